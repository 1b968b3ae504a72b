//! `[control]`: how the gateway reaches its controllers.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use megaco::transaction::Settings;
use megaco::{
    ActionRequest, Codec, Command, CommandRequest, ContextId, Encoding, Message, Mid, Name,
    ServiceChange, ServiceChangeMethod, TerminationId, TransactionRequest, Version, ber,
};
use serde::{Deserialize, Deserializer, de};

use super::{Millis, TrunkConfig};

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "ControlFile")]
pub struct ControlConfig {
    pub listen: SocketAddr,
    /// In order of preference, and never empty.
    pub controllers: Vec<SocketAddr>,
    pub transport: TransportKind,
    pub codec: Codec,
    ber: ber::Settings,
    /// By default, the address and port that the gateway listens on.
    pub mid: Option<Mid>,
    /// The version that is offered.
    pub version: Version,
    pub profile: Option<Name>,
    pub transactions: Settings,
    /// The most Notifies and ServiceChanges that await a reply at once.
    pub window: usize,
    /// MWD: the first registration waits for a random part of this.
    pub restart_delay: Duration,
    /// The provisioned limit of `it/ito`. Zero is none.
    pub inactivity: Duration,
    /// How long calls may go on after SIGTERM.
    pub grace: Duration,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum TransportKind {
    #[default]
    Udp,
    Tcp,
}

impl fmt::Display for TransportKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
        })
    }
}

/// The section as it is written.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct ControlFile {
    listen: Parsed<Address>,
    controllers: Vec<Parsed<Address>>,
    #[serde(default)]
    transport: TransportKind,
    #[serde(default)]
    encoding: Parsed<Encoding>,
    mid: Option<Parsed<Mid>>,
    version: Option<u8>,
    profile: Option<String>,
    restart_delay_ms: Option<Millis>,
    retry_ms: Option<Millis>,
    longest_retry_ms: Option<Millis>,
    give_up_ms: Option<Millis>,
    long_timer_ms: Option<Millis>,
    ack_ms: Option<Millis>,
    inactivity_ms: Option<Millis>,
    grace_ms: Option<Millis>,
    max_message: Option<usize>,
    window: Option<u16>,
    #[serde(default)]
    ber: BerFile,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct BerFile {
    values: BerValues,
    terminations: Option<Vec<String>>,
    digit_maps: BTreeMap<String, u16>,
    item_ids: BTreeMap<String, u16>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum BerValues {
    #[default]
    Wrapped,
    Plain,
}

/// A string that is read with `FromStr`, so that a fault is shown at its own line.
#[derive(Default)]
struct Parsed<T>(T);

impl<'de, T: FromStr<Err: fmt::Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(de::Error::custom)
    }
}

/// An address whose port may be left to the encoding.
#[derive(Clone, Copy)]
enum Address {
    Whole(SocketAddr),
    Host(IpAddr),
}

impl Address {
    fn or_port(self, port: u16) -> SocketAddr {
        match self {
            Self::Whole(address) => address,
            Self::Host(host) => (host, port).into(),
        }
    }
}

impl Default for Address {
    fn default() -> Self {
        Self::Host(Ipv4Addr::LOCALHOST.into())
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let host = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        text.parse().map(Self::Whole).or(host.parse().map(Self::Host)).map_err(|_| {
            format!("{text:?} is not an IP address such as 192.0.2.1:2944 or [2001:db8::1]:2944")
        })
    }
}

impl Default for ControlConfig {
    fn default() -> Self {
        let listen = Parsed(Address::Whole((Ipv4Addr::LOCALHOST, 2946).into()));
        let file =
            ControlFile { listen, controllers: vec![Parsed::default()], ..Default::default() };
        file.try_into().expect("the defaults are valid")
    }
}

impl TryFrom<ControlFile> for ControlConfig {
    type Error = String;

    fn try_from(file: ControlFile) -> Result<Self, String> {
        file.resolve().map_err(|error| format!("{error:#}"))
    }
}

