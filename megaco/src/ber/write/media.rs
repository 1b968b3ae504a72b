//! The Media, Modem and Mux descriptors.

use super::Writer;
use crate::ber::tag::{self, field};
use crate::ber::{FIRST_SDP_TAG, SDP_LETTERS};
use crate::packages::ItemKind;
use crate::rules::{Written, invalid};
use crate::sdp::{Description, Line};
use crate::*;

/// The Annex C.11 tag of an SDP letter.
#[inline]
fn sdp_tag(name: &str) -> Option<u32> {
    let &[letter] = name.as_bytes() else { return None };
    SDP_LETTERS.bytes().position(|known| known == letter).map(|index| FIRST_SDP_TAG + index as u32)
}

impl Writer<'_> {
    pub(super) fn media(&mut self, media: &Media) -> Written {
        self.optional(0, media.termination_state.as_ref(), |w, state| {
            w.list(0, &state.properties, Self::property)?;
            w.enumerated(field(1), state.buffer_control.as_ref())?;
            w.enumerated(field(2), state.service_state.as_ref())
        })?;
        self.streams(&media.streams, |stream| stream.id, Self::stream)
    }

    /// Writes the choice between one stream and several, of Media or of its audit.
    pub(super) fn streams<S>(
        &mut self,
        streams: &[S],
        id: impl Fn(&S) -> Option<StreamId>,
        parts: impl Fn(&mut Self, &S) -> Written,
    ) -> Written {
        self.rules.stream_ids(streams.iter().map(&id))?;
        self.optional(1, streams.first(), |w, first| match id(first) {
            None => w.nest(0, |w| parts(w, first)),
            Some(_) => w.list(1, streams, |w, stream| {
                w.stream_id(0, id(stream));
                w.nest(1, |w| parts(w, stream))
            }),
        })
    }

    fn stream(&mut self, stream: &Stream) -> Written {
        self.rules.stream(stream)?;
        self.optional(0, stream.local_control.as_ref(), |w, control| {
            w.enumerated(field(0), control.mode.as_ref())?;
            w.boolean(1, control.reserve_value);
            w.boolean(2, control.reserve_group);
            w.list(3, &control.properties, Self::property)
        })?;
        self.optional(1, stream.local.as_deref(), Self::descriptions)?;
        self.optional(2, stream.remote.as_deref(), Self::descriptions)?;
        self.optional(3, stream.statistics.as_deref(), Self::statistics)
    }

    fn descriptions(&mut self, descriptions: &[Description]) -> Written {
        self.list(0, descriptions, |w, description| w.sequences(description.lines(), Self::line))
    }

    /// Writes the fields of the PropertyParm that a line stands for.
    pub(super) fn line(&mut self, line: Line<'_>) -> Written {
        if sdp_tag(line.name).is_none() && line.name.contains('/') {
            return match text::decode_line_value(line.value) {
                Some(value) => self.named_value(&line.name.into(), &value),
                None => {
                    invalid(format_args!("{:?} is not a property and its value", line.to_string()))
                }
            };
        }
        self.line_name(line)?;
        self.nest(1, |w| {
            w.element(tag::OCTET_STRING, |w| {
                w.text(line.value);
                Ok(())
            })
        })
    }

    #[inline]
    pub(super) fn line_name(&mut self, Line { name, .. }: Line<'_>) -> Written {
        match sdp_tag(name) {
            Some(tag) => self.array(0, tag.to_be_bytes()),
            None if name.contains('/') => drop(self.item(0, ItemKind::Property, &name.into())?),
            None => {
                return Err(Box::new(EncodeError::NoBinaryId {
                    kind: "SDP line",
                    name: name.into(),
                }));
            }
        }
        Ok(())
    }

    pub(super) fn modem(&mut self, modem: &Modem) -> Written {
        self.nest(0, |w| {
            modem.types.iter().try_for_each(|kind| w.enumerated(tag::ENUMERATED, Some(kind)))
        })?;
        self.list(1, &modem.properties, Self::property)?;
        self.non_standard(2, modem.non_standard.as_ref());
        Ok(())
    }

    pub(super) fn mux(&mut self, mux: &Mux) -> Written {
        self.enumerated(field(0), Some(&mux.mux_type))?;
        self.list(1, &mux.terminations, Self::termination)?;
        self.non_standard(2, mux.non_standard.as_ref());
        Ok(())
    }
}
