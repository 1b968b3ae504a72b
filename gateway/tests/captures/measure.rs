//! `--measure` says why a digit was missed, and `--plot` shows it.

use mfgw_dsp::{Law, System};
use mfgw_testkit::tones::interleave;
use serde_json::Value;

use crate::{Desk, Line, NUMBER, Run, assert_near, number, r2_call};

fn measure(line: &Line, options: &str) -> Run {
    let command = format!("mfgw detect --json --measure --encoding alaw {options} -");
    Desk::new().pipe(&line.render(Law::A), &command)
}

fn limits_broken(tone: &Value) -> Vec<&str> {
    let faults = tone["measured"]["faults"].as_array().unwrap();
    faults.iter().map(|fault| fault["limit"].as_str().unwrap()).collect()
}

#[test]
fn a_tone_is_measured_as_it_was_sent() {
    let mut line = Line::new().wait(200);
    line.sine(711.0, -12.0, 100, 61);
    line.sine(1293.5, -15.5, 100, 61);
    let [tone] = &measure(&line, "").events("tone")[..] else { panic!("one tone") };
    let measured = &tone["measured"];
    assert_near(&measured["frequencies_hz"][0], 711.0, 1.0);
    assert_near(&measured["frequencies_hz"][1], 1293.5, 1.0);
    assert_near(&measured["levels_dbm0"][0], -12.0, 0.2);
    assert_near(&measured["twist_db"], 3.5, 0.3);
    assert_near(&measured["start_ms"], 100.0, 2.0);
    assert_near(&measured["duration_ms"], 61.0, 2.0);
    assert_eq!(limits_broken(tone), [""; 0]);
}

#[test]
fn a_missed_digit_names_the_limit_that_it_breaks() {
    type Sines = &'static [(f32, f32)];
    let cases: [(Sines, usize, &str); 6] = [
        (&[(900.0, -38.0), (1500.0, -38.0)], 68, "level"),
        (&[(900.0, -7.0), (1500.0, -27.0)], 68, "twist"),
        (&[(900.0, -7.0), (1580.0, -7.0)], 68, "frequency"),
        (&[(900.0, -7.0), (1500.0, -7.0)], 10, "duration"),
        (&[(900.0, -7.0)], 68, "tones"),
        (&[(900.0, -9.0), (1300.0, -9.0), (1700.0, -9.0)], 68, "tones"),
    ];
    for (sines, length, limit) in cases {
        let mut line = Line::new().send(System::R1, &[13, 1], 68);
        sines.iter().for_each(|&(hz, level)| line.sine(hz, level, line.now, length));
        let run = measure(&line.wait(136).send(System::R1, &[3, 15], 68), "");
        assert_eq!(run.symbols(0), "A13E");
        let [missed] = &run.events("rejected")[..] else { panic!("{limit}: {}", run.text()) };
        assert_eq!((&missed["system"], limits_broken(missed)[0]), (&"r1".into(), limit));
        assert_near(&missed["start_ms"], 404.0, 3.0);
    }
}

#[test]
fn two_equal_digits_that_run_together_are_pointed_out() {
    let mut line = Line::new().wait(300);
    line.pair(System::R1, 5, -7.0, 100, 68);
    line.pair(System::R1, 5, -7.0, 179, 68);
    assert!(measure(&line, "").events("tone").iter().any(|tone| limits_broken(tone) == ["gap"]));
}

#[test]
fn a_dropout_leaves_one_tone_and_breaks_no_limit() {
    for (first, options) in [(20, "--system r1"), (20, ""), (60, ""), (100, "")] {
        let mut line = Line::new().wait(300);
        line.pair(System::R1, 5, -7.0, 100, first);
        line.pair(System::R1, 5, -7.0, 107 + first, 113 - first);
        let run = measure(&line, options);
        let [tone] = &run.events("tone")[..] else { panic!("{}", run.text()) };
        assert_eq!((limits_broken(tone), run.events("rejected")), (vec![], vec![]), "{first}");
        assert_near(&tone["measured"]["duration_ms"], 120.0, 2.0);
    }
}

#[test]
fn good_signals_are_each_measured_once_and_break_no_limit() {
    let held = Line::new().send(System::R2Forward, &[5], 3000);
    let r1 = (0..5).fold(Line::new(), |line, _| line.send(System::R1, &NUMBER, 68));
    let dtmf = Line::new().send(System::Dtmf, &Vec::from_iter(0..16), 70);
    let [mixed, _] = r2_call(Some(-8.0));
    for (line, count) in [(&held, 1), (&r1, 60), (&dtmf, 16), (&mixed, 14)] {
        let run = measure(line, "");
        assert_eq!((run.events("tone").len(), run.events("rejected")), (count, vec![]));
        for tone in run.events("tone") {
            assert_eq!(limits_broken(&tone), [""; 0], "{tone}");
            assert_near(
                &tone["measured"]["duration_ms"],
                tone["duration_ms"].as_f64().unwrap(),
                8.0,
            );
        }
    }
}

#[test]
fn a_plot_labels_each_signal_and_keeps_names_as_text() {
    let desk = Desk::new();
    desk.save("<a&b>.al", &interleave(Law::A, &r2_call(None).map(|line| line.render(Law::A))));
    desk.ok("mfgw detect --channels 2 <a&b>.al --plot call.svg --plot-to 0.6");
    let svg = String::from_utf8(desk.load("call.svg")).unwrap();
    for text in ["&lt;a&amp;b&gt;.al", "channel 1, r2-backward", "I-4", "A-5", "II-1", "1380"] {
        assert!(svg.contains(&format!(">{text}</text>")), "{text}");
    }
    assert!(!svg.contains("B-6"));
}

#[test]
fn a_string_too_dense_for_its_labels_is_labelled_whole() {
    let desk = Desk::new();
    desk.save("long.al", &Line::new().send(System::R1, &NUMBER, 68).wait(40_000).render(Law::A));
    assert_eq!(desk.ok("mfgw detect long.al --plot long.svg").errors, "");
    assert!(String::from_utf8(desk.load("long.svg")).unwrap().contains(">KP 2125550187 ST<"));
}

#[test]
fn a_png_plot_is_bright_where_the_tone_is() {
    let desk = Desk::new();
    desk.save("kp.al", &number(Law::A)[..2000]);
    desk.ok("mfgw detect kp.al --plot kp.png");
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(desk.load("kp.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    // The panel begins at (72, 90), and shows 250 ms in 1,040 pixels and 2,700 to 300 Hz in 320.
    let red = |ms: usize, hz: usize| {
        pixels[3 * ((90 + (2700 - hz) * 320 / 2400) * width + 72 + ms * 1040 / 250)]
    };
    assert!(red(150, 1100) > 200 && red(150, 1700) > 200);
    assert!(red(150, 1400) < 40 && red(50, 1100) < 40);
}
