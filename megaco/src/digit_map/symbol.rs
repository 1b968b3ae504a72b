//! The alphabet of digit maps, and the strings collected in it.

use std::fmt::{self, Write};

/// A digit map symbol: `0` to `9` or `A` to `K`. Each package maps its own events onto them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(u8);

impl Symbol {
    pub(super) const COUNT: usize = 21;

    /// The symbol written as `letter`, in either case.
    pub const fn from_char(letter: char) -> Option<Self> {
        match letter {
            '0'..='9' => Some(Self(letter as u8 - b'0')),
            'A'..='K' => Some(Self(letter as u8 - b'A' + 10)),
            'a'..='k' => Some(Self(letter as u8 - b'a' + 10)),
            _ => None,
        }
    }

    /// The symbol at `index` in the alphabet: 0 to 9 are the digits, 10 is `A` and 20 is `K`.
    pub const fn from_index(index: u8) -> Option<Self> {
        if (index as usize) < Self::COUNT { Some(Self(index)) } else { None }
    }

    /// The inverse of [`Symbol::from_index`].
    pub const fn index(self) -> u8 {
        self.0
    }

    /// The digit or capital letter.
    pub const fn to_char(self) -> char {
        (if self.0 < 10 { b'0' + self.0 } else { b'A' + self.0 - 10 }) as char
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char(self.to_char())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Symbol({self})")
    }
}

/// The symbols collected so far, stored inline.
///
/// It displays as the `ds` parameter is written, with `Z` before each event that matched as long.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DialString {
    /// Each symbol's index, with [`Self::LONG`] added. Zero from `len` on.
    events: [u8; Self::CAPACITY],
    len: u8,
}

impl DialString {
    /// The most symbols that it holds. A collection treats one more as an event that does not match.
    pub const CAPACITY: usize = 64;

    const LONG: u8 = 0x80;

    /// The number of symbols, not counting `Z` marks.
    pub fn len(&self) -> usize {
        self.len.into()
    }

    /// Whether nothing was collected.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The symbols in order, without `Z` marks.
    pub fn symbols(&self) -> impl DoubleEndedIterator<Item = Symbol> + ExactSizeIterator + '_ {
        self.events[..self.len()].iter().map(|event| Symbol(event & !Self::LONG))
    }

    pub(super) fn is_full(&self) -> bool {
        self.len() == Self::CAPACITY
    }

    /// The caller has checked that there is room.
    pub(super) fn push(&mut self, symbol: Symbol, long: bool) {
        self.events[self.len()] = symbol.0 | if long { Self::LONG } else { 0 };
        self.len += 1;
    }
}

impl Default for DialString {
    fn default() -> Self {
        Self { events: [0; Self::CAPACITY], len: 0 }
    }
}

impl fmt::Display for DialString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (event, symbol) in self.events.iter().zip(self.symbols()) {
            if event & Self::LONG != 0 {
                f.write_char('Z')?;
            }
            f.write_char(symbol.to_char())?;
        }
        Ok(())
    }
}

impl fmt::Debug for DialString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}
