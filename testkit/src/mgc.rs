//! A scripted controller on UDP. The test writes requests as text and waits for events; a thread
//! accepts registrations and answers Notifies meanwhile. Any wait that lasts 20 s fails the test.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use megaco::transaction::{Endpoint, Event, Responder, Settings};
use megaco::{
    ActionReply, ActionRequest, Codec, Command, CommandReply, ContextId, Descriptor, Encoding,
    Message, ObservedEvent, RequestId, ServiceChange, ServiceChangeResult, TerminationId,
    Transaction, TransactionId, TransactionReply, Version,
};

use crate::gateway::{Gateway, PATIENCE};

/// One event of a Notify.
#[derive(Clone, Debug)]
pub struct Notified {
    /// The context that the Notify named.
    pub context: ContextId,
    /// The termination that it named.
    pub termination: TerminationId,
    /// The id of the Events descriptor.
    pub request_id: RequestId,
    /// The event.
    pub event: ObservedEvent,
}

impl Notified {
    /// The text of a parameter, which must be there.
    pub fn value(&self, name: &str) -> &str {
        self.event.parameter(name).unwrap_or_else(|| panic!("no {name} in {self:?}")).as_str()
    }

    /// The `meth` and `ds` of a completion event, such as `UM A123E`.
    pub fn digits(&self) -> String {
        format!("{} {}", self.value("meth").to_uppercase(), self.value("ds"))
    }
}

/// A controller for one gateway.
pub struct Mgc(Arc<Shared>);

struct Shared {
    socket: UdpSocket,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    endpoint: Endpoint,
    /// The gateway that has registered, and the version agreed.
    gateway: Option<(SocketAddr, Version)>,
    registration_reply: ServiceChangeResult,
    is_deaf: bool,
    replies: HashMap<TransactionId, TransactionReply>,
    events: Vec<Notified>,
    changes: Vec<(TerminationId, ServiceChange)>,
    received: Vec<Vec<u8>>,
}

impl Mgc {
    /// Starts a controller and a gateway, and waits until that has registered.
    ///
    /// `config` follows the addresses in `[control]`, so it may open with more keys for that.
    pub fn with_gateway(binary: &str, config: &str) -> (Self, Gateway) {
        let mgc = Self::start();
        let gateway = Gateway::start(binary, &format!("{}{config}", Self::config(&[&mgc])));
        mgc.service_change("ROOT");
        (mgc, gateway)
    }

    /// A controller on a free port of 127.0.0.1, which writes compact text.
    pub fn start() -> Self {
        Self::start_at(Ipv4Addr::LOCALHOST.into(), Codec::new(Encoding::Compact))
    }

    /// A controller on a free port of another loopback address, or with another codec.
    pub fn start_at(host: IpAddr, codec: Codec) -> Self {
        let socket = UdpSocket::bind((host, 0)).expect("a free port");
        socket.set_read_timeout(Some(Duration::from_millis(20))).expect("a timeout");
        let mid = socket.local_addr().expect("a bound socket").into();
        let state = Mutex::new(State {
            endpoint: Endpoint::new(mid, codec, Settings::default()).expect("an address as mId"),
            gateway: None,
            registration_reply: ServiceChangeResult::default(),
            is_deaf: false,
            replies: HashMap::new(),
            events: Vec::new(),
            changes: Vec::new(),
            received: Vec::new(),
        });
        let shared = Arc::new(Shared { socket, state, changed: Condvar::new() });
        let weak = Arc::downgrade(&shared);
        thread::spawn(move || serve(&weak));
        Self(shared)
    }

    /// The start of `[control]` for a gateway on a free port, with these controllers.
    pub fn config(controllers: &[&Self]) -> String {
        let listen = SocketAddr::new(controllers[0].address().ip(), 0);
        let list: Vec<_> = controllers.iter().map(|mgc| mgc.address().to_string()).collect();
        format!("[control]\nlisten = \"{listen}\"\ncontrollers = {list:?}\n")
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.0.socket.local_addr().expect("a bound socket")
    }

    /// Where the gateway listens, once it has registered.
    pub fn gateway(&self) -> SocketAddr {
        self.wait_for("a registration", |state| state.gateway).0
    }

    /// Sets what registrations are answered with, such as a lower version.
    pub fn set_registration_reply(&self, reply: ServiceChangeResult) {
        self.0.lock().registration_reply = reply;
    }

    /// While deaf, it drops all that arrives, as a dead controller would.
    pub fn set_deaf(&self, is_deaf: bool) {
        self.0.lock().is_deaf = is_deaf;
    }

    /// Sends the actions of one transaction, such as `C=-{MF=ds/1/1{SG{mfg/mf1}}}`, and waits for
    /// the reply.
    pub fn request(&self, actions: &str) -> TransactionReply {
        let (to, version) = self.wait_for("a registration", |state| state.gateway);
        let message: Message = (format!("!/{version} mgc T=1{{{actions}}}").parse())
            .unwrap_or_else(|error| panic!("{actions}: {error}"));
        let [Transaction::Request(request)] = message.transactions() else {
            panic!("{actions} is not the content of one transaction");
        };
        let mut state = self.0.lock();
        let sent =
            state.endpoint.send_request(Instant::now(), to, version, request.actions.clone());
        let id = sent.unwrap_or_else(|error| panic!("{actions}: {error}"));
        state.flush(&self.0.socket);
        drop(state);
        self.wait_for(&format!("the reply to {actions}"), |state| state.replies.remove(&id))
    }

