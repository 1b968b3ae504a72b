//! Copies H.248 messages to the recordings that want them.
//!
//! Each becomes one of Wireshark's exported PDUs, which names its dissector. It is therefore decoded
//! on any port, and no IP, UDP or TCP header has to be made up.

use std::net::{IpAddr, SocketAddr};
use std::time::SystemTime;

use super::{Feed, Kind};
use crate::config::TransportKind;

/// The tags of an exported PDU.
#[derive(Clone, Copy)]
enum Tag {
    End = 0,
    Dissector = 12,
    Ipv4Source = 20,
    Ipv4Destination = 21,
    Ipv6Source = 22,
    Ipv6Destination = 23,
    PortType = 24,
    SourcePort = 25,
    DestinationPort = 26,
}

/// What every BER message opens with.
const SEQUENCE: u8 = 0x30;

pub struct Recorder {
    transport: TransportKind,
    feeds: Vec<Feed>,
}

impl Recorder {
    pub fn new(transport: TransportKind) -> Self {
        Self { transport, feeds: Vec::new() }
    }

    pub fn add(&mut self, feed: Feed) {
        self.feeds.retain(Feed::is_read);
        self.feeds.push(feed);
    }

    pub fn record(&mut self, from: SocketAddr, to: SocketAddr, message: &[u8]) {
        self.feeds.retain(Feed::is_read);
        if self.feeds.is_empty() {
            return;
        }
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let packet = self.packet(from, to, message);
        for feed in &mut self.feeds {
            feed.push(Kind::Packet, time, packet.iter().copied());
        }
    }

    fn packet(&self, from: SocketAddr, to: SocketAddr, message: &[u8]) -> Vec<u8> {
        let mut packet = Vec::with_capacity(96 + message.len());
        let mut put = |tag: Tag, value: &[u8]| {
            packet.extend([tag as u16, value.len() as u16].map(u16::to_be_bytes).as_flattened());
            packet.extend(value);
        };
        // A value fills a multiple of four bytes.
        put(
            Tag::Dissector,
            if message.first() == Some(&SEQUENCE) { b"h248" } else { b"megaco\0\0" },
        );
        let ends = [
            (from, Tag::Ipv4Source, Tag::Ipv6Source, Tag::SourcePort),
            (to, Tag::Ipv4Destination, Tag::Ipv6Destination, Tag::DestinationPort),
        ];
        let port_type: u32 = match self.transport {
            TransportKind::Tcp => 2,
            TransportKind::Udp => 3,
        };
        put(Tag::PortType, &port_type.to_be_bytes());
        for (address, ipv4, ipv6, port) in ends {
            match address.ip() {
                IpAddr::V4(ip) => put(ipv4, &ip.octets()),
                IpAddr::V6(ip) => put(ipv6, &ip.octets()),
            }
            put(port, &u32::from(address.port()).to_be_bytes());
        }
        put(Tag::End, &[]);
        packet.extend(message);
        packet
    }
}
