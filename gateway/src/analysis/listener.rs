//! Runs the receivers over a capture, and collects each channel's tones as they end.
//!
//! With several receivers on one channel, it also takes a second look at the samples while they
//! are at hand: to probe a tone that two systems claim, and to tell an echo from a signal.

use std::collections::VecDeque;
use std::ops::Range;

use mfgw_dsp::{Edge, Receiver, System, ToneEvent};

use super::history::History;
use super::probe::{self, Probe, Reading};
use super::survey::{self, Survey};
use super::tone::{Tone, Verdict, are_rivals};
use super::{Options, millis};
use crate::capture::{Block, Loss, Reader};

/// No. 5 has R1's frequencies, so it needs no receiver of its own.
const ALL_RECEIVERS: [System; 4] =
    [System::R1, System::R2Forward, System::R2Backward, System::Dtmf];

/// No receiver takes this long to recognise a tone.
const LATENCY: u64 = millis(200);

/// An echo is at least this much weaker than the signal, which is this close to nominal.
const ECHO_LOSS_DB: f32 = 5.0;
const ECHO_OFFSET_HZ: f32 = 15.0;

/// How long a channel is remembered to have sent in one direction of R2.
const DIRECTION_MEMORY: u64 = millis(30_000);

/// A tone is taken to go on through a loss of up to this length: two common RTP packets. A
/// longer one could hide the whole gap between two equal signals.
const LONGEST_BRIDGED_LOSS: u64 = millis(40);

/// A silence this short may lie at either side of the loss: the receiver's edges are not exact.
const LOSS_SLACK: u64 = millis(8);

/// The losses that are remembered.
const MOST_LOSSES: usize = 4096;

/// One receiver's state on one channel.
#[derive(Clone, Copy, Default)]
struct Activity {
    /// The start of the tone that is on, and its operate time.
    on: Option<(u64, u32)>,
    /// The end of the last tone.
    last_end: Option<u64>,
}

pub struct Listener {
    systems: Vec<System>,
    receivers: Vec<Receiver>,
    /// For each receiver.
    probes: Vec<Probe>,
    partners: Vec<Option<usize>>,
    /// For each channel, for each receiver.
    activity: Vec<Activity>,
    history: Option<History>,
    survey: Option<Survey>,
    losses: VecDeque<Loss>,
    now: u64,
    /// The frames that were left out, and that the receivers have not counted.
    skipped: u64,
    ended: Vec<Tone>,
    /// For each channel, the tones that have ended and not been taken, in no order.
    pub heard: Vec<Vec<Tone>>,
    pub echoes: u64,
}

impl Listener {
    pub fn new(reader: &Reader, options: &Options) -> Self {
        let (law, width) = (reader.law(), reader.channels().len());
        let systems = options.systems.clone().unwrap_or(ALL_RECEIVERS.to_vec());
        let wanted = |channel: &usize| options.only.is_empty() || options.only.contains(channel);
        let receiver = |&system: &System| {
            let mut receiver = Receiver::new(system, law, width);
            (0..width).filter(|c| !wanted(c)).for_each(|c| receiver.set_listening(c, false));
            receiver
        };
        let looks_back = options.measure || systems.len() > 1;
        let kept = reader.block_frames() + survey::WINDOW as usize;
        let survey = || Survey::new(&systems, law, (0..width).filter(wanted).collect());
        Self {
            receivers: systems.iter().map(receiver).collect(),
            probes: systems.iter().copied().map(Probe::new).collect(),
            partners: reader.channels().iter().map(|channel| channel.partner).collect(),
            activity: vec![Activity::default(); width * systems.len()],
            history: looks_back.then(|| History::new(law, width, kept)),
            survey: options.measure.then(survey),
            losses: VecDeque::new(),
            now: 0,
            skipped: 0,
            ended: Vec::new(),
            heard: (0..width).map(|_| Vec::new()).collect(),
            echoes: 0,
            systems,
        }
    }

    /// The end of what has been heard.
    pub fn now(&self) -> u64 {
        self.now
    }

    pub fn hear(&mut self, block: &Block) {
        if block.start > self.now {
            self.skipped += block.start - self.now;
            self.survey.iter_mut().for_each(|survey| survey.skip_to(block.start));
        }
        self.now = block.start + (block.frames.len() / self.heard.len()) as u64;
        self.history.iter_mut().for_each(|history| history.push(block.start, block.frames));
        self.losses.extend(block.losses.iter().cloned());
        self.losses.drain(..self.losses.len().saturating_sub(MOST_LOSSES));
        self.receive(Some(block.frames));
        self.look_again(self.now);
    }

    /// Ends the tones that are still on.
    pub fn finish(&mut self) {
        self.receive(None);
        self.look_again(self.now + 2 * survey::WINDOW);
    }

