//! `[observe]`: the port for status, metrics and recordings.

use std::net::{Ipv4Addr, SocketAddr};

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ObserveConfig {
    pub listen: SocketAddr,
    /// Whether `mfgw record` is served. Recordings hold dialled digits and speech.
    pub recording: bool,
}

impl Default for ObserveConfig {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, 8944).into(), recording: false }
    }
}
