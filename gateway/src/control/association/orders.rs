//! ServiceChange on ROOT from the controller: handoff, restart, and withdrawal from service (7.2.8).

use std::time::{Duration, Instant};

use megaco::{
    ActionReply, ActionRequest, Command, CommandKind, ErrorCode, ErrorDescriptor, ServiceChange,
    ServiceChangeMethod as Method, TerminationId,
};
use tracing::info;

use super::registration::{Cause, Phase, Turn};
use super::{Association, Calls};

/// The controller is taking the whole gateway out of service, gracefully.
#[derive(Clone, Copy)]
pub struct Withdrawal {
    /// `None`: when the last call has ended.
    pub deadline: Option<Instant>,
}

/// The transaction's ServiceChange on ROOT, if it has one.
pub fn find(actions: &[ActionRequest]) -> Option<&ServiceChange> {
    actions.iter().flat_map(|action| &action.commands).find_map(|request| match &request.command {
        Command::ServiceChange(services) if is_root(&request.terminations) => Some(&**services),
        _ => None,
    })
}

/// Whether the transaction got as far as that command, and it succeeded.
pub fn was_reached(replies: &[ActionReply]) -> bool {
    let mut commands = replies.iter().flat_map(|action| &action.commands);
    commands
        .find(|reply| reply.kind == CommandKind::ServiceChange && is_root(&reply.terminations))
        .is_some_and(|reply| reply.first_error().is_none())
}

fn is_root(terminations: &[TerminationId]) -> bool {
    terminations.iter().any(TerminationId::is_root)
}

pub fn check(order: &ServiceChange, from_controller: bool) -> Result<(), ErrorDescriptor> {
    if !from_controller {
        let text = "only the current controller may change the service of ROOT";
        return Err(ErrorDescriptor::new(ErrorCode::UNAUTHORIZED, text));
    }
    if let Method::Failover | Method::Extension(_) = order.method {
        let text = "this ServiceChange method is not taken from a controller";
        return Err(ErrorDescriptor::new(ErrorCode::NOT_IMPLEMENTED, text));
    }
    Ok(())
}

impl Association {
    /// The reply has been queued, so it leaves before anything that this causes.
    pub(super) fn obey(&mut self, now: Instant, order: &ServiceChange, calls: &mut impl Calls) {
        let Phase::Registered(controller) = self.phase else { return };
        let reason = order.reason_code();
        info!(method = ?order.method, reason, "the controller changes the service of ROOT");
        match (&order.method, reason) {
            (Method::HandOff, _) => {
                let cause = Cause::HandOff { from: controller.address };
                self.leave(now, cause, Turn::Last, order.mgc_id.clone());
            }
            (Method::Forced, _) => self.start_cold(now, Turn::Last, calls),
            (Method::Graceful, _) => {
                let delay = order.delay.filter(|&seconds| seconds > 0);
                let deadline = delay.map(|seconds| now + Duration::from_secs(seconds.into()));
                self.withdrawal = Some(Withdrawal { deadline });
                calls.set_draining(true);
            }
            (Method::Restart, Some(901)) => self.start_cold(now, Turn::First, calls),
            (Method::Restart, Some(902)) => self.leave(now, Cause::WarmBoot, Turn::First, None),
            (Method::Restart, _) => self.cancel_withdrawal(calls),
            _ => {}
        }
        if let Some(address) = &order.address {
            self.send_requests_to(address);
        }
    }

    pub(super) fn advance_withdrawal(&mut self, now: Instant, calls: &mut impl Calls) {
        let Some(Withdrawal { deadline }) = self.withdrawal else { return };
        if calls.contexts() == 0 || deadline.is_some_and(|deadline| deadline <= now) {
            self.start_cold(now, Turn::Last, calls);
        }
    }

    pub(super) fn cancel_withdrawal(&mut self, calls: &mut impl Calls) {
        if self.withdrawal.take().is_some() {
            calls.set_draining(self.shutdown.is_some());
        }
    }

    /// Ends every call, and offers the gateway afresh.
    fn start_cold(&mut self, now: Instant, turn: Turn, calls: &mut impl Calls) {
        self.cancel_withdrawal(calls);
        calls.release_all();
        self.leave(now, Cause::ColdBoot, turn, None);
        // The controller may have been lost first; the next one must still learn that no call is left.
        self.search.cause = Cause::ColdBoot;
        self.queue.clear();
    }
}
