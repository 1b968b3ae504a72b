//! AuditValue and AuditCapabilities.

use megaco::packages::ItemKind;
use megaco::{ActionRequest, Command, CommandRequest, ContextId, Descriptor, SignalRequest};

use super::{Rig, WITH_LINES};

#[test]
fn an_idle_timeslot_has_its_defaults_and_empty_descriptors() {
    Rig::looped().script(
        "
        C=-{AV=ds/4/1{AT{M}}} => C=-{AV=ds/4/1{M{TS{SI=IV,BF=OFF,r2c/next=mf1,mfp/clear=off},
            ST=1{O{MO=IN,RV=OFF,RG=OFF,tdmc/ec=off,tdmc/gain=0}}}}}
        C=-{AV=ds/4/1{AT{MX,MD,E,SG,DM,OE,EB}}} => C=-{AV=ds/4/1{MX,MD,E,SG,DM,OE,EB}}
        ",
    );
}

#[test]
fn root_has_its_limits_timers_events_and_maps() {
    Rig::looped_with("[limits]\ncontexts = 50").script(
        "
        C=-{MF=ROOT{E=3{chp/mgcon},DM=a{T:5,(x)}},MF=ROOT{DM=b{(xx)}}} => ok
        C=-{AV=ROOT{AT{M,E,DM,PG}}} => C=-{AV=ROOT{M{TS{SI=IV,BF=OFF,
            root/maxNumberOfContexts=50,root/maxTerminationsPerContext=8,
            root/normalMGExecutionTime=100,root/normalMGCExecutionTime=200,
            root/MGProvisionalResponseTimerValue=300,root/MGCProvisionalResponseTimerValue=400,
            root/MGCOriginatedPendingLimit=5,root/MGOriginatedPendingLimit=6}},
            E=3{chp/mgcon},DM=a{T:5,(x)},DM=b{(xx)},PG{root-2,it-1,chp-1}}}
        C=-{AV=ROOT{AT{DM=B}}} => C=-{AV=ROOT{DM=b{(xx)}}}
        C=-{AC=ROOT{AT{E}}} => C=-{AC=ROOT{E=*{it/ito{mit=[0:65535]},chp/mgcon}}}
        ",
    );
}

#[test]
fn signals_are_audited_only_while_they_play() {
    Rig::looped().script(
        "
        C=-{MF=ds/1/1{SG{cg/dt,mfg/mf1,cg/bt{KA}},AT{SG}}} => C=-{MF=ds/1/1{SG{cg/dt,mfg/mf1}}}
        wait 200 => nothing
        C=-{AV=ds/1/1{AT{SG}}} => C=-{AV=ds/1/1{SG{cg/dt}}}
        ",
    );
}

#[test]
fn news_from_before_a_descriptor_does_not_undo_it() {
    let mut rig = Rig::looped();
    rig.ok("C=-{MF=ds/3/1{SG{mfg/mf1},E=1{mfd/mf1{EM{E=2{g/sc}}}}}}");
    rig.wait(100);
    // The compelled cycle has begun, so this waits for the cycle's end, which changes both.
    rig.ok("C=-{MF=ds/3/1{SG{mfg/mf2},E=3{g/cause}},MF=ds/4/1{E=1{mfd/ce{DM={(xx)}}}}}");
    for _ in 0..400 {
        rig.wait(1);
        assert_eq!(rig.ok("C=-{AV=ds/3/1{AT{E,SG}}}"), "C=-{AV=ds/3/1{E=3{g/cause},SG{mfg/mf2}}}");
    }
}

#[test]
fn a_running_map_shows_its_string_so_far_with_no_method() {
    Rig::looped().script(
        r#"
        C=-{MF=ds/2/1{E=4{mfd/ce{DM={(xxx)}}},AT{OE}}} => C=-{MF=ds/2/1{OE=4{mfd/ce{ds=""}}}}
        C=-{MF=ds/1/1{SG{mfg/pt{tl=[mf1,mf2]}}}} => ok
        wait 400 => nothing
        C=-{AV=ds/2/1{AT{OE}}} => C=-{AV=ds/2/1{OE=4{mfd/ce{ds="12"}}}}
        "#,
    );
}

