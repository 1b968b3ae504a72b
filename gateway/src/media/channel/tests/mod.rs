//! One circuit on simulated time, between H.248 text and a far end that works from the standards'
//! frequencies alone.

mod collecting;
mod compelling;
mod gaps;
mod lines;
mod sending;

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use mfgw_dsp::Law;

use crate::control::tests::Rig;
use crate::link::{Batch, Deliver, Link, LinkStatus, Received};
use crate::media::{Samples, allocations};
use crate::signalling::line::Abcd;

const R1: [f64; 6] = [700.0, 900.0, 1100.0, 1300.0, 1500.0, 1700.0];
const FORWARD: [f64; 6] = [1380.0, 1500.0, 1620.0, 1740.0, 1860.0, 1980.0];
const BACKWARD: [f64; 6] = [1140.0, 1020.0, 900.0, 780.0, 660.0, 540.0];

/// Combinations 1 to 15, as places in those tables.
#[rustfmt::skip]
const PAIRS: [[usize; 2]; 15] = [
    [0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3], [0, 4], [1, 4],
    [2, 4], [3, 4], [0, 5], [1, 5], [2, 5], [3, 5], [4, 5],
];

/// -10 dBm0 in A-law.
const PEAK: f64 = 7218.0;

/// The packets are 5 ms long.
const FRAMES: usize = 40;

#[derive(Default)]
struct FarEnd {
    frequencies: Vec<f64>,
    clock: u64,
    /// The share of the gateway's own output that comes back, one packet later.
    echo: f64,
    heard: Vec<u8>,
    /// While this is set, no packet comes.
    is_cut: bool,
    /// The link is to tell of a gap before the next packet.
    gap: bool,
}

struct Wire(Arc<Mutex<FarEnd>>);

impl Link for Wire {
    fn frames(&self) -> usize {
        FRAMES
    }

    fn status(&self) -> Arc<LinkStatus> {
        Arc::default()
    }

    fn handle_time(&mut self, _: Samples, deliver: &mut Deliver) {
        let mut far = self.0.lock().unwrap();
        if far.is_cut {
            return;
        }
        let last = far.heard.last_chunk().copied().unwrap_or([Law::A.silence(); FRAMES]);
        let block = last.map(|own| {
            far.clock += 1;
            let sine = |hz: &f64| PEAK * (TAU * hz * far.clock as f64 / 8000.0).sin();
            let tones: f64 = far.frequencies.iter().map(sine).sum();
            Law::A.encode((tones + far.echo * f64::from(Law::A.decode(own))) as i16)
        });
        if std::mem::take(&mut far.gap) {
            deliver(Received::Gap);
        }
        deliver(Received::Frames(&block));
    }

    fn send(&mut self, frames: &[u8], _: &[Abcd], _: &mut Batch) {
        allocations::uncounted(|| self.0.lock().unwrap().heard.extend(frames));
    }
}

/// A stretch of sound from the gateway.
#[derive(Debug)]
struct Burst {
    start_ms: usize,
    samples: Vec<f64>,
}

impl Burst {
    fn ms(&self) -> usize {
        (self.samples.len() + 4) / 8
    }

    /// In dBm0.
    fn level(&self, hz: f64) -> f64 {
        let (mut re, mut im) = (0.0, 0.0);
        for (n, sample) in self.samples.iter().enumerate() {
            let (sin, cos) = (TAU * hz * n as f64 / 8000.0).sin_cos();
            (re, im) = (re + sample * cos, im + sample * sin);
        }
        20.0 * (2.0 * f64::hypot(re, im) / self.samples.len() as f64 / 22827.0).log10()
    }

    fn combination(&self, table: [f64; 6]) -> usize {
        let on: Vec<usize> = (0..6).filter(|&index| self.level(table[index]) > -18.0).collect();
        1 + PAIRS.iter().position(|pair| pair[..] == on).expect("two frequencies")
    }
}

/// The termination `ds/1/1`, in context 1.
struct Circuit {
    rig: Rig,
    far: Arc<Mutex<FarEnd>>,
    hears: [f64; 6],
    sends: [f64; 6],
    events: Vec<String>,
    /// How much of what the far end heard has been looked at.
    read: usize,
}

impl Circuit {
    fn r1(settings: &str) -> Self {
        Self::new(&format!("signalling = 'r1'\n{settings}"), R1, R1)
    }

