//! Which packages the gateway has, which of them a termination has, and what their items mean here.

use megaco::digit_map::Symbol;
use megaco::packages::{
    BCAS, CASBLK, CASX, CG, CHP, CT, DD, DG, G, ICAS, IT, Item, ItemKind, MFD, MFG, MFP, NT,
    Package, R2C, ROOT, RTP, TDMC,
};
use megaco::{ErrorCode, ItemName, Parameter, Value};

use super::{Outcome, refusal, refuse};
use crate::config::{LineType, ProgressTone, Provision, Signalling, TrunkConfig};
use crate::media::Samples;
use crate::media::plan::Family;
use crate::signalling::line::{LineEvent, LineSignal};
use crate::signalling::naming::Naming;

/// What a termination must be, or have, to realise a package.
#[derive(Clone, Copy)]
enum Needs {
    Root,
    Bearer,
    Timeslot,
    Rtp,
    Audio,
    R2,
    Line,
}

static PACKAGES: [(&Package, Needs); 19] = [
    (&G, Needs::Bearer),
    (&MFG, Needs::Audio),
    (&MFD, Needs::Audio),
    (&NT, Needs::Bearer),
    (&TDMC, Needs::Timeslot),
    (&RTP, Needs::Rtp),
    (&R2C, Needs::R2),
    (&BCAS, Needs::Line),
    (&ICAS, Needs::Line),
    (&CASBLK, Needs::Line),
    (&CASX, Needs::Line),
    (&DG, Needs::Audio),
    (&DD, Needs::Audio),
    (&CG, Needs::Audio),
    (&CT, Needs::Audio),
    (&MFP, Needs::Bearer),
    (&ROOT, Needs::Root),
    (&IT, Needs::Root),
    (&CHP, Needs::Root),
];

/// The items of line signalling, each both a signal and an event, with the package that defines it.
pub const LINE_ITEMS: [(&str, &str, LineSignal, LineEvent); 11] = [
    ("bcas", "sz", LineSignal::Seize, LineEvent::Seize),
    ("bcas", "sza", LineSignal::SeizeAcknowledge, LineEvent::SeizeAcknowledge),
    ("bcas", "ans", LineSignal::Answer, LineEvent::Answer),
    ("bcas", "idle", LineSignal::Idle, LineEvent::Idle),
    ("icas", "cf", LineSignal::ClearForward, LineEvent::ClearForward),
    ("icas", "cb", LineSignal::ClearBack, LineEvent::ClearBack),
    ("icas", "rlg", LineSignal::ReleaseGuard, LineEvent::ReleaseGuard),
    ("casblk", "blk", LineSignal::Block, LineEvent::Block),
    ("casblk", "ublk", LineSignal::Unblock, LineEvent::Unblock),
    ("casx", "meter", LineSignal::Meter, LineEvent::Meter),
    ("casx", "frel", LineSignal::ForcedRelease, LineEvent::ForcedRelease),
];

const PROGRESS_TONES: [(&str, ProgressTone); 9] = [
    ("dt", ProgressTone::Dial),
    ("rt", ProgressTone::Ringing),
    ("bt", ProgressTone::Busy),
    ("ct", ProgressTone::Congestion),
    ("sit", ProgressTone::SpecialInformation),
    ("wt", ProgressTone::Warning),
    ("prt", ProgressTone::PayphoneRecognition),
    ("cw", ProgressTone::CallWaiting),
    ("cr", ProgressTone::CallerWaiting),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Root,
    Timeslot,
    Rtp,
}

/// What one termination can do.
#[derive(Clone, Copy)]
pub struct Abilities {
    pub class: Class,
    line: LineType,
    /// `None` where no tone can be carried.
    audio: Option<Audio>,
}

#[derive(Clone, Copy)]
struct Audio {
    naming: Naming,
    is_r2: bool,
    long_tone: Samples,
}

impl Audio {
    fn new(provision: &Provision) -> Self {
        Self {
            naming: provision.naming(),
            is_r2: provision.signalling == Signalling::R2,
            long_tone: provision.digit_map.long_tone_ms.samples(),
        }
    }
}

impl Abilities {
    pub const ROOT: Self = Self { class: Class::Root, line: LineType::None, audio: None };

    pub fn of_trunk(trunk: &TrunkConfig) -> Self {
        Self { class: Class::Timeslot, line: trunk.line, audio: Some(Audio::new(&trunk.provision)) }
    }

    pub fn of_rtp(provision: Option<&Provision>) -> Self {
        Self { class: Class::Rtp, line: LineType::None, audio: provision.map(Audio::new) }
    }

    fn meets(&self, needs: Needs) -> bool {
        match needs {
            Needs::Root => self.class == Class::Root,
            Needs::Bearer => self.class != Class::Root,
            Needs::Timeslot => self.class == Class::Timeslot,
            Needs::Rtp => self.class == Class::Rtp,
            Needs::Audio => self.audio.is_some(),
            Needs::R2 => self.audio.is_some_and(|audio| audio.is_r2),
            Needs::Line => self.line != LineType::None,
        }
    }

