//! Signals, lists, their completion, and the continuity test.

use super::{Burst, Circuit, NOTHING, R1};

/// Each burst's combination, length, and the gap before it.
fn timing(bursts: &[Burst]) -> Vec<(usize, usize, usize)> {
    let mut ended = bursts[0].start_ms;
    let row = |burst: &Burst| {
        let gap = burst.start_ms - std::mem::replace(&mut ended, burst.start_ms + burst.ms());
        (burst.combination(R1), burst.ms(), gap)
    };
    bursts.iter().map(row).collect()
}

#[test]
fn a_list_and_a_tone_list_have_the_systems_own_timing() {
    for signals in ["SL=1{mfg/mfa,mfg/mf5,mfg/mf5,mfg/mfe}", "mfg/pt{tl=[mfa,mf5,mf5,mfe]}"] {
        let bursts = Circuit::r1("").modify(&format!("SG{{{signals}}}")).wait(800).bursts();
        assert_eq!(timing(&bursts), [(13, 100, 0), (5, 68, 68), (5, 68, 68), (15, 68, 68)]);
        assert!((bursts[0].level(1700.0) + 7.0).abs() < 0.2);
    }
}

#[test]
fn no5_has_its_own_timing_and_a_long_kp2() {
    let mut circuit = Circuit::new("signalling = 'no5'", R1, R1);
    let bursts = circuit.modify("SG{mfg/pt{tl=[mfc,mf4,mfd,mfe]}}").wait(800).bursts();
    assert_eq!(timing(&bursts), [(14, 100, 0), (4, 55, 55), (11, 55, 55), (15, 55, 55)]);
}

#[test]
fn lengths_and_level_can_be_provisioned() {
    let settings =
        "send = { level-dbm0 = -10, kp-ms = 120, primed-kp-ms = 90, tone-ms = 50, gap-ms = 40 }";
    let bursts = Circuit::r1(settings).modify("SG{mfg/pt{tl=[mfa,mfb,mff]}}").wait(600).bursts();
    assert_eq!(timing(&bursts), [(13, 120, 0), (12, 90, 40), (12, 50, 40)]);
    assert!((bursts[2].level(900.0) + 10.0).abs() < 0.2);
}

#[test]
fn ind_and_duration_override_the_timing() {
    let mut circuit = Circuit::r1("");
    let bursts = circuit.modify("SG{mfg/pt{tl=[mf1,mf2],ind=200}}").wait(600).bursts();
    assert_eq!(timing(&bursts), [(1, 68, 0), (2, 68, 200)]);
    let bursts = circuit.modify("SG{mfg/mf3{SY=TO,DR=25}}").wait(600).bursts();
    assert_eq!(timing(&bursts), [(3, 250, 0)]);
    let bursts = circuit.modify("SG{mfg/pt{tl=[mf1,mf2,mf3],SY=TO,DR=18}}").wait(600).bursts();
    assert_eq!(timing(&bursts), [(1, 68, 0), (2, 44, 68)]);
}

#[test]
fn a_digit_in_the_next_command_keeps_its_gap() {
    let mut circuit = Circuit::r1("");
    let bursts = circuit.modify("SG{mfg/mf5}").wait(75).modify("SG{mfg/mf5}").wait(300).bursts();
    assert_eq!(timing(&bursts), [(5, 68, 0), (5, 68, 68)]);
}

#[test]
fn a_stall_does_not_change_what_is_sent() {
    // Past a second, samples are skipped, which is told.
    for (after, ms, causes) in [(50, 150, 0), (50, 1000, 0), (50, 1100, 1), (120, 5003, 1)] {
        let mut circuit = Circuit::r1("");
        circuit.modify("SG{mfg/pt{tl=[mfa,mf1,mf2]}},E=1{g/cause{KA}}");
        circuit.wait(after).rig.simulation.stall(ms);
        assert_eq!(timing(&circuit.wait(400).bursts()), [(13, 100, 0), (1, 68, 68), (2, 68, 68)]);
        assert_eq!(circuit.events().concat().matches("samples lost").count(), causes);
    }
}

#[test]
fn completion_says_why_a_signal_ended() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{g/sc,mfd/mf9},SG{SL=4{mfg/mf1,mfg/mf2{NC={TO}}}}").wait(300);
    assert_eq!(circuit.events(), ["OE=1{g/sc{SigID=mfg/mf2,Meth=TO,SLID=4}}"]);

    circuit.modify("SG{mfg/mf3{SY=OO,NC={IBS}}}").wait(300);
    circuit.modify("SG{mfg/mf4{SY=OO,NC={IBE}}}").wait(300);
    assert_eq!(circuit.events(), ["OE=1{g/sc{SigID=mfg/mf3,Meth=SD}}"]);
    assert!(circuit.is_sending(), "the old signal's g/sc stopped the new one");

    assert_eq!(circuit.dial(&[9]).events(), ["OE=1{mfd/mf9,g/sc{SigID=mfg/mf4,Meth=EV}}"]);
    assert!(!circuit.is_sending());
}

