//! H.248 over TCP (D.2). The gateway connects to its controller, and accepts controllers' own
//! connections too. Each has a task, so one that stalls holds up no other.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use socket2::Type;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;

use super::connection::{Connection, Report};
use super::{Input, canonical, open};

/// The most accepted connections. A new one then displaces the oldest, which may well be dead.
const MAX_ACCEPTED: usize = 16;

/// Messages that have been read and not yet handled. Past this, TCP holds the peers back.
const INBOX: usize = 256;

/// The wait after `accept` has failed, as it does at once and again when no descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub struct Tcp {
    listener: TcpListener,
    /// Oldest first.
    connections: Vec<Connection>,
    serial: u64,
    reports: mpsc::Receiver<Report>,
    reporter: mpsc::Sender<Report>,
    patience: Duration,
}

impl Tcp {
    /// A connection that is stuck in a message for `patience` is closed.
    pub fn bind(address: SocketAddr, patience: Duration) -> io::Result<Self> {
        let socket = open(address, Type::STREAM)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(128)?;
        let listener = TcpListener::from_std(socket.into())?;
        let (reporter, reports) = mpsc::channel(INBOX);
        Ok(Self { listener, connections: Vec::new(), serial: 0, reports, reporter, patience })
    }

    pub fn local_address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    pub async fn receive(&mut self) -> Input {
        loop {
            tokio::select! {
                Some(report) = self.reports.recv() => {
                    if let Some(input) = self.input(report) {
                        return input;
                    }
                }
                (stream, from) = accept(&self.listener) => {
                    return Input::Caller { from: canonical(from), stream };
                }
            }
        }
    }

    pub fn try_receive(&mut self) -> Option<Input> {
        let report = self.reports.try_recv().ok()?;
        self.input(report)
    }

    fn input(&mut self, report: Report) -> Option<Input> {
        match report {
            Report::Message { from, payload } => Some(Input::Message { from, payload }),
            // The end of one that we closed is no news, and its peer may have a new one by now.
            Report::Ended { serial, cause } => {
                let index = self.connections.iter().position(|open| open.serial == serial)?;
                Some(Input::Closed { peer: self.connections.remove(index).peer, cause })
            }
        }
    }

    pub fn send(&mut self, to: SocketAddr, payload: Bytes, dial: bool) -> io::Result<()> {
        if dial && !self.connections.iter().any(|open| open.peer == to) {
            let source = self.local_address()?;
            self.start(to, true, connect(source, to));
        }
        let connection = self.connections.iter().rfind(|open| open.peer == to);
        connection.ok_or(io::ErrorKind::NotConnected)?.send(payload)
    }

    pub fn adopt(&mut self, from: SocketAddr, stream: TcpStream) {
        let accepted = |open: &Connection| !open.dialled;
        if self.connections.iter().filter(|open| accepted(open)).count() == MAX_ACCEPTED
            && let Some(oldest) = self.connections.iter().position(accepted)
        {
            self.connections.remove(oldest).abort();
        }
        self.start(from, false, async { Ok(stream) });
    }

    pub fn close(&mut self, peer: SocketAddr) {
        self.connections.retain(|open| open.peer != peer);
    }

    fn start(
        &mut self,
        peer: SocketAddr,
        dialled: bool,
        stream: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
    ) {
        self.serial += 1;
        let (serial, reporter) = (self.serial, self.reporter.clone());
        self.connections.push(Connection::spawn(
            serial,
            peer,
            dialled,
            stream,
            reporter,
            self.patience,
        ));
    }
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

/// From the host address that the gateway listens on, which is the one that the controller knows.
async fn connect(mut source: SocketAddr, to: SocketAddr) -> io::Result<TcpStream> {
    let socket = if to.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    if !source.ip().is_unspecified() {
        source.set_port(0);
        socket.bind(source)?;
    }
    socket.connect(to).await
}
