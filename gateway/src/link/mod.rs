//! How a trunk's samples get in and out.

mod batch;
mod file;
mod g704;
mod log;
mod looped;
mod pseudowire;
pub mod rtp;
mod socket;
mod status;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::os::fd::BorrowedFd;
use std::sync::Arc;

use anyhow::{Context, Result};

pub use self::batch::{BATCH, Batch, Datagram, Tally};
use self::file::FileLink;
pub use self::log::log_faults;
use self::looped::Loops;
use self::pseudowire::{Cesopsn, Pseudowire, Satop};
pub use self::pseudowire::{ControlWord, Fragment};
pub use self::status::{Counter, LinkState, LinkStatus};
use crate::config::{LinkConfig, TrunkConfig};
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// The most frames that a link sends or delivers at a time.
pub const MAX_FRAMES: usize = 256;

/// The most timeslots in a frame.
pub const MAX_TIMESLOTS: usize = 31;

/// A trunk's way to its far end. A frame is one G.711 byte for each configured timeslot.
///
/// Every method runs on a media thread: no lock, allocation, log or blocking call.
pub trait Link: Send {
    /// How many frames each call of [`Self::send`] takes.
    fn frames(&self) -> usize;

    /// The link's state and counters, which any thread may read.
    fn status(&self) -> Arc<LinkStatus>;

    /// The socket that the media thread watches on the link's behalf.
    fn socket(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    /// Takes a datagram from that socket, and delivers what is now in sequence.
    fn handle_datagram(&mut self, _datagram: &Datagram, _now: Samples, _deliver: &mut Deliver) {}

    /// Called before each send, once the waiting packets have been read: gives up on missing
    /// packets and raises alarms. A link with no socket delivers here.
    fn handle_time(&mut self, now: Samples, deliver: &mut Deliver);

    /// Sends frames, and each channel's ABCD bits; those are empty without line signalling.
    /// A link with a socket leaves its packet in `batch`.
    fn send(&mut self, frames: &[u8], abcd: &[Abcd], batch: &mut Batch);
}

/// Takes what a link has received.
pub type Deliver<'a> = dyn FnMut(Received) + 'a;

/// What a link delivers, in the order in which the far end sent it.
pub enum Received<'a> {
    /// Whole frames. Lost ones are made up for, so that the count of samples holds.
    Frames(&'a [u8]),
    /// More was lost than can be covered. The silence that stands for it follows.
    Gap,
    /// Each channel's ABCD bits, and how long they have been valid since the last delivery.
    Signalling(&'a [Abcd], Samples),
    /// The trunk was lost, or with `None`, came back. Delivered once for each change.
    Alarm(Option<Alarm>),
}

/// Why a trunk is out of service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    LossOfPackets,
    /// The L bit, or all ones: the circuit behind the far end has failed.
    Ais,
    LossOfFrame,
    LossOfMultiframe,
    /// The far end says that it does not hear us.
    Remote,
}

impl Alarm {
    const ALL: [Self; 5] =
        [Self::LossOfPackets, Self::Ais, Self::LossOfFrame, Self::LossOfMultiframe, Self::Remote];
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::LossOfPackets => "loss of packets",
            Self::Ais => "AIS",
            Self::LossOfFrame => "loss of frame alignment",
            Self::LossOfMultiframe => "loss of multiframe alignment",
            Self::Remote => "remote alarm",
        })
    }
}

/// Opens every trunk's link, in the order of the configuration.
pub fn open_all(trunks: &[TrunkConfig]) -> Result<Vec<Box<dyn Link>>> {
    let mut loops = Loops::default();
    let mut open = |index: usize, trunk: &TrunkConfig| -> Result<Box<dyn Link>> {
        Ok(match &trunk.link {
            LinkConfig::Cesopsn(wire) => Box::new(Pseudowire::<Cesopsn>::open(trunk, wire)?),
            LinkConfig::Satop(wire) => Box::new(Pseudowire::<Satop>::open(trunk, wire)?),
            LinkConfig::File(file) => Box::new(FileLink::open(trunk, file)?),
            LinkConfig::Loop(joined) => {
                Box::new(loops.open(trunk, index, joined.peer_index(trunks)?))
            }
        })
    };
    // Recording empties a file, so that waits until every port has been bound.
    let mut order = Vec::from_iter(trunks.iter().enumerate());
    order.sort_by_key(|(_, trunk)| matches!(trunk.link, LinkConfig::File(_)));
    let mut links = BTreeMap::new();
    for (index, trunk) in order {
        links.insert(index, open(index, trunk).with_context(|| format!("trunk {:?}", trunk.name))?);
    }
    Ok(links.into_values().collect())
}

/// Silent frames of a trunk, up to [`MAX_FRAMES`] at a time.
struct Silence {
    bytes: &'static [u8],
    timeslots: usize,
}

impl Silence {
    fn new(trunk: &TrunkConfig) -> Self {
        use mfgw_dsp::Law;
        static A: [u8; MAX_FRAMES * MAX_TIMESLOTS] = [Law::A.silence(); _];
        static MU: [u8; MAX_FRAMES * MAX_TIMESLOTS] = [Law::Mu.silence(); _];
        let bytes = if trunk.provision.law == Law::A { &A } else { &MU };
        Self { bytes, timeslots: trunk.timeslots.len() }
    }

    fn frames(&self, count: usize) -> &'static [u8] {
        &self.bytes[..count * self.timeslots]
    }
}
