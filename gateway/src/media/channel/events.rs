//! The Events descriptor and the event buffer (H.248.1 7.1.9, 7.1.10).

use std::collections::VecDeque;

use megaco::digit_map::{Completion, DigitMap, Symbol};

use super::Context;
use crate::media::order::{Port, Serial};
use crate::media::plan::{EventPlan, Family, Occurrences, RequestedEvent, SignalPlan, Trigger};
use crate::media::report::{Change, News, Observed, Report};
use crate::media::{Samples, Shared};
use crate::signalling::line::LineEvent;

/// Holds the two strings of a Feature Group D call twice over.
const BUFFER_CAPACITY: usize = 64;

pub struct Events {
    port: Port,
    after: Serial,
    plan: Option<Shared<EventPlan>>,
    /// By family: whether the plan or the buffer has a use for its tones.
    concerned: [bool; 2],
    /// Whether any event of the plan names tones, and whether a digit that its map takes stops
    /// signals. With these, collecting a digit does not have to fetch the plan.
    names_tones: bool,
    digits_stop_signals: bool,
    effects: Effects,
    lock_step: bool,
    /// In LockStep: an event was notified, and no Events descriptor has come since.
    suspended: bool,
    buffered_kinds: Occurrences,
    buffer: VecDeque<Detected>,
}

/// What the events noted so far ask for.
#[derive(Default)]
pub struct Effects {
    stop_signals: bool,
    pub signals: Option<SignalPlan>,
    pub events: Option<Shared<EventPlan>>,
    pub suspend: bool,
}

#[derive(Clone)]
pub struct Detected {
    pub observed: Observed,
    pub at: Samples,
    /// Of a digit's tone, for a digit map's Z.
    pub length: Samples,
}

impl Detected {
    fn is_digit(&self) -> bool {
        matches!(self.observed, Observed::Digit(..))
    }
}

impl Events {
    pub fn new(port: Port) -> Self {
        Self {
            port,
            after: Serial::default(),
            plan: None,
            concerned: [false; 2],
            names_tones: false,
            digits_stop_signals: false,
            effects: Effects::default(),
            lock_step: false,
            suspended: false,
            buffered_kinds: None,
            buffer: VecDeque::with_capacity(BUFFER_CAPACITY),
        }
    }

    pub fn reset(&mut self, serial: Serial) {
        self.after = serial;
        (self.plan, self.buffered_kinds) = (None, None);
        (self.lock_step, self.suspended) = (false, false);
        self.effects = Effects::default();
        self.buffer.clear();
        self.summarise();
    }

    pub fn tell(&self, news: News, cx: &mut Context) {
        cx.reporter.send(Report::Termination { port: self.port, after: self.after, news });
    }

    /// Takes a command's serial and its settings for the event buffer.
    pub fn configure(
        &mut self,
        serial: Serial,
        kinds: Option<Occurrences>,
        lock_step: Option<bool>,
        cx: &mut Context,
    ) {
        self.after = serial;
        self.lock_step = lock_step.unwrap_or(self.lock_step);
        self.suspended &= self.lock_step;
        if let Some(kinds) = kinds {
            self.buffered_kinds = kinds.filter(|kinds| !kinds.is_empty());
        }
        if !self.lock_step || self.buffered_kinds.is_none() {
            self.clear_buffer(cx);
        }
        self.summarise();
    }

    pub fn load(&mut self, plan: Shared<EventPlan>, cx: &mut Context) {
        if plan.events.is_empty() {
            self.clear_buffer(cx);
        }
        self.plan = Some(plan);
        self.suspended = false;
        self.summarise();
    }

    fn summarise(&mut self) {
        let mut concerned = [false; 2];
        let buffered = self.buffered_kinds.iter().flat_map(|kinds| kinds.iter());
        for trigger in self.triggers().chain(buffered) {
            if let Some(family) = trigger.family() {
                concerned[family as usize] = true;
            }
        }
        self.concerned = concerned;
        let is_map = |trigger: &Trigger| matches!(trigger, Trigger::Completion(..));
        let names_tones = self.triggers().any(|it| it.family().is_some() && !is_map(it));
        self.names_tones = names_tones;
        self.digits_stop_signals =
            self.requested().iter().any(|event| is_map(&event.trigger) && !event.keep_active);
    }

