//! Recordings, from the thread that sees the traffic to the client that writes the file.
//!
//! A recording is a stream of records, each a [`Kind`], a length in four bytes and that many
//! bytes; numbers are big-endian. The format is private to `mfgw record`. It passes through a
//! wait-free queue, and a record that finds no room there is counted.

pub mod h248;
pub mod lanes;

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use rtrb::{Consumer, Producer, RingBuffer};

/// The most that run at once.
pub const MAX_RECORDINGS: usize = 4;

/// The bytes that wait for a slow client. A timeslot's last 6 s at least.
pub const H248_QUEUE: usize = 4 << 20;
pub const TIMESLOT_QUEUE: usize = 256 << 10;

/// The response header that gives a timeslot's law.
pub const LAW_HEADER: &str = "mfgw-law";

const HEAD: usize = 5;

/// More than any record holds.
const MAX_RECORD: u32 = 1 << 17;

static OVERFLOWS: AtomicU64 = AtomicU64::new(0);

/// Every record opens with a number in eight bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The microseconds since the recording began, up to which all has now been sent; and in eight
    /// more bytes, how many records have found no room.
    Tally,
    /// The time in microseconds since 1970, and a packet for the pcap.
    Packet,
    /// The length in samples of the gap before these, which both directions share, and the samples.
    Heard,
    Sent,
    /// The gateway stops, and all has been sent.
    End,
}

pub struct Record {
    pub kind: Kind,
    pub number: u64,
    pub data: Vec<u8>,
}

/// The writing end of a recording's queue. It neither waits nor allocates.
pub struct Feed {
    queue: Producer<u8>,
    overflows: Arc<AtomicU64>,
}

pub struct Drain {
    queue: Consumer<u8>,
    overflows: Arc<AtomicU64>,
    began: Instant,
    has_ended: bool,
}

pub fn queue(bytes: usize) -> (Feed, Drain) {
    let (producer, consumer) = RingBuffer::new(bytes);
    let overflows = Arc::<AtomicU64>::default();
    let feed = Feed { queue: producer, overflows: overflows.clone() };
    (feed, Drain { queue: consumer, overflows, began: Instant::now(), has_ended: false })
}

/// The records that all recordings since the start have had no room for.
pub fn overflows() -> u64 {
    OVERFLOWS.load(Relaxed)
}

fn opening(kind: Kind, number: u64, data: usize) -> impl Iterator<Item = u8> {
    let length = (size_of::<u64>() + data) as u32;
    [kind as u8].into_iter().chain(length.to_be_bytes()).chain(number.to_be_bytes())
}

impl Feed {
    /// Queues a whole record, or counts it and returns `false`.
    pub fn push(
        &mut self,
        kind: Kind,
        number: u64,
        data: impl ExactSizeIterator<Item = u8>,
    ) -> bool {
        let Ok(room) = self.queue.write_chunk_uninit(HEAD + size_of::<u64>() + data.len()) else {
            self.overflows.fetch_add(1, Relaxed);
            OVERFLOWS.fetch_add(1, Relaxed);
            return false;
        };
        room.fill_from_iter(opening(kind, number, data.len()).chain(data));
        true
    }

    pub fn is_read(&self) -> bool {
        !self.queue.is_abandoned()
    }
}

impl Drain {
    /// All that is queued and then a tally, or `None` once the feed is gone and all has been taken.
    pub fn take(&mut self) -> Option<Vec<u8>> {
        if std::mem::replace(&mut self.has_ended, self.queue.is_abandoned()) {
            return None;
        }
        let age = self.began.elapsed().as_micros() as u64;
        let chunk = self.queue.read_chunk(self.queue.slots()).ok()?;
        let mut bytes = <[_; 2]>::from(chunk.as_slices()).concat();
        chunk.commit_all();
        let overflows = self.overflows().to_be_bytes();
        bytes.extend(opening(Kind::Tally, age, overflows.len()).chain(overflows));
        if self.has_ended {
            bytes.extend(opening(Kind::End, 0, 0));
        }
        Some(bytes)
    }

    pub fn overflows(&self) -> u64 {
        self.overflows.load(Relaxed)
    }
}

impl Record {
    pub fn read(stream: &mut impl Read) -> io::Result<Self> {
        let mut head = [0; HEAD];
        stream.read_exact(&mut head)?;
        let [kind, length @ ..] = head;
        let kinds = [Kind::Tally, Kind::Packet, Kind::Heard, Kind::Sent, Kind::End];
        let (Some(&kind), length @ 8..=MAX_RECORD) =
            (kinds.get(usize::from(kind)), u32::from_be_bytes(length))
        else {
            let problem = "this is no recording; is the gateway of another version?";
            return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
        };
        let mut number = [0; 8];
        let mut data = vec![0; length as usize - number.len()];
        stream.read_exact(&mut number)?;
        stream.read_exact(&mut data)?;
        Ok(Self { kind, number: u64::from_be_bytes(number), data })
    }
}
