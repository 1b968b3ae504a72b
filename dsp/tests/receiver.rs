//! How a receiver behaves as a stream: cutting, listening, flushing and settings.

use fastrand::Rng;
use mfgw_dsp::{Code, Dbm0, Edge, Law, Receiver, ReceiverSettings, System, ToneEvent};
use mfgw_testkit::tones::{self, Signal, Tone};

const LAW: Law = Law::A;

/// Signals of all levels and lengths, which may abut or overlap, in noise.
fn jumble(system: System, rng: &mut Rng) -> Vec<u8> {
    let mut signal =
        Signal { noise: Some((-50.0, rng.u64(..))), length: 8000, ..Signal::default() };
    let mut start = rng.usize(..400);
    while start < 6500 {
        let code = rng.choice(system.codes().collect::<Vec<_>>()).unwrap();
        let end = start + rng.usize(100..900);
        signal = signal.with(system, code, -40.0 * rng.f32(), start..end);
        start = end - 80 + rng.usize(..500);
    }
    signal.render(LAW)
}

fn heard(system: System, settings: ReceiverSettings, signal: &Signal) -> Vec<Code> {
    tones::codes(&tones::receive(system, LAW, settings, &[signal.render(LAW)])[0])
}

fn all_events(receiver: &mut Receiver, bytes: &[u8]) -> Vec<ToneEvent> {
    let mut events = Vec::new();
    receiver.process(bytes, |event| events.push(event));
    events
}

#[test]
fn events_do_not_depend_on_how_the_input_is_cut() {
    let mut rng = Rng::with_seed(1);
    for system in System::ALL {
        for channels in [1, 2, 16, 24, 30, 33] {
            let each: Vec<_> = (0..channels).map(|_| jumble(system, &mut rng)).collect();
            let frames = tones::interleave(LAW, &each);
            for settings in tones::every_simd(system) {
                let new = || Receiver::with_settings(system, LAW, channels, settings).unwrap();
                let whole = all_events(&mut new(), &frames);
                assert!(whole.len() >= 2 && whole.is_sorted_by_key(|event| event.at));
                for size in [7, 8 * channels, 40 * channels, 160 * channels, rng.usize(1..9000)] {
                    let mut receiver = new();
                    let cut = frames.chunks(size).flat_map(|part| all_events(&mut receiver, part));
                    assert_eq!(cut.collect::<Vec<_>>(), whole, "{system} {channels} {size}");
                    assert_eq!(receiver.position(), 8000);
                }
            }
        }
    }
}

#[test]
fn a_channel_is_heard_the_same_alone_as_among_others_and_its_tones_never_overlap() {
    let mut rng = Rng::with_seed(2);
    for system in System::ALL {
        let channels: Vec<_> = (0..30).map(|_| jumble(system, &mut rng)).collect();
        for settings in tones::every_simd(system) {
            let together = tones::receive(system, LAW, settings, &channels);
            for (bytes, together) in channels.iter().zip(together) {
                let alone = &tones::receive(system, LAW, settings, &[bytes])[0];
                assert_eq!(tones::codes(alone), tones::codes(&together));
                for (a, b) in alone.iter().zip(&together) {
                    assert!(a.at == b.at && a.start.abs_diff(b.start) <= 1, "{a:?} {b:?}");
                }
                for [end, next] in alone.array_windows().filter(|[a, _]| a.edge == Edge::End) {
                    assert!(end.start + end.duration <= next.start, "{end:?} {next:?}");
                }
            }
        }
    }
}

#[test]
fn linear_samples_give_the_same_events() {
    let bytes = jumble(System::R1, &mut Rng::with_seed(3));
    let samples: Vec<i16> = bytes.iter().map(|&byte| LAW.decode(byte)).collect();
    let mut events = Vec::new();
    Receiver::new(System::R1, LAW, 1).process_linear(&samples, |event| events.push(event));
    assert!(!events.is_empty());
    assert_eq!(events, all_events(&mut Receiver::new(System::R1, LAW, 1), &bytes));
}