#[test]
fn single_items_are_returned_alone_or_are_error_532() {
    Rig::looped().script(
        "
        C=-{MF=ds/1/1{E=4{mfd/mf1{KA},g/sc},EB{dd/d1,dd/d2},SG{cg/dt,SL=2{mfg/mf1,mfg/mf2}}}} => ok
        C=-{AV=ds/1/1{AT{E=4{mfd/mf1},EB{dd/d2}}}} => C=-{AV=ds/1/1{E=4{mfd/mf1{KA}},EB{dd/d2}}}
        C=-{AV=ds/1/1{AT{SG{cg/dt},SG{SL=2{mfg/mf2}}}}} => C=-{AV=ds/1/1{SG{cg/dt,SL=2{mfg/mf2}}}}
        C=-{AV=ds/1/1{AT{SA{tdmc/os},PG{mfd-1}}}} => C=-{AV=ds/1/1{SA{tdmc/os=0},PG{mfd-1}}}
        C=-{AV=ds/1/1{AT{M{ST=1{O{tdmc/*}}}}}} => C=-{AV=ds/1/1{M{ST=1{O{tdmc/ec=off,tdmc/gain=0}}}}}
        C=-{AV=ds/1/1{AT{E=5{mfd/mf1}}}} => 532
        C=-{AV=ds/1/1{AT{E=4{mfd/mf2}}}} => 532
        C=-{AV=ds/1/1{AT{SG{cg/bt}}}} => 532
        C=-{AV=ds/1/1{AT{DM=none}}} => 532
        C=-{AV=ds/1/1{AT{SA{rtp/ps}}}} => 532
        C=-{AV=ds/1/1{AT{PG{r2c-1}}}} => 532
        C=-{AV=ds/1/1{AT{M{TS{r2c/next}}}}} => 532
        C=-{AV=ds/1/1{AT{M{ST=2{O{MO}}}}}} => 532
        C=-{AV=ds/1/1{AT{SA{nt/none}}}} => 453
        C=-{MF=ds/1/1{AT{SG{cg/bt}}}} => C=-{MF=ds/1/1}
        ",
    );
}

#[test]
fn an_audit_can_select_terminations_by_value() {
    Rig::looped().script(
        "
        C=-{MF=ds/1/3{M{TS{SI=OS}}},MF=ds/2/5{M{O{MO=LB,tdmc/gain=6}}}} => ok
        C=-{AV=*{AT{M{TS{SI=OS}}}}} => C=-{AV=ds/1/3{M{TS{SI=OS}}}}
        C=-{AV=*{AT{M{O{MO=LB}}}}} => C=-{AV=ds/2/5{M{O{MO=LB}}}}
        C=-{AV=*{AT{M{O{tdmc/gain>5}}}}} => C=-{AV=ds/2/5{M{O{tdmc/gain=6}}}}
        C=-{AV=*{AT{M{O{tdmc/gain>6}}}}} => 431
        ",
    );
}

#[test]
fn capabilities_give_ranges_and_names() {
    Rig::looped().script(
        "
        C=-{AC=ds/1/1{AT{M,SA}}} => C=-{AC=ds/1/1{M{TS{mfp/clear={on,off}},
            ST=1{O{tdmc/ec=off,tdmc/gain=[-24:24]}}},SA{nt/dur,nt/os,nt/or}}}
        C=-{AC=ds/3/1{AT{SG{mfg/mfe}}}} => C=-{AC=ds/3/1{SG{mfg/mfe}}}
        C=-{AC=ds/3/1{AT{SG{mfg/mff}}}} => 532
        ",
    );
    let mut rig = Rig::looped();
    for kind in [megaco::DescriptorKind::DigitMap, megaco::DescriptorKind::Packages] {
        let audit = Command::AuditCapabilities(megaco::Audit::new([kind]));
        let action =
            ActionRequest::new(ContextId::NULL, vec![CommandRequest::new("ds/1/1", audit)]);
        let replies = rig.gateway.execute(&[action], rig.now(), &mut |_| true);
        assert_eq!(replies[0].first_error().unwrap().code.0, 447);
    }
}

/// Both ways: what an audit claims is accepted, and every other item of any package is refused.
#[test]
fn capabilities_are_exactly_what_commands_accept() {
    let mut rig = Rig::looped_with(WITH_LINES);
    let rtp = "C=${A=rtp/$}";
    assert_eq!(rig.ok(rtp), "C=1{A=rtp/1}");
    for (context, name) in [("-", "ROOT"), ("-", "ds/1/1"), ("-", "cas/1/1"), ("1", "rtp/1")] {
        let replies =
            rig.execute(&format!("C={context}{{AC={name}{{AT{{E,SG}}}}}}"), &mut |_| true);
        let mut claimed = Vec::new();
        for descriptor in &replies[0].commands[0].descriptors {
            match descriptor {
                Descriptor::Events(all) => {
                    claimed.extend(all.events.iter().map(|event| format!("E=1 {}", event.name)));
                }
                Descriptor::Signals(all) => claimed.extend(all.iter().map(|signal| match signal {
                    SignalRequest::Signal(signal) => format!("SG {}", signal.name),
                    SignalRequest::List(_) => panic!("a list is no capability"),
                })),
                _ => {}
            }
        }
        for package in megaco::packages::ALL {
            for item in package.items(ItemKind::Event).chain(package.items(ItemKind::Signal)) {
                let token = if item.kind == ItemKind::Event { "E=1" } else { "SG" };
                let parameters = match (item.name, package.tones.first()) {
                    ("pt", Some(tone)) => format!("{{tl={}}}", tone.name),
                    ("ce", _) => "{DM={(x)}}".into(),
                    ("qualert", _) => "{th=5}".into(),
                    _ => String::new(),
                };
                let item = format!("{}/{}", package.name, item.name);
                let request = format!("C={context}{{MF={name}{{{token}{{{item}{parameters}}}}}}}");
                let is_claimed = claimed.contains(&format!("{token} {item}"));
                assert_eq!(rig.error(&request).is_none(), is_claimed, "{request}");
            }
        }
    }
}
