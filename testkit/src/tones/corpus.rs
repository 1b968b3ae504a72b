//! Speech and music in which no receiver should find a signal, read where Debian installs them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use mfgw_dsp::Law;

/// English prompts, from `asterisk-core-sounds-en-wav`.
pub const ENGLISH: &str = "/usr/share/asterisk/sounds/en_US_f_Allison";
/// French prompts, from `asterisk-core-sounds-fr-wav`.
pub const FRENCH: &str = "/usr/share/asterisk/sounds/fr_CA_f_June";
/// Music, from `asterisk-moh-opsound-wav`.
pub const MUSIC: &str = "/usr/share/asterisk/moh";

/// Every WAV file under `folder`, end to end. They must be 16-bit mono at 8 kHz.
pub fn read(folder: impl AsRef<Path>) -> io::Result<Vec<i16>> {
    let mut paths = Vec::new();
    find_wav_files(folder.as_ref(), &mut paths)?;
    paths.sort();
    let mut samples = Vec::new();
    for path in paths {
        let file = fs::read(&path)?;
        let problem =
            || io::Error::other(format!("{} is not 16-bit mono at 8 kHz", path.display()));
        let data = wav_data(&file).ok_or_else(problem)?;
        samples.extend(data.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)));
    }
    if samples.is_empty() {
        return Err(io::Error::other(format!("no WAV files in {}", folder.as_ref().display())));
    }
    Ok(samples)
}

/// Linear samples as G.711.
pub fn compress(law: Law, samples: &[i16]) -> Vec<u8> {
    samples.iter().map(|&sample| law.encode(sample)).collect()
}

fn find_wav_files(folder: &Path, paths: &mut Vec<PathBuf>) -> io::Result<()> {
    let named = |error: io::Error| io::Error::other(format!("{}: {error}", folder.display()));
    for entry in fs::read_dir(folder).map_err(named)? {
        let path = entry?.path();
        if path.is_dir() {
            find_wav_files(&path, paths)?;
        } else if path.extension().is_some_and(|extension| extension == "wav") {
            paths.push(path);
        }
    }
    Ok(())
}

fn wav_data(file: &[u8]) -> Option<&[u8]> {
    /// Integer PCM, one channel, 8,000 Hz, 16,000 bytes a second, 2 bytes and 16 bits a sample.
    const FORMAT: [u8; 16] = [1, 0, 1, 0, 0x40, 0x1F, 0, 0, 0x80, 0x3E, 0, 0, 2, 0, 16, 0];
    let mut rest = file.get(12..)?;
    loop {
        let length = u32::from_le_bytes(*rest.get(4..)?.first_chunk()?) as usize;
        let body = rest.get(8..8 + length)?;
        match &rest[..4] {
            b"fmt " if !body.starts_with(&FORMAT) => return None,
            b"data" => return Some(body),
            _ => rest = rest.get(8 + length.next_multiple_of(2)..)?,
        }
    }
}
