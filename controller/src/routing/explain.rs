//! Says how a call would be routed, without placing it.

use super::{Bearer, Choice, Demand, IsupPreference, number};
use crate::address::{Called, System};
use crate::config::{Config, Direction, Group, Signalling};

/// Q.767 Amendment 1: the calling party's category of an IEPS call.
const IEPS_CATEGORY: u8 = 0b0000_1110;

/// A call to think about. What is left out comes from the incoming group, as for a real call.
#[derive(Clone, Debug, Default)]
pub struct Query {
    /// The called number; `+44207` if it is international.
    pub number: String,
    /// The incoming group. The default is the first that takes calls.
    pub from: Option<String>,
    /// The transmission medium requirement.
    pub bearer: Option<Bearer>,
    /// The ISUP preference indicator.
    pub preference: Option<IsupPreference>,
    /// The calling party's category: ISUP's octet, or on an R2 group the group II signal.
    pub category: Option<u8>,
    /// Satellite hops so far.
    pub satellite_hops: Option<u8>,
    /// Links used so far in the element that the call comes from.
    pub links: Option<u8>,
    /// Groups to take as busy or faulty.
    pub busy: Vec<String>,
}

/// How a call would fare.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The groups that it would try, in order.
    pub choices: Vec<String>,
    /// The reasoning and the result, for people.
    pub lines: Vec<String>,
}

impl Config {
    /// Explains the routing of a call. The error says what is wrong with the query.
    pub fn explain(&self, query: &Query) -> Result<Verdict, String> {
        let busy: Vec<_> =
            query.busy.iter().map(|name| self.group(name)).collect::<Result<_, _>>()?;
        let (from, demand) = self.demand(query)?;
        let Demand { address, bearer, preference, satellite_hops, .. } = &demand;
        let links = demand.national_links.max(demand.international_links);
        let ieps =
            if demand.ieps { ", IEPS: exempt from gapping and congestion control" } else { "" };
        let mut lines = vec![
            format!("call     {} from {}", number::key(address), from.name),
            format!("needs    {bearer}, {preference}{ieps}"),
            format!("history  {links} link(s), {satellite_hops} satellite hop(s)"),
        ];
        let mut choices = Vec::new();
        let result = match (&address.called, self.decide(&demand)) {
            (Called::Test(code), _) => format!("a test call to this exchange, access code {code}"),
            (_, None) => "rejected: no route has a prefix of the number".to_owned(),
            (_, Some(decision)) => {
                lines.push(format!("route    prefix {:?}", self.routes[decision.route].prefix));
                for choice in &decision.choices {
                    let name = &self.groups[choice.group].name;
                    if busy.contains(&choice.group) {
                        lines.push(format!("busy     {name}"));
                        continue;
                    }
                    choices.push(name.clone());
                    let how = self.describe(choice, &demand);
                    lines.push(format!("choice {} {name}: {how}", choices.len()));
                }
                for (group, reason) in &decision.excluded {
                    lines.push(format!("not      {}: {reason}", self.groups[*group].name));
                }
                choices
                    .first()
                    .map_or("rejected: no group is left".into(), |to| format!("via {to}"))
            }
        };
        lines.push(format!("result   {result}"));
        Ok(Verdict { choices, lines })
    }

    fn demand(&self, query: &Query) -> Result<(&Group, Demand), String> {
        let from = match &query.from {
            Some(name) => &self.groups[self.group(name)?],
            None => (self.groups.iter().find(|group| group.direction != Direction::Outgoing))
                .ok_or("no group takes incoming calls")?,
        };
        let mark = match from.signalling {
            Signalling::R2 => from.ieps_category.map(|category| category.0),
            _ => Some(IEPS_CATEGORY),
        };
        let ieps = query.category.is_some() && query.category == mark;
        let mut demand = Demand::incoming(self, from, number::parse(&query.number)?, ieps);
        demand.bearer = query.bearer.unwrap_or(demand.bearer);
        demand.preference = query.preference.unwrap_or(demand.bearer.default_preference());
        demand.satellite_hops = query.satellite_hops.unwrap_or(demand.satellite_hops);
        let links = match from.is_international() {
            true => &mut demand.international_links,
            false => &mut demand.national_links,
        };
        *links = query.links.unwrap_or(*links);
        Ok((from, demand))
    }

    fn describe(&self, choice: &Choice, demand: &Demand) -> String {
        let group = &self.groups[choice.group];
        let mut text = match group.system() {
            Some(system) => format!("{system}, {}", system.names(&choice.signals)),
            None if group.signalling == Signalling::Isup => format!("ISUP, {}", choice.address),
            None => "no address is sent".to_owned(),
        };
        for item in group.switchable.iter().filter(|item| !item.carries(demand.bearer)) {
            text += &format!("; {item} disabled");
        }
        if demand.preference == IsupPreference::Preferred && group.signalling != Signalling::Isup {
            text += "; ISDN supplementary services are lost";
        }
        if demand.ieps {
            text += &match (group.signalling, group.ieps_category, group.ieps_prefix.as_deref()) {
                (Signalling::Isup, ..) => format!("; category {IEPS_CATEGORY:08b}"),
                (_, Some(category), _) => format!("; category I{}", System::R2.names(&[category])),
                (.., Some(prefix)) => format!("; marked by the prefix {prefix}"),
                _ => "; the group has no IEPS mark to pass on".to_owned(),
            };
        }
        text
    }
}
