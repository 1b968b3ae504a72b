//! `mfgw status`.

use std::io::{self, Read, Write};

use anyhow::{Context, Result, ensure};

use crate::observe::client::Target;
use crate::observe::plain;
use crate::observe::snapshot::{Health, Snapshot};

/// Several times what the most trunks take.
const MAX_SNAPSHOT: u64 = 32 << 20;

/// Show a running gateway's alarms, controller, timeslots and counters
///
/// Exits with 1 if the gateway does not answer, or if its health is `failing`.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Print everything, as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let body = args.target.request("GET", "/status.json")?.body.take(MAX_SNAPSHOT);
    let snapshot: Snapshot =
        serde_json::from_reader(body).context("the answer is not a gateway's status")?;
    let mut out = io::BufWriter::new(io::stdout().lock());
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&snapshot)?)?;
    } else {
        plain::write(&mut out, &snapshot)?;
    }
    out.flush()?;
    ensure!(snapshot.health != Health::Failing, "the gateway is failing");
    Ok(())
}
