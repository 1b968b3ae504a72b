//! National variants of R2: which combination carries which meaning.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::address::Signal;

/// The variants that are built in: their names, and the text of their files.
pub const VARIANTS: [(&str, &str); 11] = [
    ("itu", include_str!("../../variants/itu.toml")),
    ("ar", include_str!("../../variants/ar.toml")),
    ("br", include_str!("../../variants/br.toml")),
    ("cn", include_str!("../../variants/cn.toml")),
    ("co", include_str!("../../variants/co.toml")),
    ("cz", include_str!("../../variants/itu.toml")),
    ("ec", include_str!("../../variants/itu.toml")),
    ("id", include_str!("../../variants/id.toml")),
    ("mx", include_str!("../../variants/mx.toml")),
    ("ph", include_str!("../../variants/itu.toml")),
    ("ve", include_str!("../../variants/ve.toml")),
];

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Variant {
    pub forward: Table<Ending>,
    pub group_a: Table<Request>,
    pub group_b: Table<Status>,
    /// Where there is one, it replaces group A from the category until `next-called`.
    pub group_c: Option<Table<Request>>,
}

/// The forward signals that end a number.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Ending {
    EndOfCalled,
    EndOfCalling,
    CallingWithheld,
}

/// The meanings of groups A and C.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Request {
    NextCalled,
    Category,
    NextCalling,
    GoToGroupB,
    Accept,
    Congestion,
    InternationalCongestion,
    LastButOne,
    LastButTwo,
    LastButThree,
    Restart,
    TransitIndicator,
    LanguageDigit,
    NatureOfCircuit,
    EchoSuppressor,
}

/// The meanings of group B.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    FreeCharge,
    FreeNoCharge,
    Busy,
    Congestion,
    Unallocated,
    OutOfOrder,
    NumberChanged,
    SpecialTone,
}

/// Meanings and their signals. A signal with two meanings is read as the one declared first above.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub(crate) struct Table<Meaning: Ord>(BTreeMap<Meaning, Signal>);

impl<Meaning: Ord> Default for Table<Meaning> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<Meaning: Copy + Ord> Table<Meaning> {
    pub fn get(&self, meaning: Meaning) -> Option<Signal> {
        self.0.get(&meaning).copied()
    }

    /// The signal of a meaning that [`Variant::parse`] insists on.
    pub fn required(&self, meaning: Meaning) -> Signal {
        self.0[&meaning]
    }

    pub fn meaning(&self, signal: Signal) -> Option<Meaning> {
        self.0.iter().find(|(_, other)| **other == signal).map(|(meaning, _)| *meaning)
    }

    fn has(&self, meanings: &[Meaning]) -> bool {
        meanings.iter().all(|meaning| self.0.contains_key(meaning))
    }
}

impl Variant {
    pub fn parse(text: &str) -> Result<Self, String> {
        use Request::{Category, Congestion, GoToGroupB, NextCalled, NextCalling};
        let variant: Self = toml::from_str(text).map_err(|error| error.to_string())?;
        let missing = if !variant.forward.has(&[Ending::EndOfCalling, Ending::CallingWithheld]) {
            "[forward] needs end-of-calling and calling-withheld"
        } else if !variant.group_a.has(&[NextCalled, Category, GoToGroupB, Congestion]) {
            "[group-a] needs next-called, category, go-to-group-b and congestion"
        } else if !variant.calling_group().has(&[NextCalling, NextCalled, GoToGroupB, Congestion]) {
            "[group-c], or without one [group-a], needs next-calling, next-called, go-to-group-b \
             and congestion"
        } else if !variant.group_b.has(&[Status::FreeCharge, Status::Busy, Status::Congestion]) {
            "[group-b] needs free-charge, busy and congestion"
        } else {
            return Ok(variant);
        };
        Err(missing.to_owned())
    }

    /// The backward group in force once the category has been asked for.
    pub fn calling_group(&self) -> &Table<Request> {
        self.group_c.as_ref().unwrap_or(&self.group_a)
    }
}
