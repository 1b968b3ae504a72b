//! Audits of single items (version 2), which are picked out of the whole descriptors.

use megaco::packages::ItemKind;
use megaco::{
    Audit, AuditItem, Descriptor, DescriptorKind, Events, ItemName, LocalControl, Media,
    MediaAudit, ParameterValue, Property, PropertyAudit, Relation, RequestId, Signal, SignalAudit,
    SignalRequest, Stream, StreamAudit, TerminationState, Value,
};

use super::{View, union, unless_empty};
use crate::control::{Outcome, package, refuse};

/// The most items in one Audit descriptor, and the most properties in one of them.
const MAX_ITEMS: usize = 64;

/// The descriptor that holds an item.
pub fn kind(item: &AuditItem) -> DescriptorKind {
    match item {
        AuditItem::Media(_) => DescriptorKind::Media,
        AuditItem::Event { .. } => DescriptorKind::Events,
        AuditItem::EventBuffer { .. } => DescriptorKind::EventBuffer,
        AuditItem::Signal(_) | AuditItem::SignalList(..) => DescriptorKind::Signals,
        AuditItem::DigitMap(_) => DescriptorKind::DigitMap,
        AuditItem::Statistic(_) => DescriptorKind::Statistics,
        AuditItem::Package(_) => DescriptorKind::Packages,
    }
}

/// Refuses an audit that names what no termination has.
pub fn check(audit: &Audit) -> Outcome<()> {
    let is_long = |item: &AuditItem| match item {
        AuditItem::Media(media) => asked_properties(media).count() > MAX_ITEMS,
        _ => false,
    };
    if audit.items.len() > MAX_ITEMS || audit.items.iter().any(is_long) {
        refuse!(INSUFFICIENT_RESOURCES, "an Audit descriptor names at most {MAX_ITEMS} items");
    }
    audit.items.iter().try_for_each(|item| match item {
        AuditItem::Media(media) => {
            if media.streams.iter().any(|stream| stream.statistic.is_some()) {
                refuse!(STATISTIC_NOT_ON_STREAM, "statistics are kept for the termination");
            }
            asked_properties(media)
                .try_for_each(|asked| check_name(&asked.name, ItemKind::Property))
        }
        AuditItem::Event { name, .. } | AuditItem::EventBuffer { name, .. } => {
            check_name(name, ItemKind::Event)
        }
        AuditItem::Signal(signal) | AuditItem::SignalList(_, Some(signal)) => {
            check_name(&signal.name, ItemKind::Signal)
        }
        AuditItem::Statistic(name) => check_name(name, ItemKind::Statistic),
        AuditItem::Package(asked) => package::find_package(asked.name.as_str()).map(drop),
        AuditItem::SignalList(_, None) | AuditItem::DigitMap(_) => Ok(()),
    })
}

fn asked_properties(media: &MediaAudit) -> impl Iterator<Item = &PropertyAudit> {
    let controls = media.streams.iter().filter_map(|stream| stream.local_control.as_ref());
    let of_state = media.termination_state.iter().flat_map(|state| &state.properties);
    of_state.chain(controls.flat_map(|control| &control.properties))
}

pub fn check_name(name: &ItemName, kind: ItemKind) -> Outcome<()> {
    match name.parts() {
        ("*", "*") => Ok(()),
        (package, "*") => package::find_package(package).map(drop),
        _ => package::find(name, kind).map(drop),
    }
}

/// Whether `asked` covers `name`: as itself, as a wildcard, or through a package that inherits it.
pub fn is_same_item(asked: &ItemName, name: &ItemName, kind: ItemKind) -> bool {
    if asked == name || asked.parts() == ("*", "*") {
        return true;
    }
    let (Ok(package), Ok(found)) =
        (package::find_package(asked.package()), package::find(name, kind))
    else {
        return false;
    };
    (asked.item() == "*" || asked.item().eq_ignore_ascii_case(found.item.name))
        && package.item(kind, found.item.name).is_some_and(|item| std::ptr::eq(item, found.item))
        && (package.id == found.package.id || package.tones.is_empty())
}

/// Keeps the entries that `asked` covers. One that was asked for by name is given that name.
fn pick<T>(
    mut entries: Vec<T>,
    asked: &ItemName,
    kind: ItemKind,
    name: impl Fn(&mut T) -> &mut ItemName,
) -> Vec<T> {
    entries.retain_mut(|entry| is_same_item(asked, name(entry), kind));
    if asked.item() != "*" {
        entries.truncate(1);
        entries.iter_mut().for_each(|entry| name(entry).clone_from(asked));
    }
    entries
}

