//! The far end of every trunk and every RTP stream, on one thread with a 1 ms tick.

use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use mfgw_testkit::port;
use nix::sys::socket::{setsockopt, sockopt};

use crate::pattern::{MAX_BLOCK, Pattern, Tally};

pub const TIMESLOTS: usize = 24;

/// The frames in a trunk's packet: 5 ms.
pub const FRAMES: usize = 40;

/// The samples in an RTP packet: 20 ms.
const SAMPLES: usize = MAX_BLOCK;

/// Room for about a quarter of a second of everything.
const RECEIVE_BUFFER: usize = 32 << 20;

/// One socket faces all trunks, and one all RTP streams.
pub struct Sockets {
    trunk: UdpSocket,
    rtp: UdpSocket,
    /// Never read.
    rtcp: UdpSocket,
    pub gateway_trunks: Vec<SocketAddr>,
}

impl Sockets {
    pub fn open(trunks: usize) -> Result<Self> {
        let bind = || UdpSocket::bind((Ipv4Addr::LOCALHOST, 0));
        let (trunk, rtp, rtcp) = (bind()?, bind()?, bind()?);
        for socket in [&trunk, &rtp] {
            socket.set_nonblocking(true)?;
            // Without the right to force it, `net.core.rmem_max` is the limit.
            setsockopt(socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)
                .or_else(|_| setsockopt(socket, sockopt::RcvBuf, &RECEIVE_BUFFER))?;
        }
        let gateway_trunks =
            (0..trunks).map(|_| port::reserve(Ipv4Addr::LOCALHOST.into())).collect();
        Ok(Self { trunk, rtp, rtcp, gateway_trunks })
    }

    pub fn trunk_address(&self) -> Result<SocketAddr> {
        Ok(self.trunk.local_addr()?)
    }

    pub fn rtp_port(&self) -> Result<u16> {
        Ok(self.rtp.local_addr()?.port())
    }

    pub fn rtcp_port(&self) -> Result<u16> {
        Ok(self.rtcp.local_addr()?.port())
    }
}

#[derive(Default)]
pub struct Results {
    /// Since each call began, as the gateway counts too. The rest is since the measurement began.
    pub rtp_sent: u64,
    pub received: u64,
    /// Sequence numbers that the gateway's packets left out.
    pub numbers_skipped: u64,
    pub to_rtp: Tally,
    pub to_trunk: Tally,
}

struct Orders {
    /// Each call's port at the gateway, or zero before it is set up.
    ports: Vec<AtomicU16>,
    restart: AtomicBool,
    stop: AtomicBool,
}

pub struct FarEnds {
    orders: Arc<Orders>,
    thread: JoinHandle<Result<Results>>,
}

impl FarEnds {
    pub fn start(sockets: Sockets) -> Self {
        let calls = sockets.gateway_trunks.len() * TIMESLOTS;
        let ports = (0..calls).map(|_| AtomicU16::new(0)).collect();
        let orders = Arc::new(Orders { ports, restart: false.into(), stop: false.into() });
        let mut worker = Worker {
            trunk_at: sockets.gateway_trunks.iter().map(SocketAddr::port).zip(0..).collect(),
            sockets,
            orders: orders.clone(),
            pattern: Pattern::new(),
            call_at: vec![None; 1 << 16],
            sequences: vec![None; 1 << 16],
            places: vec![[None; 2]; calls],
            results: Results::default(),
        };
        Self { orders, thread: thread::spawn(move || worker.run().map(|()| worker.results)) }
    }

    pub fn connect(&self, call: usize, port: u16) {
        self.orders.ports[call].store(port, Relaxed);
    }

    pub fn measure(&self) {
        self.orders.restart.store(true, Relaxed);
    }

    pub fn stop(self) -> Result<Results> {
        self.orders.stop.store(true, Relaxed);
        self.thread.join().map_err(|_| anyhow!("the far ends' thread failed"))?
    }
}

struct Worker {
    sockets: Sockets,
    orders: Arc<Orders>,
    pattern: Pattern,
    /// By the gateway's port: whose it is, and the number of its next packet.
    trunk_at: HashMap<u16, usize>,
    call_at: Vec<Option<usize>>,
    sequences: Vec<Option<u16>>,
    /// Where each call is in the pattern, towards RTP and towards the trunk.
    places: Vec<[Option<usize>; 2]>,
    results: Results,
}

/// Streams take turns over the ticks of their packet time. On its tick, a stream sends the
/// `length` samples that have just been said.
fn is_due(stream: usize, length: usize, tick: u64) -> bool {
    tick % (length as u64 / 8) == stream as u64 % (length as u64 / 8)
}

/// The milliseconds from the sending of the sample `said` until the sample time `now`.
fn delay_ms(stream: usize, length: usize, said: u64, now: u64) -> usize {
    let sent = (said / 8 + 1..).find(|&tick| is_due(stream, length, tick)).unwrap_or(0);
    (now / 8).saturating_sub(sent) as usize
}

