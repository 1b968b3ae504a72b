//! Runs the engines on threads of their own, on the real clock.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;
use thread_priority::{RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};

use super::engine::{Engine, TICK};
use super::{Media, Samples};
use crate::config::Config;
use crate::link::{self, Batch};
use crate::observe::log;

/// How long a thread may take to stop.
const PATIENCE: Duration = Duration::from_secs(3);

/// The running media threads. Dropping this stops them and closes their links.
pub struct Threads {
    stop: Arc<AtomicBool>,
    handles: Vec<JoinHandle<Engine>>,
}

/// What the system would not grant a thread. Lacking io_uring is usual, and no cause for a warning.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Refusal {
    Asked(String),
    IoUring(String),
}

/// Opens the links and starts the media threads.
pub fn start(config: &Config) -> Result<(Media, Threads)> {
    let (media, engines) = Media::new(config, link::open_all(&config.trunks)?)?;
    let mut threads = Threads { stop: Arc::default(), handles: Vec::new() };
    let (refusals, refused) = crossbeam_channel::unbounded();
    for (index, mut engine) in engines.into_iter().enumerate() {
        let (cpu, priority) = (config.media.cpus.get(index).copied(), config.media.priority);
        let (epoch, stop, refusals) = (media.epoch(), threads.stop.clone(), refusals.clone());
        let io_uring = config.media.io_uring;
        let body = move || {
            for refusal in [cpu.map(pin), priority.map(raise)].into_iter().flatten() {
                let _ = refusal
                    .map_err(|refusal| refusals.send(Refusal::Asked(format!("{refusal:#}"))));
            }
            let ring = io_uring.then(Batch::with_io_uring).and_then(|ring| {
                ring.map_err(|error| refusals.send(Refusal::IoUring(error.to_string()))).ok()
            });
            let mut batch = ring.unwrap_or_else(Batch::plain);
            drop(refusals);
            #[cfg(debug_assertions)]
            let sabotage = super::sabotage::Sabotage::from_environment();
            let stop = || {
                #[cfg(debug_assertions)]
                sabotage.obey();
                stop.load(Relaxed)
            };
            run_or_exit(index, || run(&mut engine, &mut batch, epoch, stop));
            engine
        };
        let handle = thread::Builder::new().name(format!("media-{index}")).spawn(body);
        threads.handles.push(handle.context("cannot start a media thread")?);
    }
    drop(refusals);
    for refusal in refused.iter().collect::<std::collections::BTreeSet<_>>() {
        match refusal {
            Refusal::Asked(what) => tracing::warn!("{what}; running without"),
            Refusal::IoUring(why) => tracing::info!("cannot use io_uring: {why}; running without"),
        }
    }
    Ok((media, threads))
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        let deadline = Instant::now() + PATIENCE;
        while let Some(index) = self.handles.iter().position(|handle| !handle.is_finished()) {
            if Instant::now() > deadline {
                log::fatal(format_args!("media thread {index} hangs"));
            }
            thread::sleep(TICK.as_duration());
        }
        // All stop before any is dropped: one thread's links may feed another's.
        let engines: Vec<_> = self.handles.drain(..).map(JoinHandle::join).collect();
        drop(engines);
    }
}

/// All that a running media thread does.
pub(super) fn run(
    engine: &mut Engine,
    batch: &mut Batch,
    epoch: Instant,
    stop: impl Fn() -> bool,
) -> nix::Result<()> {
    while !stop() {
        let now = Samples(Samples::from_duration(epoch.elapsed()).0 / TICK.0 * TICK.0);
        engine.advance(now, batch)?;
        thread::sleep((now + TICK).as_duration().saturating_sub(epoch.elapsed()));
    }
    Ok(())
}

/// A gateway that answers its controller but has gone deaf is worse than one that is restarted.
fn run_or_exit(index: usize, run: impl FnOnce() -> nix::Result<()>) {
    let cause = match panic::catch_unwind(AssertUnwindSafe(run)) {
        Ok(Ok(())) => return,
        Ok(Err(error)) => format!("cannot wait for its sockets: {error}"),
        Err(_) => "a bug, described above".to_owned(),
    };
    log::fatal(format_args!("media thread {index} died ({cause})"));
}

fn pin(cpu: usize) -> Result<()> {
    let mut set = CpuSet::new();
    set.set(cpu)
        .and_then(|()| sched_setaffinity(Pid::from_raw(0), &set))
        .with_context(|| format!("cannot pin a media thread to CPU {cpu}"))
}

fn raise(priority: u8) -> Result<()> {
    let value = priority.try_into().map_err(anyhow::Error::msg)?;
    thread_priority::set_thread_priority_and_policy(
        thread_priority::thread_native_id(),
        ThreadPriority::Crossplatform(value),
        ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo),
    )
    .with_context(|| {
        format!(
            "cannot give the media threads real-time priority {priority}, which takes CAP_SYS_NICE"
        )
    })
}

#[cfg(test)]
mod tests {
    use mfgw_testkit::port;

    use crate::control::tests::Rig;

    #[test]
    fn a_running_thread_neither_allocates_nor_frees() {
        let [one, two] = [(); 2].map(|()| port::reserve([127, 0, 0, 1].into()));
        let trunk = |name, listen, peer| {
            format!(
                "[[trunk]]\nname = '{name}'\ntype = 'e1'\nsignalling = 'r2'\nline = 'r2'\n\
                 link = {{ type = 'cesopsn', listen = '{listen}', peer = '{peer}' }}\n"
            )
        };
        let mut rig = Rig::looped_with(&(trunk("ds/5", one, two) + &trunk("ds/6", two, one)));
        rig.wait(300);
        rig.ok("C=-{MF=ds/6/1{E=1{mfd/ce{DM={(xx)},EM{SG{mfg/mf6}}}}}}");
        rig.ok("C=-{MF=ds/5/1{SG{bcas/sz},E=2{bcas/sza{EM{SG{mfg/pt{tl=[mf4,mf2]}}}}}}}");
        rig.ok("C=${A=ds/1/1{SG{mfg/mf1}},A=ds/2/2{M{O{MO=SR}}},A=ds/2/3{M{O{MO=SR}}}}");
        rig.ok("C=1{S=ds/1/1}");

        let mut requests = String::new();
        for _ in 0..100 {
            assert_eq!(rig.simulation.run_in_real_time(100), 0);
            requests += &rig.wait(0).concat();
            if requests.contains(r#"N=ds/6/1{OE=1{mfd/ce{ds="42",meth=UM}}}"#) {
                return;
            }
        }
        panic!("the call did not complete: {requests}");
    }
}
