//! What real controllers and gateways send, within the grammar and a little outside it.

use megaco::sdp::Choice;
use megaco::*;

fn parse(text: &str) -> Message {
    text.parse().unwrap_or_else(|error| panic!("{error}: {text}"))
}

fn compact(message: &Message) -> String {
    String::from_utf8(Codec::new(Encoding::Compact).encode(message).unwrap().to_vec()).unwrap()
}

fn request(commands: &str) -> Message {
    parse(&format!("!/3 gw\nT=1{{C=1{{{commands}}}}}"))
}

/// The commands as we write them after reading them.
fn rewritten(commands: &str) -> String {
    let text = compact(&request(commands));
    text["!/3 gw\nT=1{C=1{".len()..text.len() - 2].into()
}

fn commands(message: &Message) -> &[CommandRequest] {
    let Transaction::Request(request) = &message.transactions()[0] else { panic!("no request") };
    &request.actions[0].commands
}

fn descriptors(descriptors: &str) -> Vec<Descriptor> {
    let message = request(&format!("MF=ds/1/1{{{descriptors}}}"));
    let Command::Modify(descriptors) = &commands(&message)[0].command else { panic!("no Modify") };
    descriptors.clone()
}

#[test]
fn any_letter_case_means_the_same_and_the_spelling_is_kept() {
    let shouted =
        "megaco/3 GW\ntRANSACTION=1{context=1{ADD=DS/1/1{signals{MFG/MF1{signaltype=BRIEF}}}}}";
    assert_eq!(parse(shouted), request("A=ds/1/1{SG{mfg/mf1{SY=BR}}}"));
    assert_eq!(compact(&parse(shouted)), "!/3 GW\nT=1{C=1{A=DS/1/1{SG{MFG/MF1{SY=BR}}}}}");
    let known = std::collections::HashSet::from([TerminationId::new("ds/1/a-long-name")]);
    assert!(known.contains(&TerminationId::new("DS/1/A-Long-Name")));
}

#[test]
fn blanks_line_breaks_and_comments_may_stand_between_any_tokens() {
    let text = "\u{feff}; first\r\n MEGACO/3\t; {\r gw ;x\n T\n=\n1 ;}\n{ C = 1 { O- W- A = ds/1/1 { \
                DM = m { T : 1 , ; c\n (1|2) ; }\n } } } } ; last";
    assert_eq!(parse(text), request("O-W-A=ds/1/1{DM=m{T:1,(1|2)}}"));
}

#[test]
fn a_comment_in_another_code_page_and_a_closing_zero_are_passed_over() {
    let message = Codec::default().decode(b"!/3 gw ; caf\xe9\nT=1{C=1{A=ds/1/1}}\0");
    assert_eq!(message, Ok(request("A=ds/1/1")));
}

#[test]
fn empty_braces_are_read_and_the_grammars_form_is_written() {
    for (sent, written) in [
        ("MF=t{SG{}}", "MF=t{SG}"),
        ("MF=t{Signals}", "MF=t{SG}"),
        ("MF=t{E{},EB{ }}", "MF=t{E,EB}"),
        ("AV=t{AT{ }}", "AV=t{AT{}}"),
        ("AV=t", "AV=t{AT{}}"),
        ("MF=t{M{R{}}}", "MF=t{M{R{}}}"),
        ("MF=t{M{ST=1{O{}}},SG{a/b{}}}", "MF=t{SG{a/b}}"),
        ("A=ds/1/1{}", "A=ds/1/1"),
        ("N=t{OE=1{mfd/ce{ds=\"\"}}}", "N=t{OE=1{mfd/ce{ds=\"\"}}}"),
    ] {
        assert_eq!(rewritten(sent), written);
    }
}

#[test]
fn every_form_of_sender_id_is_read() {
    let ip = |address: &str, port| Mid::Ip { address: address.parse().unwrap(), port };
    let domain = |port| Mid::Domain { name: "mgc-1.example.net".into(), port };
    for (sent, mid, written) in [
        ("<mgc-1.example.net>", domain(None), None),
        ("<mgc-1.example.net>:2944", domain(Some(2944)), None),
        ("mgc-1.example.net:2944", domain(Some(2944)), Some("<mgc-1.example.net>:2944")),
        ("MTP{0a0b0c}", Mid::Mtp([10, 11, 12].into()), None),
        ("mtp { A0B0C }", Mid::Mtp([10, 11, 12].into()), Some("MTP{0a0b0c}")),
        ("[2001:db8::1]:2944", ip("2001:db8::1", Some(2944)), None),
        ("[::ffff:192.0.2.1]", ip("::ffff:192.0.2.1", None), None),
        ("2001:db8::1", ip("2001:db8::1", None), Some("[2001:db8::1]")),
        ("192.0.2.1:2944", ip("192.0.2.1", Some(2944)), Some("[192.0.2.1]:2944")),
        ("192.0.2.1", ip("192.0.2.1", None), Some("[192.0.2.1]")),
        ("[192.000.002.010]", ip("192.0.2.10", None), Some("[192.0.2.10]")),
        ("face", Mid::Device("face".into()), None),
        ("MTP", Mid::Device("MTP".into()), None),
    ] {
        assert_eq!(parse(&format!("!/1 {sent}\nPN=1{{}}")).mid, mid, "{sent}");
        assert_eq!(sent.parse::<Mid>().unwrap().to_string(), written.unwrap_or(sent));
    }
}

