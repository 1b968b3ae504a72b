//! Events that happened, in the words of their packages.

use megaco::digit_map::{DialString, Method, Timer};
use megaco::packages::Package;
use megaco::{ItemName, ObservedEvent, Parameter, ParameterValue, Value};

use super::package::{LINE_ITEMS, tone_name};
use super::rtp::RtpEvent;
use crate::media::plan::{Ending, Family, Sequence};
use crate::media::report::Observed;

fn named(package: &str, item: &str, parameters: Vec<Parameter>) -> ObservedEvent {
    ObservedEvent::new(ItemName::from_parts(package, item), parameters)
}

fn word(name: &str, value: &str) -> Parameter {
    Parameter::new(name, Value::name(value))
}

fn detector(family: Family) -> &'static str {
    match family {
        Family::Mf => "mfd",
        Family::Dtmf => "dd",
    }
}

/// An inherited event has several names. `requested_as` picks the one that the controller used.
pub fn event(requested_as: Option<&Package>, observed: &Observed) -> ObservedEvent {
    let tone = |family, symbol| word("tid", tone_name(family, symbol));
    let (package, item, parameters) = match *observed {
        Observed::Digit(family, symbol) => (detector(family), tone_name(family, symbol), vec![]),
        Observed::ToneStart(family, symbol) => {
            (detector(family), "std", vec![tone(family, symbol)])
        }
        Observed::ToneEnd(family, symbol, length) => {
            let length = Parameter::new("dur", length.as_ms() as i64);
            (detector(family), "etd", vec![tone(family, symbol), length])
        }
        Observed::LongTone(family, symbol) => (detector(family), "ltd", vec![tone(family, symbol)]),
        Observed::SignalCompletion { ref sequence, index, ending } => {
            ("g", "sc", signal_completion(sequence, index, ending))
        }
        Observed::CycleTimedOut => return temporary_failure(),
        Observed::SamplesLost => {
            let cause = Parameter::new("Failurecause", Value::string("samples lost"));
            ("g", "cause", vec![word("Generalcause", "FT"), cause])
        }
        Observed::CompelEnd { answer, sent } => {
            ("r2c", "end", vec![tone(Family::Mf, answer), Parameter::new("sent", i64::from(sent))])
        }
        Observed::Continuity { success } => {
            ("ct", "cmp", vec![word("res", if success { "success" } else { "failure" })])
        }
        Observed::Line(event) => {
            let row = LINE_ITEMS.iter().find(|row| row.3 == event);
            let &(package, item, ..) = row.expect("every line event has a row");
            (package, item, vec![])
        }
        Observed::LineFailure(failure) => ("bcas", "casf", vec![word("ec", failure.code())]),
    };
    named(requested_as.map_or(package, |package| package.name), item, parameters)
}

fn signal_completion(sequence: &Sequence, index: u16, ending: Ending) -> Vec<Parameter> {
    let signal = &sequence.source.signals()[usize::from(index)];
    let method = match ending {
        Ending::TimeOut => "TO",
        Ending::Event => "EV",
        Ending::NewSignals => "SD",
        Ending::Other => "NC",
    };
    let mut parameters = vec![word("SigID", signal.name.as_str()), word("Meth", method)];
    parameters.extend(sequence.list_id.map(|id| Parameter::new("SLID", i64::from(id))));
    parameters.extend(signal.request_id.map(|id| Parameter::new("RID", i64::from(id.0))));
    parameters
}

/// Without a method, it is an audit's view of a collection that is still running (7.2.5).
pub fn completion(
    family: Family,
    digits: &DialString,
    timer: Option<Timer>,
    method: Option<Method>,
) -> ObservedEvent {
    let mut string = digits.to_string();
    string.extend(timer.map(Timer::letter));
    let mut parameters = vec![Parameter::new("ds", Value::string(&string))];
    parameters.extend(method.map(|method| {
        let name = if family == Family::Mf { "meth" } else { "Meth" };
        match method {
            Method::Unambiguous => word(name, "UM"),
            Method::Partial => word(name, "PM"),
            Method::Full => word(name, "FM"),
        }
    }));
    named(detector(family), "ce", parameters)
}

pub fn temporary_failure() -> ObservedEvent {
    named("g", "cause", vec![word("Generalcause", "FT")])
}

pub fn network(package: &str, event: RtpEvent) -> ObservedEvent {
    let (item, parameter) = match event {
        RtpEvent::NetworkFailure(cause) => ("netfail", Parameter::new("cs", Value::string(cause))),
        RtpEvent::QualityAlert(lost) => ("qualert", Parameter::new("th", i64::from(lost))),
        RtpEvent::PayloadTransition(encoding) => {
            let encodings = ParameterValue::List(vec![Value::string(encoding)]);
            ("pltrans", Parameter::new("rtppltype", encodings))
        }
    };
    named(package, item, vec![parameter])
}

pub fn congestion(reduction: u8) -> ObservedEvent {
    named("chp", "mgcon", vec![Parameter::new("reduction", i64::from(reduction))])
}
