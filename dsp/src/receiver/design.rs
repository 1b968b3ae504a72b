//! What differs between the systems' receivers, in the units that the stages work in.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use super::ReceiverSettings;
use super::block::{BLOCK, Filters, IgnoredBand};
use crate::simd::UNIT;
use crate::{Law, SAMPLE_RATE, System};

const HUM: IgnoredBand<1> = IgnoredBand { nodes: [55.0], spill: 0.0, floor: 0.005 };

pub static R1: LazyLock<Filters<6, 1>> = LazyLock::new(|| filters(System::R1, HUM));
pub static R2_FORWARD: LazyLock<Filters<6, 5>> =
    LazyLock::new(|| filters(System::R2Forward, echo_around(840.0)));
pub static R2_BACKWARD: LazyLock<Filters<6, 5>> =
    LazyLock::new(|| filters(System::R2Backward, echo_around(1680.0)));
pub static DTMF: LazyLock<Filters<8, 1>> = LazyLock::new(|| filters(System::Dtmf, HUM));

/// The six frequencies of an R2 direction lie within 300 Hz of their middle.
fn echo_around(middle: f64) -> IgnoredBand<5> {
    let nodes = [-290.0, -172.0, 0.0, 172.0, 290.0].map(|offset| middle + offset);
    IgnoredBand { nodes, spill: 0.025, floor: 0.01 }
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

/// The angle that `hz` turns through in a block.
fn turn(hz: f32) -> f32 {
    TAU * (hz * BLOCK as f32 / SAMPLE_RATE as f32).fract()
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
    /// The cosine and sine of the angle that each nominal frequency turns through in a block.
    pub turns: [[f32; 2]; BINS],
    /// The cosine of the most phase that a tone may gain or lose from one window to the next.
    pub least_cosine: [f32; BINS],
    /// See [`Filters`].
    pub counted_shares: [f32; BINS],
    pub count_biases: &'static [[f32; BINS]; BINS],
    pub tolerances: Tolerances,
}

/// How far from two pure, switched sines a signal may be.
#[derive(Clone, Copy)]
pub struct Tolerances {
    /// The share of one window's power that makes a pair worth examining.
    pub screen_share: f32,
    /// How many times the third strongest bin's power the second must have.
    pub above_third: f32,
    /// The least share of the power that the pair must have.
    pub least_share: f32,
    /// A pair with no clean onset earns belief only by having more than this share.
    pub fair_share: f32,
    /// How much of each tone must be a steady sine.
    pub least_steadiness: f32,
    /// The most of the stronger tone's power that any bin may have had just before a sudden onset.
    pub most_before: f32,
    /// Windows in a row that must lack a tone before it ends.
    pub release: usize,
}

impl Tolerances {
    fn of(system: System) -> Tolerances {
        match system {
            // Short windows measure share and steadiness less exactly.
            System::R1 | System::No5 => Tolerances {
                screen_share: 0.55,
                above_third: 2.5,
                least_share: 0.84,
                fair_share: 0.89,
                least_steadiness: 0.97,
                most_before: 0.02,
                release: 3,
            },
            // The backward frequencies are where voices and music are strongest.
            System::R2Forward | System::R2Backward => Tolerances {
                screen_share: 0.68,
                above_third: 2.5,
                least_share: 0.9,
                fair_share: 0.94,
                least_steadiness: 0.984,
                most_before: 0.01,
                release: 3,
            },
            // DTMF is allowed more noise and longer drop-outs. A strong row leaks into the next one
            // nearly as much as a weak column has, so only the share can reject a third tone.
            System::Dtmf => Tolerances {
                screen_share: 0.55,
                above_third: 1.0,
                least_share: 0.85,
                fair_share: 0.93,
                least_steadiness: 0.98,
                most_before: 0.02,
                release: 4,
            },
        }
    }
}

impl<const BINS: usize> Design<BINS> {
    pub fn new<const NODES: usize>(
        system: System,
        law: Law,
        settings: &ReceiverSettings,
        filters: &'static Filters<BINS, NODES>,
    ) -> Self {
        let hz: [u16; BINS] = std::array::from_fn(|bin| system.frequencies()[bin]);
        let most_offset = |hz: u16| match system {
            // DTMF's 941 Hz is only 18 Hz beyond the limit of 900 Hz.
            System::R1 | System::No5 => system.limits().offset(hz) + 7.0,
            System::R2Forward | System::R2Backward => 15.0,
            System::Dtmf => 0.025 * f32::from(hz),
        };
        // The stronger tone leaks into the weaker's bin and shakes it, the more so with more twist.
        let mut tolerances = Tolerances::of(system);
        let more_twist = (settings.most_twist - ReceiverSettings::new(system).most_twist).max(0.0);
        tolerances.least_steadiness =
            tolerances.least_steadiness.powf(10f32.powf(more_twist / 10.0));
        let long_windows = has_long_windows(system);
        Design {
            system,
            long_windows,
            delay: if long_windows { 2 * BLOCK as u64 } else { BLOCK as u64 },
            least_power: (law.peak(settings.least_level) / UNIT).powi(2) / 2.0,
            least_balance: 10f32.powf(-settings.most_twist / 10.0),
            least_duration: settings.least_duration.into(),
            least_cosine: hz.map(|hz| turn(most_offset(hz)).cos()),
            turns: hz.map(|hz| turn(hz.into())).map(|angle| [angle.cos(), angle.sin()]),
            counted_shares: filters.counted_shares,
            count_biases: &filters.count_biases,
            tolerances,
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
