//! Stands in for io_uring on the processors where it is not used.

use std::io;

use super::{MAX_DATAGRAM, Read, Sending};

pub enum Ring {}

impl Ring {
    pub fn new() -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn read(&mut self, _: &mut [Read], _: &mut [[u8; MAX_DATAGRAM]]) -> usize {
        match *self {}
    }

    pub fn send(&mut self, _: &[Sending], _: &[Vec<u8>]) -> usize {
        match *self {}
    }
}