    pub fn packages(&self) -> impl Iterator<Item = &'static Package> + use<> {
        let this = *self;
        PACKAGES.iter().filter(move |(_, needs)| this.meets(*needs)).map(|&(package, _)| package)
    }

    pub fn has(&self, package: &Package) -> bool {
        self.packages().any(|own| own.id == package.id)
    }

    /// Whether it can do what an item of one of its packages stands for.
    pub fn supports(&self, package: &Package, item: &Item) -> bool {
        match (package.name, item.name) {
            (_, "netfail" | "qualert" | "jit") | ("mfp", "system") => self.class == Class::Rtp,
            ("mfg" | "mfd", tone) => symbol(Family::Mf, tone).is_none_or(|s| self.has_mf(s)),
            _ => true,
        }
    }

    /// All the items of a kind that it supports.
    pub fn items(&self, kind: ItemKind) -> impl Iterator<Item = Found> + use<> {
        let this = *self;
        let all = this
            .packages()
            .flat_map(move |package| package.items(kind).map(move |item| Found { package, item }));
        all.filter(move |found| this.supports(found.package, found.item))
    }

    /// An item that the gateway has and this termination supports.
    pub fn find(&self, name: &ItemName, kind: ItemKind) -> Outcome<Found> {
        let found = find(name, kind)?;
        if self.has(found.package) && self.supports(found.package, found.item) {
            return Ok(found);
        }
        Err(unequipped(kind, name))
    }

    /// Whether its MF system has a signal of this name.
    pub fn has_mf(&self, symbol: Symbol) -> bool {
        self.audio.is_some_and(|audio| audio.naming.code(symbol).is_some())
    }

    /// The provisioned length above which a tone is long.
    pub fn long_tone(&self) -> Samples {
        self.audio.map(|audio| audio.long_tone).unwrap_or_default()
    }
}

pub fn unequipped(kind: ItemKind, name: impl std::fmt::Display) -> megaco::ErrorDescriptor {
    let code = match kind {
        ItemKind::Event => ErrorCode::CANNOT_DETECT_EVENT,
        ItemKind::Signal => ErrorCode::CANNOT_GENERATE_SIGNAL,
        ItemKind::Property => ErrorCode::UNSUPPORTED_PROPERTY,
        ItemKind::Statistic => ErrorCode::AUDITED_ITEM_MISSING,
    };
    refusal(code, format_args!("this termination does not have the {kind} {name}"))
}

/// An item, with the package through which it was named. Both are spelled as in their tables.
#[derive(Clone, Copy)]
pub struct Found {
    pub package: &'static Package,
    pub item: &'static Item,
}

impl Found {
    pub fn names(self) -> (&'static str, &'static str) {
        (self.package.name, self.item.name)
    }

    pub fn name(self) -> ItemName {
        ItemName::from_parts(self.package.name, self.item.name)
    }

    /// Refuses parameters that the item does not have, and those given twice.
    pub fn check_parameters(self, parameters: &[Parameter]) -> Outcome<()> {
        for (index, Parameter { name, .. }) in parameters.iter().enumerate() {
            if self.item.parameter(name.as_str()).is_none() {
                refuse!(UNSUPPORTED_PARAMETER, "{} has no parameter {name}", self.name());
            }
            if parameters[..index].iter().any(|earlier| earlier.name == *name) {
                refuse!(COMMAND_SYNTAX, "{} is given {name} twice", self.name());
            }
        }
        Ok(())
    }
}

pub fn find_package(name: &str) -> Outcome<&'static Package> {
    match PACKAGES.iter().find(|(package, _)| package.name.eq_ignore_ascii_case(name)) {
        Some(&(package, _)) => Ok(package),
        None => refuse!(UNKNOWN_PACKAGE, "the gateway does not have the package {name}"),
    }
}

/// An item of any of the gateway's packages.
pub fn find(name: &ItemName, kind: ItemKind) -> Outcome<Found> {
    let (package, item) = name.parts();
    let package = find_package(package)?;
    if let Some(item) = package.item(kind, item) {
        return Ok(Found { package, item });
    }
    let code = match kind {
        ItemKind::Property => ErrorCode::NO_SUCH_PROPERTY,
        ItemKind::Event => ErrorCode::NO_SUCH_EVENT,
        ItemKind::Signal => ErrorCode::NO_SUCH_SIGNAL,
        ItemKind::Statistic => ErrorCode::NO_SUCH_STATISTIC,
    };
    Err(refusal(code, format_args!("{} has no {kind} {item}", package.name)))
}

/// The family of a package that sends or detects digits.
pub fn family(package: &Package) -> Option<Family> {
    match package.name {
        "mfg" | "mfd" | "r2c" => Some(Family::Mf),
        "dg" | "dd" => Some(Family::Dtmf),
        _ => None,
    }
}

/// A package's tone id, as its table spells it.
pub fn tone_id(package: &Package, value: &Value) -> Outcome<&'static str> {
    match package.tones.iter().find(|tone| value.is(tone.name)) {
        Some(tone) => Ok(tone.name),
        None => refuse!(NO_SUCH_VALUE, "{} has no tone {value}", package.name),
    }
}

/// The digit-map symbol of a tone id (H.248.24 6.2.1, H.248.1 E.6.2).
pub fn symbol(family: Family, tone_id: &str) -> Option<Symbol> {
    let letter = match (family, tone_id.as_bytes()) {
        (Family::Dtmf, b"ds") => b'E',
        (Family::Dtmf, b"do") => b'F',
        (Family::Mf, &[b'm', b'f', letter]) | (Family::Dtmf, &[b'd', letter]) => letter,
        _ => return None,
    };
    Symbol::from_char(letter.into())
}

/// The inverse of [`symbol`]. Both tables list their tones in the order of their symbols.
pub fn tone_name(family: Family, symbol: Symbol) -> &'static str {
    let package = match family {
        Family::Mf => &MFD,
        Family::Dtmf => &DD,
    };
    package.tones.get(usize::from(symbol.index())).map_or("", |tone| tone.name)
}

pub fn progress_tone(tone_id: &str) -> Option<ProgressTone> {
    PROGRESS_TONES.iter().find(|(name, _)| *name == tone_id).map(|&(_, tone)| tone)
}

pub fn line_item(item: &str) -> Option<(LineSignal, LineEvent)> {
    LINE_ITEMS.iter().find(|row| row.1 == item).map(|&(_, _, signal, event)| (signal, event))
}
