//! Trunk-to-RTP calls through the real gateway: its processor time, its losses and its delay.
//!
//! One thread here is the far end of every trunk and every RTP stream. Each direction of each call
//! carries a known pattern, so every sample that comes back is checked and dated.

mod far_ends;
mod pattern;

use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;
use mfgw_benches::process::{gateway_binary, processor_time};
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;
use mfgw_testkit::rtp::{self, Added};

use self::far_ends::{FarEnds, Sockets, TIMESLOTS};
use self::pattern::Tally;

/// Measures trunk-to-RTP calls at 20 ms on one media thread.
#[derive(Parser)]
struct Args {
    /// T1 trunks, of 24 calls each.
    #[arg(long, default_value_t = 84, value_parser = clap::value_parser!(u16).range(1..=200))]
    trunks: u16,
    /// How long to measure.
    #[arg(long, default_value_t = 30)]
    seconds: u64,
    /// The play-out delay of RTP, in milliseconds. By default, the gateway's.
    #[arg(long)]
    rtp_jitter_ms: Option<u32>,
    /// Agree on DTMF telephone events, so that every timeslot also runs a DTMF receiver.
    #[arg(long)]
    events: bool,
    /// The gateway. By default, the `mfgw` beside this program.
    #[arg(long)]
    gateway: Option<PathBuf>,
}

/// For the play-out buffers to settle after the last call is set up.
const SETTLING: Duration = Duration::from_secs(3);

fn main() -> Result<()> {
    let args = Args::parse();
    let binary = gateway_binary(args.gateway.as_deref())?;
    let (sockets, mgc) = (Sockets::open(args.trunks.into())?, Mgc::start());
    let config = configuration(&args, &mgc, &sockets)?;
    let events = if args.events { " 101\na=rtpmap:101 telephone-event/8000" } else { "" };
    let session = rtp::session(sockets.rtp_port()?, sockets.rtcp_port()?, &format!("0{events}"));
    let far_ends = FarEnds::start(sockets);
    let gateway = Gateway::start_with(&binary, &config, &[]);
    mgc.service_change("ROOT");

    let mut calls = Vec::new();
    for call in 0..usize::from(args.trunks) * TIMESLOTS {
        let timeslot = format!("ds/{}/{}", call / TIMESLOTS + 1, call % TIMESLOTS + 1);
        let adds = format!("A={timeslot}{{M{{O{{MO=SR}}}}}},A=rtp/${{M{{O{{MO=SR}},{session}}}}}");
        let added = Added::from_reply(&mgc.ok(&format!("C=${{{adds}}}")));
        far_ends.connect(call, added.port);
        calls.push(added);
    }
    std::thread::sleep(SETTLING);

    let (start, used) = (Instant::now(), processor_time(gateway.pid())?);
    far_ends.measure();
    std::thread::sleep(Duration::from_secs(args.seconds));
    let load = (processor_time(gateway.pid())? - used).div_duration_f64(start.elapsed());
    let results = far_ends.stop()?;

    // Once the last packets have been read, the gateway's own counts can be set against ours.
    std::thread::sleep(Duration::from_millis(200));
    let mut counted = 0;
    for Added { context, name, .. } in &calls {
        counted += rtp::statistics(&mgc.ok(&format!("C={context}{{S={name}}}")))["pr"];
    }

    let mut out = io::stdout().lock();
    writeln!(out, "{} calls for {} s", calls.len(), args.seconds)?;
    writeln!(out, "gateway, all threads: {:.1} % of one core", load * 100.0)?;
    let (sent, skipped) = (results.rtp_sent, results.numbers_skipped);
    writeln!(out, "RTP packets in: {sent} sent, {counted} counted by the gateway")?;
    writeln!(out, "packets out: {} received, {skipped} missing", results.received)?;
    report(&mut out, "trunk to RTP", &results.to_rtp)?;
    report(&mut out, "RTP to trunk", &results.to_trunk)?;
    let jumps = results.to_rtp.jumps + results.to_trunk.jumps;
    ensure!(results.to_rtp.samples > 0 && results.to_trunk.samples > 0, "no speech came through");
    ensure!(counted as u64 == sent && skipped == 0 && jumps == 0, "packets or samples were lost");
    Ok(())
}

fn configuration(args: &Args, mgc: &Mgc, sockets: &Sockets) -> Result<String> {
    let mut config = Mgc::config(&[mgc]);
    if let Some(ms) = args.rtp_jitter_ms {
        writeln!(config, "[rtp]\njitter-ms = {ms}")?;
    }
    for (number, listen) in (1..).zip(&sockets.gateway_trunks) {
        let link = format!(
            "type = \"cesopsn\", listen = \"{listen}\", peer = \"{}\"",
            sockets.trunk_address()?
        );
        writeln!(config, "[[trunk]]\nname = \"ds/{number}\"\ntype = \"t1\"\nsignalling = \"r1\"")?;
        writeln!(config, "link = {{ {link}, frames = {} }}", far_ends::FRAMES)?;
    }
    Ok(config)
}

fn report(out: &mut impl Write, direction: &str, tally: &Tally) -> io::Result<()> {
    let [median, high] = [0.5, 0.99].map(|share| tally.delay_ms(share));
    let Tally { samples, jumps, silent, .. } = tally;
    writeln!(
        out,
        "{direction}: delay {median} ms, 99th percentile {high} ms; \
         {samples} samples, {jumps} places with some missing, {silent} of silence inserted"
    )
}
