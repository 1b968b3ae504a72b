//! One media thread's work, as a function of time. [`super::thread`] gives it the real clock.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context as _, Result};
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use rtrb::Consumer;

use super::Samples;
use super::channel::Context;
use super::handle::ThreadCounters;
use super::order::{Order, Port};
use super::reporter::Reporter;
use super::rtp::Terminations;
use super::trunk::Trunk;
use crate::link::{BATCH, Batch, MAX_FRAMES, MAX_TIMESLOTS};

/// The step of the sample clock: the shortest packet that a pseudowire must support.
pub const TICK: Samples = Samples::from_ms(1);

/// A longer hold-up is counted as a stall.
const STALL: Samples = Samples::from_ms(10);

/// The most that is sent late. A far end has no use for older samples.
pub const MAX_CATCH_UP: Samples = Samples::from_ms(1000);

/// A burst of commands is spread over several ticks, so that it does not delay the packets.
const ORDERS_PER_TICK: usize = 512;

/// How many sockets one wait reports.
const READY: usize = 1024;

/// A backlog is read in rounds of at most this many datagrams from a socket.
const READS_PER_ROUND: u8 = 8;

/// The rounds for each tick that has passed. A flood holds up the other trunks for 512 reads.
const ROUNDS_PER_TICK: u64 = 64;

/// Enough to empty a socket of half a second of the shortest packets.
const MAX_ROUNDS: u64 = 512;

pub struct Engine {
    trunks: Vec<Trunk>,
    /// When each trunk's next packet is due. Apart from the trunks, since every tick reads all.
    due: Vec<Samples>,
    /// Each trunk's socket, and how many datagrams it has been asked for in this tick.
    sockets: Vec<(Option<RawFd>, u8)>,
    /// Where every trunk makes its packets, so that it stays in the cache.
    frames: Box<[u8]>,
    /// Trunks are dealt out in turn, so a trunk's place here is its id over this.
    threads: usize,
    rtp: Terminations,
    epoll: Epoll,
    ready: Vec<EpollEvent>,
    /// The reads of one round: a trunk and its socket.
    reads: Vec<(usize, RawFd)>,
    orders: Consumer<Order>,
    reporter: Reporter,
    counters: Arc<ThreadCounters>,
    now: Samples,
}

