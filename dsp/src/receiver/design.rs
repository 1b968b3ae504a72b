//! What differs between the systems' receivers, in the units that the stages work in.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use super::ReceiverSettings;
use super::block::{BLOCK, Filters, IgnoredBand};
use crate::simd::UNIT;
use crate::{Law, SAMPLE_RATE, System};

/// Blocks in a second. A whole number of hertz is back at its first phase after so many.
const BLOCK_RATE: usize = SAMPLE_RATE as usize / BLOCK;

const HUM: IgnoredBand<1> = IgnoredBand { nodes: [55.0], spill: 0.0, floor: 0.005 };

pub static R1: LazyLock<Filters<6, 1>> = LazyLock::new(|| filters(System::R1, HUM));
pub static R2_FORWARD: LazyLock<Filters<6, 4>> =
    LazyLock::new(|| filters(System::R2Forward, echo_around(840.0)));
pub static R2_BACKWARD: LazyLock<Filters<6, 4>> =
    LazyLock::new(|| filters(System::R2Backward, echo_around(1680.0)));
pub static DTMF: LazyLock<Filters<8, 1>> = LazyLock::new(|| filters(System::Dtmf, HUM));

/// The six frequencies of an R2 direction lie within 300 Hz of their middle.
fn echo_around(middle: f64) -> IgnoredBand<4> {
    let nodes = [-285.0, -110.0, 110.0, 285.0].map(|offset| middle + offset);
    IgnoredBand { nodes, spill: 0.04, floor: 0.02 }
}

fn filters<const BINS: usize, const NODES: usize>(
    system: System,
    ignored: IgnoredBand<NODES>,
) -> Filters<BINS, NODES> {
    let hz = std::array::from_fn(|bin| system.frequencies()[bin]);
    Filters::new(hz, ignored, if has_long_windows(system) { 4.0 } else { 1.0 })
}

/// Frequencies closer than R1's 200 Hz need windows of 20 ms, made of three of 10 ms.
fn has_long_windows(system: System) -> bool {
    !matches!(system, System::R1 | System::No5)
}

/// The unit vector, as cosine and sine, of `hz` after `blocks`.
pub fn phasor(hz: u16, blocks: u64) -> [f32; 2] {
    static TURN: LazyLock<[[f32; 2]; BLOCK_RATE]> = LazyLock::new(|| {
        std::array::from_fn(|step| {
            let (sin, cos) = (TAU * step as f32 / BLOCK_RATE as f32).sin_cos();
            [cos, sin]
        })
    });
    TURN[usize::from(hz) * (blocks % BLOCK_RATE as u64) as usize % BLOCK_RATE]
}

/// The thresholds of one receiver.
pub struct Design<const BINS: usize> {
    pub system: System,
    pub long_windows: bool,
    /// How many samples the middle of the newest window is behind the input.
    pub delay: u64,
    pub least_power: f32,
    /// The least ratio of the weaker tone's power to the stronger's.
    pub least_balance: f32,
    pub least_duration: u64,
    /// The cosine of the most phase that a tone may gain or lose from one window to the next.
    pub least_cosine: [f32; BINS],
    /// See [`Filters::counted_share`].
    pub counted_share: [f32; BINS],
    /// The least share of the power that the pair must have.
    pub least_share: f32,
    /// How much of a tone may be other than a steady sine.
    pub most_unsteadiness: f32,
    /// Windows in a row that must lack a tone before it ends.
    pub release: usize,
}

impl<const BINS: usize> Design<BINS> {
    pub fn new<const NODES: usize>(
        system: System,
        law: Law,
        settings: &ReceiverSettings,
        filters: &Filters<BINS, NODES>,
    ) -> Self {
        let hz: [u16; BINS] = std::array::from_fn(|bin| system.frequencies()[bin]);
        let most_offset = |hz: u16| match system {
            // DTMF's 941 Hz is only 18 Hz beyond the limit of 900 Hz.
            System::R1 | System::No5 => system.limits().offset(hz) + 7.0,
            System::R2Forward | System::R2Backward => 18.0,
            System::Dtmf => 0.025 * f32::from(hz),
        };
        let (least_share, most_unsteadiness, release) = match system {
            System::R1 | System::No5 => (0.82, 0.03, 3),
            System::R2Forward | System::R2Backward => (0.85, 0.02, 3),
            System::Dtmf => (0.8, 0.02, 4),
        };
        let long_windows = has_long_windows(system);
        Design {
            system,
            long_windows,
            delay: if long_windows { 2 * BLOCK as u64 } else { BLOCK as u64 },
            least_power: (law.peak(settings.least_level) / UNIT).powi(2) / 2.0,
            least_balance: 10f32.powf(-settings.most_twist / 10.0),
            least_duration: settings.least_duration.into(),
            least_cosine: hz.map(|hz| (TAU * most_offset(hz) / BLOCK_RATE as f32).cos()),
            counted_share: hz.map(|hz| filters.counted_share(hz)),
            least_share,
            most_unsteadiness,
            release,
        }
    }

    /// The share of its power that a window keeps of a tone whose phase advances by `acos(cosine)`
    /// a block. It is within 1 % up to 50 Hz.
    pub fn gain(&self, cosine: f32) -> f32 {
        let versine = 1.0 - cosine;
        let triangle = 1.0 - versine * (1.0 / 6.0 + versine / 45.0);
        let amplitude = if self.long_windows { triangle * (1.0 - versine / 2.0) } else { triangle };
        amplitude * amplitude
    }
}