#[test]
fn keep_active_spares_a_signal() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{mfd/mf1{KA}},SG{cg/dt}").dial(&[1]).modify("SG{cg/dt{KA}}").wait(100);
    assert_eq!(circuit.bursts().len(), 1);
    assert!(circuit.is_sending());
    circuit.modify("SG{cg/bt{KA}}").wait(20);
    assert!(!circuit.is_sending(), "a KeepActive signal that is not playing is ignored");
}

#[test]
fn a_list_with_the_same_id_plays_on() {
    let mut circuit = Circuit::r1("");
    circuit.modify("SG{SL=1{mfg/mf1,mfg/mf2,mfg/mf3}}").wait(100).modify("SG{SL=1{mfg/mf9}}");
    assert_eq!(circuit.wait(600).sent(), [1, 2, 3]);
}

#[test]
fn signals_of_one_descriptor_are_mixed() {
    let bursts = Circuit::r1("").modify("SG{cg/dt,mfg/mf1{SY=OO}}").wait(200).bursts();
    let levels = [425.0, 700.0, 900.0].map(|hz| bursts[0].level(hz).round());
    assert_eq!(levels, [-13.0, -7.0, -7.0]);
}

#[test]
fn a_progress_tone_follows_its_plan_until_it_times_out() {
    let mut circuit = Circuit::r1(
        "tone-plan = 'us'\n[tone-plan.us]\nbusy = { steps = '480+620/500, 0/500', timeout-ms = 2200 }",
    );
    let bursts = circuit.modify("SG{cg/bt}").wait(4000).bursts();
    let cadence: Vec<_> =
        bursts.iter().map(|it| (it.start_ms - bursts[0].start_ms, it.ms())).collect();
    assert_eq!(cadence, [(0, 500), (1000, 500), (2000, 200)]);
    assert_eq!([480.0, 620.0].map(|hz| bursts[0].level(hz).round()), [-13.0; 2]);
}

#[test]
fn nothing_of_a_call_survives_subtract() {
    let mut circuit = Circuit::r1("");
    circuit.modify("M{O{tdmc/gain=-6}},SG{mfg/mf1{SY=OO}},E=1{mfd/ce{KA,DM={S:1,L:1,(xxx)}}}");
    let quiet = circuit.dial(&[7]).on(8).wait(50).bursts();
    assert_eq!(quiet[0].level(700.0).round(), -13.0);

    circuit.rig.ok("C=1{S=ds/1/1}");
    circuit.rig.ok("C=-{MF=ds/1/1{E=2{mfd/ce{DM={(x)}},mfd/etd{tl=*}}}}");
    assert!(!circuit.wait(20).is_sending());
    assert_eq!(circuit.wait(50).off().wait(2000).events(), NOTHING);

    circuit.bursts();
    circuit.rig.ok("C=-{MF=ds/1/1{SG{mfg/mf1}}}");
    assert_eq!(circuit.wait(100).bursts()[0].level(700.0).round(), -7.0);
}

#[test]
fn a_continuity_test_passes_once_its_tone_has_come_back_and_gone() {
    let mut circuit = Circuit::r1("");
    assert_eq!(
        circuit.modify("E=1{ct/cmp},SG{ct/ct}").wait(2100).events(),
        ["OE=1{ct/cmp{res=failure}}"]
    );
    let unanswered = circuit.bursts();
    assert_eq!((unanswered[0].ms(), unanswered[0].level(2000.0).round()), (2000, -12.0));
    assert_eq!(
        circuit.echo(-6.0).modify("SG{ct/ct}").wait(200).events(),
        ["OE=1{ct/cmp{res=success}}"]
    );
}

#[test]
fn a_continuity_response_loops_back_or_transponds() {
    for (settings, heard, answer) in [
        ("", 2000.0, 2000.0),
        ("continuity.response = 'transponder'", 2000.0, 1780.0),
        ("continuity.response = 'transponder'", 1780.0, 2010.0),
    ] {
        let mut circuit = Circuit::r1(settings);
        circuit.modify("SG{ct/rsp}").wait(100).sound(&[heard]).wait(300).off().wait(200);
        let bursts = circuit.bursts();
        assert!(bursts.len() == 1 && (250..=300).contains(&bursts[0].ms()), "{settings}");
        assert!(bursts[0].level(answer) > -13.0, "{settings} {heard}");
    }
}

#[test]
fn descriptors_that_trigger_each_other_for_ever_do_not_hold_up_the_thread() {
    let mut circuit = Circuit::incoming("");
    circuit.on(1).wait(100);
    circuit.modify("E=1{g/sc{NBNN,EM{SG{mfg/mf1{NC={IBE}}}}}},SG{mfg/mf1{NC={IBE}}}").wait(50);
    assert!(circuit.modify("E,SG{cg/dt}").wait(50).is_sending());
}
