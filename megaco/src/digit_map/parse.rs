//! The text of a digit map (7.1.14.3), read into a flat list of positions.

use std::time::Duration;

use super::map::{DigitMap, Timer};
use super::symbol::Symbol;

/// Why a digit map was refused, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind} at character {} of the digit map", offset + 1)]
#[non_exhaustive]
pub struct ParseError {
    /// The byte offset of the fault in the text.
    pub offset: usize,
    /// The fault.
    pub kind: ParseErrorKind,
}

/// The faults that a digit map can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseErrorKind {
    /// A character that has no meaning there.
    #[error("unexpected {0:?}")]
    Unexpected(char),
    /// The text ends before this closing bracket.
    #[error("missing {0:?}")]
    Unclosed(char),
    /// The map, or one of its alternatives, has nothing in it.
    #[error("empty alternative")]
    EmptyAlternative,
    /// A range such as `[7-1]` or `[1-]`.
    #[error("a range must run from a lower symbol to a higher one")]
    BadRange,
    /// `Z` with nothing to apply to.
    #[error("Z must be followed by a symbol, x or a set")]
    DanglingZ,
    /// A timer prefix that is malformed or repeated.
    #[error("a timer is given once, as one or two digits and a comma")]
    BadTimer,
    /// More than [`DigitMap::MAX_POSITIONS`].
    #[error("more than {} positions", DigitMap::MAX_POSITIONS)]
    TooLarge,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Timers {
    pub start: Option<Duration>,
    pub short: Option<Duration>,
    pub long: Option<Duration>,
    pub long_duration: Option<Duration>,
}

impl Timers {
    pub fn slot(&mut self, timer: Timer) -> &mut Option<Duration> {
        match timer {
            Timer::Start => &mut self.start,
            Timer::Short => &mut self.short,
            Timer::Long => &mut self.long,
        }
    }
}

/// One place in an alternative, or its end. The sets have a bit for each symbol.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub plain: u32,
    pub long: u32,
    pub repeats: bool,
    pub is_end: bool,
    /// The last specifier written before it in its alternative.
    pub timer: Option<Timer>,
}

const DIGITS: u32 = 0x3ff;

pub(super) fn parse(text: &str) -> Result<(Timers, Vec<Position>), ParseError> {
    let mut parser = Parser { text, offset: 0, positions: Vec::new() };
    let timers = parser.timers()?;
    let parenthesised = parser.eat('(');
    parser.alternative()?;
    while parser.eat('|') {
        parser.alternative()?;
    }
    if parenthesised && !parser.eat(')') {
        return Err(parser.unexpected(')'));
    }
    match parser.peek() {
        None => Ok((timers, parser.positions)),
        Some(_) => Err(parser.unexpected(')')),
    }
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    positions: Vec<Position>,
}

