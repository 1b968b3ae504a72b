//! The header, transactions, actions and commands.

use std::net::IpAddr;

use super::{Writer, unwritable};
use crate::rules::{Place, Written, require};
use crate::text::token::{Keyword, Token};
use crate::*;

impl<const LONG: bool> Writer<LONG> {
    pub(super) fn message(&mut self, message: &Message) -> Written {
        if let Some(header) = &message.authentication {
            self.rules.authentication(header)?;
            self.token(Token::Authentication);
            self.equals();
            let data = hex::encode(&header.data);
            self.put(format!("0x{:08x}:0x{:08x}:0x{data}\n", header.spi, header.sequence));
        }
        self.header(&message.mid)?;
        match &message.body {
            Ok(transactions) => {
                require(!transactions.is_empty(), "a message needs a transaction or an error")?;
                transactions.iter().try_for_each(|transaction| self.transaction(transaction))
            }
            Err(error) => self.error(error).map(|()| self.pad("\n")),
        }
    }

    pub(super) fn header(&mut self, mid: &Mid) -> Written {
        self.token(Token::Megaco);
        self.put([b'/', b'0' + self.rules.0.number(), b' ']);
        self.mid(mid).map(|()| self.put("\n"))
    }

    pub(super) fn mid(&mut self, mid: &Mid) -> Written {
        self.rules.mid(mid)?;
        let port = match mid {
            Mid::Ip { address: IpAddr::V4(address), port } => {
                for (before, octet) in b"[...".iter().zip(address.octets()) {
                    self.out.push(*before);
                    self.number(octet);
                }
                self.put("]");
                port
            }
            Mid::Domain { name, port } => {
                self.put("<");
                self.name(name.as_str(), "a domain name")?;
                self.put(">");
                port
            }
            // It would be taken for an address or a port.
            Mid::Device(name) if name.as_str().bytes().all(|b| b.is_ascii_digit() || b == b'.') => {
                return unwritable("a device name", name.as_str());
            }
            Mid::Device(name) => return self.name(name.as_str(), "a device name"),
            Mid::Ip { .. } | Mid::Mtp(_) => {
                self.put(mid.to_string());
                &None
            }
        };
        if let Some(port) = *port {
            self.put(":");
            self.number(port);
        }
        Ok(())
    }

    pub(super) fn transaction(&mut self, transaction: &Transaction) -> Written {
        self.rules.transaction(transaction)?;
        match transaction {
            Transaction::Request(request) => {
                self.heading(Token::Transaction, request.id, None);
                self.list(&request.actions, Self::action_request)?;
            }
            Transaction::Reply(reply) => {
                self.heading(Token::Reply, reply.id, reply.segment);
                self.block(|w| {
                    w.flag(Token::ImmAckRequired, reply.imm_ack_required);
                    match &reply.result {
                        Ok(actions) => actions.iter().try_for_each(|a| w.element().action_reply(a)),
                        Err(error) => w.element().error(error),
                    }
                })?;
            }
            Transaction::Pending(id) => {
                self.heading(Token::Pending, *id, None);
                self.put(if LONG { " { }" } else { "{}" });
            }
            Transaction::ResponseAck(ranges) => {
                self.token(Token::ResponseAck);
                self.pad(" ");
                self.row(b"{}", ranges, |w, range| {
                    w.number(range.first.0);
                    if range.last != range.first {
                        w.put("-");
                        w.number(range.last.0);
                    }
                    Ok(())
                })?;
            }
            Transaction::SegmentReply(id, segment) => {
                self.heading(Token::Segment, *id, Some(*segment));
                // No brace parts it from the next transaction.
                self.put(if LONG { "" } else { "\n" });
            }
        }
        self.pad("\n");
        Ok(())
    }

    #[inline(always)]
    fn heading(&mut self, token: Token, id: TransactionId, segment: Option<Segment>) {
        self.token(token);
        self.equals();
        self.number(id.0);
        if let Some(Segment { number, last }) = segment {
            self.put("/");
            self.number(number);
            if last {
                self.put("/");
                self.token(Token::End);
            }
        }
    }

    fn context_id(&mut self, id: ContextId) {
        match id {
            ContextId::NULL => self.put("-"),
            ContextId::CHOOSE => self.put("$"),
            ContextId::ALL => self.put("*"),
            ContextId(number) => self.number(number),
        }
    }

    #[inline(always)]
    fn action(
        &mut self,
        context: ContextId,
        properties: Option<&ContextProperties>,
        rest: impl FnOnce(&mut Self) -> Written,
    ) -> Written<bool> {
        self.token(Token::Context);
        self.equals();
        self.context_id(context);
        self.try_block(|w| {
            properties.map_or(Ok(()), |properties| w.context_properties(properties))?;
            rest(w)
        })
    }

