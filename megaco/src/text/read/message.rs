//! The header, transactions and actions.

use std::net::{IpAddr, Ipv4Addr};

use super::{Read, Reader, Word};
use crate::text::token::{Keyword, Token};
use crate::*;

impl<'a> Reader<'a> {
    pub(super) fn message(&mut self) -> Read<Message> {
        let authentication = match self.peek() {
            b'A' | b'a' if self.eat_token(Token::Authentication) => {
                Some(Box::new(self.authentication()?))
            }
            _ => None,
        };
        let (number, at) = self.version()?;
        let mid = self.mid();
        let Some(version) = Version::new(number) else {
            return Err(DecodeError::unknown_version(at, number, mid.ok()));
        };
        let mid = mid.map_err(|error| error.in_message(Some(version), None, Vec::new()))?;
        let mut transactions = Vec::with_capacity(1);
        match self.body(&mut transactions) {
            Ok(error) => Ok(Message {
                authentication,
                version,
                mid,
                body: error.map_or(Ok(transactions), Err),
            }),
            Err(error) => Err(error.in_message(Some(version), Some(mid), transactions)),
        }
    }

    fn authentication(&mut self) -> Read<AuthenticationHeader> {
        let mut field = |before, lengths: std::ops::RangeInclusive<usize>| {
            self.expect(before)?;
            let word = self.word();
            let mut octets = Vec::new();
            let digits = word.text.strip_prefix("0x").or(word.text.strip_prefix("0X"));
            if digits.is_some_and(|d| hex::decode(d, &mut octets))
                && lengths.contains(&octets.len())
            {
                return Ok(octets);
            }
            self.unexpected(word, "0x and 8 hexadecimal digits, or 24 to 64 in the last field")
        };
        let number = |octets: Vec<u8>| octets.iter().fold(0, |n, &octet| n << 8 | u32::from(octet));
        Ok(AuthenticationHeader {
            spi: number(field(b'=', 4..=4)?),
            sequence: number(field(b':', 4..=4)?),
            data: field(b':', 12..=32)?,
        })
    }

    /// Reads `MEGACO/n`, and returns the number and its place.
    fn version(&mut self) -> Read<(u8, usize)> {
        if !self.eat(b'!') && !self.eat_prefix(Token::Megaco.long()) {
            return self.expected("MEGACO or `!`");
        }
        self.expect(b'/')?;
        let at = self.at;
        Ok((self.number_u8(99, "a version")?, at))
    }

