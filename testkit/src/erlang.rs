//! Compiles and runs small Erlang programs against Erlang/OTP megaco (Debian: erlang-megaco).

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// A compiled Erlang module, in a directory that goes with it.
pub struct Program {
    directory: TempDir,
    module: String,
}

impl Program {
    /// Compiles `source`, a module that exports `main/1`. Panics if Erlang is absent or refuses it.
    pub fn compile(module: &str, source: &str) -> Self {
        let directory = tempfile::tempdir().expect("a temporary directory");
        let file = format!("{module}.erl");
        fs::write(directory.path().join(&file), source).expect("a temporary file");
        succeed(Command::new("erlc").arg(file).current_dir(directory.path()));
        Self { directory, module: module.into() }
    }

    /// The program's working directory, for files that it is to read or write.
    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    /// A command that calls `main` with these arguments as a list of strings, and exits when it
    /// returns: with 0, or after an exception with 1. The machine never spins while it waits.
    pub fn command(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let call = format!(
            "try {}:main(init:get_plain_arguments()) of _ -> halt(0) \
             catch C:R:S -> io:format(standard_error, \"~P~n\", [{{C, R, S}}, 60]), halt(1) end",
            self.module
        );
        let mut command = Command::new("erl");
        command
            .args(["+S", "1", "+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none"])
            .args(["-noshell", "-eval", &call, "-extra"])
            .args(arguments)
            .current_dir(self.directory());
        command
    }

    /// Runs the program to its end and returns its standard output. Panics if it fails.
    pub fn run(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
        succeed(&mut self.command(arguments))
    }
}

fn succeed(command: &mut Command) -> String {
    let output = command.output().expect("Erlang is needed: install erlang-megaco and erlang-dev");
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{:?} failed:\n{stdout}{stderr}", command.get_program());
    stdout
}
