//! The thread that serves HTTP, and its bounds on connections.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::SockRef;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tracing::info;

use super::Queries;
use super::routes::{self, Ends};
use crate::config::ObserveConfig;

/// Past this, a new connection is closed at once.
const MAX_CONNECTIONS: u32 = 64;

/// How long a client may take to send its request, and how long it may leave the answer unread.
const REQUEST_TIME: Duration = Duration::from_secs(5);
const UNREAD_TIME: Duration = Duration::from_secs(30);

/// The largest request head, and the most of a recording that waits in hyper and in the socket.
const BUFFER: usize = 64 << 10;

/// The wait after `accept` has failed, as it does at once and again when no descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// How long an exit waits for recordings to deliver their last messages.
const LAST_CALL: Duration = Duration::from_millis(300);

/// The running thread. It ends once the [`Queries`] are dropped, and dropping this waits for that.
pub struct Server(Option<JoinHandle<()>>);

/// Serves the port, if there is one in the configuration.
pub fn start(config: Option<ObserveConfig>) -> Result<(Server, Queries)> {
    let (asker, queries) = mpsc::channel(8);
    let Some(config) = config else { return Ok((Server(None), queries)) };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = (runtime.block_on(TcpListener::bind(config.listen)))
        .with_context(|| format!("[observe]: cannot listen on {}", config.listen))?;
    info!(recording = config.recording, "status at http://{}/", listener.local_addr()?);
    let serve = async move {
        let router = routes::router(asker.clone(), config.recording);
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
        tokio::select! {
            () = accept(&listener, &router, &places) => {}
            () = asker.closed() => {}
        }
        let _ = timeout(LAST_CALL, places.acquire_many(MAX_CONNECTIONS)).await;
    };
    let thread =
        thread::Builder::new().name("observe".into()).spawn(move || runtime.block_on(serve));
    Ok((Server(Some(thread.context("cannot start the status thread")?)), queries))
}

impl Drop for Server {
    fn drop(&mut self) {
        // A panic there has been logged.
        let _ = self.0.take().map(JoinHandle::join);
    }
}

async fn accept(listener: &TcpListener, router: &Router, places: &Arc<Semaphore>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        if let Ok(place) = places.clone().try_acquire_owned() {
            let router = router.clone();
            tokio::spawn(async move {
                // Whatever went wrong is the client's affair.
                let _ = converse(stream, router).await;
                drop(place);
            });
        }
    }
}

/// One request and its answer. `axum::serve` would wait for either without limit.
async fn converse(stream: TcpStream, router: Router) -> Result<()> {
    let ends = Ends { local: stream.local_addr()?.ip(), peer: stream.peer_addr()?.ip() };
    let socket = SockRef::from(&stream);
    socket.set_tcp_user_timeout(Some(UNREAD_TIME))?;
    socket.set_send_buffer_size(BUFFER)?;
    socket.set_tcp_nodelay(true)?;
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<_>| {
        request.extensions_mut().insert(ends);
        router.call(request)
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(REQUEST_TIME)
        .max_buf_size(BUFFER)
        .keep_alive(false)
        .serve_connection(TokioIo::new(stream), service);
    Ok(connection.await?)
}
