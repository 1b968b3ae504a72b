//! Writing text. This file has the layout, names and values; its siblings follow the grammar.
//!
//! The grammar has no empty braces but in a few places, so a descriptor with nothing in it is
//! written as its bare token where that is allowed, and is otherwise left out.

mod audit;
mod descriptor;
mod event;
mod message;

use super::token::{Keyword, Token};
use super::{MAX_NAME, SAFE, is_extension, is_item_name};
use crate::codec::Part;
use crate::model::Form;
use crate::rules::{Rules, Written, invalid, require};
use crate::*;

/// Writes long tokens with indentation, or short ones with no needless blanks.
pub(crate) fn encode<const LONG: bool>(
    version: Version,
    part: Part<'_>,
    out: &mut Vec<u8>,
) -> Written {
    let mut writer =
        Writer::<LONG> { out: std::mem::take(out), rules: Rules(version), depth: 0, first: true };
    let whole = !matches!(part, Part::Transaction(_) | Part::Envelope(_, []));
    let written = match part {
        Part::Message(message) => writer.message(message),
        Part::Transaction(transaction) => writer.transaction(transaction),
        Part::Envelope(mid, transactions) => writer.header(mid).map(|()| writer.put(transactions)),
    };
    *out = writer.out;
    // The grammar allows a line break after a brace, but not after a segment reply.
    if whole && matches!(out[..], [.., b'0'..=b'9' | b'&' | b'D', b'\n']) {
        out.pop();
    }
    written
}

/// What follows `name=` where a BER property that is no SDP line stands in a session description.
pub(crate) fn encode_line_value(value: &ParameterValue) -> Option<String> {
    let mut writer =
        Writer::<false> { out: Vec::new(), rules: Rules(Version::V3), depth: 0, first: true };
    if !value.values().is_empty() {
        writer.parameter_value(value).ok()?;
    }
    let text = str::from_utf8(&writer.out).ok().filter(|text| !text.contains(['\r', '\n']))?;
    Some(text.strip_prefix('=').unwrap_or(text).into())
}

struct Writer<const LONG: bool> {
    out: Vec<u8>,
    rules: Rules,
    depth: usize,
    /// Nothing has been written in the innermost block yet.
    first: bool,
}

#[inline]
fn is_word(text: &str) -> bool {
    text.bytes().fold(!text.is_empty(), |safe, byte| safe & SAFE[usize::from(byte)])
}

#[cold]
fn unwritable(what: &str, text: &str) -> Written {
    invalid(format_args!("{text:?} cannot be written in text as {what}"))
}

impl<const LONG: bool> Writer<LONG> {
    #[inline(always)]
    fn put(&mut self, bytes: impl AsRef<[u8]>) {
        self.out.extend_from_slice(bytes.as_ref());
    }

    /// Writes what only the long form has.
    #[inline(always)]
    fn pad(&mut self, blanks: &str) {
        if LONG {
            self.put(blanks);
        }
    }

    #[inline(always)]
    fn token(&mut self, token: Token) {
        self.put(if LONG { token.long() } else { token.short() });
    }

    #[inline(always)]
    fn equals(&mut self) {
        self.put(if LONG { " = " } else { "=" });
    }

    #[inline]
    fn new_line(&mut self) {
        if LONG {
            self.out.push(b'\n');
            self.out.resize(self.out.len() + 2 * self.depth, b' ');
        }
    }

    /// Starts an element of a block.
    #[inline(always)]
    fn element(&mut self) -> &mut Self {
        if !std::mem::take(&mut self.first) {
            self.out.push(b',');
        }
        self.new_line();
        self
    }

    /// Starts an element with `token =`.
    #[inline(always)]
    fn assign(&mut self, token: Token) -> &mut Self {
        self.element().token(token);
        self.equals();
        self
    }

    #[inline(always)]
    fn flag(&mut self, token: Token, set: bool) {
        if set {
            self.element().token(token);
        }
    }

    #[inline(always)]
    fn assign_number(&mut self, token: Token, number: Option<impl Into<u32>>) {
        if let Some(number) = number {
            self.assign(token).number(number);
        }
    }

    #[inline(always)]
    fn assign_keyword(&mut self, token: Token, keyword: Option<impl Keyword>) {
        if let Some(keyword) = keyword {
            self.assign(token).token(keyword.token());
        }
    }

    #[inline(always)]
    fn assign_switch(&mut self, token: Token, on: Option<bool>) {
        if let Some(on) = on {
            self.assign(token).token(if on { Token::On } else { Token::Off });
        }
    }

    #[inline]
    fn stream_id(&mut self, stream: Option<StreamId>) {
        self.assign_number(Token::Stream, stream.map(|id| id.0));
    }

    /// Writes the elements in braces, or nothing if there are none. Says whether there were any.
    #[inline(always)]
    fn try_block(&mut self, elements: impl FnOnce(&mut Self) -> Written) -> Written<bool> {
        let start = self.out.len();
        self.put(if LONG { " {" } else { "{" });
        self.depth += usize::from(LONG);
        self.first = true;
        elements(self)?;
        self.depth -= usize::from(LONG);
        let empty = std::mem::take(&mut self.first);
        if empty {
            self.out.truncate(start);
        } else {
            self.new_line();
            self.out.push(b'}');
        }
        Ok(!empty)
    }

