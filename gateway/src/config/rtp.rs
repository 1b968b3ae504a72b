//! `[rtp]`: where RTP terminations listen, and their defaults.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::Millis;

/// The packet times that are sent, in milliseconds.
pub const PACKET_MS: RangeInclusive<u32> = 10..=30;

/// The deepest jitter buffer, in milliseconds.
pub const MAX_JITTER_MS: u32 = 200;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct RtpConfig {
    /// Bound, and written into Local descriptors.
    pub address: IpAddr,
    pub ports: PortRange,
    /// The packet time, unless SDP asks for another.
    pub packet_ms: Millis,
    /// The play-out delay, unless `nt/jit` sets it.
    pub jitter_ms: Millis,
    /// Accepts media from every port of the Remote address, for peers that send from one port and
    /// receive on another.
    pub any_source_port: bool,
    /// The mean time between RTCP reports.
    pub rtcp_interval_ms: Millis,
    /// How long without RTP or RTCP raises `nt/netfail`.
    pub timeout_ms: Millis,
    pub dscp: u8,
}

impl Default for RtpConfig {
    fn default() -> Self {
        Self {
            address: Ipv4Addr::LOCALHOST.into(),
            ports: PortRange { first: 20_000, pairs: 5_000 },
            packet_ms: Millis(20),
            jitter_ms: Millis(40),
            any_source_port: false,
            rtcp_interval_ms: Millis(5_000),
            timeout_ms: Millis(30_000),
            // Expedited forwarding (RFC 3246).
            dscp: 46,
        }
    }
}

impl RtpConfig {
    pub(super) fn check(&self) -> Result<()> {
        let Self { address, dscp, .. } = self;
        ensure!(
            !address.is_unspecified() && !address.is_multicast(),
            "`address` is {address}; peers are told to send to it, so it must be one of this host's own"
        );
        ensure!(*dscp <= 63, "`dscp` is {dscp}; it must be 0 to 63");
        self.packet_ms.check("packet-ms", *PACKET_MS.start(), *PACKET_MS.end())?;
        self.jitter_ms.check("jitter-ms", 0, MAX_JITTER_MS)?;
        self.rtcp_interval_ms.check("rtcp-interval-ms", 500, 60_000)?;
        self.timeout_ms.check("timeout-ms", 1_000, 3_600_000)
    }
}

/// Pairs of an even port for RTP and the next for RTCP (RFC 3550 11).
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(try_from = "String")]
pub struct PortRange {
    first: u16,
    pairs: u16,
}

impl PortRange {
    pub fn pairs(self) -> usize {
        self.pairs.into()
    }

    /// The RTP port of a pair.
    pub fn port(self, pair: usize) -> u16 {
        self.first + 2 * pair as u16
    }

    /// The pair whose RTP port this is.
    pub fn pair(self, port: u16) -> Option<usize> {
        let offset = port.checked_sub(self.first)?;
        (offset.is_multiple_of(2) && offset / 2 < self.pairs).then_some((offset / 2).into())
    }
}

impl TryFrom<String> for PortRange {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let port = |text: &str| text.trim().parse::<u16>().ok().filter(|&port| port > 0);
        let (first, last) = text
            .split_once('-')
            .and_then(|(first, last)| port(first).zip(port(last)))
            .ok_or_else(|| format!("{text:?} is not a range of ports, such as \"20000-29999\""))?;
        let first = u32::from(first).next_multiple_of(2);
        match (u32::from(last) + 1).saturating_sub(first) / 2 {
            0 => Err(format!("{text:?} does not hold an even port and the one after it")),
            pairs => Ok(Self { first: first as u16, pairs: pairs as u16 }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_of_ports_holds_its_whole_pairs() {
        let range = |text: &str| PortRange::try_from(text.to_owned());
        assert_eq!(range("20000-29999"), Ok(RtpConfig::default().ports));
        let odd = range("4001 - 4006").unwrap();
        assert_eq!((odd.pairs(), odd.port(0), odd.port(1)), (2, 4002, 4004));
        assert_eq!(
            [4000, 4003, 4004, 4006].map(|port| odd.pair(port)),
            [None, None, Some(1), None]
        );
        assert_eq!(range("65534-65535").unwrap().port(0), 65534);
        for bad in ["", "4000", "4001-4002", "5000-4000", "0-10", "1-65536", "65535-65535"] {
            assert!(range(bad).is_err(), "{bad:?}");
        }
    }
}