/// The part of a whole descriptor that an item asks for, if it is there.
pub fn select(item: &AuditItem, whole: Descriptor, view: View) -> Option<Descriptor> {
    match (item, whole) {
        (AuditItem::Media(asked), Descriptor::Media(media)) => select_media(asked, media),
        (AuditItem::Event { request_id, name, .. }, Descriptor::Events(events)) => {
            let any_id =
                view == View::Capabilities || request_id.is_none_or(|id| id == RequestId::ALL);
            (any_id || *request_id == events.request_id).then_some(())?;
            let found = pick(events.events, name, ItemKind::Event, |event| &mut event.name);
            unless_empty(found, |found| Descriptor::Events(Events { events: found, ..events }))
        }
        (AuditItem::EventBuffer { name, .. }, Descriptor::EventBuffer(specs)) => unless_empty(
            pick(specs, name, ItemKind::Event, |spec| &mut spec.name),
            Descriptor::EventBuffer,
        ),
        (AuditItem::Signal(_) | AuditItem::SignalList(..), Descriptor::Signals(mut requests)) => {
            requests.retain_mut(|request| keep_signals(item, request));
            unless_empty(requests, Descriptor::Signals)
        }
        (AuditItem::DigitMap(name), Descriptor::DigitMap(map)) => {
            (name.is_none() || *name == map.name).then_some(Descriptor::DigitMap(map))
        }
        (AuditItem::Statistic(name), Descriptor::Statistics(all)) => {
            let found = pick(all, name, ItemKind::Statistic, |statistic| &mut statistic.name);
            unless_empty(found, Descriptor::Statistics)
        }
        (AuditItem::Package(asked), Descriptor::Packages(mut packages)) => {
            packages
                .retain(|package| package.name == asked.name && package.version >= asked.version);
            unless_empty(packages, Descriptor::Packages)
        }
        _ => None,
    }
}

/// Adds part of a descriptor to a reply, in which the parts of one descriptor stand together.
pub fn add_to_reply(reply: &mut Vec<Descriptor>, part: Descriptor) {
    let media = reply.iter_mut().find_map(|descriptor| match descriptor {
        Descriptor::Media(media) => Some(media),
        _ => None,
    });
    match (media, part) {
        (Some(media), Descriptor::Media(part)) => add_media(media, part),
        (_, part) => union::merge(reply, part),
    }
}

fn add_media(media: &mut Media, part: Media) {
    if let Some(part) = part.termination_state {
        let state = media.termination_state.get_or_insert_default();
        state.service_state = state.service_state.or(part.service_state);
        state.buffer_control = state.buffer_control.or(part.buffer_control);
        union::join(&mut state.properties, &part.properties);
    }
    for part in part.streams {
        let Some(stream) = media.streams.first_mut() else { return media.streams.push(part) };
        stream.local = stream.local.take().or(part.local);
        stream.remote = stream.remote.take().or(part.remote);
        if let Some(part) = part.local_control {
            let control = stream.local_control.get_or_insert_default();
            control.mode = control.mode.or(part.mode);
            control.reserve_value = control.reserve_value.or(part.reserve_value);
            control.reserve_group = control.reserve_group.or(part.reserve_group);
            union::join(&mut control.properties, &part.properties);
        }
    }
}

fn keep_signals(item: &AuditItem, request: &mut SignalRequest) -> bool {
    let is_meant = |asked: &SignalAudit, signal: &Signal| {
        is_same_item(&asked.name, &signal.name, ItemKind::Signal)
            && asked
                .request_id
                .is_none_or(|id| id == RequestId::ALL || signal.request_id == Some(id))
    };
    match (item, request) {
        (AuditItem::Signal(asked), SignalRequest::Signal(signal)) => is_meant(asked, signal),
        (AuditItem::SignalList(id, asked), SignalRequest::List(list)) if *id == list.id => {
            list.signals
                .retain(|signal| asked.as_ref().is_none_or(|asked| is_meant(asked, signal)));
            !list.signals.is_empty()
        }
        _ => false,
    }
}

