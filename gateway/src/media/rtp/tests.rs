use std::net::UdpSocket;

use megaco::StreamMode;
use mfgw_dsp::{Code, Law, System};

use crate::link::rtp::Event;
use crate::media::speech::rig::{Rig, find_signals, noise, signals};

const EVENTS: &str = "8 101\na=rtpmap:101 telephone-event/8000\na=fmtp:101 0-15,123-137,176-205";

/// A trunk, which is end 0, in a context with an RTP termination, which is end 1.
fn call(law: Law, signalling: &str, formats: &str) -> Rig {
    let mut rig = Rig::new(&[(law, signalling)]);
    rig.add_rtp(law, formats);
    rig.join(&[0, 1]);
    rig.run(100);
    rig
}

/// Each event that was sent to its end, with its length in milliseconds.
fn events(packets: &[Vec<u8>]) -> Vec<(u8, u16)> {
    let ends = packets.iter().filter(|packet| packet[1] & 0x7F == 101 && packet[13] & 0x80 != 0);
    let mut ends: Vec<&[u8]> = ends.map(|packet| &packet[4..]).collect();
    ends.dedup();
    ends.iter().map(|end| (end[8], u16::from_be_bytes([end[10], end[11]]) / 8)).collect()
}

#[test]
fn rtp_is_bit_exact_both_ways_in_every_codec_and_packet_time() {
    let cases = [
        (Law::A, "8", 160),
        (Law::Mu, "0\na=ptime:10", 80),
        (Law::A, "8\na=ptime:30", 240),
        (Law::Mu, "97\na=rtpmap:97 CLEARMODE/8000", 160),
    ];
    for (law, formats, period) in cases {
        let mut rig = Rig::new(&[(law, "r1")]);
        rig.add_rtp(law, formats);
        rig.ends[1].period = period;
        rig.join(&[0, 1]);
        rig.run(200);
        rig.say(&[(0, &noise(1500)), (1, &noise(1400))]);
        assert!(rig.sound(1) == noise(1500) && rig.sound(0) == noise(1400), "{formats}");
        assert!(rig.ends[1].packets.iter().all(|packet| packet.len() == 12 + period));
    }
}

#[test]
fn reordered_packets_are_put_back() {
    let mut rig = call(Law::A, "r1", "8");
    rig.ends[1].jitter_ms = 30;
    rig.run(2000);
    rig.say(&[(1, &noise(4000))]);
    assert!(rig.sound(0) == noise(4000));
    assert_eq!(rig.media.rtp().traffic().late, 0);
}

#[test]
fn a_lost_packet_neither_splits_nor_loses_a_digit() {
    for (system, tone, gap) in
        [(System::R1, 68, 68), (System::R2Forward, 90, 60), (System::Dtmf, 75, 60)]
    {
        let mut rig = call(Law::A, "r1", "8");
        rig.ends[1].lose_every = Some(11);
        let codes: Vec<Code> = system.codes().flat_map(|code| [code; 5]).collect();
        rig.say(&[(1, &signals(system, Law::A, &codes, tone, gap))]);
        assert_eq!(find_signals(system, Law::A, &rig.ends[0].heard).0, codes, "{system}");
        let loss = rig.ends[1].session.as_ref().unwrap().statistics().loss >> 32;
        assert!((8..=9).contains(&loss), "{loss} %");
    }
}

#[test]
fn signals_leave_as_events_and_none_of_their_sound_leaks() {
    let cases = [("r1", System::R1, 68), ("r2", System::R2Forward, 90), ("r1", System::Dtmf, 60)];
    for (signalling, system, ms) in cases {
        let mut rig = call(Law::A, signalling, EVENTS);
        rig.ends[0].jitter_ms = 10;
        let codes: Vec<Code> = system.codes().flat_map(|code| [code; 3]).collect();
        rig.say(&[(0, &signals(system, Law::A, &codes, ms, 61))]);
        let (sent, lengths): (Vec<u8>, Vec<u16>) = events(&rig.ends[1].packets).into_iter().unzip();
        let expected: Vec<u8> = codes.iter().map(|&code| Event::of(system, code).0).collect();
        assert_eq!(sent, expected, "{system} {lengths:?}");
        assert!(
            lengths.iter().all(|length| length.abs_diff(ms as u16) <= 6),
            "{system} {lengths:?}"
        );
        assert_eq!(rig.sound(1).len(), 0, "{system}");
    }
}

#[test]
fn signals_cross_two_gateways_once_each() {
    let cases = [("r1", System::R1, 68), ("r2", System::R2Forward, 150), ("r1", System::Dtmf, 50)];
    for (signalling, system, ms) in cases {
        let (mut near, mut far) =
            (call(Law::A, signalling, EVENTS), call(Law::A, signalling, EVENTS));
        far.ends[1].period = 0;
        far.run(600);
        let codes: Vec<Code> = system.codes().flat_map(|code| [code; 2]).collect();
        near.forget();
        near.ends[0].saying.extend(signals(system, Law::A, &codes, ms, 68));
        let mut count = 0;
        for _ in 0..codes.len() * (ms + 68) + 1000 {
            near.run(1);
            for packet in near.ends[1].packets.drain(..) {
                count += 1;
                if count % 7 != 0 {
                    far.ends[1].inject(&packet);
                }
            }
            far.run(1);
        }
        assert_eq!(find_signals(system, Law::A, &far.ends[0].heard).0, codes, "{system}");
    }
}

