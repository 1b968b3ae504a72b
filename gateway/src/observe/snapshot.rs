//! The gateway's state at one moment. Every view shows this, and its JSON form is promised.
//! It holds no dialled digit.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::link::{LinkState, LinkStatus};
use crate::media::{Samples, ThreadCounters};

/// A media thread whose clock is further behind than this hangs.
const HUNG_MS: u64 = 2000;

#[derive(Debug, Deserialize, Serialize)]
pub struct Snapshot {
    pub version: String,
    /// The gateway's name in H.248 messages.
    pub mid: String,
    pub uptime_s: u64,
    pub health: Health,
    /// What keeps the health from being `ok`, the gravest first.
    pub alarms: Vec<String>,
    pub controller: Controller,
    pub contexts: usize,
    pub context_limit: u32,
    /// The share of new ordinary calls that is refused for overload.
    pub overload_percent: u8,
    pub rtp_terminations: usize,
    /// No counter, because it falls when a missing packet comes after all.
    pub rtp_packets_lost: u64,
    pub media_threads: Vec<MediaThread>,
    pub counters: Counters,
    pub trunks: Vec<Trunk>,
}

/// An enum whose variants have one name in JSON, metrics and text alike.
macro_rules! named {
    ($name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        #[derive(Clone, Copy, Debug, Deserialize, Serialize, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $text)] $variant,)+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }
        }
    };
}

named!(Health {
    Ok = "ok",
    /// Something outside is wrong, which a restart would not mend.
    Degraded = "degraded",
    Failing = "failing",
});

named!(Registration {
    Registering = "registering",
    Registered = "registered",
    Stopping = "stopping",
});

named!(TrunkState {
    Up = "up",
    /// In service, but the far end has never been heard.
    Waiting = "waiting",
    Down = "down",
});

named!(TimeslotState {
    Idle = "idle",
    Seized = "seized",
    Collecting = "collecting",
    Sending = "sending",
    InCall = "in-call",
    Blocked = "blocked",
    Test = "test",
    OutOfService = "out-of-service",
});

