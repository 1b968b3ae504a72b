//! The process's own troubles: its log's reader, its media threads, and the rights that it lacks.

use std::io::{self, BufRead, BufReader, PipeReader};

use mfgw_testkit::gateway::Signal;

use super::*;

/// A registered gateway, started by a changed command.
fn start_as(config: &str, change: impl FnOnce(&mut Command)) -> (Mgc, Gateway) {
    let mgc = Mgc::start();
    let gateway = Gateway::start_as(MFGW, &(Mgc::config(&[&mgc]) + config), change);
    mgc.service_change("ROOT");
    (mgc, gateway)
}

/// A gateway that has dropped log lines, because nobody reads them.
fn with_stalled_log(change: impl FnOnce(&mut Command)) -> (Mgc, Gateway, BufReader<PipeReader>) {
    let (reader, writer) = io::pipe().unwrap();
    let (mgc, gateway) = start_as(&format!("{LOOPED}{OBSERVE}"), |command| {
        change(command.args(["--log-level", "debug"]).stderr(writer));
    });
    let mut log = BufReader::new(reader);
    let mut lines = log.by_ref().lines().map(Result::unwrap);
    let port = Port::named_in(&lines.find(|line| line.contains("status at")).unwrap());
    // Each of these logs a line for every timeslot.
    let commands = format!("C=-{{{}}}", ["W-MF=ds/*"; 100].join(","));
    wait_until("lines are dropped", || {
        mgc.ok(&commands);
        port.status()["counters"]["log_lines_dropped"] != 0
    });
    (mgc, gateway, log)
}

#[test]
fn a_stalled_log_reader_costs_lines_but_no_call_and_is_told_so() {
    let (mgc, mut gateway, log) = with_stalled_log(|_| {});
    call(&mgc, 1);
    let mut lines = log.lines().map(Result::unwrap);
    let reader = std::thread::spawn(move || {
        lines.find(|line| line.contains("log lines were dropped")).map(|_| lines)
    });
    wait_until("the loss is confessed", || reader.is_finished());
    let lines = reader.join().unwrap().expect("a confession");
    gateway.signal(Signal::SIGTERM);
    assert_holds(&lines.last().unwrap(), "stopped");
    assert!(gateway.wait().success());
}

#[test]
fn a_stalled_log_reader_does_not_hold_up_the_exit() {
    let (_mgc, mut gateway, _log) = with_stalled_log(|_| {});
    gateway.signal(Signal::SIGTERM);
    assert!(gateway.wait().success());
}

#[test]
fn dialled_digits_are_logged_at_debug_level_only() {
    for (level, is_logged) in [("info", false), ("debug", true)] {
        let (mgc, mut gateway) = start_as(LOOPED, |it| _ = it.args(["--log-level", level]));
        call(&mgc, 1);
        gateway.signal(Signal::SIGTERM);
        assert!(gateway.wait().success());
        assert_holds(&gateway.log(), "digit map completed");
        assert_eq!(gateway.log().contains("A47E"), is_logged, "{level}");
    }
}

#[test]
fn refused_pinning_and_priority_are_each_said_once_and_calls_work() {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("limited");
    let drop_right = if is_root() { "setpriv --bounding-set=-sys_nice" } else { "" };
    let text = format!("#!/bin/sh\nexec prlimit --rtprio=0 {drop_right} '{MFGW}' \"$@\"");
    // Written by a child: a file that this process holds open while it forks cannot be run.
    let write = "printf %s \"$1\" >\"$2\" && chmod +x \"$2\"";
    printed(Command::new("sh").args(["-c", write, "sh", &text]).arg(&script));
    let mgc = Mgc::start();
    let media = "[media]\nthreads = 2\ncpus = [1023, 1023]\npriority = 1";
    let config = format!("{}{LOOPED}{media}", Mgc::config(&[&mgc]));
    let gateway = Gateway::start(script.to_str().unwrap(), &config);
    mgc.service_change("ROOT");
    call(&mgc, 1);
    gateway.wait_for_log("digit map completed");
    for refusal in ["cannot pin a media thread to CPU 1023", "real-time priority 1"] {
        assert_eq!(gateway.log().matches(refusal).count(), 1, "{refusal}");
    }
}

/// The switch that these use exists in debug builds only.
#[cfg(debug_assertions)]
mod sabotaged {
    use std::fs;
    use std::os::unix::net::UnixDatagram;

    use super::*;

    #[test]
    fn a_media_thread_that_dies_takes_the_process_down_and_says_so() {
        let switch = tempfile::NamedTempFile::new().unwrap();
        let (_mgc, mut gateway) = start_as(LOOPED, |it| _ = it.env("MFGW_SABOTAGE", switch.path()));
        fs::write(&switch, "panic").unwrap();
        assert_eq!(gateway.wait().code(), Some(1));
        assert_holds(&gateway.log(), "thread media-0 panicked at");
        assert_holds(&gateway.log(), "media thread 0 died");
    }

    #[test]
    fn it_does_so_even_if_nobody_reads_the_log() {
        let switch = tempfile::NamedTempFile::new().unwrap();
        let (_mgc, mut gateway, _log) =
            with_stalled_log(|it| _ = it.env("MFGW_SABOTAGE", switch.path()));
        fs::write(&switch, "panic").unwrap();
        assert_eq!(gateway.wait().code(), Some(1));
    }

    #[test]
    fn a_media_thread_that_hangs_starves_the_watchdog_and_fails_the_health_check() {
        let folder = tempfile::tempdir().unwrap();
        let (switch, socket) = (folder.path().join("switch"), folder.path().join("notify"));
        let systemd = UnixDatagram::bind(&socket).unwrap();
        let (_mgc, mut gateway) = start_as(&format!("{LOOPED}{OBSERVE}"), |command| {
            command.env("MFGW_SABOTAGE", &switch).env("NOTIFY_SOCKET", &socket);
            command.env("WATCHDOG_USEC", "400000").env_remove("WATCHDOG_PID");
        });
        let port = Port::of(&gateway);
        let told_within = |time| {
            let mut buffer = [0; 64];
            systemd.set_read_timeout(Some(time)).unwrap();
            let length = systemd.recv(&mut buffer).ok()?;
            Some(String::from_utf8_lossy(&buffer[..length]).into_owned())
        };
        assert_eq!(told_within(PATIENCE).unwrap(), "READY=1\n");
        assert_eq!(told_within(PATIENCE).unwrap(), "WATCHDOG=1\n");

        fs::write(&switch, "hang").unwrap();
        wait_until("the watchdog starves", || told_within(Duration::from_secs(1)).is_none());
        gateway.wait_for_log("media thread 0 hangs");
        assert_eq!(port.get("/health"), (503, "failing\nmedia thread 0 hangs\n".into()));
        assert_holds(&refusal(&mut port.command(&["status"])), "the gateway is failing");

        fs::write(&switch, "").unwrap();
        assert_eq!(told_within(PATIENCE).unwrap(), "WATCHDOG=1\n");
        wait_until("all is well again", || port.get("/health").0 == 200);

        fs::write(&switch, "hang").unwrap();
        wait_until("it hangs again", || {
            port.status()["media_threads"][0]["lag_ms"].as_u64() > Some(300)
        });
        gateway.signal(Signal::SIGTERM);
        wait_until("systemd is told", || told_within(PATIENCE).unwrap() == "STOPPING=1\n");
        assert_eq!(gateway.wait().code(), Some(1));
        assert_holds(&gateway.log(), "media thread 0 hangs; the gateway stops");
    }
}
