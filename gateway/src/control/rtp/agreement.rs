//! Chooses among the alternatives of Local and Remote (H.248.1 7.1.8).

use std::net::{IpAddr, SocketAddr};

use megaco::sdp::Description;
use megaco::{ErrorCode, ErrorDescriptor};

use super::Request;
use super::offer::{Offer, Refusal};
use crate::config::RtpConfig;
use crate::link::rtp::{Codec, Events, Formats};

/// The most alternatives in one descriptor.
const MAX_ALTERNATIVES: usize = 32;

/// The alternatives that the gateway holds resources for, in order of preference.
#[derive(Clone, Debug, Default)]
pub struct Agreement {
    pub local: Vec<Offer>,
    pub remote: Vec<Offer>,
}

/// Which descriptors the reply must carry.
#[derive(Clone, Copy)]
pub struct Chosen {
    pub local: bool,
    pub remote: bool,
}

impl Agreement {
    /// What follows from this one and a command. Its Local may still lack its port.
    pub fn revise(
        &self,
        request: &Request,
        config: &RtpConfig,
    ) -> Result<(Self, Chosen), ErrorDescriptor> {
        let reserves = request.reserve_group || request.reserve_value;
        let mut new = self.clone();
        if let Some(descriptions) = request.local {
            new.local = supportable("Local", descriptions, reserves, |text| local(text, config))?;
        }
        if let Some(descriptions) = request.remote {
            let read = |text: &Description| remote(text, config.address);
            new.remote = supportable("Remote", descriptions, reserves, read)?;
        }
        // Packets need a port to leave from, so a Remote alone is answered with a Local like it.
        let mirrors = request.local.is_none() && request.remote.is_some() && new.local.is_empty();
        if mirrors {
            let unbound = |offer: &Offer| Offer { port: None, rtcp_port: None, ..offer.clone() };
            new.local = new.remote.iter().map(unbound).collect();
        }
        let new_local = request.local.is_some() || mirrors && !new.local.is_empty();
        if new_local {
            let port = new.local.iter().find_map(|offer| offer.port);
            new.local.retain(|offer| offer.port.is_none() || offer.port == port);
        }
        let pair = new.best_pair();
        if pair.is_none() && !new.local.is_empty() && !new.remote.is_empty() {
            let text = "one of Local and Remote is CLEARMODE, and the other is audio";
            return Err(ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, text));
        }
        if new_local {
            narrow(&mut new.local, pair.map(|pair| pair[0]), request);
        }
        if request.remote.is_some() {
            narrow(&mut new.remote, pair.map(|pair| pair[1]), request);
        }
        let remote = request.remote.is_some_and(|given| {
            given.len() != new.remote.len() || new.remote.iter().any(|offer| offer.narrowed)
        });
        let local = new_local && request.local.is_none_or(|given| !given.is_empty());
        Ok((new, Chosen { local, remote }))
    }

    /// The alternative and codec of Local and of Remote. One codec for both ways comes first; then
    /// one law in and the other out.
    fn best_pair(&self) -> Option<[(usize, Codec); 2]> {
        let pairs = || {
            choices(&self.local)
                .flat_map(|local| choices(&self.remote).map(move |remote| [local, remote]))
        };
        pairs()
            .find(|[local, remote]| local.1 == remote.1)
            .or_else(|| pairs().find(|pair| pair.iter().all(|(_, codec)| codec.law().is_some())))
    }

    /// The Remote alternative that is sent to, and its codec.
    fn sending(&self) -> Option<(&Offer, Codec)> {
        self.best_pair().map(|[_, (index, codec)]| (&self.remote[index], codec))
    }

    /// The codec that is sent, or until there is a Remote, the one most likely to be.
    pub fn codec(&self) -> Codec {
        let first = || choices(&self.local).next().map(|(_, codec)| codec);
        self.sending().map(|(_, codec)| codec).or_else(first).unwrap_or(Codec::Pcma)
    }

    pub fn audio_type(&self) -> u8 {
        let number = self.sending().and_then(|(offer, codec)| {
            offer.formats.codecs.iter().find(|(_, other)| *other == codec)
        });
        number.map_or(0, |&(number, _)| number)
    }

    pub fn peer(&self) -> Option<SocketAddr> {
        self.sending()?.0.socket_address()
    }

    pub fn rtcp_peer(&self) -> Option<SocketAddr> {
        let (peer, (offer, _)) = self.peer().zip(self.sending())?;
        Some(SocketAddr::new(peer.ip(), offer.rtcp_port.or(peer.port().checked_add(1))?))
    }

    pub fn packet_ms(&self) -> Option<u32> {
        let remote = self.sending().and_then(|(offer, _)| offer.packet_ms);
        remote.or(self.local.first().and_then(|offer| offer.packet_ms))
    }

    /// What is accepted: every Local format of the same kind, audio or data, as [`Self::codec`].
    pub fn receiving(&self) -> Formats {
        let is_audio = self.codec().law().is_some();
        let mut formats = Formats::default();
        for offer in &self.local {
            for &(number, codec) in &offer.formats.codecs {
                let fits = codec.law().is_some() == is_audio && !formats.codecs.is_full();
                if fits && formats.codec(number).is_none() {
                    formats.codecs.push((number, codec));
                }
            }
            formats.events = formats.events.or(offer.formats.events).filter(|_| is_audio);
        }
        formats
    }

    /// The payload type and the events that are sent: those that both descriptors have, so that
    /// leaving them out of either withdraws them.
    pub fn events(&self) -> (u8, Events) {
        let remote = self.sending().and_then(|(offer, _)| offer.formats.events);
        match remote.zip(self.receiving().events) {
            Some(((number, theirs), (_, ours))) => (number, theirs & ours),
            None => (0, Events::NONE),
        }
    }
}

