//! One JSON object a line. A busy capture has a line for every thousand samples, so the common
//! line is pasted together from ready pieces.

use std::io::{self, Write};

use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, System};
use serde::Serialize;

use super::previous;
use crate::analysis::collection::Completed;
use crate::analysis::faults::{self, Fault};
use crate::analysis::strings::Record;
use crate::analysis::tone::{Measured, Tone};
use crate::analysis::{as_ms, millis};
use crate::capture::Channel;

/// A frame is an eighth of a millisecond.
const FRACTIONS: [&str; 8] = [".0", ".125", ".25", ".375", ".5", ".625", ".75", ".875"];

/// The symbols of tones are 0 to 9 and A to H.
const SYMBOLS: usize = 18;

/// The `measured` field.
#[derive(Serialize)]
struct Measurement {
    start_ms: f64,
    duration_ms: f64,
    frequencies_hz: Vec<f64>,
    levels_dbm0: Vec<f64>,
    twist_db: Option<f64>,
    noise_dbm0: f64,
    faults: Vec<Fault>,
}

pub struct Json {
    /// For each channel, the end of its lines: the fields that say where they come from.
    endings: Vec<String>,
    /// The fields from `system` to `symbol`, by system, code and symbol; made when first needed.
    signals: Vec<String>,
}

impl Json {
    pub fn new(file: Option<&str>, channels: &[Channel]) -> Self {
        let field = |name: &str, value: Option<&str>| {
            value.map_or(String::new(), |value| {
                format!(",\"{name}\":{}", serde_json::Value::from(value))
            })
        };
        let ending = |channel: &Channel| {
            field("stream", channel.stream.as_deref()) + &field("file", file) + "}\n"
        };
        let signals = vec![String::new(); System::ALL.len() * 16 * SYMBOLS];
        Self { endings: channels.iter().map(ending).collect(), signals }
    }

    pub fn write(&mut self, record: &Record, out: &mut Vec<u8>) -> io::Result<()> {
        let mut completions = record.completions.iter().peekable();
        for (index, tone) in record.tones.iter().enumerate() {
            while let Some(completed) = completions.next_if(|completed| completed.at <= tone.start)
            {
                self.completion(completed, out)?;
            }
            self.tone(tone, out)?;
            if let Some(measured) = &tone.measured {
                let faults = faults::find(tone, previous(&record.tones, index));
                out.extend_from_slice(b",\"measured\":");
                serde_json::to_writer(&mut *out, &Measurement::new(measured, tone.system, faults))?;
            }
            out.extend_from_slice(self.endings[tone.channel].as_bytes());
        }
        completions.try_for_each(|completed| self.completion(completed, out))
    }

    fn tone(&mut self, tone: &Tone, out: &mut Vec<u8>) -> io::Result<()> {
        if tone.accepted().is_some() {
            out.extend_from_slice(b"{\"event\":\"tone\",\"channel\":");
        } else {
            out.extend_from_slice(b"{\"event\":\"rejected\",\"channel\":");
        }
        integer(tone.channel as u64, out);
        match tone.code().zip(tone.symbol) {
            Some((code, symbol)) => out.extend_from_slice(self.signal(tone.system, code, symbol)),
            None => write!(
                out,
                r#","system":"{}","code":null,"signal":null,"symbol":null"#,
                tone.system
            )?,
        }
        out.extend_from_slice(b",\"start_ms\":");
        milliseconds(tone.start, out);
        out.extend_from_slice(b",\"duration_ms\":");
        milliseconds(tone.length(), out);
        Ok(())
    }

    fn signal(&mut self, system: System, code: Code, symbol: Symbol) -> &[u8] {
        let row = system as usize * 16 + usize::from(code.number());
        let fields = &mut self.signals[row * SYMBOLS + usize::from(symbol.index())];
        if fields.is_empty() {
            let symbol = symbol.to_char();
            let signal = match (system, symbol.to_ascii_lowercase()) {
                // The events of the dd package (H.248.1 E.6).
                (System::Dtmf, 'e') => "ds".into(),
                (System::Dtmf, 'f') => "do".into(),
                (System::Dtmf, letter) => format!("d{letter}"),
                (_, letter) => format!("mf{letter}"),
            };
            *fields = format!(
                r#","system":"{system}","code":{code},"signal":"{signal}","symbol":"{symbol}""#
            );
        }
        fields.as_bytes()
    }

    fn completion(&self, completed: &Completed, out: &mut Vec<u8>) -> io::Result<()> {
        let Completed { channel, at, ds, method } = completed;
        let method = method.as_str();
        write!(
            out,
            r#"{{"event":"ce","channel":{channel},"ds":"{ds}","meth":"{method}","at_ms":"#
        )?;
        milliseconds(*at, out);
        out.write_all(self.endings[*channel].as_bytes())
    }
}

impl Measurement {
    fn new(measured: &Measured, system: System, faults: Vec<Fault>) -> Self {
        let tenths = |value: f32| (f64::from(value) * 10.0).round() / 10.0;
        let components = measured.by_frequency();
        Self {
            start_ms: as_ms(measured.start),
            duration_ms: as_ms(measured.end - measured.start),
            frequencies_hz: components
                .iter()
                .map(|component| tenths(component.frequency))
                .collect(),
            levels_dbm0: components.iter().map(|component| tenths(component.level.0)).collect(),
            twist_db: measured.twist(system).map(tenths),
            noise_dbm0: tenths(measured.noise.0),
            faults,
        }
    }
}

fn milliseconds(frames: u64, out: &mut Vec<u8>) {
    integer(frames / millis(1), out);
    out.extend_from_slice(FRACTIONS[(frames % millis(1)) as usize].as_bytes());
}

fn integer(value: u64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}
