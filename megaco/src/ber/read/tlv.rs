//! BER's tags, lengths and primitive types, with definite and indefinite lengths.
//!
//! A fault made here holds the address of its place; `decode` turns that into an offset.

use std::borrow::Cow;

use super::Read;
use crate::DecodeError;
use crate::ber::enumerated::Enumerated;
use crate::ber::tag;

/// How deeply indefinite lengths may nest. The module's deepest message needs about 60.
const MAX_DEPTH: usize = 96;
/// How deeply the pieces of a constructed string may nest.
const MAX_STRING_DEPTH: usize = 4;

#[cold]
fn fault(place: &[u8], cause: impl Into<String>) -> DecodeError {
    DecodeError::new(place.as_ptr().addr(), cause.into())
}

/// One element: its identifier octet and its contents.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub tag: u8,
    pub contents: &'a [u8],
    /// The input ends before the element does.
    cut: bool,
}

/// The elements within a constructed element.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    rest: &'a [u8],
    cut: bool,
}

/// The size of the tag and length at the start of `bytes`, and the length unless it is indefinite.
fn header(bytes: &[u8]) -> Read<(usize, Option<usize>)> {
    let short = || fault(bytes, "an element ends within its tag or length");
    let mut at = 1;
    if bytes.first().ok_or_else(short)? & 0x1f == 0x1f {
        at += 1 + bytes[1..].iter().take_while(|&byte| byte & 0x80 != 0).count();
    }
    match *bytes.get(at).ok_or_else(short)? {
        length @ ..0x80 => Ok((at + 1, Some(length.into()))),
        0x80 if bytes[0] & tag::CONSTRUCTED != 0 => Ok((at + 1, None)),
        0x80 => Err(fault(bytes, "a primitive element has an indefinite length")),
        count => {
            let octets = bytes[at + 1..].get(..usize::from(count & 0x7f)).ok_or_else(short)?;
            let length =
                octets.iter().fold(0_usize, |n, &o| n.saturating_mul(256) | usize::from(o));
            Ok((at + 1 + octets.len(), Some(length)))
        }
    }
}

/// The length of contents that end with two zero octets, unless the input ends first.
fn indefinite_length(contents: &[u8]) -> Read<Option<usize>> {
    let (mut at, mut depth) = (0_usize, 0);
    while let Some(rest) = contents.get(at..) {
        match header(rest) {
            Ok(_) if rest.starts_with(&[0, 0]) && depth == 0 => return Ok(Some(at)),
            Ok(_) if rest.starts_with(&[0, 0]) => (at, depth) = (at + 2, depth - 1),
            Ok((size, Some(length))) => at = (at + size).saturating_add(length),
            Ok((size, None)) if depth < MAX_DEPTH => (at, depth) = (at + size, depth + 1),
            Ok(_) => return Err(fault(rest, format!("elements nest at most {MAX_DEPTH} deep"))),
            Err(_) => break,
        }
    }
    Ok(None)
}

