//! Line signalling: the state of one circuit, on the sample clock.
//!
//! One machine serves R2 (Q.421, Q.422) and E&M, whose on-hook and off-hook are read as the same
//! signals; they differ in how a seizure is acknowledged. The far end's signals are timed by the
//! samples that it sent and ours by the samples that we send, so a stall changes no length.

mod debounce;
mod incoming;
mod outbox;
mod outgoing;
mod signals;
#[cfg(test)]
mod tests;

use arrayvec::ArrayVec;

use self::debounce::{Debounce, Ended};
use self::outbox::Outbox;
pub use self::signals::{Abcd, LineEvent, LineFailure, LineSignal};
use crate::config::{
    ClearWith, Direction, DoubleSeizure, LineTimers, LineType, Millis, Patterns, TrunkConfig,
};
use crate::media::Samples;
use crate::signalling::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    Incoming(incoming::State),
    Outgoing(outgoing::State),
    /// Clear forward has been sent, and the far end is not idle yet.
    Releasing,
    /// The trunk is out of service.
    Lost,
    /// The trunk is back, but the far end may still show a call from before.
    Recovering,
}

/// One circuit's line signalling. No method allocates.
pub struct Line {
    kind: LineType,
    direction: Direction,
    bits: Patterns,
    timers: LineTimers,
    double_seizure: DoubleSeizure,
    double_answer: bool,
    clear_with: ClearWith,
    state: State,
    /// The time in this state since all of our signals were on the line.
    waited: Samples,
    heard: Debounce,
    /// Whether the bits now heard have been reported.
    is_reported: bool,
    outbox: Outbox,
    is_blocked: bool,
    is_far_blocked: bool,
    /// The time left to a seizure that waits for the last call's release guard.
    next_seizure: Option<Samples>,
    notice: incoming::Notice,
    events: ArrayVec<Result<LineEvent, LineFailure>, 8>,
}

impl Line {
    /// The line of any of the trunk's timeslots, or `None` if it has no line signalling.
    pub fn new(trunk: &TrunkConfig) -> Option<Self> {
        let (cas, bits) = (&trunk.cas, trunk.cas.patterns(trunk));
        (trunk.line != LineType::None).then(|| Self {
            kind: trunk.line,
            direction: trunk.direction,
            bits,
            timers: cas.timers(trunk.line),
            double_seizure: cas.double_seizure,
            double_answer: cas.double_answer,
            clear_with: cas.clear_with,
            state: State::Idle,
            waited: Samples::ZERO,
            heard: Debounce::new(bits.mask, cas.timers(trunk.line).recognition.samples()),
            is_reported: false,
            outbox: Outbox::new(bits.idle),
            is_blocked: false,
            is_far_blocked: false,
            next_seizure: None,
            notice: incoming::Notice::default(),
            events: ArrayVec::new(),
        })
    }

    /// The far end's bits, which have been valid for `elapsed`.
    pub fn handle_bits(&mut self, bits: Abcd, elapsed: Samples) {
        let ended = self.heard.handle_bits(bits, elapsed);
        self.is_reported &= ended.is_none();
        match self.state {
            State::Idle => self.hear_idle(),
            State::Incoming(state) => self.hear_incoming(state),
            State::Outgoing(state) => self.hear_outgoing(state, ended),
            State::Releasing => self.hear_releasing(),
            State::Recovering => self.hear_recovering(),
            State::Lost => {}
        }
    }

    pub fn handle_signal(&mut self, signal: LineSignal) {
        use LineSignal as S;
        match (signal, self.state) {
            (S::Block | S::Unblock, _) => self.set_blocked(signal == S::Block),
            (S::Seize, _) => self.seize(),
            (S::Idle, _) | (S::ClearForward, State::Outgoing(_)) => self.release(),
            // The line sends these by itself.
            (S::ReleaseGuard, _) | (S::SeizeAcknowledge, State::Incoming(_)) => {}
            (S::Answer | S::ClearBack | S::ForcedRelease | S::Meter, State::Incoming(state)) => {
                self.signal_backward(signal, state);
            }
            // The far end cleared first.
            (S::ClearForward | S::ClearBack | S::ForcedRelease, _) if self.role().is_none() => {
                self.release();
            }
            _ => self.fail(LineFailure::Refused(signal)),
        }
    }

    /// Subtract: clears a seized circuit in the way that its state allows.
    pub fn release(&mut self) {
        self.next_seizure = None;
        match self.state {
            State::Incoming(state) => self.release_incoming(state),
            State::Outgoing(state) => self.release_outgoing(state),
            _ => {}
        }
        self.notice.handle_release();
    }

    /// The trunk was lost, or came back.
    pub fn handle_alarm(&mut self, lost: bool) {
        if !lost {
            if self.state == State::Lost {
                self.enter(State::Recovering);
                self.hear_recovering();
            }
            return;
        }
        // A far end that still hears us must offer no calls, and clear those that it has.
        let blocks = self.kind == LineType::R2
            && self.direction != Direction::Outgoing
            && self.role() != Some(Role::Outgoing);
        self.outbox.cut();
        self.show(if blocks { self.bits.blocked } else { self.bits.idle }, self.timers.guard);
        if self.role().is_some() || self.state == State::Releasing {
            self.report(LineEvent::Idle);
        }
        self.next_seizure = None;
        self.enter(State::Lost);
    }

