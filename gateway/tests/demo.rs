//! The demos, which check every digit and tone that they show.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

/// In a debug build, a flood of calls could starve the gateways whose audio is being measured.
static HEAVY: Mutex<()> = Mutex::new(());

/// Starts a demo outside the checkout, in a process group that its gateways share.
fn start(scenario: &[&str]) -> (Child, Pid) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mfgw"));
    command.arg("demo").args(scenario).current_dir("/").process_group(0);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let group = Pid::from_raw(child.id() as i32);
    (child, group)
}

/// Runs a demo with two stalls of 100 ms, and looks for these in its story, in order.
fn demo(scenario: &[&str], expected: &[&str]) {
    let (child, group) = start(scenario);
    for pause in [2000, 3500] {
        sleep(Duration::from_millis(pause));
        killpg(group, Signal::SIGSTOP).unwrap();
        sleep(Duration::from_millis(100));
        killpg(group, Signal::SIGCONT).unwrap();
    }
    let output = child.wait_with_output().unwrap();
    let story = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{story}{}", String::from_utf8_lossy(&output.stderr));
    expected.iter().fold(&story[..], |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("no {part:?} in\n{story}")).1
    });
}

#[test]
fn the_first_demo_shows_um_fm_pm_and_a_compelled_call() {
    demo(&[], &["ServiceChange", "meth=UM", "meth=FM", "meth=PM", "r2c/end", "B-6"]);
}

#[test]
fn a_call_crosses_r2_no5_and_r1_with_speech_both_ways() {
    let no5 = "KP2 1 0 2 1 2 5 5 5 0 1 2 3 ST";
    demo(&["transit"], &["from 199001234", no5, "KP 2 1 2 5 5 5 0 1 2 3 ST", "1004 Hz", "404 Hz"]);
}

#[test]
fn ieps_calls_get_through_a_tenfold_overload() {
    let _turn = HEAVY.lock();
    demo(&["priority"], &["offered 40 calls", "2 of 2 completed"]);
}

#[test]
fn a_call_is_handed_from_centre_to_centre_and_outlives_a_failed_handover() {
    let _turn = HEAVY.lock();
    let moves = ["over to cell-b\n", "over to cell-b'", "over to cell-a\n", "T103 expired"];
    demo(&["handover"], &[&moves[..], &["ok: speech both ways"]].concat());
}

#[test]
fn the_gateways_end_with_a_demo_that_is_killed() {
    let (mut child, _) = start(&["transit"]);
    sleep(Duration::from_secs(1));
    child.kill().unwrap();
    // They hold its standard error, so that ends only when they do.
    let (done, ended) = std::sync::mpsc::channel();
    std::thread::spawn(move || done.send(child.wait_with_output()));
    ended.recv_timeout(Duration::from_secs(20)).expect("a gateway is still running").unwrap();
}
