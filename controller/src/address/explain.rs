//! Reads a sequence of signals back into an address, by matching it against the tables.

use super::tables::{self, Cell, FORMATS, Field};
use super::{Address, AddressError, Called, EchoSuppressor, R1_OPERATORS, Signal, System};

/// A sequence, analysed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The table of Q.107 that the sequence follows.
    pub table: u8,
    /// What it says.
    pub address: Address,
    /// Its signals, part by part, each with its meaning.
    pub parts: Vec<(Vec<Signal>, String)>,
}

type Part<'a> = (Field, &'a [Signal]);

impl Address {
    /// Analyses a whole sequence, from its first signal to its end of pulsing.
    pub fn explain(system: System, signals: &[Signal]) -> Result<Explanation, AddressError> {
        let mut furthest = 0;
        // The digits of an R1 test call are a matter of agreement, and look like any number.
        for format in FORMATS.iter().filter(|format| (system, format.table) != (System::R1, 6)) {
            let Some(column) = format.column(system) else { continue };
            if let Some(parts) = split(&column, signals, 0, &mut furthest) {
                let described = parts.iter().filter(|(_, signals)| !signals.is_empty());
                return Ok(Explanation {
                    table: format.table,
                    address: address(format.table, &parts),
                    parts: described
                        .map(|&part| (part.1.to_vec(), meaning(system, part)))
                        .collect(),
                });
            }
        }
        let reason = match signals.get(furthest..=furthest) {
            Some(stray) => {
                format!("signal {} ({}) is out of place", furthest + 1, system.names(stray))
            }
            None => "it stops before the end of pulsing".to_owned(),
        };
        Err(AddressError::NoSequence(system, reason))
    }
}

/// Shares `signals[at..]` out among `cells`. `furthest` keeps how far any attempt came.
fn split<'a>(
    cells: &[(Field, Cell)],
    signals: &'a [Signal],
    at: usize,
    furthest: &mut usize,
) -> Option<Vec<Part<'a>>> {
    *furthest = at.max(*furthest);
    let Some((&(field, cell), later)) = cells.split_first() else {
        return (at == signals.len()).then(Vec::new);
    };
    let rest = &signals[at..];
    let starts =
        |codes: &[u8]| rest.iter().map(|s| s.0).take(codes.len()).eq(codes.iter().copied());
    let digits = digits(&rest[..rest.len().min(tables::MAX_DIGITS)]);
    let length = match cell {
        Cell::Absent => 0,
        Cell::Fixed(codes) => starts(codes).then_some(codes.len())?,
        Cell::OneOf(choices) => choices.iter().find(|codes| starts(codes))?.len(),
        Cell::OnRequest(codes) => usize::from(codes.iter().any(|&code| starts(&[code]))),
        Cell::CountryCode => tables::country_code(&digits)?.len(),
        Cell::Digits(least, most) => (digits.len() >= least).then_some(digits.len().min(most))?,
    };
    let mut parts = split(later, signals, at + length, furthest)?;
    parts.insert(0, (field, &rest[..length]));
    Some(parts)
}

/// The digits that `signals` begin with.
fn digits(signals: &[Signal]) -> String {
    signals.iter().map_while(|signal| signal.digit()).collect()
}

fn address(table: u8, parts: &[Part<'_>]) -> Address {
    let part = |wanted| parts.iter().find(|(field, _)| *field == wanted).map_or(&[][..], |p| p.1);
    let codes = |field| part(field).iter().map(|signal| signal.0).collect::<Vec<_>>();
    let centre = digits(part(Field::Centre)).parse().ok();
    let access = codes(Field::OperatorAccess);
    // No. 5's KP2 is combination 14 too, but only R2 has a row for the nature of the circuit.
    let r2 = parts.iter().any(|(field, _)| *field == Field::NatureOfCircuit);
    Address {
        country_code: Some(digits(part(Field::CountryCode))).filter(|code| !code.is_empty()),
        language: digits(part(Field::Characteristic)).parse().ok().filter(|&digit| digit != 0),
        echo_suppressor: match codes(Field::TransitIndicator)[..] {
            [11] if r2 => EchoSuppressor::Needed,
            [14] if r2 => EchoSuppressor::Inserted,
            _ => EchoSuppressor::NotNeeded,
        },
        called: match table {
            4 => Called::Operator { centre, delay: access == [12] || access == R1_OPERATORS[1] },
            5 => Called::Position { centre, number: digits(part(Field::Position)) },
            6 => Called::Test(digits(part(Field::TestCode))),
            _ => Called::Subscriber(digits(part(Field::Number))),
        },
    }
}

fn meaning(system: System, (field, signals): Part<'_>) -> String {
    let first = signals.first().map_or(0, |signal| signal.0);
    let detail = match (field, system, first) {
        (Field::Characteristic, _, 10) => return "discriminating digit: automatic call".to_owned(),
        (Field::Characteristic, _, digit) => &super::language(digit),
        (Field::TransitIndicator, System::R2, 11) => "outgoing half echo suppressor needed",
        (Field::TransitIndicator, System::R2, 12) => "no echo suppressor needed",
        (Field::TransitIndicator, System::R2, _) => "outgoing half echo suppressor inserted",
        (Field::EchoSuppressor, ..) => "incoming half echo suppressor needed",
        (Field::NatureOfCircuit, _, 13) => "no satellite link",
        (Field::NatureOfCircuit, ..) => "satellite link",
        (Field::OperatorAccess, System::R1, _) => "by agreement; this is Q.107's example",
        (Field::OperatorAccess, _, 11) => "incoming operator",
        (Field::OperatorAccess, ..) => "delay operator",
        (Field::TestCode, ..) => {
            tables::test_device(system, &digits(signals)).unwrap_or("not in table 7")
        }
        (Field::CountryCode | Field::Number | Field::Centre | Field::Position, ..) => {
            &digits(signals)
        }
        _ => return field.to_string(),
    };
    format!("{field}: {detail}")
}
