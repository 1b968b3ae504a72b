//! The codecs of `megaco`, judged by Erlang/OTP megaco and by tshark.

use megaco::ber::{Settings, ValueForm};
use megaco::{Codec, Encoding, Message};
use mfgw_testkit::corpus::Corpus;

fn erlang_settings() -> Settings {
    let mut settings = Settings::default();
    settings.set_value_form(ValueForm::Plain);
    settings.set_terminations(&["{8b}/{8b}/{8b}"]).unwrap();
    settings
}

fn decode_all(codec: &Codec, messages: &[Vec<u8>]) -> Vec<Message> {
    let decode = |(index, bytes): (usize, &Vec<u8>)| {
        codec
            .decode(bytes)
            .unwrap_or_else(|error| panic!("message {}: {error}\n{bytes:02x?}", index + 1))
    };
    messages.iter().enumerate().map(decode).collect()
}

fn encode_all(codec: &Codec, messages: &[Message]) -> Vec<Vec<u8>> {
    let encode =
        |message| codec.encode(message).unwrap_or_else(|error| panic!("{error}\n{message}"));
    messages.iter().map(|message| encode(message).to_vec()).collect()
}

#[test]
#[ignore = "needs erlang-megaco and erlang-examples"]
fn erlangs_149_messages_come_back_with_the_same_meaning_through_every_pair_of_encodings() {
    let corpus = Corpus::load();
    let encodings = [Encoding::Text, Encoding::Compact, Encoding::Ber];
    let mut sets = Vec::new();
    for (from, to) in encodings.into_iter().flat_map(|from| encodings.map(|to| (from, to))) {
        let codec = Codec::with_settings(to, erlang_settings());
        let messages = decode_all(&codec, &corpus.messages(from));
        assert_eq!(messages.len(), 149);
        let via = if from == Encoding::Ber || to == Encoding::Ber { "ber" } else { "text" };
        sets.push((format!("{via}-{from}-to-{to}"), encode_all(&codec, &messages)));
    }
    let differences = corpus.differences(&sets);
    assert!(differences.is_empty(), "{differences}");
}
