//! Add, Modify and Move (7.2.1, 7.2.2, 7.2.4). A command is checked and compiled whole before any
//! of it is applied, and applying it cannot fail.

use std::time::Instant;

use megaco::{
    CommandKind, ContextId, Descriptor, ItemName, Media, ServiceState, Stream, TerminationId,
};
use tracing::{debug, info};

use super::action::Scope;
use super::compile::{Compiler, Descriptors, MapChange, MediaChange};
use super::context::MAX_MEMBERS;
use super::gateway::Gateway;
use super::package::Abilities;
use super::rtp::{self, Prepared};
use super::targets::Target;
use super::termination::{Bearer, Settings, Termination};
use super::terminations::Key;
use super::{Outcome, audit, refuse};
use crate::media::order::{Action, Program, Serial};
use crate::media::plan::Trigger;

/// One command's changes to one termination, ready to be applied.
struct Amendment<'a> {
    media: MediaChange<'a>,
    abilities: Abilities,
    digit_map: Option<MapChange>,
    statistics: Option<Vec<ItemName>>,
    program: Program,
}

impl Gateway {
    pub(super) fn amend(
        &mut self,
        kind: CommandKind,
        target: Target,
        name: &TerminationId,
        descriptors: &[Descriptor],
        scope: &mut Scope,
    ) -> Outcome<Vec<Descriptor>> {
        let existing = match target {
            Target::Existing(key) => Some(key),
            Target::Root | Target::NewRtp => None,
        };
        let descriptors = Descriptors::sort(descriptors)?;
        let joins = existing.is_none_or(|key| self.terminations[key].context != scope.context);
        let preferred = self.has_preference(scope);
        if joins {
            self.check_joining(existing, scope, preferred)?;
        }
        self.check_queues(preferred)?;
        let (amendment, session) = self.prepare(existing, &descriptors)?;

        let chosen = session.as_ref().and_then(|session| chosen_media(session, &amendment.media));
        let key = match (existing, session) {
            (Some(key), session) => {
                if let (Bearer::Rtp(own), Some(new)) = (&mut self.terminations[key].bearer, session)
                {
                    own.modify(new, &mut self.media);
                }
                key
            }
            (None, Some(session)) => self.open_rtp(name, session, amendment.abilities, scope.now),
            (None, None) => refuse!(INTERNAL_FAILURE, "no session was prepared for {name}"),
        };
        self.apply(key, amendment, &descriptors);
        if joins {
            self.join(key, scope, preferred);
            info!(context = %scope.context, termination = %name, "{kind}");
        } else {
            debug!(context = %scope.context, termination = %name, "{kind}");
        }
        match scope.context {
            _ if !joins && descriptors.media.is_none() => {}
            ContextId::NULL => self.connect(ContextId::NULL, &[key]),
            context => self.connect_context(context),
        }
        let audit = |audit| self.audit_along(Target::Existing(key), audit, scope.now);
        let mut reply = descriptors.audit.map(audit).unwrap_or_default();
        if let Some(chosen) = chosen {
            audit::add_to_reply(&mut reply, chosen);
        }
        Ok(reply)
    }

    fn check_joining(&mut self, key: Option<Key>, scope: &Scope, preferred: bool) -> Outcome<()> {
        if let Some(termination) = key.map(|key| &self.terminations[key])
            && termination.service_state() == ServiceState::OutOfService
        {
            refuse!(NOT_READY, "{} is out of service", termination.name);
        }
        match self.contexts.get(scope.context) {
            None => self.check_admission(preferred, scope.now),
            Some(context) if context.members.is_full() => {
                refuse!(CONTEXT_FULL, "a context holds at most {MAX_MEMBERS} terminations")
            }
            Some(_) => Ok(()),
        }
    }

