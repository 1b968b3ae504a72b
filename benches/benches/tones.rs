//! Our receivers and senders beside spandsp's, on 2,016 channels that all signal, G.711 included.
//!
//! `cargo bench --bench tones` runs criterion and then prints the ratios; add `-- ratios` for the
//! ratios alone. For those the two sides take turns, so that both see the machine in one state.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use mfgw_benches::thread_time;
use mfgw_dsp::{Code, Edge, Law, Receiver, ReceiverSettings, Sender, System};
use mfgw_testkit::{spandsp, tones};

/// A DS3 has 672 channels; these are three.
const CHANNELS: usize = 2016;
/// Samples of each channel in one step.
const STEP: usize = 160;
const ROUNDS: usize = 11;
const STEPS_IN_ROUND: usize = 20;

const CAPTURES: [(System, Law, &[u8]); 3] = [
    (System::R1, Law::Mu, include_bytes!("../../testdata/spandsp-r1.ul")),
    (System::R2Forward, Law::A, include_bytes!("../../testdata/spandsp-r2-forward.al")),
    (System::R2Backward, Law::A, include_bytes!("../../testdata/spandsp-r2-backward.al")),
];

/// One way to do a job. A step does `STEP` samples of every channel, and counts the signals begun.
struct Contender {
    name: String,
    step: Box<dyn FnMut() -> usize>,
}

/// A job, with spandsp as the first contender.
struct Contest {
    name: String,
    contenders: Vec<Contender>,
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let has = |flag: &str| std::env::args().any(|argument| argument == flag);
    let mut ratios = Vec::new();
    for (system, law, capture) in CAPTURES {
        for mut contest in [receivers(system, law, capture), senders(system, law)] {
            let mut group = criterion.benchmark_group(&contest.name);
            group.throughput(Throughput::Elements((CHANNELS * STEP) as u64));
            for Contender { name, step } in &mut contest.contenders {
                group.bench_function(name.as_str(), |bencher| bencher.iter(&mut *step));
            }
            group.finish();
            if has("--bench") && !has("--list") && !has("--test") {
                ratios.extend(compare(&mut contest));
            }
        }
    }
    criterion.final_summary();
    if !ratios.is_empty() {
        println!("\n| Job | Run by | ns a sample | Times spandsp |\n|---|---|--:|--:|");
        ratios.iter().for_each(|line| println!("{line}"));
    }
}

/// Table rows with the median, over the rounds, of each contender's time and of its ratio.
fn compare(contest: &mut Contest) -> Vec<String> {
    let mut times = vec![Vec::new(); contest.contenders.len()];
    let mut signals = vec![0; contest.contenders.len()];
    for _ in 0..ROUNDS {
        for (index, contender) in contest.contenders.iter_mut().enumerate() {
            let begun = thread_time();
            signals[index] += (0..STEPS_IN_ROUND).map(|_| (contender.step)()).sum::<usize>();
            let nanoseconds = (thread_time() - begun).as_nanos() as f64;
            times[index].push(nanoseconds / (STEPS_IN_ROUND * STEP * CHANNELS) as f64);
        }
    }
    let median =
        |mut values: Vec<f64>| *values.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1;
    let row = |(index, Contender { name, .. }): (usize, &Contender)| {
        let (own, peer) = (signals[index], signals[0]);
        assert!(own.abs_diff(peer) < peer / 20, "{name} counted {own} signals and spandsp {peer}");
        let ratio =
            median(times[0].iter().zip(&times[index]).map(|(peer, own)| peer / own).collect());
        format!("| {} | {name} | {:.2} | {ratio:.1} |", contest.name, median(times[index].clone()))
    };
    contest.contenders.iter().enumerate().map(row).collect()
}

/// Every channel loops the capture from a different place.
fn receivers(system: System, law: Law, capture: &[u8]) -> Contest {
    let capture = &capture[..capture.len() / STEP * STEP];
    let mut rng = fastrand::Rng::with_seed(1);
    let rotated = |_| {
        let (early, late) = capture.split_at(rng.usize(..capture.len()));
        [late, early].concat()
    };
    let channels: Vec<Vec<u8>> = (0..CHANNELS).map(rotated).collect();
    let mut contenders = vec![spandsp_receivers(system, law, &channels)];
    for settings in tones::every_simd(system) {
        contenders.push(our_receivers(system, law, settings, &channels, CHANNELS, STEP));
    }
    let trunk = if law == Law::Mu { 24 } else { 30 };
    for (width, frames) in [(trunk, 40), (1, STEP)] {
        let settings = ReceiverSettings::new(system);
        let mut contender = our_receivers(system, law, settings, &channels, width, frames);
        contender.name += &format!(", {width} to a receiver");
        contenders.push(contender);
    }
    Contest { name: format!("{system} receiver"), contenders }
}

/// Input that is handed out a step at a time, for ever. Within a step the bytes of each stream lie
/// together, so that every contender reads its input straight through.
struct Input {
    bytes: Vec<u8>,
    step: usize,
    next: usize,
}

