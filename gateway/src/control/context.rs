//! Contexts: their members, their attributes (6.1.1) and who hears whom (7.1.18).

use std::collections::HashMap;

use arrayvec::ArrayVec;
use megaco::packages::ItemKind;
use megaco::{
    CommandKind, ContextAudit, ContextId, ContextProperties, SelectLogic, StreamId, TerminationId,
    Topology, TopologyDirection,
};

use super::action::Scope;
use super::gateway::Gateway;
use super::package;
use super::terminations::{Key, Terminations};
use super::{Outcome, refuse};
use crate::media::order::{Action, Program};
use crate::media::speech::{self, Member};

/// `root/maxTerminationsPerContext`.
pub const MAX_MEMBERS: usize = 8;

/// Enough to name every ordered pair of a full context.
const MAX_TRIPLES: usize = MAX_MEMBERS * MAX_MEMBERS;

#[derive(Default)]
pub struct Context {
    pub members: ArrayVec<Key, MAX_MEMBERS>,
    /// Each listener with a talker that it does not hear.
    deaf: Vec<(Key, Key)>,
    priority: u8,
    emergency: bool,
    ieps: bool,
    /// It was admitted as an ordinary call, and keeps that place however it is marked later.
    ordinary: bool,
}

impl Context {
    pub fn has_preference(&self) -> bool {
        self.emergency || self.ieps
    }

    fn hears(&self, listener: Key, talker: Key) -> bool {
        !self.deaf.contains(&(listener, talker))
    }

    fn set_hearing(&mut self, listener: Key, talker: Key, hears: bool) {
        self.deaf.retain(|&pair| pair != (listener, talker));
        if !hears {
            self.deaf.push((listener, talker));
        }
    }

    fn set_marks(&mut self, properties: &ContextProperties) {
        self.priority = properties.priority.unwrap_or(self.priority);
        self.emergency = properties.emergency.unwrap_or(self.emergency);
        self.ieps = properties.ieps.unwrap_or(self.ieps);
    }

    /// Applies an action's triples in order. A triple may name terminations that the action's
    /// commands have yet to bring, so this is repeated whenever one joins.
    pub fn apply_topology(&mut self, scope: &Scope, terminations: &Terminations) {
        let Some(properties) = &scope.action.properties else { return };
        let members = self.members.clone();
        let matching = |id: &TerminationId| -> ArrayVec<Key, MAX_MEMBERS> {
            let id = if id.has_choose() { scope.chosen.as_ref() } else { Some(id) };
            let is_meant = |&key: &Key| id.is_some_and(|id| id.matches(&terminations[key].name));
            members.iter().copied().filter(is_meant).collect()
        };
        for triple in &properties.topology {
            let on_stream = |key: Key| match triple.stream {
                None | Some(StreamId(0)) => true,
                Some(id) => terminations[key].call.settings.stream.is_none_or(|own| own == id),
            };
            let seconds = matching(&triple.to);
            for first in matching(&triple.from).into_iter().filter(|&key| on_stream(key)) {
                for &second in seconds.iter().filter(|&&second| second != first) {
                    self.set_hearing(second, first, triple.direction != TopologyDirection::Isolate);
                    self.set_hearing(first, second, triple.direction == TopologyDirection::Bothway);
                }
            }
        }
    }

    fn topology(&self, terminations: &Terminations) -> Vec<Topology> {
        let mut triples = Vec::new();
        for (index, &one) in self.members.iter().enumerate() {
            for &other in &self.members[index + 1..] {
                let (from, to, direction) = match (self.hears(other, one), self.hears(one, other)) {
                    (true, true) => (one, other, TopologyDirection::Bothway),
                    (true, false) => (one, other, TopologyDirection::Oneway),
                    (false, true) => (other, one, TopologyDirection::Oneway),
                    (false, false) => (one, other, TopologyDirection::Isolate),
                };
                let [from, to] = [from, to].map(|key| terminations[key].name.clone());
                triples.push(Topology { from, to, direction, stream: None });
            }
        }
        triples
    }
}

#[derive(Default)]
pub struct Contexts {
    by_id: HashMap<ContextId, Context>,
    last_id: u32,
    ordinary: usize,
}

impl Contexts {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    /// How many were admitted as ordinary calls.
    pub fn ordinary(&self) -> usize {
        self.ordinary
    }

    pub fn get(&self, id: ContextId) -> Option<&Context> {
        self.by_id.get(&id)
    }

