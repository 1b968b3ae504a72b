//! The far end of a CESoPSN trunk, written from RFC 5086 and sharing no code with the gateway.
//!
//! A thread of its own sends on the wall clock and catches up after a stall. Timeslots are named
//! by their numbers, as in termination ids.
//!
//! ```
//! use mfgw_testkit::far_end::FarEnd;
//!
//! let far = FarEnd::e1().start();
//! let trunk = format!("name = \"ds/1\"\ntype = \"e1\"\nsignalling = \"r2\"\n{}", far.link());
//! // Start a gateway with that trunk, and then:
//! far.play(17, &[0x2a; 80]);
//! far.wait_until_played(17);
//! assert!(far.heard(17).is_empty());
//! ```

mod wire;

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mfgw_dsp::Law;
use nix::sys::socket::{setsockopt, sockopt};

use self::wire::{Timeslot, Wire};
use crate::port;

/// How long a `wait_*` method waits before it fails the test.
const PATIENCE: Duration = Duration::from_secs(20);

/// The shape of a far end that has not started yet.
#[derive(Clone)]
pub struct Builder {
    law: Law,
    timeslots: Vec<u8>,
    multiframe: usize,
    frames: Option<usize>,
    idle: Option<u8>,
    rtp: bool,
    ip: IpAddr,
}

impl Builder {
    /// Another law than the trunk type's own.
    pub fn law(self, law: Law) -> Self {
        Self { law, ..self }
    }

    /// Fewer timeslots than the trunk type has.
    pub fn timeslots(self, timeslots: impl IntoIterator<Item = u8>) -> Self {
        Self { timeslots: timeslots.into_iter().collect(), ..self }
    }

    /// Frames in a packet: by default 40, and with CAS a multiframe.
    pub fn frames(self, frames: usize) -> Self {
        Self { frames: Some(frames), ..self }
    }

    /// Carries CAS, and starts every timeslot with these bits: `0b1001` for R2, `0` for T1 E&M.
    pub fn cas(self, idle: u8) -> Self {
        Self { idle: Some(idle), ..self }
    }

    /// Puts an RTP header before the control word.
    pub fn rtp(self) -> Self {
        Self { rtp: true, ..self }
    }

    /// Uses `::1`.
    pub fn ipv6(self) -> Self {
        Self { ip: std::net::Ipv6Addr::LOCALHOST.into(), ..self }
    }

    /// Picks both ends' ports, and starts sending silence.
    pub fn start(self) -> FarEnd {
        let socket = UdpSocket::bind((self.ip, 0)).expect("a loopback port");
        socket.set_nonblocking(true).expect("a non-blocking socket");
        setsockopt(&socket, sockopt::RcvBuf, &(4 << 20)).expect("a receive buffer");
        let slot = |_| Timeslot { abcd: self.idle.unwrap_or(0), ..Timeslot::default() };
        let wire = Wire {
            frames: self.frames.unwrap_or(if self.idle.is_some() { self.multiframe } else { 40 }),
            slots: self.timeslots.iter().map(slot).collect(),
            gateway: port::reserve(self.ip),
            shape: self,
            socket,
            // Close to the wrap, so that every test crosses it.
            sequence: 65_400,
            clock: 0,
            flags: 0,
            is_silent: false,
            network: Network::default(),
            random: fastrand::Rng::with_seed(5086),
            overtaken: None,
            last_loss: 0,
            expected: None,
            heard: 0,
            datagrams: Vec::new(),
            faults: Vec::new(),
        };
        let wire = Arc::new(Mutex::new(wire));
        let stop = Arc::new(AtomicBool::new(false));
        let thread = thread::spawn({
            let (wire, stop) = (Arc::clone(&wire), Arc::clone(&stop));
            move || run(&wire, &stop)
        });
        FarEnd { wire, stop, thread: Some(thread) }
    }
}

/// What the network does to our packets, each as a probability.
#[derive(Clone, Copy, Debug, Default)]
pub struct Network {
    /// Drops a packet, but never two within 100 ms, which could add up to a gap between digits.
    pub loss: f64,
    /// Swaps a packet with the next.
    pub reordering: f64,
    /// Sends a packet twice.
    pub duplication: f64,
}

