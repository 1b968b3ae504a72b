//! How many Add, Modify and Subtract transactions a running gateway answers in a second.
//!
//! Each transaction is one datagram on loopback. Calls go round the gateway's timeslots: an Add that
//! starts a digit map, a Modify that sends a number, and a Subtract that returns statistics.

use std::collections::HashMap;
use std::io::Write;
use std::net::UdpSocket;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use clap::Parser;
use megaco::{Codec, ContextId, Transaction};
use mfgw_benches::process::{gateway_binary, processor_time};
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;

const TRUNKS: usize = 84;
const TIMESLOTS: usize = 24;

/// Measure the transactions a second of a running gateway
#[derive(Parser)]
struct Args {
    /// The mfgw to run; by default the one beside this program
    #[arg(long)]
    gateway: Option<PathBuf>,
    /// How long to measure
    #[arg(long, default_value_t = 10)]
    seconds: u64,
    /// How many transactions are outstanding at a time
    #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u16).range(1..=1024))]
    window: u16,
    /// The gateway's log level; at info it writes a line for each Add and Subtract
    #[arg(long, default_value = "warn")]
    log_level: String,
}

#[derive(Clone, Copy)]
enum Step {
    Add,
    Modify,
    Subtract,
}

struct Driver {
    socket: UdpSocket,
    last_id: u32,
    /// By transaction id: the channel, and what was asked of it.
    outstanding: HashMap<u32, (usize, Step)>,
    message: Vec<u8>,
}

impl Driver {
    fn send(&mut self, channel: usize, step: Step, context: ContextId) -> Result<()> {
        let (command, descriptors) = match step {
            Step::Add => ("A", "{M{O{MO=RC}},E=1{mfd/ce{DM={(Axxxxxxx[E-H]|A1xxxxxxxxxxE)}}}}"),
            Step::Modify => {
                ("MF", "{M{O{MO=SR}},SG{mfg/pt{tl=[mfa,mf5,mf5,mf5,mf0,mf1,mf8,mf7,mfe]}}}")
            }
            Step::Subtract => ("S", ""),
        };
        self.last_id += 1;
        let (id, trunk, timeslot) =
            (self.last_id, channel / TIMESLOTS + 1, channel % TIMESLOTS + 1);
        self.message.clear();
        write!(
            self.message,
            "!/3 [127.0.0.1] T={id}{{C={context}{{{command}=ds/{trunk}/{timeslot}{descriptors}}}}}"
        )?;
        self.outstanding.insert(id, (channel, step));
        self.socket.send(&self.message)?;
        Ok(())
    }

    /// Gives the number of transactions that were answered, all of them without error.
    fn run(&mut self, window: usize, length: Duration) -> Result<u64> {
        (0..window).try_for_each(|channel| self.send(channel, Step::Add, ContextId::CHOOSE))?;
        // Each call in the window keeps to its own channels.
        let channels = TRUNKS * TIMESLOTS / window * window;
        let (codec, end) = (Codec::default(), Instant::now() + length);
        let (mut datagram, mut answered) = (vec![0; 65_536], 0);
        while Instant::now() < end {
            let size = self.socket.recv(&mut datagram).context("a transaction was not answered")?;
            for transaction in codec.decode(&datagram[..size])?.transactions() {
                let Transaction::Reply(reply) = transaction else { continue };
                if let Some(error) = reply.first_error() {
                    bail!("the gateway answered with {error}");
                }
                let (channel, step) =
                    self.outstanding.remove(&reply.id.0).context("an unknown reply")?;
                let context = reply.actions()[0].context;
                match step {
                    Step::Add => self.send(channel, Step::Modify, context),
                    Step::Modify => self.send(channel, Step::Subtract, context),
                    Step::Subtract => {
                        self.send((channel + window) % channels, Step::Add, ContextId::CHOOSE)
                    }
                }?;
                answered += 1;
            }
        }
        Ok(answered)
    }
}

fn main() -> Result<()> {
    let args = Args::parse();
    let binary = gateway_binary(args.gateway.as_deref())?;
    let mgc = Mgc::start();
    let trunk = |number| {
        format!(
            "[[trunk]]\nname = \"ds/{number}\"\ntype = \"t1\"\nsignalling = \"r1\"\n\
             link = {{ type = \"loop\", peer = \"ds/{number}\" }}\n"
        )
    };
    let config = Mgc::config(&[&mgc]) + &(1..=TRUNKS).map(trunk).collect::<String>();
    let gateway = Gateway::start_with(&binary, &config, &["--log-level", &args.log_level]);
    mgc.service_change("ROOT");
    mgc.ok("C=-{AV=ROOT{AT{}}}");

    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(mgc.gateway())?;
    socket.set_read_timeout(Some(Duration::from_secs(2)))?;
    let mut driver =
        Driver { socket, last_id: 0, outstanding: HashMap::new(), message: Vec::new() };
    let (start, cpu_before) = (Instant::now(), processor_time(gateway.pid())?);
    let answered = driver.run(args.window.into(), Duration::from_secs(args.seconds))? as f64;
    let (elapsed, cpu) = (start.elapsed(), processor_time(gateway.pid())? - cpu_before);

    let mut out = std::io::stdout();
    writeln!(out, "{:.0} transactions a second", answered / elapsed.as_secs_f64())?;
    let each = cpu.as_secs_f64() * 1e6 / answered;
    writeln!(out, "{each:.1} µs of the gateway's CPU for each, its media thread included")?;
    Ok(())
}
