//! The real `mfgw run`, as a child process.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

pub use nix::sys::signal::Signal;
use nix::unistd::Pid;
use tempfile::TempDir;

/// How long a test waits for anything before it fails.
pub const PATIENCE: Duration = Duration::from_secs(20);

/// A running gateway. It is killed when dropped, and its log is printed if the test is failing.
pub struct Gateway {
    child: Child,
    folder: TempDir,
}

impl Gateway {
    /// Runs `binary`, which is `env!("CARGO_BIN_EXE_mfgw")`, with this configuration and a debug log.
    /// [`Mgc::with_gateway`](crate::mgc::Mgc::with_gateway) also supplies `[control]` and a controller.
    pub fn start(binary: &str, config: &str) -> Self {
        Self::start_with(binary, config, &["--log-level", "debug"])
    }

    /// The same with other arguments to `mfgw run`.
    pub fn start_with(binary: &str, config: &str, arguments: &[&str]) -> Self {
        Self::start_as(binary, config, |command| _ = command.args(arguments))
    }

    /// The same with any change to the command, such as to its environment or standard error.
    pub fn start_as(binary: &str, config: &str, change: impl FnOnce(&mut Command)) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let path = folder.path().join("mfgw.toml");
        fs::write(&path, config).expect("a written configuration");
        let mut command = Command::new(binary);
        command
            .args(["run", "--config"])
            .arg(path)
            .stdin(Stdio::null())
            .stderr(File::create(folder.path().join("log")).expect("a log file"));
        change(&mut command);
        let child = command.spawn().expect("the gateway starts");
        Self { child, folder }
    }

    /// The folder of its configuration, `mfgw.toml`, to which paths in that are relative.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// All that it has logged.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder().join("log")).unwrap_or_default()).into()
    }

    /// Waits for a log line that holds `text`, and returns it.
    pub fn wait_for_log(&self, text: &str) -> String {
        let line = || self.log().lines().find(|line| line.contains(text)).map(String::from);
        poll(line).unwrap_or_else(|| panic!("the gateway never logged {text:?}"))
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        nix::sys::signal::kill(Pid::from_raw(self.pid() as i32), signal).expect("a live process");
    }

    /// Whether it has not exited.
    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().expect("our own child").is_none()
    }

    /// Waits until it exits.
    pub fn wait(&mut self) -> ExitStatus {
        poll(|| self.child.try_wait().expect("our own child")).expect("the gateway exits")
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        // Both fail only if it has exited already.
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let tail = lines[lines.len().saturating_sub(60)..].join("\n");
            eprintln!("The end of the gateway's log:\n{tail}");
        }
    }
}

fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match attempt() {
            None if Instant::now() < deadline => thread::sleep(Duration::from_millis(10)),
            result => return result,
        }
    }
}
