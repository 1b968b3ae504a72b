//! The Media, Modem and Mux descriptors.

use super::{Read, Reader, Word};
use crate::sdp::Description;
use crate::text::token::Token;
use crate::*;

impl<'a> Reader<'a> {
    pub(super) fn media(&mut self) -> Read<Media> {
        let mut media = Media::default();
        self.block(|r| {
            let word = r.word();
            if word.token == Token::TerminationState {
                return r.once(word, &mut media.termination_state, Self::termination_state);
            }
            let stream = r.stream_for(word, &mut media.streams, |stream| &mut stream.id)?;
            match stream.id {
                None => r.stream_part(word, stream),
                Some(_) => r.block(|r| {
                    let word = r.word();
                    r.stream_part(word, stream)
                }),
            }
        })?;
        Ok(media)
    }

    /// The stream that `word` begins or belongs to: a new one after `Stream = id`, and otherwise
    /// the only one, which has no id.
    pub(super) fn stream_for<'s, S: Default>(
        &mut self,
        word: Word<'a>,
        streams: &'s mut Vec<S>,
        id_of: impl Fn(&mut S) -> &mut Option<StreamId>,
    ) -> Read<&'s mut S> {
        let id = match word.token {
            Token::Stream => Some(self.stream_id()?),
            Token::LocalControl | Token::Local | Token::Remote | Token::Statistics => None,
            _ => return Err(self.misplaced(word)),
        };
        if streams.first_mut().is_some_and(|first| id_of(first).is_some() != id.is_some()) {
            return Err(
                self.fault(word.at, "Media holds Stream descriptors or their parts, not both")
            );
        }
        if id.is_none() && !streams.is_empty() {
            return Ok(&mut streams[0]);
        }
        let stream = streams.push_mut(S::default());
        *id_of(stream) = id;
        Ok(stream)
    }

    fn stream_part(&mut self, word: Word<'a>, stream: &mut Stream) -> Read {
        match word.token {
            Token::LocalControl => self.once(word, &mut stream.local_control, Self::local_control),
            Token::Local => self.once(word, &mut stream.local, Self::descriptions),
            Token::Remote => self.once(word, &mut stream.remote, Self::descriptions),
            Token::Statistics => self.once(word, &mut stream.statistics, Self::statistics),
            _ => Err(self.misplaced(word)),
        }
    }

    fn termination_state(&mut self) -> Read<TerminationState> {
        let mut state = TerminationState::default();
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::ServiceStates => {
                    r.once(word, &mut state.service_state, |r| r.assigned(Self::keyword))
                }
                Token::Buffer => {
                    r.once(word, &mut state.buffer_control, |r| r.assigned(Self::keyword))
                }
                _ => r.property(word).map(|property| state.properties.push(property)),
            }
        })?;
        Ok(state)
    }

    fn local_control(&mut self) -> Read<LocalControl> {
        let mut control = LocalControl::default();
        self.block(|r| {
            let word = r.word();
            match word.token {
                Token::Mode => r.once(word, &mut control.mode, |r| r.assigned(Self::keyword)),
                Token::ReservedValue => r.once(word, &mut control.reserve_value, Self::switch),
                Token::ReservedGroup => r.once(word, &mut control.reserve_group, Self::switch),
                _ => r.property(word).map(|property| control.properties.push(property)),
            }
        })?;
        Ok(control)
    }

    /// Reads the SDP between braces, in which a closing brace is written `\}`.
    pub(super) fn descriptions(&mut self) -> Read<Vec<Description>> {
        let open = self.at;
        self.expect(b'{')?;
        let (start, rest) = (self.at, self.rest());
        let mut escapes = false;
        let end = memchr::memchr_iter(b'}', rest).find(|&brace| {
            let escaped = rest[..brace].ends_with(b"\\");
            escapes |= escaped;
            !escaped
        });
        let end =
            end.ok_or_else(|| self.fault(open, "this session description has no closing `}`"))?;
        let mut descriptions = sdp::parse(&self.take(end + 1)[..end]).map_err(|error| {
            self.fault(start + error.offset, error.to_string()).with_code(ErrorCode::INVALID_SDP)
        })?;
        if escapes {
            descriptions.iter_mut().for_each(|lines| lines.text = lines.text.replace("\\}", "}"));
        }
        Ok(descriptions)
    }

    pub(super) fn modem(&mut self) -> Read<Modem> {
        let modem_type = |r: &mut Self| r.keyword_or_extension(ModemType::Extension);
        let types = match self.eat(b'=') && self.peek() != b'[' {
            true => vec![modem_type(self)?],
            false => self.list(b"[]", modem_type)?,
        };
        let properties = self.optional_list(|r| {
            let name = r.word();
            r.property(name)
        })?;
        Ok(Modem { types, properties, non_standard: None })
    }

    pub(super) fn mux(&mut self) -> Read<Mux> {
        let mux_type = self.assigned(|r| r.keyword_or_extension(MuxType::Extension))?;
        Ok(Mux { mux_type, terminations: self.list(b"{}", Self::termination)?, non_standard: None })
    }
}
