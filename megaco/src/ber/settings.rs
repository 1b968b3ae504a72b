//! What both ends must agree on before they can talk BER.

use std::sync::{Arc, LazyLock};

use super::names::{self, Items};
use super::termination::{self, Pattern};
use crate::packages::{self, ItemKind, Package};
use crate::{ItemName, Name, TerminationId};

/// How values are put into their OCTET STRING. Both forms are always read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ValueForm {
    /// As a BER value of the package's type, as Annex A prescribes.
    #[default]
    Wrapped,
    /// As their text, as Erlang/OTP megaco sends and expects them. The signal direction Both is
    /// then sent as 3, the number in its module, and not as 2.
    Plain,
}

/// A setting that cannot be used; the text says why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

/// How names and values map to octets. Cheap to clone.
///
/// ```
/// use megaco::{Codec, Encoding, ber};
///
/// let mut settings = ber::Settings::default();
/// settings.set_terminations(&["tdm_{24}/{5} = 0b010", "ephemeral_{29} = 0b001"])?;
/// settings.set_digit_map_id("called", 0x0001)?;
/// assert!(settings.has_termination(&"TDM_7/31".into()));
/// let codec = Codec::with_settings(Encoding::Ber, settings);
/// # Ok::<(), ber::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Settings(pub(super) Arc<Tables>);

#[derive(Clone, Debug, Default)]
pub(super) struct Tables {
    pub values: ValueForm,
    /// Nothing is translated: every name is hexadecimal, and every value raw.
    pub verbatim: bool,
    pub terminations: Vec<Pattern>,
    pub digit_maps: Vec<(Name, u16)>,
    pub packages: Vec<&'static Package>,
    /// Overridden ids, by the item's name in the package that defines it.
    pub item_ids: Vec<(ItemKind, ItemName, u16)>,
    pub items: Items,
}

impl Default for Settings {
    fn default() -> Self {
        static DEFAULT: LazyLock<Settings> = LazyLock::new(|| {
            let mut settings = Settings(Arc::default());
            settings
                .set_terminations(&Settings::DEFAULT_TERMINATIONS)
                .and_then(|()| settings.set_items(packages::ALL.to_vec(), Vec::new()))
                .expect("the built-in tables are consistent");
            settings
        });
        DEFAULT.clone()
    }
}

impl Settings {
    /// Timeslots, RTP terminations, and the names that Erlang/OTP megaco uses by default.
    pub const DEFAULT_TERMINATIONS: [&str; 3] =
        ["ds/{16}/{8} = 0x01", "rtp/{32} = 0x02", "{8b}/{8b}/{8b}"];

    /// Settings that translate nothing: names are hexadecimal and values raw, so a message that is
    /// read and written again keeps every id and value exactly.
    pub fn verbatim() -> Self {
        Self(Arc::new(Tables { verbatim: true, ..Tables::default() }))
    }

    /// Chooses the form in which values are sent.
    pub fn set_value_form(&mut self, form: ValueForm) {
        Arc::make_mut(&mut self.0).values = form;
    }

    /// Replaces the patterns that give terminations their ids.
    ///
    /// A pattern is a name in which `{16}` stands for a decimal number of 16 bits, and `{8b}` for
    /// eight binary digits. After `=` may come the bits with which the id starts, as `0x01` or
    /// `0b010`. The id is those bits and then the numbers: one to eight whole octets. So under
    /// `ds/{16}/{8} = 0x01`, `ds/252/31` is `01 00fc 1f`. A wildcard may stand for any number.
    /// A lone `*` or `$` is sent with the length of the first pattern.
    pub fn set_terminations<S: AsRef<str>>(&mut self, patterns: &[S]) -> Result<(), SettingsError> {
        let mut parsed: Vec<Pattern> = Vec::new();
        for text in patterns.iter().map(AsRef::as_ref) {
            let refuse = |cause: &str| SettingsError(format!("the pattern {text:?} {cause}"));
            let pattern = Pattern::parse(text).map_err(refuse)?;
            if let Some(other) = parsed.iter().position(|other| other.overlaps(&pattern)) {
                return Err(refuse(&format!(
                    "shares ids or names with {:?}",
                    patterns[other].as_ref()
                )));
            }
            parsed.push(pattern);
        }
        Arc::make_mut(&mut self.0).terminations = parsed;
        Ok(())
    }

    /// Whether a termination's name has a binary id.
    pub fn has_termination(&self, name: &TerminationId) -> bool {
        termination::encode(&self.0.terminations, name.as_str()).is_some()
    }

    /// Gives a digit map's name its two octets.
    ///
    /// Without this, `dialplan0` to `dialplan99` have ids, as do names of one or two characters.
    pub fn set_digit_map_id(&mut self, name: &str, id: u16) -> Result<(), SettingsError> {
        if let Some((other, taken)) = self.0.digit_maps.iter().find(|(n, i)| *n == name || *i == id)
        {
            return Err(SettingsError(format!(
                "the digit map {other:?} already has the id {taken:#06x}"
            )));
        }
        Arc::make_mut(&mut self.0).digit_maps.push((name.into(), id));
        Ok(())
    }

    /// Overrides ids of [provisional](Package::provisional) packages. Each item is named with its
    /// kind and the package that defines it: `event bcas/sz`, `signal icas/cf`.
    pub fn set_item_ids<S: AsRef<str>>(&mut self, ids: &[(S, u16)]) -> Result<(), SettingsError> {
        let parse = |(text, id): &(S, u16)| {
            let text = text.as_ref();
            let (kind, name) = self.provisional_item(text).ok_or_else(|| {
                SettingsError(format!(
                    "{text:?} is not an item with a provisional id, such as \"event bcas/sz\""
                ))
            })?;
            Ok((kind, name, *id))
        };
        let item_ids = ids.iter().map(parse).collect::<Result<_, _>>()?;
        self.set_items(self.0.packages.clone(), item_ids)
    }

    fn provisional_item(&self, text: &str) -> Option<(ItemKind, ItemName)> {
        let (kind, name) = text.split_once(' ')?;
        let kind = ItemKind::ALL.into_iter().find(|known| known.word() == kind)?;
        let name = ItemName::new(name.trim());
        let package = self.0.package_named(name.package()).filter(|package| package.provisional)?;
        let mut own = package.own_items.iter();
        own.any(|item| item.kind == kind && item.name.eq_ignore_ascii_case(name.item()))
            .then_some((kind, name))
    }

    /// Teaches the codec another package.
    pub fn add_package(&mut self, package: &'static Package) -> Result<(), SettingsError> {
        if let Some(other) =
            self.0.package_named(package.name).or(self.0.package_with_id(package.id))
        {
            return Err(SettingsError(format!(
                "the package {} has the name or id of {}",
                package.name, other.name
            )));
        }
        self.set_items([&self.0.packages[..], &[package]].concat(), self.0.item_ids.clone())
    }

    fn set_items(
        &mut self,
        packages: Vec<&'static Package>,
        item_ids: Vec<(ItemKind, ItemName, u16)>,
    ) -> Result<(), SettingsError> {
        let items = names::index(&packages, &item_ids).map_err(SettingsError)?;
        let tables = Arc::make_mut(&mut self.0);
        (tables.packages, tables.item_ids, tables.items) = (packages, item_ids, items);
        Ok(())
    }
}
