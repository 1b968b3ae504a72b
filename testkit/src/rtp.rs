//! The far end of an RTP termination, and what a controller needs to add one.

use std::collections::HashMap;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use megaco::sdp::Choice;
use megaco::{ContextId, Descriptor, TerminationId, TransactionReply};

use crate::gateway::PATIENCE;
use crate::port;

/// Formats for [`session`]: PCMA, and every telephone event under payload type 101.
pub const PCMA_AND_EVENTS: &str =
    "8 101\na=rtpmap:101 telephone-event/8000\na=fmtp:101 0-15,123-137,176-205";

/// Local and Remote descriptors for a peer at `port` of 127.0.0.1, whose RTCP is at `rtcp_port`.
/// `formats` ends their `m=` lines, and may go on with attributes.
pub fn session(port: u16, rtcp_port: u16, formats: &str) -> String {
    format!(
        "L{{\nv=0\nc=IN IP4 $\nm=audio $ RTP/AVP {formats}\n}},\
         R{{\nv=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP {formats}\na=rtcp:{rtcp_port}\n}}"
    )
}

/// An RTP termination, as the reply to its Add describes it.
#[derive(Clone, Debug)]
pub struct Added {
    /// Its context.
    pub context: ContextId,
    /// Its name.
    pub name: TerminationId,
    /// Where it receives RTP.
    pub port: u16,
}

impl Added {
    /// From the last command of a reply, which must have a Local descriptor.
    pub fn from_reply(reply: &TransactionReply) -> Self {
        let action = &reply.actions()[0];
        let command = action.commands.last().expect("a command");
        let port = command.descriptors.iter().find_map(|descriptor| {
            let Descriptor::Media(media) = descriptor else { return None };
            Some(media.streams.first()?.local.as_ref()?.first()?.media().ok()??.port)
        });
        let Some(Choice::Given(port)) = port else { panic!("no Local port in {reply:?}") };
        Self { context: action.context, name: command.terminations[0].clone(), port }
    }
}

/// The statistics in the last command of a reply, by their names without the package.
pub fn statistics(reply: &TransactionReply) -> HashMap<String, i64> {
    let command = reply.actions()[0].commands.last().expect("a command");
    let lists = command.descriptors.iter().filter_map(|descriptor| match descriptor {
        Descriptor::Statistics(list) => Some(list),
        _ => None,
    });
    let numbers = lists.flatten().filter_map(|statistic| {
        let value = statistic.value.as_ref()?.single()?.as_integer()?;
        Some((statistic.name.to_string().split_once('/')?.1.to_owned(), value))
    });
    numbers.collect()
}

/// A UDP port whose datagrams a thread collects, until it is dropped.
pub struct Inbox(Arc<Collected>);

struct Collected {
    socket: UdpSocket,
    datagrams: Mutex<Vec<Vec<u8>>>,
}

impl Inbox {
    /// On a free port of 127.0.0.1.
    pub fn start() -> Self {
        let socket =
            UdpSocket::bind(port::reserve(Ipv4Addr::LOCALHOST.into())).expect("a free port");
        socket.set_read_timeout(Some(Duration::from_millis(50))).expect("a timeout");
        let collected = Arc::new(Collected { socket, datagrams: Mutex::default() });
        let weak: Weak<Collected> = Arc::downgrade(&collected);
        thread::spawn(move || {
            let mut buffer = [0; 2048];
            while let Some(collected) = weak.upgrade() {
                if let Ok(length) = collected.socket.recv(&mut buffer) {
                    collected
                        .datagrams
                        .lock()
                        .expect("a sound lock")
                        .push(buffer[..length].to_vec());
                }
            }
        });
        Self(collected)
    }

    /// Its port.
    pub fn port(&self) -> u16 {
        self.0.socket.local_addr().expect("a bound socket").port()
    }

    /// Sends from it to a port of 127.0.0.1.
    pub fn send(&self, port: u16, datagram: &[u8]) {
        self.0.socket.send_to(datagram, (Ipv4Addr::LOCALHOST, port)).expect("loopback takes it");
    }