    pub fn concerns(&self, family: Family) -> bool {
        self.concerned[family as usize]
    }

    pub fn triggers(&self) -> impl Iterator<Item = &Trigger> {
        self.requested().iter().map(|event| &event.trigger)
    }

    fn requested(&self) -> &[RequestedEvent] {
        self.plan.as_ref().map_or(&[], |plan| &plan.events)
    }

    /// Whether some event names this tone.
    pub fn names(&self, family: Family, symbol: Symbol) -> bool {
        self.names_tones && self.triggers().any(|trigger| trigger.names(family, symbol))
    }

    /// The length that `ltd` asks of this tone: while suspended, the EventBuffer descriptor's.
    pub fn long_tone(&self, family: Family, symbol: Symbol) -> Option<Samples> {
        let length = |trigger: &Trigger| match *trigger {
            Trigger::LongTone(.., length) if trigger.names(family, symbol) => Some(length),
            _ => None,
        };
        match &self.buffered_kinds {
            Some(kinds) if self.suspended => kinds.iter().find_map(length),
            _ if self.names_tones => self.triggers().find_map(length),
            _ => None,
        }
    }

    /// The completion event: its place in the plan, its package and its map.
    pub fn completion(&self) -> Option<(usize, Family, &Shared<DigitMap>)> {
        self.triggers().enumerate().find_map(|(index, trigger)| match trigger {
            Trigger::Completion(family, map) => Some((index, *family, map)),
            _ => None,
        })
    }

    pub fn is_suspended(&self) -> bool {
        self.suspended
    }

    pub fn suspend(&mut self) {
        self.suspended = true;
    }

    /// Notes an event that happens now. Tells whether it was recognised.
    pub fn note(&mut self, observed: Observed, cx: &mut Context) -> bool {
        self.note_detected(Detected { observed, at: cx.now, length: Samples::ZERO }, cx)
    }

    /// Recognises an event if it is requested, or while suspended, buffers it if it is listed.
    pub fn note_detected(&mut self, detected: Detected, cx: &mut Context) -> bool {
        if self.suspended {
            self.push_buffer(detected, cx);
            return false;
        }
        let Detected { observed, at, .. } = detected;
        if observed.is_tone() && !self.names_tones {
            return false;
        }
        let Some(index) = self.triggers().position(|trigger| trigger.matches(&observed)) else {
            return false;
        };
        self.recognise(index, cx, |plan, index| News::Recognised { plan, index, observed, at });
        true
    }

    /// Notes the end of the collection of the completion event at `index`.
    pub fn note_completion(
        &mut self,
        index: usize,
        completion: Completion,
        timer_letter: bool,
        at: Samples,
        cx: &mut Context,
    ) {
        let Completion { method, dial_string: digits, expired, .. } = completion;
        let timer = expired.filter(|_| timer_letter);
        self.recognise(index, cx, |plan, index| News::Completed {
            plan,
            index,
            digits,
            timer,
            method,
            at,
        });
    }

    /// A digit that a map takes stops signals as its completion event would (7.1.14.7).
    pub fn note_collected(&mut self) {
        self.effects.stop_signals |= self.digits_stop_signals;
    }

    fn recognise(
        &mut self,
        index: usize,
        cx: &mut Context,
        news: impl FnOnce(Shared<EventPlan>, u16) -> News,
    ) {
        let Some(plan) = self.plan.clone() else { return };
        let event = &plan.events[index];
        self.effects.stop_signals |= !event.keep_active;
        self.effects.suspend |= self.lock_step && event.notify;
        if event.signals.is_some() {
            self.effects.signals.clone_from(&event.signals);
        }
        if event.events.is_some() {
            self.effects.events.clone_from(&event.events);
        }
        if event.notify {
            self.tell(news(plan, index as u16), cx);
        }
    }

