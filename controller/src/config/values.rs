//! The kinds of value that the configuration holds, each checked where it is read.

use std::ops::Deref;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de::Error};

use crate::address::{self, MAX_DIGITS, Signal};

/// A string of digits.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
pub(crate) struct Digits(pub String);

impl TryFrom<String> for Digits {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if (1..=MAX_DIGITS).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_digit()) {
            return Ok(Self(text));
        }
        Err(format!("{text:?} is not a number of 1 to {MAX_DIGITS} digits"))
    }
}

impl Deref for Digits {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

pub(super) fn country_code<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<String>, D::Error> {
    let code = String::deserialize(input)?;
    if address::country_code(&code) != Some(&code) {
        return Err(D::Error::custom(format!("{code:?} is not a country code, such as \"44\"")));
    }
    Ok(Some(code))
}

/// The start of a number: digits, after a `+` if it is international. It may be empty.
pub(super) fn prefix<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    let prefix = String::deserialize(input)?;
    if !prefix.strip_prefix('+').unwrap_or(&prefix).bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(D::Error::custom(format!("{prefix:?} may hold only digits, or + and digits")));
    }
    Ok(prefix)
}

/// Milliseconds, up to an hour.
pub(super) fn millis<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
    match u32::deserialize(input)? {
        ms @ ..=3_600_000 => Ok(Duration::from_millis(ms.into())),
        ms => Err(D::Error::custom(format!("{ms} ms is longer than the limit of one hour"))),
    }
}

/// Timeslots and ranges of them, such as `1-15,17-31`.
pub(super) fn timeslots<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<u8>, D::Error> {
    let text = String::deserialize(input)?;
    let slot = |text: &str| text.trim().parse().ok().filter(|slot| (1..=31u8).contains(slot));
    let range = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        Some(slot(first)?..=slot(last)?).filter(|range| !range.is_empty())
    };
    let ranges: Option<Vec<_>> = text.split(',').map(range).collect();
    let wrong =
        || D::Error::custom(format!("{text:?} is not a list of timeslots like \"1-15,17-31\""));
    Ok(ranges.ok_or_else(wrong)?.into_iter().flatten().collect())
}

pub(super) fn parsed<'de, D, T>(input: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    String::deserialize(input)?.parse().map_err(D::Error::custom)
}

impl<'de> Deserialize<'de> for Signal {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::from_code(u8::deserialize(input)?)
            .ok_or_else(|| D::Error::custom("an R2 signal is a number from 1 to 15"))
    }
}
