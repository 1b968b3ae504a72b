//! ALL and CHOOSE, for terminations and for contexts.

use super::{Rig, WITH_LINES};

#[test]
fn choose_takes_the_lowest_free_timeslot_that_matches() {
    Rig::looped_with(WITH_LINES).script(
        "
        C=-{MF=ds/2/2{M{TS{SI=TE}}}} => ok
        C=${A=ds/2/$,A=DS/2/$,A=ds/$/7,A=ds/$,A=ds/4/3$} => C=1{A=ds/2/1,A=ds/2/3,A=ds/1/7,A=ds/1/1,A=ds/4/3}
        C=${A=$,A=cas/$,A=cas/$,A=c$,A=cas/$}
            => C=2{A=cas/1/1,A=cas/1/2,A=cas/2/1,A=cas/2/2,A=cas/${ER=432{}}}
        C=2{S=cas/2/1{AT{}},A=cas/$} => C=2{S=cas/2/1,A=cas/2/1}
        C=1{A=ds/3/${SG{mfg/mfh}}} => C=1{A=ds/3/${ER=513{}}}
        ",
    );
}

#[test]
fn all_tries_every_match_and_then_stops_if_one_failed() {
    Rig::looped().script(
        "
        C=${A=ds/3/1,A=ds/1/1,A=ds/2/1} => ok
        C=1{MF=*{SG{mfg/mfh}},S=*} => C=1{MF=ds/1/1,MF=ds/2/1,MF=ds/3/1{ER=513{}}}
        C=1{W-MF=*{SG{mfg/mfh}}} => C=1{MF=*,MF=ds/3/1{ER=513{}}}
        C=-{AV=ds/*/1{AT{}}} => C=-{AV=ds/4/1}
        C=1{MF=[ds/2/1,ds/1/1]} => C=1{MF=ds/2/1,MF=ds/1/1}
        C=1{W-S=ds/*} => C=1{S=ds/*}
        ",
    );
}

#[test]
fn the_context_all_runs_every_command_in_one_context_after_another() {
    Rig::looped().script(
        "
        C=*{AV=ROOT{AT{}}} => C=*{AV=ROOT{ER=431{}}}
        C=${A=ds/1/1,A=ds/2/1},C=${A=ds/1/2},C=${A=ds/3/1} => ok
        C=*{AV=ROOT{AT{}}} => C=1{AV=ROOT},C=2{AV=ROOT},C=3{AV=ROOT}
        C=*{AV=ds/1/2{AT{}}} => C=2{AV=ds/1/2}
        C=*{AV=ds/1/3{AT{}}} => C=*{AV=ds/1/3{ER=431{}}}
        C=*{AV=ds/1/*{AT{}},MF=ds/2/*} => C=1{AV=ds/1/1,MF=ds/2/1},C=2{AV=ds/1/2,MF=ds/2/*{ER=431{}}}
        C=*{O-MF=ds/4/*,MF=ds/3/*} => C=*{MF=ds/4/*{ER=431{}}},C=3{MF=ds/3/1}
        C=*{MF=ds/3/1,O-MF=ds/3/2,MF=ds/1/1} => C=3{MF=ds/3/1},C=*{MF=ds/3/2{ER=431{}}},C=1{MF=ds/1/1}
        C=*{S=ds/3/*{AT{}}} => C=3{S=ds/3/1}
        C=*{W-S=*} => C=*{S=*}
        C=*{S=*} => 431
        ",
    );
}

#[test]
fn a_wildcard_reply_is_the_union_of_the_replies() {
    Rig::looped().script(
        "
        C=${A=ds/1/1{M{O{MO=SR}}},A=ds/1/2{M{O{MO=SR}}}},C=${A=ds/3/1{M{O{MO=SO}}}} => ok
        C=*{W-AV=*{AT{M{O{MO}}}}} => C=*{AV=*{M{O{MO=SR}},M{O{MO=SO}}}}
        C=*{W-AV=*{AT{PG}}}
            => C=*{AV=*{PG{g-2,mfg-1,mfd-1,nt-1,tdmc-1,dg-2,dd-1,cg-1,ct-1,mfp-1,r2c-1}}}
        ",
    );
}

#[test]
fn the_search_of_one_transaction_is_bounded() {
    let mut rig = Rig::looped();
    // Each looks at all 108 timeslots and matches none.
    let commands = vec!["O-MF=*x"; 5000].join(",");
    let action = rig.actions(&format!("C=-{{{commands}}}")).remove(0);
    let replies = rig.gateway.execute(&[action.clone(), action], rig.now(), &mut |_| true);
    let code = |index: usize| replies[1].commands[index].first_error().unwrap().code.0;
    assert_eq!((code(0), code(4999)), (431, 510));
    assert_eq!(rig.error("C=-{MF=*x}"), Some(431));
}
