//! An international call through two gateways: in on R2, across on No. 5, out on R1.

use anyhow::{Error, Result, ensure};

use super::handsets::{Handsets, LEVEL};
use super::network::Network;
use super::stage::Stage;

const TONES: [f64; 2] = [1004.0, 404.0];

const SHOWN: &str = "
gateway = [{ name = 'paris', address = '@paris' }, { name = 'london', address = '@london' }]
group = [
  { name = 'national', gateway = 'paris', trunks = ['r2'], timeslots = '1-2', signalling = 'r2' },
  { name = 'to-london', gateway = 'paris', trunks = ['no5'], timeslots = '1-2', signalling = 'no5', country-code = '44' },
  { name = 'from-paris', gateway = 'london', trunks = ['no5'], timeslots = '1-2', signalling = 'no5', country-code = '33' },
  { name = 'to-new-york', gateway = 'london', trunks = ['r1'], timeslots = '1-2', signalling = 'r1', country-code = '1' },
]
route = [{ prefix = '+', via = ['to-london'] }, { prefix = '+1', via = ['to-new-york'] }]
";

const EDGE: &str = "
group = [
  { name = 'caller', trunks = ['hs'], timeslots = '1', signalling = 'none' },
  { name = 'called', trunks = ['hs'], timeslots = '2', signalling = 'none', answer-after-ms = 500 },
  { name = 'r2', trunks = ['r2'], timeslots = '1-2', signalling = 'r2' },
  { name = 'r1', trunks = ['r1'], timeslots = '1-2', signalling = 'r1' },
]
route = [{ prefix = '+', via = ['r2'] }, { prefix = '', via = ['called'] }]
";

pub async fn run() -> Result<()> {
    say!("caller --R2, A-law-- paris --No. 5-- london --R1, mu-law-- called party");
    say!("Each gateway is a process, and each trunk a CESoPSN pseudowire with CAS.\n");
    let mut network = Network::default();
    network.gateway("paris", "mgc", "");
    network.gateway("london", "mgc", "");
    network.gateway("edge", "edge-mgc", "");
    network.cable(
        ["edge", "paris"],
        "r2",
        "type = 'e1'; timeslots = '1-2'; signalling = 'r2'; line = 'r2'",
    );
    network.cable(
        ["paris", "london"],
        "no5",
        "type = 'e1'; timeslots = '1-2'; signalling = 'no5'; line = 'r2'",
    );
    network.cable(
        ["london", "edge"],
        "r1",
        "type = 't1'; timeslots = '1-2'; signalling = 'r1'; line = 'wink'",
    );
    let handsets = Handsets::attach(&mut network, "edge", &TONES)?;
    let mut stage = Stage::start(network, SHOWN, EDGE).await?;

    say!("The caller dials 00 1 212 555 0123.");
    let call =
        stage.edge.dial("caller", "+12125550123", Some("199001234"), false).map_err(Error::msg)?;
    let received = stage.answered(call).await?;
    ensure!(received == "2125550123", "the far end received {received}");
    say!("  ok: the far end received {received}");

    say!("\nEach party sends a test tone at {} dBm0.", LEVEL.0);
    stage.pause(1500).await?;
    for (party, handset, theirs, own) in
        [("called party", 2, TONES[0], TONES[1]), ("caller", 1, TONES[1], TONES[0])]
    {
        let (level, echo) = (handsets.level(handset, theirs), handsets.level(handset, own));
        ensure!((level - LEVEL.0).abs() < 1.0, "the {party} hears {theirs} Hz at {level:.1} dBm0");
        ensure!(echo < -40.0, "the {party} hears its own tone at {echo:.1} dBm0");
        say!("  ok: the {party} hears {theirs} Hz at {level:.1} dBm0");
    }

    say!("\nThe caller hangs up.");
    stage.hang_up([call]).await?;
    say!("  ok: every link is cleared");
    Ok(())
}
