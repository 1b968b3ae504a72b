//! Handover at the centre that has the call, MSC-A (Q.1005 5.3). MSC-B does the same among its
//! own cells (6.3 ii).
//!
//! Seizing the new radio channel is HB-INDICATION and its answer HB-CONFIRM; the old channel's
//! clear back is HA-CONFIRM.

use std::time::{Duration, Instant};

use super::relay::{Dialogue, Message};
use super::{Call, CallId, Progress, Switch};
use crate::address::{Address, Called};
use crate::circuit::{Cause, CircuitId, News};
use crate::config::Signalling;
use crate::routing::{Demand, number};

/// A handover under way.
pub struct Attempt {
    cell: usize,
    /// With the centre that has the cell, if that is another.
    dialogue: Option<Dialogue>,
    /// The new path: a radio channel, or a circuit to that centre.
    circuit: Option<CircuitId>,
    /// The device is set up, with the fixed party and both paths.
    bridged: bool,
    /// The mobile station has arrived.
    confirmed: bool,
    timer: Option<(Timer, Instant)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Timer {
    T101,
    T102,
    T103,
    T104,
}

impl Attempt {
    pub fn deadline(&self) -> Option<Instant> {
        self.timer.map(|(_, at)| at)
    }
}

impl Switch {
    /// HA-REQUEST: the mobile station that was called as `mobile` should move to `cell`.
    pub fn hand_over(&mut self, mobile: &str, cell: &str) -> Result<(), String> {
        let cell = self.config.group(cell)?;
        if self.config.groups[cell].signalling != Signalling::Radio {
            return Err(format!("{} is not a radio group", self.config.groups[cell].name));
        }
        let is_it = |(id, call): &(&CallId, &Call)| {
            let is_called = call.mobile && number::key(&call.demand.address) == mobile;
            is_called && call.answered && self.dialogue_of(**id).is_none()
        };
        let found = self.calls.iter().filter(is_it).min_by_key(|(id, _)| **id);
        let (&id, call) =
            found.ok_or_else(|| format!("no mobile station is talking as {mobile:?}"))?;
        match call.served_by {
            _ if self.attempts.contains_key(&id) => return Err(UNDER_WAY.into()),
            Some(dialogue) => self.request_subsequent(dialogue, cell)?,
            None => self.start_attempt(id, cell),
        }
        Ok(())
    }

    pub(super) fn start_attempt(&mut self, id: CallId, cell: usize) {
        let Some(call) = self.calls.get(&id) else { return };
        let (dialogue, circuit, bridged, confirmed, timer) = Default::default();
        let mut attempt = Attempt { cell, dialogue, circuit, bridged, confirmed, timer };
        if self.config.groups[cell].gateway == call.demand.gateway {
            attempt.timer = self.start(Timer::T101);
        } else {
            self.last_dialogue += 1;
            let dialogue = Dialogue { call: id, number: self.last_dialogue, cell };
            attempt.dialogue = Some(dialogue);
            self.send(dialogue, Message::RadioChannelRequest);
        }
        self.attempts.insert(id, attempt);
    }

    fn start(&self, timer: Timer) -> Option<(Timer, Instant)> {
        let timers = &self.config.handover;
        let length: Duration = [timers.t101, timers.t102, timers.t103, timers.t104][timer as usize];
        Some((timer, self.circuits.now + length))
    }

    /// Gives free radio channels to the handovers that wait for one: those of IEPS calls first.
    pub(super) fn serve_waiting(&mut self) {
        for ieps in [true, false] {
            let waits = |(id, attempt): (&CallId, &Attempt)| {
                let waiting = attempt.timer.is_some_and(|(timer, _)| timer == Timer::T101);
                (waiting && self.is_ieps(*id) == ieps).then_some((*id, attempt.cell))
            };
            for (id, cell) in self.attempts.iter().filter_map(waits).collect::<Vec<_>>() {
                if let Some(channel) = self.circuits.reserve(cell) {
                    self.update(id, |attempt| {
                        (attempt.circuit, attempt.timer) = (Some(channel), None)
                    });
                    self.place(id, channel, None, None);
                }
            }
            self.serve_waiting_relays(ieps);
        }
    }

    pub(super) fn is_ieps(&self, id: CallId) -> bool {
        self.calls.get(&id).is_some_and(|call| call.demand.ieps)
    }

    pub(super) fn handle_anchor_message(&mut self, dialogue: Dialogue, message: Message) {
        let id = dialogue.call;
        let attempt = self.attempts.get(&id);
        let awaited = attempt.is_some_and(|attempt| attempt.dialogue == Some(dialogue));
        match message {
            Message::SubsequentRequest(_) if attempt.is_some() => {
                self.send(dialogue, Message::Congestion)
            }
            Message::SubsequentRequest(cell) => self.start_attempt(id, cell),
            Message::RadioChannelAck(roaming_number) if awaited => {
                self.call_centre(id, roaming_number)
            }
            Message::NoChannel if awaited => self.fail(id, "no free channel", false),
            Message::Successful if awaited => self.confirm(id),
            _ => {}
        }
    }

    /// The call to the roaming number is routed like any other.
    fn call_centre(&mut self, id: CallId, roaming_number: String) {
        let Some(Call { demand, .. }) = self.calls.get(&id) else { return };
        let address = Address::terminal(Called::Subscriber(roaming_number));
        let demand =
            Demand { ieps: demand.ieps, ..Demand::new(demand.gateway, address, demand.bearer) };
        let mut choices =
            self.config.decide(&demand).into_iter().flat_map(|decision| decision.choices);
        match choices.find_map(|choice| Some((self.circuits.reserve(choice.group)?, choice))) {
            Some((circuit, choice)) => {
                self.update(id, |attempt| attempt.circuit = Some(circuit));
                self.place(id, circuit, Some(choice), None);
            }
            None => self.fail(id, "no circuit to the other centre", false),
        }
    }

