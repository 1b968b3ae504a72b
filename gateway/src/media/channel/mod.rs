//! One termination's signals and events (H.248.1 7.1.9 to 7.1.14), run without the controller.
//!
//! Each input first *notes* the events that it raises. [`Channel::settle`] then does what they
//! ask for, once, so that events raised together do not undo each other's embedded signals.

mod compelling;
mod continuity;
mod digits;
mod events;
mod gap;
mod line;
mod player;
#[cfg(test)]
mod tests;
mod tone;

use std::collections::VecDeque;
use std::mem::offset_of;

use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, Edge, System};

pub use self::continuity::Echo;
use self::digits::Digits;
use self::events::{Effects, Events};
use self::player::{Player, Sounding, Voice};
use super::order::{Port, Program, Serial};
use super::plan::{Ending, EventPlan, Family, SignalPlan};
use super::prefetch::{prefetch, prefetch_head};
use super::profile::{Profile, repeat};
use super::report::{Change, News};
use super::reporter::Reporter;
use super::{Samples, Shared};
use crate::signalling::Role;
use crate::signalling::compel::Compel;
use crate::signalling::line::Line;

/// `r2c/next` until the controller sets it: A-1, "send next digit".
const DEFAULT_NEXT: Symbol = Symbol::from_index(1).unwrap();

/// Commands that can wait for the end of a compelled cycle. One more, and the oldest acts at once.
const MAX_DEFERRED: usize = 4;

/// Enough for a full event buffer. Embedded descriptors that trigger each other for ever get this
/// many steps a packet, and cannot hold up the thread.
const MAX_STEPS: usize = 256;

/// What a call into a channel needs from its thread.
pub struct Context<'a> {
    pub now: Samples,
    pub reporter: &'a mut Reporter,
}

/// What a channel needs to be given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Listening {
    /// The tones of this system, through [`Channel::handle_tone`].
    pub mf: Option<System>,
    pub dtmf: bool,
    /// The samples themselves, through [`Channel::hear`].
    pub samples: bool,
}

impl Listening {
    pub fn includes(self, system: System) -> bool {
        if system == System::Dtmf { self.dtmf } else { self.mf == Some(system) }
    }
}

/// What the next blocks are, unless an input or a timer comes first.
#[derive(Clone, Copy)]
enum Steady {
    /// Only the player can tell.
    Unknown,
    /// Silence, and then this digit.
    Digit(Sounding),
    /// Our part in a compelled cycle, which only the far end can finish.
    Cycle,
}

/// No method but `new` allocates. What every block needs comes first, then what every tone needs.
/// What is large and seldom used is kept elsewhere.
#[repr(C, align(64))]
pub struct Channel {
    listening: Listening,
    role: Role,
    next: Symbol,
    tone_sent: Option<(System, Code)>,
    /// Whether `tdmc/gain` is other than 0 dB, and `gains` is in use.
    has_gain: bool,
    busy_from: Samples,
    /// A copy of the digit map's, which spares a block the fetching of `digits`.
    deadline: Samples,
    profile: Shared<Profile>,
    /// Until when a tone may belong to a number whose beginning was lost.
    doubt_until: Samples,
    steady: Steady,
    compel: Compel,
    player: Player,
    line: Option<Box<Line>>,
    deferred: VecDeque<(Serial, Program)>,
    events: Events,
    digits: Digits,
    /// Each G.711 byte at that gain.
    gains: Box<[u8; 256]>,
}

impl Channel {
    /// `role` holds until a seizure of `line` says otherwise.
    pub fn new(port: Port, profile: Shared<Profile>, role: Role, line: Option<Line>) -> Self {
        let mut channel = Self {
            listening: Listening::default(),
            busy_from: Samples::NEVER,
            deadline: Samples::NEVER,
            doubt_until: Samples::ZERO,
            steady: Steady::Unknown,
            role,
            line: line.map(Box::new),
            events: Events::new(port),
            digits: Digits::new(profile.clone()),
            player: Player::default(),
            compel: Compel::default(),
            next: DEFAULT_NEXT,
            deferred: VecDeque::with_capacity(MAX_DEFERRED),
            has_gain: false,
            gains: Box::new([0; _]),
            tone_sent: None,
            profile,
        };
        channel.update_needs();
        channel
    }

    /// Asks for the memory that a tone or a command will use.
    pub fn prefetch(&self) {
        prefetch_head(self, offset_of!(Self, player) + Player::HEAD);
        prefetch(&self.line);
        prefetch(&self.events);
        self.digits.prefetch();
    }

    /// Asks for the memory that most calls of [`Self::play`] use.
    pub fn prefetch_steady(&self) {
        prefetch_head(self, offset_of!(Self, player) + Player::STEADY);
    }

    pub fn listening(&self) -> Listening {
        self.listening
    }

