//! Each fault has its own error code.

use super::{Rig, WITH_LINES};

/// Checks lines of `descriptors => code` in a Modify of one termination.
#[track_caller]
fn modify(termination: &str, table: &str) {
    let step = |line: &str| {
        let (descriptors, code) = line.trim().split_once(" => ")?;
        Some(format!("C=-{{MF={termination}{{{descriptors}}}}} => {code}\n"))
    };
    Rig::looped_with(WITH_LINES).script(&table.lines().filter_map(step).collect::<String>());
}

#[test]
fn misused_identifiers() {
    Rig::looped().script(
        "
        C=${A=ds/1/1},C=${A=ds/1/2} => ok
        C=${A=ROOT} => 410
        C=1{S=ROOT} => 410
        C=1{MF=ROOT} => 410
        C=*{MF=ROOT} => 410
        C=1{MF=ds/1/$} => 410
        C=1{A=ds/*/$} => 410
        C=7{A=ds/1/3} => 411
        C=-{A=ds/1/3} => 421
        C=*{A=ds/1/3} => 421
        C=-{S=ds/1/3} => 421
        C=-{MV=ds/1/1} => 421
        C=1{MV=ds/1/3} => 421
        C=-{PR=3,MF=ds/1/3} => 421
        C=${PR=3} => 421
        C=1{A=ds/1/25} => 430
        C=1{A=ds/3/16} => 430
        C=1{A=rtp/1} => 430
        C=1{MF=ds/2/*} => 431
        C=1{A=other/$} => 432
        C=1{A=ds/1/2} => 433
        C=1{A=ds/2/*} => 434
        C=1{MF=ds/1/2} => 435
        C=-{AV=ds/1/2{AT{}}} => 435
        C=${MF=ds/1/3} => 435
        C=1{N=ds/1/1{OE=1{g/sc}}} => 443
        ",
    );
}

#[test]
fn descriptors_that_do_not_belong() {
    modify(
        "ds/1/1",
        "
        MD=V18 => 444
        MX=H221{ds/1/2} => 444
        M{L{v=0}} => 444
        M{L{},R{}} => ok
        SG{mfg/mf1},SG => 448
        E,E=1{g/sc} => 448
        M{ST=1{O{MO=SR}},ST=2{O{MO=SR}}} => 501
        M{ST=2{O{MO=SR}}} => 501
        M{ST=1{SA{nt/dur}}} => 460
        SA{nt/dur=5} => 501
        ",
    );
}

#[test]
fn faulty_properties() {
    modify(
        "ds/1/1",
        "
        M{O{acme/x=1}} => 440
        M{O{tdmc/x=1}} => 450
        M{O{nt/jit=40}} => 445
        M{TS{r2c/next=mf1}} => 445
        M{TS{mfp/system=r1}} => 445
        M{TS{root/normalMGExecutionTime=5}} => 445
        M{TS{tdmc/gain=1}} => 455
        M{O{mfp/clear=on}} => 455
        M{O{tdmc/gain=1,TDMC/GAIN=1}} => 456
        M{O{tdmc/gain=25}} => 449
        M{O{tdmc/gain=loud}} => 449
        M{O{tdmc/gain>3}} => 449
        M{O{tdmc/ec=maybe}} => 449
        M{O{tdmc/gain=0x7fffffff}} => 501
        M{O{tdmc/ec=on}} => 501
        M{O{tdmc/ec=off,tdmc/gain=-24}} => ok
        M{TS{mfp/clear=on}} => 473
        ",
    );
    modify("ds/3/1", "M{TS{r2c/next=mfh}} => 449 \n M{TS{r2c/next=d1}} => 454");
}

#[test]
fn faulty_signals() {
    modify(
        "ds/1/1",
        "
        SG{al/ri} => 440
        SG{tonegen/pt{tl=mf1}} => 440
        SG{mfg/mfi} => 452
        SG{mfg/*} => 452
        SG{mfg/mf1{level=3}} => 446
        SG{mfg/pt} => 457
        SG{mfg/pt{tl=[mf1,d1]}} => 454
        SG{mfg/pt{tl=mf1,ind=-1}} => 449
        SG{mfg/pt{tl=mf1,tl=mf2}} => 442
        SG{mfg/pt{tl=[mf1,mf2],SY=OO}} => 449
        SG{mfg/mf1{SY=TO}} => 457
        SG{cg/dt{SY=BR}} => 449
        SG{cg/dt{SY=TO}} => ok
        SG{SL=1{mfg/mf1{SY=OO},mfg/mf2}} => 449
        SG{SL=1{mfg/mf1},SL=1{mfg/mf2}} => 473
        SG{mfg/mf1{SPADI=IT}} => 501
        SG{dg/d1{btd=BOTH}} => 501
        SG{dg/d1{btd=up}} => 454
        SG{bcas/sz} => 513
        SG{cg/dt,cg/rt,cg/bt,cg/ct,cg/wt} => 510
        M{ST=1{O{MO=SR}}},SG{mfg/mf1{ST=2}} => 449
        M{ST=1{O{MO=SR}}},SG{mfg/mf1{ST=0}} => ok
        ",
    );
    modify("ds/3/1", "SG{mfg/mff} => 513 \n SG{mfg/pt{tl=[mf1,mfh]}} => 513");
}

#[test]
fn faulty_events() {
    modify(
        "ds/1/1",
        "
        E=1{al/of} => 440
        E=1{al/*} => 440
        E=1{mfd/mfi} => 451
        E=1{mfd/mf1{x=1}} => 446
        E=1{mfd/mf1{DM={(x)}}} => 446
        E=1{mfd/std{tl=d1}} => 454
        E=1{mfd/ltd{dur=long}} => 449
        E=1{mfd/ce} => 457
        E=1{mfd/*} => 457
        E=1{mfd/*,mfd/ce{DM={(x)}}} => ok
        E=1{*/*{DM={(x)}}} => ok
        E=1{mfd/ce{DM=none}} => 520
        E=1{mfd/mf1{EM{E=2{mfd/ce{DM=none}}}}} => 520
        E=1{mfd/ce{DM={(x[7-1])}}} => 442
        E=1{mfd/ce{DM={(xZ)}}} => 442
        E=1{mfd/ce{DM={(x)}},dd/ce{DM={(x)}}} => 512
        E=1{bcas/sz} => 512
        E=1{r2c/end} => 512
        E=1{nt/netfail} => 512
        E=1{it/ito} => 512
        E=1{mfd/mf1{KA,EM{SG{cg/dt}}}} => 401
        E=1{mfd/mf1{NBRN}} => 501
        EB{mfd/mfi} => 451
        DM=none => 520
        DM={(x)} => 472
        ",
    );
    modify("ds/3/1", "E=1{mfd/mfh} => 512 \n E=1{mfd/etd{tl=[mfh]}} => 512");
}

