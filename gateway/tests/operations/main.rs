//! What an operator sees of the real binary, its own faults, and its package.

mod package;
mod page;
mod process;
mod recording;
mod status;

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Output};
use std::thread::sleep;
use std::time::{Duration, Instant};

use mfgw_testkit::gateway::{Gateway, PATIENCE};
use mfgw_testkit::mgc::Mgc;
use serde_json::Value;

const MFGW: &str = env!("CARGO_BIN_EXE_mfgw");

const LOOPED: &str = "
    [[trunk]]
    name = 'ds/1'
    type = 't1'
    signalling = 'r1'
    link = { type = 'loop', peer = 'ds/2' }
    [[trunk]]
    name = 'ds/2'
    type = 't1'
    signalling = 'r1'
    link = { type = 'loop', peer = 'ds/1' }
";

const OBSERVE: &str = "[observe]\nlisten = '127.0.0.1:0'\n";

/// A registered gateway, and its observe port.
fn start(config: &str) -> (Mgc, Gateway, Port) {
    let (mgc, gateway) = Mgc::with_gateway(MFGW, config);
    let port = Port::of(&gateway);
    (mgc, gateway, port)
}

/// Sends KP 47 ST from ds/1 to ds/2 on a timeslot, and checks what is collected.
fn call(mgc: &Mgc, timeslot: u8) {
    mgc.ok(&format!("C=-{{MF=ds/2/{timeslot}{{E=1{{mfd/ce{{DM={{(Ax.E)}}}}}}}}}}"));
    mgc.ok(&format!("C=-{{MF=ds/1/{timeslot}{{SG{{SL=1{{mfg/mfa,mfg/mf4,mfg/mf7,mfg/mfe}}}}}}}}"));
    assert_eq!(mgc.event(&format!("ds/2/{timeslot}"), "mfd/ce").digits(), "UM A47E");
}

fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_so() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        sleep(Duration::from_millis(30));
    }
}

/// What a command prints, which must succeed.
fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", complaint(&output));
    String::from_utf8(output.stdout).unwrap()
}

/// What a command says, which must fail with 1.
fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{command:?}: {}", complaint(&output));
    complaint(&output)
}

fn complaint(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

fn is_root() -> bool {
    printed(Command::new("id").arg("-u")) == "0\n"
}

#[track_caller]
fn assert_holds(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

struct Port(SocketAddr);

impl Port {
    fn of(gateway: &Gateway) -> Self {
        Self::named_in(&gateway.wait_for_log("status at"))
    }

    fn named_in(line: &str) -> Self {
        Self(line.split('/').nth(2).unwrap().parse().unwrap())
    }

    /// `mfgw` with these arguments, aimed at this port.
    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(MFGW);
        command.args(arguments).arg("--address").arg(self.0.to_string());
        command
    }

    fn send(&self, request: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.0).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    /// The status code and the body, for a request line and headers.
    fn exchange(&self, request: &str, headers: &str) -> (u16, String) {
        let mut response = String::new();
        let mut stream = self.send(&format!("{request} HTTP/1.1\r\n{headers}\r\n\r\n"));
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn get(&self, path: &str) -> (u16, String) {
        self.exchange(&format!("GET {path}"), "Host: localhost")
    }

    fn status(&self) -> Value {
        serde_json::from_str(&self.get("/status.json").1).unwrap()
    }
}
