//! The forward address sequences of Q.107: building them, explaining them, and collecting them.
//!
//! ```
//! use mfgw_controller::address::{Address, System};
//!
//! let signals = System::No5.parse("KP2 4 4 0 2 0 7 ST")?;
//! let address = Address::explain(System::No5, &signals)?.address;
//! assert_eq!(address.to_string(), "transit call to country 44, number 207");
//! assert_eq!(System::R2.names(&address.build(System::R2)?), "I-12 I-4 I-4 I-10 I-2 I-10 I-7 I-15");
//! # Ok::<(), mfgw_controller::address::AddressError>(())
//! ```

mod explain;
mod signal;
mod tables;

use std::fmt;

pub use explain::Explanation;
pub use signal::{Signal, System};
use tables::{Cell, FORMATS, Field, LANGUAGES, R1_OPERATORS};
pub(crate) use tables::{MAX_DIGITS, country_code};

/// What the forward sequence of one call says, in any system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// The country of a transit call. A terminal call carries none.
    pub country_code: Option<String>,
    /// The language digit of a semi-automatic call. An automatic call has the discriminating digit.
    pub language: Option<u8>,
    /// What R2's transit indicator says about echo suppressors.
    pub echo_suppressor: EchoSuppressor,
    /// Who is called.
    pub called: Called,
}

/// Who is called: one variant for each of tables 3 to 6.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Called {
    /// A national (significant) number.
    Subscriber(String),
    /// Any incoming (code 11) or delay (code 12) operator.
    Operator {
        /// The extra digit that picks the incoming exchange.
        centre: Option<u8>,
        /// Code 12 rather than code 11.
        delay: bool,
    },
    /// A particular delay operator.
    Position {
        /// The extra digit that picks the incoming exchange.
        centre: Option<u8>,
        /// The position, or group of positions.
        number: String,
    },
    /// A test device, by its access code of table 7; in R1, by the digits agreed.
    Test(String),
}

/// The outgoing half echo suppressor of an R2 transit call, by its combination.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EchoSuppressor {
    /// I-11: the next exchange has to insert one.
    Needed = 11,
    /// I-12: the connection needs none.
    #[default]
    NotNeeded = 12,
    /// I-14: one is in place already.
    Inserted = 14,
}

/// Why a sequence cannot be built or read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AddressError {
    /// Q.107 has no such call.
    #[error("{0}")]
    Impossible(&'static str),
    /// A part of the address does not fit its place in the table.
    #[error("{0}")]
    Invalid(String),
    /// A word is not a signal of the system.
    #[error("{1:?} is not a signal of {0}")]
    UnknownSignal(System, String),
    /// The system is not one that H.248.24 covers.
    #[error("{0} is not a multi-frequency system, so it has no H.248 symbols or digit map")]
    NoSymbols(System),
    /// The signals follow none of the tables.
    #[error("not a Q.107 sequence of {0}: {1}")]
    NoSequence(System, String),
}

const R1_IN_TRANSIT: AddressError =
    AddressError::Impossible("R1 is not used for transit calls (Q.107 table 3, note a)");

impl Address {
    /// A terminal, automatic call.
    pub fn terminal(called: Called) -> Self {
        let echo_suppressor = EchoSuppressor::default();
        Self { country_code: None, language: None, echo_suppressor, called }
    }

    /// The signals that `system` sends for this address, without those sent only on request.
    pub fn build(&self, system: System) -> Result<Vec<Signal>, AddressError> {
        let (table, transit) = (self.called.table(), self.country_code.is_some());
        let format = FORMATS.iter().find(|f| (f.table, f.transit) == (table, transit)).ok_or(
            AddressError::Impossible("test calls are always terminal calls (Q.107 clause 3)"),
        )?;
        let mut signals = Vec::new();
        for (field, cell) in format.column(system).ok_or(R1_IN_TRANSIT)? {
            signals.extend(self.fill(system, field, cell)?);
        }
        // No. 5 spends language digit 7 on test calls, so one operator sequence is taken.
        if system != System::R1 && Self::explain(system, &signals)?.address.called != self.called {
            return Err(AddressError::Impossible("this sequence is that of a test call (table 6)"));
        }
        Ok(signals)
    }

