//! The basic packages of H.248.1 Annex E.

use super::Scope::{LocalControl, TerminationState};
use super::ValueType::{Boolean, Double, Enumeration, Integer, Octets, SignalName, String, ToneId};
use super::{
    COMPLETION_METHODS, Enumerator, Item, Package, ParameterSpec as Spec, enumerators, per_tone,
    tones_and_completion,
};
use crate::SignalType::{Brief, OnOff, TimeOut};

/// Generic (E.1).
pub static G: Package = Package::new(
    "g",
    0x0001,
    2,
    &[
        Item::event("cause", 1).reporting(&[
            Spec::new(
                "Generalcause",
                1,
                Enumeration(enumerators!["NR" 1, "UR" 2, "FT" 3, "FP" 4, "IW" 5, "UN" 6]),
            ),
            Spec::new("Failurecause", 2, Octets),
        ]),
        Item::event("sc", 2).reporting(&[
            Spec::new("SigID", 1, SignalName),
            Spec::new("Meth", 2, Enumeration(enumerators!["TO" 1, "EV" 2, "SD" 3, "NC" 4])),
            Spec::new("SLID", 3, Integer),
            Spec::new("RID", 4, Integer),
        ]),
    ],
);

/// Base root (E.2).
pub static ROOT: Package = Package::new(
    "root",
    0x0002,
    2,
    &[
        Item::property("maxNumberOfContexts", 1, Double, TerminationState).only_read(),
        Item::property("maxTerminationsPerContext", 2, Integer, TerminationState).only_read(),
        Item::property("normalMGExecutionTime", 3, Integer, TerminationState),
        Item::property("normalMGCExecutionTime", 4, Integer, TerminationState),
        Item::property("MGProvisionalResponseTimerValue", 5, Integer, TerminationState),
        Item::property("MGCProvisionalResponseTimerValue", 6, Integer, TerminationState),
        Item::property("MGCOriginatedPendingLimit", 7, Integer, TerminationState),
        Item::property("MGOriginatedPendingLimit", 8, Integer, TerminationState),
    ],
);

const TONE_LIST: Spec = Spec::list("tl", 1, ToneId);
const TONE_ID: Spec = Spec::new("tid", 3, ToneId);
const TONE_DURATION: Spec = Spec::new("dur", 2, Integer);
const DIRECTIONS: &[Enumerator] = enumerators!["EXT" 1, "INT" 2, "BOTH" 3];

/// Tone generator (E.3).
pub static TONEGEN: Package = Package::new(
    "tonegen",
    0x0003,
    2,
    &[Item::signal("pt", 1, Brief).taking(&[
        TONE_LIST,
        Spec::new("ind", 2, Integer),
        Spec::new("btd", 3, Enumeration(DIRECTIONS)),
    ])],
);

/// Tone detection (E.4).
pub static TONEDET: Package = Package::new(
    "tonedet",
    0x0004,
    1,
    &[
        Item::event("std", 1).taking(&[TONE_LIST]).reporting(&[TONE_ID]),
        Item::event("etd", 2).taking(&[TONE_LIST]).reporting(&[TONE_ID, TONE_DURATION]),
        Item::event("ltd", 3).taking(&[TONE_LIST, TONE_DURATION]).reporting(&[TONE_ID]),
    ],
);

const DTMF_TONES: &[Enumerator] = enumerators![
    "d0" 0x10, "d1" 0x11, "d2" 0x12, "d3" 0x13, "d4" 0x14, "d5" 0x15, "d6" 0x16, "d7" 0x17,
    "d8" 0x18, "d9" 0x19, "da" 0x1a, "db" 0x1b, "dc" 0x1c, "dd" 0x1d, "ds" 0x20, "do" 0x21,
];
const DTMF_SIGNAL: Item =
    Item::signal("", 0, Brief).taking(&[Spec::new("btd", 1, Enumeration(DIRECTIONS))]);
const DTMF_COMPLETION: &[Spec] =
    &[Spec::new("ds", 1, String), Spec::new("Meth", 3, COMPLETION_METHODS)];

/// Basic DTMF generator (E.5).
pub static DG: Package = Package::new("dg", 0x0005, 2, &per_tone::<16>(DTMF_TONES, DTMF_SIGNAL))
    .extending(&TONEGEN)
    .with_tones(DTMF_TONES);

