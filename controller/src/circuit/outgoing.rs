//! A circuit that we have seized.

use std::time::Duration;

use megaco::{Descriptor, ObservedEvent, StreamMode};

use super::descriptors::{go_on, mode, play, r2_signal, tone_id, tones, watch};
use super::orders::Order;
use super::sender::{Next, Sender};
use super::{Cause, CircuitId, Circuits, News, Setup, State};
use crate::address::System;
use crate::config::variant::Request;
use crate::config::{Direction, Signalling};

/// What the far end can do to a seized line. Stray bits are not among it: a glitch ends no call.
const SUPERVISION: [&str; 4] = ["bcas/ans", "icas/cb", "casx/frel", "casx/meter"];

/// The backward signals that may come as pulses (Q.442).
const PULSES: [Request; 4] =
    [Request::GoToGroupB, Request::Congestion, Request::Accept, Request::InternationalCongestion];

#[derive(Debug)]
pub enum Phase {
    Seizing(Box<Setup>),
    /// R1 and No. 5 have no register to talk to, and R2 has.
    Sending {
        register: Option<Box<Sender>>,
        clear: bool,
    },
    Ringing,
    Answered,
    ClearedBack,
}

impl Circuits {
    /// Seizes a reserved circuit, in the context of `with` or in a new one, and sends the address.
    pub fn place(&mut self, id: CircuitId, with: Option<CircuitId>, setup: Setup) {
        let (group, ieps) = (self.group(id), setup.ieps && with.is_none());
        if group.signalling == Signalling::None {
            let descriptors = vec![mode(StreamMode::SendReceive, setup.clear)];
            self.set_outgoing(id, Phase::Ringing, Some(group.answer_after));
            self.order(id, Order::Enter { with, ieps, descriptors });
            return self.news.push_back((id, News::AddressComplete { charge: true }));
        }
        let events = self.watch(id, &["bcas/sza", "bcas/casf", "casblk/blk"]);
        self.order(id, Order::Enter { with, ieps, descriptors: vec![events, play("bcas/sz")] });
        self.set_outgoing(id, Phase::Seizing(setup.into()), Some(self.config.timers.seizure));
    }

    pub(super) fn handle_backward(&mut self, id: CircuitId, name: &str, event: &ObservedEvent) {
        let circuit = &mut self.circuits[id];
        let (group, timers) = (&self.config.groups[circuit.group], self.config.timers);
        let State::Outgoing(phase) = &mut circuit.state else { return };
        match (phase, name) {
            (Phase::Seizing(setup), "bcas/sza") => {
                let setup = (**setup).clone();
                self.send_address(id, setup);
            }
            // The report of a seizure crossed our own. We yield, without a Subtract to clear it.
            (Phase::Seizing(_), "bcas/sz") if group.direction == Direction::Both => {
                self.tell_end(id, Cause::Fault);
                let descriptors = vec![self.begin_idle(id)];
                self.order(id, Order::Enter { with: None, ieps: false, descriptors });
            }
            (Phase::Sending { register: Some(register), .. }, "r2c/end") => {
                let answer = event.parameter("tid").and_then(|tone| r2_signal(tone.as_str()));
                let sent =
                    event.parameter("sent").and_then(|sent| sent.as_integer()?.try_into().ok());
                let next = answer
                    .zip(sent)
                    .map(|(answer, sent)| register.handle_answer(&group.variant, answer, sent));
                self.follow(id, next.unwrap_or(Next::Refused(Cause::Fault)), None);
            }
            (Phase::Sending { register: Some(register), .. }, _) if name.starts_with("mfd/") => {
                let next = r2_signal(event.name.item())
                    .map(|pulse| register.handle_pulse(&group.variant, pulse));
                self.follow(id, next.unwrap_or(Next::Wait), None);
            }
            (Phase::Sending { register: None, .. }, "g/sc") => self.complete(id, true),
            // The answer can overtake the end of the last signal. It is told again afterwards.
            (Phase::Sending { .. }, "bcas/ans") => self.complete(id, true),
            (Phase::Ringing | Phase::ClearedBack, "bcas/ans") => {
                self.set_outgoing(id, Phase::Answered, None);
                self.news.push_back((id, News::Answered));
            }
            (Phase::Answered, "icas/cb") => {
                self.set_outgoing(id, Phase::ClearedBack, Some(timers.clear_back));
                self.news.push_back((id, News::ClearedBack));
            }
            (Phase::Answered, "casx/meter") => self.news.push_back((id, News::Metered)),
            (Phase::Answered | Phase::ClearedBack, "casx/frel") => {
                self.end(id, Cause::CalledCleared)
            }
            (_, "casx/frel") => self.end(id, Cause::Congestion),
            (_, "bcas/casf" | "g/cause") | (Phase::Seizing(_), "casblk/blk") => {
                self.end(id, Cause::Fault)
            }
            _ => {}
        }
    }

