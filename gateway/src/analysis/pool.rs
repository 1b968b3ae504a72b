//! Works through the files, several at once, and prints their results in the order given.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;

use anyhow::{Context, Result, bail};
use crossbeam_channel::{Receiver, Sender, bounded};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::pipeline::Pipeline;
use super::{Options, Sink};
use crate::capture::{MAX_CHANNELS, Reader, display_name};

/// Each worker has buffers of its own, and together they must stay within the memory promised.
const MOST_WORKERS: usize = 8;

/// The pieces of output, of up to 64 KiB each, that a file may have ready before its turn.
const PIECES_AHEAD: usize = 16;

/// Analyses the files. One that cannot be read is reported, and the rest go on.
pub fn run(paths: &[PathBuf], options: &Options) -> Result<()> {
    let progress = progress_bar(paths);
    let mut terminal = Terminal { progress: &progress };
    if let [path] = paths {
        let name = display_name(path);
        let reader = Reader::open(path, options.read).with_context(|| name.clone())?;
        return analyse(reader, &name, false, options, &progress, &mut terminal);
    }

    let workers = thread::available_parallelism().map_or(1, usize::from).min(MOST_WORKERS);
    let admission = Admission::default();
    let (job_sender, jobs) = bounded::<Job>(0);
    let (turn_sender, turns) = bounded::<Receiver<Message>>(workers);
    let failures = thread::scope(|scope| {
        for _ in 0..workers {
            let (jobs, admission, progress) = (jobs.clone(), &admission, &progress);
            scope.spawn(move || jobs.iter().for_each(|job| job.run(options, admission, progress)));
        }
        scope.spawn(move || {
            for (number, path) in paths.iter().enumerate() {
                let (results, turn) = bounded(PIECES_AHEAD);
                if turn_sender.send(turn).is_err()
                    || job_sender.send(Job { number, path, results }).is_err()
                {
                    break;
                }
            }
        });
        print_in_turn(turns, &mut terminal)
    })?;
    if failures > 0 {
        bail!("{failures} of {} files could not be read", paths.len());
    }
    Ok(())
}

fn analyse(
    reader: Reader,
    name: &str,
    labelled: bool,
    options: &Options,
    progress: &ProgressBar,
    sink: &mut dyn Sink,
) -> Result<()> {
    Pipeline::new(&reader, name, labelled, options)
        .and_then(|pipeline| pipeline.run(reader, progress, sink))
        .with_context(|| name.to_owned())
}

/// Returns the number of files that failed. If printing fails, dropping `turns` stops the workers.
fn print_in_turn(turns: Receiver<Receiver<Message>>, terminal: &mut Terminal) -> io::Result<usize> {
    let mut failures = 0;
    for message in turns.iter().flatten() {
        match message {
            Message::Output(lines) => terminal.output(&lines)?,
            Message::Remark(line) => terminal.remark(line),
            Message::Failed(error) => {
                failures += 1;
                terminal.remark(format!("error: {error:#}"));
            }
        }
    }
    Ok(failures)
}

enum Message {
    Output(Vec<u8>),
    Remark(String),
    Failed(anyhow::Error),
}

struct Job<'a> {
    number: usize,
    path: &'a Path,
    results: Sender<Message>,
}

impl Job<'_> {
    fn run(mut self, options: &Options, admission: &Admission, progress: &ProgressBar) {
        let name = display_name(self.path);
        let reader = Reader::open(self.path, options.read).with_context(|| name.clone());
        let channels = reader.as_ref().map_or(0, |reader| reader.channels().len());
        admission.enter(self.number, channels);
        let outcome =
            reader.and_then(|r| analyse(r, &name, true, options, progress, &mut self.results));
        admission.leave(channels);
        if let Err(error) = outcome {
            // If this cannot be sent, printing has failed, and that is the error to report.
            let _ = self.results.send(Message::Failed(error));
        }
    }
}

impl Sink for Sender<Message> {
    fn output(&mut self, lines: &[u8]) -> io::Result<()> {
        self.send(Message::Output(lines.to_vec())).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn remark(&mut self, line: String) {
        // The next output finds out that nobody listens.
        let _ = self.send(Message::Remark(line));
    }
}

/// Bounds memory, which grows with the channels being analysed at once. Files enter in their
/// order, so none holds room while it waits for the output of one that cannot enter.
#[derive(Default)]
struct Admission {
    /// The next file to enter, and the channels of those inside.
    state: Mutex<(usize, usize)>,
    changed: Condvar,
}

impl Admission {
    fn enter(&self, number: usize, channels: usize) {
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let blocked =
            |&mut (next, inside): &mut _| next != number || inside + channels > MAX_CHANNELS;
        let mut state =
            self.changed.wait_while(state, blocked).unwrap_or_else(PoisonError::into_inner);
        *state = (number + 1, state.1 + channels);
        self.changed.notify_all();
    }

    fn leave(&self, channels: usize) {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).1 -= channels;
        self.changed.notify_all();
    }
}

/// Standard output and standard error, kept clear of the progress bar.
struct Terminal<'a> {
    progress: &'a ProgressBar,
}

impl Sink for Terminal<'_> {
    fn output(&mut self, lines: &[u8]) -> io::Result<()> {
        let mut stdout = io::stdout().lock();
        if !self.progress.is_hidden() && stdout.is_terminal() {
            return self.progress.suspend(|| stdout.write_all(lines));
        }
        stdout.write_all(lines)
    }

    fn remark(&mut self, line: String) {
        // With standard error closed, the results still matter.
        let _ = self.progress.suspend(|| writeln!(io::stderr(), "{line}"));
    }
}

/// A bar on standard error, which draws nothing unless that is a terminal.
fn progress_bar(paths: &[PathBuf]) -> ProgressBar {
    let size = |path: &PathBuf| path.metadata().ok().filter(|m| m.is_file()).map(|m| m.len());
    let (bar, template) = match paths.iter().map(size).sum::<Option<u64>>() {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {bytes}/{total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {bytes} read"),
    };
    let style = ProgressStyle::with_template(template).expect("both templates are valid");
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
