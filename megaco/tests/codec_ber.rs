//! BER against octets put together by hand from Annex A and the packages.

use megaco::ber::{Settings, ValueForm};
use megaco::packages::{Item, Package, Scope, ValueType};
use megaco::*;

/// Assembles `a1(80(01) ..)`: a tag, then its contents in brackets. `'text'` is those characters.
/// With `indefinite`, every constructed element gets an indefinite length.
fn assemble(notation: &str, indefinite: bool) -> Vec<u8> {
    let (mut out, mut open) = (Vec::new(), Vec::new());
    let mut chars = notation.chars();
    while let Some(c) = chars.next() {
        match c {
            '\'' => out.extend(chars.by_ref().take_while(|&c| c != '\'').map(|c| c as u8)),
            '(' => open.push(out.len()),
            ')' => {
                let start = open.pop().unwrap();
                let length = match out.len() - start {
                    _ if indefinite && out[start - 1] & 0x20 != 0 => {
                        out.extend([0, 0]);
                        vec![0x80]
                    }
                    short @ ..0x80 => vec![short as u8],
                    long @ ..0x100 => vec![0x81, long as u8],
                    long => vec![0x82, (long >> 8) as u8, long as u8],
                };
                out.splice(start..start, length);
            }
            _ if c.is_whitespace() => {}
            _ => {
                out.push(u8::from_str_radix(&format!("{c}{}", chars.next().unwrap()), 16).unwrap())
            }
        }
    }
    out
}

/// A version 3 request from `gw`, with id 1, of one command in context 1.
fn in_request(command: &str) -> String {
    format!("30(a1(80(03) a1(83('gw')) a2(a1(a0(80(01) a1(30(80(01) a3(30(a0({command}))))))))))")
}

const DS_1_1: &str = "a0(30(a0() 81(01 0001 01)))";

fn modify(descriptor: &str) -> String {
    in_request(&format!("a2({DS_1_1} a1({descriptor}))"))
}

fn text(command: &str) -> Message {
    format!("!/3 gw T=1{{C=1{{{command}}}}}").parse().unwrap()
}

fn codec(change: impl FnOnce(&mut Settings)) -> Codec {
    let mut settings = Settings::default();
    change(&mut settings);
    Codec::with_settings(Encoding::Ber, settings)
}

#[track_caller]
fn assert_both_ways(codec: &Codec, command: &str, notation: &str) {
    assert_eq!(codec.encode(&text(command)).unwrap()[..], assemble(notation, false), "{command}");
    for indefinite in [false, true] {
        assert_eq!(codec.decode(&assemble(notation, indefinite)), Ok(text(command)));
    }
}

#[track_caller]
fn assert_reads_as(notation: &str, command: &str) {
    assert_eq!(Codec::default().decode(&assemble(notation, false)), Ok(text(command)));
}

fn notify(event: &str, parameters: &str) -> String {
    in_request(&format!("a6({DS_1_1} a1(80(07) a1(30(80({event}) a2({parameters})))))"))
}

#[test]
fn completion_events_have_the_standard_ids_and_wrapped_values() {
    let wrapped = Codec::new(Encoding::Ber);
    let parameters =
        |method| format!("30(80(0001) a1(04(16('A12E')))) 30(80({method}) a1(04(0a(01))))");
    let command = |package| format!("N=ds/1/1{{OE=7{{{package}/ce{{ds=\"A12E\",meth=UM}}}}}}");
    assert_both_ways(&wrapped, &command("mfd"), &notify("003e 0004", &parameters("0002")));
    assert_both_ways(&wrapped, &command("dd"), &notify("0006 0004", &parameters("0003")));

    let plain = notify("003e 0004", "30(80(0001) a1(04('A12E'))) 30(80(0002) a1(04('UM')))");
    assert_both_ways(&codec(|s| s.set_value_form(ValueForm::Plain)), &command("mfd"), &plain);
    assert_reads_as(&plain, &command("mfd"));
}

