//! One end of a pseudowire, on simulated time.

use std::ops::Range;

use mfgw_dsp::{Code, Dbm0, Edge, Law, Receiver, System};
use proptest::prelude::*;

use super::*;
use crate::config::LinkConfig;
use crate::link::LinkState;
use crate::link::testing::{Delivered, trunk};

const SILENCE: u8 = 0xd5;

struct Bench<P> {
    end: End<P>,
    got: Delivered,
    now: Samples,
}

impl<P: Payload> Bench<P> {
    fn new(kind: &str, trunk_keys: &str, link_keys: &str) -> Self {
        let addresses = r#"listen = "127.0.0.1:1", peer = "127.0.0.1:2""#;
        let trunk =
            trunk(&format!("{trunk_keys}\nlink = {{ type = \"{kind}\", {addresses}{link_keys} }}"));
        let (LinkConfig::Cesopsn(wire) | LinkConfig::Satop(wire)) = &trunk.link else {
            panic!("not a pseudowire");
        };
        Self { end: End::new(&trunk, wire), got: Delivered::default(), now: Samples::ZERO }
    }

    fn receive(&mut self, datagram: &[u8]) {
        self.got.by(|deliver| self.end.handle_datagram(datagram, self.now, deliver));
    }

    fn next_packet(&mut self, frames: &[u8], abcd: &[Abcd]) -> Vec<u8> {
        let mut packet = Vec::new();
        self.end.pack(frames, abcd, &mut packet);
        packet
    }

    fn wait(&mut self, ms: u32) {
        for _ in 0..ms {
            self.now += Samples::from_ms(1);
            self.got.by(|deliver| self.end.handle_time(self.now, deliver));
        }
    }
}

/// Two timeslots, 5 ms a packet. Every sample of a packet is the low byte of its number.
fn basic() -> Bench<Cesopsn> {
    Bench::new("cesopsn", "type = \"e1\"\ntimeslots = \"1-2\"", ", conceal = false")
}

fn packet(flags: u8, sequence: u16) -> Vec<u8> {
    [&[flags, 0][..], &sequence.to_be_bytes(), &[sequence as u8; 80]].concat()
}

impl Bench<Cesopsn> {
    fn stream(&mut self, flags: u8, numbers: impl IntoIterator<Item = u16>) {
        for number in numbers {
            self.receive(&packet(flags, number));
            self.wait(5);
        }
    }

    fn played(&self) -> Vec<u8> {
        self.got.frames.iter().step_by(80).copied().collect()
    }
}

#[test]
fn a_packet_in_its_turn_is_delivered_at_once_however_late_and_across_the_wrap() {
    let mut bench = basic();
    bench.stream(0, [65_534, 65_535]);
    bench.wait(900);
    bench.receive(&packet(0, 0));
    assert_eq!(bench.played(), [254, 255, 0]);
    assert_eq!(bench.got.alarms, []);
}

#[test]
fn reordered_packets_are_put_in_order_and_duplicates_dropped() {
    let mut bench = basic();
    bench.stream(0, [1, 4, 4, 3, 2, 2, 5, 1, 6]);
    assert_eq!(bench.played(), [1, 2, 3, 4, 5, 6]);
    let status = &bench.end.status;
    assert_eq!((status.lost.get(), status.discarded.get()), (0, 3));
}

#[test]
fn a_missing_packet_is_waited_for_as_long_as_the_jitter_and_then_is_silence() {
    let mut bench = basic();
    bench.stream(0, [1]);
    bench.receive(&packet(0, 3));
    bench.wait(19);
    assert_eq!(bench.played(), [1]);
    bench.wait(1);
    assert_eq!(bench.played(), [1, SILENCE, 3]);
    bench.stream(0, [2, 4]);
    assert_eq!(bench.played(), [1, SILENCE, 3, 4]);
}

#[test]
fn the_backlog_of_a_stall_loses_only_what_the_network_lost() {
    let mut bench = basic();
    bench.stream(0, [0]);
    bench.now += Samples::from_ms(500);
    (1..100).filter(|&number| number != 7).for_each(|number| bench.receive(&packet(0, number)));
    let expected: Vec<u8> =
        (0..100).map(|number| if number == 7 { SILENCE } else { number }).collect();
    assert_eq!(bench.played(), expected);
}

#[test]
fn an_outage_keeps_the_count_of_samples() {
    let mut bench = basic();
    bench.stream(0, [1]);
    bench.wait(500);
    bench.stream(0, [102, 103]);
    assert_eq!(bench.played(), [&[1][..], &[SILENCE; 100], &[102, 103]].concat());
    assert_eq!((bench.end.status.lost.get(), bench.end.status.restarts.get()), (100, 0));
}

