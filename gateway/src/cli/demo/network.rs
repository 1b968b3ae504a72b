//! A demo's gateways: child processes on free loopback ports, and the trunks between them.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use nix::sys::prctl;
use nix::sys::signal::Signal;

/// Deep enough for speech to come through when a busy machine holds a process up for 100 ms.
pub const JITTER_MS: u32 = 200;

/// Configurations are written with `@name` for an address, and each name gets a free port.
#[derive(Default)]
pub struct Network {
    addresses: BTreeMap<String, SocketAddr>,
    /// Keep each port from being given out twice.
    placeholders: Vec<UdpSocket>,
    configs: BTreeMap<&'static str, String>,
    children: Vec<Child>,
}

impl Network {
    /// Adds a gateway that listens at `@name` and registers at `@controller`.
    pub fn gateway(&mut self, name: &'static str, controller: &str, sections: &str) {
        let control = format!("[control]\nlisten = '@{name}'\ncontrollers = ['@{controller}']\n");
        self.configs.insert(name, control + sections);
    }

    /// Adds a trunk. `keys` are those of its table, but for `name` and `link`.
    pub fn trunk(&mut self, gateway: &'static str, name: &str, keys: &str, link: &str) {
        let keys = keys.replace("; ", "\n");
        let table = format!("\n[[trunk]]\nname = '{name}'\n{keys}\nlink = {{ {link} }}\n");
        self.configs.entry(gateway).or_default().push_str(&table);
    }

    /// Joins two gateways by a pseudowire. Its trunk has the same name at both ends.
    pub fn cable(&mut self, ends: [&'static str; 2], name: &str, keys: &str) {
        for [near, far] in [ends, [ends[1], ends[0]]] {
            self.pseudowire(near, far, name, keys, "");
        }
    }

    /// One end of a pseudowire, from `@near-name` to `@far-name`.
    pub fn pseudowire(
        &mut self,
        near: &'static str,
        far: &str,
        name: &str,
        keys: &str,
        more: &str,
    ) {
        let link =
            format!("type = 'cesopsn', listen = '@{near}-{name}', peer = '@{far}-{name}'{more}");
        self.trunk(near, name, &format!("{keys}; jitter-ms = {JITTER_MS}"), &link);
    }

    pub fn address(&mut self, name: &str) -> Result<SocketAddr> {
        if !self.addresses.contains_key(name) {
            let socket = UdpSocket::bind("127.0.0.1:0").context("cannot open a loopback port")?;
            self.addresses.insert(name.to_owned(), socket.local_addr()?);
            self.placeholders.push(socket);
        }
        Ok(self.addresses[name])
    }

    /// Lets go of a name's port, so that this process can listen on it.
    pub fn claim(&mut self, name: &str) -> Result<SocketAddr> {
        let address = self.address(name)?;
        self.placeholders.retain(|socket| socket.local_addr().ok() != Some(address));
        Ok(address)
    }

    /// Puts the addresses into a configuration.
    pub fn fill(&mut self, config: &str) -> Result<String> {
        let mut parts = config.split('@');
        let mut filled = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (name, rest) = part.split_at(part.find('\'').unwrap_or(part.len()));
            filled += &format!("{}{rest}", self.address(name)?);
        }
        Ok(filled)
    }

    /// Starts the gateways, and says how many they are.
    pub fn start(&mut self) -> Result<usize> {
        let configs = std::mem::take(&mut self.configs);
        let configs: Vec<_> =
            configs.values().map(|config| self.fill(config)).collect::<Result<_>>()?;
        self.placeholders.clear();
        for config in &configs {
            let mut command = Command::new(std::env::current_exe()?);
            let child = command.args(["demo", "--child"]).stdin(Stdio::piped()).spawn();
            let child = self.children.push_mut(child.context("cannot start a gateway")?);
            let mut input = child.stdin.take().context("the gateway has no standard input")?;
            // Not passed up as it is: a broken pipe would be taken for our reader leaving.
            let written = input.write_all(config.as_bytes());
            written.ok().context("a gateway ended before it had read its configuration")?;
        }
        Ok(configs.len())
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.children.iter_mut().for_each(|child| _ = child.kill());
        self.children.iter_mut().for_each(|child| _ = child.wait());
    }
}

/// Runs `mfgw run` in this process, which the kernel is to end with the demo, however that ends.
pub fn become_gateway() -> Result<()> {
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    let mut command = Command::new(std::env::current_exe()?);
    Err(command.args(["run", "--config", "-", "--log-level", "error"]).exec().into())
}
