//! Writing BER. This file has messages, transactions and actions; its siblings have the rest of the
//! module. A function named for a SEQUENCE writes its fields, and its caller the tag around them.

mod audit;
mod command;
mod event;
mod media;
mod tlv;
mod value;

use std::net::IpAddr;

use super::Settings;
use super::settings::Tables;
use super::tag::{self, field};
use crate::codec::Part;
use crate::rules::{Rules, Written, invalid, require};
use crate::*;

pub(crate) fn encode(
    version: Version,
    part: Part<'_>,
    settings: &Settings,
    out: &mut Vec<u8>,
) -> Written {
    let mut writer =
        Writer { out: std::mem::take(out), rules: Rules(version), tables: &settings.0 };
    let written = match part {
        Part::Message(message) => writer.message(message),
        Part::Transaction(transaction) => writer.transaction(transaction),
        Part::Envelope(mid, transactions) => writer.envelope(None, mid, |w| {
            w.primitive(field(1) | tag::CONSTRUCTED, transactions);
            Ok(())
        }),
    };
    *out = writer.out;
    written
}

struct Writer<'t> {
    out: Vec<u8>,
    rules: Rules,
    tables: &'t Tables,
}

impl Writer<'_> {
    fn message(&mut self, message: &Message) -> Written {
        self.envelope(message.authentication.as_deref(), &message.mid, |w| match &message.body {
            Ok(transactions) => {
                require(!transactions.is_empty(), "a message needs a transaction or an error")?;
                w.nest(1, |w| {
                    transactions.iter().try_for_each(|transaction| w.transaction(transaction))
                })
            }
            Err(error) => w.nest(0, |w| w.error(error)),
        })
    }

    #[inline]
    fn envelope(
        &mut self,
        authentication: Option<&AuthenticationHeader>,
        mid: &Mid,
        body: impl FnOnce(&mut Self) -> Written,
    ) -> Written {
        self.element(tag::SEQUENCE, |w| {
            w.optional(0, authentication, |w, header| {
                w.array(0, header.spi.to_be_bytes());
                w.array(1, header.sequence.to_be_bytes());
                w.primitive(field(2), &header.data);
                w.rules.authentication(header)
            })?;
            w.nest(1, |w| {
                w.array(0, [w.rules.0.number()]);
                w.nest(1, |w| w.mid(mid, 0))?;
                w.nest(2, body)
            })
        })
    }

    /// Writes an alternative of MId, in a CHOICE where they are numbered from `first`.
    fn mid(&mut self, mid: &Mid, first: u8) -> Written {
        self.rules.mid(mid)?;
        match mid {
            Mid::Ip { address, port } => self.nest(first + u8::from(address.is_ipv6()), |w| {
                match address {
                    IpAddr::V4(address) => w.array(0, address.octets()),
                    IpAddr::V6(address) => w.array(0, address.octets()),
                }
                w.optional_integer(1, *port);
                Ok(())
            }),
            Mid::Domain { name, port } => self
                .nest(first + 2, |w| w.name(0, name, 255).map(|()| w.optional_integer(1, *port))),
            Mid::Device(name) => self.name(first + 3, name, 64),
            Mid::Mtp(octets) => {
                self.primitive(field(first + 4), octets);
                Ok(())
            }
        }
    }

    /// Writes the name of a domain, device or profile.
    fn name(&mut self, number: u8, name: &Name, longest: usize) -> Written {
        let bytes = name.as_str().as_bytes();
        if !(1..=longest).contains(&bytes.len()) || !bytes.iter().all(u8::is_ascii_graphic) {
            return invalid(format_args!(
                "{name:?} is not 1 to {longest} visible ASCII characters"
            ));
        }
        self.primitive(field(number), bytes);
        Ok(())
    }

    fn error(&mut self, error: &ErrorDescriptor) -> Written {
        self.integer(0, error.code.0);
        let Some(text) = &error.text else { return Ok(()) };
        self.element(field(1), |w| {
            w.out.extend(rules::printable(text));
            Ok(())
        })
    }

    fn transaction(&mut self, transaction: &Transaction) -> Written {
        self.rules.transaction(transaction)?;
        match transaction {
            Transaction::Request(request) => self.nest(0, |w| {
                w.integer(0, request.id.0);
                w.list(1, &request.actions, Self::action_request)
            }),
            Transaction::Pending(id) => self.nest(1, |w| w.id_and_segment(*id, None)),
            Transaction::Reply(reply) => self.nest(2, |w| w.reply(reply)),
            Transaction::ResponseAck(ranges) => self.list(3, ranges, |w, range| {
                w.integer(0, range.first.0);
                w.optional_integer(1, (range.last != range.first).then_some(range.last.0));
                Ok(())
            }),
            Transaction::SegmentReply(id, segment) => {
                self.nest(4, |w| w.id_and_segment(*id, Some(*segment)))
            }
        }
    }

    fn id_and_segment(&mut self, id: TransactionId, segment: Option<Segment>) -> Written {
        self.integer(0, id.0);
        self.segment(1, segment);
        Ok(())
    }

    fn segment(&mut self, first: u8, segment: Option<Segment>) {
        if let Some(Segment { number, last }) = segment {
            self.integer(first, number);
            self.flag(first + 1, last);
        }
    }

    fn reply(&mut self, reply: &TransactionReply) -> Written {
        self.integer(0, reply.id.0);
        self.flag(1, reply.imm_ack_required);
        self.nest(2, |w| match &reply.result {
            Ok(actions) => w.list(1, actions, Self::action_reply),
            Err(error) => w.nest(0, |w| w.error(error)),
        })?;
        self.segment(3, reply.segment);
        Ok(())
    }

    fn action_request(&mut self, action: &ActionRequest) -> Written {
        self.integer(0, action.context.0);
        self.optional(1, action.properties.as_deref(), Self::context_properties)?;
        self.optional(2, action.audit.as_deref(), Self::context_audit)?;
        self.list(3, &action.commands, Self::command)
    }

    fn action_reply(&mut self, action: &ActionReply) -> Written {
        self.integer(0, action.context.0);
        self.optional(1, action.error.as_ref(), Self::error)?;
        self.optional(2, action.properties.as_deref(), Self::context_properties)?;
        self.nest(3, |w| action.commands.iter().try_for_each(|reply| w.command_reply(reply)))
    }

    fn context_properties(&mut self, properties: &ContextProperties) -> Written {
        self.rules.context_properties(properties)?;
        self.optional_integer(0, properties.priority);
        self.boolean(1, properties.emergency);
        self.list_if_any(2, &properties.topology, Self::topology)?;
        self.boolean(3, properties.ieps);
        self.list_if_any(4, &properties.attributes, Self::property)?;
        self.optional(5, Some(&properties.contexts).filter(|ids| !ids.is_empty()), |w, ids| {
            ids.iter().for_each(|id| w.signed(tag::INTEGER, id.0.into()));
            Ok(())
        })
    }

    fn topology(&mut self, triple: &Topology) -> Written {
        self.nest(0, |w| w.termination(&triple.from))?;
        self.nest(1, |w| w.termination(&triple.to))?;
        let (basic, extended): (u8, Option<u8>) = match triple.direction {
            TopologyDirection::Bothway => (0, None),
            TopologyDirection::Isolate => (1, None),
            TopologyDirection::Oneway => (2, None),
            TopologyDirection::OnewayExternal => (2, Some(0)),
            TopologyDirection::OnewayBoth => (2, Some(1)),
        };
        self.array(2, [basic]);
        self.stream_id(3, triple.stream);
        self.optional_integer(4, extended);
        Ok(())
    }

    #[inline]
    fn stream_id(&mut self, number: u8, id: Option<StreamId>) {
        self.optional_integer(number, id.map(|id| id.0));
    }

    #[inline]
    fn request_id(&mut self, number: u8, id: Option<RequestId>) {
        self.optional_integer(number, id.map(|id| id.0));
    }
}
