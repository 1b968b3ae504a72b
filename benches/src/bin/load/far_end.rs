//! The far end of every trunk, on one thread with a 1 ms tick. Trunks share sockets, so that one
//! system call moves many packets.

use std::io::{IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use mfgw_dsp::{Sender, System};
use mfgw_testkit::port;
use nix::sys::socket::{
    MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, sendmmsg, setsockopt, sockopt,
};

use crate::ledger::Ledger;
use crate::registers::{Caller, Collector};
use crate::tape::Tape;
use crate::traffic::{CONTROL_WORD, Kind, LAW, PACKET_MS, PAYLOAD, WIDTH};

/// The trunks that share a socket.
const GROUP: usize = 16;

/// The datagrams that one system call reads.
const BATCH: usize = 32;

/// Room for more than a second of a group's packets.
const RECEIVE_BUFFER: usize = 4 << 20;

/// After a stall, overdue ticks follow each other this closely: a burst would overflow the
/// gateway's sockets, as no real trunk could.
const CATCH_UP: Duration = Duration::from_micros(250);

/// Trunks begin over this many packets, so that their numbers do not end together.
const STAGGER: usize = 11;

static SILENCE: [u8; PAYLOAD] = [LAW.silence(); PAYLOAD];

pub struct FarEnd {
    groups: Vec<Group>,
    sender: Sender,
    headers: Vec<[u8; CONTROL_WORD]>,
    buffers: Vec<[u8; CONTROL_WORD + PAYLOAD]>,
}

/// Trunks of one kind, which send on the same tick.
struct Group {
    socket: UdpSocket,
    trunks: Vec<Trunk>,
}

struct Trunk {
    index: usize,
    gateway: SocketAddrV4,
    /// The sequence number that the gateway's next packet should have.
    expected: Option<u16>,
    part: Part,
}

enum Part {
    Tape,
    Collector(Box<Collector>),
    Caller(Box<Caller>),
}

#[derive(Default)]
pub struct Packets {
    /// What each side had to send to keep up with the clock.
    pub due: u64,
    pub sent: u64,
    pub received: u64,
    /// Gaps in the gateway's sequence numbers.
    pub missing: u64,
}

impl FarEnd {
    pub fn open(trunks: usize) -> Result<Self> {
        let mut groups = Vec::new();
        for kind in [Kind::CollectsR1, Kind::SendsR1, Kind::CompelsR2] {
            let indices: Vec<_> = (0..trunks).filter(|&at| Kind::of_trunk(at) == kind).collect();
            for indices in indices.chunks(GROUP) {
                let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
                // Without the right to force it, `net.core.rmem_max` is the limit.
                setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)
                    .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &RECEIVE_BUFFER))?;
                groups.push(Group { socket, trunks: indices.iter().map(Trunk::new).collect() });
            }
        }
        Ok(Self {
            groups,
            sender: Sender::new(System::R2Forward, LAW, System::R2Forward.level()),
            headers: vec![[0; _]; GROUP],
            buffers: vec![[0; _]; BATCH],
        })
    }

    /// For each trunk in order, where the gateway is to listen and where it is to send.
    pub fn addresses(&self) -> Result<Vec<(SocketAddr, SocketAddr)>> {
        let mut all = Vec::new();
        for Group { socket, trunks } in &self.groups {
            let own = socket.local_addr()?;
            all.extend(trunks.iter().map(|trunk| (trunk.index, (trunk.gateway.into(), own))));
        }
        all.sort_unstable();
        Ok(all.into_iter().map(|(_, addresses)| addresses).collect())
    }

    pub fn run(mut self, tape: &Tape, ledger: &Ledger, stop: &AtomicBool) -> Result<Packets> {
        // `sendmmsg` leaves pointers to its addresses behind, so the directions must not share.
        let [mut inward, mut outward] = [BATCH, GROUP].map(|n| MultiHeaders::preallocate(n, None));
        // What the gateway sent while it was being set up has overflowed, and does not count.
        for group in 0..self.groups.len() {
            self.receive(group, &mut inward, ledger, &mut Packets::default());
            self.groups[group].trunks.iter_mut().for_each(|trunk| trunk.expected = None);
        }
        let (start, mut packets) = (Instant::now(), Packets::default());
        let mut earliest = start;
        for tick in (0..).take_while(|_| !stop.load(Relaxed)) {
            let due = earliest.max(start + Duration::from_millis(tick as u64));
            thread::sleep(due.saturating_duration_since(Instant::now()));
            earliest = Instant::now() + CATCH_UP;
            for group in (tick % PACKET_MS..self.groups.len()).step_by(PACKET_MS) {
                self.receive(group, &mut inward, ledger, &mut packets);
                self.send(group, tick / PACKET_MS, &mut outward, tape, ledger)?;
                packets.sent += self.groups[group].trunks.len() as u64;
            }
        }
        let trunks: usize = self.groups.iter().map(|group| group.trunks.len()).sum();
        packets.due = start.elapsed().as_millis() as u64 * trunks as u64 / PACKET_MS as u64;
        Ok(packets)
    }

    /// Sends the packets of the group's `turn`.
    fn send(
        &mut self,
        group: usize,
        turn: usize,
        messages: &mut MultiHeaders<SockaddrIn>,
        tape: &Tape,
        ledger: &Ledger,
    ) -> Result<()> {
        let Group { socket, trunks } = &mut self.groups[group];
        let (mut packets, mut addresses) = (Vec::with_capacity(GROUP), Vec::with_capacity(GROUP));
        let spaces = self.headers.iter_mut().zip(&mut self.buffers);
        for (trunk, (header, buffer)) in trunks.iter_mut().zip(spaces) {
            let Some(nth) = turn.checked_sub(trunk.index % STAGGER) else { continue };
            header[2..].copy_from_slice(&(nth as u16).to_be_bytes());
            let own = &mut buffer[..PAYLOAD];
            let payload = match &mut trunk.part {
                Part::Tape => {
                    let (payload, completions) = tape.packet(trunk.index, nth);
                    if completions != 0 {
                        let channel = trunk.index * WIDTH + completions.trailing_zeros() as usize;
                        ensure!(completions.is_power_of_two(), "two numbers end in one packet");
                        ledger.lock().complete(channel, Instant::now());
                    }
                    payload
                }
                Part::Collector(_) => &SILENCE,
                Part::Caller(caller) => {
                    caller.speak(&self.sender, own);
                    own
                }
            };
            packets.push([IoSlice::new(header), IoSlice::new(payload)]);
            addresses.push(Some(SockaddrIn::from(trunk.gateway)));
        }
        let flags = MsgFlags::empty();
        let sent = sendmmsg(socket.as_raw_fd(), messages, &packets, &addresses, [], flags)?.count();
        ensure!(sent == packets.len(), "the far end could not send all its packets");
        Ok(())
    }

    fn receive(
        &mut self,
        group: usize,
        messages: &mut MultiHeaders<SockaddrIn>,
        ledger: &Ledger,
        packets: &mut Packets,
    ) {
        let Group { socket, trunks } = &mut self.groups[group];
        // Where the gateway only collects, it sends silence, which is not worth copying.
        let length = CONTROL_WORD + if matches!(trunks[0].part, Part::Tape) { 0 } else { PAYLOAD };
        let mut ports = Vec::with_capacity(BATCH);
        loop {
            let buffers = self.buffers.iter_mut();
            let mut slices = Vec::from_iter(buffers.map(|it| [IoSliceMut::new(&mut it[..length])]));
            let flags = MsgFlags::MSG_DONTWAIT;
            let read = recvmmsg(socket.as_raw_fd(), messages, &mut slices, flags, None);
            ports.clear();
            ports.extend(read.into_iter().flatten().map(|it| it.address.map(|from| from.port())));
            for (&port, packet) in ports.iter().zip(&self.buffers) {
                if let Some(trunk) = trunks.iter_mut().find(|it| Some(it.gateway.port()) == port) {
                    trunk.hear(packet, ledger, packets);
                }
            }
            if ports.len() < BATCH {
                return;
            }
        }
    }
}

impl Trunk {
    fn new(&index: &usize) -> Self {
        let port = port::reserve(Ipv4Addr::LOCALHOST.into()).port();
        let part = match Kind::of_trunk(index) {
            Kind::CollectsR1 => Part::Tape,
            Kind::SendsR1 => Part::Collector(Collector::new(index).into()),
            Kind::CompelsR2 => Part::Caller(Caller::new(index).into()),
        };
        Self { index, gateway: SocketAddrV4::new(Ipv4Addr::LOCALHOST, port), expected: None, part }
    }

    fn hear(&mut self, packet: &[u8], ledger: &Ledger, packets: &mut Packets) {
        let sequence = u16::from_be_bytes([packet[2], packet[3]]);
        let expected = self.expected.replace(sequence.wrapping_add(1)).unwrap_or(sequence);
        packets.missing += u64::from(sequence.wrapping_sub(expected));
        packets.received += 1;
        match &mut self.part {
            Part::Tape => {}
            Part::Collector(collector) => collector.hear(&packet[CONTROL_WORD..], ledger),
            Part::Caller(caller) => caller.hear(&packet[CONTROL_WORD..], ledger),
        }
    }
}
