//! Routing decisions against E.172's tables and examples, and faults in the configuration.

use mfgw_controller::Bearer::{Audio, Speech, Unrestricted};
use mfgw_controller::IsupPreference::{NotRequired, Preferred, Required};
use mfgw_controller::{Bearer, Config, IsupPreference, Query, VARIANTS};

const GATEWAY: &str = "gateway = [{ name = 'main', address = '127.0.0.1:1' }]\n";

/// Calls come in on the first group. A group that is not ISUP gets a trunk.
fn config(groups: &[(&str, &str)], routes: &str) -> Config {
    let mut text = format!("controller.country-code = '33'\n{GATEWAY}route = [{routes}]\n");
    for (name, keys) in groups {
        let trunks = if keys.contains("isup") {
            String::new()
        } else {
            format!("trunks = ['t_{name}']\ntype = 'e1'")
        };
        text += &format!("[[group]]\nname = '{name}'\n{}\n{trunks}\n", keys.replace("; ", "\n"));
    }
    Config::parse(&text, &|_| unreachable!()).unwrap()
}

fn query(number: &str, bearer: Bearer, preference: IsupPreference) -> Query {
    Query {
        number: number.into(),
        bearer: Some(bearer),
        preference: Some(preference),
        ..Query::default()
    }
}

fn choices(config: &Config, query: &Query) -> String {
    config.explain(query).unwrap().choices.join(" ")
}

const ISUP: &str = "signalling = 'isup'";

#[test]
fn table_6_says_when_a_lesser_system_may_stand_in_for_isup() {
    let groups = [("in", ISUP), ("isup", ISUP), ("r2", "signalling = 'r2'; bearer = '64k'")];
    let config =
        config(&groups, "{ prefix = '1', via = ['r2'] }, { prefix = '2', via = ['isup', 'r2'] }");
    // With no ISUP route provided, with it busy, and with it free.
    for (bearers, preference, expected) in [
        (&[Unrestricted][..], Required, ["", "", "isup"]),
        (&[Unrestricted], Preferred, ["r2", "", "isup"]),
        (&[Unrestricted], NotRequired, ["", "", ""]),
        (&[Speech, Audio], Required, ["", "", "isup"]),
        (&[Speech, Audio], Preferred, ["r2", "r2", "isup r2"]),
        (&[Speech, Audio], NotRequired, ["r2", "r2", "isup r2"]),
    ] {
        for &bearer in bearers {
            let busy = Query { busy: vec!["isup".into()], ..query("2", bearer, preference) };
            let queries = [query("1", bearer, preference), busy, query("2", bearer, preference)];
            assert_eq!(
                queries.map(|query| choices(&config, &query)),
                expected,
                "{bearer}, {preference}"
            );
        }
    }
}

#[test]
fn table_5_says_what_each_bearer_can_pass() {
    for (equipment, passes) in [
        ("analogue", [true, true, false]),
        ("robbed-bit", [true, true, false]),
        ("law-conversion", [true, true, false]),
        ("adpcm", [true, false, false]),
        ("dcme", [true, true, false]),
        ("satellite", [true, true, true]),
        ("echo-control", [true, false, false]),
    ] {
        let out = format!("{ISUP}; equipment = ['{equipment}']");
        let config = config(&[("in", ISUP), ("out", &out)], "{ prefix = '', via = ['out'] }");
        let routed = |bearer| choices(&config, &query("1", bearer, Required)) == "out";
        assert_eq!([Speech, Audio, Unrestricted].map(routed), passes, "{equipment}");
    }
}

/// The groups are as the examples' text implies: 1 is ISUP to B, 2 is not, 3 is a lesser route
/// straight to C, and 4 is ISUP from B to C with echo control and ADPCM.
#[test]
fn the_four_examples_of_annex_b_are_routed_as_printed() {
    let processing =
        "equipment = ['echo-control', 'adpcm']; switchable = ['echo-control', 'adpcm']";
    let lesser = format!("signalling = 'r2'; {processing}");
    let at_a = config(
        &[("in", ISUP), ("1", ISUP), ("2", &lesser), ("3", &lesser)],
        "{ prefix = '2', via = ['2', '1'] }, { prefix = '3', via = ['3', '1', '2'] }",
    );
    let at_b = config(
        &[("in", ISUP), ("4", &format!("{ISUP}; {processing}"))],
        "{ prefix = '3', via = ['4'] }",
    );
    let disabled = "echo-control disabled; adpcm disabled";
    for (exchange, call, expected, remark) in [
        (&at_a, query("2", Speech, Preferred), "1 2", "supplementary services are lost"),
        (&at_a, query("2", Speech, Required), "1", "2: it is not ISUP"),
        (&at_a, query("3", Unrestricted, Required), "1", "via 1"),
        (&at_b, query("3", Unrestricted, Required), "4", disabled),
        (&at_a, query("3", Audio, NotRequired), "3 1 2", disabled),
        (&at_b, query("3", Audio, NotRequired), "4", disabled),
    ] {
        let verdict = exchange.explain(&call).unwrap();
        assert_eq!(verdict.choices.join(" "), expected, "{call:?}");
        assert!(verdict.lines.iter().any(|line| line.contains(remark)), "{:#?}", verdict.lines);
    }
}

