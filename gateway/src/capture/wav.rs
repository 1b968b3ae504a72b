//! WAV headers: RIFF, its big-endian twin RIFX, and RF64 for files past 4 GiB.

use anyhow::{Context, Result, bail, ensure};
use mfgw_dsp::Law;

use super::FRAME_RATE;
use super::encoding::{Encoding, Endian, Sample};
use super::input::Input;
use super::pcm::{Extent, Layout};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const ALAW: u16 = 6;
const MULAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;

/// The length field of a header that was written before the length was known.
const UNKNOWN: u32 = u32::MAX;

pub(super) fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
}

/// Reads up to the first sample.
pub(super) fn read_header(input: &mut Input) -> Result<Layout> {
    let cut = |input: &Input| {
        format!("the WAV header ends at byte {}, before any audio", input.position())
    };
    let riff: [u8; 12] = input.array()?.with_context(|| cut(input))?;
    ensure!(&riff[8..] == b"WAVE", "this RIFF file holds `{}`, not WAVE", riff[8..].escape_ascii());
    let endian = if riff.starts_with(b"RIFX") { Endian::Big } else { Endian::Little };
    let mut riff_size = endian.read(&riff[4..8]);
    let mut wide_data_size = None;
    let mut layout = None;
    loop {
        let at = input.position();
        let chunk: [u8; 8] = input.array()?.with_context(|| cut(input))?;
        let size = endian.read(&chunk[4..]);
        let body = input.peek(size.min(40) as usize)?;
        match &chunk[..4] {
            b"fmt " => {
                let format = read_format(body, endian);
                layout = Some(format.with_context(|| format!("WAV format chunk at byte {at}"))?);
            }
            b"ds64" if body.len() >= 16 => {
                riff_size = endian.read(&body[..8]);
                wide_data_size = Some(endian.read(&body[8..16]));
            }
            b"data" => {
                let layout: Layout = layout.with_context(|| {
                    format!("the WAV audio at byte {at} has no format chunk before it")
                })?;
                let size = wide_data_size.or((!is_placeholder(size)).then_some(size));
                return Ok(Layout { extent: extent(input, size, riff_size), ..layout });
            }
            _ => {}
        }
        ensure!(
            input.skip(size + size % 2)?,
            "the WAV chunk `{}` at byte {at} runs past the end of the file, before any audio",
            chunk[..4].escape_ascii()
        );
    }
}

/// Programs that write to a pipe claim about 2 GiB (sox, arecord) or 4 GiB (ffmpeg).
fn is_placeholder(size: u64) -> bool {
    (0x7fff_0000..=0x8000_0000).contains(&size) || size >= 0xffff_0000
}

fn extent(input: &Input, data_size: Option<u64>, riff_size: u64) -> Extent {
    let Some(size) = data_size.filter(|&size| size > 0) else {
        return Extent::ToEnd;
    };
    let end = input.position().saturating_add(size);
    let wrapped = input.length().is_some_and(|length| length.saturating_sub(end) >= 1 << 32);
    if wrapped {
        Extent::ToEnd
    } else if riff_size >= end && !is_placeholder(riff_size) {
        // The RIFF size leaves out its own 8 bytes, so there is room for another chunk.
        Extent::Exactly(size)
    } else {
        Extent::Last(size)
    }
}

fn read_format(body: &[u8], endian: Endian) -> Result<Layout> {
    ensure!(body.len() >= 16, "it has {} of the 16 bytes that it needs", body.len());
    let word = |at: usize| endian.read(&body[at..at + 2]) as u16;
    let (channels, frame_bytes, bits) = (usize::from(word(2)), usize::from(word(12)), word(14));
    let tag = match word(0) {
        EXTENSIBLE if body.len() >= 26 => word(24),
        tag => tag,
    };
    // Samples may be padded, as 24 bits in 4 bytes: then the frame size tells their width.
    let least = usize::from(bits).div_ceil(8);
    let padded = frame_bytes.checked_div(channels).filter(|&w| (least..=8).contains(&w));
    let sample = match (tag, padded.unwrap_or(least)) {
        (ALAW, _) => Sample::G711(Law::A),
        (MULAW, _) => Sample::G711(Law::Mu),
        (PCM, 1) => Sample::Unsigned8,
        (PCM, bytes @ 2..=4) => Sample::Signed { bytes, endian },
        (FLOAT, 4) => Sample::Float32(endian),
        (FLOAT, 8) => Sample::Float64(endian),
        (PCM | FLOAT, _) => bail!("samples of {bits} bits cannot be read"),
        _ => bail!(
            "format {tag:#06x} is not linear, float, A-law or mu-law; \
             convert the file with `sox IN.wav -e signed OUT.wav`"
        ),
    };
    let rate = endian.read(&body[4..8]) as u32;
    Ok(Layout { sample, channels, rate, extent: Extent::ToEnd })
}

/// The header for `data_bytes` of audio. Without a length, or past 4 GiB, it tells a reader to
/// go on to the end of the file. Its own length is the same either way.
pub(super) fn header(encoding: Encoding, channels: u16, data_bytes: Option<u64>) -> Vec<u8> {
    let tag = match encoding {
        Encoding::Alaw => ALAW,
        Encoding::Ulaw => MULAW,
        Encoding::S16le => PCM,
    };
    let width = encoding.width() as u16;
    let frame_bytes = width * channels;
    let field = |value: Option<u64>| {
        value.and_then(|value| u32::try_from(value).ok()).unwrap_or(UNKNOWN).to_le_bytes()
    };

    let mut chunks = b"WAVEfmt ".to_vec();
    chunks.extend(if tag == PCM { 16u32 } else { 18 }.to_le_bytes());
    chunks.extend([tag, channels].map(u16::to_le_bytes).as_flattened());
    chunks.extend(FRAME_RATE.to_le_bytes());
    chunks.extend((FRAME_RATE * u32::from(frame_bytes)).to_le_bytes());
    chunks.extend([frame_bytes, 8 * width].map(u16::to_le_bytes).as_flattened());
    if tag != PCM {
        chunks.extend(b"\0\0fact\x04\0\0\0");
        chunks.extend(field(data_bytes.map(|bytes| bytes / u64::from(frame_bytes))));
    }
    chunks.extend(b"data");
    chunks.extend(field(data_bytes));
    let riff_size = data_bytes.map(|bytes| chunks.len() as u64 + bytes + bytes % 2);
    [b"RIFF".as_slice(), &field(riff_size), &chunks].concat()
}
