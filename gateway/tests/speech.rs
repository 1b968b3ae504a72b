//! Speech between trunks, through the real binary.

use mfgw_dsp::Law;
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;
use mfgw_testkit::rtp::{holds, pattern};

const TALKS: &str = "M{O{MO=SR}}";

/// `ds/1` and `ds/2` on two media threads. Their play-out buffers outlast a stall of the machine.
fn start(far: [&FarEnd; 2], kinds: [&str; 2]) -> (Mgc, Gateway) {
    let trunk = |index: usize| {
        let (name, kind, link) = (index + 1, kinds[index], far[index].link());
        format!(
            "[[trunk]]\nname = \"ds/{name}\"\ntype = \"{kind}\"\nsignalling = \"r1\"\n\
             jitter-ms = 200\n{link}\n"
        )
    };
    let config = format!("[media]\nthreads = 2\n{}{}", trunk(0), trunk(1));
    Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), &config)
}

#[test]
fn calls_between_the_laws_are_converted_unless_they_are_clear() {
    let (e1, t1) = (FarEnd::e1().start(), FarEnd::t1().start());
    let (mgc, _gateway) = start([&e1, &t1], ["e1", "t1"]);
    mgc.new_context(&format!("A=ds/1/1{{{TALKS}}},A=ds/2/1{{{TALKS}}}"));
    // One clear end makes the path clear both ways, and the other end's gain is not applied.
    mgc.new_context("A=ds/1/2{M{TS{mfp/clear=on},O{MO=SR}}},A=ds/2/2{M{O{MO=SR,tdmc/gain=-6}}}");
    mgc.new_context(&format!("A=ds/1/3{{{TALKS}}},A=ds/1/4{{{TALKS}}}"));
    mgc.new_context("A=ds/1/5{M{O{MO=LB}}}");
    e1.listen(50);

    // The digital milliwatt of G.711, in each law.
    let a_law = [0x34, 0x21, 0x21, 0x34, 0xB4, 0xA1, 0xA1, 0xB4].repeat(100);
    let mu_law = [0x1E, 0x0B, 0x0B, 0x1E, 0x9E, 0x8B, 0x8B, 0x9E].repeat(100);
    let data = pattern(1, 100);
    e1.play(1, &a_law);
    t1.play(1, &mu_law);
    [(&e1, 2), (&t1, 2), (&e1, 3), (&e1, 5)].iter().for_each(|(far, slot)| far.play(*slot, &data));
    let expected = [
        (&t1, 1, &mu_law),
        (&e1, 1, &a_law),
        (&t1, 2, &data),
        (&e1, 2, &data),
        (&e1, 4, &data),
        (&e1, 5, &data),
    ];
    for (index, (far, timeslot, samples)) in expected.into_iter().enumerate() {
        far.wait_until(&format!("case {index}"), || holds(&far.heard(timeslot), samples));
    }
    assert!(e1.heard(3).iter().all(|&byte| byte == Law::A.silence()));
}

#[test]
fn a_handover_by_topology_and_by_move_leaves_at_most_10_ms_of_gap() {
    let (fixed, radio) = (FarEnd::e1().start(), FarEnd::e1().start());
    let (mgc, _gateway) = start([&fixed, &radio], ["e1", "e1"]);
    // Each radio channel says one byte, for longer than the test can take.
    (1..=3).for_each(|timeslot| radio.play(timeslot, &vec![timeslot; 8000 * 60]));
    let call = mgc.new_context(&format!("A=ds/1/1{{{TALKS}}},A=ds/2/1{{{TALKS}}}"));
    mgc.new_context(&format!("A=ds/2/3{{{TALKS}}}"));
    mgc.ok(&format!("C={call}{{TP{{*,ds/2/2,isolate}},A=ds/2/2{{{TALKS}}}}}"));
    let wait_for = |talker: u8| {
        fixed.wait_until("the next channel", || fixed.heard(1).ends_with(&[talker; 1600]));
    };
    wait_for(1);
    fixed.take_heard(1);
    wait_for(1);
    mgc.ok(&format!("C={call}{{TP{{ds/1/1,ds/2/1,isolate,ds/1/1,ds/2/2,bothway}}}}"));
    wait_for(2);
    mgc.ok(&format!("C={call}{{S=ds/2/1,S=ds/2/2,MV=ds/2/3}}"));
    wait_for(3);
    let heard = fixed.heard(1);
    let runs = heard.chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
    let (speech, gaps): (Vec<_>, Vec<_>) = runs.partition(|(byte, _)| (1..=3).contains(byte));
    assert!(speech.iter().map(|run| run.0).eq(1..=3), "{speech:?} {gaps:?}");
    assert!(gaps.iter().all(|&(_, length)| length <= 80), "{gaps:?}");
}
