//! `mfgw generate`: writes signals to a capture, as the standard has them or impaired.

use std::f64::consts::TAU;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use mfgw_dsp::{Code, Dbm0, Law, System};

use super::detect::usage;
use crate::analysis::names;
use crate::capture::{Container, Encoding, FRAME_RATE, Writer, display_name};

/// What a comma in the symbols stands for: half a second.
const PAUSE: u64 = FRAME_RATE as u64 / 2;

/// Write signals to a capture, for testing a receiver
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// r1, no5, r2-forward, r2-backward or dtmf
    #[arg(long, value_name = "S")]
    system: System,

    /// Digit-map symbols (A123E), names (KP 123 ST) or DTMF keys; a comma pauses for 500 ms
    #[arg(required = true)]
    symbols: Vec<String>,

    /// The file to write: .wav, .au, or raw .al .alaw .ul .ulaw .sln; - is standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,

    /// The kind of file, whatever its name [default: by the extension; wav for -]
    #[arg(long, ignore_case = true)]
    format: Option<Container>,

    /// The samples [default: by the extension; s16le in WAV and AU]
    #[arg(long, ignore_case = true)]
    encoding: Option<Encoding>,

    /// The level of each frequency; with --twist, of the stronger [default: the system's]
    #[arg(long, value_name = "DBM0", value_parser = within(-90.0..=10.0))]
    level: Option<f64>,

    /// How much weaker the higher frequency is; if negative, the lower
    #[arg(long, value_name = "DB", default_value_t = 0.0, value_parser = within(-90.0..=90.0))]
    twist: f64,

    /// Shift both frequencies, or LOWER,HIGHER each by its own; in hertz, or with % in percent
    #[arg(long, value_name = "HZ", default_value = "0", allow_hyphen_values = true, value_parser = offsets)]
    offset: [Offset; 2],

    /// The length of each signal [default: the system's]
    #[arg(long, value_name = "MS", value_parser = length)]
    tone_ms: Option<u64>,

    /// The length of KP, KP1 and KP2 [default: --tone-ms, or the system's]
    #[arg(long, value_name = "MS", value_parser = length)]
    kp_ms: Option<u64>,

    /// The silence between signals [default: the system's]
    #[arg(long, value_name = "MS", value_parser = length)]
    gap_ms: Option<u64>,

    /// The silence before the first signal and after the last
    #[arg(long, value_name = "MS", default_value = "100", value_parser = length)]
    lead_ms: u64,

    /// Add white Gaussian noise, of this power from 0 to 4 kHz
    #[arg(long, value_name = "DBM0", value_parser = within(-90.0..=10.0))]
    noise: Option<f64>,

    /// Picks the noise; the same seed gives the same file
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy)]
enum Offset {
    Hertz(f64),
    Percent(f64),
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

/// Milliseconds, up to an hour, as frames.
fn length(text: &str) -> Result<u64, String> {
    within(0.0..=3_600_000.0)(text).map(|ms| (ms * f64::from(FRAME_RATE) / 1000.0).round() as u64)
}

fn offsets(text: &str) -> Result<[Offset; 2], String> {
    let offset = |text: &str| match text.strip_suffix('%') {
        Some(percent) => within(-50.0..=50.0)(percent).map(Offset::Percent),
        None => within(-500.0..=500.0)(text).map(Offset::Hertz),
    };
    let (lower, higher) = text.split_once(',').unwrap_or((text, text));
    Ok([offset(lower)?, offset(higher)?])
}

/// A signal, or silence, and its length in frames.
type Step = (Option<Code>, u64);

pub fn run(args: Args) -> Result<()> {
    let (container, encoding) = format(&args)?;
    let steps = steps(&args)?;
    let clipped = write(&args, &steps, container, encoding)
        .with_context(|| format!("cannot write {}", display_name(&args.output)))?;
    if clipped > 0 {
        writeln!(
            io::stderr(),
            "warning: {clipped} samples are clipped; a pair overloads above -3 dBm0"
        )?;
    }
    Ok(())
}

fn format(args: &Args) -> Result<(Container, Encoding)> {
    let piped = (args.output == Path::new("-")).then_some(Container::Wav);
    let container = args.format.or(Container::from_extension(&args.output)).or(piped).ok_or_else(|| {
        usage("--output must end in .wav, .au, .al, .alaw, .ul, .ulaw, .sln or .raw; or give --format")
    })?;
    let named = Encoding::from_extension(&args.output).filter(|_| container == Container::Raw);
    match (args.encoding, named) {
        (Some(given), Some(named)) if given != named => Err(usage(&format!(
            "the name of the output stands for {named}, but --encoding says {given}"
        ))),
        (None, None) if container == Container::Raw => Err(usage("a raw file needs --encoding")),
        (given, named) => Ok((container, given.or(named).unwrap_or(Encoding::S16le))),
    }
}

fn steps(args: &Args) -> Result<Vec<Step>> {
    let system = args.system;
    let mut steps = vec![(None, args.lead_ms)];
    let mut gap = 0;
    for word in args.symbols.join(" ").replace(',', " , ").split_whitespace() {
        if word == "," {
            steps.push((None, PAUSE));
            continue;
        }
        for code in names::parse(system, word)? {
            let is_kp = matches!(
                (system, code),
                (System::R1 | System::No5, Code::KP) | (System::No5, Code::ST2)
            );
            let length = args.kp_ms.filter(|_| is_kp).or(args.tone_ms);
            steps.extend([
                (None, gap),
                (Some(code), length.unwrap_or(system.tone_length(code).into())),
            ]);
            gap = args.gap_ms.unwrap_or(system.gap_length().into());
        }
    }
    steps.push((None, args.lead_ms));
    Ok(steps)
}

/// Returns the number of samples that were clipped.
fn write(args: &Args, steps: &[Step], container: Container, encoding: Encoding) -> io::Result<u64> {
    // Linear samples take A-law's scale, on which a full sine is +3.14 dBm0.
    let law = encoding.law().unwrap_or(Law::A);
    let peak = |level: f64| f64::from(law.peak(Dbm0(level as f32)));
    let level = args.level.unwrap_or(args.system.level().0.into());
    let peaks = [peak(level + args.twist.min(0.0)), peak(level - args.twist.max(0.0))];
    let noise = args.noise.map(|level| peak(level) / 2f64.sqrt());
    let mut random = fastrand::Rng::with_seed(args.seed);
    let mut gaussian = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();

    let mut writer = Writer::create(&args.output, container, encoding, 1)?;
    let mut clipped = 0;
    for &(code, length) in steps {
        let pair = code.and_then(|code| args.system.pair(code)).map(|pair| pair.map(f64::from));
        let sine = |which: usize, nominal: f64, n: u64| {
            let hz = match args.offset[which] {
                Offset::Hertz(hz) => nominal + hz,
                Offset::Percent(percent) => nominal * (1.0 + percent / 100.0),
            };
            peaks[which] * (TAU * hz * n as f64 / f64::from(FRAME_RATE)).sin()
        };
        for from in (0..length).step_by(FRAME_RATE as usize) {
            let sample = |n| {
                let tone =
                    pair.map_or(0.0, |[lower, higher]| sine(0, lower, n) + sine(1, higher, n));
                let value = (tone + noise.map_or(0.0, |deviation| deviation * gaussian())).round();
                clipped += u64::from(value.abs() > f64::from(i16::MAX));
                value as i16
            };
            let samples: Vec<i16> =
                (from..length.min(from + u64::from(FRAME_RATE))).map(sample).collect();
            writer.write_linear(&samples)?;
        }
    }
    writer.finish()?;
    Ok(clipped)
}
