//! Digit maps (7.1.14): the named ones, and a cache that spares each call the compiling.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use megaco::digit_map::{DigitMap, ParseErrorKind, Timer};
use megaco::{DigitMapDescriptor, DigitMapValue, EventDigitMap, Name};

use super::Compiler;
use crate::control::package::Class;
use crate::control::{Outcome, refuse};
use crate::media::{Keeper, Shared};

const MAX_ROOT_MAPS: usize = 256;
const MAX_OWN_MAPS: usize = 16;

/// The cache is emptied when it passes either bound. The maps that are in use outlive that.
const MAX_CACHED_MAPS: usize = 1024;
const MAX_CACHED_TEXT: usize = 1 << 20;

/// A map as it was written, for audits, and as it runs.
pub struct Definition {
    value: DigitMapValue,
    map: Shared<DigitMap>,
}

#[derive(Default)]
pub struct MapCache {
    /// By their text, which maps with different timers may share.
    by_body: HashMap<String, Vec<Arc<Definition>>>,
    maps: usize,
    text: usize,
}

impl MapCache {
    fn compile(&mut self, value: &DigitMapValue, keeper: &mut Keeper) -> Outcome<Arc<Definition>> {
        let mut alike = self.by_body.get(&value.body).into_iter().flatten();
        if let Some(known) = alike.find(|known| known.value == *value) {
            return Ok(known.clone());
        }
        let map = keeper.share(parse(value)?);
        let definition = Arc::new(Definition { value: value.clone(), map });
        if self.maps >= MAX_CACHED_MAPS || self.text >= MAX_CACHED_TEXT {
            *self = Self::default();
        }
        self.maps += 1;
        self.text += value.body.len();
        self.by_body.entry(value.body.clone()).or_default().push(definition.clone());
        Ok(definition)
    }
}

fn parse(value: &DigitMapValue) -> Outcome<DigitMap> {
    let mut map: DigitMap = match value.body.parse() {
        Ok(map) => map,
        Err(error) if error.kind == ParseErrorKind::TooLarge => {
            refuse!(NO_ROOM_FOR_DIGIT_MAP, "{error}")
        }
        Err(error) => refuse!(COMMAND_SYNTAX, "{error}"),
    };
    let timers = [value.start_timer, value.short_timer, value.long_timer];
    for (timer, seconds) in [Timer::Start, Timer::Short, Timer::Long].into_iter().zip(timers) {
        if let Some(seconds) = seconds {
            map.set_timeout(timer, Duration::from_secs(seconds.into()));
        }
    }
    if let Some(tenths) = value.duration_timer {
        map.set_long_duration(Duration::from_millis(100 * u64::from(tenths)));
    }
    Ok(map)
}

/// The maps of one termination, or of ROOT.
#[derive(Default)]
pub struct NamedMaps(Vec<(Name, Arc<Definition>)>);

/// A map's new definition, or with none, its deletion.
pub struct MapChange(Name, Option<Arc<Definition>>);

impl NamedMaps {
    fn get(&self, name: &Name) -> Option<&Arc<Definition>> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, definition)| definition)
    }

    pub fn apply(&mut self, MapChange(name, definition): MapChange) {
        self.0.retain(|(known, _)| *known != name);
        self.0.extend(definition.map(|definition| (name, definition)));
    }

    pub fn descriptors(&self) -> impl Iterator<Item = DigitMapDescriptor> {
        self.0.iter().map(|(name, definition)| DigitMapDescriptor {
            name: Some(name.clone()),
            value: Some(definition.value.clone()),
        })
    }
}

impl Compiler<'_> {
    /// Comes first, since the command's events see its definition whatever their order (7.1.14.1).
    pub fn define_map(&mut self, descriptor: Option<&DigitMapDescriptor>) -> Outcome<()> {
        let Some(DigitMapDescriptor { name, value }) = descriptor else { return Ok(()) };
        let Some(name) = name else {
            refuse!(INFORMATION_MISSING, "a DigitMap descriptor needs a name");
        };
        let is_known = self.own_maps.is_some_and(|maps| maps.get(name).is_some());
        let room = if self.abilities.class == Class::Root { MAX_ROOT_MAPS } else { MAX_OWN_MAPS };
        let definition = match value {
            None if is_known => None,
            None => refuse!(DIGIT_MAP_UNDEFINED, "there is no digit map {name} here to delete"),
            Some(_) if !is_known && self.own_maps.is_some_and(|maps| maps.0.len() >= room) => {
                refuse!(NO_ROOM_FOR_DIGIT_MAP, "this termination holds at most {room} digit maps")
            }
            Some(value) => Some(self.cache.compile(value, self.keeper)?),
        };
        self.map_change = Some(MapChange(name.clone(), definition));
        Ok(())
    }

    pub(super) fn digit_map(&mut self, map: &EventDigitMap) -> Outcome<Shared<DigitMap>> {
        let name = match map {
            EventDigitMap::Name(name) => name,
            EventDigitMap::Value(value) => {
                return Ok(self.cache.compile(value, self.keeper)?.map.clone());
            }
        };
        let own = match &self.map_change {
            Some(MapChange(changed, definition)) if changed == name => definition.as_ref(),
            _ => self.own_maps.and_then(|maps| maps.get(name)),
        };
        match own.or_else(|| self.root_maps.get(name)) {
            Some(definition) => Ok(definition.map.clone()),
            None => refuse!(DIGIT_MAP_UNDEFINED, "there is no digit map {name}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_is_compiled_once_for_each_set_of_timers() {
        let (mut cache, mut keeper) = (MapCache::default(), Keeper::default());
        let plain = DigitMapValue::new("(xx|Ax.E)");
        let timed = DigitMapValue { short_timer: Some(2), ..plain.clone() };
        let [first, other, again] =
            [&plain, &timed, &plain].map(|value| cache.compile(value, &mut keeper).unwrap());
        assert!(first.map.is(&again.map));
        assert_eq!(first.map.timeout(Timer::Short), None);
        assert_eq!(other.map.timeout(Timer::Short), Some(Duration::from_secs(2)));
    }

    #[test]
    fn the_cache_stays_within_its_bound() {
        let (mut cache, mut keeper) = (MapCache::default(), Keeper::default());
        for number in 0..3 * MAX_CACHED_MAPS {
            cache.compile(&DigitMapValue::new(number.to_string()), &mut keeper).unwrap();
            assert!(cache.by_body.len() <= MAX_CACHED_MAPS);
        }
    }
}
