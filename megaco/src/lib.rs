//! H.248 (Megaco) as a library.

pub mod ber;
mod codec;
mod decimal;
mod error;
mod error_code;
mod hex;
mod model;
pub mod packages;
mod rules;
pub mod sdp;
mod text;

pub use codec::{Codec, Encoding, MAX_EVENT_NESTING, MAX_MESSAGE_LEN, UnknownEncoding};
pub use error::{Damaged, DecodeError, EncodeError, Understood};
pub use error_code::{ErrorCode, ErrorDescriptor};
pub use model::*;

pub mod digit_map;
pub mod transaction;
