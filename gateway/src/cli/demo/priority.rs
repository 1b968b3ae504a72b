//! A gateway is offered ten times its capacity, and the IEPS calls among the flood get through.

use std::collections::BTreeMap;

use anyhow::{Error, Result, ensure};
use mfgw_controller::{CallId, Progress};

use super::network::Network;
use super::stage::{Side, Stage};

const CONTEXTS: usize = 4;
const RESERVED: usize = 2;
const CALLS: usize = 10 * CONTEXTS;

const SHOWN: &str = "
gateway = [{ name = 'main', address = '@main' }]
group = [
  { name = 'in', trunks = ['in1', 'in2'], timeslots = '1-20', signalling = 'r2', calling-number = false, ieps-category = 9 },
  { name = 'out', trunks = ['out'], timeslots = '1-8', signalling = 'r1', ieps-prefix = '710' },
]
route = [{ prefix = '', via = ['out'] }]
";

const EDGE: &str = "
group = [
  { name = 'callers', trunks = ['hs1', 'hs2'], timeslots = '1-20', signalling = 'none' },
  { name = 'called', trunks = ['hs1', 'hs2'], timeslots = '21-24', signalling = 'none' },
  { name = 'r2', trunks = ['in1', 'in2'], timeslots = '1-20', signalling = 'r2', ieps-category = 9 },
  { name = 'r1', trunks = ['out'], timeslots = '1-8', signalling = 'r1', ieps-prefix = '710' },
]
route = [{ prefix = '9', via = ['r2'], strip = 1 }, { prefix = '', via = ['called'] }]
";

/// The calls so far. A call is known by its number and whether it has preference.
#[derive(Default)]
struct Flood {
    dialled: BTreeMap<CallId, (String, bool)>,
    /// What came out at the far side.
    arrived: Vec<(String, bool)>,
    answered: Vec<CallId>,
    failed: usize,
    /// How often the gateway's controller gave each reason.
    refusals: BTreeMap<String, usize>,
}

pub async fn run() -> Result<()> {
    say!(
        "A gateway with {CONTEXTS} contexts, {RESERVED} of them reserved for priority, is offered {CALLS} calls."
    );
    say!(
        "An IEPS call comes in on R2 with category II-9, and goes out on R1 with the prefix 710.\n"
    );
    let mut stage = Stage::start(network(), SHOWN, EDGE).await?;
    stage.narrates = false;
    let mut flood = Flood::default();

    say!("  {} ordinary calls are dialled at once", CALLS - RESERVED);
    flood.dial(&mut stage, CALLS - RESERVED, false)?;
    while flood.refusals.is_empty() {
        flood.follow(&mut stage).await?;
    }
    say!("  the gateway is refusing them, and {RESERVED} IEPS calls are dialled");
    flood.dial(&mut stage, RESERVED, true)?;
    while flood.answered.len() + flood.failed < CALLS {
        flood.follow(&mut stage).await?;
    }

    let completed: Vec<_> = flood.answered.iter().map(|call| &flood.dialled[call]).collect();
    let preferred = completed.iter().filter(|(_, ieps)| *ieps).count();
    let ordinary = completed.len() - preferred;
    say!("\n  ordinary calls: {ordinary} of {} completed", CALLS - RESERVED);
    for (cause, count) in &flood.refusals {
        say!("    {count} refused: {cause}");
    }
    say!("  IEPS calls:     {preferred} of {RESERVED} completed");
    ensure!(preferred == RESERVED, "an IEPS call that fitted the reserve was lost");
    ensure!(ordinary <= CONTEXTS - RESERVED, "an ordinary call took a reserved context");
    for call in completed {
        ensure!(flood.arrived.contains(call), "the call to {} arrived changed", call.0);
    }
    stage.hang_up(flood.answered).await?;
    say!("  ok: every IEPS call got through with its mark, and no ordinary call took the reserve");
    Ok(())
}

impl Flood {
    fn dial(&mut self, stage: &mut Stage, calls: usize, ieps: bool) -> Result<()> {
        for _ in 0..calls {
            let number = (400 + self.dialled.len()).to_string();
            let call = stage.edge.dial("callers", &format!("9{number}"), None, ieps);
            self.dialled.insert(call.map_err(Error::msg)?, (number, ieps));
        }
        Ok(())
    }

    async fn follow(&mut self, stage: &mut Stage) -> Result<()> {
        let (side, call, progress) = stage.next().await?;
        match (side, self.dialled.contains_key(&call), progress) {
            (Side::Edge, true, Progress::Answered) => self.answered.push(call),
            (Side::Edge, true, Progress::Ended(_)) => self.failed += 1,
            (Side::Edge, false, Progress::Offered { called, ieps, .. }) => {
                self.arrived.push((called, ieps))
            }
            (Side::Shown, _, Progress::Ended(cause)) => {
                *self.refusals.entry(cause.to_string()).or_default() += 1
            }
            _ => {}
        }
        Ok(())
    }
}

fn network() -> Network {
    let mut network = Network::default();
    let limits = format!("[limits]\ncontexts = {CONTEXTS}\nreserved-for-priority = {RESERVED}\n");
    network.gateway("main", "mgc", &limits);
    network.gateway("edge", "edge-mgc", "");
    for name in ["in1", "in2"] {
        network.cable(
            ["edge", "main"],
            name,
            "type = 't1'; timeslots = '1-20'; signalling = 'r2'; line = 'r2'",
        );
    }
    network.cable(
        ["main", "edge"],
        "out",
        "type = 't1'; timeslots = '1-8'; signalling = 'r1'; line = 'wink'",
    );
    for (name, peer) in [("hs1", "hs2"), ("hs2", "hs1")] {
        network.trunk(
            "edge",
            name,
            "type = 't1'; signalling = 'r1'",
            &format!("type = 'loop', peer = '{peer}'"),
        );
    }
    network
}
