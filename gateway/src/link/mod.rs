//! How a trunk's samples get in and out.

use std::os::fd::BorrowedFd;

use anyhow::Result;

use crate::config::TrunkConfig;
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// The most frames that a link sends or delivers at a time.
pub const MAX_FRAMES: usize = 256;

/// A trunk's way to its far end. A frame is one G.711 byte for each configured timeslot.
///
/// Every method runs on a media thread: no lock, allocation, log or blocking call.
pub trait Link: Send {
    /// How many frames each call of [`Self::send`] takes.
    fn frames(&self) -> usize;

    /// The socket that the media thread watches on the link's behalf.
    fn socket(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    /// Reads a bounded number of packets from the socket, and delivers what is now in sequence.
    fn handle_readable(&mut self, _now: Samples, _deliver: &mut dyn FnMut(Received)) {}

    /// Called before each send, once the waiting packets have been read: gives up on missing
    /// packets and raises alarms. A link with no socket delivers here.
    fn handle_time(&mut self, now: Samples, deliver: &mut dyn FnMut(Received));

    /// Sends frames, and each channel's ABCD bits; those are empty without line signalling.
    fn send(&mut self, frames: &[u8], abcd: &[Abcd]);
}

/// What a link delivers, in the order in which the far end sent it.
pub enum Received<'a> {
    /// Whole frames. Lost ones are delivered as silence, so that the count of samples holds.
    Frames(&'a [u8]),
    /// Each channel's ABCD bits, and how long they have been valid since the last delivery.
    Signalling(&'a [Abcd], Samples),
    /// The trunk was lost, or with `None`, came back. Delivered once for each change.
    Alarm(Option<Alarm>),
}

/// Why a trunk is out of service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    LossOfPackets,
}

/// Opens every trunk's link, in the order of the configuration.
pub fn open_all(trunks: &[TrunkConfig]) -> Result<Vec<Box<dyn Link>>> {
    anyhow::ensure!(trunks.is_empty(), "no link type is built");
    Ok(Vec::new())
}
