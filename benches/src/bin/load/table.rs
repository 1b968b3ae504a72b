//! The results, as a Markdown table with a column for each run.

use std::io::{self, Write};
use std::time::Duration;

use crate::traffic::{PACKET_MS, WIDTH};
use crate::trial::Outcome;

type Row = (&'static str, fn(&Outcome) -> String);

const ROWS: &[Row] = &[
    ("E1 trunks", |it| it.trunks.to_string()),
    ("Channels", |it| (it.trunks * WIDTH).to_string()),
    ("Numbers checked", |it| it.tally.numbers.to_string()),
    ("Digits checked", |it| it.tally.digits.to_string()),
    ("Wrong, lost, doubled", |Outcome { tally, .. }| {
        format!("{}, {}, {}", tally.wrong, tally.lost, tally.doubled)
    }),
    ("Packets lost: in, out", |it| format!("{}, {}", it.dropped, it.packets.missing)),
    ("Media threads, of one core", |it| share(it, it.cost.media.total)),
    ("- user", |it| share(it, it.cost.media.total.saturating_sub(it.cost.media.system()))),
    ("- system", |it| share(it, it.cost.media.system())),
    ("Control and other threads", |it| share(it, it.cost.control.total)),
    ("Load generator", |it| share(it, it.cost.generator.total)),
    ("Resident, early", |it| format!("{:.1} MiB", it.cost.early_mib)),
    ("Resident, at the end", |it| format!("{:.1} MiB", it.cost.late_mib)),
    ("Packet to Notify, median", |it| milliseconds(it.delay(0.5))),
    ("- 99th percentile", |it| milliseconds(it.delay(0.99))),
    ("Media threads, for each packet", |it| microseconds(it.cost.media.total.div_f64(packets(it)))),
    ("Bare loop, for each packet", |it| microseconds(it.floor)),
    ("- at this load, of one core", |it| share(it, it.floor.mul_f64(packets(it)))),
    ("Held", |it| it.failure().unwrap_or("yes").to_owned()),
];

pub fn write(out: &mut impl Write, outcomes: &[Outcome]) -> io::Result<()> {
    for (index, (title, cell)) in ROWS.iter().enumerate() {
        write!(out, "| {title:32} |")?;
        outcomes.iter().try_for_each(|outcome| write!(out, " {:>11} |", cell(outcome)))?;
        writeln!(out)?;
        if index == 0 {
            writeln!(out, "|{:-<34}|{}", "", "------------:|".repeat(outcomes.len()))?;
        }
    }
    Ok(())
}

/// How many were due each way in the measured time.
fn packets(outcome: &Outcome) -> f64 {
    outcome.cost.elapsed.as_secs_f64() * 1e3 / PACKET_MS as f64 * outcome.trunks as f64
}

fn microseconds(time: Duration) -> String {
    format!("{:.1} µs", time.as_secs_f64() * 1e6)
}

fn share(outcome: &Outcome, time: Duration) -> String {
    format!("{:.1} %", time.div_duration_f64(outcome.cost.elapsed) * 100.0)
}

fn milliseconds(time: Option<Duration>) -> String {
    time.map_or("none".to_owned(), |time| format!("{:.2} ms", time.as_secs_f64() * 1e3))
}
