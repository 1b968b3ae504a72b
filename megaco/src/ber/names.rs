//! Between the names of packages, items, parameters and digit maps and their binary ids.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use super::settings::Tables;
use crate::packages::{Enumerator, Item, ItemKind, Package, ValueType};
use crate::{ItemName, Name};

const WILDCARD: u16 = 0xffff;

/// Every known item, inherited ones included, by kind.
#[derive(Clone, Debug, Default)]
pub(super) struct Items {
    by_name: [Index<ItemName, (u32, &'static Item)>; 4],
    by_id: [Index<u32, (ItemName, &'static Item)>; 4],
}

/// A peer chooses what is looked up but not what is stored, so a weak hash does no harm.
type Index<K, V> = HashMap<K, V, BuildHasherDefault<Multiply>>;

#[derive(Default)]
struct Multiply(u64);

impl Hasher for Multiply {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(super) fn index(
    packages: &[&'static Package],
    overrides: &[(ItemKind, ItemName, u16)],
) -> Result<Items, String> {
    let mut items = Items::default();
    for package in packages {
        for (owner, item) in package.lineage().flat_map(|p| p.own_items.iter().map(move |i| (p, i)))
        {
            let defined = ItemName::from_parts(owner.name, item.name);
            let new_id =
                overrides.iter().find(|(kind, name, _)| *kind == item.kind && *name == defined);
            let item_id = new_id.map_or(item.id, |&(.., id)| id);
            let (name, id) =
                (ItemName::from_parts(package.name, item.name), join(package.id, item_id));
            if item_id == WILDCARD {
                return Err(format!("the {} {name} cannot have the wildcard's id", item.kind));
            }
            if let Some((other, _)) =
                items.by_id[item.kind as usize].insert(id, (name.clone(), item))
            {
                return Err(format!(
                    "the {0} {name} and the {0} {other} both have the id {item_id:#06x}",
                    item.kind
                ));
            }
            items.by_name[item.kind as usize].insert(name, (id, item));
        }
    }
    Ok(items)
}

fn join(package: u16, item: u16) -> u32 {
    u32::from(package) << 16 | u32::from(item)
}

/// The name of an id that nothing explains.
pub(super) fn unknown(id: u16) -> Name {
    Name::from_fmt(format_args!("x{id:04x}"))
}

/// The id in such a name.
pub(super) fn unknown_id(name: &str) -> Option<u16> {
    let digits = name.strip_prefix(['x', 'X'])?;
    let valid = digits.len() == 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    u16::from_str_radix(digits, 16).ok().filter(|_| valid)
}

impl Tables {
    pub fn package_named(&self, name: &str) -> Option<&'static Package> {
        self.packages.iter().copied().find(|package| package.name.eq_ignore_ascii_case(name))
    }

    pub fn package_with_id(&self, id: u16) -> Option<&'static Package> {
        self.packages.iter().copied().find(|package| package.id == id)
    }

    pub fn package_name(&self, id: u16) -> Name {
        match self.package_with_id(id) {
            Some(package) => Name::from_static(package.name),
            None if id == WILDCARD => Name::new("*"),
            None => unknown(id),
        }
    }

    pub fn package_id(&self, name: &str) -> Option<u16> {
        self.package_named(name).map(|package| package.id).or_else(|| wildcard_or_unknown(name))
    }

    /// The name of a PkgdName, and its definition if it has one.
    #[inline(always)]
    pub fn item_name(&self, kind: ItemKind, id: u32) -> (ItemName, Option<&'static Item>) {
        match self.items.by_id[kind as usize].get(&id) {
            Some((name, item)) => (name.clone(), Some(item)),
            None => (self.unknown_item_name(id), None),
        }
    }

    fn unknown_item_name(&self, id: u32) -> ItemName {
        let item = if id as u16 == WILDCARD { Name::new("*") } else { unknown(id as u16) };
        ItemName::from_parts(self.package_name((id >> 16) as u16).as_str(), item.as_str())
    }

    /// The PkgdName of a name, and its definition if it has one.
    #[inline]
    pub fn item_id(&self, kind: ItemKind, name: &ItemName) -> Option<(u32, Option<&'static Item>)> {
        match self.items.by_name[kind as usize].get(name) {
            Some(&(id, item)) => Some((id, Some(item))),
            None => Some((
                join(self.package_id(name.package())?, wildcard_or_unknown(name.item())?),
                None,
            )),
        }
    }

    /// The first of the type's enumerators that is `wanted`. Tone ids differ from package to package.
    pub fn enumerator(
        &self,
        of: ValueType,
        wanted: impl Fn(&Enumerator) -> bool,
    ) -> Option<&'static Enumerator> {
        static ANY_TONE: Enumerator = Enumerator { name: "*", id: 0 };
        match of {
            ValueType::Enumeration(values) => values.iter().find(|value| wanted(value)),
            ValueType::ToneId => {
                let tones = self.packages.iter().flat_map(|package| package.tones);
                [&ANY_TONE].into_iter().chain(tones).find(|tone| wanted(tone))
            }
            _ => None,
        }
    }

    pub fn digit_map_name(&self, id: u16) -> Name {
        if let Some((name, _)) = self.digit_maps.iter().find(|&&(_, known)| known == id) {
            return name.clone();
        }
        let plan = |digits: &[u8]| {
            let mut name = Name::new(DIAL_PLAN);
            name.0.extend(digits.iter().map(|digit| char::from(b'0' + digit)));
            name
        };
        let name = match id.to_be_bytes() {
            _ if self.verbatim => return unknown(id),
            digits @ [0..=9, 0..=9] => plan(&digits),
            [ONE_DIGIT, digit @ 0..=9] => plan(&[digit]),
            [first @ b'a'..=b'z', second @ (0 | b'a'..=b'z' | b'0'..=b'9')] => Name(
                [first, second].into_iter().filter(|&byte| byte != 0).map(char::from).collect(),
            ),
            _ => return unknown(id),
        };
        if self.digit_maps.iter().any(|(taken, _)| *taken == name) { unknown(id) } else { name }
    }

    pub fn digit_map_id(&self, name: &Name) -> Option<u16> {
        if let Some(&(_, id)) = self.digit_maps.iter().find(|(known, _)| known == name) {
            return Some(id);
        }
        let bytes = name.as_str().as_bytes();
        let plan = bytes.split_at_checked(DIAL_PLAN.len());
        let plan = plan.filter(|(start, _)| start.eq_ignore_ascii_case(DIAL_PLAN.as_bytes()));
        let id = u16::from_be_bytes(match (plan, bytes) {
            (Some((_, &[tens @ b'0'..=b'9', ones @ b'0'..=b'9'])), _) => [tens - b'0', ones - b'0'],
            (Some((_, &[ones @ b'0'..=b'9'])), _) => [ONE_DIGIT, ones - b'0'],
            (_, [a]) if a.is_ascii_alphabetic() => [a | 0x20, 0],
            (_, [a, b]) if a.is_ascii_alphabetic() && b.is_ascii_alphanumeric() => {
                [a | 0x20, b | 0x20]
            }
            _ => return unknown_id(name.as_str()),
        });
        self.digit_maps.iter().all(|&(_, taken)| taken != id).then_some(id)
    }
}

/// `dialplan42` is the octets 4 and 2, as in Erlang/OTP megaco.
const DIAL_PLAN: &str = "dialplan";
/// The first octet of `dialplan0` to `dialplan9`.
const ONE_DIGIT: u8 = 10;

fn wildcard_or_unknown(name: &str) -> Option<u16> {
    if name == "*" { Some(WILDCARD) } else { unknown_id(name) }
}
