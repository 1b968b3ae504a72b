//! Loopback ports for a process that has not started yet.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, UdpSocket};

/// A free UDP address that stays free until somebody binds it on purpose.
///
/// The port lies below those that the system hands out and below the default RTP range. Other
/// test processes are kept off it by holding the TCP port of that number until this one exits.
pub fn reserve(ip: IpAddr) -> SocketAddr {
    let claim = |port: u16| {
        let claim = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        let address = UdpSocket::bind((ip, port)).ok()?.local_addr().ok()?;
        std::mem::forget(claim);
        Some(address)
    };
    let first = fastrand::u16(10_000..19_000);
    (first..20_000).find_map(claim).unwrap_or_else(|| panic!("no free UDP port on {ip}"))
}
