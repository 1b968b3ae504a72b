//! Who hears whom. The members of a context are timeslots of ds/2; a tone that is sent on the same
//! timeslot of ds/1 enters the context there, and what leaves it is detected on ds/1.

use super::Rig;

/// For each of three members in turn, which members' lines carry its tone.
fn hearers(rig: &mut Rig) -> [String; 3] {
    [1, 2, 3].map(|talker| {
        rig.ok("C=-{W-MF=ds/1/*{E=1{mfd/mf5{KA}}}}");
        rig.ok(&format!("C=-{{MF=ds/1/{talker}{{SG{{mfg/mf5}}}}}}"));
        let heard = rig.wait(200);
        let hears =
            |&member: &char| heard.iter().any(|line| line.contains(&format!("ds/1/{member}")));
        ['1', '2', '3'].into_iter().filter(hears).collect()
    })
}

const THREE: &str = "A=ds/2/1{M{O{MO=SR}}},A=ds/2/2{M{O{MO=SR}}},A=ds/2/3{M{O{MO=SR}}}";

#[test]
fn modes_are_seen_from_outside_the_context() {
    let mut rig = Rig::looped();
    rig.ok("C=${A=ds/2/1,A=ds/2/2{M{O{MO=SR}}},A=ds/2/3{M{O{MO=SR}}}}");
    assert_eq!(hearers(&mut rig), ["", "3", "2"]);
    for (mode, expected) in [
        ("SR", ["23", "13", "12"]),
        ("SO", ["", "13", "12"]),
        ("RC", ["23", "3", "2"]),
        ("LB", ["1", "3", "2"]),
    ] {
        rig.ok(&format!("C=1{{MF=ds/2/1{{M{{O{{MO={mode}}}}}}}}}"));
        assert_eq!(hearers(&mut rig), expected, "{mode}");
    }
}

#[test]
fn loopback_works_in_the_null_context() {
    let mut rig = Rig::looped();
    rig.ok("C=-{MF=ds/2/2{M{O{MO=LB}}},MF=ds/2/3{M{O{MO=LB}}},MF=ds/2/3{M{O{MO=SR}}}}");
    assert_eq!(hearers(&mut rig), ["", "2", ""]);
}

#[test]
fn topology_follows_figure_7_of_h248_1() {
    let mut rig = Rig::looped();
    rig.ok(&format!("C=${{{THREE}}}"));
    for (triple, expected) in [
        ("ds/2/1,ds/2/2,IS", ["3", "3", "12"]),
        ("ds/2/3,ds/2/2,OW", ["3", "", "12"]),
        ("ds/2/2,ds/2/3,OW", ["3", "3", "1"]),
        ("ds/2/2,ds/2/3,BW", ["3", "3", "12"]),
        ("ds/2/1,ds/2/2,BW", ["23", "13", "12"]),
        ("ds/2/1,*,IS", ["", "3", "2"]),
        ("*,*,BW", ["23", "13", "12"]),
    ] {
        rig.ok(&format!("C=1{{TP{{{triple}}}}}"));
        assert_eq!(hearers(&mut rig), expected, "{triple}");
    }
}

#[test]
fn a_triple_may_name_what_its_action_adds_or_chooses() {
    let mut rig = Rig::looped();
    let three = THREE.replace("ds/2/3", "ds/2/$");
    let reply = rig.ok(&format!("C=${{TP{{ds/2/1,$,OW,ds/2/2,$,IS}},CA{{TP}},{three}}}"));
    let triples = "ds/2/1,ds/2/2,BW,ds/2/1,ds/2/3,OW,ds/2/2,ds/2/3,IS";
    assert_eq!(reply, format!("C=1{{TP{{{triples}}},A=ds/2/1,A=ds/2/2,A=ds/2/3}}"));
    assert_eq!(hearers(&mut rig), ["23", "1", ""]);
}

#[test]
fn a_termination_that_leaves_takes_its_speech_and_its_triples_with_it() {
    let mut rig = Rig::looped();
    rig.ok(&format!("C=${{TP{{ds/2/1,ds/2/3,IS}},{THREE}}}"));
    rig.ok("C=${MV=ds/2/3}");
    assert_eq!(hearers(&mut rig), ["2", "1", ""]);
    rig.ok("C=1{MV=ds/2/3,S=ds/2/2}");
    assert_eq!(hearers(&mut rig), ["3", "", "1"]);
}

#[test]
fn only_streams_with_one_id_are_connected() {
    let mut rig = Rig::looped();
    rig.ok("C=${A=ds/2/1{M{ST=2{O{MO=SR}}}},A=ds/2/2{M{O{MO=SR}}},A=ds/2/3{M{ST=2{O{MO=SR}}}}}");
    assert_eq!(hearers(&mut rig), ["3", "", "1"]);
}

#[test]
fn gain_is_applied_except_to_what_a_clear_termination_says() {
    let mut rig = Rig::looped();
    // 24 dB takes a tone below what an R1 receiver may accept.
    rig.ok(&format!("C=${{{THREE},MF=ds/2/2{{M{{O{{MO=SO,tdmc/gain=-24}}}}}},S=ds/2/3}}"));
    assert_eq!(hearers(&mut rig)[0], "");
    rig.ok("C=1{MF=ds/2/1{M{TS{mfp/clear=on}}}}");
    assert_eq!(hearers(&mut rig)[0], "2");
    rig.ok("C=1{MF=ds/2/1{M{TS{mfp/clear=off}}}}");
    assert_eq!(hearers(&mut rig)[0], "");
}

#[test]
fn a_faulty_topology_changes_nothing() {
    Rig::looped().script(
        "
        C=${A=ds/2/1,A=ds/2/2} => ok
        C=1{PR=9,TP{ds/2/1,ds/2/2,IS,ds/2/1,ds/2/3,IS}} => C=1{ER=435{}}
        C=1{TP{ds/2/1,ds/9/9,IS}} => 430
        C=1{TP{ds/2/1,$,IS}} => 410
        C=1{TP{ds/2/1,ds/2/$,IS},A=ds/2/$} => 410
        C=1{TP{ds/2/1,*,OW}} => 421
        C=1{TP{ds/2/1,ds/2/2,IS,ST=1,ds/2/2,ds/2/1,BW}} => 421
        C=1{TP{ds/2/1,ds/2/2,OWB}} => 522
        C=1{CA{TP,PR}} => C=1{PR=0,TP{ds/2/1,ds/2/2,BW}}
        ",
    );
}
