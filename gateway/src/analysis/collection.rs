//! Runs `--digit-map` over one channel's tones, on the capture's own clock.
//!
//! A capture does not tell when a controller sent its map, so there is no start timer. A
//! collection begins with the first tone of a string, or with any later tone that the map can
//! begin with. The other timers run from the end of a tone, at the gateway's default values.

use std::time::Duration;

use megaco::digit_map::{Collector, DigitMap, Method, Symbol, Timer};
use mfgw_dsp::System;

use super::tone::Tone;
use super::{millis, names};
use crate::config::{DigitMapTimers, Millis};

/// A `ce` event.
pub struct Completed {
    pub channel: usize,
    pub at: u64,
    pub ds: String,
    pub method: Method,
}

struct Running {
    collector: Collector,
    channel: usize,
    /// `mfd/ce` ends `ds` with the letter of a timer, and `dd/ce` does not.
    timer_letter: bool,
    deadline: u64,
}

#[derive(Default)]
pub struct Collection {
    running: Option<Box<Running>>,
}

impl Collection {
    /// Ends the collection if its timer runs out by `now`.
    pub fn expire(&mut self, map: &DigitMap, now: u64) -> Option<Completed> {
        let running = self.running.take_if(|running| running.deadline <= now)?;
        let completion = running.collector.handle_timeout(map);
        let ds = completion.ds(running.timer_letter);
        Some(Completed {
            channel: running.channel,
            at: running.deadline,
            ds,
            method: completion.method,
        })
    }

    /// Takes a tone that its position names `symbol`, and returns the name that the map gives it.
    pub fn take(
        &mut self,
        map: &DigitMap,
        tone: &Tone,
        symbol: Symbol,
        first_of_string: bool,
        completed: &mut Vec<Completed>,
    ) -> Symbol {
        let was_running = self.running.is_some();
        let mut collector =
            self.running.take().map_or_else(|| Collector::new(map), |r| r.collector);
        let accepts = |symbol| collector.accepts(map, symbol);
        let symbol = names::naming(tone.system).choose(symbol, accepts, |_| false);
        if !(was_running || first_of_string || accepts(symbol)) {
            return symbol;
        }

        let defaults = DigitMapTimers::default();
        let frames = |own: Option<Duration>, default: Millis| {
            millis(own.map_or(default.0.into(), |own| own.as_millis() as u64))
        };
        let threshold = frames(map.long_duration(), defaults.long_tone_ms);
        let recognised = tone.start + u64::from(tone.operate_time);
        let at = if collector.needs_duration(map, symbol) {
            tone.end.min(tone.start + threshold).max(recognised)
        } else {
            recognised
        };
        let Some(completion) = collector.handle_event(map, symbol, tone.length() > threshold)
        else {
            let timer = collector.timer(map);
            let default = if timer == Timer::Short { defaults.short_ms } else { defaults.long_ms };
            let deadline = tone.end + frames(map.timeout(timer), default);
            let timer_letter = tone.system != System::Dtmf;
            self.running = Some(Box::new(Running {
                collector,
                channel: tone.channel,
                timer_letter,
                deadline,
            }));
            return symbol;
        };
        let (ds, method) = (completion.ds(false), completion.method);
        completed.push(Completed { channel: tone.channel, at, ds, method });
        if completion.unmatched && was_running {
            // The tone that broke one collection may be the start of the next.
            return self.take(map, tone, symbol, false, completed);
        }
        symbol
    }
}
