//! Choosing a route as E.172 says: by longest prefix, bearer, connection history and signalling.

mod explain;
pub(crate) mod number;
mod tables;

pub use explain::{Query, Verdict};
pub(crate) use tables::Equipment;
use tables::MAX_LINKS;
pub use tables::{Bearer, IsupPreference};

use crate::address::{Address, Signal};
use crate::config::{Config, Group, Route, Signalling};

/// What a call asks of the network, and what it has used so far.
#[derive(Clone, Debug)]
pub(crate) struct Demand {
    pub gateway: usize,
    /// It has a country code if, and only if, the call is for another country.
    pub address: Address,
    pub bearer: Bearer,
    pub preference: IsupPreference,
    pub ieps: bool,
    pub satellite_hops: u8,
    /// Links of the national element that the call is in; none while it is in the international.
    pub national_links: u8,
    pub international_links: u8,
}

/// A circuit group that can carry a call.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub group: usize,
    pub address: Address,
    pub signals: Vec<Signal>,
}

pub(crate) struct Decision {
    pub route: usize,
    /// In order of overflow.
    pub choices: Vec<Choice>,
    /// The route's other groups, each with the reason.
    pub excluded: Vec<(usize, String)>,
}

impl Demand {
    /// A call that starts at a gateway.
    pub fn new(gateway: usize, address: Address, bearer: Bearer) -> Self {
        Self {
            gateway,
            address,
            bearer,
            preference: bearer.default_preference(),
            ieps: false,
            satellite_hops: 0,
            national_links: 0,
            international_links: 0,
        }
    }

    /// A call that came in on a group, with the defaults of annexes A and C.
    pub fn incoming(config: &Config, from: &Group, mut address: Address, ieps: bool) -> Self {
        let marked = number::receive(config, from, &mut address);
        let route = config.route_for(from.gateway, &address);
        let links =
            |international| if from.is_international() == international { from.links } else { 0 };
        Self {
            ieps: ieps || marked || route.is_some_and(|route| config.routes[route].ieps),
            satellite_hops: from.has_satellite().into(),
            national_links: links(false),
            international_links: links(true),
            ..Self::new(from.gateway, address, from.bearer)
        }
    }

    /// Why the call cannot use `group`, whatever its signalling.
    fn objection(&self, group: &Group) -> Option<String> {
        let fixed = group.equipment.iter().filter(|item| !group.switchable.contains(item));
        let (element, links) = match group.is_international() {
            true => ("the international", self.international_links),
            false => ("a national", self.national_links),
        };
        if let Some(item) = fixed.copied().find(|item| !item.carries(self.bearer)) {
            Some(format!("{} cannot pass {item} equipment (table 5)", self.bearer))
        } else if group.has_satellite() && self.satellite_hops >= self.bearer.max_satellite_hops() {
            Some("it would be a second satellite hop (table 5, note 4)".into())
        } else if links >= MAX_LINKS {
            Some(format!("{element} element has at most {MAX_LINKS} links (table 1)"))
        } else if self.bearer == Bearer::Unrestricted
            && group.system().is_some()
            && group.bearer != self.bearer
        {
            Some(
                "MF cannot signal 64 kbit/s, so the group must be kept for it (table 6, note 2)"
                    .into(),
            )
        } else {
            None
        }
    }
}

impl Config {
    fn route_for(&self, gateway: usize, address: &Address) -> Option<usize> {
        let key = number::key(address);
        let fits = |route: &Route| key.starts_with(&route.prefix) && self.serves(route, gateway);
        let fitting = self.routes.iter().enumerate().filter(|(_, route)| fits(route));
        fitting.max_by_key(|(_, route)| route.prefix.len()).map(|(index, _)| index)
    }

    /// The ways out for a call, or nothing if no prefix matches.
    pub(crate) fn decide(&self, demand: &Demand) -> Option<Decision> {
        let index = self.route_for(demand.gateway, &demand.address)?;
        let route = &self.routes[index];
        let (mut choices, mut excluded) = (Vec::new(), Vec::new());
        for &group in route.groups.iter().filter(|&&g| self.groups[g].gateway == demand.gateway) {
            match self.choice(route, group, demand) {
                Ok(choice) => choices.push(choice),
                Err(reason) => excluded.push((group, reason)),
            }
        }

        let is_isup = |choice: &Choice| self.groups[choice.group].signalling == Signalling::Isup;
        let Demand { bearer, preference, .. } = *demand;
        let lesser = bearer.may_leave_isup(preference, choices.iter().any(is_isup));
        let reason = || match lesser {
            Some(_) => format!("it is not ISUP, for {bearer} with {preference} (table 6)"),
            None => format!("table 6 does not apply to {bearer} with {preference}"),
        };
        let barred =
            |choice: &mut Choice| lesser.is_none_or(|allowed| !allowed && !is_isup(choice));
        excluded.extend(choices.extract_if(.., barred).map(|choice| (choice.group, reason())));
        if preference == IsupPreference::Preferred {
            choices.sort_by_key(|choice| !is_isup(choice));
        }
        Some(Decision { route: index, choices, excluded })
    }

    fn choice(&self, route: &Route, index: usize, demand: &Demand) -> Result<Choice, String> {
        let group = &self.groups[index];
        demand.objection(group).map_or(Ok(()), Err)?;
        let address = number::onward(self, route, group, demand)?;
        Ok(Choice { group: index, signals: number::signals(group, &address)?, address })
    }
}
