//! The control side's record of which RTP terminations live on which media thread.

use std::collections::BTreeSet;
use std::net::UdpSocket;
use std::sync::Arc;

use anyhow::{Context, Result};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use super::Terminations;
use crate::link::rtp::Counters;
use crate::media::order::Port;

pub struct Slots {
    /// The most terminations, on all threads together.
    capacity: usize,
    threads: Vec<Thread>,
    /// What the terminations that are gone had counted.
    closed: Traffic,
}

struct Thread {
    epoll: Arc<Epoll>,
    slots: Vec<Option<Arc<Counters>>>,
    /// The lowest is used first, which keeps the slots dense and so their packets evenly spread.
    vacant: BTreeSet<u32>,
}

/// The counts of all RTP terminations since the gateway started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Those that exist now.
    pub terminations: usize,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_lost: u64,
    /// Packets that the network stack would not take.
    pub send_failures: u64,
    /// RTP and RTCP from other than the agreed address.
    pub foreign: u64,
    /// Datagrams that are not RTP or RTCP, or carry what was not agreed.
    pub invalid: u64,
    /// Packets that came after the jitter buffer had given up on them.
    pub late: u64,
}

impl Traffic {
    fn add(&mut self, counters: &Counters) {
        self.packets_sent += counters.packets_sent.get();
        self.packets_received += counters.packets_received.get();
        self.packets_lost += counters.packets_lost();
        self.send_failures += counters.send_failures.get();
        self.foreign += counters.foreign.get() + counters.foreign_reports.get();
        self.invalid += counters.invalid.get() + counters.invalid_reports.get();
        self.late += counters.late.get();
    }
}

impl Thread {
    fn load(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }
}

impl Slots {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, threads: Vec::new(), closed: Traffic::default() }
    }

    pub fn add_thread(&mut self) -> Result<Terminations> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).context("cannot make an epoll")?;
        let epoll = Arc::new(epoll);
        self.threads.push(Thread {
            epoll: epoll.clone(),
            slots: Vec::new(),
            vacant: BTreeSet::new(),
        });
        Ok(Terminations::new(epoll, self.capacity))
    }

    fn used(&self) -> usize {
        self.threads.iter().map(Thread::load).sum()
    }

    /// The place for one more termination, on the thread that has fewest.
    pub fn vacancy(&self) -> Option<Port> {
        let (thread, least) = (0..).zip(&self.threads).min_by_key(|(_, thread)| thread.load())?;
        let slot = least.vacant.first().copied().unwrap_or(least.slots.len() as u32);
        (self.used() < self.capacity).then_some(Port::Rtp { thread, slot })
    }

    /// Has the thread of `port` read `socket`, until that is closed.
    pub fn watch(&self, port: Port, socket: &UdpSocket) -> nix::Result<()> {
        let Port::Rtp { thread, slot } = port else { return Ok(()) };
        let event = EpollEvent::new(EpollFlags::EPOLLIN, slot.into());
        self.threads[usize::from(thread)].epoll.add(socket, event)
    }

    /// Takes the place that [`Self::vacancy`] gave last.
    pub fn occupy(&mut self, port: Port, counters: Arc<Counters>) {
        let Port::Rtp { thread, slot } = port else { return };
        let thread = &mut self.threads[usize::from(thread)];
        if thread.vacant.remove(&slot) {
            thread.slots[slot as usize] = Some(counters);
        } else {
            thread.slots.push(Some(counters));
        }
    }

    pub fn vacate(&mut self, port: Port) {
        let Port::Rtp { thread, slot } = port else { return };
        let thread = &mut self.threads[usize::from(thread)];
        if let Some(counters) = thread.slots[slot as usize].take() {
            thread.vacant.insert(slot);
            self.closed.add(&counters);
        }
    }

    pub fn traffic(&self) -> Traffic {
        let mut traffic = Traffic { terminations: self.used(), ..self.closed };
        let live = self.threads.iter().flat_map(|thread| thread.slots.iter().flatten());
        live.for_each(|counters| traffic.add(counters));
        traffic
    }
}
