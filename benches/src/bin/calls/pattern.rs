//! The samples that every call carries, and the check of those that come back.

use std::collections::HashMap;

/// The pattern repeats after this many samples, which is longer than any delay: two seconds.
const PERIOD: usize = 16_384;

/// The most samples taken at a time.
pub const MAX_BLOCK: usize = 160;

/// Mu-law's, which the pattern lacks.
const SILENCE: u8 = 0xFF;

/// Enough samples to tell their place in the pattern.
const KEY: usize = 6;

pub struct Pattern {
    samples: Vec<u8>,
    places: HashMap<[u8; KEY], usize>,
}

/// What came through in one direction.
#[derive(Default)]
pub struct Tally {
    pub samples: u64,
    /// Places where the pattern did not go on as it should.
    pub jumps: u64,
    /// Samples of silence, which the gateway plays while it waits for late ones.
    pub silent: u64,
    /// How many blocks had each delay, by the millisecond.
    delays: Vec<u64>,
}

impl Pattern {
    pub fn new() -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let mut samples: Vec<u8> = (0..PERIOD).map(|_| random.u8(..SILENCE)).collect();
        samples.extend_from_within(..MAX_BLOCK);
        let places = samples.array_windows().copied().zip(0..PERIOD).collect();
        Self { samples, places }
    }

    /// Calls are at different places in the pattern, so that crossed ones show as jumps or delay.
    fn place(call: usize, time: u64) -> usize {
        (time as usize + call * 7919) % PERIOD
    }

    /// What `call` says from the sample `time` on.
    pub fn said(&self, call: usize, time: u64, length: usize) -> &[u8] {
        &self.samples[Self::place(call, time)..][..length]
    }

    /// Checks a block against the place where the last one ended, and moves that on. Gives the
    /// time at which its middle sample was said, if it was whole.
    pub fn check(
        &self,
        call: usize,
        next: &mut Option<usize>,
        now: u64,
        block: &[u8],
        tally: &mut Tally,
    ) -> Option<u64> {
        if let Some(place) = next.filter(|&place| self.samples[place..].starts_with(block)) {
            *next = Some((place + block.len()) % PERIOD);
            tally.samples += block.len() as u64;
            let age = (Self::place(call, now) + 2 * PERIOD - place - block.len() / 2) % PERIOD;
            return now.checked_sub(age as u64);
        }
        let sound: Vec<u8> = block.iter().copied().filter(|&byte| byte != SILENCE).collect();
        let mut place = next.filter(|&place| self.samples[place..].starts_with(&sound));
        if next.is_some() {
            tally.samples += sound.len() as u64;
            tally.silent += (block.len() - sound.len()) as u64;
            tally.jumps += u64::from(place.is_none());
        }
        place = place.map(|place| place + sound.len());
        let found = || Some(self.places.get(sound.last_chunk()?)? + KEY);
        *next = place.or_else(found).map(|place| place % PERIOD);
        None
    }
}

impl Tally {
    pub fn add_delay(&mut self, ms: usize) {
        if ms >= self.delays.len() {
            self.delays.resize(ms + 1, 0);
        }
        self.delays[ms] += 1;
    }

    /// The delay that this `share` of the blocks stayed within.
    pub fn delay_ms(&self, share: f64) -> usize {
        let mut left = self.delays.iter().sum::<u64>() as f64 * share;
        let is_enough = |&count: &u64| {
            left -= count as f64;
            left <= 0.0
        };
        self.delays.iter().position(is_enough).unwrap_or(0)
    }
}
