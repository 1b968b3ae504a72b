//! Properties of the codecs over seeded random messages from the whole grammar.

use fastrand::Rng;
use megaco::ber::{Settings, ValueForm};
use megaco::{Codec, Damaged, Encoding, Message, Transaction};
use mfgw_testkit::grammar;

fn messages(count: u64) -> impl Iterator<Item = (String, Message)> {
    (0..count).map(grammar::message).map(|text| {
        let message = text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
        (text, message)
    })
}

fn codecs() -> [Codec; 4] {
    let mut plain = Settings::default();
    plain.set_value_form(ValueForm::Plain);
    let [text, compact, ber] = [Encoding::Text, Encoding::Compact, Encoding::Ber].map(Codec::new);
    [text, compact, ber, Codec::with_settings(Encoding::Ber, plain)]
}

#[test]
fn compact_text_is_written_again_byte_for_byte() {
    let codec = Codec::new(Encoding::Compact);
    for (text, message) in messages(2000) {
        assert_eq!(str::from_utf8(&codec.encode(&message).unwrap()).unwrap(), text);
    }
}

#[test]
fn every_encoding_gives_back_the_same_message() {
    let codecs = codecs();
    for (text, message) in messages(1000) {
        for codec in &codecs {
            let bytes = codec.encode(&message).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(Encoding::detect(&bytes), codec.encoding());
            assert_eq!(codec.decode(&bytes).as_ref(), Ok(&message), "{text}");
        }
    }
}

#[test]
fn ber_that_nothing_explains_survives_a_trip_through_text() {
    let [_, _, wrapped, plain] = codecs();
    let verbatim = Codec::with_settings(Encoding::Ber, Settings::verbatim());
    for ((text, message), codec) in messages(600).zip([wrapped, plain].iter().cycle()) {
        let bytes = codec.encode(&message).unwrap();
        let unexplained = verbatim.decode(&bytes).unwrap();
        assert!(!unexplained.to_string().contains("mfd"));
        let same_direction = !text.contains("SPADI=B");
        let again = verbatim.encode(&unexplained).unwrap();
        assert!(again == bytes || !same_direction, "{text}");
        // A reason's hexadecimal form would be read as words, and text parts alternatives by `v=`.
        if !text.contains("RE=") && !text.contains("\r\nv=") {
            let reread: Message = unexplained.to_string().parse().unwrap();
            assert_eq!(verbatim.encode(&reread).unwrap(), again, "{text}");
        }
    }
}

#[test]
fn transactions_encoded_apart_assemble_into_the_same_message() {
    let codecs = codecs();
    for (_, message) in messages(300).filter(|(_, message)| message.body.is_ok()) {
        for codec in &codecs {
            let (mut parts, mut whole, mut header) = (Vec::new(), Vec::new(), Vec::new());
            for transaction in message.transactions() {
                codec.encode_transaction(message.version, transaction, &mut parts).unwrap();
            }
            codec.assemble(message.version, &message.mid, &parts, &mut whole).unwrap();
            codec.assemble(message.version, &message.mid, &[], &mut header).unwrap();
            assert_eq!(whole, codec.encode(&message).unwrap());
            assert!(whole.len() <= header.len() + parts.len() + 8);
        }
    }
}

#[test]
fn case_blanks_and_comments_change_nothing() {
    let mut random = Rng::with_seed(1);
    // Strings, SDP and the bodies of digit maps are kept as written.
    for (text, message) in messages(3000).filter(|(text, _)| !text.contains(['"', '\r', '('])) {
        let mut noisy = String::new();
        for c in text.chars() {
            let mut blank = || ["", " ", "\t\r\n", " ; a {comment}, \"too\"\n"][random.usize(..4)];
            match c {
                '{' | '}' | ',' | '=' => noisy.extend([blank(), &c.to_string(), blank()]),
                _ if random.bool() => noisy.push(c.to_ascii_lowercase()),
                _ => noisy.push(c.to_ascii_uppercase()),
            }
        }
        assert_eq!(noisy.parse(), Ok(message), "{noisy}");
    }
}

/// Whatever a receiver would run of a message that was cut short is the start of what was sent.
#[test]
fn a_cut_message_never_yields_a_command_that_was_not_sent() {
    let [_, compact, ber, _] = codecs();
    let mut partial_commands = 0;
    for (text, message) in
        messages(150).filter(|(text, _)| text.len() < 500 && !text.contains("SM="))
    {
        for codec in [&compact, &ber] {
            let bytes = codec.encode(&message).unwrap();
            for length in 0..bytes.len() {
                let understood = match codec.decode(&bytes[..length]) {
                    Ok(shorter) => {
                        assert!(
                            message.transactions().starts_with(shorter.transactions()),
                            "{text}"
                        );
                        continue;
                    }
                    Err(error) => error.into_understood(),
                };
                assert!(message.transactions().starts_with(&understood.transactions), "{text}");
                let Some(Damaged::Request { id, actions, partial }) = understood.damaged else {
                    continue;
                };
                let Transaction::Request(sent) =
                    &message.transactions()[understood.transactions.len()]
                else {
                    panic!("no request was sent there: {text}");
                };
                assert!(
                    id.is_none_or(|id| id == sent.id) && sent.actions.starts_with(&actions),
                    "{text}"
                );
                if let Some(partial) = partial {
                    let sent = &sent.actions[actions.len()];
                    assert!(
                        partial.context == sent.context
                            && sent.commands.starts_with(&partial.commands),
                        "{text}"
                    );
                    partial_commands += partial.commands.len();
                }
            }
        }
    }
    assert!(partial_commands > 1000);
}

#[test]
fn damage_gives_a_place_within_the_input_or_a_message_that_can_be_written() {
    let mut random = Rng::with_seed(2);
    let codecs = codecs();
    for ((_, message), codec) in messages(400).zip(codecs.iter().cycle()) {
        let bytes = codec.encode(&message).unwrap();
        for _ in 0..25 {
            let mut damaged = bytes.to_vec();
            damaged[random.usize(..bytes.len())] = random.u8(..);
            match codec.decode(&damaged).map(|message| codec.encode(&message)) {
                Ok(Ok(written)) => assert!(codec.decode(&written).is_ok(), "{damaged:02x?}"),
                Ok(Err(refusal)) => assert!(!refusal.to_string().contains(char::is_control)),
                Err(error) => {
                    assert!(error.offset() <= damaged.len());
                    assert!(!error.to_string().contains(char::is_control));
                }
            }
        }
    }
}
