//! The transaction layer on simulated time, against a peer that the test plays by hand.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use bytes::BytesMut;
use megaco::transaction::{Endpoint, Event, Failure, Responder, SendError, Settings, tpkt};
use megaco::*;

const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 2944);

struct Rig {
    endpoint: Endpoint,
    start: Instant,
    now: Instant,
}

impl Rig {
    fn new(change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        (settings.seed, settings.first_id) = (Some(1), Some(TransactionId(1)));
        change(&mut settings);
        let codec = Codec::new(Encoding::Compact);
        let endpoint = Endpoint::new("us".parse().unwrap(), codec, settings).unwrap();
        let start = Instant::now();
        Self { endpoint, start, now: start }
    }

    fn receive(&mut self, transactions: &str) {
        self.receive_message(&format!("!/3 peer {transactions}"));
    }

    fn receive_message(&mut self, message: &str) {
        self.endpoint.handle_message(self.now, PEER, message.as_bytes());
    }

    /// Each message's transactions.
    fn sent(&mut self) -> Vec<String> {
        let body = |message: &str| message.split_once("us").unwrap().1.trim().to_owned();
        std::iter::from_fn(|| self.endpoint.poll_transmit())
            .map(|transmit| body(str::from_utf8(&transmit.payload).unwrap()))
            .collect()
    }

    fn request(&mut self) -> Result<TransactionId, SendError> {
        let modify = CommandRequest::new("t", Command::Modify(vec![]));
        let actions = vec![ActionRequest::new(ContextId::NULL, vec![modify])];
        self.endpoint.send_request(self.now, PEER, Version::V3, actions)
    }

    /// Answers every waiting request with success, and says how many there were.
    fn serve(&mut self) -> usize {
        let mut served = 0;
        while let Some(event) = self.endpoint.poll_event() {
            if let Event::Request { actions, responder } = event {
                self.endpoint.send_reply(
                    self.now,
                    responder,
                    Ok(actions.iter().map(done).collect()),
                );
                served += 1;
            }
        }
        served
    }

    fn responder(&mut self) -> Responder {
        match self.endpoint.poll_event() {
            Some(Event::Request { responder, .. }) => responder,
            other => panic!("{other:?}"),
        }
    }

    fn failure(&mut self) -> Option<Failure> {
        std::iter::from_fn(|| self.endpoint.poll_event()).find_map(|event| match event {
            Event::Failed { cause, .. } => Some(cause),
            _ => None,
        })
    }

    /// Lets time pass, and gives what was sent with its millisecond.
    fn wait(&mut self, ms: u64) -> Vec<(u128, String)> {
        let end = self.now + Duration::from_millis(ms);
        let mut sent = Vec::new();
        while let Some(deadline) = self.endpoint.poll_timeout().filter(|&deadline| deadline <= end)
        {
            self.now = deadline;
            self.endpoint.handle_timeout(deadline);
            let at = (deadline - self.start).as_millis();
            sent.extend(self.sent().into_iter().map(|message| (at, message)));
        }
        self.now = end;
        sent
    }
}

fn done(action: &ActionRequest) -> ActionReply {
    let reply = |request: &CommandRequest| {
        CommandReply::new(request.command.kind(), request.terminations.clone(), vec![])
    };
    ActionReply::new(action.context, action.commands.iter().map(reply).collect())
}

fn audit(terminations: usize) -> Vec<ActionReply> {
    let reply = |n| CommandReply::new(CommandKind::AuditValue, &*format!("ds/{n}"), vec![]);
    vec![ActionReply::new(ContextId::NULL, (0..terminations).map(reply).collect())]
}

#[test]
fn an_unanswered_request_is_repeated_ever_more_slowly_and_then_fails() {
    let mut rig = Rig::new(|_| {});
    rig.request().unwrap();
    assert_eq!(rig.sent(), ["T=1{C=-{MF=t}}"]);
    let repeated = rig.wait(19_999);
    assert_eq!(repeated[0], (200, "T=1{C=-{MF=t}}".into()));
    for (n, pair) in repeated.windows(2).enumerate() {
        let interval = (400 << n).min(4000);
        assert!((interval / 2..=interval).contains(&(pair[1].0 - pair[0].0)), "{repeated:?}");
    }
    assert!((7..=11).contains(&repeated.len()), "{repeated:?}");
    assert_eq!(rig.failure(), None);
    assert_eq!(rig.wait(1), []);
    assert_eq!(rig.failure(), Some(Failure::TimedOut));
    assert_eq!(rig.endpoint.poll_timeout(), None);
}

