//! Commands, their replies, and the choice of descriptors in them.

use super::{Read, Reader, Word};
use crate::rules::Place;
use crate::text::is_extension;
use crate::text::token::{Keyword, Token};
use crate::*;

impl<'a> Reader<'a> {
    /// Reads what follows a command's termination ids.
    #[inline]
    pub(super) fn command(&mut self, kind: CommandKind) -> Read<Command> {
        Ok(match kind {
            CommandKind::Add => Command::Add(self.descriptors(Place::Request)?),
            CommandKind::Move => Command::Move(self.descriptors(Place::Request)?),
            CommandKind::Modify => Command::Modify(self.descriptors(Place::Request)?),
            CommandKind::Subtract => Command::Subtract(self.sole(Token::Audit, Self::audit)?),
            CommandKind::AuditCapabilities => Command::AuditCapabilities(
                self.sole(Token::Audit, Self::audit)?.unwrap_or_default(),
            ),
            CommandKind::AuditValue => {
                Command::AuditValue(self.sole(Token::Audit, Self::audit)?.unwrap_or_default())
            }
            CommandKind::Notify => self.notify()?,
            CommandKind::ServiceChange => {
                let at = self.at;
                let change = self.sole(Token::Services, Self::service_change)?;
                Command::ServiceChange(
                    change.ok_or_else(|| self.fault(at, "ServiceChange needs Services"))?,
                )
            }
        })
    }

    /// Reads the block of a command that can hold only one descriptor.
    fn sole<T>(&mut self, token: Token, read: impl Fn(&mut Self) -> Read<T>) -> Read<Option<T>> {
        let mut descriptor = None;
        self.optional_block(|r| match r.word() {
            word if word.token != token => Err(r.misplaced(word)),
            word if descriptor.is_some() => {
                Err(r.repeated(word).with_code(ErrorCode::DUPLICATE_DESCRIPTOR))
            }
            _ => read(r).map(|value| descriptor = Some(value)),
        })?;
        Ok(descriptor)
    }

