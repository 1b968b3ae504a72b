//! H.248 (Megaco) as a library.

pub mod ber;
mod codec;
mod error;
mod error_code;
mod hex;
mod model;
pub mod sdp;
mod text;

pub use codec::{Codec, Encoding, MAX_MESSAGE_LEN, UnknownEncoding};
pub use error::{Damaged, DecodeError, EncodeError, Understood};
pub use error_code::{ErrorCode, ErrorDescriptor};
pub use model::*;

pub mod digit_map;
pub mod transaction;