#[test]
fn pending_slows_repetition_and_the_reply_is_acknowledged_at_once() {
    let mut rig = Rig::new(|_| {});
    rig.request().unwrap();
    rig.sent();
    rig.receive("PN=1{}");
    assert_eq!(rig.wait(3999), []);
    rig.receive("P=1{C=-{MF=t}}");
    assert_eq!(rig.sent(), ["K{1}"]);
    assert!(matches!(rig.endpoint.poll_event(), Some(Event::Reply { result: Ok(_), .. })));
    rig.receive("PN=1{} P=1{C=-{MF=t}}");
    assert!(rig.endpoint.poll_event().is_none());
    assert_eq!(rig.endpoint.poll_timeout(), None);
}

#[test]
fn pendings_that_no_reply_follows_free_the_request() {
    let mut rig = Rig::new(|settings| settings.peer_pending_limit = 2);
    rig.request().unwrap();
    rig.receive("PN=1{}");
    rig.wait(20_000);
    assert_eq!((rig.failure(), rig.endpoint.outstanding()), (Some(Failure::TimedOut), 0));

    rig.request().unwrap();
    rig.receive("PN=2{} PN=2{}");
    assert_eq!(rig.failure(), None);
    rig.receive("PN=2{}");
    assert_eq!((rig.failure(), rig.endpoint.outstanding()), (Some(Failure::TooManyPendings), 0));
}

#[test]
fn a_slow_request_draws_pendings_and_its_reply_asks_for_an_acknowledgement() {
    let mut rig = Rig::new(|_| {});
    rig.receive("T=7{C=-{MF=t}}");
    let responder = rig.responder();
    assert_eq!(rig.wait(1500), [(1000, "PN=7{}".into())]);
    rig.receive("T=7{C=-{MF=t}}");
    assert_eq!((rig.serve(), rig.sent()), (0, vec!["PN=7{}".into()]));
    assert_eq!(rig.endpoint.send_reply(rig.now, responder, Ok(audit(1))), None);
    assert!(rig.sent()[0].starts_with("P=7{IA,"));
}

#[test]
fn a_request_that_is_never_answered_ends_in_506() {
    let mut rig = Rig::new(|settings| settings.pending_limit = 2);
    rig.receive("T=7{C=-{MF=t}}");
    let responder = rig.responder();
    let sent = rig.wait(10_000);
    assert!(sent.len() == 3 && sent[2].1.starts_with("P=7{ER=506"), "{sent:?}");
    let late = rig.endpoint.send_reply(rig.now, responder, Ok(audit(1)));
    assert_eq!((late.unwrap().code.0, rig.sent().len()), (506, 0));
}

#[test]
fn a_request_runs_once_for_each_sender_until_the_long_timer_has_passed() {
    let mut rig = Rig::new(|_| {});
    for (wait, sender, runs) in
        [(0, "a", 1), (0, "A", 0), (0, "b", 1), (29_999, "a", 0), (4000, "a", 1)]
    {
        rig.wait(wait);
        rig.receive_message(&format!("!/1 {sender} T=4294967295{{C=-{{MF=t}}}}"));
        assert_eq!(rig.serve(), runs, "{sender} after {wait} ms");
        assert_eq!(rig.sent(), ["P=4294967295{C=-{MF=t}}"]);
    }
}

#[test]
fn an_acknowledged_request_is_neither_run_nor_answered_again() {
    let mut rig = Rig::new(|_| {});
    let three = "T=1{C=-{MF=t}} T=2{C=-{MF=t}} T=3{C=-{MF=t}}";
    rig.receive(three);
    assert_eq!((rig.serve(), rig.sent().len()), (3, 1));
    rig.receive("K{2-4294967295, 9-1}");
    rig.receive(three);
    assert_eq!((rig.serve(), rig.sent()), (0, vec!["P=1{C=-{MF=t}}".into()]));
}

