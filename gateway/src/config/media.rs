//! `[media]`: the real-time threads.

use anyhow::{Result, ensure};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct MediaConfig {
    /// Trunks and RTP terminations are dealt out to the threads in turn.
    pub threads: u8,
    /// The CPU to pin each thread to. Empty leaves the choice to the system.
    pub cpus: Vec<usize>,
    /// A SCHED_FIFO priority.
    pub priority: Option<u8>,
    /// Whether to batch system calls through io_uring, where the system allows that.
    pub io_uring: bool,
}

impl Default for MediaConfig {
    fn default() -> Self {
        Self { threads: 1, cpus: Vec::new(), priority: None, io_uring: true }
    }
}

impl MediaConfig {
    pub(super) fn check(&self) -> Result<()> {
        let Self { threads, cpus, priority, .. } = self;
        ensure!((1..=64).contains(threads), "`threads` is {threads}; it must be 1 to 64");
        ensure!(
            cpus.is_empty() || cpus.len() == usize::from(*threads),
            "`cpus` names {} CPUs, but `threads` is {threads}; give one CPU for each thread",
            cpus.len()
        );
        if let Some(priority) = priority {
            ensure!((1..=99).contains(priority), "`priority` is {priority}; it must be 1 to 99");
        }
        Ok(())
    }
}
