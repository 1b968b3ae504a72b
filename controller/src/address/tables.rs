//! Tables 3 to 7 of Q.107. Building, explaining and digit maps all read them.

use std::ops::RangeInclusive;

use super::System;
use super::signal::{TERMINAL_SEIZURE, TRANSIT_SEIZURE};
use Cell::{Absent, CountryCode, Digits, Fixed, OnRequest, OneOf};

/// The most digits in a number. E.164 needs 15; the rest is room for prefixes.
pub(crate) const MAX_DIGITS: usize = 24;

/// What a row of a table means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    TransitIndicator,
    TerminalIndicator,
    EchoSuppressor,
    NatureOfCircuit,
    CountryCode,
    Characteristic,
    Number,
    Centre,
    OperatorAccess,
    Position,
    TestCategory,
    TestIndicator,
    TestCode,
    End,
}

/// What one system sends for a row, as combinations.
#[derive(Clone, Copy)]
pub(super) enum Cell {
    Absent,
    Fixed(&'static [u8]),
    OneOf(&'static [&'static [u8]]),
    /// Sent only when a backward signal asks for it.
    OnRequest(&'static [u8]),
    CountryCode,
    Digits(usize, usize),
}

/// A field, and its cell for No. 4, No. 5, R2 and R1.
type Row = (Field, [Cell; 4]);

/// One half of a table: its transit or its terminal sequence.
pub(super) struct Format {
    pub table: u8,
    pub transit: bool,
    /// The rows in the order of sending, as the part that opens a call and the part that follows.
    parts: [&'static [Row]; 2],
}

impl Format {
    /// The cells of `system`, or nothing for R1 in transit (note a of tables 3 to 5).
    pub fn column(&self, system: System) -> Option<Vec<(Field, Cell)>> {
        let rows = self.parts.into_iter().flatten().chain([&END]);
        let cells = rows.map(|(field, cells)| (*field, cells[system as usize]));
        (!self.transit || system != System::R1)
            .then(|| cells.filter(|(_, cell)| !matches!(cell, Absent)).collect())
    }
}

const fn all_but_r1(field: Field, cell: Cell) -> Row {
    (field, [cell, cell, cell, Absent])
}

const fn r2_only(field: Field, cell: Cell) -> Row {
    (field, [Absent, Absent, cell, Absent])
}

const LANGUAGE: Cell = OneOf(&[&[1], &[2], &[3], &[4], &[5], &[6], &[7], &[8], &[9]]);
const CODE_11_OR_12: Cell = OneOf(&[&[11], &[12]]);
/// R1 has neither code. These are the numbers that table 4 gives as examples.
pub(super) const R1_OPERATORS: [&[u8]; 2] = [&[1, 2, 1], &[1, 1, 5, 10]];

const TRANSIT: Row = (
    Field::TransitIndicator,
    [Fixed(&[TRANSIT_SEIZURE]), Fixed(&[14]), OneOf(&[&[12], &[14], &[11]]), Absent],
);
const TERMINAL: Row =
    (Field::TerminalIndicator, [Fixed(&[TERMINAL_SEIZURE]), Fixed(&[13]), Absent, Fixed(&[13])]);
const ECHO: Row = r2_only(Field::EchoSuppressor, OnRequest(&[14]));
const NATURE: Row = r2_only(Field::NatureOfCircuit, OnRequest(&[13, 14]));
const COUNTRY: Row = all_but_r1(Field::CountryCode, CountryCode);
const D_OR_L: Row = all_but_r1(Field::Characteristic, Digits(1, 1));
const L: Row = all_but_r1(Field::Characteristic, LANGUAGE);
const CENTRE: Row = all_but_r1(Field::Centre, Digits(0, 1));
/// Table 3 leaves R1's cell empty, but tables 4 to 6 have ST, and an R1 receiver waits for it.
const END: Row = (Field::End, [Fixed(&[15]); 4]);

const SUBSCRIBER: &[Row] = &[(Field::Number, [Digits(1, MAX_DIGITS); 4])];
const OPERATOR: &[Row] = &[
    CENTRE,
    (Field::OperatorAccess, [CODE_11_OR_12, CODE_11_OR_12, CODE_11_OR_12, OneOf(&R1_OPERATORS)]),
];
const X: Cell = Digits(1, MAX_DIGITS);
const POSITION: &[Row] = &[
    CENTRE,
    (Field::OperatorAccess, [Fixed(&[12]), Fixed(&[12]), Fixed(&[12]), Fixed(&[1, 1])]),
    (Field::Position, [X, X, X, Digits(2, 2)]),
];
const TEST: &[Row] = &[
    (Field::TestCategory, [Fixed(&[13]), Fixed(&[7]), Fixed(&[13]), Absent]),
    (Field::TestIndicator, [Fixed(&[12, 10]), Fixed(&[12, 10]), Fixed(&[13]), Absent]),
    (Field::TestCode, [Digits(2, 2), Digits(2, 2), Digits(2, 2), Digits(3, MAX_DIGITS)]),
];

/// The narrower formats come first, since a sequence is read as the first that it fits.
pub(super) const FORMATS: [Format; 7] = [
    Format { table: 6, transit: false, parts: [&[TERMINAL], TEST] },
    Format { table: 4, transit: false, parts: [&[TERMINAL, L, ECHO, NATURE], OPERATOR] },
    Format { table: 5, transit: false, parts: [&[TERMINAL, L, ECHO, NATURE], POSITION] },
    Format { table: 3, transit: false, parts: [&[TERMINAL, D_OR_L, ECHO, NATURE], SUBSCRIBER] },
    Format { table: 4, transit: true, parts: [&[TRANSIT, NATURE, COUNTRY, L], OPERATOR] },
    Format { table: 5, transit: true, parts: [&[TRANSIT, NATURE, COUNTRY, L], POSITION] },
    Format { table: 3, transit: true, parts: [&[TRANSIT, NATURE, COUNTRY, D_OR_L], SUBSCRIBER] },
];

/// Table 7: access codes, the device, and whether No. 4, No. 5 and R2 have it.
const TEST_DEVICES: [(RangeInclusive<u8>, &str, [bool; 3]); 11] = [
    (21..=29, "transmission test access line", [true, true, true]),
    (61..=61, "ATME No. 2, type a", [true, true, true]),
    (62..=62, "ATME No. 2, type b", [true, true, true]),
    (63..=63, "ATME No. 2, type c", [true, true, false]),
    (64..=64, "quiet termination", [true, true, true]),
    (65..=65, "echo suppressor test", [true, true, true]),
    (66..=66, "loop around", [true, true, true]),
    (67..=67, "echo canceller test", [true, true, true]),
    (68..=68, "loopback test line", [true, true, true]),
    (90..=90, "simplified test", [false, false, true]),
    (0..=0, "good/no-good transmission test", [true, false, true]),
];

/// The device that an access code reaches in `system`.
pub(super) fn test_device(system: System, code: &str) -> Option<&'static str> {
    let code: u8 = code.parse().ok()?;
    let (_, device, systems) = TEST_DEVICES.iter().find(|(codes, ..)| codes.contains(&code))?;
    systems.get(system as usize)?.then_some(device)
}

/// The languages of digits 1 to 5. Those of 6 to 9 are left to agreement.
pub(super) const LANGUAGES: [&str; 5] = ["French", "English", "German", "Russian", "Spanish"];

/// E.164's country codes of two digits. Zones 1 and 7 have one digit, and all others three.
const TWO_DIGIT_CODES: [RangeInclusive<u32>; 13] = [
    20..=20,
    27..=27,
    30..=34,
    36..=36,
    39..=41,
    43..=49,
    51..=58,
    60..=66,
    81..=82,
    84..=84,
    86..=86,
    90..=95,
    98..=98,
];

/// The country code at the start of an international number.
pub(crate) fn country_code(number: &str) -> Option<&str> {
    let length = match number.as_bytes().first()? {
        b'1' | b'7' => 1,
        b'2'..=b'9' => {
            let two: u32 = number.get(..2)?.parse().ok()?;
            if TWO_DIGIT_CODES.iter().any(|codes| codes.contains(&two)) { 2 } else { 3 }
        }
        _ => return None,
    };
    number.get(..length).filter(|code| code.bytes().all(|byte| byte.is_ascii_digit()))
}
