//! The Audit and ContextAudit descriptors.

use super::{Read, Reader, Word};
use crate::text::token::{Keyword, Token};
use crate::*;

impl<'a> Reader<'a> {
    pub(super) fn audit(&mut self) -> Read<Audit> {
        let mut audit = Audit::default();
        self.optional_block(|r| {
            let word = r.word();
            r.audit_item(word, &mut audit)
        })?;
        Ok(audit)
    }

    /// Reads a descriptor's bare token, or the single items that follow it.
    pub(super) fn audit_item(&mut self, word: Word<'a>, audit: &mut Audit) -> Read {
        use DescriptorKind as K;
        let Some(kind) = K::from_token(word.token) else {
            return self.unexpected(word, K::EXPECTED);
        };
        if self.eat_empty_braces() || !matches!(self.peek(), b'{' | b'=') {
            audit.descriptors.insert(kind);
            return Ok(());
        }
        let items = &mut audit.items;
        match kind {
            K::Media => self.media_audit().map(|media| items.push(AuditItem::Media(media))),
            K::DigitMap => {
                let name = self.assigned(|r| r.name("a digit map"))?;
                items.push(AuditItem::DigitMap(Some(name)));
                Ok(())
            }
            K::Events => {
                let request_id = self.eat(b'=').then(|| self.request_id()).transpose()?;
                self.each_into(items, |r| {
                    Ok(AuditItem::Event { request_id, name: r.item_name()?, stream: None })
                })
            }
            K::EventBuffer => self.each_into(items, Self::event_buffer_audit),
            K::Signals => self.each_into(items, Self::signals_audit),
            K::Statistics => self.each_into(items, |r| r.item_name().map(AuditItem::Statistic)),
            K::Packages => self.each_into(items, |r| r.package_version().map(AuditItem::Package)),
            K::Mux | K::Modem | K::ObservedEvents => self.expected("`,` or `}`"),
        }
    }

    fn each_into(
        &mut self,
        items: &mut Vec<AuditItem>,
        read: impl Fn(&mut Self) -> Read<AuditItem>,
    ) -> Read {
        self.block(|r| read(r).map(|item| items.push(item)))
    }

    fn event_buffer_audit(&mut self) -> Read<AuditItem> {
        let (name, mut stream) = (self.item_name()?, None);
        // A parameter may be named too. BER has no place for it: the whole event is returned.
        self.optional_block(|r| match r.word() {
            word if word.token == Token::Stream => r.once(word, &mut stream, Self::stream_id),
            word => r.name_from(word, "Stream or a parameter").map(drop),
        })?;
        Ok(AuditItem::EventBuffer { name, stream })
    }

    fn signals_audit(&mut self) -> Read<AuditItem> {
        let signal = |r: &mut Self, name| {
            let Signal { name, stream, request_id, .. } = r.signal(name)?;
            Ok(SignalAudit { name, stream, request_id })
        };
        let word = self.word();
        if word.token != Token::SignalList {
            return signal(self, word).map(AuditItem::Signal);
        }
        let (id, mut member) = (self.signal_list_id()?, None);
        if !self.eat_empty_braces() && self.eat(b'{') {
            let name = self.word();
            member = Some(signal(self, name)?);
            self.expect(b'}')?;
        }
        Ok(AuditItem::SignalList(id, member))
    }

    fn media_audit(&mut self) -> Read<MediaAudit> {
        let mut media = MediaAudit::default();
        self.block(|r| {
            let word = r.word();
            if word.token == Token::TerminationState {
                return r.termination_state_audit(media.termination_state.get_or_insert_default());
            }
            let stream = r.stream_for(word, &mut media.streams, |stream| &mut stream.id)?;
            match stream.id {
                None => r.stream_audit(word, stream),
                Some(_) => r.block(|r| {
                    let word = r.word();
                    r.stream_audit(word, stream)
                }),
            }
        })?;
        Ok(media)
    }

    fn termination_state_audit(&mut self, state: &mut TerminationStateAudit) -> Read {
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::ServiceStates if r.eat(b'=') => {
                    state.select_service_state = Some(r.keyword()?)
                }
                Token::ServiceStates => state.service_state = true,
                Token::Buffer => state.buffer_control = true,
                _ => state.properties.push(r.property_audit(word)?),
            }
            Ok(())
        })
    }

    fn stream_audit(&mut self, word: Word<'a>, stream: &mut StreamAudit) -> Read {
        let lines = |r: &mut Self| {
            let text = r.descriptions()?.into_iter().map(|description| description.text).collect();
            Ok(DescriptionAudit { group: None, lines: sdp::Description { text } })
        };
        match word.token {
            Token::LocalControl => {
                self.once(word, &mut stream.local_control, Self::local_control_audit)
            }
            Token::Local => self.once(word, &mut stream.local, lines),
            Token::Remote => self.once(word, &mut stream.remote, lines),
            Token::Statistics => self.once(word, &mut stream.statistic, |r| {
                r.expect(b'{')?;
                let name = r.item_name()?;
                r.expect(b'}').map(|()| name)
            }),
            _ => Err(self.misplaced(word)),
        }
    }

    fn local_control_audit(&mut self) -> Read<LocalControlAudit> {
        let mut control = LocalControlAudit::default();
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::Mode if r.eat(b'=') => control.select_mode = Some(r.keyword()?),
                Token::Mode => control.mode = true,
                Token::ReservedValue => control.reserve_value = true,
                Token::ReservedGroup => control.reserve_group = true,
                _ => {
                    let property = r.property_audit(word)?;
                    // A name, and then a selection by that name, are one entry, as in BER.
                    control.properties.pop_if(|last| {
                        property.select.is_some()
                            && last.select.is_none()
                            && last.name == property.name
                    });
                    control.properties.push(property);
                }
            }
            Ok(())
        })?;
        Ok(control)
    }

    fn property_audit(&mut self, name: Word<'a>) -> Read<PropertyAudit> {
        Ok(PropertyAudit { name: self.item_name_from(name)?, select: self.optional_value()? })
    }

    pub(super) fn context_audit(&mut self) -> Read<ContextAudit> {
        let mut audit = ContextAudit::default();
        self.block(|r| r.context_audit_item(&mut audit, 0))?;
        Ok(audit)
    }

    /// ContextAttr may wrap the whole list, and within that, the properties to select by.
    fn context_audit_item(&mut self, audit: &mut ContextAudit, depth: u8) -> Read {
        let word = self.word();
        match word.token {
            Token::Topology => audit.topology = true,
            Token::Emergency => audit.emergency = true,
            Token::Priority if self.at_value() => audit.select_priority = Some(self.priority()?),
            Token::Priority => audit.priority = true,
            Token::Ieps if self.at_value() => audit.select_ieps = Some(self.switch()?),
            Token::Ieps => audit.ieps = true,
            Token::EmergencyValue => {
                self.expect(b'=')?;
                let word = self.word();
                audit.select_emergency = Some(match word.token {
                    Token::Emergency => true,
                    Token::EmergencyOff | Token::EmergencyOffV2 => false,
                    _ => return self.unexpected(word, "Emergency or EmergencyOff"),
                });
            }
            Token::AndLogic | Token::OrLogic => {
                audit.select_logic = SelectLogic::from_token(word.token)
            }
            Token::ContextAttr if depth < 2 => {
                self.block(|r| r.context_audit_item(audit, depth + 1))?
            }
            _ => audit.properties.push(self.property_audit(word)?),
        }
        Ok(())
    }
}
