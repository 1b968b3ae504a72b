//! The Media descriptor (7.1.4 to 7.1.8). TerminationState and LocalControl each replace what was
//! there, so a property that they leave out is back at its default. Those of `mfp` are kept.

use megaco::packages::{ItemKind, Scope};
use megaco::sdp::Description;
use megaco::{
    EventBufferControl, LocalControl, Media, Property, ServiceState, Stream, StreamId, StreamMode,
    TerminationState, Value,
};

use super::{integer, single};
use crate::config::{EchoCancellation, Limits, MAX_JITTER_MS};
use crate::control::package::{self, Abilities, Class, Found};
use crate::control::termination::Settings;
use crate::control::{Outcome, refuse};
use crate::media::plan::Family;

pub const MAX_GAIN_DB: i64 = 24;

/// `tdmc/gain` for automatic level control, before and after the Implementors' Guide corrected it.
const AUTOMATIC_GAIN: [i64; 2] = [0xffff_ffff, 0x7fff_ffff];

/// What a command's Media descriptor, if it has one, makes of a termination.
pub struct MediaChange<'a> {
    pub settings: Settings,
    pub service_state: Option<ServiceState>,
    /// The command sets `r2c/next`, as opposed to leaving it out.
    pub names_next: bool,
    /// The stream's id as the command gave it, for the reply.
    pub written_stream: Option<StreamId>,
    pub local: Option<&'a [Description]>,
    pub remote: Option<&'a [Description]>,
}

impl<'a> MediaChange<'a> {
    /// Leaves `r2c/next` for [`Self::check_next`].
    pub fn new(
        media: Option<&'a Media>,
        settings: Settings,
        abilities: Abilities,
        limits: &Limits,
    ) -> Outcome<Self> {
        let mut change = Self {
            settings,
            service_state: None,
            names_next: false,
            written_stream: None,
            local: None,
            remote: None,
        };
        let Some(media) = media else { return Ok(change) };
        if let Some(state) = &media.termination_state {
            change.set_state(state, abilities)?;
        }
        match &media.streams[..] {
            [] => {}
            [stream] => change.set_stream(stream, abilities, limits)?,
            _ => refuse!(NOT_IMPLEMENTED, "a termination has one stream"),
        }
        if change.settings.clear && change.settings.gain != 0 {
            refuse!(CONFLICTING_VALUES, "a path with mfp/clear can have no tdmc/gain");
        }
        Ok(change)
    }

    /// With the abilities that the command leaves, since it may also be what chooses R2.
    pub fn check_next(&self, abilities: Abilities) -> Outcome<()> {
        if self.names_next {
            abilities.find(&"r2c/next".into(), ItemKind::Property)?;
            if !abilities.has_mf(self.settings.next) {
                let tone = package::tone_name(Family::Mf, self.settings.next);
                refuse!(UNSUPPORTED_VALUE, "r2c/next is {tone}, which this R2 does not have");
            }
        }
        Ok(())
    }

    fn set_state(&mut self, state: &TerminationState, abilities: Abilities) -> Outcome<()> {
        self.service_state = state.service_state;
        let settings = &mut self.settings;
        settings.lock_step = state.buffer_control == Some(EventBufferControl::LockStep);
        settings.next = Settings::default().next;
        each_property(&state.properties, Scope::TerminationState, abilities, |found, value| {
            match found.names() {
                ("r2c", "next") => {
                    let tone = package::tone_id(found.package, value)?;
                    settings.next = package::symbol(Family::Mf, tone).unwrap_or(settings.next);
                    self.names_next = true;
                }
                ("mfp", "system") => match value.as_str().parse() {
                    Ok(system) => settings.system = Some(system),
                    Err(error) => refuse!(NO_SUCH_VALUE, "mfp/system is {value}: {error}"),
                },
                ("mfp", "clear") => settings.clear = boolean(found, value)?,
                _ => refuse!(NOT_IMPLEMENTED, "{} cannot be set", found.name()),
            }
            Ok(())
        })
    }

