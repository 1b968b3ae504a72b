//! `mfgw generate`, judged by sox, spandsp and a plain Fourier sum.

use std::f64::consts::TAU;

use mfgw_dsp::{Code, Law, System};
use mfgw_testkit::spandsp;

use crate::{Desk, SYMBOLS};

fn linear(options: &str) -> Vec<f64> {
    let run = Desk::new()
        .ok(&format!("mfgw generate --format raw --encoding s16le --output - {options}"));
    run.bytes.as_chunks().0.iter().map(|&sample| i16::from_le_bytes(sample).into()).collect()
}

/// In dBm0: A-law's digital milliwatt peaks at 22,827.
fn level(peak: f64) -> f64 {
    20.0 * (peak / 22_827.0).log10()
}

fn level_at(samples: &[f64], hz: f64) -> f64 {
    let sum = |wave: fn(f64) -> f64| -> f64 {
        samples.iter().enumerate().map(|(n, x)| x * wave(TAU * hz * n as f64 / 8000.0)).sum()
    };
    level(2.0 * sum(f64::sin).hypot(sum(f64::cos)) / samples.len() as f64)
}

#[test]
fn level_twist_and_offset_are_as_asked() {
    for (options, expected) in [
        ("", [(700.0, -7.0), (900.0, -7.0)]),
        ("--level -20 --twist 6 --offset -10,15", [(690.0, -20.0), (915.0, -26.0)]),
        ("--level -20 --twist -3 --offset 1%", [(707.0, -23.0), (909.0, -20.0)]),
    ] {
        let samples = linear(&format!("--system r1 1 --tone-ms 1000 --lead-ms 0 {options}"));
        for (hz, level) in expected {
            assert!((level_at(&samples, hz) - level).abs() < 0.05, "{options}: {hz} Hz");
        }
    }
}

#[test]
fn noise_has_its_level_and_follows_the_seed() {
    let noise = |seed| linear(&format!("--system r1 , --lead-ms 2000 --noise -30 --seed {seed}"));
    let samples = noise(1);
    let power = samples.iter().map(|x| x * x).sum::<f64>() / samples.len() as f64;
    assert!((level((2.0 * power).sqrt()) + 30.0).abs() < 0.2);
    assert!(samples == noise(1) && samples != noise(2));
}

#[test]
fn timing_is_the_systems_unless_given() {
    for (options, ms) in [
        ("--system r1 A12E", 100 + 3 * 68 + 3 * 68),
        ("--system no5 KP2 12 ST", 100 + 3 * 55 + 3 * 55),
        ("--system r1 KP 1,2 ST --tone-ms 30 --kp-ms 55 --gap-ms 20", 55 + 3 * 30 + 3 * 20 + 500),
    ] {
        assert_eq!(linear(options).len(), 8 * (ms + 200), "{options}");
    }
}

#[test]
#[ignore = "needs sox and libspandsp-dev"]
fn spandsp_hears_what_sox_reads_from_each_kind_of_file() {
    let desk = Desk::new();
    let files = [
        "a.wav",
        "b.wav --encoding alaw",
        "c.wav --encoding ulaw",
        "d.au",
        "e.au --encoding alaw",
        "f.ul",
        "g.al",
        "h.sln",
    ];
    let strings = [
        (System::R1, "1234567890DBACE"),
        (System::R2Forward, "1234567890ABCDE"),
        (System::R2Backward, "1234567890ABCDE"),
        (System::Dtmf, "0123456789*#ABCD"),
    ];
    for (file, (system, symbols)) in files.into_iter().zip(strings.into_iter().cycle()) {
        // An odd number of samples, which WAV has to pad.
        desk.ok(&format!(
            "mfgw generate --system {system} {symbols} --tone-ms 100.125 --output {file}"
        ));
        let name = file.split(' ').next().unwrap();
        let raw = if name.ends_with("wav") || name.ends_with("au") { "" } else { "-r 8000 -c 1" };
        let read = desk.ok(&format!("sox -D {raw} {name} -t al -"));
        assert_eq!(read.errors, "", "{file}");
        let expected: Vec<Code> = system.codes().collect();
        assert_eq!(spandsp::receive(system, Law::A, &read.bytes), expected, "{file}");
    }
}

#[test]
fn its_output_pipes_into_detect() {
    let desk = Desk::new();
    let wav = desk.ok("mfgw generate --system r1 kp 2125550187 st --output -").bytes;
    let run = desk.pipe(&wav, "mfgw detect --json -");
    assert_eq!((run.symbols(0).as_str(), run.errors.as_str()), (SYMBOLS, ""));
}

#[test]
fn a_mistake_is_named_before_any_file_is_touched() {
    let desk = Desk::new();
    desk.save("kept.wav", b"kept");
    let generate =
        |options: &str| desk.run(&format!("mfgw generate --system r2-forward {options}"));
    generate("12F --output kept.wav").assert_says(1, "'F', character 3 of \"12F\", is no signal");
    generate("12 --output kept.wav --level NaN").assert_says(2, "from -90 to 10");
    generate("12 --output a.mp3").assert_says(2, ".wav");
    generate("12 --output a.raw").assert_says(2, "--encoding");
    generate("12 --output a.al --encoding ulaw").assert_says(2, "stands for A-law");
    generate("12 --output no/folder.wav").assert_says(1, "cannot write no/folder.wav");
    generate("12 --output loud.wav --level 0").assert_says(0, "clipped");
    assert_eq!(desk.load("kept.wav"), b"kept");
}
