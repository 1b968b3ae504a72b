use std::path::Path;

use mfgw_dsp::Law;

use super::*;

const CONTROL: &str = "[control]\nlisten = '127.0.0.1:2946'\ncontrollers = ['127.0.0.1:2944']\n";

fn parse(text: &str) -> Result<Config> {
    Config::parse(text, Path::new(""))
}

/// A looped trunk whose header is on line 4, with `more` from line 9 on.
fn trunk(kind: &str, signalling: &str, more: &str) -> String {
    format!(
        "{CONTROL}[[trunk]]\nname = 'ds/1'\ntype = '{kind}'\nsignalling = '{signalling}'\n\
         link = {{ type = 'loop', peer = 'ds/1' }}\n{more}"
    )
}

#[track_caller]
fn assert_refused(text: &str, parts: &[&str]) {
    let error = format!("{:#}", parse(text).unwrap_err());
    assert!(parts.iter().all(|part| error.contains(part)), "{error}");
}

#[test]
fn the_settings_that_the_example_leaves_out_are_the_defaults() {
    let uncomment = |line: &'static str| match line.strip_prefix('#') {
        Some(setting) if !setting.starts_with(' ') => setting,
        _ => line,
    };
    let spelled_out = EXAMPLE.lines().map(uncomment).collect::<Vec<_>>().join("\n");
    assert!(spelled_out.contains("\ncycle-ms"));
    let [example, spelled_out] = [EXAMPLE, &spelled_out].map(|text| parse(text).unwrap());
    assert_eq!(format!("{example:?}"), format!("{spelled_out:?}"));
}

#[test]
fn a_trunks_type_gives_its_law_and_timeslots() {
    let t1 = &parse(&trunk("t1", "r1", "")).unwrap().trunks[0];
    assert_eq!((t1.provision.law, &t1.timeslots), (Law::Mu, &(1..=24).collect()));
    let e1 = &parse(&trunk("e1", "r2", "")).unwrap().trunks[0];
    assert_eq!((e1.provision.law, &e1.timeslots), (Law::A, &(1..=15).chain(17..=31).collect()));
    assert_eq!(e1.direction, Direction::Incoming);
}

#[test]
fn law_and_timeslots_can_be_overridden() {
    for timeslots in ["'5, 1-3,16'", "[16, 1, 2, 3, 5]"] {
        let text = trunk("e1", "r1", &format!("law = 'ulaw'\ntimeslots = {timeslots}"));
        let e1 = &parse(&text).unwrap().trunks[0];
        assert_eq!((e1.provision.law, &e1.timeslots[..]), (Law::Mu, &[1, 2, 3, 5, 16][..]));
    }
}

#[test]
fn a_fault_is_refused_with_its_line_and_cause() {
    let faults = [
        ("colour = 'red'", ["line 9", "unknown field `colour`"]),
        ("timeslots = '1-32'", ["line 4", "timeslot 32 is outside 1-31"]),
        ("timeslots = '1-3,3'", ["line 4", "timeslot 3 is named twice"]),
        ("timeslots = '9-2'", ["line 4", "\"9-2\" in `timeslots`"]),
        ("timeslots = '1-31'\nline = 'r2'", ["line 4", "timeslot 16 carries"]),
        ("direction = 'both'", ["line 4", "set `direction`"]),
        ("tone-plan = 'mars'", ["line 4", "no tone plan \"mars\""]),
        ("send.level-dbm0 = 3", ["line 9", "outside -50 to -3"]),
        ("send.level-dbm0 = nan", ["line 9", "outside -50 to -3"]),
        ("send.tone-ms = 0", ["line 4", "`send.tone-ms` is 0"]),
        ("receive.max-twist-db = 40", ["line 4", "twist"]),
        ("[tone-plan.own]\nbusy.steps = '425/x'", ["line 10", "\"425/x\" is not a step"]),
        ("[media]\nthreads = 2\ncpus = [0]", ["line 9", "one CPU for each thread"]),
    ];
    for (more, parts) in faults {
        assert_refused(&trunk("e1", "r2", more), &parts);
    }
}

#[test]
fn trunk_names_must_be_distinct_termination_names() {
    let one = trunk("t1", "r1", "");
    let twin = one.replace(CONTROL, "").replace("name = 'ds/1'", "name = 'DS/1'");
    assert_refused(&format!("{one}{twin}"), &["line 9", "already taken at line 4"]);
    for name in ["", "1ds", "ds/", "ds/*", "ds 1", "dé"] {
        assert_refused(&one.replace("ds/1", name), &["line 4", "starts with a letter"]);
    }
    assert_refused(&one.replace("ds/1", "RTP/1"), &["kept for RTP"]);
}

#[test]
fn a_tone_plan_takes_the_tones_that_it_lacks_from_the_default() {
    let text =
        trunk("e1", "r2", "tone-plan = 'own'\n[tone-plan.own]\nbusy.steps = '400+450/375, 0/375'");
    let config = parse(&text).unwrap();
    let plan = &config.trunks[0].provision.tone_plan;
    let first_step = |wanted| {
        let (_, cadence) = plan.cadences().find(|&(tone, _)| tone == wanted).unwrap();
        (cadence.steps.0[0].frequencies.clone(), cadence.steps.0[0].length)
    };
    assert_eq!(first_step(ProgressTone::Busy), (vec![400, 450], Millis(375)));
    assert_eq!(first_step(ProgressTone::Congestion), (vec![425], Millis(250)));
    assert_eq!(plan.cadences().count(), 9);
}

#[test]
fn the_built_in_configuration_loops_r1_and_r2() {
    let config = parse(LOOPED).unwrap();
    let systems: Vec<_> = config.trunks.iter().map(|trunk| trunk.provision.signalling).collect();
    assert_eq!(systems, [Signalling::R1, Signalling::R1, Signalling::R2, Signalling::R2]);
}
