//! The real binary under controllers built on Erlang/OTP megaco. spandsp makes and reads the tones,
//! which travel over CESoPSN, and tshark judges the messages that the gateway sends.

mod controller;

use std::thread;

use controller::{Controller, Machine};
use mfgw_dsp::{Law, System};
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::{Gateway, Signal};
use mfgw_testkit::{spandsp, tshark};

const BINARY: &str = env!("CARGO_BIN_EXE_mfgw");
const VERSIONS: [u8; 3] = [1, 2, 3];

/// A digit map, what spandsp sends (`*` is KP, `#` is ST), and the completion that is due.
const COLLECTIONS: [(&str, &str, &str); 5] = [
    ("(Ax.[E-H])", "*1234567890#", "UM A1234567890E"),
    ("(Ax.[EFGH])", "*42B", "UM A42G"),
    ("(Axxxx)", "*12", "PM A12L"),
    ("(Axx|Axxxx)", "*34", "FM A34S"),
    ("(Axx|Axxxx)", "*56#", "FM A56"),
];

const R2_PAIR: &str = r#"
[[trunk]]
name = "ds/3"
type = "e1"
timeslots = "1-15"
signalling = "r2"
direction = "outgoing"
link = { type = "loop", peer = "ds/4" }

[[trunk]]
name = "ds/4"
type = "e1"
timeslots = "1-15"
signalling = "r2"
direction = "incoming"
link = { type = "loop", peer = "ds/3" }
"#;

fn control(controllers: &[String], transport: &str, encoding: &str) -> String {
    format!(
        "[control]\nlisten = '127.0.0.1:0'\ncontrollers = {controllers:?}\n\
         transport = '{transport}'\nencoding = '{encoding}'\ngrace-ms = 0\n"
    )
}

/// An R1 trunk, ds/`number`, whose link outlasts a stall of the machine.
fn trunk(number: u8, law: Law) -> (FarEnd, String) {
    let (far, kind) = if law == Law::A { (FarEnd::e1(), "e1") } else { (FarEnd::t1(), "t1") };
    let far = far.timeslots(1..=6).start();
    let keys = format!("name = 'ds/{number}'\ntype = '{kind}'\ntimeslots = [1, 2, 3, 4, 5, 6]");
    let config =
        format!("[[trunk]]\n{keys}\nsignalling = 'r1'\n{}\n", far.link_with("loss-ms = 10000"));
    (far, config)
}

fn dial(far: &FarEnd, timeslot: u8, law: Law, signals: &str) {
    far.play(timeslot, &spandsp::send(System::R1, law, &spandsp::codes(System::R1, signals)));
}

/// Runs every call on a gateway of its own, and gives the messages that it sent.
fn run_calls(mgc: &Controller, transport: &str, encoding: &str, version: u8) -> Vec<Vec<u8>> {
    let trunks = [(1, Law::Mu), (2, Law::A)].map(|(number, law)| (number, law, trunk(number, law)));
    let mut config =
        control(&[mgc.address()], transport, encoding) + "max-message = 1024\n" + R2_PAIR;
    config.extend(trunks.iter().map(|(_, _, (_, trunk))| trunk.as_str()));
    let mut gateway = Gateway::start(BINARY, &config);
    assert_eq!(mgc.expect("service"), "v1 root restart 901");
    gateway.wait_for_log("registered");

    let mut calls = Vec::new();
    for (number, law, (far, _)) in &trunks {
        mgc.ok(&format!("{{add, {{{number}, 6}}, [{{send, \"0123456789abcdefgh\"}}]}}"));
        for (timeslot, (map, signals, completion)) in (1..).zip(COLLECTIONS) {
            let context =
                mgc.ok(&format!("{{add, {{{number}, {timeslot}}}, [{{collect, {map:?}}}]}}"));
            dial(far, timeslot, *law, signals);
            calls.push((context, *number, timeslot, completion));
        }
    }
    let compelled = mgc.ok("{add, {4, 1}, [{collect, \"(x.E)\"}]}");
    mgc.ok("{add, {3, 1}, [{send, \"9876543210e\"}]}");
    calls.push((compelled, 4, 1, "UM 9876543210E"));

    for (context, number, timeslot, completion) in calls {
        assert_eq!(mgc.expect(&format!("notify v{version} ds/{number}/{timeslot}")), completion);
        mgc.ok(&format!("{{subtract, {context}, {{{number}, {timeslot}}}}}"));
    }
    for (_, law, (far, _)) in &trunks {
        let heard =
            || spandsp::text(System::R1, &spandsp::receive(System::R1, *law, &far.heard(6)));
        far.wait_until("18 signals", || heard().len() >= 18);
        assert_eq!(heard(), "0123456789*ABC#ABC");
    }
    let mut messages = mgc.messages();
    let too_large = if version == 3 { "segmented context 0 commands 14" } else { "errors [533]" };
    assert_eq!(mgc.order("{audit_all, 3}"), format!("v{version} {too_large}"));
    if (encoding, version) == ("ber", 1) {
        // tshark 4.0 expects a version 1 AuditReply to be a SEQUENCE; RFC 3525 has a CHOICE.
        mgc.messages();
    }

    gateway.signal(Signal::SIGTERM);
    assert_eq!(mgc.expect(&format!("service v{version} root")), "forced 905");
    assert!(gateway.wait().success());
    assert_eq!([mgc.take("fault"), mgc.take("notify")].concat(), [""; 0]);
    messages.extend(mgc.messages());
    messages
}

