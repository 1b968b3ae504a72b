//! Telephone events: the codes of RFC 4733 and RFC 5244, and their payload.

use std::fmt;
use std::ops::{BitAnd, BitOr, Range, RangeInclusive};
use std::str::FromStr;

use mfgw_dsp::{Code, System};

/// The event code of a DTMF, MF or R2 signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event(pub u8);

/// RFC 5244 tables 1 to 3: the events of combinations 1 to 15, which R1 and No. 5 share.
const MF_EVENTS: [u8; 15] =
    [129, 130, 131, 132, 133, 134, 135, 136, 137, 128, 123, 127, 124, 125, 126];

impl Event {
    pub fn of(system: System, code: Code) -> Self {
        let number = code.number();
        Self(match system {
            System::Dtmf => number,
            System::R1 | System::No5 => MF_EVENTS[usize::from(number.max(1)) - 1],
            System::R2Forward => 175 + number,
            System::R2Backward => 190 + number,
        })
    }

    /// The signal that the event stands for. No. 5's signals come out as R1's.
    pub fn signal(self) -> Option<(System, Code)> {
        let (system, number) = match self.0 {
            0..=15 => (System::Dtmf, self.0),
            176..=190 => (System::R2Forward, self.0 - 175),
            191..=205 => (System::R2Backward, self.0 - 190),
            event => (System::R1, MF_EVENTS.iter().position(|&mf| mf == event)? as u8 + 1),
        };
        Some((system, Code::new(number)?))
    }
}

/// The part of a block of samples in which an event sounds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub event: Event,
    pub samples: Range<usize>,
}

/// A set of event codes, written as in `a=fmtp`: `0-15,123-137`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Events([u64; 4]);

impl Events {
    pub const NONE: Self = Self([0; 4]);
    /// Also what `telephone-event` means when no events are listed (RFC 4733 2.4.1).
    pub const DTMF: Self = Self::NONE.with(0..=15);
    pub const MF: Self = Self::NONE.with(123..=137);
    pub const R2: Self = Self::NONE.with(176..=205);
    pub const SUPPORTED: Self = Self::DTMF.with(123..=137).with(176..=205);

    const fn with(mut self, events: RangeInclusive<u8>) -> Self {
        let mut event = *events.start() as usize;
        while event <= *events.end() as usize {
            self.0[event / 64] |= 1 << (event % 64);
            event += 1;
        }
        self
    }

    pub fn contains(self, Event(event): Event) -> bool {
        self.0[usize::from(event / 64)] >> (event % 64) & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }
}

impl BitAnd for Events {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitOr for Events {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("is not a list of events from 0 to 255, such as `0-15,123-137`")]
pub struct BadEvents;

impl FromStr for Events {
    type Err = BadEvents;

    fn from_str(text: &str) -> Result<Self, BadEvents> {
        text.split(',').try_fold(Self::NONE, |events, part| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match (first.trim().parse::<u8>(), last.trim().parse::<u8>()) {
                (Ok(first), Ok(last)) if first <= last => Ok(events.with(first..=last)),
                _ => Err(BadEvents),
            }
        })
    }
}

impl fmt::Display for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut events = (0..=u8::MAX).filter(|&event| self.contains(Event(event))).peekable();
        let mut separator = "";
        while let Some(first) = events.next() {
            let mut last = first;
            while let Some(next) = events.next_if(|&next| next - 1 == last) {
                last = next;
            }
            write!(f, "{separator}{first}")?;
            if last != first {
                write!(f, "-{last}")?;
            }
            separator = ",";
        }
        Ok(())
    }
}

/// One report of an event (RFC 4733 2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EventReport {
    pub event: Event,
    pub end: bool,
    /// In samples since the packet's timestamp.
    pub duration: u16,
}

impl EventReport {
    const END: u8 = 0x80;

    pub fn from_bytes([event, flags, high, low]: [u8; 4]) -> Self {
        let duration = u16::from_be_bytes([high, low]);
        Self { event: Event(event), end: flags & Self::END != 0, duration }
    }

    /// The volume is the level at which the event's system sends.
    pub fn to_bytes(self) -> [u8; 4] {
        let volume = self.event.signal().map_or(0, |(system, _)| -system.level().0 as u8);
        let [high, low] = self.duration.to_be_bytes();
        [self.event.0, if self.end { Self::END | volume } else { volume }, high, low]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn event_codes_have_the_frequencies_of_rfc_5244() {
        let table = [
            (0, [941, 1336]),
            (11, [941, 1477]),
            (123, [700, 1700]),
            (124, [1100, 1700]),
            (125, [1300, 1700]),
            (126, [1500, 1700]),
            (127, [900, 1700]),
            (128, [1300, 1500]),
            (129, [700, 900]),
            (137, [1100, 1500]),
            (176, [1380, 1500]),
            (190, [1860, 1980]),
            (191, [1020, 1140]),
            (205, [540, 660]),
        ];
        for (event, pair) in table {
            let (system, code) = Event(event).signal().unwrap();
            assert_eq!(system.pair(code), Some(pair), "event {event}");
        }
    }

    #[test]
    fn the_supported_events_are_those_with_a_signal() {
        for event in (0..=255).map(Event) {
            let signal = event.signal();
            assert_eq!(signal.is_some(), Events::SUPPORTED.contains(event));
            assert!(signal.is_none_or(|(system, code)| Event::of(system, code) == event));
        }
    }

    #[test]
    fn lists_of_events_are_read_and_written() {
        let events: Events = "66, 0-11,12 - 15,255".parse().unwrap();
        assert_eq!(events.to_string(), "0-15,66,255");
        assert_eq!(Events::SUPPORTED.to_string(), "0-15,123-137,176-205");
        for bad in ["", "5-1", "256", "1,,2", "a"] {
            assert_eq!(bad.parse::<Events>(), Err(BadEvents), "{bad:?}");
        }
    }
}
