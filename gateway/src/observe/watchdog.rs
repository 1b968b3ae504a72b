//! Watches the media threads, and tells systemd that the gateway is ready, alive or stopping.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tracing::{error, info, warn};

use super::snapshot::MediaThread;
use crate::media::{Samples, ThreadCounters};

const LONGEST_PERIOD: Duration = Duration::from_secs(1);

/// To be spawned on the control thread once all sockets are open, so that the signs of life also
/// end if that thread hangs.
pub async fn run(threads: Vec<Arc<ThreadCounters>>, epoch: Instant) {
    let limit = sd_notify::watchdog_enabled();
    let period = limit.map_or(LONGEST_PERIOD, |limit| LONGEST_PERIOD.min(limit / 4));
    if let Err(error) = notify(NotifyState::Ready).await {
        warn!("cannot tell systemd that the gateway is ready: {error}");
    }
    let mut last = vec![(false, 0); threads.len()];
    loop {
        tokio::time::sleep(period).await;
        for (index, (thread, (hung, skipped))) in threads.iter().zip(&mut last).enumerate() {
            let thread = MediaThread::read(thread, epoch);
            let total = thread.counters.skipped_samples;
            let ms = Samples(total - std::mem::replace(skipped, total)).as_ms();
            if ms > 0 {
                warn!(
                    "media thread {index} was held up for over a second, and left {ms} ms unsent"
                );
            }
            let is_hung = thread.is_hung();
            match (std::mem::replace(hung, is_hung), is_hung) {
                (false, true) => error!("media thread {index} hangs, or has too many trunks"),
                (true, false) => info!("media thread {index} runs again"),
                _ => {}
            }
        }
        if limit.is_some() && !last.iter().any(|&(hung, _)| hung) {
            // If this fails, systemd says so by its own means.
            let _ = notify(NotifyState::Watchdog).await;
        }
    }
}

/// Awaited, because with no calls the process may be gone a moment later.
pub async fn announce_stopping() {
    let _ = tokio::time::timeout(LONGEST_PERIOD, notify(NotifyState::Stopping)).await;
}

/// On another thread, because the send waits while systemd's queue is full.
async fn notify(state: NotifyState<'static>) -> std::io::Result<()> {
    tokio::task::spawn_blocking(move || sd_notify::notify(&[state])).await?
}
