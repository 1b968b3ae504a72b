//! The whole `mfgw detect --json` command beside spandsp's bare receivers, and its memory.
//!
//! Our side pays for starting, reading the file and writing JSON to a file. spandsp is given each
//! channel's bytes ready in memory, and only counts signals.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use mfgw_benches::process::gateway_binary;
use mfgw_dsp::{Code, Law, Simd, System};
use mfgw_testkit::spandsp;
use mfgw_testkit::tones::interleave;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

const CHANNELS: usize = 480;
const WIDEST: usize = 1024;
const LAW: Law = Law::A;

/// Time `mfgw detect --json` on a busy capture beside spandsp, and measure its memory
#[derive(Parser)]
struct Args {
    /// A release build of mfgw [default: the one beside this program]
    mfgw: Option<PathBuf>,

    /// The length of the 480-channel capture
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(4..=600))]
    seconds: u32,

    /// How often each side is timed; the best time counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,

    /// How much of a 1,024-channel capture is piped in to measure memory; 0 for none
    #[arg(long, default_value_t = 10_240)]
    mebibytes: u64,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let mfgw = PathBuf::from(gateway_binary(args.mfgw.as_deref())?);

    println!(
        "{CHANNELS} busy channels, {} s, {}; CPU time in ns a sample\n",
        args.seconds,
        Simd::best()
    );
    println!("| Signals | spandsp | `--system` given | Ratio | Target | System inferred | Ratio |");
    println!("|---|---|---|---|---|---|---|");
    for (system, target) in [(System::R1, 7.5), (System::R2Forward, 6.0), (System::R2Backward, 6.0)]
    {
        let [peer, given, inferred] = race(&mfgw, system, &args)?;
        let (ratio, inferred_ratio) = (peer / given, peer / inferred);
        println!(
            "| {system} | {peer:.2} | {given:.2} | {ratio:.1} | {target} | {inferred:.2} | {inferred_ratio:.1} |"
        );
    }
    if args.mebibytes > 0 {
        let peak = peak_memory(&mfgw, args.mebibytes << 20)? as f64 / 1024.0;
        println!(
            "\n{WIDEST} busy channels, {} MiB piped: peak memory {peak:.1} MiB",
            args.mebibytes
        );
    }
    Ok(())
}

/// Channels on which spandsp's senders dial without a pause, and the number of signals.
fn busy_channels(system: System, channels: usize, seconds: u32) -> (Vec<Vec<u8>>, usize) {
    let length = seconds as usize * 8000;
    let mut random = fastrand::Rng::with_seed(1);
    let mut signals = 0;
    let mut channel = || {
        let mut bytes = vec![LAW.silence(); random.usize(..1100)];
        loop {
            let opening = (system == System::R1).then_some(Code::KP);
            let digits = (0..10).filter_map(|_| system.digit(random.u8(0..10)));
            for code in opening.into_iter().chain(digits).chain([Code::ST]) {
                let signal = spandsp::send(system, LAW, &[code]);
                if bytes.len() + signal.len() > length {
                    bytes.resize(length, LAW.silence());
                    return bytes;
                }
                bytes.extend(signal);
                signals += 1;
            }
        }
    };
    ((0..channels).map(|_| channel()).collect(), signals)
}

/// Nanoseconds a sample for spandsp, for us with the system given, and for us without.
fn race(mfgw: &Path, system: System, args: &Args) -> Result<[f64; 3]> {
    let (channels, signals) = busy_channels(system, CHANNELS, args.seconds);
    let folder = tempfile::tempdir()?;
    let (capture, lines) = (folder.path().join("busy.al"), folder.path().join("tones.json"));
    fs::write(&capture, interleave(LAW, &channels))?;

    let peer = || {
        cpu_time(UsageWho::RUSAGE_SELF, || {
            let heard: usize =
                channels.iter().map(|bytes| spandsp::receive(system, LAW, bytes).len()).sum();
            ensure!(heard >= signals * 9 / 10, "spandsp heard only {heard} of {signals} signals");
            Ok(())
        })
    };
    let ours = |options: &[&str]| -> Result<f64> {
        let mut command = Command::new(mfgw);
        command.args(["detect", "--json", "--channels", &CHANNELS.to_string()]).args(options);
        command.arg(&capture).stdout(File::create(&lines)?);
        let time = cpu_time(UsageWho::RUSAGE_CHILDREN, || {
            ensure!(command.status()?.success(), "mfgw detect failed");
            Ok(())
        })?;
        let text = fs::read_to_string(&lines)?;
        let (heard, right) = (text.lines().count(), text.matches(&format!("\"{system}\"")).count());
        ensure!(
            (heard, right) == (signals, signals),
            "of {signals} signals, mfgw heard {heard}, {right} as {system}"
        );
        Ok(time)
    };

    let mut best = [f64::INFINITY; 3];
    for _ in 0..args.rounds {
        let times = [peer()?, ours(&["--system", &system.to_string()])?, ours(&[])?];
        best = std::array::from_fn(|side| best[side].min(times[side]));
    }
    Ok(best.map(|time| time / (CHANNELS as f64 * f64::from(args.seconds) * 8000.0)))
}

/// The user and system time that `work` adds, in nanoseconds.
fn cpu_time(who: UsageWho, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let used =
        || getrusage(who).map(|usage| (usage.user_time() + usage.system_time()).num_nanoseconds());
    let before = used()?;
    work()?;
    Ok((used()? - before) as f64)
}

/// The most resident memory, in KiB, while so many bytes go through with the system inferred.
fn peak_memory(mfgw: &Path, bytes: u64) -> Result<u64> {
    let frames = interleave(LAW, &busy_channels(System::R1, WIDEST, 4).0);
    let mut child = Command::new(mfgw)
        .args(["detect", "--json", "--encoding", "alaw", "--channels", &WIDEST.to_string(), "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()?;
    let mut pipe = child.stdin.take().context("no pipe")?;
    for _ in 0..bytes.div_ceil(frames.len() as u64) {
        pipe.write_all(&frames)?;
    }
    // getrusage would count this program's own memory, which the child had until it started.
    let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    drop(pipe);
    ensure!(child.wait()?.success(), "mfgw detect failed");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    Ok(peak.context("no VmHWM")?.trim().parse()?)
}