impl ControlFile {
    fn resolve(self) -> Result<ControlConfig> {
        let port = self.encoding.0.default_port();
        let version = self.version.unwrap_or(3);
        let window = self.window.unwrap_or(256);
        ensure!(window > 0, "`window` is 0; it must be 1 to 65535");
        let ber = self.ber.settings().context("[control.ber]")?;
        Ok(ControlConfig {
            listen: self.listen.0.or_port(port),
            controllers: self.controllers.iter().map(|address| address.0.or_port(port)).collect(),
            transport: self.transport,
            codec: Codec::with_settings(self.encoding.0, ber.clone()),
            ber,
            version: Version::new(version)
                .with_context(|| format!("`version` is {version}; it must be 1, 2 or 3"))?,
            transactions: self.transactions()?,
            window: window.into(),
            restart_delay: duration(self.restart_delay_ms.unwrap_or(Millis(0))),
            inactivity: duration(self.inactivity_ms.unwrap_or(Millis(0))),
            grace: duration(self.grace_ms.unwrap_or(Millis(5000))),
            mid: self.mid.map(|mid| mid.0),
            profile: self.profile.map(Name::from),
        })
    }

    fn transactions(&self) -> Result<Settings> {
        let mut settings = match self.transport {
            TransportKind::Udp => Settings::default(),
            TransportKind::Tcp => Settings::tcp(),
        };
        // A caller is still waiting after 10 s, so it is worth trying the next controller.
        settings.give_up = Duration::from_secs(10);
        for (key, value, setting) in [
            ("retry-ms", self.retry_ms, &mut settings.first_retry),
            ("longest-retry-ms", self.longest_retry_ms, &mut settings.longest_retry),
            ("give-up-ms", self.give_up_ms, &mut settings.give_up),
            ("long-timer-ms", self.long_timer_ms, &mut settings.long_timer),
        ] {
            if let Some(value) = value {
                value.check(key, 10, 600_000)?;
                *setting = duration(value);
            }
        }
        settings.ack_delay = self.ack_ms.map(duration);
        if let Some(size) = self.max_message {
            let most = settings.max_message;
            ensure!(
                (1024..=most).contains(&size),
                "`max-message` is {size}; it must be 1024 to {most}"
            );
            settings.max_message = size;
        }
        Ok(settings)
    }
}

impl BerFile {
    fn settings(&self) -> Result<ber::Settings> {
        let mut settings = ber::Settings::default();
        settings.set_value_form(match self.values {
            BerValues::Wrapped => ber::ValueForm::Wrapped,
            BerValues::Plain => ber::ValueForm::Plain,
        });
        if let Some(patterns) = &self.terminations {
            settings.set_terminations(patterns).context("`terminations`")?;
        }
        for (name, &id) in &self.digit_maps {
            settings.set_digit_map_id(name, id).context("`digit-maps`")?;
        }
        if !self.item_ids.is_empty() {
            let ids: Vec<_> = self.item_ids.iter().map(|(name, &id)| (name, id)).collect();
            settings.set_item_ids(&ids).context("`item-ids`")?;
        }
        Ok(settings)
    }
}

fn duration(ms: Millis) -> Duration {
    Duration::from_millis(ms.0.into())
}

impl ControlConfig {
    pub(super) fn check(&self) -> Result<()> {
        ensure!(!self.controllers.is_empty(), "`controllers` names no controller");
        for &controller in &self.controllers {
            if let Some(cause) = self.unreachable(controller) {
                bail!("controller {controller} {cause}");
            }
        }
        self.check_registration()
    }

