use std::time::{Duration, SystemTime};

use mfgw_dsp::{Code, Law, System};
use proptest::prelude::*;

use super::rtcp::Reporter;
use super::*;
use crate::media::Samples;
use crate::media::speech::rig::{find_signals, signals};

const END: u8 = 0x80;

/// An inbound stream that accepts PCMA, PCMU and every event, and what it has delivered.
struct Stream {
    inbound: Inbound,
    counters: Counters,
    now: Samples,
    ssrc: u32,
    samples: Vec<u8>,
}

impl Stream {
    fn new() -> Self {
        prepare_tones();
        let codecs = [(8, Codec::Pcma), (0, Codec::Pcmu)].into_iter().collect();
        let formats = Formats { codecs, events: Some((101, Events::SUPPORTED)) };
        let mut inbound = Inbound::default();
        inbound.configure(formats, Some(Law::A), System::R1, Samples::from_ms(40));
        let (counters, samples) = Default::default();
        Self { inbound, counters, now: Samples::ZERO, ssrc: 1, samples }
    }

    fn take(&mut self, datagram: &[u8]) {
        let deliver = &mut |heard: Heard| keep(&mut self.samples, heard);
        self.inbound.handle_packet(self.now, datagram, &self.counters, deliver);
    }

    fn packet(&mut self, payload_type: u8, sequence: u16, timestamp: u32, payload: &[u8]) {
        let (sequence, timestamp) = (sequence.to_be_bytes(), timestamp.to_be_bytes());
        self.take(
            &[&[0x80, payload_type][..], &sequence, &timestamp, &self.ssrc.to_be_bytes(), payload]
                .concat(),
        );
    }

    /// 20 ms of audio whose bytes are all the low byte of its sequence number.
    fn audio(&mut self, number: u32) {
        self.packet(8, number as u16, number.wrapping_mul(160), &[number as u8; 160]);
    }

    fn event(&mut self, sequence: u16, timestamp: u32, event: u8, flags: u8, ms: u16) {
        let [high, low] = (ms * 8).to_be_bytes();
        self.packet(101, sequence, timestamp, &[event, flags, high, low]);
    }

    fn wait(&mut self, ms: u32) {
        for _ in 0..ms {
            self.now += Samples::from_ms(1);
            if self.inbound.poll_timeout() <= self.now {
                self.inbound.handle_time(self.now, &mut |heard| keep(&mut self.samples, heard));
            }
        }
    }

    /// The first byte of each 20 ms.
    fn blocks(&self) -> Vec<u8> {
        self.samples.iter().copied().step_by(160).collect()
    }
}

fn keep(samples: &mut Vec<u8>, heard: Heard) {
    if let Heard::Samples(new) = heard {
        samples.extend(new);
    }
}

#[test]
fn reordering_and_duplicates_are_undone_across_a_wrap() {
    let mut stream = Stream::new();
    for number in [-3, -1, -2, -2, 1, 0, -1, 2] {
        stream.audio(i32::cast_unsigned(number));
    }
    assert_eq!(stream.blocks(), [253, 254, 255, 0, 1, 2]);
    let counters = &stream.counters;
    assert_eq!((counters.packets_received.get(), counters.packets_lost()), (6, 0));
    assert_eq!(counters.highest_sequence.get(), 0x1_0002);
}

#[test]
fn a_missing_packet_is_waited_for_and_then_counted_as_late() {
    let mut stream = Stream::new();
    [1, 3].into_iter().for_each(|number| stream.audio(number));
    stream.wait(16);
    assert_eq!((stream.blocks().len(), stream.counters.packets_lost()), (1, 1));
    stream.wait(1);
    assert_eq!(stream.blocks().len(), 3);
    [2, 4].into_iter().for_each(|number| stream.audio(number));
    assert_eq!(stream.blocks()[2..], [3, 4]);
    assert_eq!((stream.counters.late.get(), stream.counters.packets_lost()), (1, 0));
}

#[test]
fn a_new_source_takes_over_at_once_and_the_old_one_does_not_come_back() {
    let mut stream = Stream::new();
    for (ssrc, number) in [(1, 1), (1, 2), (2, 0x7007), (1, 3), (2, 0x7008)] {
        stream.ssrc = ssrc;
        stream.audio(number);
    }
    assert_eq!(stream.blocks(), [1, 2, 7, 8]);
    assert_eq!(stream.counters.packets_lost(), 0);
}

#[test]
fn a_sender_that_starts_over_or_moves_its_timestamps_is_followed() {
    let mut stream = Stream::new();
    [1, 0x4009, 2, 0x7006, 0x7007, 0x7008].into_iter().for_each(|number| stream.audio(number));
    stream.packet(8, 0x7009, 5, &[9; 160]);
    stream.packet(8, 0x700A, 5 + 320, &[10; 160]);
    assert_eq!(stream.blocks(), [1, 2, 7, 8, 9, Law::A.silence(), 10]);
    assert_eq!(stream.counters.packets_lost(), 0);
}