#[test]
fn names_and_values_may_spell_a_token() {
    for commands in [
        "MF=t{E=1{mfd/ce{DM=T}},DM=T{(x)}}",
        "MF=C{DM=C{T:1,S},DM=MF{L}}",
        "MF=Context{M{O{a/b=CT,a/Mode=ON}},SG{SL/SL{KA=KA}}}",
        "A=ABCDEFGHTABCDEFGH{DM=12345678T12345678}",
        "N=t{OE=1{abcdefghT/bcdefgh{DM=20240229T23595999}}}",
        "TP{S,O,OW,ST,OWB,IS},A=O-W",
    ] {
        assert_eq!(rewritten(commands), commands);
    }
    let expected =
        DigitMapDescriptor { name: Some("T".into()), value: Some(DigitMapValue::new("(x)")) };
    assert_eq!(descriptors("DM=T{(x)}"), [Descriptor::DigitMap(expected)]);
}

#[test]
fn descriptors_keep_their_order_and_their_parts_may_come_in_any() {
    let any_order = "MF=t{AT{SA},DM=m{x},SG{a/b},E=1{a/c},M{O{MO=SR}}}";
    assert_eq!(rewritten(any_order), any_order);
    assert_eq!(
        rewritten("MF=t{M{R{},TS{a/b=1,SI=IV},O{RG=ON,MO=SR}},E=1{a/b{EM{E=2{a/c},SG}}}},PR=2"),
        "PR=2,MF=t{M{TS{SI=IV,a/b=1},O{MO=SR,RG=ON},R{}},E=1{a/b{EM{SG,E=2{a/c}}}}}"
    );
}

#[test]
fn stream_zero_and_vendor_packages_are_carried() {
    let commands =
        "MF=t{M{ST=0{O{acme_x/Depth=0x1F,acme_x/s=\"Two Words\"}}},SG{acme/beep{ST=0,n=[a,b]}}}";
    assert_eq!(rewritten(commands), commands);
}

#[test]
fn one_message_holds_several_transactions_and_one_transaction_several_actions() {
    for text in [
        "!/1 gw\nP=5{C=1{N=t}}K{3,7-9}",
        "!/1 gw\nK{4}T=5{C=1{S=a},C=${A=b}}",
        // A request that overtakes the reply to a registration.
        "!/1 gw\nT=1{C=-{MF=a}}P=1{C=-{SC=ROOT}}",
        "!/3 gw\nSM=7/1\nSM=7/2/&\nPN=8{}",
    ] {
        assert!(parse(text).transactions().len() > 1);
        assert_eq!(compact(&parse(text)), text);
    }
    assert_eq!(parse("!/3 gw SM=7/2/ENDPN=8{}"), parse("!/3 gw SM=7/2/& PN=8{}"));
}

#[test]
fn optional_and_wildcard_prefixes_and_audits_of_every_context_are_read() {
    let message = parse("!/1 gw T=1{C=*{O-AV=ROOT{AT{}},w-S=*,W-O-MF=ds/*}}");
    let flags: Vec<_> = commands(&message).iter().map(|c| (c.optional, c.wildcard_reply)).collect();
    assert_eq!(flags, [(true, false), (false, true), (true, true)]);
    assert_eq!(compact(&message), "!/1 gw\nT=1{C=*{O-AV=ROOT{AT{}},W-S=*,O-W-MF=ds/*}}");
}

#[test]
fn a_registrations_reply_may_lower_the_version_and_give_a_bare_port() {
    let message = parse("!/1 <mgc> P=1{C=-{SC=root{SV{V=2,AD=2946}}}}");
    let [Transaction::Reply(reply)] = message.transactions() else { panic!("no reply") };
    let services = reply.actions()[0].commands[0].services().unwrap();
    assert_eq!(
        (services.version, &services.address),
        (Some(2), &Some(ServiceChangeAddress::Port(2946)))
    );
}

