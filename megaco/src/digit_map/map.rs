//! The compiled form of a digit map.
//!
//! The alternatives are laid end to end, one bit for each position and one for each alternative's
//! end. A collection is then a set of bits, "this position may come next", and one event advances
//! 64 positions with a few word operations, however ambiguous the map is.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use super::parse::{self, ParseError, Position, Timers};
use super::symbol::Symbol;

/// One of the three timers between events (7.1.14.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timer {
    /// T: before the first event.
    Start,
    /// S: the string is complete, but more could follow.
    Short,
    /// L: at least one more event is needed.
    Long,
}

impl Timer {
    /// `T`, `S` or `L`.
    pub const fn letter(self) -> char {
        match self {
            Self::Start => 'T',
            Self::Short => 'S',
            Self::Long => 'L',
        }
    }
}

/// What 64 consecutive positions accept and mean, one bit each.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Block {
    /// By symbol: positions that take it whatever its duration.
    pub plain: [u64; Symbol::COUNT],
    /// By symbol: positions that take it only if it is long.
    pub long: [u64; Symbol::COUNT],
    /// Positions that take any symbol at all.
    pub open: u64,
    pub repeats: u64,
    pub ends: u64,
    /// Positions at which `S` is in effect.
    pub short_timer: u64,
    /// Positions at which `L` is in effect.
    pub long_timer: u64,
}

/// A parsed and compiled digit map, with the timer values that it overrides.
///
/// It is parsed from the text form, such as `T:10,S:2,(0|[1-7]xxx|Ax.[E-H])`. Letter case, blanks
/// and comments do not matter. Beyond the grammar it takes ranges of letters, `x` inside brackets,
/// timer values in any order, and alternatives without the parentheses.
#[derive(Clone, PartialEq, Eq)]
pub struct DigitMap {
    pub(super) blocks: Box<[Block]>,
    timers: Timers,
}

impl DigitMap {
    /// The largest map. Each symbol, `x` or set counts as one position, and so does each alternative.
    pub const MAX_POSITIONS: usize = 4096;

    /// The map's own value for `timer`, if it overrides the provisioned one.
    ///
    /// Zero for [`Timer::Start`] means that the first event may take for ever.
    pub fn timeout(&self, timer: Timer) -> Option<Duration> {
        match timer {
            Timer::Start => self.timers.start,
            Timer::Short => self.timers.short,
            Timer::Long => self.timers.long,
        }
    }

    /// The map's own value for Z, the duration above which an event is long.
    pub fn long_duration(&self) -> Option<Duration> {
        self.timers.long_duration
    }

    /// Overrides a timer, as the `T:`, `S:` and `L:` prefixes do.
    pub fn set_timeout(&mut self, timer: Timer, timeout: Duration) {
        *self.timers.slot(timer) = Some(timeout);
    }

    /// Overrides the duration above which an event is long, as the `Z:` prefix does.
    pub fn set_long_duration(&mut self, duration: Duration) {
        self.timers.long_duration = Some(duration);
    }
}

impl FromStr for DigitMap {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (timers, positions) = parse::parse(text)?;
        Ok(Self { blocks: positions.chunks(64).map(compile).collect(), timers })
    }
}

fn compile(positions: &[Position]) -> Block {
    let mut block = Block::default();
    for (index, position) in positions.iter().enumerate() {
        let bit = |set: bool| u64::from(set) << index;
        for symbol in 0..Symbol::COUNT {
            block.plain[symbol] |= bit(position.plain >> symbol & 1 != 0);
            block.long[symbol] |= bit(position.long >> symbol & 1 != 0);
        }
        block.open |= bit(position.plain | position.long != 0);
        block.repeats |= bit(position.repeats);
        block.ends |= bit(position.is_end);
        block.short_timer |= bit(position.timer == Some(Timer::Short));
        block.long_timer |= bit(position.timer == Some(Timer::Long));
    }
    block
}

impl fmt::Debug for DigitMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let alternatives: u32 = self.blocks.iter().map(|block| block.ends.count_ones()).sum();
        f.debug_struct("DigitMap")
            .field("alternatives", &alternatives)
            .field("timers", &self.timers)
            .finish_non_exhaustive()
    }
}
