//! Copies a timeslot's samples to a recording.

use arrayvec::ArrayVec;

use super::report::Report;
use super::reporter::Reporter;
use crate::observe::recording::{Feed, Kind, MAX_RECORDINGS};

pub struct Tap {
    channel: usize,
    feed: Feed,
    /// The samples sent since the feed last had room.
    gap: u64,
}

impl Tap {
    pub fn new(channel: u8, feed: Feed) -> Self {
        Self { channel: channel.into(), feed, gap: 0 }
    }
}

/// Those of one trunk.
#[derive(Default)]
pub struct Taps(ArrayVec<Box<Tap>, MAX_RECORDINGS>);

impl Taps {
    pub fn add(&mut self, tap: Box<Tap>, reporter: &mut Reporter) {
        self.remove_unread(reporter);
        if let Err(refused) = self.0.try_push(tap) {
            reporter.send(Report::Spent { _value: refused.element() });
        }
    }

    /// `frames` are `width` channels wide.
    pub fn copy(&mut self, direction: Kind, frames: &[u8], width: usize) {
        for tap in &mut self.0 {
            let samples = frames.chunks_exact(width).map(|frame| frame[tap.channel]);
            if tap.feed.push(direction, tap.gap, samples) {
                tap.gap = 0;
            } else if direction == Kind::Sent {
                tap.gap += (frames.len() / width) as u64;
            }
        }
    }

    pub fn remove_unread(&mut self, reporter: &mut Reporter) {
        while let Some(index) = self.0.iter().position(|tap| !tap.feed.is_read())
            && reporter.has_room()
        {
            reporter.send(Report::Spent { _value: self.0.swap_remove(index) });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::allocations;
    use crate::observe::recording::{Record, queue};

    #[test]
    fn a_full_queue_is_counted_and_leaves_a_gap_of_the_right_length_without_allocating() {
        let (feed, mut drain) = queue(20);
        let mut taps = Taps::default();
        taps.0.push(Box::new(Tap::new(1, feed)));
        let mut records = || {
            let bytes = drain.take().unwrap();
            let mut stream = &bytes[..];
            let records = std::iter::from_fn(|| Record::read(&mut stream).ok());
            let records = records.filter(|record| record.kind != Kind::Tally);
            Vec::from_iter(records.map(|it| (it.kind, it.number, it.data)))
        };
        let allocated = allocations::count(|| {
            for direction in [Kind::Heard, Kind::Sent, Kind::Heard, Kind::Sent] {
                taps.copy(direction, &[1, 2, 3, 4], 2);
            }
        });
        assert_eq!(allocated, 0);
        assert_eq!(records(), [(Kind::Heard, 0, vec![2, 4])]);
        taps.copy(Kind::Heard, &[5, 6], 2);
        assert_eq!(records(), [(Kind::Heard, 4, vec![6])]);
        assert_eq!(drain.overflows(), 3);
    }
}
