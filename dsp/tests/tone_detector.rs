//! The detector of the continuity test.

use mfgw_dsp::{Dbm0, Edge, Law, ToneDetector};
use mfgw_testkit::tones::{Signal, Tone};

/// The edges, with their sample numbers, that a detector of `nominal` finds in bursts of `hz`.
fn edges(
    nominal: u16,
    law: Law,
    hz: f32,
    level: f32,
    bursts: &[(usize, usize)],
) -> Vec<(Edge, usize)> {
    let tones = bursts.iter().map(|&(start, end)| Tone { hz, level, phase: 0.3, start, end });
    let noise = Some((level - 20.0, 1));
    let signal = Signal { tones: tones.collect(), noise, length: 2400, ..Signal::default() };
    let mut detector = ToneDetector::new(nominal, law, Dbm0(-18.0));
    let samples = signal.render(law).into_iter().enumerate();
    samples.filter_map(|(at, byte)| Some((detector.handle_sample(byte)?, at))).collect()
}

#[test]
fn a_tone_within_the_limits_comes_and_goes_once_and_on_time() {
    for (nominal, law) in [(2000, Law::A), (1780, Law::Mu), (2010, Law::Mu)] {
        for offset in [-30.0, 0.0, 30.0] {
            for level in [-18.0, -6.0] {
                for start in (100..140).step_by(3) {
                    let (hz, end) = (f32::from(nominal) + offset, start + 1500);
                    let found =
                        edges(nominal, law, hz, level, &[(start, start + 700), (start + 780, end)]);
                    let [(Edge::Start, on), (Edge::End, off)] = found[..] else {
                        panic!("{hz} Hz at {level}: {found:?}");
                    };
                    assert!(
                        (240..=360).contains(&(on - start)) && (120..=200).contains(&(off - end))
                    );
                }
            }
        }
    }
}

#[test]
fn other_frequencies_weak_tones_and_short_ones_are_ignored() {
    for (hz, level, length) in [
        (1780.0, 0.0, 2000),
        (1920.0, -6.0, 2000),
        (2080.0, -6.0, 2000),
        (2000.0, -22.0, 2000),
        (2000.0, -6.0, 200),
    ] {
        assert_eq!(edges(2000, Law::A, hz, level, &[(100, 100 + length)]), [], "{hz} {level}");
    }
}
