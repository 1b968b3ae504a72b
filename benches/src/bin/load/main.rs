//! Many E1 trunks through the real gateway, with every channel signalling without pause.
//!
//! This program is both the controller and the far end of every trunk, over loopback. It checks
//! every digit in both directions, and reports what the gateway used. docs/performance.md has the
//! method.

mod controller;
mod far_end;
mod floor;
mod ledger;
mod registers;
mod table;
mod tape;
mod traffic;
mod trial;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::{Parser, value_parser};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use self::tape::Tape;
use self::trial::Outcome;

/// This program shares the processors with the gateway, so what it saves is left to that.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The search goes no further than four STM-4s.
const MOST_TRUNKS: usize = 1008;

/// The search ends when it has the answer to within this many trunks: half an STM-1.
const RESOLUTION: usize = 32;

/// Load a running gateway with signalling trunks, and check every digit
#[derive(Parser)]
struct Args {
    /// E1 trunks, of 30 channels each; a list makes a run for each
    #[arg(long, default_value = "25,252", value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u16).range(1..=MOST_TRUNKS as i64))]
    trunks: Vec<u16>,
    /// How long each run measures
    #[arg(long, default_value_t = 20, value_parser = value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// Then search for the most trunks that this machine holds, in at most five more runs
    #[arg(long)]
    search: bool,
    /// The gateway's media threads
    #[arg(long, default_value_t = 1)]
    threads: u8,
    /// The CPU to pin each media thread to
    #[arg(long, value_delimiter = ',')]
    cpus: Vec<usize>,
    /// The media threads' real-time priority, which takes CAP_SYS_NICE
    #[arg(long)]
    priority: Option<u8>,
    /// Run the gateway without io_uring
    #[arg(long)]
    no_io_uring: bool,
    /// The gateway's log level; at info it writes a line for each number that it collects
    #[arg(long, default_value = "info")]
    log_level: String,
    /// The mfgw to run; by default the one beside this program
    #[arg(long)]
    gateway: Option<PathBuf>,
}

fn main() -> Result<()> {
    // The bare loop has a socket for each trunk.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most)?;
    let (args, tape) = (Args::parse(), Tape::new());
    let run = |trunks| {
        let outcome = trial::run(&args, trunks, &tape)?;
        eprintln!("{trunks} trunks held: {}", outcome.failure().unwrap_or("yes"));
        let remarks = outcome.tally.examples.iter().chain(&outcome.warnings);
        remarks.for_each(|remark| eprintln!("  {remark}"));
        Ok(outcome)
    };
    let asked = args.trunks.iter().map(|&trunks| run(trunks.into()));
    let mut outcomes = asked.collect::<Result<Vec<_>>>()?;
    let errors: usize = outcomes.iter().map(|outcome| outcome.tally.errors()).sum();
    let failed = outcomes.iter().find(|it| it.failure().is_some()).map(|it| it.trunks);
    let most = args.search.then(|| search(&mut outcomes, run));

    let mut out = io::stdout().lock();
    outcomes.sort_by_key(|outcome| outcome.trunks);
    table::write(&mut out, &outcomes)?;
    if let Some(most) = most {
        writeln!(out, "\nThis machine holds {most} trunks, beside the load generator.")?;
    }
    ensure!(errors == 0, "{errors} digits were wrong, lost or doubled");
    // Overload loses packets, and with them digits. Nothing else excuses an error in the search.
    for Outcome { trunks, tally, packets, dropped, .. } in &outcomes {
        let is_sound = packets.missing + dropped > 0 || tally.wrong + tally.doubled == 0;
        ensure!(is_sound, "at {trunks} trunks, digits were wrong or doubled with no packet lost");
    }
    if let Some(trunks) = failed {
        bail!("this machine did not hold {trunks} trunks");
    }
    Ok(())
}

/// Halves the range between what has held and what has not. Gives the most that held.
fn search(outcomes: &mut Vec<Outcome>, run: impl Fn(usize) -> Result<Outcome>) -> usize {
    let tried = |held| outcomes.iter().filter(move |it| it.failure().is_none() == held);
    let mut high = tried(false).map(|it| it.trunks).min().unwrap_or(MOST_TRUNKS + RESOLUTION);
    let mut low = tried(true).map(|it| it.trunks).filter(|&it| it < high).max().unwrap_or(0);
    while high - low > RESOLUTION && low < MOST_TRUNKS {
        let middle = low.midpoint(high);
        let trunks = if middle + RESOLUTION > MOST_TRUNKS { MOST_TRUNKS } else { middle };
        let outcome = run(trunks).inspect_err(|error| eprintln!("{trunks} trunks: {error:#}")).ok();
        let held = outcome.as_ref().is_some_and(|outcome| outcome.failure().is_none());
        (low, high) = if held { (trunks, high) } else { (low, middle) };
        outcomes.extend(outcome);
    }
    low
}
