//! A transaction's reply as it grows, and the bounds on its size and on the work behind it.

use std::ops::ControlFlow::{self, Break, Continue};

use megaco::{ActionReply, CommandReply, ContextId, Descriptor, ErrorCode};

use super::{Outcome, refuse};

/// How many terminations and contexts one transaction's wildcards may look at. A message can hold
/// thousands of wildcards, and no other call is served while they run.
const MAX_SEARCH: usize = 1_000_000;

pub struct Replies<'a> {
    actions: Vec<ActionReply>,
    room: &'a mut dyn FnMut(&CommandReply) -> bool,
    /// The action whose last command reply `room` has yet to see.
    unmeasured: Option<usize>,
    pub search: Search,
}

/// What is left of [`MAX_SEARCH`].
pub struct Search(usize);

impl Search {
    pub fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.0 = self.0.saturating_sub(steps);
        if self.0 == 0 {
            refuse!(
                INSUFFICIENT_RESOURCES,
                "one transaction's wildcards may search {MAX_SEARCH} terminations"
            );
        }
        Ok(())
    }
}

impl<'a> Replies<'a> {
    pub fn new(room: &'a mut dyn FnMut(&CommandReply) -> bool) -> Self {
        Self { actions: Vec::new(), room, unmeasured: None, search: Search(MAX_SEARCH) }
    }

    pub fn open(&mut self, context: ContextId) {
        if self.actions.last().is_some_and(says_nothing) {
            self.actions.pop();
        }
        self.actions.push(ActionReply::new(context, Vec::new()));
    }

    /// The action that was opened last.
    pub fn current(&mut self) -> &mut ActionReply {
        self.actions.last_mut().expect("an action is opened before it is answered")
    }

    /// Called before each piece of work that may be answered. Breaks if the reply so far is too
    /// large, which is then said at the command that made it so (H.248.8, error 533).
    pub fn measure(&mut self) -> ControlFlow<()> {
        let last = self.unmeasured.take().and_then(|at| self.actions[at].commands.last_mut());
        match last {
            Some(reply) if !(self.room)(reply) => {
                reply.descriptors = vec![Descriptor::Error(ErrorCode::REPLY_TOO_LARGE.into())];
                Break(())
            }
            _ => Continue(()),
        }
    }

    pub fn push(&mut self, reply: CommandReply) {
        self.current().commands.push(reply);
        self.unmeasured = Some(self.actions.len() - 1);
    }

    pub fn finish(mut self) -> Vec<ActionReply> {
        self.actions.retain(|action| !says_nothing(action));
        self.actions
    }
}

/// As when all its commands are answered together, under the context ALL.
fn says_nothing(action: &ActionReply) -> bool {
    action.commands.is_empty() && action.error.is_none() && action.properties.is_none()
}
