//! The tone meter, judged by sines whose frequency, level and timing are known.

use std::f64::consts::TAU;
use std::ops::Range;

use mfgw_dsp::{Law, Measurement, System, ToneMeter};

/// The peak of a sine at 0 dBm0 in A-law: 3.14 dB below full scale.
const MILLIWATT: f64 = 22_827.0;

struct Line {
    samples: Vec<f64>,
    random: fastrand::Rng,
}

impl Line {
    fn new(seed: u64) -> Line {
        Line { samples: vec![0.0; 4000], random: fastrand::Rng::with_seed(seed) }
    }

    fn sine(&mut self, hz: f64, dbm0: f64, span: Range<usize>) -> &mut Line {
        let (peak, phase) = (MILLIWATT * 10f64.powf(dbm0 / 20.0), TAU * self.random.f64());
        span.for_each(|n| self.samples[n] += peak * (TAU * hz * n as f64 / 8000.0 + phase).sin());
        self
    }

    fn noise(&mut self, dbm0: f64) -> &mut Line {
        // Uniform noise of half-width w has the power w² / 3.
        let width = MILLIWATT * 10f64.powf(dbm0 / 20.0) * 1.5f64.sqrt();
        self.samples.iter_mut().for_each(|x| *x += width * (2.0 * self.random.f64() - 1.0));
        self
    }

    fn find(&self, system: System) -> Vec<Measurement> {
        let through_g711 = |&x: &f64| Law::A.decode(Law::A.encode(x.round() as i16));
        let samples: Vec<i16> = self.samples.iter().map(through_g711).collect();
        ToneMeter::new(system, Law::A).find(&samples)
    }
}

fn assert_span(tone: &Measurement, span: Range<usize>) {
    let close =
        tone.span.start.abs_diff(span.start) <= 16 && tone.span.end.abs_diff(span.end) <= 16;
    assert!(close, "{tone:?} should span {span:?}");
}

#[test]
fn a_pair_is_measured_to_a_hertz_a_fifth_of_a_decibel_and_two_milliseconds() {
    let mut random = fastrand::Rng::with_seed(1);
    for system in System::ALL {
        for code in system.codes().cycle().take(90) {
            let level = -8.0 - 20.0 * random.f64();
            let mut sines = system.pair(code).unwrap().map(|hz| {
                (f64::from(hz) + 20.0 * (random.f64() - 0.5), level - 6.0 * random.f64())
            });
            let start = random.usize(500..1000);
            let span = start..start + random.usize(240..1600);
            let mut line = Line::new(random.u64(..));
            for (hz, level) in sines {
                line.sine(hz, level, span.clone());
            }

            let [tone] = &line.find(system)[..] else { panic!("{system} {sines:?} {span:?}") };
            assert_span(tone, span);
            assert_eq!(tone.components.len(), 2, "{tone:?}");
            if tone.components[0].frequency > tone.components[1].frequency {
                sines.reverse();
            }
            for (component, (hz, level)) in tone.components.iter().zip(sines) {
                assert!((f64::from(component.frequency) - hz).abs() < 1.0, "{tone:?}: {hz} Hz");
                assert!((f64::from(component.level.0) - level).abs() < 0.2, "{tone:?}: {level}");
            }
        }
    }
}

#[test]
fn one_frequency_and_three_are_counted() {
    let mut line = Line::new(2);
    line.sine(900.0, -7.0, 400..1000);
    for hz in [700.0, 1100.0, 1500.0] {
        line.sine(hz, -10.0, 2000..2600);
    }
    let counts: Vec<usize> = line.find(System::R1).iter().map(|t| t.components.len()).collect();
    assert_eq!(counts, [1, 3]);
}

#[test]
fn signals_that_share_a_frequency_and_have_no_gap_are_told_apart() {
    let mut line = Line::new(3);
    line.sine(700.0, -7.0, 400..1600).sine(900.0, -7.0, 400..1000).sine(1300.0, -7.0, 1000..1600);
    let [first, second] = &line.find(System::R1)[..] else { panic!("two tones") };
    assert_span(first, 400..1000);
    assert_span(second, 1000..1600);
}

#[test]
fn each_direction_of_r2_is_measured_through_the_other() {
    let mut line = Line::new(4);
    line.sine(1380.0, -20.0, 500..1500).sine(1500.0, -20.0, 500..1500);
    line.sine(1140.0, -8.0, 1000..2000).sine(1020.0, -8.0, 1000..2000);
    for (system, span, level) in
        [(System::R2Forward, 500..1500, -20.0), (System::R2Backward, 1000..2000, -8.0)]
    {
        let tones = line.find(system);
        let tone = tones.iter().max_by_key(|tone| tone.span.len()).unwrap();
        assert_span(tone, span);
        assert!(tone.components[..2].iter().all(|c| (c.level.0 - level).abs() < 0.3), "{tone:?}");
    }
}

#[test]
fn noise_is_measured_and_is_not_a_tone() {
    let mut line = Line::new(5);
    assert_eq!(line.noise(-30.0).find(System::R1), []);
    line.sine(700.0, -15.0, 1000..2000).sine(1300.0, -15.0, 1000..2000).sine(50.0, -9.0, 0..4000);
    let [tone] = &line.find(System::R1)[..] else { panic!("one tone") };
    assert_eq!(tone.components.len(), 2);
    assert!((tone.noise.0 + 30.0).abs() < 1.0, "{tone:?}");
}

#[test]
fn any_length_of_input_is_taken() {
    let mut meter = ToneMeter::new(System::R1, Law::Mu);
    for length in 0..300 {
        let square: Vec<i16> = (0..length).map(|n| [i16::MAX, i16::MIN][n / 4 % 2]).collect();
        assert_eq!(meter.measure(&square).is_some(), length >= 32);
        assert!(meter.find(&square).iter().all(|tone| tone.span.end <= length));
        assert_eq!(meter.measure(&vec![0; length]), None);
    }
}
