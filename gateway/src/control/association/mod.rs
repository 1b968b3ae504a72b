//! The association with the controller: who is obeyed, and where requests go.
//!
//! [`Association`] is a state machine with no socket and no clock. [`transport`] has the sockets.

mod orders;
mod queue;
mod registration;
mod shutdown;
mod status;
#[cfg(test)]
mod tests;
mod throttle;
pub mod transport;

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use megaco::transaction::{Endpoint, Event, Failure, Responder, Settings, Transmit};
use megaco::{
    ActionReply, ActionRequest, Command, CommandReply, CommandRequest, ContextId, ErrorCode,
    ErrorDescriptor, Mid, Name, ObservedEvent, ObservedEvents, RequestId, ServiceChange,
    TerminationId, TransactionId, Version,
};
use tracing::warn;

use self::orders::Withdrawal;
use self::queue::Queue;
use self::registration::{Phase, Search};
use self::shutdown::Shutdown;
pub use self::status::{State, Status};
use self::throttle::Throttle;
use crate::config::ControlConfig;

/// What the association needs of the contexts and terminations.
pub trait Calls {
    /// Runs a transaction. `room` says whether a command's reply leaves room for another's.
    fn execute(
        &mut self,
        actions: &[ActionRequest],
        now: Instant,
        room: &mut dyn FnMut(&CommandReply) -> bool,
    ) -> Vec<ActionReply>;
    fn contexts(&self) -> usize;
    /// While draining, no new context is made.
    fn set_draining(&mut self, draining: bool);
    fn release_all(&mut self);
    /// A controller has accepted the gateway, and knows nothing of its trunks' alarms.
    fn announce_lost_trunks(&mut self);
    /// The request for `it/ito`, with its own limit if it has one.
    fn inactivity(&self) -> Option<(RequestId, Option<Duration>)>;
}

/// What the association asks of the network, besides sending.
#[derive(Debug, PartialEq, Eq)]
pub enum Errand {
    /// Close the connection that was made to this controller, once what waits has been sent.
    Close(SocketAddr),
    /// Look this name up, and call [`Association::handle_resolved`].
    Resolve(Name, u16),
}

pub struct Association {
    config: ControlConfig,
    endpoint: Endpoint,
    phase: Phase,
    search: Search,
    queue: Queue,
    /// Hosts outside the configuration that a controller has sent us to.
    successors: Vec<IpAddr>,
    withdrawal: Option<Withdrawal>,
    shutdown: Option<Shutdown>,
    /// When the controller was last heard, or asked whether it is there.
    last_heard: Instant,
    errands: VecDeque<Errand>,
    status: Status,
    /// For the log lines that a peer can cause at will.
    stranger_log: Throttle,
    fault_log: Throttle,
    search_log: Throttle,
}

impl Association {
    pub fn new(config: &ControlConfig, mid: Mid, now: Instant) -> Result<Self> {
        let endpoint = Endpoint::new(mid, config.codec.clone(), config.transactions.clone())
            .context("`mid` cannot be sent")?;
        Ok(Self {
            config: config.clone(),
            endpoint,
            phase: Phase::Waiting { until: now + config.restart_delay.mul_f32(fastrand::f32()) },
            search: Search::first(config),
            queue: Queue::new(config.window),
            successors: Vec::new(),
            withdrawal: None,
            shutdown: None,
            last_heard: now,
            errands: VecDeque::new(),
            status: Status::default(),
            stranger_log: Throttle::default(),
            fault_log: Throttle::default(),
            search_log: Throttle::default(),
        })
    }

    pub fn status(&self) -> Status {
        let (state, version) = match &self.phase {
            Phase::Registered(controller) => (State::Registered, Some(controller.version)),
            _ => (State::Registering, None),
        };
        Status {
            state: if self.shutdown.is_some() { State::Stopping } else { state },
            controller: self.peer(),
            version,
            queued_requests: self.queue.len(),
            transactions: self.endpoint.counters(),
            ..self.status
        }
    }

    /// The timers, which the controller may change through the root package.
    pub fn settings_mut(&mut self) -> &mut Settings {
        self.endpoint.settings_mut()
    }

    /// Where our requests go now. No connection is made to anywhere else.
    pub fn peer(&self) -> Option<SocketAddr> {
        match &self.phase {
            Phase::Waiting { .. } | Phase::Resolving { .. } => None,
            Phase::Registering { to, .. } => Some(*to),
            Phase::Registered(controller) => Some(controller.requests_to),
        }
    }

    /// Whether to listen to `from` at all. A stranger is counted, and gets no answer.
    pub fn admit(&mut self, now: Instant, from: SocketAddr) -> bool {
        let listed = self.config.controllers.iter().any(|address| address.ip() == from.ip());
        if listed || self.successors.contains(&from.ip()) {
            return true;
        }
        self.status.strangers += 1;
        if let Some(unlogged) = self.stranger_log.pass(now) {
            warn!(%from, unlogged, "ignored a stranger: the address is not in `controllers`");
        }
        false
    }