#[test]
fn a_loss_that_cannot_be_covered_is_told_once_and_before_its_silence() {
    for (keys, lost, gaps) in
        [("", 6, &[][..]), ("", 7, &[80]), ("", 100, &[80]), (", conceal = false", 1, &[80])]
    {
        let mut bench = Bench::new("cesopsn", "type = \"e1\"\ntimeslots = \"1-2\"", keys);
        bench.stream(0, [0].into_iter().chain(lost + 1..lost + 10));
        assert_eq!((&bench.got.gaps[..], bench.end.status.lost.get()), (gaps, lost.into()));
    }
}

#[test]
fn a_restarted_sender_is_followed_from_its_first_packet() {
    for first in [30_000, 60_000] {
        let mut bench = basic();
        bench.stream(0, [1, 2]);
        bench.wait(10);
        bench.stream(0, first..first + 3);
        let new = [first, first + 1, first + 2].map(|number| number as u8);
        assert_eq!(bench.played(), [&[1, 2, SILENCE, SILENCE][..], &new].concat());
        assert_eq!(bench.end.status.restarts.get(), 1);
    }
}

#[test]
fn a_sender_that_restarts_a_little_behind_is_followed_but_a_replayed_burst_is_not() {
    let mut bench = basic();
    bench.stream(0, 0..100);
    (50..90).for_each(|number| bench.receive(&packet(0, number)));
    bench.stream(0, [100]);
    assert_eq!(bench.played(), Vec::from_iter(0..=100));
    bench.stream(0, 0..20);
    assert_eq!(bench.played()[101..], [&[SILENCE; 7][..], &Vec::from_iter(7..20)].concat());
}

#[test]
fn no_single_packet_can_take_the_sequence_with_it() {
    for stray in (0..300).chain([32_768, 65_000, 65_535]) {
        let mut bench = basic();
        bench.stream(0, 0..10);
        bench.receive(&packet(0, stray));
        bench.stream(0, 10..40);
        assert_eq!(bench.played(), Vec::from_iter(0..40), "{stray}");
    }
}

#[test]
fn a_rough_network_delivers_every_packet_that_came_in_time_once_and_in_order() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut arrivals = vec![(0, 0)];
    for number in 1..70_000_u32 {
        for _ in 0..[0, 1, 1, 1, 1, 1, 1, 1, 1, 2][random.usize(..10)] {
            arrivals.push((5 * number + random.u32(..18), number));
        }
    }
    arrivals.sort_unstable();
    let mut bench = basic();
    let mut expected = vec![SILENCE; 70_000];
    for (ms, number) in arrivals {
        bench.wait(ms - bench.now.as_ms() as u32);
        bench.receive(&packet(0, number as u16));
        expected[number as usize] = number as u8;
    }
    bench.wait(20);
    assert!(bench.played()[..69_990] == expected[..69_990]);
    assert_eq!(bench.end.status.restarts.get(), 0);
}

/// A pair of 70 ms, 70 ms of silence, and the pair again. `detune` is the error of each frequency.
fn digit_twice(system: System, code: Code, detune: [f32; 2]) -> Vec<u8> {
    let (peak, frequencies) = (Law::A.peak(Dbm0(-10.0)), system.pair(code).unwrap());
    let sample = |at: usize| {
        let sine = |tone: usize| {
            let hz = f32::from(frequencies[tone]) * detune[tone];
            (std::f32::consts::TAU * hz * at as f32 / 8000.0).sin()
        };
        let is_on = at / 560 % 2 == 1;
        Law::A.encode(if is_on { (peak * (sine(0) + sine(1))) as i16 } else { 0 })
    };
    (0..2800).map(sample).collect()
}

/// The signals heard when some of the 5 ms packets of `samples` are lost.
fn heard_through_loss(system: System, samples: &[u8], lost: Range<usize>, keys: &str) -> Vec<Code> {
    let signalling = if system == System::R1 { "r1" } else { "r2" };
    let trunk = format!("type = \"e1\"\ntimeslots = [1]\nsignalling = \"{signalling}\"");
    let mut bench: Bench<Cesopsn> = Bench::new("cesopsn", &trunk, keys);
    for (number, payload) in samples.chunks(40).enumerate().filter(|(at, _)| !lost.contains(at)) {
        bench.receive(&[&[0, 0, 0, number as u8], payload].concat());
    }
    assert_eq!(bench.got.frames.len(), samples.len());
    let mut codes = Vec::new();
    Receiver::new(system, Law::A, 1).process(&bench.got.frames, |tone| {
        codes.extend((tone.edge == Edge::Start).then_some(tone.code));
    });
    codes
}

