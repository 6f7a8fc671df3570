//! The kernel interfaces that streams and datagrams share.

pub(crate) mod epoll;
pub(crate) mod messages;
pub(crate) mod provided;
pub(crate) mod ring;

use std::io;
use std::net::SocketAddr;
use std::sync::Once;
use std::time::{Duration, Instant};

use socket2::Socket;

use crate::{Backend, Io};

/// How long a port may stay bound after its owner died.
const BIND_PATIENCE: Duration = Duration::from_secs(1);

/// Opens the io_uring driver if it is wanted and allowed, and else the epoll driver.
pub(crate) fn choose<D>(
    io: &Io,
    uring: impl FnOnce() -> io::Result<D>,
    epoll: impl FnOnce() -> io::Result<D>,
) -> io::Result<(Backend, D)> {
    static FALLBACK: Once = Once::new();
    match io.backend {
        Backend::Uring | Backend::AfXdp => match uring() {
            Ok(driver) => return Ok((Backend::Uring, driver)),
            Err(error) => {
                FALLBACK.call_once(|| tracing::warn!("io_uring is not available, using epoll: {error}"));
            }
        },
        Backend::Epoll => {}
        Backend::Fake => return Err(io::Error::other("only a fake network opens the fake back end")),
    }
    Ok((Backend::Epoll, epoll()?))
}

/// Repeats `claim` for a moment while it fails with `busy`.
///
/// The kernel tears down a dead process's rings in the background. Until then they keep their ports and
/// queues, whatever `SO_REUSEADDR` says.
pub(crate) fn when_free<T>(busy: io::ErrorKind, mut claim: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let deadline = Instant::now() + BIND_PATIENCE;
    loop {
        match claim() {
            Err(error) if error.kind() == busy && Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(2));
            }
            outcome => return outcome,
        }
    }
}

/// Binds, and gives the address in use.
pub(crate) fn bind(socket: &Socket, address: SocketAddr) -> io::Result<SocketAddr> {
    when_free(io::ErrorKind::AddrInUse, || socket.bind(&address.into()))?;
    socket.local_addr()?.as_socket().ok_or_else(|| io::Error::other("the socket has no IP address"))
}

/// `len` zeroes whose pages are all resident, so that the hot path never faults on them.
pub(crate) fn resident(len: usize) -> Box<[u8]> {
    let mut bytes = vec![0; len].into_boxed_slice();
    // Hidden from the optimiser, which knows that the bytes are zero already.
    std::hint::black_box(&mut bytes).fill(0);
    bytes
}

/// Counts a recurring fault, so that its log lines thin out as it goes on.
#[derive(Debug, Default)]
pub(crate) struct Tally(u64);

impl Tally {
    /// Logs the first occurrence, the second, the fourth and so on.
    #[cold]
    pub(crate) fn warn(&mut self, what: impl std::fmt::Display) {
        self.0 += 1;
        if self.0.is_power_of_two() {
            tracing::warn!("{what} ({} so far)", self.0);
        }
    }
}
