//! A pseudowire's UDP socket, read in batches.
//!
//! The socket is not connected: the kernel would then drop a stranger's packets uncounted, and
//! also those of a peer that sends from a port other than the one it listens on.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{
    MsgFlags, MultiHeaders, SockaddrIn, SockaddrIn6, SockaddrLike, recvmmsg, setsockopt, sockopt,
};
use nix::{libc, setsockopt_impl, sockopt_impl};
use socket2::{Domain, Socket, Type};

/// Datagrams that one system call can read.
const BATCH: usize = 8;

/// Longer than any packet of ours, so that one which is cut short here fails its size check.
const MAX_DATAGRAM: usize = 32 * super::MAX_FRAMES + 64;

/// The most datagrams read at a turn: half a second of the shortest usual packets. A flood
/// therefore holds up the thread's other trunks for well under a millisecond.
const MAX_READS: usize = 512;

type Buffers = [[u8; MAX_DATAGRAM]; BATCH];

sockopt_impl!(
    /// IP_MTU_DISCOVER, which is how Linux sets Don't Fragment.
    MtuDiscovery,
    SetOnly,
    libc::IPPROTO_IP,
    libc::IP_MTU_DISCOVER,
    libc::c_int
);

/// Opens a socket whose buffers hold `packets` packets of `size` bytes, as far as the system allows.
pub(super) fn bind(
    listen: SocketAddr,
    dscp: u8,
    packets: usize,
    size: usize,
) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(listen), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    let class = u32::from(dscp) << 2;
    if listen.is_ipv4() {
        socket.set_tos_v4(class)?;
        // Both RFCs ask for Don't Fragment.
        setsockopt(&socket, MtuDiscovery, &libc::IP_PMTUDISC_DO)?;
    } else {
        socket.set_only_v6(true)?;
        socket.set_tclass_v6(class)?;
        setsockopt(&socket, sockopt::Ipv6DontFrag, &true)?;
    }
    // The kernel charges each packet for its bookkeeping too.
    let bytes = packets * (size + 512);
    if socket.recv_buffer_size()? < 2 * bytes {
        socket.set_recv_buffer_size(bytes)?;
    }
    if socket.send_buffer_size()? < 2 * bytes {
        socket.set_send_buffer_size(bytes)?;
    }
    socket.bind(&listen.into())?;
    Ok(socket.into())
}

/// The buffers that all the links of one media thread read into, so that they stay in its cache.
pub struct Batch {
    buffers: Box<Buffers>,
    // The kernel leaves the length of each address in its header, so the families cannot share.
    v4: MultiHeaders<SockaddrIn>,
    v6: MultiHeaders<SockaddrIn6>,
}

impl Batch {
    pub fn new() -> Self {
        Self {
            buffers: Box::new([[0; _]; _]),
            v4: MultiHeaders::preallocate(BATCH, None),
            v6: MultiHeaders::preallocate(BATCH, None),
        }
    }

    /// Hands each waiting datagram to `take`, and says whether it came from `peer`.
    pub(super) fn read(
        &mut self,
        socket: &UdpSocket,
        peer: IpAddr,
        mut take: impl FnMut(&[u8], bool),
    ) {
        for _ in 0..MAX_READS / BATCH {
            let buffers = &mut self.buffers;
            let count = match peer {
                IpAddr::V4(peer) => {
                    read_batch(socket, &mut self.v4, buffers, |from| from.ip() == peer, &mut take)
                }
                IpAddr::V6(peer) => {
                    read_batch(socket, &mut self.v6, buffers, |from| from.ip() == peer, &mut take)
                }
            };
            if count < BATCH {
                break;
            }
        }
    }
}

fn read_batch<S: SockaddrLike + Copy>(
    socket: &UdpSocket,
    headers: &mut MultiHeaders<S>,
    buffers: &mut Buffers,
    is_peer: impl Fn(S) -> bool,
    take: &mut impl FnMut(&[u8], bool),
) -> usize {
    let mut arrivals = [(0, false); BATCH];
    let mut count = 0;
    {
        let mut slices = buffers.each_mut().map(|buffer| [IoSliceMut::new(buffer)]);
        let messages = recvmmsg(socket.as_raw_fd(), headers, &mut slices, MsgFlags::empty(), None);
        // An unconnected socket has no error to report but that it is empty.
        for message in messages.into_iter().flatten() {
            arrivals[count] = (message.bytes, message.address.is_some_and(&is_peer));
            count += 1;
        }
    }
    for (buffer, &(length, from_peer)) in buffers.iter().zip(&arrivals[..count]) {
        take(&buffer[..length], from_peer);
    }
    count
}
