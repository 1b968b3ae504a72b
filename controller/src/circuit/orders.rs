//! Turns what circuits want done into transactions, and follows each circuit's context.
//!
//! UDP keeps no order, so a circuit has one transaction out at a time.

use std::collections::VecDeque;

use megaco::{
    ActionReply, ActionRequest, Audit, Command, CommandKind, CommandRequest, ContextId,
    ContextProperties, Descriptor, RequestId, TerminationId, Topology, TopologyDirection,
};

use super::{CircuitId, descriptors};

/// The most transactions out to one gateway. More would only overflow its socket.
const WINDOW: usize = 64;

#[derive(Debug)]
pub enum Order {
    Modify(Vec<Descriptor>),
    /// Add or Move: into the context of another circuit, or into a new one.
    Enter {
        with: Option<CircuitId>,
        ieps: bool,
        descriptors: Vec<Descriptor>,
    },
    /// Move into the context of `with`, where it hears and is heard by all but `apart`.
    Bridge {
        with: CircuitId,
        apart: CircuitId,
    },
    /// Stop hearing, and being heard by, another circuit.
    Isolate(CircuitId),
    /// Subtract, if in a context; then Modify.
    Leave(Vec<Descriptor>),
}

/// Names a transaction when its reply is handed back.
#[derive(Clone, Copy, Debug)]
pub struct Ticket {
    pub gateway: usize,
    /// `None` for the transaction that resets the gateway.
    pub circuit: Option<CircuitId>,
    pub enters: bool,
    /// The call that it was for.
    pub call: RequestId,
}

struct Queue {
    termination: TerminationId,
    gateway: usize,
    context: ContextId,
    orders: VecDeque<(RequestId, Order)>,
    /// Among its gateway's `ready`, or with a transaction out.
    active: bool,
}

#[derive(Default)]
struct Gateway {
    ready: VecDeque<CircuitId>,
    /// How many more transactions may go out: none before the gateway has been reset.
    room: usize,
    reset_due: bool,
}

pub struct Orders {
    queues: Vec<Queue>,
    gateways: Vec<Gateway>,
}

impl Orders {
    pub fn new(gateways: usize, circuits: impl Iterator<Item = (usize, TerminationId)>) -> Self {
        let queue = |(gateway, termination)| Queue {
            termination,
            gateway,
            context: ContextId::NULL,
            orders: VecDeque::new(),
            active: false,
        };
        let gateways = (0..gateways).map(|_| Gateway::default()).collect();
        Self { queues: circuits.map(queue).collect(), gateways }
    }

    pub fn termination(&self, circuit: CircuitId) -> &TerminationId {
        &self.queues[circuit].termination
    }

    pub fn push(&mut self, circuit: CircuitId, call: RequestId, order: Order) {
        let queue = &mut self.queues[circuit];
        queue.orders.push_back((call, order));
        if !std::mem::replace(&mut queue.active, true) {
            self.gateways[queue.gateway].ready.push_back(circuit);
        }
    }

    /// Forgets a gateway's orders and contexts. With `restart`, has it do the same.
    pub fn reset(&mut self, gateway: usize, restart: bool) {
        for queue in self.queues.iter_mut().filter(|queue| queue.gateway == gateway) {
            (queue.context, queue.active) = (ContextId::NULL, false);
            queue.orders.clear();
        }
        self.gateways[gateway] = Gateway { reset_due: restart, ..Gateway::default() };
    }

    /// Whether a gateway has carried out every order.
    pub fn is_settled(&self, gateway: usize) -> bool {
        self.gateways[gateway].room == WINDOW && self.gateways[gateway].ready.is_empty()
    }

