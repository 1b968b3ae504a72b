//! H.248 over UDP: one message in each datagram (D.1).

use std::io;
use std::net::SocketAddr;

use bytes::Bytes;
use socket2::Type;
use tokio::net::UdpSocket;

use super::{Input, canonical, open};

/// Room for bursts. The kernel grants at most `net.core.rmem_max` and `wmem_max`.
const SOCKET_BUFFER: usize = 4 << 20;

pub struct Udp {
    socket: UdpSocket,
    is_ipv6: bool,
    buffer: Box<[u8]>,
}

impl Udp {
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = open(address, Type::DGRAM)?;
        socket.set_recv_buffer_size(SOCKET_BUFFER)?;
        socket.set_send_buffer_size(SOCKET_BUFFER)?;
        socket.bind(&address.into())?;
        let socket = UdpSocket::from_std(socket.into())?;
        // Until tokio has seen that, it would refuse the registration without trying.
        socket.writable().await?;
        let buffer = vec![0; megaco::MAX_MESSAGE_LEN].into();
        Ok(Self { socket, is_ipv6: address.is_ipv6(), buffer })
    }

    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    pub async fn receive(&mut self) -> Input {
        loop {
            // An error here reports an earlier datagram that went astray, which timers deal with.
            if let Ok(received) = self.socket.recv_from(&mut self.buffer).await {
                return self.message(received);
            }
        }
    }

    pub fn try_receive(&mut self) -> Option<Input> {
        let received = self.socket.try_recv_from(&mut self.buffer).ok()?;
        Some(self.message(received))
    }

    fn message(&self, (length, from): (usize, SocketAddr)) -> Input {
        let payload = Bytes::copy_from_slice(&self.buffer[..length]);
        Input::Message { from: canonical(from), payload }
    }

    pub fn send(&self, mut to: SocketAddr, payload: &[u8]) -> io::Result<()> {
        if let (SocketAddr::V4(peer), true) = (to, self.is_ipv6) {
            to.set_ip(peer.ip().to_ipv6_mapped().into());
        }
        self.socket.try_send_to(payload, to).map(drop)
    }
}