    fn fill(&self, system: System, field: Field, cell: Cell) -> Result<Vec<Signal>, AddressError> {
        let codes = |codes: &[u8]| Ok(codes.iter().copied().map(Signal).collect());
        let digits = match (cell, field, &self.called) {
            (Cell::Fixed(fixed), ..) => return codes(fixed),
            (Cell::OnRequest(_), ..) => return codes(&[]),
            (_, Field::TransitIndicator, _) => return codes(&[self.echo_suppressor as u8]),
            (Cell::OneOf(choices), Field::OperatorAccess, Called::Operator { delay, .. }) => {
                return codes(choices[usize::from(*delay)]);
            }
            (Cell::OneOf(_), Field::Characteristic, _) if self.language.unwrap_or(0) == 0 => {
                let reason = "a call to an operator needs a language digit (Q.107 tables 4 and 5)";
                return Err(AddressError::Impossible(reason));
            }
            (_, Field::Characteristic, _) => self.language.unwrap_or(0).to_string(),
            (_, Field::CountryCode, _) => self.country_code.clone().unwrap_or_default(),
            (_, Field::Centre, Called::Operator { centre, .. })
            | (_, Field::Centre, Called::Position { centre, .. }) => {
                centre.map(|digit| digit.to_string()).unwrap_or_default()
            }
            (.., called) => called.digits().to_owned(),
        };
        let invalid = |rule: String| AddressError::Invalid(format!("{field} {digits:?} {rule}"));
        let signals: Option<Vec<_>> = digits.chars().map(Signal::from_digit).collect();
        let signals = signals.ok_or_else(|| invalid("may hold only digits".into()))?;
        let (least, most) = match cell {
            Cell::Digits(least, most) => (least, most),
            Cell::CountryCode if country_code(&digits) == Some(&digits) => (1, 3),
            Cell::CountryCode => return Err(invalid("does not fit the E.164 zones".into())),
            _ => (1, 1),
        };
        if !(least..=most).contains(&signals.len()) {
            let count =
                if least == most { least.to_string() } else { format!("{least} to {most}") };
            return Err(invalid(format!("must have {count} digit(s) in {system}")));
        }
        let listed = system == System::R1 || tables::test_device(system, &digits).is_some();
        if field == Field::TestCode && !listed {
            return Err(invalid(format!("is not in Q.107 table 7 for {system}")));
        }
        Ok(signals)
    }
}

impl Called {
    fn table(&self) -> u8 {
        match self {
            Self::Subscriber(_) => 3,
            Self::Operator { .. } => 4,
            Self::Position { .. } => 5,
            Self::Test(_) => 6,
        }
    }

    fn digits(&self) -> &str {
        match self {
            Self::Subscriber(digits) | Self::Test(digits) => digits,
            Self::Position { number, .. } => number,
            Self::Operator { .. } => "",
        }
    }
}

/// An H.248 digit map that collects the transit sequences of `system`, its terminal ones, or both.
///
/// The map leaves the lengths of country codes and numbers open; [`Address::explain`] checks them.
pub fn digit_map(system: System, transit: Option<bool>) -> Result<String, AddressError> {
    let symbols =
        |codes: &[u8]| system.symbols(&codes.iter().copied().map(Signal).collect::<Vec<_>>());
    let mut alternatives = Vec::new();
    // R1 reaches operators and test devices by ordinary numbers.
    let formats = FORMATS.iter().rev().filter(|format| system != System::R1 || format.table == 3);
    for format in formats.filter(|format| transit.is_none_or(|transit| transit == format.transit)) {
        let Some(column) = format.column(system) else { continue };
        let mut pattern = String::new();
        for (field, cell) in column {
            pattern += &match cell {
                Cell::Absent | Cell::OnRequest(_) => String::new(),
                Cell::Fixed(codes) => symbols(codes)?,
                Cell::OneOf(_) if field == Field::Characteristic => "[1-9]".into(),
                Cell::OneOf(choices) => format!("[{}]", symbols(&choices.concat())?),
                Cell::CountryCode => "[1-9]x.".into(),
                Cell::Digits(least, most) if least == most => "x".repeat(least),
                Cell::Digits(least, _) => "x".repeat(least) + "x.",
            };
        }
        alternatives.push(pattern);
    }
    if alternatives.is_empty() {
        return Err(R1_IN_TRANSIT);
    }
    Ok(format!("({})", alternatives.join("|")))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.country_code, &self.called) {
            (_, Called::Test(_)) => f.write_str("test call to ")?,
            (Some(country), _) => write!(f, "transit call to country {country}, ")?,
            (None, _) => f.write_str("terminal call to ")?,
        }
        match &self.called {
            Called::Subscriber(number) => write!(f, "number {number}")?,
            Called::Operator { delay: false, .. } => {
                f.write_str("an incoming operator (code 11)")?
            }
            Called::Operator { delay: true, .. } => f.write_str("a delay operator (code 12)")?,
            Called::Position { number, .. } => write!(f, "delay operator position {number}")?,
            Called::Test(code) => write!(f, "access code {code}")?,
        }
        if let Called::Operator { centre: Some(centre), .. }
        | Called::Position { centre: Some(centre), .. } = self.called
        {
            write!(f, " at centre {centre}")?;
        }
        self.language.map_or(Ok(()), |digit| write!(f, ", in {}", language(digit)))
    }
}

fn language(digit: u8) -> String {
    let name = LANGUAGES.get(usize::from(digit).wrapping_sub(1));
    name.map_or_else(|| format!("language {digit}"), |&name| name.to_owned())
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TransitIndicator => "transit call indicator",
            Self::TerminalIndicator => "terminal call indicator",
            Self::EchoSuppressor => "echo suppressor indicator",
            Self::NatureOfCircuit => "nature of circuit",
            Self::CountryCode => "country code",
            Self::Characteristic => "language digit",
            Self::Number => "national number",
            Self::Centre => "incoming centre",
            Self::OperatorAccess => "access to an operator",
            Self::Position => "operator position",
            Self::TestCategory => "discriminating digit of a test call",
            Self::TestIndicator => "test call indicator",
            Self::TestCode => "access code",
            Self::End => "end of pulsing",
        })
    }
}
