//! A link that joins two trunks of this gateway, or a trunk to itself, through lock-free rings.

use std::collections::HashMap;
use std::sync::Arc;

use arrayvec::ArrayVec;
use rtrb::{Consumer, Producer, RingBuffer};

use super::{Batch, Deliver, Link, LinkState, LinkStatus, MAX_TIMESLOTS, Received};
use crate::config::{LineType, TrunkConfig};
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// 2 ms, as on an E1 pseudowire with CAS.
const FRAMES: usize = 16;

/// A second, which is how long one end's thread can be held up without loss.
const BLOCKS: usize = 500;

/// The ring ends that wait for the second trunk of each pair, by that trunk's place.
#[derive(Default)]
pub struct Loops(HashMap<usize, (Producer<u8>, Consumer<u8>)>);

impl Loops {
    pub fn open(&mut self, trunk: &TrunkConfig, index: usize, peer: usize) -> LoopLink {
        let timeslots = trunk.timeslots.len();
        let signalling = if trunk.line == LineType::None { 0 } else { timeslots };
        let block = FRAMES * timeslots + signalling;
        let (outward, inward) = self.0.remove(&index).unwrap_or_else(|| {
            let (outward, far_inward) = RingBuffer::new(BLOCKS * block);
            if peer == index {
                return (outward, far_inward);
            }
            let (far_outward, inward) = RingBuffer::new(BLOCKS * block);
            self.0.insert(peer, (far_outward, far_inward));
            (outward, inward)
        });
        let status = Arc::new(LinkStatus::default());
        status.set_state(LinkState::Up);
        LoopLink { outward, inward, block, signalling, status }
    }
}

/// A block is the frames and then each channel's ABCD bits. A ring holds a whole number of
/// blocks, so none wraps around its end.
pub struct LoopLink {
    outward: Producer<u8>,
    inward: Consumer<u8>,
    block: usize,
    signalling: usize,
    status: Arc<LinkStatus>,
}

impl Link for LoopLink {
    fn frames(&self) -> usize {
        FRAMES
    }

    fn status(&self) -> Arc<LinkStatus> {
        Arc::clone(&self.status)
    }

    fn handle_time(&mut self, _now: Samples, deliver: &mut Deliver) {
        for _ in 0..BLOCKS {
            let Ok(chunk) = self.inward.read_chunk(self.block) else { break };
            let (frames, bits) = chunk.as_slices().0.split_at(self.block - self.signalling);
            deliver(Received::Frames(frames));
            if !bits.is_empty() {
                let abcd: ArrayVec<_, MAX_TIMESLOTS> = bits.iter().copied().map(Abcd).collect();
                deliver(Received::Signalling(&abcd, FRAMES.into()));
            }
            chunk.commit_all();
            self.status.received.add(1);
        }
    }

    fn send(&mut self, frames: &[u8], abcd: &[Abcd], _batch: &mut Batch) {
        let Ok(mut chunk) = self.outward.write_chunk(self.block) else {
            return self.status.unsent.add(1);
        };
        let (samples, bits) = chunk.as_mut_slices().0.split_at_mut(frames.len());
        samples.copy_from_slice(frames);
        bits.iter_mut().zip(abcd).for_each(|(byte, bits)| *byte = bits.0);
        chunk.commit_all();
        self.status.sent.add(1);
    }
}
