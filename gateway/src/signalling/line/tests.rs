//! A line against a scripted far end, and two lines back to back, on simulated time.

use super::LineEvent::*;
use super::{Abcd, Line, LineEvent, LineFailure, LineSignal as Signal};
use crate::link::testing::trunk;
use crate::media::{Samples, allocations};
use crate::signalling::Role;

// Q.421, with CD = 01.
const IDLE: u8 = 0b1001;
const SEIZE: u8 = 0b0001;
const ACKNOWLEDGE: u8 = 0b1101;
const ANSWER: u8 = 0b0101;
const CLEAR_BACK: u8 = ACKNOWLEDGE;
const BLOCKED: u8 = ACKNOWLEDGE;
const FORCED_RELEASE: u8 = SEIZE;
const ON_HOOK: u8 = 0b0000;
const OFF_HOOK: u8 = 0b1111;

struct Circuit {
    line: Line,
    events: Vec<LineEvent>,
    failures: Vec<LineFailure>,
    /// Each pattern sent, and for how many milliseconds.
    sent: Vec<(u8, u32)>,
}

fn r2(keys: &str) -> Circuit {
    Circuit::new(&format!("type = \"e1\"\nline = \"r2\"\n{keys}"))
}

fn t1(line: &str, keys: &str) -> Circuit {
    Circuit::new(&format!("type = \"t1\"\nline = \"{line}\"\n{keys}"))
}

impl Circuit {
    fn new(keys: &str) -> Self {
        let trunk = trunk(&format!("link = {{ type = \"loop\", peer = \"ds/1\" }}\n{keys}"));
        let line = Line::new(&trunk).unwrap();
        let idle = line.bits.idle.0;
        let mut circuit = Self { line, events: Vec::new(), failures: Vec::new(), sent: Vec::new() };
        circuit.hear(idle, 50);
        circuit
    }

    fn call(&mut self, method: impl FnOnce(&mut Line)) -> &mut Self {
        assert_eq!(allocations::count(|| method(&mut self.line)), 0);
        while let Some(event) = self.line.poll_event() {
            match event {
                Ok(event) => self.events.push(event),
                Err(failure) => self.failures.push(failure),
            }
        }
        self
    }

    fn hear(&mut self, bits: u8, ms: u32) -> &mut Self {
        for _ in 0..ms {
            let mut sent = Abcd(0);
            self.call(|line| line.handle_bits(Abcd(bits), Samples::from_ms(1)));
            self.call(|line| sent = line.send(Samples::from_ms(1)));
            match self.sent.last_mut() {
                Some((last, ms)) if *last == sent.0 => *ms += 1,
                _ => self.sent.push((sent.0, 1)),
            }
        }
        self
    }

    fn signal(&mut self, signal: Signal) -> &mut Self {
        self.call(|line| line.handle_signal(signal))
    }

    fn sending(&self) -> u8 {
        self.sent.last().unwrap().0
    }

    /// Checks the events since the last check, that nothing failed, and the bits now sent.
    #[track_caller]
    fn expect(&mut self, events: &[LineEvent], bits: u8) -> &mut Self {
        assert_eq!(std::mem::take(&mut self.events), events);
        assert_eq!(self.failures, []);
        assert_eq!(Abcd(self.sending()), Abcd(bits));
        self
    }

    #[track_caller]
    fn expect_failure(&mut self, failure: LineFailure) -> &mut Self {
        assert_eq!(std::mem::take(&mut self.failures), [failure]);
        self
    }

    fn answered_incoming(&mut self) -> &mut Self {
        self.hear(SEIZE, 100).signal(Signal::Answer).hear(SEIZE, 100);
        self.expect(&[Seize, SeizeAcknowledge], ANSWER)
    }

    fn answered_outgoing(&mut self) -> &mut Self {
        self.signal(Signal::Seize).hear(ACKNOWLEDGE, 100).hear(ANSWER, 100);
        self.expect(&[SeizeAcknowledge, Answer], SEIZE)
    }
}

fn join(one: &mut Circuit, other: &mut Circuit, ms: u32) {
    for _ in 0..ms {
        let bits = one.sending();
        one.hear(other.sending(), 1);
        other.hear(bits, 1);
    }
}

#[test]
fn an_incoming_r2_call_is_acknowledged_answered_cleared_and_guarded() {
    let mut line = r2("");
    line.hear(SEIZE, 19).expect(&[], IDLE);
    line.hear(SEIZE, 1).expect(&[Seize, SeizeAcknowledge], ACKNOWLEDGE);
    assert_eq!(line.line.role(), Some(Role::Incoming));
    line.signal(Signal::Answer).hear(SEIZE, 200).expect(&[], ANSWER);
    line.signal(Signal::ClearBack).hear(SEIZE, 5000).expect(&[], CLEAR_BACK);
    line.hear(IDLE, 20).expect(&[ClearForward, ReleaseGuard, Idle], IDLE);
    assert_eq!(line.line.role(), None);
}

