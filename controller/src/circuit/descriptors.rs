//! The few kinds of descriptor that the controller sends.

use megaco::{
    Descriptor, DigitMapValue, Embed, EventDigitMap, Events, LocalControl, Media, NotifyCompletion,
    Property, RequestId, RequestedEvent, SignalList, Stream, StreamMode, TerminationState, Value,
};

use crate::address::{Signal, System};

/// One signal, by its name.
pub fn play(name: &str) -> Descriptor {
    Descriptor::Signals(vec![megaco::Signal::new(name).into()])
}

/// Register signals, one after another. With `report`, the end of the last raises `g/sc`.
pub fn tones(system: System, list: u16, tones: &[Signal], report: bool) -> Descriptor {
    let named = |&tone| megaco::Signal::new(format!("mfg/{}", tone_id(system, tone)));
    let mut signals: Vec<_> = tones.iter().map(named).collect();
    if let Some(last) = signals.last_mut().filter(|_| report) {
        last.notify_completion = Some(NotifyCompletion { time_out: true, ..Default::default() });
    }
    Descriptor::Signals(match signals.len() {
        1 => signals.into_iter().map(Into::into).collect(),
        _ => vec![SignalList { id: list, signals }.into()],
    })
}

pub fn tone_id(system: System, tone: Signal) -> String {
    "mf".chars().chain(system.symbol(tone)).collect::<String>().to_lowercase()
}

/// The R2 signal of a tone id, such as `mf3`.
pub fn r2_signal(tone_id: &str) -> Option<Signal> {
    match tone_id.as_bytes() {
        [b'm' | b'M', b'f' | b'F', symbol] => System::R2.signal(char::from(*symbol)),
        _ => None,
    }
}

/// Events that leave signals playing.
pub fn watch<S: AsRef<str>>(id: RequestId, names: impl IntoIterator<Item = S>) -> Events {
    let event =
        |name: S| RequestedEvent { keep_active: true, ..RequestedEvent::new(name.as_ref()) };
    Events::new(id, names.into_iter().map(event).collect())
}

/// Collects a number, unless the caller clears first.
pub fn collect(id: RequestId, map: String) -> Events {
    let mut events = watch(id, ["icas/cf", "g/cause"]);
    let digit_map = Some(EventDigitMap::Value(DigitMapValue::new(map)));
    events.events.push(RequestedEvent { digit_map, ..RequestedEvent::new("mfd/ce") });
    events
}

/// A seizure that loads `then` in the gateway, so that no digit can come before its map.
pub fn seizure(then: Events) -> RequestedEvent {
    let embed = Some(Box::new(Embed { signals: None, events: Some(then) }));
    RequestedEvent { embed, ..RequestedEvent::new("bcas/sz") }
}

/// The backward signal that means "go on" in the compelled cycles that follow.
pub fn go_on(next: Signal) -> Descriptor {
    let next = Property::new("r2c/next", Value::name(&tone_id(System::R2, next)));
    Descriptor::Media(Media { termination_state: Some(state(next)), streams: Vec::new() })
}

/// Opens the speech path; with `clear`, bit for bit.
pub fn mode(mode: StreamMode, clear: bool) -> Descriptor {
    let local_control = Some(LocalControl { mode: Some(mode), ..Default::default() });
    Descriptor::Media(Media {
        termination_state: clear.then(|| state(Property::new("mfp/clear", true))),
        streams: vec![Stream { local_control, ..Default::default() }],
    })
}

fn state(property: Property) -> TerminationState {
    TerminationState { properties: vec![property], ..Default::default() }
}