#[test]
fn the_other_law_is_converted_and_other_payloads_are_refused() {
    let mut stream = Stream::new();
    stream.packet(0, 1, 0, &[0x80; 160]);
    stream.packet(13, 2, 160, &[40]);
    stream.packet(101, 3, 160, &[1, 2, 3]);
    stream.event(4, 160, 66, 0, 20);
    stream.wait(100);
    assert_eq!(stream.blocks(), [0xAA]);
    assert_eq!((stream.counters.invalid.get(), stream.counters.packets_lost()), (3, 0));
}

#[test]
fn jitter_is_the_mean_change_in_transit_time() {
    let mut stream = Stream::new();
    for number in 0..200 {
        stream.audio(number);
        stream.wait(if number % 2 == 0 { 15 } else { 25 });
    }
    assert!((39..=40).contains(&stream.counters.jitter.get()));
}

#[test]
fn a_burst_of_events_plays_one_after_another_with_their_lengths() {
    let mut stream = Stream::new();
    // The last reports of each come again after the next has begun.
    for (sequence, (start, event)) in
        (0..).zip([(0, 1), (0, 1), (2000, 1), (0, 1), (4000, 11), (2000, 1)])
    {
        stream.event(sequence, start, event, END, 100 + start as u16 / 100);
    }
    stream.wait(1000);
    let (codes, lengths) = find_signals(System::Dtmf, Law::A, &stream.samples);
    assert_eq!(codes.iter().map(|code| code.key()).collect::<String>(), "11#");
    assert!(lengths.iter().zip([100, 120, 140]).all(|(a, b)| a.abs_diff(b) <= 5), "{lengths:?}");
}

#[test]
fn mf_events_play_with_the_standard_lengths() {
    let mut stream = Stream::new();
    stream.event(1, 0, 124, END, 20);
    stream.event(2, 400, 126, END, 500);
    stream.wait(1000);
    let expected = [
        signals(System::R1, Law::A, &[Code::KP], 100, 68),
        signals(System::R1, Law::A, &[Code::ST], 68, 68),
    ];
    assert!(stream.samples.starts_with(&expected.concat()));
}

#[test]
fn an_event_whose_end_is_lost_stops_and_does_not_start_again() {
    let mut stream = Stream::new();
    stream.event(1, 0, 176, 0, 20);
    stream.wait(400);
    stream.event(2, 0, 176, END, 400);
    stream.wait(400);
    let (codes, lengths) = find_signals(System::R2Forward, Law::A, &stream.samples);
    assert!(codes.len() == 1 && lengths[0].abs_diff(250) <= 10, "{lengths:?}");
}

#[test]
fn a_tone_that_comes_as_an_event_and_as_audio_is_heard_once() {
    let mut stream = Stream::new();
    let audio = signals(System::R1, Law::A, &[Code::ST], 300, 300);
    for (index, block) in (0..).zip(audio.chunks(160)) {
        stream.packet(8, 2 * index, u32::from(index) * 160, block);
        let flags = if index < 14 { 0 } else { END };
        stream.event(2 * index + 1, 0, 126, flags, (index + 1).min(15) * 20);
        stream.wait(20);
    }
    assert_eq!(find_signals(System::R1, Law::A, &stream.samples).0, [Code::ST]);
}

/// The packets of 20 ms blocks, in which an event sounds from sample `from` to sample `to`.
fn send_event(event: u8, from: usize, to: usize, blocks: usize) -> Vec<Vec<Vec<u8>>> {
    let mut outbound = Outbound::new(Origin { ssrc: 1, sequence: u16::MAX, timestamp: 1000 });
    let block = |start: usize| {
        let samples = from.clamp(start, start + 160) - start..to.clamp(start, start + 160) - start;
        let span = (!samples.is_empty()).then_some(Span { event: Event(event), samples });
        let (mut packets, audio) = (Vec::new(), Some((8, &[Law::A.silence(); 160][..])));
        let emit = &mut |packet: &[u8]| packets.push(packet.to_vec());
        outbound.send(start.into(), 160, audio, (101, span.as_slice()), emit);
        packets
    };
    (0..blocks).map(|index| index * 160).map(block).collect()
}

