//! The two ends of a continuity test (H.248.1 E.10, Q.724).

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use mfgw_dsp::{Dbm0, Edge, ToneDetector};

use crate::config::ContinuityResponse;
use crate::media::plan::Sound;
use crate::media::profile::{Profile, TRANSPONDER, repeat};
use crate::media::{Samples, Shared};

/// How far below the sending level a tone still counts: 6 dB of loss, and 2 dB to spare.
const MOST_LOSS: f32 = 8.0;

/// A loopback's room: a quarter of a second, so that it rides through a stall.
const ECHO: usize = 2048;

/// How much a loopback gathers before it sends, to ride through jitter: 20 ms.
const ECHO_DELAY: usize = 160;

/// What a loopback has heard. The control side makes it, as a media thread cannot allocate.
pub struct Echo([AtomicU8; ECHO]);

impl Default for Echo {
    fn default() -> Self {
        Self([const { AtomicU8::new(0) }; ECHO])
    }
}

pub enum Continuity {
    /// Sends until its tone comes back, and passes once that has gone again (RFC 3660 2.3).
    Test {
        detector: ToneDetector,
        returned: bool,
    },
    Transponder([ToneDetector; 2]),
    Loopback {
        echo: Shared<Echo>,
        heard: usize,
        sent: usize,
        flowing: bool,
    },
}

impl Continuity {
    /// The procedure of a sound, if it is one of `ct`.
    pub fn of(sound: &Sound, profile: &Profile) -> Option<Self> {
        if !matches!(sound, Sound::ContinuityTest | Sound::ContinuityResponse(_)) {
            return None;
        }
        Self::of_test(sound, profile)
    }

    /// Out of line, or the compiler works out its detectors for every digit that is sent.
    #[cold]
    #[inline(never)]
    fn of_test(sound: &Sound, profile: &Profile) -> Option<Self> {
        let settings = &profile.provision.continuity;
        let least = Dbm0(settings.level_dbm0.0.0 - MOST_LOSS);
        let detector = |hz| ToneDetector::new(hz, profile.provision.law, least);
        Some(match (sound, settings.response) {
            (Sound::ContinuityTest, _) => {
                Self::Test { detector: detector(settings.expect_hz), returned: false }
            }
            (Sound::ContinuityResponse(_), ContinuityResponse::Transponder) => {
                Self::Transponder(TRANSPONDER.map(|(heard, _)| detector(heard)))
            }
            (Sound::ContinuityResponse(echo), ContinuityResponse::Loopback) => {
                Self::Loopback { echo: echo.clone(), heard: 0, sent: 0, flowing: false }
            }
            _ => return None,
        })
    }

    /// Takes samples from the line. Tells whether a test has just passed.
    pub fn hear(&mut self, samples: &[u8]) -> bool {
        for &byte in samples {
            match self {
                Self::Test { detector, returned } => match detector.handle_sample(byte) {
                    Some(Edge::Start) => *returned = true,
                    Some(Edge::End) => return true,
                    None => {}
                },
                Self::Transponder(detectors) => {
                    // While it answers one tone it is deaf to the other, which is its own echo.
                    let answering = detectors.iter().position(ToneDetector::is_present);
                    for (rule, detector) in detectors.iter_mut().enumerate() {
                        if answering.is_none_or(|answering| answering == rule) {
                            detector.handle_sample(byte);
                        }
                    }
                }
                Self::Loopback { echo, heard, .. } => {
                    echo.0[*heard % ECHO].store(byte, Relaxed);
                    *heard += 1;
                }
            }
        }
        false
    }

    /// Writes over the silence in `out`; the signal began `since` ago.
    pub fn play(&mut self, profile: &Profile, since: Samples, out: &mut [u8]) {
        match self {
            Self::Test { returned: false, .. } => repeat(profile.continuity_test(), since, out),
            Self::Test { returned: true, .. } => {}
            Self::Transponder(detectors) => {
                if let Some(rule) = detectors.iter().position(ToneDetector::is_present) {
                    repeat(profile.transponder(rule), since, out);
                }
            }
            Self::Loopback { echo, heard, sent, flowing } => {
                if *heard - *sent > ECHO {
                    *sent = *heard - ECHO_DELAY - out.len();
                }
                *flowing = *heard - *sent >= out.len() + if *flowing { 0 } else { ECHO_DELAY };
                if *flowing {
                    for byte in out {
                        *byte = echo.0[*sent % ECHO].load(Relaxed);
                        *sent += 1;
                    }
                }
            }
        }
    }
}
