//! The statistics of the packages nt and rtp (E.11.4, E.12.4).

use std::time::Instant;

use megaco::packages::ItemKind;
use megaco::{ItemName, Statistic};

use super::items::is_same_item;
use crate::control::package::Abilities;
use crate::control::termination::Termination;
use crate::control::{Outcome, refuse};
use crate::media::Samples;

/// All of a termination's statistics, or those that the controller has chosen.
pub fn values(termination: &Termination, now: Instant) -> Vec<Statistic> {
    let duration =
        termination.call.began.map(|began| now.duration_since(began)).unwrap_or_default();
    let ms = duration.as_millis() as u64;
    let all: &[(&str, u64)] = match termination.session().map(|session| session.statistics()) {
        Some(rtp) => &[
            ("nt/dur", ms),
            ("nt/os", rtp.octets_sent),
            ("nt/or", rtp.octets_received),
            ("rtp/ps", rtp.packets_sent),
            ("rtp/pr", rtp.packets_received),
            ("rtp/pl", rtp.loss),
            ("rtp/jit", rtp.jitter),
            ("rtp/delay", rtp.delay),
        ],
        None => {
            // A timeslot carries one octet each way for each sample, whatever its mode.
            let octets = Samples::from_duration(duration).0;
            &[("nt/dur", ms), ("nt/os", octets), ("nt/or", octets)]
        }
    };
    let chosen = termination.call.statistics.as_deref();
    let is_chosen = |statistic: &Statistic| {
        chosen.is_none_or(|names| {
            names.iter().any(|name| is_same_item(name, &statistic.name, ItemKind::Statistic))
        })
    };
    all.iter().map(|&(name, value)| Statistic::new(name, value as i64)).filter(is_chosen).collect()
}

/// The names in the Statistics descriptor of a request (version 3).
pub fn choose_statistics(asked: &[Statistic], abilities: Abilities) -> Outcome<Vec<ItemName>> {
    let mut names = Vec::new();
    for Statistic { name, value } in asked {
        if value.is_some() {
            refuse!(NOT_IMPLEMENTED, "the statistic {name} cannot be set");
        }
        if name.item() == "*" {
            super::items::check_name(name, ItemKind::Statistic)?;
        } else {
            abilities.find(name, ItemKind::Statistic)?;
        }
        if !names.contains(name) {
            names.push(name.clone());
        }
    }
    Ok(names)
}
