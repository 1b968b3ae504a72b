//! The BER decoder with and without its tables, and all encoders on what it accepts.
#![no_main]

use megaco::{Codec, Encoding, ber};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if Encoding::detect(input) == Encoding::Ber {
        for settings in [ber::Settings::default(), ber::Settings::verbatim()] {
            megaco_fuzz::check_message(&Codec::with_settings(Encoding::Ber, settings), input);
        }
    }
});