    /// Takes a message from an address that [`Self::admit`] has let in.
    pub fn handle_message(
        &mut self,
        now: Instant,
        from: SocketAddr,
        message: &[u8],
        calls: &mut impl Calls,
    ) {
        if self.is_controller(from) {
            self.last_heard = now;
        }
        self.endpoint.handle_message(now, from, message);
        self.handle_events(now, calls);
    }

    /// A connection could not be made, or has ended.
    pub fn handle_closed(&mut self, now: Instant, peer: SocketAddr, cause: &io::Error) {
        match self.phase {
            _ if self.peer() != Some(peer) => {
                if cause.kind() != io::ErrorKind::UnexpectedEof
                    && let Some(unlogged) = self.fault_log.pass(now)
                {
                    warn!(%peer, unlogged, "closed a connection: {cause}");
                }
            }
            Phase::Registering { .. } => self.try_next(now, &cause.to_string()),
            _ => self.lose_controller(now, &cause.to_string(), true),
        }
    }

    /// A message could not be sent. If it matters, it or its request will be repeated.
    pub fn handle_unsent(&mut self, now: Instant, to: SocketAddr, cause: &io::Error) {
        self.status.unsent_messages += 1;
        if let Some(unlogged) = self.fault_log.pass(now) {
            warn!(%to, unlogged, "cannot send a message: {cause}");
        }
    }

    /// Queues a Notify or ServiceChange until a controller has answered it.
    pub fn request(&mut self, now: Instant, context: ContextId, command: CommandRequest) {
        if let Err(termination) = self.queue.push(context, command) {
            self.drop_request(now, &termination, "too many wait for the controller");
        }
        self.send_queued(now);
    }

    pub fn handle_timeout(&mut self, now: Instant, calls: &mut impl Calls) {
        // First, so that a connection that fails below is closed before its successor is opened.
        self.advance_search(now);
        self.endpoint.handle_timeout(now);
        self.handle_events(now, calls);
        self.advance_withdrawal(now, calls);
        self.advance_shutdown(now, calls);
        if let Some((deadline, request_id)) = self.inactivity(calls)
            && deadline <= now
        {
            self.report_inactivity(now, request_id);
        }
    }

    /// Call [`Self::handle_timeout`] by then, and also after any call has ended.
    pub fn poll_timeout(&self, calls: &impl Calls) -> Option<Instant> {
        let deadlines = [
            self.endpoint.poll_timeout(),
            self.phase.deadline(),
            self.withdrawal.and_then(|withdrawal| withdrawal.deadline),
            self.shutdown.and_then(Shutdown::deadline),
            self.inactivity(calls).map(|(deadline, _)| deadline),
        ];
        deadlines.into_iter().flatten().min()
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.endpoint.poll_transmit()
    }

    /// Drain [`Self::poll_transmit`] first.
    pub fn poll_errand(&mut self) -> Option<Errand> {
        self.errands.pop_front()
    }

    fn is_controller(&self, from: SocketAddr) -> bool {
        matches!(&self.phase, Phase::Registered(controller) if controller.has_host(from.ip()))
    }

    fn handle_events(&mut self, now: Instant, calls: &mut impl Calls) {
        while let Some(event) = self.endpoint.poll_event() {
            match event {
                Event::Request { actions, responder } => {
                    self.answer(now, &actions, responder, calls)
                }
                Event::Reply { id, result, .. } if self.phase.awaits(id) => {
                    self.handle_registration_reply(now, result, calls);
                }
                Event::Failed { id, cause } if self.phase.awaits(id) => {
                    self.try_next(now, &cause.to_string());
                }
                Event::Reply { id, result, .. } => self.handle_reply(now, id, first_error(&result)),
                Event::Failed { id, cause } => self.handle_failure(now, id, cause),
                Event::Refused { from, error } => self.handle_refusal(now, from, &error),
                Event::Damaged { from, error } => {
                    if let Some(unlogged) = self.fault_log.pass(now) {
                        warn!(%from, unlogged, "a damaged message: {error}");
                    }
                }
                _ => {}
            }
        }
        self.send_queued(now);
    }

    fn answer(
        &mut self,
        now: Instant,
        actions: &[ActionRequest],
        responder: Responder,
        calls: &mut impl Calls,
    ) {
        let (from, order) = (responder.address(), orders::find(actions));
        let result = self.check_request(&responder, order).map(|()| {
            let mut room = self.endpoint.reply_room(&responder);
            calls.execute(actions, now, &mut |reply| room.admit(reply))
        });
        let order = order.filter(|_| result.as_deref().is_ok_and(orders::was_reached));
        if let Some(error) = self.endpoint.send_reply(now, responder, result)
            && let Some(unlogged) = self.fault_log.pass(now)
        {
            warn!(to = %from, unlogged, "a reply could not be sent as it was: {error}");
        }
        if let Some(order) = order {
            self.obey(now, order, calls);
        }
    }

    fn check_request(
        &self,
        request: &Responder,
        order: Option<&ServiceChange>,
    ) -> Result<(), ErrorDescriptor> {
        if request.version() > self.config.version {
            return Err(ErrorCode::VERSION_NOT_SUPPORTED.into());
        }
        if !matches!(self.phase, Phase::Registered(_)) {
            return Err(ErrorCode::NOT_REGISTERED.into());
        }
        order.map_or(Ok(()), |order| orders::check(order, self.is_controller(request.address())))
    }

