//! A capture reads the same however it was saved, and a damaged one says what is wrong.

use mfgw_dsp::Law;
use mfgw_testkit::tones::interleave;

use crate::{Desk, SYMBOLS, assert_near, number};

/// A mu-law WAV file, with the given RIFF and data sizes or else the right ones.
fn wav(audio: &[u8], channels: u16, sizes: Option<(u32, u32)>) -> Vec<u8> {
    let (riff, data) = sizes.unwrap_or((36 + audio.len() as u32, audio.len() as u32));
    let format = [7, channels, 8000, 0, 8000, 0, channels, 8].map(u16::to_le_bytes);
    let (riff, data) = (riff.to_le_bytes(), data.to_le_bytes());
    [b"RIFF", &riff[..], b"WAVEfmt \x10\0\0\0", format.as_flattened(), b"data", &data, audio]
        .concat()
}

#[test]
#[ignore = "needs sox and ffmpeg"]
fn every_form_that_sox_and_ffmpeg_save_gives_the_same_digits_at_the_same_times() {
    let desk = Desk::new();
    desk.save("number.ul", &number(Law::Mu));
    let forms = [
        "-b 8 -e unsigned u8.wav",
        "-b 16 s16.wav",
        "-b 24 s24.wav",
        "-b 32 -e signed s32.wav",
        "-b 32 -e float f32.wav",
        "-b 64 -e float f64.wav",
        "-e a-law alaw.wav",
        "-e u-law ulaw.wav",
        "-b 16 -B rifx.wav",
        "-b 16 -r 6000 6000.wav",
        "-e a-law -r 11025 11025.wav",
        "-b 16 -r 16000 16000.wav",
        "-b 16 -r 44100 -c 2 44100.wav",
        "-b 24 -r 96000 96000.wav",
        "-b 16 -c 5 five.wav",
        "-e u-law ulaw.au",
        "-e a-law alaw.au",
        "-b 8 -e signed s8.au",
        "-b 16 -r 22050 s16.au",
        "-b 24 s24.au",
        "-b 32 -e float f32.au",
        "raw.al",
        "-t al raw.alaw",
        "-t ul RAW.ULAW",
        "-t s16 raw.sln",
        "-t wav -b 16 header-outranks.al",
    ];
    let mut names = vec!["rf64.wav"];
    desk.ok("ffmpeg -v error -f mulaw -ar 8000 -i number.ul -rf64 always rf64.wav");
    for form in forms {
        desk.ok(&format!("sox -r 8000 -c 1 number.ul {form}"));
        names.extend(form.rsplit(' ').next());
    }
    let run = desk.ok(&format!("mfgw detect --json --only 0 {}", names.join(" ")));
    assert_eq!(run.errors, "");
    let tones = run.events("tone");
    assert_eq!(tones.len(), SYMBOLS.len() * names.len());
    for (name, tones) in names.iter().zip(tones.chunks(SYMBOLS.len())) {
        assert!(tones.iter().all(|tone| tone["file"] == *name && tone["system"] == "r1"));
        let symbols: String = tones.iter().map(|tone| tone["symbol"].as_str().unwrap()).collect();
        assert_eq!(symbols, SYMBOLS, "{name}");
        assert_near(&tones[11]["start_ms"], 1628.0, 4.0);
    }

    let piped = [
        "sox -t ul -r 8000 -c 1 - -b 24 -t wav -",
        "sox -t ul -r 8000 -c 1 - -t au -",
        "ffmpeg -v error -f mulaw -ar 8000 -i - -f wav -",
    ];
    for writer in piped {
        let run = desk.pipe(&desk.pipe(&number(Law::Mu), writer).bytes, "mfgw detect --json -");
        assert_eq!((run.symbols(0).as_str(), run.errors.as_str()), (SYMBOLS, ""), "{writer}");
    }
}

#[test]
fn the_last_of_1024_channels_is_heard_through_a_pipe() {
    let mut channels = vec![Vec::new(); 1024];
    channels[1023] = number(Law::Mu)[..4000].to_vec();
    let file = wav(&interleave(Law::Mu, &channels), 1024, Some((u32::MAX, u32::MAX)));
    let run = Desk::new().pipe(&file, "mfgw detect --json -");
    assert_eq!((run.symbols(1023).as_str(), run.events("tone").len()), ("A21", 3));
    Desk::new().pipe(&wav(&[], 1025, None), "mfgw detect -").assert_says(1, "1 to 1024");
}

