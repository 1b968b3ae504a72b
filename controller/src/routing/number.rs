//! The called number between links: what an incoming address means here, and what to send on.

use super::Demand;
use crate::address::{self, Address, Called, Signal, System};
use crate::config::variant::Ending;
use crate::config::{Config, Digits, Group, Route};

/// The address of a number as people write it: digits, after a `+` if it is international, or
/// `test-` and an access code.
pub(crate) fn parse(number: &str) -> Result<Address, String> {
    if let Some(code) = number.strip_prefix("test-") {
        return Ok(Address::terminal(Called::Test(Digits::try_from(code.to_owned())?.0)));
    }
    parse_subscriber(number)
}

fn parse_subscriber(number: &str) -> Result<Address, String> {
    let international = number.strip_prefix('+');
    let digits = Digits::try_from(international.unwrap_or(number).to_owned())?;
    let country = international.map(|_| {
        address::country_code(&digits)
            .filter(|country| country.len() < digits.len())
            .ok_or_else(|| format!("{number} is not a country code and a national number"))
    });
    let country_code = country.transpose()?.map(str::to_owned);
    let national = digits[country_code.as_ref().map_or(0, String::len)..].to_owned();
    Ok(Address { country_code, ..Address::terminal(Called::Subscriber(national)) })
}

/// What routes match. An operator is found by country and incoming centre.
pub(crate) fn key(address: &Address) -> String {
    let national = match &address.called {
        Called::Subscriber(digits) | Called::Test(digits) => digits.clone(),
        Called::Operator { centre, .. } | Called::Position { centre, .. } => {
            centre.map(|digit| digit.to_string()).unwrap_or_default()
        }
    };
    match &address.country_code {
        Some(country) => format!("+{country}{national}"),
        None => national,
    }
}

/// Takes off the prefixes of the link that a call came on. Says whether one marked it as IEPS.
pub(super) fn receive(config: &Config, from: &Group, address: &mut Address) -> bool {
    let mut marked = false;
    if let Called::Subscriber(number) = &mut address.called {
        if let Some(rest) = from.ieps_prefix.as_deref().and_then(|mark| number.strip_prefix(mark)) {
            (*number, marked) = (rest.to_owned(), true);
        }
        if let Some(rest) = number.strip_prefix(&*config.exchange.international_prefix)
            && address.country_code.is_none()
            && let Ok(abroad) = parse_subscriber(&format!("+{rest}"))
        {
            (address.country_code, address.called) = (abroad.country_code, abroad.called);
        }
    }
    address
        .country_code
        .take_if(|country| Some(&*country) == config.exchange.country_code.as_ref());
    if let (None, Called::Subscriber(number)) = (&address.country_code, &address.called)
        && let Some(code) = config.exchange.test_numbers.get(&Digits(number.clone()))
    {
        address.called = Called::Test(format!("{code:02}"));
    }
    marked
}

/// The address that a call carries over `group`: transit or terminal as Q.107 table 2 says.
pub(super) fn onward(
    config: &Config,
    route: &Route,
    group: &Group,
    demand: &Demand,
) -> Result<Address, String> {
    let mut address = demand.address.clone();
    if let Called::Subscriber(_) = address.called {
        let rest: String = key(&address).chars().skip(route.strip).collect();
        let edited = parse_subscriber(&format!("{}{rest}", route.prepend))?;
        (address.country_code, address.called) = (edited.country_code, edited.called);
    }
    if group.is_international() {
        address.country_code = (address.country_code.or(config.exchange.country_code.clone()))
            .filter(|country| Some(country) != group.country_code.as_ref());
    }
    // No. 5 can say "transit" on any link; R1 and national R2 dial out as a subscriber would.
    let dials_out = !group.is_international() && group.system() != Some(System::No5);
    if let Called::Subscriber(number) = &mut address.called {
        if let Some(country) = address.country_code.take_if(|_| dials_out) {
            *number = format!("{}{country}{number}", &*config.exchange.international_prefix);
        }
        if demand.ieps {
            number.insert_str(0, group.ieps_prefix.as_deref().unwrap_or_default());
        }
    }
    Ok(address)
}

/// The register signals for an address on `group`: none where it has no register signalling.
pub(super) fn signals(group: &Group, address: &Address) -> Result<Vec<Signal>, String> {
    let Some(system) = group.system() else { return Ok(Vec::new()) };
    let mut signals = address.build(system).map_err(|error| error.to_string())?;
    if system == System::R2 && !group.is_international() {
        if address.country_code.is_some() {
            return Err("a national R2 link cannot reach an operator abroad".into());
        }
        // National R2 has no discriminating digit, and many variants have no end of pulsing.
        signals.remove(0);
        signals.pop();
        signals.extend(group.variant.forward.get(Ending::EndOfCalled));
    }
    Ok(signals)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_call_is_written_with_its_access_code() {
        assert_eq!(parse("test-64").unwrap().called, Called::Test("64".into()));
        assert!(parse("test-6x").is_err() && parse("+test-64").is_err());
    }
}
