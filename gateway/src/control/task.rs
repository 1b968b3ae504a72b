//! The control thread: one loop that joins the sockets, the association, the contexts and the
//! media threads' reports. It shares nothing, so it takes no lock.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use megaco::transaction::Settings;
use megaco::{ActionReply, ActionRequest, CommandReply, RequestId};
use tokio::net::unix::pipe;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tracing::{info, trace};

use super::association::transport::{Input, Transport};
use super::association::{Association, Calls, Errand};
use super::gateway::{Gateway, RootTimers};
use super::inspect::Inspector;
use crate::config::Config;
use crate::media::Media;
use crate::observe::recording::h248::Recorder;
use crate::observe::{Queries, Query, watchdog};
use crate::{link, media};

/// The most messages that are handled before timers, reports and signals get their turn.
const BATCH: usize = 128;

/// How long the loop sleeps when nothing at all is due.
const IDLE: Duration = Duration::from_secs(60);

/// Starts the media threads, and serves the controller until SIGTERM or SIGINT, and the grace time
/// after it.
pub fn run(config: &Config, queries: Queries) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.context("cannot start the control thread")?;
    let result = runtime.block_on(async {
        // First, so that a gateway that cannot start leaves the files of `file` links alone.
        let transport = Transport::bind(&config.control).await?;
        let (media, _threads) = media::start(config)?;
        Task::new(config, transport, media)?.run(queries).await
    });
    // A name lookup cannot be interrupted, and must not hold up the exit.
    runtime.shutdown_background();
    result
}

struct Task {
    transport: Transport,
    association: Association,
    gateway: Gateway,
    /// The media threads' eventfd. It is waited for just as a pipe is, which needs no `unsafe`.
    wake: pipe::Receiver,
    lookups: JoinSet<Vec<SocketAddr>>,
    /// The root package's timers, as the association last learnt them.
    timers: RootTimers,
    /// Where the first controller sees the gateway.
    address: SocketAddr,
    inspector: Inspector,
    recorder: Recorder,
}

#[derive(Clone, Copy, Debug)]
enum Direction {
    Received,
    Sent,
}

impl Task {
    fn new(config: &Config, transport: Transport, media: Media) -> Result<Self> {
        let control = &config.control;
        let address = transport.local_address(control.controllers[0])?;
        let mid = control.mid.clone().unwrap_or(address.into());
        info!(%address, transport = %control.transport, encoding = %control.codec.encoding(), "listening");
        let wake = pipe::Receiver::from_owned_fd_unchecked(media.wake_fd().try_clone_to_owned()?)?;
        tokio::spawn(link::log_faults(media.links().to_vec()));
        tokio::spawn(watchdog::run(media.counters().cloned().collect(), media.epoch()));
        let timers = root_timers(&control.transactions);
        Ok(Self {
            transport,
            address,
            inspector: Inspector::new(config, &mid),
            recorder: Recorder::new(control.transport),
            association: Association::new(control, mid, Instant::now())?,
            gateway: Gateway::new(config, media, timers)?,
            wake,
            lookups: JoinSet::new(),
            timers,
        })
    }