#[test]
fn a_truncated_file_gives_what_is_there_and_a_warning() {
    let desk = Desk::new();
    desk.save("cut.wav", &wav(&number(Law::Mu), 1, None)[..44 + 8 * 590]);
    let run = desk.run("mfgw detect --json cut.wav");
    run.assert_says(0, "cut.wav: truncated: the header promises 1.764 s of audio, and 0.590 s");
    assert_eq!(run.symbols(0), "A212");

    desk.save("odd.sln", &[0; 801]);
    desk.run("mfgw detect odd.sln").assert_says(0, "the last frame has 1 of its 2 bytes");
}

#[test]
fn a_length_that_was_never_updated_or_has_wrapped_hides_no_audio() {
    let desk = Desk::new();
    for (size, warned) in [(0, false), (0x7fff_f000, false), (1000, true)] {
        let run =
            desk.pipe(&wav(&number(Law::Mu), 1, Some((36 + size, size))), "mfgw detect --json -");
        assert_eq!(run.symbols(0), SYMBOLS);
        assert_eq!(run.errors.contains("the file goes on"), warned, "{}", run.errors);
    }
}

#[test]
fn a_chunk_after_the_audio_is_not_heard() {
    let tag = number(Law::Mu);
    let size = tag.len() as u32;
    let file =
        [&wav(&[0xff; 800], 1, Some((844 + size, 800)))[..], b"note", &size.to_le_bytes(), &tag];
    let run = Desk::new().pipe(&file.concat(), "mfgw detect --json -");
    assert_eq!((run.code, run.text(), run.errors.as_str()), (0, "", ""));
}

#[test]
fn a_raw_file_of_unknown_law_is_never_guessed_at() {
    let desk = Desk::new();
    for name in ["call.raw", "call.wav", "call"] {
        desk.save(name, &number(Law::A));
        desk.run(&format!("mfgw detect {name}")).assert_says(1, "--encoding");
        assert_eq!(
            desk.ok(&format!("mfgw detect --json --encoding alaw {name}")).symbols(0),
            SYMBOLS
        );
    }
    let run = desk.pipe(&wav(&number(Law::Mu), 1, None), "mfgw detect --json --encoding alaw -");
    run.assert_says(0, "the header says 1 x mu-law");
    assert_eq!(run.symbols(0), SYMBOLS);
}

#[test]
fn a_damaged_header_is_refused_or_read_and_never_panics() {
    let desk = Desk::new();
    desk.ok("mfgw generate --system r1 1 --lead-ms 0 --output good.au");
    let mut names = String::new();
    for (kind, good) in [("wav", wav(&[0x80; 400], 1, None)), ("au", desk.load("good.au"))] {
        for at in 0..44 {
            let with = |byte| [&good[..at], &[byte], &good[at + 1..]].concat();
            for (way, bytes) in
                [good[..at].to_vec(), with(0), with(1), with(0xff)].iter().enumerate()
            {
                let name = format!("{at}-{way}.{kind}");
                desk.save(&name, bytes);
                names += &format!(" {name}");
            }
        }
    }
    let run = desk.run(&format!("mfgw detect --system r1 {names}"));
    run.assert_says(1, "error: 30-0.wav: WAV format chunk at byte 12: it has 10 of the 16 bytes");
    assert!(!run.errors.contains("panicked"), "{}", run.errors);
}

#[test]
fn a_file_that_cannot_be_read_does_not_stop_the_others() {
    let desk = Desk::new();
    desk.save("a.al", &number(Law::A));
    desk.save("b.flac", b"fLaC");
    let run = desk.run("mfgw detect --json b.flac a.al missing.wav a.al");
    run.assert_says(1, "b.flac: this is a FLAC file");
    run.assert_says(1, "2 of 4 files could not be read");
    assert_eq!(run.symbols(0), SYMBOLS.repeat(2));
}
