//! Tables 1, 5 and 6 of E.172.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

/// Table 1: the most links in a national element, and in the international one.
pub(super) const MAX_LINKS: u8 = 4;

/// The transmission medium requirement of a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bearer {
    /// Speech only.
    Speech,
    /// 3.1 kHz audio, which is what a call from the telephone network is taken to need (C.4.11).
    #[default]
    Audio,
    /// 64 kbit/s unrestricted.
    Unrestricted,
}

/// The ISUP preference indicator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IsupPreference {
    /// Only ISUP will do.
    Required,
    /// ISUP where it can be had.
    Preferred,
    /// Any signalling system.
    NotRequired,
}

/// What a circuit group passes through: the columns of table 5 that some bearer minds.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Equipment {
    /// Analogue transmission or switching.
    Analogue,
    /// A 24-channel link that is not independent of the bit sequence (note 1).
    RobbedBit,
    LawConversion,
    Adpcm,
    /// Circuit multiplication, or speech interpolation.
    Dcme,
    Satellite,
    EchoControl,
}

/// Table 5: whether speech, 3.1 kHz audio and 64 kbit/s may pass. Note 2 admits DCME to audio;
/// notes 3 and 5 want echo control and ADPCM taken out for it, as does annex B's example 4.
const TABLE_5: [(&str, [bool; 3]); 7] = [
    ("analogue", [true, true, false]),
    ("robbed-bit", [true, true, false]),
    ("law-conversion", [true, true, false]),
    ("adpcm", [true, false, false]),
    ("dcme", [true, true, false]),
    ("satellite", [true, true, true]),
    ("echo-control", [true, false, false]),
];

/// Table 6: whether a lesser signalling system may be used where no ISUP route is provided, and
/// where it is busy or faulty. The table has no row for 64 kbit/s with ISUP not required.
const TABLE_6: [(&[Bearer], IsupPreference, [bool; 2]); 5] = [
    (&[Bearer::Unrestricted], IsupPreference::Required, [false, false]),
    (&[Bearer::Unrestricted], IsupPreference::Preferred, [true, false]),
    (&[Bearer::Speech, Bearer::Audio], IsupPreference::Required, [false, false]),
    (&[Bearer::Speech, Bearer::Audio], IsupPreference::Preferred, [true, true]),
    (&[Bearer::Speech, Bearer::Audio], IsupPreference::NotRequired, [true, true]),
];

impl Equipment {
    pub fn carries(self, bearer: Bearer) -> bool {
        TABLE_5[self as usize].1[bearer as usize]
    }

    pub fn is_switchable(self) -> bool {
        matches!(self, Self::LawConversion | Self::Adpcm | Self::Dcme | Self::EchoControl)
    }
}

impl Bearer {
    /// Note 4 of table 5 allows telephony one hop, and leaves data for further study.
    pub(super) fn max_satellite_hops(self) -> u8 {
        if self == Self::Unrestricted { u8::MAX } else { 1 }
    }

    /// Annex A: a call from the telephone network does not require ISUP. Table 6 does not give
    /// 64 kbit/s that choice, so it gets the next weakest.
    pub(super) fn default_preference(self) -> IsupPreference {
        match self {
            Self::Unrestricted => IsupPreference::Preferred,
            Self::Speech | Self::Audio => IsupPreference::NotRequired,
        }
    }

    pub(super) fn may_leave_isup(self, preference: IsupPreference, provided: bool) -> Option<bool> {
        let row = TABLE_6.iter().find(|row| row.0.contains(&self) && row.1 == preference)?;
        Some(row.2[usize::from(provided)])
    }
}

impl fmt::Display for Equipment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(TABLE_5[*self as usize].0)
    }
}

impl fmt::Display for Bearer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["speech", "3.1 kHz audio", "64 kbit/s unrestricted"][*self as usize])
    }
}

impl fmt::Display for IsupPreference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["ISUP required", "ISUP preferred", "ISUP not required"][*self as usize])
    }
}

impl FromStr for Bearer {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.to_ascii_lowercase().as_str() {
            "speech" => Ok(Self::Speech),
            "3.1khz" => Ok(Self::Audio),
            "64k" => Ok(Self::Unrestricted),
            _ => Err("the bearers are speech, 3.1khz and 64k"),
        }
    }
}

impl FromStr for IsupPreference {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "required" => Ok(Self::Required),
            "preferred" => Ok(Self::Preferred),
            "not-required" => Ok(Self::NotRequired),
            _ => Err("the preferences are required, preferred and not-required"),
        }
    }
}