/// DTMF detection (E.6).
pub static DD: Package =
    Package::new("dd", 0x0006, 1, &tones_and_completion::<17>(DTMF_TONES, DTMF_COMPLETION))
        .extending(&TONEDET)
        .with_tones(DTMF_TONES);

const PROGRESS_TONES: &[Enumerator] = enumerators![
    "dt" 0x30, "rt" 0x31, "bt" 0x32, "ct" 0x33, "sit" 0x34, "wt" 0x35, "prt" 0x36, "cw" 0x37,
    "cr" 0x38,
];

/// Call progress tones generator (E.7).
pub static CG: Package =
    Package::new("cg", 0x0007, 1, &per_tone::<9>(PROGRESS_TONES, Item::signal("", 0, TimeOut)))
        .extending(&TONEGEN)
        .with_tones(PROGRESS_TONES);

/// Call progress tones detection (E.8).
pub static CD: Package =
    Package::new("cd", 0x0008, 1, &per_tone::<9>(PROGRESS_TONES, Item::event("", 0)))
        .extending(&TONEDET)
        .with_tones(PROGRESS_TONES);

const STRICT: &[Spec] =
    &[Spec::new("strict", 1, Enumeration(enumerators!["exact" 0, "state" 1, "failWrong" 2]))];
const INITIAL: &[Spec] = &[Spec::new("init", 2, Boolean)];

/// Analog line supervision (E.9).
pub static AL: Package = Package::new(
    "al",
    0x0009,
    1,
    &[
        Item::event("on", 4).taking(STRICT).reporting(INITIAL),
        Item::event("of", 5).taking(STRICT).reporting(INITIAL),
        Item::event("fl", 6)
            .taking(&[Spec::new("mindur", 4, Integer), Spec::new("maxdur", 5, Integer)]),
        Item::signal("ri", 2, TimeOut)
            .taking(&[Spec::list("cad", 6, Integer), Spec::new("freq", 7, Integer)]),
    ],
);

const RESULTS: &[Enumerator] = enumerators!["failure" 0, "success" 1];

/// Basic continuity (E.10).
pub static CT: Package = Package::new(
    "ct",
    0x000a,
    1,
    &[
        Item::event("cmp", 5).reporting(&[Spec::new("res", 8, Enumeration(RESULTS))]),
        Item::signal("ct", 3, TimeOut),
        Item::signal("rsp", 4, OnOff),
    ],
);

const THRESHOLD: &[Spec] = &[Spec::new("th", 1, Integer)];

/// Network (E.11).
pub static NT: Package = Package::new(
    "nt",
    0x000b,
    1,
    &[
        Item::property("jit", 7, Integer, LocalControl),
        Item::event("netfail", 5).reporting(&[Spec::new("cs", 1, String)]),
        Item::event("qualert", 6).taking(THRESHOLD).reporting(THRESHOLD),
        Item::statistic("dur", 1, Double),
        Item::statistic("os", 2, Double),
        Item::statistic("or", 3, Double),
    ],
);

/// RTP (E.12).
pub static RTP: Package = Package::new(
    "rtp",
    0x000c,
    1,
    &[
        Item::event("pltrans", 1).reporting(&[Spec::list("rtppltype", 1, String)]),
        Item::statistic("ps", 4, Double),
        Item::statistic("pr", 5, Double),
        Item::statistic("pl", 6, Double),
        Item::statistic("jit", 7, Double),
        Item::statistic("delay", 8, Double),
    ],
)
.extending(&NT);

/// TDM circuit (E.13).
pub static TDMC: Package = Package::new(
    "tdmc",
    0x000d,
    1,
    &[
        Item::property("ec", 0x08, Boolean, LocalControl),
        Item::property("gain", 0x0a, Integer, LocalControl),
    ],
)
.extending(&NT);

/// Segmentation (E.14).
pub static SEG: Package = Package::new(
    "seg",
    0x00a3,
    1,
    &[
        Item::property("MGSegmentationTimerValue", 0x09, Integer, TerminationState),
        Item::property("MGCSegmentationTimerValue", 0x0a, Integer, TerminationState),
        Item::property("MGMaxPDUSize", 0x0b, Integer, TerminationState).only_read(),
        Item::property("MGCMaxPDUSize", 0x0c, Integer, TerminationState),
    ],
)
.extending(&ROOT);
