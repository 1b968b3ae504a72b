//! Service states: the controller's ServiceChange, and lost trunks.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Rig;
use crate::config::LOOPED;
use crate::link::{Alarm, Batch, Deliver, Link, LinkStatus, Received};
use crate::media::Samples;
use crate::signalling::line::Abcd;

const ALARMS: [Option<Alarm>; 3] = [None, Some(Alarm::LossOfPackets), Some(Alarm::Ais)];

/// A link that raises the one of [`ALARMS`] that the test picks.
#[derive(Default)]
struct Failing {
    picked: Arc<AtomicUsize>,
    raised: usize,
}

impl Link for Failing {
    fn frames(&self) -> usize {
        8
    }

    fn status(&self) -> Arc<LinkStatus> {
        Arc::default()
    }

    fn handle_time(&mut self, _: Samples, deliver: &mut Deliver) {
        if self.raised != self.picked.load(Relaxed) {
            self.raised = self.picked.load(Relaxed);
            deliver(Received::Alarm(ALARMS[self.raised]));
        }
    }

    fn send(&mut self, _: &[u8], _: &[Abcd], _: &mut Batch) {}
}

/// A gateway of four trunks, and what picks the alarm of the second.
fn failing(config: &str) -> (Rig, Arc<AtomicUsize>) {
    let links: [Failing; 4] = Default::default();
    let alarm = links[1].picked.clone();
    let links = links.into_iter().map(|link| Box::new(link) as _).collect();
    (Rig::with_links(&Rig::config(config), links), alarm)
}

#[test]
fn no_wildcard_is_sent_that_would_cover_a_trunk_in_service() {
    let (mut rig, alarm) = failing(&LOOPED.replace("ds/2", "ds"));
    alarm.store(1, Relaxed);
    let requests = rig.wait(10);
    assert_eq!(requests.len(), 24);
    assert!(requests[23].starts_with("C=-{SC=ds/24{SV{MT=FO"), "{requests:?}");
}

#[test]
fn a_lost_trunk_is_one_service_change_and_its_return_another() {
    let (mut rig, alarm) = failing(LOOPED);
    rig.ok("C=${A=ds/2/1},C=-{SC=ds/2/2{SV{MT=FO,RE=905}}}");
    let lost = r#"C=-{W-SC=ds/2/*{SV{MT=FO,RE="906 Loss of lower layer connectivity"}}}"#;
    alarm.store(1, Relaxed);
    assert_eq!(rig.wait(10), [lost]);
    alarm.store(2, Relaxed);
    rig.script(
        "
        wait 10 => nothing
        C=1{A=ds/2/3} => 502
        C=1{A=ds/2/$} => 432
        C=${MV=ds/2/1} => 502
        C=1{A=ds/1/1,S=ds/2/1{AT{M{TS{SI}}}}} => C=1{A=ds/1/1,S=ds/2/1{M{TS{SI=OS}}}}
        ",
    );
    rig.gateway.announce_lost_trunks();
    assert_eq!(rig.wait(0), [lost]);
    alarm.store(0, Relaxed);
    rig.script(
        r#"
        wait 10 => C=-{W-SC=ds/2/*{SV{MT=RS,RE="900 Service Restored"}}}
        C=1{A=ds/2/$,A=ds/2/$} => C=1{A=ds/2/1,A=ds/2/3}
        "#,
    );
}

#[test]
fn forced_acts_at_once_and_restart_after_its_delay() {
    Rig::looped().script(
        "
        C=${A=ds/1/1} => ok
        C=-{W-SC=ds/1/*{SV{MT=FO,RE=905}}} => C=-{SC=ds/1/*}
        C=1{AV=ds/1/1{AT{M{TS{SI}}}}} => C=1{AV=ds/1/1{M{TS{SI=OS}}}}
        C=-{SC=ds/1/2{SV{MT=RS,RE=900,DL=1}},SC=ds/1/3{SV{MT=RS,RE=900}}} => ok
        C=1{A=ds/1/$} => C=1{A=ds/1/3}
        wait 999 => nothing
        C=1{A=ds/1/2} => 502
        wait 1 => nothing
        C=1{A=ds/1/2} => ok
        C=-{SC=ds/1/2{SV{MT=HO,RE=903}}} => 449
        ",
    );
}

#[test]
fn graceful_waits_for_the_call_or_the_delay_and_restart_cancels_it() {
    Rig::looped().script(
        "
        C=${A=ds/1/1,A=ds/1/2,A=ds/1/3} => ok
        C=1{SC=ds/1/1{SV{MT=GR,RE=905}},SC=[ds/1/2,ds/1/3]{SV{MT=GR,RE=905,DL=1}}} => ok
        C=1{SC=ds/1/3{SV{MT=RS,RE=918}}},C=-{SC=ds/1/4{SV{MT=GR,RE=905,DL=9}}} => ok
        C=1{AV=*{AT{M{TS{SI=OS}}}}} => 431
        wait 1000 => nothing
        C=1{AV=*{AT{M{TS{SI=OS}}}}} => C=1{AV=ds/1/2{M{TS{SI=OS}}}}
        C=1{W-S=*} => ok
        C=${A=ds/1/$,A=ds/1/$} => C=2{A=ds/1/3,A=ds/1/5}
        ",
    );
}
