//! `mfp/system`: the register signalling of an RTP termination, which has no trunk to provision it.

use std::fmt;
use std::str::FromStr;

use crate::config::Signalling;
use crate::signalling::Role;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MfSystem {
    #[default]
    R1,
    No5,
    /// Hears forward signals and sends backward ones.
    R2Incoming,
    R2Outgoing,
}

impl MfSystem {
    pub const ALL: [Self; 4] = [Self::R1, Self::No5, Self::R2Incoming, Self::R2Outgoing];

    pub const fn name(self) -> &'static str {
        match self {
            Self::R1 => "r1",
            Self::No5 => "no5",
            Self::R2Incoming => "r2in",
            Self::R2Outgoing => "r2out",
        }
    }

    pub(super) const fn signalling(self) -> Signalling {
        match self {
            Self::R1 => Signalling::R1,
            Self::No5 => Signalling::No5,
            Self::R2Incoming | Self::R2Outgoing => Signalling::R2,
        }
    }

    pub(super) const fn role(self) -> Role {
        match self {
            Self::R2Outgoing => Role::Outgoing,
            _ => Role::Incoming,
        }
    }
}

impl fmt::Display for MfSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the system is not r1, no5, r2in or r2out")]
pub struct UnknownSystem;

impl FromStr for MfSystem {
    type Err = UnknownSystem;

    fn from_str(text: &str) -> Result<Self, UnknownSystem> {
        let is_named = |system: &Self| system.name().eq_ignore_ascii_case(text);
        Self::ALL.into_iter().find(is_named).ok_or(UnknownSystem)
    }
}
