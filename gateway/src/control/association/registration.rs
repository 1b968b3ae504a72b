//! Finding a controller: at start-up, after a handoff, and when the last one is lost (11.2 to 11.5).

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use megaco::{
    ActionReply, CommandReply, ErrorCode, ErrorDescriptor, Mid, ServiceChange,
    ServiceChangeAddress, ServiceChangeMethod, ServiceChangeResult, TransactionId, Version,
};
use tracing::{info, warn};

use super::{Association, Calls, Errand, change_root, first_error};
use crate::config::ControlConfig;

/// When every controller has been tried, the next round starts after one to two times this.
const PAUSE: Duration = Duration::from_secs(1);

/// Accepted registrations are this far apart, so that controllers that drop the gateway at once,
/// or hand it to each other, cause no storm.
const LEAST_STAY: Duration = Duration::from_millis(200);

/// The most redirections that one round follows.
const MAX_REDIRECTIONS: u8 = 8;

pub enum Phase {
    Waiting { until: Instant },
    Resolving { until: Instant },
    Registering { id: TransactionId, to: SocketAddr, offer: Version },
    Registered(Controller),
}

impl Phase {
    pub fn deadline(&self) -> Option<Instant> {
        match *self {
            Self::Waiting { until } | Self::Resolving { until } => Some(until),
            Self::Registering { .. } | Self::Registered(_) => None,
        }
    }

    pub fn awaits(&self, reply: TransactionId) -> bool {
        matches!(*self, Self::Registering { id, .. } if id == reply)
    }
}

/// The controller that has accepted the gateway.
#[derive(Clone, Copy)]
pub struct Controller {
    pub address: SocketAddr,
    /// The same, unless it gave a ServiceChangeAddress.
    pub requests_to: SocketAddr,
    pub version: Version,
    since: Instant,
}

impl Controller {
    pub fn has_host(&self, host: IpAddr) -> bool {
        host == self.address.ip() || host == self.requests_to.ip()
    }
}

/// Why the gateway registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    ColdBoot,
    WarmBoot,
    HandOff { from: SocketAddr },
    Lost { controller: SocketAddr },
}

impl Cause {
    fn services(self, to: SocketAddr) -> ServiceChange {
        use ServiceChangeMethod::{Disconnected, Failover, HandOff, Restart};
        let (method, reason) = match self {
            Self::ColdBoot => (Restart, "901 Cold Boot"),
            Self::WarmBoot => (Restart, "902 Warm Boot"),
            Self::HandOff { .. } => (HandOff, "903 MGC Directed Change"),
            Self::Lost { controller } if controller == to => (Disconnected, "900 Service Restored"),
            Self::Lost { .. } => (Failover, "909 MGC Impending Failure"),
        };
        ServiceChange::new(method, reason)
    }
}

/// One round of attempts.
pub struct Search {
    pub cause: Cause,
    /// Named by a controller, and tried before the list.
    named: Option<Mid>,
    /// Each with the version to offer it.
    candidates: VecDeque<(SocketAddr, Version)>,
    redirections: u8,
}

impl Search {
    pub fn first(config: &ControlConfig) -> Self {
        Self::new(Cause::ColdBoot, config)
    }

    fn new(cause: Cause, config: &ControlConfig) -> Self {
        let candidates = config.controllers.iter().map(|&to| (to, config.version)).collect();
        Self { cause, named: None, candidates, redirections: 0 }
    }
}

/// Where the controller that is being left stands in the first round.
pub enum Turn {
    First,
    Last,
}

impl Association {
    /// Ends the association, keeps the calls and the unanswered requests, and starts a search.
    pub(super) fn leave(&mut self, now: Instant, cause: Cause, turn: Turn, named: Option<Mid>) {
        let Phase::Registered(old) = self.phase else { return };
        self.queue.recall(&mut self.endpoint);
        self.phase = Phase::Waiting { until: now.max(old.since + LEAST_STAY) };
        self.search = Search { named, ..Search::new(cause, &self.config) };
        self.search.candidates.retain(|&(address, _)| address != old.address);
        match turn {
            Turn::First => self.search.candidates.push_front((old.address, self.config.version)),
            Turn::Last => self.search.candidates.push_back((old.address, self.config.version)),
        }
        if matches!(cause, Cause::HandOff { .. } | Cause::Lost { .. }) {
            self.errands.push_back(Errand::Close(old.address));
        }
        if old.requests_to != old.address {
            self.errands.push_back(Errand::Close(old.requests_to));
        }
    }