    /// Every tone on the channel that began before this time is in [`heard`](Self::heard).
    pub fn horizon(&self, channel: usize) -> u64 {
        let on = self.activities(channel).filter_map(|(_, activity)| Some(activity.on?.0));
        let mut horizon = on.fold(self.now.saturating_sub(LATENCY), u64::min);
        if let Some(survey) = &self.survey {
            let on = survey.unfinished().iter().filter(|tone| tone.channel == channel);
            horizon = on.map(|tone| tone.start).fold(horizon.min(survey.horizon()), u64::min);
        }
        horizon
    }

    fn activities(&self, channel: usize) -> impl Iterator<Item = (System, &Activity)> {
        self.systems.iter().copied().zip(&self.activity[channel * self.systems.len()..])
    }

    /// Gives the receivers frames, or tells them that there are no more.
    fn receive(&mut self, frames: Option<&[u8]>) {
        for (index, receiver) in self.receivers.iter_mut().enumerate() {
            let report = |event: ToneEvent| {
                let activity = &mut self.activity[event.channel * self.systems.len() + index];
                let start = event.start + self.skipped;
                match event.edge {
                    Edge::Start => activity.on = Some((start, (event.at - event.start) as u32)),
                    Edge::End => {
                        let end = start + event.duration;
                        activity.last_end = Some(end);
                        self.ended.push(Tone {
                            channel: event.channel,
                            system: self.systems[index],
                            verdict: Verdict::Accepted(event.code),
                            start,
                            end,
                            operate_time: activity.on.take().map_or(0, |(_, time)| time),
                            misfit: None,
                            symbol: None,
                            measured: None,
                        });
                    }
                }
            };
            match frames {
                Some(frames) => receiver.process(frames, report),
                None => receiver.flush(report),
            }
        }
    }

    fn look_again(&mut self, until: u64) {
        let mut ended = std::mem::take(&mut self.ended);
        if let (Some(survey), Some(history)) = (&mut self.survey, &self.history) {
            ended.extend(survey.advance(until, history));
        }
        for mut tone in ended.drain(..) {
            if self.systems.len() > 1 {
                if self.is_echo(&tone) {
                    self.echoes += u64::from(tone.accepted().is_some());
                    continue;
                }
                if tone.misfit.is_none() && self.is_contested(&tone) {
                    let misfit = |[a, b]: [Reading; 2]| (a.offset.abs() + b.offset.abs()) / 2.0;
                    tone.misfit = self.probe(&tone, tone.channel).map(misfit);
                }
            }
            if self.losses.is_empty() || !self.bridges_loss(&tone) {
                self.heard[tone.channel].push(tone);
            }
        }
        self.ended = ended;
    }

    /// Whether another system's receiver may have heard the same sound.
    fn is_contested(&self, tone: &Tone) -> bool {
        self.activities(tone.channel).any(|(system, activity)| {
            are_rivals(system, tone.system)
                && (activity.on.is_some() || activity.last_end > Some(tone.start))
        })
    }

    /// Whether this is the partner channel's R2 tone, come back on a channel that sends the
    /// other direction.
    fn is_echo(&self, tone: &Tone) -> bool {
        let (Some(opposite), Some(partner)) = (tone.system.opposite(), self.partners[tone.channel])
        else {
            return false;
        };
        let sends_opposite = self.activities(tone.channel).any(|(system, activity)| {
            let lately = activity.last_end.is_some_and(|end| end + DIRECTION_MEMORY > tone.start);
            system == opposite && (lately || activity.on.is_some())
        });
        let echoes = |(here, there): (Reading, Reading)| {
            there.level - here.level >= ECHO_LOSS_DB && there.offset.abs() <= ECHO_OFFSET_HZ
        };
        let compare =
            || Some(self.probe(tone, tone.channel)?.into_iter().zip(self.probe(tone, partner)?));
        sends_opposite && compare().is_some_and(|mut frequencies| frequencies.all(echoes))
    }

    /// Probes a channel in the middle of the tone, or of as much of it as is still held.
    fn probe(&self, tone: &Tone, channel: usize) -> Option<[Reading; 2]> {
        let history = self.history.as_ref()?;
        let probe = &self.probes[self.systems.iter().position(|&system| system == tone.system)?];
        let (from, length) = (tone.start.max(history.oldest()), probe::LENGTH as u64);
        let start = from + tone.end.saturating_sub(from + length) / 2;
        probe.read(tone.code()?, &history.samples(channel, start..start + length))
    }

    /// Joins the tone to the one before it, if only lost packets lie between them.
    fn bridges_loss(&mut self, tone: &Tone) -> bool {
        let same = |other: &&mut Tone| other.system == tone.system && other.accepted().is_some();
        let Some(before) = self.heard[tone.channel].iter_mut().rfind(same) else {
            return false;
        };
        let explains = |Loss { channels, frames: Range { start, end } }: &Loss| {
            channels.contains(&tone.channel)
                && end - start <= LONGEST_BRIDGED_LOSS
                && start.abs_diff(before.end) <= LOSS_SLACK
                && end.abs_diff(tone.start) <= LOSS_SLACK
        };
        let bridged = before.verdict == tone.verdict && self.losses.iter().any(explains);
        if bridged {
            before.end = tone.end;
        }
        bridged
    }
}
