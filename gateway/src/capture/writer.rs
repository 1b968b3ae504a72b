//! Writes a capture as a stream. Its header is valid from the start, so a recording that is
//! never finished can still be read.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsFd;
use std::path::Path;

use super::encoding::{self, Encoding};
use super::{MAX_CHANNELS, au, wav};

/// What surrounds the samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Container {
    Wav,
    Au,
    Raw,
}

impl Container {
    /// The container that a file's name stands for.
    pub fn from_extension(path: &Path) -> Option<Self> {
        match encoding::extension(path).as_str() {
            "wav" => Some(Self::Wav),
            "au" | "snd" => Some(Self::Au),
            "raw" | "pcm" => Some(Self::Raw),
            _ => Encoding::from_extension(path).map(|_| Self::Raw),
        }
    }
}

/// A capture at 8 kHz that is being written.
pub struct Writer {
    file: BufWriter<File>,
    container: Container,
    encoding: Encoding,
    channels: u16,
    /// Whether the header can be written again, once the length is known.
    rewindable: bool,
    data_bytes: u64,
}

impl Writer {
    /// Creates or replaces a file, or takes standard output for `-`, and writes the header.
    pub fn create(
        path: &Path,
        container: Container,
        encoding: Encoding,
        channels: usize,
    ) -> io::Result<Self> {
        if !(1..=MAX_CHANNELS).contains(&channels) {
            let problem = format!("a capture has 1 to {MAX_CHANNELS} channels, not {channels}");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
        }
        let (file, rewindable) = if path == Path::new("-") {
            (File::from(io::stdout().as_fd().try_clone_to_owned()?), false)
        } else {
            let file = File::create(path)?;
            let regular = file.metadata()?.is_file();
            (file, regular)
        };
        let (file, channels) = (BufWriter::new(file), channels as u16);
        let mut writer = Self { file, container, encoding, channels, rewindable, data_bytes: 0 };
        writer.write_header(None)?;
        Ok(writer)
    }

    /// Appends interleaved frames that are already in the writer's encoding.
    pub fn write(&mut self, frames: &[u8]) -> io::Result<()> {
        self.data_bytes += frames.len() as u64;
        self.file.write_all(frames)
    }

    /// Encodes and appends interleaved linear frames.
    pub fn write_linear(&mut self, frames: &[i16]) -> io::Result<()> {
        let encoded: Vec<u8> = match (self.encoding.law(), self.container) {
            (Some(law), _) => frames.iter().map(|&sample| law.encode(sample)).collect(),
            (None, Container::Au) => frames.iter().flat_map(|s| s.to_be_bytes()).collect(),
            (None, _) => frames.iter().flat_map(|s| s.to_le_bytes()).collect(),
        };
        self.write(&encoded)
    }

    /// Hands what has been written to the operating system.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }

    /// Puts the length in the header, where the file allows it.
    pub fn finish(mut self) -> io::Result<()> {
        if self.rewindable {
            if self.container == Container::Wav && self.data_bytes % 2 == 1 {
                // A RIFF chunk is padded to an even size.
                self.file.write_all(&[0])?;
            }
            self.file.rewind()?;
            self.write_header(Some(self.data_bytes))?;
        }
        self.flush()
    }

    fn write_header(&mut self, data_bytes: Option<u64>) -> io::Result<()> {
        let header = match self.container {
            Container::Wav => wav::header(self.encoding, self.channels, data_bytes),
            Container::Au => au::header(self.encoding, self.channels, data_bytes),
            Container::Raw => Vec::new(),
        };
        self.file.write_all(&header)?;
        self.flush()
    }
}
