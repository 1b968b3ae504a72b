//! Events, signals and digit maps.

use super::{Read, Reader, Word};
use crate::text::token::{COMPLETION_REASONS, Token};
use crate::text::{blanks_end, digit_map_end};
use crate::*;

impl<'a> Reader<'a> {
    /// Reads what follows the Events token; `depth` counts the Events descriptors around it.
    pub(super) fn events(&mut self, depth: usize) -> Read<Events> {
        if depth >= MAX_EVENT_NESTING {
            return Err(
                self.fault(self.at, format!("events nest at most {MAX_EVENT_NESTING} deep"))
            );
        }
        if self.eat_empty_braces() || matches!(self.peek(), b',' | b'}') {
            return Ok(Events::default());
        }
        let request_id = self.assigned(Self::request_id)?;
        Ok(Events::new(request_id, self.optional_list(|r| r.requested_event(depth))?))
    }

    #[inline]
    fn requested_event(&mut self, depth: usize) -> Read<RequestedEvent> {
        let mut event = RequestedEvent::new(self.item_name()?);
        self.optional_block(|r| r.event_parameter(&mut event, depth))?;
        Ok(event)
    }

    fn event_parameter(&mut self, event: &mut RequestedEvent, depth: usize) -> Read {
        let word = self.word();
        match word.token {
            Token::Stream => self.once(word, &mut event.stream, Self::stream_id)?,
            Token::DigitMap => self.once(word, &mut event.digit_map, Self::event_digit_map)?,
            _ if self.at_value() => event.parameters.push(self.parameter(word)?),
            Token::KeepActive => event.keep_active = true,
            Token::ResetEvents => event.reset_events = true,
            Token::Embed => self.once(word, &mut event.embed, |r| r.embed(depth, depth == 0))?,
            Token::ImmediateNotify => {
                self.once(word, &mut event.notify, |_| Ok(NotifyBehaviour::Immediate))?
            }
            Token::NeverNotify => {
                self.once(word, &mut event.notify, |_| Ok(NotifyBehaviour::Never))?
            }
            Token::RegulatedNotify => self.once(word, &mut event.notify, |r| {
                let mut embed = None;
                r.optional_block(|r| {
                    r.expect_token(Token::Embed)?;
                    r.once(word, &mut embed, |r| r.embed(depth, true))
                })?;
                Ok(NotifyBehaviour::Regulated(embed))
            })?,
            _ => event.parameters.push(self.parameter(word)?),
        }
        Ok(())
    }

