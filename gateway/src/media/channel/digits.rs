//! From tones to digits: their names, their lengths, and their collection against a digit map.
//!
//! A digit is handled when its tone is recognised, unless a `Z` needs its length. Each tone is
//! consumed once: one that is still on and that nothing took goes to the next Events descriptor.

use megaco::digit_map::{Collector, DigitMap, Timer};
use mfgw_dsp::{Code, System};

use super::Context;
use super::events::{Detected, Events};
use super::tone::{Digit, Tone, Uptake};
use crate::media::plan::Family;
use crate::media::prefetch::prefetch_head;
use crate::media::profile::Profile;
use crate::media::report::{Change, News, Observed};
use crate::media::{Samples, Shared};
use crate::signalling::naming::{Naming, leaves_string_open};

#[repr(C)]
pub struct Digits {
    profile: Shared<Profile>,
    /// By family: the tone that is on.
    tones: [Option<Tone>; 2],
    /// A digit whose tone is over and that did not match: it follows the completion event.
    leftover: Option<Digit>,
    string_is_open: bool,
    /// The circuit has line signalling and is not seized, so the start timer waits for a call.
    between_calls: bool,
    deadline: Samples,
    collection: Option<Collection>,
}

/// What became of a digit that was offered.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Taken {
    Ignored,
    Collected,
    /// It raised an event of its own or completed the map.
    Reported,
    /// It ended the collection without being part of it.
    Unmatched,
}

/// The state of the R2 tone that is on, as compelling needs it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forward {
    /// The controller cannot know of it.
    Unknown,
    Known,
    /// The digit map wants the next one.
    Collected,
}

#[repr(C)]
struct Collection {
    /// The completion event's place in its descriptor.
    index: usize,
    family: Family,
    map: Shared<DigitMap>,
    collector: Collector,
}

impl Digits {
    pub fn new(profile: Shared<Profile>) -> Self {
        Self {
            profile,
            tones: [None; 2],
            leftover: None,
            string_is_open: false,
            between_calls: false,
            deadline: Samples::NEVER,
            collection: None,
        }
    }

    /// Most of a collector is room for the largest map.
    pub fn prefetch(&self) {
        prefetch_head(self, size_of::<Self>() - (DigitMap::MAX_POSITIONS - 64) / 8);
    }

    pub fn set_profile(&mut self, profile: Shared<Profile>) {
        self.profile = profile;
    }

    pub fn reset(&mut self) {
        (self.leftover, self.collection) = (None, None);
        self.deadline = Samples::NEVER;
        self.close_string();
        for tone in self.tones.iter_mut().flatten() {
            (tone.uptake, tone.known, tone.stale) = (Uptake::Consumed, false, true);
        }
    }

    pub fn close_string(&mut self) {
        self.string_is_open = false;
    }

    pub fn is_between_calls(&self) -> bool {
        self.between_calls
    }

    /// The line was seized, or has come to rest. No digit of one call is part of the next.
    pub fn handle_seizure(&mut self, seized: bool, events: &Events, cx: &mut Context) {
        self.between_calls = !seized;
        self.leftover = None;
        self.close_string();
        if self.collection.is_some() {
            self.load(events, cx);
        }
    }

    /// The MF receiver was changed for another, and will not tell of its tone's end.
    pub fn forget_tone(&mut self, cx: &Context) {
        if self.tones[Family::Mf as usize].take().is_some() {
            self.restart_timer(Family::Mf, cx);
        }
    }

    /// Takes a new Events descriptor, which starts its digit map afresh.
    pub fn load(&mut self, events: &Events, cx: &mut Context) {
        let was_running = self.collection.is_some();
        self.collection = events.completion().map(|(index, family, map)| Collection {
            index,
            family,
            map: map.clone(),
            collector: Collector::new(map),
        });
        self.deadline = Samples::NEVER;
        if let Some(collection) = &self.collection {
            self.restart_timer(collection.family, cx);
        }
        if was_running || self.collection.is_some() {
            self.tell_progress(events, cx);
        }
        for tone in self.tones.iter_mut().flatten() {
            if matches!(tone.uptake, Uptake::Passed | Uptake::Timing) {
                tone.uptake = Uptake::Fresh;
            }
        }
    }

    /// Whether a map runs and its number has begun, or on a seized line, is about to.
    pub fn is_collecting(&self, is_seized: bool) -> bool {
        self.collection.as_ref().is_some_and(|Collection { collector, .. }| {
            is_seized || !collector.dial_string().is_empty()
        })
    }

    pub fn is_on(&self, family: Family) -> bool {
        self.tones[family as usize].is_some()
    }

    /// Whether the length of a tone that is on matters yet.
    pub fn is_timing(&self, events: &Events) -> bool {
        let matters = |tone: &Tone| tone.uptake == Uptake::Timing || tone.long_at(events).is_some();
        self.tones.iter().flatten().any(matters)
    }

