//! `mfgw demo`: real gateways and the bundled controller on loopback. Each demo checks what it shows.

/// Writes a line of the demo's story.
macro_rules! say {
    ($($text:tt)*) => {
        std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)))?
    };
}

mod digits;
mod handover;
mod handsets;
mod network;
mod priority;
mod stage;
mod transit;

use std::time::Duration;

use anyhow::{Context, Result};
use clap::ValueEnum;

const TIME_LIMIT: Duration = Duration::from_secs(29);

/// Show calls through real gateways, over loopback
#[derive(clap::Args)]
pub struct Args {
    #[arg(default_value = "digits")]
    scenario: Scenario,
    /// Become a demo's gateway
    #[arg(long, hide = true)]
    child: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    /// R1 and compelled R2 numbers against digit maps, with the H.248 that it takes
    Digits,
    /// A call from R2 through No. 5 to R1, with speech both ways
    Transit,
    /// Ten times the calls that a gateway can take, some with emergency preference
    Priority,
    /// A live call handed over between three mobile switching centres
    Handover,
}

pub fn run(args: Args) -> Result<()> {
    if args.child {
        return network::become_gateway();
    }
    let demo = async {
        match args.scenario {
            Scenario::Digits => digits::run().await,
            Scenario::Transit => transit::run().await,
            Scenario::Priority => priority::run().await,
            Scenario::Handover => handover::run().await,
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async { tokio::time::timeout(TIME_LIMIT, demo).await });
    outcome.with_context(|| format!("the demo did not end within {TIME_LIMIT:?}"))?
}
