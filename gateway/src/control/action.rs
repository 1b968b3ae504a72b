//! Actions: the order in which commands run, and the shape of their replies (6.3, 8).

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Instant;

use megaco::{
    ActionRequest, Command, CommandKind, CommandReply, CommandRequest, ContextId, Descriptor,
    ErrorCode, ErrorDescriptor, TerminationId,
};
use tracing::info;

use super::audit::{Union, View};
use super::gateway::Gateway;
use super::replies::Replies;
use super::targets::Target;
use super::{Outcome, context, refusal, refuse};

/// One action at work in one context.
pub struct Scope<'a> {
    /// CHOOSE, until a command has created the context.
    pub context: ContextId,
    pub action: &'a ActionRequest,
    /// What the action's first Add of CHOOSE chose: the meaning of `$` in its topology.
    pub chosen: Option<TerminationId>,
    pub now: Instant,
}

impl<'a> Scope<'a> {
    fn new(context: ContextId, action: &'a ActionRequest, now: Instant) -> Self {
        Self { context, action, chosen: None, now }
    }
}

impl Gateway {
    /// Breaks if the transaction is to end.
    pub(super) fn run_action(
        &mut self,
        action: &ActionRequest,
        replies: &mut Replies,
        now: Instant,
    ) -> ControlFlow<()> {
        if action.context != ContextId::ALL {
            let mut scope = Scope::new(action.context, action, now);
            return self.run_in(&mut scope, &action.commands, None, replies);
        }
        let is_specific = |request: &CommandRequest| matches!(&*request.terminations, [id] if !id.has_all() && !id.is_root());
        // Each named termination finds its own context, as when a controller clears several calls.
        if action.commands.len() > 1 && action.commands.iter().all(is_specific) {
            let mut commands = action.commands.chunks(1);
            return commands.try_for_each(|command| self.run_in_all(action, command, replies, now));
        }
        self.run_in_all(action, &action.commands, replies, now)
    }

    /// Runs all the commands in one context after another. Those with `W-` are answered once.
    fn run_in_all(
        &mut self,
        action: &ActionRequest,
        mut commands: &[CommandRequest],
        replies: &mut Replies,
        now: Instant,
    ) -> ControlFlow<()> {
        let contexts = loop {
            replies.measure()?;
            let error = match self.select_contexts(action, commands.first(), &mut replies.search) {
                Ok(contexts) => break contexts,
                Err(error) => error,
            };
            replies.open(ContextId::ALL);
            let [first, rest @ ..] = commands else {
                replies.current().error = Some(error);
                return Break(());
            };
            replies.push(self.refused(first.command.kind(), &first.terminations[0], error));
            match (first.optional, rest) {
                (false, _) => return Break(()),
                (true, []) => return Continue(()),
                (true, _) => commands = rest,
            }
        };
        let mut unions: Vec<Union> = commands.iter().map(|_| Union::default()).collect();
        let flow = contexts.into_iter().try_for_each(|context| {
            self.run_in(&mut Scope::new(context, action, now), commands, Some(&mut unions), replies)
        });
        replies.open(ContextId::ALL);
        for (union, request) in unions.into_iter().zip(commands) {
            union.answer(request, replies)?;
        }
        flow
    }

    fn run_in(
        &mut self,
        scope: &mut Scope,
        commands: &[CommandRequest],
        mut unions: Option<&mut [Union]>,
        replies: &mut Replies,
    ) -> ControlFlow<()> {
        replies.measure()?;
        replies.open(scope.context);
        if let Err(error) = self.enter(scope) {
            info!(context = %scope.context, "action refused with {error}");
            self.counters.commands += 1;
            self.counters.refused_commands += 1;
            replies.current().error = Some(error);
            return Break(());
        }
        for (index, request) in commands.iter().enumerate() {
            let mut own = Union::default();
            let union = unions.as_deref_mut().map_or(&mut own, |unions| &mut unions[index]);
            let succeeded = self.run_command(scope, request, union, replies)?;
            own.answer(request, replies)?;
            if !succeeded && !request.optional {
                return Break(());
            }
        }
        replies.current().properties = self.audit_context(scope);
        Continue(())
    }

