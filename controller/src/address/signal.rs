//! The signals of an address, and the two ways of writing them: Q.107's names and H.248's symbols.

use std::fmt;
use std::str::FromStr;

use super::AddressError;

/// A channel-associated signalling system, in the order of the columns of Q.107's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    /// CCITT No. 4. Only its sequences are known here, not its tones.
    No4,
    /// CCITT No. 5.
    No5,
    /// R2, forward signals of group I.
    R2,
    /// R1, or Bell MF.
    R1,
}

/// A two-of-six combination from 1 to 15 (digit 0 is 10), or one of No. 4's two seizing signals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal(pub(crate) u8);

pub(super) const TRANSIT_SEIZURE: u8 = 16;
pub(super) const TERMINAL_SEIZURE: u8 = 17;

/// The H.248.24 symbols of combinations 1 to 15 in R2.
const R2_SYMBOLS: &str = "1234567890ABCDE";
/// The same in R1 and No. 5, with each shared pair named for the place where Q.107 puts it.
const MF_SYMBOLS: &str = "1234567890HFACE";
/// The other name of each shared pair.
const MF_ALIASES: &str = "1234567890DBAGE";

impl Signal {
    /// The signal of a two-of-six combination, which must be from 1 to 15.
    pub fn from_code(code: u8) -> Option<Self> {
        (1..=15).contains(&code).then_some(Self(code))
    }

    pub(crate) fn from_digit(digit: char) -> Option<Self> {
        digit.to_digit(10).map(|value| Self(if value == 0 { 10 } else { value as u8 }))
    }

    pub(crate) fn digit(self) -> Option<char> {
        (self.0 <= 10).then(|| char::from(b'0' + self.0 % 10))
    }
}

impl System {
    /// Q.107's names for `signals`, such as `KP1 0 2 0 7 ST`.
    pub fn names(self, signals: &[Signal]) -> String {
        signals.iter().map(|&signal| self.name(signal)).collect::<Vec<_>>().join(" ")
    }

    fn name(self, signal: Signal) -> String {
        let name = match (self, signal.0) {
            (_, TRANSIT_SEIZURE) => "transit-seizure",
            (_, TERMINAL_SEIZURE) => "terminal-seizure",
            (Self::R2, code) => return format!("I-{code}"),
            (_, code @ ..=10) => return (code % 10).to_string(),
            (Self::R1, 11) => "ST'''",
            (Self::R1, 12) => "ST'",
            (Self::R1, 13) => "KP",
            (Self::R1, 14) => "ST''",
            (Self::No5, 13) => "KP1",
            (Self::No5, 14) => "KP2",
            (Self::R1 | Self::No5, 15) => "ST",
            (_, code) => return format!("Code-{code}"),
        };
        name.to_owned()
    }

    /// The digit-map symbols for `signals`, such as `A0207E`.
    pub fn symbols(self, signals: &[Signal]) -> Result<String, AddressError> {
        signals
            .iter()
            .map(|&signal| self.symbol(signal).ok_or(AddressError::NoSymbols(self)))
            .collect()
    }

    pub(crate) fn symbol(self, signal: Signal) -> Option<char> {
        self.alphabets().first()?.chars().nth(usize::from(signal.0) - 1)
    }

    pub(crate) fn signal(self, symbol: char) -> Option<Signal> {
        let symbol = symbol.to_ascii_uppercase();
        let index = self.alphabets().iter().find_map(|alphabet| alphabet.find(symbol));
        index.map(|index| Signal(index as u8 + 1)).or(Signal::from_digit(symbol))
    }

    fn alphabets(self) -> &'static [&'static str] {
        match self {
            Self::No4 => &[],
            Self::R2 => &[R2_SYMBOLS],
            Self::R1 | Self::No5 => &[MF_SYMBOLS, MF_ALIASES],
        }
    }

    /// Reads names, runs of symbols or a mixture, in any case, between blanks or commas.
    pub fn parse(self, text: &str) -> Result<Vec<Signal>, AddressError> {
        let text = text.to_lowercase().replace("code ", "code-");
        let mut signals = Vec::new();
        for word in text.split(|c: char| c.is_whitespace() || c == ',') {
            let last = if self == Self::No4 { TERMINAL_SEIZURE } else { 15 };
            let named = (1..=last).map(Signal).find(|&s| self.name(s).eq_ignore_ascii_case(word));
            let run = match named {
                Some(signal) => Some(vec![signal]),
                None => word.chars().map(|symbol| self.signal(symbol)).collect(),
            };
            signals.extend(run.ok_or_else(|| AddressError::UnknownSignal(self, word.to_owned()))?);
        }
        Ok(signals)
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["No. 4", "No. 5", "R2", "R1"][*self as usize])
    }
}

impl FromStr for System {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.to_ascii_lowercase().as_str() {
            "no4" => Ok(Self::No4),
            "no5" => Ok(Self::No5),
            "r2" | "r2-forward" => Ok(Self::R2),
            "r1" => Ok(Self::R1),
            _ => Err("the systems are no4, no5, r1 and r2"),
        }
    }
}