impl<'a> Fields<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest, cut: false }
    }

    /// Contents that are cut short never end well, so they are never empty.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty() && !self.cut
    }

    #[cold]
    pub fn fault(&self, cause: impl Into<String>) -> DecodeError {
        fault(self.rest, cause)
    }

    /// The next element. One that is cut short is returned if it is constructed, so that what
    /// precedes the fault can be read: the fault is met where its contents run out.
    #[inline(always)]
    pub fn next(&mut self) -> Read<Element<'a>> {
        if let &[tag, length @ ..0x80, ref rest @ ..] = self.rest
            && tag & 0x1f != 0x1f
            && let Some((contents, rest)) = rest.split_at_checked(length.into())
        {
            self.rest = rest;
            return Ok(Element { tag, contents, cut: false });
        }
        let element;
        (element, self.rest) = Self::split_long(self.rest, self.cut)?;
        Ok(element)
    }

    fn split_long(bytes: &'a [u8], cut: bool) -> Read<(Element<'a>, &'a [u8])> {
        let (tag, split) = match *bytes {
            [tag, 0x81, length, ref rest @ ..] => (tag, rest.split_at_checked(length.into())),
            [tag, 0x82, high, low, ref rest @ ..] => {
                (tag, rest.split_at_checked(u16::from_be_bytes([high, low]).into()))
            }
            [tag, length @ ..=0x7f, ref rest @ ..] => (tag, rest.split_at_checked(length.into())),
            _ => (0, None),
        };
        match split {
            Some((contents, rest)) if tag & 0x1f != 0x1f => {
                Ok((Element { tag, contents, cut: false }, rest))
            }
            _ => Self::split_any(bytes, cut),
        }
    }

    #[cold]
    fn split_any(bytes: &'a [u8], cut: bool) -> Read<(Element<'a>, &'a [u8])> {
        if bytes.is_empty() {
            return Err(fault(bytes, if cut { CUT } else { "an element is missing" }));
        }
        let (size, definite) = header(bytes)?;
        let (tag, rest) = (bytes[0], &bytes[size..]);
        let length = if definite.is_some() { definite } else { indefinite_length(rest)? };
        match length.and_then(|length| rest.split_at_checked(length)) {
            Some((contents, rest)) => Ok((
                Element { tag, contents, cut: false },
                &rest[if definite.is_some() { 0 } else { 2 }..],
            )),
            None if cut && tag & tag::CONSTRUCTED != 0 => {
                Ok((Element { tag, contents: rest, cut }, &rest[rest.len()..]))
            }
            None => {
                Err(fault(bytes, if cut { CUT } else { "an element is longer than what holds it" }))
            }
        }
    }

    /// The element that is a whole message, and what follows it.
    pub fn message(input: &'a [u8]) -> Read<(Element<'a>, Self)> {
        Self::split_long(input, true).map(|(element, rest)| (element, Self::new(rest)))
    }

    #[inline(always)]
    fn has(&self, number: u8) -> bool {
        self.rest.first().is_some_and(|tag| tag & !tag::CONSTRUCTED == tag::field(number))
    }

    /// The field with this number, which must be next.
    #[inline(always)]
    pub fn field(&mut self, number: u8) -> Read<Element<'a>> {
        if self.has(number) { self.next() } else { Err(self.missing(number)) }
    }

    #[cold]
    fn missing(self, number: u8) -> DecodeError {
        match self.rest.first() {
            Some(tag) => self.fault(format!("expected field [{number}], found tag {tag:#04x}")),
            None if self.cut => self.fault(CUT),
            None => self.fault(format!("field [{number}] is missing")),
        }
    }

    /// Reads the field with this number, if it is next.
    #[inline(always)]
    pub fn optional<T>(
        &mut self,
        number: u8,
        read: impl FnOnce(Element<'a>) -> Read<T>,
    ) -> Read<Option<T>> {
        if self.has(number) { read(self.next()?).map(Some) } else { Ok(None) }
    }

    /// Whether the NULL with this number is next.
    #[inline(always)]
    pub fn flag(&mut self, number: u8) -> Read<bool> {
        self.optional(number, |_| Ok(())).map(|null| null.is_some())
    }

    /// Ends a SEQUENCE of `known` fields, passing over extensions that later versions may add.
    #[inline(always)]
    pub fn finish(self, known: u8) -> Read {
        if self.is_empty() { Ok(()) } else { self.skip_extensions(known) }
    }

    #[cold]
    fn skip_extensions(mut self, known: u8) -> Read {
        while !self.is_empty() {
            let place = self;
            let element = self.next()?;
            if element.number().is_none_or(|number| number < known) {
                return Err(place.fault(format!("tag {:#04x} is out of place", element.tag)));
            }
        }
        Ok(())
    }
}

fn long_integer(octets: &[u8]) -> Option<u32> {
    let value =
        octets.iter().try_fold(0_u32, |n, &octet| Some(n.checked_mul(256)? | u32::from(octet)));
    value.filter(|_| !octets.is_empty())
}

const CUT: &str = "the message ends too soon";

impl<'a> Element<'a> {
    #[cold]
    pub fn fault(self, cause: impl Into<String>) -> DecodeError {
        fault(self.contents, cause)
    }

    /// The number of a field or alternative; 31 stands for all from 31 on.
    #[inline(always)]
    pub fn number(self) -> Option<u8> {
        (self.tag & 0xc0 == 0x80).then_some(self.tag & 0x1f)
    }

    #[cold]
    pub fn unknown(self, what: &str) -> DecodeError {
        self.fault(format!("tag {:#04x} is no known {what}", self.tag))
    }