#[test]
fn each_type_of_value_is_wrapped_as_itself() {
    let codec = Codec::new(Encoding::Ber);
    for (property, id, value) in [
        ("tdmc/gain=100", "000d 000a", "02(64)"),
        ("tdmc/gain=128", "000d 000a", "02(0080)"),
        ("tdmc/gain=-129", "000d 000a", "02(ff7f)"),
        ("tdmc/jit=0", "000d 0007", "02(00)"),
        ("tdmc/ec=on", "000d 0008", "01(ff)"),
        ("tdmc/ec=g165", "000d 0008", "16('g165')"),
        ("r2c/next=mfa", "8001 0001", "0a(5a)"),
    ] {
        let descriptor = format!("a0(a0(a0(30(80({id}) a1(04({value}))))))");
        assert_both_ways(
            &codec,
            &format!("MF=ds/1/1{{M{{TS{{{property}}}}}}}"),
            &modify(&descriptor),
        );
    }
    let completed = notify("0001 0002", "30(80(0001) a1(04(04(0005 0011))))");
    assert_both_ways(&codec, "N=ds/1/1{OE=7{g/sc{SigID=dg/d1}}}", &completed);
    let tones = "a5(a0(80(003d 0001) a6(30(80(0001) a1(04(0a(50)) 04(0a(61))) a2(82(ff))))))";
    assert_both_ways(&codec, "MF=ds/1/1{SG{mfg/pt{tl=[mf0,mfh]}}}", &modify(tones));
}

#[test]
fn sdp_goes_as_annex_c_beside_other_properties() {
    let lines =
        "30(80(0000 b001) a1(04(16('0')))) 30(80(0000 b00f) a1(04(16('audio $ RTP/AVP 8'))))
                 30(80(0000 1001) a1(04(0a(00)))) 30(80(000b 0007) a1(04(02(28))) a2(80(01)))";
    let command = "MF=ds/1/1{M{L{v=0\nm=audio $ RTP/AVP 8\nx0000/x1001=0a0100\nnt/jit=<40\n}}}";
    assert_both_ways(
        &Codec::new(Encoding::Ber),
        command,
        &modify(&format!("a0(a1(a0(a1(a0(30({lines}))))))")),
    );
}

#[test]
fn unknown_packages_parameters_and_values_keep_their_octets() {
    let notation = notify("8123 0009", "30(80(0042) a1(04(ff 00 02) 04()))");
    let codec = Codec::new(Encoding::Ber);
    let message = codec.decode(&assemble(&notation, false)).unwrap();
    assert!(
        message.to_string().contains("x8123/x0009 {\n          x0042 = {ff0002, \"\"}"),
        "{message}"
    );
    for message in [message.to_string().parse().unwrap(), message] {
        assert_eq!(codec.encode(&message).unwrap()[..], assemble(&notation, false));
    }
    let unlisted = assemble(&notify("003e 0004", "30(80(0002) a1(04(0a(09))))"), false);
    assert_eq!(codec.encode(&codec.decode(&unlisted).unwrap()).unwrap()[..], unlisted);
}

fn assert_termination(codec: &Codec, name: &str, wildcards: &str, id: &str) {
    let notation = in_request(&format!("a3(a0(30(a0({wildcards}) 81({id}))))"));
    assert_both_ways(codec, &format!("S={name}"), &notation);
}

