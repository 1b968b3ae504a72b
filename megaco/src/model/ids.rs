//! Numeric identifiers, protocol versions, sender ids and time stamps.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::{SystemTime, UNIX_EPOCH};

use super::Name;
use crate::decimal;

/// Identifies a transaction among those of its sender.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TransactionId(pub u32);

/// Identifies a context. The default is the null context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContextId(pub u32);

/// Ties a Notify to the Events descriptor that asked for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub u32);

/// Identifies a stream within a context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub u16);

impl ContextId {
    /// Where idle terminations are: `-`.
    pub const NULL: Self = Self(0);
    /// A new context: `$`.
    pub const CHOOSE: Self = Self(0xffff_fffe);
    /// Every context but the null context: `*`.
    pub const ALL: Self = Self(0xffff_ffff);
}

impl RequestId {
    /// Every request: `*`.
    pub const ALL: Self = Self(0xffff_ffff);
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for ContextId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NULL => f.pad("-"),
            Self::CHOOSE => f.pad("$"),
            Self::ALL => f.pad("*"),
            Self(id) => id.fmt(f),
        }
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::ALL { f.pad("*") } else { self.0.fmt(f) }
    }
}

/// A version of H.248.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Version {
    /// Version 1, also RFC 3525.
    V1 = 1,
    /// Version 2.
    V2 = 2,
    /// Version 3.
    V3 = 3,
}

impl Version {
    /// The version with this number, if there is one.
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            1 => Some(Self::V1),
            2 => Some(Self::V2),
            3 => Some(Self::V3),
            _ => None,
        }
    }

    /// 1, 2 or 3.
    pub const fn number(self) -> u8 {
        self as u8
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

/// Identifies the sender of a message (mId). Parses from, and displays as, its text form.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Mid {
    /// `[192.0.2.1]:2944`
    Ip {
        /// IPv4 or IPv6.
        address: IpAddr,
        /// Absent: the encoding's default port.
        port: Option<u16>,
    },
    /// `<mgc.example.net>:2944`
    Domain {
        /// Without the angle brackets.
        name: Name,
        /// Absent: the encoding's default port.
        port: Option<u16>,
    },
    /// A device name, such as `gateway7`.
    Device(Name),
    /// An SS7 point code and network indicator in two to four octets: `MTP{0a0b0c}`.
    Mtp(Box<[u8]>),
}

impl From<SocketAddr> for Mid {
    fn from(address: SocketAddr) -> Self {
        Self::Ip { address: address.ip(), port: Some(address.port()) }
    }
}

impl fmt::Display for Mid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = match self {
            Self::Ip { address, port } => write!(f, "[{address}]").map(|()| port)?,
            Self::Domain { name, port } => write!(f, "<{name}>").map(|()| port)?,
            Self::Device(name) => return write!(f, "{name}"),
            Self::Mtp(octets) => {
                f.write_str("MTP{")?;
                octets.iter().try_for_each(|octet| write!(f, "{octet:02x}"))?;
                return f.write_str("}");
            }
        };
        port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

/// A date and a time of day, to a hundredth of a second. Displays as `20240229T23595999`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    /// The decimal digits yyyymmdd.
    pub date: u32,
    /// The decimal digits hhmmsscc.
    pub time: u32,
}

impl Timestamp {
    #[inline]
    pub(crate) fn from_digits(date: &[u8; 8], time: &[u8; 8]) -> Option<Self> {
        Some(Self { date: decimal::parse_eight(date)?, time: decimal::parse_eight(time)? })
    }
}

impl From<SystemTime> for Timestamp {
    /// In UTC. Times outside the years 1970 to 9999 become the nearest within them.
    fn from(time: SystemTime) -> Self {
        const LAST_SECOND: u64 = 253_402_300_799;
        let since_epoch = time.duration_since(UNIX_EPOCH).unwrap_or_default();
        let seconds = since_epoch.as_secs().min(LAST_SECOND);
        let second = (seconds % 86_400) as u32;
        let clock = second / 3600 * 10_000 + second / 60 % 60 * 100 + second % 60;

        // Years that start on 1 March have the leap day last, and repeat every 146,097 days.
        let days = (seconds / 86_400) as u32 + 719_468;
        let (century, day) = ((4 * days + 3) / 146_097, (4 * days + 3) % 146_097 / 4);
        let (year, day) = (100 * century + (4 * day + 3) / 1461, (4 * day + 3) % 1461 / 4);
        let (month, day) = ((5 * day + 2) / 153 + 3, (5 * day + 2) % 153 / 5 + 1);
        let (year, month) = if month > 12 { (year + 1, month - 12) } else { (year, month) };
        Self {
            date: year * 10_000 + month * 100 + day,
            time: clock * 100 + since_epoch.subsec_millis() / 10,
        }
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}T{:08}", self.date, self.time)
    }
}
