//! `mfgw record`.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use nix::sys::signal::{SigSet, Signal};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::detect::usage;
use crate::capture::{Container, Encoding, FRAME_RATE, Writer, display_name};
use crate::observe::client::Target;
use crate::observe::recording::lanes::Lanes;
use crate::observe::recording::{Kind, LAW_HEADER, Record};

/// Longer than the gateway waits for a client that does not read: 5 minutes.
const MAX_GAP: u64 = 300 * FRAME_RATE as u64;

/// Record a running gateway's H.248 messages, or one of its timeslots
///
/// The gateway needs `recording = true` in its [observe] section. Exits with 1 if something is
/// missing from the recording; the file then holds the rest.
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// Record the messages to and from the controllers, as a pcap for Wireshark
    H248(Options),
    /// Record a timeslot as a WAV: channel 0 is what the gateway hears, channel 1 what it sends
    Timeslot {
        /// The termination, such as ds/1/1
        name: String,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(clap::Args)]
struct Options {
    /// The file to create or replace, or - for standard output
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    /// How long to record [default: until Ctrl-C]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seconds: Option<u32>,
    #[command(flatten)]
    target: Target,
}

/// A file that takes records.
trait Sink {
    fn add(&mut self, record: Record) -> Result<()>;
    fn flush(&mut self) -> Result<()>;
    /// Whether it has all that was asked for.
    fn is_full(&self) -> bool;
    /// Completes the file, and says what it holds.
    fn finish(self) -> Result<String>;
}

pub fn run(args: Args) -> Result<()> {
    let asked = Instant::now();
    match args.subject {
        Subject::H248(options) => {
            check_extension(&options.output, &["pcap"], "messages are recorded as .pcap")?;
            let response = options.target.request("POST", "/record/h248")?;
            let sink = Pcap::create(&options).with_context(|| cannot_write(&options.output))?;
            record(response.body, sink, asked, &options.output, "messages")
        }
        Subject::Timeslot { name, options } => {
            let rule = "a timeslot is recorded as .wav or .au";
            check_extension(&options.output, &["wav", "au", "snd"], rule)?;
            let response = options.target.request("POST", &format!("/record/timeslot/{name}"))?;
            let law = response.header(LAW_HEADER).unwrap_or_default();
            let encoding = Encoding::from_str(law, false).ok().context("no law in the answer")?;
            let sink = Wav::create(&options, encoding)?;
            record(response.body, sink, asked, &options.output, "blocks of samples")
        }
    }
}

/// Refuses a name that promises another kind of capture than the one that will be written.
fn check_extension(path: &Path, fitting: &[&str], rule: &str) -> Result<()> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let is_capture =
        Container::from_extension(path).is_some() || matches!(&*extension, "pcap" | "pcapng");
    if is_capture && !fitting.contains(&&*extension) {
        return Err(usage(&format!("--output: {rule}, not .{extension}")));
    }
    Ok(())
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", output_name(path))
}

fn output_name(path: &Path) -> String {
    if path == Path::new("-") { "standard output".into() } else { display_name(path) }
}

/// `asked` is no later than the gateway began to record.
fn record(
    mut stream: impl Read,
    mut sink: impl Sink,
    asked: Instant,
    path: &Path,
    units: &str,
) -> Result<()> {
    let interrupted = watch_signals()?;
    writeln!(io::stderr(), "recording to {}; Ctrl-C ends it", output_name(path))?;
    let (mut overflows, mut end) = (0, None);
    let ending = loop {
        match Record::read(&mut stream) {
            Ok(Record { kind: Kind::Tally, number: age, data }) => {
                overflows = data.try_into().map_or(overflows, u64::from_be_bytes);
                sink.flush().with_context(|| cannot_write(path))?;
                if end.is_none() && (sink.is_full() || interrupted.load(Relaxed)) {
                    end = Some(asked.elapsed());
                }
                // What happened before the end may still be on its way.
                if end.is_some_and(|end| Duration::from_micros(age) >= end) {
                    break Ok(());
                }
            }
            Ok(Record { kind: Kind::End, .. }) => {
                writeln!(io::stderr(), "the gateway has ended the recording")?;
                break Ok(());
            }
            Ok(record) => sink.add(record).with_context(|| cannot_write(path))?,
            Err(error) => break Err(error),
        }
    };
    let summary = sink.finish().with_context(|| cannot_write(path))?;
    writeln!(io::stderr(), "recorded {summary}")?;
    ensure!(overflows == 0, "{overflows} {units} are missing: they were not fetched in time");
    ending.context("the recording broke off, and its end may be missing")
}

