//! R2's registers against whole exchanges, written out from each variant's table. In symbols,
//! `B` is I-12 and `E` I-15.

use super::Lab;

fn lab(keys: &str) -> Lab {
    Lab::new(&format!(
        "gateway = [{{ name = 'main', address = '127.0.0.1:1' }}]
        group = [
          {{ name = 'national', trunks = ['nat'], timeslots = '1', signalling = 'r2' }},
          {{ name = 'tested', trunks = ['var'], timeslots = '1', signalling = 'r2', {keys} }},
        ]
        route = [{{ prefix = '', via = ['tested'] }}, {{ prefix = '9', via = ['national'] }}]"
    ))
}

/// Sends `forward>backward` parts to an incoming register, and checks each answer.
#[track_caller]
fn receive(lab: &mut Lab, termination: &str, exchange: &str) {
    lab.event(termination, "bcas/sz");
    for (ds, answer) in exchange.split(' ').filter_map(|part| part.split_once('>')) {
        let method = if ds.ends_with('S') { "FM" } else { "UM" };
        lab.event(termination, &format!("mfd/ce ds={ds} meth={method}"));
        assert_eq!(lab.played(termination), answer, "after {ds} in {exchange}");
    }
}

/// Plays the far register: each part is what it takes of the list offered, and its answer.
#[track_caller]
fn take(lab: &mut Lab, termination: &str, exchange: &str) {
    for (signals, answer) in exchange.split(' ').filter_map(|part| part.split_once('>')) {
        let offered = lab.played(termination).replace("bcas/sz ", "");
        assert!(
            offered.starts_with(signals) && offered.is_empty() == signals.is_empty(),
            "{offered} for {signals} in {exchange}"
        );
        let event = match signals.len() {
            0 => format!("mfd/mf{answer}"),
            sent => format!("r2c/end tid=mf{answer} sent={sent}"),
        };
        lab.event(termination, &event);
    }
}

#[test]
fn each_variant_is_asked_for_its_numbers_and_told_the_outcome_in_its_own_signals() {
    // The exchange, then group B for free, busy and unallocated.
    for (keys, exchange, outcomes) in [
        ("variant = 'itu'", "912E>5 1>5 34E>3 1>", "635"),
        ("variant = 'ar'", "9>5 1>5 34B>1 12S>3 1>", "635"),
        ("variant = 'br'", "9>5 1>5 34E>1 12S>3 1>", "127"),
        ("variant = 'br', called-digits = 3", "912>5 1>5 34E>3 1>", "127"),
        ("variant = 'cn', called-digits = 3", "912>6 1>1 34E>3 1>", "125"),
        ("variant = 'co'", "912E>5 1>5 34E>3 1>", "126"),
        ("variant = 'id'", "912E>6 1>6 34E>3 1>", "635"),
        ("variant = 'mx'", "9>6 1>1 34E>5 12S>3 1>", "122"),
        ("variant = 've', called-digits = 3", "912>5 1>9 34E>3 1>", "635"),
    ] {
        for (itu, outcome) in "635".chars().zip(outcomes.chars()) {
            let mut lab = lab(keys);
            receive(&mut lab, "var/1", exchange);
            take(&mut lab, "nat/1", &format!("912E>5 1>5 34E>3 1>{itu}"));
            assert_eq!(lab.played("var/1"), outcome.to_string(), "{keys}");
        }
    }
}

#[test]
fn each_variant_is_sent_what_its_backward_signals_ask_for() {
    // The exchange, and the group B signal that the caller then gets.
    for (keys, exchange, outcome) in [
        ("variant = 'itu'", "207>2 07>7 2071>8 2>5 2>5 34E>1 071E>3 2>7", "7"),
        ("variant = 'itu'", "2071E>1 >6", "6"),
        ("variant = 'itu'", "2071E>5 2>5 34E>5 B>3 2>8", "8"),
        ("variant = 'itu'", "2>2", "4"),
        ("variant = 'ar'", "2>5 2>5 34B>1 071>1 >3 2>3", "3"),
        ("variant = 'br'", "207>9 07>2 2071>3 2>5", "7"),
        ("variant = 'br'", "2071>3 2>7", "5"),
        ("variant = 'cn'", "2>6 2>1 34E>1 071>3 2>1", "6"),
        ("variant = 'id'", "207>8 07>9 2071>5", "6"),
        ("variant = 'mx'", "2>6 2>1 34E>5 071>3 2>2", "3"),
        ("variant = 've'", "2071>5 2>9 34E>4", "4"),
        ("country-code = '44'", "0207>c C>e", "4"),
    ] {
        let mut lab = lab(keys);
        receive(&mut lab, "nat/1", "2071E>5 2>5 34E>3 2>");
        take(&mut lab, "var/1", exchange);
        assert_eq!(lab.played("nat/1"), outcome, "{keys}: {exchange}");
    }
}

#[test]
fn a_transit_exchange_can_hand_the_register_on_to_the_next() {
    let mut lab = lab("country-code = '33'");
    receive(&mut lab, "nat/1", "0044207E>5 1>5 B>3 1>");
    // A-11 starts again at the transit indicator, and A-12 at the discriminating digit.
    take(&mut lab, "var/1", "B44>a B44>b 0207E>3 7>6");
    assert_eq!(lab.played("nat/1"), "6");
}

#[test]
fn an_answer_waits_for_the_end_of_the_last_compelled_cycle() {
    let mut lab = lab("");
    receive(&mut lab, "nat/1", "2E>5 1>5 B>3 1>");
    take(&mut lab, "var/1", "2E>6");
    lab.event("var/1", "bcas/ans");
    assert_eq!(lab.played("nat/1"), "6");
    lab.wait(150);
    assert_eq!(lab.played("nat/1"), "bcas/ans");
}
