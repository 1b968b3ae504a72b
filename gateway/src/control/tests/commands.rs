//! Add, Modify, Move and Subtract, and how a transaction runs.

use std::time::Duration;

use megaco::RequestId;

use super::Rig;
use super::rig::written;
use crate::control::gateway::Inactivity;

#[test]
fn a_context_lives_from_its_first_add_to_its_last_subtract() {
    let mut rig = Rig::looped();
    rig.script(
        "
        C=${A=DS/1/1,A=ds/1/2} => C=1{A=ds/1/1,A=ds/1/2}
        C=1{S=ds/1/1{AT{}}} => C=1{S=ds/1/1}
        C=1{S=ds/1/2{AT{}},A=ds/1/3} => C=1{S=ds/1/2,A=ds/1/3{ER=411{}}}
        C=1{MF=ds/1/2} => C=1{ER=411{}}
        C=${A=ds/1/1{}} => C=2{A=ds/1/1}
        ",
    );
    assert_eq!(rig.gateway.contexts(), 1);
}

#[test]
fn move_keeps_the_termination_as_it_is_and_deletes_an_empty_context() {
    Rig::looped().script(
        "
        C=${A=ds/2/1{E=1{mfd/mf1},M{O{MO=SR}}}},C=${A=ds/2/2} => C=1{A=ds/2/1},C=2{A=ds/2/2}
        wait 100 => nothing
        C=2{MV=ds/2/1{AT{M{O{MO}},SA{nt/dur}}}} => C=2{MV=ds/2/1{M{O{MO=SR}},SA{nt/dur=100}}}
        C=1{AV=*{AT{}}} => 411
        C=-{MF=ds/1/1{SG{mfg/mf1}}} => ok
        wait 200 => C=2{N=ds/2/1{OE=1{mfd/mf1}}}
        C=${MV=ds/2/*} => C=3{MV=ds/2/1,MV=ds/2/2}
        ",
    );
}

#[test]
fn a_failure_ends_the_transaction_unless_its_command_is_optional() {
    Rig::looped().script(
        "
        C=${A=ds/1/1,A=ds/9/9,A=ds/1/2},C=${A=ds/1/3} => C=1{A=ds/1/1,A=ds/9/9{ER=430{}}}
        C=1{O-A=ds/9/9,A=ds/1/2},C=${A=ds/1/3} => C=1{A=ds/9/9{ER=430{}},A=ds/1/2},C=2{A=ds/1/3}
        C=${O-A=ds/1/1,A=ds/1/4} => C=3{A=ds/1/1{ER=433{}},A=ds/1/4}
        C=${A=ds/1/1} => C=${A=ds/1/1{ER=433{}}}
        ",
    );
}

#[test]
fn a_failed_command_leaves_nothing_half_done() {
    let mut rig = Rig::looped();
    rig.ok("C=-{MF=ds/2/1{E=1{mfd/mf1}}}");
    let audit = "C=-{AV=ds/1/1{AT{M,E,SG,DM,EB}}}";
    let before = rig.ok(audit);
    let good = "M{TS{BF=SP,SI=TE},O{MO=SR,tdmc/gain=3}},DM=a{(x)},SG{mfg/mf1},EB{mfd/mf1}";
    for (fault, code) in [("E=1{mfd/ce{DM=b}}", 520), ("AT{SA{nt/none}}", 453), ("SA{al/x}", 440)] {
        assert_eq!(rig.error(&format!("C=${{A=ds/1/1{{{good},{fault}}}}}")), Some(code));
        assert_eq!(rig.error(&format!("C=-{{MF=ds/1/1{{{good},{fault}}}}}")), Some(code));
    }
    assert_eq!(rig.wait(200), [""; 0]);
    assert_eq!((rig.ok(audit), rig.gateway.contexts()), (before, 0));
}

#[test]
fn subtract_returns_a_timeslot_to_its_defaults() {
    let mut rig = Rig::looped();
    let audit = "C=-{AV=ds/3/1{AT{M,E,SG,DM,EB,OE,SA}}}";
    let fresh = rig.ok(audit);
    rig.ok("C=${A=ds/3/1{M{TS{BF=SP,r2c/next=mf5},ST=2{O{MO=SR,tdmc/gain=3}}},DM=a{(x)},
            SG{mfg/mf1{SY=OO}},EB{mfd/mf1},E=1{mfd/ce{DM=a}},SA{nt/dur}}}");
    rig.wait(50);
    assert_eq!(rig.ok("C=1{S=ds/3/1}"), "C=1{S=ds/3/1{SA{nt/dur=50}}}");
    rig.wait(50);
    assert_eq!(rig.ok(audit), fresh);
}

#[test]
fn a_descriptor_replaces_the_old_one_and_an_omitted_one_is_kept() {
    Rig::looped().script(
        "
        C=-{MF=ds/3/1{M{TS{BF=SP,r2c/next=mf5},O{MO=SO,tdmc/gain=-3}}}} => ok
        C=-{MF=ds/3/1{M{TS{SI=TE}},AT{M{TS{BF}},M{TS{r2c/next}},M{O{MO,tdmc/gain}}}}}
            => C=-{MF=ds/3/1{M{TS{BF=OFF,r2c/next=mf1},O{MO=SO,tdmc/gain=-3}}}}
        C=-{MF=ds/3/1{M{TS{mfp/clear=on},ST=0{O{MO=RC}}},AT{M{O{tdmc/gain}}}}}
            => C=-{MF=ds/3/1{M{O{tdmc/gain=0}}}}
        C=-{MF=ds/3/1{M{TS{BF=SP}},AT{M{TS{SI}},M{TS{mfp/clear}}}}}
            => C=-{MF=ds/3/1{M{TS{SI=TE,mfp/clear=on}}}}
        ",
    );
}

#[test]
fn a_reply_that_finds_no_room_is_error_533_and_ends_the_transaction() {
    let mut rig = Rig::looped();
    let mut room = 1;
    let mut has_room = |_: &_| std::mem::replace(&mut room, 0) > 0;
    let replies = rig.execute("C=${A=ds/1/1},C=-{O-AV=ds/2/*{AT{}}},C=${A=ds/1/2}", &mut has_room);
    assert_eq!(written(replies), "C=1{A=ds/1/1},C=-{AV=ds/2/1{ER=533{}}}");
    assert_eq!(rig.gateway.contexts(), 1);
}

#[test]
fn root_takes_timers_and_the_inactivity_event() {
    let mut rig = Rig::looped();
    let provisioned = *rig.gateway.root_timers();
    rig.ok("C=-{MF=root{M{TS{root/normalMGCExecutionTime=750,root/MGOriginatedPendingLimit=2}},
            E=9{it/ito{mit=150}}}}");
    let timers = rig.gateway.root_timers();
    assert_eq!(
        (timers.normal_mgc_execution.as_millis(), timers.mg_originated_pending_limit),
        (750, 2)
    );
    let limit = Some(Duration::from_millis(1500));
    assert_eq!(rig.gateway.inactivity(), Some(Inactivity { request_id: RequestId(9), limit }));
    rig.ok("C=-{MF=ROOT{M{TS{SI=IV}},E}}");
    assert_eq!((*rig.gateway.root_timers(), rig.gateway.inactivity()), (provisioned, None));
}

#[test]
fn echo_cancellation_can_be_ignored_but_is_never_claimed() {
    Rig::looped_with("[limits]\necho-cancellation = \"ignore\"").script(
        "C=${A=ds/1/1{M{O{tdmc/ec=on}},AT{M{O{tdmc/ec}}}}} => C=1{A=ds/1/1{M{O{tdmc/ec=off}}}}",
    );
}

#[test]
fn a_draining_gateway_serves_its_calls_and_takes_no_more() {
    let mut rig = Rig::looped();
    rig.ok("C=${A=ds/1/1}");
    rig.gateway.set_draining(true);
    rig.script(
        "
        C=${A=ds/1/2} => 502
        C=1{A=ds/1/2,S=*} => ok
        ",
    );
}
