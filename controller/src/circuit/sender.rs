//! The outgoing R2 register: gives each backward signal the forward signals that it asks for.

use super::{Cause, Setup};
use crate::address::Signal;
use crate::config::variant::{Ending, Request, Status, Variant};

const NO_SATELLITE_LINK: Signal = Signal(13);
const SATELLITE_LINK: Signal = Signal(14);
const REQUEST_REFUSED: Signal = Signal(12);

/// One register's progress.
#[derive(Debug)]
pub struct Sender {
    setup: Setup,
    sending: Part,
    /// How many signals of each number have been answered.
    called_sent: usize,
    calling_sent: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    Called,
    /// A signal sent on request, which is no part of either number.
    Indicator,
    Category,
    Calling,
    GroupII,
    /// Nothing is left to send, so the far end goes on with a pulse.
    Nothing,
}

/// What to do after a backward signal.
#[derive(Debug, PartialEq)]
pub enum Next {
    /// Send these for as long as each is answered with `go_on`.
    Send {
        signals: Vec<Signal>,
        go_on: Signal,
    },
    Wait,
    Accepted {
        charge: bool,
    },
    Refused(Cause),
}

impl Sender {
    pub fn start(setup: Setup, variant: &Variant) -> (Self, Next) {
        let mut sender = Self { setup, sending: Part::Called, called_sent: 0, calling_sent: 0 };
        let next = sender.send_called(variant, Some(0));
        (sender, next)
    }

    /// Takes a backward signal that came with no forward signal on.
    pub fn handle_pulse(&mut self, variant: &Variant, pulse: Signal) -> Next {
        // The gateway also reports each answer that ends a list as if it were a pulse.
        if self.sending != Part::Nothing {
            return Next::Wait;
        }
        self.handle_answer(variant, pulse, 0)
    }

    /// Takes `r2c/end`: `sent` signals were answered, the last of them with `answer`.
    pub fn handle_answer(&mut self, variant: &Variant, answer: Signal, sent: usize) -> Next {
        match self.sending {
            Part::Called => self.called_sent = self.called_sent.saturating_add(sent),
            Part::Calling => self.calling_sent = self.calling_sent.saturating_add(sent),
            Part::GroupII => return Self::outcome(variant.group_b.meaning(answer)),
            Part::Indicator | Part::Category | Part::Nothing => {}
        }
        let in_calling = matches!(self.sending, Part::Category | Part::Calling);
        let table = if in_calling { variant.calling_group() } else { &variant.group_a };
        let calling = self.calling(variant);
        let calling = calling.get(self.calling_sent..).unwrap_or_default();
        // One signal often means both this and "category" or "next called digit".
        let only_this = table.meaning(answer) == Some(Request::NextCalling);
        let wants_calling =
            only_this || in_calling && table.get(Request::NextCalling) == Some(answer);
        if wants_calling && !calling.is_empty() {
            self.sending = Part::Calling;
            return Next::Send { signals: calling.to_vec(), go_on: answer };
        }
        let back = |digits| self.called_sent.checked_sub(digits);
        let (part, signal) = match table.meaning(answer) {
            Some(Request::NextCalled | Request::EchoSuppressor) => {
                return self.send_called(variant, back(0));
            }
            Some(Request::LastButOne) => return self.send_called(variant, back(2)),
            Some(Request::LastButTwo) => return self.send_called(variant, back(3)),
            Some(Request::LastButThree) => return self.send_called(variant, back(4)),
            Some(Request::Restart | Request::TransitIndicator) => {
                return self.send_called(variant, Some(0));
            }
            Some(Request::LanguageDigit) => {
                let country = self.setup.address.country_code.as_ref();
                return self.send_called(variant, Some(country.map_or(0, |code| 1 + code.len())));
            }
            Some(Request::Accept) => return Next::Accepted { charge: true },
            Some(Request::Congestion | Request::InternationalCongestion) => {
                return Next::Refused(Cause::Congestion);
            }
            None => return Next::Refused(Cause::Fault),
            Some(Request::GoToGroupB) => (Part::GroupII, self.setup.category),
            Some(Request::Category) if self.sending != Part::Calling => {
                (Part::Category, self.setup.category)
            }
            Some(Request::Category | Request::NextCalling) => (Part::Calling, REQUEST_REFUSED),
            Some(Request::NatureOfCircuit) if self.setup.satellite => {
                (Part::Indicator, SATELLITE_LINK)
            }
            Some(Request::NatureOfCircuit) => (Part::Indicator, NO_SATELLITE_LINK),
        };
        self.sending = part;
        Next::Send { signals: vec![signal], go_on: variant.group_a.required(Request::NextCalled) }
    }

    /// Goes on from the signal at `from`, which is `None` if it would lie before the first.
    fn send_called(&mut self, variant: &Variant, from: Option<usize>) -> Next {
        let Some(from) = from else { return Next::Refused(Cause::Fault) };
        self.called_sent = from;
        let signals = self.setup.signals.get(from..).unwrap_or_default().to_vec();
        if signals.is_empty() {
            self.sending = Part::Nothing;
            return Next::Wait;
        }
        self.sending = Part::Called;
        Next::Send { signals, go_on: variant.group_a.required(Request::NextCalled) }
    }

    fn calling(&self, variant: &Variant) -> Vec<Signal> {
        let digits = self.setup.calling.iter().flat_map(|number| number.chars());
        let ending = match self.setup.calling {
            Some(_) => Ending::EndOfCalling,
            None => Ending::CallingWithheld,
        };
        digits.filter_map(Signal::from_digit).chain([variant.forward.required(ending)]).collect()
    }

    fn outcome(status: Option<Status>) -> Next {
        Next::Refused(match status {
            Some(Status::FreeCharge) => return Next::Accepted { charge: true },
            Some(Status::FreeNoCharge) => return Next::Accepted { charge: false },
            Some(Status::Busy) => Cause::Busy,
            Some(Status::Congestion) => Cause::Congestion,
            Some(Status::Unallocated) => Cause::Unallocated,
            Some(Status::OutOfOrder) => Cause::OutOfOrder,
            Some(Status::NumberChanged | Status::SpecialTone) | None => Cause::Unobtainable,
        })
    }
}

impl Setup {
    /// The group II signal for a call: the caller's own, as far as the link can carry it.
    pub fn category(received: Option<Signal>, international: bool) -> Signal {
        let received = received.map_or(1, |category| category.0);
        Signal(match (international, received) {
            (true, 2 | 9) => 9,
            (true, 6 | 8) => 8,
            (true, 10) => 10,
            (true, _) => 7,
            (false, 9) => 2,
            (false, 8) => 6,
            (false, 10) => 5,
            (false, 1..=6) => received,
            (false, _) => 1,
        })
    }
}