    /// Brings up to date the lengths of the tones that are not being timed sample by sample, since
    /// a new descriptor may ask for them.
    pub fn catch_up(&mut self, events: &Events, now: Samples) {
        if !self.is_timing(events) {
            for tone in self.tones.iter_mut().flatten() {
                tone.digit.length = now - tone.began;
            }
        }
    }

    pub fn deadline(&self) -> Samples {
        self.deadline
    }

    pub fn postpone(&mut self, deadline: Samples) {
        self.deadline = deadline;
    }

    pub fn forward(&self) -> Option<Forward> {
        self.tones[Family::Mf as usize].map(|tone| match tone {
            Tone { uptake: Uptake::Collected, .. } => Forward::Collected,
            Tone { known: true, .. } => Forward::Known,
            _ => Forward::Unknown,
        })
    }

    /// The MF tone that is on has become part of a compelled cycle.
    pub fn consume(&mut self) -> Option<Digit> {
        let tone = self.tones[Family::Mf as usize].as_mut()?;
        (tone.uptake, tone.known) = (Uptake::Consumed, false);
        Some(tone.digit)
    }

    /// A tone was recognised, `length` after it began.
    pub fn begin(
        &mut self,
        family: Family,
        code: Code,
        length: Samples,
        events: &Events,
        cx: &Context,
    ) {
        let Some(symbol) = self.naming(family).symbol(code, self.string_is_open) else { return };
        let mut digit = Digit { family, symbol, at: cx.now, length };
        self.rename(&mut digit, events);
        self.tones[family as usize] = Some(Tone::new(digit));
        self.restart_timer(family, cx);
    }

    /// Notes `std` for the tone that has just begun.
    pub fn announce(&mut self, family: Family, events: &mut Events, cx: &mut Context) {
        if let Some(tone) = &mut self.tones[family as usize] {
            tone.known |= events.note(Observed::ToneStart(family, tone.digit.symbol), cx);
        }
    }

    /// The tones that are on have lasted `more`.
    pub fn lengthen(&mut self, more: Samples, events: &mut Events, cx: &mut Context) {
        let long_digit = self.long_digit();
        for tone in self.tones.iter_mut().flatten() {
            tone.digit.length += more;
            let surely = tone.sure_length();
            tone.note_if_long(surely, events, cx);
            if tone.uptake == Uptake::Timing && surely > long_digit {
                tone.uptake = Uptake::Fresh;
            }
        }
    }

    /// A tone ended. Gives its digit, unless it belongs to an old call.
    pub fn end(
        &mut self,
        family: Family,
        length: Samples,
        events: &mut Events,
        cx: &mut Context,
    ) -> Option<Digit> {
        let tone = self.tones[family as usize].take();
        self.restart_timer(family, cx);
        let mut tone = tone.filter(|tone| !tone.stale)?;
        tone.digit.length = length;
        tone.note_if_long(length, events, cx);
        if matches!(tone.uptake, Uptake::Fresh | Uptake::Timing | Uptake::Leftover) {
            self.offer_ended(tone.digit, events, cx);
        }
        events.note(Observed::ToneEnd(family, tone.digit.symbol, length), cx);
        Some(tone.digit)
    }

    /// Offers the oldest event or digit that waits, if one does.
    pub fn offer_waiting(
        &mut self,
        answering: bool,
        events: &mut Events,
        cx: &mut Context,
    ) -> bool {
        if let Some(digit) = self.leftover.take() {
            self.take(digit, events, cx);
        } else if let Some(detected) = events.pop_buffer(cx) {
            match detected {
                Detected { observed: Observed::Digit(family, symbol), at, length } => {
                    self.offer_ended(Digit { family, symbol, at, length }, events, cx);
                }
                other => _ = events.note_detected(other, cx),
            }
        } else {
            return self.offer_tone(Family::Mf, answering, events, cx)
                || self.offer_tone(Family::Dtmf, answering, events, cx);
        }
        true
    }

    /// Offers a digit whose tone is over.
    pub fn offer_ended(&mut self, mut digit: Digit, events: &mut Events, cx: &mut Context) {
        self.rename(&mut digit, events);
        if self.take(digit, events, cx) == Taken::Unmatched {
            self.leftover = Some(digit);
        }
    }

    /// Offers the tone that is on, if it waits for that. `answering` is incoming R2, where a tone
    /// stays on until it is answered.
    pub fn offer_tone(
        &mut self,
        family: Family,
        answering: bool,
        events: &mut Events,
        cx: &mut Context,
    ) -> bool {
        let waits = |tone: &Tone| matches!(tone.uptake, Uptake::Fresh | Uptake::Leftover);
        let Some(mut tone) = self.tones[family as usize].filter(waits) else { return false };
        let held = answering && family == Family::Mf;
        if events.is_suspended() {
            // It is buffered when it ends, with its length, unless a new descriptor comes first.
            if held || events.buffers(&Observed::Digit(family, tone.digit.symbol)) {
                return false;
            }
            tone.uptake = Uptake::Consumed;
        } else {
            self.rename(&mut tone.digit, events);
            tone.uptake = if self.must_time(&tone) {
                Uptake::Timing
            } else {
                let taken = self.take(tone.digit, events, cx);
                tone.known |= matches!(taken, Taken::Reported | Taken::Unmatched);
                match taken {
                    Taken::Collected if held => Uptake::Collected,
                    Taken::Unmatched if tone.uptake == Uptake::Fresh => Uptake::Leftover,
                    Taken::Ignored if tone.uptake == Uptake::Fresh || held => Uptake::Passed,
                    Taken::Unmatched if held => Uptake::Passed,
                    _ => Uptake::Consumed,
                }
            };
        }
        self.tones[family as usize] = Some(tone);
        true
    }

