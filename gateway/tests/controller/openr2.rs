//! The variant files against openr2, which calls itself through the gateway and the controller.

#[path = "../openr2/exchange.rs"]
mod exchange;

use std::net::Ipv4Addr;
use std::thread;

use exchange::Exchange;
use mfgw_testkit::port;

use crate::bench::Bench;

const CALLED: &str = "4055";
const CALLING: &str = "9871100";

/// openr2 cannot judge China, where it fails against itself, or Colombia, where it does not clear
/// on its own busy signal.
#[test]
#[ignore = "needs libopenr2-dev"]
fn openr2_is_relayed_its_own_numbers_and_outcomes_in_each_variant() {
    thread::scope(|scope| {
        for (variant, keys, unallocated) in [
            ("ITU", "", "Unallocated Number"),
            ("AR", "called-digits = 4", "Unallocated Number"),
            // The number ends by the timer, and the exchange goes on with a pulse.
            ("BR", "", "Unallocated Number"),
            ("ID", "", "Unallocated Number"),
            ("MX", "", "Busy Number"),
            ("VE", "called-digits = 4", "Unallocated Number"),
        ] {
            scope.spawn(move || relay(variant, keys, unallocated));
        }
    });
}

fn relay(variant: &str, keys: &str, unallocated: &str) {
    let [listen, peer] = [(); 2].map(|()| port::reserve(Ipv4Addr::LOCALHOST.into()));
    let plans = ["place", "place", "place", "take", "take,busy", "take,unallocated"];
    let mut exchange = Exchange::start(peer, listen, variant, &plans);
    let link = format!("link = {{ type = 'cesopsn', listen = '{listen}', peer = '{peer}' }}");
    let group = format!("trunks = ['ds/0']\nsignalling = 'r2'\nvariant = '{variant}'\n{keys}");
    let mut bench = Bench::with_trunks(
        [format!("timeslots = '1-6'\nsignalling = 'r2'\n{link}")],
        &format!(
            "route = [{{ prefix = '', via = ['out'] }}]
            [[group]]\nname = 'in'\ntimeslots = '1-3'\n{group}
            [[group]]\nname = 'out'\ntimeslots = '4-6'\n{group}"
        ),
    );
    let answered = bench.expect(": answered");
    // Clearing any sooner would overtake the answer on its way to the caller.
    thread::sleep(std::time::Duration::from_secs(1));
    bench.type_in(&answered.replace("call", "hang-up").replace(": answered", ""));

    let stories = exchange.stories(plans.len());
    let told = |story: &Vec<String>| story[..story.len() - 1].join("; ");
    let mut callers: Vec<_> = stories[..3].iter().map(told).collect();
    callers.sort();
    let expected = [
        "accepted with charge; answered; disconnected, Normal Clearing",
        "disconnected, Busy Number",
        &format!("disconnected, {unallocated}"),
    ];
    assert_eq!(callers, expected, "{variant}");
    for story in &stories[3..] {
        let offer = format!("offered {CALLED} from {CALLING}, National Priority Subscriber");
        assert_eq!(story[0], offer, "{variant}");
    }
}
