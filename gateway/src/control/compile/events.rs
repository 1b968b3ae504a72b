//! The Events and EventBuffer descriptors (7.1.9, 7.1.10).

use megaco::packages::{ItemKind, Package};
use megaco::{EventSpec, Events, ItemName, NotifyBehaviour, Parameter, RequestId};

use super::{Compiler, integer_parameter, tone_list};
use crate::control::package::{self, Abilities, Found};
use crate::control::{Outcome, refuse};
use crate::media::plan::{
    EventPlan, Family, Occurrences, RequestedEvent, SignalPlan, Symbols, Trigger,
};
use crate::media::{Samples, Shared};

/// The most entries in one descriptor, once its wildcards have been written out.
const MAX_EVENTS: usize = 128;

/// The longest `dur` of `ltd`: an hour.
const MAX_LONG_TONE_MS: i64 = 3_600_000;

/// The Events descriptor that a plan was compiled from.
pub struct EventsSource {
    pub descriptor: Events,
    /// The package through which each of the plan's events was asked for.
    packages: Vec<&'static Package>,
    pub network: NetworkEvents,
}

/// The events that an RTP session finds on the control side, each with its package's name.
#[derive(Clone, Copy, Default)]
pub struct NetworkEvents {
    pub failure: Option<&'static str>,
    /// With its threshold.
    pub quality: Option<(&'static str, u8)>,
    pub payload: Option<&'static str>,
}

impl EventsSource {
    pub fn request_id(&self) -> RequestId {
        self.descriptor.request_id.unwrap_or_default()
    }

    pub fn package(&self, index: u16) -> Option<&'static Package> {
        self.packages.get(usize::from(index)).copied()
    }
}