    fn embed(&mut self, depth: usize, may_hold_events: bool) -> Read<Box<Embed>> {
        let mut embed = Box::<Embed>::default();
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::Signals => r.once(word, &mut embed.signals, Self::signals),
                Token::Events if may_hold_events => {
                    r.once(word, &mut embed.events, |r| r.events(depth + 1))
                }
                _ => Err(r.misplaced(word)),
            }
        })?;
        Ok(embed)
    }

    pub(super) fn event_spec(&mut self) -> Read<EventSpec> {
        let mut event = EventSpec::new(self.item_name()?);
        self.optional_block(|r| r.stream_or_parameter(&mut event.stream, &mut event.parameters))?;
        Ok(event)
    }

    pub(super) fn observed_events(&mut self) -> Read<ObservedEvents> {
        let request_id = self.assigned(Self::request_id)?;
        let events = self.optional_list(|r| {
            let timestamp = r.timestamp();
            if timestamp.is_some() {
                r.expect(b':')?;
            }
            let mut event = ObservedEvent {
                name: r.item_name()?,
                stream: None,
                timestamp,
                parameters: Vec::new(),
            };
            r.optional_block(|r| r.stream_or_parameter(&mut event.stream, &mut event.parameters))?;
            Ok(event)
        })?;
        Ok(ObservedEvents { request_id, events })
    }

    fn stream_or_parameter(
        &mut self,
        stream: &mut Option<StreamId>,
        parameters: &mut Vec<Parameter>,
    ) -> Read {
        let word = self.word();
        match word.token {
            Token::Stream => self.once(word, stream, Self::stream_id),
            _ => self.parameter(word).map(|parameter| parameters.push(parameter)),
        }
    }

    pub(super) fn signals(&mut self) -> Read<Vec<SignalRequest>> {
        self.optional_list(|r| {
            let word = r.word();
            if word.token != Token::SignalList {
                return r.signal(word).map(SignalRequest::Signal);
            }
            let id = r.signal_list_id()?;
            let signals = r.list(b"{}", |r| {
                let name = r.word();
                r.signal(name)
            })?;
            Ok(SignalList { id, signals }.into())
        })
    }

    pub(super) fn signal_list_id(&mut self) -> Read<u16> {
        self.assigned(|r| r.number_u16("a signal list id"))
    }

    pub(super) fn signal(&mut self, name: Word<'a>) -> Read<Signal> {
        let mut signal = Signal::new(self.item_name_from(name)?);
        self.optional_block(|r| {
            let word = r.word();
            let time = |r: &mut Self| r.assigned(|r| r.number_u16("a time"));
            match word.token {
                Token::Stream => r.once(word, &mut signal.stream, Self::stream_id)?,
                Token::SignalType => {
                    r.once(word, &mut signal.signal_type, |r| r.assigned(Self::keyword))?
                }
                Token::Duration => r.once(word, &mut signal.duration, time)?,
                Token::NotifyCompletion => {
                    r.once(word, &mut signal.notify_completion, Self::completion)?
                }
                Token::Direction => {
                    r.once(word, &mut signal.direction, |r| r.assigned(Self::keyword))?
                }
                Token::RequestId => {
                    r.once(word, &mut signal.request_id, |r| r.assigned(Self::request_id))?
                }
                Token::Intersignal => r.once(word, &mut signal.intersignal_delay, time)?,
                Token::KeepActive if !r.at_value() => signal.keep_active = true,
                _ => signal.parameters.push(r.parameter(word)?),
            }
            Ok(())
        })?;
        Ok(signal)
    }

    fn completion(&mut self) -> Read<NotifyCompletion> {
        let mut bits = 0;
        let mut reason = |r: &mut Self| {
            let word = r.word();
            let bit = COMPLETION_REASONS.iter().position(|&token| token == word.token);
            bits |= 1 << bit.ok_or_else(|| r.mismatch(word.at, "a reason such as TimeOut"))?;
            Ok(())
        };
        self.assigned(|r| if r.peek() == b'{' { r.block(reason) } else { reason(r) })?;
        Ok(NotifyCompletion::from_bits(bits))
    }

    /// Reads what follows the DigitMap token: a name, a value or both.
    pub(super) fn digit_map(&mut self) -> Read<DigitMapDescriptor> {
        if self.peek() != b'{' {
            self.expect(b'=')?;
        }
        let name = (self.peek() != b'{').then(|| self.name("a digit map")).transpose()?;
        let absent = self.peek() != b'{' || (name.is_some() && self.eat_empty_braces());
        Ok(DigitMapDescriptor {
            name,
            value: (!absent).then(|| self.digit_map_value()).transpose()?,
        })
    }

    fn event_digit_map(&mut self) -> Read<EventDigitMap> {
        let at = self.at;
        match self.digit_map()? {
            DigitMapDescriptor { name: Some(name), value: None } => Ok(EventDigitMap::Name(name)),
            DigitMapDescriptor { name: None, value: Some(value) } => {
                Ok(EventDigitMap::Value(value))
            }
            _ => Err(self.fault(at, "an event's digit map has a name or a value, not both")),
        }
    }

    fn digit_map_value(&mut self) -> Read<DigitMapValue> {
        self.expect(b'{')?;
        let mut map = DigitMapValue::default();
        let bytes = self.text.as_bytes();
        loop {
            let timer = match self.peek().to_ascii_uppercase() {
                b'T' => &mut map.start_timer,
                b'S' => &mut map.short_timer,
                b'L' => &mut map.long_timer,
                b'Z' => &mut map.duration_timer,
                _ => break,
            };
            let colon = blanks_end(bytes, self.at + 1);
            if bytes.get(colon) != Some(&b':') {
                break;
            }
            if timer.is_some() {
                return Err(self.fault(self.at, "this timer is given twice"));
            }
            self.advance(colon + 1 - self.at);
            *timer = Some(self.number_u8(99, "a timer value")?);
            self.expect(b',')?;
        }
        map.body = self.take(digit_map_end(bytes, self.at) - self.at).into();
        if map.body.is_empty() {
            return self.expected("a digit map");
        }
        if self.eat(b'}') { Ok(map) } else { self.expected("more of the digit map or `}`") }
    }
}
