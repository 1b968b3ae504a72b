//! A trunk's timeslots: a channel and a speech path for each, and the receivers that they share.
//!
//! A packet touches only the channels that have something to do with it. What it needs to know of
//! the others is kept together here, since each would cost several cache misses.

use anyhow::Result;
use arrayvec::ArrayVec;
use mfgw_dsp::{Receiver, System, ToneEvent};

use super::channel::{Channel, Context, Listening};
use super::frames::{Places, gather, scatter};
use super::order::{Action, Port, Serial, TrunkId};
use super::prefetch::{prefetch, prefetch_head};
use super::profile::Profile;
use super::report::Report;
use super::speech::Speech;
use super::tap::Taps;
use super::{Samples, Shared};
use crate::config::{Direction, TrunkConfig};
use crate::link::{Alarm, MAX_FRAMES, MAX_TIMESLOTS, Received};
use crate::observe::recording::Kind;
use crate::signalling::Role;
use crate::signalling::line::{Abcd, Line};

/// Enough silence for every receiver to let go of a tone.
const RELEASE: Samples = Samples::from_ms(100);

/// Frames that are this late hold up the digit maps' timers.
const OVERDUE: Samples = Samples::from_ms(30);

/// Edges are gathered, so that their channels are fetched together.
const GATHERED_EDGES: usize = 16;

/// In the order of use, so that [`Self::prefetch`] can stop before the rest.
#[repr(C)]
pub struct Circuits {
    id: TrunkId,
    silence: u8,
    /// Those that need the samples themselves, for their channels or as speech.
    sampled: Places,
    /// Those whose speech someone may hear, and those that are sent speech.
    talking: Places,
    hearing: Places,
    /// The trunk is out of service, and no frames are waited for.
    is_lost: bool,
    /// When frames last came, once any have.
    heard_at: Samples,
    /// No later than the earliest of `visits`.
    next_visit: Samples,
    channels: Box<[Channel]>,
    speech: Box<[Speech]>,
    /// Empty without line signalling.
    abcd: Box<[Abcd]>,
    taps: Taps,
    receivers: ArrayVec<(System, Receiver), 3>,
    /// What the receivers were last told.
    listening: [Listening; MAX_TIMESLOTS],
    /// When [`Self::speak`] next has to visit each channel.
    visits: [Samples; MAX_TIMESLOTS],
}

impl Circuits {
    pub fn new(id: TrunkId, config: &TrunkConfig, profile: &Shared<Profile>) -> Result<Self> {
        let provision = &config.provision;
        let width = config.timeslots.len();
        let roles: &[Role] = match config.direction {
            Direction::Incoming => &[Role::Incoming],
            Direction::Outgoing => &[Role::Outgoing],
            Direction::Both => &[Role::Incoming, Role::Outgoing],
        };
        let mut systems: Vec<System> =
            roles.iter().map(|&role| provision.signalling.heard(role)).collect();
        systems.dedup();
        systems.push(System::Dtmf);
        let receiver = |system| {
            let settings = provision.receiver_settings(system);
            let mut receiver = Receiver::with_settings(system, provision.law, width, settings)?;
            (0..width).for_each(|channel| receiver.set_listening(channel, false));
            Ok((system, receiver))
        };
        let channel = |channel| {
            let port = Port::Timeslot { trunk: id, channel };
            Channel::new(port, profile.clone(), roles[0], Line::new(config))
        };
        let channels: Box<[_]> = (0..).take(width).map(channel).collect();
        let mut circuits = Self {
            id,
            silence: provision.law.silence(),
            sampled: Places::default(),
            talking: Places::default(),
            hearing: Places::default(),
            is_lost: false,
            heard_at: Samples::NEVER,
            next_visit: Samples::NEVER,
            speech: (0..width).map(|_| Speech::default()).collect(),
            abcd: channels.iter().filter(|it| it.has_line()).map(|_| Abcd::default()).collect(),
            channels,
            taps: Taps::default(),
            receivers: systems.into_iter().map(receiver).collect::<Result<_>>()?,
            listening: Default::default(),
            visits: [Samples::NEVER; _],
        };
        (0..width).for_each(|index| circuits.follow(index));
        Ok(circuits)
    }

    pub fn width(&self) -> usize {
        self.channels.len()
    }

    pub fn prefetch(&self) {
        let two_receivers = size_of::<[(System, Receiver); 2]>();
        prefetch_head(self, std::mem::offset_of!(Self, receivers) + two_receivers);
    }

    pub fn apply(&mut self, index: usize, serial: Serial, action: Action, cx: &mut Context) {
        let (channel, speech) = (&mut self.channels[index], &mut self.speech[index]);
        channel.prefetch();
        match action {
            Action::Program(program) => channel.apply(serial, program, cx),
            Action::Connect(path) => speech.connect(path),
            Action::Reset => {
                channel.reset(serial, cx);
                speech.connect(None);
            }
            Action::Record(tap) => self.taps.add(tap, cx.reporter),
            Action::OpenRtp(_) | Action::ModifyRtp(_) => {}
        }
        self.talking.set(index, speech.listens());
        self.hearing.set(index, speech.speaks());
        self.follow(index);
    }

