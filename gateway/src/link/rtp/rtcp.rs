//! Sender and receiver reports (RFC 3550 6), made from a stream's counters.
//!
//! This allocates, so it runs on the control side.

use std::time::{Duration, SystemTime};

use rtcp_types::prelude::*;
use rtcp_types::{
    Bye, Compound, Packet, ReceiverReport, ReportBlock, ReportBlockBuilder, Sdes, SdesChunk,
    SdesItem, SenderReport,
};

use super::counters::Counters;

/// The seconds from 1900 to 1970.
const NTP_TO_UNIX: u64 = 2_208_988_800;

/// The most that the signed 24-bit count of lost packets holds.
const MAX_LOST: u64 = 0x7F_FFFF;

/// A time in NTP's format: seconds since 1900, with 32 bits of fraction.
fn ntp(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let fraction = (u64::from(since.subsec_nanos()) << 32) / 1_000_000_000;
    (since.as_secs() + NTP_TO_UNIX) << 32 | fraction
}

/// The middle of an NTP time, which counts 65,536ths of a second.
fn middle(ntp: u64) -> u32 {
    (ntp >> 16) as u32
}

/// The other end's last sender report.
struct LastReport {
    ssrc: u32,
    sent: u32,
    received: u32,
}

pub struct Reporter {
    ssrc: u32,
    cname: String,
    /// The packets sent as of the last report and the one before.
    sent: [u64; 2],
    /// The packets received and expected as of the last report.
    received: u64,
    expected: u64,
    last_report: Option<LastReport>,
    round_trip: Option<Duration>,
}

impl Reporter {
    pub fn new(ssrc: u32, cname: String) -> Self {
        let (last_report, round_trip) = (None, None);
        Self { ssrc, cname, sent: [0; 2], received: 0, expected: 0, last_report, round_trip }
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// A compound packet for the instant `now`, whose RTP timestamp is `timestamp`.
    pub fn report(
        &mut self,
        now: SystemTime,
        timestamp: u32,
        counters: &Counters,
        leaving: bool,
    ) -> Vec<u8> {
        let block = self.report_block(now, counters).into_iter();
        let sent = counters.packets_sent.get();
        let is_sender = sent != self.sent[1];
        self.sent = [sent, self.sent[0]];
        let compound = if is_sender {
            let report = SenderReport::builder(self.ssrc)
                .ntp_timestamp(ntp(now))
                .rtp_timestamp(timestamp)
                .packet_count(sent as u32)
                .octet_count(counters.octets_sent.get() as u32);
            Compound::builder()
                .add_packet(block.fold(report, |to, block| to.add_report_block(block)))
        } else {
            let report = ReceiverReport::builder(self.ssrc);
            Compound::builder()
                .add_packet(block.fold(report, |to, block| to.add_report_block(block)))
        };
        let name = SdesItem::builder(SdesItem::CNAME, &self.cname);
        let mut compound = compound
            .add_packet(Sdes::builder().add_chunk(SdesChunk::builder(self.ssrc).add_item(name)));
        if leaving {
            compound = compound.add_packet(Bye::builder().add_source(self.ssrc));
        }
        let mut packet = vec![0; 256];
        let length = compound.write_into(&mut packet).unwrap_or(0);
        packet.truncate(length);
        packet
    }

    /// Of the source, if it has been heard since the last report.
    fn report_block(&mut self, now: SystemTime, counters: &Counters) -> Option<ReportBlockBuilder> {
        let since = |before: &mut u64, count: u64| count - std::mem::replace(before, count);
        let expected = since(&mut self.expected, counters.packets_expected.get());
        let received = since(&mut self.received, counters.packets_received.get());
        if received == 0 {
            return None;
        }
        let ssrc = counters.ssrc.get() as u32;
        let last = self.last_report.as_ref().filter(|last| last.ssrc == ssrc);
        let delay = last.map_or(0, |last| middle(ntp(now)).wrapping_sub(last.received));
        let block = ReportBlock::builder(ssrc)
            .fraction_lost((expected.saturating_sub(received) * 256 / expected.max(1)) as u8)
            .cumulative_lost(counters.source_lost.get().min(MAX_LOST) as u32)
            .extended_sequence_number(counters.highest_sequence.get() as u32)
            .interarrival_jitter(counters.jitter.get() as u32)
            .last_sender_report_timestamp(last.map_or(0, |last| last.sent))
            .delay_since_last_sender_report_timestamp(delay);
        Some(block)
    }

    /// Takes a compound packet that arrived at `arrived`. Returns false if it is damaged.
    pub fn handle_packet(&mut self, arrived: SystemTime, datagram: &[u8]) -> bool {
        let arrived = middle(ntp(arrived));
        // The report comes first (RFC 3550 6.1), and nothing after it is of use here.
        match Compound::parse(datagram).ok().and_then(|mut compound| compound.next()) {
            Some(Ok(Packet::Sr(report))) => {
                let (ssrc, sent) = (report.ssrc(), middle(report.ntp_timestamp()));
                self.last_report = Some(LastReport { ssrc, sent, received: arrived });
                report.report_blocks().for_each(|block| self.handle_block(arrived, &block));
            }
            Some(Ok(Packet::Rr(report))) => {
                report.report_blocks().for_each(|block| self.handle_block(arrived, &block));
            }
            Some(Ok(_)) => {}
            Some(Err(_)) | None => return false,
        }
        true
    }

    fn handle_block(&mut self, arrived: u32, block: &ReportBlock) {
        let sent = block.last_sender_report_timestamp();
        if block.ssrc() == self.ssrc && sent != 0 {
            let held = block.delay_since_last_sender_report_timestamp();
            let round_trip = arrived.wrapping_sub(sent).wrapping_sub(held).cast_signed().max(0);
            self.round_trip = Some(Duration::from_secs_f64(f64::from(round_trip) / 65_536.0));
        }
    }
}
