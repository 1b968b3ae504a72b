//! R2, with the far end's register played by hand.

use super::{Circuit, NOTHING};

impl Circuit {
    /// The far end sends forward signals, each until it is answered.
    #[track_caller]
    fn compel(&mut self, combinations: &[usize]) -> &mut Self {
        for &combination in combinations {
            self.on(combination).take_answer();
        }
        self
    }

    #[track_caller]
    fn take_answer(&mut self) -> &mut Self {
        self.wait_until_sending(true).wait(35).off().wait_until_sending(false).wait(25)
    }

    /// The far end answers each forward signal with the next of these.
    #[track_caller]
    fn answer(&mut self, combinations: &[usize]) -> &mut Self {
        for &combination in combinations {
            self.wait_until_sending(true).wait(35).on(combination);
            self.wait_until_sending(false).wait(25).off();
        }
        self.wait(60)
    }
}

fn ce(request: u32, ds: &str, meth: &str) -> [String; 1] {
    [format!("OE={request}{{mfd/ce{{ds=\"{ds}\",meth={meth}}}}}")]
}

#[test]
fn an_itu_call_comes_in_through_our_own_echo() {
    let mut circuit = Circuit::incoming("");
    circuit.echo(-15.0).modify("E=1{mfd/ce{DM={(xxxx)}}}").compel(&[2, 2, 10]).on(7).wait(300);
    assert_eq!((circuit.events(), circuit.sent()), (ce(1, "2207", "UM").into(), vec![1, 1, 1]));

    circuit.modify("SG{mfg/mf5},E=2{mfd/ce{DM={(x)}}}").take_answer().on(1).wait(100);
    assert_eq!(circuit.events(), ce(2, "1", "UM"));

    circuit.modify("M{TS{r2c/next=mf5}},SG{mfg/mf5},E=3{mfd/ce{DM={(x.[BE])}}}").take_answer();
    assert_eq!(circuit.compel(&[9, 8]).on(15).wait(100).events(), ce(3, "98E", "UM"));

    circuit.modify("SG{mfg/mf3},E=4{mfd/ce{DM={(x)}}}").take_answer().on(1).wait(100);
    assert_eq!(circuit.events(), ce(4, "1", "UM"));

    circuit.modify("SG{mfg/mf6}").take_answer().wait(500);
    assert_eq!(circuit.sent(), [5, 5, 5, 5, 3, 6]);
    assert_eq!(circuit.events(), NOTHING);
}

#[test]
fn a_forward_tone_is_consumed_once() {
    let mut circuit = Circuit::incoming("r2-symbols = 'hex'");
    circuit.on(4).wait(200).modify("E=1{mfd/ce{DM={(x)}}}").wait(10);
    assert_eq!(circuit.events(), ce(1, "4", "UM"));
    assert_eq!(circuit.modify("E=2{mfd/ce{DM={(xx)}}}").wait(200).events(), NOTHING);

    circuit.modify("SG{mfg/mf1}").take_answer().on(15).wait(200);
    assert_eq!((circuit.events(), circuit.sent()), (ce(2, "", "PM").into(), vec![1]));
    assert_eq!(circuit.modify("E=3{mfd/ce{DM={(F)}}}").wait(10).events(), ce(3, "F", "UM"));
}

#[test]
fn a_signal_answers_the_tone_that_did_not_match_and_consumes_it() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/ce{DM={(xxxx)}}}").compel(&[1]).on(15).wait(100);
    assert_eq!(circuit.events(), ce(1, "1", "PM"));
    circuit.modify("SG{mfg/mf5},E=2{mfd/ce{DM={(x)}}}").take_answer().on(2).wait(100);
    assert_eq!((circuit.events(), circuit.sent()), (ce(2, "2", "UM").into(), vec![1, 5]));
}

#[test]
fn with_no_forward_tone_a_signal_is_a_pulse_that_keeps_its_distance() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/ce{DM={(xx)}}}").compel(&[1]).modify("SG{mfg/mf3}").wait(400);
    let [answer, pulse] = &circuit.bursts()[..] else { panic!("two tones") };
    assert_eq!((pulse.combination(circuit.sends), pulse.ms()), (3, 150));
    assert!((100..=110).contains(&(pulse.start_ms - answer.start_ms - answer.ms())));
}

#[test]
fn a_forward_tone_that_begins_during_a_pulse_waits_for_its_end() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("SG{mfg/mf3},E=1{mfd/ce{DM={(xx)}}}").wait(60).on(2).wait_until_sending(false);
    circuit.take_answer().on(4).wait(100);
    assert_eq!(circuit.events(), ce(1, "24", "UM"));
    let [pulse, answer] = &circuit.bursts()[..] else { panic!("two tones") };
    assert_eq!(pulse.ms(), 150);
    assert!(answer.start_ms - pulse.start_ms >= 190);
}

#[test]
fn a_signal_never_answers_a_tone_that_began_after_the_completion() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/ce{DM={S:1,(x.)}}}").compel(&[1]).wait(1100);
    assert_eq!((circuit.events(), circuit.sent()), (ce(1, "1S", "FM").into(), vec![1]));
    circuit.on(2).wait(100).modify("SG{mfg/mf3{NC={IBE}}},E=2{g/sc,mfd/ce{DM={(x)}}}").wait(300);
    assert_eq!(circuit.events(), ["OE=2{g/sc{SigID=mfg/mf3,Meth=EV}}", &ce(2, "2", "UM")[0]]);
    assert_eq!(circuit.sent(), [0; 0]);
}

