//! What the tests of links and lines share.

use std::path::Path;

use anyhow::Result;

use super::{Alarm, Received};
use crate::config::{Config, TrunkConfig};
use crate::media::allocations;
use crate::signalling::line::Abcd;

/// The trunks `ds/1`, `ds/2` and so on, each with its further keys. They are R1 by default.
pub fn try_trunks(keys: &[&str], folder: &Path) -> Result<Vec<TrunkConfig>> {
    let mut text = String::from(
        "[control]\nlisten = \"127.0.0.1:2946\"\ncontrollers = [\"127.0.0.1:2944\"]\n",
    );
    for (number, keys) in (1..).zip(keys) {
        let r1 = if keys.contains("signalling") { "" } else { "signalling = \"r1\"" };
        text += &format!("[[trunk]]\nname = \"ds/{number}\"\n{r1}\n{keys}\n");
    }
    Ok(Config::parse(&text, folder)?.trunks)
}

pub fn trunk(keys: &str) -> TrunkConfig {
    try_trunks(&[keys], Path::new("")).unwrap().remove(0)
}

/// All that a link has delivered.
#[derive(Default)]
pub struct Delivered {
    pub frames: Vec<u8>,
    pub signalling: Vec<(Vec<u8>, u64)>,
    /// How many bytes of frames came before each gap.
    pub gaps: Vec<usize>,
    pub alarms: Vec<Option<Alarm>>,
}

impl Delivered {
    /// Runs a method of a link, and fails the test if that allocates.
    pub fn by(&mut self, method: impl FnOnce(&mut super::Deliver)) {
        let mut deliver = |received: Received| allocations::uncounted(|| self.take(received));
        assert_eq!(allocations::count(|| method(&mut deliver)), 0, "the link allocated");
    }

    fn take(&mut self, received: Received) {
        match received {
            Received::Frames(frames) => self.frames.extend(frames),
            Received::Signalling(abcd, elapsed) => {
                self.signalling.push((abcd.iter().map(|&Abcd(bits)| bits).collect(), elapsed.0));
            }
            Received::Gap => self.gaps.push(self.frames.len()),
            Received::Alarm(alarm) => self.alarms.push(alarm),
        }
    }
}
