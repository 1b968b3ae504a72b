//! Names, ids, values and time stamps.

use super::{Read, Reader, Word, word_len};
use crate::text::token::Token;
use crate::text::{MAX_NAME, SAFE, is_item_name};
use crate::*;

const ITEM: &str = "a name of the form package/item";

impl<'a> Reader<'a> {
    /// A word of at most the length of a name.
    #[inline]
    fn short_word(&mut self, what: &str) -> Read<&'a str> {
        // Termination ids are long, so whole eights of them are passed without a branch each.
        let safe = |eight: &&[u8; 8]| {
            eight.iter().fold(true, |safe, &byte| safe & SAFE[usize::from(byte)])
        };
        let passed = 8 * self.rest().as_chunks().0.iter().take_while(safe).count();
        match passed + word_len(&self.rest()[passed..]) {
            0 => self.expected(what),
            len @ 1..=MAX_NAME => Ok(self.take(len)),
            _ => Err(self.too_long(self.at)),
        }
    }

    #[cold]
    fn too_long(&self, at: usize) -> DecodeError {
        self.fault(at, format!("a name has at most {MAX_NAME} characters"))
    }

    pub(super) fn name(&mut self, what: &str) -> Read<Name> {
        self.short_word(what).map(Name::new)
    }

    #[inline]
    pub(super) fn name_from(&self, word: Word<'a>, what: &str) -> Read<Name> {
        match word.text.len() {
            0 => self.unexpected(word, what),
            1..=MAX_NAME => Ok(Name::new(word.text)),
            _ => Err(self.too_long(word.at)),
        }
    }

    #[inline]
    pub(super) fn termination(&mut self) -> Read<TerminationId> {
        self.short_word("a termination id").map(TerminationId::new)
    }

    #[inline]
    pub(super) fn terminations(&mut self) -> Read<Terminations> {
        match self.peek() {
            b'[' => self.list(b"[]", Self::termination).map(Terminations::from),
            _ => self.termination().map(Terminations::from),
        }
    }

    #[inline]
    pub(super) fn item_name(&mut self) -> Read<ItemName> {
        let len = self.word_len();
        if !is_item_name(&self.rest()[..len]) {
            return self.expected(ITEM);
        }
        Ok(ItemName::new(self.take(len)))
    }

    #[inline]
    pub(super) fn item_name_from(&self, word: Word<'a>) -> Read<ItemName> {
        match is_item_name(word.text.as_bytes()) {
            true => Ok(ItemName::new(word.text)),
            false => self.unexpected(word, ITEM),
        }
    }

    #[inline]
    pub(super) fn context_id(&mut self) -> Read<ContextId> {
        let id = match self.peek() {
            b'-' => ContextId::NULL,
            b'$' => ContextId::CHOOSE,
            b'*' => ContextId::ALL,
            _ => return self.number(u32::MAX, "`-`, `$`, `*` or a context id").map(ContextId),
        };
        self.advance(1);
        Ok(id)
    }

    pub(super) fn request_id(&mut self) -> Read<RequestId> {
        match self.eat(b'*') {
            true => Ok(RequestId::ALL),
            false => self.number(u32::MAX, "a request id").map(RequestId),
        }
    }

    /// Reads `= id`.
    pub(super) fn stream_id(&mut self) -> Read<StreamId> {
        self.assigned(|r| r.number_u16("a stream id")).map(StreamId)
    }

    /// Reads `= ON` or `= OFF`.
    pub(super) fn switch(&mut self) -> Read<bool> {
        self.expect(b'=')?;
        let word = self.word();
        match word.token {
            Token::On => Ok(true),
            Token::Off => Ok(false),
            _ => self.unexpected(word, "ON or OFF"),
        }
    }

    /// Reads a time stamp if the next word is one.
    #[inline]
    pub(super) fn timestamp(&mut self) -> Option<Timestamp> {
        let (date, rest) = self.rest().split_first_chunk()?;
        let (b'T' | b't', rest) = rest.split_first()? else { return None };
        let timestamp = Timestamp::from_digits(date, rest.first_chunk()?)?;
        self.advance(17);
        Some(timestamp)
    }

    pub(super) fn quoted(&mut self) -> Read<&'a str> {
        let Some(len) = memchr::memchr(b'"', &self.rest()[1..]) else {
            return Err(self.fault(self.at, "this quoted string has no end"));
        };
        Ok(&self.take(len + 2)[1..=len])
    }

    #[inline]
    pub(super) fn value(&mut self) -> Read<Value> {
        match self.word_len() {
            0 if self.peek() == b'"' => self.quoted().map(Value::string),
            0 => self.expected("a value"),
            len => Ok(Value::name(self.take(len))),
        }
    }

    pub(super) fn parameter_value(&mut self) -> Read<ParameterValue> {
        let relation = match self.peek() {
            b'=' => None,
            b'>' => Some(Relation::GreaterThan),
            b'<' => Some(Relation::SmallerThan),
            b'#' => Some(Relation::UnequalTo),
            _ => return self.expected("`=`, `>`, `<` or `#`"),
        };
        self.advance(1);
        match (relation, self.peek()) {
            (Some(relation), _) => Ok(ParameterValue::Relation(relation, self.value()?)),
            (None, b'{') => self.list(b"{}", Self::value).map(ParameterValue::Alternatives),
            (None, b'[') => self.list_or_range(),
            (None, _) => self.value().map(ParameterValue::Single),
        }
    }

    fn list_or_range(&mut self) -> Read<ParameterValue> {
        self.expect(b'[')?;
        let first = self.value()?;
        if self.eat(b':') {
            let ends = Box::new([first, self.value()?]);
            return self.expect(b']').map(|()| ParameterValue::Range(ends));
        }
        let mut values = vec![first];
        while self.another(b']')? {
            values.push(self.value()?);
        }
        Ok(ParameterValue::List(values))
    }

    /// Whether a value follows, which makes the word before it a name and not a token.
    #[inline]
    pub(super) fn at_value(&self) -> bool {
        matches!(self.peek(), b'=' | b'>' | b'<' | b'#')
    }

    pub(super) fn parameter(&mut self, name: Word<'a>) -> Read<Parameter> {
        Ok(Parameter { name: self.name_from(name, "a parameter")?, value: self.parameter_value()? })
    }

    pub(super) fn property(&mut self, name: Word<'a>) -> Read<Property> {
        Ok(Property { name: self.item_name_from(name)?, value: self.parameter_value()? })
    }

    pub(super) fn statistics(&mut self) -> Read<Vec<Statistic>> {
        self.optional_list(|r| {
            let name = r.item_name()?;
            Ok(Statistic { name, value: r.optional_value()? })
        })
    }

    #[inline]
    pub(super) fn optional_value(&mut self) -> Read<Option<ParameterValue>> {
        self.at_value().then(|| self.parameter_value()).transpose()
    }

    pub(super) fn package_version(&mut self) -> Read<PackageVersion> {
        let word = self.word();
        let parts = word.text.rsplit_once('-');
        match parts.map(|(name, version)| (name, version.parse())) {
            Some((text, Ok(version @ ..100))) => Ok(PackageVersion {
                name: self.name_from(Word { text, ..word }, "a package")?,
                version,
            }),
            _ => self.unexpected(word, "a package and its version, such as g-1"),
        }
    }

    /// Reads what follows the Error token.
    pub(super) fn error(&mut self) -> Read<ErrorDescriptor> {
        let code = ErrorCode(self.assigned(|r| r.number_u16("an error code"))?);
        let mut text = None;
        if self.eat(b'{') {
            if self.peek() == b'"' {
                text = Some(self.quoted()?.into());
            }
            self.expect(b'}')?;
        }
        Ok(ErrorDescriptor { code, text })
    }
}
