//! A circuit group: timeslots that lead to the same place and signal in the same way.

use std::time::Duration;

use megaco::TerminationId;
use serde::Deserialize;

use super::values::{self, Digits};
use super::variant::Variant;
use crate::address::{MAX_DIGITS, Signal, System};
use crate::routing::{Bearer, Equipment};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Group {
    pub name: String,
    #[serde(rename = "gateway")]
    pub(super) gateway_name: Option<String>,
    #[serde(skip)]
    pub gateway: usize,
    #[serde(default)]
    trunks: Vec<String>,
    #[serde(rename = "type")]
    trunk_type: Option<TrunkType>,
    #[serde(default, deserialize_with = "values::timeslots")]
    timeslots: Vec<u8>,
    pub signalling: Signalling,
    #[serde(default)]
    pub direction: Direction,
    #[serde(default)]
    hunt: Hunt,
    #[serde(rename = "variant")]
    pub(super) variant_name: Option<String>,
    /// Filled in, and so complete, in every R2 group.
    #[serde(skip)]
    pub variant: Variant,
    /// The far end's country, which makes this an international link.
    #[serde(default, deserialize_with = "values::country_code")]
    pub country_code: Option<String>,
    pub called_digits: Option<usize>,
    calling_number: Option<bool>,
    /// That of incoming calls, which MF cannot signal (E.172 C.4.11).
    #[serde(default, deserialize_with = "values::parsed")]
    pub bearer: Bearer,
    #[serde(default)]
    pub equipment: Vec<Equipment>,
    #[serde(default)]
    pub switchable: Vec<Equipment>,
    /// The links of this national or international element that an incoming call has used.
    #[serde(default = "one")]
    pub links: u8,
    pub ieps_prefix: Option<Digits>,
    pub ieps_category: Option<Signal>,
    pub hotline: Option<Digits>,
    #[serde(default, rename = "answer-after-ms", deserialize_with = "values::millis")]
    pub answer_after: Duration,
}

fn one() -> u8 {
    1
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum TrunkType {
    E1,
    T1,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Signalling {
    R1,
    No5,
    R2,
    /// Known to routing decisions only: it has no circuits.
    Isup,
    /// The channels of a cell: line signals and no address.
    Radio,
    /// Timeslots that are always connected, such as a test set's.
    None,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Direction {
    Incoming,
    Outgoing,
    #[default]
    Both,
}

/// The order in which outgoing calls take the circuits.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
enum Hunt {
    #[default]
    Up,
    Down,
}

impl Group {
    /// The register signalling, if the group has any.
    pub fn system(&self) -> Option<System> {
        match self.signalling {
            Signalling::R1 => Some(System::R1),
            Signalling::No5 => Some(System::No5),
            Signalling::R2 => Some(System::R2),
            Signalling::Isup | Signalling::Radio | Signalling::None => None,
        }
    }

    pub fn is_international(&self) -> bool {
        self.country_code.is_some()
    }

    pub fn asks_calling_number(&self) -> bool {
        self.calling_number.unwrap_or(!self.is_international())
    }

    pub fn has_satellite(&self) -> bool {
        self.equipment.contains(&Equipment::Satellite)
    }

    pub fn terminations(&self) -> impl Iterator<Item = TerminationId> {
        self.trunks.iter().flat_map(|trunk| {
            self.timeslots.iter().map(move |slot| format!("{trunk}/{slot}").into())
        })
    }

    /// Fills in the timeslots, and refuses keys that do not go together.
    pub(super) fn complete(&mut self) -> Result<(), String> {
        if self.timeslots.is_empty() {
            self.timeslots = match self.trunk_type {
                Some(TrunkType::E1) => (1..=15).chain(17..=31).collect(),
                Some(TrunkType::T1) => (1..=24).collect(),
                None => Vec::new(),
            };
        }
        if self.hunt == Hunt::Down {
            self.trunks.reverse();
            self.timeslots.reverse();
        }
        let is = |signalling| self.signalling == signalling;
        let r2_keys = self.variant_name.is_some()
            || self.called_digits.is_some()
            || self.calling_number.is_some()
            || self.ieps_category.is_some();
        let is_name = |name: &String| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "/_".contains(c))
        };
        let can_be_switched =
            |equipment: &Equipment| equipment.is_switchable() && self.equipment.contains(equipment);
        let faults = [
            (
                is(Signalling::Isup) && !self.trunks.is_empty(),
                "SS7 is not carried, so an ISUP group has no `trunks`",
            ),
            (
                !is(Signalling::Isup) && self.terminations().next().is_none(),
                "it needs `trunks`, and their `type` or `timeslots`",
            ),
            (
                !self.trunks.iter().all(is_name),
                "a trunk's name is a letter, then letters, digits, / and _",
            ),
            (
                r2_keys && !is(Signalling::R2),
                "`variant`, `called-digits`, `calling-number` and `ieps-category` are for R2",
            ),
            (
                self.called_digits.is_some_and(|n| !(1..=MAX_DIGITS).contains(&n)),
                "`called-digits` must be 1 to 24",
            ),
            (
                self.called_digits.is_some() && self.is_international(),
                "an international link ends its numbers with I-15, not `called-digits`",
            ),
            (self.hotline.is_some() && !is(Signalling::Radio), "`hotline` is for radio groups"),
            (
                !self.answer_after.is_zero() && !is(Signalling::None),
                "`answer-after-ms` is for groups without signalling",
            ),
            (
                !self.switchable.iter().all(can_be_switched),
                "`switchable` takes the adpcm, dcme, echo-control and law-conversion of `equipment`",
            ),
            (self.links == 0, "`links` counts this link too, so it is at least 1"),
        ];
        faults.iter().find(|(found, _)| *found).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
    }
}
