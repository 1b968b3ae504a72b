//! Logs what the links have counted, on the control side and at a limited rate.

use std::sync::Arc;
use std::time::Duration;

use tracing::warn;

use super::{LinkState, LinkStatus};

/// Seconds between two lines about one fault of one link.
const QUIET: u64 = 60;

/// Seconds after which a far end that has never been heard is worth a line.
const PATIENCE: u64 = 10;

#[derive(Clone, Copy)]
enum Fault {
    Malformed,
    Stranger,
    Unsent,
    Lost,
}

impl Fault {
    const ALL: [Self; 4] = [Self::Malformed, Self::Stranger, Self::Unsent, Self::Lost];

    fn count(self, status: &LinkStatus) -> u64 {
        match self {
            Self::Malformed => status.malformed.get(),
            Self::Stranger => status.strangers.get(),
            Self::Unsent => status.unsent.get(),
            Self::Lost => status.lost.get(),
        }
    }

    fn describe(self, status: &LinkStatus, count: u64) -> String {
        match self {
            Self::Malformed => {
                format!(
                    "dropped {count} malformed packets; the last had {}",
                    status.last_malformed()
                )
            }
            Self::Stranger => format!("dropped {count} packets that did not come from the peer"),
            Self::Unsent => match status.last_send_error() {
                Some(error) => format!("could not send {count} packets: {error}"),
                None => format!("dropped {count} blocks: the disk or the looped trunk is held up"),
            },
            Self::Lost => format!("{count} packets were lost, or came too late"),
        }
    }
}

/// What has been logged about one fault of one link.
#[derive(Clone, Copy, Default)]
struct Logged {
    count: u64,
    quiet_until: u64,
}

/// Watches the named links for as long as the runtime lasts.
pub async fn log_faults(links: Vec<(String, Arc<LinkStatus>)>) {
    let mut logged = vec![[Logged::default(); Fault::ALL.len()]; links.len()];
    for second in 1.. {
        tokio::time::sleep(Duration::from_secs(1)).await;
        for ((trunk, status), logged) in links.iter().zip(&mut logged) {
            if second == PATIENCE && status.state() == LinkState::Waiting {
                warn!(%trunk, "no packet from the far end yet; the trunk stays in service");
            }
            for (fault, logged) in Fault::ALL.into_iter().zip(logged) {
                let count = fault.count(status);
                if count > logged.count && second >= logged.quiet_until {
                    warn!(%trunk, "{}", fault.describe(status, count - logged.count));
                    *logged = Logged { count, quiet_until: second + QUIET };
                }
            }
        }
    }
}