#[test]
fn a_request_whose_reply_was_evicted_does_not_run_again() {
    let by_count: fn(&mut Settings) = |settings| settings.cached_replies = 100;
    for bound in [by_count, |settings| settings.cached_bytes = 2000] {
        let mut rig = Rig::new(bound);
        for round in 0..2 {
            for id in 1..=2000 {
                rig.receive(&format!("T={id}{{C=-{{MF=t}}}}"));
                assert_eq!(rig.serve(), 1 - round);
                let answered = rig.sent().len() == 1;
                assert!(if round == 0 || id > 1950 { answered } else { id > 1850 || !answered });
            }
        }
        let counters = rig.endpoint.counters();
        assert!(counters.replies_evicted > 1850 && counters.ids_forgotten == 0, "{counters:?}");
    }
}

#[test]
fn scattered_ids_cannot_grow_the_cache_without_bound() {
    let mut rig = Rig::new(|settings| settings.cached_replies = 100);
    for id in 1..=1000 {
        rig.receive(&format!("T={}{{C=-{{MF=t}}}}", id * 1000));
        rig.serve();
    }
    assert!((900..950).contains(&rig.endpoint.counters().ids_forgotten));
}

#[test]
fn ids_wrap_past_zero_and_past_those_in_use() {
    let mut rig = Rig::new(|settings| settings.first_id = Some(TransactionId(u32::MAX)));
    let actions = vec![ActionRequest::new(
        ContextId::NULL,
        vec![CommandRequest::new("t", Command::Subtract(None))],
    )];
    rig.endpoint.resend_request(rig.now, TransactionId(1), PEER, Version::V1, actions).unwrap();
    assert_eq!([(); 2].map(|()| rig.request().unwrap().0), [u32::MAX, 2]);
}

#[test]
fn requests_past_the_bound_are_refused_in_both_directions() {
    let mut rig = Rig::new(|settings| settings.max_outstanding = 1);
    rig.request().unwrap();
    assert_eq!(rig.request(), Err(SendError::Busy));
    rig.receive("T=1{C=-{MF=t}} T=2{C=-{MF=t}}");
    assert!(rig.sent()[1].starts_with("P=2{ER=511"));
}

#[test]
fn replies_in_a_message_are_handled_before_its_requests() {
    let mut rig = Rig::new(|_| {});
    rig.request().unwrap();
    rig.receive("T=5{C=-{MF=t}} K{3} P=1{C=-{MF=t}}");
    assert!(matches!(rig.endpoint.poll_event(), Some(Event::Reply { .. })));
    assert_eq!(rig.responder().id(), TransactionId(5));
}

#[test]
fn acknowledgements_are_gathered_into_ranges() {
    let mut rig = Rig::new(|settings| settings.ack_delay = Some(Duration::from_millis(50)));
    (0..5).for_each(|_| drop(rig.request()));
    rig.sent();
    [3, 1, 5, 2].into_iter().for_each(|id| rig.receive(&format!("P={id}{{C=-{{MF=t}}}}")));
    assert_eq!(rig.wait(100), [(50, "K{1-3,5}".into())]);
}

#[test]
fn a_damaged_request_runs_as_far_as_it_was_read_and_then_gets_its_error() {
    for (message, runs, reply) in [
        ("rubbish", 0, "ER=400"),
        ("!/9 peer T=1{C=-{MF=a}}", 0, "ER=406"),
        ("!/3 peer T=x{C=-{MF=a}}", 0, "P=0{ER=403"),
        ("!/3 peer T=1{C=?{MF=a}}", 0, "P=1{ER=422"),
        ("!/3 peer T=1{C=5{MF=[}}", 0, "P=1{ER=442"),
        ("!/3 peer T=1{C=5{MF=a,MF=[}}", 1, "P=1{C=5{MF=a,ER=442"),
        ("!/3 peer T=1{C=5{MF=a},C=6{MF=[}}", 1, "P=1{C=5{MF=a},C=6{ER=442"),
        ("!/3 peer T=1{C=5{MF=a},C=?{MF=b}}", 1, "P=1{C=5{MF=a},C=-{ER=422"),
    ] {
        let mut rig = Rig::new(|_| {});
        for runs in [runs, 0] {
            rig.receive_message(message);
            assert_eq!(rig.serve(), runs, "{message}");
            let sent = rig.sent();
            assert!(sent.len() == 1 && sent[0].starts_with(reply), "{message}: {sent:?}");
        }
    }
}

#[test]
fn errors_and_damaged_replies_are_not_answered() {
    let mut rig = Rig::new(|_| {});
    rig.request().unwrap();
    rig.sent();
    rig.receive("ER=400{}");
    assert!(matches!(rig.endpoint.poll_event(), Some(Event::Refused { .. })));
    rig.receive("P=1{C=?}");
    assert_eq!((rig.failure(), rig.sent().len()), (Some(Failure::Unreadable), 0));
}