    pub(super) fn handle_outgoing_timeout(&mut self, id: CircuitId) {
        match self.circuits[id].state {
            _ if self.group(id).signalling == Signalling::None => {
                self.set_outgoing(id, Phase::Answered, None);
                self.news.push_back((id, News::Answered));
            }
            State::Outgoing(Phase::Ringing) => self.end(id, Cause::NoAnswer),
            State::Outgoing(Phase::ClearedBack) => self.end(id, Cause::CalledCleared),
            _ => self.end(id, Cause::Fault),
        }
    }

    fn send_address(&mut self, id: CircuitId, setup: Setup) {
        let (config, clear) = (self.config.clone(), setup.clear);
        let group = &config.groups[self.circuits[id].group];
        let timer = Some(config.timers.register);
        let mut events: Vec<String> = SUPERVISION.map(Into::into).into();
        let watch = |this: &Self, events| Descriptor::Events(watch(this.circuits[id].call, events));
        self.set_outgoing(id, Phase::Sending { register: None, clear }, timer);
        match group.system() {
            None => self.complete(id, true),
            Some(System::R2) => {
                let pulses = PULSES.iter().filter_map(|&pulse| group.variant.group_a.get(pulse));
                events.extend(pulses.map(|pulse| format!("mfd/{}", tone_id(System::R2, pulse))));
                events.extend(["r2c/end", "g/cause"].map(Into::into));
                let (register, next) = Sender::start(setup, &group.variant);
                self.set_outgoing(
                    id,
                    Phase::Sending { register: Some(register.into()), clear },
                    timer,
                );
                self.follow(id, next, Some(watch(self, events)));
            }
            Some(system) => {
                events.push("g/sc".into());
                let signals = tones(system, self.next_list(), &setup.signals, true);
                self.modify(id, vec![watch(self, events), signals]);
            }
        }
    }

    fn follow(&mut self, id: CircuitId, next: Next, events: Option<Descriptor>) {
        match next {
            Next::Send { signals, go_on: next } => {
                let signals = tones(System::R2, self.next_list(), &signals, false);
                self.modify(id, events.into_iter().chain([go_on(next), signals]).collect());
            }
            Next::Wait => {}
            Next::Accepted { charge } => self.complete(id, charge),
            Next::Refused(cause) => self.end(id, cause),
        }
    }

    /// Opens the speech path, and stops listening for tones, which speech could imitate.
    fn complete(&mut self, id: CircuitId, charge: bool) {
        let State::Outgoing(Phase::Sending { clear, .. }) = self.circuits[id].state else { return };
        let events = self.watch(id, &SUPERVISION);
        self.modify(id, vec![mode(StreamMode::SendReceive, clear), events]);
        self.set_outgoing(id, Phase::Ringing, Some(self.config.timers.answer));
        self.news.push_back((id, News::AddressComplete { charge }));
    }

    fn set_outgoing(&mut self, id: CircuitId, phase: Phase, timer: Option<Duration>) {
        self.set(id, State::Outgoing(phase), timer);
    }
}
