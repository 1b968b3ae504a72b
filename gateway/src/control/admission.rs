//! Who may have a new context: the reserve for priority calls (Q.767 Amendment 1), overload control,
//! and the reduction that `chp/mgcon` asks of the controller (H.248.10).

use std::time::{Duration, Instant};

use super::context::{Contexts, MAX_MEMBERS};
use super::gateway::Gateway;
use super::{Outcome, refuse};
use crate::config::Limits;

/// The most orders that one command sends: a Move reconnects two contexts.
const ORDERS_PER_COMMAND: usize = 4 * MAX_MEMBERS + 2;

/// Room in the media queues that only priority calls, and the ending of calls, may take.
const PRIORITY_ORDERS: usize = 1024;

/// With less room than this the media threads are behind, and ordinary calls are shed.
const BACKLOG_ORDERS: usize = 4096;

/// How often the reduction is revised while it is not zero.
const WINDOW: Duration = Duration::from_millis(500);

/// Reductions in percent: at the first refusal, and at the most. Some calls must still come, or
/// the end of the overload could not be seen.
const FIRST_REDUCTION: u8 = 10;
const MAX_REDUCTION: u8 = 95;

pub struct Admission {
    pub draining: bool,
    contexts: usize,
    ordinary_contexts: usize,
    pace: Option<Pace>,
    window: Option<Window>,
    reduction: u8,
}

/// A rate limit that allows one second's calls at once.
struct Pace {
    interval: Duration,
    /// When the calls admitted so far would have ended, had each taken `interval`.
    busy_until: Option<Instant>,
}

/// The ordinary calls offered since the reduction was last revised.
struct Window {
    end: Instant,
    admitted: u64,
    refused: u64,
}

impl Window {
    fn new(now: Instant) -> Self {
        Self { end: now + WINDOW, admitted: 0, refused: 0 }
    }
}

impl Admission {
    pub fn new(limits: &Limits) -> Self {
        let pace = |rate: u32| Pace { interval: Duration::from_secs(1) / rate, busy_until: None };
        Self {
            draining: false,
            contexts: limits.contexts as usize,
            ordinary_contexts: (limits.contexts - limits.reserved_for_priority) as usize,
            pace: limits.contexts_per_second.map(pace),
            window: None,
            reduction: 0,
        }
    }

    /// The percentage of ordinary calls that the controller should hold back.
    pub fn reduction(&self) -> u8 {
        self.reduction
    }

    fn check(
        &mut self,
        preferred: bool,
        contexts: &Contexts,
        behind: bool,
        now: Instant,
    ) -> Outcome<()> {
        if self.draining {
            refuse!(NOT_READY, "the gateway is going out of service");
        }
        let verdict = self.judge(preferred, contexts, behind, now);
        if verdict.is_err() {
            self.window.get_or_insert_with(|| Window::new(now)).refused += 1;
            self.reduction = self.reduction.max(FIRST_REDUCTION);
        }
        verdict
    }

    fn judge(
        &self,
        preferred: bool,
        contexts: &Contexts,
        behind: bool,
        now: Instant,
    ) -> Outcome<()> {
        if contexts.len() >= self.contexts {
            refuse!(NO_CONTEXT_AVAILABLE, "all {} contexts are in use", self.contexts);
        }
        if preferred {
            return Ok(());
        }
        if contexts.ordinary() >= self.ordinary_contexts {
            refuse!(
                NO_CONTEXT_AVAILABLE,
                "the contexts that are left are reserved for priority calls"
            );
        }
        let too_fast = self.pace.as_ref().is_some_and(|pace| {
            pace.busy_until.is_some_and(|end| end + pace.interval > now + Duration::from_secs(1))
        });
        if behind || too_fast {
            refuse!(INSUFFICIENT_RESOURCES, "the gateway is overloaded");
        }
        Ok(())
    }

    /// Counts a context that has been created. Priority calls are outside every rate.
    pub fn count(&mut self, preferred: bool, now: Instant) {
        if preferred {
            return;
        }
        if let Some(pace) = &mut self.pace {
            pace.busy_until = Some(pace.busy_until.map_or(now, |end| end.max(now)) + pace.interval);
        }
        if let Some(window) = &mut self.window {
            window.admitted += 1;
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.window.as_ref().map(|window| window.end)
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        let Some(Window { admitted, refused, .. }) = self.window.take_if(|w| w.end <= now) else {
            return;
        };
        // The calls that were offered are already only the share that the last reduction let pass.
        let share = u64::from(100 - self.reduction);
        let share = match refused {
            0 => (share + share.div_ceil(2)).min(100),
            _ => share * admitted / (admitted + refused),
        };
        self.reduction = (100 - share as u8).min(MAX_REDUCTION);
        self.window = (self.reduction > 0).then(|| Window::new(now));
    }
}

impl Gateway {
    /// Whether a new context may be had.
    pub(super) fn check_admission(&mut self, preferred: bool, now: Instant) -> Outcome<()> {
        let behind = !self.media.has_room(BACKLOG_ORDERS);
        self.admission.check(preferred, &self.contexts, behind, now).inspect_err(|_| {
            self.counters.contexts_refused += 1;
            self.report_congestion();
        })
    }

    /// Whether the media threads can take all that one command may send them.
    pub(super) fn check_queues(&self, preferred: bool) -> Outcome<()> {
        let reserve = if preferred { 0 } else { PRIORITY_ORDERS };
        if !self.media.has_room(ORDERS_PER_COMMAND + reserve) {
            refuse!(INSUFFICIENT_RESOURCES, "a media thread's queue is full");
        }
        Ok(())
    }
}
