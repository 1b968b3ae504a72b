//! RTP terminations on the control side: Local and Remote, ports, statistics and events.
//!
//! A command is first [prepared](Rtp::prepare), which can fail and changes nothing that dropping
//! the result does not undo. Committing it cannot fail, and sends one order.

mod agreement;
mod monitor;
mod offer;
mod ports;
mod system;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use megaco::sdp::Description;
use megaco::{ErrorCode, ErrorDescriptor, StreamMode};
use mfgw_dsp::Law;

use self::agreement::{Agreement, Chosen};
pub use self::monitor::RtpEvent;
use self::monitor::{Monitor, Route};
use self::offer::Offer;
use self::ports::{Ports, Sockets};
pub use self::system::MfSystem;
use crate::config::{Config, MAX_JITTER_MS, Provision, RtpConfig, Signalling};
use crate::link::rtp::prepare_tones;
use crate::media::order::{Action, Port, Serial};
use crate::media::profile::Profile;
use crate::media::rtp::{Receivers, Settings, Termination};
use crate::media::speech::Format;
use crate::media::{Media, Samples, Shared};

/// What one Add, Modify or Move asks of an RTP termination.
pub struct Request<'a> {
    /// `None` keeps what is there, and an empty descriptor releases it.
    pub local: Option<&'a [Description]>,
    pub remote: Option<&'a [Description]>,
    /// The rest is what holds after the command, whether or not the command sets it.
    pub reserve_value: bool,
    pub reserve_group: bool,
    pub mode: StreamMode,
    /// `nt/jit`.
    pub jitter_ms: Option<u32>,
    /// `mfp/system`.
    pub system: Option<MfSystem>,
}

/// What all RTP terminations share.
pub struct Rtp {
    config: RtpConfig,
    provision: Provision,
    ports: Ports,
    /// One for each law and signalling system, made when first needed.
    profiles: Vec<Shared<Profile>>,
}

/// A termination's descriptors, and what follows from them.
struct State {
    port: Port,
    agreement: Agreement,
    sockets: Option<Arc<Sockets>>,
    profile: Shared<Profile>,
    format: Format,
    mode: StreamMode,
    jitter_ms: u32,
    system: MfSystem,
    local: Vec<Description>,
    remote: Vec<Description>,
    /// The session id and version of the `o=` lines.
    origin: (u32, u32),
}

/// A command that has been checked, with all that it needs.
pub struct Prepared {
    state: State,
    settings: Settings,
    chosen: Chosen,
}

/// An RTP termination that exists.
pub struct Session {
    state: State,
    monitor: Monitor,
    opened: Instant,
}

/// The statistics of the nt and rtp packages (H.248.1 E.11.4 and E.12.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Statistics {
    pub duration_ms: u64,
    /// Payload only.
    pub octets_sent: u64,
    pub octets_received: u64,
    pub packets_sent: u64,
    pub packets_received: u64,
    /// A percentage, with 32 bits of fraction.
    pub loss: u64,
    /// In samples.
    pub jitter: u64,
    /// Half of the round trip that RTCP measured, in samples; zero until it has.
    pub delay: u64,
}

fn no_resources(text: impl Into<String>) -> ErrorDescriptor {
    ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, text)
}

impl Rtp {
    pub fn new(config: &Config) -> Result<Self> {
        Ok(Self {
            config: config.rtp.clone(),
            provision: config.rtp_provision.clone(),
            ports: Ports::new(&config.rtp)?,
            profiles: Vec::new(),
        })
    }

