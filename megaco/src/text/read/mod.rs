//! Reading text. This file has the scanner; its siblings follow the grammar.
//!
//! The reader always stands at the start of a token: whatever consumes one also consumes the
//! blanks and comments after it.

mod audit;
mod command;
mod event;
mod media;
mod message;
mod value;

use super::token::{Keyword, Token};
use super::{SAFE, blanks_end, is_extension};
use crate::{DecodeError, ErrorCode, Message, Mid, Name, ParameterValue};

type Read<T = ()> = Result<T, DecodeError>;

pub(crate) fn decode(input: &[u8]) -> Read<Message> {
    match std::str::from_utf8(input) {
        Ok(text) => Reader::new(text).message().map_err(|error| locate(error, text)),
        Err(_) => decode_latin1(input),
    }
}

/// Comments, strings and SDP may hold any octets. Latin-1 gives each a character.
#[cold]
fn decode_latin1(input: &[u8]) -> Read<Message> {
    let text: String = input.iter().copied().map(char::from).collect();
    Reader::new(&text).message().map_err(|error| {
        let mut error = locate(error, &text);
        error.0.offset = text[..error.offset()].chars().count();
        error
    })
}

pub(super) fn decode_mid(text: &str) -> Read<Mid> {
    let mut reader = Reader::new(text);
    let mid = reader.mid().and_then(|mid| match reader.at == text.len() {
        true => Ok(mid),
        false => reader.expected("nothing more"),
    });
    mid.map_err(|error| locate(error, text))
}

/// Reads what `encode_line_value` wrote.
pub(crate) fn decode_line_value(text: &str) -> Option<ParameterValue> {
    if text.is_empty() {
        return Some(ParameterValue::Alternatives(Vec::new()));
    }
    let text = [if text.starts_with(['>', '<', '#']) { "" } else { "=" }, text].concat();
    let mut reader = Reader::new(&text);
    reader.parameter_value().ok().filter(|_| reader.at == text.len())
}

#[cold]
fn locate(mut error: DecodeError, text: &str) -> DecodeError {
    error.0.offset = text.floor_char_boundary(error.offset());
    let before = text[..error.offset()].trim_start_matches('\u{feff}');
    let breaks = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
    let column = before.chars().rev().take_while(|c| !matches!(c, '\r' | '\n')).count();
    error.0.line_and_column = Some((breaks + 1, column + 1));
    error
}

#[inline]
fn word_len(bytes: &[u8]) -> usize {
    bytes.iter().position(|&byte| !SAFE[usize::from(byte)]).unwrap_or(bytes.len())
}

