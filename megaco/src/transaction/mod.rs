//! Transactions over a network that loses, repeats and reorders (H.248.1 clause 8 and Annex D).
//!
//! An [`Endpoint`] serves a gateway and a controller alike. It repeats requests with back-off, runs
//! each received request at most once, sends and honours Pending and acknowledgements, answers
//! damaged messages, and segments and reassembles large replies. It holds no socket and reads no
//! clock: after each `handle_*` or `send_*` call, drain [`Endpoint::poll_event`] and
//! [`Endpoint::poll_transmit`], and call [`Endpoint::handle_timeout`] at [`Endpoint::poll_timeout`].
//!
//! ```
//! use std::net::SocketAddr;
//! use std::time::Instant;
//!
//! use megaco::transaction::{Endpoint, Event, Settings};
//! use megaco::*;
//!
//! let mgc_address: SocketAddr = "192.0.2.1:2944".parse()?;
//! let mg_address: SocketAddr = "192.0.2.2:2944".parse()?;
//! let mut mgc = Endpoint::new(mgc_address.into(), Codec::default(), Settings::default())?;
//! let mut mg = Endpoint::new(mg_address.into(), Codec::default(), Settings::default())?;
//! let now = Instant::now();
//!
//! let modify = CommandRequest::new("ds/1/1", Command::Modify(vec![]));
//! let action = ActionRequest::new(ContextId::NULL, vec![modify]);
//! let sent = mgc.send_request(now, mg_address, Version::V3, vec![action])?;
//! let datagram = mgc.poll_transmit().unwrap().payload;
//!
//! mg.handle_message(now, mgc_address, &datagram);
//! let Some(Event::Request { responder, .. }) = mg.poll_event() else { panic!() };
//! let done = CommandReply::new(CommandKind::Modify, "ds/1/1", vec![]);
//! mg.send_reply(now, responder, Ok(vec![ActionReply::new(ContextId::NULL, vec![done])]));
//! let reply = mg.poll_transmit().unwrap().payload;
//!
//! // A repeated request is answered again, and not run again.
//! mg.handle_message(now, mgc_address, &datagram);
//! assert!(mg.poll_event().is_none());
//! assert_eq!(mg.poll_transmit().unwrap().payload, reply);
//!
//! mgc.handle_message(now, mg_address, &reply);
//! assert!(matches!(mgc.poll_event(), Some(Event::Reply { id, .. }) if id == sent));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backoff;
mod cache;
mod endpoint;
mod event;
mod incoming;
mod outbox;
mod outgoing;
mod segment;
mod settings;
pub mod tpkt;

pub use endpoint::Endpoint;
pub use event::{Counters, Event, Failure, Responder, SendError, Transmit};
pub use segment::ReplyRoom;
pub use settings::Settings;
