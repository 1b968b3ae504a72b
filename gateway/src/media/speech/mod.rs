//! Speech between the terminations of a context.

use mfgw_dsp::{System, ToneEvent};

use super::shared::Shared;

/// Whom one termination hears, and where what it says goes. Built by the control side.
pub struct Path;

/// One termination's end of its speech path. No method allocates.
#[derive(Default)]
pub struct Speech {
    path: Option<Shared<Path>>,
}

impl Speech {
    pub fn connect(&mut self, path: Option<Shared<Path>>) {
        self.path = path;
    }

    pub fn is_connected(&self) -> bool {
        self.path.is_some()
    }

    /// Whether a listener relays DTMF as telephone events, so that it must be detected.
    pub fn relays_dtmf(&self) -> bool {
        false
    }

    /// Takes the next samples from the line, in sequence order.
    pub fn hear(&mut self, _samples: &[u8]) {}

    /// Takes a tone's edge, after the samples in which it was found. `heard` is the receiver's
    /// sample count at the end of those.
    pub fn handle_tone(&mut self, _system: System, _tone: &ToneEvent, _heard: u64) {}

    /// Writes the next samples for the line over the silence in `out`.
    pub fn speak(&mut self, _out: &mut [u8]) {}
}