/// Equipment on one timeslot, which runs on the far end's thread and sample clock.
pub trait Equipment: Send {
    /// Takes the samples of one packet from the gateway, and its latest bits.
    fn hear(&mut self, samples: &[u8], abcd: u8);

    /// Gives the samples of our next packet, which start as silence, and may change our bits.
    fn speak(&mut self, samples: &mut [u8], abcd: &mut u8);
}

/// A running far end. It stops when it is dropped.
pub struct FarEnd {
    wire: Arc<Mutex<Wire>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl FarEnd {
    /// Timeslots 1-15 and 17-31, A-law.
    pub fn e1() -> Builder {
        let timeslots = (1..=31).filter(|&timeslot| timeslot != 16).collect();
        Builder { law: Law::A, timeslots, multiframe: 16, ..Self::t1() }
    }

    /// Timeslots 1-24, mu-law.
    pub fn t1() -> Builder {
        let (timeslots, ip) = ((1..=24).collect(), Ipv4Addr::LOCALHOST.into());
        Builder {
            law: Law::Mu,
            timeslots,
            multiframe: 24,
            frames: None,
            idle: None,
            rtp: false,
            ip,
        }
    }

    /// The `link = { ... }` line of the gateway's trunk.
    pub fn link(&self) -> String {
        self.link_with("")
    }

    /// The same with further keys, such as `loss-ms = 300`.
    pub fn link_with(&self, keys: &str) -> String {
        let (listen, peer, wire) = (self.gateway(), self.address(), self.lock());
        let rtp = if wire.shape.rtp { ", rtp = true" } else { "" };
        let comma = if keys.is_empty() { "" } else { ", " };
        format!(
            "link = {{ type = \"cesopsn\", listen = \"{listen}\", peer = \"{peer}\", \
             frames = {}{rtp}{comma}{keys} }}",
            wire.frames
        )
    }

    /// Where the gateway is to listen.
    pub fn gateway(&self) -> SocketAddr {
        self.lock().gateway
    }

    /// Where the gateway is to send.
    pub fn address(&self) -> SocketAddr {
        self.lock().socket.local_addr().expect("a bound socket")
    }

    /// Queues G.711 behind what the timeslot is already playing.
    pub fn play(&self, timeslot: u8, samples: &[u8]) {
        self.lock().slot(timeslot).queue.extend(samples);
    }

    /// Queues silence.
    pub fn pause(&self, timeslot: u8, ms: usize) {
        let silence = self.lock().shape.law.silence();
        self.play(timeslot, &vec![silence; 8 * ms]);
    }

    /// Drops what is queued.
    pub fn stop_playing(&self, timeslot: u8) {
        self.lock().slot(timeslot).queue.clear();
    }

    /// Waits until all that was queued has been sent.
    pub fn wait_until_played(&self, timeslot: u8) {
        self.wait_until("the end of the queue", || self.lock().slot(timeslot).queue.is_empty());
    }

    /// All that the gateway has sent on the timeslot, since the start or [`Self::take_heard`].
    pub fn heard(&self, timeslot: u8) -> Vec<u8> {
        self.lock().slot(timeslot).heard.clone()
    }

    /// The same, and forgets it.
    pub fn take_heard(&self, timeslot: u8) -> Vec<u8> {
        std::mem::take(&mut self.lock().slot(timeslot).heard)
    }

    /// Waits until the gateway has sent this many more milliseconds.
    pub fn listen(&self, ms: u64) {
        let until = self.lock().heard + 8 * ms;
        self.wait_until("packets from the gateway", || self.lock().heard >= until);
    }

    /// Sets the bits that we send, with A as 8.
    pub fn set_abcd(&self, timeslot: u8, abcd: u8) {
        self.lock().slot(timeslot).abcd = abcd;
    }

    /// Sends other bits for an exact time, rounded up to whole packets, and then `after`.
    pub fn pulse_abcd(&self, timeslot: u8, abcd: u8, ms: u64, after: u8) {
        let mut wire = self.lock();
        let end = wire.clock + 8 * ms;
        let slot = wire.slot(timeslot);
        (slot.abcd, slot.pulse) = (abcd, Some((end, after)));
    }

    /// The bits that the gateway sends.
    pub fn abcd(&self, timeslot: u8) -> Option<u8> {
        self.lock().slot(timeslot).changes.last().map(|&(_, abcd)| abcd)
    }

    /// Each pattern that the gateway has sent, with the millisecond of its stream when it began.
    pub fn abcd_changes(&self, timeslot: u8) -> Vec<(u64, u8)> {
        self.lock().slot(timeslot).changes.clone()
    }

    /// Waits until the gateway sends these bits.
    pub fn wait_for_abcd(&self, timeslot: u8, abcd: u8) {
        let what = format!("ABCD {abcd:04b} on timeslot {timeslot}");
        self.wait_until(&what, || self.abcd(timeslot) == Some(abcd));
    }

    /// Adds what the gateway sends on the timeslot to what we send, this many decibels weaker.
    pub fn echo(&self, timeslot: u8, loss_db: f32) {
        self.lock().slot(timeslot).echo = Some((10f32.powf(-loss_db / 20.0), VecDeque::new()));
    }

    /// Connects equipment to the timeslot. What is queued with [`Self::play`] drowns it out.
    pub fn attach(&self, timeslot: u8, equipment: impl Equipment + 'static) {
        self.lock().slot(timeslot).equipment = Some(Box::new(equipment));
    }

    /// Impairs our packets from now on, with a fixed seed.
    pub fn impair(&self, network: Network) {
        self.lock().network = network;
    }

    /// Stops or resumes sending. Time and sequence numbers go on.
    pub fn set_silent(&self, is_silent: bool) {
        self.lock().is_silent = is_silent;
    }

    /// Sets L (8), R (4) and M (2 and 1) in our control words.
    pub fn set_flags(&self, flags: u8) {
        self.lock().flags = flags;
    }

    /// Moves the sequence number, as a restart of the sender does.
    pub fn jump(&self, by: i16) {
        let mut wire = self.lock();
        wire.sequence = wire.sequence.wrapping_add_signed(by);
    }

    /// The number of our next packet.
    pub fn sequence(&self) -> u16 {
        self.lock().sequence
    }

    /// Sends any datagram from our socket.
    pub fn inject(&self, datagram: &[u8]) {
        self.lock().transmit(datagram);
    }

    /// The gateway's first 2,000 datagrams, since the start or the last call.
    pub fn take_datagrams(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.lock().datagrams)
    }

