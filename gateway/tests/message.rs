//! `mfgw message`, through the real binary.

use std::fs;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use megaco::{Encoding, Message};

fn run(arguments: &[&str], input: &[u8]) -> Output {
    let mut child = Command::new(env!("CARGO_BIN_EXE_mfgw"))
        .arg("message")
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // It may have refused its arguments and gone.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

fn convert(to: &str, input: &[u8]) -> Vec<u8> {
    let output = run(&["--to", to], input);
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    output.stdout
}

fn refusal(arguments: &[&str], input: &[u8]) -> String {
    let output = run(arguments, input);
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b""[..]));
    String::from_utf8(output.stderr).unwrap()
}

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../testdata/messages");

#[test]
fn every_sample_means_the_same_after_a_trip_through_all_three_encodings() {
    for name in ["audit", "collect", "notify", "register", "reply", "rtp"] {
        let path = format!("{SAMPLES}/{name}.txt");
        let long = run(&[&path], b"").stdout;
        let compact = convert("compact", &long);
        let ber = convert("ber", &compact);
        let encodings = [&long, &compact, &ber].map(|bytes| Encoding::detect(bytes));
        assert_eq!(encodings, [Encoding::Text, Encoding::Compact, Encoding::Ber]);
        let back: Message = String::from_utf8(convert("text", &ber)).unwrap().parse().unwrap();
        assert_eq!(back, fs::read_to_string(path).unwrap().parse().unwrap(), "{name}");
    }
}

#[test]
fn values_and_digit_maps_stay_as_they_were_written() {
    let text = b"!/1 gw\nT=1{C=1{A=Ds/1/1{M{O{tdmc/gain=0x0A,Acme/x=\"b C\"}},DM=m{(0S| *Xx|[0-9ef])}}}}\n";
    assert_eq!(convert("compact", &convert("text", text)), text);

    // One value wrapped with a needless zero octet, and one plain.
    let mut ber = convert("ber", b"!/1 gw T=1{C=1{A=ds/1/1{M{O{tdmc/gain=300,nt/jit=1}}}}}");
    let mut replace = |old: &[u8], new: &[u8]| {
        let at = ber.windows(old.len()).rposition(|window| window == old).unwrap();
        ber[at..][..new.len()].copy_from_slice(new);
    };
    replace(&[2, 1, 1], b"040");
    replace(&[2, 2, 1, 44], &[2, 2, 0, 44]);
    assert_eq!(convert("ber", &ber), ber);
    assert!(convert("compact", &ber).ends_with(b"O{tdmc/gain=44,nt/jit=040}}}}}\n"));
}

#[test]
fn a_message_reads_the_same_however_it_was_saved() {
    let text = fs::read_to_string(format!("{SAMPLES}/rtp.txt")).unwrap();
    let ber = convert("ber", text.as_bytes());
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let hex: String = ber.iter().map(|octet| format!("{octet:02X} ")).collect();
    for saved in [windows.as_bytes(), &utf16, text.replace('\n', "\r").as_bytes(), hex.as_bytes()] {
        assert_eq!(convert("ber", saved), ber);
    }
}

#[test]
fn a_fault_is_shown_at_its_line_and_column() {
    assert_eq!(
        refusal(&[], b"MEGACO/1 gw\r\nT=1{C=1{\r\n\tA=a{SG{mf1}}}}"),
        "error: standard input: line 3, column 9: expected a name of the form package/item, found \
         `mf1` (H.248 error 442)\n   A=a{SG{mf1}}}}\n          ^\n"
    );
    let map = refusal(&[], b"!/1 gw\nT=1{C=1{A=a{E=1{a/b{EM{E=2{a/c{DM={(1|[7-2])}}}}}}}}}");
    assert!(map.contains("line 2, column 4") && map.contains("digit map: a range must"), "{map}");
    let ber = convert("ber", b"!/1 gw T=1{C=1{A=ds/1/1}}");
    assert!(refusal(&[], &ber[..ber.len() - 3]).contains("the message ends too soon"));
    assert!(refusal(&[], b"").contains("line 1, column 1: expected MEGACO"));
    assert!(refusal(&["missing.txt"], b"").contains("cannot read missing.txt"));
    assert_eq!(run(&["--to", "xml"], b"").status.code(), Some(2));
}

#[test]
fn a_name_without_a_binary_id_is_named_and_a_configuration_can_give_it_one() {
    let text = b"!/1 gw\nT=1{C=1{A=e1/7{DM=called}}}\n";
    assert!(refusal(&["--to", "ber"], text).contains("the termination \"e1/7\" has no binary id"));
    let mut config = tempfile::NamedTempFile::new().unwrap();
    let toml = "[control]\nlisten = '127.0.0.1:2946'\ncontrollers = ['127.0.0.1:2945']\n\
                [control.ber]\nterminations = ['e1/{8}']\ndigit-maps = { called = 1 }\n";
    config.write_all(toml.as_bytes()).unwrap();
    let config = config.path().to_str().unwrap();
    let ber = run(&["--to", "ber", "--config", config], text).stdout;
    assert_eq!(run(&["--to", "compact", "--config", config], &ber).stdout, text);
}
