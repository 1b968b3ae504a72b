//! The switch on simulated time. The lab answers its transactions, and plays the lines' part.

mod calls;
mod handover;
mod r2;

use std::collections::{HashMap, VecDeque};
use std::rc::Rc;
use std::time::{Duration, Instant};

use megaco::{
    ActionReply, ActionRequest, Command, CommandReply, ContextId, Descriptor, ErrorCode,
    ErrorDescriptor, ObservedEvent, ObservedEvents, Parameter, RequestId, SignalRequest, Value,
};

use super::Switch;
use crate::Config;

/// Trunks have names that no other gateway has. Those of two letters, such as `ab`, are R1 trunks
/// that lead to the trunk with the letters swapped.
struct Lab {
    switch: Switch,
    now: Instant,
    lines: HashMap<String, Line>,
    pending: VecDeque<(String, ObservedEvent)>,
    contexts: u32,
    /// A termination that neither acknowledges a seizure nor passes it on.
    dead: &'static str,
    /// The gateway has no context but for IEPS calls.
    full: bool,
    /// The switch's events and the changes to contexts, since the test last looked.
    log: Vec<String>,
}

#[derive(Default)]
struct Line {
    gateway: usize,
    events: RequestId,
    seized_by_us: bool,
    in_context: bool,
    /// The signals played since the test last looked.
    played: Vec<String>,
}

impl Lab {
    fn new(config: &str) -> Self {
        let config = Rc::new(Config::parse(config, &|_| unreachable!()).unwrap());
        let now = Instant::now();
        let mut switch = Switch::new(config.clone(), now);
        (0..config.gateways.len()).for_each(|gateway| switch.circuits.reset(gateway, true));
        let (lines, pending, contexts, dead, full, log) = Default::default();
        let mut lab = Self { switch, now, lines, pending, contexts, dead, full, log };
        lab.settle();
        lab.log.clear();
        lab
    }

    /// The gateway reports an event, written as `mfd/ce ds=A1E meth=UM`.
    fn event(&mut self, termination: &str, event: &str) {
        self.queue(termination, event);
        self.settle();
    }

    fn queue(&mut self, termination: &str, event: &str) {
        let mut words = event.split(' ');
        let name = words.next().unwrap();
        let parameter = |(name, value)| Parameter::new(name, Value::name(value));
        let parameters = words.filter_map(|word| word.split_once('=')).map(parameter).collect();
        self.pending.push_back((termination.into(), ObservedEvent::new(name, parameters)));
    }

    /// An R1 call comes in.
    fn call(&mut self, termination: &str, number: &str) {
        self.event(termination, "bcas/sz");
        self.event(termination, &format!("mfd/ce ds=A{number}E meth=UM"));
    }

    fn wait(&mut self, ms: u64) {
        let end = self.now + Duration::from_millis(ms);
        while self.now < end {
            self.now = self.switch.poll_timeout().map_or(end, |at| at.min(end));
            self.settle();
        }
    }

    fn played(&mut self, termination: &str) -> String {
        std::mem::take(&mut self.lines.get_mut(termination).unwrap().played).join(" ")
    }

    /// Asserts that these were logged, in this order, and starts the log afresh.
    #[track_caller]
    fn saw(&mut self, expected: &[&str]) {
        let mut lines = self.log.iter();
        for part in expected {
            assert!(lines.any(|line| line.contains(part)), "no {part:?} in {:#?}", self.log);
        }
        self.log.clear();
    }

    /// The terminations that are in a context.
    fn connected(&self) -> String {
        let mut names: Vec<_> = self
            .lines
            .iter()
            .filter(|(_, line)| line.in_context)
            .map(|(name, _)| &name[..])
            .collect();
        names.sort_unstable();
        names.join(" ")
    }