fn choices(offers: &[Offer]) -> impl Iterator<Item = (usize, Codec)> + Clone {
    offers
        .iter()
        .enumerate()
        .flat_map(|(index, offer)| offer.codecs().map(move |codec| (index, codec)))
}

/// Gives up what the reserve flags do not ask to keep.
fn narrow(offers: &mut Vec<Offer>, best: Option<(usize, Codec)>, request: &Request) {
    let Some((index, best)) = best.or_else(|| choices(offers).next()) else { return };
    if !request.reserve_group {
        *offers = vec![offers.swap_remove(index)];
    }
    for offer in offers.iter_mut().filter(|_| !request.reserve_value) {
        let codec = offer.codecs().find(|&codec| codec == best).or(offer.codecs().next());
        offer.narrow(codec.unwrap_or(best));
    }
}

/// The alternatives that can be served. None is an error, unless the controller `reserves`.
fn supportable(
    name: &str,
    descriptions: &[Description],
    reserves: bool,
    read: impl Fn(&Description) -> Result<Offer, Refusal>,
) -> Result<Vec<Offer>, ErrorDescriptor> {
    let placed = |error: ErrorDescriptor| {
        ErrorDescriptor::new(error.code, format!("{name}: {}", error.text.unwrap_or_default()))
    };
    if descriptions.len() > MAX_ALTERNATIVES {
        let text = format!("{name} has more than {MAX_ALTERNATIVES} alternatives");
        return Err(ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, text));
    }
    let (mut offers, mut first_refusal) = (Vec::new(), None);
    for description in descriptions {
        match read(description) {
            Ok(offer) => offers.push(offer),
            Err(Refusal::Invalid(error)) => return Err(placed(error)),
            Err(Refusal::Unsupported(error)) => first_refusal = first_refusal.or(Some(error)),
        }
    }
    match first_refusal {
        Some(error) if offers.is_empty() && !reserves => Err(placed(error)),
        _ => Ok(offers),
    }
}

fn local(description: &Description, config: &RtpConfig) -> Result<Offer, Refusal> {
    let offer = Offer::parse(description)?;
    if let Some(address) = offer.address.filter(|&address| address != config.address) {
        let own = config.address;
        return Err(Refusal::unsupported(format!(
            "the gateway's RTP address is {own}, not {address}"
        )));
    }
    if let Some(port) = offer.port.filter(|&port| config.ports.pair(port).is_none()) {
        return Err(Refusal::unsupported(format!(
            "{port} is not an even port of the gateway's range"
        )));
    }
    Ok(Offer { rtcp_port: None, ..offer })
}

fn remote(description: &Description, own: IpAddr) -> Result<Offer, Refusal> {
    if description.connection()?.is_none() || description.media()?.is_none() {
        let text = "a description lacks its `c=` or `m=` line";
        return Err(Refusal::Invalid(ErrorDescriptor::new(
            ErrorCode::MISSING_LOCAL_OR_REMOTE,
            text,
        )));
    }
    let offer = Offer::parse(description)?;
    let is_out_of_reach =
        |address: &IpAddr| address.is_ipv4() != own.is_ipv4() || address.is_multicast();
    match offer.address.filter(is_out_of_reach) {
        Some(address) => Err(Refusal::unsupported(format!(
            "{address} cannot be reached by unicast from the gateway's RTP address {own}"
        ))),
        None => Ok(offer),
    }
}
