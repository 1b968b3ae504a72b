//! Priority calls, the contexts reserved for them, and overload.

use super::Rig;

#[test]
fn a_context_keeps_its_marks_and_can_be_found_by_them() {
    Rig::looped().script(
        "
        C=${A=ds/1/1},C=${PR=12,EG,A=ds/1/2},C=${IEPS=ON,A=ds/1/3} => ok
        C=2{CA{PR,EG,IEPS}} => C=2{PR=12,EG,IEPS=OFF}
        C=2{EGO,CA{PR,EG}} => C=2{PR=12,EGO}
        C=1{PR=4} => C=1{PR=4}
        C=*{CA{PR}} => C=1{PR=4},C=2{PR=12},C=3{PR=0}
        C=*{CA{IEPS=ON},AV=*{AT{}}} => C=3{AV=ds/1/3}
        C=*{CA{PR=4,IEPS=ON,ORLgc},AV=ROOT{AT{}}} => C=1{AV=ROOT},C=3{AV=ROOT}
        C=*{CA{PR=4,IEPS=ON}} => C=*{ER=431{}}
        ",
    );
}

#[test]
fn only_emergency_and_ieps_calls_take_the_reserve() {
    Rig::looped_with("[limits]\ncontexts = 4\nreserved-for-priority = 2").script(
        "
        C=${IEPS=ON,A=$},C=${A=$},C=${A=$} => ok
        C=${A=$} => 412
        C=${PR=15,A=$} => 412
        C=${IEPS=OFF,EGO,A=$} => 412
        C=${EG,A=$} => ok
        C=${EG,A=$} => 412
        C=1{S=*} => ok
        C=${A=$} => 412
        C=2{S=*} => ok
        C=${A=$},C=${IEPS=ON,A=$} => ok
        ",
    );
}

#[test]
fn overload_sheds_ordinary_calls_and_asks_for_fewer_until_it_is_over() {
    let mut rig = Rig::looped_with("[limits]\ncontexts-per-second = 2");
    rig.script(
        "
        C=-{MF=ROOT{E=5{chp/mgcon}}} => ok
        C=${A=$},C=${A=$} => ok
        wait 0 => nothing
        C=${A=$} => 510
        wait 0 => C=-{N=ROOT{OE=5{chp/mgcon{reduction=10}}}}
        C=${IEPS=ON,A=$},C=${EG,A=$},C=1{A=$} => ok
        wait 500 => C=-{N=ROOT{OE=5{chp/mgcon{reduction=95}}}}
        C=${A=$} => ok
        wait 1000 => C=-{N=ROOT{OE=5{chp/mgcon{reduction=92}}}};
            C=-{N=ROOT{OE=5{chp/mgcon{reduction=88}}}}
        ",
    );
    assert_eq!(rig.wait(3000).last().unwrap(), "C=-{N=ROOT{OE=5{chp/mgcon{reduction=0}}}}");
    assert_eq!(rig.gateway.poll_timeout(), None);
}

#[test]
fn a_controller_that_obeys_is_asked_for_about_the_right_reduction() {
    let mut rig = Rig::looped_with("[limits]\ncontexts-per-second = 100");
    rig.ok("C=-{MF=ROOT{E=5{chp/mgcon}}}");
    let (mut reduction, mut owed, mut admitted, mut refused) = (0, 0, 0, 0);
    // Ten times the capacity for six seconds, of which the last four are counted.
    for ms in 0..6000 {
        for notify in rig.wait(1) {
            reduction = notify.trim_end_matches('}').rsplit('=').next().unwrap().parse().unwrap();
        }
        owed += reduction;
        if owed >= 100 {
            owed -= 100;
            continue;
        }
        let count = if rig.error("C=${A=$,S=*}").is_none() { &mut admitted } else { &mut refused };
        *count += u32::from(ms >= 2000);
    }
    assert!((360..=440).contains(&admitted), "{admitted} admitted");
    assert!(refused < admitted / 2, "{refused} refused");
}

#[test]
fn as_the_media_queue_fills_priority_calls_and_subtract_are_the_last_to_be_refused() {
    let mut rig = Rig::looped();
    rig.ok("C=${A=ds/4/1},C=${A=ds/4/2},C=${EG,A=ds/4/3}");
    // No time passes, so the media side takes none of these.
    let fill = |rig: &mut Rig, until_room: usize| {
        while rig.gateway.media().has_room(until_room + 48) {
            rig.send("C=-{W-MF=ds/1/*{SG}}");
        }
        while rig.gateway.media().has_room(until_room) {
            rig.ok("C=3{MF=ds/4/3{SG}}");
        }
    };
    fill(&mut rig, 4000);
    rig.script(
        "
        C=${A=ds/2/1} => 510
        C=1{MF=ds/4/1{SG}} => ok
        ",
    );
    fill(&mut rig, 1030);
    rig.script(
        "
        C=1{MF=ds/4/1{SG{cg/dt}}} => 510
        C=${IEPS=ON,A=ds/2/1{SG{cg/dt}}} => ok
        C=2{S=ds/4/2} => ok
        ",
    );
    while rig.error("C=3{MF=ds/4/3{SG}}").is_none() {}
    rig.script(
        "
        C=3{MF=ds/4/3{SG{cg/dt}}} => 510
        C=3{AV=ds/4/3{AT{SG}}} => C=3{AV=ds/4/3{SG}}
        wait 100 => nothing
        C=${A=ds/2/2} => ok
        ",
    );
}
