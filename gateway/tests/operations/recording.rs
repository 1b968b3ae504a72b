//! `mfgw record`, judged by tshark, sox and `mfgw detect`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStderr, Stdio};

use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::Signal;
use nix::unistd::Pid;

use super::*;

const RECORDING: &str = "[observe]\nlisten = '127.0.0.1:0'\nrecording = true\n";

/// A running `mfgw record`.
struct Recorder(Child, BufReader<ChildStderr>);

impl Recorder {
    /// Returns once it records.
    fn start(port: &Port, arguments: &[&str], output: &Path) -> Self {
        let mut command = port.command(&[&["record"], arguments].concat());
        let mut child = command.arg("--output").arg(output).stderr(Stdio::piped()).spawn().unwrap();
        let mut said = BufReader::new(child.stderr.take().unwrap());
        let mut line = String::new();
        said.read_line(&mut line).unwrap();
        assert_holds(&line, "recording to");
        Self(child, said)
    }

    fn signal(&self, signal: Signal) {
        nix::sys::signal::kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    /// Waits for it to exit with `code`, and gives the rest of what it said.
    fn finish(mut self, code: i32) -> String {
        wait_until("the recorder exits", || self.0.try_wait().unwrap().is_some());
        let said = std::io::read_to_string(&mut self.1).unwrap();
        assert_eq!(self.0.wait().unwrap().code(), Some(code), "{said}");
        said
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_text_and_ber_on_any_port_up_to_the_gateways_last_word() {
    let (mgc, mut gateway, port) = start(&format!("encoding = 'ber'\n{RECORDING}"));
    let path = gateway.folder().join("h248.pcap");
    let recorder = Recorder::start(&port, &["h248"], &path);
    mgc.ok("C=-{AV=ROOT{AT{}}}");
    gateway.signal(Signal::SIGTERM);
    assert!(gateway.wait().success());
    assert_holds(&recorder.finish(0), "the gateway has ended the recording");

    let fields =
        ["exported_pdu.src_port", "ip.dst", "frame.protocols", "_ws.col.Info", "_ws.malformed"];
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields", "-r"]).arg(&path);
    let table = printed(tshark.args(fields.iter().flat_map(|field| ["-e", field])));
    let (theirs, ours) = (mgc.address().port(), mgc.gateway().port());
    for (source, protocol, content) in [
        (theirs, "megaco", "AuditValue"),
        (ours, "h248", "AuditValReply"),
        (ours, "h248", "SvcChgReq"),
    ] {
        let opening = format!("{source}\t127.0.0.1\texported_pdu:{protocol}");
        let is_it = |line: &str| line.starts_with(&opening) && line.contains(content);
        assert!(table.lines().any(is_it), "no {content} in:\n{table}");
    }
    assert!(table.lines().all(|line| line.ends_with('\t')), "malformed:\n{table}");
}

#[test]
#[ignore = "needs sox"]
fn a_timeslot_is_recorded_in_both_directions_across_calls() {
    let (mgc, gateway, port) = start(&format!("{LOOPED}{RECORDING}"));
    let path = gateway.folder().join("call.wav");
    let recorder = Recorder::start(&port, &["timeslot", "DS/2/5"], &path);
    let context = mgc.new_context("A=ds/2/5");
    mgc.ok(&format!("C={context}{{S=ds/2/5}}"));
    call(&mgc, 5);
    mgc.ok("C=-{MF=ds/2/5{SG{SL=1{mfg/mfa,mfg/mf9,mfg/mfe}}}}");
    call(&mgc, 6);
    recorder.signal(Signal::SIGINT);
    recorder.finish(0);

    let found = printed(Command::new(MFGW).args(["detect", "--system", "r1"]).arg(&path));
    let strings = Vec::from_iter(found.lines().filter(|line| line.contains("channel")));
    assert_eq!(strings.len(), 2, "{found}");
    assert_holds(&found, "channel 0  r1  KP 47 ST");
    assert_holds(&found, "channel 1  r1  KP 9 ST");
    assert_holds(&printed(Command::new("soxi").arg(&path)), "u-law");
}

#[test]
#[ignore = "needs sox"]
fn a_recording_keeps_time_and_every_sample_even_while_the_far_end_is_absent() {
    let far = FarEnd::e1().timeslots([3, 20]).start();
    let trunk = "[[trunk]]\nname = 'ds/1'\ntype = 'e1'\nsignalling = 'r2'\ntimeslots = [3, 20]";
    let (_mgc, gateway, port) = start(&format!("{trunk}\n{}\n{RECORDING}", far.link()));
    let path = gateway.folder().join("call.wav");
    let recorder = Recorder::start(&port, &["timeslot", "ds/1/20", "--seconds", "2"], &path);
    let played = Vec::from_iter((0..=255).cycle().take(1000));
    far.listen(100);
    far.play(20, &played);
    far.wait_until_played(20);
    far.set_silent(true);
    assert_holds(&recorder.finish(0), "recorded 2.0 s");
    assert_eq!(printed(Command::new("soxi").arg("-s").arg(&path)), "16000\n");
    let file = fs::read(&path).unwrap();
    let heard = Vec::from_iter(file[file.len() - 32_000..].iter().copied().step_by(2));
    assert!(heard.windows(played.len()).any(|window| window == played));
}

#[test]
fn a_recorder_that_stalls_costs_no_call_and_learns_what_it_missed() {
    let (mgc, gateway, port) = start(&format!("{LOOPED}{RECORDING}"));
    let recorder = Recorder::start(&port, &["h248"], &gateway.folder().join("h248.pcap"));
    recorder.signal(Signal::SIGSTOP);
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let padded = format!("!/3 mgc K{{1}} ;{}\n", "x".repeat(60_000));
    wait_until("the queue overflows", || {
        for _ in 0..20 {
            socket.send_to(padded.as_bytes(), mgc.gateway()).unwrap();
            mgc.ok("C=-{AV=ROOT{AT{}}}");
        }
        port.status()["counters"]["recording_overflows"] != 0
    });
    call(&mgc, 1);
    let missed = port.status()["counters"]["recording_overflows"].clone();
    recorder.signal(Signal::SIGCONT);
    recorder.signal(Signal::SIGINT);
    assert_holds(&recorder.finish(1), &format!("{missed} messages are missing"));
}

#[test]
fn a_recording_that_the_gateways_death_cuts_short_says_so_and_can_be_read() {
    let (mgc, gateway, port) = start(&format!("{LOOPED}{RECORDING}"));
    let path = gateway.folder().join("call.wav");
    let recorder = Recorder::start(&port, &["timeslot", "ds/2/1"], &path);
    call(&mgc, 1);
    let size = || fs::metadata(&path).unwrap().len();
    let before = size();
    wait_until("another second is on disk", || size() > before + 16_000);
    gateway.signal(Signal::SIGKILL);
    assert_holds(&recorder.finish(1), "the recording broke off");
    assert_holds(&printed(Command::new(MFGW).arg("detect").arg(&path)), "KP 47 ST");
}

#[test]
fn recording_is_refused_unless_allowed_and_within_bounds_and_no_file_is_touched() {
    let (_mgc, gateway, closed) = start(&format!("{LOOPED}{OBSERVE}"));
    let path = gateway.folder().join("precious");
    fs::write(&path, "kept").unwrap();
    let refused = |port: &Port, subject: &[&str]| {
        refusal(port.command(&[&["record"], subject].concat()).arg("--output").arg(&path))
    };
    assert_holds(&refused(&closed, &["h248"]), "set `recording = true`");
    assert_holds(&refused(&closed, &["timeslot", "ds/1/1"]), "set `recording = true`");

    let (_mgc, open_gateway, open) = start(&format!("{LOOPED}{RECORDING}"));
    for name in ["ds/1/25", "ds/1/*", "ROOT", "a b\r\n\x1b"] {
        let said = refused(&open, &["timeslot", name]);
        assert_holds(&said, &format!("there is no timeslot {name:?}"));
    }
    assert_eq!(open.get("/record/h248").0, 405);
    let from_a_page = "Host: localhost\r\nOrigin: http://example.com";
    assert_eq!(open.exchange("POST /record/h248", from_a_page).0, 403);

    let record = |_| Recorder::start(&open, &["timeslot", "ds/1/1"], Path::new("/dev/null"));
    let four = [(); 4].map(record);
    assert_holds(&refused(&open, &["h248"]), "4 recordings are running");
    assert_eq!(fs::read_to_string(&path).unwrap(), "kept");
    drop(four);
    wait_until("all four have ended", || open_gateway.log().matches("recording ends").count() == 4);
    let again = ["timeslot", "ds/1/1", "--seconds", "1"];
    assert_holds(&Recorder::start(&open, &again, &path).finish(0), "recorded 1.0 s");
}
