//! The binary encoding (Annex A), and the settings that the Recommendation leaves to provisioning.

mod settings;

pub use settings::{Settings, SettingsError, ValueForm};

use crate::{DecodeError, Message};

pub(crate) fn decode(_input: &[u8], _settings: &Settings) -> Result<Message, DecodeError> {
    Err(DecodeError::new(0, "no BER decoder yet".into()))
}

pub(crate) fn encode(
    _: crate::Version,
    _: crate::codec::Part<'_>,
    _: &Settings,
    _: &mut Vec<u8>,
) -> crate::rules::Written {
    crate::rules::invalid("no BER encoder yet")
}