    #[inline(always)]
    fn block(&mut self, elements: impl FnOnce(&mut Self) -> Written) -> Written {
        self.try_block(elements).map(drop)
    }

    /// Writes a block with an element for each item, or nothing if there are none.
    #[inline(always)]
    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T) -> Written) -> Written {
        self.block(|w| items.iter().try_for_each(|item| write(w.element(), item)))
    }

    /// Writes an element that is a heading and a block, unless the block would be empty.
    #[inline(always)]
    fn unless_empty(
        &mut self,
        heading: impl FnOnce(&mut Self),
        elements: impl FnOnce(&mut Self) -> Written,
    ) -> Written {
        let (start, first) = (self.out.len(), self.first);
        heading(self.element());
        if !self.try_block(elements)? {
            self.out.truncate(start);
            self.first = first;
        }
        Ok(())
    }

    /// Writes items on one line between two brackets.
    #[inline]
    fn row<T>(
        &mut self,
        [open, close]: &[u8; 2],
        items: &[T],
        write: impl Fn(&mut Self, &T) -> Written,
    ) -> Written {
        require(!items.is_empty(), "text has no form for an empty list")?;
        for (index, item) in items.iter().enumerate() {
            self.out.push(if index == 0 { *open } else { b',' });
            self.pad(if index == 0 { "" } else { " " });
            write(self, item)?;
        }
        self.out.push(*close);
        Ok(())
    }

    #[inline]
    fn number(&mut self, number: impl Into<u32>) {
        decimal::push(&mut self.out, number.into());
    }

    fn request_id(&mut self, id: RequestId) {
        if id == RequestId::ALL { self.put("*") } else { self.number(id.0) }
    }

    #[inline]
    fn name(&mut self, name: &str, what: &str) -> Written {
        if name.len() > MAX_NAME || !is_word(name) {
            return unwritable(what, name);
        }
        self.put(name);
        Ok(())
    }

    fn extension(&mut self, name: &Name) -> Written {
        match is_extension(name.as_str()) {
            true => self.name(name.as_str(), "an extension"),
            false => unwritable("an extension, which starts with X- or X+", name.as_str()),
        }
    }

    fn termination(&mut self, id: &TerminationId) -> Written {
        self.name(id.as_str(), "a termination id")
    }

    fn item_name(&mut self, name: &ItemName) -> Written {
        let name = name.as_str();
        if !is_word(name) || !is_item_name(name.as_bytes()) {
            return unwritable("package/item", name);
        }
        self.put(name);
        Ok(())
    }

    fn timestamp(&mut self, timestamp: Timestamp) -> Written {
        let [date, time] = rules::timestamp_digits(timestamp)?;
        self.put(date);
        self.put("T");
        self.put(time);
        Ok(())
    }

    fn value(&mut self, value: &Value) -> Written {
        let text = value.as_str();
        if value.form != Form::Quoted && is_word(text) {
            self.put(text);
            return Ok(());
        }
        if text.bytes().any(|b| b == b'"' || (b.is_ascii_control() && !b"\t\r\n".contains(&b))) {
            return unwritable("a quoted string", text);
        }
        self.put("\"");
        self.put(text);
        self.put("\"");
        Ok(())
    }

    fn parameter_value(&mut self, value: &ParameterValue) -> Written {
        self.pad(" ");
        self.out.push(match value {
            ParameterValue::Relation(Relation::GreaterThan, _) => b'>',
            ParameterValue::Relation(Relation::SmallerThan, _) => b'<',
            ParameterValue::Relation(Relation::UnequalTo, _) => b'#',
            _ => b'=',
        });
        self.pad(" ");
        match value {
            ParameterValue::Single(value) | ParameterValue::Relation(_, value) => self.value(value),
            ParameterValue::List(values) => self.row(b"[]", values, Self::value),
            ParameterValue::Alternatives(values) => self.row(b"{}", values, Self::value),
            ParameterValue::Range(ends) => {
                self.put("[");
                self.value(&ends[0])?;
                self.put(":");
                self.value(&ends[1]).map(|()| self.put("]"))
            }
        }
    }

    /// Writes each parameter as an element. A reader would take one of `reserved` for the token.
    #[inline]
    fn parameters(&mut self, parameters: &[Parameter], reserved: &[Token]) -> Written {
        parameters.iter().try_for_each(|Parameter { name, value }| {
            if reserved.contains(&Token::find(name.as_str().as_bytes())) {
                return unwritable("a parameter, since it spells a token", name.as_str());
            }
            self.element().name(name.as_str(), "a parameter")?;
            self.parameter_value(value)
        })
    }

    /// Writes each property as an element.
    fn properties(&mut self, properties: &[Property]) -> Written {
        properties.iter().try_for_each(|Property { name, value }| {
            self.element().item_name(name)?;
            self.parameter_value(value)
        })
    }

    fn error(&mut self, error: &ErrorDescriptor) -> Written {
        require(error.code.0 < 10_000, "an error code has at most four digits in text")?;
        self.token(Token::Error);
        self.equals();
        self.number(error.code.0);
        self.put(if LONG { " { " } else { "{" });
        if let Some(text) = &error.text {
            self.put("\"");
            self.out.extend(rules::printable(text).map(|b| if b == b'"' { b'\'' } else { b }));
            self.put(if LONG { "\" " } else { "\"" });
        }
        self.put("}");
        Ok(())
    }
}
