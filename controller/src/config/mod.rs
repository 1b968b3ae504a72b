//! The controller's configuration file, checked whole before anything starts.

mod group;
mod values;
pub(crate) mod variant;

use std::collections::{BTreeMap, HashSet};
use std::net::SocketAddr;
use std::time::Duration;

pub(crate) use group::{Direction, Group, Signalling};
use megaco::Encoding;
use serde::Deserialize;
use toml::Spanned;
pub(crate) use values::Digits;
use variant::{VARIANTS, Variant};

/// A checked configuration.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) exchange: Exchange,
    pub(crate) timers: Timers,
    pub(crate) handover: HandoverTimers,
    pub(crate) gateways: Vec<Gateway>,
    pub(crate) groups: Vec<Group>,
    pub(crate) routes: Vec<Route>,
}

/// What is wrong with a configuration, and where.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    controller: Exchange,
    #[serde(default)]
    timers: Timers,
    #[serde(default)]
    handover: HandoverTimers,
    gateway: Vec<Spanned<Gateway>>,
    #[serde(default)]
    group: Vec<Spanned<Group>>,
    #[serde(default)]
    route: Vec<Spanned<Route>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Exchange {
    pub listen: SocketAddr,
    #[serde(deserialize_with = "values::parsed")]
    pub encoding: Encoding,
    #[serde(deserialize_with = "values::country_code")]
    pub country_code: Option<String>,
    pub international_prefix: Digits,
    /// National numbers that stand for the access codes of test devices, as R1 needs.
    pub test_numbers: BTreeMap<Digits, u8>,
}

impl Default for Exchange {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 2944).into(),
            encoding: Encoding::Text,
            country_code: None,
            international_prefix: Digits("00".into()),
            test_numbers: BTreeMap::new(),
        }
    }
}

/// Declares a section of timers, with their keys and their defaults in milliseconds.
macro_rules! timers {
    ($name:ident { $($field:ident: $key:literal = $ms:literal,)* }) => {
        #[derive(Clone, Copy, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $(#[serde(rename = $key, deserialize_with = "values::millis")]
            pub $field: Duration,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: Duration::from_millis($ms),)* }
            }
        }
    };
}

timers!(Timers {
    seizure: "seizure-ms" = 6000,
    register: "register-ms" = 60_000,
    answer: "answer-ms" = 120_000,
    clear_back: "clear-back-ms" = 60_000,
    release: "release-ms" = 30_000,
});

// Q.1005 leaves every value for further study.
timers!(HandoverTimers {
    t101: "t101-ms" = 2000,
    t102: "t102-ms" = 5000,
    t103: "t103-ms" = 5000,
    t104: "t104-ms" = 5000,
    t210: "t210-ms" = 10_000,
    t211: "t211-ms" = 15_000,
});

/// A gateway. For routing and handover, each is a switching centre of its own.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Gateway {
    pub name: String,
    pub address: SocketAddr,
    #[serde(default)]
    pub roaming_numbers: Vec<Digits>,
    /// The national option of Q.1005 5.3 ii.
    #[serde(default)]
    pub keep_call_after_t102: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Route {
    #[serde(deserialize_with = "values::prefix")]
    pub prefix: String,
    via: Vec<String>,
    /// The groups of `via`, in order of choice.
    #[serde(skip)]
    pub groups: Vec<usize>,
    #[serde(default)]
    pub strip: usize,
    #[serde(default, deserialize_with = "values::prefix")]
    pub prepend: String,
    #[serde(default)]
    pub ieps: bool,
    #[serde(default, rename = "gap-ms", deserialize_with = "values::millis")]
    pub gap: Duration,
}

/// Gives the text of a variant file that the configuration names.
type ReadFile<'a> = &'a dyn Fn(&str) -> Result<String, String>;

impl Config {
    /// A configuration with every key explained.
    pub const EXAMPLE: &str = include_str!("../../example.toml");