#[test]
fn a_fifth_link_in_an_element_and_a_second_satellite_hop_are_refused() {
    let groups = [
        ("home", "signalling = 'r2'"),
        ("sea", "signalling = 'no5'; country-code = '44'"),
        ("sky", "signalling = 'no5'; country-code = '44'; equipment = ['satellite']"),
    ];
    let config = config(&groups, "{ prefix = '', via = ['sky', 'sea', 'home'] }");
    for (from, links, expected) in [
        ("home", 3, "sky sea home"),
        ("home", 4, "sky sea"),
        ("sea", 3, "sky sea home"),
        ("sea", 4, "home"),
        ("sky", 1, "sea home"),
    ] {
        let query = Query {
            number: "+441".into(),
            from: Some(from.into()),
            links: Some(links),
            ..Query::default()
        };
        assert_eq!(choices(&config, &query), expected, "{from}, {links}");
    }
}

#[test]
fn the_longest_prefix_is_sent_on_in_the_form_that_its_link_needs() {
    let groups = [
        ("home", "signalling = 'r2'; variant = 'br'; ieps-category = 2"),
        ("uk", "signalling = 'no5'; country-code = '44'"),
        ("us", "signalling = 'r1'; country-code = '1'"),
        ("ss7", ISUP),
    ];
    let routes = "{ prefix = '+', via = ['uk'] }, { prefix = '+1', via = ['us'] }, { prefix = '+52', via = ['us'] },
        { prefix = '+7', via = ['home'] }, { prefix = '2', via = ['home'], strip = 1, prepend = '99' },
        { prefix = '3', via = ['ss7', 'home'] }";
    let config = config(&groups, routes);
    for (number, category, expected) in [
        ("+4420", None, "3.1 kHz audio, ISUP not required"),
        ("004420", None, "uk: No. 5, KP1 0 2 0 ST"),
        ("+35320", None, "uk: No. 5, KP2 3 5 3 0 2 0 ST"),
        ("+120", None, "us: R1, KP 2 0 ST"),
        ("+5220", None, "us: R1 is not used for transit calls"),
        ("+72", None, "home: R2, I-10 I-10 I-7 I-2\n"),
        ("+3321", None, "home: R2, I-9 I-9 I-1\n"),
        ("3", Some(2), "ss7: ISUP, terminal call to number 3; category 00001110"),
        ("3", Some(2), "home: R2, I-3; category II-2"),
        ("4", None, "no route has a prefix"),
    ] {
        let lines = config
            .explain(&Query { number: number.into(), category, ..Query::default() })
            .unwrap()
            .lines;
        assert!(lines.join("\n").contains(expected), "{number}: {lines:#?}");
    }
}

#[test]
fn the_example_and_every_variant_are_valid_with_or_without_their_comments() {
    let uncomment = |line| {
        str::strip_prefix(line, "# ")
            .filter(|rest| rest.contains(" = ") && !rest.contains('`'))
            .unwrap_or(line)
    };
    let full = Config::EXAMPLE.lines().map(uncomment).collect::<Vec<_>>().join("\n");
    Config::parse(&full, &|_| unreachable!()).unwrap();
    for (_, file) in VARIANTS {
        Config::parse(&Config::EXAMPLE.replace("\"br\"", "'own.toml'"), &|_| Ok(file.into()))
            .unwrap();
    }
}

#[test]
fn a_fault_in_the_configuration_is_named_with_its_line() {
    let group = "[[group]]\nname = 'g'\nsignalling = 'r2'\ntrunks = ['ds/1']\n";
    for (rest, fault) in [
        ("", "line 2, [[group]]: it needs `trunks`, and their `type`"),
        ("timeslots = '1-40'", "line 6"),
        ("timeslots = '1-3,3'", "ds/1/3 is in a group already"),
        ("type = 'e1'\nvarient = 'br'", "unknown field `varient`"),
        ("type = 'e1'\nvariant = 'xx'", "expected itu, ar, br"),
        ("type = 'e1'\nvariant = 'own.toml'", "[forward] needs end-of-calling"),
        ("type = 'e1'\ncountry-code = '4'", "not a country code"),
        ("type = 'e1'\ngateway = 'other'", "there is no gateway \"other\""),
        (
            "type = 'e1'\n[[route]]\nprefix = '1'\nvia = ['h']",
            "line 7, [[route]]: there is no group \"h\"",
        ),
        (
            "type = 'e1'\ndirection = 'incoming'\n[[route]]\nprefix = '1'\nvia = ['g']",
            "incoming only",
        ),
    ] {
        let own = |_: &str| Ok("[forward]\n[group-a]\n[group-b]".into());
        let error =
            Config::parse(&format!("{GATEWAY}{group}{rest}"), &own).unwrap_err().to_string();
        assert!(error.contains(fault), "{error}");
    }
}
