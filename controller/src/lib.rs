//! The controller bundled with mfgw. It reaches gateways through H.248 on a socket, and in no
//! other way.
//!
//! | Layer | Job |
//! |---|---|
//! | [`Mgc`] | Registrations, transactions and notifications. The load generator needs only this. |
//! | `circuit` | Line and register signalling on each termination. |
//! | `switch` | Calls: routing (E.172), preference (Q.767 Amendment 1) and handover (Q.1005). |
//! | [`Controller`] | The three together, with a clock. |

pub mod address;
mod circuit;
mod config;
mod controller;
mod mgc;
mod routing;
mod switch;

pub use circuit::Cause;
pub use config::variant::VARIANTS;
pub use config::{Config, ConfigError};
pub use controller::Controller;
pub use mgc::{Incoming, Mgc, Tap};
pub use routing::{Bearer, IsupPreference, Query, Verdict};
pub use switch::{CallId, Event, Progress};
