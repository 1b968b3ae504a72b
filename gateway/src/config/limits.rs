//! `[limits]`: how much the gateway takes on.

use anyhow::{Result, ensure};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Limits {
    pub contexts: u32,
    /// How many of the contexts only IEPS and emergency calls may take.
    pub reserved_for_priority: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { contexts: 10_000, reserved_for_priority: 0 }
    }
}

impl Limits {
    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.reserved_for_priority <= self.contexts,
            "`reserved-for-priority` is {}, but there are only {} `contexts`",
            self.reserved_for_priority,
            self.contexts
        );
        Ok(())
    }
}