    fn handle_reply(&mut self, now: Instant, id: TransactionId, error: Option<&ErrorDescriptor>) {
        const UNKNOWN_GATEWAY: [ErrorCode; 3] =
            [ErrorCode::UNAUTHORIZED, ErrorCode::UNAUTHORIZED_ENTITY, ErrorCode::NOT_REGISTERED];
        self.handle_farewell_reply(id);
        match error {
            Some(error) if error.code == ErrorCode::VERSION_NOT_SUPPORTED && self.fall_back() => {}
            // The controller has restarted without our noticing.
            Some(error) if UNKNOWN_GATEWAY.contains(&error.code) => {
                self.handle_unanswered(now, id, &error.to_string(), true);
            }
            _ => {
                if let (Some(termination), Some(error)) = (self.queue.finish(id), error)
                    && let Some(unlogged) = self.fault_log.pass(now)
                {
                    warn!(%termination, unlogged, "the controller refused a report: {error}");
                }
            }
        }
    }

    fn handle_failure(&mut self, now: Instant, id: TransactionId, cause: Failure) {
        match cause {
            Failure::TimedOut => self.handle_unanswered(now, id, &cause.to_string(), false),
            // The controller is alive, and has the request.
            _ => {
                if let Some(unlogged) = self.fault_log.pass(now) {
                    warn!(transaction = %id, unlogged, "gave up waiting for the controller: {cause}");
                }
                self.handle_reply(now, id, None);
            }
        }
    }

    fn handle_unanswered(&mut self, now: Instant, id: TransactionId, cause: &str, refused: bool) {
        if !self.queue.awaits(id) {
            return;
        }
        if refused {
            self.queue.forget_ids();
        }
        if let Some(termination) = self.queue.blame(id) {
            self.drop_request(now, &termination, "no controller takes it");
        }
        self.lose_controller(now, cause, refused);
    }

    fn handle_refusal(&mut self, now: Instant, from: SocketAddr, error: &ErrorDescriptor) {
        if let Some(unlogged) = self.fault_log.pass(now) {
            warn!(%from, unlogged, "the controller could not read a message: {error}");
        }
        if error.code == ErrorCode::VERSION_NOT_SUPPORTED && self.is_controller(from) {
            self.fall_back();
        }
    }

    /// Some controllers know only version 1, and pass over the version that a registration offers.
    fn fall_back(&mut self) -> bool {
        let Phase::Registered(controller) = &mut self.phase else { return false };
        if controller.version == Version::V1 {
            return false;
        }
        warn!("the controller refuses version {} after all; using version 1", controller.version);
        controller.version = Version::V1;
        self.queue.forget_ids();
        self.queue.recall(&mut self.endpoint);
        true
    }

    fn send_queued(&mut self, now: Instant) {
        let Phase::Registered(controller) = &self.phase else { return };
        let (to, version) = (controller.requests_to, controller.version);
        while let Err((termination, error)) = self.queue.send(now, to, version, &mut self.endpoint)
        {
            self.drop_request(now, &termination, &error.to_string());
        }
    }

    fn drop_request(&mut self, now: Instant, termination: &TerminationId, cause: &str) {
        self.status.dropped_requests += 1;
        if let Some(unlogged) = self.fault_log.pass(now) {
            tracing::error!(%termination, unlogged, "a report to the controller is lost: {cause}");
        }
    }

    /// When the controller will have been silent for too long (H.248.14).
    fn inactivity(&self, calls: &impl Calls) -> Option<(Instant, RequestId)> {
        let (request_id, limit) = calls.inactivity().unwrap_or_default();
        let limit = limit.unwrap_or(self.config.inactivity);
        let runs = matches!(self.phase, Phase::Registered(_)) && !limit.is_zero();
        runs.then(|| (self.last_heard + limit, request_id))
    }

    fn report_inactivity(&mut self, now: Instant, request_id: RequestId) {
        self.last_heard = now;
        if !self.queue.holds(&TerminationId::ROOT) {
            let mut event = ObservedEvent::new("it/ito", Vec::new());
            event.timestamp = Some(SystemTime::now().into());
            let notify = Command::Notify(ObservedEvents { request_id, events: vec![event] }, None);
            self.request(now, ContextId::NULL, CommandRequest::new(TerminationId::ROOT, notify));
        }
    }
}

fn first_error(result: &Result<Vec<ActionReply>, ErrorDescriptor>) -> Option<&ErrorDescriptor> {
    result.as_ref().map_or_else(Some, |actions| actions.iter().find_map(ActionReply::first_error))
}

/// A transaction of one ServiceChange on ROOT, stamped with the time of day.
fn change_root(mut services: ServiceChange) -> Vec<ActionRequest> {
    services.timestamp = Some(SystemTime::now().into());
    let command = CommandRequest::new(TerminationId::ROOT, Command::ServiceChange(services.into()));
    vec![ActionRequest::new(ContextId::NULL, vec![command])]
}
