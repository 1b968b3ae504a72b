//! Between the names of terminations and their binary ids with wildcard octets (Annex A.1).
//!
//! An id that no pattern explains is named `x` and its octets in hexadecimal. Any wildcard octets
//! follow an underscore, and then `*` or `$` to say which kinds they are: `x0a0b0c_87*`.

use arrayvec::ArrayVec;
use compact_str::CompactString;

use crate::{TerminationId, decimal, hex};

/// The bits of a wildcard octet: ALL and not CHOOSE; this level and all below; the level's top bit.
const ALL: u8 = 0x80;
const BELOW: u8 = 0x40;
const POSITION: u8 = 0x3f;

const MAX_FIELDS: usize = 8;

/// A TerminationID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct BinaryId {
    /// The id's octets are the lowest `len` of these.
    pub bits: u64,
    pub len: usize,
    pub wildcards: ArrayVec<u8, MAX_FIELDS>,
}

impl BinaryId {
    /// `None` unless there are one to eight octets.
    #[inline]
    pub fn new(octets: &[u8], wildcards: ArrayVec<u8, MAX_FIELDS>) -> Option<Self> {
        let bits = octets.iter().fold(0, |bits, &octet| bits << 8 | u64::from(octet));
        (1..=8).contains(&octets.len()).then_some(Self { bits, len: octets.len(), wildcards })
    }
}

/// A family of names, such as `ds/{16}/{8} = 0x01`.
#[derive(Clone, Debug, Default)]
pub(super) struct Pattern {
    fields: Vec<Field>,
    /// The text after the last field.
    tail: CompactString,
    /// The leading bits, in their place in the id, and which bits those are.
    prefix: u64,
    prefix_mask: u64,
    len: usize,
}

#[derive(Clone, Debug)]
struct Field {
    before: CompactString,
    width: u8,
    /// How many bits of the id lie below it.
    shift: u8,
    /// The largest number that it holds.
    max: u64,
    binary: bool,
}

fn mask(width: u8) -> u64 {
    u64::MAX.checked_shr(64 - u32::from(width)).unwrap_or(0)
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (mut name, prefix) = text.split_once('=').unwrap_or((text, ""));
        let (prefix, prefix_width) = parse_prefix(prefix.trim())
            .ok_or("needs hexadecimal or binary digits after `=`, such as 0x01 or 0b010")?;
        let mut pattern = Self::default();
        name = name.trim();
        while let Some((before, rest)) = name.split_once('{') {
            let (size, rest) = rest.split_once('}').ok_or("lacks a `}`")?;
            let width = size
                .strip_suffix('b')
                .unwrap_or(size)
                .parse()
                .ok()
                .filter(|w| (1..=32).contains(w));
            let width = width.ok_or("needs 1 to 32 bits in each field, such as {16} or {8b}")?;
            if rest.starts_with(|c: char| c == '{' || c.is_ascii_digit()) {
                return Err("has a field that runs into a digit or another field");
            }
            pattern.fields.push(Field {
                before: before.into(),
                width,
                shift: 0,
                max: mask(width),
                binary: size.ends_with('b'),
            });
            name = rest;
        }
        pattern.tail = name.into();
        let plain =
            |text: &str| text.bytes().all(|b| b.is_ascii_alphanumeric() || b"/_-.@".contains(&b));
        if !plain(name) || !pattern.fields.iter().all(|field| plain(&field.before)) {
            return Err("may have only letters, digits and / _ - . @ around its fields");
        }
        let width: usize = pattern.fields.iter().map(|field| usize::from(field.width)).sum();
        let total = width + prefix_width;
        if !(8..=64).contains(&total)
            || !total.is_multiple_of(8)
            || pattern.fields.len() > MAX_FIELDS
        {
            return Err("must come to 1 to 8 whole octets, in at most 8 fields");
        }
        if pattern.fields.is_empty() && name.is_empty() {
            return Err("has no name");
        }
        let mut shift = width as u8;
        pattern.len = total / 8;
        pattern.prefix = prefix.checked_shl(shift.into()).unwrap_or(0);
        pattern.prefix_mask = mask(total as u8) & !mask(shift);
        for field in &mut pattern.fields {
            shift -= field.width;
            field.shift = shift;
        }
        Ok(pattern)
    }

    /// Whether some id would fit both patterns, or they spell their names alike.
    pub fn overlaps(&self, other: &Self) -> bool {
        let common = self.prefix_mask & other.prefix_mask;
        (self.len == other.len && (self.prefix ^ other.prefix) & common == 0)
            || self.shape() == other.shape()
    }

    fn shape(&self) -> Vec<String> {
        let texts = self.fields.iter().map(|field| &field.before).chain([&self.tail]);
        texts.map(|text| text.as_str().to_ascii_lowercase()).collect()
    }

    #[inline]
    fn encode(&self, mut name: &[u8]) -> Option<BinaryId> {
        let mut id = BinaryId { bits: self.prefix, len: self.len, wildcards: ArrayVec::new() };
        for field in &self.fields {
            name = strip(name, &field.before)?;
            if let [sign @ (b'*' | b'$'), rest @ ..] = name {
                let below = rest.is_empty() && field.shift > 0;
                let kind = if *sign == b'*' { ALL } else { 0 };
                id.wildcards.push(kind | if below { BELOW } else { 0 } | field.top());
                if rest.is_empty() {
                    return Some(id);
                }
                name = rest;
            } else {
                let value;
                (value, name) = field.number(name)?;
                id.bits |= value << field.shift;
            }
        }
        strip(name, &self.tail)?.is_empty().then_some(id)
    }

    #[inline]
    fn decode(&self, id: &BinaryId) -> Option<TerminationId> {
        if id.len != self.len || id.bits & self.prefix_mask != self.prefix {
            return None;
        }
        let mut name = Spelling::default();
        let mut unplaced = id.wildcards.len();
        for field in &self.fields {
            name.put(field.before.as_bytes())?;
            let Some(wildcard) = id.wildcards.iter().find(|&octet| octet & POSITION == field.top())
            else {
                field.spell(id.bits >> field.shift & field.max, &mut name)?;
                continue;
            };
            name.put(if wildcard & ALL != 0 { b"*" } else { b"$" })?;
            unplaced -= 1;
            if wildcard & BELOW != 0 {
                return name.finish().filter(|_| unplaced == 0);
            }
        }
        name.put(self.tail.as_bytes())?;
        name.finish().filter(|_| unplaced == 0)
    }
}