    async fn run(mut self, mut queries: Queries) -> Result<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut timer = pin!(tokio::time::sleep(IDLE));
        loop {
            self.handle_due();
            if self.association.has_stopped() {
                self.association.status().log_totals();
                return Ok(());
            }
            // Waking early is harmless, and cheaper than moving the timer for every message.
            let deadline = self.deadline().into();
            if deadline < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                input = self.transport.receive() => self.handle_batch(input).await,
                woken = self.wake.readable() => {
                    woken?;
                    self.clear_wake();
                }
                Some(Ok(addresses)) = self.lookups.join_next() => {
                    self.association.handle_resolved(Instant::now(), &addresses);
                }
                Some(query) = queries.recv() => self.answer(query),
                _ = terminate.recv() => self.stop().await,
                _ = interrupt.recv() => self.stop().await,
                () = &mut timer => {}
            }
        }
    }

    async fn stop(&mut self) {
        watchdog::announce_stopping().await;
        self.association.stop(Instant::now(), &mut self.gateway);
    }

    /// Whoever asked may have left, so a reply that cannot be sent is no fault.
    fn answer(&mut self, query: Query) {
        match query {
            Query::Snapshot(reply) => {
                self.gateway.handle_reports();
                let association = self.association.status();
                let _ = reply.send(self.inspector.snapshot(&mut self.gateway, &association));
            }
            Query::RecordH248(feed, reply) => {
                self.recorder.add(feed);
                let _ = reply.send(());
            }
            Query::RecordTimeslot { name, feed, reply } => {
                let _ = reply.send(self.inspector.tap(&mut self.gateway, &name, feed));
            }
        }
    }

    fn clear_wake(&self) {
        // One read empties an eventfd, and `WouldBlock` is how tokio is told so.
        let _ = self.wake.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into()));
        self.gateway.media().clear_wake();
    }

    fn deadline(&self) -> Instant {
        let deadlines = [self.association.poll_timeout(&self.gateway), self.gateway.poll_timeout()];
        deadlines.into_iter().flatten().min().unwrap_or_else(|| Instant::now() + IDLE)
    }

    /// Takes the media threads' reports, and does whatever the time calls for.
    fn handle_due(&mut self) {
        let now = Instant::now();
        self.gateway.handle_reports();
        self.gateway.handle_timeout(now);
        self.flush(now);
        self.association.handle_timeout(now, &mut self.gateway);
        self.flush(now);
    }

    async fn handle_batch(&mut self, first: Input) {
        self.handle_input(first);
        for _ in 1..BATCH {
            let Some(input) = self.transport.try_receive() else { return };
            self.handle_input(input);
        }
        // Under a flood the socket is always ready, and tokio would never look for signals.
        tokio::task::yield_now().await;
    }

    fn handle_input(&mut self, input: Input) {
        let now = Instant::now();
        match input {
            Input::Message { from, payload } => {
                if self.association.admit(now, from) {
                    self.record(Direction::Received, from, &payload);
                    self.association.handle_message(now, from, &payload, &mut self.gateway);
                    self.follow_root_timers();
                }
            }
            Input::Caller { from, stream } => {
                if self.association.admit(now, from) {
                    self.transport.adopt(from, stream);
                }
            }
            Input::Closed { peer, cause } => self.association.handle_closed(now, peer, &cause),
        }
        self.flush(now);
    }

    /// Passes on all that waits: the gateway's requests, then messages, then errands.
    fn flush(&mut self, now: Instant) {
        while let Some(request) = self.gateway.poll_request() {
            self.association.request(now, request.context, request.command);
        }
        while let Some(transmit) = self.association.poll_transmit() {
            self.record(Direction::Sent, transmit.to, &transmit.payload);
            let dial = self.association.peer() == Some(transmit.to);
            if let Err(cause) = self.transport.send(transmit.to, transmit.payload, dial) {
                self.association.handle_unsent(now, transmit.to, &cause);
            }
        }
        while let Some(errand) = self.association.poll_errand() {
            match errand {
                Errand::Close(peer) => self.transport.close(peer),
                Errand::Resolve(name, port) => {
                    // Only the latest question matters.
                    self.lookups = JoinSet::new();
                    self.lookups.spawn(async move {
                        let found = tokio::net::lookup_host((name.as_str(), port)).await;
                        found.map(Vec::from_iter).unwrap_or_default()
                    });
                }
            }
        }
    }

    /// Every message to or from a controller passes here, without its TPKT header.
    fn record(&mut self, direction: Direction, peer: SocketAddr, message: &[u8]) {
        trace!(?direction, %peer, "{}", message.escape_ascii());
        match direction {
            Direction::Received => self.recorder.record(peer, self.address, message),
            Direction::Sent => self.recorder.record(self.address, peer, message),
        }
    }

    fn follow_root_timers(&mut self) {
        if self.timers != *self.gateway.root_timers() {
            self.timers = *self.gateway.root_timers();
            apply_root_timers(&self.timers, self.association.settings_mut());
        }
    }
}

fn root_timers(settings: &Settings) -> RootTimers {
    RootTimers {
        // Commands never wait for anything, so this is a promise and sets no timer.
        normal_mg_execution: Duration::from_millis(200),
        normal_mgc_execution: settings.first_retry,
        mg_provisional_response: settings.pending_interval,
        mgc_provisional_response: settings.retry_after_pending,
        mgc_originated_pending_limit: settings.peer_pending_limit,
        mg_originated_pending_limit: settings.pending_limit,
    }
}

fn apply_root_timers(timers: &RootTimers, settings: &mut Settings) {
    /// Below this, repetitions would be a flood.
    const LEAST: Duration = Duration::from_millis(10);
    settings.first_retry = timers.normal_mgc_execution.max(LEAST);
    settings.pending_interval = timers.mg_provisional_response.max(LEAST);
    settings.retry_after_pending = timers.mgc_provisional_response.max(LEAST);
    settings.peer_pending_limit = timers.mgc_originated_pending_limit;
    settings.pending_limit = timers.mg_originated_pending_limit;
}

impl Calls for Gateway {
    fn execute(
        &mut self,
        actions: &[ActionRequest],
        now: Instant,
        room: &mut dyn FnMut(&CommandReply) -> bool,
    ) -> Vec<ActionReply> {
        self.execute(actions, now, room)
    }

    fn contexts(&self) -> usize {
        self.contexts()
    }

    fn set_draining(&mut self, draining: bool) {
        self.set_draining(draining);
    }

    fn release_all(&mut self) {
        self.release_all();
    }

    fn announce_lost_trunks(&mut self) {
        self.announce_lost_trunks();
    }

    fn inactivity(&self) -> Option<(RequestId, Option<Duration>)> {
        self.inactivity().map(|inactivity| (inactivity.request_id, inactivity.limit))
    }
}
