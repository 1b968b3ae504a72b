//! Sun AU headers.

use anyhow::{Context, Result, bail, ensure};
use mfgw_dsp::Law;

use super::FRAME_RATE;
use super::encoding::{Encoding, Endian, Sample};
use super::input::Input;
use super::pcm::{Extent, Layout};

const FIXED_BYTES: usize = 24;
const UNKNOWN: u32 = u32::MAX;

const MULAW: u32 = 1;
const LINEAR_8: u32 = 2;
const LINEAR_16: u32 = 3;
const LINEAR_32: u32 = 5;
const FLOAT: u32 = 6;
const DOUBLE: u32 = 7;
const ALAW: u32 = 27;

pub(super) fn is_au(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b".snd" | b"dns."))
}

/// Reads up to the first sample.
pub(super) fn read_header(input: &mut Input) -> Result<Layout> {
    let header: [u8; FIXED_BYTES] = input
        .array()?
        .with_context(|| format!("the AU header ends at byte {}", input.position()))?;
    let endian = if header.starts_with(b".snd") { Endian::Big } else { Endian::Little };
    let [offset, size, encoding, rate, channels] =
        [4, 8, 12, 16, 20].map(|at| endian.read(&header[at..at + 4]) as u32);
    let sample = match encoding {
        MULAW => Sample::G711(Law::Mu),
        ALAW => Sample::G711(Law::A),
        LINEAR_8..=LINEAR_32 => Sample::Signed { bytes: encoding as usize - 1, endian },
        FLOAT => Sample::Float32(endian),
        DOUBLE => Sample::Float64(endian),
        _ => bail!(
            "AU encoding {encoding} is not linear, float, A-law or mu-law; \
             convert the file with `sox IN.au -e signed OUT.wav`"
        ),
    };
    let annotation = u64::from(offset).checked_sub(FIXED_BYTES as u64);
    ensure!(
        annotation.map_or(Ok(false), |bytes| input.skip(bytes))?,
        "the AU header puts the audio at byte {offset}, where there is none"
    );
    let extent = match size {
        0 | UNKNOWN => Extent::ToEnd,
        size => Extent::Last(size.into()),
    };
    Ok(Layout { sample, channels: channels as usize, rate, extent })
}

/// The header for `data_bytes` of audio, or for a length that is not known.
pub(super) fn header(encoding: Encoding, channels: u16, data_bytes: Option<u64>) -> Vec<u8> {
    let encoding = match encoding {
        Encoding::Alaw => ALAW,
        Encoding::Ulaw => MULAW,
        Encoding::S16le => LINEAR_16,
    };
    let size = data_bytes.and_then(|bytes| u32::try_from(bytes).ok()).unwrap_or(UNKNOWN);
    // The annotation is at least one word long.
    let fields = [FIXED_BYTES as u32 + 4, size, encoding, FRAME_RATE, channels.into(), 0];
    [b".snd", fields.map(u32::to_be_bytes).as_flattened()].concat()
}