    fn take(&mut self, digit: Digit, events: &mut Events, cx: &mut Context) -> Taken {
        let Digit { family, symbol, at, length } = digit;
        let alone = Detected { observed: Observed::Digit(family, symbol), at, length };
        let long = length > self.long_digit();
        let running = self.collection.as_mut().filter(|it| it.family == family);
        let Some(Collection { index, map, collector, .. }) =
            running.filter(|_| !events.is_suspended())
        else {
            return if events.note_detected(alone, cx) { Taken::Reported } else { Taken::Ignored };
        };
        let (index, completion) = (*index, collector.handle_event(map, symbol, long));
        let unmatched = completion.is_some_and(|completion| completion.unmatched);
        if !unmatched {
            events.note_detected(alone, cx);
        }
        let taken = match completion {
            None => {
                events.note_collected();
                self.restart_timer(family, cx);
                Taken::Collected
            }
            Some(completion) => {
                events.note_completion(index, completion, false, at, cx);
                (self.collection, self.deadline) = (None, Samples::NEVER);
                if unmatched { Taken::Unmatched } else { Taken::Reported }
            }
        };
        // A string in progress is only for audits, and must not take the room of an event.
        if taken != Taken::Collected || cx.reporter.has_room() {
            self.tell_progress(events, cx);
        }
        taken
    }

    /// Tells whether the digit map's timer has just ended the collection.
    pub fn handle_time(&mut self, events: &mut Events, cx: &mut Context) -> bool {
        if cx.now < self.deadline || events.is_suspended() {
            return false;
        }
        self.deadline = Samples::NEVER;
        let Some(Collection { index, family, map, collector }) = self.collection.take() else {
            return false;
        };
        // `mfd/ce` has timer letters (H.248.24 6.2.2); `dd/ce` has none.
        let letter = family == Family::Mf && self.profile.provision.timer_letters;
        events.note_completion(index, collector.handle_timeout(&map), letter, cx.now, cx);
        self.tell_progress(events, cx);
        self.close_string();
        true
    }

    /// The timer stands still while a tone is held, and starts afresh at its end.
    fn restart_timer(&mut self, family: Family, cx: &Context) {
        let Some(Collection { map, collector, .. }) = self.running(family) else { return };
        let timer = collector.timer(map);
        let timers = &self.profile.provision.digit_map;
        let provisioned = match timer {
            Timer::Start => timers.start_ms,
            Timer::Short => timers.short_ms,
            Timer::Long => timers.long_ms,
        };
        let timeout = map.timeout(timer).map_or(provisioned.samples(), Samples::from_duration);
        let no_start_timer = timeout == Samples::ZERO || self.between_calls;
        let waits = self.is_on(family) || timer == Timer::Start && no_start_timer;
        self.deadline = if waits { Samples::NEVER } else { cx.now + timeout };
    }

    fn running(&self, family: Family) -> Option<&Collection> {
        self.collection.as_ref().filter(|it| it.family == family)
    }

    /// The Z threshold.
    fn long_digit(&self) -> Samples {
        let own = self.collection.as_ref().and_then(|collection| collection.map.long_duration());
        own.map_or(self.profile.provision.digit_map.long_tone_ms.samples(), Samples::from_duration)
    }

    fn must_time(&self, tone: &Tone) -> bool {
        self.running(tone.digit.family).is_some_and(|Collection { map, collector, .. }| {
            collector.needs_duration(map, tone.digit.symbol)
                && tone.sure_length() <= self.long_digit()
        })
    }

    fn naming(&self, family: Family) -> Naming {
        match family {
            Family::Mf => self.profile.provision.naming(),
            Family::Dtmf => self.profile.naming(System::Dtmf),
        }
    }

    fn rename(&mut self, digit: &mut Digit, events: &Events) {
        if digit.family != Family::Mf {
            return;
        }
        let running = self.running(Family::Mf);
        let accepts = |symbol| running.is_some_and(|it| it.collector.accepts(&it.map, symbol));
        let requested = |symbol| events.names(Family::Mf, symbol);
        digit.symbol = self.naming(Family::Mf).choose(digit.symbol, accepts, requested);
        self.string_is_open = leaves_string_open(digit.symbol);
    }

    fn tell_progress(&self, events: &Events, cx: &mut Context) {
        let dialled = self.collection.as_ref().map(|it| (it.family, it.collector.dial_string()));
        events.tell(News::Changed(Change::Dialled(dialled)), cx);
    }
}
