//! Circuits: each one's line and register signalling, in H.248 below and in calls' terms above.

mod cause;
mod descriptors;
mod incoming;
mod orders;
mod outgoing;
mod receiver;
mod sender;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub use cause::Cause;
use descriptors::watch;
use megaco::{
    ActionReply, ActionRequest, Descriptor, ErrorDescriptor, ObservedEvents, RequestId,
    ServiceChangeMethod, TerminationId,
};
pub use orders::Ticket;
use orders::{Order, Orders};
use receiver::Receiver;

use crate::address::{Address, Signal};
use crate::config::{Config, Direction, Group, Signalling};

/// A circuit's place in the order of the configuration.
pub type CircuitId = usize;

/// A call that has come in.
#[derive(Clone, Debug)]
pub struct Offer {
    pub address: Address,
    pub calling: Option<String>,
    pub category: Option<Signal>,
    /// Its category marks it for preference.
    pub ieps: bool,
}

/// A call to send out.
#[derive(Clone, Debug)]
pub struct Setup {
    pub address: Address,
    pub signals: Vec<Signal>,
    pub calling: Option<String>,
    pub category: Signal,
    pub satellite: bool,
    pub ieps: bool,
    /// The path must be bit-exact.
    pub clear: bool,
}

/// What a circuit tells its call.
#[derive(Debug)]
pub enum News {
    Offered(Offer),
    /// An incoming circuit has its context.
    Entered,
    /// The far end has the address, or for want of such a signal, it has all been sent.
    AddressComplete {
        charge: bool,
    },
    Answered,
    ClearedBack,
    Metered,
    /// The circuit has left the call, and sees to its own release.
    Ended(Cause),
}

#[derive(Debug)]
enum State {
    /// Its gateway has not registered, or refused to watch it.
    Unknown,
    Idle,
    /// Promised to a handover.
    Reserved,
    Incoming(incoming::Phase),
    Outgoing(outgoing::Phase),
    /// Out of its call, and waiting for the far end to clear.
    Releasing,
}

struct Circuit {
    group: usize,
    state: State,
    /// The id of all its Events descriptors in this call, which tells late reports of the last.
    call: RequestId,
    blocked: bool,
    in_service: bool,
    deadline: Option<Instant>,
}

/// Every circuit of every gateway.
pub struct Circuits {
    config: Rc<Config>,
    circuits: Vec<Circuit>,
    by_name: HashMap<(usize, TerminationId), CircuitId>,
    /// Each group's circuits, and where the search for a free one goes on.
    hunts: Vec<(Range<CircuitId>, CircuitId)>,
    orders: Orders,
    deadlines: BTreeSet<(Instant, CircuitId)>,
    news: VecDeque<(CircuitId, News)>,
    /// A gateway plays on with a list whose id it is playing already, so each has a new one.
    last_list: u16,
    pub now: Instant,
}

impl Circuits {
    pub fn new(config: Rc<Config>, now: Instant) -> Self {
        let (mut circuits, mut names, mut hunts) = (Vec::new(), Vec::new(), Vec::new());
        for (index, group) in config.groups.iter().enumerate() {
            let first = names.len();
            names.extend(group.terminations().map(|name| (group.gateway, name)));
            hunts.push((first..names.len(), first));
            circuits.resize_with(names.len(), || Circuit {
                group: index,
                state: State::Unknown,
                call: RequestId(0),
                blocked: false,
                in_service: true,
                deadline: None,
            });
        }
        Self {
            orders: Orders::new(config.gateways.len(), names.iter().cloned()),
            by_name: names.into_iter().zip(0..).collect(),
            config,
            circuits,
            hunts,
            deadlines: BTreeSet::new(),
            news: VecDeque::new(),
            last_list: 0,
            now,
        }
    }

    pub fn group(&self, id: CircuitId) -> &Group {
        &self.config.groups[self.circuits[id].group]
    }

    pub fn name(&self, id: CircuitId) -> &TerminationId {
        self.orders.termination(id)
    }

    /// The free circuit that a call would take. They take turns, so a retry meets another.
    pub fn free(&self, group: usize) -> Option<CircuitId> {
        let (all, next) = &self.hunts[group];
        (*next..all.end).chain(all.start..*next).find(|&id| {
            let circuit = &self.circuits[id];
            matches!(circuit.state, State::Idle) && circuit.in_service && !circuit.blocked
        })
    }

