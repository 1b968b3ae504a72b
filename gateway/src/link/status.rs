//! A link's state and counters. Its media thread writes them, and any thread may read them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU32, AtomicU64};
use std::{fmt, io};

use nix::errno::Errno;

use super::{Alarm, Tally};

/// A count with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, count: u64) {
        self.set(self.get().wrapping_add(count));
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkState {
    /// In service, but the far end has never been heard.
    Waiting,
    Up,
    Down(Alarm),
}

impl fmt::Display for LinkState {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Waiting => f.write_str("waiting"),
            Self::Up => f.write_str("up"),
            Self::Down(alarm) => alarm.fmt(f),
        }
    }
}

/// Why a packet from the peer was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Malformed {
    /// Bytes of payload.
    Size {
        got: u16,
        expected: u16,
    },
    Header,
    RtpHeader,
    SignallingPacket,
}

impl Malformed {
    /// No payload is expected to be empty, which leaves those values for the other causes.
    fn pack(self) -> u32 {
        match self {
            Self::Header => 0,
            Self::RtpHeader => 1,
            Self::SignallingPacket => 2,
            Self::Size { got, expected } => u32::from(expected) << 16 | u32::from(got),
        }
    }

    fn unpack(packed: u32) -> Self {
        match packed {
            0 => Self::Header,
            1 => Self::RtpHeader,
            2 => Self::SignallingPacket,
            _ => Self::Size { got: packed as u16, expected: (packed >> 16) as u16 },
        }
    }
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Size { got, expected } => write!(
                f,
                "{got} bytes of payload instead of {expected}; compare `frames`, `timeslots` \
                 and `line` with the far end's"
            ),
            Self::Header => f.write_str(
                "no valid control word; compare `rtp`, `line` and `frames` with the far end's",
            ),
            Self::RtpHeader => f.write_str("no plain RTP header, although `rtp` is set"),
            Self::SignallingPacket => {
                f.write_str("signalling in a packet of its own, which is not supported")
            }
        }
    }
}

/// Counts are of packets; on a `file` or `loop` link, of the blocks that stand for them.
#[derive(Debug, Default)]
pub struct LinkStatus {
    state: AtomicU8,
    last_malformed: AtomicU32,
    last_send_error: AtomicI32,
    pub sent: Counter,
    /// Could not be sent, or recorded.
    pub unsent: Counter,
    /// Well formed and from the peer.
    pub received: Counter,
    /// Never came, or not in time.
    pub lost: Counter,
    /// Came after a later one, and in time.
    pub reordered: Counter,
    /// Duplicates, and those that came too late or belong to no sequence.
    pub discarded: Counter,
    /// Times that the far end began a new sequence.
    pub restarts: Counter,
    pub malformed: Counter,
    /// From an address other than the peer's.
    pub strangers: Counter,
    /// SAToP: times that frame alignment was lost.
    pub alignment_losses: Counter,
    /// SAToP: blocks that failed CRC-4 here, and that the far end reported with an E bit.
    pub crc_errors: Counter,
    pub remote_crc_errors: Counter,
}

impl LinkStatus {
    pub fn state(&self) -> LinkState {
        match self.state.load(Relaxed) {
            0 => LinkState::Waiting,
            1 => LinkState::Up,
            alarm => LinkState::Down(Alarm::ALL[usize::from(alarm) - 2]),
        }
    }

    pub(super) fn set_state(&self, state: LinkState) {
        let packed = match state {
            LinkState::Waiting => 0,
            LinkState::Up => 1,
            LinkState::Down(alarm) => 2 + alarm as u8,
        };
        self.state.store(packed, Relaxed);
    }

    pub(super) fn count_malformed(&self, cause: Malformed) {
        self.last_malformed.store(cause.pack(), Relaxed);
        self.malformed.add(1);
    }

    pub(super) fn last_malformed(&self) -> Malformed {
        Malformed::unpack(self.last_malformed.load(Relaxed))
    }

    /// `None` on a link that has no socket.
    pub(super) fn last_send_error(&self) -> Option<io::Error> {
        let code = self.last_send_error.load(Relaxed);
        (code != 0).then(|| io::Error::from_raw_os_error(code))
    }
}

impl Tally for LinkStatus {
    fn count_sent(&self, result: Result<usize, Errno>) {
        let Err(error) = result else { return self.sent.add(1) };
        self.last_send_error.store(error as i32, Relaxed);
        self.unsent.add(1);
    }
}
