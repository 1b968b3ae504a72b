//! Session descriptions: whatever is accepted can be questioned, and reads back the same.
#![no_main]

use megaco::sdp;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(alternatives) = sdp::parse(text) else { return };
    for description in &alternatives {
        let _ = description.connection();
        let _ = description.media().map(|media| media.map(|media| media.formats().count()));
        assert!(description.attributes("rtpmap").count() <= description.lines().count());
    }
    let written: String = alternatives.iter().map(ToString::to_string).collect();
    assert_eq!(sdp::parse(&written), Ok(alternatives));
});
