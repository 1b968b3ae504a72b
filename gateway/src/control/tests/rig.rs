//! A gateway on simulated time that is spoken to in compact H.248 text.

use std::path::Path;
use std::time::{Duration, Instant};

use megaco::{
    ActionReply, ActionRequest, Codec, Command, CommandReply, Descriptor, Encoding, Message,
    Transaction, TransactionId, TransactionReply, TransactionRequest, Version,
};

use crate::config::{self, Config};
use crate::control::gateway::{Gateway, RootTimers};
use crate::link::{self, Link};
use crate::media::simulation::Simulation;

const TIMERS: RootTimers = RootTimers {
    normal_mg_execution: Duration::from_millis(100),
    normal_mgc_execution: Duration::from_millis(200),
    mg_provisional_response: Duration::from_millis(300),
    mgc_provisional_response: Duration::from_millis(400),
    mgc_originated_pending_limit: 5,
    mg_originated_pending_limit: 6,
};

pub struct Rig {
    pub gateway: Gateway,
    pub simulation: Simulation,
    epoch: Instant,
}

impl Rig {
    /// R1 trunks ds/1 and ds/2, and R2 trunks ds/3 (outgoing) and ds/4, looped in pairs.
    pub fn looped() -> Self {
        Self::looped_with("")
    }

    /// The same, with more configuration after it.
    pub fn looped_with(more: &str) -> Self {
        Self::new(&Self::config(&format!("{}\n{more}", config::LOOPED)))
    }

    pub fn config(text: &str) -> Config {
        Config::parse(text, Path::new("")).unwrap()
    }

    pub fn new(config: &Config) -> Self {
        Self::with_links(config, link::open_all(&config.trunks).unwrap())
    }

    /// With other links than the configuration names, one for each trunk.
    pub fn with_links(config: &Config, links: Vec<Box<dyn Link>>) -> Self {
        let (simulation, media) = Simulation::with_links(config, links);
        let epoch = media.epoch();
        Self { gateway: Gateway::new(config, media, TIMERS).unwrap(), simulation, epoch }
    }

    pub fn now(&self) -> Instant {
        self.epoch + self.simulation.now().as_duration()
    }

    /// Runs actions such as `C=${A=ds/1/1}`.
    #[track_caller]
    pub fn execute(
        &mut self,
        actions: &str,
        room: &mut dyn FnMut(&CommandReply) -> bool,
    ) -> Vec<ActionReply> {
        self.gateway.execute(&self.actions(actions), self.now(), room)
    }

    #[track_caller]
    pub fn actions(&self, actions: &str) -> Vec<ActionRequest> {
        let text = format!("!/3 [127.0.0.1] T=1{{{actions}}}");
        let message: Message = text.parse().unwrap_or_else(|error| panic!("{actions}: {error}"));
        let [Transaction::Request(request)] = message.transactions() else { panic!("{actions}") };
        request.actions.clone()
    }

    /// Runs actions and gives their replies, without time stamps or the texts of errors.
    #[track_caller]
    pub fn send(&mut self, actions: &str) -> String {
        written(self.execute(actions, &mut |_| true))
    }

    /// Runs actions that must succeed.
    #[track_caller]
    pub fn ok(&mut self, actions: &str) -> String {
        let replies = self.execute(actions, &mut |_| true);
        if let Some(error) = replies.iter().find_map(ActionReply::first_error) {
            panic!("{actions}: {error}");
        }
        written(replies)
    }

    /// Runs actions and gives the code of their first error.
    #[track_caller]
    pub fn error(&mut self, actions: &str) -> Option<u16> {
        let replies = self.execute(actions, &mut |_| true);
        replies.iter().find_map(ActionReply::first_error).map(|error| error.code.0)
    }

    /// Runs lines of `request => expected`, and fails with every one that went otherwise.
    ///
    /// The request is actions, or `wait` and milliseconds. For actions, the expected text is their
    /// replies, an error code or `ok`; for a wait, the gateway's requests, or `nothing`. A line that
    /// is indented further than the first continues the one before.
    #[track_caller]
    pub fn script(&mut self, script: &str) {
        let indent = |line: &str| line.len() - line.trim_start().len();
        let lines: Vec<&str> = script.lines().filter(|line| !line.trim().is_empty()).collect();
        let mut faults = String::new();
        for step in lines.chunk_by(|_, next| indent(next) > indent(lines[0])) {
            let step: String = step.iter().map(|line| line.trim()).collect();
            let (request, expected) = step.split_once("=>").expect(&step);
            let (request, expected) = (request.trim(), expected.trim());
            let (matches, found) = match request.strip_prefix("wait ") {
                Some(ms) => {
                    let found = self.wait(ms.parse().unwrap()).join(";");
                    (found == expected || found.is_empty() && expected == "nothing", found)
                }
                None => {
                    let replies = self.execute(request, &mut |_| true);
                    let error = replies.iter().find_map(ActionReply::first_error).cloned();
                    let code = error.as_ref().map_or("ok".into(), |error| error.code.to_string());
                    let found = written(replies);
                    (found == expected || code == expected, format!("{found} {error:?}"))
                }
            };
            if !matches {
                faults += &format!("\n{request}\n  expected {expected}\n  found    {found}");
            }
        }
        assert!(faults.is_empty(), "{faults}");
    }

    /// Lets `ms` pass, and gives the gateway's requests, such as `C=1{N=ds/1/1{OE=7{mfd/mf1}}}`.
    pub fn wait(&mut self, ms: u32) -> Vec<String> {
        self.wait_timed(ms).into_iter().map(|(_, request)| request).collect()
    }

    /// The same, each with the milliseconds from the start of the wait to when it was made.
    pub fn wait_timed(&mut self, ms: u32) -> Vec<(u32, String)> {
        let mut requests = Vec::new();
        for elapsed in 0..=ms {
            self.simulation.advance(elapsed.min(1));
            self.gateway.handle_reports();
            if self.gateway.poll_timeout().is_some_and(|due| due <= self.now()) {
                self.gateway.handle_timeout(self.now());
            }
            while let Some(mut request) = self.gateway.poll_request() {
                if let Command::Notify(observed, error) = &mut request.command.command {
                    observed.events.iter_mut().for_each(|event| event.timestamp = None);
                    error.iter_mut().for_each(|error| error.text = None);
                }
                let actions = vec![ActionRequest::new(request.context, vec![request.command])];
                let request = TransactionRequest { id: TransactionId(1), actions };
                requests.push((elapsed, inner_text(request.into())));
            }
        }
        requests
    }
}

pub fn written(mut replies: Vec<ActionReply>) -> String {
    for action in &mut replies {
        action.error.iter_mut().for_each(|error| error.text = None);
        for descriptor in action.commands.iter_mut().flat_map(|reply| &mut reply.descriptors) {
            match descriptor {
                Descriptor::Error(error) => error.text = None,
                Descriptor::ObservedEvents(observed) => {
                    observed.events.iter_mut().for_each(|event| event.timestamp = None);
                }
                _ => {}
            }
        }
    }
    inner_text(TransactionReply::new(TransactionId(1), replies).into())
}

/// What stands between a transaction's braces.
fn inner_text(transaction: Transaction) -> String {
    let mut text = Vec::new();
    Codec::new(Encoding::Compact).encode_transaction(Version::V3, &transaction, &mut text).unwrap();
    let text = String::from_utf8(text).unwrap();
    text[text.find('{').unwrap() + 1..text.rfind('}').unwrap()].to_owned()
}
