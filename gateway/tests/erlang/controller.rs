//! The test's handle on the controllers of `controller.erl`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

use mfgw_testkit::erlang::Program;
use mfgw_testkit::gateway::PATIENCE;

/// One Erlang machine. Dropping it kills it, with all its controllers.
pub struct Machine {
    child: Child,
    input: Mutex<ChildStdin>,
    output: Arc<(Mutex<Vec<String>>, Condvar)>,
}

pub fn compile() -> Program {
    Program::compile("controller", include_str!("controller.erl"))
}

impl Machine {
    /// Starts a controller for each version.
    pub fn start(program: &Program, transport: &str, encoding: &str, versions: &[u8]) -> Self {
        let kinds = versions.iter().map(|version| format!("{transport},{encoding},{version}"));
        let mut command = program.command(kinds);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = Arc::new((Mutex::new(Vec::new()), Condvar::new()));
        let (shared, lines) =
            (output.clone(), BufReader::new(child.stdout.take().unwrap()).lines());
        thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                shared.0.lock().unwrap().push(line);
                shared.1.notify_all();
            }
        });
        Self { input: Mutex::new(child.stdin.take().unwrap()), child, output }
    }

    /// The controller of the `index`th version.
    pub fn controller(&self, index: usize) -> Controller<'_> {
        Controller { machine: self, number: index + 1 }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Controller<'a> {
    machine: &'a Machine,
    number: usize,
}

impl Controller<'_> {
    /// Waits for its oldest line that starts with `start`, and gives the rest of it.
    pub fn expect(&self, start: &str) -> String {
        let start = format!("{} {start} ", self.number);
        let find = |lines: &[String]| lines.iter().position(|line| line.starts_with(&start));
        let (lines, changed) = &*self.machine.output;
        let waited =
            changed.wait_timeout_while(lines.lock().unwrap(), PATIENCE, |l| find(l).is_none());
        let mut lines = waited.unwrap().0;
        let Some(index) = find(&lines) else {
            let others: Vec<_> = lines.iter().filter(|l| !l.contains(" wire ")).cloned().collect();
            drop(lines);
            panic!("Erlang never said {start:?}, but {others:#?}");
        };
        lines.remove(index).split_off(start.len())
    }

    /// The rest of each line so far that starts with `start`.
    pub fn take(&self, start: &str) -> Vec<String> {
        let start = format!("{} {start} ", self.number);
        let mut lines = self.machine.output.0.lock().unwrap();
        let taken = lines.extract_if(.., |line| line.starts_with(&start));
        taken.map(|mut line| line.split_off(start.len())).collect()
    }

    /// Where it listens. Ask once.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.expect("listening"))
    }

    /// Sends one command, and gives what became of it.
    pub fn order(&self, order: &str) -> String {
        writeln!(self.machine.input.lock().unwrap(), "{{{}, {order}}}.", self.number).unwrap();
        self.expect("reply")
    }

    /// The same for one that must succeed. Gives its context.
    pub fn ok(&self, order: &str) -> u32 {
        let reply = self.order(order);
        match reply.split(' ').collect::<Vec<_>>()[..] {
            [_, "context", context, "commands", "1"] => context.parse().unwrap(),
            _ => panic!("{order}: {reply}"),
        }
    }

    /// Every message that it has received.
    pub fn messages(&self) -> Vec<Vec<u8>> {
        let octet = |pair: &[u8]| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap();
        self.take("wire").iter().map(|hex| hex.as_bytes().chunks(2).map(octet).collect()).collect()
    }
}
