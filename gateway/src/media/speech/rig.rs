//! A gateway's media side on simulated time, with far ends on loopback sockets, for tests.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use megaco::StreamMode;
use megaco::sdp::{self, Choice};
use mfgw_dsp::{Code, Edge, Law, Receiver, Sender, System};

use super::{Format, Member, Path, connect};
use crate::config::Config;
use crate::control::rtp::{Request, Rtp, Session};
use crate::media::order::{Action, Port, TrunkId};
use crate::media::simulation::Simulation;
use crate::media::{Media, Shared};

/// The far end of a trunk's first timeslot, or of an RTP termination.
pub struct End {
    socket: UdpSocket,
    gateway: SocketAddr,
    law: Law,
    /// The payload type of an RTP end. A trunk has none.
    pub payload_type: Option<u8>,
    /// The samples in a packet; with none, nothing is sent.
    pub period: usize,
    /// How much faster than the gateway's its clock runs, in parts per million.
    pub ppm: i64,
    pub jitter_ms: u64,
    /// Keeps packets back while it is set, and then lets them all go.
    pub blocked: bool,
    /// Loses every packet whose number is a multiple of this.
    pub lose_every: Option<u64>,
    pub saying: VecDeque<u8>,
    pub heard: Vec<u8>,
    /// An RTP end's packets from the gateway.
    pub packets: Vec<Vec<u8>>,
    clock: i64,
    sent: u64,
    /// Packets by their time of arrival and their number.
    in_flight: BTreeMap<(u64, u64), Vec<u8>>,
    random: fastrand::Rng,
    pub mode: StreamMode,
    pub clear: bool,
    pub session: Option<Session>,
    path: Option<Shared<Path>>,
}

pub struct Rig {
    pub simulation: Simulation,
    pub media: Media,
    pub rtp: Rtp,
    pub reserve_value: bool,
    config: Config,
    /// The trunks first, then the RTP terminations.
    pub ends: Vec<End>,
}

impl End {
    fn new(law: Law, period: usize, gateway: SocketAddr) -> Self {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self {
            socket,
            gateway,
            law,
            payload_type: None,
            period,
            ppm: 0,
            jitter_ms: 0,
            blocked: false,
            lose_every: None,
            saying: VecDeque::new(),
            heard: Vec::new(),
            packets: Vec::new(),
            clock: 0,
            sent: 0,
            in_flight: BTreeMap::new(),
            random: fastrand::Rng::with_seed(period as u64),
            mode: StreamMode::SendReceive,
            clear: false,
            session: None,
            path: None,
        }
    }

    pub fn port(&self) -> u16 {
        self.socket.local_addr().unwrap().port()
    }

    pub fn gateway(&self) -> SocketAddr {
        self.gateway
    }

    pub fn inject(&self, datagram: &[u8]) {
        self.socket.send_to(datagram, self.gateway).unwrap();
    }

    fn packet(&mut self) -> Vec<u8> {
        let silence = self.law.silence();
        let samples = (0..self.period).map(|_| self.saying.pop_front().unwrap_or(silence));
        // The numbers start just short of wrapping.
        let [high, low] = (self.sent as u16).wrapping_sub(20).to_be_bytes();
        let Some(payload_type) = self.payload_type else {
            let frames = samples.flat_map(|sample| [sample, silence]);
            return [0, 0, high, low].into_iter().chain(frames).collect();
        };
        let timestamp = ((self.sent * self.period as u64) as u32).wrapping_sub(8000).to_be_bytes();
        [[0x80, payload_type, high, low], timestamp, *b"SSRC"]
            .concat()
            .into_iter()
            .chain(samples)
            .collect()
    }

    /// Lets the millisecond `now` pass.
    fn send(&mut self, now: u64) {
        self.clock += 8 * (1_000_000 + self.ppm);
        if self.period > 0 && self.clock >= self.period as i64 * 1_000_000 {
            self.clock -= self.period as i64 * 1_000_000;
            let (packet, arrival) = (self.packet(), now + self.random.u64(..=self.jitter_ms));
            self.sent += 1;
            if self.lose_every.is_none_or(|every| !self.sent.is_multiple_of(every)) {
                self.in_flight.insert((arrival, self.sent), packet);
            }
        }
        while !self.blocked
            && let Some(first) = self.in_flight.first_entry().filter(|first| first.key().0 <= now)
        {
            let packet = first.remove();
            self.inject(&packet);
        }
    }