#[test]
fn up_to_30_ms_of_lost_packets_neither_double_a_digit_nor_join_two() {
    let mut random = fastrand::Rng::with_seed(30);
    for (system, error) in
        [(System::R1, 0.01), (System::R2Forward, 0.002), (System::R2Backward, 0.004)]
    {
        for code in (1..=10).map(|number| Code::new(number).unwrap()) {
            let samples = digit_twice(
                system,
                code,
                [(); 2].map(|()| 1.0 + error * (2.0 * random.f32() - 1.0)),
            );
            for length in 1..=6 {
                // Inside the first tone, and then anywhere from its last 10 ms to the second's first.
                for start in [random.usize(18..=27 - length), random.usize(26..=44 - length)] {
                    let heard = heard_through_loss(system, &samples, start..start + length, "");
                    assert_eq!(heard, [code; 2], "{system}, {length} packets from {start}");
                }
            }
        }
    }
    let code = Code::new(5).unwrap();
    let samples = digit_twice(System::R1, code, [1.0; 2]);
    let unconcealed = heard_through_loss(System::R1, &samples, 19..23, ", conceal = false");
    assert_ne!(unconcealed, [code; 2], "silence in their place does harm");
}

#[test]
fn a_trunk_that_was_never_heard_waits_in_service() {
    let mut bench = basic();
    bench.wait(5000);
    assert_eq!(bench.end.status.state(), LinkState::Waiting);
    assert_eq!((bench.got.alarms.len(), bench.next_packet(&[0; 80], &[])[0]), (0, 0));
}

#[test]
fn a_silent_trunk_is_lost_once_says_so_with_r_and_returns_only_when_steady() {
    let mut bench = basic();
    bench.stream(0, 0..10);
    bench.wait(994);
    assert_eq!(bench.got.alarms, []);
    bench.wait(1);
    assert_eq!(bench.next_packet(&[0; 80], &[])[0], 0x04);
    for burst in 1..4 {
        bench.stream(0, 1000 * burst..1000 * burst + 30);
        bench.wait(1500);
    }
    assert_eq!(bench.got.alarms, [Some(Alarm::LossOfPackets)]);
    bench.stream(0, 5000..5040);
    assert_eq!(bench.got.alarms, [Some(Alarm::LossOfPackets), None]);
    assert_eq!(bench.next_packet(&[0; 80], &[])[0], 0);
}

#[test]
fn l_r_and_m_take_the_trunk_down_only_if_they_last() {
    for (flags, alarm) in [(0x08, Alarm::Ais), (0x04, Alarm::Remote), (0x02, Alarm::Remote)] {
        let mut bench = basic();
        bench.stream(flags, 0..100);
        assert_eq!(bench.played()[99], if alarm == Alarm::Ais { SILENCE } else { 99 });
        bench.stream(0, [100]);
        assert_eq!(bench.got.alarms, []);
        bench.stream(flags, 101..400);
        assert_eq!(bench.end.status.state(), LinkState::Down(alarm));
        assert_eq!(bench.next_packet(&[0; 80], &[])[0], 0, "we still hear the far end");
        bench.stream(0, 400..440);
        assert_eq!(bench.got.alarms, [Some(alarm), None]);
    }
}

#[test]
fn under_l_the_payload_may_be_absent() {
    let mut bench = basic();
    bench.receive(&[0x08, 4, 0, 1]);
    assert_eq!(bench.played(), [SILENCE]);
}

#[test]
fn each_malformed_packet_is_dropped_with_its_cause() {
    let bench = basic();
    let with = |at: usize, byte| {
        let mut packet = packet(0, 1);
        packet[at] = byte;
        packet
    };
    for (datagram, cause) in [
        (vec![], Malformed::Header),
        (vec![0, 0, 0], Malformed::Header),
        (with(0, 0x10), Malformed::Header),
        (with(0, 0x01), Malformed::Header),
        (with(0, 0x0a), Malformed::Header),
        (with(0, 0x03), Malformed::SignallingPacket),
        (with(1, 0x40), Malformed::Header),
        (with(1, 3), Malformed::Header),
        (with(1, 20), Malformed::Size { got: 16, expected: 80 }),
        (packet(0, 1)[..82].to_vec(), Malformed::Size { got: 78, expected: 80 }),
        ([packet(0, 1), vec![0]].concat(), Malformed::Size { got: 81, expected: 80 }),
    ] {
        assert_eq!(bench.end.check(&datagram).err(), Some(cause), "{datagram:02x?}");
    }
}

#[test]
fn a_short_packet_carries_its_length_with_the_rtp_header_and_may_be_padded() {
    let mut bench: Bench<Cesopsn> =
        Bench::new("cesopsn", "type = \"e1\"\ntimeslots = [1]", ", frames = 8, rtp = true");
    let first = bench.next_packet(&[7; 8], &[]);
    let second = bench.next_packet(&[8; 8], &[]);
    assert_eq!((&first[..2], &first[12..14]), (&[0x80, 96][..], &[0, 24][..]));
    assert_eq!(first[2..4], first[14..16]);
    assert_eq!(second[7].wrapping_sub(first[7]), 8);
    bench.receive(&[first, vec![0; 10]].concat());
    assert_eq!(bench.got.frames, [7; 8]);
    assert_eq!(bench.end.check(&second[12..]).err(), Some(Malformed::RtpHeader));
}