    /// Runs the timers, and fills `frames` with what is sent from `due` on. Gives the bits to send.
    pub fn speak(&mut self, due: Samples, frames: &mut [u8], cx: &mut Context) -> &[Abcd] {
        let width = self.width();
        frames.fill(self.silence);
        if self.next_visit <= cx.now {
            self.next_visit = Samples::NEVER;
            let mut visited = Places::default();
            for (index, &visit) in self.visits[..width].iter().enumerate() {
                if visit <= cx.now {
                    visited.set(index, true);
                } else {
                    self.next_visit = self.next_visit.min(visit);
                }
            }
            let mut block = [0; MAX_FRAMES];
            let block = &mut block[..frames.len() / width];
            self.hearing.for_each(|index| self.speech[index].prefetch_heard(due, block.len()));
            let mut ahead = visited;
            ahead.by_ref().take(4).for_each(|index| self.channels[index].prefetch_steady());
            for index in visited {
                ahead.next().inspect(|&next| self.channels[next].prefetch_steady());
                if self.visit(index, due, block, cx) {
                    scatter(block, &mut frames[index..], width);
                }
            }
        }
        self.taps.remove_unread(cx.reporter);
        self.taps.copy(Kind::Sent, frames, width);
        &self.abcd
    }

    /// Tells whether it has written `block`; if not, the timeslot is silent.
    fn visit(&mut self, index: usize, due: Samples, block: &mut [u8], cx: &mut Context) -> bool {
        let channel = &mut self.channels[index];
        if !self.is_lost && cx.now - self.heard_at > OVERDUE + block.len().into() {
            channel.hold_timer(cx);
        }
        let (is_busy, hears) = (channel.is_busy(cx.now), self.hearing.contains(index));
        if is_busy || hears {
            block.fill(self.silence);
        }
        if hears {
            self.speech[index].speak(due, block);
        }
        if is_busy {
            channel.play(due, block, cx);
        }
        if let Some(bits) = self.abcd.get_mut(index) {
            *bits = channel.send_bits(block.len().into(), cx);
        }
        self.follow(index);
        is_busy || hears
    }

    pub fn handle(&mut self, received: Received, cx: &mut Context) {
        match received {
            Received::Frames(frames) => {
                self.heard_at = cx.now;
                self.taps.copy(Kind::Heard, frames, self.width());
                frames.chunks(MAX_FRAMES * self.width()).for_each(|frames| self.hear(frames, cx));
            }
            Received::Gap => self.tell_all(|channel| channel.handle_gap(cx)),
            // Channels with a line are visited for every packet, and followed then.
            Received::Signalling(abcd, elapsed) => {
                for (channel, &bits) in self.channels.iter_mut().zip(abcd) {
                    channel.handle_bits(bits, elapsed, cx);
                }
            }
            Received::Alarm(alarm) => self.handle_alarm(alarm, cx),
        }
    }

    fn hear(&mut self, frames: &[u8], cx: &mut Context) {
        let (width, mut changed) = (self.width(), Places::default());
        let length = frames.len() / width;
        self.talking.for_each(|index| self.speech[index].prefetch_own(length));
        let block = &mut [0; MAX_FRAMES][..length];
        for index in self.sampled {
            gather(block, &frames[index..], width);
            self.speech[index].hear(cx.now, block);
            if self.listening[index].samples {
                self.channels[index].hear(block, cx);
                changed.set(index, true);
            }
        }
        let Self { receivers, channels, speech, talking, listening, visits, .. } = self;
        for (system, receiver) in receivers {
            let heard = receiver.position() + length as u64;
            let mut tell = |channels: &mut [Channel], tone: ToneEvent| {
                if talking.contains(tone.channel) {
                    speech[tone.channel].handle_tone(*system, &tone, heard);
                }
                let length = Samples(tone.duration);
                channels[tone.channel].handle_tone(*system, tone.code, tone.edge, length, cx);
                changed.set(tone.channel, true);
            };
            let mut edges = ArrayVec::<_, GATHERED_EDGES>::new();
            receiver.process(frames, |tone| {
                if edges.is_full() {
                    edges.drain(..).for_each(|tone| tell(channels, tone));
                }
                channels[tone.channel].prefetch();
                prefetch(&listening[tone.channel]);
                prefetch(&visits[tone.channel]);
                edges.push(tone);
            });
            edges.drain(..).for_each(|tone| tell(channels, tone));
        }
        changed.for_each(|index| self.follow(index));
    }

    fn handle_alarm(&mut self, alarm: Option<Alarm>, cx: &mut Context) {
        self.is_lost = alarm.is_some();
        cx.reporter.send(Report::Trunk { trunk: self.id, alarm });
        self.tell_all(|channel| channel.handle_alarm(alarm.is_some(), cx));
        if alarm.is_some() {
            // No more samples will come to end the tones that were on.
            let frame = [self.silence; MAX_TIMESLOTS];
            (0..RELEASE.0).for_each(|_| self.hear(&frame[..self.width()], cx));
        }
    }

    pub fn tell_all(&mut self, mut tell: impl FnMut(&mut Channel)) {
        for index in 0..self.width() {
            tell(&mut self.channels[index]);
            self.follow(index);
        }
    }

    /// Takes note of what a channel needs, after any call that may have changed that.
    fn follow(&mut self, index: usize) {
        let channel = &self.channels[index];
        let every_packet = self.hearing.contains(index) || !self.abcd.is_empty();
        self.visits[index] = if every_packet { Samples::ZERO } else { channel.busy_from() };
        self.next_visit = self.next_visit.min(self.visits[index]);

        let (mut wanted, talks) = (channel.listening(), self.talking.contains(index));
        self.sampled.set(index, wanted.samples || talks);
        wanted.dtmf |= talks && self.speech[index].relays_dtmf();
        let before = std::mem::replace(&mut self.listening[index], wanted);
        if (before.mf, before.dtmf) != (wanted.mf, wanted.dtmf) {
            for (system, receiver) in &mut self.receivers {
                receiver.set_listening(index, wanted.includes(*system));
            }
        }
    }
}
