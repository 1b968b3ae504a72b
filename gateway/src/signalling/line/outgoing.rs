//! A circuit that we have seized, from the seizure to the far end's release guard.

use super::{Ended, Line, LineEvent, LineFailure, LineSignal, incoming};
use crate::config::{Direction, DoubleSeizure, LineType, Millis};

/// How long our seizure stays on after a double seizure, so that the far end finds it too.
const DOUBLE_SEIZURE: Millis = Millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Seizing,
    /// Cleared before the acknowledgement. R2 has to wait for that, or it could not tell the
    /// release guard from the idle before it.
    Cancelled,
    /// E&M: the delay before the first digit.
    Pausing,
    Proceeding,
    Answered,
    ClearedBack,
}

impl Line {
    pub(super) fn seize(&mut self) {
        use super::State::{Idle, Incoming, Outgoing, Releasing};
        let is_allowed = self.direction != Direction::Incoming && !self.is_blocked;
        match self.state {
            Idle if is_allowed && !self.is_far_blocked => {
                self.show(self.bits.seize, self.timers.hold);
                self.notice = incoming::Notice::default();
                let is_immediate = self.kind == LineType::Immediate;
                self.enter(Outgoing(if is_immediate { State::Pausing } else { State::Seizing }));
            }
            Releasing | Outgoing(State::Cancelled) if is_allowed => {
                self.next_seizure = Some(self.timers.acknowledge_timeout.samples());
            }
            Outgoing(State::Seizing | State::Pausing | State::Proceeding) => {}
            Incoming(_) if is_allowed => self.fail(LineFailure::DoubleSeizure),
            _ => self.fail(LineFailure::Refused(LineSignal::Seize)),
        }
    }

    pub(super) fn release_outgoing(&mut self, state: State) {
        match state {
            State::Seizing | State::Cancelled if self.kind == LineType::R2 => {
                self.state = super::State::Outgoing(State::Cancelled);
            }
            _ => self.clear_forward(),
        }
    }

    pub(super) fn time_outgoing(&mut self, state: State) {
        match state {
            State::Seizing | State::Cancelled
                if self.waited >= self.timers.acknowledge_timeout.samples() =>
            {
                if state == State::Seizing {
                    self.fail(LineFailure::NoAcknowledgement);
                }
                self.clear_forward();
            }
            State::Pausing if self.waited >= self.timers.digit_delay.samples() => {
                self.advance(State::Proceeding, LineEvent::SeizeAcknowledge);
            }
            _ => {}
        }
    }

    pub(super) fn hear_outgoing(&mut self, state: State, ended: Option<Ended>) {
        match (state, self.kind) {
            (State::Seizing | State::Cancelled, LineType::R2) => self.hear_acknowledgement(state),
            (State::Seizing | State::Cancelled, _) => self.hear_wink(ended),
            (State::Pausing, LineType::Immediate) if self.hears(self.bits.seize) => {
                self.handle_double_seizure();
            }
            (State::Pausing, _) => {}
            (State::Proceeding | State::ClearedBack, _) if self.hears(self.bits.answer) => {
                if self.has_heard_for(self.timers.answer) {
                    self.advance(State::Answered, LineEvent::Answer);
                }
            }
            (State::Proceeding, _) if self.hears(self.bits.seize_acknowledge) => {}
            (State::Answered, _) if self.hears(self.bits.answer) => self.hear_pulse(ended),
            // It may yet be a metering pulse, a double answer or a glitch.
            (State::Answered, _) if !self.has_heard_for(self.timers.clear_back) => {}
            (State::Proceeding | State::Answered | State::ClearedBack, _) => {
                self.hear_clearing(state)
            }
        }
    }

    fn hear_acknowledgement(&mut self, state: State) {
        let is_cancelled = state == State::Cancelled;
        if self.hears(self.bits.seize_acknowledge) {
            if is_cancelled {
                return self.clear_forward();
            }
            self.advance(State::Proceeding, LineEvent::SeizeAcknowledge);
        } else if self.hears(self.bits.seize) {
            if is_cancelled {
                return self.clear_forward();
            }
            self.handle_double_seizure();
        } else if !self.hears(self.bits.idle) {
            self.report_unexpected_bits();
        }
    }

    fn hear_wink(&mut self, ended: Option<Ended>) {
        let winks = self.timers.shortest_wink.samples()..=self.timers.longest_wink.samples();
        if self.hears(self.bits.seize) {
            if self.heard.held() > *winks.end() {
                self.handle_double_seizure();
            }
        } else if ended.is_some_and(|off_hook| winks.contains(&off_hook.lasted)) {
            self.enter(super::State::Outgoing(State::Pausing));
            self.waited = self.heard.held();
        }
    }

    fn handle_double_seizure(&mut self) {
        if self.double_seizure == DoubleSeizure::Hold {
            return;
        }
        self.fail(LineFailure::DoubleSeizure);
        self.show(self.bits.seize, DOUBLE_SEIZURE);
        if self.double_seizure == DoubleSeizure::Yield && self.direction == Direction::Both {
            self.accept_seizure();
        } else {
            self.clear_forward();
        }
    }

    fn hear_pulse(&mut self, ended: Option<Ended>) {
        let Some(pulse) = ended.filter(|_| self.kind == LineType::R2) else { return };
        let lengths = self.timers.shortest_meter.samples()..=self.timers.longest_meter.samples();
        let patterns = [self.bits.meter, self.bits.clear_back, self.bits.forced_release];
        if lengths.contains(&pulse.lasted)
            && patterns.iter().any(|&p| self.bits.same(p, pulse.bits))
        {
            self.report(LineEvent::Meter);
        }
    }

    fn hear_clearing(&mut self, state: State) {
        let is_clear_back = self.hears(self.bits.clear_back);
        if !is_clear_back && !self.hears(self.bits.forced_release) {
            return self.report_unexpected_bits();
        }
        if !std::mem::replace(&mut self.is_reported, true) && !is_clear_back {
            self.report(LineEvent::ForcedRelease);
        }
        if state != State::ClearedBack {
            self.advance(State::ClearedBack, LineEvent::ClearBack);
        }
    }

    fn clear_forward(&mut self) {
        self.show(self.bits.clear_forward, self.timers.guard);
        self.enter(super::State::Releasing);
    }

    pub(super) fn hear_releasing(&mut self) {
        // An unanswered E&M circuit is on-hook all along, so only time shows that it is free.
        let guard = if self.kind == LineType::R2 { Millis(0) } else { self.timers.guard };
        if !self.hears(self.bits.idle) || self.waited <= guard.samples() {
            return;
        }
        self.rest();
        if self.next_seizure.take().is_some() {
            // The controller has moved on, and would take these events for the new call's.
            return self.seize();
        }
        self.report(LineEvent::ReleaseGuard);
        self.report(LineEvent::Idle);
    }

    fn advance(&mut self, state: State, event: LineEvent) {
        self.enter(super::State::Outgoing(state));
        self.report(event);
    }
}
