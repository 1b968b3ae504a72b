//! A circuit that the far end has seized. Only its clear forward frees it.

use super::{Line, LineEvent, LineFailure, LineSignal};
use crate::config::{ClearWith, LineType, Millis};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// The acknowledgement, or the end of the wink, is not on the line yet.
    Acknowledging,
    Acknowledged,
    Answered,
    /// Clear back or forced release has been sent.
    Cleared,
}

/// What the controller knows of incoming calls. The line frees a circuit and takes the next call
/// without waiting for it, so its commands may still be about the call before.
#[derive(Default)]
pub struct Notice {
    knows_seizure: bool,
    has_given_up: bool,
    owes_clear_forward: bool,
}

impl Notice {
    pub fn handle_notified(&mut self, event: LineEvent) {
        match event {
            LineEvent::Seize => *self = Self { knows_seizure: true, ..Self::default() },
            LineEvent::ClearForward | LineEvent::Idle => self.owes_clear_forward = false,
            _ => {}
        }
    }

    pub fn handle_release(&mut self) {
        (self.has_given_up, self.owes_clear_forward) = (self.knows_seizure, false);
    }

    /// A call that the controller has seen and dropped is not offered to it again.
    pub fn offers_seizure(&self) -> bool {
        !self.has_given_up
    }

    pub fn owes_clear_forward(&self) -> bool {
        self.owes_clear_forward
    }
}

impl Line {
    pub(super) fn accept_seizure(&mut self) {
        if self.kind == LineType::Wink {
            self.show(self.bits.idle, self.timers.wink_delay);
            self.show(self.bits.seize, self.timers.wink);
        }
        self.show(self.bits.seize_acknowledge, self.timers.hold);
        (self.notice.knows_seizure, self.notice.has_given_up) = (false, false);
        self.enter(super::State::Incoming(State::Acknowledging));
        self.report(LineEvent::Seize);
    }

    pub(super) fn time_incoming(&mut self, state: State) {
        if state == State::Acknowledging {
            self.enter(super::State::Incoming(State::Acknowledged));
            self.report(LineEvent::SeizeAcknowledge);
        }
    }

    pub(super) fn hear_incoming(&mut self, state: State) {
        // A glitch must not end a conversation, nor a dial pulse or a flash an E&M call.
        let is_wary = state == State::Answered || self.kind != LineType::R2;
        if self.hears(self.bits.seize) || is_wary && !self.has_heard_for(self.timers.clear_forward)
        {
            return;
        }
        if !self.hears(self.bits.clear_forward) && !self.hears(self.bits.idle) {
            return self.report_unexpected_bits();
        }
        self.outbox.cut();
        self.show(self.bits.idle, self.timers.guard);
        self.rest();
        self.notice.owes_clear_forward |= !self.notice.has_given_up;
        for event in [LineEvent::ClearForward, LineEvent::ReleaseGuard, LineEvent::Idle] {
            self.report(event);
        }
    }

    pub(super) fn signal_backward(&mut self, signal: LineSignal, state: State) {
        let (bits, timers) = (self.bits, self.timers);
        let next = match (signal, state) {
            (LineSignal::Answer, State::Answered) => State::Answered,
            (LineSignal::Answer, _) => {
                if self.double_answer && state != State::Cleared {
                    self.show(bits.answer, timers.double_answer);
                    self.show(bits.clear_back, timers.double_answer_gap);
                }
                // Long enough not to be taken for a wink.
                self.show(bits.answer, Millis(timers.answer.0 + timers.hold.0));
                State::Answered
            }
            (LineSignal::ClearBack, _) => {
                self.show(bits.clear_back, timers.hold);
                State::Cleared
            }
            (LineSignal::ForcedRelease, _) => {
                self.show(bits.forced_release, timers.hold);
                State::Cleared
            }
            (LineSignal::Meter, State::Answered)
                if self.kind == LineType::R2 && self.outbox.fits_pulse() =>
            {
                self.show(bits.meter, timers.meter);
                self.show(bits.answer, timers.meter);
                State::Answered
            }
            _ => return self.fail(LineFailure::Refused(signal)),
        };
        (self.notice.knows_seizure, self.notice.owes_clear_forward) = (true, false);
        self.enter(super::State::Incoming(next));
    }

    /// Before answer there is no clear back: the caller clears on the register signal that
    /// refused the call, or on its own timer.
    pub(super) fn release_incoming(&mut self, state: State) {
        match (self.clear_with, state) {
            (_, State::Cleared) => {}
            (ClearWith::ForcedRelease, _) if self.notice.knows_seizure => {
                self.signal_backward(LineSignal::ForcedRelease, state);
            }
            (_, State::Answered) => self.signal_backward(LineSignal::ClearBack, state),
            _ => {}
        }
    }
}
