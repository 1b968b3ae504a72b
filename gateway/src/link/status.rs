//! A link's state and counters. Its media thread writes them, and any thread may read them.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use super::Alarm;

/// A count with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub(super) fn add(&self, count: u64) {
        self.0.store(self.get().wrapping_add(count), Relaxed);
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

    pub(super) fn count_send_error(&self, error: &std::io::Error) {
        self.last_send_error.store(error.raw_os_error().unwrap_or(0), Relaxed);
        self.unsent.add(1);
    }

    fn faults(&self) -> [u64; 4] {
        [&self.malformed, &self.strangers, &self.unsent, &self.lost].map(Counter::get)
    }

    fn log_since(&self, trunk: &str, before: [u64; 4]) {
        let now = self.faults();
        let [malformed, strangers, unsent, lost] = std::array::from_fn(|at| now[at] - before[at]);
        if malformed > 0 {
            let cause = Malformed::unpack(self.last_malformed.load(Relaxed));
            tracing::warn!(trunk, "dropped {malformed} malformed packets; the last had {cause}");
        }
        if strangers > 0 {
            tracing::warn!(trunk, "dropped {strangers} packets that did not come from the peer");
        }
        if unsent > 0 {
            let cause = match self.last_send_error.load(Relaxed) {
                0 => "the other side of the link is not keeping up".to_owned(),
                code => std::io::Error::from_raw_os_error(code).to_string(),
            };
            tracing::warn!(trunk, "could not send {unsent} packets: {cause}");
        }
        if lost > 0 {
            tracing::warn!(trunk, "{lost} packets were lost, or came too late");
        }
    }
}

/// Logs what the named links have dropped: within a second, and then at most once a minute each.
pub async fn log_faults(links: Vec<(String, Arc<LinkStatus>)>) {
    const QUIET: Duration = Duration::from_secs(60);
    let mut logged = vec![([0; 4], Instant::now()); links.len()];
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let now = Instant::now();
        for ((trunk, status), (before, quiet_until)) in links.iter().zip(&mut logged) {
            let faults = status.faults();
            if faults != *before && now >= *quiet_until {
                status.log_since(trunk, *before);
                (*before, *quiet_until) = (faults, now + QUIET);
            }
        }
    }
}
