//! One media thread's work, as a function of time. [`super::thread`] gives it the real clock.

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
use crate::link::{Batch, MAX_FRAMES, MAX_TIMESLOTS};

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

pub struct Engine {
    trunks: Vec<Trunk>,
    /// When each trunk's next packet is due. Apart from the trunks, since every tick reads all.
    due: Vec<Samples>,
    /// Where every trunk makes its packets, so that it stays in the cache.
    frames: Box<[u8]>,
    /// Trunks are dealt out in turn, so a trunk's place here is its id over this.
    threads: usize,
    rtp: Terminations,
    epoll: Epoll,
    ready: Vec<EpollEvent>,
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
        Ok(Self {
            due: trunks.iter().enumerate().map(first_due).collect(),
            frames: vec![0; MAX_FRAMES * MAX_TIMESLOTS].into(),
            trunks,
            threads,
            rtp,
            epoll,
            ready: vec![EpollEvent::empty(); READY],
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
        // A link reads a bounded batch at a time, so a backlog takes several rounds.
        let rounds = (elapsed.0 / TICK.0).clamp(1, 64) as usize;
        let mut orders = rounds * ORDERS_PER_TICK;
        for _ in 0..rounds {
            if self.read_sockets(batch, &mut orders)? == 0 {
                break;
            }
        }
        self.apply_orders(&mut orders);
        self.rtp.receive(elapsed, &mut Context { now, reporter: &mut self.reporter })?;
        self.send(elapsed);
        self.rtp.send(&mut Context { now, reporter: &mut self.reporter });
        self.reporter.flush();
        Ok(())
    }

    fn read_sockets(&mut self, batch: &mut Batch, orders: &mut usize) -> nix::Result<usize> {
        let count = match self.epoll.wait(&mut self.ready, EpollTimeout::ZERO) {
            Err(Errno::EINTR) => 0,
            count => count?,
        };
        for index in 0..count {
            // Before each socket: the thread can be held up between any two.
            self.apply_orders(orders);
            let cx = &mut Context { now: self.now, reporter: &mut self.reporter };
            self.trunks[self.ready[index].data() as usize].handle_readable(batch, cx);
        }
        Ok(count)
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
    fn send(&mut self, elapsed: Samples) {
        let cx = &mut Context { now: self.now, reporter: &mut self.reporter };
        let first = self.now - elapsed.min(MAX_CATCH_UP);
        if elapsed > MAX_CATCH_UP {
            for (trunk, due) in self.trunks.iter().zip(&mut self.due) {
                *due += Samples((first - *due).0.next_multiple_of(trunk.period().0));
            }
        }
        let mut tick = first;
        while tick < self.now {
            tick += TICK;
            for (trunk, due) in self.trunks.iter_mut().zip(&mut self.due) {
                while *due <= tick {
                    trunk.send(*due, &mut self.frames, cx);
                    *due += trunk.period();
                }
            }
        }
    }
}