impl Input {
    fn new(streams: &[Vec<u8>], steps: usize) -> Input {
        let mut bytes = Vec::new();
        for step in 0..steps {
            for stream in streams {
                let length = stream.len() / steps;
                bytes.extend_from_slice(&stream[step * length..][..length]);
            }
        }
        Input { step: bytes.len() / steps, bytes, next: 0 }
    }

    fn take(&mut self) -> &[u8] {
        let start = self.next;
        self.next = (start + self.step) % self.bytes.len();
        &self.bytes[start..][..self.step]
    }
}

fn spandsp_receivers(system: System, law: Law, channels: &[Vec<u8>]) -> Contender {
    let mut receivers: Vec<_> =
        channels.iter().map(|_| spandsp::Receiver::new(system, law)).collect();
    let mut input = Input::new(channels, channels[0].len() / STEP);
    let step = move || {
        let mut signals = 0;
        for (receiver, bytes) in receivers.iter_mut().zip(input.take().chunks(STEP)) {
            receiver.process(bytes, |_| signals += 1);
        }
        signals
    };
    Contender { name: "spandsp".into(), step: Box::new(step) }
}

/// Receivers of `width` channels each, which take turns at `frames` frames.
fn our_receivers(
    system: System,
    law: Law,
    settings: ReceiverSettings,
    channels: &[Vec<u8>],
    width: usize,
    frames: usize,
) -> Contender {
    let new = |trunk: &[Vec<u8>]| {
        let receiver = Receiver::with_settings(system, law, trunk.len(), settings);
        (receiver.expect("default settings"), trunk.len() * frames)
    };
    let mut receivers: Vec<_> = channels.chunks(width).map(new).collect();
    let trunks: Vec<_> =
        channels.chunks(width).map(|trunk| tones::interleave(law, trunk)).collect();
    let mut input = Input::new(&trunks, channels[0].len() / frames);
    let step = move || {
        let mut signals = 0;
        for _ in 0..STEP / frames {
            let mut bytes = input.take();
            for (receiver, length) in &mut receivers {
                let own = bytes.split_off(..*length).expect("input for every receiver");
                receiver.process(own, |event| signals += usize::from(event.edge == Edge::Start));
            }
        }
        signals
    };
    Contender { name: settings.simd.to_string(), step: Box::new(step) }
}

/// R1 sends digits and gaps. R2 sends without a pause, and changes its signal every 100 ms.
fn senders(system: System, law: Law) -> Contest {
    let contenders = vec![
        spandsp_senders(system, law),
        our_senders(system, law, 1),
        our_senders(system, law, 24),
    ];
    Contest { name: format!("{system} sender"), contenders }
}

const R2_SIGNAL: usize = 5 * STEP;

fn nth_digit(n: usize) -> Code {
    Code::new(1 + (n % 10) as u8).expect("a digit")
}

fn spandsp_senders(system: System, law: Law) -> Contender {
    let mut senders: Vec<_> = (0..CHANNELS).map(|_| spandsp::Sender::new(system, law)).collect();
    let (mut output, mut now) = (vec![0; CHANNELS * STEP], 0);
    let step = move || {
        let mut signals = 0;
        for (channel, (sender, bytes)) in
            senders.iter_mut().zip(output.chunks_mut(STEP)).enumerate()
        {
            let made =
                if system != System::R1 && now % R2_SIGNAL == 0 { 0 } else { sender.fill(bytes) };
            if made < STEP {
                sender.put(nth_digit(channel + now / R2_SIGNAL));
                sender.fill(&mut bytes[made..]);
                signals += 1;
            }
        }
        now += STEP;
        black_box(&output);
        signals
    };
    Contender { name: "spandsp".into(), step: Box::new(step) }
}

/// Sends into frames of `width` channels.
fn our_senders(system: System, law: Law, width: usize) -> Contender {
    let sender = Sender::new(system, law, system.level());
    let (tone, gap) = match system {
        System::R1 => (system.tone_length(nth_digit(0)) as usize, system.gap_length() as usize),
        _ => (R2_SIGNAL, 0),
    };
    let (mut output, mut now) = (vec![0; CHANNELS * STEP], 0);
    let step = move || {
        let mut signals = 0;
        output.fill(law.silence());
        for channel in 0..CHANNELS {
            let frames = &mut output[channel / width * width * STEP..][..width * STEP];
            let mut done = 0;
            while done < STEP {
                let (signal, sent) = ((now + done) / (tone + gap), (now + done) % (tone + gap));
                let run = (STEP - done).min(if sent < tone { tone } else { tone + gap } - sent);
                let (code, part) =
                    (nth_digit(channel + signal), &mut frames[done * width..][..run * width]);
                match width {
                    _ if sent >= tone => {}
                    1 => sender.fill(code, sent as u64, part),
                    _ => sender.fill_channel(code, sent as u64, part, channel % width, width),
                }
                signals += usize::from(sent == 0);
                done += run;
            }
        }
        now += STEP;
        black_box(&output);
        signals
    };
    let name = if width == 1 { "mfgw".into() } else { format!("mfgw, into frames of {width}") };
    Contender { name, step: Box::new(step) }
}
