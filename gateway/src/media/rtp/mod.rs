//! The RTP terminations of one media thread.
//!
//! The control side opens their sockets and builds them, and takes them back to free them.

mod slots;
mod termination;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollEvent, EpollTimeout};

pub use self::slots::Slots;
pub use self::termination::{Receivers, Settings, Termination};
use super::Samples;
use super::channel::Context;
use super::engine::{MAX_CATCH_UP, TICK};
use super::order::{Action, Serial};
use super::report::Report;
use crate::link::{BATCH, Batch};

/// The most packets read from one socket after a hold-up: a second of the shortest.
const MAX_ROUNDS: u64 = 128;

pub struct Terminations {
    /// Filled by the control side.
    epoll: Arc<Epoll>,
    ready: Vec<EpollEvent>,
    slots: Vec<Option<Box<Termination>>>,
    /// When each slot next sends, and next needs to hear. Apart, since every tick reads them all.
    /// They are as long as the slots that are in use.
    send_at: Vec<Samples>,
    hear_at: Vec<Samples>,
}

impl Terminations {
    fn new(epoll: Arc<Epoll>, capacity: usize) -> Self {
        Self {
            epoll,
            ready: vec![EpollEvent::empty(); capacity],
            slots: Vec::with_capacity(capacity),
            send_at: Vec::with_capacity(capacity),
            hear_at: Vec::with_capacity(capacity),
        }
    }

    pub fn apply(&mut self, slot: usize, serial: Serial, action: Action, cx: &mut Context) {
        match (action, self.slots.get_mut(slot).and_then(Option::as_mut)) {
            (Action::OpenRtp(termination), _) => self.open(slot, serial, termination, cx),
            (Action::ModifyRtp(mut settings), termination) => {
                if let Some(termination) = termination {
                    termination.modify(&mut settings, cx);
                }
                cx.reporter.send(Report::Spent { _value: settings });
            }
            (Action::Program(program), Some(termination)) => {
                termination.program(serial, program, cx)
            }
            (Action::Connect(path), Some(termination)) => termination.connect(path),
            (Action::Reset, Some(_)) => self.close(slot, cx),
            (Action::Record(tap), _) => cx.reporter.send(Report::Spent { _value: tap }),
            (_, None) => {}
        }
    }

    fn open(&mut self, slot: usize, serial: Serial, mut new: Box<Termination>, cx: &mut Context) {
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, || None);
            self.send_at.resize(slot + 1, Samples::NEVER);
            self.hear_at.resize(slot + 1, Samples::NEVER);
        }
        new.start(serial, cx);
        // Neighbouring slots send on neighbouring ticks, which spreads the calls evenly.
        let period = new.period().0;
        let phase = slot as u64 * TICK.0 % period;
        self.send_at[slot] = Samples((cx.now.0 + 1).next_multiple_of(period) + phase);
        self.slots[slot] = Some(new);
    }

    fn close(&mut self, slot: usize, cx: &mut Context) {
        if let Some(termination) = self.slots[slot].take() {
            cx.reporter.send(Report::Spent { _value: termination });
        }
        (self.send_at[slot], self.hear_at[slot]) = (Samples::NEVER, Samples::NEVER);
        let used = self.slots.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        self.slots.truncate(used);
        self.send_at.truncate(used);
        self.hear_at.truncate(used);
    }

    /// Reads the packets that have come in the time `elapsed`, and then gives up on those that
    /// are overdue. Each socket gives one packet a tick, so a flood on one leaves time for the rest.
    pub fn receive(
        &mut self,
        elapsed: Samples,
        batch: &mut Batch,
        cx: &mut Context,
    ) -> nix::Result<()> {
        if self.slots.is_empty() {
            return Ok(());
        }
        for _ in 0..(elapsed.0 / TICK.0).clamp(1, MAX_ROUNDS) {
            let count = match self.epoll.wait(&mut self.ready, EpollTimeout::ZERO) {
                Err(Errno::EINTR) => 0,
                count => count?,
            };
            for ready in self.ready[..count].chunks(BATCH) {
                let socket = |slot: usize| Some((slot, self.slots.get(slot)?.as_ref()?.socket()?));
                batch.read(ready.iter().filter_map(|event| socket(event.data() as usize)));
                let receivers = batch.datagrams().flat_map(|datagram| &self.slots[datagram.owner]);
                receivers.for_each(|termination| termination.prefetch_inbound());
                for datagram in batch.datagrams() {
                    if let Some(termination) = &mut self.slots[datagram.owner] {
                        termination.handle_datagram(&datagram, cx);
                        self.hear_at[datagram.owner] = termination.poll_timeout();
                    }
                }
            }
            if count == 0 {
                break;
            }
        }
        for (due, slot) in self.hear_at.iter_mut().zip(&mut self.slots) {
            if *due <= cx.now
                && let Some(termination) = slot
            {
                termination.handle_time(cx);
                *due = termination.poll_timeout();
            }
        }
        Ok(())
    }

    pub fn send(&mut self, batch: &mut Batch, cx: &mut Context) {
        for (&due, slot) in self.send_at.iter().zip(&self.slots).filter(|(due, _)| **due <= cx.now)
        {
            slot.iter().for_each(|termination| termination.prefetch_outbound(due));
        }
        for (due, slot) in self.send_at.iter_mut().zip(&mut self.slots) {
            if *due <= cx.now
                && let Some(termination) = slot
            {
                let skipped = cx.now - *due - MAX_CATCH_UP;
                if skipped > Samples::ZERO {
                    let skipped = Samples(skipped.0.next_multiple_of(termination.period().0));
                    termination.handle_skip(skipped, cx);
                    *due += skipped;
                }
                while *due <= cx.now {
                    *due += termination.send(*due, batch, cx);
                }
            }
        }
    }
}
