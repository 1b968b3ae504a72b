//! The sockets that carry H.248: UDP, or TCP with TPKT, over IPv4 and IPv6.

mod connection;
mod tcp;
mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use bytes::Bytes;
use socket2::{Domain, Socket, Type};

use self::tcp::Tcp;
use self::udp::Udp;
use crate::config::{ControlConfig, TransportKind};

pub enum Input {
    Message {
        from: SocketAddr,
        payload: Bytes,
    },
    /// Someone has connected. Pass it to [`Transport::adopt`], or drop it.
    Caller {
        from: SocketAddr,
        stream: tokio::net::TcpStream,
    },
    /// A connection has ended, or could not be made.
    Closed {
        peer: SocketAddr,
        cause: io::Error,
    },
}

pub enum Transport {
    Udp(Udp),
    Tcp(Tcp),
}

impl Transport {
    pub async fn bind(config: &ControlConfig) -> Result<Self> {
        let bound = match config.transport {
            TransportKind::Udp => Udp::bind(config.listen).await.map(Self::Udp),
            TransportKind::Tcp => {
                Tcp::bind(config.listen, config.transactions.give_up).map(Self::Tcp)
            }
        };
        bound.with_context(|| format!("cannot listen on {} {}", config.transport, config.listen))
    }

    /// The address at which `peer` sees the gateway.
    pub fn local_address(&self, peer: SocketAddr) -> io::Result<SocketAddr> {
        let mut local = match self {
            Self::Udp(udp) => udp.local_address()?,
            Self::Tcp(tcp) => tcp.local_address()?,
        };
        if local.ip().is_unspecified() {
            local.set_ip(source_towards(peer).unwrap_or(local.ip()));
        }
        Ok(local)
    }

    /// Waits for input. Nothing is lost if the wait is abandoned.
    pub async fn receive(&mut self) -> Input {
        match self {
            Self::Udp(udp) => udp.receive().await,
            Self::Tcp(tcp) => tcp.receive().await,
        }
    }

    /// Input that is already there.
    pub fn try_receive(&mut self) -> Option<Input> {
        match self {
            Self::Udp(udp) => udp.try_receive(),
            Self::Tcp(tcp) => tcp.try_receive(),
        }
    }

    /// Never waits. With `dial`, TCP makes a connection if it has none to `to`.
    pub fn send(&mut self, to: SocketAddr, payload: Bytes, dial: bool) -> io::Result<()> {
        match self {
            Self::Udp(udp) => udp.send(to, &payload),
            Self::Tcp(tcp) => tcp.send(to, payload, dial),
        }
    }

    pub fn adopt(&mut self, from: SocketAddr, stream: tokio::net::TcpStream) {
        if let Self::Tcp(tcp) = self {
            tcp.adopt(from, stream);
        }
    }

    pub fn close(&mut self, peer: SocketAddr) {
        if let Self::Tcp(tcp) = self {
            tcp.close(peer);
        }
    }
}

/// A socket that does not block, and on `[::]` serves IPv4 too.
fn open(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    Ok(socket)
}

/// An IPv4 peer of an IPv6 socket, under the address that the configuration knows it by.
fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}

/// Asks the routing table. Connecting a UDP socket sends nothing.
fn source_towards(peer: SocketAddr) -> Option<IpAddr> {
    let socket = open(peer, Type::DGRAM).ok()?;
    socket.connect(&peer.into()).ok()?;
    Some(socket.local_addr().ok()?.as_socket()?.ip())
}