#[test]
fn an_outgoing_r2_call_follows_the_far_end_and_waits_for_its_release_guard() {
    let mut line = r2("");
    line.answered_outgoing();
    assert_eq!(line.line.role(), Some(Role::Outgoing));
    line.hear(CLEAR_BACK, 499).expect(&[], SEIZE).hear(CLEAR_BACK, 1).expect(&[ClearBack], SEIZE);
    line.hear(ANSWER, 20).expect(&[Answer], SEIZE);
    line.signal(Signal::ClearForward).hear(ANSWER, 11_000);
    line.expect_failure(LineFailure::NoReleaseGuard).expect(&[], IDLE);
    line.hear(IDLE, 20).expect(&[ReleaseGuard, Idle], IDLE);
}

#[test]
fn a_pulse_or_glitch_of_150_ms_after_answer_ends_no_call_and_delays_no_seizure() {
    for bits in [CLEAR_BACK, FORCED_RELEASE, IDLE] {
        let meter: &[_] = if bits == IDLE { &[] } else { &[Meter] };
        r2("").answered_outgoing().hear(bits, 150).hear(ANSWER, 1000).expect(meter, SEIZE);
    }
    for bits in [IDLE, ACKNOWLEDGE, ANSWER] {
        let mut line = r2("");
        line.answered_incoming().hear(bits, 150).hear(SEIZE, 1000).expect(&[], ANSWER);
        line.hear(IDLE, 250).expect(&[ClearForward, ReleaseGuard, Idle], IDLE);
        line.hear(SEIZE, 20).expect(&[Seize, SeizeAcknowledge], ACKNOWLEDGE);
    }
}

#[test]
fn bits_shorter_than_the_recognition_time_are_nothing_and_a_short_pulse_is_not_charged() {
    let mut line = r2("");
    for _ in 0..10 {
        line.hear(SEIZE, 19).hear(ANSWER, 19).hear(IDLE, 1);
    }
    line.answered_outgoing().hear(CLEAR_BACK, 59).hear(ANSWER, 100).expect(&[], SEIZE);
}

#[test]
fn metering_pulses_are_sent_one_after_another_and_a_surplus_is_refused() {
    let mut line = r2("cas.bits.meter = \"00\"");
    line.answered_incoming();
    (0..8).for_each(|_| _ = line.signal(Signal::Meter));
    line.expect_failure(LineFailure::Refused(Signal::Meter)).hear(SEIZE, 2100);
    assert_eq!(line.sent[3..], [(0b0001, 150), (ANSWER, 150)].repeat(7));
}

#[test]
fn a_double_answer_is_sent_and_ridden_through() {
    let mut called = r2("cas.double-answer = true");
    let mut calling = r2("cas.clear-back-ms = 2500");
    calling.signal(Signal::Seize);
    join(&mut calling, &mut called, 200);
    called.signal(Signal::Answer);
    join(&mut calling, &mut called, 6000);
    assert_eq!(called.sent[2..], [(ANSWER, 1000), (CLEAR_BACK, 2000), (ANSWER, 3000)]);
    calling.expect(&[SeizeAcknowledge, Answer], SEIZE);
}

#[test]
fn forced_release_is_sent_and_heard() {
    let mut line = r2("cas.clear-with = \"forced-release\"");
    line.answered_incoming().call(Line::release).hear(SEIZE, 100).expect(&[], FORCED_RELEASE);
    r2("").answered_outgoing().hear(FORCED_RELEASE, 900).expect(&[ForcedRelease, ClearBack], SEIZE);
}

#[test]
fn a_seizure_that_is_not_acknowledged_is_withdrawn() {
    let mut line = r2("");
    line.signal(Signal::Seize).hear(IDLE, 1999).expect(&[], SEIZE).hear(IDLE, 10);
    line.expect_failure(LineFailure::NoAcknowledgement).expect(&[ReleaseGuard, Idle], IDLE);
}

#[test]
fn clear_forward_waits_for_the_acknowledgement_and_a_new_seizure_for_the_release_guard() {
    let mut line = r2("");
    line.signal(Signal::Seize).call(Line::release).signal(Signal::Seize);
    line.hear(IDLE, 300).expect(&[], SEIZE).hear(ACKNOWLEDGE, 300).expect(&[], IDLE);
    line.hear(IDLE, 30).expect(&[], SEIZE).hear(ACKNOWLEDGE, 20).expect(&[SeizeAcknowledge], SEIZE);
}

