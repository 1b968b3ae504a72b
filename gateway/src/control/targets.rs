//! Which contexts and terminations a command means, wildcards included (6.2, 6.3, 7.2).

use megaco::{
    ActionRequest, Command, CommandKind, CommandRequest, ContextId, Descriptor, TerminationId,
};

use super::action::{Scope, unknown_context};
use super::gateway::Gateway;
use super::replies::Search;
use super::terminations::Key;
use super::{Outcome, context, refuse};

#[derive(Clone, Copy)]
pub enum Target {
    Root,
    Existing(Key),
    /// The RTP termination that an Add is to create.
    NewRtp,
}

/// Spares the usual command, which has one target, an allocation.
pub enum Targets {
    One(Target),
    Many(Vec<Target>),
}

impl Targets {
    pub fn as_slice(&self) -> &[Target] {
        match self {
            Self::One(target) => std::slice::from_ref(target),
            Self::Many(targets) => targets,
        }
    }
}

impl Gateway {
    /// The contexts that ALL stands for: those in which the first command finds a termination.
    pub(super) fn select_contexts(
        &self,
        action: &ActionRequest,
        first: Option<&CommandRequest>,
        search: &mut Search,
    ) -> Outcome<Vec<ContextId>> {
        let ids = first.map_or(&[][..], |first| &first.terminations);
        if let Some(first) = first {
            let kind = first.command.kind();
            ids.iter().try_for_each(|id| check_use(kind, id, ContextId::ALL, ContextId::ALL))?;
        }
        let mut contexts: Vec<ContextId> = match (ids, first) {
            ([id], _) if !id.has_all() && !id.is_root() => {
                vec![self.terminations[self.find(id)?].context]
            }
            (_, first) => {
                search.spend(self.contexts.len())?;
                let is_meant = |&key: &Key| {
                    let name = &self.terminations[key].name;
                    first.is_none_or(|first| {
                        ids.iter().any(|id| id.is_root() || id.matches(name))
                            && self.is_selected(key, &first.command)
                    })
                };
                let all = self.contexts.iter();
                all.filter(|(_, context)| context.members.iter().any(is_meant))
                    .map(|(id, _)| id)
                    .collect()
            }
        };
        contexts.retain(|&id| {
            let audit = action.audit.as_deref();
            self.contexts
                .get(id)
                .is_some_and(|found| audit.is_none_or(|a| context::selects(a, found)))
        });
        if contexts.is_empty() {
            refuse!(NO_WILDCARD_MATCH, "no context matches");
        }
        contexts.sort_unstable();
        Ok(contexts)
    }

    pub(super) fn find_targets(
        &self,
        scope: &Scope,
        id: &TerminationId,
        command: &Command,
        search: &mut Search,
    ) -> Outcome<Targets> {
        check_use(command.kind(), id, scope.context, scope.action.context)?;
        if id.is_root() {
            return Ok(Targets::One(Target::Root));
        }
        let is_specific = !matches!(scope.context, ContextId::NULL | ContextId::CHOOSE);
        if is_specific && self.contexts.get(scope.context).is_none() {
            if scope.action.context == ContextId::ALL {
                refuse!(NO_WILDCARD_MATCH, "nothing is left in context {}", scope.context);
            }
            return Err(unknown_context(scope.context));
        }
        match command {
            Command::Add(descriptors) if id.has_choose() => {
                self.choose(id, descriptors, search).map(Targets::One)
            }
            _ if id.has_all() => self.expand(scope.context, id, command, search).map(Targets::Many),
            _ => {
                let key = self.find(id)?;
                self.check_place(key, command.kind(), scope)?;
                if !self.is_selected(key, command) {
                    refuse!(NO_WILDCARD_MATCH, "{id} does not meet the audit's selection");
                }
                Ok(Targets::One(Target::Existing(key)))
            }
        }
    }

    pub(super) fn find(&self, id: &TerminationId) -> Outcome<Key> {
        match self.terminations.find(id) {
            Some(key) => Ok(key),
            None => refuse!(UNKNOWN_TERMINATION, "there is no termination {id}"),
        }
    }

