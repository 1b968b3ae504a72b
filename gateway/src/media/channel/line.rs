//! Line signalling on a channel: its signals and events, and what they do to register signalling.

use arrayvec::ArrayVec;

use super::{Channel, Context, DEFAULT_NEXT};
use crate::media::Samples;
use crate::media::order::Program;
use crate::media::plan::{Sound, Trigger};
use crate::media::report::{News, Observed};
use crate::signalling::line::{Abcd, LineEvent, LineSignal};

/// Whether a command begins by clearing the line, and so does not wait for a compelled cycle.
pub(super) fn clears(program: &Program) -> bool {
    use LineSignal::{ClearBack, ClearForward, ForcedRelease, Idle};
    program.signals.iter().flatten().any(|sequence| {
        let first = sequence.signals.first().and_then(|signal| signal.sounds.first());
        matches!(first, Some(Sound::Line(ClearForward | ClearBack | ForcedRelease | Idle)))
    })
}

impl Channel {
    pub fn has_line(&self) -> bool {
        self.line.is_some()
    }

    /// Takes the far end's bits, which have been valid for `elapsed`.
    pub fn handle_bits(&mut self, bits: Abcd, elapsed: Samples, cx: &mut Context) {
        if let Some(line) = &mut self.line {
            line.handle_bits(bits, elapsed);
            self.settle_line(cx);
        }
    }

    /// The bits to send for the next `elapsed` samples.
    pub fn send_bits(&mut self, elapsed: Samples, cx: &mut Context) -> Abcd {
        let bits = self.line.as_mut().map(|line| line.send(elapsed));
        self.settle_line(cx);
        bits.unwrap_or_default()
    }

    /// The trunk was lost, or came back.
    pub fn handle_alarm(&mut self, lost: bool, cx: &mut Context) {
        if let Some(line) = &mut self.line {
            line.handle_alarm(lost);
        }
        if lost {
            self.abort_cycle(cx);
        }
        self.settle(cx);
    }

    fn settle_line(&mut self, cx: &mut Context) {
        if self.poll_line(cx) {
            self.settle(cx);
        }
    }

    /// Notes the line's next event, if it has one and the effects of the last have been applied.
    pub(super) fn poll_line(&mut self, cx: &mut Context) -> bool {
        let Some(line) = &mut self.line else { return false };
        if let Some(role) = line.role().filter(|&role| role != self.role) {
            self.set_role(role, cx);
            return true;
        }
        let seized = line.role().is_some();
        if seized == self.digits.is_between_calls() {
            self.digits.handle_seizure(seized, &self.events, cx);
            if seized {
                self.events.drop_buffered_digits(cx);
            }
            return true;
        }
        if self.events.has_effects() && self.compel.is_idle() {
            return false;
        }
        let Some(event) = line.poll_event() else { return false };
        self.finish_answered_cycle(cx);
        if let Ok(
            LineEvent::ClearForward
            | LineEvent::ClearBack
            | LineEvent::ForcedRelease
            | LineEvent::Idle,
        ) = event
        {
            self.abort_cycle(cx);
            self.digits.close_string();
        }
        match event {
            Ok(LineEvent::Idle) => self.next = DEFAULT_NEXT,
            Ok(LineEvent::SeizeAcknowledge) => self.player.handle_acknowledged(),
            Ok(LineEvent::Seize) | Err(_) => self.player.cancel_seizure(&mut self.events, cx),
            Ok(_) => {}
        }
        self.events.tell(News::Line(event), cx);
        match event {
            Ok(event) => self.note_line_event(event, cx),
            Err(failure) => _ = self.events.note(Observed::LineFailure(failure), cx),
        }
        true
    }

    pub(super) fn start_line_signal(&mut self) -> bool {
        let signal = self.player.take_line_signal();
        if let (Some(line), Some(signal)) = (&mut self.line, signal) {
            line.handle_signal(signal);
            if line.holds(LineEvent::SeizeAcknowledge) {
                self.player.handle_acknowledged();
            }
        }
        signal.is_some()
    }

    /// A state that the line is already in is reported to the descriptor that asks for it, so
    /// that no change is lost between two descriptors.
    pub(super) fn note_line_states(&mut self, cx: &mut Context) {
        let Some(line) = &self.line else { return };
        let mut held = ArrayVec::<_, 4>::new();
        for trigger in self.events.triggers() {
            if let Trigger::Line(event) = *trigger
                && line.holds(event)
                && !held.contains(&event)
                && !self.events.has_buffered(event)
                && !held.is_full()
            {
                held.push(event);
            }
        }
        for event in held {
            self.note_line_event(event, cx);
        }
    }

    fn note_line_event(&mut self, event: LineEvent, cx: &mut Context) {
        if (self.events.note(Observed::Line(event), cx) || self.events.has_buffered(event))
            && let Some(line) = &mut self.line
        {
            line.handle_notified(event);
        }
    }
}
