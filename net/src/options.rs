//! Which back end to use, and its limits.

use std::fmt;
use std::io;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// How bytes reach the kernel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backend {
    /// io_uring, or epoll where the kernel refuses it.
    #[default]
    Uring,
    /// Non-blocking sockets and epoll.
    Epoll,
    /// AF_XDP for datagrams, and [`Backend::Uring`] for streams. Needs the cargo feature `af-xdp`.
    AfXdp,
    /// A [`fake::Network`](crate::fake::Network), which alone can open it.
    #[serde(skip)]
    Fake,
}

impl Backend {
    const ALL: [Self; 3] = [Self::Uring, Self::Epoll, Self::AfXdp];

    /// The name in flags and configuration files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uring => "uring",
            Self::Epoll => "epoll",
            Self::AfXdp => "af-xdp",
            Self::Fake => "fake",
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Backend {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|backend| backend.name() == name);
        found.ok_or_else(|| format!("expected one of {}", Self::ALL.map(Self::name).join(", ")))
    }
}

/// A back end and its tuning. It reads from a table of a configuration file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Io {
    /// The back end.
    pub backend: Backend,
    /// io_uring: a kernel thread takes submissions, so that sending needs no system call. It wants a core.
    pub sqpoll: bool,
    /// The core for that thread.
    pub sqpoll_core: Option<u32>,
    /// How long the kernel may spin on the NIC's queue in place of waiting for an interrupt; 0 is off.
    pub busy_poll_us: u32,
    /// AF_XDP: the NIC's queue to use.
    pub xdp_queue: u32,
}

impl From<Backend> for Io {
    fn from(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }
}

/// The limits of a set of streams. A connection's buffers are taken when its slot is first used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamOptions {
    /// Connections beyond this many are closed as they arrive.
    pub max_connections: usize,
    /// Each connection's receive buffer. It must hold the longest frame.
    pub receive_bytes: usize,
    /// Each connection's send queue.
    pub send_bytes: usize,
    /// How long a closed connection may take to drain.
    pub linger: Duration,
}

impl Default for StreamOptions {
    fn default() -> Self {
        Self {
            max_connections: 2048,
            receive_bytes: 16 << 10,
            send_bytes: 64 << 10,
            linger: Duration::from_secs(2),
        }
    }
}

/// The limits of a set of datagram sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DatagramOptions {
    /// The longest datagram. A longer one is refused when sent and cut short when received.
    pub max_payload_bytes: usize,
    /// How many datagrams one poll fetches, and how many the send queue holds.
    pub batch: usize,
    /// The kernel buffer to ask for, for each socket and direction.
    pub kernel_buffer_bytes: usize,
}

impl Default for DatagramOptions {
    fn default() -> Self {
        Self { max_payload_bytes: 2048, batch: 64, kernel_buffer_bytes: 8 << 20 }
    }
}

impl StreamOptions {
    pub(crate) fn check(&self) -> io::Result<()> {
        within("max_connections", self.max_connections, 1..=1 << 20)?;
        within("receive_bytes", self.receive_bytes, 1..=1 << 30)?;
        within("send_bytes", self.send_bytes, 1..=1 << 30)
    }
}

impl DatagramOptions {
    pub(crate) fn check(&self) -> io::Result<()> {
        within("max_payload_bytes", self.max_payload_bytes, 1..=1 << 16)?;
        within("batch", self.batch, 1..=1024)?;
        within("kernel_buffer_bytes", self.kernel_buffer_bytes, 1..=1 << 30)
    }
}

fn within(name: &str, value: usize, range: RangeInclusive<usize>) -> io::Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let message = format!("{name} is {value}, and must be from {} to {}", range.start(), range.end());
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}