    /// The bits to send for the next `elapsed` samples. Runs the timers.
    pub fn send(&mut self, elapsed: Samples) -> Abcd {
        let bits = self.outbox.send(elapsed);
        if self.state == State::Idle {
            return bits;
        }
        if let Some(left) = self.next_seizure {
            self.next_seizure = (left > elapsed).then_some(left - elapsed);
            if self.next_seizure.is_none() {
                self.fail(LineFailure::NoAcknowledgement);
            }
        }
        if self.outbox.is_settled() {
            let before = self.waited;
            self.waited += elapsed;
            let timeout = self.timers.release_timeout.samples();
            match self.state {
                State::Incoming(state) => self.time_incoming(state),
                State::Outgoing(state) => self.time_outgoing(state),
                State::Releasing if before < timeout && self.waited >= timeout => {
                    self.fail(LineFailure::NoReleaseGuard);
                }
                _ => {}
            }
        }
        bits
    }

    /// Drained after each of the calls above.
    pub fn poll_event(&mut self) -> Option<Result<LineEvent, LineFailure>> {
        self.events.pop_at(0)
    }

    /// Whether the line is already in the state that `event` announces, so that a new Events
    /// descriptor that asks for it is told at once.
    pub fn holds(&self, event: LineEvent) -> bool {
        use incoming::State::{Acknowledged, Acknowledging};
        use outgoing::State::{Answered, ClearedBack, Proceeding};
        match (event, self.state) {
            (LineEvent::Seize, State::Incoming(Acknowledging | Acknowledged)) => {
                self.notice.offers_seizure()
            }
            (LineEvent::ClearForward, _) => self.notice.owes_clear_forward(),
            (LineEvent::Idle, State::Idle) => !self.is_far_blocked,
            (LineEvent::Block, State::Idle) => self.is_far_blocked,
            (LineEvent::SeizeAcknowledge, State::Outgoing(Proceeding))
            | (LineEvent::Answer, State::Outgoing(Answered))
            | (LineEvent::ClearBack, State::Outgoing(ClearedBack)) => true,
            _ => false,
        }
    }

    /// The controller is being told of `event`.
    pub fn handle_notified(&mut self, event: LineEvent) {
        self.notice.handle_notified(event);
    }

    /// Who seized the circuit, if it is seized.
    pub fn role(&self) -> Option<Role> {
        match self.state {
            State::Incoming(_) => Some(Role::Incoming),
            State::Outgoing(_) => Some(Role::Outgoing),
            _ => None,
        }
    }

    fn hear_idle(&mut self) {
        let takes_calls = self.direction != Direction::Outgoing;
        if self.hears(self.bits.idle) || self.hears(self.bits.clear_forward) {
            self.set_far_blocked(false);
        } else if self.hears(self.bits.seize) && takes_calls {
            // Our blocking signal crossed the seizure. The far end has to give that call up.
            if !self.is_blocked {
                self.set_far_blocked(false);
                self.outbox.cut();
                self.accept_seizure();
            }
        } else if self.hears(self.bits.blocked) {
            self.set_far_blocked(true);
        } else {
            self.report_unexpected_bits();
        }
    }

    fn hear_recovering(&mut self) {
        let is_blocked = self.kind == LineType::R2 && self.hears(self.bits.blocked);
        if is_blocked || self.hears(self.bits.idle) {
            self.rest();
        }
    }

    fn set_blocked(&mut self, blocked: bool) {
        self.is_blocked = blocked;
        if self.state == State::Idle {
            self.show(if blocked { self.bits.blocked } else { self.bits.idle }, self.timers.hold);
        }
    }

    fn set_far_blocked(&mut self, blocked: bool) {
        if std::mem::replace(&mut self.is_far_blocked, blocked) != blocked {
            self.report(if blocked { LineEvent::Block } else { LineEvent::Unblock });
        }
    }

    /// Goes idle. A block that was ordered during the call takes effect after the guard time.
    fn rest(&mut self) {
        self.enter(State::Idle);
        if !self.outbox.ends_with(self.bits.idle) {
            self.show(self.bits.idle, self.timers.guard);
        }
        if self.is_blocked {
            self.show(self.bits.blocked, self.timers.hold);
        }
    }

    fn enter(&mut self, state: State) {
        (self.state, self.waited) = (state, Samples::ZERO);
    }

    fn show(&mut self, bits: Abcd, at_least: Millis) {
        self.outbox.push(bits, at_least.samples());
    }

    fn hears(&self, pattern: Abcd) -> bool {
        self.heard.bits().is_some_and(|bits| self.bits.same(bits, pattern))
    }

    fn has_heard_for(&self, time: Millis) -> bool {
        self.heard.held() >= time.samples()
    }

    fn report_unexpected_bits(&mut self) {
        if let Some(bits) = self.heard.bits()
            && !std::mem::replace(&mut self.is_reported, true)
        {
            self.fail(LineFailure::UnexpectedBits(bits));
        }
    }

    /// No call makes more than three events, and they are drained after each.
    fn report(&mut self, event: LineEvent) {
        let _ = self.events.try_push(Ok(event));
    }

    fn fail(&mut self, failure: LineFailure) {
        let _ = self.events.try_push(Err(failure));
    }
}
