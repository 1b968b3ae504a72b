//! One RTP termination on its media thread: a stream, a channel and a speech path.

use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use mfgw_dsp::{Receiver, SettingsError, System, ToneEvent};

use crate::config::Provision;
use crate::link::rtp::{
    Counters, Event, Events, Formats, Heard, Inbound, MAX_PACKET_SAMPLES, Origin, Outbound, Span,
    is_from,
};
use crate::link::{Batch, Datagram};
use crate::media::channel::{Channel, Context};
use crate::media::engine::TICK;
use crate::media::order::{Port, Program, Serial};
use crate::media::prefetch::prefetch;
use crate::media::profile::Profile;
use crate::media::speech::{Path, Spans, Speech};
use crate::media::{Samples, Shared};
use crate::signalling::Role;

/// Samples given to a channel at a time, which is as much as a trunk gives.
const BLOCK: usize = crate::link::MAX_FRAMES;

/// In a mode that sends no speech, packets go on for this long after a signal, so that the peer's
/// receiver hears it end.
const HANGOVER: Samples = Samples::from_ms(200);

/// What Local, Remote and the properties come to.
pub struct Settings {
    pub socket: Option<Arc<UdpSocket>>,
    /// Where packets go, and the only address that they may come from.
    pub peer: Option<SocketAddr>,
    pub any_source_port: bool,
    pub receive: Formats,
    /// The payload type of the audio that is sent.
    pub audio_type: u8,
    /// The payload type of the telephone events that are sent, and which those are.
    pub events: (u8, Events),
    /// Whether the mode sends the context's speech. Signals are sent in any mode.
    pub sends_speech: bool,
    /// The samples in a packet.
    pub period: Samples,
    pub depth: Samples,
    /// CLEARMODE.
    pub clear: bool,
    pub profile: Shared<Profile>,
    pub role: Role,
    /// `None` keeps those that the termination has.
    pub receivers: Option<Receivers>,
}

/// An MF and a DTMF receiver of one channel each, which run only while they are needed.
pub struct Receivers([Tap; 2]);

struct Tap {
    system: System,
    receiver: Receiver,
    listening: bool,
}

impl Receivers {
    pub fn new(provision: &Provision, role: Role) -> Result<Self, SettingsError> {
        let tap = |system| {
            let settings = provision.receiver_settings(system);
            let mut receiver = Receiver::with_settings(system, provision.law, 1, settings)?;
            receiver.set_listening(0, false);
            Ok(Tap { system, receiver, listening: false })
        };
        Ok(Self([tap(provision.signalling.heard(role))?, tap(System::Dtmf)?]))
    }
}

pub struct Termination {
    settings: Settings,
    counters: Arc<Counters>,
    inbound: Inbound,
    outbound: Outbound,
    circuit: Circuit,
    /// The length of the block that is next to be sent, which a new period does not change.
    block: Samples,
    hangover_until: Samples,
}

/// Apart from the stream, which lends its samples to them.
struct Circuit {
    channel: Channel,
    speech: Speech,
    /// `None` with CLEARMODE.
    receivers: Option<Receivers>,
}

impl Termination {
    pub fn new(
        port: Port,
        mut settings: Settings,
        origin: Origin,
        counters: Arc<Counters>,
    ) -> Self {
        let circuit = Circuit {
            channel: Channel::new(port, settings.profile.clone(), settings.role, None),
            speech: Speech::default(),
            receivers: settings.receivers.take(),
        };
        let (inbound, outbound) = (Inbound::default(), Outbound::new(origin));
        let (block, hangover_until) = (settings.period, Samples::ZERO);
        let mut termination =
            Self { settings, counters, inbound, outbound, circuit, block, hangover_until };
        termination.configure_inbound();
        termination
    }

    /// Marks what it reports from now on as belonging to this call, not the slot's last.
    pub(super) fn start(&mut self, serial: Serial, cx: &mut Context) {
        self.circuit.channel.reset(serial, cx);
    }

    /// Takes `new`, and leaves there what is to be freed.
    pub(super) fn modify(&mut self, new: &mut Settings, cx: &mut Context) {
        std::mem::swap(&mut self.settings, new);
        let Self { settings, circuit, .. } = self;
        if settings.receivers.is_some() || settings.clear {
            circuit.end_tones(cx);
            new.receivers = std::mem::replace(&mut circuit.receivers, settings.receivers.take());
            circuit.channel.set_profile(settings.profile.clone(), settings.role, cx);
        }
        self.configure_inbound();
    }

    fn configure_inbound(&mut self) {
        let Settings { receive, clear, depth, profile, role, .. } = &self.settings;
        let Provision { law, signalling, .. } = profile.provision;
        let mf = if signalling.heard(*role) == System::No5 { System::No5 } else { System::R1 };
        self.inbound.configure(receive.clone(), (!clear).then_some(law), mf, *depth);
    }

    pub(super) fn program(&mut self, serial: Serial, program: Program, cx: &mut Context) {
        self.circuit.channel.apply(serial, program, cx);
    }

    pub(super) fn connect(&mut self, path: Option<Shared<Path>>) {
        self.circuit.speech.connect(path);
    }

    pub(super) fn period(&self) -> Samples {
        self.settings.period
    }

    pub(super) fn socket(&self) -> Option<RawFd> {
        self.settings.socket.as_ref().map(AsRawFd::as_raw_fd)
    }

    /// Asks for the memory that a packet from the peer will use.
    pub(super) fn prefetch_inbound(&self) {
        prefetch(&*self.counters);
        self.circuit.speech.prefetch_own(self.settings.period.0 as usize);
    }

