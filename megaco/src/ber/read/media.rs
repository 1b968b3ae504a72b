//! The Media, Modem and Mux descriptors.

use super::command::non_standard;
use super::value::{plain_text, unwrap};
use super::{Element, Read, Reader, stream_id};
use crate::ber::{FIRST_SDP_TAG, SDP_LETTERS, tag};
use crate::sdp::Description;
use crate::*;

/// Reads the choice between one stream and several, of Media or of its audit.
pub(super) fn streams<'a, S>(
    element: Element<'a>,
    read: impl Fn(Option<StreamId>, Element<'a>) -> Read<S>,
) -> Read<Vec<S>> {
    let choice = element.choice()?;
    match choice.number() {
        Some(0) => Ok(vec![read(None, choice)?]),
        Some(1) => {
            choice.list(|e| e.sequence(2, |f| read(Some(stream_id(f.field(0)?)?), f.field(1)?)))
        }
        _ => Err(choice.unknown("form of streams")),
    }
}

impl Reader<'_> {
    pub(super) fn media(self, element: Element<'_>) -> Read<Media> {
        element.sequence(2, |f| {
            Ok(Media {
                termination_state: f.optional(0, |e| self.termination_state(e))?,
                streams: f
                    .optional(1, |e| streams(e, |id, e| self.stream(id, e)))?
                    .unwrap_or_default(),
            })
        })
    }

    fn termination_state(self, element: Element<'_>) -> Read<TerminationState> {
        element.sequence(3, |f| {
            Ok(TerminationState {
                properties: self.properties(f.field(0)?)?,
                buffer_control: f.optional(1, Element::enumerated)?,
                service_state: f.optional(2, Element::enumerated)?,
            })
        })
    }

    fn stream(self, id: Option<StreamId>, element: Element<'_>) -> Read<Stream> {
        element.sequence(4, |f| {
            Ok(Stream {
                id,
                local_control: f.optional(0, |e| self.local_control(e))?,
                local: f.optional(1, |e| self.descriptions(e))?,
                remote: f.optional(2, |e| self.descriptions(e))?,
                statistics: f.optional(3, |e| self.statistics(e))?,
            })
        })
    }

    fn local_control(self, element: Element<'_>) -> Read<LocalControl> {
        element.sequence(4, |f| {
            Ok(LocalControl {
                mode: f.optional(0, Element::enumerated)?,
                reserve_value: f.optional(1, Element::boolean)?,
                reserve_group: f.optional(2, Element::boolean)?,
                properties: self.properties(f.field(3)?)?,
            })
        })
    }

    fn descriptions(self, element: Element<'_>) -> Read<Vec<Description>> {
        element.sequence(1, |f| {
            f.field(0)?.list(|group| {
                let mut lines = Description { text: String::with_capacity(group.contents.len()) };
                group.for_each(|property| self.line(property, &mut lines))?;
                Ok(lines)
            })
        })
    }

    /// Reads a property as an SDP line (Annex C.11), or else as the line `package/item=value`.
    pub(super) fn line(self, element: Element<'_>, lines: &mut Description) -> Read {
        let mut fields = element.fields()?;
        let letter = self.sdp_letter(fields.field(0)?)?;
        let mut values = fields.field(1)?.fields()?;
        if let Some(letter) = letter
            && fields.is_empty()
            && !values.is_empty()
        {
            let octets = values.next()?.octets()?;
            let text = match unwrap(&octets) {
                Some((tag::IA5_STRING | tag::UTF8_STRING | tag::OCTET_STRING, text)) => text,
                _ => &octets,
            };
            let text = text
                .strip_suffix(b"\n")
                .map_or(text, |text| text.strip_suffix(b"\r").unwrap_or(text));
            if let Some(text) = plain_text(text).filter(|_| values.is_empty()) {
                lines.push_line(letter, text);
                return Ok(());
            }
        }
        let Property { name, value } = self.property(element)?;
        let value = text::encode_line_value(&value)
            .ok_or_else(|| element.fault("this value cannot stand in a session description"))?;
        lines.push_line(name.as_str(), &value);
        Ok(())
    }

    /// The SDP letter that a PkgdName stands for.
    #[inline]
    pub(super) fn sdp_letter(self, name: Element<'_>) -> Read<Option<&'static str>> {
        let index = u32::from_be_bytes(name.array()?)
            .checked_sub(FIRST_SDP_TAG)
            .filter(|_| !self.0.verbatim);
        Ok(index.and_then(|index| SDP_LETTERS.get(index as usize..=index as usize)))
    }

    pub(super) fn modem(self, element: Element<'_>) -> Read<Modem> {
        element.sequence(3, |f| {
            Ok(Modem {
                types: f.field(0)?.list(Element::enumerated)?,
                properties: self.properties(f.field(1)?)?,
                non_standard: f.optional(2, non_standard)?,
            })
        })
    }

    pub(super) fn mux(self, element: Element<'_>) -> Read<Mux> {
        element.sequence(3, |f| {
            Ok(Mux {
                mux_type: f.field(0)?.enumerated()?,
                terminations: f.field(1)?.list(|e| self.termination(e))?,
                non_standard: f.optional(2, non_standard)?,
            })
        })
    }
}
