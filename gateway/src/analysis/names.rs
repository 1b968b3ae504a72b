//! Signals as engineers write them, such as `KP 2125550187 ST`, in both directions.

use anyhow::{Context, Result};
use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, System};

use crate::signalling::naming::{Naming, R2Symbols, leaves_string_open};

/// The digit-map symbols of a system, as the gateway has them by default.
pub fn naming(system: System) -> Naming {
    Naming::new(system, R2Symbols::Letters)
}

/// The digit that a code stands for, if it is one.
pub fn digit(system: System, code: Code) -> Option<u8> {
    Some(code.number() % 10).filter(|&digit| system.digit(digit) == Some(code))
}

/// A signal's name. `opens` picks R1's KP name for a pair that is also an ST.
/// An R2 signal is named as in groups I and A.
pub fn name(system: System, code: Code, opens: bool) -> String {
    if let Some(digit) = digit(system, code).filter(|_| system != System::R2Backward) {
        return digit.to_string();
    }
    let primed = |primes: &str| format!("{}{primes}", if opens { "KP" } else { "ST" });
    match (system, code) {
        (System::Dtmf, _) => code.key().into(),
        (System::R2Forward, _) => format!("I-{code}"),
        (System::R2Backward, _) => format!("A-{code}"),
        (_, Code::ST) => "ST".into(),
        (System::No5, Code::KP) => "KP1".into(),
        (System::No5, Code::ST2) => "KP2".into(),
        (System::No5, _) => format!("Code-{code}"),
        (System::R1, Code::KP) => "KP".into(),
        (System::R1, Code::ST1) => primed("'"),
        (System::R1, Code::ST2) => primed("''"),
        (System::R1, _) => primed("'''"),
    }
}

/// Whether a signal with this symbol takes the KP name of its pair.
pub fn opens(symbol: Option<Symbol>) -> bool {
    symbol.is_some_and(leaves_string_open)
}

/// Joins names into a string: single characters run together, and the rest stand apart.
pub fn join(names: impl IntoIterator<Item = String>) -> String {
    let (mut string, mut in_run) = (String::new(), false);
    for name in names {
        let single = name.len() == 1;
        if !(string.is_empty() || in_run && single) {
            string.push(' ');
        }
        string += &name;
        in_run = single;
    }
    string
}

/// Reads a word that is a name, or else a run of digit-map symbols or DTMF keys, in any case.
pub fn parse(system: System, word: &str) -> Result<Vec<Code>> {
    let named = |&code: &Code| {
        let other_group = match system {
            System::R2Forward => Some(format!("II-{code}")),
            System::R2Backward => Some(format!("B-{code}")),
            _ => None,
        };
        let group_i = (system == System::R2Forward).then(|| format!("I-{code}"));
        let names = [false, true].map(|opens| name(system, code, opens));
        names
            .into_iter()
            .chain(other_group)
            .chain(group_i)
            .any(|name| name.eq_ignore_ascii_case(word))
    };
    if let Some(code) = system.codes().find(named) {
        return Ok(vec![code]);
    }
    let code = |(place, letter): (usize, char)| {
        let key = Code::from_key(letter).filter(|_| system == System::Dtmf);
        key.or_else(|| naming(system).code(Symbol::from_char(letter)?)).with_context(|| {
            let symbols = match system {
                System::R1 => "0-9 and A-H, or the words KP and ST with up to three primes",
                System::No5 => "0-9 and A-H, or the words KP1, KP2, Code-11, Code-12 and ST",
                System::R2Forward => "0-9 and A-E for 11 to 15, or words such as I-15 and II-1",
                System::R2Backward => "0-9 and A-E for 11 to 15, or words such as A-3 and B-6",
                System::Dtmf => "0-9, *, # and A-D",
            };
            format!(
                "{letter:?}, character {} of {word:?}, is no signal of {system}: use {symbols}",
                place + 1
            )
        })
    };
    word.chars().enumerate().map(code).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_reads_back_as_its_code() {
        for system in System::ALL {
            for (code, opens) in system.codes().flat_map(|code| [(code, false), (code, true)]) {
                assert_eq!(parse(system, &name(system, code, opens)).unwrap(), [code]);
            }
        }
    }
}
