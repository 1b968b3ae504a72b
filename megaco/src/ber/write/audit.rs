//! The Audit descriptor and the audit of a context.

use super::Writer;
use crate::ber::tag::field;
use crate::packages::ItemKind;
use crate::rules::Written;
use crate::*;

impl Writer<'_> {
    pub(super) fn audit(&mut self, audit: &Audit) -> Written {
        if !audit.descriptors.is_empty() {
            self.bits(0, audit.descriptors.0);
        }
        self.optional(1, Some(&audit.items).filter(|items| !items.is_empty()), |w, items| {
            items.iter().try_for_each(|item| w.audit_item(item))
        })
    }

    fn audit_item(&mut self, item: &AuditItem) -> Written {
        self.rules.audit_item(item)?;
        match item {
            AuditItem::Media(media) => self.nest(0, |w| w.media_audit(media)),
            AuditItem::Event { request_id, name, stream } => self.nest(1, |w| {
                w.request_id(0, *request_id);
                w.item(1, ItemKind::Event, name).map(|_| w.stream_id(2, *stream))
            }),
            AuditItem::EventBuffer { name, stream } => {
                self.nest(2, |w| w.item(0, ItemKind::Event, name).map(|_| w.stream_id(1, *stream)))
            }
            AuditItem::Signal(signal) => self.nest(3, |w| w.nest(0, |w| w.signal_audit(signal))),
            AuditItem::SignalList(id, signal) => self.nest(3, |w| {
                w.nest(1, |w| {
                    w.integer(0, *id);
                    w.optional(1, signal.as_ref(), Self::signal_audit)
                })
            }),
            AuditItem::DigitMap(name) => {
                self.nest(4, |w| name.as_ref().map_or(Ok(()), |name| w.digit_map_name(name)))
            }
            AuditItem::Statistic(name) => self.nest(5, |w| w.statistic_audit(name)),
            AuditItem::Package(package) => self.nest(6, |w| w.package_version(package)),
        }
    }

    fn statistic_audit(&mut self, name: &ItemName) -> Written {
        self.item(0, ItemKind::Statistic, name).map(drop)
    }

    fn signal_audit(&mut self, signal: &SignalAudit) -> Written {
        self.item(0, ItemKind::Signal, &signal.name)?;
        self.stream_id(1, signal.stream);
        self.request_id(2, signal.request_id);
        Ok(())
    }

    fn media_audit(&mut self, media: &MediaAudit) -> Written {
        self.optional(0, media.termination_state.as_ref(), |w, state| {
            w.list(0, &state.properties, Self::property_audit)?;
            w.flag(1, state.buffer_control);
            w.flag(2, state.service_state);
            w.enumerated(field(3), state.select_service_state.as_ref())
        })?;
        self.streams(&media.streams, |stream| stream.id, Self::stream_audit)
    }

    fn stream_audit(&mut self, stream: &StreamAudit) -> Written {
        self.optional(0, stream.local_control.as_ref(), |w, control| {
            w.flag(0, control.mode);
            w.flag(1, control.reserve_value);
            w.flag(2, control.reserve_group);
            w.list_if_any(3, &control.properties, Self::property_audit)?;
            w.enumerated(field(4), control.select_mode.as_ref())
        })?;
        self.optional(1, stream.local.as_ref(), Self::description_audit)?;
        self.optional(2, stream.remote.as_ref(), Self::description_audit)?;
        self.optional(3, stream.statistic.as_ref(), Self::statistic_audit)
    }

    fn description_audit(&mut self, audit: &DescriptionAudit) -> Written {
        self.optional_integer(0, audit.group);
        self.nest(1, |w| {
            w.sequences(audit.lines.lines(), |w, line| {
                let selects = !line.value.is_empty();
                w.rules.needs(Version::V3, selects, "selection in an audit")?;
                w.line_name(line)?;
                w.optional(1, selects.then_some(line), Self::line)
            })
        })
    }

    fn property_audit(&mut self, PropertyAudit { name, select }: &PropertyAudit) -> Written {
        self.item(0, ItemKind::Property, name)?;
        self.optional(1, select.as_ref(), |w, value| w.named_value(name, value))
    }

    pub(super) fn context_audit(&mut self, audit: &ContextAudit) -> Written {
        self.rules.context_audit(audit)?;
        self.flag(0, audit.topology);
        self.flag(1, audit.emergency);
        self.flag(2, audit.priority);
        self.flag(3, audit.ieps);
        self.list_if_any(4, &audit.properties, Self::property_audit)?;
        self.optional_integer(5, audit.select_priority);
        self.boolean(6, audit.select_emergency);
        self.boolean(7, audit.select_ieps);
        self.optional(8, audit.select_logic, |w, logic| {
            w.flag(u8::from(logic == SelectLogic::Or), true);
            Ok(())
        })
    }
}
