//! The first stage, and most of the work: G.711 bytes to the partial sums of one 5 ms block.
//!
//! Each frequency's correlation with the block is taken twice, under a rising ramp and a falling
//! one. The rise of one block and the fall of the next make a triangular window of 10 ms, so
//! windows overlap but no sample is read twice. Like Goertzel's recurrence this finds only the bins
//! that are wanted; folding the block about its middle halves the multiplications, and leaves no
//! chain of dependent operations.

use std::f64::consts::{SQRT_2, TAU};

use crate::simd::{Column, Lanes};
use crate::{Law, SAMPLE_RATE};

/// Samples in a block, which is also the step between windows.
pub const BLOCK: usize = 40;

const HALF: usize = BLOCK / 2;

/// Room for the sums and the differences of the samples that mirror each other in a block.
pub struct Folded<V>([[V; HALF]; 2]);

impl<V: Lanes> Folded<V> {
    #[inline(always)]
    pub fn new() -> Self {
        Folded([[V::splat(0.0); HALF]; 2])
    }
}

/// A complex amplitude for each of `BINS` frequencies, and the power that they are compared with.
/// A steady tone's amplitude, squared, is its power.
#[derive(Clone, Copy)]
pub struct Spectrum<V, const BINS: usize> {
    pub re: [V; BINS],
    pub im: [V; BINS],
    /// All the power but that of the ignored band.
    pub power: V,
}

impl<V: Lanes, const BINS: usize> Spectrum<V, BINS> {
    #[inline(always)]
    pub fn silent() -> Self {
        Spectrum { re: [V::splat(0.0); BINS], im: [V::splat(0.0); BINS], power: V::splat(0.0) }
    }

    #[inline(always)]
    pub fn amplitude(&self, bin: usize) -> [V; 2] {
        [self.re[bin], self.im[bin]]
    }

    /// Sets a bin's amplitude, and returns what it was.
    #[inline(always)]
    pub fn replace(&mut self, bin: usize, [re, im]: [V; 2]) -> [V; 2] {
        let old = self.amplitude(bin);
        (self.re[bin], self.im[bin]) = (re, im);
        old
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Spectrum<f32, BINS> {
        Spectrum {
            re: std::array::from_fn(|bin| self.re[bin].lanes()[lane]),
            im: std::array::from_fn(|bin| self.im[bin].lanes()[lane]),
            power: self.power.lanes()[lane],
        }
    }

    pub fn silence_lane(&mut self, lane: usize) {
        for vector in self.re.iter_mut().chain(&mut self.im).chain([&mut self.power]) {
            vector.lanes_mut()[lane] = 0.0;
        }
    }
}

/// A block's part in the window that ends with it, and in the one that begins with it.
pub struct Halves<V, const BINS: usize> {
    pub falling: Spectrum<V, BINS>,
    pub rising: Spectrum<V, BINS>,
}

/// A band whose power does not count against a signal: mains hum, or R2's other direction.
#[derive(Clone, Copy)]
pub struct IgnoredBand<const NODES: usize> {
    /// The band is what sines at these frequencies can add up to within a block.
    pub nodes: [f64; NODES],
    /// The share of the band's power that may escape the nodes, and is forgiven too.
    pub spill: f32,
    /// The share of all the power that counts in any case. It limits how loud the band may be.
    pub floor: f32,
}

/// Weights for the sums (`even`) and differences (`odd`) of samples that mirror each other.
pub struct Filters<const BINS: usize, const NODES: usize> {
    /// The real part of the plain sum, and the imaginary part of the ramp's.
    even: [[[f32; BINS]; 2]; HALF],
    /// The imaginary part of the plain sum, and the real part of the ramp's.
    odd: [[[f32; BINS]; 2]; HALF],
    /// An orthonormal basis of the ignored band: its even vectors and its odd ones.
    band: [[[f32; NODES]; 2]; HALF],
    /// What turns folded energy into power: that of all, of the ignored band, and the floor.
    scales: [f32; 3],
    /// The share of each frequency's power that is not taken for the ignored band's.
    pub counted_shares: [f32; BINS],
    /// For each two bins, see [`Filters::count_bias`].
    pub count_biases: [[f32; BINS]; BINS],
}

impl<const BINS: usize, const NODES: usize> Filters<BINS, NODES> {
    /// Filters for `hz`, whose results are right once `overlap` windows have been added up.
    pub fn new(hz: [u16; BINS], ignored: IgnoredBand<NODES>, overlap: f32) -> Self {
        let scale = SQRT_2 / BLOCK as f64 / f64::from(overlap);
        let weights = |n: usize, wave: fn(f64) -> f64, factor: f64| {
            hz.map(|hz| (scale * factor * wave(angle(f64::from(hz), n))) as f32)
        };
        let ramp = |n: usize| (n as f64 + 0.5) / BLOCK as f64;
        let bases = [f64::cos, f64::sin].map(|wave| orthonormal(ignored.nodes, wave));
        // Folding doubles the energy, and a window has two blocks.
        let to_power = 1.0 / (4.0 * BLOCK as f32 * overlap);
        let mut filters = Filters {
            even: std::array::from_fn(|n| {
                [weights(n, f64::cos, 0.5), weights(n, f64::sin, -ramp(n))]
            }),
            odd: std::array::from_fn(|n| {
                [weights(n, f64::sin, -0.5), weights(n, f64::cos, ramp(n))]
            }),
            band: std::array::from_fn(|n| bases.map(|basis| basis.map(|vector| vector[n] as f32))),
            scales: [1.0, -1.0 - ignored.spill, ignored.floor].map(|scale| scale * to_power),
            counted_shares: [0.0; BINS],
            count_biases: [[0.0; BINS]; BINS],
        };
        filters.counted_shares = hz.map(|hz| filters.counted_share(hz));
        filters.count_biases = hz.map(|a| hz.map(|b| filters.count_bias(a, b)));
        filters
    }

