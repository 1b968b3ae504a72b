//! The controller bundled with mfgw.