    /// Reads a configuration. `read_file` gives the text of the variant files that it names.
    pub fn parse(text: &str, read_file: ReadFile<'_>) -> Result<Self, ConfigError> {
        let file: File = toml::from_str(text).map_err(|error| ConfigError(error.to_string()))?;
        let File { controller: exchange, timers, handover, .. } = file;
        let (gateways, groups, routes) = Default::default();
        let mut config = Self { exchange, timers, handover, gateways, groups, routes };
        each(text, "gateway", file.gateway, |gateway| config.add_gateway(gateway))?;
        let mut taken = HashSet::new();
        each(text, "group", file.group, |group| {
            let group = config.add_group(group, read_file)?;
            let twice = group.terminations().find(|id| !taken.insert((group.gateway, id.clone())));
            twice.map_or(Ok(()), |id| Err(format!("{id} is in a group already")))
        })?;
        each(text, "route", file.route, |route| config.add_route(route))?;
        Ok(config)
    }

    fn add_gateway(&mut self, gateway: Gateway) -> Result<(), String> {
        check_name(&gateway.name, self.gateways.iter().map(|other| &other.name))?;
        if self.gateways.iter().any(|other| other.address == gateway.address) {
            return Err(format!("another gateway has the address {}", gateway.address));
        }
        self.gateways.push(gateway);
        Ok(())
    }

    fn add_group(&mut self, mut group: Group, read_file: ReadFile<'_>) -> Result<&Group, String> {
        check_name(&group.name, self.groups.iter().map(|other| &other.name))?;
        group.gateway = match &group.gateway_name {
            Some(name) => (self.gateways.iter().position(|gateway| gateway.name == *name))
                .ok_or_else(|| format!("there is no gateway {name:?}"))?,
            None if self.gateways.len() == 1 => 0,
            None => return Err("it needs `gateway`, unless there is exactly one".into()),
        };
        group.complete()?;
        if group.signalling == Signalling::R2 {
            let name = group.variant_name.as_deref().unwrap_or("itu");
            group.variant = load_variant(name, read_file)
                .map_err(|fault| format!("variant {name:?}: {fault}"))?;
        }
        self.groups.push(group);
        Ok(&self.groups[self.groups.len() - 1])
    }

    fn add_route(&mut self, mut route: Route) -> Result<(), String> {
        for name in &route.via {
            let index = self.group(name)?;
            let Group { direction, gateway, .. } = self.groups[index];
            if direction == Direction::Incoming {
                return Err(format!("the group {name:?} is incoming only"));
            }
            let same = |other: &Route| other.prefix == route.prefix && self.serves(other, gateway);
            if self.routes.iter().any(same) {
                return Err(format!("the prefix {:?} has a route already", route.prefix));
            }
            route.groups.push(index);
        }
        if route.groups.is_empty() {
            return Err("`via` needs at least one group".into());
        }
        self.routes.push(route);
        Ok(())
    }

    /// Whether a route has a way out of a gateway.
    pub(crate) fn serves(&self, route: &Route, gateway: usize) -> bool {
        route.groups.iter().any(|&group| self.groups[group].gateway == gateway)
    }

    pub(crate) fn group(&self, name: &str) -> Result<usize, String> {
        let index = self.groups.iter().position(|group| group.name == name);
        index.ok_or_else(|| format!("there is no group {name:?}"))
    }
}

/// Adds each table of an array, and puts its line before any fault.
fn each<T>(
    text: &str,
    array: &str,
    tables: Vec<Spanned<T>>,
    mut add: impl FnMut(T) -> Result<(), String>,
) -> Result<(), ConfigError> {
    tables.into_iter().try_for_each(|table| {
        let start = table.span().start;
        add(table.into_inner()).map_err(|fault| {
            let line = 1 + text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            ConfigError(format!("line {line}, [[{array}]]: {fault}"))
        })
    })
}

/// Names appear in logs and are typed in commands, so each is one printable word.
fn check_name<'a>(name: &str, mut taken: impl Iterator<Item = &'a String>) -> Result<(), String> {
    if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c.is_control()) {
        return Err(format!("the name {name:?} is not one word"));
    }
    if taken.any(|other| other == name) {
        return Err(format!("the name {name:?} is taken"));
    }
    Ok(())
}

fn load_variant(name: &str, read_file: ReadFile<'_>) -> Result<Variant, String> {
    if name.ends_with(".toml") {
        return Variant::parse(&read_file(name)?);
    }
    let built_in = VARIANTS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let known = || VARIANTS.map(|(name, _)| name).join(", ");
    Variant::parse(built_in.ok_or_else(|| format!("expected {} or a .toml file", known()))?.1)
}
