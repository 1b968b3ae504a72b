//! What both ends must agree on before they can talk BER.

/// How values are put into their OCTET STRING. Both forms are always read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ValueForm {
    /// As a BER value of the package's type, as Annex A prescribes.
    #[default]
    Wrapped,
    /// As their text, as Erlang/OTP megaco sends and expects them.
    Plain,
}

/// A setting that cannot be used; the text says why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(pub(super) String);

/// How names and values map to octets.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub(super) values: ValueForm,
}

impl Settings {
    /// Chooses the form in which values are sent.
    pub fn set_value_form(&mut self, form: ValueForm) {
        self.values = form;
    }

    /// Replaces the default termination names with these patterns, such as `ds/{16}/{8} = 0x01`.
    pub fn set_terminations<S: AsRef<str>>(&mut self, patterns: &[S]) -> Result<(), SettingsError> {
        Err(SettingsError(format!("{} patterns, but no mapping yet", patterns.len())))
    }

    /// Gives a digit map's name its two octets.
    pub fn set_digit_map_id(&mut self, name: &str, id: u16) -> Result<(), SettingsError> {
        Err(SettingsError(format!("no mapping yet for {name} = {id}")))
    }

    /// Overrides provisional ids, each named as `event bcas/sz` or `signal icas/cf`.
    pub fn set_item_ids<S: AsRef<str>>(&mut self, ids: &[(S, u16)]) -> Result<(), SettingsError> {
        Err(SettingsError(format!("{} ids, but no mapping yet", ids.len())))
    }
}
