//! G.711, and receivers and senders for multi-frequency signalling: R1, No. 5, R2 and DTMF.
//!
//! The crate holds no socket, thread or clock. Time is a count of samples at [`SAMPLE_RATE`].
//! Constructors allocate; nothing that handles samples does, but for the [`ToneMeter`].
//!
//! ```
//! use mfgw_dsp::{Code, Edge, Law, Receiver, Sender, System};
//!
//! // 200 ms of an idle T1, with KP in its fourth timeslot from 50 ms on.
//! let (system, law, channels) = (System::R1, Law::Mu, 24);
//! let mut frames = vec![law.silence(); 1600 * channels];
//! let tone = 400..400 + system.tone_length(Code::KP) as usize;
//! let sender = Sender::new(system, law, system.level());
//! let during_tone = &mut frames[tone.start * channels..tone.end * channels];
//! sender.fill_channel(Code::KP, 0, during_tone, 3, channels);
//!
//! let mut receiver = Receiver::new(system, law, channels);
//! let mut events = Vec::new();
//! for packet in frames.chunks(24 * channels) {
//!     receiver.process(packet, |event| events.push(event));
//! }
//!
//! let [start, end] = events[..] else { panic!("one tone has two edges") };
//! assert_eq!((start.edge, start.channel, start.code), (Edge::Start, 3, Code::KP));
//! assert_eq!(end.edge, Edge::End);
//! assert!(end.duration.abs_diff(800) < 24);
//! ```

mod g711;
mod limits;
mod measure;
mod receiver;
mod sender;
mod simd;
mod system;
mod tone_detector;

pub use g711::{Dbm0, Law, ParseLawError};
pub use limits::Limits;
pub use measure::{Component, Measurement, ToneMeter};
pub use receiver::{Edge, Receiver, ReceiverSettings, SettingsError, ToneEvent};
pub use sender::Sender;
pub use simd::Simd;
pub use system::{Code, ParseSystemError, System};
pub use tone_detector::ToneDetector;

/// Samples a second on a telephone channel.
pub const SAMPLE_RATE: u32 = 8000;

/// The number of samples in `ms` milliseconds.
const fn millis(ms: u32) -> u32 {
    ms * (SAMPLE_RATE / 1000)
}
