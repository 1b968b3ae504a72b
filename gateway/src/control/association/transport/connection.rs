//! One TCP connection: the task that frames, reads and writes its messages.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use megaco::transaction::tpkt;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout, timeout_at};

/// The most bytes that wait to be written. Past this, messages are dropped, as UDP would drop them.
const BACKLOG: usize = 4 << 20;

/// How much is read or written with one system call.
const CHUNK: usize = 64 << 10;

/// After this much silence the kernel starts to ask whether the peer's host is still there.
const KEEPALIVE: Duration = Duration::from_secs(30);

pub enum Report {
    Message { from: SocketAddr, payload: Bytes },
    Ended { serial: u64, cause: io::Error },
}

/// A message, and its share of the backlog.
type Waiting = (Bytes, OwnedSemaphorePermit);

/// Dropping this closes the connection, once what waits has been written.
pub struct Connection {
    pub serial: u64,
    pub peer: SocketAddr,
    pub dialled: bool,
    outbox: mpsc::UnboundedSender<Waiting>,
    backlog: Arc<Semaphore>,
    task: AbortHandle,
}

impl Connection {
    pub fn spawn(
        serial: u64,
        peer: SocketAddr,
        dialled: bool,
        stream: impl Future<Output = io::Result<TcpStream>> + Send + 'static,
        reporter: mpsc::Sender<Report>,
        patience: Duration,
    ) -> Self {
        let (outbox, mut waiting) = mpsc::unbounded_channel();
        let task = tokio::spawn(async move {
            let served = async {
                let mut stream = timeout(patience, stream).await??;
                stream.set_nodelay(true)?;
                SockRef::from(&stream)
                    .set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
                let (reader, writer) = stream.split();
                let reading = async {
                    let Err(cause) = read(reader, peer, &reporter, patience).await;
                    let _ = reporter.send(Report::Ended { serial, cause }).await;
                    // A peer that has only stopped sending is still owed its replies. The writer
                    // ends when the report has been handled, which is after its requests.
                    std::future::pending().await
                };
                tokio::select! {
                    written = write(writer, &mut waiting, patience) => written,
                    never = reading => never,
                }
            };
            if let Err(cause) = served.await {
                let _ = reporter.send(Report::Ended { serial, cause }).await;
            }
        });
        let backlog = Arc::new(Semaphore::new(BACKLOG));
        Self { serial, peer, dialled, outbox, backlog, task: task.abort_handle() }
    }

    pub fn send(&self, payload: Bytes) -> io::Result<()> {
        let share = self.backlog.clone().try_acquire_many_owned(payload.len() as u32);
        let share = share.map_err(|_| io::Error::other("the peer is not reading"))?;
        self.outbox.send((payload, share)).map_err(|_| io::ErrorKind::NotConnected.into())
    }

    /// Closes it at once.
    pub fn abort(self) {
        self.task.abort();
    }
}

async fn read(
    mut reader: ReadHalf<'_>,
    from: SocketAddr,
    reporter: &mpsc::Sender<Report>,
    patience: Duration,
) -> io::Result<std::convert::Infallible> {
    let mut buffer = BytesMut::new();
    // When the message that has begun must be whole, however slowly it drips.
    let mut deadline = None;
    loop {
        if buffer.capacity() - buffer.len() < CHUNK / 16 {
            buffer.reserve(CHUNK);
        }
        let length = match deadline {
            None => reader.read_buf(&mut buffer).await?,
            Some(deadline) => timeout_at(deadline, reader.read_buf(&mut buffer))
                .await
                .map_err(|_| io::Error::other("half a message came, and not the rest"))??,
        };
        if length == 0 {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it closed the connection"));
        }
        while let Some(payload) = tpkt::unframe(&mut buffer).map_err(io::Error::other)? {
            reporter
                .send(Report::Message { from, payload })
                .await
                .map_err(|_| io::ErrorKind::BrokenPipe)?;
            deadline = None;
        }
        deadline = deadline.or(Some(Instant::now() + patience)).filter(|_| !buffer.is_empty());
    }
}

/// Ends when the [`Connection`] has been dropped and nothing waits.
async fn write(
    mut writer: WriteHalf<'_>,
    waiting: &mut mpsc::UnboundedReceiver<Waiting>,
    patience: Duration,
) -> io::Result<()> {
    let mut buffer = BytesMut::new();
    while let Some((payload, _)) = waiting.recv().await {
        tpkt::frame(&payload, &mut buffer).map_err(io::Error::other)?;
        if buffer.len() >= CHUNK || waiting.is_empty() {
            timeout(patience, writer.write_all_buf(&mut buffer))
                .await
                .map_err(|_| io::Error::other("it has stopped reading"))??;
        }
    }
    Ok(())
}