    /// Whether [`Self::play`] has anything to do.
    pub fn is_busy(&self, now: Samples) -> bool {
        self.busy_from <= now
    }

    /// When it next will have, unless an input comes first.
    pub fn busy_from(&self) -> Samples {
        self.busy_from
    }

    /// Whether a signal takes the place of speech, or waits to.
    pub fn is_playing(&self) -> bool {
        !self.player.is_empty() || !self.compel.is_idle()
    }

    /// Whether an Events descriptor or a compelled signal depends on hearing MF.
    pub fn needs_mf(&self) -> bool {
        self.events.concerns(Family::Mf) || self.is_compelled() && !self.player.is_empty()
    }

    /// The MF or DTMF signal that was on at the end of the last [`Self::play`].
    pub fn tone_sent(&self) -> Option<(System, Code)> {
        self.tone_sent
    }

    /// Changes the law, the system or the role, as an RTP termination's descriptors may.
    pub fn set_profile(&mut self, profile: Shared<Profile>, role: Role, cx: &mut Context) {
        self.digits.set_profile(profile.clone());
        self.profile = profile;
        self.set_role(role, cx);
        self.settle(cx);
    }

    pub fn apply(&mut self, serial: Serial, program: Program, cx: &mut Context) {
        if line::clears(&program) {
            self.abort_cycle(cx);
        }
        if self.deferred.len() == MAX_DEFERRED {
            self.apply_deferred(cx);
        }
        self.deferred.push_back((serial, program));
        self.settle(cx);
    }

    /// Subtract: nothing of the call survives.
    pub fn reset(&mut self, serial: Serial, cx: &mut Context) {
        self.events.reset(serial);
        self.digits.reset();
        self.player.reset();
        self.compel.abort();
        self.deferred.clear();
        self.next = DEFAULT_NEXT;
        self.has_gain = false;
        if let Some(line) = &mut self.line {
            line.release();
        }
        self.settle(cx);
    }

    /// Takes an edge of a tone, and how long the tone has lasted.
    pub fn handle_tone(
        &mut self,
        system: System,
        code: Code,
        edge: Edge,
        length: Samples,
        cx: &mut Context,
    ) {
        if !self.listening.includes(system) {
            return;
        }
        let family = if system == System::Dtmf { Family::Dtmf } else { Family::Mf };
        let compelled = family == Family::Mf && self.is_compelled();
        match edge {
            Edge::Start => {
                self.note_recent_gap(family, cx);
                self.digits.begin(family, code, length, &self.events, cx);
                if compelled {
                    self.handle_compelled_start(cx);
                }
                self.digits.announce(family, &mut self.events, cx);
                if self.compel.is_idle() {
                    self.digits.offer_tone(family, self.is_answering(), &mut self.events, cx);
                }
            }
            Edge::End => {
                let ended = self.digits.end(family, length, &mut self.events, cx);
                if compelled && self.compel.handle_tone_end() {
                    self.finish_cycle(ended, cx);
                }
            }
        }
        self.settle(cx);
    }

    /// Takes the next samples from the line, while [`Listening::samples`] asks for them.
    pub fn hear(&mut self, samples: &[u8], cx: &mut Context) {
        if self.listening.samples {
            self.digits.lengthen(samples.len().into(), &mut self.events, cx);
            self.player.hear(samples, &mut self.events, cx);
            self.settle(cx);
        }
    }

    /// Runs the timers, and turns `out` from speech or silence into the block that the line gets
    /// from `due` on.
    pub fn play(&mut self, due: Samples, out: &mut [u8], cx: &mut Context) {
        let expired = self.deadline <= cx.now && self.digits.handle_time(&mut self.events, cx);
        if expired | self.handle_cycle_time(cx) {
            self.settle(cx);
        }
        if self.carry_on(due, out, cx) {
            return;
        }
        self.prefetch();
        let was_steady = self.player.is_steady(due + out.len().into());
        let was_idle = self.compel.is_idle();
        let voice = Voice::new(&self.profile, self.role);
        self.tone_sent = self.player.play(due, out, voice, &mut self.events, cx);
        self.play_cycle(due, out, cx);
        if self.has_gain {
            out.iter_mut().for_each(|byte| *byte = self.gains[usize::from(*byte)]);
        }
        // Settling reads the whole channel.
        let carries_on = was_steady && was_idle == self.compel.is_idle() && self.is_playing();
        if !carries_on || self.events.has_effects() {
            self.settle(cx);
        }
    }

    /// Writes a block in which nothing begins or ends, as most are. Tells whether this is one.
    fn carry_on(&mut self, due: Samples, out: &mut [u8], cx: &mut Context) -> bool {
        let end = due + out.len().into();
        match self.steady {
            Steady::Digit(Sounding { from, until, .. }) if end <= from && end < until => {
                out.fill(self.profile.provision.law.silence());
                self.tone_sent = None;
            }
            Steady::Digit(Sounding { system, code, from, until }) if from <= due && end < until => {
                repeat(self.profile.signal(system, code), due - from, out);
                self.player.handle_digit_sent(end);
                self.tone_sent = Some((system, code));
            }
            Steady::Cycle => {
                self.tone_sent = None;
                self.play_cycle(due, out, cx);
            }
            _ => return false,
        }
        true
    }

