//! Reading and writing captures: WAV, AU, raw samples, and pcap or pcapng.
//!
//! Whatever a file holds, [`Reader`] gives what a trunk would: interleaved frames of G.711 at
//! 8 kHz, in memory that does not grow with the file. [`Writer`] goes the other way.

mod au;
mod encoding;
mod input;
mod pcap;
mod pcm;
mod reader;
mod resample;
mod wav;
mod writer;

pub use encoding::Encoding;
pub use reader::{Block, Channel, Loss, ReadOptions, Reader};
pub use writer::{Container, Writer};

/// Frames in a second, after resampling.
pub const FRAME_RATE: u32 = 8000;

/// The most channels in one capture.
pub const MAX_CHANNELS: usize = 1024;

/// A file's name as it may be shown on a terminal.
pub fn display_name(path: &std::path::Path) -> String {
    if path == std::path::Path::new("-") {
        return "standard input".into();
    }
    let mut name = String::new();
    for character in path.to_string_lossy().chars() {
        if character.is_control() {
            name.extend(character.escape_default());
        } else {
            name.push(character);
        }
    }
    name
}