#[test]
fn digit_maps_are_kept_as_written_and_named_from_embedded_events() {
    let commands = "MF=ROOT{DM=plan{T:0,([0-9ef] | Ax.[E-H])}},\
                    MF=t{E=1{bcas/sz{EM{E=2{mfd/ce{DM=plan}}}}}}";
    assert_eq!(rewritten(commands), commands);
    // RFC 3015 had no `=` before an event's own map.
    assert_eq!(rewritten("MF=t{E=1{dd/ce{DM{xx}}}}"), "MF=t{E=1{dd/ce{DM={xx}}}}");
}

#[test]
fn sdp_has_choices_alternatives_comments_and_escaped_braces() {
    let sdp = "M{L{ ; offer\n\t v=0\r\n c=IN IP4 $\rm=audio $ RTP/AVP 18 8 101\n\
               a=rtpmap:101 telephone-event/8000\n\nv=0\ns= \na=x:{\\}\nm=audio 4000 RTP/AVP 0 }}";
    let [Descriptor::Media(media)] = &descriptors(sdp)[..] else { panic!("no Media") };
    let [first, second] = media.streams[0].local.as_deref().unwrap() else { panic!("not two") };
    let offer = first.media().unwrap().unwrap();
    assert_eq!((first.connection(), offer.port), (Ok(Some(Choice::Choose)), Choice::Choose));
    assert!(offer.formats().eq(["18", "8", "101"]));
    assert!(first.attributes("rtpmap").eq(["101 telephone-event/8000"]));
    assert_eq!(second.to_string(), "v=0\ns= \na=x:{}\nm=audio 4000 RTP/AVP 0\n");
    assert_eq!(second.attributes("rtpmap").count(), 0);
    assert!(rewritten(&format!("MF=t{{{sdp}}}")).contains("s= \r\na=x:{\\}\r\n"));
}

#[test]
fn sdp_lines_that_cannot_be_used_are_named() {
    for line in
        ["c=IN IP4 host", "c=IN IP6 192.0.2.1", "c=IN", "m=audio 70000 RTP/AVP 0", "m=audio 1"]
    {
        let description = &sdp::parse(line).unwrap()[0];
        let error = description.connection().err().or(description.media().err()).unwrap();
        assert!(error.to_string().contains(line), "{error}");
    }
}

#[test]
fn headers_and_extensions_are_carried() {
    let text = "AU=0x00000001:0xfffffffe:0x000102030405060708090a0b\n!/1 gw\n\
                T=1{C=-{SC=ROOT{SV{MT=X-mine,RE=900,X+load=[1,2]}},A=t{MD=X-fax,MX=X+m{a}}}}";
    assert_eq!(compact(&parse(text)), text);
    let message = Message { body: request("A=ds/1/1").body, ..parse(text) };
    let ber = Codec::new(Encoding::Ber);
    assert_eq!(ber.decode(&ber.encode(&message).unwrap()), Ok(message));
}

#[test]
fn values_are_read_by_type() {
    let integers =
        ["42", "-7", "0x1F", "0X-1", "1.5", ""].map(|text| Value::name(text).as_integer());
    assert_eq!(integers, [Some(42), Some(-7), Some(31), None, None, None]);
    let booleans = ["ON", "off", "True", "1"].map(|text| Value::name(text).as_boolean());
    assert_eq!(booleans, [Some(true), Some(false), Some(true), None]);
    assert!(Value::string("um").is("UM") && Value::name("um") == Value::name("UM"));
    assert_ne!(Value::string("a"), Value::string("A"));
    assert_eq!(Value::raw(&[0x12]).as_integer(), None);
}

#[test]
fn wildcards_cover_whole_levels_and_never_root() {
    for (wildcard, name, covered) in [
        ("*", "ds/1/1", true),
        ("*", "root", false),
        ("DS/1/*", "ds/1/17", true),
        ("ds/1/*", "ds/11/1", false),
        ("ds/*", "ds/1/1", true),
        ("ds/*/1", "ds/7/1", true),
        ("ds/*/1", "ds/7/11", false),
        ("ds/1/1*", "ds/1/17", true),
        ("rtp/$", "rtp/4711", true),
        ("ds/1", "ds/1/1", false),
        ("ds/1/1/*", "ds/1/1", false),
    ] {
        assert_eq!(
            TerminationId::new(wildcard).matches(&name.into()),
            covered,
            "{wildcard} {name}"
        );
    }
}

#[test]
fn time_stamps_follow_the_calendar() {
    for (milliseconds, expected) in [
        (0, "19700101T00000000"),
        (951_868_799_990, "20000229T23595999"),
        (1_735_689_600_120, "20250101T00000012"),
        (4_107_542_400_000, "21000301T00000000"),
    ] {
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_millis(milliseconds);
        assert_eq!(Timestamp::from(time).to_string(), expected);
    }
}