    pub fn get_mut(&mut self, id: ContextId) -> Option<&mut Context> {
        self.by_id.get_mut(&id)
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (ContextId, &Context)> {
        self.by_id.iter().map(|(&id, context)| (id, context))
    }

    /// Ids count up, so that a late command for a finished call does not reach a new one.
    pub fn create(&mut self, properties: Option<&ContextProperties>) -> ContextId {
        let id = loop {
            self.last_id = self.last_id % (ContextId::CHOOSE.0 - 1) + 1;
            if !self.by_id.contains_key(&ContextId(self.last_id)) {
                break ContextId(self.last_id);
            }
        };
        let mut context = Context::default();
        properties.inspect(|properties| context.set_marks(properties));
        context.ordinary = !context.has_preference();
        self.ordinary += usize::from(context.ordinary);
        self.by_id.insert(id, context);
        id
    }

    /// Takes a member out. The last one takes the context with it.
    pub fn leave(&mut self, id: ContextId, key: Key) {
        let Some(context) = self.by_id.get_mut(&id) else { return };
        context.members.retain(|member| *member != key);
        context.deaf.retain(|&(listener, talker)| listener != key && talker != key);
        if context.members.is_empty() {
            self.ordinary -= usize::from(context.ordinary);
            self.by_id.remove(&id);
        }
    }
}

impl Gateway {
    /// Whether the action is for an emergency or IEPS call.
    pub(super) fn has_preference(&self, scope: &Scope) -> bool {
        match (scope.context, &scope.action.properties) {
            (ContextId::CHOOSE, Some(marks)) => {
                marks.emergency == Some(true) || marks.ieps == Some(true)
            }
            (id, _) => self.contexts.get(id).is_some_and(Context::has_preference),
        }
    }

    /// Checks an action's attributes, and sets them if its context exists already.
    pub(super) fn set_attributes(
        &mut self,
        scope: &Scope,
        properties: &ContextProperties,
    ) -> Outcome<()> {
        if let Some(priority) = properties.priority.filter(|&priority| priority > 15) {
            refuse!(UNSUPPORTED_VALUE, "Priority is {priority}; it must be 0 to 15");
        }
        if let Some(property) = properties.attributes.first() {
            package::find(&property.name, ItemKind::Property)?;
            refuse!(ILLEGAL_PROPERTY, "{} is not a property of contexts", property.name);
        }
        if !properties.contexts.is_empty() {
            refuse!(NOT_IMPLEMENTED, "an action cannot be given a list of contexts");
        }
        let triples = &properties.topology;
        if triples.len() > MAX_TRIPLES {
            refuse!(INSUFFICIENT_RESOURCES, "a Topology may have {MAX_TRIPLES} triples");
        }
        triples.iter().try_for_each(|triple| self.check_triple(scope, triple, triples))?;
        if !triples.is_empty() {
            self.check_queues(true)?;
        }
        if let Some(context) = self.contexts.get_mut(scope.context) {
            context.set_marks(properties);
            context.apply_topology(scope, &self.terminations);
            self.connect_context(scope.context);
        }
        Ok(())
    }

    fn check_triple(&self, scope: &Scope, triple: &Topology, all: &[Topology]) -> Outcome<()> {
        let Topology { from, to, direction, stream } = triple;
        self.check_end(scope, from)?;
        self.check_end(scope, to)?;
        let same_pair = |other: &Topology| {
            (&other.from, &other.to) == (from, to) || (&other.to, &other.from) == (from, to)
        };
        if all.iter().any(|other| same_pair(other) && other.stream.is_some() != stream.is_some()) {
            refuse!(ILLEGAL_ACTION, "{from} and {to} have triples with and without a stream");
        }
        let members = self.contexts.get(scope.context).map_or(&[][..], |found| &found.members);
        let is_on_both_sides = |&key: &Key| {
            let name = &self.terminations[key].name;
            [from, to].iter().all(|id| !id.has_choose() && id.matches(name))
        };
        let covers = |wide: &TerminationId, other| wide.has_all() && wide.matches(other);
        let overlap = from == to || covers(from, to) || covers(to, from);
        match direction {
            TopologyDirection::Oneway if overlap || members.iter().any(is_on_both_sides) => {
                refuse!(ILLEGAL_ACTION, "a termination is on both sides of a oneway triple")
            }
            TopologyDirection::OnewayExternal | TopologyDirection::OnewayBoth => {
                refuse!(UNSUPPORTED_TOPOLOGY, "a triple may be bothway, oneway or isolate")
            }
            _ => Ok(()),
        }
    }

