//! One session description, as far as the gateway can serve it.

use std::net::{IpAddr, SocketAddr};

use megaco::sdp::{self, Choice, Description};
use megaco::{ErrorCode, ErrorDescriptor};

use crate::config::PACKET_MS;
use crate::link::rtp::{Codec, Events, Formats};

const TELEPHONE_EVENT: &str = "telephone-event";

/// What the gateway picks first for a dynamic payload type; 101 is the custom for events.
const CHOSEN_TYPES: std::ops::RangeInclusive<u8> = 101..=127;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    /// `None` where the description has `$`, or a zero that means "none yet".
    pub address: Option<IpAddr>,
    pub port: Option<u16>,
    /// `a=rtcp` (RFC 3605).
    pub rtcp_port: Option<u16>,
    /// Never without a codec.
    pub formats: Formats,
    pub packet_ms: Option<u32>,
    /// Whether the description named formats or events that are not in `formats`, or had `$` for one.
    pub narrowed: bool,
}

pub enum Refusal {
    /// The whole command fails.
    Invalid(ErrorDescriptor),
    /// The next alternative is tried.
    Unsupported(ErrorDescriptor),
}

impl Refusal {
    pub fn unsupported(text: impl Into<String>) -> Self {
        Self::Unsupported(ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, text))
    }

    fn invalid(text: impl Into<String>) -> Self {
        Self::Invalid(ErrorDescriptor::new(ErrorCode::INVALID_SDP, text))
    }
}

impl From<sdp::Error> for Refusal {
    fn from(error: sdp::Error) -> Self {
        Self::invalid(error.to_string())
    }
}

enum Encoding {
    Audio(Codec),
    Events,
}

impl Encoding {
    /// From the `PCMA/8000` of an `a=rtpmap`.
    fn parse(text: &str) -> Option<Self> {
        let (name, rate) = text.split_once('/').unwrap_or((text, "8000"));
        if !matches!(rate, "8000" | "8000/1") {
            return None;
        }
        let codec = Codec::ALL.into_iter().find(|codec| codec.name().eq_ignore_ascii_case(name));
        codec
            .map(Self::Audio)
            .or(name.eq_ignore_ascii_case(TELEPHONE_EVENT).then_some(Self::Events))
    }

    /// RFC 3551 table 4.
    fn of_static_type(payload_type: u8) -> Option<Self> {
        match payload_type {
            0 => Some(Self::Audio(Codec::Pcmu)),
            8 => Some(Self::Audio(Codec::Pcma)),
            _ => None,
        }
    }
}

/// What follows the format on each `a=name:format ...` line.
fn parameters<'a>(
    description: &'a Description,
    name: &'a str,
    format: &'a str,
) -> impl Iterator<Item = &'a str> {
    description.attributes(name).filter_map(move |value| {
        let (found, rest) = value.split_once([' ', '\t'])?;
        (found == format).then(|| rest.trim())
    })
}

fn given<T>(choice: Choice<T>) -> Option<T> {
    match choice {
        Choice::Given(value) => Some(value),
        Choice::Choose => None,
    }
}

impl Offer {
    /// A description with no `m=` line leaves all of it to the gateway.
    pub fn parse(description: &Description) -> Result<Self, Refusal> {
        let address = description.connection()?.and_then(given);
        let number = |name| {
            let value = description.attributes(name).last()?;
            value.split([' ', '.']).next()?.parse::<u32>().ok()
        };
        let most = number("maxptime").unwrap_or(u32::MAX);
        let packet_ms = number("ptime")
            .map(|ms| ms.min(most))
            .or((most < *PACKET_MS.end()).then_some(most.min(20)));
        let mut offer = Self {
            address: address.filter(|address| !address.is_unspecified()),
            port: None,
            rtcp_port: number("rtcp").and_then(|port| port.try_into().ok()),
            formats: Formats::default(),
            packet_ms: packet_ms.map(|ms| ms.clamp(*PACKET_MS.start(), *PACKET_MS.end())),
            narrowed: false,
        };
        let Some(media) = description.media()? else {
            offer.choose_formats(description, 1, &[])?;
            return Ok(offer);
        };
        if !matches!(media.media, "audio" | "$") {
            let text = format!("the media type {:?} is not audio", media.media);
            return Err(Refusal::Unsupported(ErrorDescriptor::new(
                ErrorCode::UNSUPPORTED_MEDIA_TYPE,
                text,
            )));
        }
        if !matches!(media.protocol, "RTP/AVP" | "$") {
            return Err(Refusal::unsupported(format!(
                "the protocol {:?} is not RTP/AVP",
                media.protocol
            )));
        }
        offer.port = given(media.port).filter(|&port| port != 0);
        offer.read_formats(description, media.formats())?;
        if offer.formats.codecs.is_empty() {
            return Err(Refusal::unsupported("none of the codecs is PCMA, PCMU or CLEARMODE"));
        }
        Ok(offer)
    }

