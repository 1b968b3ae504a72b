//! Every ending that Q.1005 gives a handover.

use super::Lab;

const CONFIG: &str = "
handover = { t101-ms = 1000, t102-ms = 2000, t103-ms = 3000, t104-ms = 4000, t210-ms = 5000, t211-ms = 5500 }
gateway = [
  { name = 'A', address = '127.0.0.1:1', keep-call-after-t102 = false },
  { name = 'B', address = '127.0.0.1:2', roaming-numbers = ['71', '72'] },
  { name = 'C', address = '127.0.0.1:3', roaming-numbers = ['81'] },
]
group = [
  { name = 'fixed', gateway = 'A', trunks = ['pstn'], timeslots = '1-4', signalling = 'r1', ieps-prefix = '9' },
  { name = 'ab', gateway = 'A', trunks = ['ab'], timeslots = '1-2', signalling = 'r1' },
  { name = 'ac', gateway = 'A', trunks = ['ac'], timeslots = '1', signalling = 'r1' },
  { name = 'ba', gateway = 'B', trunks = ['ba'], timeslots = '1-2', signalling = 'r1' },
  { name = 'ca', gateway = 'C', trunks = ['ca'], timeslots = '1', signalling = 'r1' },
  { name = 'a1', gateway = 'A', trunks = ['radio_a'], timeslots = '1-3', signalling = 'radio' },
  { name = 'a2', gateway = 'A', trunks = ['radio_a'], timeslots = '9', signalling = 'radio' },
  { name = 'b1', gateway = 'B', trunks = ['radio_b'], timeslots = '1', signalling = 'radio' },
  { name = 'b2', gateway = 'B', trunks = ['radio_b'], timeslots = '9', signalling = 'radio' },
  { name = 'c1', gateway = 'C', trunks = ['radio_c'], timeslots = '1', signalling = 'radio' },
]
route = [{ prefix = '6', via = ['a1'] }, { prefix = '7', via = ['ab'] }, { prefix = '8', via = ['ac'] }]
";

const AT_A: &str = "pstn/1 radio_a/1";
const AT_B: &str = "ab/1 ba/1 pstn/1 radio_b/1";

impl Lab {
    fn at_a(config: &str) -> Self {
        let mut lab = Self::new(config);
        lab.call("pstn/1", "61");
        lab.event("radio_a/1", "bcas/ans");
        lab.log.clear();
        lab
    }

    fn at_b() -> Self {
        let mut lab = Self::at_a(CONFIG);
        lab.hand_over("61", "b1");
        lab.event("radio_b/1", "bcas/ans");
        lab
    }

    fn hand_over(&mut self, mobile: &str, cell: &str) {
        self.switch.hand_over(mobile, cell).unwrap();
        self.settle();
    }

    /// Lets a timer of this length run out, having checked that it does not do so early.
    #[track_caller]
    fn expires(&mut self, ms: u64, expected: &[&str]) {
        self.wait(ms - 1);
        assert!(
            !self.log.iter().any(|line| line.contains("expired") || line.contains("failed")),
            "{:#?}",
            self.log
        );
        self.wait(1);
        self.saw(expected);
    }
}

#[test]
fn within_a_centre_the_device_takes_the_new_channel_before_it_drops_the_old() {
    let mut lab = Lab::at_a(CONFIG);
    lab.hand_over("61", "a2");
    lab.saw(&["Add radio_a/9", "Move radio_a/9", "Isolate radio_a/9 radio_a/1"]);
    assert!(lab.switch.hand_over("61", "b1").is_err());
    lab.event("radio_a/9", "bcas/ans");
    lab.saw(&["handed over to a2", "Isolate radio_a/1 pstn/1", "Subtract radio_a/1"]);
    assert_eq!(lab.connected(), "pstn/1 radio_a/9");
}

#[test]
fn t102_releases_the_call_unless_the_centre_is_set_to_keep_it() {
    for (keep, left) in [("false", ""), ("true", AT_A)] {
        let mut lab = Lab::at_a(&CONFIG.replace("false", keep));
        lab.hand_over("61", "a2");
        lab.expires(2000, &["T102 expired"]);
        assert_eq!(lab.connected(), left);
    }
}

#[test]
fn without_a_channel_by_t101_the_call_stays_where_it_is() {
    for (cell, channel, failure) in
        [("a2", "radio_a/9", "T101 expired"), ("b1", "radio_b/1", "from B: no channel")]
    {
        let mut lab = Lab::at_a(CONFIG);
        lab.event(channel, "casblk/blk");
        lab.hand_over("61", cell);
        lab.expires(1000, &[failure]);
        assert_eq!(lab.connected(), AT_A);
    }
}

