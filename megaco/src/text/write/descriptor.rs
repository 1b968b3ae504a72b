//! The choice of descriptors, and those for media and ServiceChange.

use super::{Writer, unwritable};
use crate::rules::{Place, Written, require};
use crate::sdp::Description;
use crate::text::token::{Keyword, Token};
use crate::*;

const NON_STANDARD: &str = "text has no form for NonStandardData";

impl<const LONG: bool> Writer<LONG> {
    /// Writes a descriptor as an element.
    pub(super) fn descriptor(&mut self, place: Place, descriptor: &Descriptor) -> Written {
        self.rules.descriptor(place, descriptor)?;
        match descriptor {
            Descriptor::Media(media) if place == Place::Request => {
                self.unless_empty(|w| w.token(Token::Media), |w| w.media(media))
            }
            Descriptor::Media(media) => {
                self.element().token(Token::Media);
                self.block(|w| w.media(media))
            }
            Descriptor::Modem(modem) => self.modem(modem),
            Descriptor::Mux(mux) => self.mux(mux),
            Descriptor::Events(events) => self.events(events, 0),
            Descriptor::EventBuffer(events) => self.event_buffer(events),
            Descriptor::Signals(signals) => self.signals(signals),
            Descriptor::DigitMap(map) => self.digit_map(map, place),
            Descriptor::Statistics(statistics) => self.statistics(statistics),
            Descriptor::Audit(audit) => self.audit(audit),
            Descriptor::ObservedEvents(observed) => self.observed_events(observed),
            Descriptor::Packages(packages) => self.packages(packages),
            Descriptor::Error(error) => self.element().error(error),
            Descriptor::Services(result) => self.service_change_result(result),
            Descriptor::Empty(kind) => {
                self.element().token(kind.token());
                Ok(())
            }
        }
    }

    fn media(&mut self, media: &Media) -> Written {
        if let Some(state) = &media.termination_state {
            self.unless_empty(
                |w| w.token(Token::TerminationState),
                |w| {
                    w.assign_keyword(Token::ServiceStates, state.service_state);
                    w.assign_keyword(Token::Buffer, state.buffer_control);
                    w.properties(&state.properties)
                },
            )?;
        }
        self.rules.stream_ids(media.streams.iter().map(|stream| stream.id))?;
        media.streams.iter().try_for_each(|stream| self.in_stream(stream.id, |w| w.stream(stream)))
    }

    /// Writes a stream's parts, within a Stream descriptor if it has an id.
    pub(super) fn in_stream(
        &mut self,
        id: Option<StreamId>,
        parts: impl FnOnce(&mut Self) -> Written,
    ) -> Written {
        let Some(StreamId(id)) = id else { return parts(self) };
        let heading = |w: &mut Self| {
            w.token(Token::Stream);
            w.equals();
            w.number(id);
        };
        self.unless_empty(heading, parts)
    }

    fn stream(&mut self, stream: &Stream) -> Written {
        self.rules.stream(stream)?;
        if let Some(control) = &stream.local_control {
            self.unless_empty(
                |w| w.token(Token::LocalControl),
                |w| {
                    w.assign_keyword(Token::Mode, control.mode);
                    w.assign_switch(Token::ReservedValue, control.reserve_value);
                    w.assign_switch(Token::ReservedGroup, control.reserve_group);
                    w.properties(&control.properties)
                },
            )?;
        }
        for (token, descriptions) in
            [(Token::Local, &stream.local), (Token::Remote, &stream.remote)]
        {
            if let Some(descriptions) = descriptions {
                self.descriptions(token, descriptions)?;
            }
        }
        stream.statistics.as_ref().map_or(Ok(()), |statistics| self.statistics(statistics))
    }

    pub(super) fn descriptions(&mut self, token: Token, descriptions: &[Description]) -> Written {
        self.element().token(token);
        self.put(if LONG { " {" } else { "{" });
        let mut empty = true;
        for Description { text } in descriptions.iter().filter(|lines| !lines.text.is_empty()) {
            if std::mem::take(&mut empty) {
                self.put("\n");
            } else if !text.starts_with("v=") {
                // Nothing else marks where an alternative starts (7.1.8).
                self.put("v=0\r\n");
            }
            let (bytes, mut start) = (text.as_bytes(), 0);
            for special in memchr::memchr3_iter(b'\n', b'}', 0, bytes) {
                self.put(&bytes[start..special]);
                match bytes[special] {
                    b'\n' => self.put("\r\n"),
                    b'}' => self.put("\\}"),
                    _ => return unwritable("a session description", text),
                }
                start = special + 1;
            }
        }
        // Indentation before the brace would be one more line of the SDP.
        self.pad(if empty { " " } else { "" });
        self.put("}");
        Ok(())
    }

