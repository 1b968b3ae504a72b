//! `[control]`: how the gateway reaches its controllers.

use std::net::SocketAddr;

use anyhow::{Result, ensure};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ControlConfig {
    pub listen: SocketAddr,
    /// In order of preference.
    pub controllers: Vec<SocketAddr>,
}

impl Default for ControlConfig {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 2946).into(),
            controllers: vec![([127, 0, 0, 1], 2944).into()],
        }
    }
}

impl ControlConfig {
    pub(super) fn check(&self) -> Result<()> {
        ensure!(!self.controllers.is_empty(), "`controllers` names no controller");
        Ok(())
    }
}