    /// Tries every termination that the command names, and tells whether all succeeded.
    fn run_command(
        &mut self,
        scope: &mut Scope,
        request: &CommandRequest,
        union: &mut Union,
        replies: &mut Replies,
    ) -> ControlFlow<(), bool> {
        let kind = request.command.kind();
        let mut succeeded = true;
        for id in &request.terminations {
            replies.measure()?;
            let targets = match self.find_targets(scope, id, &request.command, &mut replies.search)
            {
                Ok(targets) => targets,
                Err(error) => {
                    replies.push(self.refused(kind, id, error));
                    succeeded = false;
                    continue;
                }
            };
            for &target in targets.as_slice() {
                replies.measure()?;
                let reply = self.run_on(target, scope, request, id);
                succeeded &= reply.first_error().is_none();
                replies.current().context = scope.context;
                if request.wildcard_reply && !id.has_choose() {
                    union.add(reply);
                } else {
                    replies.push(reply);
                }
            }
        }
        Continue(succeeded)
    }

    fn run_on(
        &mut self,
        target: Target,
        scope: &mut Scope,
        request: &CommandRequest,
        id: &TerminationId,
    ) -> CommandReply {
        let kind = request.command.kind();
        let mut name = match target {
            Target::Root => TerminationId::ROOT,
            Target::Existing(key) => self.terminations[key].name.clone(),
            Target::NewRtp => self.terminations.next_rtp_name(),
        };
        let first_choice = id.has_choose() && scope.chosen.is_none();
        if first_choice {
            scope.chosen = Some(name.clone());
        }
        match self.dispatch(target, &name, scope, request) {
            Ok(descriptors) => {
                self.counters.commands += 1;
                CommandReply::new(kind, name, descriptors)
            }
            Err(error) => {
                if id.has_choose() {
                    name = id.clone();
                    scope.chosen.take_if(|_| first_choice);
                }
                self.refused(kind, &name, error)
            }
        }
    }

    fn dispatch(
        &mut self,
        target: Target,
        name: &TerminationId,
        scope: &mut Scope,
        request: &CommandRequest,
    ) -> Outcome<Vec<Descriptor>> {
        let kind = request.command.kind();
        match (&request.command, target) {
            (Command::Modify(descriptors), Target::Root) => {
                self.modify_root(descriptors, scope.now)
            }
            (
                Command::Add(descriptors)
                | Command::Move(descriptors)
                | Command::Modify(descriptors),
                _,
            ) => self.amend(kind, target, name, descriptors, scope),
            (Command::Subtract(audit), Target::Existing(key)) => {
                self.subtract(key, audit.as_ref(), request.wildcard_reply, scope.now)
            }
            (Command::AuditValue(audit), _) => self.audit(target, View::Values, audit, scope.now),
            (Command::AuditCapabilities(audit), _) => {
                self.audit(target, View::Capabilities, audit, scope.now)
            }
            (Command::ServiceChange(change), Target::Existing(key)) => {
                self.change_service(key, change, scope.now).map(|()| Vec::new())
            }
            // What it means for the association has been seen to before the command came here.
            (Command::ServiceChange(_), Target::Root) => Ok(Vec::new()),
            _ => refuse!(UNSUPPORTED_COMMAND, "a gateway does not take {kind} for {name}"),
        }
    }

    fn refused(
        &mut self,
        kind: CommandKind,
        id: &TerminationId,
        error: ErrorDescriptor,
    ) -> CommandReply {
        info!(termination = ?id, "{kind} refused with {error}");
        self.counters.commands += 1;
        self.counters.refused_commands += 1;
        CommandReply::error(kind, id.clone(), error)
    }

    /// Finds the action's context, and sets the attributes that precede its commands.
    fn enter(&mut self, scope: &Scope) -> Outcome<()> {
        let ActionRequest { properties, audit, commands, .. } = scope.action;
        match scope.context {
            ContextId::NULL if properties.is_some() || audit.is_some() => {
                refuse!(ILLEGAL_ACTION, "the null context has no attributes")
            }
            ContextId::NULL | ContextId::CHOOSE if commands.is_empty() => {
                refuse!(ILLEGAL_ACTION, "an action in context {} needs a command", scope.context)
            }
            ContextId::NULL | ContextId::CHOOSE => {}
            id if self.contexts.get(id).is_some() => {}
            id => return Err(unknown_context(id)),
        }
        audit.as_deref().map_or(Ok(()), context::check_audit)?;
        properties.as_deref().map_or(Ok(()), |properties| self.set_attributes(scope, properties))
    }
}

pub fn unknown_context(id: ContextId) -> ErrorDescriptor {
    refusal(ErrorCode::UNKNOWN_CONTEXT, format_args!("there is no context {id}"))
}
