//! Trunks through the real binary: what it sends and hears over each link, and trunks in trouble.

mod faults;
mod lines;
mod links;
mod register;
mod signals;

use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;

const E1_R1: &str = "type = \"e1\"\nsignalling = \"r1\"";
const T1_R1: &str = "type = \"t1\"\nsignalling = \"r1\"";
const E1_R2: &str = "type = \"e1\"\nsignalling = \"r2\"";

/// A gateway with the trunks `ds/1`, `ds/2` and so on, each given as its keys.
fn start(trunks: &[String]) -> (Mgc, Gateway) {
    let section = |(number, keys)| format!("[[trunk]]\nname = \"ds/{number}\"\n{keys}\n");
    let config: String = (1..).zip(trunks).map(section).collect();
    Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), &config)
}

fn modify(mgc: &Mgc, termination: &str, descriptors: &str) {
    mgc.ok(&format!("C=-{{MF={termination}{{{descriptors}}}}}"));
}

/// An Events descriptor that collects against a digit map.
fn collect(map: &str) -> String {
    format!("E=1{{mfd/ce{{DM={{({map})}}}}}}")
}

/// A Signals descriptor that sends digit-map symbols in turn.
fn list(symbols: &str) -> String {
    let signals: Vec<_> = symbols.chars().map(|symbol| format!("mfg/mf{symbol}")).collect();
    format!("SG{{SL=1{{{}}}}}", signals.join(","))
}
