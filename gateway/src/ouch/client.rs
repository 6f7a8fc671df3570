//! An OUCH client: [`Session`] is the protocol alone, and [`Client`] puts it on a blocking socket.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use buttonwood_net::soup;

use super::{DecodeError, Inbound, Outbound, Schedule};

/// Why a client cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The login was refused, or the session layer broke.
    #[error(transparent)]
    Soup(#[from] soup::Error),
    /// The exchange sent something that is not OUCH.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// The socket failed.
    #[error("the connection to the exchange failed: {0}")]
    Io(io::Error),
    /// The exchange closed the connection.
    #[error("the exchange closed the connection")]
    Closed,
}

/// The client's half of an OUCH session, with no socket or clock of its own.
///
/// Write [`Session::outgoing`] to the exchange, give what it sends to [`Session::receive`], drain
/// [`Session::next_report`], and call [`Session::tick`] a few times a second.
pub struct Session {
    soup: soup::Client,
}

impl Session {
    /// A session that logs in and asks for reports from number `sequence`: 1 for all, 0 for new ones only.
    pub fn new(account: &str, password: &str, sequence: u64) -> Result<Self, ClientError> {
        let login =
            soup::Login { user: account.as_bytes(), password: password.as_bytes(), session: b"", sequence };
        Ok(Self { soup: soup::Client::new(login)? })
    }

    /// Queues a message.
    #[inline]
    pub fn send(&mut self, message: impl Into<Inbound>) {
        self.soup.send(|out| message.into().write(out));
    }

    /// Queues a DMM's whole capital commitment schedule.
    pub fn send_schedule(&mut self, schedule: &Schedule) {
        self.soup.send(|out| schedule.write(out));
    }

    /// Queues a logout request.
    pub fn logout(&mut self) {
        self.soup.logout();
    }

    /// The bytes waiting to be sent.
    pub fn outgoing(&self) -> &[u8] {
        self.soup.outgoing()
    }

    /// Notes that the first `len` bytes of [`Session::outgoing`] were sent.
    pub fn sent(&mut self, len: usize) {
        self.soup.sent(len);
    }

    /// Takes bytes from the exchange.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.soup.receive(bytes);
    }

    /// The next report among the bytes received.
    #[inline]
    pub fn next_report(&mut self) -> Result<Option<Outbound>, ClientError> {
        Ok(self.soup.next_message()?.map(Outbound::parse).transpose()?)
    }

    /// Queues a heartbeat when one is due, and fails when the exchange has been silent too long.
    pub fn tick(&mut self, now_ns: u64) -> Result<(), ClientError> {
        Ok(self.soup.tick(now_ns)?)
    }

    /// Starts over for a new connection, from the first report that has not been read.
    pub fn reconnect(&mut self) {
        self.soup.reconnect();
    }

    /// Whether the exchange has accepted this connection's login.
    pub fn is_logged_in(&self) -> bool {
        self.soup.is_logged_in()
    }

    /// Whether the exchange has ended the session for good.
    pub fn is_ended(&self) -> bool {
        self.soup.is_ended()
    }

    /// The number of the next report.
    pub fn next_sequence(&self) -> u64 {
        self.soup.next_sequence()
    }
}

/// The longest that one socket call blocks, so that heartbeats and deadlines are kept.
const SLICE: Duration = Duration::from_millis(20);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const READ_LEN: usize = 64 * 1024;

/// A blocking OUCH client. It sends heartbeats while it waits in [`Client::receive`].
///
/// ```no_run
/// use buttonwood_gateway::ouch::{Client, Enter, Stock, Token};
///
/// let mut client = Client::connect("127.0.0.1:9000".parse()?, "alice", "secret", 0)?;
/// client.send(Enter::limit(Token::from_number(1), b'B', 100, Stock::new("XYZ").unwrap(), 20_0000))?;
/// println!("{:?}", client.receive(std::time::Duration::from_secs(1))?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Client {
    session: Session,
    stream: TcpStream,
    started: Instant,
    buffer: Box<[u8]>,
}

impl Client {
    /// Connects and logs in, asking for reports from number `sequence`: 1 for all, 0 for new ones only.
    pub fn connect(
        address: SocketAddr,
        account: &str,
        password: &str,
        sequence: u64,
    ) -> Result<Self, ClientError> {
        let mut client = Self {
            session: Session::new(account, password, sequence)?,
            stream: open(address).map_err(ClientError::Io)?,
            started: Instant::now(),
            buffer: vec![0; READ_LEN].into(),
        };
        client.log_in()?;
        Ok(client)
    }

    /// Drops the connection and logs in at `address`, carrying on from the first report not yet received.
    pub fn reconnect(&mut self, address: SocketAddr) -> Result<(), ClientError> {
        self.stream = open(address).map_err(ClientError::Io)?;
        self.session.reconnect();
        self.log_in()
    }