#[test]
fn an_event_is_marked_updated_and_ended_three_times() {
    let packets = send_event(129, 200, 500, 7).concat();
    let summary = |packet: &Vec<u8>| {
        let report = if packet.len() == 16 { packet[12..].to_vec() } else { Vec::new() };
        (packet[1], packet[3], u16::from_be_bytes([packet[6], packet[7]]), report)
    };
    let expected = [
        (0x88, 255, 1000, vec![]),
        (0x80 | 101, 0, 1200, vec![129, 7, 0, 120]),
        (101, 1, 1200, vec![129, 7, 1, 24]),
        (101, 2, 1200, vec![129, 0x87, 1, 44]),
        (101, 3, 1200, vec![129, 0x87, 1, 44]),
        (0x88, 4, 1640, vec![]),
        (101, 5, 1200, vec![129, 0x87, 1, 44]),
        (8, 6, 1800, vec![]),
        (8, 7, 1960, vec![]),
    ];
    assert_eq!(packets.iter().map(summary).collect::<Vec<_>>(), expected);
}

#[test]
fn a_tone_held_for_25_seconds_crosses_in_segments_unbroken() {
    let mut stream = Stream::new();
    let blocks = send_event(180, 100, 200_100, 1300);
    for packets in &blocks {
        packets.iter().for_each(|packet| stream.take(packet));
        stream.wait(20);
    }
    let mut starts: Vec<u32> = (blocks.iter().flatten().filter(|packet| packet.len() == 16))
        .map(|packet| u32::from_be_bytes(packet[4..8].try_into().unwrap()))
        .collect();
    starts.dedup();
    assert_eq!(starts, [1100, 66_635, 132_170, 197_705]);
    let (codes, lengths) = find_signals(System::R2Forward, Law::A, &stream.samples);
    assert!(codes == [Code::new(5).unwrap()] && lengths[0].abs_diff(25_000) <= 20, "{lengths:?}");
}

#[test]
fn reports_carry_the_loss_and_measure_the_round_trip() {
    let at = |ms| SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30) + Duration::from_millis(ms);
    let (mut near, mut far) = (Reporter::new(1, "near".into()), Reporter::new(2, "far".into()));
    let sent = Counters::default();
    sent.packets_sent.add(8);
    let report = near.report(at(0), 0, &sent, false);
    assert_eq!(report[1], 200);
    assert!(far.handle_packet(at(30), &report));

    let mut stream = Stream::new();
    [1, 2, 3, 6, 7, 8].into_iter().for_each(|number| stream.audio(number));
    let answer = far.report(at(1030), 0, &stream.counters, false);
    // A receiver report: a quarter lost, two in all, the highest number 8.
    assert_eq!(answer[..2], [0x81, 201]);
    assert_eq!(answer[8..20], [0, 0, 0, 1, 64, 0, 0, 2, 0, 0, 0, 8]);
    assert!(near.handle_packet(at(1050), &answer));
    assert!(
        near.round_trip().unwrap().abs_diff(Duration::from_millis(50)) < Duration::from_millis(1)
    );
    assert!(!near.handle_packet(at(1050), &answer[..21]));
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(128) })]

    #[test]
    fn no_stream_of_packets_makes_more_samples_than_it_accounts_for(
        packets in prop::collection::vec(
            (
                prop::sample::select(vec![0_u8, 8, 8, 101, 101, 13]),
                prop_oneof![0..40_u16, any::<u16>()],
                prop_oneof![0..3000_u32, any::<u32>()],
                prop_oneof![
                    prop::collection::vec(any::<u8>(), 0..300),
                    (0..16_u8, any::<[u8; 3]>()).prop_map(|(event, rest)| [&[event][..], &rest].concat()),
                ],
                0..30_u32,
                1..3_u32,
            ),
            1..60,
        ),
    ) {
        let mut stream = Stream::new();
        for (payload_type, sequence, timestamp, payload, wait, ssrc) in &packets {
            stream.ssrc = *ssrc;
            stream.packet(*payload_type, *sequence, *timestamp, payload);
            stream.take(payload);
            stream.wait(*wait);
        }
        prop_assert!(stream.samples.len() <= packets.len() * 4096 + stream.now.0 as usize);
        prop_assert!(stream.counters.packets_received.get() <= stream.counters.packets_expected.get());
    }

    #[test]
    fn a_damaged_report_is_refused_or_read(
        changes in prop::collection::vec((0..80_usize, any::<u8>()), 1..4),
        length in 0..100_usize,
    ) {
        let mut stream = Stream::new();
        stream.audio(1);
        stream.counters.packets_sent.add(1);
        let mut reporter = Reporter::new(1, "a name of sixteen".into());
        let mut report = reporter.report(SystemTime::UNIX_EPOCH, 0, &stream.counters, true);
        changes.into_iter().for_each(|(place, byte)| report[place] = byte);
        report.truncate(length);
        let is_read = reporter.handle_packet(SystemTime::UNIX_EPOCH, &report);
        prop_assert!(!is_read || report.len().is_multiple_of(4));
    }
}