impl Worker {
    fn run(&mut self) -> Result<()> {
        // The first samples were said before the first tick.
        let start = Instant::now() - Duration::from_millis(20);
        let clock = || start.elapsed().as_micros() as u64 / 125;
        for tick in 20.. {
            thread::sleep(Duration::from_millis(tick).saturating_sub(start.elapsed()));
            if self.orders.stop.load(Relaxed) {
                break;
            }
            if self.orders.restart.swap(false, Relaxed) {
                self.results = Results { rtp_sent: self.results.rtp_sent, ..Results::default() };
            }
            self.send_trunks(tick)?;
            self.send_rtp(tick)?;
            // After a hold-up, all that is overdue is sent first.
            if clock() / 8 <= tick + 1 || tick.is_multiple_of(8) {
                self.receive_rtp(&clock);
                self.receive_trunks(&clock);
            }
        }
        Ok(())
    }

    fn send_trunks(&mut self, tick: u64) -> Result<()> {
        let mut packet = [0; 4 + FRAMES * TIMESLOTS];
        packet[2..4].copy_from_slice(&((tick * 8 / FRAMES as u64) as u16).to_be_bytes());
        let trunks = self.sockets.gateway_trunks.iter().enumerate();
        for (trunk, address) in trunks.filter(|(trunk, _)| is_due(*trunk, FRAMES, tick)) {
            for timeslot in 0..TIMESLOTS {
                let said = self.pattern.said(
                    trunk * TIMESLOTS + timeslot,
                    tick * 8 - FRAMES as u64,
                    FRAMES,
                );
                for (frame, &sample) in packet[4..].chunks_exact_mut(TIMESLOTS).zip(said) {
                    frame[timeslot] = sample;
                }
            }
            self.sockets.trunk.send_to(&packet, address)?;
        }
        Ok(())
    }

    fn send_rtp(&mut self, tick: u64) -> Result<()> {
        let (mut packet, time) = ([0; 12 + SAMPLES], tick * 8 - SAMPLES as u64);
        packet[0] = 0x80;
        packet[2..4].copy_from_slice(&((time / SAMPLES as u64) as u16).to_be_bytes());
        packet[4..8].copy_from_slice(&(time as u32).to_be_bytes());
        let ticks = SAMPLES / 8;
        for call in (tick as usize % ticks..self.places.len()).step_by(ticks) {
            let port = self.orders.ports[call].load(Relaxed);
            if port != 0 {
                self.call_at[usize::from(port)] = Some(call);
                packet[8..12].copy_from_slice(&(call as u32).to_be_bytes());
                packet[12..].copy_from_slice(self.pattern.said(call, time, SAMPLES));
                self.sockets.rtp.send_to(&packet, (Ipv4Addr::LOCALHOST, port))?;
                self.results.rtp_sent += 1;
            }
        }
        Ok(())
    }

    /// RTP and the pseudowire's control word both have their number in bytes 2 and 3.
    fn count(&mut self, port: u16, packet: &[u8]) {
        let sequence = u16::from_be_bytes([packet[2], packet[3]]);
        let expected = self.sequences[usize::from(port)].replace(sequence.wrapping_add(1));
        self.results.numbers_skipped +=
            u64::from(sequence.wrapping_sub(expected.unwrap_or(sequence)));
        self.results.received += 1;
    }

    fn receive_rtp(&mut self, clock: &impl Fn() -> u64) {
        let mut packet = [0; 12 + SAMPLES];
        while let Ok((length, from)) = self.sockets.rtp.recv_from(&mut packet) {
            self.count(from.port(), &packet);
            let Some(call) = self.call_at[usize::from(from.port())] else { continue };
            let (now, tally) = (clock(), &mut self.results.to_rtp);
            let said = self.pattern.check(
                call,
                &mut self.places[call][0],
                now,
                &packet[12..length],
                tally,
            );
            if let Some(said) = said {
                tally.add_delay(delay_ms(call / TIMESLOTS, FRAMES, said, now));
            }
        }
    }

    fn receive_trunks(&mut self, clock: &impl Fn() -> u64) {
        let mut packet = [0; 4 + FRAMES * TIMESLOTS];
        while let Ok((_, from)) = self.sockets.trunk.recv_from(&mut packet) {
            self.count(from.port(), &packet);
            let Some(&trunk) = self.trunk_at.get(&from.port()) else { continue };
            let (now, tally) = (clock(), &mut self.results.to_trunk);
            for (timeslot, call) in (trunk * TIMESLOTS..).take(TIMESLOTS).enumerate() {
                let block: [u8; FRAMES] =
                    std::array::from_fn(|frame| packet[4 + frame * TIMESLOTS + timeslot]);
                if let Some(said) =
                    self.pattern.check(call, &mut self.places[call][1], now, &block, tally)
                {
                    tally.add_delay(delay_ms(call, SAMPLES, said, now));
                }
            }
        }
    }
}