    fn receive(&mut self) {
        let mut buffer = [0; 512];
        while let Ok(length) = self.socket.recv(&mut buffer) {
            let packet = &buffer[..length];
            match self.payload_type {
                None => self.heard.extend(packet[4..].iter().step_by(2)),
                Some(audio) => {
                    self.heard.extend(packet[12..].iter().filter(|_| packet[1] & 0x7F == audio));
                    self.packets.push(packet.to_vec());
                }
            }
        }
    }
}

impl Rig {
    /// One trunk for each law and signalling system, dealt out to two media threads.
    pub fn new(trunks: &[(Law, &str)]) -> Self {
        let mut text =
            "[control]\nlisten = \"127.0.0.1:2946\"\ncontrollers = [\"127.0.0.1:2944\"]\n\
                        [media]\nthreads = 2\n"
                .to_owned();
        let mut ends = Vec::new();
        for (index, (law, signalling)) in trunks.iter().enumerate() {
            let end = End::new(*law, 40, mfgw_testkit::port::reserve(Ipv4Addr::LOCALHOST.into()));
            let (listen, peer) = (end.gateway, end.port());
            writeln!(
                text,
                "[[trunk]]\nname = \"ds/{index}\"\ntype = \"e1\"\nlaw = \"{law}\"\n\
                 signalling = \"{signalling}\"\ntimeslots = [1, 2]\nlink = {{ type = \"cesopsn\", \
                 listen = \"{listen}\", peer = \"127.0.0.1:{peer}\", frames = 40 }}"
            )
            .unwrap();
            ends.push(end);
        }
        let config = Config::parse(&text, "".as_ref()).unwrap();
        let (simulation, media) = Simulation::new(&config);
        let mut rig = Self {
            simulation,
            media,
            rtp: Rtp::new(&config).unwrap(),
            reserve_value: false,
            config,
            ends,
        };
        rig.run(100);
        rig
    }

    /// Adds an RTP termination whose Local and Remote both end with `formats`, and gives its place.
    pub fn add_rtp(&mut self, law: Law, formats: &str) -> usize {
        self.ends.push(End::new(law, 160, (Ipv4Addr::LOCALHOST, 0).into()));
        self.negotiate(self.ends.len() - 1, formats);
        self.ends.len() - 1
    }

    pub fn negotiate(&mut self, index: usize, formats: &str) {
        let end = &mut self.ends[index];
        let describe = |address: &str, port: &str| {
            sdp::parse(&format!("v=0\nc=IN IP4 {address}\nm=audio {port} RTP/AVP {formats}"))
                .unwrap()
        };
        let (local, remote) = (describe("$", "$"), describe("127.0.0.1", &end.port().to_string()));
        let request = Request {
            mode: end.mode,
            reserve_value: self.reserve_value,
            ..request(Some(&local), Some(&remote))
        };
        let prepared = self.rtp.prepare(end.session.as_ref(), &request, &mut self.media).unwrap();
        let media = prepared.local().unwrap()[0].media().unwrap().unwrap();
        let Choice::Given(port) = media.port else { panic!("no port was chosen") };
        end.gateway.set_port(port);
        end.payload_type = media.formats().next().map(|number| number.parse().unwrap());
        match &mut end.session {
            Some(session) => session.modify(prepared, &mut self.media),
            None => end.session = Some(self.rtp.open(prepared, &mut self.media)),
        }
    }

    /// Makes a context of the `places`, in which all may hear all.
    pub fn join(&mut self, places: &[usize]) {
        self.join_with(places, |_, _| true);
    }

