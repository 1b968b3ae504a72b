//! The gateway under measurement: where its binary is, and what Linux says that it uses.

use std::fs;
use std::ops::Sub;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// The `mfgw` that was `given`, or else the one beside this program.
pub fn gateway_binary(given: Option<&Path>) -> Result<String> {
    let path = given.map_or(std::env::current_exe()?.with_file_name("mfgw"), Path::to_owned);
    ensure!(path.is_file(), "{} is missing; run `cargo build --release -p mfgw`", path.display());
    Ok(path.to_str().context("the gateway's path is not UTF-8")?.to_owned())
}

/// Processor time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// In user and kernel mode, to the nanosecond.
    pub total: Duration,
    /// The kernel only samples the mode, at each tick of its clock.
    user_ticks: u64,
    system_ticks: u64,
}

impl Usage {
    /// What those threads of a process have used whose names are `chosen`.
    pub fn of(pid: u32, chosen: impl Fn(&str) -> bool) -> Result<Self> {
        let mut usage = Self::default();
        for task in fs::read_dir(format!("/proc/{pid}/task")).context("the process has ended")? {
            let task = task?.path();
            let stat = fs::read_to_string(task.join("stat"))?;
            let named = stat.split_once('(').and_then(|(_, rest)| rest.rsplit_once(')'));
            let (name, fields) = named.context("a thread without a name")?;
            if chosen(name) {
                let schedstat = fs::read_to_string(task.join("schedstat"))?;
                usage.total += Duration::from_nanos(field(&schedstat, 0)?);
                usage.user_ticks += field(fields, 11)?;
                usage.system_ticks += field(fields, 12)?;
            }
        }
        Ok(usage)
    }

    /// The part of the total that was spent in the kernel.
    pub fn system(&self) -> Duration {
        let ticks = (self.user_ticks + self.system_ticks).max(1);
        self.total.mul_f64(self.system_ticks as f64 / ticks as f64)
    }
}

impl Sub for Usage {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            total: self.total.saturating_sub(earlier.total),
            user_ticks: self.user_ticks.saturating_sub(earlier.user_ticks),
            system_ticks: self.system_ticks.saturating_sub(earlier.system_ticks),
        }
    }
}

/// What all threads of a process have used, in user and kernel mode.
pub fn processor_time(pid: u32) -> Result<Duration> {
    Ok(Usage::of(pid, |_| true)?.total)
}

/// A process's resident memory.
pub fn resident_mib(pid: u32) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    Ok(field(kib.context("the process has ended")?, 0)? as f64 / 1024.0)
}

/// The datagrams that found no room at the IPv4 UDP sockets whose ports are `chosen`.
pub fn dropped_datagrams(chosen: impl Fn(u16) -> bool) -> Result<u64> {
    let mut dropped = 0;
    for socket in fs::read_to_string("/proc/net/udp")?.lines().skip(1) {
        let local = socket.split_whitespace().nth(1).and_then(|local| local.split_once(':'));
        if chosen(u16::from_str_radix(local.context("a socket without a port")?.1, 16)?) {
            dropped += field(socket, 12)?;
        }
    }
    Ok(dropped)
}

fn field(text: &str, index: usize) -> Result<u64> {
    let number = text.split_whitespace().nth(index).and_then(|field| field.parse().ok());
    number.with_context(|| format!("no number at place {index} of {text:?}"))
}