#[test]
fn signalling_follows_the_last_fragment_with_the_first_channel_in_the_high_nibble() {
    let keys = "type = \"t1\"\nline = \"wink\"\ntimeslots = \"1-3\"";
    let mut bench: Bench<Cesopsn> = Bench::new("cesopsn", keys, ", frames = 8");
    let abcd = [0xa, 0xb, 0xc].map(Abcd);
    let packets: Vec<_> = (0..6).map(|_| bench.next_packet(&[1; 24], &abcd)).collect();
    let shapes = packets[..3].iter().map(|packet| (packet[1] >> 6, &packet[28..]));
    assert!(shapes.eq([(0b01, &[][..]), (0b11, &[]), (0b10, &[0xab, 0xc0])]));
    packets.iter().for_each(|packet| bench.receive(packet));
    assert_eq!(bench.got.signalling, [(vec![0xa, 0xb, 0xc], 24), (vec![0xa, 0xb, 0xc], 24)]);
}

#[test]
fn lost_multiframes_count_towards_steady_bits_but_not_towards_changed_ones() {
    let keys = "type = \"e1\"\nline = \"r2\"\ntimeslots = [1]\njitter-ms = 0";
    let mut bench: Bench<Cesopsn> = Bench::new("cesopsn", keys, "");
    for (number, bits) in [(0, 0x90), (2, 0x90), (4, 0x10)] {
        bench.receive(&[&[0, 0, 0, number][..], &[0; 16], &[bits]].concat());
        bench.wait(2);
    }
    assert_eq!(bench.got.signalling, [(vec![9], 16), (vec![9], 32), (vec![1], 16)]);
}

#[test]
fn satop_carries_samples_and_signalling_through_a_lost_packet() {
    let keys = "type = \"e1\"\nline = \"r2\"\ntimeslots = [1, 17]";
    let mut bench: Bench<Satop> = Bench::new("satop", keys, ", conceal = false");
    for number in 0..100 {
        let packet = bench.next_packet(&[number; 16], &[Abcd(9), Abcd(5)]);
        assert_eq!(packet.len(), 4 + 256);
        if number != 50 {
            bench.receive(&packet);
        }
        bench.wait(1);
    }
    let expected = (1..100).flat_map(|number| [if number == 50 { SILENCE } else { number }; 16]);
    assert!(bench.got.frames.ends_with(&Vec::from_iter(expected)));
    assert!(bench.got.signalling.len() > 40);
    assert!(bench.got.signalling.iter().all(|(bits, _)| bits == &[9, 5]));
    let status = &bench.end.status;
    assert_eq!((status.crc_errors.get(), status.alignment_losses.get()), (0, 0));
}

#[test]
fn satop_answers_all_ones_with_the_remote_alarm_which_takes_the_far_end_down() {
    let new = || Bench::<Satop>::new("satop", "type = \"e1\"\ntimeslots = [1]", ", loss-ms = 100");
    let (mut near, mut far) = (new(), new());
    for number in 0..120 {
        near.receive(&[&[0, 0, 0, number][..], &[0xff; 256]].concat());
        far.receive(&near.next_packet(&[0; 8], &[]));
        near.wait(1);
        far.wait(1);
    }
    assert_eq!(near.got.alarms, [Some(Alarm::Ais)]);
    assert_eq!(far.got.alarms, [Some(Alarm::Remote)]);
    assert_eq!(near.got.frames, [SILENCE; 960]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(5086),
        ..ProptestConfig::default()
    })]

    #[test]
    fn rubbish_yields_only_whole_frames(
        packets in prop::collection::vec((0..16_u8, 0..4_u8, 0..40_u8, any::<[u8; 32]>(), 0..4_usize), 0..80),
    ) {
        let keys = "type = \"e1\"\nline = \"r2\"\ntimeslots = \"1-3\"";
        let mut cas: Bench<Cesopsn> = Bench::new("cesopsn", keys, ", frames = 8");
        let mut satop: Bench<Satop> = Bench::new("satop", keys, ", frames = 1");
        for (flags, fragment, number, bytes, size) in packets {
            let packet = [&[flags, fragment << 6, 0, number], &bytes[..[0, 24, 26, 32][size]]].concat();
            cas.receive(&packet);
            satop.receive(&packet);
            cas.wait(3);
            satop.wait(3);
        }
        prop_assert_eq!((cas.got.frames.len() % 24, satop.got.frames.len() % 3), (0, 0));
    }
}
