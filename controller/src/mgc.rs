//! The controller's end of H.248 over UDP: takes registrations, sends commands, and yields the
//! replies and notifications. It knows nothing of calls.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::time::Instant;

use megaco::transaction::{self, Endpoint, Failure, Responder, SendError, Settings, Transmit};
use megaco::{
    ActionReply, ActionRequest, Codec, Command, CommandReply, CommandRequest, ContextId,
    Descriptor, ErrorCode, ErrorDescriptor, MAX_MESSAGE_LEN, ObservedEvents, ServiceChange,
    ServiceChangeMethod, ServiceChangeResult, TerminationId, TransactionId, Version,
};
use tokio::net::UdpSocket;

/// Datagrams read before their answers go out, so that those can share messages.
const BATCH: usize = 32;

/// Sees every message: whether it is ours, the gateway's address, and the bytes.
pub type Tap = Box<dyn FnMut(bool, SocketAddr, &[u8]) + Send>;

/// What a gateway did. Gateways are numbered in the order given to [`Mgc::bind`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Incoming {
    /// It has registered, by this method, and has been accepted.
    Registered(usize, ServiceChangeMethod),
    /// Terminations, or with ROOT the whole gateway, left service or came back.
    ServiceChange(usize, TerminationId, ServiceChangeMethod),
    /// It reported events. The Notify has been answered.
    Notify(usize, TerminationId, ObservedEvents),
    /// It answered a request.
    Reply(TransactionId, Result<Vec<ActionReply>, ErrorDescriptor>),
    /// It did not answer a request.
    NoReply(TransactionId, Failure),
}

/// One socket, and the associations with the gateways that use it.
pub struct Mgc {
    socket: UdpSocket,
    endpoint: Endpoint,
    gateways: Vec<Peer>,
    by_address: HashMap<SocketAddr, usize>,
    incoming: VecDeque<Incoming>,
    /// Kept here while the socket is full, so that [`Self::next`] can be cancelled.
    unsent: Option<Transmit>,
    buffer: Box<[u8]>,
    tap: Option<Tap>,
}

struct Peer {
    address: SocketAddr,
    version: Version,
    /// The request that asks it to register, for as long as it has not.
    recall: Option<TransactionId>,
}

