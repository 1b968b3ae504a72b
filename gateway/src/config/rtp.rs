//! `[rtp]`: where RTP terminations listen.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::Result;
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct RtpConfig {
    pub address: IpAddr,
}

impl Default for RtpConfig {
    fn default() -> Self {
        Self { address: Ipv4Addr::LOCALHOST.into() }
    }
}

impl RtpConfig {
    pub(super) fn check(&self) -> Result<()> {
        Ok(())
    }
}
