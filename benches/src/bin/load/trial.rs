//! One run of a fresh gateway with a given number of trunks.

use std::collections::HashSet;
use std::fmt::Write as _;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use megaco::Codec;
use megaco::transaction::Settings;
use mfgw_benches::process::{self, Usage};
use mfgw_controller::Mgc;
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::port;

use crate::controller::Controller;
use crate::far_end::{FarEnd, Packets};
use crate::ledger::{Ledger, Tally};
use crate::tape::Tape;
use crate::traffic::{FRAMES, Kind, WIDTH};
use crate::{Args, floor};

/// The gateway keeps replies for 30 s, so by this time its cache has stopped growing.
const CACHE_FULL: Duration = Duration::from_secs(40);

/// After the measurement, every channel has this long to deliver one more number.
const GRACE: Duration = Duration::from_secs(5);

/// A machine that reports numbers later than this does not hold its trunks.
const LATEST: Duration = Duration::from_millis(100);

pub struct Outcome {
    pub trunks: usize,
    /// With its delays in order.
    pub tally: Tally,
    pub packets: Packets,
    /// Packets for which the gateway's sockets had no room.
    pub dropped: u64,
    pub cost: Cost,
    /// What a bare loop takes for a packet each way.
    pub floor: Duration,
    /// The gateway's first warnings and errors.
    pub warnings: Vec<String>,
}

/// What the measured time took.
pub struct Cost {
    pub elapsed: Duration,
    pub media: Usage,
    /// All the gateway's other threads.
    pub control: Usage,
    /// This program.
    pub generator: Usage,
    pub early_mib: f64,
    pub late_mib: f64,
}

impl Outcome {
    /// The time from a number's packet to its Notify that this `share` of them kept within.
    pub fn delay(&self, share: f64) -> Option<Duration> {
        self.tally.delays.get((self.tally.delays.len() as f64 * share) as usize).copied()
    }

    /// Why the machine does not hold this many trunks, if it does not.
    pub fn failure(&self) -> Option<&'static str> {
        let Packets { due, sent, received, missing } = self.packets;
        let is_behind = |packets| packets * 100 < due * 99;
        [
            (self.tally.errors() > 0, "no: digits"),
            (missing + self.dropped > 0, "no: packets"),
            (is_behind(sent), "no: far end"),
            (is_behind(received), "no: behind"),
            (self.delay(0.99).is_none_or(|delay| delay > LATEST), "no: late"),
        ]
        .into_iter()
        .find_map(|(failed, why)| failed.then_some(why))
    }
}

pub fn run(args: &Args, trunks: usize, tape: &Tape) -> Result<Outcome> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let floor = floor::measure(trunks, tape)?;
    let (far_end, ledger) = (FarEnd::open(trunks)?, Ledger::new(trunks * WIDTH));
    let (links, control) = (far_end.addresses()?, port::reserve(Ipv4Addr::LOCALHOST.into()));
    let mut settings = Settings::default();
    settings.pack_requests = true;
    // Several seconds' worth. A larger cache costs time that the gateway then lacks.
    settings.cached_replies = 1 << 14;
    let listen = (Ipv4Addr::LOCALHOST, 0).into();
    let mgc = runtime.block_on(Mgc::bind(listen, &[control], Codec::default(), settings))?;
    let gateway = Gateway::start_with(
        &process::gateway_binary(args.gateway.as_deref())?,
        &configuration(args, control, mgc.local_addr()?, &links)?,
        &["--log-level", &args.log_level],
    );
    let explain = |error| anyhow!("{error:#}\n{}", warnings(&gateway).join("\n"));
    let mut controller =
        runtime.block_on(Controller::start(mgc, trunks * WIDTH, &ledger)).map_err(explain)?;

    let stop = AtomicBool::new(false);
    let (cost, packets) = thread::scope(|scope| {
        let far_end = scope.spawn(|| far_end.run(tape, &ledger, &stop));
        let length = Duration::from_secs(args.seconds);
        let cost = runtime.block_on(measure(&mut controller, &ledger, gateway.pid(), length));
        stop.store(true, Relaxed);
        (cost, far_end.join().unwrap_or_else(|_| Err(anyhow!("the far end failed"))))
    });
    let (packets, cost) = (packets?, cost.map_err(explain)?);

    let ports: HashSet<_> = links.iter().map(|(listen, _)| listen.port()).collect();
    let dropped = process::dropped_datagrams(|port| ports.contains(&port))?;
    let mut tally = std::mem::take(&mut ledger.lock().tally);
    tally.delays.sort_unstable();
    Ok(Outcome { trunks, tally, packets, dropped, cost, floor, warnings: warnings(&gateway) })
}

