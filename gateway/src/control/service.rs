//! Service states (7.2.8): as the controller orders them, and as trunks are lost and come back.

use std::time::{Duration, Instant};

use megaco::{
    Command, CommandRequest, ContextId, ServiceChange, ServiceChangeMethod, ServiceState,
    TerminationId,
};
use tracing::{info, warn};

use super::gateway::Gateway;
use super::terminations::Key;
use super::{Outcome, refuse};
use crate::link::Alarm;
use crate::media::order::TrunkId;

impl Gateway {
    /// The controller's ServiceChange on a termination.
    pub(super) fn change_service(
        &mut self,
        key: Key,
        change: &ServiceChange,
        now: Instant,
    ) -> Outcome<()> {
        let delay = change.delay.filter(|&seconds| seconds > 0);
        let end = delay.and_then(|seconds| now.checked_add(Duration::from_secs(seconds.into())));
        let is_busy = self.terminations[key].context != ContextId::NULL;
        match change.method {
            ServiceChangeMethod::Graceful if is_busy => {
                self.order_service_later(key, ServiceState::OutOfService, end);
            }
            ServiceChangeMethod::Graceful | ServiceChangeMethod::Forced => {
                self.order_service(key, ServiceState::OutOfService);
            }
            ServiceChangeMethod::Restart if end.is_some() => {
                self.order_service_later(key, ServiceState::InService, end);
            }
            ServiceChangeMethod::Restart => self.order_service(key, ServiceState::InService),
            _ => refuse!(UNSUPPORTED_VALUE, "a termination takes Forced, Graceful or Restart"),
        }
        Ok(())
    }

    pub(super) fn order_service(&mut self, key: Key, state: ServiceState) {
        self.cancel_pending_service(key);
        let termination = &mut self.terminations[key];
        if std::mem::replace(&mut termination.service.ordered, state) != state {
            info!(termination = %termination.name, ?state, "service state ordered");
            self.terminations.refresh(key);
        }
    }

    fn order_service_later(&mut self, key: Key, state: ServiceState, end: Option<Instant>) {
        self.cancel_pending_service(key);
        self.terminations[key].service.pending = Some((state, end));
        self.delays.extend(end.map(|end| (end, key)));
    }

    pub(super) fn cancel_pending_service(&mut self, key: Key) {
        if let Some((_, Some(end))) = self.terminations[key].service.pending.take() {
            self.delays.remove(&(end, key));
        }
    }

    /// A Graceful waits no longer than the call does.
    pub(super) fn end_graceful_wait(&mut self, key: Key) {
        if let Some((ServiceState::OutOfService, _)) = self.terminations[key].service.pending {
            self.order_service(key, ServiceState::OutOfService);
        }
    }

    pub(super) fn end_delays(&mut self, now: Instant) {
        while let Some(&(_, key)) = self.delays.first().filter(|(end, _)| *end <= now) {
            self.delays.pop_first();
            if let Some((state, _)) = self.terminations[key].service.pending {
                self.order_service(key, state);
            }
        }
    }

    pub(super) fn handle_alarm(&mut self, id: TrunkId, alarm: Option<Alarm>) {
        let trunk = self.terminations.trunk_mut(id);
        match alarm {
            Some(alarm) => warn!(trunk = %trunk.name, "trunk lost: {alarm}"),
            None => info!(trunk = %trunk.name, "trunk back in service"),
        }
        // One alarm may give way to another, which is no news to the controller.
        if std::mem::replace(&mut trunk.alarm, alarm).is_some() == alarm.is_some() {
            return;
        }
        for key in trunk.keys() {
            self.terminations[key].service.trunk_is_lost = alarm.is_some();
            self.terminations.refresh(key);
        }
        self.counters.trunk_losses += u64::from(alarm.is_some());
        self.announce(id.0.into());
    }

    /// Tells of each trunk that is still lost, for a controller that was not there to hear of it.
    pub fn announce_lost_trunks(&mut self) {
        for index in 0..self.terminations.trunks().len() {
            if self.terminations.trunks()[index].alarm.is_some() {
                self.announce(index);
            }
        }
    }

    fn announce(&mut self, index: usize) {
        let trunk = &self.terminations.trunks()[index];
        let (method, reason) = match trunk.alarm {
            Some(_) => (ServiceChangeMethod::Forced, "906 Loss of lower layer connectivity"),
            None => (ServiceChangeMethod::Restart, "900 Service Restored"),
        };
        let all = TerminationId::from_fmt(format_args!("{}/*", trunk.name));
        // `ds/*` would also cover a trunk that is called `ds/1`.
        let ids = match self.terminations.near(&all).eq(trunk.keys()) {
            true => vec![all],
            false => trunk.keys().map(|key| self.terminations[key].name.clone()).collect(),
        };
        for id in ids {
            let change =
                Command::ServiceChange(Box::new(ServiceChange::new(method.clone(), reason)));
            let wildcard_reply = id.has_all();
            let command = CommandRequest { wildcard_reply, ..CommandRequest::new(id, change) };
            self.request(ContextId::NULL, command);
        }
    }
}
