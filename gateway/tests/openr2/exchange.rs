//! Builds and runs `exchange.c`.

use std::io::{BufRead, BufReader, Lines};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;

use super::{CALLED, CALLING};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join("openr2-exchange");
    let output = Command::new("cc")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/openr2/exchange.c"))
        .args(["-l:libopenr2.a", "-lm", "-pthread"])
        .arg("-Wl,--wrap=ioctl,--wrap=read,--wrap=write,--wrap=gettimeofday")
        .arg("-o")
        .arg(&program)
        .output()
        .expect("a C compiler");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "cannot build against libopenr2-dev:\n{errors}");
    program
});

pub struct Exchange {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Exchange {
    pub fn start(own: SocketAddr, gateway: SocketAddr, variant: &str, plans: &[&str]) -> Self {
        let mut child = Command::new(&*PROGRAM)
            .args([own, gateway].map(|address| address.port().to_string()))
            .args([variant, CALLED, CALLING])
            .args(plans)
            .stdout(Stdio::piped())
            .spawn()
            .expect("the exchange starts");
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut exchange = Self { child, lines };
        assert_eq!(exchange.line(), "ready");
        exchange
    }

    /// What openr2 said of each call, once all have ended.
    pub fn stories(&mut self, calls: usize) -> Vec<Vec<String>> {
        let mut stories = vec![Vec::<String>::new(); calls];
        while !stories.iter().all(|story| story.iter().any(|line| line.starts_with("end"))) {
            let line = self.line();
            // Shown if the test fails.
            println!("openr2: {line}");
            let (timeslot, what) = line.split_once(' ').unwrap();
            assert!(!what.starts_with("error"), "{line}");
            stories[timeslot.parse::<usize>().expect(&line) - 1].push(what.into());
        }
        stories
    }

    fn line(&mut self) -> String {
        self.lines.next().expect("the exchange is still running").unwrap()
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        // Both fail only if it has exited already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