#[test]
fn a_large_reply_is_cut_short_with_533_before_version_3() {
    let mut rig = Rig::new(|settings| settings.max_message = 2000);
    rig.receive_message("!/2 peer T=1{C=-{AV=*{AT{}}}}");
    let responder = rig.responder();
    let mut room = rig.endpoint.reply_room(&responder);
    let admitted = audit(1000)[0].commands.iter().take_while(|reply| room.admit(reply)).count();
    let error = rig.endpoint.send_reply(rig.now, responder, Ok(audit(1000)));
    assert_eq!(error.unwrap().code.0, 533);
    let payload = rig.endpoint.poll_transmit().unwrap().payload;
    assert!((1700..=2000).contains(&payload.len()), "{}", payload.len());
    let message = Codec::default().decode(&payload).unwrap();
    let [Transaction::Reply(reply)] = message.transactions() else { panic!("{message}") };
    assert_eq!(reply.first_error().unwrap().code.0, 533);
    assert!((50..=reply.actions()[0].commands.len()).contains(&admitted), "{admitted}");
}

#[test]
fn segments_go_one_at_a_time_and_are_repeated_until_confirmed() {
    let mut rig = Rig::new(|settings| settings.max_message = 1024);
    rig.receive("T=7{C=-{AV=*{AT{}}}}");
    let responder = rig.responder();
    assert_eq!(rig.endpoint.send_reply(rig.now, responder, Ok(audit(150))), None);
    let heads = |sent: Vec<String>| -> Vec<String> {
        sent.iter().map(|segment| segment.split('{').next().unwrap().into()).collect()
    };
    assert_eq!(heads(rig.sent()), ["P=7/1"]);
    rig.receive("SM=7/1");
    assert_eq!(heads(rig.sent()), ["P=7/2/&"]);
    assert!(rig.wait(200)[0].1.starts_with("P=7/2/&"));
    rig.receive("SM=7/2/&");
    assert_eq!((rig.wait(60_000), rig.endpoint.poll_timeout()), (vec![], None));
}

#[test]
fn segments_are_confirmed_and_joined_in_order_within_a_bound() {
    let mut rig = Rig::new(|settings| settings.segmented_bytes = 100);
    rig.request().unwrap();
    rig.sent();
    for (segment, answer) in [
        ("P=1/3/&{C=-{AV=ds/2}}", "SM=1/3/&"),
        ("P=1/1{C=-{AV=ds/0}}", "SM=1/1"),
        ("P=1/1{C=-{AV=ds/0}}", "SM=1/1"),
    ] {
        rig.receive(segment);
        assert_eq!(rig.sent(), [answer]);
    }
    rig.receive("P=1/2{C=-{AV=ds/1}}");
    assert_eq!(rig.sent(), ["SM=1/2\nK{1}"]);
    let event = rig.endpoint.poll_event();
    assert!(matches!(&event, Some(Event::Reply { result, .. }) if *result == Ok(audit(3))));

    rig.request().unwrap();
    (1..5).for_each(|number| rig.receive(&format!("P=2/{number}{{C=-{{AV=ds/0}}}}")));
    assert_eq!(rig.failure(), Some(Failure::TooLarge));
}

#[test]
fn tpkt_frames_survive_any_cutting_of_the_stream() {
    let wire = b"\x03\x00\x00\x07one\x03\x00\x00\x04\x03\x00\x00\x09three";
    for size in 1..=wire.len() {
        let (mut stream, mut messages) = (BytesMut::new(), Vec::new());
        for piece in wire.chunks(size) {
            stream.extend_from_slice(piece);
            messages.extend(std::iter::from_fn(|| tpkt::unframe(&mut stream).unwrap()));
        }
        assert_eq!(messages, ["one", "three"]);
    }
    assert_eq!(tpkt::unframe(&mut "MEGACO".into()), Err(tpkt::FrameError::Version(b'M')));
    assert_eq!(tpkt::unframe(&mut "\x03\0\0\x03".into()), Err(tpkt::FrameError::Length(3)));
    assert!(tpkt::frame(&[0; tpkt::MAX_PAYLOAD], &mut BytesMut::new()).is_ok());
    assert!(tpkt::frame(&[0; tpkt::MAX_PAYLOAD + 1], &mut BytesMut::new()).is_err());
}
