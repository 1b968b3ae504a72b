//! The association's state and counters, as an operator sees them.

use std::net::SocketAddr;

use megaco::Version;
use megaco::transaction::Counters;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// No controller has the gateway. Calls go on, and commands get error 505.
    #[default]
    Registering,
    Registered,
    Stopping,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    pub state: State,
    /// The controller that has the gateway, or is being asked.
    pub controller: Option<SocketAddr>,
    /// The version agreed with it.
    pub version: Option<Version>,
    pub registrations: u64,
    pub controllers_lost: u64,
    /// Datagrams and connections from addresses that are not a controller's.
    pub strangers: u64,
    /// Notifies and ServiceChanges that no controller has answered yet.
    pub queued_requests: usize,
    /// Those that none ever will.
    pub dropped_requests: u64,
    /// Messages that the socket did not take.
    pub unsent_messages: u64,
    pub transactions: Counters,
}

impl Status {
    /// The gateway's last line.
    pub fn log_totals(&self) {
        tracing::info!(
            transactions = self.transactions.requests_received,
            duplicates = self.transactions.duplicates,
            damaged = self.transactions.damaged_messages,
            strangers = self.strangers,
            controllers_lost = self.controllers_lost,
            reports_lost = self.dropped_requests + self.queued_requests as u64,
            "stopped"
        );
    }
}
