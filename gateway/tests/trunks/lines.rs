//! Line signalling between a controller and the far end's ABCD bits.

use mfgw_dsp::{Law, System};
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::spandsp;

use super::links::r1;
use super::{E1_R2, T1_R1, list, modify, start};

const ON_HOOK: u8 = 0b0000;
const OFF_HOOK: u8 = 0b1111;
const IDLE: u8 = 0b1001;
const SEIZE: u8 = 0b0001;
const ACKNOWLEDGE: u8 = 0b1101;
const ANSWER: u8 = 0b0101;

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_wink_start_call_comes_in() {
    let far = FarEnd::t1().cas(ON_HOOK).start();
    let (mgc, _gateway) = start(&[format!("{T1_R1}\nline = \"wink\"\n{}", far.link())]);
    modify(&mgc, "ds/1/5", "E=1{bcas/sz{EM{E=2{mfd/ce{DM={(Ax.E)}}}}}}");
    far.set_abcd(5, OFF_HOOK);
    far.wait_until("a wink", || far.abcd_changes(5).len() == 3);
    let [_, (start, OFF_HOOK), (end, ON_HOOK)] = far.abcd_changes(5)[..] else { panic!("no wink") };
    assert_eq!(end - start, 201, "200 ms, in multiframes of 3 ms");
    far.play(5, &r1(Law::Mu, "*911#"));
    assert_eq!(mgc.event("ds/1/5", "mfd/ce").digits(), "UM A911E");
    modify(&mgc, "ds/1/5", "SG{bcas/ans},E=1{icas/cf}");
    far.wait_for_abcd(5, OFF_HOOK);
    far.set_abcd(5, ON_HOOK);
    mgc.event("ds/1/5", "icas/cf");
    far.wait_for_abcd(5, ON_HOOK);
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn wink_start_and_immediate_start_calls_go_out_and_subtract_clears_them() {
    let ends =
        ["wink", "immediate"].map(|line| (line, FarEnd::t1().timeslots([1]).cas(ON_HOOK).start()));
    let trunk = |(line, far): &(_, FarEnd)| {
        format!("{T1_R1}\ntimeslots = [1]\nline = \"{line}\"\n{}", far.link())
    };
    let (mgc, _gateway) = start(&ends.each_ref().map(trunk));
    for (number, (line, far)) in (1..).zip(&ends) {
        let name = format!("ds/{number}/1");
        let after = format!("EM{{{},E=2{{bcas/ans}}}}", list("a21e"));
        let context =
            mgc.new_context(&format!("A={name}{{SG{{bcas/sz}},E=1{{bcas/sza{{{after}}}}}}}"));
        far.wait_for_abcd(1, OFF_HOOK);
        let read =
            || spandsp::text(System::R1, &spandsp::receive(System::R1, Law::Mu, &far.heard(1)));
        if *line == "wink" {
            far.listen(300);
            assert_eq!(read(), "", "digits before the wink");
            far.pulse_abcd(1, OFF_HOOK, 150, ON_HOOK);
        }
        far.wait_until("the digits", || read() == "*21#");
        far.set_abcd(1, OFF_HOOK);
        mgc.event(&name, "bcas/ans");
        mgc.ok(&format!("C={context}{{S={name}}}"));
        far.wait_for_abcd(1, ON_HOOK);
    }
}

#[test]
fn a_150_ms_pulse_after_answer_keeps_calls_up_while_seizures_are_acknowledged() {
    let far = FarEnd::e1().cas(IDLE).start();
    let (mgc, _gateway) = start(&[format!("{E1_R2}\nline = \"r2\"\n{}", far.link())]);
    modify(&mgc, "ds/1/1", "SG{bcas/sz},E=1{bcas/sza,bcas/ans,casx/meter,icas/cb,bcas/casf}");
    modify(&mgc, "ds/1/2", "E=1{bcas/sz{EM{SG{bcas/ans},E=2{icas/cf,bcas/casf}}}}");
    far.set_abcd(2, SEIZE);
    far.wait_for_abcd(1, SEIZE);
    for (bits, event) in [(ACKNOWLEDGE, "bcas/sza"), (ANSWER, "bcas/ans")] {
        far.set_abcd(1, bits);
        mgc.event("ds/1/1", event);
    }
    mgc.event("ds/1/2", "bcas/sz");
    far.wait_for_abcd(2, ANSWER);
    far.pulse_abcd(1, ACKNOWLEDGE, 150, ANSWER);
    far.pulse_abcd(2, IDLE, 150, SEIZE);
    // Over before a timer that rides through those pulses would have taken it.
    far.pulse_abcd(31, SEIZE, 30, IDLE);
    mgc.event("ds/1/1", "casx/meter");
    far.listen(600);
    assert!(mgc.take_events().is_empty());
    assert_eq!((far.abcd(1), far.abcd(2)), (Some(SEIZE), Some(ANSWER)));
    modify(&mgc, "ds/1/31", "E=1{icas/cf}");
    mgc.event("ds/1/31", "icas/cf");
}

#[test]
fn unexpected_bits_are_reported_and_logged_and_work_once_configured() {
    let ends = [(); 2].map(|()| FarEnd::e1().timeslots([1]).cas(IDLE).start());
    let trunk = |far: &FarEnd, cas| {
        format!("{E1_R2}\nline = \"r2\"\ntimeslots = [1]\n{cas}\n{}", far.link())
    };
    let (mgc, gateway) =
        start(&[trunk(&ends[0], ""), trunk(&ends[1], "cas.bits.seize = \"0111\"")]);
    for (name, far) in ["ds/1/1", "ds/2/1"].iter().zip(&ends) {
        modify(&mgc, name, "E=1{bcas/sz,bcas/casf}");
        far.set_abcd(1, 0b0111);
    }
    assert_eq!(mgc.event("ds/1/1", "bcas/casf").value("ec").to_uppercase(), "ULS");
    assert!(gateway.wait_for_log("unexpected ABCD bits 0111").contains("ds/1/1"));
    mgc.event("ds/2/1", "bcas/sz");
}

#[test]
fn blocking_and_double_seizure_reach_the_controller() {
    let far = FarEnd::e1().timeslots([1]).cas(IDLE).start();
    let (mgc, _gateway) =
        start(&[format!("{E1_R2}\nline = \"r2\"\ntimeslots = [1]\n{}", far.link())]);
    modify(&mgc, "ds/1/1", "SG{casblk/blk},E=1{casblk/blk,casblk/ublk}");
    far.wait_for_abcd(1, ACKNOWLEDGE);
    for (bits, event) in [(ACKNOWLEDGE, "casblk/blk"), (IDLE, "casblk/ublk")] {
        far.set_abcd(1, bits);
        mgc.event("ds/1/1", event);
    }
    modify(&mgc, "ds/1/1", "SG{SL=1{casblk/ublk,bcas/sz}},E=1{bcas/casf,icas/rlg}");
    far.wait_for_abcd(1, SEIZE);
    far.set_abcd(1, SEIZE);
    mgc.event("ds/1/1", "bcas/casf");
    far.wait_for_abcd(1, IDLE);
    far.set_abcd(1, IDLE);
    mgc.event("ds/1/1", "icas/rlg");
}