    /// With no `current` session this is an Add, which must be committed or dropped before the
    /// next Add is prepared.
    pub fn prepare(
        &mut self,
        current: Option<&Session>,
        request: &Request,
        media: &mut Media,
    ) -> Result<Prepared, ErrorDescriptor> {
        let current = current.map(|session| &session.state);
        let jitter_ms = request.jitter_ms.unwrap_or(self.config.jitter_ms.0);
        if jitter_ms > MAX_JITTER_MS {
            let text = format!("nt/jit is {jitter_ms}; it must be 0 to {MAX_JITTER_MS}");
            return Err(ErrorDescriptor::new(ErrorCode::UNSUPPORTED_VALUE, text));
        }
        let none = Agreement::default();
        let before = current.map_or(&none, |state| &state.agreement);
        let (mut agreement, chosen) = before.revise(request, &self.config)?;
        let port = current.map(|state| state.port).or_else(|| media.rtp().vacancy());
        let port = port.ok_or_else(|| no_resources("every pair of RTP ports has a termination"))?;
        let held = current.and_then(|state| state.sockets.as_ref());
        let sockets = self.bind(&mut agreement.local, held, port, media)?;

        let (system, law) = (request.system.unwrap_or_default(), agreement.codec().law());
        let profile = self.profile(law.unwrap_or(Law::A), system.signalling(), media);
        let depth = Samples::from_ms(jitter_ms);
        let format = Format::new(&profile.provision, depth, agreement.events().1, law.is_none());
        let changed = chosen.local || request.remote.is_some();
        let (id, version) = current.map_or_else(|| (fastrand::u32(..), 0), |state| state.origin);
        let origin = (id, version.wrapping_add(changed.into()));
        let describe = |offers: &[Offer]| {
            offers.iter().map(|offer| offer.describe(self.config.address, id, origin.1)).collect()
        };
        let (local, remote) = (describe(&agreement.local), describe(&agreement.remote));
        let mode = request.mode;
        let state = State {
            port,
            agreement,
            sockets,
            profile,
            format,
            mode,
            jitter_ms,
            system,
            local,
            remote,
            origin,
        };
        let settings = state.settings(current, &self.config)?;
        if settings.receive.events.is_some() {
            prepare_tones();
        }
        Ok(Prepared { state, settings, chosen })
    }

    /// The sockets that `local` needs, whose address and port are then written into it.
    fn bind(
        &mut self,
        local: &mut [Offer],
        held: Option<&Arc<Sockets>>,
        place: Port,
        media: &mut Media,
    ) -> Result<Option<Arc<Sockets>>, ErrorDescriptor> {
        if local.is_empty() {
            return Ok(None);
        }
        let asked = local.iter().find_map(|offer| offer.port);
        let sockets = match held.filter(|held| asked.is_none_or(|port| port == held.port)) {
            Some(held) => held.clone(),
            None => {
                let sockets = self.ports.open(asked)?;
                let watched = media.rtp().watch(place, &sockets.rtp);
                watched
                    .map_err(|error| no_resources(format!("cannot watch an RTP port: {error}")))?;
                Arc::new(sockets)
            }
        };
        for offer in local {
            (offer.address, offer.port) = (Some(self.config.address), Some(sockets.port));
        }
        Ok(Some(sockets))
    }

    fn profile(&mut self, law: Law, signalling: Signalling, media: &mut Media) -> Shared<Profile> {
        let known = self.profiles.iter().find(|profile| {
            (profile.provision.law, profile.provision.signalling) == (law, signalling)
        });
        known.cloned().unwrap_or_else(|| {
            let provision = Provision { law, signalling, ..self.provision.clone() };
            let profile = media.keeper().share(Profile::new(provision));
            self.profiles.push(profile.clone());
            profile
        })
    }

    /// Commits an Add.
    pub fn open(&mut self, prepared: Prepared, media: &mut Media) -> Session {
        let Prepared { state, settings, .. } = prepared;
        let monitor = Monitor::new(&self.config, media.epoch());
        media.rtp().occupy(state.port, monitor.counters.clone());
        let new = Termination::new(state.port, settings, monitor.origin, monitor.counters.clone());
        media.send(state.port, Action::OpenRtp(Box::new(new)));
        Session { state, monitor, opened: Instant::now() }
    }
}

impl State {
    fn is_clear(&self) -> bool {
        self.agreement.codec().law().is_none()
    }

