//! `mfgw message`: checks an H.248 message and converts it between the three encodings.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use megaco::digit_map::DigitMap;
use megaco::{
    Codec, Command, Descriptor, DigitMapValue, Encoding, EventDigitMap, Events, Message,
    NotifyBehaviour, Transaction, ber,
};

use crate::config::Config;
use crate::text_file;

/// Checks an H.248 message, and writes it in the encoding asked for
///
/// The input may be long or compact text, BER, or BER as hexadecimal digits.
#[derive(clap::Args)]
pub struct Args {
    /// The message; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The encoding to write
    #[arg(long, value_name = "text|compact|ber", default_value_t)]
    to: Encoding,
    /// Take BER ids and the form of values from this gateway configuration
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let mut stdout = io::stdout().lock();
    ensure!(
        args.to != Encoding::Ber || !stdout.is_terminal(),
        "BER is binary: send it to a file or a pipe"
    );
    let settings = match &args.config {
        Some(path) => Config::load(path)?.control.codec.settings().clone(),
        None => ber::Settings::default(),
    };
    let name = match args.file.to_str() {
        Some("-") => "standard input".into(),
        _ => args.file.display().to_string(),
    };
    let input = text_file::read_bytes(&args.file)?;
    let output = convert(input, args.to, settings).with_context(|| name)?;
    stdout.write_all(&output)?;
    Ok(stdout.flush()?)
}

fn convert(input: Vec<u8>, to: Encoding, settings: ber::Settings) -> Result<Vec<u8>> {
    let input = match input[..] {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => text_file::decode(&input)?.into_bytes(),
        _ => input,
    };
    let input = from_hex(&input).unwrap_or(input);
    let both_ber = to == Encoding::Ber && Encoding::detect(&input) == Encoding::Ber;
    let codec =
        Codec::with_settings(to, if both_ber { ber::Settings::verbatim() } else { settings });
    let message = codec.decode(&input).map_err(|error| {
        fault(&input, error.offset(), &format!("{} (H.248 error {})", error.cause(), error.code()))
    })?;
    check_digit_maps(&message, &input)?;
    let mut output = Vec::new();
    codec
        .encode_into(&message, &mut output)
        .with_context(|| format!("cannot be written as {to}"))?;
    if to != Encoding::Ber && output.ends_with(b"}") {
        output.push(b'\n');
    }
    Ok(output)
}

/// The octets of a BER message written in hexadecimal, as packet analysers copy it.
fn from_hex(input: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(input).ok()?.trim_start_matches('\u{feff}');
    let digits = text.chars().filter(|&c| !c.is_whitespace() && c != ':').map(|c| c.to_digit(16));
    let digits: Vec<u32> = digits.collect::<Option<_>>()?;
    let (pairs @ [[3, 0], ..], []) = digits.as_chunks() else { return None };
    Some(pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
}

/// An error that names its place, and in text shows it.
fn fault(input: &[u8], offset: usize, cause: &str) -> anyhow::Error {
    const SHOWN: usize = 50;
    if Encoding::detect(input) == Encoding::Ber {
        return anyhow!("offset {offset}: {cause}");
    }
    let [before, after] = [&input[..offset], &input[offset..]].map(String::from_utf8_lossy);
    let before = before.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let line = 1 + before.matches('\n').count();
    let before = before.rsplit('\n').next().unwrap_or_default();
    let column = 1 + before.chars().count();
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    let left = before.chars().skip(column.saturating_sub(SHOWN));
    let right = after.chars().take_while(|c| !matches!(c, '\r' | '\n')).take(SHOWN);
    let excerpt: String = left.clone().chain(right).map(visible).collect();
    anyhow!("line {line}, column {column}: {cause}\n  {excerpt}\n  {}^", " ".repeat(left.count()))
}

/// The codec carries a digit map as it was written, so its syntax is checked here.
fn check_digit_maps(message: &Message, input: &[u8]) -> Result<()> {
    for DigitMapValue { body, .. } in digit_maps(message) {
        // The Recommendation's own examples have `*` and `#` for the symbols E and F.
        let Err(error) = body.replace('*', "E").replace('#', "F").parse::<DigitMap>() else {
            continue;
        };
        let is_text = Encoding::detect(input) != Encoding::Ber;
        let ends_map = |end: usize| !is_text || input[end..].trim_ascii_start().starts_with(b"}");
        let mut places = (0..input.len()).filter(|&at| input[at..].starts_with(body.as_bytes()));
        match places.clone().find(|at| ends_map(at + body.len())).or_else(|| places.next()) {
            Some(at) => {
                bail!(fault(input, at + error.offset, &format!("digit map: {}", error.kind)))
            }
            None => bail!(error),
        }
    }
    Ok(())
}

fn digit_maps(message: &Message) -> Vec<&DigitMapValue> {
    let mut descriptors: Vec<&Descriptor> = Vec::new();
    for transaction in message.transactions() {
        match transaction {
            Transaction::Request(request) => {
                for request in request.actions.iter().flat_map(|action| &action.commands) {
                    if let Command::Add(list) | Command::Move(list) | Command::Modify(list) =
                        &request.command
                    {
                        descriptors.extend(list);
                    }
                }
            }
            Transaction::Reply(reply) => {
                let commands = reply.actions().iter().flat_map(|action| &action.commands);
                descriptors.extend(commands.flat_map(|command| &command.descriptors));
            }
            _ => {}
        }
    }
    let mut maps = Vec::new();
    for descriptor in descriptors {
        match descriptor {
            Descriptor::DigitMap(map) => maps.extend(&map.value),
            Descriptor::Events(events) => add_inline_maps(events, &mut maps),
            _ => {}
        }
    }
    maps
}

fn add_inline_maps<'a>(events: &'a Events, maps: &mut Vec<&'a DigitMapValue>) {
    for event in &events.events {
        if let Some(EventDigitMap::Value(map)) = &event.digit_map {
            maps.push(map);
        }
        let regulated = match &event.notify {
            Some(NotifyBehaviour::Regulated(embed)) => embed.as_ref(),
            _ => None,
        };
        let embedded = event.embed.iter().chain(regulated).flat_map(|embed| &embed.events);
        embedded.for_each(|events| add_inline_maps(events, maps));
    }
}
