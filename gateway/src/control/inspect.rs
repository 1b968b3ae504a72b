//! Answers an operator's questions from the control thread's state.

use megaco::{ContextId, Mid, ServiceState, TerminationId};
use mfgw_dsp::Law;

use super::association::{State, Status};
use super::gateway::Gateway;
use super::termination::Termination;
use crate::config::Config;
use crate::media::Tap;
use crate::media::order::{Action, Port};
use crate::observe::recording::{self, Feed};
use crate::observe::snapshot::{
    Controller, Counters, Health, MediaThread, Registration, Snapshot, TimeslotState, Trunk,
};
use crate::observe::{NotTapped, log};
use crate::signalling::line::LineEvent;

/// Keeps what the answers need of the configuration.
pub struct Inspector {
    mid: String,
    /// Each trunk's law and the numbers of its timeslots.
    trunks: Vec<(Law, Vec<u8>)>,
}

impl Inspector {
    pub fn new(config: &Config, mid: &Mid) -> Self {
        let trunks = config.trunks.iter().map(|it| (it.provision.law, it.timeslots.clone()));
        Self { mid: mid.to_string(), trunks: trunks.collect() }
    }

    pub fn snapshot(&self, gateway: &mut Gateway, association: &Status) -> Snapshot {
        let traffic = gateway.media.rtp().traffic();
        let (media, terminations) = (gateway.media(), gateway.terminations());
        let trunks = terminations.trunks().iter().zip(media.links()).zip(&self.trunks);
        let trunks = trunks.map(|((trunk, (name, link)), (_, numbers))| {
            let states = trunk.keys().map(|key| state(&terminations[key]));
            Trunk::read(name, link, numbers.iter().copied().zip(states))
        });
        let threads = media.counters().map(|thread| MediaThread::read(thread, media.epoch()));
        let mut snapshot = Snapshot {
            version: env!("CARGO_PKG_VERSION").into(),
            mid: self.mid.clone(),
            uptime_s: media.epoch().elapsed().as_secs(),
            health: Health::Ok,
            alarms: Vec::new(),
            controller: controller(association),
            contexts: gateway.contexts(),
            context_limit: gateway.limits.contexts,
            overload_percent: gateway.admission.reduction(),
            rtp_terminations: traffic.terminations,
            rtp_packets_lost: traffic.packets_lost,
            media_threads: threads.collect(),
            counters: Counters {
                rtp_packets_sent: traffic.packets_sent,
                rtp_packets_unsent: traffic.send_failures,
                rtp_packets_received: traffic.packets_received,
                rtp_packets_late: traffic.late,
                rtp_packets_invalid: traffic.invalid,
                rtp_strangers: traffic.foreign,
                ..counters(gateway, association)
            },
            trunks: trunks.collect(),
        };
        snapshot.judge();
        snapshot
    }

    /// Has a timeslot's samples copied to `feed`, until that is no longer read.
    pub fn tap(&self, gateway: &mut Gateway, name: &str, feed: Feed) -> Result<Law, NotTapped> {
        let name = TerminationId::from(name);
        let key = gateway.terminations.find(&name).ok_or(NotTapped::Unknown)?;
        let port @ Port::Timeslot { trunk, channel } = gateway.terminations[key].port else {
            return Err(NotTapped::Unknown);
        };
        if !gateway.media.has_room(1) {
            return Err(NotTapped::Overloaded);
        }
        gateway.media.send(port, Action::Record(Box::new(Tap::new(channel, feed))));
        Ok(self.trunks[usize::from(trunk.0)].0)
    }
}

fn state(termination: &Termination) -> TimeslotState {
    let call = &termination.call;
    match termination.service_state() {
        ServiceState::OutOfService => TimeslotState::OutOfService,
        ServiceState::Test => TimeslotState::Test,
        _ if termination.line == LineEvent::Block => TimeslotState::Blocked,
        _ if call.dialled.is_some() => TimeslotState::Collecting,
        _ if !call.signals.is_empty() => TimeslotState::Sending,
        _ if termination.context != ContextId::NULL => TimeslotState::InCall,
        _ if termination.is_free() => TimeslotState::Idle,
        _ => TimeslotState::Seized,
    }
}

fn controller(association: &Status) -> Controller {
    Controller {
        state: match association.state {
            State::Registering => Registration::Registering,
            State::Registered => Registration::Registered,
            State::Stopping => Registration::Stopping,
        },
        address: association.controller,
        h248_version: association.version.map(|version| version as u8),
        queued_requests: association.queued_requests,
    }
}

/// All but those of RTP.
fn counters(gateway: &Gateway, association: &Status) -> Counters {
    let (calls, transactions) = (gateway.counters(), &association.transactions);
    Counters {
        registrations: association.registrations,
        controllers_lost: association.controllers_lost,
        messages_received: transactions.messages_received,
        messages_sent: transactions.messages_sent,
        messages_damaged: transactions.damaged_messages,
        messages_unsent: association.unsent_messages,
        strangers: association.strangers,
        requests_received: transactions.requests_received,
        requests_duplicated: transactions.duplicates,
        requests_sent: transactions.requests_sent,
        requests_retransmitted: transactions.retransmissions,
        requests_failed: transactions.requests_failed,
        requests_dropped: association.dropped_requests,
        replies_evicted: transactions.replies_evicted,
        ids_forgotten: transactions.ids_forgotten,
        commands: calls.commands,
        commands_refused: calls.refused_commands,
        contexts_created: calls.contexts_created,
        contexts_refused: calls.contexts_refused,
        events_notified: calls.events_notified,
        events_outdated: calls.events_outdated,
        event_buffer_overflows: calls.event_buffer_overflows,
        matches_unambiguous: calls.unambiguous_matches,
        matches_full: calls.full_matches,
        matches_partial: calls.partial_matches,
        line_failures: calls.line_failures,
        trunk_losses: calls.trunk_losses,
        log_lines_dropped: log::dropped(),
        recording_overflows: recording::overflows(),
        ..Counters::default()
    }
}