    /// All that has come.
    pub fn datagrams(&self) -> Vec<Vec<u8>> {
        self.0.datagrams.lock().expect("a sound lock").clone()
    }

    /// All that has come, once that satisfies `is_done`. Fails the test after 20 s.
    pub fn wait_until(&self, what: &str, is_done: impl Fn(&[Vec<u8>]) -> bool) -> Vec<Vec<u8>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let datagrams = self.datagrams();
            if is_done(&datagrams) {
                return datagrams;
            }
            assert!(Instant::now() < deadline, "waited in vain for {what}");
            thread::sleep(Duration::from_millis(20));
        }
    }
}

/// An RTP peer on two ports of 127.0.0.1, with packets made by hand.
pub struct Peer {
    /// Its RTP port.
    pub rtp: Inbox,
    /// Its RTCP port.
    pub rtcp: Inbox,
    sequence: u16,
    timestamp: u32,
}

impl Peer {
    /// Starts collecting.
    pub fn start() -> Self {
        Self { rtp: Inbox::start(), rtcp: Inbox::start(), sequence: 1000, timestamp: 0 }
    }

    /// Local and Remote descriptors for it, as from [`session`].
    pub fn session(&self, formats: &str) -> String {
        session(self.rtp.port(), self.rtcp.port(), formats)
    }

    fn send(&mut self, port: u16, second_byte: u8, payload: &[u8]) {
        let (sequence, timestamp) = (self.sequence.to_be_bytes(), self.timestamp.to_be_bytes());
        self.rtp.send(
            port,
            &[&[0x80, second_byte][..], &sequence, &timestamp, b"peer", payload].concat(),
        );
        self.sequence = self.sequence.wrapping_add(1);
    }

    /// Sends audio to `port` in real time, in packets of 20 ms.
    pub fn play(&mut self, port: u16, payload_type: u8, samples: &[u8]) {
        let start = Instant::now();
        for (index, payload) in (0..).zip(samples.chunks(160)) {
            thread::sleep((Duration::from_millis(20) * index).saturating_sub(start.elapsed()));
            self.send(port, payload_type, payload);
            self.timestamp += payload.len() as u32;
        }
    }

    /// Leaves out the next packets, as if they were lost.
    pub fn lose(&mut self, packets: u16) {
        self.sequence = self.sequence.wrapping_add(packets);
        self.timestamp += 160 * u32::from(packets);
    }

    /// Sends a telephone event of 80 ms as payload type 101, and then waits for 80 ms.
    pub fn press(&mut self, port: u16, event: u8) {
        for report in 1..=6_u16 {
            thread::sleep(Duration::from_millis(20));
            let [high, low] = (report.min(4) * 160).to_be_bytes();
            let (marker, end) = (u8::from(report == 1) << 7, u8::from(report >= 4) << 7);
            self.send(port, marker | 101, &[event, end | 10, high, low]);
        }
        thread::sleep(Duration::from_millis(40));
        self.timestamp += 1280;
    }
}

/// The payloads of the packets of one payload type, joined.
pub fn audio(packets: &[Vec<u8>], payload_type: u8) -> Vec<u8> {
    let wanted = packets.iter().filter(|packet| packet[1] & 0x7F == payload_type);
    wanted.flat_map(|packet| &packet[12..]).copied().collect()
}

/// The telephone events of payload type 101 that have ended, in order.
pub fn events(packets: &[Vec<u8>]) -> Vec<u8> {
    let ends = packets.iter().filter(|packet| packet[1] & 0x7F == 101 && packet[13] & 0x80 != 0);
    let mut ends: Vec<&[u8]> = ends.map(|packet| &packet[4..13]).collect();
    ends.dedup();
    ends.iter().map(|end| end[8]).collect()
}

/// Bytes of every value in an order that `seed` picks, for finding again with [`holds`].
pub fn pattern(seed: u64, ms: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..ms * 8).map(|_| random.u8(..)).collect()
}

/// Whether `heard` holds all of `samples` in one piece.
pub fn holds(heard: &[u8], samples: &[u8]) -> bool {
    heard.windows(samples.len()).any(|run| run == samples)
}
