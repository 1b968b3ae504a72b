//! Signals and events, from one looped trunk to the other.

use super::{Rig, WITH_LINES};

#[test]
fn a_number_is_sent_and_collected() {
    Rig::looped().script(
        r#"
        C=${A=ds/2/1{E=7{mfd/ce{DM={(Ax.E)}}}}} => C=1{A=ds/2/1}
        C=${A=ds/1/1{SG{mfg/pt{tl=[mfa,mf1,mf0,mfe]}}}} => C=2{A=ds/1/1}
        wait 1000 => C=1{N=ds/2/1{OE=7{mfd/ce{ds="A10E",meth=UM}}}}
        C=1{S=ds/2/1} => C=1{S=ds/2/1{SA{nt/dur=1000,nt/os=8000,nt/or=8000}}}
        "#,
    );
}

#[test]
fn a_map_that_times_out_gives_its_method_and_its_timer() {
    let mut rig = Rig::looped();
    rig.script(
        r#"
        C=-{MF=ds/2/1{E=1{mfd/ce{DM={S:1,(x|xx)}}}},MF=ds/1/1{SG{mfg/mf4}}} => ok
        wait 1300 => C=-{N=ds/2/1{OE=1{mfd/ce{ds="4S",meth=FM}}}}
        C=-{MF=ds/2/1{E=2{mfd/ce{DM={L:1,(xx)}}}},MF=ds/1/1{SG{mfg/mf4}}} => ok
        wait 1300 => C=-{N=ds/2/1{OE=2{mfd/ce{ds="4L",meth=PM}}}}
        C=-{MF=ds/2/1{E=3{mfd/ce{DM={T:1,(xx)}}}}} => ok
        wait 1100 => C=-{N=ds/2/1{OE=3{mfd/ce{ds="T",meth=PM}}}}
        "#,
    );
    let counters = rig.gateway.counters();
    assert_eq!((counters.full_matches, counters.partial_matches), (1, 2));
}

#[test]
fn dtmf_has_its_own_names_and_no_timer_letter() {
    Rig::looped().script(
        r#"
        C=-{MF=ds/2/1{E=1{dd/ce{DM={S:1,(Ex.FD.)}}}},MF=ds/1/1{SG{dg/pt{tl=[ds,d0,do,dd]}}}} => ok
        wait 2200 => C=-{N=ds/2/1{OE=1{dd/ce{ds="E0FD",Meth=FM}}}}
        C=-{MF=ds/2/1{E=2{dd/do,dd/ds}},MF=ds/1/1{SG{SL=1{dg/d1,dg/do,dg/ds}}}} => ok
        wait 800 => C=-{N=ds/2/1{OE=2{dd/do}}};C=-{N=ds/2/1{OE=2{dd/ds}}}
        "#,
    );
}

