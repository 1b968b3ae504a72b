//! Commands, their replies, and the choice of descriptors in them.

use super::value::timestamp;
use super::{Element, Read, Reader, error, mid, name};
use crate::ber::enumerated::Enumerated;
use crate::packages::ValueType;
use crate::*;

fn command_kind(element: Element<'_>) -> Read<CommandKind> {
    let kind = element.number().and_then(|number| CommandKind::from_number(number.into()));
    kind.ok_or_else(|| element.unknown("command").with_code(ErrorCode::UNSUPPORTED_COMMAND))
}

#[cold]
fn unknown_descriptor(element: Element<'_>) -> DecodeError {
    element.unknown("descriptor").with_code(ErrorCode::UNSUPPORTED_DESCRIPTOR)
}

impl Reader<'_> {
    #[inline]
    pub(super) fn command(self, element: Element<'_>) -> Read<CommandRequest> {
        use CommandKind as K;
        let mut outer = element.fields()?;
        let body = outer.field(0)?.choice()?;
        let kind = command_kind(body)?;
        let mut f = body.fields()?;
        let first = f.field(0)?;
        let mut terminations = match kind {
            K::AuditCapabilities | K::AuditValue => self.termination(first)?.into(),
            _ => self.terminations(first)?,
        };
        let mut descriptors = || f.field(1)?.list(|e| self.request_descriptor(e));
        let command = match kind {
            K::Add => Command::Add(descriptors()?),
            K::Move => Command::Move(descriptors()?),
            K::Modify => Command::Modify(descriptors()?),
            K::Subtract => Command::Subtract(f.optional(1, |e| self.audit(e))?),
            K::AuditCapabilities | K::AuditValue => {
                let audit = self.audit(f.field(1)?)?;
                if let Some(list) = f.optional(2, |e| self.terminations(e))? {
                    terminations = list;
                }
                if kind == K::AuditValue {
                    Command::AuditValue(audit)
                } else {
                    Command::AuditCapabilities(audit)
                }
            }
            K::Notify => Command::Notify(
                self.observed_events(f.field(1)?)?,
                f.optional(2, |e| error(e).map(Box::new))?,
            ),
            K::ServiceChange => Command::ServiceChange(self.service_change(f.field(1)?)?),
        };
        f.finish(2)?;
        let (optional, wildcard_reply) = (outer.flag(1)?, outer.flag(2)?);
        outer.finish(3)?;
        Ok(CommandRequest { terminations, command, optional, wildcard_reply })
    }

    fn request_descriptor(self, element: Element<'_>) -> Read<Descriptor> {
        match element.number() {
            Some(7) => self.audit(element).map(Descriptor::Audit),
            Some(8) => self.statistics(element).map(Descriptor::Statistics),
            number => self.shared_descriptor(number, element),
        }
    }

    /// Reads one of the descriptors that requests and replies number in the same order.
    fn shared_descriptor(self, number: Option<u8>, element: Element<'_>) -> Read<Descriptor> {
        Ok(match number {
            Some(0) => Descriptor::Media(self.media(element)?),
            Some(1) => Descriptor::Modem(Box::new(self.modem(element)?)),
            Some(2) => Descriptor::Mux(Box::new(self.mux(element)?)),
            Some(3) => Descriptor::Events(self.events(element, 0)?),
            Some(4) => Descriptor::EventBuffer(element.list(|e| self.event_spec(e))?),
            Some(5) => Descriptor::Signals(self.signals(element)?),
            Some(6) => Descriptor::DigitMap(self.digit_map(element)?),
            _ => return Err(unknown_descriptor(element)),
        })
    }

    /// Reads a TerminationAudit.
    fn reply_descriptors(self, element: Element<'_>) -> Read<Vec<Descriptor>> {
        let mut descriptors = Vec::new();
        element.for_each(|e| {
            descriptors.push(match e.number() {
                Some(0) => Descriptor::Error(error(e)?),
                Some(number @ 1..=7) => self.shared_descriptor(Some(number - 1), e)?,
                Some(8) => Descriptor::ObservedEvents(self.observed_events(e)?),
                Some(9) => Descriptor::Statistics(self.statistics(e)?),
                Some(10) => Descriptor::Packages(e.list(|e| self.package_version(e))?),
                Some(11) => {
                    descriptors.extend(self.audit(e)?.descriptors.iter().map(Descriptor::Empty));
                    return Ok(());
                }
                _ => return Err(unknown_descriptor(e)),
            });
            Ok(())
        })?;
        Ok(descriptors)
    }

    pub(super) fn command_reply(self, element: Element<'_>) -> Read<CommandReply> {
        let kind = command_kind(element)?;
        if matches!(kind, CommandKind::AuditCapabilities | CommandKind::AuditValue) {
            let mut fields = element.fields()?;
            let first = fields.next()?;
            return if fields.is_empty() {
                self.audit_reply(kind, first)
            } else {
                self.early_audit_reply(kind, element)
            };
        }
        element.sequence(2, |f| {
            let terminations = self.terminations(f.field(0)?)?;
            let descriptors = f.optional(1, |e| match kind {
                CommandKind::Notify => Ok(vec![Descriptor::Error(error(e)?)]),
                CommandKind::ServiceChange => service_change_result(e.choice()?),
                _ => self.reply_descriptors(e),
            })?;
            Ok(CommandReply::new(kind, terminations, descriptors.unwrap_or_default()))
        })
    }

    fn audit_reply(self, kind: CommandKind, element: Element<'_>) -> Read<CommandReply> {
        let listing = |reply| Ok(CommandReply { lists_context: true, ..reply });
        match element.number() {
            Some(0) => {
                listing(CommandReply::new(kind, element.list(|e| self.termination(e))?, Vec::new()))
            }
            Some(1) => listing(CommandReply::error(kind, Vec::new(), error(element)?)),
            Some(number @ (2 | 3)) => element.sequence(2, |f| {
                let first = f.field(0)?;
                let terminations = if number == 2 {
                    self.termination(first)?.into()
                } else {
                    self.terminations(first)?
                };
                Ok(CommandReply::new(kind, terminations, self.reply_descriptors(f.field(1)?)?))
            }),
            _ => Err(element.unknown("reply to an audit")),
        }
    }

    /// Reads an AuditReply of RFC 3015, which was a SEQUENCE.
    fn early_audit_reply(self, kind: CommandKind, element: Element<'_>) -> Read<CommandReply> {
        element.sequence(2, |f| {
            let termination = self.termination(f.field(0)?)?;
            match f.field(1)?.choice()? {
                audit if audit.number() == Some(1) => {
                    Ok(CommandReply::new(kind, termination, self.reply_descriptors(audit)?))
                }
                listing => self.audit_reply(kind, listing),
            }
        })
    }

    fn service_change(self, element: Element<'_>) -> Read<Box<ServiceChange>> {
        let of = (!self.0.verbatim).then_some(ValueType::String);
        let reason = |e| Ok(self.values(e, of, ParameterValue::List)?.values().first().cloned());
        element.sequence(11, |f| {
            Ok(Box::new(ServiceChange {
                method: f.field(0)?.enumerated()?,
                address: f.optional(1, service_address)?,
                version: f.optional(2, Element::two_digits)?,
                profile: f.optional(3, profile)?,
                reason: f.optional(4, reason)?.flatten(),
                delay: f.optional(5, Element::u32)?,
                mgc_id: f.optional(6, |e| mid(e.choice()?, 0))?,
                timestamp: f.optional(7, timestamp)?,
                non_standard: f.optional(8, non_standard)?,
                info: f.optional(9, |e| self.audit(e))?,
                incomplete: f.flag(10)?,
                extensions: Vec::new(),
            }))
        })
    }
}

