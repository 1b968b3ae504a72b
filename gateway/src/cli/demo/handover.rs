//! A live call moves between three mobile switching centres (Q.1005), under a test tone each way.

use anyhow::{Error, Result, bail, ensure};
use mfgw_controller::Progress;

use super::handsets::{Handsets, LEVEL, longest_gap};
use super::network::{JITTER_MS, Network};
use super::stage::{Side, Stage};

const MOBILE: &str = "601";
const MAX_GAP_MS: f64 = 10.0;
/// Long enough for audio to cross every play-out buffer of the longest path.
const SETTLE_MS: u64 = 1000;

const FIXED: usize = 1;
/// The fixed party's tone, then the mobile station's as each cell hears it. A tone to each cell
/// shows which path the fixed party is listening to.
const TONES: [f64; 6] = [1004.0, 404.0, 2804.0, 1604.0, 2204.0, 0.0];

/// What each move is, its cell, the handset there, and whether the mobile station turns up.
const MOVES: [(&str, &str, usize, bool); 5] = [
    ("Basic handover from A to B", "cell-b", 4, true),
    ("Subsequent handover from B to B'", "cell-b'", 5, true),
    ("Subsequent handover from B' back to A", "cell-a", 2, true),
    ("A handover to B that the mobile station never makes", "dead-spot", 6, false),
    ("Handover within A", "cell-a2", 3, true),
];

const SHOWN: &str = r#"
handover.t103-ms = 2500
gateway = [
  { name = 'A', address = '@a' },
  { name = 'B', address = '@b', roaming-numbers = ['71'] },
  { name = "B'", address = '@c', roaming-numbers = ['81'] },
]
group = [
  { name = 'fixed', gateway = 'A', trunks = ['pstn'], timeslots = '1-2', signalling = 'r2' },
  { name = 'to-B', gateway = 'A', trunks = ['ab'], timeslots = '1-2', signalling = 'r2', calling-number = false },
  { name = "to-B'", gateway = 'A', trunks = ['ac'], timeslots = '1-2', signalling = 'no5' },
  { name = 'B-from-A', gateway = 'B', trunks = ['ab'], timeslots = '1-2', signalling = 'r2', calling-number = false },
  { name = "B'-from-A", gateway = "B'", trunks = ['ac'], timeslots = '1-2', signalling = 'no5' },
  { name = 'cell-a', gateway = 'A', trunks = ['ra'], timeslots = '1', signalling = 'radio' },
  { name = 'cell-a2', gateway = 'A', trunks = ['ra'], timeslots = '2', signalling = 'radio' },
  { name = 'cell-b', gateway = 'B', trunks = ['rb'], timeslots = '1', signalling = 'radio' },
  { name = 'dead-spot', gateway = 'B', trunks = ['rb'], timeslots = '2', signalling = 'radio' },
  { name = "cell-b'", gateway = "B'", trunks = ['rc'], timeslots = '1', signalling = 'radio' },
]
route = [{ prefix = '6', via = ['cell-a'] }, { prefix = '7', via = ['to-B'] }, { prefix = '8', via = ["to-B'"] }]
"#;

