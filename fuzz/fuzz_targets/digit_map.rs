//! Digit maps: the text up to the first zero octet is the map, and each octet after it an event.
#![no_main]

use megaco::digit_map::{Collector, DigitMap, Symbol};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (text, events) = input.split_at(input.iter().position(|&o| o == 0).unwrap_or(input.len()));
    let Ok(text) = str::from_utf8(text) else { return };
    let map: DigitMap = match text.parse() {
        Ok(map) => map,
        Err(error) => return assert!(error.offset <= text.len()),
    };
    let mut collector = Collector::new(&map);
    for (taken, event) in events.iter().skip(1).enumerate() {
        assert_eq!(collector.dial_string().len(), taken);
        let _ = (collector.timer(&map), collector.handle_timeout(&map).ds(true));
        let symbol = Symbol::from_index((event & 0x7f) % 21).unwrap();
        if let Some(completion) = collector.handle_event(&map, symbol, event & 0x80 != 0) {
            return assert!(completion.ds(false).replace('Z', "").len() <= taken + 1);
        }
    }
});
