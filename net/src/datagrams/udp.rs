//! [`Datagrams`] over any driver.

use std::io;
use std::net::SocketAddrV4;
use std::time::Duration;

use super::{epoll, uring};
use crate::{Backend, DatagramOptions, Datagrams, Endpoint, Io, Received, SendError, Sleeper, SocketId, sys};

/// UDP sockets on one of the back ends. It may be opened on one thread and used on another.
pub struct Udp {
    driver: Box<dyn Datagrams + Send>,
    backend: Backend,
    max_payload_bytes: usize,
    sockets: usize,
}

impl Udp {
    /// Opens the back end that `io` names. Where io_uring is refused it logs one line and uses epoll.
    pub fn open(io: &Io, options: DatagramOptions) -> io::Result<Self> {
        options.check()?;
        if io.backend == Backend::AfXdp {
            return Ok(Self::with_driver(Backend::AfXdp, open_xdp(io, options)?, options));
        }
        let (backend, driver) = sys::choose::<Box<dyn Datagrams + Send>>(
            io,
            || Ok(Box::new(uring::Uring::new(io, options)?)),
            || Ok(Box::new(epoll::Readiness::new(io, options)?)),
        )?;
        Ok(Self::with_driver(backend, driver, options))
    }

    /// The driver is spared unknown sockets and overlong payloads.
    pub(crate) fn with_driver(
        backend: Backend,
        driver: Box<dyn Datagrams + Send>,
        options: DatagramOptions,
    ) -> Self {
        Self { driver, backend, max_payload_bytes: options.max_payload_bytes, sockets: 0 }
    }

    /// The back end in use, after any fallback.
    pub fn backend(&self) -> Backend {
        self.backend
    }
}

#[cfg(feature = "af-xdp")]
fn open_xdp(io: &Io, options: DatagramOptions) -> io::Result<Box<dyn Datagrams + Send>> {
    Ok(Box::new(super::xdp::Bypass::new(io, options)?))
}

#[cfg(not(feature = "af-xdp"))]
fn open_xdp(_: &Io, _: DatagramOptions) -> io::Result<Box<dyn Datagrams + Send>> {
    Err(io::Error::new(
        io::ErrorKind::Unsupported,
        "this build has no AF_XDP: build with `--features af-xdp`",
    ))
}

impl Received {
    /// Copies as much of `payload` as fits into `buffer`.
    #[inline]
    pub(crate) fn copy(socket: usize, source: SocketAddrV4, payload: &[u8], buffer: &mut [u8]) -> Self {
        let len = payload.len().min(buffer.len());
        buffer[..len].copy_from_slice(&payload[..len]);
        Self { socket: SocketId(socket as u32), source, len }
    }
}

impl Datagrams for Udp {
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        self.driver.bind(endpoint).inspect(|_| self.sockets += 1)
    }

    #[inline]
    fn poll(&mut self) -> usize {
        self.driver.poll()
    }

    #[inline]
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let len = buffer.len().min(self.max_payload_bytes);
        self.driver.receive(&mut buffer[..len])
    }

    #[inline]
    fn send(&mut self, socket: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError> {
        if socket.index() >= self.sockets {
            return Err(SendError::Closed);
        }
        if payload.len() > self.max_payload_bytes {
            return Err(SendError::TooLong);
        }
        self.driver.send(socket, to, payload)
    }

    #[inline]
    fn flush(&mut self) {
        self.driver.flush();
    }

    fn wait(&mut self, timeout: Duration) {
        self.driver.wait(timeout);
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.driver.watch(sleeper)
    }
}

impl std::fmt::Debug for Udp {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Udp").field("backend", &self.backend).finish_non_exhaustive()
    }
}
