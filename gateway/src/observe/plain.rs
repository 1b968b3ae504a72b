//! The snapshot as text for a terminal.

use std::io::{self, Write};

use super::snapshot::{Snapshot, TimeslotState, Trunk};

/// The rest are counted. The table of trunks shows them all.
const MAX_ALARMS: usize = 10;

pub fn write(out: &mut impl Write, snapshot: &Snapshot) -> io::Result<()> {
    let Snapshot { controller, alarms, uptime_s: up, .. } = snapshot;
    let (mid, version) = (snapshot.mid.escape_debug(), snapshot.version.escape_debug());
    let (days, hours, minutes) = (up / 86_400, up / 3600 % 24, up / 60 % 60);
    let up = format!("{days} d {hours:02}:{minutes:02}:{:02}", up % 60);
    writeln!(out, "gateway     {mid}, mfgw {version}, up {up}")?;
    writeln!(out, "health      {}", snapshot.health.name())?;
    for alarm in alarms.iter().take(MAX_ALARMS) {
        writeln!(out, "alarm       {}", alarm.escape_debug())?;
    }
    if alarms.len() > MAX_ALARMS {
        writeln!(out, "alarm       and {} more", alarms.len() - MAX_ALARMS)?;
    }
    write!(out, "controller  {}", controller.state.name())?;
    if let Some(address) = controller.address {
        write!(out, ", {address}")?;
    }
    if let Some(version) = controller.h248_version {
        write!(out, ", H.248 version {version}")?;
    }
    writeln!(out, ", {} requests queued", controller.queued_requests)?;
    let Snapshot { contexts, context_limit, rtp_terminations, .. } = snapshot;
    writeln!(out, "contexts    {contexts} of {context_limit}")?;
    writeln!(out, "RTP         {rtp_terminations} terminations")?;
    write_trunks(out, &snapshot.trunks)?;
    writeln!(out)?;
    write_counters(out, snapshot)
}

fn write_trunks(out: &mut impl Write, trunks: &[Trunk]) -> io::Result<()> {
    let Some(longest) = trunks.iter().map(|trunk| trunk.name.len()).max() else { return Ok(()) };
    let width = longest.clamp("trunk".len(), 64);
    let ruler = "1   5    10   15   20   25   30";
    writeln!(out, "\n{:width$}  state    {ruler}  {:>8}  alarm", "trunk", "lost")?;
    for trunk in trunks {
        let mut row = [' '; 31];
        for (&state, numbers) in &trunk.timeslots {
            let places = numbers.iter().map(|&number| usize::from(number).wrapping_sub(1));
            places.filter(|&place| place < 31).for_each(|place| row[place] = symbol(state));
        }
        let (name, state) = (trunk.name.escape_debug().to_string(), trunk.state.name());
        let (row, lost) = (String::from_iter(row), trunk.counters.packets_lost);
        let alarm = trunk.alarm.as_deref().unwrap_or_default().escape_debug();
        let line = format!("{name:width$}  {state:7}  {row}  {lost:8}  {alarm}");
        writeln!(out, "{}", line.trim_end())?;
    }
    let legend = TimeslotState::ALL.iter().filter_map(|&state| {
        let count: usize = trunks.iter().map(|trunk| trunk.count(state)).sum();
        (count > 0).then(|| format!("{} {} ({count})", symbol(state), state.name()))
    });
    writeln!(out, "{}", Vec::from_iter(legend).join("   "))
}

/// Those that are not zero.
fn write_counters(out: &mut impl Write, snapshot: &Snapshot) -> io::Result<()> {
    let own = snapshot.counters.totals().into_iter().map(|it| (it.name.to_owned(), it.value));
    let threads = snapshot.media_threads.iter().enumerate().flat_map(|(index, thread)| {
        let totals = thread.counters.totals().into_iter();
        totals.map(move |it| (format!("media thread {index} {}", it.name), it.value))
    });
    let rtp = [("rtp packets lost".to_owned(), snapshot.rtp_packets_lost)];
    for (name, value) in own.chain(rtp).chain(threads).filter(|&(_, value)| value > 0) {
        writeln!(out, "{:32}{value:12}", name.replace('_', " "))?;
    }
    Ok(())
}

/// The page uses the same letters.
fn symbol(state: TimeslotState) -> char {
    match state {
        TimeslotState::Idle => '.',
        TimeslotState::Seized => 'z',
        TimeslotState::Collecting => 'c',
        TimeslotState::Sending => 's',
        TimeslotState::InCall => '#',
        TimeslotState::Blocked => 'b',
        TimeslotState::Test => 't',
        TimeslotState::OutOfService => 'X',
    }
}