    /// How the gateway's packets broke RFC 5086 or skipped a number, if they did.
    pub fn faults(&self) -> Vec<String> {
        self.lock().faults.clone()
    }

    /// Polls until `is_done`, and fails the test after 20 s.
    pub fn wait_until(&self, what: &str, mut is_done: impl FnMut() -> bool) {
        let start = Instant::now();
        while !is_done() {
            let faults = self.faults();
            assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}; faults: {faults:?}");
            thread::sleep(Duration::from_millis(4));
        }
    }

    fn lock(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for FarEnd {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let outcome = self.thread.take().map(JoinHandle::join);
        assert!(thread::panicking() || matches!(outcome, Some(Ok(()))), "the far end panicked");
    }
}

fn run(wire: &Mutex<Wire>, stop: &AtomicBool) {
    let start = Instant::now();
    let mut buffer = vec![0; 65_536];
    while !stop.load(Ordering::Relaxed) {
        let mut wire = wire.lock().unwrap_or_else(PoisonError::into_inner);
        while let Ok(length) = wire.socket.recv(&mut buffer) {
            if let Err(fault) = wire.receive(&buffer[..length])
                && wire.faults.len() < 10
            {
                wire.faults.push(fault);
            }
        }
        let now = start.elapsed().as_micros() as u64 / 125;
        while wire.clock <= now {
            wire.send();
        }
        let due = Duration::from_micros(125 * wire.clock);
        drop(wire);
        thread::sleep(due.saturating_sub(start.elapsed()).max(Duration::from_micros(500)));
    }
}