fn select_properties(asked: &[PropertyAudit], all: &[Property]) -> Option<Vec<Property>> {
    let mut found = Vec::new();
    for PropertyAudit { name, .. } in asked {
        let picked = pick(all.to_vec(), name, ItemKind::Property, |property| &mut property.name);
        (!picked.is_empty()).then_some(())?;
        union::join(&mut found, &picked);
    }
    Some(found)
}

fn select_media(asked: &MediaAudit, whole: Media) -> Option<Descriptor> {
    let mut media = Media::default();
    if let Some(asked) = &asked.termination_state {
        let whole = whole.termination_state?;
        let wants_state = asked.service_state || asked.select_service_state.is_some();
        let state = TerminationState {
            service_state: whole.service_state.filter(|_| wants_state),
            buffer_control: whole.buffer_control.filter(|_| asked.buffer_control),
            properties: select_properties(&asked.properties, &whole.properties)?,
        };
        media.termination_state = Some(state).filter(|state| *state != TerminationState::default());
    }
    for asked in &asked.streams {
        let is_meant =
            |stream: &&Stream| asked.id.is_none_or(|id| id.0 == 0 || stream.id == Some(id));
        media.streams = vec![select_stream(asked, whole.streams.iter().find(is_meant)?)?];
    }
    (media != Media::default()).then_some(Descriptor::Media(media))
}

/// Local and Remote come whole, whichever of their lines were asked for.
fn select_stream(asked: &StreamAudit, whole: &Stream) -> Option<Stream> {
    let mut stream = Stream {
        local: asked.local.as_ref().map(|_| whole.local.clone().unwrap_or_default()),
        remote: asked.remote.as_ref().map(|_| whole.remote.clone().unwrap_or_default()),
        ..Stream::default()
    };
    if let Some(asked) = &asked.local_control {
        let whole = whole.local_control.as_ref()?;
        let control = LocalControl {
            mode: whole.mode.filter(|_| asked.mode || asked.select_mode.is_some()),
            reserve_value: whole.reserve_value.filter(|_| asked.reserve_value),
            reserve_group: whole.reserve_group.filter(|_| asked.reserve_group),
            properties: select_properties(&asked.properties, &whole.properties)?,
        };
        stream.local_control = Some(control).filter(|control| *control != LocalControl::default());
    }
    (stream != Stream::default()).then_some(Stream { id: asked.id, ..stream })
}

/// Whether a termination has all the values that an audit selects by (version 3).
pub fn selects(asked: &MediaAudit, media: impl FnOnce() -> Media) -> bool {
    let state = asked.termination_state.as_ref().and_then(|state| state.select_service_state);
    let controls = asked.streams.iter().filter_map(|stream| stream.local_control.as_ref());
    let mode = controls.filter_map(|control| control.select_mode).next();
    let mut tests = asked_properties(asked).filter(|asked| asked.select.is_some()).peekable();
    if state.is_none() && mode.is_none() && tests.peek().is_none() {
        return true;
    }
    let Media { termination_state, streams } = media();
    let own_state = termination_state.unwrap_or_default();
    let control = streams.into_iter().find_map(|stream| stream.local_control).unwrap_or_default();
    let holds = |asked: &PropertyAudit| {
        own_state.properties.iter().chain(&control.properties).any(|own| {
            is_same_item(&asked.name, &own.name, ItemKind::Property)
                && asked
                    .select
                    .as_ref()
                    .zip(own.value.single())
                    .is_some_and(|(a, b)| satisfies(a, b))
        })
    };
    (state.is_none() || state == own_state.service_state)
        && (mode.is_none() || mode == control.mode)
        && tests.all(holds)
}

fn satisfies(test: &ParameterValue, value: &Value) -> bool {
    let order = |other: &Value| Some(value.as_integer()?.cmp(&other.as_integer()?));
    let equals =
        |other: &Value| order(other).map_or(value.is(other.as_str()), |order| order.is_eq());
    match test {
        ParameterValue::Relation(Relation::UnequalTo, other) => !equals(other),
        ParameterValue::Relation(Relation::GreaterThan, other) => {
            order(other).is_some_and(|o| o.is_gt())
        }
        ParameterValue::Relation(Relation::SmallerThan, other) => {
            order(other).is_some_and(|o| o.is_lt())
        }
        ParameterValue::Range(ends) => {
            order(&ends[0]).is_some_and(|o| o.is_ge()) && order(&ends[1]).is_some_and(|o| o.is_le())
        }
        _ => test.values().iter().any(equals),
    }
}
