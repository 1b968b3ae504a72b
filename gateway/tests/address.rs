//! `mfgw address` against tables 3 to 7 of Q.107.

use std::process::Command;

/// Runs `mfgw address`, giving its output, or its exit code and message.
fn address(args: &str) -> Result<String, (i32, String)> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mfgw"));
    let output = command.arg("address").args(args.split(' ')).output().unwrap();
    match output.status.code().unwrap() {
        0 => Ok(String::from_utf8(output.stdout).unwrap().trim_end().to_owned()),
        code => Err((code, String::from_utf8(output.stderr).unwrap())),
    }
}

/// The call, its table, what `explain` makes of it, and the columns for No. 4, No. 5, R2 and R1.
const TABLES: [(&str, u8, &str, [&str; 4]); 10] = [
    (
        "--kind transit --country-code 44 --number 207",
        3,
        "transit call to country 44, number 207",
        [
            "transit-seizure 4 4 0 2 0 7 Code-15",
            "KP2 4 4 0 2 0 7 ST",
            "I-12 I-4 I-4 I-10 I-2 I-10 I-7 I-15",
            "",
        ],
    ),
    (
        "--kind transit --country-code 1 --language 2 --number 9",
        3,
        "transit call to country 1, number 9, in English",
        ["transit-seizure 1 2 9 Code-15", "KP2 1 2 9 ST", "I-12 I-1 I-2 I-9 I-15", ""],
    ),
    (
        "--kind terminal --country-code 44 --number 207",
        3,
        "terminal call to number 207",
        [
            "terminal-seizure 0 2 0 7 Code-15",
            "KP1 0 2 0 7 ST",
            "I-10 I-2 I-10 I-7 I-15",
            "KP 2 0 7 ST",
        ],
    ),
    (
        "--country-code 353 --language 1 --centre 4 --operator 11",
        4,
        "transit call to country 353, an incoming operator (code 11) at centre 4, in French",
        [
            "transit-seizure 3 5 3 1 4 Code-11 Code-15",
            "KP2 3 5 3 1 4 Code-11 ST",
            "I-12 I-3 I-5 I-3 I-1 I-4 I-11 I-15",
            "",
        ],
    ),
    (
        "--language 3 --operator 11",
        4,
        "terminal call to an incoming operator (code 11)",
        ["terminal-seizure 3 Code-11 Code-15", "KP1 3 Code-11 ST", "I-3 I-11 I-15", "KP 1 2 1 ST"],
    ),
    (
        "--language 3 --operator 12",
        4,
        "terminal call to a delay operator (code 12)",
        [
            "terminal-seizure 3 Code-12 Code-15",
            "KP1 3 Code-12 ST",
            "I-3 I-12 I-15",
            "KP 1 1 5 0 ST",
        ],
    ),
    (
        "--country-code 7 --language 4 --centre 0 --position 315",
        5,
        "transit call to country 7, delay operator position 315 at centre 0, in Russian",
        [
            "transit-seizure 7 4 0 Code-12 3 1 5 Code-15",
            "KP2 7 4 0 Code-12 3 1 5 ST",
            "I-12 I-7 I-4 I-10 I-12 I-3 I-1 I-5 I-15",
            "",
        ],
    ),
    (
        "--language 5 --position 31",
        5,
        "terminal call to delay operator position 31",
        [
            "terminal-seizure 5 Code-12 3 1 Code-15",
            "KP1 5 Code-12 3 1 ST",
            "I-5 I-12 I-3 I-1 I-15",
            "KP 1 1 3 1 ST",
        ],
    ),
    (
        "--test 64",
        6,
        "test call to access code 64",
        [
            "terminal-seizure Code-13 Code-12 0 6 4 Code-15",
            "KP1 7 Code-12 0 6 4 ST",
            "I-13 I-13 I-6 I-4 I-15",
            "",
        ],
    ),
    ("--test 105", 3, "terminal call to number 105", ["", "", "", "KP 1 0 5 ST"]),
];

#[test]
fn every_column_of_tables_3_to_6_is_built_and_read_back() {
    for (call, table, meaning, columns) in TABLES {
        for (system, column) in ["no4", "no5", "r2", "r1"].into_iter().zip(columns) {
            let built = address(&format!("build --system {system} {call}"));
            if column.is_empty() {
                assert_eq!(built.unwrap_err().0, 1, "{system} {call}");
                continue;
            }
            assert_eq!(built.unwrap(), column);
            let explained = address(&format!("explain {column}")).unwrap();
            assert!(explained.contains(&format!("table {table}: {meaning}")), "{explained}");
        }
    }
}

#[test]
fn each_system_has_the_access_codes_of_table_7() {
    let everywhere = ["21", "29", "61", "62", "64", "65", "66", "67", "68"].map(|c| (c, [true; 3]));
    let nowhere = ["20", "30", "69", "6"].map(|code| (code, [false; 3]));
    let some =
        [("63", [true, true, false]), ("90", [false, false, true]), ("00", [true, false, true])];
    for (code, systems) in everywhere.into_iter().chain(nowhere).chain(some) {
        for (system, has) in ["no4", "no5", "r2"].into_iter().zip(systems) {
            let built = address(&format!("build --system {system} --test {code}"));
            assert_eq!(built.is_ok(), has, "{system} {code}");
        }
    }
}

#[test]
fn signals_sent_on_request_and_h248_symbols_are_explained() {
    for (sequence, line) in [
        ("I-14 I-14 I-4 I-4 I-10 I-2 I-15", "nature of circuit: satellite link"),
        ("I-11 I-4 I-4 I-10 I-2 I-15", "outgoing half echo suppressor needed"),
        ("I-10 I-14 I-13 I-2 I-15", "incoming half echo suppressor needed"),
        ("--system no5 a7f066e", "access code: loop around"),
        ("kp1,2,code 11,st", "access to an operator: incoming operator"),
    ] {
        let explained = address(&format!("explain {sequence}")).unwrap();
        assert!(explained.contains(line), "{explained}");
    }
}

#[test]
fn what_q107_rules_out_is_refused_with_the_reason() {
    for (args, code, reason) in [
        (
            "build --system r1 --kind transit --country-code 44 --number 2",
            1,
            "not used for transit",
        ),
        ("digit-map --system r1 --kind transit", 1, "not used for transit"),
        ("digit-map --system no4", 1, "not a multi-frequency system"),
        ("build --system r2 --country-code 44 --test 64", 1, "always terminal"),
        ("build --system no5 --operator 11", 1, "needs a language digit"),
        ("build --system no5 --language 7 --position 064", 1, "that of a test call"),
        ("build --system r2 --country-code 4 --number 2", 1, "country code \"4\""),
        ("build --system r2 --number 2é", 1, "only digits"),
        ("build --system r2 --kind transit --number 2", 2, "--country-code"),
        ("explain KP1 0 2 KP2 ST", 1, "signal 4 (KP2) is out of place"),
        ("explain KP1 0 2", 1, "stops before the end"),
        ("explain KP 1 ZZ", 1, "\"zz\" is not a signal of R1"),
        ("explain A12E", 2, "--system"),
    ] {
        let (exit, message) = address(args).unwrap_err();
        assert!(exit == code && message.contains(reason), "{args}: {exit} {message}");
    }
}