    /// Whether a named termination is where the command needs it.
    fn check_place(&self, key: Key, kind: CommandKind, scope: &Scope) -> Outcome<()> {
        let (name, context) = (&self.terminations[key].name, self.terminations[key].context);
        match kind {
            CommandKind::Add if context != ContextId::NULL => {
                refuse!(ALREADY_IN_CONTEXT, "{name} is in context {context}")
            }
            CommandKind::Move if context == ContextId::NULL => {
                refuse!(ILLEGAL_ACTION, "{name} is in the null context, which it leaves by Add")
            }
            CommandKind::Add | CommandKind::Move => Ok(()),
            CommandKind::ServiceChange if scope.context == ContextId::NULL => Ok(()),
            _ if context == scope.context => Ok(()),
            _ if scope.action.context == ContextId::ALL => {
                refuse!(NO_WILDCARD_MATCH, "{name} is not in context {}", scope.context)
            }
            _ => refuse!(NOT_IN_CONTEXT, "{name} is in context {context}"),
        }
    }

    /// The terminations that ALL stands for, in the order of the configuration.
    fn expand(
        &self,
        context: ContextId,
        pattern: &TerminationId,
        command: &Command,
        search: &mut Search,
    ) -> Outcome<Vec<Target>> {
        let kind = command.kind();
        let mut keys: Vec<Key> = match (kind, context) {
            (CommandKind::Move, _) => {
                let others = self.contexts.iter().filter(|&(id, _)| id != context);
                others.flat_map(|(_, other)| other.members.iter().copied()).collect()
            }
            (CommandKind::Add, _) | (_, ContextId::NULL) => {
                self.terminations.near(pattern).collect()
            }
            _ => self.contexts.get(context).map(|found| found.members.to_vec()).unwrap_or_default(),
        };
        search.spend(keys.len())?;
        // A ServiceChange of a trunk is meant for its busy circuits too.
        let only_idle = context == ContextId::NULL && kind != CommandKind::ServiceChange;
        let only_idle = only_idle || kind == CommandKind::Add;
        keys.retain(|&key| {
            let termination = &self.terminations[key];
            (!only_idle || termination.context == ContextId::NULL)
                && pattern.matches(&termination.name)
                && self.is_selected(key, command)
        });
        if keys.is_empty() {
            refuse!(NO_WILDCARD_MATCH, "nothing matches {pattern}");
        }
        keys.sort_unstable();
        Ok(keys.into_iter().map(Target::Existing).collect())
    }

    /// A bare `$` is an RTP termination if the Add describes a session, and otherwise a timeslot.
    fn choose(
        &self,
        pattern: &TerminationId,
        descriptors: &[Descriptor],
        search: &mut Search,
    ) -> Outcome<Target> {
        let describes_session = |descriptor: &Descriptor| match descriptor {
            Descriptor::Media(media) => {
                media.streams.iter().any(|stream| stream.local.is_some() || stream.remote.is_some())
            }
            _ => false,
        };
        let is_bare = *pattern == TerminationId::CHOOSE;
        if *pattern == "rtp/$" || is_bare && descriptors.iter().any(describes_session) {
            return Ok(Target::NewRtp);
        }
        for key in self.terminations.free_near(pattern) {
            if pattern.matches(&self.terminations[key].name) {
                return Ok(Target::Existing(key));
            }
            search.spend(1)?;
        }
        refuse!(NO_TERMINATION_AVAILABLE, "no idle termination in service matches {pattern}")
    }
}

/// Whether a command may be used with this kind of id. `written` is the context as the action
/// gives it, which is ALL where `context` is one of many.
fn check_use(
    kind: CommandKind,
    id: &TerminationId,
    context: ContextId,
    written: ContextId,
) -> Outcome<()> {
    use CommandKind::{Add, AuditCapabilities, AuditValue, Move, Notify, Subtract};
    match (kind, written) {
        (Notify, _) => refuse!(UNSUPPORTED_COMMAND, "only a gateway sends Notify"),
        (Add | Move | Subtract, _) if id.is_root() => {
            refuse!(INCORRECT_IDENTIFIER, "{kind} cannot be used on ROOT")
        }
        (AuditValue | AuditCapabilities, ContextId::ALL) if id.is_root() => Ok(()),
        _ if id.is_root() && context != ContextId::NULL => {
            refuse!(INCORRECT_IDENTIFIER, "ROOT is in the null context")
        }
        _ if id.has_choose() && (kind != Add || id.has_all()) => {
            refuse!(INCORRECT_IDENTIFIER, "CHOOSE belongs in an Add, and not beside ALL")
        }
        (Add | Move | Subtract, ContextId::NULL) | (Add | Move, ContextId::ALL) => {
            refuse!(ILLEGAL_ACTION, "{kind} cannot be used in context {written}")
        }
        _ => Ok(()),
    }
}
