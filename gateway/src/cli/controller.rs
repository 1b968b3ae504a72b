//! `mfgw controller`: the bundled MGC, and its routing decisions explained.

use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::Subcommand;
use clap::builder::PossibleValuesParser;
use clap::error::ErrorKind;
use mfgw_controller::{Bearer, CallId, Config, Controller, IsupPreference, Query, VARIANTS};
use nix::sys::signal::{SigSet, Signal};
use tokio::sync::mpsc;

use crate::text_file;

const COMMANDS: &str = "\
Commands on standard input:
  dial GROUP NUMBER [from CALLING] [ieps]
  hang-up CALL
  handover NUMBER CELL";

/// Run the bundled controller, which switches calls between R1, No. 5 and R2 trunks
#[derive(clap::Args)]
#[command(after_help = COMMANDS, arg_required_else_help = true)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// The configuration
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Write every H.248 message to standard error
    #[arg(long)]
    trace: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Explain how a call would be routed, without placing it
    Route(Route),
    /// Check the configuration
    Check,
    /// Print a commented configuration
    Example,
    /// Print a national variant of R2, as a start for a file of your own
    Variant {
        #[arg(value_parser = PossibleValuesParser::new(VARIANTS.map(|(name, _)| name)))]
        name: String,
    },
}

#[derive(clap::Args)]
struct Route {
    /// The called number, with + before a country code; or test- and an access code
    number: String,
    /// The group that the call comes in on [default: the first that takes calls]
    #[arg(long, value_name = "GROUP")]
    from: Option<String>,
    /// speech, 3.1khz or 64k [default: the group's]
    #[arg(long)]
    bearer: Option<Bearer>,
    /// required, preferred or not-required [default: not-required; for 64k, preferred]
    #[arg(long, value_name = "PREFERENCE")]
    isup: Option<IsupPreference>,
    /// The caller's category: ISUP's 8 bits (00001110 is IEPS) or their value; from R2, group II's
    #[arg(long, value_parser = category)]
    category: Option<u8>,
    /// Satellite hops so far [default: the group's]
    #[arg(long, value_name = "N")]
    satellite_hops: Option<u8>,
    /// Links so far, in the national or international element that the call comes from
    #[arg(long, value_name = "N")]
    links: Option<u8>,
    /// Take these groups as busy or faulty
    #[arg(long, value_name = "GROUP", value_delimiter = ',')]
    busy: Vec<String>,
}

fn category(text: &str) -> Result<u8, std::num::ParseIntError> {
    u8::from_str_radix(text, if text.len() == 8 { 2 } else { 10 })
}

pub fn run(args: Args) -> Result<()> {
    let config = || load(args.config.as_deref());
    let text = match args.command {
        None => return serve(config()?, args.trace),
        Some(Command::Check) => config().map(|_| "ok\n".to_owned())?,
        Some(Command::Example) => Config::EXAMPLE.to_owned(),
        Some(Command::Variant { name }) => {
            VARIANTS.iter().filter(|(known, _)| *known == name).map(|(_, text)| *text).collect()
        }
        Some(Command::Route(route)) => {
            let Route { number, from, bearer, isup, category, satellite_hops, links, busy } = route;
            let query = Query {
                number,
                from,
                bearer,
                preference: isup,
                category,
                satellite_hops,
                links,
                busy,
            };
            config()?.explain(&query).map_err(|fault| anyhow!(fault))?.lines.join("\n") + "\n"
        }
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

fn load(path: Option<&Path>) -> Result<Config> {
    let message = "--config FILE is needed; `mfgw controller example` prints one\n";
    let path = path.ok_or_else(|| clap::Error::raw(ErrorKind::MissingRequiredArgument, message))?;
    let beside = |name: &str| path.parent().unwrap_or(path).join(name);
    let read = |name: &str| text_file::read(&beside(name)).map_err(|error| format!("{error:#}"));
    Config::parse(&text_file::read(path)?, &read).with_context(|| path.display().to_string())
}

fn serve(config: Config, trace: bool) -> Result<()> {
    let log = tracing_subscriber::fmt().with_writer(io::stderr).with_target(false);
    log.with_ansi(io::stderr().is_terminal()).init();
    let mut lines = read_lines();
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let mut controller = Controller::bind(config).await?;
        controller.recall_gateways();
        if trace {
            controller.set_tap(Some(Box::new(|ours, gateway, message| {
                let text =
                    megaco::Codec::default().decode(message).map(|message| message.to_string());
                let text = text.unwrap_or_else(|_| message.escape_ascii().to_string());
                let _ = writeln!(
                    io::stderr(),
                    "{} {gateway}\n{text}",
                    if ours { "to" } else { "from" }
                );
            })));
        }
        loop {
            tokio::select! {
                event = controller.next() => writeln!(io::stdout(), "{}", event?)?,
                Some(line) = lines.recv() => if let Err(fault) = obey(&mut controller, &line) {
                    writeln!(io::stderr(), "error: {fault}")?;
                }
            }
        }
    })
}

/// The end of standard input, or having none, does not end the controller.
fn read_lines() -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel(16);
    std::thread::spawn(move || {
        // In the background of a shell, reading then fails instead of stopping the process.
        let _ = SigSet::from(Signal::SIGTTIN).thread_block();
        let mut lines = io::stdin().lock().split(b'\n').map_while(Result::ok);
        lines.try_for_each(|line| sender.blocking_send(String::from_utf8_lossy(&line).into()))
    });
    lines
}

fn obey(controller: &mut Controller, line: &str) -> Result<()> {
    let words: Vec<_> = line.split_whitespace().collect();
    let (words, ieps) = match &words[..] {
        [rest @ .., "ieps"] if rest.first() == Some(&"dial") => (rest, true),
        all => (all, false),
    };
    let done = match *words {
        [] => Ok(()),
        ["dial", group, number] => controller.dial(group, number, None, ieps).map(drop),
        ["dial", group, number, "from", calling] => {
            controller.dial(group, number, Some(calling), ieps).map(drop)
        }
        ["hang-up", call] if let Ok(call) = call.parse() => controller.hang_up(CallId(call)),
        ["handover", number, cell] => controller.hand_over(number, cell),
        _ => bail!("{line:?} is not a command. {COMMANDS}"),
    };
    done.map_err(|fault| anyhow!(fault))
}