    /// Does the same as [`Client::connect`] at whichever of a cluster's nodes leads, and also returns that node's
    /// place in `addresses`. It tries them in turn for up to `patience`, and then fails with the last error.
    pub fn connect_any(
        addresses: &[SocketAddr],
        account: &str,
        password: &str,
        sequence: u64,
        patience: Duration,
    ) -> Result<(Self, usize), ClientError> {
        find_leader(addresses, patience, |address| Self::connect(address, account, password, sequence))
    }

    /// Does the same as [`Client::reconnect`] at whichever of a cluster's nodes leads, and returns that node's place
    /// in `addresses`. The caller then sends again the orders that had no answer.
    pub fn reconnect_any(
        &mut self,
        addresses: &[SocketAddr],
        patience: Duration,
    ) -> Result<usize, ClientError> {
        find_leader(addresses, patience, |address| self.reconnect(address)).map(|((), place)| place)
    }

    /// Sends a message now, with any queued before it.
    pub fn send(&mut self, message: impl Into<Inbound>) -> Result<(), ClientError> {
        self.queue(message);
        self.flush()
    }

    /// Sends a DMM's whole capital commitment schedule.
    pub fn send_schedule(&mut self, schedule: &Schedule) -> Result<(), ClientError> {
        self.session.send_schedule(schedule);
        self.flush()
    }

    /// Queues a message for the next [`Client::flush`] or [`Client::receive`].
    pub fn queue(&mut self, message: impl Into<Inbound>) {
        self.session.send(message);
    }

    /// Sends all that is queued. While the exchange pushes back, its reports are taken in and kept.
    pub fn flush(&mut self) -> Result<(), ClientError> {
        while !self.session.outgoing().is_empty() {
            match self.stream.write(self.session.outgoing()) {
                Ok(len) => self.session.sent(len),
                Err(error) if is_timeout(&error) => {
                    self.read()?;
                    self.tick()?;
                }
                Err(error) => return Err(ClientError::Io(error)),
            }
        }
        Ok(())
    }

    /// The next report, or `None` if none comes within `timeout`. A zero timeout never blocks on a read.
    pub fn receive(&mut self, timeout: Duration) -> Result<Option<Outbound>, ClientError> {
        if let Some(report) = self.session.next_report()? {
            return Ok(Some(report));
        }
        let began = Instant::now();
        loop {
            self.flush()?;
            if timeout.is_zero() { self.read_without_waiting() } else { self.read() }?;
            self.tick()?;
            let report = self.session.next_report()?;
            if report.is_some() || began.elapsed() >= timeout {
                return Ok(report);
            }
        }
    }

    /// Logs out and closes the connection.
    pub fn logout(mut self) -> Result<(), ClientError> {
        self.session.logout();
        self.flush()
    }

    /// The number of the next report.
    pub fn next_sequence(&self) -> u64 {
        self.session.next_sequence()
    }

    fn log_in(&mut self) -> Result<(), ClientError> {
        self.flush()?;
        while !self.session.soup.poll_login()? {
            self.read()?;
            self.tick()?;
        }
        Ok(())
    }

    fn tick(&mut self) -> Result<(), ClientError> {
        self.session.tick(self.started.elapsed().as_nanos() as u64)
    }

    fn read(&mut self) -> Result<(), ClientError> {
        match self.stream.read(&mut self.buffer) {
            Ok(0) => return Err(ClientError::Closed),
            Ok(len) => self.session.receive(&self.buffer[..len]),
            Err(error) if is_timeout(&error) => {}
            Err(error) if error.kind() == ErrorKind::ConnectionReset => return Err(ClientError::Closed),
            Err(error) => return Err(ClientError::Io(error)),
        }
        Ok(())
    }

    fn read_without_waiting(&mut self) -> Result<(), ClientError> {
        self.stream.set_nonblocking(true).map_err(ClientError::Io)?;
        let outcome = self.read();
        self.stream.set_nonblocking(false).map_err(ClientError::Io)?;
        outcome
    }
}

/// Tries `log_in` at each address until one accepts. A wrong password ends the search at once.
fn find_leader<T>(
    addresses: &[SocketAddr],
    patience: Duration,
    mut log_in: impl FnMut(SocketAddr) -> Result<T, ClientError>,
) -> Result<(T, usize), ClientError> {
    const PAUSE: Duration = Duration::from_millis(5);
    let began = Instant::now();
    loop {
        let mut last_error = ClientError::Io(io::Error::new(ErrorKind::InvalidInput, "there is no address"));
        for (place, address) in addresses.iter().enumerate() {
            match log_in(*address) {
                Ok(value) => return Ok((value, place)),
                Err(error @ ClientError::Soup(soup::Error::Rejected(soup::NOT_AUTHORIZED))) => {
                    return Err(error);
                }
                Err(error) => last_error = error,
            }
        }
        if began.elapsed() >= patience || addresses.is_empty() {
            return Err(last_error);
        }
        std::thread::sleep(PAUSE);
    }
}

fn open(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(SLICE))?;
    stream.set_write_timeout(Some(SLICE))?;
    Ok(stream)
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}
