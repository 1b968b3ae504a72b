//! A pseudowire's UDP socket.
//!
//! The socket is not connected: the kernel would then drop a stranger's packets uncounted, and
//! also those of a peer that sends from a port other than the one it listens on.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use nix::sys::socket::{setsockopt, sockopt};
use nix::{libc, setsockopt_impl, sockopt_impl};
use socket2::{Domain, Socket, Type};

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
