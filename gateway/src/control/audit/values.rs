//! Whole descriptors as they now stand.

use std::time::Instant;

use megaco::packages::ItemKind;
use megaco::{
    Descriptor, DescriptorKind, EventBufferControl, LocalControl, Media, ObservedEvents,
    PackageVersion, Property, ServiceState, Stream, StreamId, TerminationState, Value,
};

use super::{statistics, unless_empty};
use crate::control::context::MAX_MEMBERS;
use crate::control::gateway::Gateway;
use crate::control::notify::stamped;
use crate::control::observed;
use crate::control::package::{Found, tone_name};
use crate::control::targets::Target;
use crate::control::termination::{Call, Termination};
use crate::media::plan::Family;

impl Gateway {
    pub(super) fn values(
        &self,
        target: Target,
        kind: DescriptorKind,
        now: Instant,
        reply: &mut Vec<Descriptor>,
    ) {
        let termination = self.termination(target);
        let descriptor = match (kind, termination) {
            (DescriptorKind::Media, _) => Some(Descriptor::Media(self.media_values(target))),
            (DescriptorKind::Packages, _) => {
                let packages = self.abilities(target).packages();
                let version = |package: &megaco::packages::Package| PackageVersion {
                    name: package.name.into(),
                    version: package.version,
                };
                Some(Descriptor::Packages(packages.map(version).collect()))
            }
            (DescriptorKind::DigitMap, _) => {
                let maps = termination.map_or(&self.root.digit_maps, |own| &own.call.digit_maps);
                return reply.extend(maps.descriptors().map(Descriptor::DigitMap));
            }
            (DescriptorKind::Events, _) => {
                self.active_events(target).cloned().map(Descriptor::Events)
            }
            (DescriptorKind::Signals, Some(own)) => {
                let playing = own.call.signals.iter().map(|one| one.source.request().clone());
                unless_empty(playing.collect(), Descriptor::Signals)
            }
            (DescriptorKind::EventBuffer, Some(own)) => {
                unless_empty(own.call.event_buffer.clone(), Descriptor::EventBuffer)
            }
            (DescriptorKind::Statistics, Some(own)) => {
                unless_empty(statistics::values(own, now), Descriptor::Statistics)
            }
            (DescriptorKind::ObservedEvents, Some(own)) => self.unnotified(&own.call),
            _ => None,
        };
        reply.extend(descriptor);
    }

    pub(super) fn termination(&self, target: Target) -> Option<&Termination> {
        match target {
            Target::Existing(key) => Some(&self.terminations[key]),
            Target::Root | Target::NewRtp => None,
        }
    }

    /// Unless the descriptor is empty.
    pub(super) fn active_events(&self, target: Target) -> Option<&megaco::Events> {
        let events = match self.termination(target) {
            Some(termination) => &termination.call.events.as_ref()?.source.descriptor,
            None => &self.root.events,
        };
        (!events.events.is_empty()).then_some(events)
    }

    /// The event buffer, and what a running digit map has collected.
    fn unnotified(&self, call: &Call) -> Option<Descriptor> {
        let buffered = call
            .buffered
            .iter()
            .map(|(event, at)| stamped(observed::event(None, event), self.media.wall_time(*at)));
        let dialled =
            call.dialled.map(|(family, so_far)| observed::completion(family, &so_far, None, None));
        unless_empty(buffered.chain(dialled).collect(), |events| {
            Descriptor::ObservedEvents(ObservedEvents { request_id: call.request_id(), events })
        })
    }

    pub(super) fn media_values(&self, target: Target) -> Media {
        let termination = self.termination(target);
        let value = |found: Found| match termination {
            Some(termination) => property_value(termination, found),
            None => self.root_value(found),
        };
        let (state, control) = self.properties(target, |found| value(found).map(Into::into));
        let lock_step = termination.is_some_and(|own| own.call.settings.lock_step);
        let termination_state = Some(TerminationState {
            service_state: Some(
                termination.map_or(ServiceState::InService, Termination::service_state),
            ),
            buffer_control: Some(if lock_step {
                EventBufferControl::LockStep
            } else {
                EventBufferControl::Off
            }),
            properties: state,
        });
        let stream = termination.map(|termination| {
            let (settings, session) = (&termination.call.settings, termination.session());
            Stream {
                id: Some(settings.stream.unwrap_or(StreamId(1))),
                local_control: Some(LocalControl {
                    mode: Some(settings.mode),
                    reserve_value: Some(settings.reserve_value),
                    reserve_group: Some(settings.reserve_group),
                    properties: control,
                }),
                local: session
                    .map(|session| session.local().to_vec())
                    .filter(|sdp| !sdp.is_empty()),
                remote: session
                    .map(|session| session.remote().to_vec())
                    .filter(|sdp| !sdp.is_empty()),
                statistics: None,
            }
        });
        Media { termination_state, streams: stream.into_iter().collect() }
    }

    /// The properties of TerminationState and of LocalControl, each once, under the name of the
    /// package that defines it.
    pub(super) fn properties(
        &self,
        target: Target,
        value: impl Fn(Found) -> Option<megaco::ParameterValue>,
    ) -> (Vec<Property>, Vec<Property>) {
        let (mut state, mut control) = (Vec::new(), Vec::new());
        let all = self.abilities(target).items(ItemKind::Property);
        for found in all.filter(|found| found.package.own_items.contains(found.item)) {
            let in_control = found.item.scope == Some(megaco::packages::Scope::LocalControl);
            let list = if in_control { &mut control } else { &mut state };
            list.extend(value(found).map(|value| Property { name: found.name(), value }));
        }
        (state, control)
    }

    pub(super) fn root_value(&self, property: Found) -> Option<Value> {
        let number = match property.item.name {
            "maxNumberOfContexts" => self.limits.contexts.into(),
            "maxTerminationsPerContext" => MAX_MEMBERS as i64,
            name => self.root.timers.get(name)?,
        };
        Some(number.into())
    }
}

fn property_value(termination: &Termination, property: Found) -> Option<Value> {
    let settings = &termination.call.settings;
    Some(match property.item.name {
        "next" => Value::name(tone_name(Family::Mf, settings.next)),
        "system" => Value::name(termination.session()?.system().name()),
        "clear" => settings.clear.into(),
        "gain" => i64::from(settings.gain).into(),
        "ec" => false.into(),
        "jit" => i64::from(termination.session()?.jitter_ms()).into(),
        _ => return None,
    })
}
