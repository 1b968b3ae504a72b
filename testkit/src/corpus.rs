//! The 149 messages of Erlang/OTP megaco's measurement suite (Debian: erlang-examples), read where
//! they are installed, and Erlang's codecs as a judge of ours.

use std::fs;

use megaco::Encoding;

use crate::erlang::Program;

/// Erlang's codecs, and the messages.
pub struct Corpus(Program);

impl Corpus {
    /// Has Erlang encode the messages. Panics if it or they are absent.
    pub fn load() -> Self {
        let program = Program::compile("corpus", include_str!("corpus.erl"));
        program.run(["export"]);
        Self(program)
    }

    /// The messages as Erlang writes them.
    pub fn messages(&self, encoding: Encoding) -> Vec<Vec<u8>> {
        self.read(&encoding.to_string())
    }

    /// A line for each message of each set that Erlang does not read as the original. A set's
    /// name starts with `ber` if it has been through BER.
    pub fn differences(&self, sets: &[(String, Vec<Vec<u8>>)]) -> String {
        sets.iter().for_each(|(name, messages)| self.write(name, messages));
        self.0.run(["compare"].into_iter().chain(sets.iter().map(|(name, _)| name.as_str())))
    }

    /// A line for each of any text messages that Erlang cannot read.
    pub fn refusals(&self, messages: &[Vec<u8>]) -> String {
        self.write("ours", messages);
        self.0.run(["refusals", "ours"])
    }

    /// Has Erlang read any BER messages and write them again, with its `native` option. Panics if
    /// it refuses one.
    pub fn echo_ber(&self, messages: &[Vec<u8>]) -> Vec<Vec<u8>> {
        self.write("ours", messages);
        self.0.run(["echo", "ours", "echoed"]);
        self.read("echoed")
    }

    /// The program, whose `time` mode serves the benchmark.
    pub fn program(&self) -> &Program {
        &self.0
    }

    fn read(&self, name: &str) -> Vec<Vec<u8>> {
        let file = fs::read(self.0.directory().join(name)).expect("a file that Erlang wrote");
        let mut rest = &file[..];
        std::iter::from_fn(|| {
            let (length, after) = rest.split_first_chunk()?;
            let message;
            (message, rest) = after.split_at(u16::from_be_bytes(*length).into());
            Some(message.to_vec())
        })
        .collect()
    }

    fn write(&self, name: &str, messages: &[Vec<u8>]) {
        let frame =
            |message: &Vec<u8>| [&(message.len() as u16).to_be_bytes(), &message[..]].concat();
        let file: Vec<u8> = messages.iter().flat_map(frame).collect();
        fs::write(self.0.directory().join(name), file).expect("a temporary file");
    }
}