    /// Asks for the memory that the block that ends at `due` will use.
    pub(super) fn prefetch_outbound(&self, due: Samples) {
        prefetch(&self.settings);
        prefetch(&self.outbound);
        self.circuit.speech.prefetch_heard(due, self.block.0 as usize);
    }

    pub(super) fn handle_datagram(&mut self, datagram: &Datagram, cx: &mut Context) {
        let Self { settings, counters, inbound, circuit, .. } = self;
        let Settings { peer, any_source_port, .. } = *settings;
        if peer.is_some_and(|peer| is_from(peer, datagram.from, any_source_port)) {
            let now = cx.now;
            let deliver = &mut |heard: Heard| circuit.handle(heard, cx);
            inbound.handle_packet(now, datagram.bytes, counters, deliver);
        } else {
            counters.foreign.add(1);
        }
    }

    pub(super) fn poll_timeout(&self) -> Samples {
        self.inbound.poll_timeout()
    }

    pub(super) fn handle_time(&mut self, cx: &mut Context) {
        self.inbound.handle_time(cx.now, &mut |heard| self.circuit.handle(heard, cx));
    }

    pub(super) fn handle_skip(&mut self, skipped: Samples, cx: &mut Context) {
        self.circuit.channel.handle_skip(skipped, cx);
    }

    /// Runs the timers and sends the block that ends at `due`. Returns the time until the next.
    pub(super) fn send(&mut self, due: Samples, batch: &mut Batch, cx: &mut Context) -> Samples {
        let Self { settings, counters, outbound, circuit, .. } = self;
        let length = std::mem::replace(&mut self.block, settings.period);
        let silence = settings.profile.provision.law.silence();
        let block = &mut [silence; MAX_PACKET_SAMPLES][..length.0 as usize];
        let mut tones = circuit.speech.speak(due, block);
        if circuit.channel.is_busy(cx.now)
            && circuit.play(due, block, settings.events.1, &mut tones, cx)
        {
            self.hangover_until = due + HANGOVER;
        }
        let sounds = settings.sends_speech || due < self.hangover_until;
        if let (Some(socket), Some(peer)) = (&settings.socket, settings.peer) {
            let audio = sounds.then_some((settings.audio_type, &*block));
            let tones = (settings.events.0, &tones[..]);
            outbound.send(due - length, block.len(), audio, tones, &mut |packet| {
                batch.send(socket, peer, counters.clone(), |out| out.extend_from_slice(packet));
            });
        }
        settings.period
    }
}

impl Circuit {
    fn handle(&mut self, heard: Heard, cx: &mut Context) {
        match heard {
            Heard::Samples(samples) => samples.chunks(BLOCK).for_each(|block| self.hear(block, cx)),
            Heard::Break => self.speech.handle_break(),
        }
    }

    fn hear(&mut self, samples: &[u8], cx: &mut Context) {
        let Self { channel, speech, receivers } = self;
        speech.hear(cx.now, samples);
        channel.hear(samples, cx);
        for Tap { system, receiver, listening } in receivers.iter_mut().flat_map(|taps| &mut taps.0)
        {
            let needed = match system {
                System::Dtmf => channel.listening().dtmf || speech.relays_dtmf(),
                _ => channel.needs_mf() || speech.relays_mf(),
            };
            // A tone that has started is heard to its end.
            let wanted = needed || *listening && receiver.tone(0).is_some();
            if std::mem::replace(listening, wanted) != wanted {
                receiver.set_listening(0, wanted);
            }
            if wanted {
                let heard = receiver.position() + samples.len() as u64;
                receiver.process(samples, |tone| tell(channel, speech, *system, &tone, heard, cx));
            }
        }
    }

    fn end_tones(&mut self, cx: &mut Context) {
        let Self { channel, speech, receivers } = self;
        for Tap { system, receiver, .. } in receivers.iter_mut().flat_map(|taps| &mut taps.0) {
            let heard = receiver.position();
            receiver.flush(|tone| tell(channel, speech, *system, &tone, heard, cx));
        }
    }

    /// Plays the channel's signals over `block`. Those among `events` take the place of `tones`.
    /// Returns whether any signal was playing.
    fn play(
        &mut self,
        due: Samples,
        block: &mut [u8],
        events: Events,
        tones: &mut Spans,
        cx: &mut Context,
    ) -> bool {
        // A channel tells which digit is on at the end of a block, so events need short ones.
        let step = if events.is_empty() { block.len() } else { TICK.0 as usize };
        let (mut own, mut playing) = (Spans::new(), false);
        for (start, part) in (0..).step_by(step).zip(block.chunks_mut(step)) {
            let before = self.channel.tone_sent();
            playing |= self.channel.is_playing();
            self.channel.play(due + start.into(), part, cx);
            let digit = self.channel.tone_sent().or(before);
            let event = digit.map(|(system, code)| Event::of(system, code));
            let Some(event) = event.filter(|&event| events.contains(event)) else { continue };
            let samples = start..start + part.len();
            match own.last_mut() {
                Some(last) if last.event == event && last.samples.end == start => {
                    last.samples.end = samples.end;
                }
                _ => drop(own.try_push(Span { event, samples })),
            }
        }
        if playing || !own.is_empty() {
            *tones = own;
        }
        playing
    }
}

fn tell(
    channel: &mut Channel,
    speech: &mut Speech,
    system: System,
    tone: &ToneEvent,
    heard: u64,
    cx: &mut Context,
) {
    speech.handle_tone(system, tone, heard);
    channel.handle_tone(system, tone.code, tone.edge, Samples(tone.duration), cx);
}
