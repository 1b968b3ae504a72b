//! Whole descriptors as they could be set (7.2.6).

use megaco::packages::{ItemKind, Package};
use megaco::{
    Descriptor, DescriptorKind, EventSpec, Events, LocalControl, Media, ObservedEvent,
    ObservedEvents, Parameter, ParameterValue, RequestId, RequestedEvent, Signal, Statistic,
    Stream, StreamId, TerminationState, Value,
};

use super::unless_empty;
use crate::config::MAX_JITTER_MS;
use crate::control::compile::MAX_GAIN_DB;
use crate::control::gateway::Gateway;
use crate::control::package::{self, Abilities, Class, Found};
use crate::control::root::MAX_TIMER_MS;
use crate::control::rtp::MfSystem;
use crate::control::targets::Target;
use crate::media::plan::Family;

/// What an RTP termination can receive and send.
const SESSION: &str = "v=0
c=IN $ $
m=audio $ RTP/AVP 8 0 97 101
a=rtpmap:97 CLEARMODE/8000
a=rtpmap:101 telephone-event/8000";

impl Gateway {
    pub(super) fn capabilities(&self, target: Target, kind: DescriptorKind) -> Option<Descriptor> {
        let abilities = self.abilities(target);
        let items = |kind| {
            abilities.items(kind).map(move |found| (found.name(), parameters(found, abilities)))
        };
        match kind {
            DescriptorKind::Media => Some(Descriptor::Media(self.media_capabilities(target))),
            DescriptorKind::Events => {
                let event =
                    |(name, parameters)| RequestedEvent { name, parameters, ..Default::default() };
                let events = items(ItemKind::Event).map(event).collect();
                Some(Descriptor::Events(Events::new(RequestId::ALL, events)))
            }
            DescriptorKind::EventBuffer if abilities.class != Class::Root => {
                let specs = items(ItemKind::Event)
                    .filter(|(name, _)| !matches!(name.package(), "nt" | "rtp"))
                    .map(|(name, parameters)| EventSpec { name, stream: None, parameters });
                unless_empty(specs.collect(), Descriptor::EventBuffer)
            }
            DescriptorKind::Signals => {
                let signal =
                    |(name, parameters)| Signal { name, parameters, ..Default::default() }.into();
                unless_empty(items(ItemKind::Signal).map(signal).collect(), Descriptor::Signals)
            }
            DescriptorKind::Statistics => {
                let own = abilities.items(ItemKind::Statistic);
                let own = own.filter(|found| found.package.own_items.contains(found.item));
                let names = own.map(|found| Statistic { name: found.name(), value: None });
                unless_empty(names.collect(), Descriptor::Statistics)
            }
            DescriptorKind::ObservedEvents => self.active_events(target).map(|active| {
                let name =
                    |event: &RequestedEvent| ObservedEvent::new(event.name.clone(), Vec::new());
                Descriptor::ObservedEvents(ObservedEvents {
                    request_id: active.request_id.unwrap_or_default(),
                    events: active.events.iter().map(name).collect(),
                })
            }),
            _ => None,
        }
    }

    fn media_capabilities(&self, target: Target) -> Media {
        let abilities = self.abilities(target);
        let (state, control) = self.properties(target, |found| {
            Some(match found.item.name {
                "next" => ParameterValue::Alternatives(tones(found.package, abilities)),
                "system" => ParameterValue::Alternatives(
                    MfSystem::ALL.iter().map(|system| Value::name(system.name())).collect(),
                ),
                "clear" => ParameterValue::Alternatives(vec![true.into(), false.into()]),
                "ec" => false.into(),
                "gain" => range(-MAX_GAIN_DB, MAX_GAIN_DB),
                "jit" => range(0, MAX_JITTER_MS.into()),
                _ if found.item.read_only => self.root_value(found)?.into(),
                _ => range(1, MAX_TIMER_MS),
            })
        });
        let sessions = megaco::sdp::parse(SESSION).ok().filter(|_| abilities.class == Class::Rtp);
        let stream = self.termination(target).map(|termination| Stream {
            id: Some(termination.call.settings.stream.unwrap_or(StreamId(1))),
            local_control: Some(LocalControl { properties: control, ..Default::default() }),
            local: sessions.clone(),
            remote: sessions,
            statistics: None,
        });
        let termination_state = Some(TerminationState { properties: state, ..Default::default() });
        Media { termination_state, streams: stream.into_iter().collect() }
    }
}

fn range(least: i64, most: i64) -> ParameterValue {
    ParameterValue::Range(Box::new([least.into(), most.into()]))
}

/// Those of a package's tones that the termination has.
fn tones(package: &Package, abilities: Abilities) -> Vec<Value> {
    let has = |tone: &&str| package::symbol(Family::Mf, tone).is_none_or(|s| abilities.has_mf(s));
    // Unquoted, Erlang's version 3 parser takes this one for the token ContextAttr.
    let value = |tone| if tone == "ct" { Value::string(tone) } else { Value::name(tone) };
    package.tones.iter().map(|tone| tone.name).filter(has).map(value).collect()
}

fn parameters(found: Found, abilities: Abilities) -> Vec<Parameter> {
    let possible = |name: &str| match name {
        "tl" => ParameterValue::List(tones(found.package, abilities)),
        "btd" => Value::name("EXT").into(),
        "th" => range(0, 99),
        "dur" => range(0, MAX_TIMER_MS),
        _ => range(0, 65_535),
    };
    found
        .item
        .parameters
        .iter()
        .map(|spec| Parameter::new(spec.name, possible(spec.name)))
        .collect()
}
