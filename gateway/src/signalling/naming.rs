//! The names that H.248 gives to tones.
//!
//! H.248.24 has 18 names for the 15 pairs of R1 and No. 5: each primed KP sounds like the ST with
//! as many primes. It gives R2 no names at all, so R2 borrows 15 of them.

use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, System};
use serde::Deserialize;

/// The names of R2's combinations 11 to 15.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum R2Symbols {
    /// A to E, so that end of pulsing is E in every system.
    #[default]
    Letters,
    /// B to F, as spandsp and openr2 write them.
    Hex,
}

/// The symbols of one system's codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Naming {
    /// By code: its name as the first signal of a string, and inside one.
    names: [&'static [u8; 16]; 2],
}

impl Naming {
    pub const fn new(system: System, r2_symbols: R2Symbols) -> Self {
        let names = match (system, r2_symbols) {
            (System::R1 | System::No5, _) => [b"-1234567890DBACE", b"-1234567890HFAGE"],
            // H.248.1 E.6: the star is E and the hash is F.
            (System::Dtmf, _) => [b"0123456789EFABCD"; 2],
            (_, R2Symbols::Letters) => [b"-1234567890ABCDE"; 2],
            (_, R2Symbols::Hex) => [b"-1234567890BCDEF"; 2],
        };
        Self { names }
    }

    /// The code to send for a symbol, if the system has it.
    pub fn code(self, symbol: Symbol) -> Option<Code> {
        let letter = symbol.to_char() as u8;
        let number = self.names.iter().find_map(|names| names.iter().position(|&n| n == letter))?;
        Code::new(number as u8)
    }

    /// The name of a code by its position alone, if the system has the code.
    pub fn symbol(self, code: Code, string_is_open: bool) -> Option<Symbol> {
        Symbol::from_char(
            self.names[usize::from(string_is_open)][usize::from(code.number())].into(),
        )
    }

    /// Decides between `symbol` and the other name of its pair, if it has one: by what the running
    /// digit map `accepts`, then by what is `requested` as an event, and otherwise not at all.
    pub fn choose(
        self,
        symbol: Symbol,
        accepts: impl Fn(Symbol) -> bool,
        requested: impl Fn(Symbol) -> bool,
    ) -> Symbol {
        let names = self.code(symbol).map(|code| [false, true].map(|open| self.symbol(code, open)));
        let Some([Some(kp), Some(st)]) = names.filter(|[kp, st]| kp != st) else {
            return symbol;
        };
        let only = |test: &dyn Fn(Symbol) -> bool| match (test(kp), test(st)) {
            (true, false) => Some(kp),
            (false, true) => Some(st),
            _ => None,
        };
        only(&accepts).or_else(|| only(&requested)).unwrap_or(symbol)
    }
}

/// Whether an R1 or No. 5 string is open after `symbol`: any but the four STs leaves it so.
pub fn leaves_string_open(symbol: Symbol) -> bool {
    !('E'..='H').contains(&symbol.to_char())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn symbol(letter: char) -> Symbol {
        Symbol::from_char(letter).unwrap()
    }

    fn pair(system: System, r2_symbols: R2Symbols, letter: char) -> Option<[u16; 2]> {
        system.pair(Naming::new(system, r2_symbols).code(symbol(letter))?)
    }

    #[test]
    fn r1_names_have_the_pairs_of_rfc_5244() {
        let table = [
            ("0", [1300, 1500]),
            ("1", [700, 900]),
            ("A", [1100, 1700]),
            ("BF", [900, 1700]),
            ("CG", [1300, 1700]),
            ("DH", [700, 1700]),
            ("E", [1500, 1700]),
        ];
        for (letters, hz) in table {
            for letter in letters.chars() {
                assert_eq!(pair(System::R1, R2Symbols::Letters, letter), Some(hz), "{letter}");
            }
        }
    }

    #[test]
    fn r2_ends_pulsing_with_e_or_in_hex_with_f() {
        assert_eq!(pair(System::R2Forward, R2Symbols::Letters, 'E'), Some([1860, 1980]));
        assert_eq!(pair(System::R2Forward, R2Symbols::Letters, 'F'), None);
        assert_eq!(pair(System::R2Forward, R2Symbols::Hex, 'F'), Some([1860, 1980]));
        assert_eq!(pair(System::R2Forward, R2Symbols::Hex, 'A'), None);
    }

    #[test]
    fn dtmf_star_and_hash_are_e_and_f() {
        assert_eq!(pair(System::Dtmf, R2Symbols::Letters, 'E'), Some([941, 1209]));
        assert_eq!(pair(System::Dtmf, R2Symbols::Letters, 'F'), Some([941, 1477]));
    }

    #[test]
    fn a_shared_pair_is_named_by_the_map_then_the_events_then_its_position() {
        let naming = Naming::new(System::R1, R2Symbols::Letters);
        let choose = |by_position, accepted: &str, requested: &str| {
            let accepts = |name: Symbol| accepted.contains(name.to_char());
            naming.choose(symbol(by_position), accepts, |name| requested.contains(name.to_char()))
        };
        assert_eq!(choose('B', "F", "B"), symbol('F'));
        assert_eq!(choose('F', "BF", "B"), symbol('B'));
        assert_eq!(choose('F', "", "BF"), symbol('F'));
        assert_eq!(choose('A', "E", "E"), symbol('A'));
    }
}
