//! ROOT, the gateway as a whole (6.2.5): its properties, its events and the global digit maps.

use std::time::{Duration, Instant, SystemTime};

use megaco::packages::ItemKind;
use megaco::{
    Command, CommandRequest, ContextId, Descriptor, EventBufferControl, Events, Media,
    ObservedEvents, RequestId, ServiceState, TerminationId,
};
use tracing::warn;

use super::compile::{self, Compiler, Descriptors, NamedMaps};
use super::gateway::Gateway;
use super::notify::stamped;
use super::package::Abilities;
use super::targets::Target;
use super::{Outcome, audit, observed, refuse};

/// The greatest value of a timer property: an hour.
pub const MAX_TIMER_MS: i64 = 3_600_000;

/// The writable properties of the package `root` (E.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RootTimers {
    pub normal_mg_execution: Duration,
    pub normal_mgc_execution: Duration,
    pub mg_provisional_response: Duration,
    pub mgc_provisional_response: Duration,
    pub mgc_originated_pending_limit: u32,
    pub mg_originated_pending_limit: u32,
}

impl RootTimers {
    fn timer(&mut self, property: &str) -> Option<&mut Duration> {
        match property {
            "normalMGExecutionTime" => Some(&mut self.normal_mg_execution),
            "normalMGCExecutionTime" => Some(&mut self.normal_mgc_execution),
            "MGProvisionalResponseTimerValue" => Some(&mut self.mg_provisional_response),
            "MGCProvisionalResponseTimerValue" => Some(&mut self.mgc_provisional_response),
            _ => None,
        }
    }

    fn limit(&mut self, property: &str) -> Option<&mut u32> {
        match property {
            "MGCOriginatedPendingLimit" => Some(&mut self.mgc_originated_pending_limit),
            "MGOriginatedPendingLimit" => Some(&mut self.mg_originated_pending_limit),
            _ => None,
        }
    }

    pub(super) fn get(mut self, property: &str) -> Option<i64> {
        let ms = self.timer(property).map(|timer| timer.as_millis() as i64);
        ms.or(self.limit(property).map(|&mut limit| limit.into()))
    }

    fn set(&mut self, property: &str, value: u32) {
        if let Some(timer) = self.timer(property) {
            *timer = Duration::from_millis(value.into());
        } else if let Some(limit) = self.limit(property) {
            *limit = value;
        }
    }
}

/// A request for `it/ito` (H.248.14).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inactivity {
    pub request_id: RequestId,
    /// `mit`, where zero turns the timer off. `None` leaves it as provisioned.
    pub limit: Option<Duration>,
}

pub struct Root {
    provisioned: RootTimers,
    pub timers: RootTimers,
    pub events: Events,
    pub inactivity: Option<Inactivity>,
    /// The request for `chp/mgcon`, and the reduction that was last notified under it.
    congestion: Option<(RequestId, u8)>,
    is_overloaded: bool,
    pub digit_maps: NamedMaps,
}

impl Root {
    pub fn new(timers: RootTimers) -> Self {
        Self {
            provisioned: timers,
            timers,
            events: Events::default(),
            inactivity: None,
            congestion: None,
            is_overloaded: false,
            digit_maps: NamedMaps::default(),
        }
    }

    /// The timers after a Media descriptor.
    fn revised_timers(&self, media: &Media) -> Outcome<RootTimers> {
        if !media.streams.is_empty() {
            refuse!(ILLEGAL_DESCRIPTOR, "ROOT has no streams");
        }
        let Some(state) = &media.termination_state else { return Ok(self.timers) };
        if state.buffer_control == Some(EventBufferControl::LockStep)
            || state.service_state.is_some_and(|state| state != ServiceState::InService)
        {
            refuse!(NOT_IMPLEMENTED, "ROOT is always in service, and never in LockStep");
        }
        let mut timers = self.provisioned;
        let scope = megaco::packages::Scope::TerminationState;
        compile::each_property(&state.properties, scope, Abilities::ROOT, |found, value| {
            let value = compile::integer(found.item.name, value, 1..=MAX_TIMER_MS)?;
            timers.set(found.item.name, value as u32);
            Ok(())
        })?;
        Ok(timers)
    }
}

/// The requests for `it/ito` and `chp/mgcon` in an Events descriptor.
fn root_events(events: &Events) -> Outcome<(Option<Inactivity>, Option<RequestId>)> {
    let request_id = events.request_id.unwrap_or_default();
    let (mut inactivity, mut congestion) = (None, None);
    for event in &events.events {
        compile::check_plain(event)?;
        for found in compile::expand(&event.name, &event.parameters, Abilities::ROOT)? {
            if found.item.name == "mgcon" {
                congestion = Some(request_id);
                continue;
            }
            let units = compile::integer_parameter(&event.parameters, "mit", 0..=65_535)?;
            let limit = units.map(|units| Duration::from_millis(10 * units as u64));
            inactivity = Some(Inactivity { request_id, limit });
        }
    }
    Ok((inactivity, congestion))
}

impl Gateway {
    pub(super) fn modify_root(
        &mut self,
        descriptors: &[Descriptor],
        now: Instant,
    ) -> Outcome<Vec<Descriptor>> {
        let descriptors = Descriptors::sort(descriptors)?;
        let timers = descriptors.media.map(|media| self.root.revised_timers(media)).transpose()?;
        let requests = descriptors.events.map(root_events).transpose()?;
        if descriptors.event_buffer.is_some_and(|specs| !specs.is_empty()) {
            refuse!(NOT_IMPLEMENTED, "ROOT has no event buffer");
        }
        for statistic in descriptors.statistics.unwrap_or_default() {
            Abilities::ROOT.find(&statistic.name, ItemKind::Statistic)?;
        }
        let mut compiler = Compiler {
            keeper: self.media.keeper(),
            cache: &mut self.map_cache,
            abilities: Abilities::ROOT,
            stream: None,
            own_maps: Some(&self.root.digit_maps),
            root_maps: &self.root.digit_maps,
            map_change: None,
        };
        // ROOT has no signals, so only an empty descriptor gets past this.
        compiler.signals(descriptors.signals.unwrap_or_default())?;
        compiler.define_map(descriptors.digit_map)?;
        descriptors.audit.map_or(Ok(()), audit::check)?;

        if let Some(change) = compiler.map_change {
            self.root.digit_maps.apply(change);
        }
        self.root.timers = timers.unwrap_or(self.root.timers);
        if let Some((events, (inactivity, congestion))) = descriptors.events.zip(requests) {
            self.root.events = events.clone();
            self.root.inactivity = inactivity;
            self.root.congestion = congestion.map(|request_id| (request_id, 0));
            self.report_congestion();
        }
        let audited = descriptors.audit.map(|audit| self.audit_along(Target::Root, audit, now));
        Ok(audited.unwrap_or_default())
    }

    /// Notifies `chp/mgcon`, if it is requested and the reduction has changed.
    pub(super) fn report_congestion(&mut self) {
        let reduction = self.admission.reduction();
        match (std::mem::replace(&mut self.root.is_overloaded, reduction > 0), reduction) {
            (false, 1..) => warn!("overloaded: new calls are being refused"),
            (true, 0) => warn!("no longer overloaded"),
            _ => {}
        }
        let Some((request_id, notified)) = &mut self.root.congestion else { return };
        if std::mem::replace(notified, reduction) != reduction {
            let events = vec![stamped(observed::congestion(reduction), SystemTime::now())];
            let notify = Command::Notify(ObservedEvents { request_id: *request_id, events }, None);
            self.request(ContextId::NULL, CommandRequest::new(TerminationId::ROOT, notify));
        }
    }
}
