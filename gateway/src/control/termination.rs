//! One termination, as the control side keeps it.

use std::time::Instant;

use megaco::digit_map::{DialString, Symbol};
use megaco::{ContextId, EventSpec, ItemName, ServiceState, StreamId, StreamMode, TerminationId};

use super::compile::NamedMaps;
use super::package::Abilities;
use super::rtp::{MfSystem, Session};
use crate::media::order::{Port, Serial};
use crate::media::plan::{EventPlan, Family, SignalPlan};
use crate::media::report::Observed;
use crate::media::speech::{Format, Member, Path};
use crate::media::{Samples, Shared};
use crate::signalling::line::LineEvent;

/// The default of `r2c/next`: A-1, "send the next digit".
const SEND_NEXT_DIGIT: Symbol = Symbol::from_char('1').unwrap();

pub struct Termination {
    pub name: TerminationId,
    pub port: Port,
    pub bearer: Bearer,
    pub abilities: Abilities,
    pub context: ContextId,
    pub service: Service,
    /// The state that its line signalling last reached.
    pub line: LineEvent,
    /// The order with which `call` began. Reports from before it are about another call.
    pub since: Serial,
    pub call: Call,
}

pub enum Bearer {
    Timeslot(Format),
    Rtp(Box<Session>),
}

pub struct Service {
    /// What the controller has ordered.
    pub ordered: ServiceState,
    /// What it has ordered for later, and when. Out of service also comes with Subtract.
    pub pending: Option<(ServiceState, Option<Instant>)>,
    pub trunk_is_lost: bool,
}

/// All that Subtract forgets.
#[derive(Default)]
pub struct Call {
    /// When it left the null context.
    pub began: Option<Instant>,
    pub settings: Settings,
    pub path: Option<Shared<Path>>,
    /// The gain that the media thread applies, which is none while the path carries data.
    pub gain: i8,
    pub digit_maps: NamedMaps,
    pub event_buffer: Vec<EventSpec>,
    /// The statistics to report, if the controller has chosen (version 3).
    pub statistics: Option<Vec<ItemName>>,
    pub events: Option<Shared<EventPlan>>,
    pub signals: SignalPlan,
    /// What the running digit map has collected.
    pub dialled: Option<(Family, DialString)>,
    pub buffered: Vec<(Observed, Samples)>,
    pub ordered: LastOrders,
}

/// The last order that set each of the things that a media thread also changes by itself. Its news
/// of such a change counts only if it had that order.
#[derive(Default)]
pub struct LastOrders {
    pub events: Serial,
    pub signals: Serial,
    pub next: Serial,
}

/// TerminationState and LocalControl.
#[derive(Clone, Copy)]
pub struct Settings {
    pub lock_step: bool,
    /// `r2c/next`.
    pub next: Symbol,
    /// `mfp/system`.
    pub system: Option<MfSystem>,
    /// `mfp/clear`.
    pub clear: bool,
    /// The id of its one stream, once a command has described that.
    pub stream: Option<StreamId>,
    pub mode: StreamMode,
    pub reserve_value: bool,
    pub reserve_group: bool,
    /// `tdmc/gain`.
    pub gain: i8,
    /// `nt/jit`.
    pub jitter_ms: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lock_step: false,
            next: SEND_NEXT_DIGIT,
            system: None,
            clear: false,
            stream: None,
            mode: StreamMode::Inactive,
            reserve_value: false,
            reserve_group: false,
            gain: 0,
            jitter_ms: None,
        }
    }
}

impl Call {
    /// The gain to order, if the settings or the path have changed it.
    pub fn revise_gain(&mut self) -> Option<i8> {
        let is_clear = self.path.as_ref().is_some_and(|path| path.is_clear());
        let gain = if is_clear { 0 } else { self.settings.gain };
        (std::mem::replace(&mut self.gain, gain) != gain).then_some(gain)
    }

    /// Whether, with nobody else in its context, it neither needs a speech path nor has one.
    pub fn is_silent_alone(&self) -> bool {
        self.path.is_none()
            && matches!(self.settings.mode, StreamMode::Inactive | StreamMode::SendOnly)
    }
}

impl Termination {
    pub fn new(name: TerminationId, port: Port, bearer: Bearer, abilities: Abilities) -> Self {
        Self {
            name,
            port,
            bearer,
            abilities,
            context: ContextId::NULL,
            service: Service {
                ordered: ServiceState::InService,
                pending: None,
                trunk_is_lost: false,
            },
            line: LineEvent::Idle,
            since: Serial::default(),
            call: Call::default(),
        }
    }

    pub fn service_state(&self) -> ServiceState {
        if self.service.trunk_is_lost { ServiceState::OutOfService } else { self.service.ordered }
    }

    /// Whether CHOOSE may take it.
    pub fn is_free(&self) -> bool {
        self.context == ContextId::NULL
            && self.service_state() == ServiceState::InService
            && matches!(self.line, LineEvent::Idle | LineEvent::Unblock)
    }

    pub fn session(&self) -> Option<&Session> {
        match &self.bearer {
            Bearer::Timeslot(_) => None,
            Bearer::Rtp(session) => Some(session),
        }
    }

    pub fn member(&self) -> Member {
        let format = match &self.bearer {
            Bearer::Timeslot(format) => *format,
            Bearer::Rtp(session) => session.format(),
        };
        let Settings { mode, clear, .. } = self.call.settings;
        Member { mode, clear, format, path: self.call.path.clone() }
    }
}