#[test]
fn a_double_seizure_frees_the_circuit_or_leaves_one_call_as_configured() {
    let lines: [fn(&str) -> Circuit; 3] =
        [r2, |keys| t1("wink", keys), |keys| t1("immediate", keys)];
    for (kind, new) in lines.into_iter().enumerate() {
        for skew in [0, 7, 15] {
            let collide = |one: &str, other: &str| {
                let [mut one, mut other] =
                    [one, other].map(|policy| new(&format!("cas.double-seizure = \"{policy}\"")));
                join(one.signal(Signal::Seize), &mut other, skew);
                join(&mut one, other.signal(Signal::Seize), 1900);
                [one, other].map(|end| (end.line.role(), end.events, end.failures))
            };
            let found = vec![LineFailure::DoubleSeizure];
            let freed = (None, vec![ReleaseGuard, Idle], found.clone());
            assert_eq!(collide("release", "release"), [freed.clone(), freed], "{kind} {skew}");
            let won = (Some(Role::Outgoing), vec![SeizeAcknowledge], vec![]);
            let lost = (Some(Role::Incoming), vec![Seize, SeizeAcknowledge], found);
            assert_eq!(collide("hold", "yield"), [won, lost], "{kind} {skew}");
        }
    }
}

#[test]
fn a_blocked_circuit_takes_no_call_from_either_end() {
    let mut line = r2("");
    line.hear(BLOCKED, 100).expect(&[Block], IDLE).signal(Signal::Seize);
    line.expect_failure(LineFailure::Refused(Signal::Seize));
    assert!(line.line.holds(Block) && !line.line.holds(Idle));
    line.hear(IDLE, 100).expect(&[Unblock], IDLE);
    line.signal(Signal::Block).hear(SEIZE, 100).hear(IDLE, 100).expect(&[], BLOCKED);
    line.signal(Signal::Unblock).hear(IDLE, 100).expect(&[], IDLE);
}

#[test]
fn a_block_during_a_call_follows_its_release_guard() {
    let mut line = r2("");
    line.answered_incoming().signal(Signal::Block).hear(SEIZE, 100).expect(&[], ANSWER);
    line.hear(IDLE, 1000).expect(&[ClearForward, ReleaseGuard, Idle], BLOCKED);
    assert_eq!(line.sent[3], (IDLE, 100));
}

#[test]
fn unexpected_bits_are_named_once_and_can_be_configured() {
    let mut line = r2("cas.bits.mask = \"1111\"");
    line.hear(0b0011, 500).expect_failure(LineFailure::UnexpectedBits(Abcd(0b0011)));
    assert_eq!(LineFailure::UnexpectedBits(Abcd(0b0011)).to_string(), "unexpected ABCD bits 0011");
    let mut china = r2("cas.bits = { mask = \"1111\", cd = \"11\" }");
    china.expect(&[], 0b1011).hear(0b0011, 20).expect(&[Seize, SeizeAcknowledge], 0b1111);
    r2("").hear(0b0011, 20).expect(&[Seize, SeizeAcknowledge], ACKNOWLEDGE);
}

#[test]
fn a_one_way_trunk_refuses_the_other_way() {
    let mut line = r2("direction = \"incoming\"");
    line.signal(Signal::Seize).expect_failure(LineFailure::Refused(Signal::Seize));
    let mut line = r2("direction = \"outgoing\"");
    line.hear(SEIZE, 100)
        .expect_failure(LineFailure::UnexpectedBits(Abcd(SEIZE)))
        .expect(&[], IDLE);
    t1("wink", "direction = \"outgoing\"").hear(OFF_HOOK, 500).expect(&[Block], ON_HOOK);
}

#[test]
fn a_lost_trunk_ends_its_call_and_does_not_take_it_for_a_new_one_on_return() {
    let mut line = r2("");
    line.answered_incoming().call(|line| line.handle_alarm(true)).hear(SEIZE, 50);
    line.expect(&[Idle], BLOCKED).call(|line| line.handle_alarm(false));
    line.hear(SEIZE, 500).expect(&[], BLOCKED).hear(IDLE, 20).expect(&[], IDLE);
    line.hear(SEIZE, 20).expect(&[Seize, SeizeAcknowledge], ACKNOWLEDGE);
}

