//! Events, signals and digit maps.

use super::Writer;
use crate::ber::ValueForm;
use crate::ber::tag::field;
use crate::packages::ItemKind;
use crate::rules::{Written, require};
use crate::*;

impl Writer<'_> {
    /// Writes an EventsDescriptor, or at a `depth` above 0, a SecondEventsDescriptor.
    pub(super) fn events(&mut self, events: &Events, depth: usize) -> Written {
        self.rules.events(events, depth)?;
        // The first module of version 1 requires an id even of an empty descriptor.
        let filler = (self.rules.0 == Version::V1).then_some(RequestId(0));
        self.request_id(0, events.request_id.or(filler));
        self.list(1, &events.events, |w, event| {
            w.rules.requested_event(event, depth)?;
            let item = w.item(0, ItemKind::Event, &event.name)?;
            w.stream_id(1, event.stream);
            let acts = event.keep_active
                || event.digit_map.is_some()
                || event.embed.is_some()
                || event.notify.is_some()
                || event.reset_events;
            w.optional(2, acts.then_some(event), |w, event| w.requested_actions(event, depth))?;
            w.parameters(3, &event.parameters, item.map(|item| item.parameters))
        })
    }

    fn requested_actions(&mut self, event: &RequestedEvent, depth: usize) -> Written {
        self.boolean(0, event.keep_active.then_some(true));
        self.optional(1, event.digit_map.as_ref(), |w, map| match map {
            EventDigitMap::Name(name) => w.digit_map_name(name),
            EventDigitMap::Value(value) => w.nest(1, |w| w.digit_map_value(value)),
        })?;
        // SecondRequestedActions lacks the field for events, so those after it are one lower.
        let signals = if depth == 0 { 3 } else { 2 };
        self.embed(signals, event.embed.as_deref(), depth)?;
        self.optional(signals + 1, event.notify.as_ref(), |w, notify| {
            match notify {
                NotifyBehaviour::Immediate => w.flag(0, true),
                NotifyBehaviour::Regulated(embed) => {
                    w.nest(1, |w| w.embed(1, embed.as_deref(), depth))?
                }
                NotifyBehaviour::Never => w.flag(2, true),
            }
            Ok(())
        })?;
        self.flag(signals + 2, event.reset_events);
        Ok(())
    }

    /// Writes embedded signals as field `signals`, and embedded events as the one before.
    fn embed(&mut self, signals: u8, embed: Option<&Embed>, depth: usize) -> Written {
        let Some(embed) = embed else { return Ok(()) };
        self.optional(signals - 1, embed.events.as_ref(), |w, events| w.events(events, depth + 1))?;
        self.optional(signals, embed.signals.as_deref(), Self::signals)
    }

    pub(super) fn event_spec(&mut self, event: &EventSpec) -> Written {
        let item = self.item(0, ItemKind::Event, &event.name)?;
        self.stream_id(1, event.stream);
        self.parameters(2, &event.parameters, item.map(|item| item.parameters))
    }

    pub(super) fn observed_events(&mut self, observed: &ObservedEvents) -> Written {
        self.integer(0, observed.request_id.0);
        self.list(1, &observed.events, |w, event| {
            let item = w.item(0, ItemKind::Event, &event.name)?;
            w.stream_id(1, event.stream);
            w.parameters(2, &event.parameters, item.map(|item| item.observed))?;
            w.optional(3, event.timestamp, Self::timestamp)
        })
    }

    pub(super) fn signals(&mut self, signals: &[SignalRequest]) -> Written {
        signals.iter().try_for_each(|request| match request {
            SignalRequest::Signal(signal) => self.nest(0, |w| w.signal(signal)),
            SignalRequest::List(list) => self.nest(1, |w| {
                require(!list.signals.is_empty(), "a signal list needs a signal")?;
                w.integer(0, list.id);
                w.list(1, &list.signals, Self::signal)
            }),
        })
    }

    fn signal(&mut self, signal: &Signal) -> Written {
        self.rules.signal(signal)?;
        let item = self.item(0, ItemKind::Signal, &signal.name)?;
        self.stream_id(1, signal.stream);
        self.enumerated(field(2), signal.signal_type.as_ref())?;
        self.optional_integer(3, signal.duration);
        if let Some(reasons) = signal.notify_completion {
            self.bits(4, reasons.bits());
        }
        self.boolean(5, signal.keep_active.then_some(true));
        self.parameters(6, &signal.parameters, item.map(|item| item.parameters))?;
        match (signal.direction, self.tables.values) {
            (Some(SignalDirection::Both), ValueForm::Plain) => self.array(7, [3]),
            (direction, _) => self.enumerated(field(7), direction.as_ref())?,
        }
        self.request_id(8, signal.request_id);
        self.optional_integer(9, signal.intersignal_delay);
        Ok(())
    }

    pub(super) fn digit_map(&mut self, map: &DigitMapDescriptor) -> Written {
        map.name.as_ref().map_or(Ok(()), |name| self.digit_map_name(name))?;
        self.optional(1, map.value.as_ref(), Self::digit_map_value)
    }

    fn digit_map_value(&mut self, map: &DigitMapValue) -> Written {
        self.rules.digit_map(map)?;
        require(map.body.is_ascii(), "a digit map is ASCII in BER")?;
        self.optional_integer(0, map.start_timer);
        self.optional_integer(1, map.short_timer);
        self.optional_integer(2, map.long_timer);
        self.primitive(field(3), map.body.as_bytes());
        self.optional_integer(4, map.duration_timer);
        Ok(())
    }
}
