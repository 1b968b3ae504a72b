//! What R2's signals mean in the ITU's scheme (Q.441). A signal's group, and so its meaning,
//! depends on the backward signals before it.

use std::fmt;

use mfgw_dsp::{Code, System};

const NATIONAL: &str = "for national use";

const GROUP_I: [&str; 5] = [
    "code 11 operator",
    "code 12 operator, or request refused",
    "test equipment, or no satellite link",
    "echo suppressor needed, or satellite link",
    "end of number",
];

/// I-11 to I-14 as the first signal of a call.
const FIRST_GROUP_I: [&str; 4] = [
    "country code follows, echo suppressor needed",
    "country code follows, no echo suppressor needed",
    "test call",
    "country code follows, echo suppressor inserted",
];

const GROUP_II: [&str; 10] = [
    "ordinary subscriber",
    "priority subscriber",
    "maintenance equipment",
    "spare",
    "operator",
    "data",
    "international subscriber",
    "international data",
    "international priority subscriber",
    "international operator with forward transfer",
];

const GROUP_A: [&str; 15] = [
    "send next digit",
    "send last but one digit",
    "number complete, change to group B",
    "national congestion",
    "send caller's category",
    "number complete, charge, set up speech",
    "send last but two digit",
    "send last but three digit",
    NATIONAL,
    NATIONAL,
    "send country code indicator",
    "send language or discriminating digit",
    "send nature of circuit",
    "echo suppressor query",
    "international congestion",
];

const GROUP_B: [&str; 8] = [
    NATIONAL,
    "send special information tone",
    "line busy",
    "congestion",
    "unallocated number",
    "line free, charge",
    "line free, no charge",
    "line out of order",
];

/// What the incoming register has asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Request {
    #[default]
    Called,
    Category,
    Calling,
    /// After A-3: group II, to be answered in group B.
    LastCategory,
    /// After.
    Indicator,
}

/// A signal in its group, with its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    group: &'static str,
    code: Code,
    /// Empty for a digit.
    meaning: &'static str,
    of_caller: bool,
}

impl Reading {
    /// Such as `A-3`.
    pub fn name(&self) -> String {
        format!("{}-{}", self.group, self.code)
    }

    pub fn meaning(&self) -> String {
        match (self.meaning, self.of_caller) {
            ("", false) => format!("digit {}", self.code.number() % 10),
            ("", true) => format!("caller's digit {}", self.code.number() % 10),
            (meaning, _) => meaning.into(),
        }
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} ({})", self.name(), self.meaning())
    }
}

/// Where one call's exchange of signals stands.
#[derive(Clone, Copy, Default)]
pub struct Dialogue {
    request: Request,
    begun: bool,
    category_sent: bool,
    over: bool,
}

impl Dialogue {
    /// Whether the last signal ended the signalling.
    pub fn is_over(&self) -> bool {
        self.over
    }

    pub fn take(&mut self, system: System, code: Code) -> Reading {
        if self.over {
            *self = Self::default();
        }
        let index = usize::from(code.number()).saturating_sub(1);
        let of_caller = self.request == Request::Calling;
        let (group, meaning) =
            if system == System::R2Forward { self.forward(index) } else { self.backward(index) };
        self.begun = true;
        Reading { group, code, meaning, of_caller }
    }

    fn forward(&self, index: usize) -> (&'static str, &'static str) {
        match (self.request, index) {
            (Request::Category | Request::LastCategory, _) => {
                ("II", GROUP_II.get(index).unwrap_or(&NATIONAL))
            }
            (_, ..10) => ("I", ""),
            (Request::Calling, 11) => ("I", "caller's number withheld"),
            (Request::Calling, 14) => ("I", "end of caller's number"),
            (_, 10..14) if !self.begun => ("I", FIRST_GROUP_I[index - 10]),
            _ => ("I", GROUP_I[index - 10]),
        }
    }

    fn backward(&mut self, index: usize) -> (&'static str, &'static str) {
        if self.request == Request::LastCategory {
            self.over = true;
            return ("B", GROUP_B.get(index).unwrap_or(&NATIONAL));
        }
        let number = index + 1;
        self.over = matches!(number, 4 | 6 | 15);
        self.request = match number {
            3 => Request::LastCategory,
            5 if self.category_sent => Request::Calling,
            5 => Request::Category,
            11..=14 => Request::Indicator,
            _ => Request::Called,
        };
        self.category_sent |= number == 5;
        (
            "A",
            if self.request == Request::Calling {
                "send caller's next digit"
            } else {
                GROUP_A[index]
            },
        )
    }
}

/// What a call's signals add up to.
#[derive(Default)]
pub struct Call {
    /// Each signal once, even if it was asked for again.
    pub called: Vec<Code>,
    pub calling: Vec<Code>,
    pub category: Option<Reading>,
    /// The signal that ended the signalling.
    pub outcome: Option<Reading>,
    pub readings: Vec<Reading>,
}

impl Call {
    pub fn follow(signals: impl Iterator<Item = (System, Code)>) -> Self {
        let (mut call, mut dialogue) = (Self::default(), Dialogue::default());
        // The place in the called number of the next digit.
        let mut place = 0;
        for (system, code) in signals {
            let reading = dialogue.take(system, code);
            match (system, dialogue.request, code.number()) {
                (System::R2Forward, Request::Called, _) => {
                    match call.called.get_mut(place) {
                        Some(repeated) => *repeated = code,
                        None => call.called.push(code),
                    }
                    place += 1;
                }
                (System::R2Forward, Request::Calling, _) => call.calling.push(code),
                (System::R2Forward, Request::Indicator, _) => {}
                (System::R2Forward, ..) => call.category = Some(reading),
                (_, Request::Called, back @ (2 | 7 | 8)) => {
                    place = place.saturating_sub(if back == 2 { 2 } else { usize::from(back) - 4 });
                }
                _ => {}
            }
            call.outcome = dialogue.is_over().then_some(reading);
            call.readings.push(reading);
        }
        call
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Forward and backward signals in turn.
    fn follow(cycles: &[(u8, u8)]) -> Call {
        let signals =
            cycles.iter().flat_map(|&(f, b)| [(System::R2Forward, f), (System::R2Backward, b)]);
        Call::follow(signals.map(|(system, number)| (system, Code::new(number).unwrap())))
    }

    fn numbers(codes: &[Code]) -> Vec<u8> {
        codes.iter().map(|code| code.number()).collect()
    }

    #[test]
    fn the_called_number_goes_on_after_the_callers() {
        let call = follow(&[(4, 5), (2, 5), (7, 5), (15, 1), (10, 3), (2, 6)]);
        let names: Vec<String> = call.readings.iter().map(Reading::name).collect();
        assert_eq!(names.join(" "), "I-4 A-5 II-2 A-5 I-7 A-5 I-15 A-1 I-10 A-3 II-2 B-6");
        assert_eq!((numbers(&call.called), numbers(&call.calling)), (vec![4, 10], vec![7, 15]));
        assert_eq!(call.outcome.unwrap().to_string(), "B-6 (line free, charge)");
    }

    #[test]
    fn digits_that_are_asked_for_again_count_once() {
        let call = follow(&[
            (1, 1),
            (2, 1),
            (3, 2),
            (2, 1),
            (3, 1),
            (4, 8),
            (1, 1),
            (2, 1),
            (3, 1),
            (4, 7),
        ]);
        assert_eq!(numbers(&call.called), [1, 2, 3, 4]);
    }
}
