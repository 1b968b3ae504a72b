//! Output that reads like the call: a line for each string, and under it what explains it.

use std::io::{self, Write};

use mfgw_dsp::{Code, System};

use super::previous;
use crate::analysis::collection::Completed;
use crate::analysis::r2::{Call, Reading};
use crate::analysis::strings::{Basis, Record, address_of};
use crate::analysis::tone::Tone;
use crate::analysis::{as_ms, faults, names};
use crate::capture::Channel;

/// The width of the column of times, with the space after it.
const INDENT: usize = 13;

pub struct Plain {
    /// The file's name and each channel's stream, until they have been printed.
    file: Option<String>,
    streams: Vec<Option<String>>,
    measure: bool,
}

impl Plain {
    pub fn new(file: Option<&str>, channels: &[Channel], measure: bool) -> Self {
        let streams = channels.iter().map(|channel| channel.stream.clone()).collect();
        Self { file: file.map(str::to_owned), streams, measure }
    }

    pub fn write(&mut self, record: &Record, now: u64, out: &mut Vec<u8>) -> io::Result<()> {
        if let Some(file) = self.file.take() {
            writeln!(out, "{file}:")?;
        }
        for tone in &record.tones {
            if let Some(stream) = self.streams[tone.channel].take() {
                writeln!(out, "channel {} is {stream}", tone.channel)?;
            }
        }
        if !record.tones.is_empty() {
            self.string(record, out)?;
        }
        for Completed { channel, at, ds, method } in &record.completions {
            let late = if *at > now { "  (if the silence went on after the capture)" } else { "" };
            let (at, method) = (time(*at), method.as_str());
            writeln!(out, "{at}  channel {channel}  ce  ds=\"{ds}\" meth={method}{late}")?;
        }
        Ok(())
    }

    fn string(&self, record: &Record, out: &mut Vec<u8>) -> io::Result<()> {
        let tones = &record.tones;
        let accepted = || tones.iter().filter(|tone| tone.accepted().is_some());
        let call = call_of(tones);
        let names = tone_names(tones);
        let system = accepted().next().unwrap_or(&tones[0]).system;
        let (label, mut text, sequence) = match &call {
            Some(call) if accepted().any(|tone| tone.system != system) => {
                ("r2".into(), summary(call), (System::R2Forward, call.called.clone()))
            }
            _ => {
                let heard = tones.iter().zip(&names).filter(|(tone, _)| tone.accepted().is_some());
                let text = names::join(heard.map(|(_, name)| name.clone()));
                (
                    system.to_string(),
                    text,
                    (system, accepted().filter_map(Tone::accepted).collect()),
                )
            }
        };
        match tones.len() - accepted().count() {
            0 => {}
            rejected if text.is_empty() => text = format!("nothing accepted, {rejected} rejected"),
            rejected => text += &format!("  (and {rejected} rejected)"),
        }
        let basis = match record.basis {
            Basis::Given => "",
            Basis::Frequencies => " (inferred)",
            Basis::Timing => " (inferred from its timing)",
            Basis::Signals => " (inferred from its signals)",
        };
        writeln!(out, "{}  {}  {label}{basis}  {text}", time(record.start), channels(tones))?;

        if let Some(address) = address_of(sequence.0, &sequence.1) {
            // Nothing in R2's signals tells a national circuit from an international one.
            let proviso = if sequence.0 == System::R2Forward { ", if international" } else { "" };
            writeln!(out, "{:INDENT$}Q.107{proviso}: {address}", "")?;
        }
        if self.measure || call.is_some() {
            self.signals(tones, &names, call, out)?;
        }
        Ok(())
    }

