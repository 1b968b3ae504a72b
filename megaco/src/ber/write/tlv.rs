//! BER's tags, lengths and primitive types. Lengths are definite and as short as they can be.

use super::Writer;
use crate::ber::enumerated::Enumerated;
use crate::ber::tag::{self, field};
use crate::rules::{Written, invalid};

impl Writer<'_> {
    /// Writes an element whose length is not known beforehand.
    #[inline(always)]
    pub(super) fn element(
        &mut self,
        tag: u8,
        contents: impl FnOnce(&mut Self) -> Written,
    ) -> Written {
        self.out.extend_from_slice(&[tag, 0]);
        let start = self.out.len();
        contents(self)?;
        match self.out.len() - start {
            length @ ..0x80 => self.out[start - 1] = length as u8,
            _ => self.widen_length(start),
        }
        Ok(())
    }

    /// Makes room for the long form of the length of the contents that begin at `start`.
    fn widen_length(&mut self, start: usize) {
        let end = self.out.len();
        let count = (end - start).ilog2() as usize / 8 + 1;
        self.out.extend_from_slice(&[0; 8]);
        self.out.copy_within(start..end, start + count);
        self.out.truncate(end + count);
        self.out[start - 1] = 0x80 | count as u8;
        for (index, octet) in self.out[start..start + count].iter_mut().rev().enumerate() {
            *octet = ((end - start) >> (8 * index)) as u8;
        }
    }

    /// Writes a constructed field or alternative.
    #[inline(always)]
    pub(super) fn nest(
        &mut self,
        number: u8,
        contents: impl FnOnce(&mut Self) -> Written,
    ) -> Written {
        self.element(field(number) | tag::CONSTRUCTED, contents)
    }

    /// Writes a constructed field if there is a value for it.
    #[inline(always)]
    pub(super) fn optional<T>(
        &mut self,
        number: u8,
        value: Option<T>,
        contents: impl FnOnce(&mut Self, T) -> Written,
    ) -> Written {
        value.map_or(Ok(()), |value| self.nest(number, |w| contents(w, value)))
    }

    /// Writes the elements of a SEQUENCE OF SEQUENCE.
    #[inline(always)]
    pub(super) fn sequences<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        fields: impl Fn(&mut Self, T) -> Written,
    ) -> Written {
        items.into_iter().try_for_each(|item| self.element(tag::SEQUENCE, |w| fields(w, item)))
    }

    /// Writes a field that is a SEQUENCE OF SEQUENCE.
    #[inline(always)]
    pub(super) fn list<T>(
        &mut self,
        number: u8,
        items: &[T],
        fields: impl Fn(&mut Self, &T) -> Written,
    ) -> Written {
        self.nest(number, |w| w.sequences(items, fields))
    }

    /// As `list`, for an optional field that is left out when empty.
    #[inline(always)]
    pub(super) fn list_if_any<T>(
        &mut self,
        number: u8,
        items: &[T],
        fields: impl Fn(&mut Self, &T) -> Written,
    ) -> Written {
        if items.is_empty() { Ok(()) } else { self.list(number, items, fields) }
    }

    pub(super) fn primitive(&mut self, tag: u8, contents: &[u8]) {
        self.out.extend_from_slice(&[tag, contents.len() as u8]);
        self.out.extend_from_slice(contents);
        if contents.len() >= 0x80 {
            self.widen_length(self.out.len() - contents.len());
        }
    }

    /// Writes a field of a few octets.
    #[inline(always)]
    pub(super) fn array<const N: usize>(&mut self, number: u8, contents: [u8; N]) {
        self.out.extend_from_slice(&[field(number), N as u8]);
        self.out.extend_from_slice(&contents);
    }

    /// Writes the first `len` of eight octets, which is quicker than a copy of varying length.
    #[inline(always)]
    pub(super) fn leading(&mut self, tag: u8, octets: u64, len: usize) {
        let mut element = [tag, len as u8, 0, 0, 0, 0, 0, 0, 0, 0];
        element[2..].copy_from_slice(&octets.to_be_bytes());
        self.out.extend_from_slice(&element);
        self.out.truncate(self.out.len() - 8 + len);
    }

    #[inline]
    pub(super) fn signed(&mut self, tag: u8, value: i64) {
        let spare = ((value ^ (value >> 63)).leading_zeros() as usize - 1) / 8;
        self.leading(tag, (value as u64) << (8 * spare), 8 - spare);
    }

    #[inline(always)]
    pub(super) fn integer(&mut self, number: u8, value: impl Into<i64>) {
        self.signed(field(number), value.into());
    }

    #[inline(always)]
    pub(super) fn optional_integer(&mut self, number: u8, value: Option<impl Into<i64>>) {
        if let Some(value) = value {
            self.integer(number, value);
        }
    }

    #[inline(always)]
    pub(super) fn boolean(&mut self, number: u8, value: Option<bool>) {
        if let Some(value) = value {
            self.array(number, [if value { 0xff } else { 0 }]);
        }
    }

    /// Writes a NULL if it is `set`.
    #[inline(always)]
    pub(super) fn flag(&mut self, number: u8, set: bool) {
        if set {
            self.array(number, []);
        }
    }

    #[inline(always)]
    pub(super) fn enumerated<E: Enumerated>(&mut self, tag: u8, value: Option<&E>) -> Written {
        match value.map(E::number) {
            Some(Some(value)) => self.out.extend_from_slice(&[tag, 1, value]),
            Some(None) => {
                return invalid(format_args!("BER has no form for an extension of {}", E::NAME));
            }
            None => {}
        }
        Ok(())
    }

    /// Writes a BIT STRING whose first bit is the lowest of `bits`, without trailing zeros.
    pub(super) fn bits(&mut self, number: u8, bits: u16) {
        let count = u64::from(u16::BITS - bits.leading_zeros());
        let len = count.div_ceil(8);
        let octets = (8 * len - count) << 56 | u64::from(bits.reverse_bits()) << 40;
        self.leading(field(number), octets, 1 + len as usize);
    }
}