#[test]
fn terminations_have_ids_and_wildcards_without_any_setting() {
    for (name, wildcards, id) in [
        ("ds/1/1", "", "01 0001 01"),
        ("ds/252/31", "", "01 00fc 1f"),
        ("ds/1008/31", "", "01 03f0 1f"),
        ("rtp/4711", "", "02 00001267"),
        ("rtp/4294967295", "", "02 ffffffff"),
        ("rtp/$", "04(1f)", "02 00000000"),
        ("ds/1/*", "04(87)", "01 0001 00"),
        ("ds/*", "04(d7)", "01 0000 00"),
        ("ds/$/5", "04(17)", "01 0000 05"),
        ("*", "04(df)", "00000000"),
        ("$", "04(5f)", "00000000"),
        ("ROOT", "", "ffffffffffffffff"),
        ("00000001/00011110/*", "04(87)", "01 1e 00"),
        ("$/00011110/$", "04(17) 04(07)", "00 1e 00"),
        ("x40000021", "", "40000021"),
        ("x40000020_84*", "04(84)", "40000020"),
    ] {
        assert_termination(&Codec::new(Encoding::Ber), name, wildcards, id);
    }
    assert_reads_as(&in_request("a3(a0(30(a0() 81(ffffffff))))"), "S=ROOT");
    assert_reads_as(&in_request("a3(a0(30(a0(04(ff)) 81(00))))"), "S=*");
}

#[test]
fn four_octet_ids_of_any_layout_can_be_set() {
    let patterns = ["tdm_{24}/{5} = 0b010", "eph_{29} = 0b001", "test/tone = 0x00000001"];
    let codec = codec(|settings| settings.set_terminations(&patterns).unwrap());
    assert_termination(&codec, "TDM_1/31", "", "4000003f");
    assert_termination(&codec, "tdm_1/*", "04(84)", "40000020");
    assert_termination(&codec, "eph_$", "04(1c)", "20000000");
    assert_termination(&codec, "test/tone", "", "00000001");
}

#[test]
fn digit_maps_and_provisional_items_can_be_given_ids_and_packages_added() {
    static ACME: Package = Package::new(
        "acme",
        0x9000,
        1,
        &[Item::property("depth", 7, ValueType::Integer, Scope::TerminationState)],
    );
    let codec = codec(|settings| {
        settings.set_digit_map_id("called", 0x1234).unwrap();
        settings.set_item_ids(&[("signal bcas/sz", 2), ("signal bcas/sza", 1)]).unwrap();
        settings.add_package(&ACME).unwrap();
    });
    for (name, id) in [
        ("called", "1234"),
        ("dialplan42", "0402"),
        ("dialplan0", "0a00"),
        ("T", "7400"),
        ("MF", "6d66"),
        ("xffff", "ffff"),
    ] {
        assert_both_ways(
            &codec,
            &format!("MF=ds/1/1{{DM={name}}}"),
            &modify(&format!("a6(80({id}))")),
        );
    }
    let signals = "a5(a0(80(003f 0002) a6()) a0(80(007b 0001) a6()))";
    assert_both_ways(&codec, "MF=ds/1/1{SG{bcas/sz,icas/sza}}", &modify(signals));
    assert_both_ways(
        &codec,
        "MF=ds/1/1{M{TS{acme/depth=3}}}",
        &modify("a0(a0(a0(30(80(9000 0007) a1(04(02(03)))))))"),
    );
}

#[test]
fn settings_that_would_be_ambiguous_are_refused() {
    let mut settings = Settings::default();
    for patterns in [
        &["a/{7}"][..],
        &["a/{32}/{32} = 0x01"],
        &["a/{8}{8}"],
        &["a/{0}"],
        &["a/{8"],
        &["a*/{8}"],
        &["a/{8} = 1"],
        &["a/{16}", "b/{8} = 0x01"],
        &["a/{8}", "A/{16}"],
    ] {
        let error = settings.set_terminations(patterns).unwrap_err();
        assert!(error.to_string().contains(patterns[0]), "{error}");
    }
    for id in [
        ("event bcas/sz", 3),
        ("event icas/cf", 1),
        ("event mfd/ce", 9),
        ("bcas/sz", 9),
        ("event bcas/sz", 0xffff),
    ] {
        assert!(settings.set_item_ids(&[id]).is_err(), "{id:?}");
    }
    settings.set_digit_map_id("one", 1).unwrap();
    assert!(settings.set_digit_map_id("other", 1).is_err());
    assert!(settings.has_termination(&"ds/1/1".into()));
}

