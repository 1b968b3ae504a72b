//! The senders, measured after G.711 by FFT.

use realfft::RealFftPlanner;

use crate::{Code, Law, Sender, System};

/// Four seconds give a line every 0.25 Hz. A tone off its line would spill into the others.
const SECONDS: usize = 4;
const LENGTH: usize = SECONDS * 8000;

#[test]
fn every_signal_has_its_frequencies_and_level_and_nothing_else() {
    let fft = RealFftPlanner::<f32>::new().plan_fft_forward(LENGTH);
    let levels = [-7.0, -7.0, -8.0, -8.0, -10.0];
    for (system, level) in System::ALL.into_iter().zip(levels) {
        // The RMS of the digital milliwatt.
        for (law, milliwatt) in [(Law::A, 16139.0), (Law::Mu, 16017.0)] {
            let sender = Sender::new(system, law, system.level());
            for code in system.codes() {
                let mut bytes = vec![0; LENGTH];
                sender.fill(code, 0, &mut bytes);
                let mut samples: Vec<f32> = bytes.iter().map(|&b| law.decode(b).into()).collect();
                let mut spectrum = fft.make_output_vec();
                fft.process(&mut samples, &mut spectrum).unwrap();
                let dbm0 =
                    |norm: f32| 20.0 * (norm * 2f32.sqrt() / LENGTH as f32 / milliwatt).log10();

                let lines = system.pair(code).unwrap().map(|hz| usize::from(hz) * SECONDS);
                let [low, high] =
                    lines.map(|line| dbm0(std::mem::take(&mut spectrum[line]).norm()));
                let rest = dbm0(spectrum.iter().map(|line| line.norm()).fold(0.0, f32::max));
                let what = format!("{system} {law} {code}: {low} {high}, then {rest}");
                assert!((low - level).abs() < 0.2 && (high - level).abs() < 0.2, "{what}");
                assert!((low - high).abs() < 0.2, "{what}");
                assert!(rest < low.min(high) - 37.0, "{what}");
            }
        }
    }
}

#[test]
fn tones_and_gaps_have_the_lengths_of_the_recommendations() {
    let digit = Code::new(5).unwrap();
    let ms = |system: System| {
        let tones = [Code::KP, Code::ST2, Code::ST, digit].map(|code| system.tone_length(code) / 8);
        (tones, system.gap_length() / 8)
    };
    assert_eq!(ms(System::R1), ([100, 68, 68, 68], 68));
    assert_eq!(ms(System::No5), ([100, 100, 55, 55], 55));
}

#[test]
fn a_signal_is_the_same_however_it_is_cut_or_interleaved() {
    for system in [System::R2Forward, System::Dtmf] {
        let sender = Sender::new(system, Law::A, system.level());
        let whole: Vec<u8> = sender.period(Code::ST).iter().copied().cycle().take(9000).collect();
        for size in [1, 24, 160, 999] {
            let (mut alone, mut frames) = (vec![0; 9000], vec![0; 9000 * 3]);
            for (index, (part, frames)) in
                alone.chunks_mut(size).zip(frames.chunks_mut(size * 3)).enumerate()
            {
                sender.fill(Code::ST, (index * size) as u64, part);
                sender.fill_channel(Code::ST, (index * size) as u64, frames, 1, 3);
                sender.fill_channel(Code::KP, 0, frames, 3, 3);
            }
            assert_eq!(alone, whole);
            assert_eq!(frames, whole.iter().flat_map(|&byte| [0, byte, 0]).collect::<Vec<_>>());
        }
    }
}
