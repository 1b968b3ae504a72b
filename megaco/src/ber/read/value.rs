//! Names, values and time stamps.

use arrayvec::ArrayVec;

use super::{Element, Fields, Read, Reader};
use crate::ber::termination::{self, BinaryId};
use crate::ber::{names, tag};
use crate::packages::{Item, ItemKind, ParameterSpec, ValueType};
use crate::*;

impl Reader<'_> {
    pub(super) fn termination(self, element: Element<'_>) -> Read<TerminationId> {
        let id = match *element.contents {
            // The usual form: no wildcards, and then the id.
            [0xa0, 0, 0x81, len, ref octets @ ..]
                if usize::from(len) == octets.len()
                    && element.tag & tag::CONSTRUCTED != 0
                    && let Some(id) = BinaryId::new(octets, ArrayVec::new()) =>
            {
                id
            }
            _ => Self::binary_id(element)?,
        };
        Ok(termination::decode(&self.0.terminations, &id, self.0.verbatim))
    }

    fn binary_id(element: Element<'_>) -> Read<BinaryId> {
        element.sequence(2, |f| {
            let mut wildcards = ArrayVec::new();
            f.field(0)?.for_each(|e| {
                let [octet] = e.array()?;
                wildcards.try_push(octet).map_err(|_| e.fault("an id has at most 8 wildcards"))
            })?;
            let id = f.field(1)?;
            BinaryId::new(&id.octets()?, wildcards)
                .ok_or_else(|| id.fault("a termination id has 1 to 8 octets"))
        })
    }

    #[inline(always)]
    pub(super) fn terminations(self, element: Element<'_>) -> Read<Terminations> {
        let mut fields = element.fields()?;
        let first = fields.next()?;
        if fields.is_empty() {
            return self.termination(first).map(Terminations::from);
        }
        element.list(|e| self.termination(e)).map(Terminations::from)
    }

    #[inline(always)]
    pub(super) fn item(
        self,
        kind: ItemKind,
        element: Element<'_>,
    ) -> Read<(ItemName, Option<&'static Item>)> {
        Ok(self.0.item_name(kind, u32::from_be_bytes(element.array()?)))
    }

    pub(super) fn item_name(self, kind: ItemKind, element: Element<'_>) -> Read<ItemName> {
        self.item(kind, element).map(|(name, _)| name)
    }

    pub(super) fn digit_map_name(self, element: Element<'_>) -> Read<Name> {
        Ok(self.0.digit_map_name(u16::from_be_bytes(element.array()?)))
    }

    pub(super) fn package_version(self, element: Element<'_>) -> Read<PackageVersion> {
        element.sequence(2, |f| {
            let name = self.0.package_name(u16::from_be_bytes(f.field(0)?.array()?));
            Ok(PackageVersion { name, version: f.field(1)?.two_digits()? })
        })
    }

    pub(super) fn properties(self, element: Element<'_>) -> Read<Vec<Property>> {
        element.list(|e| self.property(e))
    }

    pub(super) fn property(self, element: Element<'_>) -> Read<Property> {
        element.sequence(3, |f| {
            let (name, item) = self.item(ItemKind::Property, f.field(0)?)?;
            Ok(Property { name, value: self.parameter_value(f, item.and_then(|item| item.value))? })
        })
    }

    #[inline(always)]
    pub(super) fn parameters(
        self,
        element: Element<'_>,
        specs: Option<&[ParameterSpec]>,
    ) -> Read<Vec<Parameter>> {
        if element.contents.is_empty() && element.fields()?.is_empty() {
            return Ok(Vec::new());
        }
        self.some_parameters(element, specs.unwrap_or_default())
    }

    #[inline(never)]
    fn some_parameters(
        self,
        element: Element<'_>,
        specs: &[ParameterSpec],
    ) -> Read<Vec<Parameter>> {
        element.list(|e| self.parameter(e, specs))
    }

    fn parameter(self, element: Element<'_>, specs: &[ParameterSpec]) -> Read<Parameter> {
        element.sequence(3, |f| {
            let id = u16::from_be_bytes(f.field(0)?.array()?);
            let spec = specs.iter().find(|spec| spec.id == id);
            Ok(Parameter {
                name: spec.map_or_else(|| names::unknown(id), |spec| Name::from_static(spec.name)),
                value: self.parameter_value(f, spec.map(|spec| spec.value))?,
            })
        })
    }

    pub(super) fn statistics(self, element: Element<'_>) -> Read<Vec<Statistic>> {
        element.list(|e| {
            e.sequence(2, |f| {
                let (name, item) = self.item(ItemKind::Statistic, f.field(0)?)?;
                let of = item.and_then(|item| item.value);
                Ok(Statistic {
                    name,
                    value: f.optional(1, |e| self.values(e, of, ParameterValue::List))?,
                })
            })
        })
    }

    /// Reads a SEQUENCE OF values: one is single, and any other number makes `several`.
    #[inline]
    pub(super) fn values(
        self,
        element: Element<'_>,
        of: Option<ValueType>,
        several: fn(Vec<Value>) -> ParameterValue,
    ) -> Read<ParameterValue> {
        // In RFC 3015, a Value was one OCTET STRING.
        if element.tag & tag::CONSTRUCTED == 0 {
            return self.value(element, of).map(ParameterValue::Single);
        }
        let mut fields = element.fields()?;
        if !fields.is_empty() {
            let first = fields.next()?;
            if fields.is_empty() {
                return self.value(first, of).map(ParameterValue::Single);
            }
        }
        element.list(|e| self.value(e, of)).map(several)
    }

    /// Reads the fields `value` and `extraInfo`.
    fn parameter_value(
        self,
        fields: &mut Fields<'_>,
        of: Option<ValueType>,
    ) -> Read<ParameterValue> {
        let values = fields.field(1)?;
        let Some(extra) = fields.optional(2, Element::choice)? else {
            return self.values(values, of, ParameterValue::Alternatives);
        };
        let all = || values.list(|e| self.value(e, of));
        match extra.number() {
            Some(0) => match <[Value; 1]>::try_from(all()?) {
                Ok([value]) => Ok(ParameterValue::Relation(extra.enumerated()?, value)),
                Err(_) => Err(values.fault("a relation needs one value")),
            },
            Some(1) if extra.boolean()? => all()?
                .try_into()
                .map(ParameterValue::Range)
                .map_err(|_| values.fault("a range needs two values")),
            Some(2) if extra.boolean()? => all().map(ParameterValue::List),
            Some(1 | 2) => self.values(values, of, ParameterValue::Alternatives),
            _ => Err(extra.unknown("extraInfo")),
        }
    }

    /// Reads a value that is wrapped or plain. What is neither, or has no known type, stays raw.
    fn value(self, element: Element<'_>, of: Option<ValueType>) -> Read<Value> {
        let octets = element.octets()?;
        let value = of.and_then(|of| match unwrap(&octets) {
            Some((tag, contents)) => self.wrapped_value(tag, contents, of),
            None => plain_text(&octets).map(|text| text_value(text, of)),
        });
        Ok(value.unwrap_or_else(|| Value::raw(&octets)))
    }

    fn wrapped_value(self, tag: u8, contents: &[u8], of: ValueType) -> Option<Value> {
        use ValueType as T;
        let integer = || {
            let sign = i64::from(*contents.first().filter(|_| contents.len() <= 8)? as i8 >> 7);
            Some(contents.iter().fold(sign, |n, &octet| n << 8 | i64::from(octet)))
        };
        match (tag, of) {
            (tag::IA5_STRING | tag::UTF8_STRING, _) => {
                Some(text_value(str::from_utf8(contents).ok()?, of))
            }
            (tag::INTEGER, T::Integer | T::Double) => integer().map(Value::integer),
            (tag::BOOLEAN | tag::INTEGER, T::Boolean) => integer().map(|n| Value::boolean(n != 0)),
            (tag::ENUMERATED | tag::INTEGER, _) => {
                let number = integer()?;
                self.0
                    .enumerator(of, |known| i64::from(known.id) == number)
                    .map(|known| Value::name(known.name))
            }
            (tag::OCTET_STRING, T::SignalName) => {
                let (name, _) = self
                    .0
                    .item_name(ItemKind::Signal, u32::from_be_bytes(contents.try_into().ok()?));
                Some(Value::name(name.as_str()))
            }
            (tag::OCTET_STRING, T::Octets | T::String) => plain_text(contents).map(Value::string),
            _ => None,
        }
    }
}

/// The tag and contents, if the octets are exactly one value of a universal type. The tags are
/// control characters, so no plain text is taken for one.
#[inline]
pub(super) fn unwrap(octets: &[u8]) -> Option<(u8, &[u8])> {
    let mut fields = Fields::new(octets);
    let inner = octets.first().filter(|&&tag| tag < 0x1f).and_then(|_| fields.next().ok())?;
    fields.is_empty().then_some((inner.tag, inner.contents))
}

#[inline]
pub(super) fn plain_text(octets: &[u8]) -> Option<&str> {
    let control =
        octets.iter().fold(false, |control, &octet| control | (octet < b' ' && octet != b'\t'));
    if control { None } else { str::from_utf8(octets).ok() }
}

fn text_value(text: &str, of: ValueType) -> Value {
    if matches!(of, ValueType::String | ValueType::Octets) {
        Value::string(text)
    } else {
        Value::name(text)
    }
}

#[inline]
pub(super) fn timestamp(element: Element<'_>) -> Read<Timestamp> {
    element.sequence(2, |f| {
        Timestamp::from_digits(&f.field(0)?.array()?, &f.field(1)?.array()?)
            .ok_or_else(|| element.fault("a time stamp has twice eight digits"))
    })
}