impl NetworkEvents {
    /// Takes the event if it is one of these.
    fn take(&mut self, found: Found, parameters: &[Parameter]) -> Outcome<bool> {
        match found.names() {
            (package, "netfail") => self.failure = Some(package),
            (package, "pltrans") => self.payload = Some(package),
            (package, "qualert") => match integer_parameter(parameters, "th", 0..=99)? {
                Some(threshold) => self.quality = Some((package, threshold as u8)),
                None => refuse!(MISSING_PARAMETER, "{package}/qualert needs th, its threshold"),
            },
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn is_wildcard(name: &ItemName) -> bool {
    name.item() == "*"
}

/// The events that a name stands for. A wildcard leaves out those that need parameters to say what
/// they are about, so `mfd/*` is the digits and `ce` (7.1.14.8).
pub fn expand(
    name: &ItemName,
    parameters: &[Parameter],
    abilities: Abilities,
) -> Outcome<impl Iterator<Item = Found> + use<>> {
    if !is_wildcard(name) {
        let found = abilities.find(name, ItemKind::Event)?;
        found.check_parameters(parameters)?;
        return Ok(Some(found).into_iter().chain(Vec::new()));
    }
    if let Some(parameter) = parameters.first() {
        refuse!(UNSUPPORTED_PARAMETER, "{name} takes no parameter {}", parameter.name);
    }
    let only =
        (name.package() != "*").then(|| package::find_package(name.package())).transpose()?;
    let is_meant = |found: &Found| match (only, found.names()) {
        (_, (_, "std" | "etd" | "ltd" | "qualert")) => false,
        (Some(only), _) => only.id == found.package.id,
        // One digit map can run at a time, and this is an MF gateway.
        (None, names) => names != ("dd", "ce"),
    };
    let all: Vec<Found> = abilities.items(ItemKind::Event).filter(is_meant).collect();
    if all.is_empty() {
        return Err(package::unequipped(ItemKind::Event, name));
    }
    Ok(None.into_iter().chain(all))
}

/// Refuses what no event of this gateway can do.
fn check_behaviour(event: &megaco::RequestedEvent) -> Outcome<()> {
    if event.reset_events || matches!(event.notify, Some(NotifyBehaviour::Regulated(_))) {
        refuse!(NOT_IMPLEMENTED, "RegulatedNotify and ResetEventsDescriptor are not supported");
    }
    Ok(())
}

/// For an event that no media thread sees, and that can therefore only be notified.
pub fn check_plain(event: &megaco::RequestedEvent) -> Outcome<()> {
    check_behaviour(event)?;
    if event.digit_map.is_some() {
        refuse!(UNSUPPORTED_PARAMETER, "{} takes no digit map", event.name);
    }
    if event.embed.is_some() || event.notify == Some(NotifyBehaviour::Never) {
        refuse!(NOT_IMPLEMENTED, "{} takes neither Embed nor NeverNotify", event.name);
    }
    Ok(())
}

fn check_count(count: usize) -> Outcome<()> {
    if count > MAX_EVENTS {
        refuse!(INSUFFICIENT_RESOURCES, "a descriptor holds at most {MAX_EVENTS} events");
    }
    Ok(())
}

impl Compiler<'_> {
    pub fn events(&mut self, descriptor: &Events) -> Outcome<Shared<EventPlan>> {
        check_count(descriptor.events.len())?;
        let source = EventsSource {
            descriptor: descriptor.clone(),
            packages: Vec::new(),
            network: NetworkEvents::default(),
        };
        let mut plan = EventPlan { events: Vec::new(), source };
        // The first entry that matches wins, and a name says more than a wildcard.
        for wildcards in [false, true] {
            let mut events = descriptor.events.iter().filter(|e| is_wildcard(&e.name) == wildcards);
            events.try_for_each(|event| self.add_event(event, &mut plan))?;
        }
        Ok(self.keeper.share(plan))
    }

    fn add_event(&mut self, event: &megaco::RequestedEvent, plan: &mut EventPlan) -> Outcome<()> {
        let expansion = expand(&event.name, &event.parameters, self.abilities)?;
        check_behaviour(event)?;
        self.check_stream(event.stream)?;
        let (signals, events) = self.embedded(event)?;
        let mut takes_map = false;
        for found in expansion {
            if plan.source.network.take(found, &event.parameters)? {
                if !is_wildcard(&event.name) {
                    check_plain(event)?;
                }
                continue;
            }
            let trigger = match (found.item.name, package::family(found.package)) {
                ("ce", Some(family)) => {
                    takes_map = true;
                    match self.completion(family, event, plan)? {
                        Some(completion) => completion,
                        None => continue,
                    }
                }
                _ => self.trigger(found, &event.parameters)?,
            };
            plan.source.packages.push(found.package);
            plan.events.push(RequestedEvent {
                trigger,
                keep_active: event.keep_active,
                notify: event.notify != Some(NotifyBehaviour::Never),
                signals: signals.clone(),
                events: events.clone(),
            });
        }
        if event.digit_map.is_some() && !takes_map {
            refuse!(UNSUPPORTED_PARAMETER, "{} takes no digit map", event.name);
        }
        check_count(plan.events.len())
    }

    /// Gives nothing for a wildcard beside a completion event that has brought the map.
    fn completion(
        &mut self,
        family: Family,
        event: &megaco::RequestedEvent,
        plan: &EventPlan,
    ) -> Outcome<Option<Trigger>> {
        let has_one =
            plan.events.iter().any(|other| matches!(other.trigger, Trigger::Completion(..)));
        match &event.digit_map {
            None if has_one && is_wildcard(&event.name) => Ok(None),
            None => refuse!(MISSING_PARAMETER, "{} needs a DigitMap", event.name),
            Some(_) if has_one => refuse!(CANNOT_DETECT_EVENT, "one digit map runs at a time"),
            Some(map) => Ok(Some(Trigger::Completion(family, self.digit_map(map)?))),
        }
    }

    fn embedded(
        &mut self,
        event: &megaco::RequestedEvent,
    ) -> Outcome<(Option<SignalPlan>, Option<Shared<EventPlan>>)> {
        let Some(embed) = &event.embed else { return Ok((None, None)) };
        if event.keep_active && embed.signals.is_some() {
            refuse!(PROTOCOL, "{} has both KeepActive and embedded Signals", event.name);
        }
        let mut inner = embed.events.iter().flat_map(|events| &events.events);
        if inner.any(|inner| inner.embed.as_ref().is_some_and(|embed| embed.events.is_some())) {
            refuse!(PROTOCOL, "an embedded event may embed Signals, but not Events");
        }
        let signals = embed.signals.as_deref().map(|signals| self.signals(signals)).transpose()?;
        Ok((signals, embed.events.as_ref().map(|events| self.events(events)).transpose()?))
    }

    /// For any event that a media thread detects. A completion event gives its package's digits.
    fn trigger(&self, found: Found, parameters: &[Parameter]) -> Outcome<Trigger> {
        let tones = |family| self.tone_set(found.package, family, parameters);
        let trigger = match (found.names(), package::family(found.package)) {
            (("g", "sc"), _) => Some(Trigger::SignalCompletion),
            (("g", "cause"), _) => Some(Trigger::Cause),
            (("r2c", "end"), _) => Some(Trigger::CompelEnd),
            (("ct", "cmp"), _) => Some(Trigger::Continuity),
            ((_, "casf"), _) => Some(Trigger::LineFailure),
            ((_, "ce"), Some(family)) => Some(Trigger::Digit(family, Symbols::ALL)),
            ((_, "std"), Some(family)) => Some(Trigger::ToneStart(family, tones(family)?)),
            ((_, "etd"), Some(family)) => Some(Trigger::ToneEnd(family, tones(family)?)),
            ((_, "ltd"), Some(family)) => {
                let ms = integer_parameter(parameters, "dur", 0..=MAX_LONG_TONE_MS)?;
                let long = ms.map_or(self.abilities.long_tone(), |ms| Samples::from_ms(ms as u32));
                Some(Trigger::LongTone(family, tones(family)?, long))
            }
            ((_, tone), Some(family)) => package::symbol(family, tone)
                .map(|symbol| Trigger::Digit(family, Symbols::from_iter([symbol]))),
            ((_, item), None) => package::line_item(item).map(|(_, event)| Trigger::Line(event)),
        };
        match trigger {
            Some(trigger) => Ok(trigger),
            None => refuse!(NOT_IMPLEMENTED, "{} cannot be buffered", found.name()),
        }
    }

    /// The tones of `tl`; all of them for `*`, or if it is left out.
    fn tone_set(
        &self,
        package: &Package,
        family: Family,
        parameters: &[Parameter],
    ) -> Outcome<Symbols> {
        let Some(tones) = tone_list(parameters)?.filter(|tones| !tones.iter().any(|t| t.is("*")))
        else {
            return Ok(Symbols::ALL);
        };
        let symbol = |tone| {
            let tone = package::tone_id(package, tone)?;
            let symbol = package::symbol(family, tone);
            let symbol = symbol.filter(|&one| family == Family::Dtmf || self.abilities.has_mf(one));
            let name = || ItemName::from_parts(package.name, tone);
            symbol.ok_or_else(|| package::unequipped(ItemKind::Event, name()))
        };
        tones.iter().map(symbol).collect()
    }

    pub fn buffer(&mut self, specs: &[EventSpec]) -> Outcome<Occurrences> {
        let mut triggers = Vec::new();
        for EventSpec { name, stream, parameters } in specs {
            self.check_stream(*stream)?;
            for found in expand(name, parameters, self.abilities)? {
                if !(is_wildcard(name) && NetworkEvents::default().take(found, parameters)?) {
                    triggers.push(self.trigger(found, parameters)?);
                }
            }
            check_count(triggers.len())?;
        }
        Ok((!triggers.is_empty()).then(|| self.keeper.share(triggers)))
    }
}