    fn read_formats<'a>(
        &mut self,
        description: &Description,
        formats: impl Iterator<Item = &'a str>,
    ) -> Result<(), Refusal> {
        let (mut taken, mut to_choose) = (Vec::new(), 0);
        for format in formats {
            if format == "$" {
                to_choose += 1;
                continue;
            }
            let Some(number) = format.parse::<u8>().ok().filter(|&number| number <= 127) else {
                return Err(Refusal::invalid(format!(
                    "the payload type {format:?} is not 0 to 127"
                )));
            };
            if taken.contains(&number) {
                continue;
            }
            taken.push(number);
            let encoding = match parameters(description, "rtpmap", format).last() {
                Some(name) => Encoding::parse(name),
                None => Encoding::of_static_type(number),
            };
            self.add(number, encoding, parameters(description, "fmtp", format).last())?;
        }
        if to_choose > 0 {
            self.choose_formats(description, to_choose, &taken)?;
        }
        Ok(())
    }

    /// Each `a=rtpmap:$` names the encoding of one `$`; any other `$` stands for G.711.
    fn choose_formats(
        &mut self,
        description: &Description,
        count: usize,
        taken: &[u8],
    ) -> Result<(), Refusal> {
        self.narrowed = true;
        let named: Vec<&str> = parameters(description, "rtpmap", "$").collect();
        let g711 = if count > named.len() { &["PCMA", "PCMU"][..] } else { &[] };
        let mut dynamic = CHOSEN_TYPES.filter(|number| !taken.contains(number));
        for encoding in named.iter().chain(g711).filter_map(|name| Encoding::parse(name)) {
            let number = match encoding {
                Encoding::Audio(Codec::Pcmu) => Some(0),
                Encoding::Audio(Codec::Pcma) => Some(8),
                _ => dynamic.next(),
            };
            if let Some(number) = number.filter(|number| !taken.contains(number)) {
                self.add(number, Some(encoding), parameters(description, "fmtp", "$").last())?;
            }
        }
        Ok(())
    }

    fn add(
        &mut self,
        number: u8,
        encoding: Option<Encoding>,
        fmtp: Option<&str>,
    ) -> Result<(), Refusal> {
        match encoding {
            Some(Encoding::Audio(codec)) if self.formats.codec(number).is_none() => {
                self.narrowed |= self.formats.codecs.try_push((number, codec)).is_err();
            }
            Some(Encoding::Events) if self.formats.events.is_none() => {
                let listed = match fmtp {
                    None => Events::DTMF,
                    Some("$") => Events::SUPPORTED,
                    Some(list) => list.parse().map_err(|problem| {
                        Refusal::invalid(format!("`a=fmtp:{number} {list:.40}` {problem}"))
                    })?,
                };
                let events = listed & Events::SUPPORTED;
                self.narrowed |= events != listed || fmtp == Some("$");
                self.formats.events = (!events.is_empty()).then_some((number, events));
            }
            _ => self.narrowed = true,
        }
        Ok(())
    }

    pub fn codecs(&self) -> impl Iterator<Item = Codec> + Clone {
        self.formats.codecs.iter().map(|&(_, codec)| codec)
    }

    /// Keeps one payload type of `codec`, and telephone events unless it is not audio.
    pub fn narrow(&mut self, codec: Codec) {
        let before = self.formats.clone();
        self.formats.codecs.retain(|(_, other)| *other == codec);
        self.formats.codecs.truncate(1);
        self.formats.events = self.formats.events.filter(|_| codec.law().is_some());
        self.narrowed |= self.formats != before;
    }

    pub fn socket_address(&self) -> Option<SocketAddr> {
        self.address.zip(self.port).map(SocketAddr::from)
    }

    /// A whole description, as H.248.1 7.1.8 asks of a gateway. `own` is the gateway's address.
    pub fn describe(&self, own: IpAddr, session: u32, version: u32) -> Description {
        let family = if own.is_ipv4() { "IP4" } else { "IP6" };
        let none = if own.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0_u8; 16]) };
        let Formats { codecs, events } = &self.formats;
        let numbers = codecs.iter().map(|codec| codec.0).chain(events.map(|events| events.0));
        let numbers: Vec<String> = numbers.map(|number| number.to_string()).collect();
        let mut description = Description::new();
        description
            .push('v', 0)
            .push('o', format_args!("- {session} {version} IN {family} {own}"))
            .push('s', '-')
            .push_connection(self.address.unwrap_or(none))
            .push('t', "0 0")
            .push(
                'm',
                format_args!("audio {} RTP/AVP {}", self.port.unwrap_or(0), numbers.join(" ")),
            );
        for (number, codec) in codecs {
            description.push('a', format_args!("rtpmap:{number} {}/8000", codec.name()));
        }
        if let Some((number, events)) = events {
            description.push('a', format_args!("rtpmap:{number} {TELEPHONE_EVENT}/8000"));
            description.push('a', format_args!("fmtp:{number} {events}"));
        }
        if let Some(ms) = self.packet_ms {
            description.push('a', format_args!("ptime:{ms}"));
        }
        if let Some(port) = self.rtcp_port {
            description.push('a', format_args!("rtcp:{port}"));
        }
        description
    }
}
