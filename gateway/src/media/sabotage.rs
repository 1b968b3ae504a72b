//! Lets a test kill or hang the media threads of the real program. Release builds lack this.

use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs, thread};

/// Obeys the file that `MFGW_SABOTAGE` names, while that holds `panic` or `hang`.
pub struct Sabotage(Option<PathBuf>);

impl Sabotage {
    pub fn from_environment() -> Self {
        Self(env::var_os("MFGW_SABOTAGE").map(PathBuf::from))
    }

    pub fn obey(&self) {
        let Some(path) = &self.0 else { return };
        loop {
            match fs::read_to_string(path).as_deref() {
                Ok("panic") => panic!("sabotage"),
                Ok("hang") => thread::sleep(Duration::from_millis(10)),
                _ => return,
            }
        }
    }
}
