//! H.248 (Megaco) as a library, for gateways, controllers and tools. It does no I/O.
//!
//! - One model, [`Message`], holds versions 1 to 3.
//! - A [`Codec`] reads and writes it as long text, compact text or BER. It is liberal in what it
//!   reads and strict in what it writes, and a [`DecodeError`] says what to answer.
//! - [`packages`] has the package definitions as data, and [`ber`] what BER leaves to provisioning.
//! - [`digit_map`] compiles and matches digit maps, and [`sdp`] reads session descriptions.
//! - [`transaction`] repeats requests and runs each at most once, on a clock that you supply.
//!
//! A controller reads a Notify and answers it:
//!
//! ```
//! use megaco::*;
//!
//! let datagram = br#"MEGACO/3 [192.0.2.7]:2944
//!     Transaction = 41 { Context = 5 { Notify = ds/1/1 {
//!         ObservedEvents = 2 { mfd/ce { ds = "A12E", meth = UM } } } } }"#;
//! let codec = Codec::new(Encoding::Compact);
//! let message = codec.decode(datagram)?;
//!
//! let [Transaction::Request(request)] = message.transactions() else { panic!() };
//! let action = &request.actions[0];
//! let Command::Notify(observed, _) = &action.commands[0].command else { panic!() };
//! let event = &observed.events[0];
//! assert_eq!(event.name, "MFD/CE");
//! assert_eq!(event.parameter("ds").map(Value::as_str), Some("A12E"));
//!
//! let done = CommandReply::new(CommandKind::Notify, "ds/1/1", vec![]);
//! let reply = TransactionReply::new(request.id, vec![ActionReply::new(action.context, vec![done])]);
//! let answer = Message::new(message.version, "<mgc.example.net>".parse()?, vec![reply.into()]);
//! assert_eq!(codec.encode(&answer)?, "!/3 <mgc.example.net>\nP=41{C=5{N=ds/1/1}}");
//!
//! // In BER it is the same message.
//! let binary = Codec::new(Encoding::Ber).encode(&message)?;
//! assert_eq!(codec.decode(&binary)?, message);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