    /// Does what has become possible, one step at a time, until nothing has.
    fn settle(&mut self, cx: &mut Context) {
        for _ in 0..MAX_STEPS {
            // A compelled cycle that has begun finishes: all else acts between cycles.
            let stepped = self.poll_line(cx)
                || self.compel.is_idle()
                    && (self.apply_effects(cx)
                        || self.apply_deferred(cx)
                        || self.start_line_signal()
                        || self.start_cycle(cx)
                        || self.digits.offer_waiting(self.is_answering(), &mut self.events, cx));
            if !stepped {
                break;
            }
        }
        if let Some(playing) = self.player.poll_change() {
            self.events.tell(News::Changed(Change::Signals(playing)), cx);
        }
        self.update_needs();
    }

    fn update_needs(&mut self) {
        // MF is always heard, so that a tone is known for the same one across descriptors.
        self.listening = Listening {
            mf: Some(self.profile.provision.signalling.heard(self.role)),
            dtmf: self.events.concerns(Family::Dtmf) || self.digits.is_on(Family::Dtmf),
            samples: self.digits.is_timing(&self.events) || self.player.needs_samples(),
        };
        let active = !self.player.is_empty()
            || !self.compel.is_idle()
            || self.has_gain
            || self.tone_sent.is_some()
            || self.events.has_effects();
        self.steady = match self.player.lone_digit() {
            _ if self.has_gain || self.events.has_effects() && self.compel.is_idle() => {
                Steady::Unknown
            }
            Some(digit) if self.compel.is_idle() => Steady::Digit(digit),
            _ if self.compel.awaits_far_end() && self.player.is_compelled() => Steady::Cycle,
            _ => Steady::Unknown,
        };
        self.deadline = self.digits.deadline();
        self.busy_from = if active { Samples::ZERO } else { self.deadline };
    }

    fn apply_effects(&mut self, cx: &mut Context) -> bool {
        if !self.events.has_effects() {
            return false;
        }
        // The `g/sc` of a signal stopped here joins the effects, so it stops no embedded signal.
        if self.events.stops_signals() {
            self.player.stop(Ending::Event, &mut self.events, cx);
        }
        let Effects { signals, events, suspend, .. } = self.events.take_effects();
        match &events {
            Some(plan) => self.events.tell(News::Changed(Change::Events(plan.clone())), cx),
            None if suspend => self.events.suspend(),
            None => {}
        }
        self.load(events, signals, cx);
        true
    }

    fn apply_deferred(&mut self, cx: &mut Context) -> bool {
        let Some((serial, program)) = self.deferred.pop_front() else {
            return false;
        };
        let Program { signals, events, event_buffer, lock_step, next, gain } = program;
        self.events.configure(serial, event_buffer, lock_step, cx);
        self.next = next.unwrap_or(self.next);
        if let Some(db) = gain {
            self.set_gain(db);
        }
        self.load(events, signals, cx);
        true
    }

    /// Takes the descriptors of a command, or embedded ones.
    fn load(
        &mut self,
        events: Option<Shared<EventPlan>>,
        signals: Option<SignalPlan>,
        cx: &mut Context,
    ) {
        let (has_events, has_signals) = (events.is_some(), signals.is_some());
        self.digits.catch_up(&self.events, cx.now);
        if let Some(plan) = events {
            self.events.load(plan, cx);
            self.digits.load(&self.events, cx);
        }
        if let Some(signals) = signals {
            self.player.replace(signals, &mut self.events, cx);
            // Before the line's states are noted: a seizure makes the last call's history.
            while self.start_line_signal() {}
        }
        if has_events {
            self.note_line_states(cx);
        }
        // What the descriptors raise at once does not stop the signals that came with them.
        if has_signals {
            self.events.spare_signals();
        }
    }

    fn set_role(&mut self, role: Role, cx: &mut Context) {
        self.role = role;
        if self.listening.mf != Some(self.profile.provision.signalling.heard(role)) {
            self.abort_cycle(cx);
            self.digits.forget_tone(cx);
        }
    }

    /// Out of line, or the compiler works out the factor for every command.
    #[cold]
    #[inline(never)]
    fn set_gain(&mut self, db: i8) {
        let law = self.profile.provision.law;
        let factor = 10f32.powf(f32::from(db) / 20.0);
        let scaled = |byte| law.encode((f32::from(law.decode(byte as u8)) * factor) as i16);
        (self.has_gain, *self.gains) = (db != 0, std::array::from_fn(scaled));
    }
}