    /// As [`Self::request`], for one that must succeed.
    pub fn ok(&self, actions: &str) -> TransactionReply {
        let reply = self.request(actions);
        assert_eq!(reply.first_error(), None, "{actions}");
        reply
    }

    /// As [`Self::request`], for one that must fail. Gives the error code.
    pub fn error(&self, actions: &str) -> u16 {
        let reply = self.request(actions);
        reply.first_error().unwrap_or_else(|| panic!("{actions} succeeded: {reply:?}")).code.0
    }

    /// Runs commands in a new context, such as `A=ds/1/1{E=1{mfd/ce{DM={(xx)}}}}`, and gives its id.
    pub fn new_context(&self, commands: &str) -> ContextId {
        self.ok(&format!("C=${{{commands}}}")).actions()[0].context
    }

    /// Waits for the termination's oldest event of this name, and takes it.
    pub fn event(&self, termination: &str, name: &str) -> Notified {
        let is_wanted = |it: &Notified| it.termination == termination && it.event.name == name;
        self.wait_for(&format!("{name} on {termination}"), |state| {
            state.events.iter().position(is_wanted).map(|index| state.events.remove(index))
        })
    }

    /// Takes the events that have come and have not been waited for, in order.
    pub fn take_events(&self) -> Vec<Notified> {
        std::mem::take(&mut self.0.lock().events)
    }

    /// Waits for the oldest ServiceChange on this id, such as `ROOT` or `ds/1/*`, and takes it.
    pub fn service_change(&self, termination: &str) -> ServiceChange {
        self.wait_for(&format!("a ServiceChange on {termination}"), |state| {
            let index = state.changes.iter().position(|(id, _)| *id == termination)?;
            Some(state.changes.remove(index).1)
        })
    }

    /// Takes the ServiceChanges that have come and have not been waited for, in order.
    pub fn take_service_changes(&self) -> Vec<(TerminationId, ServiceChange)> {
        std::mem::take(&mut self.0.lock().changes)
    }

    /// Every datagram that has come, deaf or not.
    pub fn received(&self) -> Vec<Vec<u8>> {
        self.0.lock().received.clone()
    }

    fn wait_for<T>(&self, what: &str, mut find: impl FnMut(&mut State) -> Option<T>) -> T {
        let mut found = None;
        let waited = self.0.changed.wait_timeout_while(self.0.lock(), PATIENCE, |state| {
            found = find(state);
            found.is_none()
        });
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        found.unwrap_or_else(|| {
            panic!("waited in vain for {what}; have {:?} and {:?}", state.events, state.changes)
        })
    }
}

impl Shared {
    /// A test that has failed while it held the lock has said why already.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Ends soon after the [`Mgc`] is dropped.
fn serve(shared: &Weak<Shared>) {
    let mut buffer = vec![0; megaco::MAX_MESSAGE_LEN];
    while let Some(shared) = shared.upgrade() {
        let received = shared.socket.recv_from(&mut buffer);
        let mut state = shared.lock();
        if let Ok((length, from)) = received {
            state.received.push(buffer[..length].to_vec());
            if !state.is_deaf {
                state.endpoint.handle_message(Instant::now(), from, &buffer[..length]);
            }
        }
        state.endpoint.handle_timeout(Instant::now());
        while let Some(event) = state.endpoint.poll_event() {
            state.handle_event(event);
        }
        state.flush(&shared.socket);
        shared.changed.notify_all();
    }
}

impl State {
    fn flush(&mut self, socket: &UdpSocket) {
        while let Some(transmit) = self.endpoint.poll_transmit() {
            socket.send_to(&transmit.payload, transmit.to).expect("loopback takes a datagram");
        }
    }

    fn handle_event(&mut self, event: Event) {
        match event {
            Event::Request { actions, responder } => {
                let replies = actions.into_iter().map(|it| self.answer(it, &responder)).collect();
                self.endpoint.send_reply(Instant::now(), responder, Ok(replies));
            }
            Event::Reply { id, result, .. } => {
                let reply = TransactionReply { result, ..TransactionReply::new(id, Vec::new()) };
                self.replies.insert(id, reply);
            }
            other => eprintln!("the controller met {other:?}"),
        }
    }

    fn answer(&mut self, action: ActionRequest, from: &Responder) -> ActionReply {
        let mut reply = ActionReply::new(action.context, Vec::new());
        for request in action.commands {
            let (kind, termination) = (request.command.kind(), request.terminations[0].clone());
            let mut descriptors = Vec::new();
            match request.command {
                Command::Notify(observed, _) => {
                    self.events.extend(observed.events.into_iter().map(|event| Notified {
                        context: action.context,
                        termination: termination.clone(),
                        request_id: observed.request_id,
                        event,
                    }));
                }
                Command::ServiceChange(change) => {
                    descriptors.extend(change.version.and_then(|offer| self.register(offer, from)));
                    self.changes.push((termination, *change));
                }
                other => panic!("a gateway does not send {other:?}"),
            }
            reply.commands.push(CommandReply::new(kind, request.terminations, descriptors));
        }
        reply
    }

    fn register(&mut self, offer: u8, from: &Responder) -> Option<Descriptor> {
        let reply = self.registration_reply.clone();
        let version = Version::new(reply.version.unwrap_or(offer)).expect("a known version");
        self.gateway = Some((from.address(), version));
        (reply != ServiceChangeResult::default()).then(|| Descriptor::Services(reply.into()))
    }
}
