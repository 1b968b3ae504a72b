//! One R2 compelled cycle or pulse at a time (Q.440, Q.442). It knows no meanings.

use mfgw_dsp::Code;

use crate::media::Samples;

/// The least silence between two of our tones, so that the far receiver can tell them apart. A
/// compelled exchange leaves more by itself; this matters only after a pulse or a broken cycle.
const LEAST_GAP: Samples = Samples::from_ms(40);

#[derive(Default)]
pub struct Compel {
    cycle: Option<Cycle>,
    /// When our last tone ended, on the clock of [`Self::play`].
    silent_since: Option<Samples>,
}

#[derive(Clone, Copy)]
struct Cycle {
    kind: Kind,
    code: Code,
    sent: Samples,
    deadline: Samples,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// Incoming: a backward signal that lasts until the forward one ends.
    Answer,
    /// Incoming: a backward signal of a fixed length.
    Pulse(Samples),
    /// Outgoing: a forward signal that lasts until a backward one begins.
    Ask,
    /// Outgoing: silent until that backward signal ends.
    Answered,
}

/// A stretch of our tone, at the start of a block.
pub struct Burst {
    pub code: Code,
    /// How much of the tone went before.
    pub sent: Samples,
    pub length: usize,
}

impl Compel {
    /// Whether no cycle is under way.
    pub fn is_idle(&self) -> bool {
        self.cycle.is_none()
    }

    /// Whether a cycle is under way that will not end by itself, as a pulse does.
    pub fn awaits_far_end(&self) -> bool {
        self.cycle.is_some_and(|cycle| !matches!(cycle.kind, Kind::Pulse(_)))
    }

    /// Whether our forward signal has its answer, whose end is all that is awaited.
    pub fn is_answered(&self) -> bool {
        self.cycle.is_some_and(|cycle| cycle.kind == Kind::Answered)
    }

    /// Whether we have sent nothing for `gap`.
    pub fn was_silent_for(&self, gap: Samples, now: Samples) -> bool {
        self.silent_since.is_none_or(|since| since + gap <= now)
    }

    /// Answers the forward signal that is on.
    pub fn answer(&mut self, code: Code, deadline: Samples) {
        self.begin(Kind::Answer, code, deadline);
    }

    pub fn pulse(&mut self, code: Code, length: Samples) {
        self.begin(Kind::Pulse(length), code, Samples::NEVER);
    }

    /// Sends a forward signal.
    pub fn ask(&mut self, code: Code, deadline: Samples) {
        self.begin(Kind::Ask, code, deadline);
    }

    fn begin(&mut self, kind: Kind, code: Code, deadline: Samples) {
        self.cycle = Some(Cycle { kind, code, sent: Samples::ZERO, deadline });
    }

    /// The far end's tone began. Tells whether it is the answer to our forward signal.
    pub fn handle_tone_start(&mut self) -> bool {
        match &mut self.cycle {
            Some(cycle) if cycle.kind == Kind::Ask && cycle.sent > Samples::ZERO => {
                cycle.kind = Kind::Answered;
                true
            }
            _ => false,
        }
    }

    /// The far end's tone ended. Tells whether that completes the cycle.
    pub fn handle_tone_end(&mut self) -> bool {
        self.cycle.take_if(|cycle| matches!(cycle.kind, Kind::Answer | Kind::Answered)).is_some()
    }

    /// Tells whether the cycle has just outlasted its time, which ends it.
    pub fn handle_time(&mut self, now: Samples) -> bool {
        self.cycle.take_if(|cycle| cycle.deadline <= now).is_some()
    }

    /// This much time was never sent, and does not count as silence.
    pub fn postpone(&mut self, delay: Samples) {
        self.silent_since = self.silent_since.map(|since| since + delay);
    }

    pub fn abort(&mut self) {
        self.cycle = None;
    }

    /// What to send in the block of `length` samples that starts at `now`. A pulse that ends in
    /// it leaves the machine idle.
    pub fn play(&mut self, now: Samples, length: usize) -> Option<Burst> {
        let rested = self.was_silent_for(LEAST_GAP, now);
        let cycle = self.cycle.as_mut().filter(|cycle| cycle.kind != Kind::Answered)?;
        if cycle.sent == Samples::ZERO && !rested {
            return None;
        }
        let mut burst = Burst { code: cycle.code, sent: cycle.sent, length };
        cycle.sent += length.into();
        if let Kind::Pulse(whole) = cycle.kind
            && cycle.sent >= whole
        {
            burst.length = (whole - burst.sent).0 as usize;
            self.cycle = None;
        }
        self.silent_since = Some(now + burst.length.into());
        Some(burst)
    }
}
