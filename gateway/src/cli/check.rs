//! `mfgw check`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;

use crate::config::{self, Config};

/// Check a gateway's configuration without starting it
#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Args {
    /// The file to check, or - for standard input
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print a commented configuration
    #[arg(long)]
    example: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut out = io::stdout().lock();
    let Some(path) = args.config else {
        return Ok(out.write_all(config::EXAMPLE.as_bytes())?);
    };
    let Config { trunks, control, .. } = Config::load(&path)?;
    let terminations: usize = trunks.iter().map(|trunk| trunk.timeslots.len()).sum();
    writeln!(
        out,
        "ok: trunks {}, terminations {terminations}, controllers {}",
        trunks.len(),
        control.controllers.len()
    )?;
    Ok(())
}
