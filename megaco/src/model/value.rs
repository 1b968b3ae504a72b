//! Properties, parameters and their values.

use std::fmt;

use compact_str::{CompactString, ToCompactString};

use super::{ItemName, Name};

/// One value of a property, parameter or statistic. It reads the same whichever encoding it came
/// in, and one of up to 24 bytes does not allocate.
///
/// Unquoted values compare without regard to case; quoted ones compare exactly.
#[derive(Clone)]
pub struct Value {
    pub(crate) text: CompactString,
    pub(crate) form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Bare,
    Quoted,
    /// BER octets of no known type; the text is their hexadecimal form.
    Raw,
}

impl Value {
    /// An unquoted word: an enumeration value, a tone id, or a number as it is to be written.
    #[inline]
    pub fn name(text: &str) -> Self {
        Self { text: CompactString::new(text), form: Form::Bare }
    }

    /// A quoted string.
    #[inline]
    pub fn string(text: &str) -> Self {
        Self { text: CompactString::new(text), form: Form::Quoted }
    }

    /// An integer.
    pub fn integer(value: i64) -> Self {
        Self { text: value.to_compact_string(), form: Form::Bare }
    }

    /// `on` or `off`.
    pub fn boolean(value: bool) -> Self {
        Self::name(if value { "on" } else { "off" })
    }

    /// Octets that BER carries exactly as they are, and text as hexadecimal digits.
    pub fn raw(octets: &[u8]) -> Self {
        Self { text: crate::hex::encode(octets), form: Form::Raw }
    }

    /// The text, without quotes. For a raw value, its octets in hexadecimal.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether the text is `name`, in any case and with or without quotes.
    pub fn is(&self, name: &str) -> bool {
        self.form != Form::Raw && self.text.eq_ignore_ascii_case(name)
    }

    /// The value as a decimal or `0x` hexadecimal integer.
    pub fn as_integer(&self) -> Option<i64> {
        match self.text.as_bytes() {
            _ if self.form == Form::Raw => None,
            [b'0', b'x' | b'X', b'+' | b'-', ..] => None,
            [b'0', b'x' | b'X', ..] => i64::from_str_radix(&self.text[2..], 16).ok(),
            _ => self.text.parse().ok(),
        }
    }

    /// The value as `on` or `off`; `true` and `false` are read too.
    pub fn as_boolean(&self) -> Option<bool> {
        if self.is("on") || self.is("true") {
            Some(true)
        } else {
            (self.is("off") || self.is("false")).then_some(false)
        }
    }

    /// Whether the value is a quoted string.
    pub fn is_quoted(&self) -> bool {
        self.form == Form::Quoted
    }

    /// The octets of a BER value that no package table explains.
    pub fn raw_octets(&self) -> Option<Vec<u8>> {
        let mut octets = Vec::new();
        (self.form == Form::Raw && crate::hex::decode(&self.text, &mut octets)).then_some(octets)
    }
}

impl Eq for Value {}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.form == other.form
            && match self.form {
                Form::Quoted => self.text == other.text,
                Form::Bare | Form::Raw => self.text.eq_ignore_ascii_case(&other.text),
            }
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::integer(value)
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::boolean(value)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.form {
            Form::Bare => write!(f, "{}", self.text.escape_debug()),
            Form::Quoted => write!(f, "{:?}", self.text),
            Form::Raw => write!(f, "raw({})", self.text),
        }
    }
}

/// What a property or parameter is set to (parmValue).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ParameterValue {
    /// `= a`
    Single(Value),
    /// `= [a, b]`: all of them.
    List(Vec<Value>),
    /// `= {a, b}`: one of them.
    Alternatives(Vec<Value>),
    /// `= [a:b]`: both ends included.
    Range(Box<[Value; 2]>),
    /// `> a`, `< a` or `# a`
    Relation(Relation, Value),
}

/// How a property or parameter stands to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// `>`
    GreaterThan,
    /// `<`
    SmallerThan,
    /// `#`
    UnequalTo,
}

impl ParameterValue {
    /// The value, where exactly one is given: alone, or as a list or choice of one.
    pub fn single(&self) -> Option<&Value> {
        match (self, self.values()) {
            (Self::Relation(..), _) => None,
            (_, [value]) => Some(value),
            _ => None,
        }
    }

    /// Every value that is written, whatever the form.
    pub fn values(&self) -> &[Value] {
        match self {
            Self::Single(value) | Self::Relation(_, value) => std::slice::from_ref(value),
            Self::List(values) | Self::Alternatives(values) => values,
            Self::Range(ends) => &ends[..],
        }
    }
}

impl<V: Into<Value>> From<V> for ParameterValue {
    fn from(value: V) -> Self {
        Self::Single(value.into())
    }
}

/// A parameter of an event or signal, such as `ds = "A12E"`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    /// Its name within the event or signal.
    pub name: Name,
    /// What it is set to.
    pub value: ParameterValue,
}

impl Parameter {
    /// `name = value`
    pub fn new(name: impl Into<Name>, value: impl Into<ParameterValue>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}

pub(super) fn find_parameter<'a>(parameters: &'a [Parameter], name: &str) -> Option<&'a Value> {
    parameters.iter().find(|parameter| parameter.name == name)?.value.single()
}

/// A property of a termination, stream or context, such as `tdmc/gain = 2`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Property {
    /// Its package and name.
    pub name: ItemName,
    /// What it is set to.
    pub value: ParameterValue,
}

impl Property {
    /// `name = value`
    pub fn new(name: impl Into<ItemName>, value: impl Into<ParameterValue>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}

/// A statistic, such as `nt/dur = 4000`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statistic {
    /// Its package and name.
    pub name: ItemName,
    /// Absent where only the name is meant. A single value, or from version 3 on a list.
    pub value: Option<ParameterValue>,
}

impl Statistic {
    /// `name = value`
    pub fn new(name: impl Into<ItemName>, value: impl Into<ParameterValue>) -> Self {
        Self { name: name.into(), value: Some(value.into()) }
    }
}

#[test]
fn a_value_tells_its_form_whatever_its_text() {
    let forms = [Value::name("0AFF"), Value::string("0AFF"), Value::raw(&[0x0a, 0xff])];
    assert_eq!(forms.each_ref().map(Value::is_quoted), [false, true, false]);
    assert_eq!(forms.each_ref().map(Value::raw_octets), [None, None, Some(vec![0x0a, 0xff])]);
}
