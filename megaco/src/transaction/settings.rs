//! The timers and bounds of an endpoint.

use std::time::Duration;

use super::tpkt;
use crate::TransactionId;

/// The timers and bounds of an [`Endpoint`](super::Endpoint). The defaults suit UDP.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The wait before a request is first repeated: 200 ms. It doubles with each repetition.
    pub first_retry: Duration,
    /// The longest wait between repetitions: 4 s.
    pub longest_retry: Duration,
    /// T-MAX: a request fails this long after it was first sent, or last answered by Pending: 20 s.
    pub give_up: Duration,
    /// The wait before a request is repeated once the peer has sent Pending: 4 s.
    pub retry_after_pending: Duration,
    /// A request fails when the peer sends more Pendings than this for it: 32.
    pub peer_pending_limit: u32,
    /// How often Pending is sent for a request that the application has not answered yet: 1 s.
    pub pending_interval: Duration,
    /// After this many Pendings, such a request is answered with error 506: 32.
    pub pending_limit: u32,
    /// Acknowledge every reply, gathered for this long. By default (`None`), only those are
    /// acknowledged that ask for it, follow a Pending or came in segments, and at once.
    pub ack_delay: Option<Duration>,
    /// LONG-TIMER: how long a request is known to have been answered: 30 s.
    pub long_timer: Duration,
    /// The most replies kept for repeated requests: 131,072.
    ///
    /// When a reply has to go early, its id is still remembered for `long_timer`, at one bit
    /// each, and a repetition is dropped instead of run. The ids of one sender are kept in blocks
    /// of 64, and this also bounds the number of blocks.
    pub cached_replies: usize,
    /// The most bytes of those replies: 16 MiB.
    pub cached_bytes: usize,
    /// The most bytes of segmented replies under way, in each direction: 16 MiB.
    pub segmented_bytes: usize,
    /// The most requests awaiting a reply, in each direction: 65,536.
    pub max_outstanding: usize,
    /// The largest message that is sent: 65,507 bytes, which UDP can carry. At least 1,024.
    pub max_message: usize,
    /// Replies and acknowledgements that wait together for one peer share a message up to this
    /// size: 1,200 bytes.
    pub pack_bytes: usize,
    /// Whether requests share messages too. Off by default.
    pub pack_requests: bool,
    /// The id of the first request. By default it is random, so that after a restart the peer
    /// does not take new requests for repetitions.
    pub first_id: Option<TransactionId>,
    /// Fixes the random first id and back-off, for simulations.
    pub seed: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            first_retry: Duration::from_millis(200),
            longest_retry: Duration::from_secs(4),
            give_up: Duration::from_secs(20),
            retry_after_pending: Duration::from_secs(4),
            peer_pending_limit: 32,
            pending_interval: Duration::from_secs(1),
            pending_limit: 32,
            ack_delay: None,
            long_timer: Duration::from_secs(30),
            cached_replies: 1 << 17,
            cached_bytes: 16 << 20,
            segmented_bytes: 16 << 20,
            max_outstanding: 1 << 16,
            max_message: 65_507,
            pack_bytes: 1200,
            pack_requests: false,
            first_id: None,
            seed: None,
        }
    }
}

impl Settings {
    /// The defaults for TCP, which loses nothing and so needs no quick repetition (D.2).
    pub fn tcp() -> Self {
        let udp = Self::default();
        Self { first_retry: udp.longest_retry, max_message: tpkt::MAX_PAYLOAD, ..udp }
    }
}
