//! What the observe port answers, and to whom.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::{Path, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use futures_util::stream;
use mfgw_dsp::Law;
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tracing::info;

use super::recording::{self, Drain, LAW_HEADER, MAX_RECORDINGS};
use super::snapshot::{Health, Snapshot};
use super::{NotTapped, Query, metrics};

/// How long one snapshot serves, so that no number of clients keeps the control thread busy.
const FRESH: Duration = Duration::from_millis(100);

/// How long the control thread may take to answer.
const PATIENCE: Duration = Duration::from_secs(2);

/// How often a recording's queue is emptied.
const DRAIN_PERIOD: Duration = Duration::from_millis(20);

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
                      connect-src 'self'; img-src data:; frame-ancestors 'none'";

/// The addresses of the connection that a request came on.
#[derive(Clone, Copy)]
pub struct Ends {
    pub local: IpAddr,
    pub peer: IpAddr,
}

struct App {
    control: mpsc::Sender<Query>,
    latest: Mutex<Option<(Instant, Arc<Snapshot>)>>,
    /// `None` if recording is not allowed.
    recordings: Option<Arc<Semaphore>>,
}

struct Refusal(StatusCode, String);

type Answer<T = Response> = Result<T, Refusal>;

pub fn router(control: mpsc::Sender<Query>, recording: bool) -> Router {
    let file =
        |kind: &'static str, text: &'static str| get(move || async move { typed(kind, text) });
    let recordings = recording.then(|| Arc::new(Semaphore::new(MAX_RECORDINGS)));
    Router::new()
        .route("/", file("text/html; charset=utf-8", include_str!("page/index.html")))
        .route("/page.css", file("text/css; charset=utf-8", include_str!("page/page.css")))
        .route("/page.js", file("text/javascript; charset=utf-8", include_str!("page/page.js")))
        .route("/status.json", get(status))
        .route("/metrics", get(prometheus))
        .route("/health", get(health))
        .route("/record/h248", post(record_h248))
        .route("/record/timeslot/{*name}", post(record_timeslot))
        .layer(middleware::from_fn(guard))
        .with_state(Arc::new(App { control, latest: Mutex::new(None), recordings }))
}

