//! Reads the files that people write, the same way however they were saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

/// The largest configuration or message file. An STM-16 of trunks takes a fiftieth of it.
const MAX_BYTES: u64 = 16 << 20;

/// Reads a text file, or standard input for `-`.
pub fn read(path: &Path) -> Result<String> {
    decode(&read_bytes(path)?).with_context(|| format!("cannot read {}", path.display()))
}

/// Reads a file that may be binary, or standard input for `-`.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut fill = |source: &mut dyn Read| source.take(MAX_BYTES + 1).read_to_end(&mut bytes);
    if path == Path::new("-") {
        fill(&mut io::stdin())
    } else {
        File::open(path).and_then(|mut file| fill(&mut file))
    }
    .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= MAX_BYTES,
        "{} is larger than the limit of {} MiB",
        path.display(),
        MAX_BYTES >> 20
    );
    Ok(bytes)
}

/// Decodes UTF-8 or marked UTF-16, without the byte-order mark and with `\n` as the line end.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => utf8(rest)?,
    };
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String> {
    String::from_utf8(bytes.to_vec()).map_err(|error| {
        let at = error.utf8_error().valid_up_to();
        let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
        anyhow!("line {line}: byte {:#04x} is not UTF-8; save the file as UTF-8", bytes[at])
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units)
        .ok()
        .filter(|_| odd.is_empty())
        .context("the file is marked as UTF-16 but is damaged; save it as UTF-8")
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let marked = "\u{feff}a = \"é\"\r\nb = 2\r\n";
        let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for saved in [marked.as_bytes(), &little, &big, "a = \"é\"\rb = 2\r".as_bytes()] {
            assert_eq!(decode(saved).unwrap(), "a = \"é\"\nb = 2\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        let error = decode(b"a = 1\nb = \"\xe9\"\n").unwrap_err().to_string();
        assert!(error.starts_with("line 2: byte 0xe9"), "{error}");
    }
}