    fn incoming(settings: &str) -> Self {
        Self::new(&format!("signalling = 'r2'\n{settings}"), FORWARD, BACKWARD)
    }

    fn outgoing(settings: &str) -> Self {
        Self::new(
            &format!("signalling = 'r2'\ndirection = 'outgoing'\n{settings}"),
            BACKWARD,
            FORWARD,
        )
    }

    fn new(settings: &str, hears: [f64; 6], sends: [f64; 6]) -> Self {
        let config = Rig::config(&format!(
            "[control]\nlisten = '127.0.0.1:2946'\ncontrollers = ['127.0.0.1:2944']\n\
             [[trunk]]\nname = 'ds/1'\ntype = 'e1'\ntimeslots = [1]\n\
             link = {{ type = 'loop', peer = 'ds/1' }}\n{settings}"
        ));
        let far = Arc::<Mutex<FarEnd>>::default();
        let mut rig = Rig::with_links(&config, vec![Box::new(Wire(far.clone()))]);
        rig.ok("C=${A=ds/1/1}");
        Self { rig, far, hears, sends, events: Vec::new(), read: 0 }
    }

    #[track_caller]
    fn modify(&mut self, descriptors: &str) -> &mut Self {
        self.rig.ok(&format!("C=1{{MF=ds/1/1{{{descriptors}}}}}"));
        self
    }

    fn wait(&mut self, ms: u32) -> &mut Self {
        for request in self.rig.wait(ms) {
            let inner = request.split_once("N=ds/1/1{").expect(&request).1;
            self.events.push(inner.strip_suffix("}}").unwrap().to_owned());
        }
        self
    }

    /// The far end sends these frequencies from now on.
    fn sound(&mut self, frequencies: &[f64]) -> &mut Self {
        self.far.lock().unwrap().frequencies = frequencies.to_vec();
        self
    }

    fn on(&mut self, combination: usize) -> &mut Self {
        self.sound(&PAIRS[combination - 1].map(|index| self.hears[index]))
    }

    fn off(&mut self) -> &mut Self {
        self.sound(&[])
    }

    /// The far end pulses R1 signals, 70 ms on and 70 ms off.
    fn dial(&mut self, combinations: &[usize]) -> &mut Self {
        for &combination in combinations {
            self.on(combination).wait(70).off().wait(70);
        }
        self
    }

    /// No packet comes for `ms`. They are lost, or else they were only late.
    fn outage(&mut self, ms: u32, is_loss: bool) -> &mut Self {
        self.far.lock().unwrap().is_cut = true;
        self.wait(ms);
        let mut far = self.far.lock().unwrap();
        (far.is_cut, far.gap) = (false, is_loss);
        drop(far);
        self.wait(10)
    }

    fn echo(&mut self, db: f64) -> &mut Self {
        self.far.lock().unwrap().echo = 10f64.powf(db / 20.0);
        self
    }

    /// The ObservedEvents descriptors since the last call.
    fn events(&mut self) -> Vec<String> {
        std::mem::take(&mut self.events)
    }

    /// What the gateway has sent since the last call, cut at every millisecond of silence.
    fn bursts(&mut self) -> Vec<Burst> {
        let far = self.far.lock().unwrap();
        let heard = &far.heard[std::mem::replace(&mut self.read, far.heard.len())..];
        let loud: Vec<usize> =
            (0..heard.len()).filter(|&at| heard[at] != Law::A.silence()).collect();
        let burst = |run: &[usize]| {
            let bytes = &heard[run[0]..=run[run.len() - 1]];
            let samples = bytes.iter().map(|&byte| Law::A.decode(byte).into()).collect();
            Burst { start_ms: run[0] / 8, samples }
        };
        loud.chunk_by(|one, next| next - one <= 8).map(burst).collect()
    }

    /// The combinations in those bursts.
    fn sent(&mut self) -> Vec<usize> {
        self.bursts().iter().map(|burst| burst.combination(self.sends)).collect()
    }

    fn is_sending(&self) -> bool {
        let far = self.far.lock().unwrap();
        far.heard.iter().rev().take(8).any(|&byte| byte != Law::A.silence())
    }

    #[track_caller]
    fn wait_until_sending(&mut self, sending: bool) -> &mut Self {
        for _ in 0..100 {
            if self.is_sending() == sending {
                return self;
            }
            self.wait(5);
        }
        panic!("the gateway's tone never {}", if sending { "began" } else { "ended" });
    }
}

const NOTHING: [&str; 0] = [];
