//! Package definitions as data (H.248.1 clause 12): names, binary ids and types.
//!
//! The BER codec translates with these tables, and a gateway can check requests and answer audits
//! from them. Names are looked up without regard to case.
//!
//! ```
//! use megaco::packages::{self, ItemKind};
//!
//! let mfd = packages::find("MFD").unwrap();
//! let completion = mfd.item(ItemKind::Event, "ce").unwrap();
//! assert_eq!((mfd.id, completion.id), (0x003e, 0x0004));
//! assert_eq!(completion.observed_parameter("meth").unwrap().id, 0x0002);
//! // Inherited from tonedet:
//! assert!(mfd.item(ItemKind::Event, "std").is_some());
//! ```

mod annex_e;
mod trunk;

use std::fmt;

pub use annex_e::*;
pub use trunk::*;

use crate::SignalType;

/// Every package that this crate knows.
pub static ALL: &[&Package] = &[
    &G, &MFG, &MFD, &TDMC, &NT, &RTP, &R2C, &BCAS, &ICAS, &CASBLK, &CASX, &MFP, &ROOT, &TONEGEN,
    &TONEDET, &DG, &DD, &CG, &CD, &AL, &CT, &IT, &CHP, &SEG,
];

/// The known package of this name.
pub fn find(name: &str) -> Option<&'static Package> {
    ALL.iter().copied().find(|package| package.name.eq_ignore_ascii_case(name))
}

/// A package.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Package {
    /// Its name in text.
    pub name: &'static str,
    /// Its id in BER.
    pub id: u16,
    /// The version that the table describes.
    pub version: u8,
    /// The package whose items it inherits.
    pub extends: Option<&'static Package>,
    /// The items that it defines itself.
    pub own_items: &'static [Item],
    /// The tone ids that it defines.
    pub tones: &'static [Enumerator],
    /// Its items' ids are not known to be the published ones, and may be overridden.
    pub provisional: bool,
}

impl Package {
    /// A package that extends no other.
    pub const fn new(name: &'static str, id: u16, version: u8, items: &'static [Item]) -> Self {
        Self { name, id, version, extends: None, own_items: items, tones: &[], provisional: false }
    }

    /// Makes it inherit from `base`.
    pub const fn extending(self, base: &'static Package) -> Self {
        Self { extends: Some(base), ..self }
    }

    /// Gives it tone ids.
    pub const fn with_tones(self, tones: &'static [Enumerator]) -> Self {
        Self { tones, ..self }
    }

    const fn with_provisional_ids(self) -> Self {
        Self { provisional: true, ..self }
    }

    /// The package itself, then its base, and so on.
    pub fn lineage(&self) -> impl Iterator<Item = &Package> {
        std::iter::successors(Some(self), |package| package.extends)
    }

    /// Its items of one kind, inherited ones last.
    pub fn items(&self, kind: ItemKind) -> impl Iterator<Item = &'static Item> {
        self.lineage().flat_map(|package| package.own_items).filter(move |item| item.kind == kind)
    }

    /// The item of this kind and name, its own or inherited.
    pub fn item(&self, kind: ItemKind, name: &str) -> Option<&'static Item> {
        self.items(kind).find(|item| item.name.eq_ignore_ascii_case(name))
    }
}

/// The four kinds of item, each with names and ids of its own. Displays in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ItemKind {
    /// A property.
    Property,
    /// An event.
    Event,
    /// A signal.
    Signal,
    /// A statistic.
    Statistic,
}

impl ItemKind {
    /// All four.
    pub const ALL: [Self; 4] = [Self::Property, Self::Event, Self::Signal, Self::Statistic];

    pub(crate) const fn word(self) -> &'static str {
        ["property", "event", "signal", "statistic"][self as usize]
    }
}

impl fmt::Display for ItemKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.word())
    }
}

/// A property, event, signal or statistic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// Which of the four it is.
    pub kind: ItemKind,
    /// Its name in text.
    pub name: &'static str,
    /// Its id in BER.
    pub id: u16,
    /// The type of a property or statistic.
    pub value: Option<ValueType>,
    /// The descriptor in which a property is set.
    pub scope: Option<Scope>,
    /// A property that the controller cannot set.
    pub read_only: bool,
    /// How a signal ends unless the request says otherwise.
    pub signal_type: Option<SignalType>,
    /// The parameters of a signal, or of the request for an event.
    pub parameters: &'static [ParameterSpec],
    /// The parameters with which an event is reported.
    pub observed: &'static [ParameterSpec],
}

impl Item {
    const fn new(kind: ItemKind, name: &'static str, id: u16) -> Self {
        Self {
            kind,
            name,
            id,
            value: None,
            scope: None,
            read_only: false,
            signal_type: None,
            parameters: &[],
            observed: &[],
        }
    }

    /// A property that can be read and written.
    pub const fn property(name: &'static str, id: u16, value: ValueType, scope: Scope) -> Self {
        Self { value: Some(value), scope: Some(scope), ..Self::new(ItemKind::Property, name, id) }
    }

    /// An event with no parameters.
    pub const fn event(name: &'static str, id: u16) -> Self {
        Self::new(ItemKind::Event, name, id)
    }

    /// A signal with no parameters.
    pub const fn signal(name: &'static str, id: u16, signal_type: SignalType) -> Self {
        Self { signal_type: Some(signal_type), ..Self::new(ItemKind::Signal, name, id) }
    }