#[test]
fn a_channel_that_comes_free_goes_to_the_waiting_ieps_call() {
    let mut lab = Lab::at_a(CONFIG);
    lab.call("pstn/2", "962");
    lab.event("radio_a/2", "bcas/ans");
    lab.event("radio_a/9", "casblk/blk");
    lab.hand_over("61", "a2");
    lab.hand_over("62", "a2");
    lab.event("radio_a/9", "casblk/ublk");
    lab.saw(&["call 2: out on a2"]);
}

#[test]
fn a_basic_handover_goes_by_roaming_number_and_is_answered_when_the_mobile_arrives() {
    let mut lab = Lab::at_b();
    lab.saw(&[
        "radio channel request",
        "roaming number 71",
        "KP 7 1 ST",
        "Move ab/1",
        "handover successful",
        "handed over to b1",
    ]);
    assert_eq!((lab.played("ba/1"), lab.connected()), ("bcas/ans".into(), AT_B.into()));
}

#[test]
fn t103_keeps_the_call_unless_the_mobile_has_left_its_channel() {
    for (has_left, left) in [(false, AT_A), (true, "")] {
        let mut lab = Lab::at_a(CONFIG);
        lab.hand_over("61", "b1");
        if has_left {
            lab.event("radio_a/1", "icas/cb");
            assert_eq!(lab.connected(), AT_B);
        }
        lab.expires(3000, &["to B: handover cancelled", "T103 expired"]);
        assert_eq!(lab.connected(), left);
    }
}

#[test]
fn t210_frees_the_channel_when_no_call_comes_and_the_failed_circuit_cancels() {
    let mut lab = Lab::at_a(CONFIG);
    lab.dead = "ab/1";
    lab.hand_over("61", "b1");
    lab.expires(5000, &["T210 expired"]);
    lab.expires(1000, &["handover cancelled", "signalling fault on the new path"]);
    assert_eq!(lab.connected(), AT_A);
    lab.hand_over("61", "b1");
    lab.saw(&["roaming number 71", "out on b1"]);
}

#[test]
fn subsequent_handovers_release_the_centre_that_is_left() {
    let mut lab = Lab::at_b();
    for (cell, old, new, connected) in [
        ("b2", "radio_b/1", "radio_b/9", "ab/1 ba/1 pstn/1 radio_b/9"),
        ("c1", "radio_b/9", "radio_c/1", "ac/1 ca/1 pstn/1 radio_c/1"),
        ("a2", "radio_c/1", "radio_a/9", "pstn/1 radio_a/9"),
    ] {
        lab.hand_over("61", cell);
        lab.event(old, "icas/cb");
        lab.event(new, "bcas/ans");
        assert_eq!(lab.connected(), connected);
    }
    lab.saw(&["to B: subsequent handover acknowledged", "to B: end signal", "to C: end signal"]);
}

#[test]
fn a_subsequent_handover_that_fails_tells_b_of_congestion_and_keeps_the_call() {
    for (cell, ms, timer) in [("a2", 4000, "T104 expired"), ("c1", 3000, "T103 expired")] {
        let mut lab = Lab::at_b();
        lab.hand_over("61", cell);
        lab.expires(ms, &[timer, "to B: congestion"]);
        assert_eq!(lab.connected(), AT_B);
    }
}

#[test]
fn a_mobile_that_left_b_and_arrived_nowhere_ends_the_call() {
    let mut lab = Lab::at_b();
    lab.hand_over("61", "a2");
    lab.event("radio_b/1", "icas/cb");
    lab.expires(4000, &["T104 expired", "mobile station lost"]);
    assert_eq!(lab.connected(), "");
}

#[test]
fn t211_keeps_the_mobile_at_b_when_a_is_slow() {
    let mut lab = Lab::at_b();
    lab.dead = "ac/1";
    lab.hand_over("61", "c1");
    lab.wait(5000);
    lab.saw(&["T210 expired"]);
    lab.expires(500, &["T211 expired"]);
    lab.wait(500);
    assert_eq!(lab.connected(), AT_B);
}

#[test]
fn clearing_from_either_end_releases_every_centre_even_in_mid_handover() {
    for (termination, event) in [("pstn/1", "icas/cf"), ("radio_b/1", "icas/cb")] {
        for moving in [false, event == "icas/cf"] {
            let mut lab = Lab::at_b();
            if moving {
                lab.hand_over("61", "c1");
            }
            lab.event(termination, event);
            assert_eq!(lab.connected(), "");
            assert!(lab.switch.calls.is_empty() && lab.switch.relays.is_empty());
        }
    }
}
