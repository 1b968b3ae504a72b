//! The text decoder, and all encoders on what it accepts.
#![no_main]

use megaco::{Codec, Encoding};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if Encoding::detect(input) != Encoding::Ber {
        megaco_fuzz::check_message(&Codec::new(Encoding::Ber), input);
    }
});
