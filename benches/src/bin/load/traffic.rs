//! What each channel signals. Controller and far end both work it out from the channel's index.

use mfgw_dsp::{Code, Law, System};

/// The channels of an E1.
pub const WIDTH: usize = 30;
pub const LAW: Law = Law::A;

/// The frames in a packet: 5 ms.
pub const FRAMES: usize = 40;
pub const PAYLOAD: usize = FRAMES * WIDTH;
pub const CONTROL_WORD: usize = 4;
pub const PACKET_MS: usize = FRAMES / 8;

/// A channel goes round this many numbers. Neighbouring trunks begin at different ones.
pub const ROUNDS: usize = 13;

/// The packets that an R1 number takes, with the gap after it: 1.68 s.
pub const ROUND: usize = 336;

pub const DIGITS: usize = 10;

/// The backward signals of R2: A-1, "send next digit", and A-6, "address complete".
pub const SEND_NEXT: u8 = 1;
pub const COMPLETE: u8 = 6;

/// What a trunk does, as the gateway sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    CollectsR1,
    SendsR1,
    CompelsR2,
}

impl Kind {
    /// Of each eight trunks, six collect R1.
    pub fn of_trunk(trunk: usize) -> Self {
        match trunk % 8 {
            1 => Self::SendsR1,
            2 => Self::CompelsR2,
            _ => Self::CollectsR1,
        }
    }

    pub fn of_channel(channel: usize) -> Self {
        Self::of_trunk(channel / WIDTH)
    }
}

/// A channel's `nth` number, in the symbols of a digit map.
pub fn number(channel: usize, nth: usize) -> String {
    let round = (channel / WIDTH + nth) % ROUNDS;
    match Kind::of_channel(channel) {
        Kind::CompelsR2 => digits(channel % WIDTH, round),
        _ => r1_number(channel % WIDTH, round),
    }
}

/// With KP and ST.
pub fn r1_number(place: usize, round: usize) -> String {
    format!("A{}E", digits(place, round))
}

fn digits(place: usize, round: usize) -> String {
    let mut random = fastrand::Rng::with_seed((round * WIDTH + place) as u64);
    (0..DIGITS).map(|_| random.digit(10)).collect()
}

/// The symbol of each two-of-six code from 1. R1 and R2 agree on the digits.
const SYMBOLS: &[u8; 15] = b"1234567890DBACE";

pub fn code(symbol: u8) -> Code {
    let known = System::R1.codes().find(|&code| self::symbol(code) == char::from(symbol));
    known.expect("a symbol of one of our numbers")
}

pub fn symbol(code: Code) -> char {
    SYMBOLS[usize::from(code.number()) - 1].into()
}

pub fn termination(channel: usize) -> String {
    let place = channel % WIDTH;
    // Timeslots 0 and 16 carry no speech.
    format!("ds/{}/{}", channel / WIDTH + 1, place + 1 + place / 15)
}

pub fn channel(termination: &str) -> Option<usize> {
    let (trunk, timeslot) = termination.strip_prefix("ds/")?.split_once('/')?;
    let (trunk, timeslot) = (trunk.parse::<usize>().ok()?, timeslot.parse::<usize>().ok()?);
    Some(trunk.checked_sub(1)? * WIDTH + timeslot.checked_sub(1 + timeslot / 17)?)
}