fn parse_prefix(text: &str) -> Option<(u64, usize)> {
    let (digits, bits_each) = match text.split_at_checked(2) {
        _ if text.is_empty() => return Some((0, 0)),
        Some(("0x", digits)) => (digits, 4),
        Some(("0b", digits)) => (digits, 1),
        _ => return None,
    };
    let value =
        u64::from_str_radix(digits, 1 << bits_each).ok().filter(|_| !digits.starts_with('+'))?;
    Some((value, digits.len() * bits_each))
}

#[inline]
fn strip<'a>(name: &'a [u8], text: &str) -> Option<&'a [u8]> {
    let (start, rest) = name.split_at_checked(text.len())?;
    start.iter().zip(text.bytes()).all(|(a, b)| a.eq_ignore_ascii_case(&b)).then_some(rest)
}

impl Field {
    fn top(&self) -> u8 {
        self.shift + self.width - 1
    }

    /// The number at the start of `name`, if it fits and is spelled as `spell` would, and the rest.
    #[inline]
    fn number<'a>(&self, name: &'a [u8]) -> Option<(u64, &'a [u8])> {
        if self.binary {
            let (digits, rest) = name.split_at_checked(self.width.into())?;
            let (eights, ones) = digits.as_chunks();
            let value = eights.iter().try_fold(0, |value, eight| {
                let bits = u64::from_le_bytes(*eight) ^ 0x3030_3030_3030_3030;
                // The multiplication gathers the lowest bit of each byte in the top byte.
                (bits & !0x0101_0101_0101_0101 == 0)
                    .then(|| value << 8 | bits.wrapping_mul(0x8040_2010_0804_0201) >> 56)
            })?;
            let bit =
                |value, digit: &u8| (digit | 1 == b'1').then(|| value << 1 | u64::from(digit & 1));
            return Some((ones.iter().try_fold(value, bit)?, rest));
        }
        let (digits, rest) =
            name.split_at(name.iter().take(10).take_while(|b| b.is_ascii_digit()).count());
        let value = digits.iter().fold(0, |value, digit| value * 10 + u64::from(digit - b'0'));
        (matches!(digits, [_] | [b'1'..=b'9', ..]) && value <= self.max).then_some((value, rest))
    }

    #[inline]
    fn spell(&self, value: u64, name: &mut Spelling) -> Option<()> {
        if !self.binary {
            return decimal::for_each_eight(value as u32, |digits, count| {
                name.put_some(digits, count)
            });
        }
        if self.width == 8 {
            return name.put_some(BINARY_DIGITS[value as usize & 0xff], 8);
        }
        (0..self.width)
            .rev()
            .try_for_each(|bit| name.put_some([b'0' + (value >> bit & 1) as u8], 1))
    }
}

