//! Recognises the far end's bits once they have lasted, and times them from their true edges.

use super::Abcd;
use crate::media::Samples;

pub struct Debounce {
    mask: u8,
    recognition: Samples,
    bits: Option<Abcd>,
    /// The time since `bits` began.
    age: Samples,
    /// Other bits, and how long they have lasted.
    rival: Abcd,
    rival_age: Samples,
}

/// The bits before a change.
#[derive(Clone, Copy)]
pub struct Ended {
    pub bits: Abcd,
    pub lasted: Samples,
}

impl Debounce {
    pub fn new(mask: Abcd, recognition: Samples) -> Self {
        let (age, rival, rival_age) = Default::default();
        Self { mask: mask.0, recognition, bits: None, age, rival, rival_age }
    }

    pub fn bits(&self) -> Option<Abcd> {
        self.bits
    }

    /// How long the recognised bits are known to have lasted, glitches included.
    pub fn held(&self) -> Samples {
        self.age - self.rival_age
    }

    pub fn handle_bits(&mut self, bits: Abcd, elapsed: Samples) -> Option<Ended> {
        let is_like = |other: Abcd| (bits.0 ^ other.0) & self.mask == 0;
        self.age += elapsed;
        if self.bits.is_some_and(is_like) {
            self.rival_age = Samples::ZERO;
            return None;
        }
        self.rival_age = elapsed + if is_like(self.rival) { self.rival_age } else { Samples::ZERO };
        self.rival = bits;
        if self.rival_age < self.recognition {
            return None;
        }
        let lasted = self.held();
        self.age = std::mem::take(&mut self.rival_age);
        self.bits.replace(bits).map(|bits| Ended { bits, lasted })
    }
}
