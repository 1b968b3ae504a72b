//! The codecs of `megaco`, judged by Erlang/OTP megaco and by tshark.

use megaco::ber::{Settings, ValueForm};
use megaco::{Codec, Encoding, Message, Transaction};
use mfgw_testkit::corpus::Corpus;
use mfgw_testkit::grammar;
use mfgw_testkit::tshark::{Capture, Packet};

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

/// Random messages from the whole grammar, without those whose compact text the peer `lacks`.
fn generated(lacks: impl Fn(&str) -> bool) -> Vec<Message> {
    let texts = (0..).map(grammar::message).filter(|text| !lacks(text));
    texts.take(300).map(|text| text.parse().unwrap()).collect()
}

fn has_any(text: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| text.contains(part))
}

#[test]
#[ignore = "needs erlang-megaco and erlang-examples"]
fn erlang_writes_our_wrapped_ber_again_byte_for_byte_and_reads_our_text() {
    let corpus = Corpus::load();
    // Its module gives the direction Both another number.
    let messages = generated(|text| text.contains("SPADI=B"));
    let ours = encode_all(&Codec::new(Encoding::Ber), &messages);
    for ((echoed, ours), message) in corpus.echo_ber(&ours).iter().zip(&ours).zip(&messages) {
        assert!(echoed == ours, "{message}\n{ours:02x?}\n{echoed:02x?}");
    }

    // Its parsers lack Nx64K, the long token Iteration, version 1's ContextAudit, and version 2's
    // Topology of several triples.
    let messages = generated(|text| {
        has_any(text, &["N64", "IR}"])
            || (text.starts_with("!/1") && text.contains("CA{"))
            || (text.starts_with("!/2") && text.contains("TP{"))
    });
    for codec in [Encoding::Text, Encoding::Compact].map(Codec::new) {
        let refusals = corpus.refusals(&encode_all(&codec, &messages));
        assert!(refusals.is_empty(), "{refusals}");
    }
}

/// Has tshark dissect the messages, and gives the values that it found of `field` in each.
fn dissect(encoding: Encoding, messages: &[Message], field: &str) -> Vec<String> {
    let (port, protocol) =
        (encoding.default_port(), if encoding == Encoding::Ber { "h248" } else { "megaco" });
    let mut capture = Capture::new();
    for bytes in encode_all(&Codec::new(encoding), messages) {
        capture.add(port, port, &bytes);
    }
    let check = |(mut packet, message): (Packet, &Message)| {
        // It draws attention to every Error descriptor in BER.
        packet.complaints.retain(|complaint| complaint != "Errored Command");
        let found = packet.protocols.split(':').any(|found| found == protocol);
        assert!(found && packet.complaints.is_empty(), "{encoding}: {packet:?}\n{message}");
        packet.fields.remove(0)
    };
    capture.dissect(&[field]).into_iter().zip(messages).map(check).collect()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_dissects_our_ber_and_finds_its_transactions() {
    // Its module has no audit of a list of terminations. For version 1 it follows RFC 3015, whose
    // audit replies and lists of parameter values RFC 3525 changed.
    let messages = generated(|text| {
        let audit_reply = text.contains("P=") && has_any(text, &["AV=", "AC="]);
        has_any(text, &["AV=[", "AC=["])
            || (text.starts_with("!/1") && (audit_reply || text.contains("tl=[")))
    });
    for (ids, message) in dissect(Encoding::Ber, &messages, "h248.transactionRequest.transactionId")
        .iter()
        .zip(&messages)
    {
        if let [Transaction::Request(request)] = message.transactions() {
            assert_eq!(*ids, request.id.to_string());
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_dissects_our_text_and_finds_its_senders() {
    // What its parser of text does not know.
    let messages = generated(|text| {
        let listed =
            ["A", "MF", "MV", "S", "AV", "AC", "N", "SC"].map(|command| format!("{command}=["));
        listed.iter().any(|list| text.contains(list))
            || has_any(
                text,
                &["EB", "MX", "MD", "SM=", "=C{", "EG", "CA{", "TP{", "CT{", "IEPS", "PR="],
            )
    });
    for encoding in [Encoding::Text, Encoding::Compact] {
        for (mid, message) in dissect(encoding, &messages, "megaco.mId").iter().zip(&messages) {
            assert_eq!(*mid, message.mid.to_string());
        }
    }
}
