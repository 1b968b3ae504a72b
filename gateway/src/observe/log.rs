//! The log. Lines go through a bounded queue to a thread that writes them, so a reader that stalls
//! costs lines and never calls.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender};
use tracing::{Level, error};

/// The most that waits to be written. Past either bound, new lines are dropped.
const MAX_LINES: usize = 16_384;
const MAX_BYTES: usize = 4 << 20;

/// The writer's rest after each write. Lines that come meanwhile need not wake it.
const REST: Duration = Duration::from_millis(2);

/// How long an exit waits for a reader that has stalled.
const LAST_CALL: Duration = Duration::from_secs(1);

static UNWRITTEN_BYTES: AtomicUsize = AtomicUsize::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);

/// Flushes the log when dropped.
pub struct Guard(());

/// Sends all that is logged, and panics, to standard error.
pub fn start(level: Level) -> Result<Guard> {
    let (lines, queue) = crossbeam_channel::bounded(MAX_LINES);
    let writer = thread::Builder::new().name("log".into()).spawn(move || write_out(&queue));
    writer.context("cannot start the log's thread")?;
    tracing_subscriber::fmt()
        .with_writer(move || Lines(lines.clone()))
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .with_max_level(level)
        .init();
    // The standard hook would wait for the reader, and keep a dying gateway alive.
    panic::set_hook(Box::new(|panic| {
        let backtrace = Backtrace::capture();
        error!("thread {} {panic}", thread::current().name().unwrap_or("without a name"));
        if backtrace.status() == BacktraceStatus::Captured {
            error!("{backtrace}");
        }
    }));
    Ok(Guard(()))
}

/// Lines dropped since the start.
pub fn dropped() -> u64 {
    DROPPED.load(SeqCst)
}

/// Logs why the gateway cannot go on, and exits with 1.
pub fn fatal(cause: std::fmt::Arguments) -> ! {
    error!("{cause}; the gateway stops");
    flush();
    std::process::exit(1)
}

impl Drop for Guard {
    fn drop(&mut self) {
        flush();
    }
}

fn flush() {
    let deadline = Instant::now() + LAST_CALL;
    while UNWRITTEN_BYTES.load(SeqCst) > 0 && Instant::now() < deadline {
        thread::sleep(REST);
    }
}

/// The subscriber writes each line whole, in one call.
struct Lines(Sender<Vec<u8>>);

impl Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let waiting = UNWRITTEN_BYTES.fetch_add(line.len(), SeqCst);
        if waiting + line.len() > MAX_BYTES || self.0.try_send(line.to_vec()).is_err() {
            DROPPED.fetch_add(1, SeqCst);
            UNWRITTEN_BYTES.fetch_sub(line.len(), SeqCst);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_out(queue: &Receiver<Vec<u8>>) {
    let mut confessed = 0;
    for mut batch in queue {
        queue.try_iter().take(MAX_LINES).for_each(|line| batch.extend(line));
        // With standard error closed, there is nobody left to tell.
        let _ = io::stderr().write_all(&batch);
        // One byte stays on the books, so that a flush waits for the confession too.
        UNWRITTEN_BYTES.fetch_sub(batch.len() - 1, SeqCst);
        // While the queue is full, the confession would be dropped as well.
        if dropped() > confessed && queue.len() < MAX_LINES / 2 {
            confessed = dropped();
            error!(total = confessed, "log lines were dropped: the log's reader fell behind");
        }
        UNWRITTEN_BYTES.fetch_sub(1, SeqCst);
        thread::sleep(REST);
    }
}
