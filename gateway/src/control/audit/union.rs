//! The one reply that `W-` asks for, however many terminations a wildcard matched (6.3.4).

use std::ops::ControlFlow::{self, Continue};

use megaco::{CommandReply, CommandRequest, Descriptor, ErrorCode};

use crate::control::replies::Replies;

/// Past this many different descriptors, a union is no summary and would fit no message.
const MAX_DESCRIPTORS: usize = 256;

#[derive(Default)]
pub struct Union {
    /// `None` until a termination has succeeded.
    descriptors: Option<Vec<Descriptor>>,
    failures: Vec<CommandReply>,
}

impl Union {
    pub fn add(&mut self, reply: CommandReply) {
        if reply.first_error().is_some() {
            return self.failures.push(reply);
        }
        let union = self.descriptors.get_or_insert_default();
        for descriptor in reply.descriptors {
            if union.len() <= MAX_DESCRIPTORS {
                merge(union, descriptor);
            }
        }
    }

    /// The union under the wildcard, then each failure under its own termination.
    pub fn answer(self, request: &CommandRequest, replies: &mut Replies) -> ControlFlow<()> {
        let union = self.descriptors.map(|mut descriptors| {
            if descriptors.len() > MAX_DESCRIPTORS {
                descriptors = vec![Descriptor::Error(ErrorCode::REPLY_TOO_LARGE.into())];
            }
            CommandReply::new(request.command.kind(), request.terminations.clone(), descriptors)
        });
        for reply in union.into_iter().chain(self.failures) {
            replies.measure()?;
            replies.push(reply);
        }
        Continue(())
    }
}

/// Adds a descriptor. Lists are joined; any other stands beside those of its kind that differ from
/// it, as an alternative (7.2.5).
pub fn merge(union: &mut Vec<Descriptor>, new: Descriptor) {
    if union.contains(&new) {
        return;
    }
    for old in union.iter_mut() {
        match (old, &new) {
            (Descriptor::Packages(old), Descriptor::Packages(new)) => return join(old, new),
            (Descriptor::Events(old), Descriptor::Events(new))
                if old.request_id == new.request_id && old.events.len() < MAX_DESCRIPTORS =>
            {
                return join(&mut old.events, &new.events);
            }
            (Descriptor::Signals(old), Descriptor::Signals(new)) if old.len() < MAX_DESCRIPTORS => {
                return join(old, new);
            }
            (Descriptor::EventBuffer(old), Descriptor::EventBuffer(new))
                if old.len() < MAX_DESCRIPTORS =>
            {
                return join(old, new);
            }
            // A statistic may appear only once in a descriptor.
            (Descriptor::Statistics(old), Descriptor::Statistics(new))
                if new
                    .iter()
                    .all(|one| old.iter().all(|other| other.name != one.name || other == one)) =>
            {
                return join(old, new);
            }
            _ => {}
        }
    }
    union.push(new);
}

pub fn join<T: PartialEq + Clone>(list: &mut Vec<T>, more: &[T]) {
    for entry in more {
        if !list.contains(entry) {
            list.push(entry.clone());
        }
    }
}
