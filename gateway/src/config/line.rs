//! A trunk's `line` and `[trunk.cas]`: line signalling, its bit patterns and its timers.

use anyhow::Result;
use serde::Deserialize;

use super::TrunkConfig;

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum LineType {
    #[default]
    None,
    R2,
    Wink,
    Immediate,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct CasConfig {}

impl CasConfig {
    pub(super) fn check(_trunk: &TrunkConfig) -> Result<()> {
        Ok(())
    }
}
