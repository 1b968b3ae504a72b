//! The signalling systems: their frequencies, codes, and sending levels and times.

use std::fmt;
use std::str::FromStr;

use crate::{Dbm0, millis};

/// A set of two-frequency signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum System {
    /// R1, or Bell MF (Q.320 to Q.323). Written `r1`.
    R1,
    /// No. 5 register signalling (Q.152 to Q.154): R1's pairs at another pace. Written `no5`.
    No5,
    /// R2 from the outgoing register (Q.441). Written `r2-forward`.
    R2Forward,
    /// R2 from the incoming register. Written `r2-backward`.
    R2Backward,
    /// Push-button signalling (Q.23). Written `dtmf`.
    Dtmf,
}

/// A signal: its two-of-six combination, 1 to 15, or for DTMF its RFC 4733 event, 0 to 15.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Code(u8);

/// DTMF keys in the order of their events.
const KEYS: &[u8; 16] = b"0123456789*#ABCD";
/// DTMF events by row and column.
const KEYPAD: [[u8; 4]; 4] = [[1, 2, 3, 12], [4, 5, 6, 13], [7, 8, 9, 14], [10, 0, 11, 15]];
/// A combination is the index of its first frequency plus the weight of its second (Q.441).
const WEIGHTS: [u8; 6] = [0, 1, 2, 4, 7, 11];

impl Code {
    /// R1's KP''' and ST''', and No. 5's Code 11.
    pub const ST3: Code = Code(11);
    /// R1's KP' and ST', and No. 5's Code 12.
    pub const ST1: Code = Code(12);
    /// R1's KP, and No. 5's KP1.
    pub const KP: Code = Code(13);
    /// R1's KP'' and ST'', and No. 5's KP2.
    pub const ST2: Code = Code(14);
    /// ST in R1 and No. 5, and end of pulsing in R2.
    pub const ST: Code = Code(15);

    /// The code with this number, if it is at most 15. Only DTMF has a code 0.
    pub const fn new(number: u8) -> Option<Code> {
        if number <= 15 { Some(Code(number)) } else { None }
    }

    /// The code's number.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The DTMF event of a key: `0` to `9`, `*`, `#`, or `A` to `D` in either case.
    pub fn from_key(key: char) -> Option<Code> {
        let event = KEYS.iter().position(|&k| char::from(k) == key.to_ascii_uppercase())?;
        Some(Code(event as u8))
    }

    /// The key that this code stands for as a DTMF event.
    pub fn key(self) -> char {
        char::from(KEYS[usize::from(self.0)])
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl System {
    /// Every system.
    pub const ALL: [System; 5] =
        [System::R1, System::No5, System::R2Forward, System::R2Backward, System::Dtmf];

    /// The frequencies in hertz, in the order of the code table: downwards for R2 backward, and
    /// rows before columns for DTMF.
    pub const fn frequencies(self) -> &'static [u16] {
        match self {
            System::R1 | System::No5 => &[700, 900, 1100, 1300, 1500, 1700],
            System::R2Forward => &[1380, 1500, 1620, 1740, 1860, 1980],
            System::R2Backward => &[1140, 1020, 900, 780, 660, 540],
            System::Dtmf => &[697, 770, 852, 941, 1209, 1336, 1477, 1633],
        }
    }

    /// Every code of the system, in rising order.
    pub fn codes(self) -> impl Iterator<Item = Code> + Clone {
        (u8::from(self != System::Dtmf)..=15).map(Code)
    }

    /// The code made of two frequencies, given in either order as indices into
    /// [`frequencies`](Self::frequencies).
    pub fn code(self, a: usize, b: usize) -> Option<Code> {
        let (first, second) = (a.min(b), a.max(b));
        match self {
            System::Dtmf => Some(Code(*KEYPAD.get(first)?.get(second.checked_sub(4)?)?)),
            _ if first == second => None,
            _ => Some(Code(WEIGHTS.get(second)? + first as u8)),
        }
    }

    /// The two frequencies of a code in hertz, the lower first, if the system has the code.
    pub fn pair(self, code: Code) -> Option<[u16; 2]> {
        let hz = self.frequencies();
        let mut pairs = (0..hz.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let (a, b) = pairs.find(|&(a, b)| self.code(a, b) == Some(code))?;
        Some([hz[a].min(hz[b]), hz[a].max(hz[b])])
    }

    /// The code of a decimal digit. Outside DTMF, digit 0 is combination 10.
    pub fn digit(self, digit: u8) -> Option<Code> {
        match digit {
            0 if self != System::Dtmf => Some(Code(10)),
            0..=9 => Some(Code(digit)),
            _ => None,
        }
    }

    /// For R2, the other direction.
    pub const fn opposite(self) -> Option<System> {
        match self {
            System::R2Forward => Some(System::R2Backward),
            System::R2Backward => Some(System::R2Forward),
            System::R1 | System::No5 | System::Dtmf => None,
        }
    }

    /// The level at which each frequency is sent.
    pub const fn level(self) -> Dbm0 {
        match self {
            System::R1 | System::No5 => Dbm0(-7.0),
            System::R2Forward | System::R2Backward => Dbm0(-8.0),
            System::Dtmf => Dbm0(-10.0),
        }
    }

    /// How many samples a signal is sent for. Compelled R2 signals have no length of their own, so
    /// R2's is that of a pulse (Q.442).
    pub const fn tone_length(self, code: Code) -> u32 {
        millis(match (self, code) {
            (System::R1, Code::KP) | (System::No5, Code::KP | Code::ST2) => 100,
            (System::R1, _) => 68,
            (System::No5, _) => 55,
            (System::R2Forward | System::R2Backward, _) => 150,
            (System::Dtmf, _) => 70,
        })
    }

    /// How many samples of silence follow a signal; for R2, how many precede a pulse.
    pub const fn gap_length(self) -> u32 {
        millis(match self {
            System::R1 => 68,
            System::No5 => 55,
            System::R2Forward | System::R2Backward => 100,
            System::Dtmf => 55,
        })
    }

    const fn name(self) -> &'static str {
        match self {
            System::R1 => "r1",
            System::No5 => "no5",
            System::R2Forward => "r2-forward",
            System::R2Backward => "r2-backward",
            System::Dtmf => "dtmf",
        }
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The text named no [`System`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown system {0:?}: expected r1, no5, r2-forward, r2-backward or dtmf")]
pub struct ParseSystemError(String);

impl FromStr for System {
    type Err = ParseSystemError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let named = |system: &System| system.name().eq_ignore_ascii_case(text);
        System::ALL.into_iter().find(named).ok_or_else(|| ParseSystemError(text.to_owned()))
    }
}
