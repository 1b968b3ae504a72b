//! `mfgw manual`, which is for packagers and is not listed in the help.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

/// Write a man page for each subcommand
#[derive(clap::Args)]
pub struct Args {
    /// Where to write them
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<()> {
    fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(super::Cli::command(), &folder))
        .with_context(|| format!("cannot write to {}", folder.display()))
}
