//! What the media threads and RTP sessions report: Notifies (7.2.7), and the state kept for audits.

use std::time::{Duration, Instant, SystemTime};

use megaco::digit_map::Method;
use megaco::{Command, CommandRequest, ErrorCode, ObservedEvent, ObservedEvents, RequestId};
use tracing::{debug, info, warn};

use super::gateway::Gateway;
use super::rtp::RtpEvent;
use super::termination::{Bearer, Call, Settings};
use super::terminations::Key;
use super::{observed, package};
use crate::media::Samples;
use crate::media::order::Serial;
use crate::media::plan::{EventPlan, Family};
use crate::media::report::{Change, News, Report};
use crate::signalling::line::{LineEvent, LineFailure};

const RTP_POLL: Duration = Duration::from_millis(250);

impl Gateway {
    /// Reads all that the media threads have to say.
    pub fn handle_reports(&mut self) {
        while let Some(report) = self.media.poll_report() {
            match report {
                Report::Termination { port, after, news } => {
                    if let Some(key) = self.terminations.at_port(port) {
                        self.handle_news(key, after, news);
                    }
                }
                Report::Trunk { trunk, alarm } => self.handle_alarm(trunk, alarm),
                // It came back to be freed here.
                Report::Spent { .. } => {}
            }
        }
    }

    fn handle_news(&mut self, key: Key, after: Serial, news: News) {
        let termination = &mut self.terminations[key];
        let name = &termination.name;
        match news {
            News::Line(line) => self.handle_line(key, after, line),
            News::Recognised { .. } | News::Completed { .. } if after < termination.since => {
                debug!(termination = %name, "an event of a subtracted call is not notified");
                self.counters.events_outdated += 1;
            }
            _ if after < termination.since => {}
            News::Changed(change) => mirror(&mut termination.call, after, change),
            News::Recognised { plan, index, observed, at } => {
                let event = observed::event(plan.source.package(index), &observed);
                debug!(termination = %name, event = %event.name, parameters = ?event.parameters);
                self.notify_recognised(key, &plan, event, after, at);
            }
            News::Completed { plan, index, digits, timer, method, at } => {
                info!(termination = %name, ?method, symbols = digits.len(), "digit map completed");
                debug!(termination = %name, %digits, "dialled");
                *match method {
                    Method::Unambiguous => &mut self.counters.unambiguous_matches,
                    Method::Full => &mut self.counters.full_matches,
                    Method::Partial => &mut self.counters.partial_matches,
                } += 1;
                let family = plan.source.package(index).and_then(package::family);
                let family = family.unwrap_or(Family::Mf);
                let event = observed::completion(family, &digits, timer, Some(method));
                self.notify_recognised(key, &plan, event, after, at);
            }
            News::EventBufferFull => {
                warn!(termination = %name, "an event was lost: the event buffer is full");
                self.counters.event_buffer_overflows += 1;
                let request_id = termination.call.request_id();
                // The grammar has no Notify without an event.
                let event = stamped(observed::temporary_failure(), SystemTime::now());
                self.notify(key, request_id, event, Some(ErrorCode::EVENT_BUFFER_FULL));
            }
        }
    }

    fn handle_line(&mut self, key: Key, after: Serial, line: Result<LineEvent, LineFailure>) {
        let termination = &mut self.terminations[key];
        let event = match line {
            Ok(event) => event,
            Err(failure) => {
                warn!(termination = %termination.name, "line failure: {failure}");
                self.counters.line_failures += 1;
                return;
            }
        };
        info!(termination = %termination.name, ?event, "line");
        if event == LineEvent::Idle && after >= termination.call.ordered.next {
            termination.call.settings.next = Settings::default().next;
        }
        if event != LineEvent::Meter {
            termination.line = event;
            self.terminations.refresh(key);
        }
    }

    /// Events that one descriptor recognised at one moment go in one Notify.
    fn notify_recognised(
        &mut self,
        key: Key,
        plan: &EventPlan,
        event: ObservedEvent,
        after: Serial,
        at: Samples,
    ) {
        let event = stamped(event, self.media.wall_time(at));
        let moment = Some((self.terminations[key].port, after, at));
        let request_id = plan.source.request_id();
        match self.requests.back_mut().map(|request| &mut request.command.command) {
            Some(Command::Notify(open, _))
                if self.open_notify == moment && open.request_id == request_id =>
            {
                open.events.push(event);
                self.counters.events_notified += 1;
            }
            _ => self.notify(key, request_id, event, None),
        }
        self.open_notify = moment;
    }

    fn notify(
        &mut self,
        key: Key,
        request_id: RequestId,
        event: ObservedEvent,
        error: Option<ErrorCode>,
    ) {
        let termination = &self.terminations[key];
        let observed = ObservedEvents { request_id, events: vec![event] };
        let notify = Command::Notify(observed, error.map(|code| Box::new(code.into())));
        self.request(termination.context, CommandRequest::new(termination.name.clone(), notify));
    }

    pub(super) fn start_rtp_polls(&mut self, now: Instant) {
        self.rtp_poll.get_or_insert(now + RTP_POLL);
    }

    /// Lets each RTP session send its RTCP, and notifies what it has noticed if that is requested.
    pub(super) fn poll_rtp(&mut self, now: Instant) {
        if self.rtp_poll.take_if(|due| *due <= now).is_none() {
            return;
        }
        for key in Vec::from_iter(self.terminations.rtp_keys()) {
            self.start_rtp_polls(now);
            let termination = &mut self.terminations[key];
            let Bearer::Rtp(session) = &mut termination.bearer else { continue };
            let plan = termination.call.events.as_ref();
            let watch = plan.map(|plan| plan.source.network).unwrap_or_default();
            let request_id = termination.call.request_id();
            for event in session.poll(now, watch.quality.map(|(_, threshold)| threshold)) {
                let package = match event {
                    RtpEvent::NetworkFailure(_) => watch.failure,
                    RtpEvent::QualityAlert(_) => watch.quality.map(|(package, _)| package),
                    RtpEvent::PayloadTransition(_) => watch.payload,
                };
                info!(termination = %self.terminations[key].name, ?event, "RTP");
                if let Some(package) = package {
                    let event = stamped(observed::network(package, event), SystemTime::now());
                    self.notify(key, request_id, event, None);
                }
            }
        }
    }
}

impl Call {
    /// That of the active Events descriptor.
    pub(super) fn request_id(&self) -> RequestId {
        self.events.as_ref().map(|plan| plan.source.request_id()).unwrap_or_default()
    }
}

pub fn stamped(event: ObservedEvent, time: SystemTime) -> ObservedEvent {
    ObservedEvent { timestamp: Some(time.into()), ..event }
}

fn mirror(call: &mut Call, after: Serial, change: Change) {
    match change {
        Change::Events(_) | Change::Dialled(_) if after < call.ordered.events => {}
        Change::Signals(_) if after < call.ordered.signals => {}
        Change::Events(plan) => call.events = Some(plan),
        Change::Dialled(dialled) => call.dialled = dialled,
        Change::Signals(signals) => call.signals = signals,
        Change::Buffered(observed, at) => call.buffered.push((observed, at)),
        Change::BufferCut(left) => {
            call.buffered.drain(..call.buffered.len().saturating_sub(left.into()));
        }
    }
}