fn complete_calls_in_every_version(transport: &str, encoding: &str) {
    let program = controller::compile();
    let machine = Machine::start(&program, transport, encoding, &VERSIONS);
    let (port, protocol) = if encoding == "ber" { (2945, "h248") } else { (2944, "megaco") };
    let mut capture = tshark::Capture::new();
    thread::scope(|scope| {
        let runs = VERSIONS.map(|version| {
            let mgc = machine.controller(usize::from(version) - 1);
            scope.spawn(move || run_calls(&mgc, transport, encoding, version))
        });
        for message in runs.into_iter().flat_map(|run| run.join().unwrap()) {
            capture.add(port, port, &message);
        }
    });
    let packets = capture.dissect(&[]);
    assert!(packets.len() > 100, "{} messages", packets.len());
    for packet in packets {
        // This is how it points out the error 533 that was asked for.
        let is_sound = packet.complaints.iter().all(|complaint| complaint == "Errored Command");
        assert!(is_sound && packet.protocols.contains(protocol), "{packet:?}");
    }
}

macro_rules! combinations {
    ($($name:ident: $transport:literal, $encoding:literal;)*) => {$(
        #[test]
        #[ignore = "needs erlang-megaco, libspandsp-dev and tshark"]
        fn $name() {
            complete_calls_in_every_version($transport, $encoding);
        }
    )*};
}

combinations! {
    calls_complete_over_udp_in_long_text: "udp", "text";
    calls_complete_over_udp_in_compact_text: "udp", "compact";
    calls_complete_over_udp_in_ber: "udp", "ber";
    calls_complete_over_tcp_in_long_text: "tcp", "text";
    calls_complete_over_tcp_in_compact_text: "tcp", "compact";
    calls_complete_over_tcp_in_ber: "tcp", "ber";
}

/// One call collects against a map, and another has each digit reported, when the controller is
/// killed. Its successor speaks another version.
fn fail_over_in_mid_number(transport: &str, encoding: &str) {
    let program = controller::compile();
    let [first, second] =
        [3, 1].map(|version| Machine::start(&program, transport, encoding, &[version]));
    let (old, new) = (first.controller(0), second.controller(0));
    let (far, trunk) = trunk(1, Law::Mu);
    let control = control(&[old.address(), new.address()], transport, encoding);
    let gateway = Gateway::start(BINARY, &format!("{control}give-up-ms = 2000\n{trunk}"));
    assert_eq!(old.expect("service"), "v1 root restart 901");
    gateway.wait_for_log("registered");
    let whole = old.ok("{add, {1, 1}, [{collect, \"(Axxxxxxx.E)\"}]}");
    let singly = old.ok("{add, {1, 2}, [report_digits]}");

    dial(&far, 2, Law::Mu, "123");
    assert_eq!([(); 3].map(|()| old.expect("notify v3 ds/1/2")), ["mf1", "mf2", "mf3"]);
    dial(&far, 1, Law::Mu, "*55501234567#");
    far.listen(400);
    drop(first);
    dial(&far, 2, Law::Mu, "4567");

    assert_eq!(new.expect("service"), "v1 root failover 909");
    assert_eq!(new.expect("notify v1 ds/1/1"), "UM A55501234567E");
    assert_eq!([(); 4].map(|()| new.expect("notify v1 ds/1/2")), ["mf4", "mf5", "mf6", "mf7"]);
    new.ok(&format!("{{subtract, {whole}, {{1, 1}}}}"));
    new.ok(&format!("{{subtract, {singly}, {{1, 2}}}}"));
    assert_eq!([new.take("fault"), new.take("notify")].concat(), [""; 0]);
}

#[test]
#[ignore = "needs erlang-megaco and libspandsp-dev"]
fn failover_in_mid_number_loses_no_digit_over_udp() {
    fail_over_in_mid_number("udp", "compact");
}

#[test]
#[ignore = "needs erlang-megaco and libspandsp-dev"]
fn failover_in_mid_number_loses_no_digit_over_tcp() {
    fail_over_in_mid_number("tcp", "ber");
}