/// MF 4 and 7 are close to the keys 2 and 3, and must not leave as those, nor the other way.
#[test]
fn signals_whose_events_were_not_agreed_stay_in_the_audio() {
    for (agreed, system) in [("0-15", System::R1), ("123-137", System::Dtmf)] {
        let mut rig = call(Law::A, "r1", &EVENTS.replace("0-15,123-137,176-205", agreed));
        let digits = signals(system, Law::A, &system.codes().collect::<Vec<_>>(), 100, 68);
        rig.say(&[(0, &digits)]);
        assert_eq!(events(&rig.ends[1].packets), [], "{system}");
        assert!(rig.ends[1].heard.windows(digits.len()).any(|run| run == digits), "{system}");
    }
}

#[test]
fn a_modify_withdraws_events_even_in_mid_tone() {
    let mut rig = call(Law::A, "r1", EVENTS);
    let five = Code::from_key('5').unwrap();
    rig.ends[0].saying.extend(signals(System::Dtmf, Law::A, &[five], 400, 0));
    rig.run(200);
    rig.negotiate(1, "8");
    rig.join(&[0, 1]);
    rig.run(500);
    assert_eq!(events(&rig.ends[1].packets).len(), 1);

    rig.say(&[(0, &signals(System::Dtmf, Law::A, &[five], 100, 0))]);
    assert_eq!(events(&rig.ends[1].packets), []);
    assert_eq!(find_signals(System::Dtmf, Law::A, &rig.ends[1].heard).0, [five]);

    rig.negotiate(1, EVENTS);
    rig.join(&[0, 1]);
    rig.say(&[(0, &noise(200))]);
    assert!(rig.sound(1) == noise(200));
}

#[test]
fn a_clear_path_relays_no_tone() {
    let mut rig = call(Law::A, "r1", EVENTS);
    rig.ends[0].clear = true;
    rig.join(&[0, 1]);
    let digit = signals(System::R1, Law::A, &[Code::KP], 100, 0);
    rig.say(&[(0, &digit)]);
    assert_eq!(events(&rig.ends[1].packets), []);
    assert!(rig.ends[1].heard.windows(digit.len()).any(|run| run == digit));
}

#[test]
fn a_modify_changes_the_law_and_packet_time_of_a_running_stream() {
    let mut rig = call(Law::Mu, "r1", "8");
    rig.negotiate(1, "0\na=ptime:30");
    rig.join(&[0, 1]);
    rig.ends[0].saying.extend([0x42; 1600]);
    rig.ends[1].saying.extend([0x43; 1600]);
    rig.run(500);
    let count =
        |place: usize, byte| rig.ends[place].heard.iter().filter(|&&other| other == byte).count();
    assert_eq!((count(1, 0x42), count(0, 0x43)), (1600, 1600));
    for pair in rig.ends[1].packets.windows(2) {
        let timestamp = |packet: &[u8]| u32::from_be_bytes(packet[4..8].try_into().unwrap());
        assert_eq!(
            timestamp(&pair[1]).wrapping_sub(timestamp(&pair[0])) as usize,
            pair[0].len() - 12
        );
    }
}

#[test]
fn nothing_is_sent_in_a_mode_that_does_not_send() {
    let mut rig = call(Law::A, "r1", "8");
    rig.ends[1].mode = StreamMode::ReceiveOnly;
    rig.negotiate(1, "8");
    rig.join(&[0, 1]);
    rig.run(1);
    rig.say(&[(0, &noise(100)), (1, &noise(200))]);
    assert!(rig.ends[1].packets.is_empty() && rig.sound(0) == noise(200));
}

#[test]
fn media_from_another_address_is_dropped_and_counted() {
    let mut rig = call(Law::A, "r1", "8");
    let packet = [&[0x80, 8][..], &[0; 10], &noise(20)].concat();
    let same_port = format!("127.0.0.2:{}", rig.ends[1].port());
    for stranger in ["127.0.0.1:0", &same_port] {
        UdpSocket::bind(stranger).unwrap().send_to(&packet, rig.ends[1].gateway()).unwrap();
    }
    rig.ends[1].inject(b"not RTP");
    rig.say(&[(1, &noise(100))]);
    assert!(rig.sound(0) == noise(100));
    rig.ends[1].session.take().unwrap().close(&mut rig.media);
    let traffic = rig.media.rtp().traffic();
    assert_eq!((traffic.terminations, traffic.foreign, traffic.invalid), (0, 2, 1));
}

#[test]
fn subtract_stops_the_stream_and_its_slot_serves_the_next() {
    let mut rig = call(Law::A, "r1", "8");
    rig.ends[1].period = 0;
    rig.ends[1].session.take().unwrap().close(&mut rig.media);
    rig.run(1);
    rig.say(&[(0, &noise(100))]);
    assert!(rig.ends[1].packets.is_empty());
    let place = rig.add_rtp(Law::A, "8");
    rig.join(&[0, place]);
    rig.run(100);
    rig.say(&[(0, &noise(100))]);
    assert!(rig.sound(place) == noise(100));
}
