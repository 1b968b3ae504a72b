//! Pairs what a timeslot heard with what it sent, as the two channels of one file.

use std::collections::VecDeque;
use std::iter::repeat_n;

/// With nothing heard while this much was sent, the far end is absent: 500 ms.
const ABSENT: usize = 4000;

/// What is heard runs ahead after a hold-up, by less than this: 2 s.
const MOST_AHEAD: usize = 16_000;

/// No sample is ever dropped. Silence stands for those that do not come.
pub struct Lanes {
    heard: VecDeque<u8>,
    sent: VecDeque<u8>,
    silence: u8,
    far_end_is_absent: bool,
}

impl Lanes {
    pub fn new(silence: u8) -> Self {
        Self { heard: VecDeque::new(), sent: VecDeque::new(), silence, far_end_is_absent: true }
    }

    pub fn add_heard(&mut self, samples: &[u8]) {
        self.far_end_is_absent = false;
        self.heard.extend(samples);
        if self.heard.len() > self.sent.len() + MOST_AHEAD {
            self.sent.resize(self.heard.len(), self.silence);
        }
    }

    pub fn add_sent(&mut self, samples: &[u8]) {
        self.sent.extend(samples);
        self.far_end_is_absent |= self.sent.len() > self.heard.len() + ABSENT;
        if self.far_end_is_absent {
            self.heard.resize(self.sent.len().max(self.heard.len()), self.silence);
        }
    }

    /// Silence in both directions, for a time that was not recorded.
    pub fn add_gap(&mut self, samples: usize) {
        self.heard.extend(repeat_n(self.silence, samples));
        self.sent.extend(repeat_n(self.silence, samples));
    }

    /// Takes the frames that are complete, but no more than `most`.
    pub fn take_frames(&mut self, most: usize) -> Vec<u8> {
        let count = self.heard.len().min(self.sent.len()).min(most);
        self.heard.drain(..count).zip(self.sent.drain(..count)).flat_map(<[u8; 2]>::from).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_samples_keep_their_place_and_an_absent_far_end_is_silent() {
        let mut lanes = Lanes::new(0);
        lanes.add_sent(&[1]);
        lanes.add_heard(&[7]);
        lanes.add_sent(&[2, 3]);
        assert_eq!(lanes.take_frames(100), [0, 1, 7, 2]);
        lanes.add_heard(&[8]);
        assert_eq!(lanes.take_frames(100), [8, 3]);
        lanes.add_sent(&[4; ABSENT + 1]);
        assert_eq!(lanes.take_frames(usize::MAX), [0, 4].repeat(ABSENT + 1));
        lanes.add_heard(&[9]);
        lanes.add_sent(&[5]);
        assert_eq!(lanes.take_frames(100), [9, 5]);
    }
}
