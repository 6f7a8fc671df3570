//! A blocking OUCH 4.2 client over SoupBinTCP.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Instant;

use super::{PATIENCE, number, text};

/// An Enter Order message. Prices are in units of $0.0001.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub(crate) token: String,
    pub(crate) side: u8,
    pub(crate) shares: u32,
    pub(crate) symbol: String,
    pub(crate) price: u32,
    pub(crate) time_in_force: u32,
    pub(crate) display: u8,
    pub(crate) iso: u8,
    pub(crate) cross: u8,
}

impl Order {
    pub(crate) const MARKET: u32 = 0x7fff_ffff;

    /// A displayed limit order for the day.
    pub(crate) fn buy(token: impl ToString, shares: u32, symbol: &str, price: u32) -> Self {
        Self {
            token: token.to_string(),
            side: b'B',
            shares,
            symbol: symbol.to_owned(),
            price,
            time_in_force: 99_998,
            display: b'Y',
            iso: b'N',
            cross: b'N',
        }
    }

    pub(crate) fn sell(token: impl ToString, shares: u32, symbol: &str, price: u32) -> Self {
        Self { side: b'S', ..Self::buy(token, shares, symbol, price) }
    }

    pub(crate) fn ioc(self) -> Self {
        Self { time_in_force: 0, ..self }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = format!("O{:<14}", self.token).into_bytes();
        bytes.push(self.side);
        bytes.extend(self.shares.to_be_bytes());
        bytes.extend(format!("{:<8}", self.symbol).bytes());
        bytes.extend(self.price.to_be_bytes());
        bytes.extend(self.time_in_force.to_be_bytes());
        bytes.extend(b"    ");
        bytes.extend([self.display, b'A', self.iso, 0, 0, 0, 0, self.cross, b'N']);
        bytes
    }
}

/// An outbound OUCH message.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Report(pub(crate) Vec<u8>);

impl Report {
    pub(crate) fn kind(&self) -> char {
        self.0[0].into()
    }

    pub(crate) fn timestamp_ns(&self) -> u64 {
        number(&self.0[1..9])
    }

    pub(crate) fn token(&self) -> &str {
        text(&self.0[9..23])
    }

    /// The shares accepted, executed or cancelled.
    pub(crate) fn shares(&self) -> u32 {
        let at = if matches!(self.kind(), 'A' | 'U' | 'M') { 24 } else { 23 };
        number(&self.0[at..at + 4]) as u32
    }

    /// The price accepted or executed.
    pub(crate) fn price(&self) -> u32 {
        let at = if matches!(self.kind(), 'A' | 'U') { 36 } else { 27 };
        number(&self.0[at..at + 4]) as u32
    }

    pub(crate) fn match_number(&self) -> u64 {
        number(&self.0[32..40])
    }

    /// The code of a system event, a rejection or a cancellation.
    pub(crate) fn reason(&self) -> char {
        char::from(*self.0.last().expect("a message"))
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Report({})", self.0.escape_ascii())
    }
}

/// A logged-in session.
pub(crate) struct Client {
    stream: BufReader<TcpStream>,
    pub(crate) session: String,
    /// The number of the next sequenced message.
    pub(crate) sequence: u64,
    /// Whether the server has sent End of Session.
    pub(crate) ended: bool,
}

impl Client {
    /// Logs in and asks for every message of the day.
    pub(crate) fn login(address: SocketAddr, user: &str, password: &str) -> Self {
        Self::try_login(address, user, password, 1).expect("the login is accepted")
    }

    /// Logs in and asks for the messages from `sequence` on.
    pub(crate) fn try_login(to: SocketAddr, user: &str, password: &str, sequence: u64) -> io::Result<Self> {
        let stream = TcpStream::connect(to)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let mut client =
            Self { stream: BufReader::new(stream), session: String::new(), sequence, ended: false };
        let login = format!("{user:<6}{password:<10}{:10}{sequence:>20}", "");
        client.stream().write_all(&frame(b'L', login.as_bytes()))?;
        let reply = client.frame()?;
        if reply[0] != b'A' {
            return Err(io::Error::other(format!("login refused: {}", reply.escape_ascii())));
        }
        client.session = text(&reply[1..11]).to_owned();
        client.sequence = text(&reply[11..31]).parse().expect("a sequence number");
        Ok(client)
    }

    pub(crate) fn stream(&self) -> &TcpStream {
        self.stream.get_ref()
    }

    /// `message` in the frame that carries it to the exchange.
    pub(crate) fn framed(message: &[u8]) -> Vec<u8> {
        frame(b'U', message)
    }

    pub(crate) fn send(&mut self, message: &[u8]) {
        self.stream().write_all(&Self::framed(message)).expect("the message is sent");
    }

    pub(crate) fn enter(&mut self, order: &Order) {
        self.send(&order.encode());
    }

    /// Enters `order` and waits until it is accepted.
    pub(crate) fn place(&mut self, order: &Order) -> Report {
        self.enter(order);
        let accepted = self.expect('A');
        assert_eq!(accepted.token(), order.token);
        accepted
    }

    /// Leaves `shares` of the order open.
    pub(crate) fn cancel(&mut self, token: &str, shares: u32) {
        self.send(&[format!("X{token:<14}").as_bytes(), &shares.to_be_bytes()].concat());
    }

    /// The next sequenced message, or `None` once the connection has ended.
    pub(crate) fn receive(&mut self) -> Option<Report> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            assert!(Instant::now() < deadline, "no report came");
            let frame = match self.frame() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => panic!("the exchange is silent"),
                frame => frame.ok()?,
            };
            match frame[0] {
                b'S' => {
                    self.sequence += 1;
                    return Some(Report(frame[1..].to_vec()));
                }
                b'Z' => self.ended = true,
                // A failed heartbeat shows as the end of the stream on the next read.
                b'H' => drop(self.stream().write_all(&self::frame(b'R', b""))),
                _ => {}
            }
        }
    }

    /// The next report, which must be of `kind`. System events are skipped unless they are asked for.
    #[track_caller]
    pub(crate) fn expect(&mut self, kind: char) -> Report {
        loop {
            let Some(report) = self.receive() else { panic!("the connection ended before a {kind}") };
            if report.kind() != 'S' || kind == 'S' {
                assert_eq!(report.kind(), kind, "got {report:?}");
                return report;
            }
        }
    }

    fn frame(&mut self) -> io::Result<Vec<u8>> {
        let mut length = [0; 2];
        self.stream.read_exact(&mut length)?;
        let mut frame = vec![0; number(&length) as usize];
        self.stream.read_exact(&mut frame)?;
        Ok(frame)
    }
}

fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u16 + 1).to_be_bytes()[..], &[kind], payload].concat()
}