/// A run of SafeChar, where it starts, and the token that it spells.
#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    at: usize,
    token: Token,
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    /// The code for a syntax error at the present depth (8.2.2).
    level: ErrorCode,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        let mut reader = Self { text, at: 0, level: ErrorCode::MESSAGE_SYNTAX };
        reader.advance(if text.starts_with('\u{feff}') { 3 } else { 0 });
        reader
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// The next byte, or 0 at the end.
    #[inline]
    fn peek(&self) -> u8 {
        self.text.as_bytes().get(self.at).copied().unwrap_or(0)
    }

    /// Moves past `count` bytes and the blanks after them.
    #[inline]
    fn advance(&mut self, count: usize) {
        self.at += count;
        if matches!(self.peek(), 0..=b' ' | b';') {
            self.at = blanks_end(self.text.as_bytes(), self.at);
        }
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte;
        if found {
            self.advance(1);
        }
        found
    }

    #[inline]
    fn expect(&mut self, byte: u8) -> Read {
        if self.eat(byte) { Ok(()) } else { Err(self.missing(byte)) }
    }

    /// The length of the word that starts here, which may be 0.
    #[inline]
    fn word_len(&self) -> usize {
        word_len(self.rest())
    }

    #[inline]
    fn take(&mut self, len: usize) -> &'a str {
        let text = &self.text[self.at..self.at + len];
        self.advance(len);
        text
    }

    /// Reads a word where the grammar allows a token.
    #[inline]
    fn word(&mut self) -> Word<'a> {
        let at = self.at;
        let text = self.take(self.word_len());
        Word { text, at, token: Token::find(text.as_bytes()) }
    }

    fn eat_token(&mut self, token: Token) -> bool {
        let len = self.word_len();
        let found = Token::find(&self.rest()[..len]) == token;
        if found {
            self.advance(len);
        }
        found
    }

    #[inline]
    fn expect_token(&mut self, token: Token) -> Read {
        let word = self.word();
        if word.token == token { Ok(()) } else { self.unexpected(word, token.long()) }
    }

    fn keyword<K: Keyword>(&mut self) -> Read<K> {
        let word = self.word();
        K::from_token(word.token).map_or_else(|| self.unexpected(word, K::EXPECTED), Ok)
    }

    fn keyword_or_extension<K: Keyword>(&mut self, extension: fn(Name) -> K) -> Read<K> {
        let word = self.word();
        match K::from_token(word.token) {
            Some(keyword) => Ok(keyword),
            None if is_extension(word.text) => Ok(extension(self.name_from(word, K::EXPECTED)?)),
            None => self.unexpected(word, K::EXPECTED),
        }
    }

    /// Reads `=` and then whatever `read` does.
    #[inline]
    fn assigned<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        self.expect(b'=')?;
        read(self)
    }

    /// Reads decimal digits, and not the blanks after them.
    #[inline]
    fn digits(&mut self, max: u32, what: &str) -> Read<u32> {
        let (mut value, mut len) = (0, 0);
        for digit in self.rest().iter().take(11).take_while(|byte| byte.is_ascii_digit()) {
            (value, len) = (value * 10 + u64::from(digit - b'0'), len + 1);
        }
        if len == 0 || len > 10 || value > u64::from(max) {
            return Err(self.out_of_range(max, what));
        }
        self.at += len;
        Ok(value as u32)
    }

    /// Reads a word that is a decimal number.
    #[inline]
    fn number(&mut self, max: u32, what: &str) -> Read<u32> {
        let start = self.at;
        let value = self.digits(max, what)?;
        if SAFE[usize::from(self.peek())] {
            self.at = start;
            return Err(self.out_of_range(max, what));
        }
        self.advance(0);
        Ok(value)
    }

    fn number_u16(&mut self, what: &str) -> Read<u16> {
        self.number(u16::MAX.into(), what).map(|value| value as u16)
    }

    fn number_u8(&mut self, max: u8, what: &str) -> Read<u8> {
        self.number(max.into(), what).map(|value| value as u8)
    }

    /// After an element: whether a comma announces another, or else the closing byte.
    #[inline]
    fn another(&mut self, close: u8) -> Read<bool> {
        let next = self.peek();
        if next != b',' && next != close {
            return Err(self.missing_separator(close));
        }
        self.advance(1);
        Ok(next == b',')
    }

    /// Reads `{ element, ... }`, which may be empty.
    #[inline]
    fn block(&mut self, mut element: impl FnMut(&mut Self) -> Read) -> Read {
        self.expect(b'{')?;
        let mut more = !self.eat(b'}');
        while more {
            element(self)?;
            more = self.another(b'}')?;
        }
        Ok(())
    }

    /// As `block`, if one follows.
    #[inline]
    fn optional_block(&mut self, element: impl FnMut(&mut Self) -> Read) -> Read {
        if self.peek() == b'{' { self.block(element) } else { Ok(()) }
    }

    /// Reads at least one element between `open` and `close`.
    #[inline]
    fn list<T>(
        &mut self,
        [open, close]: &[u8; 2],
        mut element: impl FnMut(&mut Self) -> Read<T>,
    ) -> Read<Vec<T>> {
        self.expect(*open)?;
        let mut elements = Vec::with_capacity(2);
        loop {
            elements.push(element(self)?);
            if !self.another(*close)? {
                return Ok(elements);
            }
        }
    }

    /// Reads the elements of a block that may be empty or absent.
    #[inline]
    fn optional_list<T>(&mut self, element: impl FnMut(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        if self.peek() != b'{' || self.eat_empty_braces() {
            return Ok(Vec::new());
        }
        self.list(b"{}", element)
    }

    #[inline]
    fn eat_empty_braces(&mut self) -> bool {
        let start = self.at;
        let empty = self.eat(b'{') && self.eat(b'}');
        if !empty {
            self.at = start;
        }
        empty
    }

    /// Reads the value of something that may be given only once.
    #[inline]
    fn once<T>(
        &mut self,
        word: Word<'a>,
        slot: &mut Option<T>,
        read: impl FnOnce(&mut Self) -> Read<T>,
    ) -> Read {
        if slot.is_some() {
            return Err(self.repeated(word));
        }
        *slot = Some(read(self)?);
        Ok(())
    }

    #[cold]
    fn repeated(&self, word: Word<'a>) -> DecodeError {
        use Token as T;
        let code = match word.token {
            T::TerminationState | T::LocalControl | T::Local | T::Remote | T::Statistics => {
                ErrorCode::DUPLICATE_DESCRIPTOR
            }
            T::Mode | T::ReservedValue | T::ReservedGroup | T::ServiceStates | T::Buffer => {
                ErrorCode::DUPLICATE_PROPERTY
            }
            _ => self.level,
        };
        self.fault(word.at, format!("{} is given twice", word.token.long())).with_code(code)
    }

    #[cold]
    fn fault(&self, at: usize, cause: impl Into<String>) -> DecodeError {
        DecodeError::new(at, cause.into()).with_code(self.level)
    }

    #[cold]
    fn mismatch(&self, at: usize, expected: &str) -> DecodeError {
        let rest = &self.text[at..];
        let word = rest.bytes().take(32).take_while(|&byte| SAFE[usize::from(byte)]).count();
        let found = match rest.chars().next() {
            None => "the end of the message".into(),
            Some(_) if word > 0 => format!("`{}`", &rest[..word]),
            Some(c) if c.is_ascii_graphic() => format!("`{c}`"),
            Some(c) => format!("`{}`", c.escape_default()),
        };
        self.fault(at, format!("expected {expected}, found {found}"))
    }

    #[cold]
    fn missing(&self, byte: u8) -> DecodeError {
        self.mismatch(self.at, &format!("`{}`", char::from(byte)))
    }

    #[cold]
    fn missing_separator(&self, close: u8) -> DecodeError {
        self.mismatch(self.at, &format!("`,` or `{}`", char::from(close)))
    }

    #[cold]
    fn out_of_range(&self, max: u32, what: &str) -> DecodeError {
        self.mismatch(self.at, &format!("{what} from 0 to {max}"))
    }

    fn expected<T>(&self, what: &str) -> Read<T> {
        Err(self.mismatch(self.at, what))
    }

    fn unexpected<T>(&self, word: Word<'a>, expected: &str) -> Read<T> {
        Err(self.mismatch(word.at, expected))
    }
}