#[test]
fn a_name_without_a_binary_id_is_named() {
    for (command, expected) in [
        ("S=trunk/1", "the termination \"trunk/1\""),
        ("S=ds/1/256", "the termination \"ds/1/256\""),
        ("S=ds/01/1", "the termination \"ds/01/1\""),
        ("MF=ds/1/1{SG{acme/beep}}", "the package of \"acme/beep\""),
        ("MF=ds/1/1{SG{mfg/mfz}}", "the signal \"mfg/mfz\""),
        ("MF=ds/1/1{SG{mfg/mf1{loud=on}}}", "the parameter \"loud\""),
        ("MF=ds/1/1{DM=national}", "the digit map \"national\""),
    ] {
        let error = Codec::new(Encoding::Ber).encode(&text(command)).unwrap_err();
        assert_eq!(error.to_string(), format!("{expected} has no binary id"));
    }
}

#[test]
fn mtp_senders_and_ids_above_two_to_the_31_are_read_with_or_without_their_sign_octet() {
    let pending =
        |id| assemble(&format!("30(a1(80(01) a1(84(0a0b0c)) a2(a1(a1(80({id}))))))"), false);
    let message: Message = "!/1 MTP{0a0b0c} PN=4026531841{}".parse().unwrap();
    let codec = Codec::new(Encoding::Ber);
    assert_eq!(codec.encode(&message).unwrap()[..], pending("00 f0000001"));
    for id in ["00 f0000001", "f0000001"] {
        assert_eq!(codec.decode(&pending(id)).as_ref(), Ok(&message));
    }
}

#[test]
fn extensions_strings_in_pieces_and_the_forms_of_rfc_3015_are_read() {
    assert_reads_as(&in_request(&format!("a3({DS_1_1} 87(01) bf 8100(80(00)))")), "S=ds/1/1");
    assert_reads_as(&modify("a6(a1(a3(04('[1-') 24(04('5]x')))))"), "MF=ds/1/1{DM={[1-5]x}}");
    assert_reads_as(
        &notify("003e 0004", "30(80(0001) 81(16('1')))"),
        "N=ds/1/1{OE=7{mfd/ce{ds=\"1\"}}}",
    );
    let reply = "30(a1(80(01) a1(83('gw')) a2(a1(a2(80(01) a2(a1(30(80(00) a3(
                 a5(a0(a0() 81(01000101)) a1(a1(aa(30(80(003e) 81(01)))))))))))))))";
    assert_eq!(
        Codec::default().decode(&assemble(reply, false)),
        "!/1 gw P=1{C=-{AV=ds/1/1{PG{mfd-1}}}}".parse()
    );
}

#[test]
fn each_fault_has_its_code_and_offset() {
    let decode = |notation: &str| Codec::default().decode(&assemble(notation, false)).unwrap_err();
    for (code, notation) in [
        (400, "30(a1(80(01)))".into()),
        (400, modify("") + "00"),
        (400, format!("30 80 {}", "a1 80".repeat(20_000))),
        (400, "30 88 ffffffffffffffff a1 00".into()),
        (406, modify("").replacen("80(03)", "80(04)", 1)),
        (403, modify("").replacen("80(01)", "80(0100000000)", 1)),
        (422, modify("").replace("30(80(01) a3", "30(a3")),
        (442, in_request("a3(a0(30(a0() 81(010203040506070809))))")),
        (442, modify("a5(a0(80(003d 0050) a6() 85(ff)))")),
        (443, in_request("a9()")),
        (444, modify("ac()")),
    ] {
        assert_eq!(decode(&notation).code().0, code, "{notation:.200}");
    }
    let error = decode(&modify("a5(a0(80(003d 0050) 82(07) a6()))"));
    assert_eq!(error.to_string(), "offset 63: 7 is no SignalType");
}
