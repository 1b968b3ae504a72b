//! A circuit that the far end has seized.

use std::time::Duration;

use megaco::{Descriptor, ObservedEvent, StreamMode};

use super::descriptors::{collect, go_on, mode, play, tones};
use super::orders::Order;
use super::receiver::{Next, Receiver};
use super::{Cause, CircuitId, Circuits, News, Offer, State};
use crate::address::{Address, Called, Signal, System};
use crate::config::Signalling;
use crate::config::variant::Status;

/// The far end's register must have seen our last tone stop before the answer comes.
const ANSWER_GUARD: Duration = Duration::from_millis(150);

#[derive(Debug)]
pub enum Phase {
    Collecting(Box<Receiver>),
    /// The call is being routed. In R2, the group II signal waits for the outcome.
    Offered,
    /// R2's last cycle is ending. `path` opens the speech path after it.
    Accepting {
        path: Box<Descriptor>,
        answered: bool,
    },
    Accepted,
    Answered,
    ClearedBack,
}

impl Circuits {
    /// Starts a call on a circuit without signalling, as if it had come in.
    pub fn originate(&mut self, group: usize) -> Option<CircuitId> {
        let id = self.reserve(group)?;
        self.set_incoming(id, Phase::Offered);
        Some(id)
    }

    /// Asks for a context of its own; [`News::Entered`] or [`News::Ended`] follows.
    pub fn enter(&mut self, id: CircuitId, ieps: bool) {
        self.order(id, Order::Enter { with: None, ieps, descriptors: Vec::new() });
    }

    /// Tells the caller that the number is complete, and opens the speech path.
    pub fn accept(&mut self, id: CircuitId, charge: bool, stream: StreamMode, clear: bool) {
        let State::Incoming(Phase::Offered) = self.circuits[id].state else { return };
        let (group, path) = (self.group(id), mode(stream, clear));
        if group.signalling != Signalling::R2 {
            self.set_incoming(id, Phase::Accepted);
            return self.modify(id, vec![path]);
        }
        let statuses = &group.variant.group_b;
        let free = statuses.get(Status::FreeNoCharge).filter(|_| !charge);
        let signal =
            tones(System::R2, 0, &[free.unwrap_or(statuses.required(Status::FreeCharge))], true);
        self.modify(id, vec![signal, self.watch(id, &["g/sc", "g/cause", "icas/cf"])]);
        self.set_incoming(id, Phase::Accepting { path: path.into(), answered: false });
    }

    pub fn answer(&mut self, id: CircuitId) {
        match &mut self.circuits[id].state {
            State::Incoming(Phase::Accepting { answered, .. }) => *answered = true,
            State::Incoming(Phase::Accepted | Phase::ClearedBack) => {
                self.set_incoming(id, Phase::Answered);
                self.signal_line(id, "bcas/ans");
            }
            _ => {}
        }
    }

    pub fn clear_back(&mut self, id: CircuitId) {
        match &mut self.circuits[id].state {
            State::Incoming(Phase::Accepting { answered, .. }) => *answered = false,
            State::Incoming(Phase::Answered) => {
                self.set_incoming(id, Phase::ClearedBack);
                self.signal_line(id, "icas/cb");
            }
            _ => {}
        }
    }

    pub fn meter(&mut self, id: CircuitId) {
        let answered = matches!(self.circuits[id].state, State::Incoming(Phase::Answered));
        if answered && self.group(id).signalling == Signalling::R2 {
            self.signal_line(id, "casx/meter");
        }
    }

    fn signal_line(&mut self, id: CircuitId, signal: &str) {
        if self.group(id).signalling != Signalling::None {
            self.modify(id, vec![play(signal)]);
        }
    }

    /// Only the caller can free the circuit, so tell it to: by line signal, group B or tone.
    pub(super) fn refuse(&mut self, id: CircuitId, cause: Cause) {
        let group = self.group(id);
        let backward = |signal: Signal| tones(System::R2, 0, &[signal], false);
        let signal = match (&self.circuits[id].state, group.signalling) {
            (State::Incoming(Phase::Answered | Phase::ClearedBack), _) | (_, Signalling::None) => {
                return self.clear(id);
            }
            (State::Incoming(Phase::Collecting(register)), Signalling::R2) => {
                backward(register.congestion(group))
            }
            (State::Incoming(Phase::Offered), Signalling::R2) => {
                backward(cause.group_b(&group.variant))
            }
            _ => play(cause.tone()),
        };
        self.modify(id, vec![signal, self.watch(id, &["bcas/idle", "icas/cf"])]);
        self.set(id, State::Releasing, Some(self.config.timers.release));
    }

    pub(super) fn handle_seizure(&mut self, id: CircuitId) {
        self.tell_end(id, Cause::Fault);
        let group = self.group(id);
        if group.system().is_some() {
            return self.set_incoming(id, Phase::Collecting(Box::default()));
        }
        let hotline = group.hotline.as_deref().map(|number| Called::Subscriber(number.into()));
        self.set_incoming(id, Phase::Offered);
        let Some(address) = hotline.map(Address::terminal) else {
            return self.refuse(id, Cause::Unallocated);
        };
        let offer = Offer { address, calling: None, category: None, ieps: false };
        self.news.push_back((id, News::Offered(offer)));
    }

    pub(super) fn handle_forward(&mut self, id: CircuitId, name: &str, event: &ObservedEvent) {
        let circuit = &mut self.circuits[id];
        match (&mut circuit.state, name) {
            (_, "icas/cf") => {
                self.tell_end(id, Cause::CallerCleared);
                self.make_idle(id);
            }
            (_, "g/cause") => self.end(id, Cause::Fault),
            (State::Incoming(Phase::Accepting { .. }), "g/sc") => {
                self.set_deadline(id, Some(ANSWER_GUARD))
            }
            (State::Incoming(Phase::Collecting(register)), "mfd/ce") => {
                let ds = event.parameter("ds").map_or("", |ds| ds.as_str());
                let unambiguous = event.parameter("meth").is_some_and(|method| method.is("UM"));
                let call = circuit.call;
                match register.handle_digits(&self.config.groups[circuit.group], ds, unambiguous) {
                    Next::Ask { answer, go_on: next, map } => {
                        let answer = tones(System::R2, 0, &[answer], false);
                        self.modify(
                            id,
                            vec![go_on(next), answer, Descriptor::Events(collect(call, map))],
                        );
                    }
                    Next::Offer(offer) => {
                        self.set_incoming(id, Phase::Offered);
                        self.news.push_back((id, News::Offered(offer)));
                    }
                    Next::Invalid => {
                        tracing::info!("{}: the signals received make no address", self.name(id));
                        tracing::debug!("{}: the last were {ds:?}", self.name(id));
                        self.refuse(id, Cause::Unallocated);
                    }
                }
            }
            _ => {}
        }
    }

    pub(super) fn handle_incoming_timeout(&mut self, id: CircuitId) {
        if let State::Incoming(Phase::Accepting { path, answered }) = &self.circuits[id].state {
            let (path, answered) = ((**path).clone(), *answered);
            self.set_incoming(id, Phase::Accepted);
            self.modify(id, vec![path, self.watch(id, &["icas/cf"])]);
            if answered {
                self.answer(id);
            }
        }
    }

    fn set_incoming(&mut self, id: CircuitId, phase: Phase) {
        self.set(id, State::Incoming(phase), None);
    }
}
