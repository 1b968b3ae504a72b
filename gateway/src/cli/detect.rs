//! `mfgw detect`: finds signals in captures.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::error::ErrorKind;
use mfgw_dsp::System;

use crate::analysis::{Options, plot, pool};
use crate::capture::{Encoding, FRAME_RATE, MAX_CHANNELS, ReadOptions};

/// Find signals in captures: WAV, AU, raw, pcap or pcapng
#[derive(clap::Args)]
pub struct Args {
    /// The captures; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Listen for this system alone (r2 is both directions) [default: infer each string's]
    #[arg(long, value_name = "S", ignore_case = true, value_parser = systems())]
    system: Option<Systems>,

    /// The samples of a raw file, at 8 kHz; or the law of a pseudowire
    #[arg(long, ignore_case = true)]
    encoding: Option<Encoding>,

    /// The channels interleaved in a raw file [default: 1]; or the timeslots of a pseudowire
    #[arg(long, value_name = "N")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_CHANNELS as u64))]
    channels: Option<usize>,

    /// Report these channels alone, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    only: Vec<usize>,

    /// Collect the signals against an H.248 digit map, such as '(Ax.E)', and report each ce
    #[arg(long, value_name = "MAP")]
    digit_map: Option<String>,

    /// Print one JSON object a line
    #[arg(long)]
    json: bool,

    /// Measure every tone, rejected ones too, and say which limits it breaks
    #[arg(long)]
    measure: bool,

    /// Draw a spectrogram with the signals marked, as FILE.svg or FILE.png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,

    /// Begin the plot here
    #[arg(long, value_name = "SECONDS", requires = "plot", value_parser = frames)]
    plot_from: Option<u64>,

    /// End the plot here
    #[arg(long, value_name = "SECONDS", requires = "plot", value_parser = frames)]
    plot_to: Option<u64>,
}

/// An alias, because clap would take a field that spells `Vec` for a repeated option.
type Systems = Vec<System>;

fn systems() -> impl TypedValueParser<Value = Systems> {
    PossibleValuesParser::new(["r1", "no5", "r2-forward", "r2-backward", "r2", "dtmf"]).try_map(
        |name| {
            if name.eq_ignore_ascii_case("r2") {
                return Ok(vec![System::R2Forward, System::R2Backward]);
            }
            name.parse().map(|system| vec![system])
        },
    )
}

fn frames(seconds: &str) -> Result<u64, &'static str> {
    let seconds = seconds.parse().ok().filter(|seconds| (0.0..=1e9).contains(seconds));
    seconds.map(|s: f64| (s * f64::from(FRAME_RATE)) as u64).ok_or("expected seconds, such as 12.5")
}

pub fn run(args: Args) -> Result<()> {
    if args.files.iter().filter(|path| *path == Path::new("-")).count() > 1 {
        return Err(usage("standard input can be read only once"));
    }
    let plot = args.plot.as_deref().map(|path| plot_request(path, &args)).transpose()?;
    let digit_map =
        args.digit_map.map(|map| map.parse().with_context(|| format!("--digit-map {map:?}")));
    let options = Options {
        read: ReadOptions { encoding: args.encoding, channels: args.channels, law: None },
        systems: args.system,
        only: args.only,
        digit_map: digit_map.transpose()?,
        measure: args.measure,
        json: args.json,
        plot,
    };
    pool::run(&args.files, &options)
}

fn plot_request(path: &Path, args: &Args) -> Result<plot::Request> {
    let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("svg") => plot::Format::Svg,
        Some("png") => plot::Format::Png,
        _ => return Err(usage("--plot writes a file whose name ends in .svg or .png")),
    };
    if args.files.len() > 1 {
        return Err(usage("--plot draws one capture at a time"));
    }
    let times = args.plot_from.unwrap_or(0)..args.plot_to.unwrap_or(u64::MAX);
    if times.is_empty() {
        return Err(usage("--plot-to must be later than --plot-from"));
    }
    Ok(plot::Request { path: path.into(), format, times })
}

/// Wrong usage that clap cannot see by itself.
pub(super) fn usage(problem: &str) -> anyhow::Error {
    clap::Error::raw(ErrorKind::ValueValidation, format!("{problem}\n")).into()
}
