//! Opens the pairs of sockets that RTP terminations use.

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Weak};

use anyhow::{Context, Result};
use megaco::{ErrorCode, ErrorDescriptor};
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use crate::config::{PortRange, RtpConfig};

pub struct Sockets {
    pub port: u16,
    /// Shared with a media thread, which hands its share back to be closed.
    pub rtp: Arc<UdpSocket>,
    pub rtcp: UdpSocket,
}

pub struct Ports {
    address: IpAddr,
    range: PortRange,
    dscp: u8,
    /// Each pair's RTP socket, while it is open.
    open: Vec<Weak<UdpSocket>>,
    /// Pairs are taken in turn, so that a new call does not get the last one's stragglers.
    next: usize,
}

impl Ports {
    pub fn new(config: &RtpConfig) -> Result<Self> {
        let RtpConfig { address, ports, dscp, .. } = *config;
        UdpSocket::bind((address, 0))
            .with_context(|| format!("[rtp]: cannot listen on the address {address}"))?;
        let open = std::iter::repeat_with(Weak::new).take(ports.pairs()).collect();
        Ok(Self { address, range: ports, dscp, open, next: 0 })
    }

    /// The pair at `port`, or the next that is free.
    pub fn open(&mut self, port: Option<u16>) -> Result<Sockets, ErrorDescriptor> {
        let refusal = |text| ErrorDescriptor::new(ErrorCode::INSUFFICIENT_RESOURCES, text);
        let asked = port.and_then(|port| self.range.pair(port));
        let (first, count) = asked.map_or((self.next, self.open.len()), |pair| (pair, 1));
        for pair in (first..first + count).map(|pair| pair % self.range.pairs()) {
            if self.open[pair].strong_count() > 0 {
                continue;
            }
            match self.open_pair(self.range.port(pair)) {
                Ok(sockets) => {
                    self.open[pair] = Arc::downgrade(&sockets.rtp);
                    self.next = asked.map_or(pair + 1, |_| self.next);
                    return Ok(sockets);
                }
                // Another program has it.
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                Err(error) => return Err(refusal(format!("cannot open an RTP port: {error}"))),
            }
        }
        Err(refusal(match port {
            Some(port) => format!("the RTP port {port} is in use"),
            None => format!("all {count} pairs of RTP ports are in use"),
        }))
    }

    fn open_pair(&self, port: u16) -> io::Result<Sockets> {
        let (rtp, rtcp) = (self.bind(port)?, self.bind(port + 1)?);
        // Reports are read long after they arrive, and the round trip needs to know when that was.
        setsockopt(&rtcp, sockopt::ReceiveTimestamp, &true)?;
        Ok(Sockets { port, rtp: Arc::new(rtp), rtcp })
    }

    fn bind(&self, port: u16) -> io::Result<UdpSocket> {
        let address = SocketAddr::new(self.address, port);
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM.nonblocking(), None)?;
        socket.bind(&address.into())?;
        let class = u32::from(self.dscp) << 2;
        if address.is_ipv4() { socket.set_tos_v4(class) } else { socket.set_tclass_v6(class) }?;
        Ok(socket.into())
    }
}
