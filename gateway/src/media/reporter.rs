//! A media thread's way of telling the control side.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use nix::sys::eventfd::EventFd;
use rtrb::Producer;

use super::handle::ThreadCounters;
use super::report::{News, Report};

pub struct Reporter {
    queue: Producer<Report>,
    wake: Arc<EventFd>,
    counters: Arc<ThreadCounters>,
    urgent: bool,
}

impl Reporter {
    pub fn new(queue: Producer<Report>, wake: Arc<EventFd>, counters: Arc<ThreadCounters>) -> Self {
        Self { queue, wake, counters, urgent: false }
    }

    /// Queues a report. One that finds the queue full is counted, and the control side logs that.
    pub fn send(&mut self, report: Report) {
        self.urgent |= !matches!(report, Report::Termination { news: News::Changed(_), .. });
        if self.queue.push(report).is_err() {
            self.counters.lost_reports.fetch_add(1, Relaxed);
        }
    }

    /// Whether half of the queue is free. New orders wait otherwise, to leave the room to events.
    pub fn has_room(&self) -> bool {
        self.queue.slots() >= self.queue.buffer().capacity() / 2
    }

    /// Wakes the control side if it has something to act on, or much to read.
    pub fn flush(&mut self) {
        let queued = self.queue.buffer().capacity() - self.queue.slots();
        if std::mem::take(&mut self.urgent) || queued >= 1024 {
            // This fails only if the count would overflow, and then the reader is awake anyway.
            let _ = self.wake.write(1);
        }
    }
}
