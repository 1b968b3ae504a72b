//! The UDP datagrams in a pcap or pcapng file.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result};
use etherparse::{EtherType, NetSlice, SlicedPacket, TransportSlice};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

const PCAPNG_MAGIC: &[u8; 4] = b"\x0a\x0d\x0d\x0a";

/// Four times tcpdump's largest snapshot.
const BUFFER_BYTES: usize = 1 << 20;

pub fn is_pcap(start: &[u8]) -> bool {
    matches!(
        start.get(..4),
        Some([0xd4, 0xc3, 0xb2, 0xa1] | [0xa1, 0xb2, 0xc3, 0xd4])
            | Some([0x4d, 0x3c, 0xb2, 0xa1] | [0xa1, 0xb2, 0x3c, 0x4d])
    ) || start.starts_with(PCAPNG_MAGIC)
}

pub struct Datagram<'a> {
    pub time: Duration,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub payload: &'a [u8],
}

enum Format {
    Pcap(PcapReader<File>),
    PcapNg(PcapNgReader<File>),
}

/// What has been read, and what could not be.
#[derive(Default)]
pub struct Tally {
    pub packets: u64,
    /// Close to the position in the file: framing is estimated.
    pub bytes: u64,
    /// Packets of which only the start was saved.
    pub clipped: u64,
    pub unknown_link: Option<DataLink>,
    /// Why reading stopped before the end.
    pub damage: Option<String>,
}

pub struct Datagrams {
    format: Format,
    pub tally: Tally,
}

impl Datagrams {
    /// Starts from the beginning of the file.
    pub fn open(file: &File) -> Result<Self> {
        let mut file = file.try_clone()?;
        let mut magic = [0; 4];
        file.rewind()?;
        file.read_exact(&mut magic)?;
        file.rewind()?;
        let format = if &magic == PCAPNG_MAGIC {
            let reader = PcapNgReader::with_capacity(file, BUFFER_BYTES);
            Format::PcapNg(reader.context("the pcapng header is damaged")?)
        } else {
            let reader = PcapReader::with_capacity(file, BUFFER_BYTES);
            Format::Pcap(reader.context("the pcap header is damaged")?)
        };
        Ok(Self { format, tally: Tally::default() })
    }

    /// Reads one record, and visits it if it is UDP. False at the end, or at damage.
    pub fn step(&mut self, visit: impl FnOnce(Datagram)) -> bool {
        let read = match &mut self.format {
            Format::Pcap(reader) => step_pcap(reader, &mut self.tally, visit),
            Format::PcapNg(reader) => step_pcapng(reader, &mut self.tally, visit),
        };
        read.unwrap_or_else(|error| {
            let cut = error.chain().any(|cause| {
                cause
                    .downcast_ref()
                    .is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::UnexpectedEof)
            });
            let packet = self.tally.packets + 1;
            self.tally.damage = Some(if cut {
                format!("truncated or damaged in packet {packet}; read up to there")
            } else {
                format!("damaged at packet {packet} ({error:#}); read up to there")
            });
            false
        })
    }
}

fn step_pcap(
    reader: &mut PcapReader<File>,
    tally: &mut Tally,
    visit: impl FnOnce(Datagram),
) -> Result<bool> {
    let header = reader.header();
    // The raw form, because many writers leave a snapshot length that their packets exceed.
    let Some(packet) = reader.next_raw_packet().transpose()? else {
        return Ok(false);
    };
    let fraction = match header.ts_resolution {
        PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
        PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
    };
    let time = Duration::from_secs(packet.ts_sec.into()) + fraction;
    let frame = Frame { link: header.datalink, time, data: &packet.data, length: packet.orig_len };
    tally.bytes += 16 + packet.data.len() as u64;
    frame.dissect(tally).map(visit);
    Ok(true)
}

fn step_pcapng(
    reader: &mut PcapNgReader<File>,
    tally: &mut Tally,
    visit: impl FnOnce(Datagram),
) -> Result<bool> {
    tally.bytes = reader.bytes_parsed();
    let Some((block, state)) = reader.next_block().transpose()? else {
        return Ok(false);
    };
    let (interface, time, data, length) = match &block {
        Block::EnhancedPacket(p) => (p.interface_id as usize, p.timestamp, &p.data, p.original_len),
        Block::Packet(p) => (p.interface_id.into(), p.timestamp, &p.data, p.original_len),
        Block::SimplePacket(p) => (0, Duration::ZERO, &p.data, p.original_len),
        _ => return Ok(true),
    };
    let link =
        state.interfaces().get(interface).context("its interface is not described")?.linktype;
    Frame { link, time, data, length }.dissect(tally).map(visit);
    Ok(true)
}

struct Frame<'a> {
    link: DataLink,
    time: Duration,
    data: &'a [u8],
    /// Its length on the wire.
    length: u32,
}

impl<'a> Frame<'a> {
    fn dissect(self, tally: &mut Tally) -> Option<Datagram<'a>> {
        tally.packets += 1;
        let data = self.data;
        let cooked = |protocol_at: usize, header: usize| {
            let protocol = EtherType(u16::from_be_bytes(*data.get(protocol_at..)?.first_chunk()?));
            SlicedPacket::from_ether_type(protocol, data.get(header..)?).ok()
        };
        let packet = match self.link {
            DataLink::ETHERNET => SlicedPacket::from_ethernet(data).ok(),
            DataLink::LINUX_SLL => cooked(14, 16),
            DataLink::LINUX_SLL2 => cooked(0, 20),
            DataLink::NULL | DataLink::LOOP => SlicedPacket::from_ip(data.get(4..)?).ok(),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => SlicedPacket::from_ip(data).ok(),
            link => {
                tally.unknown_link = Some(link);
                return None;
            }
        };
        tally.clipped += u64::from(packet.is_none() && data.len() < self.length as usize);
        let packet = packet?;
        let (source, destination): (IpAddr, IpAddr) = match packet.net? {
            NetSlice::Ipv4(ip) => (ip.header().source().into(), ip.header().destination().into()),
            NetSlice::Ipv6(ip) => (ip.header().source().into(), ip.header().destination().into()),
            NetSlice::Arp(_) => return None,
        };
        let TransportSlice::Udp(udp) = packet.transport? else {
            return None;
        };
        Some(Datagram {
            time: self.time,
            source: SocketAddr::new(source, udp.source_port()),
            destination: SocketAddr::new(destination, udp.destination_port()),
            payload: udp.payload(),
        })
    }
}