    /// An end of a triple is in the context, or is about to be brought there.
    fn check_end(&self, scope: &Scope, id: &TerminationId) -> Outcome<()> {
        let joins = |kind| matches!(kind, CommandKind::Add | CommandKind::Move);
        let joining = scope.action.commands.iter().filter(|request| joins(request.command.kind()));
        let mut joining = joining.flat_map(|request| &request.terminations);
        if id.has_choose() {
            if *id != TerminationId::CHOOSE || !joining.any(TerminationId::has_choose) {
                refuse!(
                    INCORRECT_IDENTIFIER,
                    "CHOOSE in a triple is a bare $, with an Add of CHOOSE"
                );
            }
        } else if id.is_root() {
            refuse!(INCORRECT_IDENTIFIER, "ROOT is in no context");
        } else if !id.has_all() {
            let context = self.terminations[self.find(id)?].context;
            if context != scope.context && !joining.any(|joining| joining.matches(id)) {
                refuse!(NOT_IN_CONTEXT, "{id} is in context {context}");
            }
        }
        Ok(())
    }

    /// The attributes that the action asked for.
    pub(super) fn audit_context(&self, scope: &Scope) -> Option<Box<ContextProperties>> {
        // The grammar has no empty action reply, so one with nothing else to say has Priority.
        let bare = scope.action.commands.is_empty();
        if scope.action.audit.is_none() && !bare {
            return None;
        }
        let context = self.contexts.get(scope.context)?;
        let audit = scope.action.audit.as_deref().cloned().unwrap_or_default();
        let mut found = ContextProperties {
            priority: audit.priority.then_some(context.priority),
            emergency: audit.emergency.then_some(context.emergency),
            ieps: audit.ieps.then_some(context.ieps),
            topology: if audit.topology {
                context.topology(&self.terminations)
            } else {
                Vec::new()
            },
            ..ContextProperties::default()
        };
        // Before version 3, text cannot say that a call is no emergency.
        if bare
            && found.topology.is_empty()
            && found.ieps.is_none()
            && found.emergency != Some(true)
        {
            found.priority = Some(context.priority);
        }
        (found != ContextProperties::default()).then(|| Box::new(found))
    }

    /// Brings the speech paths of a context, if it exists, in line with its modes and topology.
    pub(super) fn connect_context(&mut self, id: ContextId) {
        if let Some(context) = self.contexts.get(id) {
            self.connect(id, &context.members.clone());
        }
    }

    /// Sends at most two orders for each of `keys`, which are all the members of the context, or one
    /// termination in the null context.
    pub(super) fn connect(&mut self, id: ContextId, keys: &[Key]) {
        let terminations = &self.terminations;
        if let [key] = *keys
            && terminations[key].call.is_silent_alone()
        {
            return;
        }
        let members: ArrayVec<Member, MAX_MEMBERS> =
            keys.iter().map(|&key| terminations[key].member()).collect();
        let context = self.contexts.get(id);
        let stream = |key: Key| terminations[key].call.settings.stream;
        let hears = |listener: usize, talker: usize| {
            let (listener, talker) = (keys[listener], keys[talker]);
            stream(listener) == stream(talker) && context.is_none_or(|c| c.hears(listener, talker))
        };
        let paths = speech::connect(&members, hears, self.media.keeper());
        for (&key, path) in keys.iter().zip(paths) {
            let termination = &mut self.terminations[key];
            match (&termination.call.path, &path) {
                (None, None) => {}
                (Some(old), Some(new)) if old.is(new) => {}
                _ => {
                    termination.call.path.clone_from(&path);
                    self.media.send(termination.port, Action::Connect(path));
                    if let gain @ Some(_) = termination.call.revise_gain() {
                        let program = Program { gain, ..Program::default() };
                        self.media.send(termination.port, Action::Program(program));
                    }
                }
            }
        }
    }
}

pub fn check_audit(audit: &ContextAudit) -> Outcome<()> {
    if let Some(property) = audit.properties.first() {
        package::find(&property.name, ItemKind::Property)?;
        refuse!(AUDITED_ITEM_MISSING, "{} is not a property of contexts", property.name);
    }
    Ok(())
}

/// Whether a context meets an audit's selection (version 3).
pub fn selects(audit: &ContextAudit, context: &Context) -> bool {
    let tests = [
        audit.select_priority.map(|priority| priority == context.priority),
        audit.select_emergency.map(|emergency| emergency == context.emergency),
        audit.select_ieps.map(|ieps| ieps == context.ieps),
    ];
    let any_will_do = audit.select_logic == Some(SelectLogic::Or);
    !tests.contains(&Some(false)) || any_will_do && tests.contains(&Some(true))
}
