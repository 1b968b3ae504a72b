//! A trunk on a media thread: its link, its receivers, and a channel for each timeslot.

use std::os::fd::BorrowedFd;

use anyhow::Result;
use mfgw_dsp::{Receiver, System};

use super::channel::{Channel, Context, Listening};
use super::order::{Action, Port, Serial, TrunkId};
use super::profile::Profile;
use super::report::Report;
use super::speech::Speech;
use super::tap::Taps;
use super::{Samples, Shared};
use crate::config::{Direction, TrunkConfig};
use crate::link::{Alarm, Batch, Link, MAX_FRAMES, Received};
use crate::observe::recording::Kind;
use crate::signalling::Role;
use crate::signalling::line::{Abcd, Line};

/// Enough silence for every receiver to let go of a tone.
const RELEASE: Samples = Samples::from_ms(100);

pub struct Trunk {
    link: Box<dyn Link>,
    circuits: Circuits,
    abcd: Vec<Abcd>,
}

/// Apart from the link, which lends its packets to them.
struct Circuits {
    id: TrunkId,
    silence: u8,
    channels: Vec<Channel>,
    speech: Vec<Speech>,
    /// What each channel last asked to hear. A packet reads this, not the channels.
    listening: Vec<Listening>,
    /// When [`Trunk::send`] next has to visit each channel. Any input makes that now. Channels are
    /// large, so visiting those that only listen would cost a cache miss each, for every packet.
    visits: Vec<Samples>,
    receivers: Vec<(System, Receiver)>,
    taps: Taps,
}

impl Trunk {
    pub fn new(
        id: TrunkId,
        config: &TrunkConfig,
        link: Box<dyn Link>,
        profile: &Shared<Profile>,
    ) -> Result<Self> {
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
        let mut circuits = Circuits {
            id,
            silence: provision.law.silence(),
            channels: (0..).take(width).map(channel).collect(),
            speech: (0..width).map(|_| Speech::default()).collect(),
            listening: vec![Listening::default(); width],
            visits: vec![Samples::ZERO; width],
            receivers: systems.into_iter().map(receiver).collect::<Result<_>>()?,
            taps: Taps::default(),
        };
        (0..width).for_each(|index| circuits.update_listening(index));
        let lines = circuits.channels.iter().filter(|channel| channel.has_line()).count();
        Ok(Self { abcd: vec![Abcd::default(); lines], link, circuits })
    }

    pub fn channels(&self) -> usize {
        self.circuits.channels.len()
    }

    /// The time from one packet to the next.
    pub fn period(&self) -> Samples {
        self.link.frames().into()
    }

    pub fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.link.socket()
    }

    pub fn handle_readable(&mut self, batch: &mut Batch, cx: &mut Context) {
        self.link
            .handle_readable(cx.now, batch, &mut |received| self.circuits.handle(received, cx));
    }

    pub fn apply(&mut self, index: usize, serial: Serial, action: Action, cx: &mut Context) {
        let Circuits { channels, speech, taps, .. } = &mut self.circuits;
        match action {
            Action::Program(program) => channels[index].apply(serial, program, cx),
            Action::Connect(path) => speech[index].connect(path),
            Action::Reset => {
                channels[index].reset(serial, cx);
                speech[index].connect(None);
            }
            Action::Record(tap) => taps.add(tap, cx.reporter),
            Action::OpenRtp(_) | Action::ModifyRtp(_) => {}
        }
        self.circuits.update_listening(index);
        self.circuits.visits[index] = Samples::ZERO;
    }

    /// Runs the timers, and sends the packet that was due at `due`. It is made in `frames`.
    pub fn send(&mut self, due: Samples, frames: &mut [u8], cx: &mut Context) {
        self.link.handle_time(cx.now, &mut |received| self.circuits.handle(received, cx));
        let (circuits, length) = (&mut self.circuits, self.link.frames());
        let width = circuits.channels.len();
        let frames = &mut frames[..length * width];
        frames.fill(circuits.silence);
        let mut block = [0; MAX_FRAMES];
        let block = &mut block[..length];
        for index in 0..width {
            if circuits.visits[index] > cx.now {
                continue;
            }
            let (channel, speech) = (&mut circuits.channels[index], &mut circuits.speech[index]);
            let is_busy = channel.is_busy(cx.now);
            if is_busy || speech.speaks() {
                block.fill(circuits.silence);
                speech.speak(due, block);
                if is_busy {
                    channel.play(due, block, cx);
                }
                for (frame, &byte) in frames.chunks_exact_mut(width).zip(&*block) {
                    frame[index] = byte;
                }
            }
            if let Some(bits) = self.abcd.get_mut(index) {
                *bits = channel.send_bits(length.into(), cx);
            }
            let every_packet = speech.speaks() || channel.has_line();
            circuits.visits[index] = if every_packet { Samples::ZERO } else { channel.busy_from() };
            circuits.update_listening(index);
        }
        circuits.taps.remove_unread(cx.reporter);
        circuits.taps.copy(Kind::Sent, frames, width);
        self.link.send(frames, &self.abcd);
    }
}