#[test]
fn a_slow_controller_misses_no_clearing_and_is_offered_each_call_until_it_drops_it() {
    let mut line = r2("");
    line.hear(SEIZE, 50).call(|line| line.handle_notified(Seize)).hear(IDLE, 50).hear(SEIZE, 50);
    assert!(line.line.holds(ClearForward));
    // This Subtract is about the first call.
    line.call(Line::release);
    assert!(!line.line.holds(ClearForward) && line.line.holds(Seize));
    line.call(|line| line.handle_notified(Seize)).call(Line::release);
    assert!(!line.line.holds(Seize));
    assert!(!line.hear(IDLE, 50).line.holds(ClearForward));
}

#[test]
fn an_incoming_wink_start_call_gets_its_wink_and_outlives_a_flash() {
    let mut line = t1("wink", "");
    line.hear(OFF_HOOK, 319).expect(&[Seize], OFF_HOOK);
    line.hear(OFF_HOOK, 100).expect(&[SeizeAcknowledge], ON_HOOK);
    assert_eq!(line.sent[..2], [(ON_HOOK, 50 + 19 + 100), (OFF_HOOK, 200)]);
    line.signal(Signal::Answer).hear(ON_HOOK, 299).hear(0b1000, 100).expect(&[], OFF_HOOK);
    line.hear(ON_HOOK, 300).expect(&[ClearForward, ReleaseGuard, Idle], ON_HOOK);
}

#[test]
fn digits_wait_for_a_wink_of_the_right_length_and_a_second_wink_is_no_answer() {
    for wink in [100, 140, 290, 350] {
        let mut line = t1("wink", "");
        line.signal(Signal::Seize).hear(OFF_HOOK, 99).hear(ON_HOOK, 200).hear(OFF_HOOK, wink);
        line.hear(ON_HOOK, 68).expect(&[], OFF_HOOK).hear(ON_HOOK, 2);
        line.expect(&[SeizeAcknowledge], OFF_HOOK).hear(OFF_HOOK, 290).hear(ON_HOOK, 100);
        line.expect(&[], OFF_HOOK).hear(OFF_HOOK, 350).expect(&[Answer], OFF_HOOK);
        line.hear(ON_HOOK, 150)
            .hear(OFF_HOOK, 50)
            .hear(ON_HOOK, 300)
            .expect(&[ClearBack], OFF_HOOK);
        line.call(Line::release).hear(ON_HOOK, 500).expect(&[], ON_HOOK);
        line.hear(ON_HOOK, 2).expect(&[ReleaseGuard, Idle], ON_HOOK);
    }
    let mut line = t1("wink", "");
    line.signal(Signal::Seize).hear(ON_HOOK, 5001).expect_failure(LineFailure::NoAcknowledgement);
}

#[test]
fn immediate_start_needs_no_wink() {
    t1("immediate", "").hear(OFF_HOOK, 500).expect(&[Seize, SeizeAcknowledge], ON_HOOK);
    let mut line = t1("immediate", "");
    line.signal(Signal::Seize).hear(ON_HOOK, 149).expect(&[], OFF_HOOK);
    line.hear(ON_HOOK, 1).hear(OFF_HOOK, 20).expect(&[SeizeAcknowledge, Answer], OFF_HOOK);
}

#[test]
fn whatever_two_controllers_order_their_lines_end_up_free_for_the_next_call() {
    use Signal as S;
    let signals = [
        S::Seize,
        S::Answer,
        S::ClearBack,
        S::ClearForward,
        S::Meter,
        S::ForcedRelease,
        S::Block,
        S::Unblock,
    ];
    let mut random = fastrand::Rng::with_seed(421);
    for round in 0..90 {
        let mut ends = [(); 2].map(|()| match round % 3 {
            0 => r2(""),
            1 => t1("wink", ""),
            _ => t1("immediate", ""),
        });
        for _ in 0..30 {
            let end = &mut ends[random.usize(..2)];
            match signals.get(random.usize(..=signals.len())) {
                Some(&signal) => end.signal(signal),
                None => end.call(|line| {
                    [true, false].into_iter().for_each(|lost| line.handle_alarm(lost))
                }),
            };
            let [one, other] = &mut ends;
            join(one, other, [0, 10, 100, 400][random.usize(..4)]);
        }
        let [one, other] = &mut ends;
        one.signal(S::Unblock).call(Line::release);
        other.signal(S::Unblock).call(Line::release);
        join(one, other, 4000);
        assert!(
            one.line.holds(Idle) && other.line.holds(Idle),
            "round {round}: {:?}",
            (one.line.state, other.line.state)
        );
        join(one.signal(S::Seize), other, 600);
        assert!(one.line.holds(SeizeAcknowledge) && other.line.holds(Seize), "round {round}");
    }
}