impl Engine {
    pub fn new(
        trunks: Vec<Trunk>,
        threads: usize,
        rtp: Terminations,
        orders: Consumer<Order>,
        reporter: Reporter,
        counters: Arc<ThreadCounters>,
    ) -> Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).context("cannot make an epoll")?;
        for (index, trunk) in trunks.iter().enumerate() {
            if let Some(socket) = trunk.socket() {
                let event = EpollEvent::new(EpollFlags::EPOLLIN, index as u64);
                epoll.add(socket, event).context("cannot watch a trunk's socket")?;
            }
        }
        // Staggered, so that the trunks' packets are spread over the ticks.
        let first_due =
            |(index, trunk): (usize, &Trunk)| Samples(index as u64 * TICK.0 % trunk.period().0);
        let socket = |trunk: &Trunk| (trunk.socket().map(|socket| socket.as_raw_fd()), 0);
        Ok(Self {
            sockets: trunks.iter().map(socket).collect(),
            due: trunks.iter().enumerate().map(first_due).collect(),
            frames: vec![0; MAX_FRAMES * MAX_TIMESLOTS].into(),
            trunks,
            threads,
            rtp,
            epoll,
            ready: vec![EpollEvent::empty(); READY],
            reads: Vec::with_capacity(READY * usize::from(READS_PER_ROUND)),
            orders,
            reporter,
            counters,
            now: Samples::ZERO,
        })
    }

    /// Does everything that is due by `now`. Orders come before packets, since a far end may send
    /// as soon as the command that listens for it has been answered. Packets come before timers, so
    /// that none expires over a digit that is already waiting in a socket.
    pub fn advance(&mut self, now: Samples, batch: &mut Batch) -> nix::Result<()> {
        let elapsed = now - std::mem::replace(&mut self.now, now);
        self.counters.clock.store(now.0, Relaxed);
        if elapsed > STALL {
            self.counters.stalls.fetch_add(1, Relaxed);
            self.counters.skipped_samples.fetch_add((elapsed - MAX_CATCH_UP).0, Relaxed);
        }
        let ticks = (elapsed.0 / TICK.0).max(1);
        let mut orders = ticks.min(64) as usize * ORDERS_PER_TICK;
        self.read_sockets((ticks * ROUNDS_PER_TICK).min(MAX_ROUNDS), batch, &mut orders)?;
        self.apply_orders(&mut orders);
        self.rtp.receive(elapsed, batch, &mut Context { now, reporter: &mut self.reporter })?;
        self.send(elapsed, batch);
        self.rtp.send(batch, &mut Context { now, reporter: &mut self.reporter });
        batch.flush();
        self.reporter.flush();
        Ok(())
    }

    /// Reads until no socket has a backlog. Most have one datagram, so that is all that each is
    /// asked for at first; one that is ready again is asked for twice as many in all.
    fn read_sockets(
        &mut self,
        rounds: u64,
        batch: &mut Batch,
        orders: &mut usize,
    ) -> nix::Result<()> {
        self.sockets.iter_mut().for_each(|(_, asked)| *asked = 0);
        for round in 0..rounds {
            let count = match self.epoll.wait(&mut self.ready, EpollTimeout::ZERO) {
                Err(Errno::EINTR) => 0,
                count => count?,
            };
            let mut backlog = count == READY;
            self.reads.clear();
            for trunk in self.ready[..count].iter().map(|event| event.data() as usize) {
                let (Some(socket), asked) = &mut self.sockets[trunk] else { continue };
                let reads = (*asked).clamp(1, READS_PER_ROUND);
                backlog |= *asked > 0;
                *asked = asked.saturating_add(reads);
                self.reads.extend(std::iter::repeat_n((trunk, *socket), reads.into()));
            }
            for first in (0..self.reads.len()).step_by(BATCH) {
                batch.read(self.reads[first..].iter().copied());
                // After each read: the thread can be held up at any point.
                self.apply_orders(orders);
                self.handle_datagrams(batch);
            }
            if count == 0 || round > 0 && !backlog {
                break;
            }
            if backlog {
                // A long one must not fill the queue while the control side sleeps.
                self.reporter.flush();
            }
        }
        Ok(())
    }

    fn handle_datagrams(&mut self, batch: &Batch) {
        let cx = &mut Context { now: self.now, reporter: &mut self.reporter };
        batch.datagrams().for_each(|datagram| self.trunks[datagram.owner].prefetch());
        batch.datagrams().for_each(|datagram| self.trunks[datagram.owner].prefetch_link());
        for datagram in batch.datagrams() {
            self.trunks[datagram.owner].handle_datagram(&datagram, cx);
        }
    }

    fn apply_orders(&mut self, budget: &mut usize) {
        while *budget > 0 && !self.orders.is_empty() && self.reporter.has_room() {
            let Ok(Order { port, serial, action }) = self.orders.pop() else { return };
            *budget -= 1;
            let cx = &mut Context { now: self.now, reporter: &mut self.reporter };
            match port {
                Port::Timeslot { trunk, channel } => {
                    let trunk = &mut self.trunks[usize::from(trunk.0) / self.threads];
                    trunk.apply(channel.into(), serial, action, cx);
                }
                Port::Rtp { slot, .. } => self.rtp.apply(slot as usize, serial, action, cx),
            }
        }
    }

    /// Sends the packets of the last `elapsed`, tick by tick, since one trunk may feed another.
    fn send(&mut self, elapsed: Samples, batch: &mut Batch) {
        let cx = &mut Context { now: self.now, reporter: &mut self.reporter };
        let first = self.now - elapsed.min(MAX_CATCH_UP);
        if elapsed > MAX_CATCH_UP {
            for (trunk, due) in self.trunks.iter_mut().zip(&mut self.due) {
                let skipped = Samples((first - *due).0.next_multiple_of(trunk.period().0));
                trunk.handle_skip(skipped, cx);
                *due += skipped;
            }
        }
        let mut tick = first;
        while tick < self.now {
            tick += TICK;
            let trunks = self.trunks.iter().zip(&self.due).filter(|(_, due)| **due <= tick);
            trunks.clone().for_each(|(trunk, _)| trunk.prefetch());
            trunks.for_each(|(trunk, _)| trunk.prefetch_link());
            for (trunk, due) in self.trunks.iter_mut().zip(&mut self.due) {
                while *due <= tick {
                    *due += trunk.send(*due, &mut self.frames, batch, cx);
                }
            }
        }
    }
}