#[test]
fn events_that_one_tone_raises_share_a_notify() {
    Rig::looped().script(
        r#"
        C=-{MF=ds/2/1{E=1{mfd/*{DM={(xx)}}}},MF=ds/1/1{SG{mfg/pt{tl=[mf1,mf2]}}}} => ok
        wait 400 => C=-{N=ds/2/1{OE=1{mfd/mf1}}};
            C=-{N=ds/2/1{OE=1{mfd/mf2,mfd/ce{ds="12",meth=UM}}}}
        "#,
    );
}

#[test]
fn a_tone_list_picks_the_tones_whose_edges_are_reported() {
    Rig::looped().script(
        "
        C=-{MF=ds/2/1{E=1{mfd/std{tl=[mf2,mf3]},mfd/ltd{tl=*,dur=300}}}} => ok
        C=-{MF=ds/1/1{SG{SL=1{mfg/mf1,mfg/mf2,mfg/mf4{SY=TO,DR=40}}}}} => ok
        wait 900 => C=-{N=ds/2/1{OE=1{mfd/std{tid=mf2}}}};C=-{N=ds/2/1{OE=1{mfd/ltd{tid=mf4}}}}
        ",
    );
}

#[test]
fn signal_completion_names_the_signal_its_list_and_its_ending() {
    Rig::looped().script(
        "
        C=-{MF=ds/1/1{E=1{g/sc{KA}},SG{SL=9{mfg/mf1,mfg/mf2{NC={TO},SPARQ=5}}}}} => ok
        wait 400 => C=-{N=ds/1/1{OE=1{g/sc{SigID=mfg/mf2,Meth=TO,SLID=9,RID=5}}}}
        C=-{MF=ds/1/1{SG{cg/rt{NC={IBS}}}}} => ok
        wait 100 => nothing
        C=-{MF=ds/1/1{SG{cg/bt{DR=20,NC={TO}}}}} => ok
        wait 190 => C=-{N=ds/1/1{OE=1{g/sc{SigID=cg/rt,Meth=SD}}}}
        wait 20 => C=-{N=ds/1/1{OE=1{g/sc{SigID=cg/bt,Meth=TO}}}}
        ",
    );
}

#[test]
fn a_continuity_test_passes_only_against_a_response() {
    Rig::looped().script(
        "
        C=-{MF=ds/2/1{SG{ct/rsp}},MF=ds/1/1{E=1{ct/cmp},SG{ct/ct}}} => ok
        C=-{MF=ds/1/2{E=2{ct/cmp},SG{ct/ct}}} => ok
        wait 2100 => C=-{N=ds/1/1{OE=1{ct/cmp{res=success}}}};
            C=-{N=ds/1/2{OE=2{ct/cmp{res=failure}}}}
        ",
    );
}

#[test]
fn a_named_map_is_looked_for_in_the_command_then_the_termination_then_root() {
    Rig::looped().script(
        r#"
        C=-{MF=ROOT{DM=plan{(x)}}} => C=-{MF=ROOT}
        C=-{MF=ds/2/2{DM=plan{(xx)}},MF=ds/2/3{DM=plan{(xx)}},MF=ds/2/4{DM=plan{(xx)}}} => ok
        C=-{MF=ds/2/1{E=1{mfd/ce{DM=PLAN}}},MF=ds/2/2{E=2{mfd/ce{DM=plan}}}} => ok
        C=-{MF=ds/2/3{E=3{mfd/ce{DM=plan}},DM=plan{(xxx)}},MF=ds/2/4{E=4{mfd/ce{DM=plan}},DM=plan}} => ok
        C=-{MF=ROOT{DM=plan}} => ok
        C=-{W-MF=ds/1/*{SG{mfg/pt{tl=[mf1,mf2,mf3]}}}} => ok
        wait 500 => C=-{N=ds/2/1{OE=1{mfd/ce{ds="1",meth=UM}}}};
            C=-{N=ds/2/4{OE=4{mfd/ce{ds="1",meth=UM}}}};
            C=-{N=ds/2/2{OE=2{mfd/ce{ds="12",meth=UM}}}};
            C=-{N=ds/2/3{OE=3{mfd/ce{ds="123",meth=UM}}}}
        C=-{MF=ds/2/1{E=1{mfd/ce{DM=plan}}}} => 520
        "#,
    );
}

#[test]
fn an_embedded_descriptor_notifies_under_its_own_request_id() {
    Rig::looped().script(
        r#"
        C=-{MF=ROOT{DM=T{(Ax.E)}}} => ok
        C=-{MF=ds/2/1{E=1{mfd/ce{DM=T,EM{E=2{mfd/ce{DM=T}}}}}}} => ok
        C=-{MF=ds/1/1{SG{mfg/pt{tl=[mfa,mf1,mfe,mfa,mf2,mfe]}}}} => ok
        wait 1200 => C=-{N=ds/2/1{OE=1{mfd/ce{ds="A1E",meth=UM}}}};
            C=-{N=ds/2/1{OE=2{mfd/ce{ds="A2E",meth=UM}}}}
        C=-{AV=ds/2/1{AT{E}}} => C=-{AV=ds/2/1{E=2{mfd/ce{DM=T}}}}
        "#,
    );
}

#[test]
fn lock_step_holds_events_for_the_next_descriptor() {
    Rig::looped().script(
        r#"
        C=-{MF=ds/2/1{M{TS{BF=SP}},EB{mfd/*},E=1{mfd/mf1}}} => ok
        C=-{MF=ds/1/1{SG{mfg/pt{tl=[mf1,mf2,mf3,mf4]}}}} => ok
        wait 700 => C=-{N=ds/2/1{OE=1{mfd/mf1}}}
        C=-{AV=ds/2/1{AT{OE,EB}}} => C=-{AV=ds/2/1{OE=1{mfd/mf2,mfd/mf3,mfd/mf4},EB{mfd/*}}}
        C=-{MF=ds/2/1{E=2{mfd/ce{DM={(xx)}}}}} => ok
        wait 10 => C=-{N=ds/2/1{OE=2{mfd/ce{ds="23",meth=UM}}}}
        C=-{AV=ds/2/1{AT{OE}}} => C=-{AV=ds/2/1{OE=2{mfd/mf4}}}
        C=-{MF=ds/2/1{M{TS{BF=OFF}}}} => ok
        wait 10 => nothing
        C=-{AV=ds/2/1{AT{OE}}} => C=-{AV=ds/2/1{OE}}
        "#,
    );
}

#[test]
fn lock_step_keeps_a_second_string_whenever_the_media_thread_stalls() {
    let mut rig = Rig::looped();
    let mut rng = fastrand::Rng::with_seed(911);
    let collect = "E=1{mfd/ce{DM={(Ax.E)}}}";
    let heard = |digits| [format!("C=-{{N=ds/2/1{{OE=1{{mfd/ce{{ds={digits:?},meth=UM}}}}}}}}")];
    for _ in 0..20 {
        rig.ok(&format!("C=-{{MF=ds/2/1{{M{{TS{{BF=SP}}}},EB{{mfd/ce}},{collect}}}}}"));
        rig.ok("C=-{MF=ds/1/1{SG{mfg/pt{tl=[mfa,mf1,mfe,mfa,mf2,mf3,mfe]}}}}");
        let (before, stall) = (rng.u32(..600), rng.u32(50..900));
        rig.simulation.advance(before);
        rig.simulation.stall(stall);
        let rest = 1000_u32.saturating_sub(before + stall) + rng.u32(5..100);
        assert_eq!(rig.wait(rest), heard("A1E"), "{stall} ms after {before}");
        rig.ok(&format!("C=-{{MF=ds/2/1{{{collect}}}}}"));
        assert_eq!(rig.wait(200), heard("A23E"), "{stall} ms after {before}");
    }
}

#[test]
fn a_full_event_buffer_is_error_518_in_a_notify() {
    let mut rig = Rig::looped();
    rig.ok("C=-{MF=ds/2/1{M{TS{BF=SP}},EB{mfd/mf1},E=1{mfd/mf1}}}");
    rig.ok(&format!("C=-{{MF=ds/1/1{{SG{{mfg/pt{{tl=[{}]}}}}}}}}", ["mf1"; 66].join(",")));
    let full = "C=-{N=ds/2/1{OE=1{g/cause{Generalcause=FT}},ER=518{}}}";
    assert_eq!(rig.wait(9200), ["C=-{N=ds/2/1{OE=1{mfd/mf1}}}", full]);
}

#[test]
fn an_r2_number_is_compelled_with_the_chosen_answer() {
    Rig::looped().script(
        r#"
        C=-{MF=ds/4/1{M{TS{r2c/next=mf5}},E=1{mfd/ce{DM={(xxx)}}}}} => ok
        C=-{MF=ds/3/1{M{TS{r2c/next=mf5}},E=2{r2c/end},SG{mfg/pt{tl=[mf2,mf0,mf7]}}}} => ok
        wait 700 => C=-{N=ds/4/1{OE=1{mfd/ce{ds="207",meth=UM}}}}
        C=-{MF=ds/4/1{SG{mfg/mf6}}} => ok
        wait 300 => C=-{N=ds/3/1{OE=2{r2c/end{tid=mf6,sent=3}}}}
        "#,
    );
}

#[test]
fn line_events_are_notified_under_the_package_that_asked() {
    Rig::looped_with(WITH_LINES).script(
        "
        C=-{MF=cas/2/1{E=1{icas/sz,icas/cf}}} => ok
        C=${A=cas/1/1{E=2{bcas/sza,bcas/ans,casx/meter,bcas/casf},SG{bcas/sz}}} => ok
        wait 300 => C=-{N=cas/2/1{OE=1{icas/sz}}};C=1{N=cas/1/1{OE=2{bcas/sza}}}
        C=-{MF=cas/2/1{SG{bcas/ans}}} => ok
        wait 500 => C=1{N=cas/1/1{OE=2{bcas/ans}}}
        C=-{MF=cas/2/1{SG{casx/meter}}} => ok
        wait 800 => C=1{N=cas/1/1{OE=2{casx/meter}}}
        C=1{MF=cas/1/1{SG{bcas/ans}}} => ok
        wait 50 => C=1{N=cas/1/1{OE=2{bcas/casf{ec=SME}}}}
        C=1{S=cas/1/1} => ok
        wait 800 => C=-{N=cas/2/1{OE=1{icas/cf}}}
        ",
    );
}

#[test]
fn choose_passes_over_circuits_that_the_far_end_has_seized_or_blocked() {
    Rig::looped_with(WITH_LINES).script(
        "
        C=-{MF=cas/2/2{E=1{casblk/blk}}} => ok
        C=-{MF=cas/1/1{SG{bcas/sz}},MF=cas/1/2{SG{casblk/blk}}} => ok
        wait 600 => C=-{N=cas/2/2{OE=1{casblk/blk}}}
        C=${A=cas/2/$} => 432
        C=-{MF=cas/1/2{SG{casblk/ublk}}} => ok
        wait 600 => nothing
        C=${A=cas/2/$} => C=1{A=cas/2/2}
        ",
    );
}

#[test]
fn an_event_of_a_subtracted_call_never_reaches_the_next() {
    let mut rig = Rig::looped();
    rig.ok("C=${A=ds/2/1{E=1{mfd/mf1}}},C=-{MF=ds/1/1{SG{mfg/mf1}}}");
    rig.simulation.advance(200);
    // Stands for a report that was still on its way when the Subtract ran.
    rig.gateway.release_all();
    rig.script(
        "
        C=${A=ds/2/1{E=1{mfd/mf1}}} => C=2{A=ds/2/1}
        wait 100 => nothing
        ",
    );
    assert_eq!(rig.gateway.counters().events_outdated, 1);
}