impl Mgc {
    /// Listens for the gateways at these addresses. No other sender is answered.
    pub async fn bind(
        listen: SocketAddr,
        gateways: &[SocketAddr],
        codec: Codec,
        settings: Settings,
    ) -> io::Result<Self> {
        let socket = UdpSocket::bind(listen).await?;
        // The system caps this. A gateway may report on thousands of circuits at once.
        socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20)?;
        let peer = |&address| Peer { address, version: Version::V3, recall: None };
        Ok(Self {
            endpoint: Endpoint::new(socket.local_addr()?.into(), codec, settings)
                .map_err(io::Error::other)?,
            socket,
            gateways: gateways.iter().map(peer).collect(),
            by_address: gateways.iter().copied().zip(0..).collect(),
            incoming: VecDeque::new(),
            unsent: None,
            buffer: vec![0; MAX_MESSAGE_LEN].into(),
            tap: None,
        })
    }

    /// Where it listens.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Shows every later message to `tap`.
    pub fn set_tap(&mut self, tap: Option<Tap>) {
        self.tap = tap;
    }

    /// Queues a request, which goes out in the next call of [`Self::next`].
    pub fn send(
        &mut self,
        gateway: usize,
        actions: Vec<ActionRequest>,
    ) -> Result<TransactionId, SendError> {
        let Peer { address, version, .. } = self.gateways[gateway];
        self.endpoint.send_request(Instant::now(), address, version, actions)
    }

    /// Stops repeating a request, and ignores its reply.
    pub fn cancel(&mut self, id: TransactionId) {
        self.endpoint.cancel(id);
    }

    /// Asks a gateway to register, until it does. One that outlived its controller, or a break
    /// in the network, has no other way to know that it should.
    pub(crate) fn recall(&mut self, gateway: usize) {
        let mut change =
            ServiceChange::new(ServiceChangeMethod::HandOff, "903 MGC directed change");
        // Without a name, the gateway goes through the controllers that it knows.
        let is_reachable = self.local_addr().is_ok_and(|own| !own.ip().is_unspecified());
        change.mgc_id = is_reachable.then(|| self.endpoint.mid().clone());
        let request =
            CommandRequest::new(TerminationId::ROOT, Command::ServiceChange(change.into()));
        if self.gateways[gateway].recall.is_none() {
            let actions = vec![ActionRequest::new(ContextId::NULL, vec![request])];
            self.gateways[gateway].recall = self.send(gateway, actions).ok();
        }
    }

    /// Sends what is queued and waits for what a gateway does next. Cancelling it loses nothing.
    pub async fn next(&mut self) -> io::Result<Incoming> {
        loop {
            while let Some(event) = self.endpoint.poll_event() {
                self.handle(event);
            }
            if let Some(incoming) = self.incoming.pop_front() {
                return Ok(incoming);
            }
            self.flush().await;
            let deadline = self.endpoint.poll_timeout();
            tokio::select! {
                biased;
                ready = self.socket.readable() => ready.map(|()| self.receive())?,
                () = sleep_until(deadline) => {}
            }
            let now = Instant::now();
            if deadline.is_some_and(|deadline| deadline <= now) {
                self.endpoint.handle_timeout(now);
            }
        }
    }

    /// Sends what is queued.
    pub async fn flush(&mut self) {
        loop {
            self.unsent = self.unsent.take().or_else(|| self.endpoint.poll_transmit());
            let Some(Transmit { to, payload, .. }) = &self.unsent else { return };
            // A datagram that cannot be sent is one that was lost: the transaction is repeated.
            if let Err(error) = self.socket.send_to(payload, to).await {
                tracing::warn!("cannot send to {to}: {error}");
            }
            self.tap.iter_mut().for_each(|tap| tap(true, *to, payload));
            self.unsent = None;
        }
    }

    fn receive(&mut self) {
        let now = Instant::now();
        for _ in 0..BATCH {
            let Ok((length, from)) = self.socket.try_recv_from(&mut self.buffer) else { return };
            let (from, message) =
                (SocketAddr::new(from.ip().to_canonical(), from.port()), &self.buffer[..length]);
            if self.by_address.contains_key(&from) {
                self.tap.iter_mut().for_each(|tap| tap(false, from, message));
                self.endpoint.handle_message(now, from, message);
            } else {
                tracing::debug!("ignored a message from {from}, which is no gateway's address");
            }
        }
    }

    fn handle(&mut self, event: transaction::Event) {
        let recalled = |peers: &[Peer], id| peers.iter().position(|peer| peer.recall == Some(id));
        match event {
            transaction::Event::Request { actions, responder } => self.answer(actions, responder),
            transaction::Event::Reply { id, result, .. } => match recalled(&self.gateways, id) {
                Some(gateway) => self.gateways[gateway].recall = None,
                None => self.incoming.push_back(Incoming::Reply(id, result)),
            },
            transaction::Event::Failed { id, cause } => match recalled(&self.gateways, id) {
                Some(gateway) => {
                    tracing::warn!(
                        "no answer from the gateway at {}",
                        self.gateways[gateway].address
                    );
                    self.gateways[gateway].recall = None;
                    self.recall(gateway);
                }
                None => self.incoming.push_back(Incoming::NoReply(id, cause)),
            },
            transaction::Event::Damaged { from, error } => {
                tracing::warn!("damaged message from {from}: {}", error.to_string().escape_debug());
            }
            transaction::Event::Refused { from, error } => {
                tracing::warn!("{from} refused a message: {}", error.to_string().escape_debug());
            }
            _ => {}
        }
    }

    fn answer(&mut self, actions: Vec<ActionRequest>, responder: Responder) {
        let gateway = self.by_address[&responder.address()];
        let mut reply = |action: ActionRequest| {
            let commands = action.commands.into_iter().map(|command| self.run(gateway, command));
            ActionReply::new(action.context, commands.collect())
        };
        let replies = actions.into_iter().map(&mut reply).collect();
        self.endpoint.send_reply(Instant::now(), responder, Ok(replies));
    }

    fn run(&mut self, gateway: usize, request: CommandRequest) -> CommandReply {
        use ServiceChangeMethod::{Forced, Graceful};
        let CommandRequest { terminations, command, .. } = request;
        let (kind, mut descriptors) = (command.kind(), Vec::new());
        match (command, &terminations[..]) {
            (Command::Notify(observed, _), [name]) => {
                self.incoming.push_back(Incoming::Notify(gateway, name.clone(), observed));
            }
            (Command::ServiceChange(change), [name])
                if name.is_root() && !matches!(change.method, Forced | Graceful) =>
            {
                let peer = &mut self.gateways[gateway];
                peer.version =
                    Version::new(change.version.unwrap_or(1).min(3)).unwrap_or(Version::V1);
                if let Some(recall) = peer.recall.take() {
                    self.endpoint.cancel(recall);
                }
                let result = ServiceChangeResult {
                    version: Some(peer.version.number()),
                    ..Default::default()
                };
                descriptors.push(Descriptor::Services(result.into()));
                self.incoming.push_back(Incoming::Registered(gateway, change.method));
            }
            (Command::ServiceChange(change), names) => {
                let report = |name: &TerminationId| {
                    Incoming::ServiceChange(gateway, name.clone(), change.method.clone())
                };
                self.incoming.extend(names.iter().map(report));
            }
            _ => descriptors.push(Descriptor::Error(ErrorCode(443).into())),
        }
        CommandReply::new(kind, terminations, descriptors)
    }
}

/// Waits for a deadline, or for ever if there is none.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}
