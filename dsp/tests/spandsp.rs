//! Our G.711, senders and receivers against spandsp's.

use mfgw_dsp::{Code, Law, ReceiverSettings, Sender, System};
use mfgw_testkit::{spandsp, tones};

const LAWS: [Law; 2] = [Law::A, Law::Mu];

#[test]
#[ignore = "needs libspandsp-dev"]
fn g711_agrees_on_every_byte_and_every_sample() {
    for law in LAWS {
        let mut peer = spandsp::G711::new(law);
        let (bytes, mut decoded) = ((0..=255).collect::<Vec<u8>>(), [0; 256]);
        peer.decode(&bytes, &mut decoded);
        assert!(bytes.iter().map(|&byte| law.decode(byte)).eq(decoded), "{law}");

        let (samples, mut encoded) = ((i16::MIN..=i16::MAX).collect::<Vec<_>>(), vec![0; 1 << 16]);
        peer.encode(&samples, &mut encoded);
        for (sample, byte) in samples.into_iter().zip(encoded) {
            assert_eq!(law.encode(sample), byte, "{law} {sample}");
        }
    }
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn we_read_every_signal_that_spandsp_sends() {
    for system in System::ALL {
        for law in LAWS {
            let codes: Vec<Code> = system.codes().collect();
            let bytes = spandsp::send(system, law, &codes);
            let events = tones::receive(system, law, ReceiverSettings::new(system), &[bytes]);
            assert_eq!(tones::codes(&events[0]), codes, "{system} {law}");
        }
    }
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn spandsp_reads_every_signal_that_we_send() {
    for system in System::ALL {
        for law in LAWS {
            let (sender, mut bytes) = (Sender::new(system, law, system.level()), Vec::new());
            for code in system.codes() {
                let mut tone = vec![0; system.tone_length(code) as usize];
                sender.fill(code, 0, &mut tone);
                bytes.extend(tone);
                bytes.extend(vec![law.silence(); system.gap_length() as usize]);
            }
            let codes: Vec<Code> = system.codes().collect();
            assert_eq!(spandsp::receive(system, law, &bytes), codes, "{system} {law}");
        }
    }
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn the_benchmarks_captures_are_what_spandsp_sends() {
    for (name, system, law) in [
        ("spandsp-r1.ul", System::R1, Law::Mu),
        ("spandsp-r2-forward.al", System::R2Forward, Law::A),
        ("spandsp-r2-backward.al", System::R2Backward, Law::A),
    ] {
        let path = format!("{}/../testdata/{name}", env!("CARGO_MANIFEST_DIR"));
        let sent = spandsp::send(system, law, &system.codes().collect::<Vec<_>>());
        assert!(std::fs::read(path).unwrap() == sent, "{name}");
    }
}