    fn eat_prefix(&mut self, prefix: &str) -> bool {
        let start = self.rest().get(..prefix.len());
        let found = start.is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()));
        if found {
            self.advance(prefix.len());
        }
        found
    }

    pub(super) fn mid(&mut self) -> Read<Mid> {
        let bracketed = self.eat(b'[');
        if let Some(address) = self.ip_address() {
            if bracketed {
                self.expect(b']')?;
            }
            return Ok(Mid::Ip { address, port: self.port()? });
        }
        if bracketed {
            return self.expected("an IPv4 or IPv6 address");
        }
        if self.eat(b'<') {
            let name = self.name("a domain name")?;
            self.expect(b'>')?;
            return Ok(Mid::Domain { name, port: self.port()? });
        }
        let word = self.word();
        if word.token == Token::Mtp && self.eat(b'{') {
            return self.mtp_address();
        }
        let name = self.name_from(word, "an [address], <domain> or device name")?;
        // Only a domain can have a port, with or without its brackets.
        Ok(match self.port()? {
            None => Mid::Device(name),
            port => Mid::Domain { name, port },
        })
    }

    fn ip_address(&mut self) -> Option<IpAddr> {
        let rest = self.rest();
        let (address, len) = ipv4_prefix(rest).or_else(|| {
            let len =
                rest.iter().take_while(|b| b.is_ascii_hexdigit() || b":.".contains(b)).count();
            Some((IpAddr::V6(self.text[self.at..][..len].parse().ok()?), len))
        })?;
        if rest.get(len).is_some_and(|&byte| text::SAFE[usize::from(byte)]) {
            return None;
        }
        self.advance(len);
        Some(address)
    }

    fn port(&mut self) -> Read<Option<u16>> {
        if !self.eat(b':') {
            return Ok(None);
        }
        let port = self.digits(u16::MAX.into(), "a port")?;
        self.advance(0);
        Ok(Some(port as u16))
    }

    fn mtp_address(&mut self) -> Read<Mid> {
        let word = self.word();
        let pad = if word.text.len().is_multiple_of(2) { "" } else { "0" };
        let mut octets = Vec::new();
        if !(4..=8).contains(&word.text.len())
            || !hex::decode(&[pad, word.text].concat(), &mut octets)
        {
            return self.unexpected(word, "4 to 8 hexadecimal digits");
        }
        self.expect(b'}').map(|()| Mid::Mtp(octets.into()))
    }

    /// Reads the transactions, or returns the message's error.
    fn body(&mut self, transactions: &mut Vec<Transaction>) -> Read<Option<ErrorDescriptor>> {
        loop {
            self.level = ErrorCode::MESSAGE_SYNTAX;
            let word = self.word();
            if word.token == Token::Error && transactions.is_empty() {
                let error = self.error()?;
                return if self.at_end() { Ok(Some(error)) } else { self.expected("nothing more") };
            }
            transactions.push(self.transaction(word)?);
            if self.at_end() {
                return Ok(None);
            }
        }
    }

    /// A sender written in C may include its string's terminator.
    #[inline]
    fn at_end(&self) -> bool {
        self.rest().iter().all(|&byte| byte == 0)
    }

    #[inline]
    fn transaction(&mut self, word: Word<'a>) -> Read<Transaction> {
        let mut id = None;
        let response = match word.token {
            Token::Transaction => {
                self.level = ErrorCode::TRANSACTION_SYNTAX;
                let mut actions = Vec::with_capacity(1);
                return match self.request(&mut id, &mut actions) {
                    Ok(id) => Ok(TransactionRequest { id, actions }.into()),
                    Err(error) => Err(error.in_request(id, actions)),
                };
            }
            Token::Reply => self.reply(&mut id).map(Transaction::Reply),
            Token::Pending => self.pending(),
            Token::ResponseAck => self.list(b"{}", Self::ack_range).map(Transaction::ResponseAck),
            Token::Segment => self.segment_reply(),
            _ => return self.unexpected(word, "Transaction, Reply, Pending or an acknowledgement"),
        };
        response.map_err(|error| error.in_response(id))
    }

    /// Reads the digits of a transaction id, which `/` or `-` may follow.
    #[inline]
    fn transaction_id(&mut self) -> Read<TransactionId> {
        let id = self.digits(u32::MAX, "a transaction id")?;
        self.advance(0);
        Ok(TransactionId(id))
    }

    fn request(
        &mut self,
        read_id: &mut Option<TransactionId>,
        actions: &mut Vec<ActionRequest>,
    ) -> Read<TransactionId> {
        let id = TransactionId(self.assigned(|r| r.number(u32::MAX, "a transaction id"))?);
        // An id at the very end may have lost digits.
        *read_id = (!self.at_end()).then_some(id);
        self.expect(b'{')?;
        loop {
            self.expect_token(Token::Context)?;
            self.level = ErrorCode::ACTION_SYNTAX;
            let context = self.assigned(Self::context_id)?;
            self.expect(b'{')?;
            let mut action = ActionRequest::new(context, Vec::with_capacity(2));
            match self.action_request(&mut action) {
                Ok(()) => actions.push(action),
                Err(error) => return Err(error.in_action(action)),
            }
            if !self.another(b'}')? {
                return Ok(id);
            }
        }
    }

    #[inline]
    fn action_request(&mut self, action: &mut ActionRequest) -> Read {
        loop {
            let (optional, wildcard_reply) = self.command_prefixes();
            let word = self.word();
            if let Some(kind) = CommandKind::from_token(word.token) {
                self.level = ErrorCode::COMMAND_SYNTAX;
                let terminations = self.assigned(Self::terminations)?;
                let command = self.command(kind)?;
                // A command is whole only once its end is certain: `Add = ds/1/1` may be what is
                // left of `Add = ds/1/17 {..}`.
                let more = self.another(b'}')?;
                action.commands.push(CommandRequest {
                    terminations,
                    command,
                    optional,
                    wildcard_reply,
                });
                self.level = ErrorCode::ACTION_SYNTAX;
                if more { continue } else { return Ok(()) }
            }
            if optional || wildcard_reply {
                return Err(self.unknown_command(word));
            } else if word.token == Token::ContextAudit {
                self.once(word, &mut action.audit, |r| r.context_audit().map(Box::new))?;
            } else {
                self.context_property(word, action.properties.get_or_insert_default())?;
            }
            if !self.another(b'}')? {
                return Ok(());
            }
        }
    }

    /// Reads `O-` and `W-`, in either order.
    #[inline]
    fn command_prefixes(&mut self) -> (bool, bool) {
        let (mut optional, mut wildcard_reply) = (false, false);
        loop {
            match self.rest() {
                [b'O' | b'o', b'-', ..] if !optional => optional = true,
                [b'W' | b'w', b'-', ..] if !wildcard_reply => wildcard_reply = true,
                _ => return (optional, wildcard_reply),
            }
            self.advance(2);
        }
    }

    #[cold]
    fn unknown_command(&self, word: Word<'a>) -> DecodeError {
        let error = self.mismatch(word.at, "a command");
        match self.peek() {
            b'=' if !word.text.is_empty() => error.with_code(ErrorCode::UNSUPPORTED_COMMAND),
            _ => error,
        }
    }

    fn context_property(&mut self, word: Word<'a>, properties: &mut ContextProperties) -> Read {
        match word.token {
            Token::Priority => self.once(word, &mut properties.priority, Self::priority),
            Token::Emergency => self.once(word, &mut properties.emergency, |_| Ok(true)),
            Token::EmergencyOff | Token::EmergencyOffV2 => {
                self.once(word, &mut properties.emergency, |_| Ok(false))
            }
            Token::Ieps => self.once(word, &mut properties.ieps, Self::switch),
            Token::Topology => {
                properties.topology.append(&mut self.optional_list(Self::topology)?);
                Ok(())
            }
            Token::ContextAttr => self.block(|r| {
                let word = r.word();
                if word.token == Token::ContextList {
                    properties
                        .contexts
                        .append(&mut r.assigned(|r| r.list(b"{}", Self::context_id))?);
                } else {
                    properties.attributes.push(r.property(word)?);
                }
                Ok(())
            }),
            _ => Err(self.unknown_command(word)),
        }
    }

    pub(super) fn priority(&mut self) -> Read<u8> {
        self.assigned(|r| r.number_u8(15, "a priority"))
    }

    fn topology(&mut self) -> Read<Topology> {
        let from = self.termination()?;
        self.expect(b',')?;
        let to = self.termination()?;
        self.expect(b',')?;
        let mut triple = Topology { from, to, direction: self.keyword()?, stream: None };
        // What follows a comma may still belong to this triple. Erlang/OTP writes the directions
        // of version 3 after the older one, as BER does.
        loop {
            let end = self.at;
            let short = self.eat(b',') && matches!(self.peek() | 0x20, b's' | b'o');
            match short.then(|| self.word().token) {
                Some(Token::Stream) if self.peek() == b'=' => {
                    triple.stream = Some(self.stream_id()?)
                }
                Some(Token::OnewayExternal) => triple.direction = TopologyDirection::OnewayExternal,
                Some(Token::OnewayBoth) => triple.direction = TopologyDirection::OnewayBoth,
                _ => {
                    self.at = end;
                    return Ok(triple);
                }
            }
        }
    }

    fn reply(&mut self, read_id: &mut Option<TransactionId>) -> Read<TransactionReply> {
        self.level = ErrorCode::TRANSACTION_SYNTAX;
        let id = self.assigned(Self::transaction_id)?;
        let segment = self.eat(b'/').then(|| self.segment()).transpose()?;
        self.expect(b'{')?;
        *read_id = Some(id);
        let mut word = self.word();
        let imm_ack_required = word.token == Token::ImmAckRequired;
        if imm_ack_required {
            self.expect(b',')?;
            word = self.word();
        }
        let result = match word.token {
            Token::Error => {
                Err(self.error().and_then(|error| self.expect(b'}').map(|()| error))?)
            }
            Token::Context => {
                let mut actions = vec![self.action_reply()?];
                while self.another(b'}')? {
                    self.expect_token(Token::Context)?;
                    actions.push(self.action_reply()?);
                }
                Ok(actions)
            }
            _ => return self.unexpected(word, "Context or Error"),
        };
        Ok(TransactionReply { id, imm_ack_required, segment, result })
    }

    fn action_reply(&mut self) -> Read<ActionReply> {
        self.level = ErrorCode::ACTION_SYNTAX;
        let mut action = ActionReply::new(self.assigned(Self::context_id)?, Vec::with_capacity(2));
        self.optional_block(|r| {
            let word = r.word();
            if let Some(kind) = CommandKind::from_token(word.token) {
                r.level = ErrorCode::COMMAND_SYNTAX;
                action.commands.push(r.command_reply(kind)?);
                r.level = ErrorCode::ACTION_SYNTAX;
                Ok(())
            } else if word.token == Token::Error {
                r.once(word, &mut action.error, Self::error)
            } else {
                r.context_property(word, action.properties.get_or_insert_default())
            }
        })?;
        Ok(action)
    }

    /// Reads what follows the slash. No blank need part `END` from the next transaction.
    fn segment(&mut self) -> Read<Segment> {
        let number = self.digits(u16::MAX.into(), "a segment number")? as u16;
        self.advance(0);
        let last = self.eat(b'/');
        if last && !self.eat(b'&') && !self.eat_prefix(Token::End.long()) {
            return self.expected("END or `&`");
        }
        Ok(Segment { number, last })
    }

    fn segment_reply(&mut self) -> Read<Transaction> {
        let id = self.assigned(Self::transaction_id)?;
        self.expect(b'/')?;
        Ok(Transaction::SegmentReply(id, self.segment()?))
    }

    fn pending(&mut self) -> Read<Transaction> {
        let id = self.assigned(Self::transaction_id)?;
        self.expect(b'{')?;
        self.expect(b'}').map(|()| Transaction::Pending(id))
    }

    fn ack_range(&mut self) -> Read<AckRange> {
        let first = self.transaction_id()?;
        Ok(AckRange { first, last: if self.eat(b'-') { self.transaction_id()? } else { first } })
    }
}

/// A dotted address at the start of `bytes`, and its length. Annex B allows leading zeros.
fn ipv4_prefix(bytes: &[u8]) -> Option<(IpAddr, usize)> {
    let (mut address, mut at) = (0, 0);
    for index in 0..4 {
        if index > 0 {
            at += (*bytes.get(at)? == b'.').then_some(1)?;
        }
        let (mut octet, start) = (0, at);
        while let Some(digit @ b'0'..=b'9') = bytes.get(at).filter(|_| at < start + 3) {
            (octet, at) = (octet * 10 + u32::from(digit - b'0'), at + 1);
        }
        address = (at > start && octet < 256).then_some(address << 8 | octet)?;
    }
    Some((Ipv4Addr::from_bits(address).into(), at))
}
