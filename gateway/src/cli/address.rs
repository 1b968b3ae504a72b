//! `mfgw address`: builds and explains the address sequences of Q.107.

use std::io::{self, Write};

use anyhow::Result;
use clap::{ArgGroup, Subcommand, ValueEnum};
use mfgw_controller::address::{self, Address, Called, EchoSuppressor, System};

/// Builds and explains international address sequences (Q.107).
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Prints the signals that a system sends for a call.
    Build(Build),
    /// Says what a sequence of signals means.
    Explain {
        /// no4, no5, r1 or r2. Signals given by name show it themselves.
        #[arg(long)]
        system: Option<System>,
        /// Names (KP1 0 2 0 7 ST) or H.248 symbols (A0207E).
        #[arg(required = true)]
        signals: Vec<String>,
    },
    /// Prints an H.248 digit map that collects a system's sequences.
    DigitMap {
        /// no5, r1 or r2.
        #[arg(long)]
        system: System,
        /// Collect only this kind of call.
        #[arg(long)]
        kind: Option<Kind>,
    },
}

#[derive(clap::Args)]
#[command(group(ArgGroup::new("called").required(true)))]
struct Build {
    /// no4, no5, r1 or r2.
    #[arg(long)]
    system: System,
    /// Whether the link ends in the country called [default: transit, given a country code].
    #[arg(long)]
    kind: Option<Kind>,
    /// The country called. A terminal call does not send it.
    #[arg(long, required_if_eq("kind", "transit"))]
    country_code: Option<String>,
    /// Call this national (significant) number.
    #[arg(long, group = "called")]
    number: Option<String>,
    /// Call any incoming (11) or delay (12) operator.
    #[arg(long, group = "called", value_parser = ["11", "12"])]
    operator: Option<String>,
    /// Call this delay operator's position.
    #[arg(long, group = "called")]
    position: Option<String>,
    /// Call the test device with this access code, such as 64.
    #[arg(long, group = "called", value_name = "CODE")]
    test: Option<String>,
    /// The language digit: 1 French, 2 English, 3 German, 4 Russian, 5 Spanish.
    #[arg(long, conflicts_with = "test", value_parser = clap::value_parser!(u8).range(1..=9))]
    language: Option<u8>,
    /// The digit that picks the operator's exchange.
    #[arg(long, conflicts_with_all = ["number", "test"], value_parser = clap::value_parser!(u8).range(..=9))]
    centre: Option<u8>,
    /// What R2's transit indicator says about the outgoing half echo suppressor.
    #[arg(long, default_value = "not-needed")]
    echo_suppressor: Echo,
    /// Print H.248 symbols instead of names.
    #[arg(long)]
    symbols: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    Transit,
    Terminal,
}

#[derive(Clone, Copy, ValueEnum)]
enum Echo {
    NotNeeded,
    Needed,
    Inserted,
}

pub fn run(args: Args) -> Result<()> {
    let text = match args.command {
        Command::Build(call) => build(call)?,
        Command::Explain { system, signals } => explain(system, &signals.join(" "))?,
        Command::DigitMap { system, kind } => {
            address::digit_map(system, kind.map(|kind| kind == Kind::Transit))?
        }
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn build(call: Build) -> Result<String> {
    let centre = call.centre;
    let address = Address {
        country_code: call.country_code.filter(|_| call.kind != Some(Kind::Terminal)),
        language: call.language,
        echo_suppressor: match call.echo_suppressor {
            Echo::NotNeeded => EchoSuppressor::NotNeeded,
            Echo::Needed => EchoSuppressor::Needed,
            Echo::Inserted => EchoSuppressor::Inserted,
        },
        called: match (call.number, call.position, call.test) {
            (Some(number), ..) => Called::Subscriber(number),
            (_, Some(number), _) => Called::Position { centre, number },
            (.., Some(code)) => Called::Test(code),
            _ => Called::Operator { centre, delay: call.operator.as_deref() == Some("12") },
        },
    };
    let signals = address.build(call.system)?;
    Ok(if call.symbols { call.system.symbols(&signals)? } else { call.system.names(&signals) })
}

fn explain(system: Option<System>, text: &str) -> Result<String> {
    let system = system.or_else(|| system_named_by(text)).ok_or_else(|| {
        let message = "the first signal does not show the system; give --system\n";
        clap::Error::raw(clap::error::ErrorKind::MissingRequiredArgument, message)
    })?;
    let explanation = Address::explain(system, &system.parse(text)?)?;
    let names: Vec<_> = explanation.parts.iter().map(|(part, _)| system.names(part)).collect();
    let width = names.iter().map(String::len).max().unwrap_or(0);
    let mut text = format!("{system}, Q.107 table {}: {}", explanation.table, explanation.address);
    for (names, (_, meaning)) in names.iter().zip(&explanation.parts) {
        text += &format!("\n  {names:width$}  {meaning}");
    }
    Ok(text)
}

fn system_named_by(text: &str) -> Option<System> {
    match text.split([' ', ',']).find(|word| !word.is_empty())?.to_lowercase().as_str() {
        "transit-seizure" | "terminal-seizure" => Some(System::No4),
        "kp1" | "kp2" => Some(System::No5),
        "kp" => Some(System::R1),
        first => first.starts_with("i-").then_some(System::R2),
    }
}
