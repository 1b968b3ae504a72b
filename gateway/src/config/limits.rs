//! `[limits]`: how much the gateway takes on.

use anyhow::{Result, ensure};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Limits {
    pub contexts: u32,
    /// How many of the contexts only IEPS and emergency calls may take.
    pub reserved_for_priority: u32,
    /// The rate of new ordinary calls above which the gateway counts as overloaded.
    pub contexts_per_second: Option<u32>,
    pub echo_cancellation: EchoCancellation,
}

/// What becomes of a command with `tdmc/ec=on`, as the gateway has no echo canceller.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum EchoCancellation {
    Refuse,
    /// For controllers that ask on every call. Audits still say `off`.
    Ignore,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            contexts: 10_000,
            reserved_for_priority: 0,
            contexts_per_second: None,
            echo_cancellation: EchoCancellation::Refuse,
        }
    }
}

impl Limits {
    pub(super) fn check(&self) -> Result<()> {
        let Self { contexts, reserved_for_priority: reserved, .. } = self;
        ensure!(*contexts > 0, "`contexts` is 0, so no call could be made");
        ensure!(
            reserved <= contexts,
            "`reserved-for-priority` is {reserved}, but there are only {contexts} `contexts`"
        );
        ensure!(
            self.contexts_per_second != Some(0),
            "`contexts-per-second` is 0; leave it out to have no such limit"
        );
        Ok(())
    }
}
