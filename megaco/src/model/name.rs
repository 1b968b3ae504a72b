//! Names. They keep their spelling, but compare and hash without regard to case (Annex B.2).
//! One of up to 24 bytes does not allocate.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use compact_str::CompactString;

macro_rules! caseless_name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Default)]
        pub struct $name(pub(crate) CompactString);

        impl $name {
            /// Takes any text; an encoder refuses what its grammar cannot carry.
            #[inline]
            pub fn new(text: &str) -> Self {
                Self(CompactString::new(text))
            }

            /// Makes a constant, without allocating whatever its length.
            pub const fn from_static(text: &'static str) -> Self {
                Self(CompactString::const_new(text))
            }

            /// Formats straight into the name: `from_fmt(format_args!("ds/{trunk}/{slot}"))`.
            pub fn from_fmt(arguments: fmt::Arguments<'_>) -> Self {
                Self(compact_str::format_compact!("{arguments}"))
            }

            /// The name as it was spelled.
            #[inline]
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self::new(text)
            }
        }

        impl From<String> for $name {
            fn from(text: String) -> Self {
                Self(text.into())
            }
        }

        impl Eq for $name {}

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.0.eq_ignore_ascii_case(&other.0)
            }
        }

        impl PartialEq<str> for $name {
            fn eq(&self, other: &str) -> bool {
                self.0.eq_ignore_ascii_case(other)
            }
        }

        impl PartialEq<&str> for $name {
            fn eq(&self, other: &&str) -> bool {
                self.0.eq_ignore_ascii_case(other)
            }
        }

        impl Ord for $name {
            fn cmp(&self, other: &Self) -> Ordering {
                folded(&self.0).cmp(folded(&other.0))
            }
        }

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Hash for $name {
            fn hash<H: Hasher>(&self, state: &mut H) {
                hash_folded(&self.0, state);
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self.as_str(), f)
            }
        }
    };
}

fn folded(text: &str) -> impl Iterator<Item = u8> {
    text.bytes().map(|byte| byte.to_ascii_lowercase())
}

fn hash_folded(text: &str, state: &mut impl Hasher) {
    for chunk in text.as_bytes().chunks(8) {
        let word = chunk.iter().fold(0, |word, byte| word << 8 | u64::from(byte | 0x20));
        state.write_u64(word);
    }
    state.write_u8(0xff);
}

caseless_name! {
    /// The name of a package, parameter, digit map, domain or device.
    Name
}

caseless_name! {
    /// A property, event, signal or statistic with its package, such as `mfd/ce`.
    ItemName
}

caseless_name! {
    /// The name of a termination, possibly with the wildcards `*` (ALL) and `$` (CHOOSE).
    TerminationId
}

impl ItemName {
    /// Joins a package name and an item name.
    pub fn from_parts(package: &str, item: &str) -> Self {
        let mut text = CompactString::new(package);
        text.push('/');
        text.push_str(item);
        Self(text)
    }

    /// The package name and the item name. Either may be `*`.
    #[inline]
    pub fn parts(&self) -> (&str, &str) {
        let text = self.as_str();
        match text.bytes().position(|byte| byte == b'/') {
            Some(slash) => (&text[..slash], &text[slash + 1..]),
            None => ("", text),
        }
    }

    /// The part before the slash, as spelled.
    pub fn package(&self) -> &str {
        self.parts().0
    }

    /// The part after the slash, as spelled.
    pub fn item(&self) -> &str {
        self.parts().1
    }
}

impl TerminationId {
    /// The gateway as a whole.
    pub const ROOT: Self = Self::from_static("ROOT");
    /// Every termination: `*`.
    pub const ALL: Self = Self::from_static("*");
    /// A termination of the gateway's choice: `$`.
    pub const CHOOSE: Self = Self::from_static("$");

    /// Whether this is ROOT.
    pub fn is_root(&self) -> bool {
        *self == "ROOT"
    }

    /// Whether the name holds the ALL wildcard.
    pub fn has_all(&self) -> bool {
        self.0.as_bytes().contains(&b'*')
    }

    /// Whether the name holds the CHOOSE wildcard.
    pub fn has_choose(&self) -> bool {
        self.0.as_bytes().contains(&b'$')
    }

    /// Whether `name` is this id or is covered by its wildcards.
    ///
    /// A wildcard stands for any characters within one level; at the end of the id it also covers
    /// all levels below. No wildcard covers ROOT (6.2).
    pub fn matches(&self, name: &TerminationId) -> bool {
        if name.is_root() {
            return self.is_root();
        }
        let mut levels = name.as_str().split('/');
        let covered = self.as_str().split('/').all(|pattern| {
            levels.next().is_some_and(|level| level_matches(pattern.as_bytes(), level.as_bytes()))
        });
        covered && (levels.next().is_none() || self.0.ends_with(['*', '$']))
    }
}

fn level_matches(pattern: &[u8], level: &[u8]) -> bool {
    let (mut p, mut l) = (0, 0);
    let mut retry = None;
    while l < level.len() {
        match (pattern.get(p), retry) {
            (Some(b'*' | b'$'), _) => {
                p += 1;
                retry = Some((p, l + 1));
            }
            (Some(byte), _) if byte.eq_ignore_ascii_case(&level[l]) => (p, l) = (p + 1, l + 1),
            (_, Some(resume)) => {
                (p, l) = resume;
                retry = Some((p, l + 1));
            }
            _ => return false,
        }
    }
    pattern[p..].iter().all(|byte| matches!(byte, b'*' | b'$'))
}

/// The terminations that a command names: one, or from version 3 on a list. Reads as a slice.
#[derive(Clone)]
pub struct Terminations(OneOrMany);

#[derive(Clone)]
enum OneOrMany {
    One(TerminationId),
    Many(Box<[TerminationId]>),
}

impl Deref for Terminations {
    type Target = [TerminationId];

    #[inline]
    fn deref(&self) -> &[TerminationId] {
        match &self.0 {
            OneOrMany::One(id) => std::slice::from_ref(id),
            OneOrMany::Many(ids) => ids,
        }
    }
}

impl<'a> IntoIterator for &'a Terminations {
    type Item = &'a TerminationId;
    type IntoIter = std::slice::Iter<'a, TerminationId>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl From<TerminationId> for Terminations {
    #[inline]
    fn from(id: TerminationId) -> Self {
        Self(OneOrMany::One(id))
    }
}

impl From<&str> for Terminations {
    fn from(name: &str) -> Self {
        TerminationId::new(name).into()
    }
}

impl From<Vec<TerminationId>> for Terminations {
    fn from(ids: Vec<TerminationId>) -> Self {
        Self(OneOrMany::Many(ids.into()))
    }
}

impl Eq for Terminations {}

impl PartialEq for Terminations {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl fmt::Debug for Terminations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&**self, f)
    }
}
