//! What must hold for any input to the message decoders.

use megaco::{Codec, Encoding, MAX_MESSAGE_LEN};

/// A fault has a place within the input and is safe to log. Whatever is written of a message can be
/// read, and is then written the same again.
pub fn check_message(codec: &Codec, input: &[u8]) {
    let message = match codec.decode(input) {
        Ok(message) => message,
        Err(error) => {
            assert!(error.offset() <= input.len());
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
            return;
        }
    };
    for codec in [&Codec::new(Encoding::Text), &Codec::new(Encoding::Compact), codec] {
        let Ok(written) = codec.encode(&message) else { continue };
        if written.len() <= MAX_MESSAGE_LEN {
            let reread = codec.decode(&written).unwrap_or_else(|e| panic!("{e}: {written:?}"));
            // The first trip may settle a spelling, such as `0x10` for 16.
            let settled = codec.encode(&reread).unwrap_or_else(|e| panic!("{e}: {written:?}"));
            assert_eq!(codec.decode(&settled), Ok(reread), "{written:?}");
        }
    }
}
