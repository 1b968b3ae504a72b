//! The controller bundled with mfgw.

pub mod address;