    /// The next transaction. It has no actions if the order has lost its sense, and then counts
    /// as refused.
    pub fn poll(&mut self) -> Option<(Ticket, Vec<ActionRequest>)> {
        let due =
            |gateway: &Gateway| gateway.reset_due || gateway.room > 0 && !gateway.ready.is_empty();
        let index = self.gateways.iter().position(due)?;
        let gateway = &mut self.gateways[index];
        let call = RequestId::default();
        let ticket = Ticket { gateway: index, circuit: None, enters: false, call };
        if std::mem::take(&mut gateway.reset_due) {
            return Some((ticket, reset_actions()));
        }
        let circuit = gateway.ready.pop_front()?;
        let (call, order) = self.queues[circuit].orders.pop_front()?;
        gateway.room -= 1;
        let enters = matches!(order, Order::Enter { .. });
        let actions = self.actions(circuit, order).unwrap_or_default();
        Some((Ticket { circuit: Some(circuit), enters, call, ..ticket }, actions))
    }

    fn actions(&self, circuit: CircuitId, order: Order) -> Option<Vec<ActionRequest>> {
        let Queue { termination, context, .. } = &self.queues[circuit];
        let action = |context, command| {
            ActionRequest::new(context, vec![CommandRequest::new(termination.clone(), command)])
        };
        let context_of =
            |other: CircuitId| Some(self.queues[other].context).filter(|&c| c != ContextId::NULL);
        let isolate = |context, other| {
            let (from, to) = (termination.clone(), self.termination(other).clone());
            let triple = Topology { from, to, direction: TopologyDirection::Isolate, stream: None };
            let properties = ContextProperties { topology: vec![triple], ..Default::default() };
            ActionRequest { context, properties: Some(properties.into()), ..Default::default() }
        };
        Some(match order {
            Order::Modify(descriptors) => vec![action(*context, Command::Modify(descriptors))],
            Order::Enter { with, ieps, descriptors } => {
                let command =
                    if *context == ContextId::NULL { Command::Add } else { Command::Move };
                let target = with.map_or(Some(ContextId::CHOOSE), context_of)?;
                let marked = || ContextProperties { ieps: Some(true), ..Default::default() }.into();
                vec![ActionRequest {
                    properties: ieps.then(marked),
                    ..action(target, command(descriptors))
                }]
            }
            Order::Bridge { with, apart } => {
                let device = context_of(with)?;
                vec![action(device, Command::Move(Vec::new())), isolate(device, apart)]
            }
            Order::Isolate(other) => {
                vec![isolate(context_of(other).filter(|c| c == context)?, other)]
            }
            Order::Leave(descriptors) => {
                let subtract = |context| action(context, Command::Subtract(Some(Audit::default())));
                let modify = action(ContextId::NULL, Command::Modify(descriptors));
                context_of(circuit).map(subtract).into_iter().chain([modify]).collect()
            }
        })
    }

    /// Takes note of a reply. Those to requests from before a reset must not come here.
    pub fn handle_reply(&mut self, ticket: Ticket, actions: &[ActionReply]) {
        let gateway = &mut self.gateways[ticket.gateway];
        let Some(circuit) = ticket.circuit else {
            gateway.room = WINDOW;
            return;
        };
        let queue = &mut self.queues[circuit];
        for action in actions {
            for command in action.commands.iter().filter(|command| command.first_error().is_none())
            {
                match command.kind {
                    CommandKind::Add | CommandKind::Move => queue.context = action.context,
                    CommandKind::Subtract => queue.context = ContextId::NULL,
                    _ => {}
                }
            }
        }
        gateway.room += 1;
        queue.active = !queue.orders.is_empty();
        gateway.ready.extend(queue.active.then_some(circuit));
    }
}

/// Asks to be told of overload, and ends whatever calls an earlier controller left.
fn reset_actions() -> Vec<ActionRequest> {
    let optional = |request| CommandRequest { optional: true, ..request };
    let events = Descriptor::Events(descriptors::watch(RequestId(1), ["chp/mgcon"]));
    let watch = CommandRequest::new(TerminationId::ROOT, Command::Modify(vec![events]));
    let clear = CommandRequest::new(TerminationId::ALL, Command::Subtract(Some(Audit::default())));
    let clear = CommandRequest { wildcard_reply: true, ..clear };
    vec![
        ActionRequest::new(ContextId::NULL, vec![optional(watch)]),
        ActionRequest::new(ContextId::ALL, vec![optional(clear)]),
    ]
}