    /// A line for each tone.
    fn signals(
        &self,
        tones: &[Tone],
        names: &[String],
        call: Option<Call>,
        out: &mut Vec<u8>,
    ) -> io::Result<()> {
        let mut readings = call.map(|call| call.readings).unwrap_or_default().into_iter();
        for (index, (tone, name)) in tones.iter().zip(names).enumerate() {
            let arrow = match tone.system {
                System::R2Forward => "> ",
                System::R2Backward => "< ",
                _ => "",
            };
            let meaning = match tone.accepted() {
                Some(_) => readings.next().map_or(String::new(), |reading| reading.meaning()),
                None => "rejected".into(),
            };
            let before = previous(tones, index);
            let figures = if self.measure { figures(tone, before) + "  " } else { String::new() };
            let line = format!("{}    {arrow}{name:<7} {figures}{meaning}", time(tone.start));
            writeln!(out, "{}", line.trim_end())?;

            let faults = faults::find(tone, before);
            let indent = INDENT + 4;
            for fault in &faults {
                writeln!(out, "{:indent$}{}", "", fault.text)?;
            }
            if faults.is_empty() && tone.accepted().is_none() {
                writeln!(out, "{:indent$}within the limits measured here; it may be unsteady", "")?;
            }
        }
        Ok(())
    }
}

/// The call, if there are backward signals: without them, the forward ones have no known group.
fn call_of(tones: &[Tone]) -> Option<Call> {
    let signals = || tones.iter().filter_map(|tone| Some((tone.system, tone.accepted()?)));
    signals().any(|(system, _)| system == System::R2Backward).then(|| Call::follow(signals()))
}

/// The name of each tone in its string. A rejected one has a question mark.
pub fn tone_names(tones: &[Tone]) -> Vec<String> {
    let mut readings = call_of(tones).map(|call| call.readings).unwrap_or_default().into_iter();
    let name = |tone: &Tone| {
        let alone =
            tone.code().map(|code| names::name(tone.system, code, names::opens(tone.symbol)));
        match tone.accepted() {
            Some(_) => readings.next().as_ref().map(Reading::name).or(alone).unwrap_or_default(),
            None => alone.unwrap_or_default() + "?",
        }
    };
    tones.iter().map(name).collect()
}

fn summary(call: &Call) -> String {
    let number = |what: &str, codes: &[Code]| {
        let names = codes.iter().map(|&code| names::name(System::R2Forward, code, false));
        (!codes.is_empty()).then(|| format!("{what} {}", names::join(names)))
    };
    let parts = [
        number("called", &call.called),
        number("calling", &call.calling),
        call.category.map(|category| category.to_string()),
        Some(call.outcome.map_or("unfinished".into(), |outcome| outcome.to_string())),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn channels(tones: &[Tone]) -> String {
    let first = &tones[0];
    match tones.iter().find(|tone| tone.channel != first.channel) {
        None => format!("channel {}", first.channel),
        Some(other) if other.system == System::R2Forward => {
            format!("channels {} > {}", other.channel, first.channel)
        }
        Some(other) => format!("channels {} > {}", first.channel, other.channel),
    }
}

fn figures(tone: &Tone, before: Option<&Tone>) -> String {
    let Some(measured) = tone.measured.as_deref() else {
        return format!("{:6.1} ms, too unsteady to measure", as_ms(tone.length()));
    };
    let components = measured.by_frequency();
    let list = |figure: &dyn Fn(&mfgw_dsp::Component) -> String| {
        components.iter().map(figure).collect::<Vec<_>>().join(" ")
    };
    let frequencies = list(&|component| format!("{:6.1}", component.frequency));
    let levels = list(&|component| format!("{:5.1}", component.level.0));
    let or_dash = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.1}"));
    let twist = or_dash(measured.twist(tone.system).map(f64::from));
    let end_before = before.map(|tone| tone.measured.as_ref().map_or(tone.end, |m| m.end));
    let gap = or_dash(end_before.map(|end| as_ms(measured.start.saturating_sub(end))));
    let length = as_ms(measured.end - measured.start);
    format!(
        "{frequencies:>13} Hz  {levels:>11} dBm0  twist {twist:>4} dB  {length:5.1} ms  gap {gap:>5} ms"
    )
}

fn time(frames: u64) -> String {
    format!("{:9.3} s", as_ms(frames) / 1000.0)
}
