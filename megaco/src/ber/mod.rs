//! The binary encoding (Annex A), and the [`Settings`] that it leaves to provisioning.
//!
//! BER carries numbers where text carries names. The decoder gives a number that nothing explains
//! a name made of `x` and its hexadecimal digits, such as `x8123/x0001`, and leaves the values under
//! such a name [raw](crate::Value::raw). The encoder reads these names back, so nothing is lost.

mod enumerated;
mod names;
mod read;
mod settings;
mod termination;
mod write;

pub(crate) use read::decode;
pub use settings::{Settings, SettingsError, ValueForm};
pub(crate) use write::encode;

/// The identifier octets of the universal types that are used.
mod tag {
    pub const BOOLEAN: u8 = 0x01;
    pub const INTEGER: u8 = 0x02;
    pub const OCTET_STRING: u8 = 0x04;
    pub const ENUMERATED: u8 = 0x0a;
    pub const UTF8_STRING: u8 = 0x0c;
    pub const IA5_STRING: u8 = 0x16;
    pub const SEQUENCE: u8 = 0x30;
    /// The bit that marks a constructed encoding.
    pub const CONSTRUCTED: u8 = 0x20;

    /// The identifier of a primitive field or alternative. Annex A uses automatic tags, which
    /// number them from 0 in the order of the module.
    pub const fn field(number: u8) -> u8 {
        0x80 | number
    }
}

/// The SDP lines in the order of their Annex C.11 tags, which start at `FIRST_SDP_TAG`.
const SDP_LETTERS: &str = "vosiuepcbzkatrm";
const FIRST_SDP_TAG: u32 = 0xb001;