#[test]
fn flushing_ends_a_tone_that_fills_the_input_and_the_receiver_goes_on() {
    for system in System::ALL {
        let length = system.limits().shortest_tone(Code::ST) as usize + 13;
        let bytes = Signal::default().with(system, Code::ST, -10.0, 0..length).render(LAW);
        let mut receiver = Receiver::new(system, LAW, 1);
        for first in [0, length as u64] {
            let mut events = all_events(&mut receiver, &bytes[..length]);
            receiver.flush(|event| events.push(event));
            assert_eq!(tones::codes(&events), [Code::ST], "{system}");
            let (end, last) = (events[1], first + length as u64);
            assert!(end.start.abs_diff(first) <= 24 && end.duration.abs_diff(length as u64) <= 32);
            assert!(end.start + end.duration <= last && end.at == last, "{end:?}");
            assert_eq!((receiver.position(), receiver.tone(0)), (last, None));
        }
    }
}

#[test]
fn a_channel_that_is_turned_off_forgets_its_tone_and_hears_it_anew_when_turned_on() {
    let system = System::R2Forward;
    let tone = Signal::default().with(system, Code::ST, -10.0, 0..4000).render(LAW);
    for (channels, others_listen) in [(1, false), (30, false), (30, true)] {
        let frames = tones::interleave(LAW, &vec![&tone; channels]);
        let (channel, mut parts) = (channels - 1, frames.chunks(800 * channels));
        let mut receiver = Receiver::new(system, LAW, channels);
        (0..channel).for_each(|other| receiver.set_listening(other, others_listen));
        let mut next_part = |listening| {
            receiver.set_listening(channel, listening);
            let events = all_events(&mut receiver, parts.next().unwrap());
            assert_eq!(receiver.tone(channel), listening.then_some(Code::ST));
            let own = events.into_iter().filter(|event| !others_listen || event.channel == channel);
            own.map(|event| (event.channel, event.edge, (event.start + 24) / 80 * 10))
                .collect::<Vec<_>>()
        };
        assert_eq!(next_part(true), [(channel, Edge::Start, 0)]);
        assert_eq!(next_part(true), []);
        assert_eq!(next_part(false), []);
        assert_eq!(next_part(true), [(channel, Edge::Start, 300)]);
    }
}

#[test]
fn packets_of_any_length_give_the_same_events_even_after_a_time_with_no_listener() {
    let bytes = jumble(System::R1, &mut Rng::with_seed(5));
    let frames = tones::interleave(LAW, &[&bytes; 30]);
    let (deaf, heard) = frames.split_at(30 * 1013);
    let events = |packet: usize| {
        let mut receiver = Receiver::new(System::R1, LAW, 30);
        (0..30).for_each(|channel| receiver.set_listening(channel, false));
        deaf.chunks(30 * packet).for_each(|part| assert_eq!(all_events(&mut receiver, part), []));
        (0..30).for_each(|channel| receiver.set_listening(channel, true));
        let (rest_of_block, whole_blocks) = heard.split_at(30 * 27);
        let parts = [rest_of_block].into_iter().chain(whole_blocks.chunks(30 * packet));
        Vec::from_iter(parts.flat_map(|part| all_events(&mut receiver, part)))
    };
    let expected = events(1);
    assert!(expected.len() > 60 && expected.iter().all(|event| event.start >= 1000));
    for packet in [16, 40, 80, 100, 256] {
        assert_eq!(events(packet), expected, "{packet} frames");
    }
}

#[test]
fn signals_that_follow_each_other_with_no_gap_are_all_reported() {
    for system in System::ALL {
        for (first_level, second_level) in [(-10.0, -10.0), (-25.0, -4.0), (-4.0, -25.0)] {
            for first in system.codes() {
                for second in system.codes().filter(|&second| second != first) {
                    let edge = 700 + usize::from(first.number() + second.number() * 3);
                    let signal = Signal::default()
                        .with(system, first, first_level, 100..edge)
                        .with(system, second, second_level, edge..edge + 544);
                    let codes = heard(system, ReceiverSettings::new(system), &signal);
                    assert_eq!(codes, [first, second], "{system} {first_level} {second_level}");
                }
            }
        }
    }
}

