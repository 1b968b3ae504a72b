//! spandsp reads back what the gateway sends over CESoPSN, and compels numbers with it.

use mfgw_dsp::{Law, System};
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::spandsp;

use super::register::Register;
use super::{E1_R1, E1_R2, T1_R1, collect, list, modify, start};

const LAWS: [(Law, &str); 2] = [(Law::A, "alaw"), (Law::Mu, "ulaw")];

#[test]
#[ignore = "needs libspandsp-dev"]
fn spandsp_reads_all_18_r1_signals_in_both_laws() {
    let (e1, t1) = (FarEnd::e1().start(), FarEnd::t1().start());
    let (mgc, _gateway) =
        start(&[format!("{E1_R1}\n{}", e1.link()), format!("{T1_R1}\n{}", t1.link())]);
    modify(&mgc, "ds/1/17", &list("0123456789abcdefgh"));
    modify(&mgc, "ds/2/24", &list("0123456789abcdefgh"));
    for (far, law, timeslot) in [(e1, Law::A, 17), (t1, Law::Mu, 24)] {
        let read = || spandsp::receive(System::R1, law, &far.heard(timeslot));
        while read().len() < 18 && far.heard(timeslot).len() < 80_000 {
            far.listen(300);
        }
        // Each primed KP is the same pair as the ST with as many primes.
        assert_eq!(spandsp::text(System::R1, &read()), "0123456789*ABC#ABC");
        assert!(far.heard(1).iter().all(|&sample| sample == law.silence()));
        assert_eq!(far.faults(), [""; 0]);
    }
}

/// An incoming and an outgoing R2 trunk in each law, of one timeslot each.
fn r2_trunks() -> (Vec<(Law, FarEnd, FarEnd)>, Vec<String>) {
    let mut keys = Vec::new();
    let ends = LAWS.map(|(law, name)| {
        let [calling, called] = ["incoming", "outgoing"].map(|direction| {
            let far = FarEnd::e1().law(law).timeslots([1]).start();
            let trunk = format!("law = \"{name}\"\ndirection = \"{direction}\"\ntimeslots = [1]");
            keys.push(format!("{E1_R2}\n{trunk}\n{}", far.link()));
            far
        });
        (law, calling, called)
    });
    (ends.into(), keys)
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn spandsp_reads_and_sends_all_15_r2_signals_each_way_in_both_laws() {
    let (ends, keys) = r2_trunks();
    let (mgc, _gateway) = start(&keys);
    let mgc = &mgc;
    // Both ends go through the 15, so that each cycle checks one signal in each direction.
    let (ours, theirs) = ("1234567890ABCDE", "1234567890BCDEF");
    std::thread::scope(|scope| {
        for (number, (law, calling, called)) in (1..).step_by(2).zip(&ends) {
            scope.spawn(move || {
                let name = format!("ds/{number}/1");
                modify(mgc, &name, &collect("[0-9A-E]"));
                let heard = Register::attach(calling, 1, System::R2Forward, *law, theirs);
                for symbol in ours.chars() {
                    assert_eq!(mgc.event(&name, "mfd/ce").digits(), format!("UM {symbol}"));
                    modify(mgc, &name, &format!("SG{{mfg/mf{symbol}}},{}", collect("[0-9A-E]")));
                }
                calling.wait_until("the last answer", || heard.text().len() >= 15);
                assert_eq!(heard.text(), theirs);
            });
            scope.spawn(move || {
                let name = format!("ds/{}/1", number + 1);
                let heard = Register::attach(called, 1, System::R2Backward, *law, theirs);
                for symbol in ours.to_lowercase().chars() {
                    modify(mgc, &name, &format!("SG{{mfg/mf{symbol}}},E=1{{r2c/end}}"));
                    assert_eq!(mgc.event(&name, "r2c/end").value("tid"), format!("mf{symbol}"));
                }
                assert_eq!(heard.text(), theirs);
            });
        }
    });
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_20_digit_number_is_compelled_in_and_out_with_each_sides_tone_echoed_at_15_db() {
    const NUMBER: &str = "00442079460555112389";
    let answers = format!("{}6", "1".repeat(19));
    let (ends, keys) = r2_trunks();
    let (mgc, _gateway) = start(&keys);
    let mut heard = Vec::new();
    for (number, (law, calling, called)) in (1..).step_by(2).zip(&ends) {
        [calling, called].iter().for_each(|far| far.echo(1, 15.0));
        modify(&mgc, &format!("ds/{number}/1"), &collect(&"x".repeat(20)));
        let backward = Register::attach(calling, 1, System::R2Forward, *law, NUMBER);
        let forward = Register::attach(called, 1, System::R2Backward, *law, &answers);
        modify(&mgc, &format!("ds/{}/1", number + 1), &format!("{},E=1{{r2c/end}}", list(NUMBER)));
        heard.push((number, calling, backward, forward));
    }
    for (number, calling, backward, forward) in heard {
        let incoming = format!("ds/{number}/1");
        assert_eq!(mgc.event(&incoming, "mfd/ce").digits(), format!("UM {NUMBER}"));
        modify(&mgc, &incoming, "SG{mfg/mf6}");
        let end = mgc.event(&format!("ds/{}/1", number + 1), "r2c/end");
        assert_eq!((end.value("tid"), end.value("sent")), ("mf6", "20"));
        calling.wait_until("the last answer", || backward.text().len() >= 20);
        assert_eq!((forward.text().as_str(), &backward.text()), (NUMBER, &answers));
    }
}
