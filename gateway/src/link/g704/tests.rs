//! Framing, judged against a bit-by-bit reading of G.704 that shares no code with it.

use std::sync::Arc;

use super::*;
use crate::link::{Alarm, LinkStatus};
use crate::signalling::line::Abcd;

fn bits(bytes: &[u8]) -> Vec<bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1)).collect()
}

fn bytes(bits: &[bool]) -> Vec<u8> {
    bits.chunks_exact(8)
        .map(|byte| byte.iter().fold(0, |sum, &bit| sum << 1 | u8::from(bit)))
        .collect()
}

/// Long division of a block, times x^4, by x^4 + x + 1.
fn remainder(block: &[Frame]) -> Vec<bool> {
    let mut rest = [bits(block.as_flattened()), vec![false; 4]].concat();
    for at in 0..rest.len() - 4 {
        if rest[at] {
            [0, 3, 4].iter().for_each(|term| rest[at + term] ^= true);
        }
    }
    rest.split_off(rest.len() - 4)
}

fn random_frames(count: usize) -> Vec<Frame> {
    let mut random = fastrand::Rng::with_seed(704);
    (0..count).map(|_| std::array::from_fn(|_| random.u8(..))).collect()
}

/// Writes timeslot 0 as tables 5A and 5B have it.
fn framed(mut frames: Vec<Frame>, crc4: bool) -> Vec<Frame> {
    let odd = [0x5f, 0x5f, 0xdf, 0x5f, 0xdf, 0xdf, 0xdf, 0xdf];
    for (number, frame) in frames.iter_mut().enumerate() {
        frame[0] = if number % 2 == 0 { 0x1b } else { odd[number % 16 / 2] };
        frame[0] |= if crc4 { 0 } else { 0x80 };
    }
    let checks: Vec<_> = frames.chunks(8).map(remainder).collect();
    for (block, check) in frames.chunks_mut(8).skip(1).zip(checks) {
        for (frame, bit) in block.iter_mut().step_by(2).zip(check) {
            frame[0] |= u8::from(bit) << 7;
        }
    }
    frames
}

struct Reading {
    deframer: Deframer,
    status: Arc<LinkStatus>,
    frames: Vec<Option<Frame>>,
}

fn read(stream: &[u8], crc4: bool) -> Reading {
    let status = Arc::default();
    let (mut deframer, mut frames) = (Deframer::new(crc4, &status), Vec::new());
    for packet in stream.chunks(256) {
        deframer.handle_bytes(packet, |frame| frames.push(frame.copied()));
    }
    Reading { deframer, status, frames }
}

impl Reading {
    fn ends_with(&self, frames: &[Frame]) -> bool {
        self.frames.ends_with(&frames.iter().copied().map(Some).collect::<Vec<_>>())
    }
}

#[test]
fn the_framer_writes_timeslot_0_as_the_tables_do() {
    for crc4 in [false, true] {
        let (mut framer, mut frames) = (Framer::new(crc4), random_frames(64));
        frames.iter_mut().for_each(|frame| framer.complete(frame));
        assert_eq!(frames, framed(random_frames(64), crc4));
    }
}

#[test]
fn the_framer_reports_an_alarm_with_a_and_each_damaged_block_with_one_e() {
    let (mut framer, mut frames) = (Framer::new(true), random_frames(32));
    framer.report(true, 3);
    frames.iter_mut().for_each(|frame| framer.complete(frame));
    assert_eq!([13, 15, 29, 31].map(|number| frames[number][0]), [0x7f, 0x7f, 0x7f, 0xff]);
}

#[test]
fn alignment_is_found_from_every_bit_offset() {
    let frames = framed(random_frames(128), true);
    let stream = bits(frames.as_flattened());
    for offset in 0..512 {
        let reading = read(&bytes(&[&stream[offset..], &[true; 7]].concat()), true);
        assert!(reading.ends_with(&frames[80..]), "offset {offset}");
        assert_eq!((reading.deframer.defect(), reading.status.crc_errors.get()), (None, 0));
    }
}

#[test]
fn crc_4_sees_through_a_timeslot_that_imitates_the_alignment_signal() {
    let mut frames = vec![[0xd5; FRAME]; 400];
    for (number, frame) in frames.iter_mut().enumerate() {
        frame[5] = if number % 2 == 0 { 0x9b } else { 0xdf };
    }
    let frames = framed(frames, true);
    let stream = &frames.as_flattened()[2..];
    assert!(!read(stream, false).ends_with(&frames[300..]), "without CRC-4 it is taken in");
    assert!(read(stream, true).ends_with(&frames[300..]));
}

