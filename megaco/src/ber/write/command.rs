//! Commands, their replies, and the choice of descriptors in them.

use super::Writer;
use crate::ber::tag::{self, field};
use crate::packages::ValueType;
use crate::rules::{Place, Written, require};
use crate::*;

impl Writer<'_> {
    pub(super) fn command(&mut self, request: &CommandRequest) -> Written {
        let CommandRequest { terminations, command, .. } = request;
        self.nest(0, |w| {
            w.nest(command.kind() as u8, |w| {
                if !matches!(command, Command::AuditCapabilities(_) | Command::AuditValue(_)) {
                    w.terminations(0, terminations)?;
                }
                w.command_body(command, terminations)
            })
        })?;
        self.flag(1, request.optional);
        self.flag(2, request.wildcard_reply);
        Ok(())
    }

    #[inline]
    fn command_body(&mut self, command: &Command, terminations: &[TerminationId]) -> Written {
        match command {
            Command::Add(descriptors)
            | Command::Move(descriptors)
            | Command::Modify(descriptors) => self
                .nest(1, |w| descriptors.iter().try_for_each(|d| w.descriptor(Place::Request, d))),
            Command::Subtract(audit) => self.optional(1, audit.as_ref(), Self::audit),
            Command::AuditCapabilities(audit) | Command::AuditValue(audit) => {
                self.optional(0, terminations.first(), Self::termination)?;
                self.nest(1, |w| w.audit(audit))?;
                if terminations.len() == 1 { Ok(()) } else { self.audited_list(2, terminations) }
            }
            Command::Notify(observed, error) => {
                self.nest(1, |w| w.observed_events(observed))?;
                self.optional(2, error.as_deref(), Self::error)
            }
            Command::ServiceChange(change) => self.nest(1, |w| w.service_change(change)),
        }
    }

    fn audited_list(&mut self, number: u8, terminations: &[TerminationId]) -> Written {
        self.terminations(number, terminations)?;
        self.rules.needs(Version::V3, true, "the audit of a list of terminations")
    }

    /// Writes an alternative of AmmDescriptor or AuditReturnParameter.
    fn descriptor(&mut self, place: Place, descriptor: &Descriptor) -> Written {
        self.rules.descriptor(place, descriptor)?;
        // A reply's alternatives start with the error, which puts the others one higher.
        let media = u8::from(place != Place::Request);
        match descriptor {
            Descriptor::Error(error) => self.nest(0, |w| w.error(error)),
            Descriptor::Media(value) => self.nest(media, |w| w.media(value)),
            Descriptor::Modem(modem) => self.nest(media + 1, |w| w.modem(modem)),
            Descriptor::Mux(mux) => self.nest(media + 2, |w| w.mux(mux)),
            Descriptor::Events(events) => self.nest(media + 3, |w| w.events(events, 0)),
            Descriptor::EventBuffer(events) => self.list(media + 4, events, Self::event_spec),
            Descriptor::Signals(signals) => self.nest(media + 5, |w| w.signals(signals)),
            Descriptor::DigitMap(map) => self.nest(media + 6, |w| w.digit_map(map)),
            Descriptor::Audit(audit) => self.nest(7, |w| w.audit(audit)),
            Descriptor::ObservedEvents(observed) => self.nest(8, |w| w.observed_events(observed)),
            Descriptor::Statistics(statistics) => {
                self.nest(media + 8, |w| w.statistics(statistics))
            }
            Descriptor::Packages(packages) => self.list(10, packages, Self::package_version),
            Descriptor::Empty(kind) => self.nest(11, |w| w.audit(&Audit::new([*kind]))),
            // An alternative of ServiceChangeResult, where the error is 0 too.
            Descriptor::Services(result) => self.nest(1, |w| w.service_change_result(result)),
        }
    }

    /// Writes a reply's descriptors. Empty ones that follow each other share one element.
    fn reply_descriptors(&mut self, reply: &CommandReply) -> Written {
        let place = Place::Reply(reply.kind);
        let empty =
            |d: &Descriptor| if let Descriptor::Empty(kind) = d { Some(*kind) } else { None };
        let mut runs = reply.descriptors.chunk_by(|a, b| empty(a).and(empty(b)).is_some());
        self.nest(1, |w| {
            runs.try_for_each(|run| match run {
                [descriptor] => w.descriptor(place, descriptor),
                run => w.nest(11, |w| w.audit(&Audit::new(run.iter().filter_map(empty)))),
            })
        })
    }

    pub(super) fn command_reply(&mut self, reply: &CommandReply) -> Written {
        self.rules.command_reply(reply)?;
        self.nest(reply.kind as u8, |w| {
            if matches!(reply.kind, CommandKind::AuditCapabilities | CommandKind::AuditValue) {
                return w.audit_reply(reply);
            }
            w.terminations(0, &reply.terminations)?;
            match (reply.kind, &reply.descriptors[..]) {
                (CommandKind::Notify, [Descriptor::Error(error)]) => w.nest(1, |w| w.error(error)),
                (CommandKind::ServiceChange, []) => w.nest(1, |w| w.nest(1, |_| Ok(()))),
                (_, []) => Ok(()),
                _ => w.reply_descriptors(reply),
            }
        })
    }

    fn audit_reply(&mut self, reply: &CommandReply) -> Written {
        match (reply.lists_context, &reply.terminations[..], reply.first_error()) {
            (true, _, Some(error)) => self.nest(1, |w| w.error(error)),
            (true, terminations, None) => self.terminations(0, terminations),
            (false, [only], _) => self.nest(2, |w| {
                w.nest(0, |w| w.termination(only))?;
                w.reply_descriptors(reply)
            }),
            (false, several, _) => self.nest(3, |w| {
                w.audited_list(0, several)?;
                w.reply_descriptors(reply)
            }),
        }
    }

    fn service_change(&mut self, change: &ServiceChange) -> Written {
        self.rules.service_change(change)?;
        require(change.extensions.is_empty(), "BER has no form for extensions of ServiceChange")?;
        self.enumerated(field(0), Some(&change.method))?;
        self.offer(change.address.as_ref(), change.version, change.profile.as_ref())?;
        self.values(4, change.reason.as_slice(), Some(ValueType::String))?;
        self.optional_integer(5, change.delay);
        self.optional(6, change.mgc_id.as_ref(), |w, mid| w.mid(mid, 0))?;
        self.optional(7, change.timestamp, Self::timestamp)?;
        self.non_standard(8, change.non_standard.as_ref());
        self.optional(9, change.info.as_ref(), Self::audit)?;
        self.flag(10, change.incomplete);
        Ok(())
    }

    fn service_change_result(&mut self, result: &ServiceChangeResult) -> Written {
        self.rules.offered_version(result.version)?;
        self.optional(0, result.mgc_id.as_ref(), |w, mid| w.mid(mid, 0))?;
        self.offer(result.address.as_ref(), result.version, result.profile.as_ref())?;
        self.optional(4, result.timestamp, Self::timestamp)
    }

    /// Writes fields 1 to 3, which are the same in a ServiceChange and in its reply.
    fn offer(
        &mut self,
        address: Option<&ServiceChangeAddress>,
        version: Option<u8>,
        profile: Option<&Name>,
    ) -> Written {
        self.optional(1, address, |w, address| match address {
            ServiceChangeAddress::Mid(mid) => w.mid(mid, 1),
            ServiceChangeAddress::Port(port) => {
                w.integer(0, *port);
                Ok(())
            }
        })?;
        self.optional_integer(2, version);
        self.optional(3, profile, |w, name| w.name(0, name, 67))
    }

    pub(super) fn non_standard(&mut self, number: u8, data: Option<&NonStandardData>) {
        if let Some(NonStandardData(contents)) = data {
            self.primitive(field(number) | tag::CONSTRUCTED, contents);
        }
    }
}
