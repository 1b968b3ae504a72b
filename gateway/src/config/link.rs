//! A trunk's `link`: how its samples get in and out.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Result;
use serde::Deserialize;

use super::TrunkConfig;

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "type", deny_unknown_fields, rename_all = "kebab-case")]
pub enum LinkConfig {
    Cesopsn { listen: SocketAddr, peer: SocketAddr, frames: Option<u16> },
    Loop { peer: String },
}

impl LinkConfig {
    /// Makes the link's paths relative to the configuration's folder.
    pub(super) fn rebase(&mut self, _folder: &Path) {}

    /// Checks the link of `trunk`, alone and against all the trunks.
    pub(super) fn check(_trunk: &TrunkConfig, _all: &[TrunkConfig]) -> Result<()> {
        Ok(())
    }
}
