//! Signals and events, from one looped trunk to the other.

use super::Rig;

#[test]
fn a_number_is_sent_and_collected() {
    let mut rig = Rig::looped();
    assert_eq!(rig.ok("C=${A=ds/2/1{E=7{mfd/ce{DM={(Ax.E)}}}}}"), "C=1{A=ds/2/1}");
    assert_eq!(rig.ok("C=${A=ds/1/1{SG{mfg/pt{tl=[mfa,mf1,mf0,mfe]}}}}"), "C=2{A=ds/1/1}");
    assert_eq!(rig.wait(1000), [r#"C=1{N=ds/2/1{OE=7{mfd/ce{ds="A10E",meth=UM}}}}"#]);
    assert_eq!(rig.ok("C=1{S=ds/2/1}"), "C=1{S=ds/2/1{SA{nt/dur=1000,nt/os=8000,nt/or=8000}}}");
}
