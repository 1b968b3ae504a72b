//! Digits, digit maps and their timers, embedded descriptors and LockStep.

use super::{Circuit, NOTHING};

const KP: usize = 13;
const ST: usize = 15;

pub fn ce(request: u32, ds: &str, meth: &str) -> String {
    format!("OE={request}{{mfd/ce{{ds=\"{ds}\",meth={meth}}}}}")
}

fn collecting(map: &str) -> Circuit {
    let mut circuit = Circuit::r1("");
    circuit.modify(&format!("E=1{{mfd/ce{{DM={{{map}}}}}}}")).wait(10);
    circuit
}

#[test]
fn each_timer_ends_a_collection_with_its_letter() {
    for (digits, ms, ds, meth) in
        [(&[][..], 3000, "T", "PM"), (&[1], 2000, "1L", "PM"), (&[1, 2], 1000, "12S", "FM")]
    {
        let mut circuit = collecting("T:3,S:1,L:2,(xx|xxx)");
        assert_eq!(circuit.dial(digits).wait(ms - 100).events(), NOTHING);
        assert_eq!(circuit.wait(150).events(), [ce(1, ds, meth)]);
    }
}

#[test]
fn timers_and_their_letters_can_be_provisioned() {
    let mut circuit =
        Circuit::r1("timer-letters = false\ndigit-map = { start-ms = 0, long-ms = 500 }");
    assert_eq!(circuit.modify("E=1{mfd/ce{DM={(xx)}}}").wait(20_000).events(), NOTHING);
    assert_eq!(circuit.dial(&[4]).wait(500).events(), [ce(1, "4", "PM")]);
}

#[test]
fn a_timer_stands_still_while_a_tone_is_held() {
    let mut circuit = collecting("L:1,(xx)");
    assert_eq!(circuit.on(1).wait(3000).off().wait(900).dial(&[2]).events(), [ce(1, "12", "UM")]);
}

#[test]
fn a_map_runs_once() {
    assert_eq!(collecting("T:1,(x)").dial(&[1, 2]).wait(2000).events(), [ce(1, "1", "UM")]);
}

#[test]
fn each_st_ends_a_number_as_its_own_symbol() {
    for (combination, symbol) in [(ST, 'E'), (12, 'F'), (14, 'G'), (11, 'H')] {
        let events = collecting("(Ax.[E-H])").dial(&[KP, 10, combination]).events();
        assert_eq!(events, [ce(1, &format!("A0{symbol}"), "UM")]);
    }
}

#[test]
fn a_shared_pair_is_named_by_the_map_the_events_or_its_position() {
    assert_eq!(collecting("(FxB)").dial(&[12, 1, 12]).events(), [ce(1, "F1B", "UM")]);
    assert_eq!(collecting("([BF]x[BF])").dial(&[12, 1, 12]).events(), [ce(1, "B1F", "UM")]);
    let mut circuit = Circuit::r1("");
    assert_eq!(circuit.modify("E=1{mfd/mff}").dial(&[12]).events(), ["OE=1{mfd/mff}"]);
    let events = circuit.modify("E=2{mfd/mfc,mfd/mfg}").dial(&[14, 14, 14]).events();
    assert_eq!(events, ["OE=2{mfd/mfc}", "OE=2{mfd/mfg}", "OE=2{mfd/mfc}"]);
}

#[test]
fn z_tells_a_long_tone_from_a_short_one() {
    for (ms, ds) in [(250, "12"), (330, "Z12"), (2000, "Z12")] {
        let mut circuit = collecting("Z:3,(Z1x|1x)");
        assert_eq!(circuit.on(1).wait(ms).off().wait(70).dial(&[2]).events(), [ce(1, ds, "UM")]);
    }
    assert_eq!(collecting("Z:3,(Z1)").on(1).wait(400).events(), [ce(1, "Z1", "UM")]);
}

#[test]
fn a_digit_that_does_not_match_follows_the_completion() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{mfd/ce{DM={(xxx)}},mfd/mfe}").dial(&[1, ST]);
    assert_eq!(circuit.events(), [r#"OE=1{mfd/ce{ds="1",meth=PM},mfd/mfe}"#]);

    circuit.modify("E=2{mfd/ce{DM={(x|xx)},EM{E=3{mfd/ce{DM={(Ax)}}}}}}").dial(&[1, KP, 2]);
    assert_eq!(circuit.events(), [ce(2, "1", "FM"), ce(3, "A2", "UM")]);
}

#[test]
fn a_quick_controller_does_not_get_the_last_tone_twice() {
    for map in ["(x)", "(A)"] {
        let mut circuit = collecting(map);
        assert_eq!(circuit.on(1).wait(50).events().len(), 1);
        circuit.modify("E=2{mfd/ce{DM={(x)}}}").wait(50).off().wait(70);
        assert_eq!(circuit.dial(&[2]).events(), [ce(2, "2", "UM")], "{map}");
    }
}

#[test]
fn a_tone_that_nothing_took_goes_to_the_next_map() {
    let mut circuit = Circuit::r1("");
    circuit.on(KP).wait(60).modify("E=1{mfd/ce{DM={(Ax)}}}").wait(40).off().wait(70);
    assert_eq!(circuit.dial(&[1]).events(), [ce(1, "A1", "UM")]);
}

#[test]
fn a_tones_edges_and_length_are_events() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{mfd/std{tl=*},mfd/etd{tl=[mf2]},mfd/ltd{tl=*,dur=200}}");
    assert_eq!(circuit.on(1).wait(180).off().wait(100).events(), ["OE=1{mfd/std{tid=mf1}}"]);
    assert_eq!(
        circuit.on(2).wait(300).events(),
        ["OE=1{mfd/std{tid=mf2}}", "OE=1{mfd/ltd{tid=mf2}}"]
    );
    let ended = circuit.off().wait(100).events().concat();
    let ms = ended.strip_prefix("OE=1{mfd/etd{tid=mf2,dur=").and_then(|it| it.strip_suffix("}}"));
    assert!(ms.expect(&ended).parse::<u32>().unwrap().abs_diff(300) <= 3, "{ended}");
}