    #[inline(always)]
    pub fn fields(self) -> Read<Fields<'a>> {
        match self.tag & tag::CONSTRUCTED {
            0 => Err(self.fault("expected a constructed element")),
            _ => Ok(Fields { rest: self.contents, cut: self.cut }),
        }
    }

    /// Reads a SEQUENCE of `known` fields.
    #[inline(always)]
    pub fn sequence<T>(self, known: u8, read: impl FnOnce(&mut Fields<'a>) -> Read<T>) -> Read<T> {
        let mut fields = self.fields()?;
        let value = read(&mut fields)?;
        fields.finish(known)?;
        Ok(value)
    }

    /// The alternative within a field that is a CHOICE.
    #[inline(always)]
    pub fn choice(self) -> Read<Self> {
        let mut fields = self.fields()?;
        let alternative = fields.next()?;
        if fields.rest.is_empty() && (alternative.cut || !self.cut) {
            Ok(alternative)
        } else {
            Err(fields.fault("a CHOICE holds one element"))
        }
    }

    /// Visits the elements of a SEQUENCE OF.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(Self) -> Read) -> Read {
        let mut fields = self.fields()?;
        while !fields.is_empty() {
            visit(fields.next()?)?;
        }
        Ok(())
    }

    /// Reads a SEQUENCE OF.
    #[inline(always)]
    pub fn list<T>(self, mut read: impl FnMut(Self) -> Read<T>) -> Read<Vec<T>> {
        let mut items = if self.contents.is_empty() { Vec::new() } else { Vec::with_capacity(2) };
        self.for_each(|element| read(element).map(|item| items.push(item)))?;
        Ok(items)
    }

    /// An INTEGER up to `max`. Some senders leave out the zero octet that a number with its top
    /// bit set needs; none of the module's can be negative, so the octets are read as unsigned.
    #[inline]
    pub fn integer(self, max: u32) -> Read<u32> {
        let value = match *self.contents {
            [low] => Some(low.into()),
            [high, low] => Some(u16::from_be_bytes([high, low]).into()),
            _ => long_integer(self.contents),
        };
        match value {
            Some(value) if value <= max && self.tag & tag::CONSTRUCTED == 0 => Ok(value),
            _ => Err(self.out_of_range(max)),
        }
    }

    #[cold]
    fn out_of_range(self, max: u32) -> DecodeError {
        self.fault(format!("expected an integer from 0 to {max}"))
    }

    #[inline]
    pub fn u32(self) -> Read<u32> {
        self.integer(u32::MAX)
    }

    #[inline]
    pub fn u16(self) -> Read<u16> {
        self.integer(u16::MAX.into()).map(|value| value as u16)
    }

    /// A version or timer, from 0 to 99.
    #[inline]
    pub fn two_digits(self) -> Read<u8> {
        self.integer(99).map(|value| value as u8)
    }

    #[inline]
    pub fn boolean(self) -> Read<bool> {
        self.integer(255).map(|value| value != 0)
    }

    pub fn enumerated<E: Enumerated>(self) -> Read<E> {
        let number = self.u32()?;
        E::from_number(number).ok_or_else(|| self.fault(format!("{number} is no {}", E::NAME)))
    }

    /// The first `count` bits of a BIT STRING, its first as the lowest.
    pub fn bits(self, count: u32) -> Read<u16> {
        match *self.contents {
            [unused @ ..8, ref octets @ ..] if self.tag & tag::CONSTRUCTED == 0 => {
                let octet = |index| octets.get(index).map_or(0, |octet: &u8| octet.reverse_bits());
                let present = (8 * octets.len()).saturating_sub(unused.into()).min(count as usize);
                Ok(u16::from_le_bytes([octet(0), octet(1)]) & ((1 << present) - 1))
            }
            _ => Err(self.fault("expected a primitive BIT STRING")),
        }
    }

    /// The octets of a string, which BER allows to come in pieces.
    #[inline(always)]
    pub fn octets(self) -> Read<Cow<'a, [u8]>> {
        if self.tag & tag::CONSTRUCTED == 0 {
            return Ok(Cow::Borrowed(self.contents));
        }
        let mut octets = Vec::new();
        self.gather(&mut octets, 0).map(|()| Cow::Owned(octets))
    }

    #[cold]
    fn gather(self, octets: &mut Vec<u8>, depth: usize) -> Read {
        match self.tag & tag::CONSTRUCTED {
            0 => octets.extend_from_slice(self.contents),
            _ if depth < MAX_STRING_DEPTH => {
                self.for_each(|piece| piece.gather(octets, depth + 1))?
            }
            _ => return Err(self.fault("the pieces of a string nest too deeply")),
        }
        Ok(())
    }

    /// A string of exactly `N` octets.
    #[inline(always)]
    pub fn array<const N: usize>(self) -> Read<[u8; N]> {
        match self.contents.try_into() {
            Ok(array) if self.tag & tag::CONSTRUCTED == 0 => Ok(array),
            _ => self.array_in_pieces(),
        }
    }

    #[cold]
    fn array_in_pieces<const N: usize>(self) -> Read<[u8; N]> {
        self.octets()?[..].try_into().map_err(|_| self.fault(format!("expected {N} octets")))
    }

    /// An IA5String. Other octets are read as UTF-8, or failing that are replaced.
    pub fn string(self) -> Read<String> {
        let lossy =
            |error: std::string::FromUtf8Error| String::from_utf8_lossy(error.as_bytes()).into();
        Ok(String::from_utf8(self.octets()?.into_owned()).unwrap_or_else(lossy))
    }
}