    fn statistics(&mut self, statistics: &[Statistic]) -> Written {
        self.element().token(Token::Statistics);
        self.list(statistics, |w, statistic| {
            w.item_name(&statistic.name)?;
            let Some(value) = &statistic.value else { return Ok(()) };
            w.rules.statistic(value)?;
            w.rules.needs(
                Version::V3,
                matches!(value, ParameterValue::List(_)),
                "a list as a statistic",
            )?;
            w.parameter_value(value)
        })
    }

    pub(super) fn packages(&mut self, packages: &[PackageVersion]) -> Written {
        self.element().token(Token::Packages);
        self.list(packages, |w, package| {
            w.rules.package(package)?;
            w.name(package.name.as_str(), "a package")?;
            w.put("-");
            w.number(package.version);
            Ok(())
        })
    }

    fn keyword(&mut self, keyword: &impl Keyword) -> Written {
        self.token(keyword.token());
        keyword.extension().map_or(Ok(()), |name| self.extension(name))
    }

    fn modem(&mut self, modem: &Modem) -> Written {
        require(modem.non_standard.is_none(), NON_STANDARD)?;
        if let [only] = &modem.types[..] {
            self.assign(Token::Modem).keyword(only)?;
        } else {
            self.element().token(Token::Modem);
            self.pad(" ");
            self.row(b"[]", &modem.types, Self::keyword)?;
        }
        self.block(|w| w.properties(&modem.properties))
    }

    fn mux(&mut self, mux: &Mux) -> Written {
        require(mux.non_standard.is_none(), NON_STANDARD)?;
        self.assign(Token::Mux).keyword(&mux.mux_type)?;
        self.pad(" ");
        self.row(b"{}", &mux.terminations, Self::termination)
    }

    pub(super) fn service_change(&mut self, change: &ServiceChange) -> Written {
        self.rules.service_change(change)?;
        require(change.non_standard.is_none(), NON_STANDARD)?;
        self.element().token(Token::Services);
        self.block(|w| {
            w.assign(Token::Method).keyword(&change.method)?;
            change
                .reason
                .as_ref()
                .map_or(Ok(()), |reason| w.assign(Token::Reason).value(reason))?;
            w.assign_number(Token::Delay, change.delay);
            w.addresses(change.address.as_ref(), change.mgc_id.as_ref())?;
            w.offer(change.profile.as_ref(), change.version, change.timestamp)?;
            w.flag(Token::ServiceChangeInc, change.incomplete);
            for Parameter { name, value } in &change.extensions {
                w.element().extension(name)?;
                w.parameter_value(value)?;
            }
            change.info.as_ref().map_or(Ok(()), |info| w.audit_items(info))
        })
    }

    fn service_change_result(&mut self, result: &ServiceChangeResult) -> Written {
        self.rules.offered_version(result.version)?;
        self.unless_empty(
            |w| w.token(Token::Services),
            |w| {
                w.addresses(result.address.as_ref(), result.mgc_id.as_ref())?;
                w.offer(result.profile.as_ref(), result.version, result.timestamp)
            },
        )
    }

    fn addresses(
        &mut self,
        address: Option<&ServiceChangeAddress>,
        mgc_id: Option<&Mid>,
    ) -> Written {
        match address {
            Some(ServiceChangeAddress::Port(port)) => {
                self.assign(Token::ServiceChangeAddress).number(*port)
            }
            Some(ServiceChangeAddress::Mid(mid)) => {
                self.assign(Token::ServiceChangeAddress).mid(mid)?
            }
            None => {}
        }
        mgc_id.map_or(Ok(()), |mid| self.assign(Token::MgcIdToTry).mid(mid))
    }

    fn offer(
        &mut self,
        profile: Option<&Name>,
        version: Option<u8>,
        timestamp: Option<Timestamp>,
    ) -> Written {
        profile
            .map_or(Ok(()), |name| self.assign(Token::Profile).name(name.as_str(), "a profile"))?;
        self.assign_number(Token::Version, version);
        timestamp.map_or(Ok(()), |timestamp| self.element().timestamp(timestamp))
    }
}
