//! Checks a command's descriptors and compiles them into what a media thread runs. Nothing here
//! changes a termination.

mod digit_maps;
mod events;
mod media;
mod signals;

use std::ops::RangeInclusive;

use megaco::{
    Audit, Descriptor, DigitMapDescriptor, EventSpec, Events, Media, Parameter, ParameterValue,
    SignalRequest, Statistic, StreamId, Value,
};

pub use self::digit_maps::{MapCache, MapChange, NamedMaps};
pub use self::events::{EventsSource, check_plain, expand};
pub use self::media::{MAX_GAIN_DB, MediaChange, each_property};
pub use self::signals::SignalSource;
use super::package::Abilities;
use super::{Outcome, refuse};
use crate::media::Keeper;

/// The descriptors of an Add, Modify or Move.
#[derive(Default)]
pub struct Descriptors<'a> {
    pub media: Option<&'a Media>,
    pub events: Option<&'a Events>,
    pub event_buffer: Option<&'a [EventSpec]>,
    pub signals: Option<&'a [SignalRequest]>,
    pub digit_map: Option<&'a DigitMapDescriptor>,
    pub statistics: Option<&'a [Statistic]>,
    pub audit: Option<&'a Audit>,
}

impl<'a> Descriptors<'a> {
    pub fn sort(descriptors: &'a [Descriptor]) -> Outcome<Self> {
        fn once<'a, T: ?Sized>(slot: &mut Option<&'a T>, value: &'a T, name: &str) -> Outcome<()> {
            if slot.replace(value).is_some() {
                refuse!(DUPLICATE_DESCRIPTOR, "the command has two {name} descriptors");
            }
            Ok(())
        }
        let mut sorted = Self::default();
        for descriptor in descriptors {
            match descriptor {
                Descriptor::Media(media) => once(&mut sorted.media, media, "Media"),
                Descriptor::Events(events) => once(&mut sorted.events, events, "Events"),
                Descriptor::EventBuffer(specs) => {
                    once(&mut sorted.event_buffer, specs, "EventBuffer")
                }
                Descriptor::Signals(signals) => once(&mut sorted.signals, signals, "Signals"),
                Descriptor::DigitMap(map) => once(&mut sorted.digit_map, map, "DigitMap"),
                Descriptor::Statistics(names) => once(&mut sorted.statistics, names, "Statistics"),
                Descriptor::Audit(audit) => once(&mut sorted.audit, audit, "Audit"),
                Descriptor::Modem(_) => refuse!(UNSUPPORTED_DESCRIPTOR, "Modem"),
                Descriptor::Mux(_) => refuse!(UNSUPPORTED_DESCRIPTOR, "Mux"),
                _ => refuse!(ILLEGAL_DESCRIPTOR, "the command has a descriptor meant for replies"),
            }?;
        }
        Ok(sorted)
    }
}

/// Compiles for one termination, as it will be once the command has been applied.
pub struct Compiler<'a> {
    pub keeper: &'a mut Keeper,
    pub cache: &'a mut MapCache,
    pub abilities: Abilities,
    pub stream: Option<StreamId>,
    pub own_maps: Option<&'a NamedMaps>,
    pub root_maps: &'a NamedMaps,
    /// What the command's DigitMap descriptor does.
    pub map_change: Option<MapChange>,
}

impl Compiler<'_> {
    /// Stream 0 is no stream in particular (7.1.9, 7.1.11).
    fn check_stream(&self, named: Option<StreamId>) -> Outcome<()> {
        match (named, self.stream) {
            (Some(named), Some(own)) if named.0 != 0 && named != own => {
                refuse!(UNSUPPORTED_VALUE, "the termination's stream is {own}, not {named}")
            }
            _ => Ok(()),
        }
    }
}

fn parameter<'a>(parameters: &'a [Parameter], name: &str) -> Option<&'a ParameterValue> {
    parameters.iter().find(|parameter| parameter.name == name).map(|parameter| &parameter.value)
}

fn single<'a>(name: &str, value: &'a ParameterValue) -> Outcome<&'a Value> {
    match value.single() {
        Some(value) => Ok(value),
        None => refuse!(UNSUPPORTED_VALUE, "{name} takes one value, with no choice or range"),
    }
}

pub fn integer(name: &str, value: &Value, range: RangeInclusive<i64>) -> Outcome<i64> {
    match value.as_integer().filter(|number| range.contains(number)) {
        Some(number) => Ok(number),
        None => {
            let (least, most) = range.into_inner();
            refuse!(UNSUPPORTED_VALUE, "{name} is {value}; it must be {least} to {most}")
        }
    }
}

pub fn integer_parameter(
    parameters: &[Parameter],
    name: &str,
    range: RangeInclusive<i64>,
) -> Outcome<Option<i64>> {
    parameter(parameters, name).map(|value| integer(name, single(name, value)?, range)).transpose()
}

/// The values of `tl`, if it is given.
fn tone_list(parameters: &[Parameter]) -> Outcome<Option<&[Value]>> {
    match parameter(parameters, "tl") {
        Some(ParameterValue::Range(_) | ParameterValue::Relation(..)) => {
            refuse!(UNSUPPORTED_VALUE, "tl is a list of tone ids")
        }
        list => Ok(list.map(ParameterValue::values).filter(|tones| !tones.is_empty())),
    }
}
