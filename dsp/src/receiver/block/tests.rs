//! Every vector type against the definitions, worked out plainly in `f64`.

use super::*;
use crate::simd::{self, MOST_LANES, UNIT};
use crate::{Simd, System};

#[test]
fn every_instruction_set_expands_g711_exactly_and_matches_a_plain_dft() {
    for simd in Simd::available() {
        let check = match simd {
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512 => check::<simd::x86::Avx512>,
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => check::<simd::x86::Avx2>,
            #[cfg(target_arch = "x86_64")]
            Simd::Sse2 => check::<simd::x86::Sse2>,
            #[cfg(target_arch = "aarch64")]
            Simd::Neon => check::<simd::neon::Neon>,
            _ => check::<f32>,
        };
        [Law::A, Law::Mu].into_iter().for_each(check);
    }
}

fn check<V: Lanes>(law: Law) {
    for bytes in (0..=255).collect::<Vec<u8>>().windows(V::LANES) {
        let expected: Vec<f32> = bytes.iter().map(|&b| f32::from(law.decode(b)) / UNIT).collect();
        assert_eq!(V::expand(law, bytes).lanes(), expected, "{law}");
    }

    let hz: [u16; 6] = System::R2Forward.frequencies().try_into().unwrap();
    let filters = Filters::new(hz, IgnoredBand { nodes: [], spill: 0.0, floor: 0.0 }, 1.0);
    let mut frames = [0; BLOCK * MOST_LANES];
    fastrand::Rng::with_seed(1).fill(&mut frames);
    let mut folded = Folded::<V>::new();
    let power = filters.fold(law, Column::new(&frames, MOST_LANES), &mut folded);
    let halves = filters.sum(&folded, power);
    for lane in 0..V::LANES {
        let sample =
            |n: usize| f64::from(law.decode(frames[n * MOST_LANES + lane])) / f64::from(UNIT);
        for (half, slope) in [(halves.rising.lane(lane), 1.0), (halves.falling.lane(lane), -1.0)] {
            for (bin, hz) in hz.into_iter().enumerate() {
                let (mut re, mut im) = (0.0, 0.0);
                for n in 0..BLOCK {
                    let time = n as f64 - 19.5;
                    let weighted = sample(n) * (0.5 + slope * time / 40.0) * SQRT_2 / 40.0;
                    let (sin, cos) = (TAU * f64::from(hz) * time / 8000.0).sin_cos();
                    (re, im) = (re + weighted * cos, im - weighted * sin);
                }
                assert!((f64::from(half.re[bin]) - re).hypot(f64::from(half.im[bin]) - im) < 1e-3);
            }
            let energy: f64 = (0..BLOCK).map(|n| sample(n).powi(2)).sum();
            assert!((f64::from(half.power) * 80.0 / energy - 1.0).abs() < 1e-5);
        }
    }
}
