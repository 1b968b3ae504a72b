//! All the terminations, indexed so that neither a name nor CHOOSE needs a search through them.

use std::collections::{BTreeSet, HashMap};
use std::ops::{Index, IndexMut, Range};

use megaco::TerminationId;

use super::package::Abilities;
use super::termination::{Bearer, Termination};
use crate::config::TrunkConfig;
use crate::link::Alarm;
use crate::media::Places;
use crate::media::order::{Port, TrunkId};
use crate::media::speech::Format;

/// A termination's place in the table: timeslots in the order of the configuration, then RTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u32);

pub struct Trunk {
    pub name: String,
    /// Why it is out of service, if it is.
    pub alarm: Option<Alarm>,
    keys: Range<u32>,
    /// Its place in [`Terminations::prefixes`].
    rank: usize,
    /// The channels that CHOOSE may take.
    free: Places,
}

impl Trunk {
    pub fn keys(&self) -> impl Iterator<Item = Key> + use<> {
        self.keys.clone().map(Key)
    }

    fn free_keys(&self) -> impl Iterator<Item = Key> + '_ {
        self.free.map(|channel| Key(self.keys.start + channel as u32))
    }
}

#[derive(Default)]
pub struct Terminations {
    slots: Vec<Option<Termination>>,
    vacant: Vec<Key>,
    by_name: HashMap<TerminationId, Key>,
    rtp_by_port: HashMap<Port, Key>,
    last_rtp: u32,
    trunks: Vec<Trunk>,
    /// Each trunk's name in lower case with a final slash, sorted, and its index in `trunks`.
    prefixes: Vec<(String, usize)>,
    /// The ranks of the trunks that have a free channel.
    with_free: BTreeSet<usize>,
}

impl Terminations {
    pub fn new(trunks: &[TrunkConfig]) -> Self {
        let mut table = Self::default();
        for (index, trunk) in trunks.iter().enumerate() {
            let first = table.slots.len() as u32;
            let abilities = Abilities::of_trunk(trunk);
            for (channel, timeslot) in trunk.timeslots.iter().enumerate() {
                let name = TerminationId::from_fmt(format_args!("{}/{timeslot}", trunk.name));
                let port = Port::Timeslot { trunk: TrunkId(index as u16), channel: channel as u8 };
                let bearer = Bearer::Timeslot(Format::of_trunk(trunk));
                table.insert(Termination::new(name, port, bearer, abilities));
            }
            let keys = first..table.slots.len() as u32;
            let free = Places::first(keys.len());
            table.trunks.push(Trunk { name: trunk.name.clone(), alarm: None, keys, rank: 0, free });
            table.prefixes.push((trunk.name.to_ascii_lowercase() + "/", index));
        }
        table.prefixes.sort_unstable();
        for (rank, &(_, index)) in table.prefixes.iter().enumerate() {
            table.trunks[index].rank = rank;
        }
        table.with_free = (0..trunks.len()).collect();
        table
    }

    pub fn find(&self, name: &TerminationId) -> Option<Key> {
        self.by_name.get(name).copied()
    }

    pub fn at_port(&self, port: Port) -> Option<Key> {
        match port {
            Port::Timeslot { trunk, channel } => {
                Some(Key(self.trunks[usize::from(trunk.0)].keys.start + u32::from(channel)))
            }
            Port::Rtp { .. } => self.rtp_by_port.get(&port).copied(),
        }
    }

    /// In the order of the configuration.
    pub fn trunks(&self) -> &[Trunk] {
        &self.trunks
    }

    pub fn trunk_mut(&mut self, trunk: TrunkId) -> &mut Trunk {
        &mut self.trunks[usize::from(trunk.0)]
    }

    /// In no particular order.
    pub fn rtp_keys(&self) -> impl ExactSizeIterator<Item = Key> + '_ {
        self.rtp_by_port.values().copied()
    }

    /// The timeslots whose names begin as a wildcard does. They have yet to be matched against it.
    pub fn near(&self, pattern: &TerminationId) -> impl Iterator<Item = Key> + '_ {
        self.ranks(pattern).flat_map(|rank| self.ranked(rank).keys())
    }

    /// Those of [`Self::near`] that are free.
    pub fn free_near(&self, pattern: &TerminationId) -> impl Iterator<Item = Key> + '_ {
        self.with_free.range(self.ranks(pattern)).flat_map(|&rank| self.ranked(rank).free_keys())
    }

    fn ranked(&self, rank: usize) -> &Trunk {
        &self.trunks[self.prefixes[rank].1]
    }

    /// The trunks whose names begin with the whole levels that precede a pattern's first wildcard.
    fn ranks(&self, pattern: &TerminationId) -> Range<usize> {
        let literal = pattern.as_str().split(['*', '$']).next().unwrap_or_default();
        let levels = &literal[..literal.rfind('/').map_or(0, |slash| slash + 1)];
        let order = |(prefix, _): &(String, usize)| {
            prefix.bytes().take(levels.len()).cmp(levels.bytes().map(|b| b.to_ascii_lowercase()))
        };
        self.prefixes.partition_point(|prefix| order(prefix).is_lt())
            ..self.prefixes.partition_point(|prefix| order(prefix).is_le())
    }

    /// To be called after any change that bears on [`Termination::is_free`].
    pub fn refresh(&mut self, key: Key) {
        let Port::Timeslot { trunk, channel } = self[key].port else { return };
        let is_free = self[key].is_free();
        let trunk = &mut self.trunks[usize::from(trunk.0)];
        let was_full = trunk.free.is_empty();
        trunk.free.set(channel.into(), is_free);
        match (was_full, trunk.free.is_empty()) {
            (true, false) => self.with_free.insert(trunk.rank),
            (false, true) => self.with_free.remove(&trunk.rank),
            _ => false,
        };
    }

    /// A name for an RTP termination that is not in use, and has not been for a long time.
    pub fn next_rtp_name(&mut self) -> TerminationId {
        loop {
            self.last_rtp = self.last_rtp % u32::MAX + 1;
            let name = TerminationId::from_fmt(format_args!("rtp/{}", self.last_rtp));
            if !self.by_name.contains_key(&name) {
                return name;
            }
        }
    }

    pub fn insert(&mut self, termination: Termination) -> Key {
        let key = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(None);
            Key(self.slots.len() as u32 - 1)
        });
        self.by_name.insert(termination.name.clone(), key);
        if let Port::Rtp { .. } = termination.port {
            self.rtp_by_port.insert(termination.port, key);
        }
        self.slots[key.0 as usize] = Some(termination);
        key
    }

    /// Removes an RTP termination.
    pub fn remove(&mut self, key: Key) -> Option<Termination> {
        let termination = self.slots[key.0 as usize].take()?;
        self.by_name.remove(&termination.name);
        self.rtp_by_port.remove(&termination.port);
        self.vacant.push(key);
        Some(termination)
    }
}

impl Index<Key> for Terminations {
    type Output = Termination;

    fn index(&self, key: Key) -> &Termination {
        self.slots[key.0 as usize].as_ref().expect("no key outlives its termination")
    }
}

impl IndexMut<Key> for Terminations {
    fn index_mut(&mut self, key: Key) -> &mut Termination {
        self.slots[key.0 as usize].as_mut().expect("no key outlives its termination")
    }
}