    /// `alive` says that its host still answers, so that it is worth asking it first.
    pub(super) fn lose_controller(&mut self, now: Instant, cause: &str, alive: bool) {
        let Phase::Registered(Controller { address: controller, .. }) = self.phase else { return };
        warn!(%controller, "lost the controller: {cause}; calls go on");
        self.status.controllers_lost += 1;
        let turn = if alive { Turn::First } else { Turn::Last };
        self.leave(now, Cause::Lost { controller }, turn, None);
    }

    /// Makes the next attempt, if one is due.
    pub(super) fn advance_search(&mut self, now: Instant) {
        match self.phase {
            Phase::Resolving { until } if until <= now => self.handle_resolved(now, &[]),
            Phase::Waiting { until } if until <= now => match self.search.named.take() {
                Some(mid) => self.follow(now, mid),
                None => self.attempt(now),
            },
            _ => {}
        }
    }

    fn follow(&mut self, now: Instant, mid: Mid) {
        let default_port = self.config.codec.encoding().default_port();
        self.phase = Phase::Resolving { until: now + self.config.transactions.give_up };
        match mid {
            Mid::Ip { address, port } => {
                self.handle_resolved(now, &[(address, port.unwrap_or(default_port)).into()]);
            }
            Mid::Domain { name, port } => {
                self.errands.push_back(Errand::Resolve(name, port.unwrap_or(default_port)));
            }
            Mid::Device(_) | Mid::Mtp(_) => self.handle_resolved(now, &[]),
        }
    }

    /// The addresses of the controller that was named; none if it has none.
    pub fn handle_resolved(&mut self, now: Instant, addresses: &[SocketAddr]) {
        let Phase::Resolving { .. } = self.phase else { return };
        self.phase = Phase::Waiting { until: now };
        match addresses.iter().find(|&&address| self.config.unreachable(address).is_none()) {
            Some(&address) => self.search.candidates.push_front((address, self.config.version)),
            None => {
                warn!("the controller that was named has no address that the gateway can reach");
                self.give_up_handoff();
            }
        }
    }

    fn attempt(&mut self, now: Instant) {
        let Some((to, offer)) = self.search.candidates.pop_front() else {
            self.search = Search::new(self.search.cause, &self.config);
            self.successors.clear();
            self.phase = Phase::Waiting { until: now + PAUSE.mul_f32(1.0 + fastrand::f32()) };
            return;
        };
        let mut services = self.search.cause.services(to);
        services.version = Some(offer.number());
        services.profile = self.config.profile.clone();
        self.trust(to.ip());
        if let Some(unlogged) = self.search_log.pass(now) {
            info!(controller = %to, method = ?services.method, unlogged, "registering");
        }
        // Written as version 1 whatever it offers, so that any controller can read it (11.3).
        match self.endpoint.send_request(now, to, Version::V1, change_root(services)) {
            Ok(id) => self.phase = Phase::Registering { id, to, offer },
            Err(error) => tracing::error!(controller = %to, "cannot register: {error}"),
        }
    }

    fn trust(&mut self, host: IpAddr) {
        if !self.successors.contains(&host) {
            self.successors.push(host);
        }
    }

    /// The attempt under way has failed.
    pub(super) fn try_next(&mut self, now: Instant, cause: &str) {
        let Phase::Registering { id, to, .. } = self.phase else { return };
        if let Some(unlogged) = self.search_log.pass(now) {
            warn!(controller = %to, unlogged, "cannot register: {cause}");
        }
        self.endpoint.cancel(id);
        self.errands.push_back(Errand::Close(to));
        self.give_up_handoff();
        self.phase = Phase::Waiting { until: now };
    }

