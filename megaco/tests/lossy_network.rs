//! Two endpoints on simulated time, over a network that loses, repeats and reorders.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use bytes::Bytes;
use megaco::transaction::{Endpoint, Event, Responder, Settings};
use megaco::*;

const TRANSACTIONS: u32 = 100_000;
const IMPAIRED: f32 = 0.3;

/// Each side starts this many transactions in each step of 10 ms.
const BURST: usize = 50;
const STEP: Duration = Duration::from_millis(10);

fn address(side: usize) -> SocketAddr {
    ([192, 0, 2, 1 + side as u8], 2944).into()
}

fn endpoint(side: usize) -> Endpoint {
    let mut settings = Settings::default();
    settings.seed = Some(side as u64);
    // One side's ids wrap on the way.
    settings.first_id = Some(TransactionId([1, u32::MAX - 1000][side]));
    // Half of all round trips fail here, so the default ten tries would fail one request in a thousand.
    settings.longest_retry = Duration::from_millis(400);
    settings.retry_after_pending = Duration::from_millis(600);
    settings.ack_delay = [None, Some(Duration::from_millis(100))][side];
    settings.max_message = 1400;
    Endpoint::new(address(side).into(), Codec::new(Encoding::Compact), settings).unwrap()
}

/// The reply to transaction `number`. One in 500 needs several segments.
fn reply(number: u32) -> Vec<ActionReply> {
    let commands = if number.is_multiple_of(500) { 600 } else { 1 };
    let command = |n| CommandReply::new(CommandKind::Modify, &*format!("t{n}"), vec![]);
    vec![ActionReply::new(ContextId(number), (0..commands).map(command).collect())]
}

struct Network {
    rng: fastrand::Rng,
    /// By time of arrival and a serial number: the side that sent it, and the message.
    under_way: BTreeMap<(Instant, u64), (usize, Bytes)>,
    serial: u64,
}

impl Network {
    fn send(&mut self, now: Instant, from: usize, message: Bytes) {
        if self.rng.f32() < IMPAIRED {
            return;
        }
        for _ in 0..1 + usize::from(self.rng.f32() < IMPAIRED) {
            let delay = if self.rng.f32() < IMPAIRED { self.rng.u64(10..1500) } else { 5 };
            self.serial += 1;
            let arrival = now + Duration::from_millis(delay);
            self.under_way.insert((arrival, self.serial), (from, message.clone()));
        }
    }

    fn receive(&mut self, now: Instant) -> Option<(usize, Bytes)> {
        self.under_way
            .first_entry()
            .filter(|first| first.key().0 <= now)
            .map(|first| first.remove())
    }
}

struct Side {
    endpoint: Endpoint,
    /// The number of each of its requests that awaits a reply.
    asked: HashMap<TransactionId, u32>,
    /// Requests that it is slow to answer, with the time at which it will.
    slow: Vec<(Instant, u32, Responder)>,
}

impl Side {
    fn ask(&mut self, now: Instant, peer: SocketAddr, number: u32) {
        let command = CommandRequest::new("t", Command::Modify(vec![]));
        let actions = vec![ActionRequest::new(ContextId(number), vec![command])];
        let id = self.endpoint.send_request(now, peer, Version::V3, actions).unwrap();
        assert_eq!(self.asked.insert(id, number), None);
    }

    fn work(&mut self, now: Instant, runs: &mut [u8]) {
        while let Some(event) = self.endpoint.poll_event() {
            match event {
                Event::Request { actions, responder } => {
                    let number = actions[0].context.0;
                    runs[number as usize - 1] += 1;
                    let delay = Duration::from_secs(if number.is_multiple_of(97) { 2 } else { 0 });
                    self.slow.push((now + delay, number, responder));
                }
                Event::Reply { id, result, .. } => {
                    let number = self.asked.remove(&id).expect("one reply to each request");
                    assert_eq!(result, Ok(reply(number)));
                }
                other => panic!("{other:?}"),
            }
        }
        for (_, number, responder) in self.slow.extract_if(.., |(due, ..)| *due <= now) {
            assert_eq!(self.endpoint.send_reply(now, responder, Ok(reply(number))), None);
        }
    }
}

#[test]
fn each_of_100_000_transactions_runs_exactly_once() {
    let rng = fastrand::Rng::with_seed(3525);
    let mut network = Network { rng, under_way: BTreeMap::new(), serial: 0 };
    let side = |n| Side { endpoint: endpoint(n), asked: HashMap::new(), slow: Vec::new() };
    let mut sides = [0, 1].map(side);
    let mut numbers = 1..=TRANSACTIONS;
    let mut runs = vec![0; TRANSACTIONS as usize];
    let start = Instant::now();
    for now in (0..12_000).map(|step| start + STEP * step) {
        while let Some((from, message)) = network.receive(now) {
            sides[1 - from].endpoint.handle_message(now, address(from), &message);
        }
        for (n, side) in sides.iter_mut().enumerate() {
            numbers.by_ref().take(BURST).for_each(|number| side.ask(now, address(1 - n), number));
            side.endpoint.handle_timeout(now);
            side.work(now, &mut runs);
            while let Some(transmit) = side.endpoint.poll_transmit() {
                assert!(transmit.payload.len() <= 1400);
                network.send(now, n, transmit.payload);
            }
        }
    }
    assert_eq!(runs.iter().position(|&count| count != 1), None);
    for side in sides {
        let counters = side.endpoint.counters();
        assert!(side.asked.is_empty(), "{} were never answered", side.asked.len());
        assert!(counters.retransmissions > 20_000 && counters.duplicates > 20_000, "{counters:?}");
        assert_eq!(side.endpoint.poll_timeout(), None, "everything has been freed");
    }
}
