//! Trunks that go silent, send rubbish, restart or stall, and a stranger's packets.

use std::net::UdpSocket;
use std::thread::sleep;
use std::time::Duration;

use megaco::ServiceChangeMethod as Method;
use mfgw_dsp::Law;
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::{Gateway, Signal};
use mfgw_testkit::mgc::Mgc;

use super::links::r1;
use super::{T1_R1, collect, modify, start};

/// Two trunks of two timeslots, each collecting a number on its first.
fn two_trunks() -> ([FarEnd; 2], Mgc, Gateway) {
    two_trunks_with("")
}

/// The same, with more sections in the configuration.
fn two_trunks_with(more: &str) -> ([FarEnd; 2], Mgc, Gateway) {
    let ends = [(); 2].map(|()| FarEnd::t1().timeslots([1, 2]).start());
    let mut trunks =
        ends.each_ref().map(|far| format!("{T1_R1}\ntimeslots = [1, 2]\n{}", far.link()));
    trunks[1] += more;
    let (mgc, gateway) = start(&trunks);
    ["ds/1/1", "ds/2/1"].iter().for_each(|name| modify(&mgc, name, &collect("Ax.E")));
    ends.iter().for_each(|far| far.listen(100));
    (ends, mgc, gateway)
}

fn dial(far: &FarEnd) {
    far.play(1, &r1(Law::Mu, "*1122334455#"));
}

fn expect_number(mgc: &Mgc, termination: &str) {
    assert_eq!(mgc.event(termination, "mfd/ce").digits(), "UM A1122334455E");
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_silent_trunk_leaves_and_returns_with_one_service_change_each() {
    let ([far, neighbour], mgc, gateway) = two_trunks();
    far.set_silent(true);
    dial(&neighbour);
    assert_eq!(mgc.service_change("ds/1/*").method, Method::Forced);
    gateway.wait_for_log("loss of packets");
    assert_eq!(mgc.error("C=${A=ds/1/2}"), 502);
    expect_number(&mgc, "ds/2/1");
    far.take_datagrams();
    far.listen(20);
    assert_eq!(far.take_datagrams().last().unwrap()[0], 0x04, "the R bit");
    far.set_silent(false);
    assert_eq!(mgc.service_change("ds/1/*").method, Method::Restart);
    mgc.new_context(&format!("A=ds/1/1{{{}}}", collect("Ax.E")));
    dial(&far);
    expect_number(&mgc, "ds/1/1");
    assert_eq!(mgc.take_service_changes(), []);
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn rubbish_and_a_strangers_packets_disturb_no_number_and_are_logged_once() {
    let ([far, neighbour], mgc, gateway) = two_trunks();
    let stranger = UdpSocket::bind("127.0.0.2:0").unwrap();
    stranger.set_nonblocking(true).unwrap();
    let mut random = fastrand::Rng::with_seed(7);
    dial(&far);
    dial(&neighbour);
    for _ in 0..500 {
        let next = far.sequence();
        let loud = |number: u16| [&[0, 0][..], &number.to_be_bytes(), &[0; 80]].concat();
        stranger.send_to(&loud(next), far.gateway()).unwrap();
        far.inject(&loud(next)[..random.usize(..84)]);
        far.inject(&loud(next.wrapping_add(random.u16(1000..60_000))));
        far.inject(&Vec::from_iter((0..random.usize(85..2000)).map(|_| random.u8(..))));
        sleep(Duration::from_millis(5));
    }
    expect_number(&mgc, "ds/1/1");
    expect_number(&mgc, "ds/2/1");
    assert!(stranger.recv(&mut [0; 100]).is_err(), "the stranger was answered");
    for text in ["malformed packets", "did not come from the peer"] {
        assert!(gateway.wait_for_log(text).contains("ds/1"));
        assert_eq!(gateway.log().matches(text).count(), 1);
    }
    assert_eq!(mgc.take_service_changes(), []);
}

#[test]
fn a_trunk_that_sends_only_rubbish_or_ais_is_lost_and_the_log_says_why() {
    let ([rubbish, ais], mgc, gateway) = two_trunks();
    rubbish.set_silent(true);
    ais.set_flags(0x08);
    let mut changes = Vec::new();
    rubbish.wait_until("both trunks to be lost", || {
        rubbish.inject(&[0; 1204]);
        changes.extend(mgc.take_service_changes().into_iter().map(|(id, _)| id.to_string()));
        changes.len() >= 2
    });
    changes.sort();
    assert_eq!(changes, ["ds/1/*", "ds/2/*"]);
    gateway.wait_for_log("1200 bytes of payload instead of 80");
    assert!(gateway.wait_for_log("AIS").contains("ds/2"));
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_stall_and_a_restarted_sender_in_mid_number_lose_nothing() {
    stall_in_mid_number("");
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn nor_do_they_without_io_uring() {
    let gateway = stall_in_mid_number("\n[media]\nio-uring = false");
    let files = std::fs::read_dir(format!("/proc/{}/fd", gateway.pid())).unwrap();
    let names = Vec::from_iter(files.filter_map(|file| file.unwrap().path().read_link().ok()));
    assert!(!names.is_empty() && !format!("{names:?}").contains("io_uring"), "{names:?}");
}

fn stall_in_mid_number(more: &str) -> Gateway {
    let ([far, restarting], mgc, gateway) = two_trunks_with(more);
    dial(&far);
    dial(&restarting);
    for jump in [20_000, -9000, 31_000] {
        far.listen(370);
        gateway.signal(Signal::SIGSTOP);
        sleep(Duration::from_millis(60));
        restarting.jump(jump);
        sleep(Duration::from_millis(60));
        gateway.signal(Signal::SIGCONT);
    }
    expect_number(&mgc, "ds/1/1");
    expect_number(&mgc, "ds/2/1");
    assert_eq!((far.faults(), mgc.take_service_changes()), (vec![], vec![]));
    gateway
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_number_that_loses_packets_raises_a_cause_and_no_other_does() {
    let ([far, neighbour], mgc, _gateway) = two_trunks();
    for name in ["ds/1/1", "ds/1/2", "ds/2/1"] {
        modify(&mgc, name, "E=1{mfd/ce{DM={(Ax.E)}},g/cause}");
    }
    modify(&mgc, "ds/1/1", "E=1{mfd/ce{DM={(Ax.E)}},g/cause,mfd/mfa}");
    dial(&far);
    dial(&neighbour);
    mgc.event("ds/1/1", "mfd/mfa");
    far.set_silent(true);
    far.listen(300);
    far.set_silent(false);
    let cause = mgc.event("ds/1/1", "g/cause");
    assert_eq!([cause.value("Generalcause"), cause.value("Failurecause")], ["FT", "samples lost"]);
    assert_ne!(mgc.event("ds/1/1", "mfd/ce").digits(), "UM A1122334455E");
    expect_number(&mgc, "ds/2/1");
    assert!(mgc.take_events().is_empty());
}

#[test]
fn a_timer_that_is_due_on_a_silent_trunk_expires_once_the_trunk_is_lost() {
    let ([far, _neighbour], mgc, _gateway) = two_trunks();
    far.set_silent(true);
    modify(&mgc, "ds/1/1", "E=1{mfd/ce{DM={T:1,(x)}}}");
    assert_eq!(mgc.service_change("ds/1/*").method, Method::Forced);
    assert_eq!(mgc.event("ds/1/1", "mfd/ce").digits(), "PM T");
}