#[test]
fn faults_on_root() {
    modify(
        "ROOT",
        "
        M{TS{root/maxNumberOfContexts=5}} => 534
        M{TS{root/normalMGExecutionTime=0}} => 449
        M{TS{BF=SP}} => 501
        M{O{MO=SR}} => 447
        SG{cg/dt} => 513
        E=1{mfd/mf1} => 512
        E=1{ocp/mg_overload} => 440
        E=1{it/ito{mit=65536}} => 449
        E=1{it/ito{EM{SG}}} => 501
        EB{it/ito} => 501
        ",
    );
}

#[test]
fn descriptors_past_their_limits() {
    let times = |count: usize, text: &str| vec![text; count].join(",");
    let table = [
        format!("SG{{SL=1{{{}}}}} => ok", times(256, "mfg/mf1")),
        format!("SG{{SL=1{{{}}}}} => 510", times(257, "mfg/mf1")),
        format!("SG{{mfg/pt{{tl=[{}]}}}} => 510", times(257, "mf1")),
        format!("E=1{{{}}} => ok", times(128, "mfd/mf1")),
        format!("E=1{{{}}} => 510", times(129, "mfd/mf1")),
        format!("EB{{{}}} => 510", times(7, "mfd/*")),
        format!("AT{{{}}} => 510", times(65, "SA{nt/dur}")),
        format!("DM=big{{({})}} => 519", "x".repeat(4096)),
    ];
    modify("ds/1/1", &table.join("\n"));
    for (termination, room) in [("ds/1/1", 16), ("ROOT", 256)] {
        let define =
            |map| format!("DM=m{map}{{(x)}} => {}\n", if map < room { "ok" } else { "519" });
        let replace_and_delete =
            format!("DM=m0{{(xx)}} => ok\nDM=m1 => ok\nDM=m{room}{{(x)}} => ok");
        modify(termination, &((0..=room).map(define).collect::<String>() + &replace_and_delete));
    }
}