    fn set_stream(
        &mut self,
        stream: &'a Stream,
        abilities: Abilities,
        limits: &Limits,
    ) -> Outcome<()> {
        // Stream 0 is no stream, but controllers that write it mean the only one.
        let own = self.settings.stream;
        let id = stream.id.filter(|id| id.0 != 0).or(own).unwrap_or(StreamId(1));
        if let Some(own) = own.filter(|&own| own != id) {
            refuse!(NOT_IMPLEMENTED, "a termination has one stream, and this one has {own}");
        }
        if stream.statistics.is_some() {
            refuse!(STATISTIC_NOT_ON_STREAM, "statistics are kept for the termination");
        }
        self.settings.stream = Some(id);
        self.written_stream = stream.id;
        (self.local, self.remote) = (stream.local.as_deref(), stream.remote.as_deref());
        let describes = [self.local, self.remote].iter().flatten().any(|sdp| !sdp.is_empty());
        if describes && abilities.class != Class::Rtp {
            refuse!(UNSUPPORTED_DESCRIPTOR, "a timeslot has no Local or Remote descriptor");
        }
        stream.local_control.as_ref().map_or(Ok(()), |new| self.set_control(new, abilities, limits))
    }

    fn set_control(
        &mut self,
        new: &LocalControl,
        abilities: Abilities,
        limits: &Limits,
    ) -> Outcome<()> {
        let settings = &mut self.settings;
        settings.mode = new.mode.unwrap_or(StreamMode::Inactive);
        settings.reserve_value = new.reserve_value.unwrap_or_default();
        settings.reserve_group = new.reserve_group.unwrap_or_default();
        (settings.gain, settings.jitter_ms) = (0, None);
        each_property(&new.properties, Scope::LocalControl, abilities, |found, value| {
            match found.item.name {
                "gain" if value.as_integer().is_some_and(|gain| AUTOMATIC_GAIN.contains(&gain)) => {
                    refuse!(NOT_IMPLEMENTED, "the gateway has no automatic level control")
                }
                "gain" => {
                    settings.gain = integer("tdmc/gain", value, -MAX_GAIN_DB..=MAX_GAIN_DB)? as i8
                }
                "jit" => {
                    let ms = integer("nt/jit", value, 0..=MAX_JITTER_MS.into())?;
                    settings.jitter_ms = Some(ms as u32);
                }
                "ec" => {
                    if boolean(found, value)?
                        && limits.echo_cancellation == EchoCancellation::Refuse
                    {
                        refuse!(NOT_IMPLEMENTED, "the gateway has no echo canceller");
                    }
                }
                _ => refuse!(NOT_IMPLEMENTED, "{} cannot be set", found.name()),
            }
            Ok(())
        })
    }
}

fn boolean(property: Found, value: &Value) -> Outcome<bool> {
    match value.as_boolean() {
        Some(value) => Ok(value),
        None => refuse!(UNSUPPORTED_VALUE, "{} is {value}; it must be on or off", property.name()),
    }
}

/// Checks the properties of a descriptor against their packages, and hands each to `set`.
pub fn each_property(
    properties: &[Property],
    scope: Scope,
    abilities: Abilities,
    mut set: impl FnMut(Found, &Value) -> Outcome<()>,
) -> Outcome<()> {
    for (index, Property { name, value }) in properties.iter().enumerate() {
        let found = match package::find(name, ItemKind::Property)? {
            // Whether it will be R2 is known once the whole descriptor has been read.
            found if found.package.name == "r2c" && abilities.class == Class::Rtp => found,
            _ => abilities.find(name, ItemKind::Property)?,
        };
        if found.item.scope != Some(scope) {
            refuse!(ILLEGAL_PROPERTY, "{name} does not belong in {scope:?}");
        }
        if found.item.read_only {
            refuse!(READ_ONLY_PROPERTY, "{name} cannot be set");
        }
        // By its item, since `nt/jit` and `rtp/jit` are one property.
        if properties[..index]
            .iter()
            .any(|other| other.name.item().eq_ignore_ascii_case(name.item()))
        {
            refuse!(DUPLICATE_PROPERTY, "{name} is given twice");
        }
        set(found, single(name.as_str(), value)?)?;
    }
    Ok(())
}