fn service_change_result(element: Element<'_>) -> Read<Vec<Descriptor>> {
    match element.number() {
        Some(0) => Ok(vec![Descriptor::Error(error(element)?)]),
        Some(1) => element.sequence(5, |f| {
            let result = ServiceChangeResult {
                mgc_id: f.optional(0, |e| mid(e.choice()?, 0))?,
                address: f.optional(1, service_address)?,
                version: f.optional(2, Element::two_digits)?,
                profile: f.optional(3, profile)?,
                timestamp: f.optional(4, timestamp)?,
            };
            let empty = result == ServiceChangeResult::default();
            Ok(if empty { Vec::new() } else { vec![Descriptor::Services(Box::new(result))] })
        }),
        _ => Err(element.unknown("result of a ServiceChange")),
    }
}

fn service_address(element: Element<'_>) -> Read<ServiceChangeAddress> {
    match element.choice()? {
        port if port.number() == Some(0) => port.u16().map(ServiceChangeAddress::Port),
        address => mid(address, 1).map(ServiceChangeAddress::Mid),
    }
}

fn profile(element: Element<'_>) -> Read<Name> {
    element.sequence(1, |f| name(f.field(0)?))
}

pub(super) fn non_standard(element: Element<'_>) -> Read<NonStandardData> {
    element.for_each(|_| Ok(())).map(|()| NonStandardData(element.contents.into()))
}
