//! The message model: one set of types for versions 1 to 3, in text and in BER.
//!
//! The types follow the grammar of H.248.1, which is closed, so their fields are public and they
//! can be built with struct literals and `..Default::default()`.

mod audit;
mod command;
mod descriptor;
mod event;
mod ids;
mod media;
mod message;
mod name;
mod service_change;
mod signal;
mod value;

pub use audit::*;
pub use command::*;
pub use descriptor::*;
pub use event::*;
pub use ids::*;
pub use media::*;
pub use message::*;
pub use name::*;
pub use service_change::*;
pub use signal::*;
pub use value::*;
