//! The H.248 codecs beside Erlang/OTP megaco's, on the 149 messages of its measurement suite.
//!
//! After criterion's figures comes a table of ratios. For it the two sides take turns, and the
//! pair with the median ratio is shown. `--ratios` prints the table alone, in a few seconds.

use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};
use std::time::Instant;

use criterion::{Criterion, Throughput};
use megaco::ber::{Settings, ValueForm};
use megaco::{Codec, Encoding, Message};
use mfgw_testkit::corpus::Corpus;

/// Many short turns, so that both sides of a pair find the machine in the same state.
const TURNS: usize = 101;

struct Workload {
    codec: Codec,
    encoded: Vec<Vec<u8>>,
    decoded: Vec<Message>,
}

impl Workload {
    fn new(corpus: &Corpus, encoding: Encoding) -> Self {
        let mut settings = Settings::default();
        settings.set_value_form(ValueForm::Plain);
        settings.set_terminations(&["{8b}/{8b}/{8b}"]).unwrap();
        let codec = Codec::with_settings(encoding, settings);
        let encoded = corpus.messages(encoding);
        let decoded = encoded.iter().map(|bytes| codec.decode(bytes).unwrap()).collect();
        Self { codec, encoded, decoded }
    }

    /// Each message or buffer is made afresh and freed, as Erlang's are.
    fn run(&self, direction: &str) {
        if direction == "decode" {
            self.encoded
                .iter()
                .for_each(|bytes| drop(black_box(self.codec.decode(bytes).unwrap())));
        } else {
            self.decoded
                .iter()
                .for_each(|message| drop(black_box(self.codec.encode(message).unwrap())));
        }
    }

    fn nanoseconds(&self, direction: &str, rounds: usize) -> f64 {
        let start = Instant::now();
        (0..rounds).for_each(|_| self.run(direction));
        start.elapsed().as_nanos() as f64 / (rounds * self.encoded.len()) as f64
    }
}

struct Erlang {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Erlang {
    fn start(corpus: &Corpus) -> Self {
        let mut command = corpus.program().command(["time"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn nanoseconds(&mut self, codec: &str, direction: &str, rounds: usize) -> f64 {
        writeln!(self.child.stdin.as_ref().unwrap(), "{codec} {direction} {rounds}").unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        answer.trim().parse().expect("Erlang answers with a time")
    }
}

impl Drop for Erlang {
    fn drop(&mut self) {
        // Waiting closes its input, at the end of which it stops.
        let _ = self.child.wait();
    }
}

fn print_ratios(corpus: &Corpus, [text, compact, ber]: &[Workload; 3]) {
    let mut erlang = Erlang::start(corpus);
    println!("\n{:<34}{:>12}{:>12}{:>8}", "ns per message", "megaco", "Erlang", "ratio");
    for (workload, theirs, label, directions) in [
        (text, "text", "long text", &["decode", "encode"][..]),
        (compact, "compact", "compact text", &["decode", "encode"]),
        (compact, "flex", "compact text, its C scanner", &["decode"]),
        (ber, "ber", "BER", &["decode", "encode"]),
        (ber, "native", "BER, its names left raw", &["decode", "encode"]),
    ] {
        for direction in directions {
            let turn =
                |_| (workload.nanoseconds(direction, 8), erlang.nanoseconds(theirs, direction, 1));
            let mut turns: Vec<_> = (0..TURNS).map(turn).collect();
            turns.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
            let (ours, peer) = turns[TURNS / 2];
            println!("{direction} {label:<27}{ours:>12.0}{peer:>12.0}{:>8.1}", peer / ours);
        }
    }
}

fn main() {
    let corpus = Corpus::load();
    let workloads =
        [Encoding::Text, Encoding::Compact, Encoding::Ber].map(|e| Workload::new(&corpus, e));
    if !std::env::args().any(|argument| argument == "--ratios") {
        let mut criterion = Criterion::default().configure_from_args();
        let mut group = criterion.benchmark_group("codec");
        for workload in &workloads {
            group.throughput(Throughput::Elements(workload.encoded.len() as u64));
            for direction in ["decode", "encode"] {
                let name = format!("{direction} {}", workload.codec.encoding());
                group.bench_function(name, |bencher| bencher.iter(|| workload.run(direction)));
            }
        }
        group.finish();
        criterion.final_summary();
    }
    print_ratios(&corpus, &workloads);
}
