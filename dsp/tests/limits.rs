//! The receivers against their limits, with signals that our senders had no part in.

use mfgw_dsp::{Code, Law, ReceiverSettings, System, ToneEvent};
use mfgw_testkit::tones::{self, Case, Row, corpus};

/// Cases for each row and law.
const CASES: usize = 150;

fn render(cases: &[Case], law: Law) -> Vec<Vec<u8>> {
    cases.iter().map(|case| case.signal.render(law)).collect()
}

fn holds_every_row(system: System) {
    for (index, row) in tones::rows(system).iter().enumerate() {
        for law in [Law::A, Law::Mu] {
            let seed = (system as usize * 1000 + index * 2 + law as usize) as u64;
            let cases = row.cases(row.limit, CASES, seed);
            let frames = tones::interleave(law, &render(&cases, law));
            for settings in tones::every_simd(system) {
                let events = tones::receive_frames(system, law, settings, &frames, CASES);
                for (case, events) in cases.iter().zip(events) {
                    let (name, simd) = (row.name, settings.simd);
                    assert_eq!(
                        tones::codes(&events),
                        case.expected,
                        "{name}: {law} {simd} {case:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn r1_holds_every_limit_on_every_instruction_set() {
    holds_every_row(System::R1);
}

#[test]
fn no5_holds_every_limit_on_every_instruction_set() {
    holds_every_row(System::No5);
}

#[test]
fn r2_forward_holds_every_limit_on_every_instruction_set() {
    holds_every_row(System::R2Forward);
}

#[test]
fn r2_backward_holds_every_limit_on_every_instruction_set() {
    holds_every_row(System::R2Backward);
}

#[test]
fn dtmf_holds_every_limit_on_every_instruction_set() {
    holds_every_row(System::Dtmf);
}

/// The true start and end, and the two events, of single signals at the edges of the limits.
fn timed_signals(system: System) -> Vec<([u64; 2], [ToneEvent; 2])> {
    let is_single = |row: &Row| {
        ["Offset", "Lowest", "Highest", "Twist", "All at once", "White noise"]
            .iter()
            .any(|name| row.name.starts_with(name))
    };
    let rows = tones::rows(system).into_iter().filter(is_single);
    let cases: Vec<Case> = rows.flat_map(|row| row.cases(row.limit, 60, 7)).collect();
    let events =
        tones::receive(system, Law::A, ReceiverSettings::new(system), &render(&cases, Law::A));
    let timed = |(case, events): (&Case, Vec<ToneEvent>)| {
        let tone = case.signal.tones[0];
        ([tone.start as u64, tone.end as u64], events.try_into().expect("one signal"))
    };
    assert!(cases.len() >= 360);
    cases.iter().zip(events).map(timed).collect()
}

#[test]
fn both_edges_are_placed_within_three_and_a_half_milliseconds() {
    for system in System::ALL {
        for ([start, end], [_, event]) in timed_signals(system) {
            assert!(event.start.abs_diff(start) <= 28, "{system} {start} {event:?}");
            assert!((event.start + event.duration).abs_diff(end) <= 28, "{system} {end} {event:?}");
        }
    }
}

#[test]
fn r2_operates_and_releases_within_70_ms() {
    for system in [System::R2Forward, System::R2Backward] {
        for ([start, end], [on, off]) in timed_signals(system) {
            assert!((on.at - start) + (off.at - end) <= 70 * 8, "{on:?} {off:?}");
        }
    }
}

#[test]
fn the_code_tables_are_those_of_the_standards() {
    for system in System::ALL {
        for code in system.codes() {
            let pair = system.pair(code).map(|pair| pair.map(f32::from));
            assert_eq!(pair, Some(tones::frequencies(system, code)), "{system} {code}");
        }
    }
}

#[test]
fn the_published_limits_are_the_ones_that_are_tested() {
    for system in System::ALL {
        let (limits, rows) = (system.limits(), tones::rows(system));
        let ms = |samples: u32| samples as f32 / 8.0;
        for (name, published) in [
            ("Lowest level", limits.least_level.0),
            ("Highest level", limits.most_level.0),
            ("Shortest tone", ms(limits.shortest_tone(Code::ST))),
            ("Same signal twice", ms(limits.shortest_gap)),
            ("Drop-out,", ms(limits.longest_dropout)),
            ("White noise", limits.signal_to_noise),
            ("Rejects a tone", ms(limits.rejected_length)),
            ("Rejects a level", limits.rejected_level.0),
            ("Rejects a twist", limits.rejected_twist),
        ] {
            let row = rows.iter().find(|row| row.name.starts_with(name)).expect(name);
            assert_eq!(row.limit, published, "{system} {name}");
        }
        // DTMF's limit, and its row, are in per cent.
        let nominal = if system == System::Dtmf { 100 } else { 1000 };
        let row = rows.iter().find(|row| row.name.starts_with("Rejects an offset"));
        assert_eq!(row.map(|row| row.limit), limits.rejected_offset(nominal), "{system}");
    }
}

/// The three recordings last 1.2 hours together.
#[test]
#[ignore = "needs asterisk-core-sounds-en-wav, asterisk-core-sounds-fr-wav and asterisk-moh-opsound-wav"]
fn speech_and_music_hold_no_signal() {
    for folder in [corpus::ENGLISH, corpus::FRENCH, corpus::MUSIC] {
        let bytes = corpus::compress(Law::Mu, &corpus::read(folder).unwrap());
        assert!(bytes.len() > 15 * 60 * 8000);
        for system in [System::R1, System::R2Forward, System::R2Backward, System::Dtmf] {
            let events =
                tones::receive_frames(system, Law::Mu, ReceiverSettings::new(system), &bytes, 1);
            assert_eq!(events[0], [], "{system} in {folder}");
        }
    }
}
