//! Our Notifies and ServiceChanges, kept until some controller has answered them.
//!
//! Each termination has one outstanding at a time, so that loss cannot reorder its digits (9.1).

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Instant;

use megaco::transaction::{Endpoint, SendError};
use megaco::{ActionRequest, CommandRequest, ContextId, TerminationId, TransactionId, Version};

/// The most requests in all, and for one termination. Past either, the newest is dropped.
pub const MAX_QUEUED: usize = 65_536;
pub const MAX_QUEUED_PER_TERMINATION: usize = 256;

/// A request that has cost this many associations is taken to be the cause, and is dropped.
const MAX_BLAME: u8 = 3;

struct Entry {
    context: ContextId,
    command: CommandRequest,
    /// Once it has been sent it keeps its id, so that a controller that did get it sees a repetition.
    id: Option<TransactionId>,
    blame: u8,
}

pub struct Queue {
    window: usize,
    /// Never empty. The first of each is either in `ready` or in `outstanding`.
    entries: HashMap<TerminationId, VecDeque<Entry>>,
    ready: VecDeque<TerminationId>,
    outstanding: HashMap<TransactionId, TerminationId>,
    len: usize,
}

impl Queue {
    /// At most `window` are outstanding, as a burst from every channel would overflow the
    /// controller's socket.
    pub fn new(window: usize) -> Self {
        let (entries, ready, outstanding) = Default::default();
        Self { window, entries, ready, outstanding, len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn holds(&self, termination: &TerminationId) -> bool {
        self.entries.contains_key(termination)
    }

    pub fn awaits(&self, id: TransactionId) -> bool {
        self.outstanding.contains_key(&id)
    }

    /// If there is no room, names the termination whose request is lost.
    pub fn push(
        &mut self,
        context: ContextId,
        command: CommandRequest,
    ) -> Result<(), TerminationId> {
        let termination = command.terminations.first().cloned().unwrap_or_default();
        let waiting = self.entries.get(&termination).map_or(0, VecDeque::len);
        if self.len == MAX_QUEUED || waiting == MAX_QUEUED_PER_TERMINATION {
            return Err(termination);
        }
        if waiting == 0 {
            self.ready.push_back(termination.clone());
        }
        let entry = Entry { context, command, id: None, blame: 0 };
        self.entries.entry(termination).or_default().push_back(entry);
        self.len += 1;
        Ok(())
    }

    /// Sends what may go now. It stops at a request that cannot be sent, and drops that.
    pub fn send(
        &mut self,
        now: Instant,
        to: SocketAddr,
        version: Version,
        endpoint: &mut Endpoint,
    ) -> Result<(), (TerminationId, SendError)> {
        while self.outstanding.len() < self.window
            && let Some(termination) = self.ready.pop_front()
            && let Some(entry) = self.entries.get_mut(&termination).and_then(VecDeque::front_mut)
        {
            let actions = vec![ActionRequest::new(entry.context, vec![entry.command.clone()])];
            let sent = match entry.id {
                None => endpoint.send_request(now, to, version, actions),
                Some(id) => endpoint.resend_request(now, id, to, version, actions).map(|()| id),
            };
            match sent {
                Ok(id) => {
                    entry.id = Some(id);
                    self.outstanding.insert(id, termination);
                }
                Err(error) => {
                    self.pop(&termination);
                    return Err((termination, error));
                }
            }
        }
        Ok(())
    }

    /// Forgets a request that has been answered, and names its termination.
    pub fn finish(&mut self, id: TransactionId) -> Option<TerminationId> {
        self.outstanding.remove(&id).inspect(|termination| self.pop(termination))
    }

    fn pop(&mut self, termination: &TerminationId) {
        let Some(entries) = self.entries.get_mut(termination) else { return };
        entries.pop_front();
        self.len -= 1;
        if entries.is_empty() {
            self.entries.remove(termination);
        } else {
            self.ready.push_back(termination.clone());
        }
    }

    /// Notes that an association ended over this request. Names its termination if it is dropped.
    pub fn blame(&mut self, id: TransactionId) -> Option<TerminationId> {
        let entry = self.entries.get_mut(self.outstanding.get(&id)?)?.front_mut()?;
        entry.blame += 1;
        if entry.blame == MAX_BLAME { self.finish(id) } else { None }
    }

    /// What is outstanding is being refused unrun. Under the same ids it would only fetch the
    /// refusals from the controller's cache again.
    pub fn forget_ids(&mut self) {
        for termination in self.outstanding.values() {
            if let Some(entry) = self.entries.get_mut(termination).and_then(VecDeque::front_mut) {
                entry.id = None;
            }
        }
    }

    /// Takes back what is outstanding, to be sent first next time.
    pub fn recall(&mut self, endpoint: &mut Endpoint) {
        let mut outstanding: Vec<_> = self.outstanding.drain().collect();
        outstanding.sort_unstable();
        for (id, termination) in outstanding.into_iter().rev() {
            endpoint.cancel(id);
            self.ready.push_front(termination);
        }
    }

    /// Call [`Self::recall`] first.
    pub fn clear(&mut self) {
        *self = Self::new(self.window);
    }
}
