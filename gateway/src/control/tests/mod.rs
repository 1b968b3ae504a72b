//! The gateway's commands, tested in H.248 text on simulated time.

mod audits;
mod calls;
mod commands;
mod priority;
mod random;
mod refusals;
mod rig;
mod service;
mod sessions;
mod speech;
mod wildcards;

pub use self::rig::Rig;

/// Two more looped trunks for [`Rig::looped_with`], with R2 line signalling.
const WITH_LINES: &str = r#"
[[trunk]]
name = "cas/1"
type = "e1"
signalling = "r2"
line = "r2"
timeslots = "1-2"
link = { type = "loop", peer = "cas/2" }

[[trunk]]
name = "cas/2"
type = "e1"
signalling = "r2"
line = "r2"
timeslots = "1-2"
link = { type = "loop", peer = "cas/1" }
"#;