    /// Without a binary id, a timeslot could be neither commanded nor reported on.
    pub(super) fn check_trunks(&self, trunks: &[TrunkConfig]) -> Result<()> {
        let mut names = trunks.iter().flat_map(|trunk| {
            trunk.timeslots.iter().map(|slot| TerminationId::from(format!("{}/{slot}", trunk.name)))
        });
        if self.codec.encoding() == Encoding::Ber
            && let Some(name) = names.find(|name| !self.ber.has_termination(name))
        {
            bail!(
                "{name} has no binary id: name the trunk like ds/1, or give [control.ber] a pattern \
                 for it, such as terminations = [\"e1/{{16}}/{{8}} = 0x01\"]"
            );
        }
        Ok(())
    }

    /// Why the gateway could never talk to a controller at `address`.
    pub fn unreachable(&self, address: SocketAddr) -> Option<&'static str> {
        let (ours, theirs) = (self.listen.ip(), address.ip());
        if address.port() == 0 || theirs.is_unspecified() || theirs.is_multicast() {
            Some("is not the address of one host and port")
        } else if address == self.listen {
            Some("is the gateway's own `listen` address")
        } else if ours.is_ipv4() != theirs.is_ipv4() && ours != Ipv6Addr::UNSPECIFIED {
            Some("and `listen` differ in IP version; `listen = \"[::]:PORT\"` serves both")
        } else {
            None
        }
    }

    /// `mid` and `profile` go into the registration, so the codec is their judge.
    fn check_registration(&self) -> Result<()> {
        let mut services = ServiceChange::new(ServiceChangeMethod::Restart, "901");
        services.profile = self.profile.clone();
        let command =
            CommandRequest::new(TerminationId::ROOT, Command::ServiceChange(services.into()));
        let actions = vec![ActionRequest::new(ContextId::NULL, vec![command])];
        let request = TransactionRequest { actions, ..TransactionRequest::default() };
        let mid = self.mid.clone().unwrap_or(self.listen.into());
        let message = Message::new(Version::V1, mid, vec![request.into()]);
        self.codec.encode(&message).context("`mid` or `profile` cannot be sent")?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use crate::config::{Config, LOOPED};

    fn parse(control: &str, trunk_prefix: &str) -> anyhow::Result<Config> {
        let trunks = LOOPED[LOOPED.find("[[trunk]]").unwrap()..].replace("ds/", trunk_prefix);
        Config::parse(&format!("[control]\n{control}\n{trunks}"), Path::new(""))
    }

    #[test]
    fn a_missing_port_is_the_one_registered_for_the_encoding() {
        for (encoding, port) in [("text", 2944), ("ber", 2945)] {
            let keys = "listen = '::'\ncontrollers = ['[::1]', '192.0.2.1:7']";
            let control =
                parse(&format!("{keys}\nencoding = '{encoding}'"), "ds/").unwrap().control;
            let ports = [control.listen, control.controllers[0], control.controllers[1]];
            assert_eq!(ports.map(|address| address.port()), [port, port, 7]);
        }
    }

    #[test]
    fn faults_name_their_cause() {
        for (controller, key, cause) in [
            ("mgc.example", "", "is not an IP address"),
            ("127.0.0.1:2946", "", "own `listen` address"),
            ("0.0.0.0:2944", "", "not the address of one host"),
            ("[::1]:2944", "", "differ in IP version"),
            ("127.0.0.1", "version = 4", "`version` is 4"),
            ("127.0.0.1", "give-up-ms = 0", "`give-up-ms` is 0"),
            ("127.0.0.1", "max-message = 70000", "1024 to 65507"),
            ("127.0.0.1", "profile = 'no version'", "`profile`"),
            ("127.0.0.1", "mid = '<open'", "line 4"),
            ("127.0.0.1", "ber.terminations = ['ds/{3}']", "`terminations`"),
            ("127.0.0.1", "encoding = 'ber'", "e1/1/1 has no binary id"),
        ] {
            let control =
                format!("listen = '127.0.0.1:2946'\ncontrollers = ['{controller}']\n{key}");
            let error = format!("{:#}", parse(&control, "e1/").unwrap_err());
            assert!(error.contains(cause), "{controller} {key}: {error}");
        }
    }
}
