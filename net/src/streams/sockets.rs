//! The TCP socket calls that the io_uring and epoll drivers share.

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::net::RecvFlags;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};

use super::table::Table;
use crate::sys::{self, Tally};

const BACKLOG: i32 = 4096;

/// Open files to allow for, beyond the connections.
const OTHER_FILES: u64 = 1024;

/// How long to stop accepting after a failure, such as running out of files, that would recur at once.
const ACCEPT_REST: Duration = Duration::from_millis(100);

/// Raises the soft limit on open files, which is often 1,024, as far as needed and allowed.
pub(super) fn allow_files(connections: usize) {
    let limit = getrlimit(Resource::Nofile);
    let wanted = (connections as u64 + OTHER_FILES).min(limit.maximum.unwrap_or(u64::MAX));
    if limit.current.is_some_and(|current| current < wanted) {
        // If this fails, so will an accept, which is logged then.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit });
    }
}

fn new_socket(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    // Accepted sockets inherit this from their listener.
    socket.set_tcp_nodelay(true)?;
    Ok(socket)
}

pub(super) fn listen(address: SocketAddr) -> io::Result<(Socket, SocketAddr)> {
    let socket = new_socket(address)?;
    socket.set_reuse_address(true)?;
    let bound = sys::bind(&socket, address)?;
    socket.listen(BACKLOG)?;
    Ok((socket, bound))
}

/// Starts to connect. The socket becomes writable when the outcome is known.
pub(super) fn connect(address: SocketAddr) -> io::Result<Socket> {
    let socket = new_socket(address)?;
    match socket.connect(&address.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(socket),
    }
}

/// Reports the outcome of a connect.
pub(super) fn finish_connect(socket: &Socket, table: &mut Table, slot: usize) {
    match socket.take_error() {
        Ok(None) => table.connected(slot),
        Ok(Some(error)) | Err(error) => table.ended(slot, Some(error.kind())),
    }
}

/// Finds an accepted socket a slot, unless there is none or the peer has already gone.
pub(super) fn admit(socket: &Socket, table: &mut Table, listener: usize) -> Option<usize> {
    table.accepted(listener, socket.peer_addr().ok()?.as_socket()?)
}

/// Reads once into the connection's input, and says whether the socket may hold more.
pub(super) fn read(socket: &Socket, table: &mut Table, slot: usize) -> bool {
    let spare = table.slots[slot].input.spare();
    let room = spare.len();
    debug_assert!(room > 0, "an empty read would look like the end of the stream");
    match rustix::net::recv(socket, spare, RecvFlags::DONTWAIT) {
        Ok((0, _)) => table.ended(slot, None),
        Ok((count, _)) => {
            table.received(slot, count);
            return count == room;
        }
        Err(Errno::AGAIN | Errno::INTR) => {}
        Err(error) => table.ended(slot, Some(error.kind())),
    }
    false
}

/// Sends until the queue is empty or the kernel's buffer is full.
pub(super) fn write(socket: &Socket, table: &mut Table, slot: usize) {
    while table.slots[slot].wants_write() {
        let bytes = table.slots[slot].output.front();
        match socket.send_with_flags(bytes, libc::MSG_NOSIGNAL | libc::MSG_DONTWAIT) {
            Ok(count) if count < bytes.len() => return table.sent(slot, count),
            Ok(count) => table.sent(slot, count),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                return;
            }
            Err(error) => table.ended(slot, Some(error.kind())),
        }
    }
}

/// Resets the connection at once, even while requests in a ring keep the socket open, and so ends those.
pub(super) fn reset(socket: &Socket) {
    if rustix::net::connect_unspec(socket).is_err() {
        // Some sandboxes lack the call. Closing then resets.
        let _ = socket.set_linger(Some(Duration::ZERO));
    }
}

/// The pause in accepting that follows a failure, or a move to another thread.
#[derive(Default)]
pub(super) struct AcceptRest {
    until: Option<Instant>,
    failures: Tally,
}

impl AcceptRest {
    pub(super) fn begin(&mut self, error: &io::Error) {
        self.failures.warn(format_args!("cannot accept a connection: {error}"));
        self.pause();
    }

    pub(super) fn pause(&mut self) {
        self.until = Some(Instant::now() + ACCEPT_REST);
    }

    /// True once for each pause, when it is over.
    #[inline]
    pub(super) fn has_ended(&mut self) -> bool {
        self.until.take_if(|until| Instant::now() >= *until).is_some()
    }

    /// `timeout`, or less if a pause ends sooner.
    pub(super) fn limit(&self, timeout: Duration) -> Duration {
        self.until.map_or(timeout, |_| timeout.min(ACCEPT_REST))
    }
}
