//! R2 on a channel: which tone is answered with which, and what the controller is told.

use super::digits::Forward;
use super::player::Voice;
use super::tone::Digit;
use super::{Channel, Context};
use crate::config::Signalling;
use crate::media::Samples;
use crate::media::plan::Ending;
use crate::media::profile::repeat;
use crate::media::report::Observed;
use crate::signalling::Role;

impl Channel {
    pub(super) fn is_compelled(&self) -> bool {
        self.profile.provision.signalling == Signalling::R2
    }

    /// Whether the far end's tones stay on until we answer them.
    pub(super) fn is_answering(&self) -> bool {
        self.is_compelled() && self.role == Role::Incoming
    }

    /// Begins a cycle, or cancels the signal that waits for one. Tells whether it did either.
    pub(super) fn start_cycle(&mut self, cx: &mut Context) -> bool {
        if !self.is_compelled() {
            return false;
        }
        let settings = &self.profile.provision.compel;
        let deadline = cx.now + settings.cycle_ms.samples();
        let waiting = self.player.waiting_cycle(Voice::new(&self.profile, self.role), cx.now);
        match (self.role, waiting, self.digits.forward()) {
            (Role::Incoming, None, Some(Forward::Collected)) => {
                self.digits.consume();
                if let Some(next) = self.profile.provision.naming().code(self.next) {
                    self.compel.answer(next, deadline);
                }
                return true;
            }
            // The signal was meant for an earlier tone, or for none.
            (Role::Incoming, Some(_), Some(Forward::Unknown)) => {
                self.player.cancel_cycles(Ending::Event, &mut self.events, cx);
                return true;
            }
            (Role::Incoming, Some((code, _)), Some(_)) => {
                self.digits.consume();
                self.compel.answer(code, deadline);
            }
            (Role::Incoming, Some((code, _)), None)
                if self.compel.was_silent_for(settings.pulse_gap_ms.samples(), cx.now) =>
            {
                self.compel.pulse(code, settings.pulse_ms.samples());
            }
            (Role::Outgoing, Some((code, _)), None) => self.compel.ask(code, deadline),
            // A backward tone that never ends keeps the cycle from beginning.
            (Role::Outgoing, Some((_, since)), Some(_))
                if since + settings.cycle_ms.samples() <= cx.now =>
            {
                self.fail_cycle(cx);
                return true;
            }
            _ => return false,
        }
        self.player.begin_cycle();
        true
    }

    pub(super) fn handle_compelled_start(&mut self, cx: &mut Context) {
        if self.compel.handle_tone_start() {
            self.digits.consume();
        } else if self.compel.is_idle() && self.is_answering() {
            // Before the tone raises events, and so counts as known.
            self.start_cycle(cx);
        }
    }

    /// The cycle is complete. `tone` is the far end's part in it.
    pub(super) fn finish_cycle(&mut self, tone: Option<Digit>, cx: &mut Context) {
        let answer = tone.filter(|_| self.role == Role::Outgoing);
        let go_on = answer.is_none_or(|answer| answer.symbol == self.next);
        let sent = self.player.finish_cycle(go_on, &mut self.events, cx);
        if let (Some(answer), Some(sent)) = (answer, sent) {
            self.digits.offer_ended(answer, &mut self.events, cx);
            self.events.note(Observed::CompelEnd { answer: answer.symbol, sent }, cx);
        }
    }

    /// A line signal can overtake the end of the last backward tone, whose receiver is slower.
    /// The controller is told of the two in the order in which they were sent.
    pub(super) fn finish_answered_cycle(&mut self, cx: &mut Context) {
        if self.compel.is_answered() {
            self.compel.abort();
            let answer = self.digits.consume();
            self.finish_cycle(answer, cx);
        }
    }

    /// Clearing ends a cycle at once.
    pub(super) fn abort_cycle(&mut self, cx: &mut Context) {
        self.compel.abort();
        self.player.cancel_cycles(Ending::Other, &mut self.events, cx);
    }

    /// Tells whether the cycle has just outlasted its time.
    pub(super) fn handle_cycle_time(&mut self, cx: &mut Context) -> bool {
        let timed_out = self.compel.handle_time(cx.now);
        if timed_out {
            self.fail_cycle(cx);
        }
        timed_out
    }

    fn fail_cycle(&mut self, cx: &mut Context) {
        self.abort_cycle(cx);
        self.events.note(Observed::CycleTimedOut, cx);
    }

    pub(super) fn play_cycle(&mut self, due: Samples, out: &mut [u8], cx: &mut Context) {
        if self.compel.is_idle() {
            return;
        }
        out.fill(self.profile.provision.law.silence());
        if let Some(burst) = self.compel.play(due, out.len()) {
            let system = self.profile.provision.signalling.sent(self.role);
            repeat(self.profile.signal(system, burst.code), burst.sent, &mut out[..burst.length]);
            self.tone_sent = Some((system, burst.code));
        }
        if self.compel.is_idle() {
            self.finish_cycle(None, cx);
        }
    }
}