#[test]
fn a_collected_digit_stops_signals_and_a_completion_starts_its_own() {
    let mut circuit = Circuit::r1("");
    circuit.modify("SG{cg/dt},E=1{mfd/ce{DM={(xx)},EM{SG{cg/rt}}},mfd/mf2}").wait(100);
    assert!(circuit.is_sending());
    assert!(!circuit.dial(&[1]).is_sending());
    assert!(circuit.dial(&[2]).is_sending(), "the digit's own event stopped the embedded signal");
}

#[test]
fn an_embedded_map_takes_the_second_string_of_a_call() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{mfd/ce{DM={(Ax.[E-H])},EM{E=2{mfd/ce{DM={(Ax.[E-H])}}}}}}");
    circuit.dial(&[KP, 10, 5, 12]).wait(130).dial(&[KP, 9, 1, 1, ST]);
    assert_eq!(circuit.events(), [ce(1, "A05F", "UM"), ce(2, "A911E", "UM")]);
}

#[test]
fn lock_step_keeps_the_second_string_whenever_the_controller_asks_for_it() {
    let second = [KP, 9, 1, 1, ST];
    for (early, in_mid_tone) in (0..=4).flat_map(|early| [(early, false), (early, true)]) {
        let mut circuit = Circuit::r1("");
        circuit.modify("M{TS{BF=SP}},EB{mfd/ce},E=1{mfd/ce{DM={(Ax.[E-H])}}}");
        circuit.dial(&[KP, 5, 12]).wait(130).dial(&second[..early]).on(second[early]).wait(60);
        if !in_mid_tone {
            circuit.wait(10).off().wait(70);
        }
        assert_eq!(circuit.events(), [ce(1, "A5F", "UM")]);
        circuit.modify("E=2{mfd/ce{DM={(Ax.[E-H])}}}").wait(10).off().wait(70);
        assert_eq!(circuit.dial(&second[early + 1..]).events(), [ce(2, "A911E", "UM")]);
    }
}

#[test]
fn a_full_event_buffer_is_error_518() {
    let mut circuit = Circuit::r1("");
    circuit.modify("M{TS{BF=SP}},EB{mfd/mf1},E=1{mfd/mf1}");
    assert_eq!(circuit.dial(&[1; 65]).events(), ["OE=1{mfd/mf1}"]);
    assert!(circuit.dial(&[1]).events().concat().contains("ER=518"));
}

#[test]
fn dtmf_is_collected_beside_mf_and_has_no_timer_letter() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{dd/ce{DM={S:1,(Ex.)}},mfd/mf1}").wait(10);
    for key in [[941.0, 1209.0], [770.0, 1336.0]] {
        circuit.sound(&key).wait(60).off().wait(60);
    }
    let events = circuit.dial(&[1]).wait(1000).events();
    assert_eq!(events, ["OE=1{mfd/mf1}", r#"OE=1{dd/ce{ds="E5",Meth=FM}}"#]);
}

#[test]
fn a_long_tone_is_judged_by_the_descriptor_that_is_active_then() {
    let mut circuit = Circuit::r1("");
    circuit.modify("E=1{mfd/std{tl=*,EM{E=2{mfd/ltd{tl=*,dur=300}}}}}").on(1).wait(400);
    assert_eq!(circuit.events(), ["OE=1{mfd/std{tid=mf1}}", "OE=2{mfd/ltd{tid=mf1}}"]);

    circuit.off().wait(100).on(2).wait(200).modify("E=3{mfd/ltd{tl=*,dur=5000}}");
    assert_eq!(circuit.wait(700).off().wait(100).events(), NOTHING);

    circuit.modify("E").on(3).wait(400).modify("E=4{mfd/ltd{tl=*,dur=300}}");
    assert_eq!(circuit.wait(20).events(), ["OE=4{mfd/ltd{tid=mf3}}"]);

    circuit.off().wait(100).modify("M{TS{BF=SP}},EB{mfd/ltd{tl=*,dur=200}},E=5{mfd/mf1}");
    circuit.dial(&[1]).on(4).wait(500).off().wait(100).modify("E=6{mfd/ltd{tl=*,dur=200}}");
    assert_eq!(circuit.wait(10).events(), ["OE=5{mfd/mf1}", "OE=6{mfd/ltd{tid=mf4}}"]);
}

#[test]
fn a_timer_that_expired_in_lock_step_acts_once_that_is_off() {
    let mut circuit = Circuit::r1("");
    circuit.modify("M{TS{BF=SP}},E=1{mfd/mfa,mfd/ce{DM={L:1,(Ax.E)}}}").dial(&[KP]).wait(1300);
    assert_eq!(circuit.events(), ["OE=1{mfd/mfa}"]);
    assert_eq!(circuit.modify("M{TS{BF=OFF}}").wait(20).events(), [ce(1, "AL", "PM")]);
}
