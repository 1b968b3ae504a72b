//! Reads and sends a media thread's datagrams many at a time.
//!
//! Every trunk and call has a socket of its own, so `recvmmsg` and `sendmmsg` have nothing to
//! gather. io_uring makes one system call of a batch across sockets. Without it, each datagram
//! takes its own.

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), path = "no_ring.rs")]
mod ring;
#[cfg(test)]
mod tests;

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use arrayvec::ArrayVec;
use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, SockaddrStorage, recvfrom, sendto};

use self::ring::Ring;

/// The datagrams of one system call. More would save little, and take more of the cache.
pub const BATCH: usize = 32;

/// Longer than any packet of ours, so that one which is cut short here fails its size check.
const MAX_DATAGRAM: usize = 32 * super::MAX_FRAMES + 64;

/// Counts what became of a stream's datagrams.
pub trait Tally: Send + Sync {
    fn count_sent(&self, result: Result<usize, Errno>);
}

/// The buffers that all the sockets of one media thread share, so that they stay in its cache.
/// It must stay on the thread that made it.
pub struct Batch {
    ring: Option<Ring>,
    reads: ArrayVec<Read, BATCH>,
    read_buffers: Box<[[u8; MAX_DATAGRAM]]>,
    sends: ArrayVec<Sending, BATCH>,
    send_buffers: Box<[Vec<u8>]>,
}

pub struct Datagram<'a> {
    /// What its socket was asked for under.
    pub owner: usize,
    pub from: SocketAddr,
    pub bytes: &'a [u8],
}

struct Read {
    owner: usize,
    socket: RawFd,
    /// The length and the sender. An unconnected socket has no error but that it is empty.
    arrival: Option<(usize, SocketAddr)>,
}

struct Sending {
    socket: RawFd,
    to: SockaddrStorage,
    tally: Arc<dyn Tally>,
}

impl Batch {
    /// One that makes a system call for each datagram.
    pub fn plain() -> Self {
        Self {
            ring: None,
            reads: ArrayVec::new(),
            read_buffers: vec![[0; _]; BATCH].into(),
            sends: ArrayVec::new(),
            send_buffers: (0..BATCH).map(|_| Vec::with_capacity(MAX_DATAGRAM)).collect(),
        }
    }

    /// Fails before Linux 6.1, and where io_uring is forbidden, as in most containers.
    pub fn with_io_uring() -> io::Result<Self> {
        Ok(Self { ring: Some(Ring::new()?), ..Self::plain() })
    }

    /// Takes up to [`BATCH`] sockets with their owners, and reads a datagram from each that has
    /// one. A socket may be named many times.
    pub fn read(&mut self, sockets: impl Iterator<Item = (usize, RawFd)>) {
        self.reads.clear();
        let read = |(owner, socket)| Read { owner, socket, arrival: None };
        self.reads.extend(sockets.take(BATCH).map(read));
        let (reads, buffers) = (&mut self.reads, &mut self.read_buffers);
        let done = self.ring.as_mut().map_or(0, |ring| ring.read(reads, buffers));
        for (read, buffer) in reads.iter_mut().zip(buffers).skip(done) {
            let arrival = recvfrom(read.socket, buffer).ok();
            read.arrival = arrival.and_then(|(length, from)| Some((length, address(&from?)?)));
        }
    }

    /// What the last [`Self::read`] brought, in order.
    pub fn datagrams(&self) -> impl Iterator<Item = Datagram<'_>> {
        self.reads.iter().zip(&self.read_buffers).filter_map(|(read, buffer)| {
            let (length, from) = read.arrival?;
            Some(Datagram { owner: read.owner, from, bytes: &buffer[..length] })
        })
    }

    /// Queues the datagram that `write` appends. Call [`Self::flush`] before the socket is closed
    /// or the caller lets go of the tally.
    pub fn send(
        &mut self,
        socket: &UdpSocket,
        to: SocketAddr,
        tally: Arc<dyn Tally>,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        if self.sends.is_full() {
            self.flush();
        }
        let buffer = &mut self.send_buffers[self.sends.len()];
        buffer.clear();
        write(buffer);
        self.sends.push(Sending { socket: socket.as_raw_fd(), to: to.into(), tally });
    }

    /// Sends what is queued, in order.
    pub fn flush(&mut self) {
        let (sends, buffers) = (&self.sends, &self.send_buffers);
        let done = self.ring.as_mut().map_or(0, |ring| ring.send(sends, buffers));
        for (Sending { socket, to, tally }, buffer) in sends.iter().zip(buffers).skip(done) {
            tally.count_sent(sendto(*socket, buffer, to, MsgFlags::empty()));
        }
        self.sends.clear();
    }
}

fn address(raw: &SockaddrStorage) -> Option<SocketAddr> {
    let v4 = raw.as_sockaddr_in().map(|&address| SocketAddr::V4(address.into()));
    v4.or_else(|| raw.as_sockaddr_in6().map(|&address| SocketAddr::V6(address.into())))
}
