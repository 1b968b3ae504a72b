//! Digits and events from one seizure to the next, on two wink-start trunks in a loop.

use crate::control::tests::Rig;

fn wink_trunks() -> Rig {
    let trunk = |name, peer| {
        format!(
            "[[trunk]]\nname = '{name}'\ntype = 't1'\ntimeslots = [1]\nsignalling = 'r1'\n\
             line = 'wink'\nlink = {{ type = 'loop', peer = '{peer}' }}\n"
        )
    };
    let control = "[control]\nlisten = '127.0.0.1:2946'\ncontrollers = ['127.0.0.1:2944']\n";
    let mut rig =
        Rig::new(&Rig::config(&[control, &trunk("ds/1", "ds/2"), &trunk("ds/2", "ds/1")].concat()));
    rig.wait(600);
    rig
}

/// ds/1/1 seizes and sends these tones.
fn call(rig: &mut Rig, tones: &str) -> Vec<String> {
    rig.ok(&format!("C=-{{MF=ds/1/1{{SG{{SL=1{{bcas/sz,mfg/pt{{tl=[{tones}]}}}}}}}}}}"));
    rig.wait(1200)
}

fn clear(rig: &mut Rig) -> Vec<String> {
    rig.ok("C=-{MF=ds/1/1{SG{icas/cf}}}");
    rig.wait(1500)
}

#[test]
fn a_map_waits_for_a_seizure_and_starts_afresh_with_each() {
    let mut rig = wink_trunks();
    rig.ok("C=-{MF=ds/2/1{E=1{mfd/ce{DM={T:1,(Ax.E)}}}}}");
    assert!(rig.wait(2000).is_empty());
    rig.ok("C=-{MF=ds/1/1{SG{mfg/mfa}}}");
    assert!([rig.wait(300), call(&mut rig, "mfa,mf9,mf9"), clear(&mut rig)].concat().is_empty());
    let number = r#"C=-{N=ds/2/1{OE=1{mfd/ce{ds="A12E",meth=UM}}}}"#;
    assert_eq!(call(&mut rig, "mfa,mf1,mf2,mfe"), [number]);
}

#[test]
fn the_event_buffer_keeps_no_digit_for_the_next_call() {
    let mut rig = wink_trunks();
    rig.ok("C=-{MF=ds/2/1{M{TS{BF=SP}},EB{mfd/ce},E=1{bcas/sz}}}");
    call(&mut rig, "mf9,mf9");
    clear(&mut rig);
    call(&mut rig, "mf1,mf2");
    rig.ok("C=-{MF=ds/2/1{E=2{mfd/ce{DM={(xx)}}}}}");
    assert_eq!(rig.wait(10), [r#"C=-{N=ds/2/1{OE=2{mfd/ce{ds="12",meth=UM}}}}"#]);
}

#[test]
fn a_list_that_begins_with_a_seizure_waits_for_the_wink() {
    let mut rig = wink_trunks();
    rig.ok("C=-{MF=ds/2/1{E=1{mfd/mfa}},MF=ds/1/1{E=2{bcas/sza{KA}}}}");
    let events = call(&mut rig, "mfa");
    assert_eq!(events, ["C=-{N=ds/1/1{OE=2{bcas/sza}}}", "C=-{N=ds/2/1{OE=1{mfd/mfa}}}"]);
}

#[test]
fn a_new_outgoing_call_is_not_told_of_the_last_ones_clearing() {
    let mut rig = wink_trunks();
    rig.ok("C=-{MF=ds/2/1{E=1{bcas/sz}}}");
    call(&mut rig, "mfa");
    clear(&mut rig);
    rig.ok("C=-{MF=ds/2/1{SG{bcas/sz},E=2{bcas/sza,icas/cf}}}");
    assert_eq!(rig.wait(1000), ["C=-{N=ds/2/1{OE=2{bcas/sza}}}"]);
}

#[test]
fn a_line_event_is_told_once() {
    let mut rig = wink_trunks();
    rig.ok("C=-{MF=ds/2/1{E=1{bcas/*,icas/*}}}");
    assert_eq!(rig.wait(10), ["C=-{N=ds/2/1{OE=1{bcas/idle}}}"]);

    rig.ok("C=-{MF=ds/2/1{M{TS{BF=SP}},EB{icas/cf},E=2{bcas/sz}}}");
    call(&mut rig, "mfa");
    clear(&mut rig);
    for (request, told) in [(3, 1), (4, 0)] {
        rig.ok(&format!("C=-{{MF=ds/2/1{{E={request}{{icas/cf}}}}}}"));
        assert_eq!(rig.wait(10).len(), told);
    }
}