/// Keeps out the web pages that a browser on this host has open.
async fn guard(Extension(ends): Extension<Ends>, request: Request, next: Next) -> Answer {
    let host = request.headers().get(header::HOST);
    if ends.local.to_canonical().is_loopback() && !host.is_none_or(names_loopback) {
        let why = "on loopback, the Host header must be localhost or a loopback address";
        return Err(Refusal(StatusCode::FORBIDDEN, why.into()));
    }
    if request.method() == Method::POST && request.headers().contains_key(header::ORIGIN) {
        return Err(Refusal(StatusCode::FORBIDDEN, "a web page may not record".into()));
    }
    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

/// Any other name may have been pointed at 127.0.0.1 by its owner, to read this port from a page.
fn names_loopback(host: &HeaderValue) -> bool {
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

async fn status(State(app): State<Arc<App>>) -> Answer {
    let json = serde_json::to_string(&*app.snapshot().await?).map_err(Refusal::bug)?;
    Ok(typed("application/json", json + "\n"))
}

async fn prometheus(State(app): State<Arc<App>>) -> Answer {
    let text = metrics::render(app.snapshot().await?).map_err(Refusal::bug)?;
    Ok(typed(metrics::CONTENT_TYPE, text))
}

async fn health(State(app): State<Arc<App>>) -> Answer {
    let snapshot = app.snapshot().await?;
    let code = match snapshot.health {
        Health::Ok | Health::Degraded => StatusCode::OK,
        Health::Failing => StatusCode::SERVICE_UNAVAILABLE,
    };
    let lines = [snapshot.health.name()].into_iter().chain(snapshot.alarms.iter().map(|it| &**it));
    Ok((code, String::from_iter(lines.flat_map(|line| [line, "\n"]))).into_response())
}

async fn record_h248(State(app): State<Arc<App>>, Extension(ends): Extension<Ends>) -> Answer {
    let place = app.admit_recording(ends)?;
    let (feed, drain) = recording::queue(recording::H248_QUEUE);
    app.ask(|reply| Query::RecordH248(feed, reply)).await?;
    Ok(Recording::start("H.248".into(), drain, place))
}

async fn record_timeslot(
    State(app): State<Arc<App>>,
    Extension(ends): Extension<Ends>,
    Path(name): Path<String>,
) -> Answer {
    let place = app.admit_recording(ends)?;
    let (feed, drain) = recording::queue(recording::TIMESLOT_QUEUE);
    let tapped = app.ask(|reply| Query::RecordTimeslot { name: name.clone(), feed, reply }).await?;
    let law = match tapped {
        Ok(Law::A) => "alaw",
        Ok(Law::Mu) => "ulaw",
        Err(NotTapped::Unknown) => {
            return Err(Refusal(StatusCode::NOT_FOUND, format!("there is no timeslot {name:?}")));
        }
        Err(NotTapped::Overloaded) => {
            let why = "the media threads are behind; try again";
            return Err(Refusal(StatusCode::SERVICE_UNAVAILABLE, why.into()));
        }
    };
    Ok(([(LAW_HEADER, law)], Recording::start(name, drain, place)).into_response())
}

fn typed(kind: &'static str, body: impl Into<Body>) -> Response {
    ([(header::CONTENT_TYPE, kind)], body.into()).into_response()
}

impl App {
    async fn ask<T>(&self, query: impl FnOnce(oneshot::Sender<T>) -> Query) -> Answer<T> {
        let (reply, answer) = oneshot::channel();
        in_time(async {
            self.control.send(query(reply)).await.ok()?;
            answer.await.ok()
        })
        .await
    }

    async fn snapshot(&self) -> Answer<Arc<Snapshot>> {
        in_time(async {
            let mut latest = self.latest.lock().await;
            if latest.as_ref().is_none_or(|(taken, _)| taken.elapsed() > FRESH) {
                let snapshot = self.ask(Query::Snapshot).await.ok()?;
                *latest = Some((Instant::now(), Arc::new(snapshot)));
            }
            latest.as_ref().map(|(_, snapshot)| snapshot.clone())
        })
        .await
    }

    fn admit_recording(&self, Ends { local, peer }: Ends) -> Answer<OwnedSemaphorePermit> {
        let Some(places) = &self.recordings else {
            let why = "recording is off; set `recording = true` in [observe] and restart";
            return Err(Refusal(StatusCode::FORBIDDEN, why.into()));
        };
        if !peer.to_canonical().is_loopback() && peer != local {
            let why = "recordings are given only to the gateway's own host";
            return Err(Refusal(StatusCode::FORBIDDEN, why.into()));
        }
        places.clone().try_acquire_owned().map_err(|_| {
            let why = format!("{MAX_RECORDINGS} recordings are running, which is the most");
            Refusal(StatusCode::TOO_MANY_REQUESTS, why)
        })
    }
}

async fn in_time<T>(answer: impl Future<Output = Option<T>>) -> Answer<T> {
    let answer = tokio::time::timeout(PATIENCE, answer).await.ok().flatten();
    let why = "failing\nthe control thread does not answer";
    answer.ok_or_else(|| Refusal(StatusCode::SERVICE_UNAVAILABLE, why.into()))
}

impl Refusal {
    fn bug(error: impl std::fmt::Display) -> Self {
        Self(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}

/// A recording on its way to a client. It lasts until either end leaves.
struct Recording {
    of: String,
    drain: Drain,
    _place: OwnedSemaphorePermit,
}

impl Recording {
    fn start(of: String, drain: Drain, place: OwnedSemaphorePermit) -> Response {
        info!(%of, "a recording begins");
        let chunks = stream::unfold(Self { of, drain, _place: place }, |mut recording| async {
            tokio::time::sleep(DRAIN_PERIOD).await;
            Some((Ok::<_, Infallible>(recording.drain.take()?), recording))
        });
        typed("application/octet-stream", Body::from_stream(chunks))
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        info!(of = %self.of, overflows = self.drain.overflows(), "a recording ends");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_gateways_own_host_may_record() {
        let recordings = Some(Arc::new(Semaphore::new(1)));
        let app = App { control: mpsc::channel(1).0, latest: Mutex::new(None), recordings };
        let is_admitted = |local: &str, peer: &str| {
            let ends = Ends { local: local.parse().unwrap(), peer: peer.parse().unwrap() };
            app.admit_recording(ends).is_ok()
        };
        assert!(is_admitted("::ffff:127.0.0.2", "::ffff:127.0.0.1"));
        assert!(is_admitted("192.0.2.1", "192.0.2.1"));
        assert!(!is_admitted("192.0.2.1", "192.0.2.2"));
    }
}