/// Each octet as eight binary digits.
static BINARY_DIGITS: [[u8; 8]; 256] = {
    let mut table = [[b'0'; 8]; 256];
    let mut index = 0;
    while index < 256 * 8 {
        table[index / 8][index % 8] += (index / 8) as u8 >> (7 - index % 8) & 1;
        index += 1;
    }
    table
};

/// A name that is being put together: at most 64 characters, with room to write eight at a time.
#[repr(C, align(16))]
struct Spelling {
    bytes: [u8; 72],
    len: usize,
}

impl Default for Spelling {
    fn default() -> Self {
        Self { bytes: [0; 72], len: 0 }
    }
}

impl Spelling {
    #[inline]
    fn put(&mut self, text: &[u8]) -> Option<()> {
        match *text {
            [] => Some(()),
            [separator] => self.put_some([separator], 1),
            _ => text.iter().try_for_each(|&byte| self.put_some([byte], 1)),
        }
    }

    #[inline]
    fn put_some<const N: usize>(&mut self, bytes: [u8; N], count: usize) -> Option<()> {
        *self.bytes.get_mut(self.len..)?.first_chunk_mut()? = bytes;
        self.len += count;
        Some(())
    }

    #[inline(always)]
    fn finish(&self) -> Option<TerminationId> {
        // Whole aligned blocks, zeros and all, are checked much faster than the name alone.
        let blocks = self.bytes[..64].get(..self.len.next_multiple_of(16))?;
        str::from_utf8(blocks).ok()?.get(..self.len).map(TerminationId::new)
    }
}

pub(super) fn encode(patterns: &[Pattern], name: &str) -> Option<BinaryId> {
    match name.as_bytes() {
        &[sign @ (b'*' | b'$')] => {
            let len = patterns.first().map_or(4, |pattern| pattern.len);
            let wildcard = if sign == b'*' { ALL } else { 0 } | BELOW | (8 * len as u8 - 1);
            Some(BinaryId { bits: 0, len, wildcards: [wildcard].into_iter().collect() })
        }
        root if root.eq_ignore_ascii_case(b"root") => BinaryId::new(&[0xff; 8], ArrayVec::new()),
        bytes => {
            patterns.iter().find_map(|pattern| pattern.encode(bytes)).or_else(|| unknown_id(name))
        }
    }
}

/// With `verbatim`, only ROOT is named.
pub(super) fn decode(patterns: &[Pattern], id: &BinaryId, verbatim: bool) -> TerminationId {
    if id.bits == u64::MAX && id.wildcards.is_empty() {
        return TerminationId::ROOT;
    }
    if let Some(name) = patterns.iter().find_map(|pattern| pattern.decode(id)) {
        return name;
    }
    match id.wildcards[..] {
        _ if verbatim => unknown_name(id),
        // Those with shorter ids have a shorter ROOT.
        [] if id.bits == mask(8 * id.len as u8) => TerminationId::ROOT,
        [wildcard] if usize::from(wildcard & POSITION) >= 8 * id.len - 1 => {
            if wildcard & ALL != 0 {
                TerminationId::ALL
            } else {
                TerminationId::CHOOSE
            }
        }
        _ => unknown_name(id),
    }
}

fn unknown_name(id: &BinaryId) -> TerminationId {
    let mut name = CompactString::new("x");
    hex::push(&mut name, &id.bits.to_be_bytes()[8 - id.len..]);
    if !id.wildcards.is_empty() {
        name.push('_');
        hex::push(&mut name, &id.wildcards);
        name.extend(id.wildcards.iter().any(|octet| octet & ALL != 0).then_some('*'));
        name.extend(id.wildcards.iter().any(|octet| octet & ALL == 0).then_some('$'));
    }
    TerminationId(name)
}

fn unknown_id(name: &str) -> Option<BinaryId> {
    let digits = name.strip_prefix(['x', 'X'])?.trim_end_matches(['*', '$']);
    let (id_digits, wildcard_digits) = digits.split_once('_').unwrap_or((digits, ""));
    let (mut octets, mut wildcards) = (Vec::new(), Vec::new());
    if !hex::decode(id_digits, &mut octets) || !hex::decode(wildcard_digits, &mut wildcards) {
        return None;
    }
    BinaryId::new(&octets, wildcards[..].try_into().ok()?).filter(|id| unknown_name(id) == name)
}
