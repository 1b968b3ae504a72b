//! Faults in text: their codes, their places, what is kept of the message, and what is not written.

use megaco::*;

fn fault(text: &str) -> DecodeError {
    text.parse::<Message>().expect_err(text)
}

#[test]
fn each_fault_has_its_code_and_place() {
    // `^` marks the place.
    for (code, marked) in [
        (400, "^"),
        (400, "^GET / HTTP/1.1"),
        (400, "!/1 [^192.0.2.256] T=1{C=1{A=a}}"),
        (400, "!/1 [192.0.2.1]:^65536 T=1{C=1{A=a}}"),
        (400, "!/1 gw ^"),
        (400, "!/1 gw PN=1{} ^junk"),
        (406, "!/^4 gw T=1{whatever it has}"),
        (403, "!/1 gw T=^4294967296{C=1{A=a}}"),
        (403, "!/1 gw T=1{^}"),
        (403, "!/1 gw T=1{^A=a}"),
        (422, "!/1 gw T=1{C=^one{A=a}}"),
        (422, "!/1 gw T=1{C=1{^}}"),
        (422, "!/1 gw T=1{C=1{PR=^16,A=a}}"),
        (422, "!/1 gw T=1{C=1{A=a}^"),
        (442, "!/1 gw T=1{C=1{A=^}}"),
        (442, "!/1 gw T=1{C=1{A=a{SG{^mf1}}}}"),
        (442, "!/1 gw T=1{C=1{A=a{SG{a/b{DR=^65536}}}}}"),
        (442, "!/1 gw T=1{C=1{A=a{E^{,}}}}"),
        (442, "!/1 gw T=1{C=1{A=a{DM=m{(1^!2)}}}}"),
        (442, "!/1 gw T=1{C=1{A=a{SG{a/b{c=^\"open}}}}}"),
        (442, "!/1 gw T=1{C=1{A=a{M{O{MO=SR},^ST=1{O{MO=SR}}}}}}"),
        (442, "!/1 gw T=1{C=-{SC=ROOT{SV^{RE=901}}}}"),
        (443, "!/1 gw T=1{C=1{^Dial=a}}"),
        (444, "!/1 gw T=1{C=1{A=a{^Colour{red}}}}"),
        (447, "!/1 gw T=1{C=1{S=a{^SG}}}"),
        (447, "!/1 gw T=1{C=1{A=a{^PG{g-1}}}}"),
        (447, "!/1 gw T=1{C=1{A=a{E=1{a/b{EM{E=2{a/c{EM{^E=3{a/d}}}}}}}}}}"),
        (448, "!/1 gw T=1{C=1{A=a{M{L{},^L{}}}}}"),
        (456, "!/1 gw T=1{C=1{A=a{M{O{MO=SR,^MO=SO}}}}}"),
        (474, "!/1 gw T=1{C=1{A=a{M{L{v=0\n  ^no equals sign\n}}}}}"),
    ] {
        let error = fault(&marked.replace('^', ""));
        assert_eq!(
            (error.code().0, Some(error.offset())),
            (code, marked.find('^')),
            "{marked}: {error}"
        );
    }
}

#[test]
fn lines_and_columns_count_characters_whatever_the_line_ends() {
    for end in ["\n", "\r\n", "\r"] {
        let error = fault(&["!/1 gw", "T=1{", "C=1{A=a{SG{a/b{c=\"é\",\u{1b}}}}}}"].join(end));
        assert_eq!(error.to_string(), "line 3, column 22: expected a parameter, found `\\u{1b}`");
    }
    let error = Codec::default().decode(b";\xe9\xe9\n!/1 gw ?").unwrap_err();
    assert_eq!((error.offset(), error.line_and_column()), (11, Some((2, 8))));
}

#[test]
fn what_precedes_a_fault_is_kept() {
    let whole: Message = "!/2 gw K{1} T=9{C=1{S=a},C=2{PR=3,A=b}}".parse().unwrap();
    let understood =
        fault("!/2 gw K{1} T=9{C=1{S=a},C=2{PR=3,A=b,A=c{?}}} T=10{C=3{A=d}}").into_understood();
    assert_eq!(
        (understood.version, understood.mid.as_ref()),
        (Some(Version::V2), Some(&whole.mid))
    );
    let [ack, Transaction::Request(request)] = whole.transactions() else { panic!("not both") };
    assert_eq!(understood.transactions, std::slice::from_ref(ack));
    let (actions, partial) = (request.actions[..1].to_vec(), Some(request.actions[1].clone()));
    assert_eq!(
        understood.damaged,
        Some(Damaged::Request { id: Some(TransactionId(9)), actions, partial })
    );
}

