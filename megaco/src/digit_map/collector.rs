//! One collection against a digit map: the procedure of 7.1.14.5.

use std::fmt;

use super::map::{Block, DigitMap, Timer};
use super::symbol::{DialString, Symbol};

/// How a collection ended: the completion event's `meth`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// UM: an alternative is complete, and no further event could match.
    Unambiguous,
    /// PM: a timer or an event that did not match ended it, with no alternative complete.
    Partial,
    /// FM: a timer or an event that did not match ended it, with an alternative complete.
    Full,
}

impl Method {
    /// `UM`, `PM` or `FM`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Unambiguous => "UM",
            Self::Partial => "PM",
            Self::Full => "FM",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The end of a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completion {
    /// How it ended.
    pub method: Method,
    /// What was collected. It never holds an event that did not match.
    pub dial_string: DialString,
    /// The last event did not match. The caller handles it after the completion, against
    /// whatever is then active.
    pub unmatched: bool,
    /// The timer whose expiry ended it.
    pub expired: Option<Timer>,
}

impl Completion {
    /// The `ds` parameter. With `timer_letter`, it ends with the letter of the timer that expired,
    /// which `mfd/ce` allows and `dd/ce` does not.
    pub fn ds(&self, timer_letter: bool) -> String {
        let mut ds = self.dial_string.to_string();
        ds.extend(self.expired.filter(|_| timer_letter).map(Timer::letter));
        ds
    }
}

/// The state of one collection. It has a fixed size and never allocates.
///
/// It does not own its map: pass every method the one that [`Collector::new`] was given. A map runs
/// once, so drop the collector when it has given a [`Completion`].
#[derive(Clone)]
#[repr(C)]
pub struct Collector {
    dial_string: DialString,
    /// The positions that may come next. Last, since most maps use only the first word.
    live: [u64; DigitMap::MAX_POSITIONS / 64],
}

impl Collector {
    /// Starts with an empty dial string and every alternative live.
    pub fn new(map: &DigitMap) -> Self {
        let mut collector = Self { live: [0; _], dial_string: DialString::default() };
        let mut carry = 1;
        for (live, block) in collector.live.iter_mut().zip(&map.blocks) {
            *live = block.ends << 1 | carry;
            carry = block.ends >> 63;
        }
        collector.skip_repeats(map);
        collector
    }

    /// What has been collected so far.
    pub fn dial_string(&self) -> DialString {
        self.dial_string
    }

    /// Whether `symbol` could be added to the dial string now, at some duration.
    pub fn accepts(&self, map: &DigitMap, symbol: Symbol) -> bool {
        let index = usize::from(symbol.index());
        !self.dial_string.is_full() && self.any(map, |block| block.plain[index] | block.long[index])
    }

    /// Whether a `Z` position could take `symbol` now. If so, the event must be held back until
    /// it ends or has become long; otherwise it can be handled as soon as it begins.
    pub fn needs_duration(&self, map: &DigitMap, symbol: Symbol) -> bool {
        self.any(map, |block| block.long[usize::from(symbol.index())])
    }

    /// The timer to run until the next event.
    pub fn timer(&self, map: &DigitMap) -> Timer {
        if self.dial_string.is_empty() {
            Timer::Start
        } else if self.any(map, |block| block.long_timer) {
            Timer::Long
        } else if self.any(map, |block| block.short_timer | block.ends) {
            Timer::Short
        } else {
            Timer::Long
        }
    }

    /// Takes an event; `long` says that it lasted beyond the Z threshold. `None` means that the
    /// collection goes on, with [`Collector::timer`] started afresh.
    pub fn handle_event(
        &mut self,
        map: &DigitMap,
        symbol: Symbol,
        long: bool,
    ) -> Option<Completion> {
        let long = long && self.needs_duration(map, symbol);
        let index = usize::from(symbol.index());
        let takers = |block: &Block| if long { block.long[index] } else { block.plain[index] };
        if self.dial_string.is_full() || !self.any(map, takers) {
            return Some(Completion { unmatched: true, ..self.interrupted(map) });
        }

        let mut carry = 0;
        for (live, block) in self.live.iter_mut().zip(&map.blocks) {
            let matched = *live & takers(block);
            let passed = matched & !block.repeats;
            *live = matched & block.repeats | passed << 1 | carry;
            carry = passed >> 63;
        }
        self.skip_repeats(map);
        self.dial_string.push(symbol, long);

        // Step 5 says "one alternative left", which taken literally would end `x.` after one digit
        // and stall on two equal alternatives. 7.1.14.4 gives the intent.
        let unambiguous = self.any(map, |block| block.ends) && !self.any(map, |block| block.open);
        unambiguous.then(|| self.completion(Method::Unambiguous))
    }

    /// Ends the collection because [`Collector::timer`] expired.
    pub fn handle_timeout(&self, map: &DigitMap) -> Completion {
        Completion { expired: Some(self.timer(map)), ..self.interrupted(map) }
    }

    fn interrupted(&self, map: &DigitMap) -> Completion {
        let complete = self.any(map, |block| block.ends);
        self.completion(if complete { Method::Full } else { Method::Partial })
    }

    fn completion(&self, method: Method) -> Completion {
        Completion { method, dial_string: self.dial_string, unmatched: false, expired: None }
    }

    fn any(&self, map: &DigitMap, positions: impl Fn(&Block) -> u64) -> bool {
        self.live.iter().zip(&map.blocks).any(|(live, block)| live & positions(block) != 0)
    }

    /// A repeated position may match nothing, so the one after it is live too. An addition
    /// carries each live bit through a whole run of them at once.
    fn skip_repeats(&mut self, map: &DigitMap) {
        let mut carry = false;
        for (live, block) in self.live.iter_mut().zip(&map.blocks) {
            let sum;
            (sum, carry) = (*live & block.repeats).carrying_add(block.repeats, carry);
            *live |= sum ^ block.repeats;
        }
    }
}

impl fmt::Debug for Collector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collector").field("dial_string", &self.dial_string).finish_non_exhaustive()
    }
}