    fn action_request(&mut self, action: &ActionRequest) -> Written {
        let filled = self.action(action.context, action.properties.as_deref(), |w| {
            action.audit.as_ref().map_or(Ok(()), |audit| w.context_audit(audit))?;
            action.commands.iter().try_for_each(|command| w.element().command(command))
        })?;
        require(filled, "an action needs a command or a context property")
    }

    fn action_reply(&mut self, action: &ActionReply) -> Written {
        self.action(action.context, action.properties.as_deref(), |w| {
            action.commands.iter().try_for_each(|reply| w.element().command_reply(reply))?;
            action.error.as_ref().map_or(Ok(()), |error| w.element().error(error))
        })
        .map(drop)
    }

    fn context_properties(&mut self, properties: &ContextProperties) -> Written {
        self.rules.context_properties(properties)?;
        self.assign_number(Token::Priority, properties.priority);
        match (properties.emergency, self.rules.0) {
            (Some(true), _) => self.element().token(Token::Emergency),
            (Some(false), Version::V2) => self.element().token(Token::EmergencyOffV2),
            (Some(false), Version::V3) => self.element().token(Token::EmergencyOff),
            (Some(false), Version::V1) | (None, _) => {}
        }
        if !properties.topology.is_empty() {
            self.element().token(Token::Topology);
            self.list(&properties.topology, Self::topology)?;
        }
        self.assign_switch(Token::Ieps, properties.ieps);
        self.unless_empty(
            |w| w.token(Token::ContextAttr),
            |w| w.properties(&properties.attributes),
        )?;
        if !properties.contexts.is_empty() {
            self.element().token(Token::ContextAttr);
            self.block(|w| {
                w.assign(Token::ContextList).row(b"{}", &properties.contexts, |w, &id| {
                    w.context_id(id);
                    Ok(())
                })
            })?;
        }
        Ok(())
    }

    fn topology(&mut self, triple: &Topology) -> Written {
        let from = triple.from.as_str();
        if from.len() < 15
            && matches!(Token::find(from.as_bytes()), Token::OnewayExternal | Token::OnewayBoth)
        {
            return unwritable("the start of a topology triple", from);
        }
        for id in [&triple.from, &triple.to] {
            self.termination(id)?;
            self.put(if LONG { ", " } else { "," });
        }
        self.token(triple.direction.token());
        self.stream_id(triple.stream);
        Ok(())
    }

    #[inline]
    fn terminations(&mut self, terminations: &[TerminationId]) -> Written {
        match terminations {
            [only] => self.termination(only),
            several => {
                self.rules.needs(Version::V3, !several.is_empty(), "a list of terminations")?;
                self.row(b"[]", several, Self::termination)
            }
        }
    }

    fn command(&mut self, request: &CommandRequest) -> Written {
        if request.optional {
            self.put("O-");
        }
        if request.wildcard_reply {
            self.put("W-");
        }
        self.token(request.command.kind().token());
        self.equals();
        self.terminations(&request.terminations)?;
        self.block(|w| match &request.command {
            Command::Add(descriptors)
            | Command::Move(descriptors)
            | Command::Modify(descriptors) => descriptors
                .iter()
                .try_for_each(|descriptor| w.descriptor(Place::Request, descriptor)),
            Command::Subtract(None) => Ok(()),
            Command::Subtract(Some(audit))
            | Command::AuditCapabilities(audit)
            | Command::AuditValue(audit) => w.audit(audit),
            Command::Notify(observed, error) => {
                if !observed.events.is_empty() {
                    w.observed_events(observed)?;
                }
                error.as_ref().map_or(Ok(()), |error| w.element().error(error))?;
                require(!w.first, "a Notify needs an event or an error")
            }
            Command::ServiceChange(change) => w.service_change(change),
        })
    }

    fn command_reply(&mut self, reply: &CommandReply) -> Written {
        self.rules.command_reply(reply)?;
        self.token(reply.kind.token());
        self.equals();
        if reply.lists_context {
            self.token(Token::Context);
            self.list(&reply.terminations, Self::termination)?;
        } else {
            if let (CommandKind::AuditValue | CommandKind::AuditCapabilities, [only]) =
                (reply.kind, &*reply.terminations)
                && Token::find(only.as_str().as_bytes()) == Token::Context
            {
                return unwritable("the termination of an audit's reply", only.as_str());
            }
            self.terminations(&reply.terminations)?;
        }
        let place = Place::Reply(reply.kind);
        self.block(|w| {
            reply.descriptors.iter().try_for_each(|descriptor| w.descriptor(place, descriptor))
        })
    }
}