/// The flag is set by the first SIGINT or SIGTERM. A second one ends the process.
fn watch_signals() -> Result<Arc<AtomicBool>> {
    let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM]);
    signals.thread_block()?;
    let interrupted = Arc::<AtomicBool>::default();
    let flag = interrupted.clone();
    thread::Builder::new().spawn(move || {
        while signals.wait().is_ok() {
            if flag.swap(true, Relaxed) {
                std::process::exit(1);
            }
        }
    })?;
    Ok(interrupted)
}

struct Pcap {
    writer: PcapWriter<BufWriter<File>>,
    until: Option<Instant>,
    messages: u64,
}

impl Pcap {
    fn create(options: &Options) -> Result<Self> {
        let file = if options.output == Path::new("-") {
            File::from(io::stdout().as_fd().try_clone_to_owned()?)
        } else {
            File::create(&options.output)?
        };
        let datalink = DataLink::WIRESHARK_UPPER_PDU;
        let header = PcapHeader { datalink, snaplen: 1 << 18, ..PcapHeader::default() };
        let until = |seconds: u32| Instant::now() + Duration::from_secs(seconds.into());
        let writer = PcapWriter::with_header(BufWriter::new(file), header)?;
        Ok(Self { writer, until: options.seconds.map(until), messages: 0 })
    }
}

impl Sink for Pcap {
    fn add(&mut self, Record { number, data, .. }: Record) -> Result<()> {
        let packet = PcapPacket::new(Duration::from_micros(number), data.len() as u32, data)?;
        self.writer.write_packet(&packet)?;
        self.messages += 1;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.writer.flush()?)
    }

    fn is_full(&self) -> bool {
        self.until.is_some_and(|until| until <= Instant::now())
    }

    fn finish(mut self) -> Result<String> {
        self.flush()?;
        Ok(format!("{} messages", self.messages))
    }
}

struct Wav {
    writer: Writer,
    lanes: Lanes,
    frames: usize,
    most_frames: usize,
}

impl Wav {
    fn create(Options { output, seconds, .. }: &Options, encoding: Encoding) -> Result<Self> {
        let law = encoding.law().context("no law in the answer")?;
        let container = Container::from_extension(output).filter(|&it| it == Container::Au);
        let writer = Writer::create(output, container.unwrap_or(Container::Wav), encoding, 2);
        Ok(Self {
            writer: writer.with_context(|| cannot_write(output))?,
            lanes: Lanes::new(law.silence()),
            frames: 0,
            most_frames: seconds.map_or(usize::MAX, |it| it as usize * FRAME_RATE as usize),
        })
    }
}

impl Sink for Wav {
    fn add(&mut self, Record { kind, number, data }: Record) -> Result<()> {
        if self.is_full() {
            return Ok(());
        }
        self.lanes.add_gap(number.min(MAX_GAP) as usize);
        match kind {
            Kind::Heard => self.lanes.add_heard(&data),
            _ => self.lanes.add_sent(&data),
        }
        let frames = self.lanes.take_frames(self.most_frames - self.frames);
        self.frames += frames.len() / 2;
        Ok(self.writer.write(&frames)?)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.writer.flush()?)
    }

    fn is_full(&self) -> bool {
        self.frames == self.most_frames
    }

    fn finish(self) -> Result<String> {
        self.writer.finish()?;
        Ok(format!("{:.1} s", self.frames as f64 / f64::from(FRAME_RATE)))
    }
}
