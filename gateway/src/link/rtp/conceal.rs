//! Covers a lost packet by repeating the waveform before it, so that a tone stays one tone.

use mfgw_dsp::Law;

/// The longest loss that is covered. A longer one could hide the pause between two digits.
const LONGEST: usize = 240;

/// The samples that are compared to find the period.
const WINDOW: usize = 80;
const SHORTEST_PERIOD: usize = 40;
const LONGEST_PERIOD: usize = 160;
const HISTORY: usize = WINDOW + LONGEST_PERIOD;

pub struct Concealer {
    /// `None` for a stream that is not audio.
    law: Option<Law>,
    history: [u8; HISTORY],
}

impl Concealer {
    pub fn new(law: Option<Law>) -> Self {
        Self { law, history: [law.unwrap_or(Law::A).silence(); HISTORY] }
    }

    pub fn remember(&mut self, samples: &[u8]) {
        let newest = &samples[samples.len().saturating_sub(HISTORY)..];
        self.history.copy_within(newest.len().., 0);
        self.history[HISTORY - newest.len()..].copy_from_slice(newest);
    }

    /// Fills `lost`, unless the sound does not go on in the samples `after` it.
    pub fn cover(&self, lost: &mut [u8], after: &[u8]) {
        let Some(law) = self.law.filter(|_| lost.len() <= LONGEST) else { return };
        let history = self.history.map(|byte| f32::from(law.decode(byte)));
        let window = &history[LONGEST_PERIOD..];
        let after = &after[..after.len().min(WINDOW)];
        let power_after =
            after.iter().map(|&byte| f32::from(law.decode(byte)).powi(2)).sum::<f32>()
                / after.len() as f32;
        let power_before = window.iter().map(|sample| sample * sample).sum::<f32>() / WINDOW as f32;
        if power_after < power_before / 4.0 {
            return;
        }
        let mismatch = |period: usize| -> f32 {
            let earlier = &history[LONGEST_PERIOD - period..];
            window.iter().zip(earlier).map(|(a, b)| (a - b).powi(2)).sum()
        };
        let periods = (SHORTEST_PERIOD..=LONGEST_PERIOD).map(|period| (mismatch(period), period));
        let Some((_, period)) = periods.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
        for (sample, &byte) in lost.iter_mut().zip(self.history[HISTORY - period..].iter().cycle())
        {
            *sample = byte;
        }
    }
}
