//! The Audit descriptor and the audit of a context.

use super::media::streams;
use super::{Element, Fields, Read, Reader, priority, request_id, stream_id};
use crate::packages::ItemKind;
use crate::*;

impl Reader<'_> {
    pub(super) fn audit(self, element: Element<'_>) -> Read<Audit> {
        element.sequence(2, |f| {
            Ok(Audit {
                descriptors: DescriptorSet(f.optional(0, |e| e.bits(10))?.unwrap_or(0)),
                items: f.optional(1, |e| e.list(|e| self.audit_item(e)))?.unwrap_or_default(),
            })
        })
    }

    fn audit_item(self, element: Element<'_>) -> Read<AuditItem> {
        let event = |e| self.item_name(ItemKind::Event, e);
        match element.number() {
            Some(0) => self.media_audit(element).map(AuditItem::Media),
            Some(1) => element.sequence(3, |f| {
                Ok(AuditItem::Event {
                    request_id: f.optional(0, request_id)?,
                    name: event(f.field(1)?)?,
                    stream: f.optional(2, stream_id)?,
                })
            }),
            Some(2) => element.sequence(2, |f| {
                Ok(AuditItem::EventBuffer {
                    name: event(f.field(0)?)?,
                    stream: f.optional(1, stream_id)?,
                })
            }),
            Some(3) => match element.choice()? {
                signal if signal.number() == Some(0) => {
                    self.signal_audit(signal).map(AuditItem::Signal)
                }
                list if list.number() == Some(1) => list.sequence(2, |f| {
                    Ok(AuditItem::SignalList(
                        f.field(0)?.u16()?,
                        f.optional(1, |e| self.signal_audit(e))?,
                    ))
                }),
                other => Err(other.unknown("audit of signals")),
            },
            Some(4) => element
                .sequence(1, |f| f.optional(0, |e| self.digit_map_name(e)))
                .map(AuditItem::DigitMap),
            Some(5) => self.statistic_audit(element).map(AuditItem::Statistic),
            Some(6) => self.package_version(element).map(AuditItem::Package),
            _ => Err(element.unknown("item to audit")),
        }
    }

    fn statistic_audit(self, element: Element<'_>) -> Read<ItemName> {
        element.sequence(1, |f| self.item_name(ItemKind::Statistic, f.field(0)?))
    }

    fn signal_audit(self, element: Element<'_>) -> Read<SignalAudit> {
        element.sequence(3, |f| {
            Ok(SignalAudit {
                name: self.item_name(ItemKind::Signal, f.field(0)?)?,
                stream: f.optional(1, stream_id)?,
                request_id: f.optional(2, request_id)?,
            })
        })
    }

    fn media_audit(self, element: Element<'_>) -> Read<MediaAudit> {
        let state = |f: &mut Fields<'_>| {
            Ok(TerminationStateAudit {
                properties: self.property_audits(f.field(0)?)?,
                buffer_control: f.flag(1)?,
                service_state: f.flag(2)?,
                select_service_state: f.optional(3, Element::enumerated)?,
            })
        };
        element.sequence(2, |f| {
            Ok(MediaAudit {
                termination_state: f.optional(0, |e| e.sequence(4, state))?,
                streams: f
                    .optional(1, |e| streams(e, |id, e| self.stream_audit(id, e)))?
                    .unwrap_or_default(),
            })
        })
    }

    fn stream_audit(self, id: Option<StreamId>, element: Element<'_>) -> Read<StreamAudit> {
        let control = |f: &mut Fields<'_>| {
            Ok(LocalControlAudit {
                mode: f.flag(0)?,
                reserve_value: f.flag(1)?,
                reserve_group: f.flag(2)?,
                properties: f.optional(3, |e| self.property_audits(e))?.unwrap_or_default(),
                select_mode: f.optional(4, Element::enumerated)?,
            })
        };
        element.sequence(4, |f| {
            Ok(StreamAudit {
                id,
                local_control: f.optional(0, |e| e.sequence(5, control))?,
                local: f.optional(1, |e| self.description_audit(e))?,
                remote: f.optional(2, |e| self.description_audit(e))?,
                statistic: f.optional(3, |e| self.statistic_audit(e))?,
            })
        })
    }

    fn description_audit(self, element: Element<'_>) -> Read<DescriptionAudit> {
        let mut audit = DescriptionAudit::default();
        let mut line = |f: &mut Fields<'_>| {
            let name = f.field(0)?;
            if f.optional(1, |e| self.line(e, &mut audit.lines))?.is_none() {
                let property = self.item_name(ItemKind::Property, name)?;
                audit.lines.push_line(self.sdp_letter(name)?.unwrap_or(property.as_str()), "");
            }
            Ok(())
        };
        audit.group = element.sequence(2, |f| {
            let group = f.optional(0, Element::u16)?;
            f.field(1)?.for_each(|e| e.sequence(2, &mut line)).map(|()| group)
        })?;
        Ok(audit)
    }

    fn property_audits(self, element: Element<'_>) -> Read<Vec<PropertyAudit>> {
        element.list(|e| {
            e.sequence(2, |f| {
                Ok(PropertyAudit {
                    name: self.item_name(ItemKind::Property, f.field(0)?)?,
                    select: f.optional(1, |e| self.property(e))?.map(|property| property.value),
                })
            })
        })
    }

    pub(super) fn context_audit(self, element: Element<'_>) -> Read<Box<ContextAudit>> {
        element.sequence(9, |f| {
            Ok(Box::new(ContextAudit {
                topology: f.flag(0)?,
                emergency: f.flag(1)?,
                priority: f.flag(2)?,
                ieps: f.flag(3)?,
                properties: f.optional(4, |e| self.property_audits(e))?.unwrap_or_default(),
                select_priority: f.optional(5, priority)?,
                select_emergency: f.optional(6, Element::boolean)?,
                select_ieps: f.optional(7, Element::boolean)?,
                select_logic: f.optional(8, |e| match e.choice()?.number() {
                    Some(0) => Ok(SelectLogic::And),
                    Some(1) => Ok(SelectLogic::Or),
                    _ => Err(e.unknown("logic of selection")),
                })?,
            }))
        })
    }
}