    /// Changes nothing. Without `existing`, it is for a new RTP termination.
    fn prepare<'a>(
        &mut self,
        existing: Option<Key>,
        descriptors: &Descriptors<'a>,
    ) -> Outcome<(Amendment<'a>, Option<Prepared>)> {
        let termination = existing.map(|key| &self.terminations[key]);
        let mut abilities = termination.map_or(Abilities::of_rtp(None), |found| found.abilities);
        let settings = termination.map_or_else(Settings::default, |found| found.call.settings);
        let media = MediaChange::new(descriptors.media, settings, abilities, &self.limits)?;

        let current = termination.and_then(Termination::session);
        let mut session = None;
        if termination.is_none() || current.is_some() && descriptors.media.is_some() {
            let prepared = self.rtp.prepare(current, &rtp_request(&media), &mut self.media)?;
            abilities = Abilities::of_rtp(prepared.provision());
            session = Some(prepared);
        }
        media.check_next(abilities)?;

        let mut compiler = Compiler {
            keeper: self.media.keeper(),
            cache: &mut self.map_cache,
            abilities,
            stream: media.settings.stream,
            own_maps: termination.map(|found| &found.call.digit_maps),
            root_maps: &self.root.digit_maps,
            map_change: None,
        };
        compiler.define_map(descriptors.digit_map)?;
        let new = media.settings;
        let sets_state = descriptors.media.is_some_and(|media| media.termination_state.is_some());
        let program = Program {
            signals: descriptors.signals.map(|signals| compiler.signals(signals)).transpose()?,
            events: descriptors.events.map(|events| compiler.events(events)).transpose()?,
            event_buffer: descriptors
                .event_buffer
                .map(|specs| compiler.buffer(specs))
                .transpose()?,
            lock_step: (new.lock_step != settings.lock_step).then_some(new.lock_step),
            // The media thread changes this too, so it is sent even if it seems unchanged.
            next: sets_state.then_some(new.next),
            gain: None,
        };
        let digit_map = compiler.map_change;
        let statistics = descriptors.statistics.map(|s| audit::choose_statistics(s, abilities));
        let statistics = statistics.transpose()?;
        descriptors.audit.map_or(Ok(()), audit::check)?;
        Ok((Amendment { media, abilities, digit_map, statistics, program }, session))
    }

    fn open_rtp(
        &mut self,
        name: &TerminationId,
        prepared: Prepared,
        abilities: Abilities,
        now: Instant,
    ) -> Key {
        let session = self.rtp.open(prepared, &mut self.media);
        let port = session.port();
        let mut termination =
            Termination::new(name.clone(), port, Bearer::Rtp(Box::new(session)), abilities);
        termination.since = Serial(self.last_rtp_close.0 + 1);
        self.start_rtp_polls(now);
        self.terminations.insert(termination)
    }

    fn apply(&mut self, key: Key, amendment: Amendment, descriptors: &Descriptors) {
        let Amendment { media, abilities, digit_map, statistics, mut program } = amendment;
        if let Some(state) = media.service_state {
            self.order_service(key, state);
        }
        let termination = &mut self.terminations[key];
        termination.abilities = abilities;
        let call = &mut termination.call;
        call.settings = media.settings;
        program.gain = call.revise_gain();
        if let Some(change) = digit_map {
            call.digit_maps.apply(change);
        }
        if let Some(specs) = descriptors.event_buffer {
            call.event_buffer = specs.to_vec();
        }
        if statistics.is_some() {
            call.statistics = statistics;
        }

        let (signals, events) = (program.signals.clone(), program.events.clone());
        let sets_next = program.next.is_some();
        let sets_more = program.event_buffer.is_some() || program.lock_step.is_some();
        if !(signals.is_some()
            || events.is_some()
            || sets_next
            || sets_more
            || program.gain.is_some())
        {
            return;
        }
        let serial = self.media.send(termination.port, Action::Program(program));
        if sets_next {
            call.ordered.next = serial;
        }
        if let Some(mut signals) = signals {
            // KeepActive starts nothing. The media thread will say what it has kept playing.
            let playing = || call.signals.iter().flat_map(|old| &old.signals);
            signals.retain(|new| {
                !new.keep_active || playing().any(|old| old.sounds == new.signals[0].sounds)
            });
            (call.signals, call.ordered.signals) = (signals, serial);
        }
        if let Some(events) = events {
            call.dialled = events.events.iter().find_map(|event| match event.trigger {
                Trigger::Completion(family, _) => Some((family, Default::default())),
                _ => None,
            });
            (call.events, call.ordered.events) = (Some(events), serial);
        }
    }

    /// Brings a termination into the action's context, which it creates if that is CHOOSE.
    fn join(&mut self, key: Key, scope: &mut Scope, preferred: bool) {
        if scope.context == ContextId::CHOOSE {
            scope.context = self.contexts.create(scope.action.properties.as_deref());
            self.admission.count(preferred, scope.now);
            self.counters.contexts_created += 1;
        }
        let termination = &mut self.terminations[key];
        let left = std::mem::replace(&mut termination.context, scope.context);
        termination.call.began.get_or_insert(scope.now);
        self.terminations.refresh(key);
        if left != ContextId::NULL {
            self.contexts.leave(left, key);
            self.connect_context(left);
        }
        if let Some(context) = self.contexts.get_mut(scope.context) {
            context.members.push(key);
            context.apply_topology(scope, &self.terminations);
        }
    }
}

fn rtp_request<'a>(media: &MediaChange<'a>) -> rtp::Request<'a> {
    let Settings { reserve_value, reserve_group, mode, jitter_ms, system, .. } = media.settings;
    let MediaChange { local, remote, .. } = *media;
    rtp::Request { local, remote, reserve_value, reserve_group, mode, jitter_ms, system }
}

/// The descriptions in which the gateway chose something, and which it must return (7.1.8).
fn chosen_media(session: &Prepared, change: &MediaChange) -> Option<Descriptor> {
    let (local, remote) = (session.local().map(<[_]>::to_vec), session.remote().map(<[_]>::to_vec));
    (local.is_some() || remote.is_some()).then(|| {
        let stream = Stream { id: change.written_stream, local, remote, ..Stream::default() };
        Descriptor::Media(Media { termination_state: None, streams: vec![stream] })
    })
}