    fn settle(&mut self) {
        loop {
            self.switch.advance(self.now);
            self.log.extend(self.switch.events.drain(..).map(|event| event.to_string()));
            if let Some((ticket, actions)) = self.switch.circuits.poll_request() {
                let ieps = |action: &ActionRequest| {
                    action.properties.as_ref().is_some_and(|p| p.ieps == Some(true))
                };
                let wants = actions
                    .iter()
                    .any(|action| action.context == ContextId::CHOOSE && !ieps(action));
                if actions.is_empty() || self.full && wants {
                    self.switch.circuits.handle_reply(
                        ticket,
                        &[],
                        Some(&ErrorDescriptor::from(ErrorCode(510))),
                    );
                    continue;
                }
                let replies: Vec<_> =
                    actions.into_iter().map(|action| self.run(ticket.gateway, action)).collect();
                self.switch.circuits.handle_reply(ticket, &replies, None);
            } else if let Some((name, event)) = self.pending.pop_front() {
                let Line { gateway, events: request_id, .. } = self.lines[&name];
                self.switch.circuits.handle_notify(
                    gateway,
                    name.into(),
                    &ObservedEvents { request_id, events: vec![event] },
                );
            } else {
                return;
            }
        }
    }

    fn run(&mut self, gateway: usize, action: ActionRequest) -> ActionReply {
        self.contexts += 1;
        let context = if action.context == ContextId::CHOOSE {
            ContextId(self.contexts)
        } else {
            action.context
        };
        for triple in action.properties.iter().flat_map(|properties| &properties.topology) {
            self.log.push(format!("{:?} {} {}", triple.direction, triple.from, triple.to));
        }
        let mut replies = Vec::new();
        for request in action.commands {
            let name = request.terminations[0].to_string();
            let line =
                self.lines.entry(name.clone()).or_insert(Line { gateway, ..Line::default() });
            let kind = request.command.kind();
            match request.command {
                Command::Subtract(_) => {
                    line.in_context = false;
                    if std::mem::take(&mut line.seized_by_us) {
                        self.pass_on(&name, "icas/cf");
                        self.queue(&name, "bcas/idle");
                    } else {
                        self.pass_on(&name, "icas/cb");
                    }
                }
                Command::Modify(descriptors) => self.apply(&name, descriptors),
                Command::Add(descriptors) | Command::Move(descriptors) => {
                    line.in_context = true;
                    self.apply(&name, descriptors);
                }
                other => panic!("{other:?}"),
            }
            self.log.push(format!("{kind} {name}"));
            replies.push(CommandReply::new(kind, request.terminations, Vec::new()));
        }
        ActionReply::new(context, replies)
    }

    fn apply(&mut self, name: &str, descriptors: Vec<Descriptor>) {
        for descriptor in descriptors {
            let line = self.lines.get_mut(name).unwrap();
            let signals = match descriptor {
                Descriptor::Events(events) => {
                    line.events = events.request_id.unwrap_or_default();
                    continue;
                }
                Descriptor::Signals(mut requests) => match requests.remove(0) {
                    SignalRequest::Signal(signal) => vec![signal],
                    SignalRequest::List(list) => list.signals,
                },
                _ => continue,
            };
            let symbols =
                signals.iter().filter_map(|signal| signal.name.as_str().strip_prefix("mfg/mf"));
            let symbols = symbols.collect::<String>().to_uppercase();
            let played = if symbols.is_empty() { signals[0].name.to_string() } else { symbols };
            line.played.push(played.clone());
            line.seized_by_us |= played == "bcas/sz";
            match &played[..] {
                _ if name == self.dead => {}
                "bcas/sz" => self.queue(name, "bcas/sza"),
                _ if signals.iter().any(|signal| signal.notify_completion.is_some()) => {
                    self.queue(name, "g/sc")
                }
                _ => {}
            }
            let heard =
                if played.contains('/') { played } else { format!("mfd/ce ds={played} meth=UM") };
            self.pass_on(name, &heard);
        }
    }

    fn pass_on(&mut self, name: &str, event: &str) {
        if let [near, far, '/', slot] = name.chars().collect::<Vec<_>>()[..]
            && name != self.dead
        {
            self.queue(&format!("{far}{near}/{slot}"), event);
        }
    }
}
