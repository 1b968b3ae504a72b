//! Watches a stream from the control side: RTCP, and the events of the nt and rtp packages.

use std::io::IoSliceMut;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg};
use nix::sys::time::TimeVal;

use crate::config::RtpConfig;
use crate::link::rtp::rtcp::Reporter;
use crate::link::rtp::{Codec, Counters, Origin, is_from};
use crate::media::Samples;

/// The most reports read at a time.
const MAX_REPORTS: usize = 64;

/// Loss is judged over at least this many packets.
const LOSS_WINDOW: u64 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RtpEvent {
    /// `nt/netfail`, with its cause.
    NetworkFailure(&'static str),
    /// `nt/qualert`, with the percentage of packets lost.
    QualityAlert(u8),
    /// `rtp/pltrans`, with the name of the new encoding.
    PayloadTransition(&'static str),
}

/// Where a stream's RTCP goes and comes from.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    pub socket: &'a UdpSocket,
    pub peer: SocketAddr,
}

pub struct Monitor {
    pub counters: Arc<Counters>,
    pub origin: Origin,
    /// When the sample clock was zero.
    epoch: Instant,
    reporter: Reporter,
    interval: Duration,
    timeout: Duration,
    any_source_port: bool,
    report_at: Option<Instant>,
    has_reported: bool,
    reports_received: u64,
    /// The RTP and RTCP packets that had come when last looked at, and since when that has held.
    heard: (u64, Silence),
    /// The packets expected and lost when the loss was last judged.
    judged: (u64, u64),
    alerted: bool,
    codec: Option<Codec>,
}

#[derive(Clone, Copy)]
enum Silence {
    Unremarkable,
    Since(Instant),
    Raised,
}

impl Monitor {
    pub fn new(config: &RtpConfig, epoch: Instant) -> Self {
        let (ssrc, sequence, timestamp) = (fastrand::u32(..), fastrand::u16(..), fastrand::u32(..));
        // RFC 7022 4.2: a name for this session alone.
        let cname = std::iter::repeat_with(fastrand::alphanumeric).take(16).collect();
        Self {
            counters: Arc::default(),
            origin: Origin { ssrc, sequence, timestamp },
            epoch,
            reporter: Reporter::new(ssrc, cname),
            interval: config.rtcp_interval_ms.samples().as_duration(),
            timeout: config.timeout_ms.samples().as_duration(),
            any_source_port: config.any_source_port,
            report_at: None,
            has_reported: false,
            reports_received: 0,
            heard: (0, Silence::Unremarkable),
            judged: (0, 0),
            alerted: false,
            codec: None,
        }
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.reporter.round_trip()
    }

    /// Reads the peer's reports and sends ours, if it is time.
    pub fn exchange_reports(&mut self, now: Instant, route: Route) {
        // RFC 3550 6.3.1: intervals vary from half to one and a half, and the first is halved.
        let interval = self.interval.mul_f64(0.5 + fastrand::f64());
        if now >= *self.report_at.get_or_insert(now + interval / 2) {
            self.report_at = Some(now + interval);
            self.send_report(now, route, false);
        }
    }

    /// RFC 3550 6.3.7: whoever has never sent anything does not say goodbye.
    pub fn leave(&mut self, now: Instant, route: Route) {
        if self.has_reported || self.counters.packets_sent.get() > 0 {
            self.send_report(now, route, true);
        }
    }

    fn send_report(&mut self, now: Instant, route: Route, leaving: bool) {
        self.read_reports(route);
        // The two clocks are read together, since the report says that they agree.
        let (wall, now) = (SystemTime::now(), now.max(Instant::now()));
        let timestamp = self.origin.timestamp_at(Samples::from_duration(now - self.epoch));
        let report = self.reporter.report(wall, timestamp, &self.counters, leaving);
        self.has_reported |= route.socket.send_to(&report, route.peer).is_ok();
    }

    fn read_reports(&mut self, route: Route) {
        let mut buffer = [0; 2048];
        for _ in 0..MAX_REPORTS {
            let Some((sender, arrived, length)) = read(route.socket, &mut buffer) else { return };
            if !sender.is_some_and(|sender| is_from(route.peer, sender, self.any_source_port)) {
                self.counters.foreign_reports.add(1);
            } else if self.reporter.handle_packet(arrived, &buffer[..length]) {
                self.reports_received += 1;
            } else {
                self.counters.invalid_reports.add(1);
            }
        }
    }

    /// Raised once when nothing has come for the time-out. `route` is given while media is expected.
    pub fn poll_failure(&mut self, now: Instant, route: Option<Route>) -> Option<RtpEvent> {
        let is_overdue =
            matches!(self.heard.1, Silence::Since(since) if now >= since + self.timeout);
        if let Some(route) = route.filter(|_| is_overdue) {
            self.read_reports(route);
        }
        let count = self.counters.packets_received.get() + self.reports_received;
        let (before, silence) = self.heard;
        let (silence, raised) = match silence {
            _ if route.is_none() => (Silence::Unremarkable, false),
            Silence::Unremarkable => (Silence::Since(now), false),
            _ if count != before => (Silence::Since(now), false),
            _ if is_overdue => (Silence::Raised, true),
            _ => (silence, false),
        };
        self.heard = (count, silence);
        raised.then_some(RtpEvent::NetworkFailure("no RTP or RTCP from the Remote address"))
    }

    /// Raised when the loss goes above `threshold` percent, and again only after it has fallen back.
    pub fn poll_quality(&mut self, threshold: Option<u8>) -> Option<RtpEvent> {
        let totals = (self.counters.packets_expected.get(), self.counters.packets_lost());
        let (expected, lost) = (totals.0 - self.judged.0, totals.1.saturating_sub(self.judged.1));
        if expected < LOSS_WINDOW {
            return None;
        }
        self.judged = totals;
        let is_bad = threshold.is_some_and(|percent| lost * 100 > expected * u64::from(percent));
        let was_bad = std::mem::replace(&mut self.alerted, is_bad);
        (is_bad && !was_bad).then(|| RtpEvent::QualityAlert((lost * 100 / expected).min(99) as u8))
    }

    /// Raised when the audio that arrives changes its encoding.
    pub fn poll_transition(&mut self) -> Option<RtpEvent> {
        let codec = *Codec::ALL.get((self.counters.codec.get() as usize).checked_sub(1)?)?;
        let before = self.codec.replace(codec)?;
        (before != codec).then_some(RtpEvent::PayloadTransition(codec.name()))
    }
}

/// A datagram's sender, time of arrival and length.
fn read(socket: &UdpSocket, buffer: &mut [u8]) -> Option<(Option<SocketAddr>, SystemTime, usize)> {
    let (mut slices, mut control) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(TimeVal));
    let flags = MsgFlags::MSG_DONTWAIT;
    let message =
        recvmsg::<SockaddrStorage>(socket.as_raw_fd(), &mut slices, Some(&mut control), flags)
            .ok()?;
    let stamp = message.cmsgs().into_iter().flatten().find_map(|control| match control {
        ControlMessageOwned::ScmTimestamp(time) => {
            Some(Duration::new(time.tv_sec() as u64, time.tv_usec() as u32 * 1000))
        }
        _ => None,
    });
    let arrived = stamp.map_or_else(SystemTime::now, |stamp| SystemTime::UNIX_EPOCH + stamp);
    Some((message.address.as_ref().and_then(socket_address), arrived, message.bytes))
}

fn socket_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let v4 = address.as_sockaddr_in().map(|&address| address.into());
    v4.or_else(|| address.as_sockaddr_in6().map(|&address| address.into()))
}
