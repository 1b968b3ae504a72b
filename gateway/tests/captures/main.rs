//! `mfgw detect` and `mfgw generate`, through the real binary.

mod calls;
mod formats;
mod generate;
mod measure;
mod packets;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use mfgw_dsp::{Code, Law, System};
use mfgw_testkit::tones::{Signal, Tone, frequencies};
use serde_json::Value;

/// `KP 2125550187 ST`, and its symbols.
const NUMBER: [u8; 12] = [13, 2, 1, 2, 5, 5, 5, 10, 1, 8, 7, 15];
const SYMBOLS: &str = "A2125550187E";

/// A folder to run commands in.
struct Desk(tempfile::TempDir);

struct Run {
    code: i32,
    bytes: Vec<u8>,
    errors: String,
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn save(&self, name: &str, bytes: &[u8]) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn load(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Runs a command line whose words are parted by blanks, with `input` on a pipe.
    fn pipe(&self, input: &[u8], line: &str) -> Run {
        let (program, arguments) = line.split_once(' ').unwrap();
        let path = if program == "mfgw" { env!("CARGO_BIN_EXE_mfgw") } else { program };
        let mut child = Command::new(path)
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // A command that refuses its input need not read it all.
            scope.spawn(move || input.chunks(4001).try_for_each(|piece| stdin.write_all(piece)));
            child.wait_with_output().unwrap()
        });
        let errors = String::from_utf8_lossy(&output.stderr).into_owned();
        Run { code: output.status.code().unwrap(), bytes: output.stdout, errors }
    }

    fn run(&self, line: &str) -> Run {
        self.pipe(&[], line)
    }

    /// Runs a command that must succeed.
    fn ok(&self, line: &str) -> Run {
        let run = self.run(line);
        assert_eq!(run.code, 0, "{line}: {}", run.errors);
        run
    }
}

impl Run {
    fn text(&self) -> &str {
        str::from_utf8(&self.bytes).unwrap()
    }

    fn events(&self, kind: &str) -> Vec<Value> {
        let all = self.text().lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        all.filter(|event| event["event"] == kind).collect()
    }

    fn symbols(&self, channel: usize) -> String {
        let tones = self.events("tone");
        let own = tones.iter().filter(|tone| tone["channel"] == channel);
        own.map(|tone| tone["symbol"].as_str().unwrap()).collect()
    }

    #[track_caller]
    fn assert_says(&self, code: i32, words: &str) {
        assert!(self.code == code && self.errors.contains(words), "{}: {}", self.code, self.errors);
    }
}

/// One channel, made of sines and not by our sender. Times are in milliseconds.
#[derive(Clone, Default)]
struct Line {
    signal: Signal,
    now: usize,
}

impl Line {
    fn new() -> Self {
        Self { now: 100, ..Self::default() }
    }

    fn sine(&mut self, hz: f32, level: f32, start: usize, length: usize) {
        let phase = self.signal.tones.len() as f32 * 0.37;
        self.signal.tones.push(Tone {
            hz,
            level,
            phase,
            start: 8 * start,
            end: 8 * (start + length),
        });
    }

    fn pair(&mut self, system: System, code: u8, level: f32, start: usize, length: usize) {
        for hz in frequencies(system, Code::new(code).unwrap()) {
            self.sine(hz, level, start, length);
        }
    }

    /// Sends signals with gaps as long as they are. R1's KP lasts 100 ms.
    fn send(mut self, system: System, codes: &[u8], length: usize) -> Self {
        for &code in codes {
            let tone = if (system, code) == (System::R1, 13) { 100 } else { length };
            self.pair(system, code, -8.0, self.now, tone);
            self.now += tone + length;
        }
        self
    }

    fn wait(mut self, ms: usize) -> Self {
        self.now += ms;
        self
    }

    fn render(&self, law: Law) -> Vec<u8> {
        Signal { length: 8 * self.now, ..self.signal.clone() }.render(law)
    }
}

fn number(law: Law) -> Vec<u8> {
    Line::new().send(System::R1, &NUMBER, 68).render(law)
}

/// The forward and backward channels of a compelled call to 42 from 78, each with the other's
/// echo at a level, if one is given.
fn r2_call(echo: Option<f32>) -> [Line; 2] {
    let cycles = [(4, 1), (2, 5), (1, 5), (7, 5), (8, 5), (15, 3), (2, 6)];
    let mut lines = [Line::new(), Line::new()];
    for (cycle, (forward, backward)) in cycles.into_iter().enumerate() {
        let tones = [(System::R2Forward, forward, 100), (System::R2Backward, backward, 145)];
        for (side, (system, code, start)) in tones.into_iter().enumerate() {
            lines[side].pair(system, code, -8.0, start + 170 * cycle, 90);
            if let Some(level) = echo {
                lines[1 - side].pair(system, code, level, start + 170 * cycle + 4, 90);
            }
        }
    }
    lines.map(|line| line.wait(1300))
}

const R2_SUMMARY: &str =
    "called 42, calling 78 I-15, II-2 (priority subscriber), B-6 (line free, charge)";

fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value}, not {expected}");
}
