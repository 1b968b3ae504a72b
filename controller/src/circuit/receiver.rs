//! The incoming register: asks for an address part by part. The gateway does the compelling.

use super::Offer;
use crate::address::{self, Address, Called, MAX_DIGITS, Signal, System};
use crate::config::Group;
use crate::config::variant::{Ending, Request, Table};

/// Table 6 of Q.107, for national links, whose maps are not made from the tables.
const R2_TEST_CALL: &str = "CCxxE";

/// One register's progress.
#[derive(Debug, Default)]
pub struct Receiver {
    step: Step,
    called: Vec<Signal>,
    calling: Option<String>,
    category: Option<Signal>,
    /// The called number was put aside after one digit, to fetch the calling number.
    interrupted: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Step {
    #[default]
    Called,
    Category,
    Calling,
    RestOfCalled,
    GroupII,
}

/// What to do after a completed digit map.
#[derive(Debug)]
pub enum Next {
    /// Answer the waiting tone, or pulse; then collect `map`, answering each signal with `go_on`.
    Ask {
        answer: Signal,
        go_on: Signal,
        map: String,
    },
    Offer(Offer),
    /// The signals make no address.
    Invalid,
}

impl Receiver {
    /// The map that runs from the seizure.
    pub fn first_map(group: &Group) -> Option<String> {
        let system = group.system()?;
        if system != System::R2 || group.is_international() {
            return address::digit_map(system, None).ok();
        }
        let numbers = match group.called_digits {
            Some(most) => {
                (1..most).map(|n| format!("{0}|{0}E|", "x".repeat(n))).collect::<String>()
                    + &"x".repeat(most)
            }
            None if Self::interrupts(group) => "x".into(),
            None => "xx.|xx.E".into(),
        };
        Some(format!("({numbers}|{R2_TEST_CALL})"))
    }

    /// A number that only a timer can end leaves no tone to answer, and the category cannot be
    /// asked for by a pulse (Q.442). So it is fetched after the first digit.
    fn interrupts(group: &Group) -> bool {
        group.asks_calling_number()
            && !group.is_international()
            && group.called_digits.is_none()
            && group.variant.forward.get(Ending::EndOfCalled).is_none()
    }

    /// Takes `ds` of `mfd/ce`, and whether the match was unambiguous.
    pub fn handle_digits(&mut self, group: &Group, ds: &str, unambiguous: bool) -> Next {
        let symbols = ds.trim_end_matches(['T', 'S', 'L', 't', 's', 'l']);
        let timed_out = symbols.len() < ds.len();
        let Some(system) = group.system() else { return Next::Invalid };
        let signals: Option<Vec<_>> = symbols.chars().map(|symbol| system.signal(symbol)).collect();
        // Any other ending is a stray signal, and what came before it is not the whole number.
        let Some(signals) = signals.filter(|_| unambiguous || timed_out) else {
            return Next::Invalid;
        };
        if system != System::R2 {
            self.called = signals;
            return self.offer(group, system);
        }

        let (variant, calling_group) = (&group.variant, group.variant.calling_group());
        match (self.step, timed_out) {
            (Step::Called | Step::RestOfCalled, _) => {
                self.called.extend(signals);
                if self.called.is_empty() {
                    return Next::Invalid;
                }
                if timed_out || self.step == Step::RestOfCalled || !group.asks_calling_number() {
                    return self.ask(group, &variant.group_a, Request::GoToGroupB);
                }
                self.interrupted = Self::interrupts(group) && self.called.len() == 1;
                self.ask(group, &variant.group_a, Request::Category)
            }
            (Step::Category, false) => {
                self.category = signals.first().copied();
                self.ask(group, calling_group, Request::NextCalling)
            }
            (Step::Calling, _) if !(timed_out && self.interrupted) => {
                let digits: String = signals.iter().map_while(|signal| signal.digit()).collect();
                self.calling = Some(digits).filter(|d| (1..=MAX_DIGITS).contains(&d.len()));
                let then = if self.interrupted { Request::NextCalled } else { Request::GoToGroupB };
                self.ask(group, calling_group, then)
            }
            (Step::GroupII, false) => {
                self.category = self.category.or(signals.first().copied());
                self.offer(group, system)
            }
            (Step::Category | Step::Calling | Step::GroupII, _) => Next::Invalid,
        }
    }

    fn ask(&mut self, group: &Group, table: &Table<Request>, request: Request) -> Next {
        let answer = table.required(request);
        let mut go_on = group.variant.group_a.required(Request::NextCalled);
        let ending = |ending| System::R2.symbol(group.variant.forward.required(ending));
        let map;
        (self.step, map) = match request {
            Request::Category => (Step::Category, "([0-9ABCDE])".into()),
            Request::NextCalling => {
                go_on = answer;
                let ends = [Ending::EndOfCalling, Ending::CallingWithheld].map(ending);
                (Step::Calling, format!("(x.[{}])", ends.into_iter().flatten().collect::<String>()))
            }
            Request::NextCalled => (Step::RestOfCalled, "(x.|x.E)".into()),
            _ => (Step::GroupII, "([0-9ABCDE])".into()),
        };
        Next::Ask { answer, go_on, map }
    }

    /// The R2 signal that refuses the call at this point of the exchange.
    pub fn congestion(&self, group: &Group) -> Signal {
        use crate::config::variant::Status;
        match self.step {
            Step::Called | Step::RestOfCalled => {
                group.variant.group_a.required(Request::Congestion)
            }
            Step::Category | Step::Calling => {
                group.variant.calling_group().required(Request::Congestion)
            }
            Step::GroupII => group.variant.group_b.required(Status::Congestion),
        }
    }

    fn offer(&mut self, group: &Group, system: System) -> Next {
        let digits: String = self.called.iter().map_while(|signal| signal.digit()).collect();
        let national = system == System::R2 && !group.is_international() && !digits.is_empty();
        let address = match Address::explain(system, &self.called) {
            _ if national && digits.len() <= MAX_DIGITS => {
                Address::terminal(Called::Subscriber(digits))
            }
            // What R1's numbers mean is a matter of agreement, which the routes express.
            Ok(_) if system == System::R1 => {
                let number = self.called.iter().filter_map(|signal| signal.digit()).collect();
                Address::terminal(Called::Subscriber(number))
            }
            Ok(explanation) if !national => explanation.address,
            _ => return Next::Invalid,
        };
        let ieps = self.category.is_some() && self.category == group.ieps_category;
        Next::Offer(Offer { address, calling: self.calling.take(), category: self.category, ieps })
    }
}