#[test]
fn a_damaged_reply_is_told_from_a_request_and_an_unknown_version_keeps_its_sender() {
    let damaged = fault("!/1 gw P=7{C=1{A=}}").into_understood().damaged;
    assert_eq!(damaged, Some(Damaged::Response(Some(TransactionId(7)))));
    let understood = fault("!/9 <mgc> T=1{}").into_understood();
    assert_eq!((understood.version, understood.mid), (None, "<mgc>".parse().ok()));
}

#[test]
fn past_each_limit_comes_a_refusal() {
    let nested = |depth: usize| {
        let (open, close) = ("E=1{a/b{NBRN{EM{".repeat(depth - 1), "}}}}".repeat(depth - 1));
        format!("!/3 gw T=1{{C=1{{A=a{{{open}E=1{{a/b}}{close}}}}}}}")
    };
    assert!(nested(MAX_EVENT_NESTING).parse::<Message>().is_ok());
    for depth in [MAX_EVENT_NESTING + 1, 3000] {
        assert_eq!(fault(&nested(depth)).cause(), "events nest at most 8 deep");
    }

    let named = |length| format!("!/1 gw T=1{{C=1{{A={}}}}}", "a".repeat(length));
    assert!(named(64).parse::<Message>().is_ok());
    assert_eq!(fault(&named(65)).cause(), "a name has at most 64 characters");

    let longest = format!("!/1 gw PN=1{{}}{}", " ".repeat(MAX_MESSAGE_LEN - 13));
    assert!(longest.parse::<Message>().is_ok());
    assert_eq!(fault(&(longest + " ")).cause(), "the message is longer than 65535 bytes");
}

#[test]
fn what_a_version_lacks_is_read_but_not_written() {
    for (first, body) in [
        (2, "T=1{C=1{A=ds/1/1{DM={Z:1,x}}}}"),
        (2, "T=1{C=1{AV=ds/1/1{AT{SA{nt/dur}}}}}"),
        (2, "T=1{C=1{TP{ds/1/1,ds/1/2,OW,ST=1}}}"),
        (3, "T=1{C=1{IEPS=ON}}"),
        (3, "T=1{C=1{A=ds/1/1{SG{cg/rt{SPADI=EX}}}}}"),
        (3, "T=1{C=1{A=ds/1/1{E=1{g/sc{NBNN}}}}}"),
        (3, "P=1/1{C=1{A=ds/1/1}}"),
    ] {
        for codec in [Encoding::Text, Encoding::Ber].map(Codec::new) {
            let encode = |version| codec.encode(&format!("!/{version} gw {body}").parse().unwrap());
            assert!(encode(first).is_ok(), "{body}");
            let Err(EncodeError::NeedsVersion { version, .. }) = encode(first - 1) else {
                panic!("{body}")
            };
            assert_eq!(version.number(), first);
        }
    }
}

fn add(termination: &str, descriptor: Descriptor) -> Message {
    let command = CommandRequest::new(termination, Command::Add(vec![descriptor]));
    let actions = vec![ActionRequest::new(ContextId(1), vec![command])];
    Message::new(
        Version::V3,
        Mid::Device("gw".into()),
        vec![TransactionRequest { id: TransactionId(1), actions }.into()],
    )
}

#[test]
fn no_name_or_value_can_break_out_of_its_place() {
    let signal = |name: &str, parameter: &str, value| {
        let parameters = vec![Parameter::new(parameter, value)];
        Descriptor::Signals(vec![Signal { parameters, ..Signal::new(name) }.into()])
    };
    let map = DigitMapDescriptor { name: None, value: Some(DigitMapValue::new("x}},S=*{AT{")) };
    for message in [
        add("a,S=*", signal("a/b", "c", Value::name("d"))),
        add("a", signal("a/b}", "c", Value::name("d"))),
        add("a", signal("a/b", "DR", Value::name("1"))),
        add("a", signal("a/b", "c", Value::string("\"}}"))),
        add("a", Descriptor::DigitMap(map)),
        add("a", Descriptor::Error(ErrorCode::PROTOCOL.into())),
    ] {
        let mut out = b"kept".to_vec();
        assert!(Codec::default().encode_into(&message, &mut out).is_err(), "{message}");
        assert_eq!(out, b"kept");
    }
    assert!(
        add("a", signal("a/b", "c", Value::name("d,e=f"))).to_string().contains("c = \"d,e=f\"")
    );
}

#[test]
fn an_errors_text_is_always_written() {
    let error = ErrorDescriptor::new(ErrorCode::PROTOCOL, "\"é\"\n\u{1b}");
    assert_eq!(error.to_string(), "error 401: \"é\"\\n\\u{1b}");
    let message = Message::error(Version::V1, Mid::Device("gw".into()), error);
    assert_eq!(message.to_string(), "MEGACO/1 gw\nError = 401 { \"'?' ?\" }\n");
}
