//! The demo as the far end of a pseudowire: each timeslot sends a test tone and records what it hears.

use std::f64::consts::TAU;
use std::net::UdpSocket;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use anyhow::Result;
use mfgw_dsp::{Dbm0, Law};

use super::network::Network;

const RATE: usize = 8000;
const FRAMES: usize = 40;
const PACKET_TIME: Duration = Duration::from_millis(5);
const CONTROL_WORD: usize = 4;
pub const LEVEL: Dbm0 = Dbm0(-10.0);
/// A sample under this, 23 dB below the tone's peak, counts as silence.
const QUIET: i16 = 500;

/// The trunk `hs` of a gateway. Handsets are numbered by timeslot, from 1.
pub struct Handsets {
    /// A-law bytes, frame by frame. Their place follows from the packets' sequence numbers, so
    /// it does not depend on when this process gets to run.
    recording: Arc<Mutex<Vec<u8>>>,
    count: usize,
}

impl Handsets {
    /// One handset for each frequency, in hertz; at 0 it is silent.
    pub fn attach(
        network: &mut Network,
        gateway: &'static str,
        tones: &'static [f64],
    ) -> Result<Self> {
        let keys = format!("type = 'e1'; signalling = 'r1'; timeslots = '1-{}'", tones.len());
        network.pseudowire(gateway, "demo", "hs", &keys, &format!(", frames = {FRAMES}"));
        let socket = UdpSocket::bind(network.claim("demo-hs")?)?;
        socket.connect(network.address(&format!("{gateway}-hs"))?)?;
        socket.set_nonblocking(true)?;
        let recording = Arc::default();
        let shared = Arc::downgrade(&recording);
        std::thread::spawn(move || exchange(&socket, tones, &shared));
        Ok(Self { recording, count: tones.len() })
    }

    /// How many samples each handset has heard.
    pub fn now(&self) -> usize {
        lock(&self.recording).len() / self.count
    }

    pub fn heard(&self, handset: usize, when: Range<usize>) -> Vec<i16> {
        let recording = lock(&self.recording);
        when.map(|frame| Law::A.decode(recording[frame * self.count + handset - 1])).collect()
    }

    /// The level of one frequency in the last quarter of a second.
    pub fn level(&self, handset: usize, hertz: f64) -> f32 {
        let now = self.now();
        let samples = self.heard(handset, now.saturating_sub(RATE / 4)..now);
        let correlate = |wave: fn(f64) -> f64| -> f64 {
            (0..).zip(&samples).map(|(n, &sample)| f64::from(sample) * wave(phase(hertz, n))).sum()
        };
        let peak = 2.0 * correlate(f64::sin).hypot(correlate(f64::cos)) / (RATE / 4) as f64;
        Law::A.level(peak.max(1.0) as f32).0
    }
}

/// The longest silence, in milliseconds. A tone's own zero crossings come to about 0.25.
pub fn longest_gap(samples: &[i16]) -> f64 {
    let longest = samples.split(|sample| sample.abs() >= QUIET).map(<[_]>::len).max();
    longest.unwrap_or(0) as f64 * 1000.0 / RATE as f64
}

fn phase(hertz: f64, sample: usize) -> f64 {
    TAU * hertz * sample as f64 / RATE as f64
}

fn lock(recording: &Mutex<Vec<u8>>) -> MutexGuard<'_, Vec<u8>> {
    recording.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sends by the clock, catching up after a stall, until the handsets are dropped.
fn exchange(socket: &UdpSocket, tones: &[f64], recording: &Weak<Mutex<Vec<u8>>>) {
    let (start, peak) = (Instant::now(), f64::from(Law::A.peak(LEVEL)));
    let size = FRAMES * tones.len();
    let mut first_sequence = None;
    for packet in 0_u32.. {
        std::thread::sleep(
            (start + packet * PACKET_TIME).saturating_duration_since(Instant::now()),
        );
        let Some(recording) = recording.upgrade() else { return };
        let mut datagram = u32::from(packet as u16).to_be_bytes().to_vec();
        for sample in (packet as usize * FRAMES..).take(FRAMES) {
            datagram.extend(
                tones
                    .iter()
                    .map(|&hertz| Law::A.encode((peak * phase(hertz, sample).sin()) as i16)),
            );
        }
        // This fails until the gateway is up.
        let _ = socket.send(&datagram);
        while socket.recv(&mut datagram).is_ok_and(|length| length == CONTROL_WORD + size) {
            let sequence = u16::from_be_bytes([datagram[2], datagram[3]]);
            let place = sequence.wrapping_sub(*first_sequence.get_or_insert(sequence));
            let mut recording = lock(&recording);
            // A lost packet is heard as silence.
            let length = recording.len().max(usize::from(place) * size);
            recording.resize(length, Law::A.silence());
            recording.extend(&datagram[CONTROL_WORD..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_cut_out_of_a_tone_is_measured() {
        let mut tone: Vec<_> = (0..800).map(|n| (7000.0 * phase(1004.0, n).sin()) as i16).collect();
        assert!(longest_gap(&tone) <= 0.25);
        tone[400..496].fill(8);
        assert!((12.0..=12.25).contains(&longest_gap(&tone)));
    }
}
