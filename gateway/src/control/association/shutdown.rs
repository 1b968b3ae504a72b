//! Stopping: Graceful on ROOT while calls end, then Forced.

use std::time::{Duration, Instant};

use megaco::{ServiceChange, ServiceChangeMethod, TransactionId};
use tracing::info;

use super::registration::Phase;
use super::{Association, Calls, change_root};

const REASON: &str = "905 Termination taken out of service";

/// How long the reply to Forced is waited for: time enough to repeat it twice.
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub enum Shutdown {
    Grace { until: Instant },
    Farewell { id: TransactionId, until: Instant },
    Over,
}

impl Shutdown {
    pub fn deadline(self) -> Option<Instant> {
        match self {
            Self::Grace { until } | Self::Farewell { until, .. } => Some(until),
            Self::Over => None,
        }
    }
}

impl Association {
    /// Begins to stop. Asked again, it cuts short whatever it is waiting for.
    pub fn stop(&mut self, now: Instant, calls: &mut impl Calls) {
        match &mut self.shutdown {
            None => {
                info!(calls = calls.contexts(), grace = ?self.config.grace, "stopping");
                calls.set_draining(true);
                self.shutdown = Some(Shutdown::Grace { until: now + self.config.grace });
                self.advance_shutdown(now, calls);
                self.announce_shutdown(now);
            }
            Some(Shutdown::Grace { until } | Shutdown::Farewell { until, .. }) => *until = now,
            Some(Shutdown::Over) => {}
        }
    }

    pub fn has_stopped(&self) -> bool {
        matches!(self.shutdown, Some(Shutdown::Over))
    }

    /// Tells the controller how much of the grace time is left.
    pub(super) fn announce_shutdown(&mut self, now: Instant) {
        if let Some(Shutdown::Grace { until }) = self.shutdown {
            let mut services = ServiceChange::new(ServiceChangeMethod::Graceful, REASON);
            // Never 0, which would mean "when the last call has ended".
            services.delay = Some(((until - now).as_secs_f32().ceil() as u32).max(1));
            self.announce(now, services);
        }
    }

    /// It goes ahead of the queue, and is not repeated to another controller.
    fn announce(&mut self, now: Instant, services: ServiceChange) -> Option<TransactionId> {
        let Phase::Registered(controller) = self.phase else { return None };
        let (to, version) = (controller.requests_to, controller.version);
        self.endpoint.send_request(now, to, version, change_root(services)).ok()
    }

    pub(super) fn advance_shutdown(&mut self, now: Instant, calls: &impl Calls) {
        let registered = matches!(self.phase, Phase::Registered(_));
        let idle = calls.contexts() == 0 && (self.queue.is_empty() || !registered);
        self.shutdown =
            match self.shutdown {
                Some(Shutdown::Grace { until }) if idle || until <= now => {
                    let id =
                        self.announce(now, ServiceChange::new(ServiceChangeMethod::Forced, REASON));
                    Some(id.map_or(Shutdown::Over, |id| Shutdown::Farewell {
                        id,
                        until: now + FAREWELL,
                    }))
                }
                Some(Shutdown::Farewell { until, .. }) if until <= now || !registered => {
                    Some(Shutdown::Over)
                }
                unchanged => unchanged,
            };
    }

    pub(super) fn handle_farewell_reply(&mut self, reply: TransactionId) {
        if matches!(self.shutdown, Some(Shutdown::Farewell { id, .. }) if id == reply) {
            self.shutdown = Some(Shutdown::Over);
        }
    }
}
