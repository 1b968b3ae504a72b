//! A file or a pipe, read once from its start, with a look ahead.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::AsFd;
use std::path::Path;

pub(super) struct Input {
    file: File,
    /// Bytes that were looked at and not yet consumed.
    ahead: Vec<u8>,
    position: u64,
    length: Option<u64>,
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = if path == Path::new("-") {
            File::from(io::stdin().as_fd().try_clone_to_owned()?)
        } else {
            File::open(path)?
        };
        let metadata = file.metadata()?;
        let whole = metadata.is_file() && file.stream_position()? == 0;
        Ok(Self { file, ahead: Vec::new(), position: 0, length: whole.then_some(metadata.len()) })
    }

    /// Bytes consumed.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The size of a file; a pipe has none.
    pub fn length(&self) -> Option<u64> {
        self.length
    }

    /// The next `count` bytes, or as many as are left, without consuming them.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.ahead.len());
        (&self.file).take(missing as u64).read_to_end(&mut self.ahead)?;
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// The next `N` bytes, if there are so many.
    pub fn array<const N: usize>(&mut self) -> io::Result<Option<[u8; N]>> {
        let bytes = self.peek(N)?.try_into().ok();
        self.skip(N as u64)?;
        Ok(bytes)
    }

    /// Passes over `count` bytes, and says whether they were all there.
    pub fn skip(&mut self, count: u64) -> io::Result<bool> {
        Ok(io::copy(&mut self.take(count), &mut io::sink())? == count)
    }

    /// A file that can be read more than once: a pipe is first copied to a temporary file.
    pub fn into_seekable(mut self) -> io::Result<File> {
        if self.length.is_some() {
            return Ok(self.file);
        }
        let mut copy = tempfile::tempfile()?;
        io::copy(&mut self, &mut copy)?;
        Ok(copy)
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if self.ahead.is_empty() {
            self.file.read(buffer)?
        } else {
            let count = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..count);
            count
        };
        self.position += count as u64;
        Ok(count)
    }
}