#[test]
fn a_far_end_without_crc_4_is_read_without_a_break() {
    let frames = framed(random_frames(4000), false);
    let reading = read(frames.as_flattened(), true);
    assert!(reading.ends_with(&frames[40..]));
    assert_eq!(reading.status.crc_errors.get(), 0);
}

#[test]
fn a_wrong_bit_costs_one_crc_error_and_an_e_bit_is_counted_apart() {
    let mut frames = framed(random_frames(160), true);
    frames[100][9] ^= 0x10;
    let mut reading = read(frames.as_flattened(), true);
    assert_eq!((reading.status.crc_errors.get(), reading.status.remote_crc_errors.get()), (1, 0));
    assert_eq!(reading.deframer.take_crc_errors(), 1);
    frames[157][0] &= 0x7f;
    assert_eq!(read(frames.as_flattened(), true).status.remote_crc_errors.get(), 1);
}

#[test]
fn alignment_survives_two_bad_signals_and_not_three() {
    for (bad, losses) in [(2, 0), (3, 1)] {
        let mut frames = framed(vec![[0xd5; FRAME]; 64], false);
        frames[20..].iter_mut().step_by(2).take(bad).for_each(|frame| frame[0] ^= 1);
        let reading = read(frames.as_flattened(), false);
        assert_eq!(reading.status.alignment_losses.get(), losses);
        assert!(reading.ends_with(&frames[32..]));
    }
}

#[test]
fn each_defect_of_the_stream_is_named() {
    let mut alarmed = framed(vec![[0xff; FRAME]; 16], false);
    assert_eq!(
        read(alarmed.as_flattened(), true).deframer.defect(),
        None,
        "framed ones are no AIS"
    );
    alarmed.iter_mut().skip(1).step_by(2).for_each(|frame| frame[0] |= 0x20);
    assert_eq!(read(alarmed.as_flattened(), true).deframer.defect(), Some(Alarm::Remote));
    assert_eq!(read(&[0xff; 512], true).deframer.defect(), Some(Alarm::Ais));
    assert_eq!(read(&[0xd5; 512], true).deframer.defect(), Some(Alarm::LossOfFrame));
}

/// Timeslot k signals k, and timeslot k + 16 signals 16 - k.
fn timeslot_16() -> impl Iterator<Item = u8> + Clone {
    [0x0b].into_iter().chain((1..16).map(|k| k << 4 | (16 - k))).cycle()
}

#[test]
fn the_signalling_multiframe_is_found_at_any_phase_and_sent_as_it_is_read() {
    for phase in 0..16 {
        let mut multiframe = Multiframe::default();
        let bytes = timeslot_16().skip(phase).take(48);
        let heard =
            bytes.filter_map(|byte| multiframe.handle_byte(Some(byte)).map(|(bits, _)| *bits));
        let bits = heard.last().unwrap();
        assert_eq!([1, 15, 17, 31].map(|timeslot| bits[timeslot]), [1, 15, 15, 1].map(Abcd));
        assert!(
            (0..16).map(|number| multiframe.byte_to_send(number, &bits)).eq(timeslot_16().take(16))
        );
    }
}

#[test]
fn a_stuck_timeslot_16_loses_the_multiframe_gives_no_bits_and_is_answered_with_y() {
    for stuck in [0x00, 0xff] {
        let mut multiframe = Multiframe::default();
        timeslot_16().take(48).for_each(|byte| _ = multiframe.handle_byte(Some(byte)));
        assert_eq!(multiframe.defect(), None);
        let deliveries = (0..160).filter(|_| multiframe.handle_byte(Some(stuck)).is_some()).count();
        assert!(deliveries <= 1, "less than any recognition time");
        assert_eq!(multiframe.defect(), Some(Alarm::LossOfMultiframe));
        assert_eq!(multiframe.byte_to_send(0, &Default::default()), 0x0f);
        [0x99, 0x0f].into_iter().for_each(|byte| _ = multiframe.handle_byte(Some(byte)));
        assert_eq!(multiframe.defect(), Some(Alarm::Remote));
    }
}
