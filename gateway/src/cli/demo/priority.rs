//! A gateway is offered ten times its capacity, and the IEPS calls among the flood get through.

use std::collections::BTreeMap;

use anyhow::{Error, Result, ensure};
use mfgw_controller::Progress;

use super::network::Network;
use super::stage::{Side, Stage};

const CONTEXTS: usize = 6;
const RESERVED: usize = 3;
const WAVES: usize = 6;
const CALLS: usize = 10 * CONTEXTS;

const SHOWN: &str = "
gateway = [{ name = 'main', address = '@main' }]
group = [
  { name = 'in', trunks = ['in1', 'in2'], type = 'e1', signalling = 'r2', calling-number = false, ieps-category = 9 },
  { name = 'out', trunks = ['out'], timeslots = '1-12', signalling = 'r1', ieps-prefix = '710' },
]
route = [{ prefix = '', via = ['out'] }]
";

const EDGE: &str = "
group = [
  { name = 'callers', trunks = ['hs1', 'hs2'], type = 'e1', signalling = 'none' },
  { name = 'called', trunks = ['hs3'], type = 'e1', signalling = 'none' },
  { name = 'r2', trunks = ['in1', 'in2'], type = 'e1', signalling = 'r2', ieps-category = 9 },
  { name = 'r1', trunks = ['out'], timeslots = '1-12', signalling = 'r1', ieps-prefix = '710' },
]
route = [{ prefix = '9', via = ['r2'], strip = 1 }, { prefix = '', via = ['called'] }]
";

pub async fn run() -> Result<()> {
    say!(
        "A gateway has {CONTEXTS} contexts, {RESERVED} of them reserved for priority, and is offered {CALLS} calls."
    );
    say!(
        "An IEPS call comes in on R2 with category II-9, and goes out on R1 with the prefix 710.\n"
    );
    let mut stage = Stage::start(network(), SHOWN, EDGE).await?;
    stage.narrates = false;

    // For each number dialled: the call, and whether it has preference.
    let mut dialled = BTreeMap::new();
    let (mut outcomes, mut answered, mut marked) = (BTreeMap::new(), Vec::new(), Vec::new());
    let mut tally = BTreeMap::<String, usize>::new();
    for wave in 0..WAVES {
        for place in 0..CALLS / WAVES {
            // They come last, when the flood has taken all that it can.
            let ieps = place == 0 && wave >= WAVES - RESERVED;
            let number = format!("4{wave}{place}");
            let call = stage
                .edge
                .dial("callers", &format!("9{number}"), None, ieps)
                .map_err(Error::msg)?;
            dialled.insert(call, (number, ieps));
        }
        while outcomes.len() < dialled.len() {
            match stage.next().await? {
                (Side::Edge, call, Progress::Answered) if dialled.contains_key(&call) => {
                    outcomes.insert(call, true);
                    answered.push(call);
                }
                (Side::Edge, call, Progress::Ended(_)) if dialled.contains_key(&call) => {
                    _ = outcomes.insert(call, false)
                }
                (Side::Edge, call, Progress::Offered { called, ieps, .. })
                    if !dialled.contains_key(&call) =>
                {
                    marked.push((called, ieps));
                }
                (Side::Shown, _, Progress::Ended(cause)) => {
                    *tally.entry(cause.to_string()).or_default() += 1
                }
                _ => {}
            }
        }
        say!("  {:2} calls offered, {} in conversation", dialled.len(), answered.len());
    }

    let completed = |ieps| answered.iter().filter(|call| dialled[call].1 == ieps).count();
    say!("\n  ordinary calls: {} of {} completed", completed(false), CALLS - RESERVED);
    for (cause, count) in &tally {
        say!("    {count} refused: {cause}");
    }
    say!("  IEPS calls:     {} of {RESERVED} completed", completed(true));
    ensure!(completed(true) == RESERVED, "an IEPS call that fitted the reserve was lost");
    ensure!(
        (1..=CONTEXTS - RESERVED).contains(&completed(false)),
        "the ordinary calls got the wrong share"
    );
    for (number, ieps) in answered.iter().map(|call| &dialled[call]) {
        ensure!(marked.contains(&(number.clone(), *ieps)), "the call to {number} arrived changed");
    }
    stage.hang_up(answered).await?;
    say!("  ok: every IEPS call got through with its mark, and no ordinary call took the reserve");
    Ok(())
}

fn network() -> Network {
    let mut network = Network::default();
    network.gateway(
        "main",
        "mgc",
        &format!("[limits]\ncontexts = {CONTEXTS}\nreserved-for-priority = {RESERVED}\n"),
    );
    network.gateway("edge", "edge-mgc", "");
    for name in ["in1", "in2"] {
        network.cable(["edge", "main"], name, "type = 'e1'; signalling = 'r2'; line = 'r2'");
    }
    network.cable(
        ["main", "edge"],
        "out",
        "type = 't1'; timeslots = '1-12'; signalling = 'r1'; line = 'wink'",
    );
    for (name, peer) in [("hs1", "hs2"), ("hs2", "hs1"), ("hs3", "hs4"), ("hs4", "hs3")] {
        network.trunk(
            "edge",
            name,
            "type = 'e1'; signalling = 'r1'",
            &format!("type = 'loop', peer = '{peer}'"),
        );
    }
    network
}
