//! What is counted for one stream.

use nix::errno::Errno;

use super::outbound::HEADER;
use crate::link::{Counter, Tally};

#[derive(Debug, Default)]
pub struct Counters {
    pub packets_sent: Counter,
    /// Payload only, as in a sender report.
    pub octets_sent: Counter,
    /// Packets that the network stack would not take.
    pub send_failures: Counter,
    /// Duplicates are not counted.
    pub packets_received: Counter,
    pub octets_received: Counter,
    /// The packets that the sequence numbers call for, of every source that the stream has had.
    pub packets_expected: Counter,
    /// Packets from other than the agreed address.
    pub foreign: Counter,
    /// Datagrams that are not RTP, or carry a payload type or event that was not agreed.
    pub invalid: Counter,
    /// Packets that came after the jitter buffer had given up on them.
    pub late: Counter,
    /// The present source.
    pub ssrc: Counter,
    /// Its extended highest sequence number.
    pub highest_sequence: Counter,
    /// The packets lost since it began.
    pub source_lost: Counter,
    /// Its interarrival jitter, in samples.
    pub jitter: Counter,
    /// The codec of its latest audio, as its place in `Codec::ALL` from 1; zero before any.
    pub codec: Counter,
    /// RTCP from other than the agreed address, and damaged RTCP. The control side writes these.
    pub foreign_reports: Counter,
    pub invalid_reports: Counter,
}

impl Counters {
    pub fn packets_lost(&self) -> u64 {
        // Read in this order, a packet that arrives in between does not look lost.
        let expected = self.packets_expected.get();
        expected.saturating_sub(self.packets_received.get())
    }
}

impl Tally for Counters {
    fn count_sent(&self, result: Result<usize, Errno>) {
        let Ok(length) = result else { return self.send_failures.add(1) };
        self.packets_sent.add(1);
        self.octets_sent.add(length.saturating_sub(HEADER) as u64);
    }
}