    fn notify(&mut self) -> Read<Command> {
        let (mut observed, mut error, at) = (None, None, self.at);
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::ObservedEvents => r.once(word, &mut observed, Self::observed_events),
                Token::Error => r.once(word, &mut error, |r| r.error().map(Box::new)),
                _ => Err(r.misplaced(word)),
            }
        })?;
        if observed.is_none() && error.is_none() {
            return Err(self.fault(at, "Notify needs ObservedEvents"));
        }
        Ok(Command::Notify(observed.unwrap_or_default(), error))
    }

    pub(super) fn command_reply(&mut self, kind: CommandKind) -> Read<CommandReply> {
        self.expect(b'=')?;
        if matches!(kind, CommandKind::AuditValue | CommandKind::AuditCapabilities) {
            let start = self.at;
            if self.eat_token(Token::Context) && self.peek() == b'{' {
                return self.context_listing(kind);
            }
            self.at = start;
        }
        let terminations = self.terminations()?;
        Ok(CommandReply::new(kind, terminations, self.descriptors(Place::Reply(kind))?))
    }

    fn context_listing(&mut self, kind: CommandKind) -> Read<CommandReply> {
        let start = self.at;
        let reply = if self.eat(b'{') && self.eat_token(Token::Error) && self.peek() == b'=' {
            let error = self.error()?;
            self.expect(b'}')?;
            CommandReply::error(kind, Vec::new(), error)
        } else {
            self.at = start;
            CommandReply::new(kind, self.list(b"{}", Self::termination)?, Vec::new())
        };
        Ok(CommandReply { lists_context: true, ..reply })
    }

    fn descriptors(&mut self, place: Place) -> Read<Vec<Descriptor>> {
        self.optional_list(|r| {
            let word = r.word();
            let descriptor = r.descriptor(word, place)?;
            if place.admits(&descriptor) { Ok(descriptor) } else { Err(r.misplaced(word)) }
        })
    }

    #[inline]
    fn descriptor(&mut self, word: Word<'a>, place: Place) -> Read<Descriptor> {
        let bare = place != Place::Request && matches!(self.peek(), b',' | b'}');
        Ok(match word.token {
            Token::Events => Descriptor::Events(self.events(0)?),
            Token::Signals => Descriptor::Signals(self.signals()?),
            Token::EventBuffer => Descriptor::EventBuffer(self.optional_list(Self::event_spec)?),
            token if bare && let Some(kind) = DescriptorKind::from_token(token) => {
                Descriptor::Empty(kind)
            }
            Token::Media => Descriptor::Media(self.media()?),
            Token::DigitMap => Descriptor::DigitMap(self.digit_map()?),
            Token::Audit => Descriptor::Audit(self.audit()?),
            Token::Statistics => Descriptor::Statistics(self.statistics()?),
            Token::Modem => Descriptor::Modem(Box::new(self.modem()?)),
            Token::Mux => Descriptor::Mux(Box::new(self.mux()?)),
            _ if place == Place::Request => return Err(self.misplaced(word)),
            Token::ObservedEvents => Descriptor::ObservedEvents(self.observed_events()?),
            Token::Packages => Descriptor::Packages(self.optional_list(Self::package_version)?),
            Token::Error => Descriptor::Error(self.error()?),
            Token::Services => Descriptor::Services(self.service_change_result()?),
            _ => return Err(self.misplaced(word)),
        })
    }

    /// The error for a word that stands where a descriptor should, and is not one of those allowed.
    #[cold]
    pub(super) fn misplaced(&self, word: Word<'a>) -> DecodeError {
        use Token as T;
        let descriptor = DescriptorKind::from_token(word.token).is_some()
            || matches!(word.token, T::Audit | T::Error | T::Services | T::Topology | T::Stream)
            || matches!(word.token, T::TerminationState | T::LocalControl | T::Local | T::Remote);
        if descriptor {
            let cause = format!("the {} descriptor is not allowed here", word.token.long());
            return self.fault(word.at, cause).with_code(ErrorCode::ILLEGAL_DESCRIPTOR);
        }
        let error = self.mismatch(word.at, "a descriptor");
        match self.peek() {
            b'{' | b'=' | b',' | b'}' if !word.text.is_empty() => {
                error.with_code(ErrorCode::UNSUPPORTED_DESCRIPTOR)
            }
            _ => error,
        }
    }

    fn service_change(&mut self) -> Read<Box<ServiceChange>> {
        let (mut method, mut shared, at) = (None, ServiceChangeResult::default(), self.at);
        let mut change = Box::new(ServiceChange::without_reason(ServiceChangeMethod::Restart));
        self.block(|r| {
            let Some(word) = r.shared_service_parameter(&mut shared)? else { return Ok(()) };
            match word.token {
                Token::Method => r.once(word, &mut method, |r| {
                    r.assigned(|r| r.keyword_or_extension(ServiceChangeMethod::Extension))
                }),
                Token::Reason => r.once(word, &mut change.reason, |r| r.assigned(Self::value)),
                Token::Delay => r.once(word, &mut change.delay, |r| {
                    r.assigned(|r| r.number(u32::MAX, "a delay"))
                }),
                Token::ServiceChangeInc => {
                    change.incomplete = true;
                    Ok(())
                }
                token if DescriptorKind::from_token(token).is_some() => {
                    r.audit_item(word, change.info.get_or_insert_default())
                }
                _ if is_extension(word.text) => {
                    r.parameter(word).map(|p| change.extensions.push(p))
                }
                _ => r.unexpected(word, "a ServiceChange parameter"),
            }
        })?;
        change.method = method.ok_or_else(|| self.fault(at, "Services needs a Method"))?;
        ServiceChangeResult {
            mgc_id: change.mgc_id,
            address: change.address,
            version: change.version,
            profile: change.profile,
            timestamp: change.timestamp,
        } = shared;
        Ok(change)
    }

    fn service_change_result(&mut self) -> Read<Box<ServiceChangeResult>> {
        let mut result = Box::<ServiceChangeResult>::default();
        self.block(|r| match r.shared_service_parameter(&mut result)? {
            Some(word) => r.unexpected(word, "a parameter of a ServiceChange's reply"),
            None => Ok(()),
        })?;
        Ok(result)
    }

    /// Reads a parameter that requests and replies both have, or returns the word that is none.
    fn shared_service_parameter(
        &mut self,
        into: &mut ServiceChangeResult,
    ) -> Read<Option<Word<'a>>> {
        if let Some(timestamp) = self.timestamp() {
            into.timestamp = Some(timestamp);
            return Ok(None);
        }
        let word = self.word();
        match word.token {
            Token::MgcIdToTry => self.once(word, &mut into.mgc_id, |r| r.assigned(Self::mid)),
            Token::ServiceChangeAddress => {
                self.once(word, &mut into.address, Self::service_address)
            }
            Token::Version => {
                self.once(word, &mut into.version, |r| r.assigned(|r| r.number_u8(99, "a version")))
            }
            Token::Profile => {
                self.once(word, &mut into.profile, |r| r.assigned(|r| r.name("a profile")))
            }
            _ => return Ok(Some(word)),
        }
        .map(|()| None)
    }

    fn service_address(&mut self) -> Read<ServiceChangeAddress> {
        self.expect(b'=')?;
        let (word, rest) = self.rest().split_at(self.word_len());
        if !word.is_empty() && word.iter().all(u8::is_ascii_digit) && !rest.starts_with(b":") {
            return self.number_u16("a port").map(ServiceChangeAddress::Port);
        }
        self.mid().map(ServiceChangeAddress::Mid)
    }
}
