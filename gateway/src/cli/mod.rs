//! The command line: one module for each subcommand.

mod address;
mod check;
mod completions;
mod controller;
mod demo;
mod detect;
mod generate;
mod manual;
mod message;
mod record;
mod run;
mod status;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// An H.248 media gateway for trunks that signal with multi-frequency tones.
#[derive(Parser)]
#[command(name = "mfgw", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Status(status::Args),
    Record(record::Args),
    Detect(detect::Args),
    Generate(generate::Args),
    Message(message::Args),
    Address(address::Args),
    Controller(controller::Args),
    Demo(demo::Args),
    Completions(completions::Args),
    #[command(hide = true)]
    Manual(manual::Args),
}

/// Runs the subcommand. Exits 0 on success, 1 on bad input or failure, 2 on wrong usage.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Run(args) => run::run(args),
        Command::Check(args) => check::run(args),
        Command::Status(args) => status::run(args),
        Command::Record(args) => record::run(args),
        Command::Detect(args) => detect::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Message(args) => message::run(args),
        Command::Address(args) => address::run(args),
        Command::Controller(args) => controller::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Manual(args) => manual::run(args),
    };
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    if let Some(usage) = error.downcast_ref::<clap::Error>() {
        usage.exit();
    }
    if reader_left(&error) {
        return ExitCode::SUCCESS;
    }
    // With standard error closed, the exit code is all that is left to say it.
    let _ = writeln!(io::stderr(), "error: {error:#}");
    ExitCode::FAILURE
}

/// `mfgw detect ... | head` is not a failure.
fn reader_left(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
