//! Lost and late packets, and the numbers that they may have changed.

use super::collecting::ce;
use super::{Circuit, NOTHING};

const COLLECT: &str = "E=1{mfd/ce{DM={S:1,(x|xx)}},g/cause}";

fn cause(request: u32) -> String {
    format!("OE={request}{{g/cause{{Generalcause=FT,Failurecause=\"samples lost\"}}}}")
}

impl Circuit {
    fn gap(&mut self) -> &mut Self {
        self.outage(40, true)
    }
}

#[test]
fn a_gap_in_mid_number_is_told_if_that_is_requested_and_one_long_before_or_after_is_not() {
    let mut circuit = Circuit::r1("");
    assert_eq!(circuit.modify(COLLECT).gap().wait(1000).dial(&[1]).events(), NOTHING);
    assert_eq!(circuit.gap().events(), [cause(1)]);
    assert_eq!(circuit.dial(&[2]).gap().events(), [ce(1, "12", "UM")]);
    circuit.modify("E=2{mfd/ce{DM={(xx)}}}");
    assert_eq!(circuit.dial(&[1]).gap().dial(&[2]).events(), [ce(2, "12", "UM")]);
}

#[test]
fn a_gap_that_may_have_hidden_the_first_digit_is_told_with_the_next() {
    let mut circuit = Circuit::r1("");
    assert_eq!(circuit.modify(COLLECT).gap().wait(500).events(), NOTHING);
    assert_eq!(circuit.dial(&[1, 2]).events(), [cause(1), ce(1, "12", "UM")]);
}

#[test]
fn in_lock_step_a_gap_is_buffered_among_the_digits() {
    for (before, after) in [(&[3][..], &[4][..]), (&[], &[3, 4])] {
        let mut circuit = Circuit::r1("");
        circuit.modify(&format!("M{{TS{{BF=SP}}}},EB{{mfd/ce,g/cause}},{COLLECT}")).dial(&[1, 2]);
        assert_eq!(circuit.dial(before).gap().dial(after).events(), [ce(1, "12", "UM")]);
        assert_eq!(circuit.modify(COLLECT).wait(10).events(), [cause(1)]);
    }
}

#[test]
fn a_timer_waits_for_overdue_packets() {
    let mut circuit = Circuit::r1("");
    circuit.modify(COLLECT).dial(&[1]).wait(500).outage(700, true);
    assert!(circuit.events().concat().contains("lost\"},mfd/ce{ds=\"1S\""));
    circuit.modify(COLLECT).dial(&[1]).wait(500).far.lock().unwrap().is_cut = true;
    assert_eq!(circuit.wait(700).events(), NOTHING);
    assert_eq!(circuit.outage(0, false).events(), [ce(1, "1S", "FM")]);
}

#[test]
fn on_r2_a_gap_is_told_in_a_cycle_and_while_the_last_tone_waits_for_its_answer() {
    let mut circuit = Circuit::outgoing("");
    circuit.modify("SG{mfg/mf1},E=1{g/cause}").wait_until_sending(true);
    assert_eq!(circuit.gap().events(), [cause(1)]);

    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/ce{DM={(x)}},g/cause}").on(7).wait(100);
    assert_eq!(circuit.gap().events(), [ce(1, "7", "UM"), cause(1)]);
}
