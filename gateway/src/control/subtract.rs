//! Subtract (7.2.3).

use std::time::Instant;

use megaco::{Audit, ContextId, Descriptor, DescriptorKind};
use tracing::{info, warn};

use super::gateway::Gateway;
use super::targets::Target;
use super::termination::{Bearer, Call, Termination};
use super::terminations::Key;
use super::{Outcome, audit};
use crate::media::order::{Action, Port};

impl Gateway {
    /// With `W-`, statistics come only if they are asked for: their union is as long as their list.
    pub(super) fn subtract(
        &mut self,
        key: Key,
        audit: Option<&Audit>,
        wildcard_reply: bool,
        now: Instant,
    ) -> Outcome<Vec<Descriptor>> {
        audit.map_or(Ok(()), audit::check)?;
        self.check_queues(true)?;
        let default = Audit::new((!wildcard_reply).then_some(DescriptorKind::Statistics));
        let reply = self.audit_along(Target::Existing(key), audit.unwrap_or(&default), now);
        self.release(key);
        Ok(reply)
    }

    /// Subtracts every termination, as when the controller restarts the gateway as a whole.
    pub fn release_all(&mut self) {
        let contexts = self.contexts.iter();
        let keys: Vec<Key> = contexts.flat_map(|(_, context)| context.members.clone()).collect();
        for key in keys {
            if let Err(error) = self.check_queues(true) {
                warn!(contexts = self.contexts.len(), "not every call could be released: {error}");
                return;
            }
            self.release(key);
        }
    }

    fn release(&mut self, key: Key) {
        let termination = &mut self.terminations[key];
        let context = std::mem::replace(&mut termination.context, ContextId::NULL);
        info!(%context, termination = %termination.name, "Subtract");
        if let Port::Timeslot { .. } = termination.port {
            termination.since = self.media.send(termination.port, Action::Reset);
            termination.call = Call::default();
            self.end_graceful_wait(key);
            self.terminations.refresh(key);
        } else {
            self.cancel_pending_service(key);
            if let Some(Termination { bearer: Bearer::Rtp(session), .. }) =
                self.terminations.remove(key)
            {
                self.last_rtp_close = session.close(&mut self.media);
            }
        }
        self.contexts.leave(context, key);
        self.connect_context(context);
    }
}