    fn settings(
        &self,
        before: Option<&Self>,
        config: &RtpConfig,
    ) -> Result<Settings, ErrorDescriptor> {
        let Self { agreement, profile, system, .. } = self;
        let keeps_receivers = before.is_some_and(|before| {
            before.profile.is(profile) && before.system == *system && !before.is_clear()
        });
        let receivers = (!keeps_receivers && !self.is_clear())
            .then(|| Receivers::new(&profile.provision, system.role()))
            .transpose()
            .map_err(|error| no_resources(format!("cannot make a receiver: {error}")))?;
        Ok(Settings {
            socket: self.sockets.as_ref().map(|sockets| sockets.rtp.clone()),
            peer: agreement.peer(),
            any_source_port: config.any_source_port,
            receive: agreement.receiving(),
            audio_type: agreement.audio_type(),
            events: agreement.events(),
            sends_speech: !matches!(self.mode, StreamMode::Inactive | StreamMode::ReceiveOnly),
            period: Samples::from_ms(agreement.packet_ms().unwrap_or(config.packet_ms.0)),
            depth: Samples::from_ms(self.jitter_ms),
            clear: self.is_clear(),
            profile: profile.clone(),
            role: system.role(),
            receivers,
        })
    }

    fn rtcp_route(&self) -> Option<Route<'_>> {
        Some(Route { socket: &self.sockets.as_ref()?.rtcp, peer: self.agreement.rtcp_peer()? })
    }
}

impl Prepared {
    /// What signals and events are compiled against. CLEARMODE carries no tones, and has none.
    pub fn provision(&self) -> Option<&Provision> {
        (!self.state.is_clear()).then_some(&self.state.profile.provision)
    }

    /// The Local descriptor, if the reply must carry it.
    pub fn local(&self) -> Option<&[Description]> {
        self.chosen.local.then_some(&self.state.local)
    }

    /// The Remote descriptor, if the reply must carry it.
    pub fn remote(&self) -> Option<&[Description]> {
        self.chosen.remote.then_some(&self.state.remote)
    }
}

impl Session {
    /// Commits a Modify or a Move.
    pub fn modify(&mut self, prepared: Prepared, media: &mut Media) {
        self.state = prepared.state;
        media.send(self.state.port, Action::ModifyRtp(Box::new(prepared.settings)));
    }

    /// Subtract. The RTP port is free again once the media thread has handed its socket back.
    pub fn close(mut self, media: &mut Media) -> Serial {
        if let Some(route) = self.state.rtcp_route() {
            self.monitor.leave(Instant::now(), route);
        }
        media.rtp().vacate(self.state.port);
        media.send(self.state.port, Action::Reset)
    }

    /// Keeps RTCP going, in any mode (H.248.1 E.12.5), and gives the events that have occurred.
    /// To be called a few times a second. `quality_threshold` is `th` of `nt/qualert`.
    pub fn poll(&mut self, now: Instant, quality_threshold: Option<u8>) -> Vec<RtpEvent> {
        let (monitor, route) = (&mut self.monitor, self.state.rtcp_route());
        if let Some(route) = route {
            monitor.exchange_reports(now, route);
        }
        let receives = !matches!(self.state.mode, StreamMode::Inactive | StreamMode::SendOnly);
        let failure = monitor.poll_failure(now, route.filter(|_| receives));
        let events = [failure, monitor.poll_quality(quality_threshold), monitor.poll_transition()];
        events.into_iter().flatten().collect()
    }

    pub fn port(&self) -> Port {
        self.state.port
    }

    pub fn format(&self) -> Format {
        self.state.format
    }

    pub fn local(&self) -> &[Description] {
        &self.state.local
    }

    pub fn remote(&self) -> &[Description] {
        &self.state.remote
    }

    pub fn jitter_ms(&self) -> u32 {
        self.state.jitter_ms
    }

    pub fn system(&self) -> MfSystem {
        self.state.system
    }

    pub fn statistics(&self) -> Statistics {
        let counters = &self.monitor.counters;
        let lost = u128::from(counters.packets_lost()) * 100;
        let round_trip = self.monitor.round_trip().unwrap_or_default();
        Statistics {
            duration_ms: self.opened.elapsed().as_millis() as u64,
            octets_sent: counters.octets_sent.get(),
            octets_received: counters.octets_received.get(),
            packets_sent: counters.packets_sent.get(),
            packets_received: counters.packets_received.get(),
            loss: ((lost << 32) / u128::from(counters.packets_expected.get().max(1))) as u64,
            jitter: counters.jitter.get(),
            delay: Samples::from_duration(round_trip / 2).0,
        }
    }
}