/// Each radio channel leads to a handset, and the mobile station takes a second to arrive on it.
fn edge() -> String {
    let mut config = "
        [[group]]\nname = 'fixed'\ntrunks = ['hs']\ntimeslots = '1'\nsignalling = 'none'
        [[group]]\nname = 'pstn'\ntrunks = ['pstn']\ntimeslots = '1-2'\nsignalling = 'r2'
        [[route]]\nprefix = '60'\nvia = ['pstn']\n"
        .to_owned();
    for (n, (trunk, slot)) in (2..).zip([("ra", 1), ("ra", 2), ("rb", 1), ("rc", 1), ("rb", 2)]) {
        let delay = if TONES[n - 1] == 0.0 { 60_000 } else { SETTLE_MS };
        config += &format!("
            [[group]]\nname = 'radio-{n}'\ntrunks = ['{trunk}']\ntimeslots = '{slot}'\nsignalling = 'radio'\nhotline = '{n}'
            [[group]]\nname = 'handset-{n}'\ntrunks = ['hs']\ntimeslots = '{n}'\nsignalling = 'none'\nanswer-after-ms = {delay}
            [[route]]\nprefix = '{n}'\nvia = ['handset-{n}']\n");
    }
    config
}

pub async fn run() -> Result<()> {
    say!("Three centres, each a gateway process. A reaches B on R2 and B' on No. 5.");
    say!("Radio channels are timeslots. Both parties send a test tone throughout.\n");
    let mut network = Network::default();
    for (gateway, controller) in [("a", "mgc"), ("b", "mgc"), ("c", "mgc"), ("edge", "edge-mgc")] {
        network.gateway(gateway, controller, "");
    }
    for (ends, name, system) in [
        (["edge", "a"], "pstn", "r2"),
        (["a", "b"], "ab", "r2"),
        (["a", "c"], "ac", "no5"),
        (["a", "edge"], "ra", "r1"),
        (["b", "edge"], "rb", "r1"),
        (["c", "edge"], "rc", "r1"),
    ] {
        network.cable(
            ends,
            name,
            &format!("type = 'e1'; timeslots = '1-2'; signalling = '{system}'; line = 'r2'"),
        );
    }
    let handsets = Handsets::attach(&mut network, "edge", &TONES)?;
    let mut stage = Stage::start(network, SHOWN, &edge()).await?;

    say!("A fixed party calls the mobile station {MOBILE}.");
    let call = stage.edge.dial("fixed", MOBILE, None, false).map_err(Error::msg)?;
    stage.answered(call).await?;
    stage.pause(SETTLE_MS).await?;
    let mut handset = 2;
    for (title, cell, new, arrives) in MOVES {
        say!("\n{title}.");
        handset = hand_over(&mut stage, &handsets, cell, [handset, new], arrives).await?;
    }
    say!("\nThe fixed party hangs up.");
    stage.hang_up([call]).await?;
    say!("  ok: no gap was longer than {MAX_GAP_MS} ms");
    Ok(())
}

/// Makes one move and measures it. Gives the handset that the mobile station ends up on.
async fn hand_over(
    stage: &mut Stage,
    handsets: &Handsets,
    cell: &str,
    [old, new]: [usize; 2],
    arrives: bool,
) -> Result<usize> {
    let start = handsets.now();
    stage.shown.hand_over(MOBILE, cell).map_err(Error::msg)?;
    let mut arrival = None;
    loop {
        match stage.next().await? {
            (Side::Edge, _, Progress::Answered) => arrival = Some(handsets.now()),
            (_, _, Progress::HandedOver(_)) if arrives => break,
            (_, _, Progress::HandoverFailed(_)) if !arrives => break,
            (_, _, step @ (Progress::HandedOver(_) | Progress::HandoverFailed(_))) => {
                bail!("unexpected: {step}")
            }
            _ => {}
        }
    }
    stage.pause(SETTLE_MS).await?;

    // The mobile station listens to the old channel until it answers on the new one.
    let end = handsets.now();
    let arrival = arrival.unwrap_or(end);
    let down = longest_gap(
        &[handsets.heard(old, start..arrival), handsets.heard(new, arrival..end)].concat(),
    );
    let up = longest_gap(&handsets.heard(FIXED, start..end));
    let gaps = format!("{down:.2} ms to the mobile station, {up:.2} ms from it");
    ensure!(
        down.max(up) <= MAX_GAP_MS,
        "the tone had gaps of {gaps}; so it will on a machine that stalls for over {JITTER_MS} ms"
    );

    let (serving, other) = if arrives { (new, old) } else { (old, new) };
    for (listener, speaker) in [(FIXED, serving), (serving, FIXED)] {
        let level = handsets.level(listener, TONES[speaker - 1]);
        ensure!(
            (level - LEVEL.0).abs() < 1.0,
            "handset {listener} hears handset {speaker} at {level:.1} dBm0"
        );
    }
    ensure!(
        handsets.level(other, TONES[FIXED - 1]) < -40.0,
        "the channel that was given up still has the call"
    );
    say!("  ok: speech both ways; longest gap {gaps}");
    Ok(serving)
}