    fn counted_share(&self, hz: u16) -> f32 {
        let [even, odd] = self.counted_product(hz, hz);
        (even + odd) / 2.0
    }

    /// By what share the power counted for a pair of equal tones can stay too high. It depends on
    /// their phases at each block, and does not average out where a sum or a difference of the
    /// frequencies is a multiple of the block rate.
    fn count_bias(&self, a: u16, b: u16) -> f32 {
        let lasting = |hz: u16, term: f32| {
            let cycles = u32::from(hz) * BLOCK as u32;
            if cycles.is_multiple_of(SAMPLE_RATE) { term.abs() } else { 0.0 }
        };
        let alone = |hz: u16| {
            let [even, odd] = self.counted_product(hz, hz);
            lasting(2 * hz, (even - odd) / 2.0)
        };
        let [even, odd] = self.counted_product(a, b);
        let together = lasting(a.abs_diff(b), even + odd) + lasting(a + b, even - odd);
        (alone(a) + alone(b) + together) / (self.counted_share(a) + self.counted_share(b))
    }

    /// The counted part of the product of two unit cosines over a block, and of two unit sines.
    fn counted_product(&self, a: u16, b: u16) -> [f32; 2] {
        [(0, f64::cos as fn(f64) -> f64), (1, f64::sin)].map(|(side, wave)| {
            let sample = |hz: u16, n: usize| wave(angle(hz.into(), n)) as f32;
            let along = |hz: u16, node: usize| -> f32 {
                (0..HALF).map(|n| self.band[n][side][node] * sample(hz, n)).sum()
            };
            let all: f32 = (0..HALF).map(|n| sample(a, n) * sample(b, n)).sum();
            let ignored: f32 = (0..NODES).map(|node| along(a, node) * along(b, node)).sum();
            (all + self.scales[1] / self.scales[0] * ignored) * 2.0 / HALF as f32
        })
    }

    /// Expands and folds a block, and returns its power outside the ignored band.
    #[inline(always)]
    pub fn fold<V: Lanes>(&self, law: Law, block: Column<V, BLOCK>, folded: &mut Folded<V>) -> V {
        // A loop for each law, with no test inside it.
        match law {
            Law::A => self.fold_law(Law::A, block, &mut folded.0),
            Law::Mu => self.fold_law(Law::Mu, block, &mut folded.0),
        }
    }