#[derive(Debug, Deserialize, Serialize)]
pub struct Controller {
    pub state: Registration,
    /// The one that has the gateway, or is being asked.
    pub address: Option<SocketAddr>,
    pub h248_version: Option<u8>,
    /// Notifies and ServiceChanges that await a reply.
    pub queued_requests: usize,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct MediaThread {
    /// How far its sample clock is behind.
    pub lag_ms: u64,
    pub counters: ThreadTotals,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Trunk {
    pub name: String,
    pub state: TrunkState,
    pub alarm: Option<String>,
    /// The numbers of the timeslots in each state that some are in.
    pub timeslots: BTreeMap<TimeslotState, Vec<u8>>,
    pub counters: LinkTotals,
}

/// One of a set of totals.
pub struct Total {
    pub name: &'static str,
    pub help: &'static str,
    pub value: u64,
}

/// A set of totals since the start. Each field's comment is its help text in the metrics.
macro_rules! totals {
    ($name:ident { $(#[doc = $help:literal] $field:ident,)+ }) => {
        #[derive(Debug, Default, Deserialize, Serialize)]
        #[serde(default)]
        pub struct $name {
            $(#[doc = $help] pub $field: u64,)+
        }

        impl $name {
            pub fn totals(&self) -> Vec<Total> {
                let total = |name, help: &'static str, value| Total { name, help: help.trim(), value };
                vec![$(total(stringify!($field), $help, self.$field)),+]
            }
        }
    };
}

totals!(Counters {
    /// Times that a controller accepted the gateway.
    registrations,
    /// Times that the controller was lost.
    controllers_lost,
    /// H.248 messages from controllers.
    messages_received,
    /// H.248 messages to controllers.
    messages_sent,
    /// H.248 messages that could not be read to their end.
    messages_damaged,
    /// H.248 messages that the socket did not take.
    messages_unsent,
    /// H.248 datagrams and connections from addresses that are not a controller's.
    strangers,
    /// Transaction requests from controllers, each counted once.
    requests_received,
    /// Repetitions of those, none of which ran again.
    requests_duplicated,
    /// The gateway's transaction requests, each counted once.
    requests_sent,
    /// Repetitions of the gateway's requests.
    requests_retransmitted,
    /// Requests of the gateway that were given up.
    requests_failed,
    /// Notifies and ServiceChanges that never reached a controller.
    requests_dropped,
    /// Replies that left the full reply cache early.
    replies_evicted,
    /// Transaction ids that were forgotten early.
    ids_forgotten,
    /// Commands run, one for each termination reached.
    commands,
    /// Commands answered with an error.
    commands_refused,
    /// Contexts created.
    contexts_created,
    /// New contexts refused for lack of room or for overload.
    contexts_refused,
    /// Events put into Notifies.
    events_notified,
    /// Events that came after their termination had been subtracted.
    events_outdated,
    /// Events lost to a full event buffer.
    event_buffer_overflows,
    /// Digit maps that completed with an unambiguous match.
    matches_unambiguous,
    /// Digit maps that completed with a full match.
    matches_full,
    /// Digit maps that completed with a partial match.
    matches_partial,
    /// Failures of line signalling.
    line_failures,
    /// Times that a trunk was lost.
    trunk_losses,
    /// RTP packets sent.
    rtp_packets_sent,
    /// RTP packets that the network stack would not take.
    rtp_packets_unsent,
    /// RTP packets received.
    rtp_packets_received,
    /// RTP packets that came after the jitter buffer had given up on them.
    rtp_packets_late,
    /// Datagrams that are not RTP or RTCP, or carry what was not agreed.
    rtp_packets_invalid,
    /// RTP and RTCP from other than the agreed address.
    rtp_strangers,
    /// Log lines dropped because the log's reader fell behind.
    log_lines_dropped,
    /// Messages and blocks of samples missing from recordings whose reader fell behind.
    recording_overflows,
});

totals!(LinkTotals {
    /// Packets sent.
    packets_sent,
    /// Packets that could not be sent.
    packets_unsent,
    /// Well-formed packets from the peer.
    packets_received,
    /// Packets that never came, or not in time.
    packets_lost,
    /// Packets that came after a later one, and in time.
    packets_reordered,
    /// Duplicates, and packets that came too late or belong to no sequence.
    packets_discarded,
    /// Packets with a wrong size or header.
    packets_malformed,
    /// Packets from an address other than the peer's.
    strangers,
    /// Times that the far end began a new sequence.
    restarts,
    /// Times that SAToP frame alignment was lost.
    alignment_losses,
    /// Blocks that failed CRC-4.
    crc_errors,
    /// Blocks that the far end reported with an E bit.
    remote_crc_errors,
});

totals!(ThreadTotals {
    /// Times that the thread was held up for more than 10 ms.
    stalls,
    /// Samples never sent, because it was held up for more than a second.
    skipped_samples,
    /// Events lost because the control thread fell too far behind.
    lost_reports,
});

impl MediaThread {
    /// `epoch` is when the sample clock was zero.
    pub fn read(thread: &ThreadCounters, epoch: Instant) -> Self {
        // In this order, a hold-up of the reader does not look like one of the thread.
        let now = Samples::from_duration(epoch.elapsed());
        Self {
            lag_ms: (now - Samples(thread.clock.load(Relaxed))).as_ms(),
            counters: ThreadTotals {
                stalls: thread.stalls.load(Relaxed),
                skipped_samples: thread.skipped_samples.load(Relaxed),
                lost_reports: thread.lost_reports.load(Relaxed),
            },
        }
    }

    pub fn is_hung(&self) -> bool {
        self.lag_ms > HUNG_MS
    }
}

impl Trunk {
    pub fn read(
        name: &str,
        link: &LinkStatus,
        timeslots: impl Iterator<Item = (u8, TimeslotState)>,
    ) -> Self {
        let (state, alarm) = match link.state() {
            LinkState::Up => (TrunkState::Up, None),
            LinkState::Waiting => (TrunkState::Waiting, None),
            LinkState::Down(alarm) => (TrunkState::Down, Some(alarm.to_string())),
        };
        let mut by_state = BTreeMap::<_, Vec<u8>>::new();
        timeslots.for_each(|(number, state)| by_state.entry(state).or_default().push(number));
        let counters = LinkTotals {
            packets_sent: link.sent.get(),
            packets_unsent: link.unsent.get(),
            packets_received: link.received.get(),
            packets_lost: link.lost.get(),
            packets_reordered: link.reordered.get(),
            packets_discarded: link.discarded.get(),
            packets_malformed: link.malformed.get(),
            strangers: link.strangers.get(),
            restarts: link.restarts.get(),
            alignment_losses: link.alignment_losses.get(),
            crc_errors: link.crc_errors.get(),
            remote_crc_errors: link.remote_crc_errors.get(),
        };
        Self { name: name.into(), state, alarm, timeslots: by_state, counters }
    }

    pub fn count(&self, state: TimeslotState) -> usize {
        self.timeslots.get(&state).map_or(0, Vec::len)
    }
}

impl Snapshot {
    /// Sets `health` and `alarms` from the rest.
    pub fn judge(&mut self) {
        let threads = self.media_threads.iter().enumerate();
        let hung = threads.filter(|(_, thread)| thread.is_hung());
        let mut alarms: Vec<_> =
            hung.map(|(index, _)| format!("media thread {index} hangs")).collect();
        let is_failing = !alarms.is_empty();
        match self.controller.state {
            Registration::Registered => {}
            Registration::Registering => alarms.push("no controller has the gateway".into()),
            Registration::Stopping => alarms.push("the gateway is stopping".into()),
        }
        if self.overload_percent > 0 {
            alarms.push(format!("overload: {} % of new calls are refused", self.overload_percent));
        }
        let lost = |trunk: &Trunk| Some(format!("{}: {}", trunk.name, trunk.alarm.as_ref()?));
        alarms.extend(self.trunks.iter().filter_map(lost));
        let waiting = self.trunks.iter().filter(|trunk| trunk.state == TrunkState::Waiting);
        alarms.extend(waiting.map(|trunk| format!("{}: never heard", trunk.name)));
        self.health = match (is_failing, alarms.is_empty()) {
            (true, _) => Health::Failing,
            (false, false) => Health::Degraded,
            (false, true) => Health::Ok,
        };
        self.alarms = alarms;
    }
}
