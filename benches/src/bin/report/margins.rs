//! Each row of the limits: the wrong cases at the limit, and where a receiver's own limit lies.

use std::io::{self, Write};

use mfgw_dsp::{Code, Law, ReceiverSettings, System};
use mfgw_testkit::spandsp;
use mfgw_testkit::tones::{self, Row};

/// Halvings of a row's range, which leave 0.2 % of it.
const SEARCH_STEPS: usize = 9;

#[derive(Clone, Copy)]
enum Side {
    /// On the best instruction set.
    Ours,
    /// A case is wrong if it is wrong on any instruction set.
    OursEverywhere,
    Spandsp,
}

/// Writes a system's table, and returns how many cases our receiver got wrong.
pub fn report(out: &mut impl Write, system: System, cases: usize, seed: u64) -> io::Result<usize> {
    writeln!(
        out,
        "| {system} | Limit | mfgw holds to | spandsp holds to | mfgw wrong | spandsp wrong |"
    )?;
    writeln!(out, "|---|--:|--:|--:|--:|--:|")?;
    let (rows, mut totals) = (tones::rows(system), [0; 2]);
    for (index, row) in rows.iter().enumerate() {
        let trial = Trial {
            system,
            row: *row,
            seed: seed.wrapping_mul(1000).wrapping_add(2 * index as u64),
        };
        let [ours, theirs] =
            [Side::OursEverywhere, Side::Spandsp].map(|side| trial.wrong(side, row.limit, cases));
        totals = [totals[0] + ours, totals[1] + theirs];
        let alone = Trial { row: row.alone(), ..trial };
        let [our_limit, their_limit] =
            [Side::Ours, Side::Spandsp].map(|side| alone.own_limit(side, cases / 4));
        let limit = if row.range.is_some() || row.limit != 0.0 {
            row.limit.to_string()
        } else {
            String::new()
        };
        writeln!(
            out,
            "| {} | {limit} | {our_limit} | {their_limit} | {ours} | {theirs} |",
            row.name
        )?;
    }
    if system.opposite().is_some() {
        let [ours, theirs] = operate_and_release(system, &rows, cases / 4, seed);
        writeln!(out, "| Longest operate + release, ms | 70 | {ours:.1} | {theirs:.1} | | |")?;
        totals[0] += usize::from(ours > 70.0);
    }
    writeln!(
        out,
        "| All {} cases | | | | {} | {} |\n",
        rows.len() * (cases / 2 * 2),
        totals[0],
        totals[1]
    )?;
    Ok(totals[0])
}

struct Trial {
    system: System,
    row: Row,
    seed: u64,
}

impl Trial {
    /// How many of `count` cases at the severity `figure` are not reported as they should be.
    fn wrong(&self, side: Side, figure: f32, count: usize) -> usize {
        let (system, mut wrong) = (self.system, 0);
        for law in [Law::A, Law::Mu] {
            let cases = self.row.cases(figure, count / 2, self.seed.wrapping_add(law as u64));
            let channels: Vec<_> = cases.iter().map(|case| case.signal.render(law)).collect();
            let ours = |settings| {
                tones::receive(system, law, settings, &channels)
                    .iter()
                    .map(|e| tones::codes(e))
                    .collect()
            };
            let runs: Vec<Vec<Vec<Code>>> = match side {
                Side::Ours => vec![ours(ReceiverSettings::new(system))],
                Side::OursEverywhere => tones::every_simd(system).map(ours).collect(),
                Side::Spandsp => {
                    vec![channels.iter().map(|c| spandsp::receive(system, law, c)).collect()]
                }
            };
            let is_wrong =
                |&case: &usize| runs.iter().any(|heard| heard[case] != cases[case].expected);
            wrong += (0..cases.len()).filter(is_wrong).count();
        }
        wrong
    }

    /// The most severe figure at which every case is right, found by bisection.
    fn own_limit(&self, side: Side, count: usize) -> String {
        let Some([mut holds, mut fails]) = self.row.range else { return String::new() };
        if self.wrong(side, holds, count) > 0 {
            return "none".into();
        }
        if self.wrong(side, fails, count) == 0 {
            return format!("past {fails}");
        }
        for _ in 0..SEARCH_STEPS {
            let middle = holds.midpoint(fails);
            *if self.wrong(side, middle, count) == 0 { &mut holds } else { &mut fails } = middle;
        }
        format!("{holds:.1}")
    }
}

/// Our and spandsp's longest sum of operate and release times, in ms, over cases that they get right.
fn operate_and_release(system: System, rows: &[Row], count: usize, seed: u64) -> [f32; 2] {
    let row =
        rows.iter().find(|row| row.name.starts_with("Lowest level")).expect("a row for level");
    let mut longest = [0; 2];
    for case in [-5.0, -20.0, -31.5].into_iter().flat_map(|level| row.cases(level, count, seed)) {
        let (tone, bytes) = (case.signal.tones[0], case.signal.render(Law::A));
        let ours = &tones::receive(system, Law::A, ReceiverSettings::new(system), &[&bytes])[0];
        let ours = ours.iter().map(|event| event.at as usize).collect();

        let (mut peer, mut theirs) = (spandsp::Receiver::new(system, Law::A), Vec::new());
        for (at, byte) in bytes.into_iter().enumerate() {
            let before = peer.tone();
            peer.process(&[byte], |_| {});
            theirs.extend((peer.tone() != before).then_some(at + 1));
        }
        for (longest, changes) in longest.iter_mut().zip([ours, theirs]) {
            if let [on, off] = changes[..] {
                *longest = (on + off).saturating_sub(tone.start + tone.end).max(*longest);
            }
        }
    }
    longest.map(|samples| samples as f32 / 8.0)
}
