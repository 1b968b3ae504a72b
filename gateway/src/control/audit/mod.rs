//! AuditValue and AuditCapabilities (7.2.5, 7.2.6), and the audits that other commands carry.

mod capabilities;
mod items;
mod statistics;
mod union;
mod values;

use std::time::Instant;

use megaco::{Audit, AuditItem, Command, Descriptor, DescriptorKind};

pub use self::items::{add_to_reply, check};
pub use self::statistics::choose_statistics;
pub use self::union::Union;
use super::gateway::Gateway;
use super::package::Abilities;
use super::targets::Target;
use super::terminations::Key;
use super::{Outcome, refuse};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    Values,
    Capabilities,
}

impl Gateway {
    pub(super) fn audit(
        &self,
        target: Target,
        view: View,
        audit: &Audit,
        now: Instant,
    ) -> Outcome<Vec<Descriptor>> {
        check(audit)?;
        let mut kinds = audit.descriptors.iter().chain(audit.items.iter().map(items::kind));
        let has_no_capabilities = |kind: &DescriptorKind| {
            matches!(kind, DescriptorKind::DigitMap | DescriptorKind::Packages)
        };
        if let Some(kind) = kinds.find(has_no_capabilities).filter(|_| view == View::Capabilities) {
            refuse!(ILLEGAL_DESCRIPTOR, "AuditCapabilities cannot ask for {kind}");
        }
        let mut reply = self.whole_descriptors(target, view, audit, now);
        for item in &audit.items {
            add_to_reply(&mut reply, self.audit_item(target, view, item, now)?);
        }
        Ok(reply)
    }

    /// The audit of an Add, Modify, Move or Subtract, once it has passed [`check`]. The command
    /// stands, so an item that is not there is left out where AuditValue would fail.
    pub(super) fn audit_along(
        &self,
        target: Target,
        audit: &Audit,
        now: Instant,
    ) -> Vec<Descriptor> {
        let mut reply = self.whole_descriptors(target, View::Values, audit, now);
        let found =
            audit.items.iter().flat_map(|item| self.audit_item(target, View::Values, item, now));
        found.for_each(|descriptor| add_to_reply(&mut reply, descriptor));
        reply
    }

    /// Whether a termination meets the selection, if any, of an audit command (version 3).
    pub(super) fn is_selected(&self, key: Key, command: &Command) -> bool {
        let (Command::AuditValue(audit) | Command::AuditCapabilities(audit)) = command else {
            return true;
        };
        audit.items.iter().all(|item| match item {
            AuditItem::Media(asked) => {
                items::selects(asked, || self.media_values(Target::Existing(key)))
            }
            _ => true,
        })
    }

    fn whole_descriptors(
        &self,
        target: Target,
        view: View,
        audit: &Audit,
        now: Instant,
    ) -> Vec<Descriptor> {
        let mut reply = Vec::new();
        for kind in audit.descriptors.iter() {
            let before = reply.len();
            self.describe(target, view, kind, now, &mut reply);
            if reply.len() == before {
                reply.push(Descriptor::Empty(kind));
            }
        }
        reply
    }

    fn audit_item(
        &self,
        target: Target,
        view: View,
        item: &AuditItem,
        now: Instant,
    ) -> Outcome<Descriptor> {
        let mut whole = Vec::new();
        self.describe(target, view, items::kind(item), now, &mut whole);
        match whole.into_iter().find_map(|descriptor| items::select(item, descriptor, view)) {
            Some(descriptor) => Ok(descriptor),
            None => refuse!(AUDITED_ITEM_MISSING, "{} does not hold the item", items::kind(item)),
        }
    }

    /// Adds nothing for an empty descriptor, and one for each digit map.
    fn describe(
        &self,
        target: Target,
        view: View,
        kind: DescriptorKind,
        now: Instant,
        reply: &mut Vec<Descriptor>,
    ) {
        match view {
            View::Values => self.values(target, kind, now, reply),
            View::Capabilities => reply.extend(self.capabilities(target, kind)),
        }
    }

    fn abilities(&self, target: Target) -> Abilities {
        match target {
            Target::Existing(key) => self.terminations[key].abilities,
            Target::Root | Target::NewRtp => Abilities::ROOT,
        }
    }
}

/// The descriptor that `make` makes of a list, unless that is empty.
fn unless_empty<T>(list: Vec<T>, make: impl FnOnce(Vec<T>) -> Descriptor) -> Option<Descriptor> {
    (!list.is_empty()).then(|| make(list))
}
