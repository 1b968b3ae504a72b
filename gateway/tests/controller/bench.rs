//! A gateway and a controller, each a real process, with a far end on each trunk.

use std::io::{BufRead, BufReader, Write};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::{Gateway, PATIENCE};
use mfgw_testkit::port;

const MFGW: &str = env!("CARGO_BIN_EXE_mfgw");

// Q.421's bits. Clear back is also the acknowledgement of a seizure.
pub const IDLE: u8 = 0b1001;
pub const SEIZE: u8 = 0b0001;
pub const CLEAR_BACK: u8 = 0b1101;
pub const ANSWER: u8 = 0b0101;

pub struct Bench {
    controller: Controller,
    config: PathBuf,
    _gateway: Gateway,
}

struct Controller {
    child: Child,
    lines: Receiver<String>,
}

impl Bench {
    /// Each trunk has timeslots 1 to 4, and these further keys.
    pub fn start(trunks: &[(&FarEnd, &str)], controller_config: &str) -> Self {
        let keys =
            trunks.iter().map(|(far, keys)| format!("timeslots = '1-4'\n{keys}\n{}", far.link()));
        Self::with_trunks(keys, controller_config)
    }

    /// The trunks are `ds/0`, `ds/1` and so on: E1, with R2 line signalling.
    pub fn with_trunks(trunks: impl IntoIterator<Item = String>, controller_config: &str) -> Self {
        let [listen, mgc] = [(); 2].map(|()| port::reserve(Ipv4Addr::LOCALHOST.into()));
        let mut text = format!("[control]\nlisten = '{listen}'\ncontrollers = ['{mgc}']\n");
        for (n, keys) in trunks.into_iter().enumerate() {
            text += &format!("[[trunk]]\nname = 'ds/{n}'\ntype = 'e1'\nline = 'r2'\n{keys}\n");
        }
        let gateway = Gateway::start(MFGW, &text);
        let config = gateway.folder().join("controller.toml");
        let head = format!(
            "controller.listen = '{mgc}'\ngateway = [{{ name = 'g', address = '{listen}' }}]"
        );
        std::fs::write(&config, format!("{head}\n{controller_config}")).unwrap();
        let mut bench = Self { controller: Controller::start(&config), config, _gateway: gateway };
        bench.expect("gateway g: ready");
        bench
    }

    /// Waits for a line of the controller's output.
    #[track_caller]
    pub fn expect(&mut self, part: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.controller.lines.recv_timeout(PATIENCE).ok());
        let line = lines.find(|line| line.contains(part));
        line.unwrap_or_else(|| panic!("the controller never said {part:?}"))
    }

    pub fn type_in(&mut self, command: &str) {
        writeln!(self.controller.child.stdin.as_ref().unwrap(), "{command}").unwrap();
    }

    pub fn restart_controller(&mut self) {
        self.controller.stop();
        self.controller = Controller::start(&self.config);
        self.expect("gateway g: ready");
    }
}

impl Controller {
    fn start(config: &Path) -> Self {
        let mut command = Command::new(MFGW);
        command.args(["controller", "--config"]).arg(config);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            output.inspect(|line| println!("{line}")).try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    fn stop(&mut self) {
        // Both fail only if it has exited already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        self.stop();
    }
}