#[test]
fn commands_wait_in_order_for_the_end_of_a_cycle() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/ce{DM={(x)}}}").on(1).wait(100);
    circuit.modify("SG{mfg/mf6}").modify("SG").modify("SG{cg/rt}").wait(300);
    assert_eq!(circuit.sent(), [6]);
    circuit.off().wait(100).bursts();
    assert_eq!(circuit.wait(200).bursts()[0].level(425.0).round(), -13.0);
}

#[test]
fn a_tone_may_be_held_for_as_long_as_is_provisioned() {
    let mut circuit = Circuit::incoming("compel.cycle-ms = 26000");
    circuit.modify("E=1{mfd/ce{DM={L:1,(xx)}},g/cause}").on(1).wait(25_000);
    assert_eq!((circuit.bursts().len(), circuit.is_sending()), (1, true));
    assert_eq!(circuit.events(), NOTHING);
    assert!(circuit.wait(1100).events().concat().starts_with("OE=1{g/cause{Generalcause=FT"));
    assert!(!circuit.is_sending());
}

#[test]
fn subtract_ends_a_cycle_and_its_tone_reaches_no_new_map() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("M{TS{r2c/next=mf5}},E=1{mfd/ce{DM={(xx)}}}").on(1).wait(100);
    circuit.rig.ok("C=1{S=ds/1/1}");
    circuit.rig.ok("C=${A=ds/1/1{E=2{mfd/ce{DM={(xx)}}}}}");
    assert!(!circuit.wait(50).is_sending());
    circuit.off().wait(100).compel(&[2]).on(3).wait(100);
    assert_eq!((circuit.events(), circuit.sent()), (ce(2, "23", "UM").into(), vec![5, 1]));
}

#[test]
fn a_controller_can_drive_every_edge_itself() {
    let mut circuit = Circuit::incoming("");
    circuit.modify("E=1{mfd/std{tl=*},mfd/etd{tl=*,KA}}").on(7).wait(100);
    assert_eq!((circuit.events(), circuit.sent()), (vec!["OE=1{mfd/std{tid=mf7}}".into()], vec![]));
    circuit.modify("SG{mfg/mf1{SY=OO}}").wait(100).off().wait(200);
    assert!(circuit.is_sending() && circuit.events().concat().contains("mfd/etd{tid=mf7"));
    assert!(!circuit.modify("SG").wait(20).is_sending());
}

#[test]
fn a_list_goes_on_while_the_answer_is_next() {
    let mut circuit = Circuit::outgoing("");
    circuit
        .echo(-15.0)
        .modify("SG{SL=1{mfg/mf2,mfg/mf2,mfg/mf0,mfg/mf7}},E=1{r2c/end,mfd/mf1,mfd/mf5}");
    circuit.answer(&[1, 1, 5]).wait(500);
    assert_eq!(circuit.events(), ["OE=1{mfd/mf5}", "OE=1{r2c/end{tid=mf5,sent=3}}"]);
    assert_eq!(circuit.sent(), [2, 2, 10]);

    circuit.modify("M{TS{r2c/next=mf5}},SG{mfg/pt{tl=[mf1,mf9]}}").answer(&[5, 1]);
    assert_eq!(circuit.events(), ["OE=1{mfd/mf1}", "OE=1{r2c/end{tid=mf1,sent=2}}"]);
}

#[test]
fn after_the_last_signal_we_stay_silent_and_report_a_pulse() {
    let mut circuit = Circuit::outgoing("");
    circuit.modify("SG{mfg/mfe},E=1{r2c/end,mfd/mf3{EM{SG{mfg/mf1}}}}").answer(&[1]).wait(2000);
    assert_eq!(circuit.events(), ["OE=1{r2c/end{tid=mf1,sent=1}}"]);
    assert_eq!(circuit.sent(), [15]);
    assert_eq!(circuit.on(3).wait(150).events(), ["OE=1{mfd/mf3}"]);
    assert_eq!(circuit.sent(), [0; 0], "group II waits for the pulse to end");
    assert_eq!(circuit.off().answer(&[6]).events(), ["OE=1{r2c/end{tid=mf6,sent=1}}"]);
}

#[test]
fn a_new_descriptor_lets_the_forward_signal_finish() {
    let mut circuit = Circuit::outgoing("");
    circuit.modify("SG{SL=1{mfg/mf1,mfg/mf2}}").wait(100).modify("SG{mfg/mf9},E=2{r2c/end}");
    circuit.wait(100).answer(&[1, 3]);
    assert_eq!(circuit.sent(), [1, 9]);
    assert_eq!(circuit.events(), ["OE=2{r2c/end{tid=mf3,sent=1}}"]);
}

#[test]
fn a_far_end_that_never_answers_or_never_stops_is_a_failure() {
    for stuck in [false, true] {
        let mut circuit = Circuit::outgoing("compel.cycle-ms = 1000");
        if stuck {
            circuit.on(1).wait(100);
        }
        circuit.modify("SG{SL=1{mfg/mf1,mfg/mf2}},E=1{g/cause}").wait(950);
        assert_eq!(circuit.events(), NOTHING);
        assert!(circuit.wait(100).events().concat().contains("Generalcause=FT"));
        assert_eq!(circuit.off().wait(500).sent().len(), usize::from(!stuck));
    }
}
