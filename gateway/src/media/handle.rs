//! The control side's handle on the media threads.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Instant, SystemTime};

use anyhow::{Context, Result};
use nix::sys::eventfd::{EfdFlags, EventFd};
use rtrb::{Consumer, Producer, RingBuffer};

use super::engine::Engine;
use super::order::{Action, Order, Port, Serial, TrunkId};
use super::profile::Profile;
use super::report::Report;
use super::reporter::Reporter;
use super::rtp::Slots;
use super::trunk::Trunk;
use super::{Keeper, Samples, Shared};
use crate::config::Config;
use crate::link::{Link, LinkStatus};

/// Room in each of a thread's two queues, before what its channels add.
const QUEUE: usize = 16_384;

pub struct Media {
    threads: Vec<Queues>,
    links: Vec<(String, Arc<LinkStatus>)>,
    keeper: Keeper,
    rtp: Slots,
    serial: Serial,
    wake: Arc<EventFd>,
    epoch: Instant,
}

struct Queues {
    orders: Producer<Order>,
    reports: Consumer<Report>,
    counters: Arc<ThreadCounters>,
    lost_reports_logged: u64,
}

/// What a media thread counts about itself.
#[derive(Debug, Default)]
pub struct ThreadCounters {
    /// The thread's sample clock, which stands still if the thread does.
    pub clock: AtomicU64,
    /// How often it was held up for more than 10 ms and caught up.
    pub stalls: AtomicU64,
    /// Samples that it never sent, because it was held up for more than a second.
    pub skipped_samples: AtomicU64,
    /// Reports that found their queue full.
    pub lost_reports: AtomicU64,
}

impl Media {
    /// The handle, and an engine for each thread. `links` are the trunks', in order.
    pub(super) fn new(config: &Config, links: Vec<Box<dyn Link>>) -> Result<(Self, Vec<Engine>)> {
        let wake = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)
            .context("cannot make an eventfd")?;
        let names = config.trunks.iter().map(|trunk| trunk.name.clone());
        let mut media = Self {
            threads: Vec::new(),
            links: names.zip(links.iter().map(|link| link.status())).collect(),
            keeper: Keeper::default(),
            rtp: Slots::new(config.rtp.ports.pairs()),
            serial: Serial::default(),
            wake: Arc::new(wake),
            epoch: Instant::now(),
        };
        let count = usize::from(config.media.threads);
        let mut shares: Vec<Vec<Trunk>> = (0..count).map(|_| Vec::new()).collect();
        let mut profiles: Vec<Shared<Profile>> = Vec::new();
        for (index, (trunk, link)) in config.trunks.iter().zip(links).enumerate() {
            let known = profiles.iter().position(|known| known.provision == trunk.provision);
            let at = known.unwrap_or_else(|| {
                profiles.push(media.keeper.share(Profile::new(trunk.provision.clone())));
                profiles.len() - 1
            });
            let id = TrunkId(index as u16);
            shares[index % count].push(Trunk::new(id, trunk, link, &profiles[at])?);
        }
        let engines = shares.into_iter().map(|trunks| media.add_thread(trunks, count));
        let engines = engines.collect::<Result<_>>()?;
        media.epoch = Instant::now();
        Ok((media, engines))
    }

    fn add_thread(&mut self, trunks: Vec<Trunk>, threads: usize) -> Result<Engine> {
        // A wildcard command reaches every channel at once, and every channel may answer at once.
        let channels: usize = trunks.iter().map(Trunk::channels).sum();
        let (orders, order_reader) = RingBuffer::new(QUEUE + 3 * channels);
        let (report_writer, reports) = RingBuffer::new(QUEUE + 8 * channels);
        let counters = Arc::<ThreadCounters>::default();
        let reporter = Reporter::new(report_writer, self.wake.clone(), counters.clone());
        let rtp = self.rtp.add_thread()?;
        let engine = Engine::new(trunks, threads, rtp, order_reader, reporter, counters.clone())?;
        self.threads.push(Queues { orders, reports, counters, lost_reports_logged: 0 });
        Ok(engine)
    }

    /// Makes values that a media thread may hold.
    pub fn keeper(&mut self) -> &mut Keeper {
        &mut self.keeper
    }

    pub fn rtp(&mut self) -> &mut Slots {
        &mut self.rtp
    }

    fn thread_of(&self, port: Port) -> usize {
        match port {
            Port::Timeslot { trunk, .. } => usize::from(trunk.0) % self.threads.len(),
            Port::Rtp { thread, .. } => thread.into(),
        }
    }

    /// Whether `orders` more can be sent, whichever threads they go to. Only [`Self::send`] takes
    /// the room away again.
    pub fn has_room(&self, orders: usize) -> bool {
        self.threads.iter().all(|thread| thread.orders.slots() >= orders)
    }

    /// Sends an order for which [`Self::has_room`] has found room.
    pub fn send(&mut self, port: Port, action: Action) -> Serial {
        self.serial.0 += 1;
        let order = Order { port, serial: self.serial, action };
        let thread = self.thread_of(port);
        if self.threads[thread].orders.push(order).is_err() {
            tracing::error!(?port, "an order to a media thread was lost: its queue is full");
        }
        self.serial
    }

    /// The next report. Each thread's reports keep their order.
    pub fn poll_report(&mut self) -> Option<Report> {
        let report = self.threads.iter_mut().find_map(|thread| thread.reports.pop().ok());
        if report.is_none() {
            self.threads.iter_mut().for_each(Queues::log_lost_reports);
        }
        report
    }

    /// Becomes readable when reports wait. Call [`Self::clear_wake`], then read them all.
    pub fn wake_fd(&self) -> BorrowedFd<'_> {
        self.wake.as_fd()
    }

    pub fn clear_wake(&self) {
        // This fails only if there was nothing to clear.
        let _ = self.wake.read();
    }

    pub fn counters(&self) -> impl Iterator<Item = &Arc<ThreadCounters>> {
        self.threads.iter().map(|thread| &thread.counters)
    }

    /// Each trunk's name and the status of its link, in the order of the configuration.
    pub fn links(&self) -> &[(String, Arc<LinkStatus>)] {
        &self.links
    }

    /// When the sample clock was zero.
    pub fn epoch(&self) -> Instant {
        self.epoch
    }

    /// The time of day of a moment on the sample clock.
    pub fn wall_time(&self, at: Samples) -> SystemTime {
        SystemTime::now() - self.epoch.elapsed() + at.as_duration()
    }
}

impl Queues {
    fn log_lost_reports(&mut self) {
        let lost = self.counters.lost_reports.load(Relaxed);
        let new = lost - std::mem::replace(&mut self.lost_reports_logged, lost);
        if new > 0 {
            tracing::error!(lost = new, "events were lost: the control side fell too far behind");
        }
    }
}