    /// Sums a folded block of this `power`.
    #[inline(always)]
    pub fn sum<V: Lanes>(&self, folded: &Folded<V>, power: V) -> Halves<V, BINS> {
        let [plain_re, ramp_im] = correlate(&folded.0[0], &self.even);
        let [plain_im, ramp_re] = correlate(&folded.0[1], &self.odd);
        let plain = Spectrum { re: plain_re, im: plain_im, power };
        let mut halves = Halves { falling: plain, rising: plain };
        for bin in 0..BINS {
            halves.rising.re[bin] = plain.re[bin].add(ramp_re[bin]);
            halves.rising.im[bin] = plain.im[bin].add(ramp_im[bin]);
            halves.falling.re[bin] = plain.re[bin].sub(ramp_re[bin]);
            halves.falling.im[bin] = plain.im[bin].sub(ramp_im[bin]);
        }
        halves
    }

    #[inline(always)]
    fn fold_law<V: Lanes>(
        &self,
        law: Law,
        block: Column<V, BLOCK>,
        folded: &mut [[V; HALF]; 2],
    ) -> V {
        let mut energy = [V::splat(0.0); 2];
        let mut band = [[V::splat(0.0); NODES]; 2];
        for (n, weights) in self.band.iter().enumerate() {
            let weights = V::directly(weights);
            let early = V::expand(law, block.row(HALF - 1 - n));
            let late = V::expand(law, block.row(HALF + n));
            let values = [late.add(early), late.sub(early)];
            for side in 0..2 {
                folded[side][n] = values[side];
                energy[side] = values[side].mul_add(values[side], energy[side]);
                for node in 0..NODES {
                    band[side][node] =
                        values[side].mul_add(V::splat(weights[side][node]), band[side][node]);
                }
            }
        }
        let mut ignored = V::splat(0.0);
        for &sum in band.as_flattened() {
            ignored = sum.mul_add(sum, ignored);
        }
        let (energy, [all, band, floor]) = (energy[0].add(energy[1]), self.scales);
        ignored.mul_add(V::splat(band), energy.mul(V::splat(all))).max(energy.mul(V::splat(floor)))
    }
}

#[inline(always)]
fn correlate<V: Lanes, const BINS: usize>(
    values: &[V; HALF],
    weights: &[[[f32; BINS]; 2]; HALF],
) -> [[V; BINS]; 2] {
    let mut sums = [[V::splat(0.0); BINS]; 2];
    for (value, weights) in values.iter().zip(weights) {
        let weights = V::directly(weights);
        // A counted loop is sure to be unrolled, which keeps the sums in registers.
        for bin in 0..BINS {
            sums[0][bin] = value.mul_add(V::splat(weights[0][bin]), sums[0][bin]);
            sums[1][bin] = value.mul_add(V::splat(weights[1][bin]), sums[1][bin]);
        }
    }
    sums
}

/// The phase of `hz` at the `n`th sample after the middle of the block.
fn angle(hz: f64, n: usize) -> f64 {
    TAU * hz * (n as f64 + 0.5) / f64::from(SAMPLE_RATE)
}

/// Gram-Schmidt on half a block of `wave` at each frequency.
fn orthonormal<const N: usize>(hz: [f64; N], wave: fn(f64) -> f64) -> [[f64; HALF]; N] {
    let dot = |a: &[f64; HALF], b: &[f64; HALF]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut basis = hz.map(|hz| std::array::from_fn(|n| wave(angle(hz, n))));
    for index in 0..N {
        let mut vector = basis[index];
        for earlier in &basis[..index] {
            let common = dot(&vector, earlier);
            vector.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= common * earlier);
        }
        let length = dot(&vector, &vector).sqrt();
        basis[index] = vector.map(|value| value / length);
    }
    basis
}

#[cfg(test)]
mod tests;