    /// True if the news was the handover's, and not the call's.
    pub(super) fn handle_anchor_news(
        &mut self,
        id: CallId,
        circuit: CircuitId,
        news: &News,
    ) -> bool {
        let (Some(attempt), Some(call)) = (self.attempts.get(&id), self.calls.get(&id)) else {
            return false;
        };
        if attempt.circuit == Some(circuit) {
            match news {
                News::AddressComplete { .. } => self.set_up_device(id, circuit),
                // Another centre's answer signal means nothing to the handover (6.2).
                News::Answered if attempt.dialogue.is_none() => self.confirm(id),
                News::Ended(cause) => self.fail(id, &format!("{cause} on the new path"), false),
                _ => {}
            }
            return true;
        }
        let on_radio = call.served_by.is_none() && call.outgoing == Some(circuit);
        let left =
            attempt.bridged && on_radio && matches!(news, News::ClearedBack | News::Ended(_));
        if left {
            self.connect_device(id);
        }
        left
    }

    fn set_up_device(&mut self, id: CallId, new: CircuitId) {
        let (Some(attempt), Some(call)) = (self.attempts.get(&id), self.calls.get(&id)) else {
            return;
        };
        let Call { incoming: fixed, outgoing: Some(old), served_by, .. } = *call else { return };
        let confirmed = attempt.confirmed;
        let timer = self.start(match (attempt.dialogue, served_by) {
            (Some(_), _) => Timer::T103,
            (None, Some(_)) => Timer::T104,
            (None, None) => Timer::T102,
        });
        self.update(id, |attempt| (attempt.bridged, attempt.timer) = (true, timer));
        self.circuits.bridge(new, fixed, old);
        let [fixed, old, new] = [fixed, old, new].map(|circuit| self.circuits.name(circuit));
        self.report(id, Progress::Handover(format!("device set up: {fixed} with {old} and {new}")));
        if let Some(serving) = served_by {
            self.send(serving, Message::SubsequentAck);
        }
        if confirmed {
            self.confirm(id);
        }
    }

    /// The final position: the old path is cut off, then cleared.
    fn connect_device(&mut self, id: CallId) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        let (fixed, Some(old)) = (call.incoming, call.outgoing.take()) else { return };
        if self.owners.get(&old) == Some(&id) {
            self.circuits.isolate(old, fixed);
        }
        self.release(id, old, Cause::CallerCleared);
        let step = format!("device connected: {} released", self.circuits.name(old));
        self.report(id, Progress::Handover(step));
    }

    fn confirm(&mut self, id: CallId) {
        self.update(id, |attempt| attempt.confirmed = true);
        if !self.attempts.get(&id).is_some_and(|attempt| attempt.bridged) {
            return;
        }
        self.connect_device(id);
        let (Some(attempt), Some(call)) = (self.attempts.remove(&id), self.calls.get_mut(&id))
        else {
            return;
        };
        call.outgoing = attempt.circuit;
        if let Some(old) = std::mem::replace(&mut call.served_by, attempt.dialogue) {
            self.send(old, Message::EndSignal);
        }
        self.report(id, Progress::HandedOver(self.config.groups[attempt.cell].name.clone()));
    }

    pub(super) fn handle_anchor_timeouts(&mut self) {
        let expired = |(&id, attempt): (&CallId, &Attempt)| {
            attempt.timer.filter(|&(_, at)| at <= self.circuits.now).map(|(timer, _)| (id, timer))
        };
        for (id, timer) in self.attempts.iter().filter_map(expired).collect::<Vec<_>>() {
            let centre = self.calls.get(&id).map(|call| &self.config.gateways[call.demand.gateway]);
            let keep =
                timer != Timer::T102 || centre.is_some_and(|centre| centre.keep_call_after_t102);
            let detail = if timer == Timer::T101 { ", with no free channel" } else { "" };
            self.fail(id, &format!("{timer:?} expired{detail}"), !keep);
        }
    }

    /// Gives up the new path. The call goes on if the mobile station still has the old one.
    fn fail(&mut self, id: CallId, reason: &str, release_call: bool) {
        self.abandon(id);
        self.report(id, Progress::HandoverFailed(reason.to_owned()));
        let Some(call) = self.calls.get(&id) else { return };
        if release_call || call.outgoing.is_none() {
            self.end(id, Cause::MobileLost);
        } else if let Some(serving) = call.served_by {
            self.send(serving, Message::Congestion);
        }
    }

    fn abandon(&mut self, id: CallId) {
        let Some(attempt) = self.attempts.remove(&id) else { return };
        if let Some(circuit) = attempt.circuit {
            self.release(id, circuit, Cause::CallerCleared);
        }
        if let Some(dialogue) = attempt.dialogue {
            self.send(dialogue, Message::Cancel);
        }
    }

    pub(super) fn end_handovers(&mut self, id: CallId, call: &Call) {
        self.abandon(id);
        if let Some(serving) = call.served_by {
            self.send(serving, Message::EndSignal);
        }
    }

    fn update(&mut self, id: CallId, change: impl FnOnce(&mut Attempt)) {
        self.attempts.entry(id).and_modify(change);
    }
}

pub(super) const UNDER_WAY: &str = "a handover of this call is under way";
