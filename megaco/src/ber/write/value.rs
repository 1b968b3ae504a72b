//! Names, values and time stamps.

use super::Writer;
use crate::ber::tag::{self, field};
use crate::ber::{ValueForm, names, termination};
use crate::model::Form;
use crate::packages::{Item, ItemKind, ParameterSpec, ValueType};
use crate::rules::{Written, invalid, require};
use crate::*;

#[cold]
fn no_id(kind: &'static str, name: &str) -> Box<EncodeError> {
    Box::new(EncodeError::NoBinaryId { kind, name: name.into() })
}

impl Writer<'_> {
    pub(super) fn termination(&mut self, name: &TerminationId) -> Written {
        let id = termination::encode(&self.tables.terminations, name.as_str());
        let id = id.ok_or_else(|| no_id("termination", name.as_str()))?;
        self.out.extend_from_slice(&[field(0) | tag::CONSTRUCTED, 3 * id.wildcards.len() as u8]);
        for &wildcard in &id.wildcards {
            self.out.extend_from_slice(&[tag::OCTET_STRING, 1, wildcard]);
        }
        self.leading(field(1), id.bits << (64 - 8 * id.len), id.len);
        Ok(())
    }

    pub(super) fn terminations(&mut self, number: u8, names: &[TerminationId]) -> Written {
        require(!names.is_empty(), "a command needs a termination")?;
        self.list(number, names, Self::termination)
    }

    /// Writes a PkgdName, and returns its definition if it has one.
    pub(super) fn item(
        &mut self,
        number: u8,
        kind: ItemKind,
        name: &ItemName,
    ) -> Written<Option<&'static Item>> {
        let (id, item) = self.tables.item_id(kind, name).ok_or_else(|| {
            match self.tables.package_id(name.package()) {
                Some(_) => no_id(kind.word(), name.as_str()),
                None => no_id("package of", name.as_str()),
            }
        })?;
        self.array(number, id.to_be_bytes());
        Ok(item)
    }

    pub(super) fn digit_map_name(&mut self, name: &Name) -> Written {
        let id = self.tables.digit_map_id(name).ok_or_else(|| no_id("digit map", name.as_str()))?;
        self.array(0, id.to_be_bytes());
        Ok(())
    }

    pub(super) fn package_version(&mut self, package: &PackageVersion) -> Written {
        let name = package.name.as_str();
        self.array(
            0,
            self.tables.package_id(name).ok_or_else(|| no_id("package", name))?.to_be_bytes(),
        );
        self.integer(1, package.version);
        self.rules.package(package)
    }

    pub(super) fn property(&mut self, property: &Property) -> Written {
        self.named_value(&property.name, &property.value)
    }

    /// Writes the fields of a PropertyParm.
    pub(super) fn named_value(&mut self, name: &ItemName, value: &ParameterValue) -> Written {
        let item = self.item(0, ItemKind::Property, name)?;
        self.parameter_value(value, item.and_then(|item| item.value))
    }

    #[inline]
    pub(super) fn parameters(
        &mut self,
        number: u8,
        parameters: &[Parameter],
        specs: Option<&[ParameterSpec]>,
    ) -> Written {
        self.list(number, parameters, |w, parameter| {
            w.parameter(parameter, specs.unwrap_or_default())
        })
    }

    fn parameter(
        &mut self,
        Parameter { name, value }: &Parameter,
        specs: &[ParameterSpec],
    ) -> Written {
        let spec = specs.iter().find(|spec| *name == spec.name);
        let id = spec.map(|spec| spec.id).or_else(|| names::unknown_id(name.as_str()));
        self.array(0, id.ok_or_else(|| no_id("parameter", name.as_str()))?.to_be_bytes());
        self.parameter_value(value, spec.map(|spec| spec.value))
    }

    pub(super) fn statistics(&mut self, statistics: &[Statistic]) -> Written {
        self.sequences(statistics, |w, statistic| {
            let of = w.item(0, ItemKind::Statistic, &statistic.name)?.and_then(|item| item.value);
            let Some(value) = &statistic.value else { return Ok(()) };
            w.rules.statistic(value)?;
            w.values(1, value.values(), of)
        })
    }

    /// Writes the fields `value` and `extraInfo`.
    fn parameter_value(&mut self, value: &ParameterValue, of: Option<ValueType>) -> Written {
        self.values(1, value.values(), of)?;
        let extra_info = field(2) | tag::CONSTRUCTED;
        match value {
            ParameterValue::Single(_) | ParameterValue::Alternatives(_) => {}
            ParameterValue::Relation(relation, _) => {
                self.nest(2, |w| w.enumerated(field(0), Some(relation)))?
            }
            ParameterValue::Range(_) => self.primitive(extra_info, &[field(1), 1, 0xff]),
            ParameterValue::List(_) => self.primitive(extra_info, &[field(2), 1, 0xff]),
        }
        Ok(())
    }

    pub(super) fn values(
        &mut self,
        number: u8,
        values: &[Value],
        of: Option<ValueType>,
    ) -> Written {
        self.nest(number, |w| {
            values.iter().try_for_each(|value| w.element(tag::OCTET_STRING, |w| w.value(value, of)))
        })
    }

    fn value(&mut self, value: &Value, of: Option<ValueType>) -> Written {
        use ValueType as T;
        let Some(of) = of.filter(|_| value.form != Form::Raw) else {
            return match hex::decode(value.as_str(), &mut self.out) {
                true => Ok(()),
                false => invalid(format_args!(
                    "{:?} has no known type, so it must be octets in hexadecimal",
                    value.as_str()
                )),
            };
        };
        match of {
            _ if self.tables.values == ValueForm::Plain => self.text(value.as_str()),
            T::Integer | T::Double if let Some(number) = value.as_integer() => {
                self.signed(tag::INTEGER, number)
            }
            T::Boolean if let Some(on) = value.as_boolean() => {
                self.primitive(tag::BOOLEAN, &[if on { 0xff } else { 0 }])
            }
            T::Octets => self.primitive(tag::OCTET_STRING, value.as_str().as_bytes()),
            T::SignalName
                if let Some((id, _)) =
                    self.tables.item_id(ItemKind::Signal, &value.as_str().into()) =>
            {
                self.primitive(tag::OCTET_STRING, &id.to_be_bytes());
            }
            _ if let Some(known) = self.tables.enumerator(of, |known| value.is(known.name)) => {
                self.signed(tag::ENUMERATED, known.id.into());
            }
            // A value that does not fit its type goes as a string, for the receiver to judge.
            _ => self.text(value.as_str()),
        }
        Ok(())
    }

    /// Writes characters as the contents of a value's OCTET STRING.
    pub(super) fn text(&mut self, text: &str) {
        // Plain text that starts with a control character could be taken for a wrapped value.
        if self.tables.values == ValueForm::Plain && !text.bytes().any(|byte| byte < b' ') {
            self.out.extend_from_slice(text.as_bytes());
        } else {
            self.primitive(
                if text.is_ascii() { tag::IA5_STRING } else { tag::UTF8_STRING },
                text.as_bytes(),
            );
        }
    }

    pub(super) fn timestamp(&mut self, timestamp: Timestamp) -> Written {
        let [date, time] = rules::timestamp_digits(timestamp)?;
        self.array(0, date);
        self.array(1, time);
        Ok(())
    }
}