#[test]
fn a_signal_is_reported_once_when_another_sound_hides_its_start_or_its_middle() {
    let mut rng = Rng::with_seed(5);
    for system in System::ALL {
        for code in system.codes() {
            for (start, end) in [(0, 400), (0, 1200), (1000, 1400)].repeat(8) {
                let mut signal = Signal::default().with(system, code, -15.0, 400..2080);
                signal.tones.iter_mut().for_each(|tone| tone.phase = rng.f32());
                signal.tones.push(Tone { hz: 2600.0, level: -5.0, phase: 0.0, start, end });
                let codes = heard(system, ReceiverSettings::new(system), &signal);
                assert_eq!(codes, [code], "{system} {start}..{end}");
            }
        }
    }
}

#[test]
fn a_strong_dtmf_row_that_leaks_into_the_next_is_not_taken_for_a_third_tone() {
    let (system, code) = (System::Dtmf, Code::from_key('B').unwrap());
    for start in 200..240 {
        let tone = |hz, level| Tone { hz, level, phase: 0.0, start, end: start + 320 };
        let tones = vec![tone(758.45, -6.0), tone(1657.5, -14.0)];
        let signal =
            Signal { tones, noise: Some((-24.0, start as u64)), length: 1000, robbed: None };
        assert_eq!(heard(system, ReceiverSettings::new(system), &signal), [code], "{start}");
    }
}

#[test]
fn a_held_signal_is_unbroken_for_30_seconds() {
    let system = System::R2Backward;
    let mut signal = Signal::default().with(system, Code::KP, -30.0, 0..240_000);
    signal.noise = Some((-48.0, 1));
    assert_eq!(heard(system, ReceiverSettings::new(system), &signal), [Code::KP]);
}

#[test]
fn settings_move_the_thresholds() {
    for system in System::ALL {
        let default = ReceiverSettings::new(system);
        let is_heard = |settings, level, twist, length: usize| {
            let mut signal = Signal::default().with(system, Code::ST, level, 100..100 + length);
            signal.tones[0].level += twist;
            !heard(system, settings, &signal).is_empty()
        };
        for least in [-44.0, -20.0] {
            let mut settings = default;
            settings.least_level = Dbm0(least);
            assert!(
                is_heard(settings, least + 1.0, 0.0, 800)
                    && !is_heard(settings, least - 1.0, 0.0, 800)
            );
        }
        for most in [3.0, 14.0] {
            let mut settings = default;
            settings.most_twist = most;
            assert!(
                is_heard(settings, -22.0, most - 1.0, 800)
                    && !is_heard(settings, -22.0, most + 1.0, 800)
            );
        }
        for least in (400..440).step_by(7).chain([8000]) {
            let mut settings = default;
            settings.least_duration = least as u32;
            assert!(
                is_heard(settings, -9.0, 0.0, least + 120)
                    && !is_heard(settings, -9.0, 0.0, least - 1)
            );
        }
    }
}

#[test]
fn settings_out_of_range_are_refused_by_name() {
    let refusal = |change: fn(&mut ReceiverSettings)| {
        let mut settings = ReceiverSettings::new(System::R1);
        change(&mut settings);
        Receiver::with_settings(System::R1, LAW, 1, settings).unwrap_err().to_string()
    };
    assert!(refusal(|s| s.least_level = Dbm0(f32::NAN)).contains("least level"));
    assert!(refusal(|s| s.most_twist = 16.0).contains("twist is 16 dB"));
    assert!(refusal(|s| s.least_duration = 16000).contains("2000 ms"));
}

#[test]
fn random_bytes_constant_bytes_and_absent_channels_give_nothing() {
    let mut bytes = vec![0; 100_000];
    Rng::with_seed(4).fill(&mut bytes);
    bytes.extend((0..=255).flat_map(|byte| vec![byte; 1200]));
    for system in System::ALL {
        for channels in [0, 1, 3] {
            let mut receiver = Receiver::new(system, LAW, channels);
            receiver.set_listening(channels, true);
            assert_eq!(all_events(&mut receiver, &bytes), []);
            receiver.flush(|event| panic!("{event:?}"));
            assert_eq!(receiver.tone(usize::MAX), None);
        }
    }
}
