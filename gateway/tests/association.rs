//! The real binary and its controllers: their habits, their faults, strangers, and SIGTERM.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use megaco::ServiceChangeMethod::{Disconnected, Failover, Forced, Graceful, HandOff, Restart};
use megaco::{Codec, ContextId, Message, Mid, ServiceChangeResult, Transaction, TransactionId};
use mfgw_testkit::gateway::{Gateway, PATIENCE, Signal};
use mfgw_testkit::mgc::Mgc;

const BINARY: &str = env!("CARGO_BIN_EXE_mfgw");

const TRUNKS: &str = r#"
[[trunk]]
name = "ds/1"
type = "t1"
signalling = "r1"
link = { type = "loop", peer = "ds/2" }

[[trunk]]
name = "ds/2"
type = "t1"
signalling = "r1"
link = { type = "loop", peer = "ds/1" }
"#;

const AUDIT: &str = "C=-{AV=ROOT{AT{}}}";

/// Starts a number on its way from ds/1/1 to ds/2/1.
fn start_call(mgc: &Mgc) -> ContextId {
    mgc.new_context(
        "A=ds/2/1{E=1{mfd/ce{DM={(Ax.E)}}}}, A=ds/1/1{SG{SL=1{mfg/mfa,mfg/mf4,mfg/mf2,mfg/mfe}}}",
    )
}

fn expect_number(mgc: &Mgc) {
    assert_eq!(mgc.event("ds/2/1", "mfd/ce").digits(), "UM A42E");
}

fn start(controllers: &[SocketAddr], keys: &str) -> Gateway {
    let list: Vec<_> = controllers.iter().map(SocketAddr::to_string).collect();
    let control = format!("[control]\nlisten = '127.0.0.1:0'\ncontrollers = {list:?}\n{keys}");
    Gateway::start(BINARY, &(control + TRUNKS))
}

