//! The Audit and ContextAudit descriptors, each written as an element of a block.

use super::Writer;
use crate::rules::{Written, invalid, require};
use crate::text::token::{Keyword, Token};
use crate::*;

impl<const LONG: bool> Writer<LONG> {
    pub(super) fn audit(&mut self, audit: &Audit) -> Written {
        self.element().token(Token::Audit);
        if !self.try_block(|w| w.audit_items(audit))? {
            self.put(if LONG { " { }" } else { "{}" });
        }
        Ok(())
    }

    pub(super) fn audit_items(&mut self, audit: &Audit) -> Written {
        audit.descriptors.iter().for_each(|kind| self.element().token(kind.token()));
        audit.items.iter().try_for_each(|item| self.audit_item(item))
    }

    fn audit_item(&mut self, item: &AuditItem) -> Written {
        self.rules.audit_item(item)?;
        match item {
            AuditItem::Media(media) => {
                self.unless_empty(|w| w.token(Token::Media), |w| w.media_audit(media))
            }
            AuditItem::Event { request_id, name, stream } => {
                require(stream.is_none(), "text has no form for the stream of an audited event")?;
                self.element().token(Token::Events);
                if let Some(id) = *request_id {
                    self.equals();
                    self.request_id(id);
                }
                self.block(|w| w.element().item_name(name))
            }
            AuditItem::EventBuffer { name, stream } => {
                self.wrapped(Token::EventBuffer, |w| w.element().event(name, *stream, &[]))
            }
            AuditItem::Signal(signal) => {
                self.wrapped(Token::Signals, |w| w.element().signal_audit(signal))
            }
            AuditItem::SignalList(id, signal) => self.wrapped(Token::Signals, |w| {
                w.assign(Token::SignalList).number(*id);
                w.list(signal.as_slice(), Self::signal_audit)
            }),
            AuditItem::DigitMap(Some(name)) => self.digit_map_name(name),
            AuditItem::DigitMap(None) => {
                invalid("text has no form for the audit of an unnamed digit map")
            }
            AuditItem::Statistic(name) => self.statistic_audit(name),
            AuditItem::Package(package) => self.packages(std::slice::from_ref(package)),
        }
    }

    #[inline(always)]
    fn wrapped(&mut self, token: Token, elements: impl FnOnce(&mut Self) -> Written) -> Written {
        self.unless_empty(|w| w.token(token), elements)
    }

    fn statistic_audit(&mut self, name: &ItemName) -> Written {
        self.wrapped(Token::Statistics, |w| w.element().item_name(name))
    }

    fn signal_audit(&mut self, signal: &SignalAudit) -> Written {
        self.item_name(&signal.name)?;
        self.block(|w| {
            w.stream_id(signal.stream);
            if let Some(id) = signal.request_id {
                w.assign(Token::RequestId).request_id(id);
            }
            Ok(())
        })
    }

    fn media_audit(&mut self, media: &MediaAudit) -> Written {
        if let Some(state) = &media.termination_state {
            self.wrapped(Token::TerminationState, |w| {
                w.flag(Token::ServiceStates, state.service_state);
                w.assign_keyword(Token::ServiceStates, state.select_service_state);
                w.flag(Token::Buffer, state.buffer_control);
                state.properties.iter().try_for_each(|property| w.property_audit(property))
            })?;
        }
        media
            .streams
            .iter()
            .try_for_each(|stream| self.in_stream(stream.id, |w| w.stream_audit(stream)))
    }

    fn stream_audit(&mut self, stream: &StreamAudit) -> Written {
        if let Some(control) = &stream.local_control {
            self.wrapped(Token::LocalControl, |w| {
                w.flag(Token::Mode, control.mode);
                w.assign_keyword(Token::Mode, control.select_mode);
                w.flag(Token::ReservedValue, control.reserve_value);
                w.flag(Token::ReservedGroup, control.reserve_group);
                control.properties.iter().try_for_each(|property| {
                    // As in BER, a selection follows the property's name. Erlang/OTP insists.
                    if property.select.is_some() {
                        w.element().item_name(&property.name)?;
                    }
                    w.property_audit(property)
                })
            })?;
        }
        for (token, audit) in [(Token::Local, &stream.local), (Token::Remote, &stream.remote)] {
            if let Some(DescriptionAudit { group, lines }) = audit {
                require(group.is_none(), "text has no form for the id of a property group")?;
                self.descriptions(token, std::slice::from_ref(lines))?;
            }
        }
        stream.statistic.as_ref().map_or(Ok(()), |name| self.statistic_audit(name))
    }

    fn property_audit(&mut self, property: &PropertyAudit) -> Written {
        self.element().item_name(&property.name)?;
        property.select.as_ref().map_or(Ok(()), |value| self.parameter_value(value))
    }

    pub(super) fn context_audit(&mut self, audit: &ContextAudit) -> Written {
        self.rules.context_audit(audit)?;
        self.wrapped(Token::ContextAudit, |w| {
            w.flag(Token::Topology, audit.topology);
            w.flag(Token::Emergency, audit.emergency);
            w.flag(Token::Priority, audit.priority);
            w.flag(Token::Ieps, audit.ieps);
            audit.properties.iter().try_for_each(|property| match property.select {
                Some(_) => w.wrapped(Token::ContextAttr, |w| w.property_audit(property)),
                None => w.property_audit(property),
            })?;
            w.assign_number(Token::Priority, audit.select_priority);
            if let Some(on) = audit.select_emergency {
                w.assign(Token::EmergencyValue).token(if on {
                    Token::Emergency
                } else {
                    Token::EmergencyOff
                });
            }
            w.assign_switch(Token::Ieps, audit.select_ieps);
            if let Some(logic) = audit.select_logic {
                w.element().token(logic.token());
            }
            Ok(())
        })
    }
}
