//! The gateway's commands, tested in H.248 text on simulated time.

mod calls;
mod rig;

pub use self::rig::Rig;