impl Circuits {
    fn handle(&mut self, received: Received, cx: &mut Context) {
        match received {
            Received::Frames(frames) => {
                self.taps.copy(Kind::Heard, frames, self.channels.len());
                let most = MAX_FRAMES * self.channels.len();
                frames.chunks(most).for_each(|frames| self.hear(frames, cx));
            }
            Received::Signalling(abcd, elapsed) => {
                for (channel, &bits) in self.channels.iter_mut().zip(abcd) {
                    channel.handle_bits(bits, elapsed, cx);
                }
            }
            Received::Alarm(alarm) => self.handle_alarm(alarm, cx),
        }
    }

    fn hear(&mut self, frames: &[u8], cx: &mut Context) {
        let width = self.channels.len();
        let mut block = [0; MAX_FRAMES];
        let block = &mut block[..frames.len() / width];
        for (index, _) in self.listening.iter().enumerate().filter(|(_, wants)| wants.samples) {
            for (byte, frame) in block.iter_mut().zip(frames.chunks_exact(width)) {
                *byte = frame[index];
            }
            self.speech[index].hear(cx.now, block);
            self.channels[index].hear(block, cx);
            self.visits[index] = Samples::ZERO;
        }
        for (system, receiver) in &mut self.receivers {
            let heard = receiver.position() + block.len() as u64;
            receiver.process(frames, |tone| {
                self.speech[tone.channel].handle_tone(*system, &tone, heard);
                let channel = &mut self.channels[tone.channel];
                channel.handle_tone(*system, tone.code, tone.edge, Samples(tone.duration), cx);
                self.listening[tone.channel].samples |= channel.listening().samples;
                self.visits[tone.channel] = Samples::ZERO;
            });
        }
    }

    fn handle_alarm(&mut self, alarm: Option<Alarm>, cx: &mut Context) {
        cx.reporter.send(Report::Trunk { trunk: self.id, alarm });
        for channel in &mut self.channels {
            channel.handle_alarm(alarm.is_some(), cx);
        }
        self.visits.fill(Samples::ZERO);
        if alarm.is_some() {
            // No more samples will come to end the tones that were on.
            let frame = [self.silence; 32];
            (0..RELEASE.0).for_each(|_| self.hear(&frame[..self.channels.len()], cx));
        }
    }

    fn update_listening(&mut self, index: usize) {
        let mut wanted = self.channels[index].listening();
        let speech = &self.speech[index];
        wanted.samples |= speech.listens();
        wanted.dtmf |= speech.relays_dtmf();
        let before = std::mem::replace(&mut self.listening[index], wanted);
        if (before.mf, before.dtmf) != (wanted.mf, wanted.dtmf) {
            for (system, receiver) in &mut self.receivers {
                receiver.set_listening(index, wanted.includes(*system));
            }
        }
    }
}