    /// Takes a free circuit, for [`Self::place`] or [`Self::release`].
    pub fn reserve(&mut self, group: usize) -> Option<CircuitId> {
        let id = self.free(group)?;
        self.hunts[group].1 = id + 1;
        self.set(id, State::Reserved, None);
        Some(id)
    }

    /// Takes a circuit out of its call. An incoming one tells the caller why.
    pub fn release(&mut self, id: CircuitId, cause: Cause) {
        // What it had yet to say was for the call that it is leaving.
        self.news.retain(|(other, news)| *other != id || matches!(news, News::Offered(_)));
        match self.circuits[id].state {
            State::Reserved => self.set(id, State::Idle, None),
            State::Incoming(_) => self.refuse(id, cause),
            State::Outgoing(_) => self.clear(id),
            State::Unknown | State::Idle | State::Releasing => {}
        }
    }

    /// Sets up the handover device: `new` joins `fixed`, and is kept apart from `old`.
    pub fn bridge(&mut self, new: CircuitId, fixed: CircuitId, old: CircuitId) {
        self.order(new, Order::Bridge { with: fixed, apart: old });
    }

    pub fn isolate(&mut self, id: CircuitId, from: CircuitId) {
        self.order(id, Order::Isolate(from));
    }

    /// A gateway has started afresh, or with `up` false, has stopped answering.
    pub fn reset(&mut self, gateway: usize, up: bool) {
        self.orders.reset(gateway, up);
        for id in self.matching(gateway, &TerminationId::ALL) {
            self.tell_end(id, Cause::Fault);
            self.set(id, State::Unknown, None);
            self.circuits[id].in_service = true;
            if up {
                self.make_idle(id);
            }
        }
    }

    pub fn is_settled(&self, gateway: usize) -> bool {
        self.orders.is_settled(gateway)
    }

    pub fn handle_service_change(
        &mut self,
        gateway: usize,
        name: &TerminationId,
        method: &ServiceChangeMethod,
    ) {
        let in_service = *method == ServiceChangeMethod::Restart;
        for id in self.matching(gateway, name) {
            self.circuits[id].in_service = in_service;
            match self.circuits[id].state {
                _ if *method == ServiceChangeMethod::Graceful => {}
                State::Incoming(_) | State::Outgoing(_) | State::Reserved if in_service => {}
                _ => {
                    self.tell_end(id, Cause::Fault);
                    self.make_idle(id);
                }
            }
        }
    }

    fn matching(&self, gateway: usize, pattern: &TerminationId) -> Vec<CircuitId> {
        let matches = |&id: &CircuitId| {
            self.group(id).gateway == gateway
                && (pattern.is_root() || pattern.matches(self.name(id)))
        };
        (0..self.circuits.len()).filter(matches).collect()
    }

    pub fn handle_notify(
        &mut self,
        gateway: usize,
        name: TerminationId,
        observed: &ObservedEvents,
    ) {
        let Some(&id) = self.by_name.get(&(gateway, name)) else { return };
        for event in &observed.events {
            let circuit = &mut self.circuits[id];
            if observed.request_id != circuit.call {
                return;
            }
            match (&circuit.state, event.name.as_str().to_ascii_lowercase().as_str()) {
                (State::Idle | State::Reserved, "casblk/blk") => circuit.blocked = true,
                (State::Idle | State::Reserved, "casblk/ublk") => circuit.blocked = false,
                (State::Idle | State::Reserved, "bcas/sz") => self.handle_seizure(id),
                (State::Incoming(_), name) => self.handle_forward(id, name, event),
                (State::Outgoing(_), name) => self.handle_backward(id, name, event),
                (State::Releasing, "bcas/idle" | "bcas/sz" | "icas/cf") => self.make_idle(id),
                _ => {}
            }
        }
    }

    /// Takes the reply to a transaction of [`Self::poll_request`], with its first error.
    pub fn handle_reply(
        &mut self,
        ticket: Ticket,
        actions: &[ActionReply],
        error: Option<&ErrorDescriptor>,
    ) {
        self.orders.handle_reply(ticket, actions);
        let Some(id) = ticket.circuit.filter(|&id| self.circuits[id].call == ticket.call) else {
            return;
        };
        match (error, &self.circuits[id].state) {
            (None, State::Incoming(_)) if ticket.enters => self.news.push_back((id, News::Entered)),
            (None, _) | (_, State::Unknown) => {}
            (Some(_), State::Incoming(_)) if ticket.enters => self.end(id, Cause::NoContext),
            (Some(error), state) => {
                tracing::warn!(
                    "{} of {}: {}",
                    self.name(id),
                    self.group(id).name,
                    error.to_string().escape_debug()
                );
                match state {
                    State::Idle => self.set(id, State::Unknown, None),
                    _ => self.end(id, Cause::Fault),
                }
            }
        }
    }

