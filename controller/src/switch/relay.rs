//! Handover at a centre that serves another's call, MSC-B (Q.1005 6.3), and the messages between
//! centres. These stand for MAP's, and never leave the process.

use std::time::Instant;

use super::anchor::UNDER_WAY;
use super::{CallId, Progress, Switch};
use crate::circuit::{Cause, CircuitId, News};
use crate::routing::{Demand, number};

/// One basic handover's exchange of messages, from the radio channel request to the end signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dialogue {
    pub number: u64,
    /// The call at MSC-A.
    pub call: CallId,
    /// The cell that it asked for.
    pub cell: usize,
}

#[derive(Clone, Debug)]
pub enum Message {
    // From MSC-A.
    RadioChannelRequest,
    SubsequentAck,
    Congestion,
    Cancel,
    EndSignal,
    // From MSC-B.
    RadioChannelAck(String),
    NoChannel,
    Successful,
    SubsequentRequest(usize),
}

pub type Envelope = (Dialogue, Message);

pub struct Relay {
    state: State,
    roaming_number: Option<String>,
    /// Joins the circuit from MSC-A to the radio channel.
    call: Option<CallId>,
    /// T201 (the same as T101), T210 or T211, by the state.
    pub deadline: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    WaitingForChannel,
    WaitingForCall(CircuitId),
    WaitingForMobile,
    Serving,
    Requesting,
    /// The mobile station has been told to move on.
    Leaving,
    Left,
}

impl Switch {
    pub(super) fn send(&mut self, dialogue: Dialogue, message: Message) {
        let centre = &self.config.gateways[self.config.groups[dialogue.cell].gateway].name;
        let cell = |cell: usize| &self.config.groups[cell].name;
        let step = match &message {
            Message::RadioChannelRequest => {
                format!("to {centre}: radio channel request for {}", cell(dialogue.cell))
            }
            Message::SubsequentAck => format!("to {centre}: subsequent handover acknowledged"),
            Message::Congestion => format!("to {centre}: congestion"),
            Message::Cancel => format!("to {centre}: handover cancelled"),
            Message::EndSignal => format!("to {centre}: end signal"),
            Message::RadioChannelAck(number) => {
                format!("from {centre}: channel ready, roaming number {number}")
            }
            Message::NoChannel => format!("from {centre}: no channel"),
            Message::Successful => format!("from {centre}: handover successful"),
            Message::SubsequentRequest(to) => {
                format!("from {centre}: subsequent handover request for {}", cell(*to))
            }
        };
        self.report(dialogue.call, Progress::Handover(step));
        self.mail.push_back((dialogue, message));
    }

    pub(super) fn deliver(&mut self, (dialogue, message): Envelope) {
        let state = self.relays.get(&dialogue).map(|relay| relay.state);
        match (message, state) {
            (Message::RadioChannelRequest, _) => {
                let deadline = Some(self.circuits.now + self.config.handover.t101);
                let state = State::WaitingForChannel;
                self.relays
                    .insert(dialogue, Relay { state, roaming_number: None, call: None, deadline });
            }
            (Message::SubsequentAck, Some(State::Requesting)) => {
                self.enter(dialogue, State::Leaving, None)
            }
            (Message::Congestion, Some(State::Requesting | State::Leaving)) => {
                self.enter(dialogue, State::Serving, None);
            }
            (Message::Congestion, Some(State::Left)) => self.close(dialogue, Cause::MobileLost),
            (Message::Cancel | Message::EndSignal, _) => self.close(dialogue, Cause::CallerCleared),
            (message, _) => self.handle_anchor_message(dialogue, message),
        }
    }

    pub(super) fn serve_waiting_relays(&mut self, ieps: bool) {
        for dialogue in self.dialogues(|relay| relay.state == State::WaitingForChannel) {
            let gateway = self.config.groups[dialogue.cell].gateway;
            let in_use = |number: &str| self.holder(gateway, number).is_some();
            let numbers = &self.config.gateways[gateway].roaming_numbers;
            if self.is_ieps(dialogue.call) == ieps
                && let Some(number) = numbers.iter().find(|number| !in_use(number)).cloned()
                && let Some(channel) = self.circuits.reserve(dialogue.cell)
            {
                let t210 = self.circuits.now + self.config.handover.t210;
                self.enter(dialogue, State::WaitingForCall(channel), Some(t210));
                self.relays
                    .entry(dialogue)
                    .and_modify(|relay| relay.roaming_number = Some(number.0.clone()));
                self.send(dialogue, Message::RadioChannelAck(number.0));
            }
        }
    }

