//! A tone that is on, and what has become of it so far.

use megaco::digit_map::Symbol;

use super::Context;
use super::events::Events;
use crate::media::Samples;
use crate::media::plan::Family;
use crate::media::report::Observed;

/// A receiver tells of a tone's end up to this much later.
const RELEASE_TIME: Samples = Samples::from_ms(45);

#[derive(Clone, Copy)]
pub struct Digit {
    pub family: Family,
    pub symbol: Symbol,
    pub at: Samples,
    pub length: Samples,
}

#[derive(Clone, Copy)]
pub struct Tone {
    pub digit: Digit,
    pub began: Samples,
    pub uptake: Uptake,
    /// It has raised an event, so the controller can know of it.
    pub known: bool,
    /// It began before a Subtract, and belongs to the old call.
    pub stale: bool,
    /// It has raised `ltd`.
    was_long: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Uptake {
    /// Not yet offered to the Events descriptor.
    Fresh,
    /// The digit map waits to learn whether it is long.
    Timing,
    /// It did not match, and gets one chance with what follows the completion.
    Leftover,
    /// Nothing took it.
    Passed,
    /// A map took it and goes on: on an incoming R2 circuit, it is to be answered.
    Collected,
    Consumed,
}

impl Tone {
    pub fn new(digit: Digit) -> Self {
        let began = digit.at - digit.length;
        Self { digit, began, uptake: Uptake::Fresh, known: false, stale: false, was_long: false }
    }

    /// How long it has certainly lasted: it may be over without our knowing yet.
    pub fn sure_length(&self) -> Samples {
        self.digit.length - RELEASE_TIME
    }

    /// The length at which it raises `ltd`, if it still can.
    pub fn long_at(&self, events: &Events) -> Option<Samples> {
        let Digit { family, symbol, .. } = self.digit;
        events.long_tone(family, symbol).filter(|_| !self.was_long && !self.stale)
    }

    pub fn note_if_long(&mut self, length: Samples, events: &mut Events, cx: &mut Context) {
        if self.long_at(events).is_some_and(|threshold| length >= threshold) {
            self.was_long = true;
            self.known |= events.note(Observed::LongTone(self.digit.family, self.digit.symbol), cx);
        }
    }
}