    /// When the successor fails, the gateway goes on as if it had lost its controller (11.5).
    fn give_up_handoff(&mut self) {
        if let Cause::HandOff { from } = self.search.cause {
            self.search.cause = Cause::Lost { controller: from };
        }
    }

    pub(super) fn handle_registration_reply(
        &mut self,
        now: Instant,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        calls: &mut impl Calls,
    ) {
        let Phase::Registering { to, offer, .. } = self.phase else { return };
        if let Some(error) = first_error(&result) {
            return match Version::new(offer.number() - 1) {
                Some(lower) if error.code == ErrorCode::VERSION_NOT_SUPPORTED => {
                    self.search.candidates.push_front((to, lower));
                    self.phase = Phase::Waiting { until: now };
                }
                _ => self.try_next(now, &error.to_string()),
            };
        }
        let mut commands = result.iter().flatten().flat_map(|action| &action.commands);
        let services = commands.find_map(CommandReply::services).cloned().unwrap_or_default();
        // Some controllers accept by naming themselves.
        if let Some(mid) = services.mgc_id.as_ref().filter(|mid| self.address(mid) != Some(to)) {
            return self.redirect(now, to, mid.clone());
        }
        match services
            .version
            .map_or(Some(offer), |theirs| Version::new(theirs.min(offer.number())))
        {
            Some(version) => self.accept(now, to, version, &services, calls),
            None => self.try_next(now, "it asks for version 0"),
        }
    }

    fn redirect(&mut self, now: Instant, from: SocketAddr, to: Mid) {
        if self.search.redirections == MAX_REDIRECTIONS {
            return self.try_next(now, "too many redirections");
        }
        if let Some(unlogged) = self.search_log.pass(now) {
            info!(controller = %from, %to, unlogged, "redirected");
        }
        self.search.redirections += 1;
        self.search.named = Some(to);
        self.errands.push_back(Errand::Close(from));
        self.phase = Phase::Waiting { until: now };
    }

    fn accept(
        &mut self,
        now: Instant,
        address: SocketAddr,
        version: Version,
        services: &ServiceChangeResult,
        calls: &mut impl Calls,
    ) {
        info!(controller = %address, %version, "registered");
        if let Some(theirs) =
            services.profile.as_ref().filter(|&p| Some(p) != self.config.profile.as_ref())
        {
            warn!(profile = ?theirs, "the controller has another profile; staying with it");
        }
        self.phase =
            Phase::Registered(Controller { address, requests_to: address, version, since: now });
        self.successors = vec![address.ip()];
        if let Some(requests_to) = &services.address {
            self.send_requests_to(requests_to);
        }
        self.status.registrations += 1;
        self.last_heard = now;
        self.cancel_withdrawal(calls);
        self.announce_shutdown(now);
        calls.announce_lost_trunks();
    }

    /// Follows a ServiceChangeAddress. Replies still go to wherever their requests came from.
    pub(super) fn send_requests_to(&mut self, address: &ServiceChangeAddress) {
        let Phase::Registered(mut controller) = self.phase else { return };
        let named = match address {
            ServiceChangeAddress::Port(port) => {
                let mut address = controller.address;
                address.set_port(*port);
                Some(address)
            }
            ServiceChangeAddress::Mid(mid) => self.address(mid),
        };
        let Some(to) = named.filter(|&to| self.config.unreachable(to).is_none()) else {
            return warn!(?address, "cannot use the controller's ServiceChangeAddress");
        };
        if ![controller.address, to].contains(&controller.requests_to) {
            self.errands.push_back(Errand::Close(controller.requests_to));
        }
        controller.requests_to = to;
        self.successors = vec![controller.address.ip(), to.ip()];
        self.phase = Phase::Registered(controller);
        self.queue.recall(&mut self.endpoint);
    }

    fn address(&self, mid: &Mid) -> Option<SocketAddr> {
        let Mid::Ip { address, port } = *mid else { return None };
        Some((address, port.unwrap_or(self.config.codec.encoding().default_port())).into())
    }
}
