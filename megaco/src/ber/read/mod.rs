//! Reading BER. This file has messages, transactions and actions; its siblings have the rest of the
//! module, whose fields they take by number.

mod audit;
mod command;
mod event;
mod media;
mod tlv;
mod value;

use std::net::IpAddr;

use self::tlv::{Element, Fields};
use super::Settings;
use super::settings::Tables;
use crate::*;

type Read<T = ()> = Result<T, DecodeError>;

#[derive(Clone, Copy)]
struct Reader<'t>(&'t Tables);

pub(crate) fn decode(input: &[u8], settings: &Settings) -> Read<Message> {
    Reader(&settings.0).message(input).map_err(|mut error| {
        error.0.offset = error.offset().saturating_sub(input.as_ptr().addr());
        error
    })
}

/// Gives a syntax error the code of the deepest part that holds it (8.2.2).
#[cold]
fn within(level: ErrorCode, error: DecodeError) -> DecodeError {
    if error.code() == ErrorCode::MESSAGE_SYNTAX { error.with_code(level) } else { error }
}

impl Reader<'_> {
    fn message(self, input: &[u8]) -> Read<Message> {
        let (whole, after) = Fields::message(input)?;
        let mut outer = whole.fields()?;
        let authentication = outer.optional(0, |e| authentication(e).map(Box::new))?;
        let mut fields = outer.field(1)?.fields()?;
        let number = fields.field(0)?;
        let mid = fields.field(1).and_then(|field| mid(field.choice()?, 0));
        let Some(version) = Version::new(number.two_digits()?) else {
            return Err(DecodeError::unknown_version(
                number.contents.as_ptr().addr(),
                number.two_digits()?,
                mid.ok(),
            ));
        };
        let mid = mid.map_err(|error| error.in_message(Some(version), None, Vec::new()))?;
        let mut transactions = Vec::with_capacity(1);
        let body = self.body(fields, &mut transactions).and_then(|error| {
            outer.finish(2)?;
            if after.is_empty() { Ok(error) } else { Err(after.fault("octets follow the message")) }
        });
        match body {
            Ok(error) => Ok(Message {
                authentication,
                version,
                mid,
                body: error.map_or(Ok(transactions), Err),
            }),
            Err(error) => Err(error.in_message(Some(version), Some(mid), transactions)),
        }
    }

    /// Reads the transactions, or returns the message's error.
    fn body(
        self,
        mut fields: Fields<'_>,
        transactions: &mut Vec<Transaction>,
    ) -> Read<Option<ErrorDescriptor>> {
        let body = fields.field(2)?.choice()?;
        let error = match body.number() {
            Some(0) => Some(error(body)?),
            Some(1) => body
                .for_each(|e| self.transaction(e).map(|t| transactions.push(t)))
                .map(|()| None)?,
            _ => return Err(body.unknown("message body")),
        };
        fields.finish(3).map(|()| error)
    }

    #[inline]
    fn transaction(self, element: Element<'_>) -> Read<Transaction> {
        let mut id = None;
        let level = |error| within(ErrorCode::TRANSACTION_SYNTAX, error);
        let response = match element.number() {
            Some(0) => {
                let mut actions = Vec::with_capacity(1);
                return match self.request(element, &mut id, &mut actions) {
                    Ok(id) => Ok(TransactionRequest { id, actions }.into()),
                    Err(error) if actions.is_empty() => Err(level(error).in_request(id, actions)),
                    Err(error) => {
                        Err(within(ErrorCode::ACTION_SYNTAX, error).in_request(id, actions))
                    }
                };
            }
            Some(1) => element.sequence(1, transaction_id).map(Transaction::Pending),
            Some(2) => self.reply(element, &mut id).map(Transaction::Reply).map_err(level),
            Some(3) => element.list(ack_range).map(Transaction::ResponseAck),
            Some(4) => element.sequence(3, |f| {
                let id = transaction_id(f)?;
                Ok(Transaction::SegmentReply(
                    id,
                    Segment { number: f.field(1)?.u16()?, last: f.flag(2)? },
                ))
            }),
            _ => return Err(element.unknown("kind of transaction")),
        };
        response.map_err(|error| error.in_response(id))
    }

    fn request(
        self,
        element: Element<'_>,
        read_id: &mut Option<TransactionId>,
        actions: &mut Vec<ActionRequest>,
    ) -> Read<TransactionId> {
        element.sequence(2, |f| {
            let id = *read_id.insert(transaction_id(f)?);
            f.field(1)?.for_each(|element| {
                let level = |error| within(ErrorCode::ACTION_SYNTAX, error);
                let mut fields = element.fields().map_err(level)?;
                let context = fields.field(0).and_then(context_id).map_err(level)?;
                let mut action = ActionRequest::new(context, Vec::with_capacity(2));
                match self.action_request(fields, &mut action) {
                    Ok(()) => actions.push(action),
                    Err(error) => return Err(level(error).in_action(action)),
                }
                Ok(())
            })?;
            if actions.is_empty() {
                Err(element.fault("a request needs an action"))
            } else {
                Ok(id)
            }
        })
    }

    #[inline]
    fn action_request(self, mut fields: Fields<'_>, action: &mut ActionRequest) -> Read {
        action.properties = fields.optional(1, |e| self.context_properties(e))?;
        action.audit = fields.optional(2, |e| self.context_audit(e))?;
        fields.field(3)?.for_each(|element| {
            action
                .commands
                .push(self.command(element).map_err(|e| within(ErrorCode::COMMAND_SYNTAX, e))?);
            Ok(())
        })?;
        fields.finish(4)
    }

    fn reply(
        self,
        element: Element<'_>,
        read_id: &mut Option<TransactionId>,
    ) -> Read<TransactionReply> {
        element.sequence(5, |f| {
            let id = *read_id.insert(transaction_id(f)?);
            let imm_ack_required = f.flag(1)?;
            let result = f.field(2)?.choice()?;
            let result = match result.number() {
                Some(0) => Err(error(result)?),
                Some(1) => Ok(result.list(|e| {
                    self.action_reply(e).map_err(|e| within(ErrorCode::ACTION_SYNTAX, e))
                })?),
                _ => return Err(result.unknown("result of a transaction")),
            };
            let (number, last) = (f.optional(3, Element::u16)?, f.flag(4)?);
            Ok(TransactionReply {
                id,
                imm_ack_required,
                segment: number.map(|number| Segment { number, last }),
                result,
            })
        })
    }

    #[inline]
    fn action_reply(self, element: Element<'_>) -> Read<ActionReply> {
        element.sequence(4, |f| {
            Ok(ActionReply {
                context: context_id(f.field(0)?)?,
                error: f.optional(1, error)?,
                properties: f.optional(2, |e| self.context_properties(e))?,
                commands: f.field(3)?.list(|e| {
                    self.command_reply(e).map_err(|e| within(ErrorCode::COMMAND_SYNTAX, e))
                })?,
            })
        })
    }

    fn context_properties(self, element: Element<'_>) -> Read<Box<ContextProperties>> {
        element.sequence(6, |f| {
            Ok(Box::new(ContextProperties {
                priority: f.optional(0, priority)?,
                emergency: f.optional(1, Element::boolean)?,
                topology: f.optional(2, |e| e.list(|e| self.topology(e)))?.unwrap_or_default(),
                ieps: f.optional(3, Element::boolean)?,
                attributes: f.optional(4, |e| self.properties(e))?.unwrap_or_default(),
                contexts: f.optional(5, |e| e.list(context_id))?.unwrap_or_default(),
            }))
        })
    }

    fn topology(self, element: Element<'_>) -> Read<Topology> {
        use TopologyDirection::*;
        element.sequence(5, |f| {
            let (from, to) = (self.termination(f.field(0)?)?, self.termination(f.field(1)?)?);
            let basic = [Bothway, Isolate, Oneway][f.field(2)?.integer(2)? as usize];
            let stream = f.optional(3, stream_id)?;
            let extended =
                f.optional(4, |e| Ok([OnewayExternal, OnewayBoth][e.integer(1)? as usize]))?;
            Ok(Topology { from, to, direction: extended.unwrap_or(basic), stream })
        })
    }
}

