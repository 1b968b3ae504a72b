//! Relaying, overflow, faults and preference.

use megaco::ServiceChangeMethod;

use super::Lab;

const CONFIG: &str = "
gateway = [{ name = 'main', address = '127.0.0.1:1' }]
group = [
  { name = 'in', trunks = ['inn'], timeslots = '1-30', signalling = 'r1', ieps-prefix = '710' },
  { name = 'first', trunks = ['one'], timeslots = '1-2', signalling = 'r1' },
  { name = 'second', trunks = ['two'], timeslots = '1-30', signalling = 'no5', ieps-prefix = '99' },
]
route = [
  { prefix = '2', via = ['first', 'second'] },
  { prefix = '3', via = ['second'], gap-ms = 1000 },
  { prefix = '4', via = ['second'] },
  { prefix = '411', via = ['second'], ieps = true },
]
";

#[test]
fn answer_clear_back_and_a_new_answer_are_relayed_until_the_timer_ends_the_call() {
    let mut lab = Lab::new(CONFIG);
    lab.call("inn/1", "207");
    assert_eq!(lab.played("one/1"), "bcas/sz A207E");
    for event in ["bcas/ans", "icas/cb", "bcas/ans", "icas/cb"] {
        lab.event("one/1", event);
        assert_eq!(lab.played("inn/1"), event);
    }
    lab.wait(59_999);
    assert_eq!(lab.connected(), "inn/1 one/1");
    lab.wait(1);
    lab.saw(&["ended: cleared by the called side"]);
    assert_eq!(lab.connected(), "");
}

#[test]
fn an_unanswered_call_is_given_up_and_its_context_freed_though_the_caller_stays() {
    let mut lab = Lab::new(CONFIG);
    lab.call("inn/1", "207");
    lab.wait(120_000);
    assert_eq!(lab.played("inn/1"), "cg/ct");
    lab.wait(30_000);
    assert_eq!(lab.connected(), "");
}

#[test]
fn a_dead_circuit_is_followed_by_one_more_in_its_group_and_then_by_overflow() {
    let mut lab = Lab::new(CONFIG);
    lab.dead = "one/1";
    lab.call("inn/1", "207");
    lab.wait(6000);
    lab.saw(&["out on first (one/1)", "signalling fault", "out on first (one/2)"]);
    lab.event("one/1", "casblk/blk");
    lab.call("inn/2", "208");
    assert_eq!(lab.played("two/1"), "bcas/sz A0208E");
}

#[test]
fn in_a_double_seizure_the_incoming_call_keeps_the_circuit() {
    let mut lab = Lab::new(CONFIG);
    lab.dead = "one/1";
    lab.call("inn/1", "207");
    lab.event("one/1", "bcas/sz");
    lab.call("one/1", "45");
    assert!(!lab.log.contains(&"Subtract one/1".to_owned()));
    assert_eq!(
        (lab.played("one/2"), lab.played("two/1")),
        ("bcas/sz A207E".into(), "bcas/sz A045E".into())
    );
}

#[test]
fn a_lost_trunk_ends_its_calls_and_is_passed_over_until_it_is_back() {
    let mut lab = Lab::new(CONFIG);
    lab.call("inn/1", "207");
    lab.event("one/1", "bcas/ans");
    lab.switch.circuits.handle_service_change(0, &"one/*".into(), &ServiceChangeMethod::Forced);
    lab.call("inn/2", "208");
    lab.switch.circuits.handle_service_change(0, &"one/*".into(), &ServiceChangeMethod::Restart);
    lab.call("inn/3", "209");
    lab.saw(&["call 1: ended: signalling fault", "call 2: out on second", "call 3: out on first"]);
}

#[test]
fn a_number_that_a_timer_or_a_stray_signal_cuts_short_is_not_routed() {
    for ce in ["mfd/ce ds=A20L meth=PM", "mfd/ce ds=A20 meth=PM"] {
        let mut lab = Lab::new(CONFIG);
        lab.event("inn/1", "bcas/sz");
        lab.event("inn/1", ce);
        assert_eq!((lab.played("inn/1"), lab.connected()), ("cg/sit".into(), String::new()));
    }
}

#[test]
fn gapping_lets_one_ordinary_call_through_in_each_gap_and_every_ieps_call() {
    let mut lab = Lab::new(CONFIG);
    lab.call("inn/1", "31");
    lab.wait(999);
    lab.call("inn/2", "32");
    lab.call("inn/3", "71033");
    lab.wait(1);
    lab.call("inn/4", "34");
    lab.saw(&[
        "KP1 0 3 1 ST",
        "call 2: ended: held back by call gapping",
        "KP1 0 9 9 3 3 ST",
        "KP1 0 3 4 ST",
    ]);
}

#[test]
fn congestion_control_sheds_the_share_asked_for_but_no_ieps_call() {
    let mut lab = Lab::new(CONFIG);
    lab.switch.admission.set_reduction(0, 30);
    for slot in 1..=30 {
        lab.call(&format!("inn/{slot}"), if slot % 3 == 0 { "411" } else { "45" });
    }
    let count = |part| lab.log.iter().filter(|line| line.contains(part)).count();
    assert_eq!(
        (count("congestion control"), count("KP1 0 4 5 ST"), count("KP1 0 9 9 4 1 1 ST")),
        (6, 14, 10)
    );
}

#[test]
fn an_ieps_call_asks_for_its_context_as_one() {
    let mut lab = Lab::new(CONFIG);
    lab.full = true;
    lab.call("inn/1", "45");
    lab.call("inn/2", "71045");
    assert_eq!((lab.played("inn/1"), lab.connected()), ("cg/ct".into(), "inn/2 two/1".into()));
}

#[test]
fn circuits_are_taken_in_turn_from_the_end_that_the_group_names() {
    let mut lab = Lab::new(&CONFIG.replace("'no5'", "'no5', hunt = 'down'"));
    lab.call("inn/1", "45");
    lab.event("inn/1", "icas/cf");
    lab.call("inn/1", "45");
    lab.saw(&["out on second (two/30)", "out on second (two/29)"]);
}
