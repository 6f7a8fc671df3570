//! The metrics page and the health check, over HTTP, on the main thread.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use buttonwood_net::{Backend, ConnectionId, Event, StreamOptions, Streams, Tcp};

use super::registry::Registry;

const LIMITS: StreamOptions = StreamOptions {
    max_connections: 32,
    receive_bytes: 8 << 10,
    send_bytes: 512 << 10,
    linger: Duration::from_secs(2),
};
/// How long a client may take to send its request.
const REQUEST_NS: u64 = 2_000_000_000;

/// Answers one request on each connection, and never blocks on a client.
pub(crate) struct Server {
    streams: Tcp,
    address: SocketAddr,
    /// The connections that have not been answered, each with the time of its arrival.
    waiting: Vec<(ConnectionId, u64)>,
}

impl Server {
    pub(crate) fn listen(address: SocketAddr) -> io::Result<Self> {
        let mut streams = Tcp::open(&Backend::Epoll.into(), LIMITS)?;
        let (_, address) = streams.listen(address)?;
        Ok(Self { streams, address, waiting: Vec::new() })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers what has arrived, then waits for more for at most `timeout`.
    pub(crate) fn serve(&mut self, registry: &Registry, elapsed_ns: u64, timeout: Duration) {
        self.streams.poll();
        while let Some(event) = self.streams.next_event() {
            match event {
                Event::Accepted { connection, .. } => self.waiting.push((connection, elapsed_ns)),
                Event::Data(connection) => self.streams.receive(connection, |streams, request| {
                    let Some(response) = respond(request, registry, elapsed_ns) else { return 0 };
                    // A client that has gone away needs no answer.
                    let _ = streams.send(connection, response.as_bytes());
                    streams.close(connection);
                    self.waiting.retain(|(other, _)| *other != connection);
                    request.len()
                }),
                Event::Closed { connection, .. } => {
                    self.streams.close(connection);
                    self.waiting.retain(|(other, _)| *other != connection);
                }
                Event::Connected(_) => {}
            }
        }
        for (connection, _) in
            self.waiting.extract_if(.., |(_, since)| elapsed_ns.abs_diff(*since) > REQUEST_NS)
        {
            self.streams.abort(connection);
        }
        self.streams.wait(timeout);
    }
}

/// The response to `request`, once the request is whole.
fn respond(request: &[u8], registry: &Registry, elapsed_ns: u64) -> Option<String> {
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut parsed = httparse::Request::new(&mut headers);
    let (status, body) = match parsed.parse(request) {
        Ok(httparse::Status::Partial) => return None,
        Err(error) => ("400 Bad Request", format!("{error}\n")),
        Ok(_) if !matches!(parsed.method, Some("GET" | "HEAD")) => {
            ("405 Method Not Allowed\r\nAllow: GET, HEAD", "only GET and HEAD are served\n".to_owned())
        }
        Ok(_) => match parsed.path.and_then(|path| path.split('?').next()) {
            Some("/metrics") => ("200 OK", registry.to_string()),
            Some("/health" | "/healthz") => match &registry.problems(elapsed_ns)[..] {
                [] => ("200 OK", "ok\n".to_owned()),
                problems => ("503 Service Unavailable", problems.join("\n") + "\n"),
            },
            _ => ("404 Not Found", "try /metrics or /health\n".to_owned()),
        },
    };
    Some(format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {}\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if parsed.method == Some("HEAD") { "" } else { &body },
    ))
}