impl Parser<'_> {
    /// Skips blanks and comments, and gives the next character in upper case.
    fn peek(&mut self) -> Option<char> {
        let mut in_comment = false;
        for letter in self.text[self.offset..].chars() {
            in_comment = letter == ';' || in_comment && !matches!(letter, '\r' | '\n');
            if !in_comment && !letter.is_ascii_whitespace() {
                return Some(letter.to_ascii_uppercase());
            }
            self.offset += letter.len_utf8();
        }
        None
    }

    fn eat(&mut self, expected: char) -> bool {
        let found = self.peek() == Some(expected);
        self.offset += usize::from(found);
        found
    }

    fn error(&self, kind: ParseErrorKind) -> ParseError {
        ParseError { offset: self.offset, kind }
    }

    fn unexpected(&self, closing: char) -> ParseError {
        let found = self.text[self.offset..].chars().next();
        self.error(found.map_or(ParseErrorKind::Unclosed(closing), ParseErrorKind::Unexpected))
    }

    fn timers(&mut self) -> Result<Timers, ParseError> {
        const SECOND: Duration = Duration::from_secs(1);
        let mut timers = Timers::default();
        loop {
            let (slot, unit) = match self.peek() {
                Some('T') => (&mut timers.start, SECOND),
                Some('S') => (&mut timers.short, SECOND),
                Some('L') => (&mut timers.long, SECOND),
                Some('Z') => (&mut timers.long_duration, SECOND / 10),
                _ => return Ok(timers),
            };
            let start = self.offset;
            self.offset += 1;
            if !self.eat(':') {
                // The letter is a specifier that opens the only alternative.
                self.offset = start;
                return Ok(timers);
            }
            match self.digit().map(|tens| self.digit().map_or(tens, |units| tens * 10 + units)) {
                Some(value) if slot.is_none() && self.eat(',') => *slot = Some(unit * value),
                _ => return Err(ParseError { offset: start, kind: ParseErrorKind::BadTimer }),
            }
        }
    }

    fn digit(&mut self) -> Option<u32> {
        let digit = self.peek()?.to_digit(10)?;
        self.offset += 1;
        Some(digit)
    }

    fn symbol(&mut self) -> Option<Symbol> {
        let symbol = Symbol::from_char(self.peek()?)?;
        self.offset += 1;
        Some(symbol)
    }

    fn alternative(&mut self) -> Result<(), ParseError> {
        let mut timer = None;
        if let None | Some('|' | ')') = self.peek() {
            return Err(self.error(ParseErrorKind::EmptyAlternative));
        }
        while !matches!(self.peek(), None | Some('|' | ')')) {
            if let Some(letter) = self.specifier() {
                // The grammar admits `T` and gives it no meaning. Ignoring it makes MGCP's
                // `(0T|00)` and `x.T` do what their authors expect.
                timer = Some(letter).filter(|&letter| letter != Timer::Start).or(timer);
                self.eat('.');
            } else {
                let position = self.position()?;
                let repeats = self.eat('.');
                self.push(Position { repeats, timer, ..position })?;
            }
        }
        self.push(Position { is_end: true, timer, ..Position::default() })
    }

    fn specifier(&mut self) -> Option<Timer> {
        [Timer::Start, Timer::Short, Timer::Long].into_iter().find(|timer| self.eat(timer.letter()))
    }

    fn push(&mut self, position: Position) -> Result<(), ParseError> {
        if self.positions.len() == DigitMap::MAX_POSITIONS {
            return Err(self.error(ParseErrorKind::TooLarge));
        }
        self.positions.push(position);
        Ok(())
    }

    fn position(&mut self) -> Result<Position, ParseError> {
        let long = self.eat('Z');
        let mut position = Position::default();
        if self.eat('[') {
            while !self.eat(']') {
                self.set_member(&mut position)?;
            }
        } else if self.eat('X') {
            position.plain = DIGITS;
        } else {
            position.plain = 1 << self.required_symbol(long)?.index();
        }
        if long {
            position.long |= std::mem::take(&mut position.plain);
        }
        Ok(position)
    }

    /// Inside brackets, specifiers are ignored and `Z` binds to the next symbol alone.
    fn set_member(&mut self, set: &mut Position) -> Result<(), ParseError> {
        if self.specifier().is_some() {
            return Ok(());
        }
        let long = self.eat('Z');
        let members = if long { &mut set.long } else { &mut set.plain };
        if self.eat('X') {
            *members |= DIGITS;
            return Ok(());
        }
        let first = self.required_symbol(long)?;
        *members |= 1 << first.index();
        if self.eat('-') {
            let bad_range = ParseError { offset: self.offset - 1, kind: ParseErrorKind::BadRange };
            let last = self.symbol().filter(|&last| last >= first).ok_or(bad_range)?;
            set.plain |= (2 << last.index()) - (2 << first.index());
        }
        Ok(())
    }

    fn required_symbol(&mut self, after_z: bool) -> Result<Symbol, ParseError> {
        self.symbol().ok_or_else(|| {
            if after_z { self.error(ParseErrorKind::DanglingZ) } else { self.unexpected(']') }
        })
    }
}
