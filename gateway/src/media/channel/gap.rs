//! Lost samples can hide a digit or cut one in two, and the number may still match its map. The
//! controller is told if a number is under way or follows at once; other circuits raise nothing.

use super::{Channel, Context};
use crate::media::Samples;
use crate::media::plan::Family;
use crate::media::report::Observed;

/// A tone this soon after a gap may not be the first of its number.
const DOUBT: Samples = Samples::from_ms(1000);

impl Channel {
    /// More samples were lost than the link could cover.
    pub fn handle_gap(&mut self, cx: &mut Context) {
        let is_seized = self.has_line() && !self.digits.is_between_calls();
        let is_heard = |family| self.digits.is_on(family) && self.events.concerns(family);
        if self.digits.is_collecting(is_seized)
            || [Family::Mf, Family::Dtmf].into_iter().any(is_heard)
            || self.events.has_buffered_digits()
            || !self.compel.is_idle()
        {
            self.doubt_until = Samples::ZERO;
            self.events.note(Observed::SamplesLost, cx);
            self.settle(cx);
        } else {
            self.doubt_until = cx.now + DOUBT;
        }
    }

    /// The thread was held up for so long that this much is never sent. Signals go on from where
    /// they were, but a far end that has to play in real time has heard a break in them.
    pub fn handle_skip(&mut self, skipped: Samples, cx: &mut Context) {
        if skipped == Samples::ZERO {
            return;
        }
        self.compel.postpone(skipped);
        if self.player.postpone(skipped) || !self.compel.is_idle() {
            self.events.note(Observed::SamplesLost, cx);
        }
        self.settle(cx);
    }

    /// A tone begins, which shows that a gap just before it may have mattered after all.
    pub(super) fn note_recent_gap(&mut self, family: Family, cx: &mut Context) {
        if cx.now < self.doubt_until && self.events.concerns(family) {
            self.doubt_until = Samples::ZERO;
            self.events.note(Observed::SamplesLost, cx);
        }
    }

    /// The line's samples are overdue, and may hold a digit, so the map's timer must not expire yet.
    pub fn hold_timer(&mut self, cx: &Context) {
        if self.deadline <= cx.now {
            self.digits.postpone(cx.now + Samples(1));
            self.update_needs();
        }
    }
}
