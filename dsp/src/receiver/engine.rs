//! Joins the stages for one instruction set, and decides what goes in the lanes: channels, or for a
//! single channel, successive blocks.

use std::marker::PhantomData;

use super::bank::Bank;
use super::block::{BLOCK, Filters, Folded, Halves};
use super::design::{self, Design};
use super::{ReceiverSettings, ToneEvent};
use crate::simd::{self, Column, Lanes, MOST_LANES};
use crate::{Code, Law, Simd, System};

/// A receiver that takes whole blocks.
pub trait Engine: Send + Sync {
    /// Takes the first `blocks` of `bytes`, which must be longer than them by the slack. `past`
    /// blocks have gone before, of which it has missed only some in which no channel listened.
    fn process(
        &mut self,
        bytes: &[u8],
        past: u64,
        blocks: usize,
        report: &mut dyn FnMut(ToneEvent),
    );
    /// How many bytes the last vector of a frame reaches past it.
    fn slack(&self) -> usize;
    fn tone(&self, channel: usize) -> Option<Code>;
    /// Returns whether that was a change.
    fn set_listening(&mut self, channel: usize, listening: bool, past: u64) -> bool;
}

pub fn new(
    system: System,
    law: Law,
    channels: usize,
    settings: &ReceiverSettings,
) -> Box<dyn Engine> {
    // The vector types rely on this check.
    let build = match Some(settings.simd).filter(|simd| simd.is_available()) {
        #[cfg(target_arch = "x86_64")]
        Some(Simd::Avx512) => for_lanes::<simd::x86::Avx512>,
        #[cfg(target_arch = "x86_64")]
        Some(Simd::Avx2) => for_lanes::<simd::x86::Avx2>,
        #[cfg(target_arch = "x86_64")]
        Some(Simd::Sse2) => for_lanes::<simd::x86::Sse2>,
        #[cfg(target_arch = "aarch64")]
        Some(Simd::Neon) => for_lanes::<simd::neon::Neon>,
        _ => for_lanes::<f32>,
    };
    build(Request { system, law, channels, settings })
}

struct Request<'a> {
    system: System,
    law: Law,
    channels: usize,
    settings: &'a ReceiverSettings,
}

fn for_lanes<V: Lanes>(request: Request) -> Box<dyn Engine> {
    match request.system {
        System::R1 | System::No5 => for_filters::<V, _, _>(request, &design::R1),
        System::R2Forward => for_filters::<V, _, _>(request, &design::R2_FORWARD),
        System::R2Backward => for_filters::<V, _, _>(request, &design::R2_BACKWARD),
        System::Dtmf => for_filters::<V, _, _>(request, &design::DTMF),
    }
}

fn for_filters<V: Lanes, const BINS: usize, const NODES: usize>(
    Request { system, law, channels, settings }: Request,
    filters: &'static Filters<BINS, NODES>,
) -> Box<dyn Engine> {
    let design = Design::new(system, law, settings, filters);
    if channels == 1 {
        let bank = Bank::new(design, 1);
        Box::new(TimeInLanes::<V, _, _> { filters, law, bank, vector: PhantomData })
    } else {
        Box::new(ChannelsInLanes::<V, _, _> {
            filters,
            law,
            channels,
            bank: Bank::new(design, channels),
        })
    }
}

struct ChannelsInLanes<V, const BINS: usize, const NODES: usize> {
    filters: &'static Filters<BINS, NODES>,
    law: Law,
    channels: usize,
    bank: Bank<V, BINS>,
}

impl<V: Lanes, const BINS: usize, const NODES: usize> Engine for ChannelsInLanes<V, BINS, NODES> {
    fn process(
        &mut self,
        bytes: &[u8],
        past: u64,
        blocks: usize,
        report: &mut dyn FnMut(ToneEvent),
    ) {
        self.bank.resume(past);
        V::enter(
            #[inline(always)]
            || {
                let mut folded = Folded::new();
                for block in 0..blocks {
                    let frames = &bytes[block * BLOCK * self.channels..];
                    self.bank.begin_block();
                    // With many receivers, their state leaves the cache between calls.
                    let is_cold = block == 0;
                    for group in 0..self.channels.div_ceil(V::LANES) {
                        if self.bank.is_listening(group) {
                            let column = Column::new(&frames[group * V::LANES..], self.channels);
                            if is_cold {
                                self.bank.prefetch(group, 0);
                            }
                            let power = self.filters.fold(self.law, column, &mut folded);
                            // The processor cannot follow 40 streams, so each group asks for its
                            // share of the next block, which then comes during the arithmetic.
                            let share = BLOCK * (self.channels + group * V::LANES);
                            simd::prefetch(frames, share..share + BLOCK * V::LANES);
                            if is_cold {
                                self.bank.prefetch(group, 1);
                            }
                            let halves = self.filters.sum(&folded, power);
                            self.bank.handle_block(group, &halves, report);
                        }
                    }
                }
            },
        );
    }

    fn slack(&self) -> usize {
        self.channels.next_multiple_of(V::LANES) - self.channels
    }

    fn tone(&self, channel: usize) -> Option<Code> {
        self.bank.tone(channel)
    }

    fn set_listening(&mut self, channel: usize, listening: bool, past: u64) -> bool {
        self.bank.set_listening(channel, listening, past)
    }
}

struct TimeInLanes<V, const BINS: usize, const NODES: usize> {
    filters: &'static Filters<BINS, NODES>,
    law: Law,
    bank: Bank<f32, BINS>,
    vector: PhantomData<V>,
}

impl<V: Lanes, const BINS: usize, const NODES: usize> Engine for TimeInLanes<V, BINS, NODES> {
    fn process(
        &mut self,
        bytes: &[u8],
        past: u64,
        blocks: usize,
        report: &mut dyn FnMut(ToneEvent),
    ) {
        self.bank.resume(past);
        V::enter(
            #[inline(always)]
            || {
                let (mut frames, mut folded) = ([[0; MOST_LANES]; BLOCK], Folded::<V>::new());
                for blocks in bytes.as_chunks::<BLOCK>().0[..blocks].chunks(V::LANES) {
                    for (lane, block) in blocks.iter().enumerate() {
                        frames.iter_mut().zip(block).for_each(|(frame, &byte)| frame[lane] = byte);
                    }
                    let column = Column::new(frames.as_flattened(), MOST_LANES);
                    let power = self.filters.fold(self.law, column, &mut folded);
                    let all = self.filters.sum(&folded, power);
                    for lane in 0..blocks.len() {
                        let (falling, rising) = (all.falling.lane(lane), all.rising.lane(lane));
                        handle_one(&mut self.bank, &Halves { falling, rising }, report);
                    }
                }
            },
        );
    }

    fn slack(&self) -> usize {
        0
    }

    fn tone(&self, channel: usize) -> Option<Code> {
        self.bank.tone(channel)
    }

    fn set_listening(&mut self, channel: usize, listening: bool, past: u64) -> bool {
        self.bank.set_listening(channel, listening, past)
    }
}

/// Out of line, so that it is compiled once for all instruction sets.
#[inline(never)]
fn handle_one<const BINS: usize>(
    bank: &mut Bank<f32, BINS>,
    halves: &Halves<f32, BINS>,
    report: &mut dyn FnMut(ToneEvent),
) {
    bank.begin_block();
    bank.handle_block(0, halves, report);
}
