//! An HTTP server on threads of its own, for the metrics address and the admin address.
//!
//! Each connection carries one request. No client can keep another out: when every slot is taken, the oldest
//! connection that is not being answered makes room for the new one.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use buttonwood_net::TlsServer;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::AbortHandle;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

const MAX_CONNECTIONS: usize = 128;
/// How many requests are answered at once. Others wait their turn.
const HANDLER_THREADS: usize = 16;
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_BODY_BYTES: usize = 64 << 10;
/// How long a client may take over its request's head, and again over its body.
const READ_LIMIT: Duration = Duration::from_secs(5);
/// How long a connection may last in all. A snapshot of a large book is the slowest request.
const CONNECTION_LIMIT: Duration = Duration::from_secs(300);
/// How long to wait when the kernel cannot accept, as when the process has run out of files.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

pub(crate) type Request = hyper::Request<Bytes>;
pub(crate) type Response = hyper::Response<Full<Bytes>>;

/// Answers a request from the given peer. It may block.
type Handler = Arc<dyn Fn(&Request, SocketAddr) -> Response + Send + Sync>;

/// Makes a response with `body` of the type `content_type`.
pub(crate) fn response(status: StatusCode, content_type: &'static str, body: String) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// A running server. Dropping it closes the port and every connection.
pub(crate) struct Server {
    address: SocketAddr,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Listens on `address`, with `tls` if it is given, and answers with `handler` on threads that are called `name`.
    pub(crate) fn start(
        name: &str,
        address: SocketAddr,
        tls: Option<&TlsServer>,
        handler: impl Fn(&Request, SocketAddr) -> Response + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(HANDLER_THREADS)
            .thread_name(name)
            .build()?;
        let listener = runtime.block_on(TcpListener::bind(address))?;
        let address = listener.local_addr()?;
        runtime.spawn(accept(listener, tls.map(|tls| tls.rustls().into()), Arc::new(handler)));
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            // The wait ends when the server drops its sender.
            let _ = runtime.block_on(stopped);
            runtime.shutdown_background();
        })?;
        Ok(Self { address, stop: Some(stop), thread: Some(thread) })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            // A panic on that thread has been printed already.
            let _ = thread.join();
        }
    }
}

struct Connection {
    task: AbortHandle,
    /// Whether its request is with the handler.
    is_busy: Arc<AtomicBool>,
}

async fn accept(listener: TcpListener, tls: Option<TlsAcceptor>, handler: Handler) {
    let mut connections = VecDeque::<Connection>::new();
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_RETRY).await;
            continue;
        };
        connections.retain(|connection| !connection.task.is_finished());
        if connections.len() == MAX_CONNECTIONS {
            let idle = connections.iter().position(|connection| !connection.is_busy.load(Ordering::Relaxed));
            let Some(oldest) = idle.and_then(|index| connections.remove(index)) else { continue };
            oldest.task.abort();
        }
        let is_busy = Arc::new(AtomicBool::new(false));
        let client = Client { peer, handler: handler.clone(), is_busy: is_busy.clone() };
        let task = tokio::spawn(timeout(CONNECTION_LIMIT, client.serve(stream, tls.clone()))).abort_handle();
        connections.push_back(Connection { task, is_busy });
        // Requests that have arrived are read before the next connection can push them out.
        tokio::task::yield_now().await;
    }
}

struct Client {
    peer: SocketAddr,
    handler: Handler,
    is_busy: Arc<AtomicBool>,
}

impl Client {
    async fn serve(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let Some(tls) = tls else { return self.serve_http(stream).await };
        match timeout(READ_LIMIT, tls.accept(stream)).await {
            Ok(Ok(stream)) => self.serve_http(stream).await,
            Ok(Err(error)) => tracing::debug!(peer = %self.peer, cause = %error, "a TLS handshake failed"),
            Err(_) => tracing::debug!(peer = %self.peer, "a TLS handshake took too long"),
        }
    }

    async fn serve_http(&self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let service = service_fn(|request| async { Ok::<_, Infallible>(self.answer(request).await) });
        let mut options = http1::Builder::new();
        options.keep_alive(false).half_close(true).title_case_headers(true);
        options.timer(TokioTimer::new()).header_read_timeout(READ_LIMIT).max_buf_size(MAX_HEADER_BYTES);
        if let Err(error) = options.serve_connection(TokioIo::new(stream), service).await {
            tracing::debug!(peer = %self.peer, cause = %error, "an HTTP connection failed");
        }
    }

    async fn answer(&self, request: hyper::Request<Incoming>) -> Response {
        let refuse = |status, cause: &str| {
            response(status, "application/json", format!("{}\n", serde_json::json!({ "error": cause })))
        };
        let (head, body) = request.into_parts();
        let body = match timeout(READ_LIMIT, Limited::new(body, MAX_BODY_BYTES).collect()).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(error)) if error.is::<LengthLimitError>() => {
                let cause = format!("the body is longer than {MAX_BODY_BYTES} bytes");
                return refuse(StatusCode::PAYLOAD_TOO_LARGE, &cause);
            }
            Ok(Err(_)) => return refuse(StatusCode::BAD_REQUEST, "the body is cut short or malformed"),
            Err(_) => return refuse(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time"),
        };
        let handler = self.handler.clone();
        let peer = self.peer;
        self.is_busy.store(true, Ordering::Relaxed);
        let answer =
            tokio::task::spawn_blocking(move || handler(&Request::from_parts(head, body), peer)).await;
        self.is_busy.store(false, Ordering::Relaxed);
        answer.unwrap_or_else(|_| refuse(StatusCode::INTERNAL_SERVER_ERROR, "the request's handler failed"))
    }
}
