//! Events, signals and digit maps.

use super::value::timestamp;
use super::{Element, Fields, Read, Reader, request_id, stream_id};
use crate::packages::ItemKind;
use crate::*;

impl Reader<'_> {
    /// Reads an EventsDescriptor, or at a `depth` above 0, a SecondEventsDescriptor.
    pub(super) fn events(self, element: Element<'_>, depth: usize) -> Read<Events> {
        if depth >= MAX_EVENT_NESTING {
            return Err(element.fault(format!("events nest at most {MAX_EVENT_NESTING} deep")));
        }
        element.sequence(2, |f| {
            let request_id = f.optional(0, request_id)?;
            let events = f.field(1)?.list(|e| self.requested_event(e, depth))?;
            match request_id {
                None | Some(RequestId(0)) if events.is_empty() => Ok(Events::default()),
                None => Err(element.fault("events need a request id")),
                Some(id) => Ok(Events::new(id, events)),
            }
        })
    }

    #[inline]
    fn requested_event(self, element: Element<'_>, depth: usize) -> Read<RequestedEvent> {
        element.sequence(4, |f| {
            let (name, item) = self.item(ItemKind::Event, f.field(0)?)?;
            let mut event =
                RequestedEvent { stream: f.optional(1, stream_id)?, ..RequestedEvent::new(name) };
            f.optional(2, |e| self.requested_actions(e.fields()?, &mut event, depth))?;
            event.parameters = self.parameters(f.field(3)?, item.map(|item| item.parameters))?;
            Ok(event)
        })
    }

    fn requested_actions(
        self,
        mut f: Fields<'_>,
        event: &mut RequestedEvent,
        depth: usize,
    ) -> Read {
        event.keep_active = f.optional(0, Element::boolean)?.unwrap_or(false);
        event.digit_map = f.optional(1, |e| match e.choice()? {
            name if name.number() == Some(0) => self.digit_map_name(name).map(EventDigitMap::Name),
            value if value.number() == Some(1) => digit_map_value(value).map(EventDigitMap::Value),
            other => Err(other.unknown("form of digit map")),
        })?;
        // SecondRequestedActions lacks the field for events, so those after it are one lower.
        let signals = if depth == 0 { 3 } else { 2 };
        event.embed = self.embed(&mut f, (depth == 0).then_some(2), signals, depth)?;
        event.notify = f.optional(signals + 1, |e| {
            let choice = e.choice()?;
            match choice.number() {
                Some(0) => Ok(NotifyBehaviour::Immediate),
                Some(1) => choice
                    .sequence(2, |f| self.embed(f, Some(0), 1, depth))
                    .map(NotifyBehaviour::Regulated),
                Some(2) => Ok(NotifyBehaviour::Never),
                _ => Err(choice.unknown("notify behaviour")),
            }
        })?;
        event.reset_events = f.flag(signals + 2)?;
        f.finish(signals + 3)
    }

    /// Reads embedded descriptors from the fields with these numbers.
    fn embed(
        self,
        f: &mut Fields<'_>,
        events: Option<u8>,
        signals: u8,
        depth: usize,
    ) -> Read<Option<Box<Embed>>> {
        let events =
            events.map_or(Ok(None), |number| f.optional(number, |e| self.events(e, depth + 1)))?;
        let signals = f.optional(signals, |e| self.signals(e))?;
        Ok((events.is_some() || signals.is_some()).then(|| Box::new(Embed { signals, events })))
    }

    pub(super) fn event_spec(self, element: Element<'_>) -> Read<EventSpec> {
        element.sequence(3, |f| {
            let (name, item) = self.item(ItemKind::Event, f.field(0)?)?;
            let stream = f.optional(1, stream_id)?;
            Ok(EventSpec {
                name,
                stream,
                parameters: self.parameters(f.field(2)?, item.map(|item| item.parameters))?,
            })
        })
    }

    pub(super) fn observed_events(self, element: Element<'_>) -> Read<ObservedEvents> {
        element.sequence(2, |f| {
            Ok(ObservedEvents {
                request_id: request_id(f.field(0)?)?,
                events: f.field(1)?.list(|e| self.observed_event(e))?,
            })
        })
    }

    #[inline(always)]
    fn observed_event(self, element: Element<'_>) -> Read<ObservedEvent> {
        element.sequence(4, |f| {
            let (name, item) = self.item(ItemKind::Event, f.field(0)?)?;
            Ok(ObservedEvent {
                name,
                stream: f.optional(1, stream_id)?,
                parameters: self.parameters(f.field(2)?, item.map(|item| item.observed))?,
                timestamp: f.optional(3, timestamp)?,
            })
        })
    }

    pub(super) fn signals(self, element: Element<'_>) -> Read<Vec<SignalRequest>> {
        element.list(|e| match e.number() {
            Some(0) => self.signal(e).map(SignalRequest::Signal),
            Some(1) => e.sequence(2, |f| {
                let list = SignalList {
                    id: f.field(0)?.u16()?,
                    signals: f.field(1)?.list(|e| self.signal(e))?,
                };
                if list.signals.is_empty() {
                    Err(e.fault("a signal list needs a signal"))
                } else {
                    Ok(list.into())
                }
            }),
            _ => Err(e.unknown("signal request")),
        })
    }

    fn signal(self, element: Element<'_>) -> Read<Signal> {
        element.sequence(10, |f| {
            let (name, item) = self.item(ItemKind::Signal, f.field(0)?)?;
            Ok(Signal {
                name,
                stream: f.optional(1, stream_id)?,
                signal_type: f.optional(2, Element::enumerated)?,
                duration: f.optional(3, Element::u16)?,
                notify_completion: f.optional(4, |e| e.bits(5).map(NotifyCompletion::from_bits))?,
                keep_active: f.optional(5, Element::boolean)?.unwrap_or(false),
                parameters: self.parameters(f.field(6)?, item.map(|item| item.parameters))?,
                direction: f.optional(7, Element::enumerated)?,
                request_id: f.optional(8, request_id)?,
                intersignal_delay: f.optional(9, Element::u16)?,
            })
        })
    }

    pub(super) fn digit_map(self, element: Element<'_>) -> Read<DigitMapDescriptor> {
        element.sequence(2, |f| {
            Ok(DigitMapDescriptor {
                name: f.optional(0, |e| self.digit_map_name(e))?,
                value: f.optional(1, digit_map_value)?,
            })
        })
    }
}

fn digit_map_value(element: Element<'_>) -> Read<DigitMapValue> {
    element.sequence(5, |f| {
        Ok(DigitMapValue {
            start_timer: f.optional(0, Element::two_digits)?,
            short_timer: f.optional(1, Element::two_digits)?,
            long_timer: f.optional(2, Element::two_digits)?,
            body: f.field(3)?.string()?,
            duration_timer: f.optional(4, Element::two_digits)?,
        })
    })
}