fn udp(host: [u8; 4]) -> UdpSocket {
    let socket = UdpSocket::bind((Ipv4Addr::from(host), 0)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> (String, SocketAddr) {
    let mut buffer = vec![0; 65_536];
    let (length, from) = socket.recv_from(&mut buffer).unwrap();
    (String::from_utf8_lossy(&buffer[..length]).into(), from)
}

/// The next message that holds `text`.
fn receive_with(socket: &UdpSocket, text: &str) -> String {
    std::iter::repeat_with(|| receive(socket).0).take(100).find(|it| it.contains(text)).unwrap()
}

fn request_id(message: &str) -> TransactionId {
    match message.parse::<Message>().unwrap().transactions() {
        [Transaction::Request(request)] => request.id,
        _ => panic!("{message}"),
    }
}

#[test]
fn a_controller_may_overtake_its_reply_lower_the_version_and_name_a_port() {
    let (mgc, other_port) = (udp([127, 0, 0, 1]), udp([127, 0, 0, 1]));
    let _gateway =
        start(&[mgc.local_addr().unwrap()], "encoding = 'compact'\nmid = '<mg.example>'");
    let (registration, gateway) = receive(&mgc);
    assert!(registration.starts_with("!/1 <mg.example>"), "{registration}");
    assert_eq!(receive(&mgc).0, registration, "it is repeated unchanged");
    let send = |message: &str| mgc.send_to(message.as_bytes(), gateway).unwrap();

    send(&format!("!/1 <mgc> T=1{{{AUDIT}}}"));
    assert!(receive_with(&mgc, "P=1{").contains("ER=505"));
    let (id, port) = (request_id(&registration), other_port.local_addr().unwrap().port());
    send(&format!("!/1 <mgc> P={id}{{IA,C=-{{SC=ROOT{{SV{{V=2,AD={port}}}}}}}}} K{{1}}"));
    receive_with(&mgc, &format!("K{{{id}}}"));

    send("!/2 <mgc> K{1} T=2{C=-{MF=ds/2/1{E=1{mfd/mf7}}},C=-{MF=ds/1/1{SG{mfg/mf7}}}}");
    assert!(!receive_with(&mgc, "P=2{").contains("ER="));
    let notify = receive(&other_port).0;
    assert!(notify.starts_with("!/2 ") && notify.contains("mfd/mf7"), "{notify}");
}

#[test]
fn a_request_that_arrives_twice_runs_once_and_damage_gets_its_error() {
    let (mgc, _gateway) = Mgc::with_gateway(BINARY, &format!("encoding = 'compact'{TRUNKS}"));
    let socket = udp([127, 0, 0, 1]);
    let send = |message: &str| _ = socket.send_to(message.as_bytes(), mgc.gateway()).unwrap();
    (0..2).for_each(|_| send("!/3 other T=4294967295{C=${A=ds/1/$}}"));
    let (first, second) = (receive(&socket).0, receive(&socket).0);
    assert!(first == second && first.contains("A=ds/1/"), "{first} and {second}");
    assert_eq!(mgc.ok("C=*{AV=ROOT{AT{}}}").actions().len(), 1);

    for (message, answer) in [
        ("\u{0}\u{1}rubbish", "ER=400"),
        ("!/4 other T=1{C=-{AV=ROOT{AT{}}}}", "ER=406"),
        ("!/3 other T=2{C=-{MF=ds/2/2,MF=ds/2/3{", "P=2{C=-{MF=ds/2/2,ER=442"),
        ("!/3 other T=3{C=-{MF=ds/2/2}} T=4{C=-{MF=ds/2/3}}", "P=4{C=-{MF=ds/2/3}}"),
    ] {
        send(message);
        let reply = receive(&socket).0;
        assert!(reply.contains(answer), "{message}: {reply}");
    }
}

#[test]
fn ipv6_works_and_one_socket_serves_both_families() {
    let six = Mgc::start_at(Ipv6Addr::LOCALHOST.into(), Codec::default());
    let four = Mgc::start();
    let controllers = format!("controllers = ['{}', '{}']", six.address(), four.address());
    let _gateway =
        Gateway::start(BINARY, &format!("[control]\nlisten = '[::]:0'\n{controllers}{TRUNKS}"));
    start_call(&six);
    expect_number(&six);
    assert!(six.received()[0].starts_with(b"MEGACO/1 [::1]:"));
    six.ok(&format!("C=-{{SC=ROOT{{SV{{MT=HO,RE=903,MG={}}}}}}}", Mid::from(four.address())));
    assert_eq!(four.service_change("ROOT").method, HandOff);
    four.ok(AUDIT);
}

#[test]
fn redirection_and_handoff_lead_to_controllers_outside_the_list() {
    let [listed, by_name] = [(); 2].map(|()| Mgc::start());
    let elsewhere = Mgc::start_at([127, 0, 0, 2].into(), Codec::default());
    let mgc_id = format!("<localhost>:{}", by_name.address().port()).parse().ok();
    listed.set_registration_reply(ServiceChangeResult { mgc_id, ..Default::default() });
    let _gateway = start(&[listed.address()], "");
    assert_eq!(by_name.service_change("ROOT").method, Restart);

    let context = start_call(&by_name);
    by_name
        .ok(&format!("C=-{{SC=ROOT{{SV{{MT=HO,RE=903,MG={}}}}}}}", Mid::from(elsewhere.address())));
    assert_eq!(elsewhere.service_change("ROOT").method, HandOff);
    elsewhere.ok(&format!("C={context}{{S=*}}"));
}

#[test]
fn a_restart_that_the_controller_orders_keeps_calls_only_if_it_is_warm() {
    let (mgc, _gateway) = Mgc::with_gateway(BINARY, TRUNKS);
    let context = mgc.new_context("A=ds/1/1");
    for (reason, error) in [(902, None), (901, Some(411))] {
        mgc.ok(&format!("C=-{{SC=ROOT{{SV{{MT=RS,RE={reason}}}}}}}"));
        assert_eq!(mgc.service_change("ROOT").reason_code(), Some(reason));
        let reply = mgc.request(&format!("C={context}{{MF=ds/1/1}}"));
        assert_eq!(reply.first_error().map(|error| error.code.0), error);
    }
}

#[test]
fn the_inactivity_timer_finds_that_the_controller_has_died() {
    let [first, second] = [(); 2].map(|()| Mgc::start());
    let _gateway = start(&[first.address(), second.address()], "give-up-ms = 1000");
    let context = first.new_context("A=ds/1/1");
    first.ok("C=-{MF=ROOT{E=9{it/ito{mit=30}}}}");
    assert_eq!(first.event("ROOT", "it/ito").request_id.0, 9);
    drop(first);
    let failover = second.service_change("ROOT");
    assert_eq!((failover.reason_code(), failover.method), (Some(909), Failover));
    second.ok(&format!("C={context}{{S=ds/1/1}}"));
}

#[test]
fn a_controller_that_stalls_gets_the_number_when_it_wakes() {
    let (mgc, gateway) = Mgc::with_gateway(BINARY, &format!("give-up-ms = 1000{TRUNKS}"));
    start_call(&mgc);
    mgc.set_deaf(true);
    gateway.wait_for_log("lost the controller");
    mgc.set_deaf(false);
    assert_eq!(mgc.service_change("ROOT").method, Disconnected);
    expect_number(&mgc);
    mgc.ok(AUDIT);
    assert!(mgc.take_events().is_empty());
}

/// Sends bursts of `message(n)` for as long as `during` runs, and gives their number.
fn flood(
    socket: &UdpSocket,
    to: SocketAddr,
    message: fn(u32) -> String,
    during: impl FnOnce(),
) -> u32 {
    let over = AtomicBool::new(false);
    let deadline = Instant::now() + PATIENCE;
    thread::scope(|scope| {
        let flooder = scope.spawn(|| {
            let mut sent = 0;
            while !over.load(Relaxed) && Instant::now() < deadline {
                for _ in 0..100 {
                    sent += 1;
                    socket.send_to(message(sent).as_bytes(), to).unwrap();
                }
                thread::sleep(Duration::from_millis(10));
            }
            sent
        });
        during();
        over.store(true, Relaxed);
        flooder.join().unwrap()
    })
}

#[test]
fn a_flood_from_the_controller_disturbs_no_call_and_does_not_fill_the_log() {
    let (mgc, gateway) = Mgc::with_gateway(BINARY, TRUNKS);
    start_call(&mgc);
    let message =
        |n| format!("!/3 flood T={n}{{C=-{{AV=ds/1/9{{AT{{M}}}}{}", ["}}", "{"][n as usize % 2]);
    let sent = flood(&udp([127, 0, 0, 1]), mgc.gateway(), message, || expect_number(&mgc));
    assert!(sent >= 100);
    mgc.ok(AUDIT);
    gateway.wait_for_log("digit map completed");
    assert_eq!(gateway.log().matches("a damaged message").count(), 10);
}

#[test]
fn a_stranger_is_neither_obeyed_nor_answered_but_counted_and_logged_sparingly() {
    let (mgc, mut gateway) = Mgc::with_gateway(BINARY, &format!("grace-ms = 0{TRUNKS}"));
    let stranger = udp([127, 0, 0, 3]);
    start_call(&mgc);
    for id in 1..=50 {
        let message = format!("!/3 {} T={id}{{C=*{{S=*}}}}", Mid::from(mgc.address()));
        stranger.send_to(message.as_bytes(), mgc.gateway()).unwrap();
    }
    expect_number(&mgc);
    gateway.signal(Signal::SIGTERM);
    gateway.wait();
    stranger.set_nonblocking(true).unwrap();
    assert_eq!(stranger.recv(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    assert_eq!(gateway.log().matches("ignored a stranger").count(), 10);
    assert!(gateway.wait_for_log("stopped").contains("strangers=50"));
}

#[test]
fn sigterm_lets_calls_finish_refuses_new_ones_and_exits_0() {
    let (mgc, mut gateway) = Mgc::with_gateway(BINARY, &format!("grace-ms = 60000{TRUNKS}"));
    let context = start_call(&mgc);
    gateway.signal(Signal::SIGTERM);
    let graceful = mgc.service_change("ROOT");
    assert_eq!((graceful.method, graceful.delay), (Graceful, Some(60)));
    assert!(mgc.request("C=${A=ds/1/2}").first_error().is_some());
    expect_number(&mgc);
    mgc.ok(&format!("C={context}{{S=*}}"));
    assert_eq!(mgc.service_change("ROOT").method, Forced);
    assert_eq!(gateway.wait().code(), Some(0));
}

#[test]
fn sigterm_ends_after_the_grace_time_though_a_call_stays_and_the_controller_is_dead() {
    let (mgc, mut gateway) = Mgc::with_gateway(BINARY, &format!("grace-ms = 300{TRUNKS}"));
    mgc.new_context("A=ds/1/1");
    mgc.set_deaf(true);
    gateway.signal(Signal::SIGTERM);
    assert_eq!(gateway.wait().code(), Some(0));
    let told = String::from_utf8(mgc.received().concat()).unwrap();
    assert!(told.contains("Graceful") && told.contains("Forced"), "{told}");
}

#[test]
fn a_port_that_is_taken_is_named() {
    let taken = udp([127, 0, 0, 1]);
    let (listen, mgc) = (taken.local_addr().unwrap(), Mgc::start());
    let config =
        format!("[control]\nlisten = '{listen}'\ncontrollers = ['{}']{TRUNKS}", mgc.address());
    let mut gateway = Gateway::start(BINARY, &config);
    assert_eq!(gateway.wait().code(), Some(1));
    gateway.wait_for_log(&format!("cannot listen on UDP {listen}"));
}

struct Tcp(TcpStream);

impl Tcp {
    fn new(stream: TcpStream) -> Self {
        stream.set_nonblocking(false).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(stream)
    }

    /// Accepts the gateway's connection and its registration, which it returns.
    fn register(listener: &TcpListener) -> (Self, String) {
        listener.set_nonblocking(true).unwrap();
        let attempt = |_| listener.accept().inspect_err(|_| thread::sleep(PATIENCE / 2000)).ok();
        let mut tcp = Self::new((0..2000).find_map(attempt).expect("a connection").0);
        let registration = tcp.receive();
        tcp.0
            .write_all(&frame(&format!("P={}{{C=-{{SC=ROOT}}}}", request_id(&registration))))
            .unwrap();
        (tcp, registration)
    }

    fn receive(&mut self) -> String {
        let mut header = [0; 4];
        self.0.read_exact(&mut header).unwrap();
        let mut message = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
        self.0.read_exact(&mut message).unwrap();
        String::from_utf8(message).unwrap()
    }

    fn expect_closed(&mut self) {
        let read = self.0.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(read, Ok(0) | Err(ErrorKind::ConnectionReset)), "{read:?}");
    }
}

fn frame(transactions: &str) -> Vec<u8> {
    let message = format!("!/3 mgc {transactions}");
    [&[3, 0], &(message.len() as u16 + 4).to_be_bytes()[..], message.as_bytes()].concat()
}

/// Where the sender of a message listens.
fn sender(message: &str) -> SocketAddr {
    match message.parse::<Message>().unwrap().mid {
        Mid::Ip { address, port: Some(port) } => (address, port).into(),
        other => panic!("{other}"),
    }
}

const TCP: &str = "transport = 'tcp'\nencoding = 'compact'\ngive-up-ms = 1500";

#[test]
fn half_a_tcp_message_holds_up_nobody_and_its_connection_is_closed() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = start(&[listener.local_addr().unwrap()], TCP);
    let (mut mgc, registration) = Tcp::register(&listener);
    let [mut stuck, mut unframed, mut hasty] =
        [(); 3].map(|()| Tcp::new(TcpStream::connect(sender(&registration)).unwrap()));
    stuck.0.write_all(&frame(&format!("T=9{{{AUDIT}}}"))[..12]).unwrap();
    unframed.0.write_all(b"MEGACO/1 mgc T=8{}").unwrap();

    let two = [1, 2].map(|id| frame(&format!("T={id}{{{AUDIT}}}"))).concat();
    two.chunks(3).for_each(|piece| mgc.0.write_all(piece).unwrap());
    assert!(mgc.receive().contains("P=1{C=-") && mgc.receive().contains("P=2{C=-"));
    hasty.0.write_all(&frame(&format!("T=3{{{AUDIT}}}"))).unwrap();
    hasty.0.shutdown(std::net::Shutdown::Write).unwrap();
    assert!(hasty.receive().contains("P=3{C=-"));
    unframed.expect_closed();
    stuck.expect_closed();
    gateway.wait_for_log("not TPKT");

    // On the association's own connection, the gateway connects again.
    mgc.0.write_all(&two[..12]).unwrap();
    mgc.expect_closed();
    assert!(Tcp::register(&listener).1.contains("MT=DC"));
}

#[test]
fn tcp_over_ipv6_passes_a_controller_that_is_down_and_turns_strangers_away() {
    let down = TcpListener::bind("[::1]:0").unwrap().local_addr().unwrap();
    let listener = TcpListener::bind("[::1]:0").unwrap();
    let controllers = format!("controllers = ['{down}', '{}']", listener.local_addr().unwrap());
    let gateway = Gateway::start(
        BINARY,
        &format!("[control]\nlisten = '[::]:0'\n{controllers}\n{TCP}{TRUNKS}"),
    );
    let (_mgc, registration) = Tcp::register(&listener);
    assert!(registration.contains("MT=RS"), "{registration}");
    let over_ipv4 = (Ipv4Addr::LOCALHOST, sender(&registration).port());
    Tcp::new(TcpStream::connect(over_ipv4).unwrap()).expect_closed();
    gateway.wait_for_log("ignored a stranger");
}

#[test]
fn a_tcp_peer_that_never_reads_fills_a_bounded_backlog_and_is_dropped() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = start(&[listener.local_addr().unwrap()], TCP);
    let (mut mgc, registration) = Tcp::register(&listener);
    let mut deaf = TcpStream::connect(sender(&registration)).unwrap();
    // Each repetition fetches the same 7 kB from the cache, for little work.
    deaf.write_all(&frame("T=1{C=-{AV=*{AT{M,PG}}}}").repeat(3000)).unwrap();
    gateway.wait_for_log("the peer is not reading");
    mgc.0.write_all(&frame(&format!("T=2{{{AUDIT}}}"))).unwrap();
    assert!(mgc.receive().contains("P=2{C=-"));
    let is_closed = |_| {
        thread::sleep(PATIENCE / 200);
        deaf.write_all(&[3, 0, 0, 4]).is_err()
    };
    assert!((0..200).any(is_closed));
}

#[test]
fn the_root_package_sets_how_soon_a_notify_is_repeated() {
    let (mgc, gateway) = Mgc::with_gateway(BINARY, &format!("give-up-ms = 1000{TRUNKS}"));
    mgc.ok("C=-{MF=ROOT{M{TS{root/normalMGCExecutionTime=5000}}}}");
    start_call(&mgc);
    mgc.set_deaf(true);
    gateway.wait_for_log("lost the controller");
    let received = String::from_utf8(mgc.received().concat()).unwrap();
    assert_eq!(received.matches("Notify").count(), 1);
}