    pub fn has_effects(&self) -> bool {
        let Effects { stop_signals, signals, events, suspend } = &self.effects;
        *stop_signals || *suspend || signals.is_some() || events.is_some()
    }

    pub fn stops_signals(&self) -> bool {
        self.effects.stop_signals
    }

    /// The signals that play now are younger than the events noted so far, which leave them alone.
    pub fn spare_signals(&mut self) {
        self.effects.stop_signals = false;
    }

    pub fn take_effects(&mut self) -> Effects {
        std::mem::take(&mut self.effects)
    }

    /// Whether the EventBuffer descriptor lists an event.
    pub fn buffers(&self, observed: &Observed) -> bool {
        self.buffered_kinds.iter().any(|kinds| kinds.iter().any(|kind| kind.matches(observed)))
    }

    fn push_buffer(&mut self, detected: Detected, cx: &mut Context) {
        if !self.buffers(&detected.observed) {
            return;
        }
        if self.buffer.len() == BUFFER_CAPACITY {
            return self.tell(News::EventBufferFull, cx);
        }
        self.tell(News::Changed(Change::Buffered(detected.observed.clone(), detected.at)), cx);
        self.buffer.push_back(detected);
    }

    /// The oldest buffered event, once handling is no longer suspended.
    pub fn pop_buffer(&mut self, cx: &mut Context) -> Option<Detected> {
        let oldest = self.buffer.pop_front_if(|_| !self.suspended)?;
        self.tell(News::Changed(Change::BufferCut(self.buffer.len() as u8)), cx);
        Some(oldest)
    }

    /// Whether the buffer holds this line event.
    pub fn has_buffered(&self, event: LineEvent) -> bool {
        self.buffer.iter().any(|it| matches!(it.observed, Observed::Line(held) if held == event))
    }

    pub fn has_buffered_digits(&self) -> bool {
        self.buffer.iter().any(Detected::is_digit)
    }

    /// A new call has begun: drops the old one's digits, and all that came before them.
    pub fn drop_buffered_digits(&mut self, cx: &mut Context) {
        if let Some(last) = self.buffer.iter().rposition(Detected::is_digit) {
            self.buffer.drain(..=last);
            self.tell(News::Changed(Change::BufferCut(self.buffer.len() as u8)), cx);
        }
    }

    fn clear_buffer(&mut self, cx: &mut Context) {
        if !self.buffer.is_empty() {
            self.buffer.clear();
            self.tell(News::Changed(Change::BufferCut(0)), cx);
        }
    }
}

impl Trigger {
    fn family(&self) -> Option<Family> {
        match *self {
            Self::Digit(family, _)
            | Self::ToneStart(family, _)
            | Self::ToneEnd(family, _)
            | Self::LongTone(family, ..)
            | Self::Completion(family, _) => Some(family),
            _ => None,
        }
    }

    fn names(&self, family: Family, symbol: Symbol) -> bool {
        match *self {
            Self::Digit(of, symbols)
            | Self::ToneStart(of, symbols)
            | Self::ToneEnd(of, symbols)
            | Self::LongTone(of, symbols, _) => of == family && symbols.contains(symbol),
            _ => false,
        }
    }

    fn matches(&self, observed: &Observed) -> bool {
        match (self, observed) {
            (Self::Digit(..), &Observed::Digit(family, symbol))
            | (Self::ToneStart(..), &Observed::ToneStart(family, symbol))
            | (Self::ToneEnd(..), &Observed::ToneEnd(family, symbol, _))
            | (Self::LongTone(..), &Observed::LongTone(family, symbol)) => {
                self.names(family, symbol)
            }
            (Self::Line(requested), Observed::Line(event)) => requested == event,
            (Self::SignalCompletion, Observed::SignalCompletion { .. })
            | (Self::Cause, Observed::CycleTimedOut | Observed::SamplesLost)
            | (Self::CompelEnd, Observed::CompelEnd { .. })
            | (Self::Continuity, Observed::Continuity { .. })
            | (Self::LineFailure, Observed::LineFailure(_)) => true,
            _ => false,
        }
    }
}
