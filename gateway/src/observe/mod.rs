//! What an operator sees of a running gateway: its log, one status snapshot and the views of that,
//! recordings, and what systemd is told.
//!
//! HTTP has a thread of its own, which puts [`Query`]s to the control thread. Neither that nor a
//! media thread ever waits for a client or for the log's reader.

pub mod client;
pub mod log;
mod metrics;
pub mod plain;
pub mod recording;
mod routes;
mod server;
pub mod snapshot;
pub mod watchdog;

use mfgw_dsp::Law;
use tokio::sync::{mpsc, oneshot};

use self::recording::Feed;
pub use self::server::start;
use self::snapshot::Snapshot;

/// What the control thread is asked. None takes it longer than a wildcard audit does.
pub enum Query {
    Snapshot(oneshot::Sender<Snapshot>),
    RecordH248(Feed, oneshot::Sender<()>),
    RecordTimeslot { name: String, feed: Feed, reply: oneshot::Sender<Result<Law, NotTapped>> },
}

/// Why a timeslot is not recorded.
pub enum NotTapped {
    Unknown,
    Overloaded,
}

/// It is closed from the start if nothing is served.
pub type Queries = mpsc::Receiver<Query>;