fn authentication(element: Element<'_>) -> Read<AuthenticationHeader> {
    element.sequence(3, |f| {
        Ok(AuthenticationHeader {
            spi: u32::from_be_bytes(f.field(0)?.array()?),
            sequence: u32::from_be_bytes(f.field(1)?.array()?),
            data: f.field(2)?.octets()?.into_owned(),
        })
    })
}

/// Reads an alternative of MId, in a CHOICE where they are numbered from `first`.
fn mid(element: Element<'_>, first: u8) -> Read<Mid> {
    match element.number().and_then(|number| number.checked_sub(first)) {
        Some(0) => ip_address::<4>(element),
        Some(1) => ip_address::<16>(element),
        Some(2) => element.sequence(2, |f| {
            Ok(Mid::Domain { name: name(f.field(0)?)?, port: f.optional(1, Element::u16)? })
        }),
        Some(3) => name(element).map(Mid::Device),
        Some(4) => match element.octets()? {
            octets if (2..=4).contains(&octets.len()) => Ok(Mid::Mtp(octets.into())),
            _ => Err(element.fault("an MTP address has 2 to 4 octets")),
        },
        _ => Err(element.unknown("kind of address")),
    }
}

#[inline(always)]
fn ip_address<const N: usize>(element: Element<'_>) -> Read<Mid>
where
    IpAddr: From<[u8; N]>,
{
    let mut fields = element.fields()?;
    let address = fields.field(0)?.array::<N>()?.into();
    let port = fields.optional(1, Element::u16)?;
    fields.finish(2).map(|()| Mid::Ip { address, port })
}

/// Reads the name of a domain, device or profile. As in text, it has no blank or control character.
fn name(element: Element<'_>) -> Read<Name> {
    let octets = element.octets()?;
    match str::from_utf8(&octets) {
        Ok(text) if (1..=255).contains(&text.len()) && octets.iter().all(u8::is_ascii_graphic) => {
            Ok(Name::new(text))
        }
        _ => Err(element.fault("a name has 1 to 255 visible ASCII characters")),
    }
}

fn error(element: Element<'_>) -> Read<ErrorDescriptor> {
    element.sequence(2, |f| {
        Ok(ErrorDescriptor {
            code: ErrorCode(f.field(0)?.u16()?),
            text: f.optional(1, Element::string)?,
        })
    })
}

fn ack_range(element: Element<'_>) -> Read<AckRange> {
    element.sequence(2, |f| {
        let first = transaction_id(f)?;
        Ok(AckRange { first, last: f.optional(1, Element::u32)?.map_or(first, TransactionId) })
    })
}

/// Reads the first field, which is where every kind of transaction has its id.
#[inline(always)]
fn transaction_id(fields: &mut Fields<'_>) -> Read<TransactionId> {
    fields.field(0)?.u32().map(TransactionId)
}

#[inline]
fn context_id(element: Element<'_>) -> Read<ContextId> {
    element.u32().map(ContextId)
}

#[inline]
fn request_id(element: Element<'_>) -> Read<RequestId> {
    element.u32().map(RequestId)
}

#[inline]
fn stream_id(element: Element<'_>) -> Read<StreamId> {
    element.u16().map(StreamId)
}

fn priority(element: Element<'_>) -> Read<u8> {
    element.integer(15).map(|priority| priority as u8)
}
