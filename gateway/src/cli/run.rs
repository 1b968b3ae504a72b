//! `mfgw run`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tracing::Level;

use crate::config::{self, Config};
use crate::{control, observe};

/// Run the gateway
#[derive(clap::Args)]
pub struct Args {
    /// The configuration, or - for standard input. Without one: looped R1 trunks ds/1 and ds/2,
    /// looped R2 trunks ds/3 (outgoing) and ds/4 (incoming), and a controller at 127.0.0.1:2944
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How much to log: error, warn, info (a line for each call event), debug (with dialled
    /// digits) or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

pub fn run(args: Args) -> Result<()> {
    let config = match &args.config {
        Some(path) => Config::load(path)?,
        None => Config::parse(config::LOOPED, Path::new(""))?,
    };
    let _log = observe::log::start(args.log_level)?;
    raise_file_limit();
    let (_server, queries) = observe::start(config.observe)?;
    control::task::run(&config, queries)
}

/// Every trunk has a socket, and every RTP termination two.
fn raise_file_limit() {
    let raised = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
    if let Err(error) = raised {
        tracing::warn!(
            "cannot raise the limit on open files, which RTP terminations need: {error}"
        );
    }
}