    /// `allows(listener, talker)` takes places among the ends.
    pub fn join_with(&mut self, places: &[usize], allows: impl Fn(usize, usize) -> bool) {
        let member = |&place: &usize| {
            let End { mode, clear, session, path, .. } = &self.ends[place];
            let of_trunk = || Format::of_trunk(&self.config.trunks[place]);
            let format = session.as_ref().map_or_else(of_trunk, Session::format);
            Member { mode: *mode, clear: *clear, format, path: path.clone() }
        };
        let members: Vec<Member> = places.iter().map(member).collect();
        let allows = |listener, talker| allows(places[listener], places[talker]);
        for (&place, path) in places.iter().zip(connect(&members, allows, self.media.keeper())) {
            let timeslot = Port::Timeslot { trunk: TrunkId(place as u16), channel: 0 };
            let port = self.ends[place].session.as_ref().map_or(timeslot, Session::port);
            self.media.send(port, Action::Connect(path.clone()));
            self.ends[place].path = path;
        }
    }

    pub fn run(&mut self, ms: u64) {
        for done in 1..=ms {
            let now = self.simulation.now().as_ms();
            self.ends.iter_mut().for_each(|end| end.send(now));
            self.simulation.advance(1);
            if done % 50 == 0 || done == ms {
                self.ends.iter_mut().for_each(End::receive);
                while self.media.poll_report().is_some() {}
            }
        }
    }

    /// Holds the gateway up, while the far ends go on.
    pub fn stall(&mut self, ms: u32) {
        let now = self.simulation.now().as_ms();
        for now in now..now + u64::from(ms) {
            self.ends.iter_mut().for_each(|end| end.send(now));
        }
        self.simulation.stall(ms);
    }

    /// Forgets what has been heard, has each end say its part, and waits until all has come through.
    pub fn say(&mut self, parts: &[(usize, &[u8])]) {
        self.forget();
        parts.iter().for_each(|&(place, samples)| self.ends[place].saying.extend(samples));
        self.run(parts.iter().map(|(_, samples)| samples.len() as u64 / 8).max().unwrap() + 300);
    }

    pub fn forget(&mut self) {
        for end in &mut self.ends {
            end.heard.clear();
            end.packets.clear();
        }
    }

    /// What an end has heard, without the silence before and after.
    pub fn sound(&self, place: usize) -> &[u8] {
        let End { heard, law, .. } = &self.ends[place];
        let is_sound = |byte: &u8| *byte != law.silence();
        let first = heard.iter().position(is_sound).unwrap_or(0);
        &heard[first..heard.iter().rposition(is_sound).map_or(0, |last| last + 1)]
    }
}

/// A request with every default but the mode, which is SendReceive.
pub fn request<'a>(
    local: Option<&'a [sdp::Description]>,
    remote: Option<&'a [sdp::Description]>,
) -> Request<'a> {
    let mode = StreamMode::SendReceive;
    Request {
        local,
        remote,
        reserve_value: false,
        reserve_group: false,
        mode,
        jitter_ms: None,
        system: None,
    }
}

/// Every byte, in a random order that neither starts nor ends with silence.
pub fn noise(ms: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(ms as u64);
    [1].into_iter().chain((2..ms * 8).map(|_| random.u8(..))).chain([1]).collect()
}

/// Signals of `tone_ms`, each followed by `gap_ms` of silence.
pub fn signals(system: System, law: Law, codes: &[Code], tone_ms: usize, gap_ms: usize) -> Vec<u8> {
    let sender = Sender::new(system, law, system.level());
    let mut samples = vec![law.silence(); codes.len() * (tone_ms + gap_ms) * 8];
    for (&code, slot) in codes.iter().zip(samples.chunks_mut((tone_ms + gap_ms) * 8)) {
        sender.fill(code, 0, &mut slot[..tone_ms * 8]);
    }
    samples
}

/// The signals in `samples`, each with its length in milliseconds.
pub fn find_signals(system: System, law: Law, samples: &[u8]) -> (Vec<Code>, Vec<u64>) {
    let (mut receiver, mut events) = (Receiver::new(system, law, 1), Vec::new());
    receiver.process(samples, |event| events.push(event));
    receiver.flush(|event| events.push(event));
    let ends = events.iter().filter(|event| event.edge == Edge::End);
    ends.map(|event| (event.code, event.duration / 8)).unzip()
}