    fn holder(&self, gateway: usize, roaming_number: &str) -> Option<Dialogue> {
        let holders =
            self.dialogues(|relay| relay.roaming_number.as_deref() == Some(roaming_number));
        holders.into_iter().find(|dialogue| self.config.groups[dialogue.cell].gateway == gateway)
    }

    /// The radio channel that waits for this call, if it is to a roaming number.
    pub(super) fn claim_roaming_number(
        &mut self,
        id: CallId,
        demand: &Demand,
    ) -> Option<CircuitId> {
        let dialogue = self.holder(demand.gateway, &number::key(&demand.address))?;
        let relay = self.relays.get_mut(&dialogue)?;
        let State::WaitingForCall(channel) = relay.state else { return None };
        relay.call = Some(id);
        self.enter(dialogue, State::WaitingForMobile, None);
        Some(channel)
    }

    /// The handover that a call is the second leg of.
    pub(super) fn dialogue_of(&self, id: CallId) -> Option<Dialogue> {
        self.dialogues(|relay| relay.call == Some(id)).pop()
    }

    /// True if the news was the handover's alone, and not the call's.
    pub(super) fn handle_relay_news(
        &mut self,
        id: CallId,
        circuit: CircuitId,
        news: &News,
    ) -> bool {
        let on_radio =
            self.calls.get(&id).is_some_and(|call| call.mobile && call.outgoing == Some(circuit));
        let Some(dialogue) = self.dialogue_of(id).filter(|_| on_radio) else { return false };
        match (self.relays[&dialogue].state, news) {
            (State::WaitingForMobile, News::Answered) => {
                self.enter(dialogue, State::Serving, None);
                self.send(dialogue, Message::Successful);
                false
            }
            (State::Leaving | State::Left, News::ClearedBack | News::Ended(_)) => {
                self.enter(dialogue, State::Left, None);
                true
            }
            _ => false,
        }
    }

    pub(super) fn request_subsequent(
        &mut self,
        dialogue: Dialogue,
        cell: usize,
    ) -> Result<(), String> {
        let serving = self.relays.get(&dialogue).filter(|relay| relay.state == State::Serving);
        let call =
            serving.and_then(|relay| relay.call).filter(|call| !self.attempts.contains_key(call));
        let call = call.ok_or(UNDER_WAY)?;
        if self.config.groups[cell].gateway == self.config.groups[dialogue.cell].gateway {
            self.start_attempt(call, cell);
        } else {
            self.enter(
                dialogue,
                State::Requesting,
                Some(self.circuits.now + self.config.handover.t211),
            );
            self.send(dialogue, Message::SubsequentRequest(cell));
        }
        Ok(())
    }

    pub(super) fn handle_relay_timeouts(&mut self) {
        for dialogue in
            self.dialogues(|relay| relay.deadline.is_some_and(|at| at <= self.circuits.now))
        {
            match self.relays[&dialogue].state {
                State::WaitingForChannel => {
                    self.close(dialogue, Cause::Congestion);
                    self.send(dialogue, Message::NoChannel);
                }
                State::Requesting => {
                    self.enter(dialogue, State::Serving, None);
                    self.report(
                        dialogue.call,
                        Progress::Handover("T211 expired: the mobile station stays".into()),
                    );
                }
                _ => {
                    self.close(dialogue, Cause::Congestion);
                    self.report(
                        dialogue.call,
                        Progress::Handover("T210 expired: the channel is released".into()),
                    );
                }
            }
        }
    }

    /// A reserved radio channel has failed, or been seized, before its call came.
    pub(super) fn lose_channel(&mut self, channel: CircuitId) {
        for dialogue in self.dialogues(|relay| relay.state == State::WaitingForCall(channel)) {
            self.relays.remove(&dialogue);
            self.send(dialogue, Message::NoChannel);
        }
    }

    /// Releases the radio channel and the roaming number.
    fn close(&mut self, dialogue: Dialogue, cause: Cause) {
        match self.relays.remove(&dialogue) {
            Some(Relay { state: State::WaitingForCall(channel), .. }) => {
                self.circuits.release(channel, cause)
            }
            Some(Relay { call: Some(call), .. }) => self.end(call, cause),
            _ => {}
        }
    }

    fn enter(&mut self, dialogue: Dialogue, state: State, deadline: Option<Instant>) {
        self.relays
            .entry(dialogue)
            .and_modify(|relay| (relay.state, relay.deadline) = (state, deadline));
    }

    fn dialogues(&self, wanted: impl Fn(&Relay) -> bool) -> Vec<Dialogue> {
        self.relays
            .iter()
            .filter(|(_, relay)| wanted(relay))
            .map(|(dialogue, _)| *dialogue)
            .collect()
    }
}
