//! The gateway as its controller sees it: contexts and terminations, with no socket and no clock.

use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;

use anyhow::Result;
use megaco::{ActionReply, ActionRequest, Command, CommandReply, CommandRequest, ContextId};

use super::admission::Admission;
use super::compile::MapCache;
use super::context::Contexts;
use super::replies::Replies;
use super::root::Root;
pub use super::root::{Inactivity, RootTimers};
use super::rtp::Rtp;
use super::terminations::{Key, Terminations};
use crate::config::{Config, Limits};
use crate::media::order::{Port, Serial};
use crate::media::{Media, Samples};

pub struct Gateway {
    pub(super) media: Media,
    pub(super) rtp: Rtp,
    pub(super) limits: Limits,
    pub(super) root: Root,
    pub(super) terminations: Terminations,
    pub(super) contexts: Contexts,
    pub(super) admission: Admission,
    pub(super) map_cache: MapCache,
    /// The ends of the delays that ServiceChanges have ordered.
    pub(super) delays: BTreeSet<(Instant, Key)>,
    /// When the RTP sessions are next looked after, while there are any.
    pub(super) rtp_poll: Option<Instant>,
    /// An RTP termination may get the port of an earlier one, whose reports precede this order.
    pub(super) last_rtp_close: Serial,
    pub(super) requests: VecDeque<Request>,
    /// What the newest of `requests` reports, if later events may still join it.
    pub(super) open_notify: Option<(Port, Serial, Samples)>,
    pub(super) counters: Counters,
}

/// A Notify or ServiceChange for the controller.
#[derive(Clone, Debug)]
pub struct Request {
    pub context: ContextId,
    pub command: CommandRequest,
}

/// Totals since the gateway started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub transactions: u64,
    /// One for each termination that a command reached, and for each action refused as a whole.
    pub commands: u64,
    pub refused_commands: u64,
    pub contexts_created: u64,
    /// New contexts that were refused for lack of room or for overload.
    pub contexts_refused: u64,
    pub events_notified: u64,
    /// Events that arrived after their termination had been subtracted.
    pub events_outdated: u64,
    pub event_buffer_overflows: u64,
    pub unambiguous_matches: u64,
    pub full_matches: u64,
    pub partial_matches: u64,
    pub line_failures: u64,
    pub trunk_losses: u64,
}

impl Gateway {
    /// `timers` are the provisioned values of ROOT's writable properties.
    pub fn new(config: &Config, media: Media, timers: RootTimers) -> Result<Self> {
        Ok(Self {
            media,
            rtp: Rtp::new(config)?,
            limits: config.limits.clone(),
            root: Root::new(timers),
            terminations: Terminations::new(&config.trunks),
            contexts: Contexts::default(),
            admission: Admission::new(&config.limits),
            map_cache: MapCache::default(),
            delays: BTreeSet::new(),
            rtp_poll: None,
            last_rtp_close: Serial::default(),
            requests: VecDeque::new(),
            open_notify: None,
            counters: Counters::default(),
        })
    }

    /// Runs a transaction's actions in order, up to the first failure (H.248.1 clause 8).
    ///
    /// `room` is shown each command's reply before anything more is run. If it finds no room for
    /// it, that reply becomes error 533 and ends the transaction.
    pub fn execute(
        &mut self,
        actions: &[ActionRequest],
        now: Instant,
        room: &mut dyn FnMut(&CommandReply) -> bool,
    ) -> Vec<ActionReply> {
        // Audits and CHOOSE go by what the media threads have said, and not all of it wakes us.
        self.handle_reports();
        self.counters.transactions += 1;
        let mut replies = Replies::new(room);
        let _ = actions.iter().try_for_each(|action| self.run_action(action, &mut replies, now));
        replies.finish()
    }

    /// The next request to send. Any of the `handle_*` calls, and `execute`, may add some.
    pub fn poll_request(&mut self) -> Option<Request> {
        self.open_notify = None;
        self.requests.pop_front()
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let delay = self.delays.first().map(|&(end, _)| end);
        [delay, self.rtp_poll, self.admission.poll_timeout()].into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.end_delays(now);
        self.poll_rtp(now);
        self.admission.handle_timeout(now);
        self.report_congestion();
    }

    /// How many contexts exist.
    pub fn contexts(&self) -> usize {
        self.contexts.len()
    }

    /// While draining, calls go on but no context is created.
    pub fn set_draining(&mut self, draining: bool) {
        self.admission.draining = draining;
    }

    /// `it/ito`, if the controller has asked for it.
    pub fn inactivity(&self) -> Option<Inactivity> {
        self.root.inactivity
    }

    pub fn root_timers(&self) -> &RootTimers {
        &self.root.timers
    }

    pub fn media(&self) -> &Media {
        &self.media
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// Every trunk and termination, to be read.
    pub fn terminations(&self) -> &Terminations {
        &self.terminations
    }

    pub(super) fn request(&mut self, context: ContextId, command: CommandRequest) {
        if let Command::Notify(observed, _) = &command.command {
            self.counters.events_notified += observed.events.len() as u64;
        }
        self.open_notify = None;
        self.requests.push_back(Request { context, command });
    }
}