    pub fn handle_timeout(&mut self) {
        while let Some(&(_, id)) = self.deadlines.first().filter(|(at, _)| *at <= self.now) {
            self.set_deadline(id, None);
            match self.circuits[id].state {
                State::Incoming(_) => self.handle_incoming_timeout(id),
                State::Outgoing(_) => self.handle_outgoing_timeout(id),
                // The circuit stays out of use until the far end clears, but holds no context.
                _ => self.order(id, Order::Leave(vec![self.watch(id, &["bcas/idle", "icas/cf"])])),
            }
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(at, _)| at)
    }

    pub fn poll_news(&mut self) -> Option<(CircuitId, News)> {
        self.news.pop_front()
    }

    pub fn poll_request(&mut self) -> Option<(Ticket, Vec<ActionRequest>)> {
        self.orders.poll()
    }

    fn make_idle(&mut self, id: CircuitId) {
        let events = self.begin_idle(id);
        self.order(id, Order::Leave(vec![events]));
    }

    /// Starts the circuit's next call, and gives the events that wait for it.
    fn begin_idle(&mut self, id: CircuitId) -> Descriptor {
        self.set(id, State::Idle, None);
        let circuit = &mut self.circuits[id];
        // The last of the ids means "all".
        circuit.call = RequestId(circuit.call.0 % (u32::MAX - 1) + 1);
        circuit.blocked = false;
        let (call, group) = (circuit.call, self.group(id));
        if group.signalling == Signalling::None {
            return Descriptor::Events(Default::default());
        }
        let mut events = watch(call, ["casblk/blk", "casblk/ublk"]);
        if group.direction != Direction::Outgoing {
            events.events.push(descriptors::seizure(match Receiver::first_map(group) {
                Some(map) => descriptors::collect(call, map),
                None => watch(call, ["icas/cf"]),
            }));
        }
        Descriptor::Events(events)
    }

    /// Subtract clears the line in whichever way its state allows.
    fn clear(&mut self, id: CircuitId) {
        if self.group(id).signalling == Signalling::None {
            return self.make_idle(id);
        }
        // The line may be idle only for a moment, before its next call.
        let outgoing = matches!(self.circuits[id].state, State::Outgoing(_));
        let events = self.watch(id, &["bcas/idle", if outgoing { "bcas/sz" } else { "icas/cf" }]);
        self.set(id, State::Releasing, None);
        self.order(id, Order::Leave(vec![events]));
    }

    /// Leaves the call of its own accord.
    fn end(&mut self, id: CircuitId, cause: Cause) {
        self.release(id, cause);
        self.news.push_back((id, News::Ended(cause)));
    }

    fn tell_end(&mut self, id: CircuitId, cause: Cause) {
        if matches!(
            self.circuits[id].state,
            State::Incoming(_) | State::Outgoing(_) | State::Reserved
        ) {
            self.news.push_back((id, News::Ended(cause)));
        }
    }

    fn set(&mut self, id: CircuitId, state: State, timer: Option<Duration>) {
        self.circuits[id].state = state;
        self.set_deadline(id, timer);
    }

    fn set_deadline(&mut self, id: CircuitId, timer: Option<Duration>) {
        let deadline = timer.map(|timer| self.now + timer);
        if let Some(old) = std::mem::replace(&mut self.circuits[id].deadline, deadline) {
            self.deadlines.remove(&(old, id));
        }
        self.deadlines.extend(deadline.map(|at| (at, id)));
    }

    fn order(&mut self, id: CircuitId, order: Order) {
        self.orders.push(id, self.circuits[id].call, order);
    }

    fn modify(&mut self, id: CircuitId, descriptors: Vec<Descriptor>) {
        self.order(id, Order::Modify(descriptors));
    }

    fn watch(&self, id: CircuitId, names: &[&str]) -> Descriptor {
        Descriptor::Events(watch(self.circuits[id].call, names))
    }

    fn next_list(&mut self) -> u16 {
        self.last_list = self.last_list.wrapping_add(1);
        self.last_list
    }
}
