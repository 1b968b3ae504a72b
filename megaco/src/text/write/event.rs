//! Events, signals and digit maps. Each descriptor is written as an element of a block.

use super::{Writer, unwritable};
use crate::rules::{Place, Written, require};
use crate::text::token::{COMPLETION_REASONS, Token};
use crate::text::{blanks_end, digit_map_end};
use crate::*;

impl<const LONG: bool> Writer<LONG> {
    pub(super) fn events(&mut self, events: &Events, depth: usize) -> Written {
        self.rules.events(events, depth)?;
        self.element().token(Token::Events);
        let Some(id) = events.request_id.filter(|_| !events.events.is_empty()) else {
            return Ok(());
        };
        self.equals();
        self.request_id(id);
        self.list(&events.events, |w, event| w.requested_event(event, depth))
    }

    fn requested_event(&mut self, event: &RequestedEvent, depth: usize) -> Written {
        self.rules.requested_event(event, depth)?;
        self.item_name(&event.name)?;
        self.block(|w| {
            w.stream_id(event.stream);
            w.parameters(&event.parameters, &[Token::Stream, Token::DigitMap])?;
            w.flag(Token::KeepActive, event.keep_active);
            match &event.digit_map {
                Some(EventDigitMap::Name(name)) => w.digit_map_name(name)?,
                Some(EventDigitMap::Value(value)) => {
                    w.assign(Token::DigitMap).digit_map_value(value)?
                }
                None => {}
            }
            w.embed(event.embed.as_deref(), depth)?;
            match &event.notify {
                Some(NotifyBehaviour::Immediate) => w.element().token(Token::ImmediateNotify),
                Some(NotifyBehaviour::Never) => w.element().token(Token::NeverNotify),
                Some(NotifyBehaviour::Regulated(embed)) => {
                    w.element().token(Token::RegulatedNotify);
                    w.block(|w| w.embed(embed.as_deref(), depth))?;
                }
                None => {}
            }
            w.flag(Token::ResetEvents, event.reset_events);
            Ok(())
        })
    }

    #[inline]
    fn embed(&mut self, embed: Option<&Embed>, depth: usize) -> Written {
        let Some(embed) = embed else { return Ok(()) };
        self.unless_empty(
            |w| w.token(Token::Embed),
            |w| {
                embed.signals.as_ref().map_or(Ok(()), |signals| w.signals(signals))?;
                embed.events.as_ref().map_or(Ok(()), |events| w.events(events, depth + 1))
            },
        )
    }

    pub(super) fn event_buffer(&mut self, events: &[EventSpec]) -> Written {
        self.element().token(Token::EventBuffer);
        self.list(events, |w, event| w.event(&event.name, event.stream, &event.parameters))
    }

    pub(super) fn observed_events(&mut self, observed: &ObservedEvents) -> Written {
        self.element().token(Token::ObservedEvents);
        if !observed.events.is_empty() {
            self.equals();
            self.request_id(observed.request_id);
        }
        self.list(&observed.events, |w, event| {
            if let Some(timestamp) = event.timestamp {
                w.timestamp(timestamp)?;
                w.put(":");
            }
            w.event(&event.name, event.stream, &event.parameters)
        })
    }

    pub(super) fn event(
        &mut self,
        name: &ItemName,
        stream: Option<StreamId>,
        parameters: &[Parameter],
    ) -> Written {
        self.item_name(name)?;
        self.block(|w| {
            w.stream_id(stream);
            w.parameters(parameters, &[Token::Stream])
        })
    }

    pub(super) fn signals(&mut self, signals: &[SignalRequest]) -> Written {
        self.element().token(Token::Signals);
        self.list(signals, |w, request| match request {
            SignalRequest::Signal(signal) => w.signal(signal),
            SignalRequest::List(list) => {
                require(!list.signals.is_empty(), "a signal list needs a signal")?;
                w.token(Token::SignalList);
                w.equals();
                w.number(list.id);
                w.list(&list.signals, Self::signal)
            }
        })
    }

    fn signal(&mut self, signal: &Signal) -> Written {
        use Token as T;
        const RESERVED: [Token; 7] = [
            T::Stream,
            T::SignalType,
            T::Duration,
            T::NotifyCompletion,
            T::Direction,
            T::RequestId,
            T::Intersignal,
        ];
        self.rules.signal(signal)?;
        self.item_name(&signal.name)?;
        self.block(|w| {
            w.stream_id(signal.stream);
            w.assign_keyword(T::SignalType, signal.signal_type);
            w.assign_number(T::Duration, signal.duration);
            if let Some(bits @ 1..) = signal.notify_completion.map(NotifyCompletion::bits) {
                w.assign(T::NotifyCompletion).completion(bits);
            }
            w.flag(T::KeepActive, signal.keep_active);
            w.assign_keyword(T::Direction, signal.direction);
            if let Some(id) = signal.request_id {
                w.assign(T::RequestId).request_id(id);
            }
            w.assign_number(T::Intersignal, signal.intersignal_delay);
            w.parameters(&signal.parameters, &RESERVED)
        })
    }

    fn completion(&mut self, bits: u16) {
        let mut before = "{";
        for (bit, token) in COMPLETION_REASONS.into_iter().enumerate() {
            if bits & 1 << bit != 0 {
                self.put(std::mem::replace(&mut before, if LONG { ", " } else { "," }));
                self.token(token);
            }
        }
        self.put("}");
    }

    pub(super) fn digit_map(&mut self, map: &DigitMapDescriptor, place: Place) -> Written {
        match (&map.name, &map.value) {
            (None, None) => {
                self.element().token(Token::DigitMap);
                require(place != Place::Request, "a DigitMap descriptor needs a name or a value")
            }
            (None, Some(value)) => self.assign(Token::DigitMap).digit_map_value(value),
            (Some(name), None) => self.digit_map_name(name),
            (Some(name), Some(value)) => {
                self.digit_map_name(name)?;
                self.pad(" ");
                self.digit_map_value(value)
            }
        }
    }

    pub(super) fn digit_map_name(&mut self, name: &Name) -> Written {
        self.assign(Token::DigitMap).name(name.as_str(), "a digit map's name")
    }

    fn digit_map_value(&mut self, map: &DigitMapValue) -> Written {
        self.rules.digit_map(map)?;
        let body = map.body.as_bytes();
        let start = blanks_end(body, 0);
        let end = digit_map_end(body, start);
        if start == end || blanks_end(body, end) < body.len() {
            return unwritable("a digit map", &map.body);
        }
        self.put("{");
        let timers = [map.start_timer, map.short_timer, map.long_timer, map.duration_timer];
        for (letter, timer) in b"TSLZ".iter().zip(timers) {
            if let Some(timer) = timer {
                self.put([*letter, b':']);
                self.number(timer);
                self.put(",");
            }
        }
        self.put(&body[start..end]);
        self.put("}");
        Ok(())
    }
}
