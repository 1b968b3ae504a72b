//! What `detect` makes of the tones: systems, strings, R2 calls and digit maps.

use mfgw_dsp::{Code, Law, System};
use mfgw_testkit::spandsp;
use mfgw_testkit::tones::interleave;

use crate::{Desk, Line, R2_SUMMARY, Run, assert_near, number, r2_call};

fn detect(line: &Line, options: &str) -> Run {
    Desk::new().pipe(&line.render(Law::A), &format!("mfgw detect --encoding alaw {options} -"))
}

/// Each string's line, without its time and channel.
fn strings(run: &Run) -> Vec<&str> {
    run.text().lines().filter_map(|line| Some(line.split_once("channel 0  ")?.1)).collect()
}

fn systems_and_codes(run: &Run) -> Vec<(System, u8)> {
    let read = |tone: &serde_json::Value| {
        (tone["system"].as_str().unwrap().parse().unwrap(), tone["code"].as_u64().unwrap() as u8)
    };
    run.events("tone").iter().map(read).collect()
}

#[test]
fn json_lines_have_the_promised_fields() {
    let run =
        detect(&Line::new().send(System::R1, &[13, 1, 2, 3, 15], 68), "--json --digit-map (Ax.E)");
    let lines: Vec<&str> = run.text().lines().collect();
    let tone = r#"{"event":"tone","channel":0,"system":"r1","code":13,"signal":"mfa","symbol":"A","start_ms":"#;
    assert!(lines[0].starts_with(tone), "{lines:?}");
    assert!(lines[5].starts_with(r#"{"event":"ce","channel":0,"ds":"A123E","meth":"UM","at_ms":"#));
    assert_near(&run.events("tone")[0]["start_ms"], 100.0, 3.0);
    assert_near(&run.events("tone")[0]["duration_ms"], 100.0, 4.0);
    assert_near(&run.events("ce")[0]["at_ms"], 710.0, 30.0);
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn every_signal_from_spandsp_is_reported_once_in_its_own_system() {
    let systems = [System::R1, System::R2Forward, System::R2Backward, System::Dtmf];
    let sent: Vec<(System, Code)> =
        systems.iter().flat_map(|&s| s.codes().map(move |c| (s, c))).collect();
    for (law, encoding) in [(Law::A, "alaw"), (Law::Mu, "ulaw")] {
        // Each alone, so that only its frequencies can tell its system.
        let alone = |&(system, code): &(System, Code)| {
            [spandsp::send(system, law, &[code]), vec![law.silence(); 8000]].concat()
        };
        let audio: Vec<u8> = sent.iter().flat_map(alone).collect();
        let run = Desk::new().pipe(&audio, &format!("mfgw detect --json --encoding {encoding} -"));
        let expected: Vec<_> = sent.iter().map(|&(system, code)| (system, code.number())).collect();
        assert_eq!(systems_and_codes(&run), expected);
    }
}

#[test]
fn the_whole_string_decides_a_tone_that_two_systems_hear() {
    // Exactly DTMF's 2, which is also R1's 4 within its tolerance.
    let two = |line: Line| line.send(System::Dtmf, &[2], 68);
    let r1 = two(Line::new().send(System::R1, &[13, 1], 68)).send(System::R1, &[15], 68);
    let line = two(two(r1)).send(System::Dtmf, &[3], 68).wait(4000).send(System::R1, &[4, 7], 68);
    assert_eq!(
        strings(&detect(&line, "")),
        ["r1 (inferred)  KP 14 ST", "dtmf (inferred)  223", "r1 (inferred)  47"]
    );
}

#[test]
fn dtmf_close_before_and_after_a_string_takes_none_of_its_digits() {
    let keys = [1, 5, 9, 1, 5, 9, 1, 5, 9];
    let line = Line::new().send(System::Dtmf, &keys, 70).send(System::R1, &[13, 7, 4, 12], 68);
    assert_eq!(
        strings(&detect(&line.send(System::Dtmf, &keys, 70), "")),
        ["dtmf (inferred)  159159159", "r1 (inferred)  KP 74 ST'", "dtmf (inferred)  159159159"]
    );
}

#[test]
fn a_string_at_the_edge_of_its_limits_keeps_its_system() {
    let systems = [System::R1, System::R2Forward, System::R2Backward, System::Dtmf];
    let shifts = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]];
    let (mut line, mut sent) = (Line::new(), Vec::new());
    for (system, shift) in systems.into_iter().flat_map(|s| shifts.map(|shift| (s, shift))) {
        for code in system.codes() {
            for (hz, shift) in system.pair(code).unwrap().into_iter().zip(shift) {
                line.sine(f32::from(hz) + shift * system.limits().offset(hz), -20.0, line.now, 60);
            }
            sent.push((system, code.number()));
            line.now += 130;
        }
        line.now += 600;
    }
    assert_eq!(systems_and_codes(&detect(&line, "--json")), sent);
}

#[test]
fn a_long_fast_string_loses_and_doubles_nothing() {
    let keys: Vec<u8> = (0..400).map(|n| [2, 3, 3, 2, 9][n % 5]).collect();
    let expected: Vec<_> = keys.iter().map(|&key| (System::Dtmf, key)).collect();
    assert_eq!(
        systems_and_codes(&detect(&Line::new().send(System::Dtmf, &keys, 45), "--json")),
        expected
    );
}

#[test]
fn a_string_is_r1_unless_its_timing_or_its_signals_say_no5() {
    let cases: [(&[u8], usize, &str); 6] = [
        (&[13, 10, 2, 10, 7, 15], 68, "r1 (inferred)  KP 0207 ST"),
        (&[13, 10, 2, 10, 7, 15], 60, "r1 (inferred)  KP 0207 ST"),
        (&[13, 10, 2, 10, 7, 15], 55, "no5 (inferred from its timing)  KP1 0207 ST"),
        (&[14, 4, 4, 10, 2, 15], 68, "no5 (inferred from its signals)  KP2 4402 ST"),
        (&[13, 2, 11, 15], 68, "no5 (inferred from its signals)  KP1 2 Code-11 ST"),
        (&[12, 9, 1, 1, 12], 68, "r1 (inferred)  KP' 911 ST'"),
    ];
    for (codes, length, expected) in cases {
        assert_eq!(strings(&detect(&Line::new().send(System::R1, codes, length), "")), [expected]);
    }
}

#[test]
fn two_strings_on_one_seizure_are_two_lines_and_two_completions() {
    let line = Line::new().send(System::R1, &[13, 10, 10, 14], 68).wait(130).send(
        System::R1,
        &[13, 9, 11],
        68,
    );
    assert_eq!(
        strings(&detect(&line, "--system r1 --digit-map (Ax.[E-H])")),
        ["r1  KP 00 ST''", "ce  ds=\"A00G\" meth=UM", "r1  KP 9 ST'''", "ce  ds=\"A9H\" meth=UM"]
    );
}

/// Detects what `mfgw generate` makes of its arguments.
fn generated(arguments: &str, options: &str) -> Run {
    let desk = Desk::new();
    desk.ok(&format!("mfgw generate --system {arguments} --output a.wav"));
    desk.ok(&format!("mfgw detect a.wav {options}"))
}

#[test]
fn a_slow_string_keeps_one_system() {
    let cases = [
        ("r1 KP 4747 ST --gap-ms 800 --offset=-1.5%", "r1 (inferred)  KP 4747 ST"),
        ("dtmf 135 --gap-ms 600 --offset 0.8%", "dtmf (inferred)  135"),
        ("dtmf 3315 --gap-ms 600 --offset 0.8%", "dtmf (inferred)  3315"),
        ("dtmf 13333 --gap-ms 2000 --offset 0.8%", "dtmf (inferred)  13333"),
    ];
    for (sent, expected) in cases {
        for options in ["", "--measure"] {
            assert_eq!(strings(&generated(sent, options)), [expected], "{options}");
        }
    }
    let run = generated(cases[0].0, "--json --digit-map (Ax.E)");
    assert_eq!(run.events("ce")[0]["ds"], "A4747E");
}

#[test]
fn dtmf_after_an_abandoned_string_takes_none_of_its_digits() {
    let line = Line::new().send(System::R1, &[13, 4, 7], 68).wait(1000);
    assert_eq!(
        strings(&detect(&line.send(System::Dtmf, &[1, 5, 9, 1, 5, 9], 70), "")),
        ["r1 (inferred)  KP 47", "dtmf (inferred)  159159"]
    );
}

#[test]
fn a_string_far_off_frequency_is_rejected_in_its_own_system() {
    let cases = [
        ("r1 KP 2125550187 ST --offset 45", "r1 (inferred)  nothing accepted, 12 rejected"),
        (
            "r2-forward 1234567890E --offset 40",
            "r2-forward (inferred)  nothing accepted, 11 rejected",
        ),
    ];
    for (sent, expected) in cases {
        assert_eq!(strings(&generated(sent, "--measure")), [expected]);
        for tone in generated(sent, "--measure --json").events("rejected") {
            assert_eq!(tone["measured"]["faults"][0]["limit"], "frequency");
        }
        generated(sent, "").assert_says(0, "lie near another system's; --measure");
    }
    assert_eq!(generated("dtmf 0100", "").errors, "");
}

#[test]
fn kp2_begins_a_new_string_after_an_abandoned_one() {
    for (first, sent) in [("KP1 12", "KP1 12,,,,"), ("KP1 12", "KP1 12"), ("KP2 44", "KP2 44,,,")] {
        let sent = format!("no5 {sent} KP2 440207 ST");
        let systems = [("--system no5", "no5"), ("", "no5 (inferred from its timing)")];
        for (options, system) in systems {
            assert_eq!(
                strings(&generated(&sent, options)),
                [format!("{system}  {first}"), format!("{system}  KP2 440207 ST")]
            );
            assert_eq!(&generated(&sent, &format!("--json {options}")).symbols(0)[3..], "C440207E");
        }
    }
    let run = generated("r1 KP 12 ST'' 11", "");
    assert_eq!(strings(&run), ["r1 (inferred)  KP 12 ST''", "r1 (inferred)  11"]);
}

#[test]
fn a_recording_is_refused_a_name_of_another_format() {
    let desk = Desk::new();
    for name in ["k.al", "k.RAW", "k.sln", "k.pcap"] {
        let run = desk.run(&format!("mfgw record timeslot ds/1/1 --output {name}"));
        run.assert_says(2, "recorded as .wav or .au");
        assert!(!desk.path(name).exists());
    }
    desk.run("mfgw record h248 --output k.wav").assert_says(2, "recorded as .pcap");
}

#[test]
fn a_q107_sequence_is_explained() {
    let run = detect(&Line::new().send(System::R1, &[14, 4, 4, 10, 2, 10, 7, 15], 55), "");
    assert!(run.text().contains("Q.107: transit call to country 44, number 207"), "{}", run.text());
}

#[test]
fn a_digit_map_completes_as_in_the_gateway() {
    let cases: [(&[u8], &str, &str, &str, f64); 6] = [
        (&[1, 2, 3], "(xxx)", "123", "UM", 400.0),
        (&[1, 2, 3], "(xxx|xxxx)", "123S", "FM", 4440.0),
        (&[1, 2, 3], "L:2,(xxxx)", "123L", "PM", 2440.0),
        (&[1, 2, 3], "(14x)", "1", "PM", 260.0),
        (&[1, 2, 3], "(12|124)", "12", "FM", 400.0),
        // By its place this pair is ST', but the map can take only KP'.
        (&[1, 12, 3], "(1B3)", "1B3", "UM", 400.0),
    ];
    for (codes, map, ds, method, at) in cases {
        let run = detect(
            &Line::new().send(System::R1, codes, 68),
            &format!("--json --system r1 --digit-map {map}"),
        );
        let [ce] = &run.events("ce")[..] else { panic!("{map}: {}", run.text()) };
        assert_eq!((&ce["ds"], &ce["meth"]), (&ds.into(), &method.into()), "{map}");
        assert_near(&ce["at_ms"], at, 20.0);
    }
    let held = Line::new().send(System::Dtmf, &[5], 1200).send(System::Dtmf, &[11], 70);
    assert_eq!(detect(&held, "--json --digit-map (Z5F|5F)").events("ce")[0]["ds"], "Z5F");
    detect(&held, "--digit-map (12").assert_says(1, "of the digit map");
}

#[test]
fn r2_reads_as_one_call_in_stereo_with_echo_and_in_mono() {
    let desk = Desk::new();
    let [forward, backward] = r2_call(Some(-23.0)).map(|line| line.render(Law::A));
    desk.save("stereo.al", &interleave(Law::A, &[backward, forward]));
    desk.save("mono.al", &r2_call(Some(-8.0))[0].render(Law::A));
    for (arguments, channels) in
        [("--channels 2 stereo.al", "channels 1 > 0"), ("mono.al", "channel 0")]
    {
        let run = desk.ok(&format!("mfgw detect {arguments}"));
        let mut lines = run.text().lines();
        assert!(
            lines.next().unwrap().ends_with(&format!("{channels}  r2 (inferred)  {R2_SUMMARY}")),
            "{}",
            run.text()
        );
        let names: Vec<&str> = lines.filter_map(|line| line.split_whitespace().nth(3)).collect();
        assert_eq!(names.join(" "), "I-4 A-1 I-2 A-5 II-1 A-5 I-7 A-5 I-8 A-5 I-15 A-3 II-2 B-6");
    }
    let run = desk.run("mfgw detect --json --channels 2 --digit-map (xx) stereo.al");
    run.assert_says(0, "left out 14 R2 tone(s) that are the echo");
    assert_eq!((run.symbols(1).as_str(), run.symbols(0).as_str()), ("42178E2", "1555536"));
    assert_eq!(run.events("ce")[0]["ds"], "42");
}

#[test]
fn equal_tones_on_neighbouring_channels_are_not_taken_for_echo() {
    let [forward, _] = r2_call(None);
    let audio =
        interleave(Law::A, &[forward.render(Law::A), forward.render(Law::A), number(Law::A)]);
    let run = Desk::new().pipe(&audio, "mfgw detect --json --encoding alaw --channels 3 -");
    assert_eq!(
        [0, 1, 2].map(|channel| run.symbols(channel)),
        ["42178E2", "42178E2", crate::SYMBOLS]
    );
}

#[test]
fn silence_succeeds_and_wrong_usage_exits_with_2() {
    detect(&Line::new(), "").assert_says(0, "no signals in 1 channel(s) of 0.100 s");
    detect(&Line::new(), "--only 1").assert_says(1, "it has no channel 1");
    for options in ["--system r3", "--channels 0", "--plot a.gif", "--plot a.png other.wav", "-"] {
        assert_eq!(detect(&Line::new(), options).code, 2, "{options}");
    }
}

#[test]
fn the_sample_captures_read_as_their_notes_say() {
    let desk = Desk::new();
    let samples = [
        ("r1-call.wav", "KP 2125550187 ST"),
        ("r1-faults.wav", "KP 21550 ST  (and 3 rejected)"),
        ("no5-transit.au", "KP2 440207 ST"),
        ("r2-call.wav", "called 4321, calling 555 I-15, II-1 (ordinary subscriber), B-6"),
        ("r1-rtp.pcap", "KP 911 ST"),
    ];
    for (name, expected) in samples {
        std::fs::copy(
            format!("{}/../testdata/{name}", env!("CARGO_MANIFEST_DIR")),
            desk.path(name),
        )
        .unwrap();
        let run = desk.ok(&format!("mfgw detect --measure {name}"));
        assert!(run.text().contains(expected), "{}", run.text());
    }
}