    /// A statistic.
    pub const fn statistic(name: &'static str, id: u16, value: ValueType) -> Self {
        Self { value: Some(value), ..Self::new(ItemKind::Statistic, name, id) }
    }

    /// Makes a property read-only.
    pub const fn only_read(self) -> Self {
        Self { read_only: true, ..self }
    }

    /// Gives a signal, or the request for an event, its parameters.
    pub const fn taking(self, parameters: &'static [ParameterSpec]) -> Self {
        Self { parameters, ..self }
    }

    /// Gives an event the parameters with which it is reported.
    pub const fn reporting(self, observed: &'static [ParameterSpec]) -> Self {
        Self { observed, ..self }
    }

    /// One of [`parameters`](Self::parameters), by name.
    pub fn parameter(&self, name: &str) -> Option<&'static ParameterSpec> {
        self.parameters.iter().find(|parameter| parameter.name.eq_ignore_ascii_case(name))
    }

    /// One of [`observed`](Self::observed), by name.
    pub fn observed_parameter(&self, name: &str) -> Option<&'static ParameterSpec> {
        self.observed.iter().find(|parameter| parameter.name.eq_ignore_ascii_case(name))
    }
}

/// The descriptor to which a property belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scope {
    /// TerminationState.
    TerminationState,
    /// LocalControl.
    LocalControl,
}

/// The definition of a parameter of an event or signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParameterSpec {
    /// Its name in text.
    pub name: &'static str,
    /// Its id in BER.
    pub id: u16,
    /// The type of each of its values.
    pub value: ValueType,
    /// It takes a list of values.
    pub list: bool,
}

impl ParameterSpec {
    /// A parameter with one value.
    pub const fn new(name: &'static str, id: u16, value: ValueType) -> Self {
        Self { name, id, value, list: false }
    }

    /// A parameter with a list of values.
    pub const fn list(name: &'static str, id: u16, value: ValueType) -> Self {
        Self { name, id, value, list: true }
    }
}

/// The type of a value (12.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueType {
    /// `on` or `off`.
    Boolean,
    /// A signed integer of 32 bits.
    Integer,
    /// A signed integer of 64 bits.
    Double,
    /// Characters.
    String,
    /// An octet string.
    Octets,
    /// One of these names.
    Enumeration(&'static [Enumerator]),
    /// One of the [tones](Package::tones) of the package, or `*`.
    ToneId,
    /// The `package/signal` name of a signal.
    SignalName,
}

/// A value of an enumeration, or a tone id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Enumerator {
    /// Its name in text.
    pub name: &'static str,
    /// Its number in BER.
    pub id: u16,
}

macro_rules! enumerators {
    ($($name:literal $id:literal),* $(,)?) => {
        &[$($crate::packages::Enumerator { name: $name, id: $id }),*]
    };
}
use enumerators;

/// One item like `template` for each tone, under the tone's name and id. Any places left over
/// keep the template.
const fn per_tone<const N: usize>(tones: &[Enumerator], template: Item) -> [Item; N] {
    let mut items = [template; N];
    let mut index = 0;
    while index < tones.len() {
        (items[index].name, items[index].id) = (tones[index].name, tones[index].id);
        index += 1;
    }
    items
}

/// An event for each tone, and last the completion event of a digit map.
const fn tones_and_completion<const N: usize>(
    tones: &[Enumerator],
    observed: &'static [ParameterSpec],
) -> [Item; N] {
    let mut items = per_tone(tones, Item::event("ce", 0x0004));
    items[tones.len()].observed = observed;
    items
}

const COMPLETION_METHODS: ValueType = ValueType::Enumeration(enumerators!["UM" 1, "PM" 2, "FM" 3]);

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn assert_distinct(what: &str, entries: impl Iterator<Item = (&'static str, u16)>) {
        let (mut names, mut ids) = (HashSet::new(), HashSet::new());
        for (name, id) in entries {
            assert!(!name.is_empty() && names.insert(name.to_lowercase()), "{what}: name {name:?}");
            assert!(ids.insert(id), "{what}: id of {name}");
        }
    }

    #[test]
    fn names_and_ids_are_distinct_inherited_ones_included() {
        assert_distinct("packages", ALL.iter().map(|package| (package.name, package.id)));
        let tones: HashSet<_> = ALL.iter().flat_map(|p| p.tones).map(|t| (t.name, t.id)).collect();
        assert_distinct("tones", tones.into_iter());
        for (package, kind) in ALL.iter().flat_map(|p| ItemKind::ALL.map(|kind| (p, kind))) {
            assert_distinct(package.name, package.items(kind).map(|item| (item.name, item.id)));
            for list in package.items(kind).flat_map(|item| [item.parameters, item.observed]) {
                assert_distinct(package.name, list.iter().map(|spec| (spec.name, spec.id)));
            }
        }
    }

    #[test]
    fn mf_signals_and_events_have_the_ids_of_h248_24() {
        for (symbol, id) in "0123456789abcdefgh".chars().zip(0x50..) {
            let name = format!("mf{symbol}");
            assert_eq!(MFG.item(ItemKind::Signal, &name).unwrap().id, id);
            assert_eq!(MFD.item(ItemKind::Event, &name).unwrap().id, id);
        }
        let method = |package: &Package| {
            package.item(ItemKind::Event, "ce").unwrap().observed_parameter("meth").unwrap().id
        };
        assert_eq!((MFG.id, MFD.id, method(&MFD), method(&DD)), (0x3d, 0x3e, 2, 3));
    }
}
