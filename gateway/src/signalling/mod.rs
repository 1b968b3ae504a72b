//! Signalling procedures, as state machines on the sample clock.

pub mod compel;
pub mod line;
pub mod naming;

/// Which end of a call a circuit is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Seized by the far end: hears forward signals and sends backward ones.
    Incoming,
    Outgoing,
}