async fn measure(
    controller: &mut Controller<'_>,
    ledger: &Ledger,
    pid: u32,
    length: Duration,
) -> Result<Cost> {
    // When this is done, every channel is signalling.
    controller.start_sending().await?;
    let is_media = |name: &str| name.starts_with("media-");
    let usage = || {
        let (media, control) = (Usage::of(pid, is_media)?, Usage::of(pid, |it| !is_media(it))?);
        anyhow::Ok([media, control, Usage::of(std::process::id(), |_| true)?])
    };
    let (start, before) = (Instant::now(), usage()?);
    controller.serve_until(start + CACHE_FULL.min(length / 2)).await?;
    let early_mib = process::resident_mib(pid)?;
    controller.serve_until(start + length).await?;
    let (elapsed, after, late_mib) = (start.elapsed(), usage()?, process::resident_mib(pid)?);

    let (end, progress) = (Instant::now(), ledger.lock().progress());
    while !ledger.lock().stuck(&progress).is_empty() && end.elapsed() < GRACE {
        controller.serve_until(Instant::now() + Duration::from_millis(200)).await?;
    }
    let mut accounts = ledger.lock();
    for channel in accounts.stuck(&progress) {
        accounts.give_up(channel, progress[channel] + 1);
    }
    let [media, control, generator] = [0, 1, 2].map(|at| after[at] - before[at]);
    Ok(Cost { elapsed, media, control, generator, early_mib, late_mib })
}

fn configuration(
    args: &Args,
    control: SocketAddr,
    controller: SocketAddr,
    links: &[(SocketAddr, SocketAddr)],
) -> Result<String> {
    let mut config = format!("[control]\nlisten = '{control}'\ncontrollers = ['{controller}']\n");
    writeln!(config, "[limits]\ncontexts = {}", links.len() * WIDTH)?;
    writeln!(config, "[media]\nthreads = {}\ncpus = {:?}", args.threads, args.cpus)?;
    if let Some(priority) = args.priority {
        writeln!(config, "priority = {priority}")?;
    }
    writeln!(config, "io-uring = {}", !args.no_io_uring)?;
    for (trunk, (listen, peer)) in links.iter().enumerate() {
        let (signalling, direction) = match Kind::of_trunk(trunk) {
            Kind::CollectsR1 => ("r1", "incoming"),
            Kind::SendsR1 => ("r1", "outgoing"),
            Kind::CompelsR2 => ("r2", "incoming"),
        };
        writeln!(config, "[[trunk]]\nname = 'ds/{}'\ntype = 'e1'", trunk + 1)?;
        writeln!(config, "signalling = '{signalling}'\ndirection = '{direction}'")?;
        writeln!(config, "[trunk.link]\ntype = 'cesopsn'\nlisten = '{listen}'\npeer = '{peer}'")?;
        // A stall of the far end is not to be taken for a lost trunk.
        writeln!(config, "frames = {FRAMES}\nloss-ms = 10000")?;
    }
    Ok(config)
}

fn warnings(gateway: &Gateway) -> Vec<String> {
    let is_warning = |line: &&str| {
        ["WARN", "ERROR", "error:", "running without"].iter().any(|it| line.contains(it))
    };
    gateway.log().lines().filter(is_warning).take(5).map(String::from).collect()
}
