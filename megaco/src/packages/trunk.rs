//! The packages of a trunking gateway beyond Annex E: MF tones, line signalling, supervision of
//! the association, and mfgw's private ones.

use super::Scope::TerminationState;
use super::ValueType::{Boolean, Enumeration, Integer, String, ToneId};
use super::{
    COMPLETION_METHODS, Enumerator, Item, Package, ParameterSpec as Spec, TONEDET, TONEGEN,
    enumerators, per_tone, tones_and_completion,
};
use crate::SignalType::Brief;

const MF_TONES: &[Enumerator] = enumerators![
    "mf0" 0x50, "mf1" 0x51, "mf2" 0x52, "mf3" 0x53, "mf4" 0x54, "mf5" 0x55, "mf6" 0x56, "mf7" 0x57,
    "mf8" 0x58, "mf9" 0x59, "mfa" 0x5a, "mfb" 0x5b, "mfc" 0x5c, "mfd" 0x5d, "mfe" 0x5e, "mff" 0x5f,
    "mfg" 0x60, "mfh" 0x61,
];
const MF_COMPLETION: &[Spec] =
    &[Spec::new("ds", 1, String), Spec::new("meth", 2, COMPLETION_METHODS)];

/// Multi-frequency tone generation (H.248.24).
pub static MFG: Package =
    Package::new("mfg", 0x003d, 1, &per_tone::<18>(MF_TONES, Item::signal("", 0, Brief)))
        .extending(&TONEGEN)
        .with_tones(MF_TONES);

/// Multi-frequency tone detection (H.248.24).
pub static MFD: Package =
    Package::new("mfd", 0x003e, 1, &tones_and_completion::<19>(MF_TONES, MF_COMPLETION))
        .extending(&TONEDET)
        .with_tones(MF_TONES);

const CAS_FAILURES: &[Enumerator] =
    enumerators!["ULS" 1, "LTO" 2, "RTO" 3, "SME" 4, "SDO" 5, "ANO" 6, "ADR" 7, "CLTO" 8];

/// Basic CAS (H.248.25). The items have not been checked against the Recommendation.
pub static BCAS: Package = Package::new(
    "bcas",
    0x003f,
    1,
    &[
        Item::event("sz", 1),
        Item::event("sza", 2),
        Item::event("ans", 3),
        Item::event("idle", 4),
        Item::event("casf", 5).reporting(&[Spec::new("ec", 1, Enumeration(CAS_FAILURES))]),
        Item::signal("sz", 1, Brief),
        Item::signal("sza", 2, Brief),
        Item::signal("ans", 3, Brief),
        Item::signal("idle", 4, Brief),
    ],
)
.with_provisional_ids();

/// International CAS (H.248.28). The items have not been checked against the Recommendation.
pub static ICAS: Package = Package::new(
    "icas",
    0x007b,
    1,
    &[
        Item::event("cf", 6),
        Item::event("cb", 7),
        Item::event("rlg", 8),
        Item::signal("cf", 6, Brief),
        Item::signal("cb", 7, Brief),
        Item::signal("rlg", 8, Brief),
    ],
)
.extending(&BCAS)
.with_provisional_ids();

/// CAS blocking (H.248.28). The items have not been checked against the Recommendation.
pub static CASBLK: Package = Package::new(
    "casblk",
    0x007c,
    1,
    &[
        Item::event("blk", 1),
        Item::event("ublk", 2),
        Item::signal("blk", 1, Brief),
        Item::signal("ublk", 2, Brief),
    ],
)
.with_provisional_ids();

/// Inactivity timer (H.248.14). The ids have not been checked against the Recommendation.
pub static IT: Package =
    Package::new("it", 0x0045, 1, &[Item::event("ito", 1).taking(&[Spec::new("mit", 1, Integer)])])
        .with_provisional_ids();

/// Congestion handling (H.248.10).
pub static CHP: Package = Package::new(
    "chp",
    0x0029,
    1,
    &[Item::event("mgcon", 1).reporting(&[Spec::new("reduction", 1, Integer)])],
);

/// Private to mfgw: R2 compelling. `next` is the backward signal that means "go on"; `end` reports
/// the last answer and how many signals were answered.
pub static R2C: Package = Package::new(
    "r2c",
    0x8001,
    1,
    &[
        Item::property("next", 1, ToneId, TerminationState),
        Item::event("end", 1)
            .reporting(&[Spec::new("tid", 1, ToneId), Spec::new("sent", 2, Integer)]),
    ],
)
.with_tones(MF_TONES);

const MF_SYSTEMS: &[Enumerator] = enumerators!["r1" 1, "no5" 2, "r2in" 3, "r2out" 4];

/// Private to mfgw: the MF `system` and role of an RTP termination, and whether its path is
/// `clear`, that is 64 kbit/s unrestricted.
pub static MFP: Package = Package::new(
    "mfp",
    0x8002,
    1,
    &[
        Item::property("system", 1, Enumeration(MF_SYSTEMS), TerminationState),
        Item::property("clear", 2, Boolean, TerminationState),
    ],
);

/// Private to mfgw: the line signals `meter`, a metering pulse, and `frel`, forced release.
pub static CASX: Package = Package::new(
    "casx",
    0x8003,
    1,
    &[
        Item::event("meter", 1),
        Item::event("frel", 2),
        Item::signal("meter", 1, Brief),
        Item::signal("frel", 2, Brief),
    ],
);
