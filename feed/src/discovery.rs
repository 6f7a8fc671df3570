//! Asks an exchange's snapshot server for the exchange's other addresses.

use std::io::{self, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::time::Duration;

use buttonwood_net::soup::{Client, Login};

use crate::glimpse::{self, DISCOVERY_SESSION};

const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_ANSWER_BYTES: u64 = 1 << 20;

/// What a snapshot server says of its exchange.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovered {
    /// The text that the publisher was [given](crate::Publisher::set_discovery_answer). `buttonwood serve`
    /// gives a JSON object with the addresses of its ready line.
    pub answer: String,
    /// This host's address on the way to the server. Its interface is the one on which to join the feed.
    pub local_address: IpAddr,
}

/// Logs in to the SoupBinTCP session `DISCOVER` at `server`, and gives the answer.
///
/// It blocks. It fails if the server cannot be reached, refuses this host, is silent for 3 seconds, or has
/// no such session.
pub fn discover(server: SocketAddr) -> io::Result<Discovered> {
    let login = Login { user: b"", password: b"", session: DISCOVERY_SESSION, sequence: 1 };
    let mut client = Client::new(login).map_err(io::Error::other)?;
    let mut stream = TcpStream::connect_timeout(&server, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let local_address = stream.local_addr()?.ip();
    stream.write_all(client.outgoing())?;
    let mut input = stream.take(MAX_ANSWER_BYTES);
    let mut answer = Vec::new();
    let mut buffer = [0; 4_096];
    while !client.is_ended() {
        let len = input.read(&mut buffer)?;
        if len == 0 {
            return Err(io::Error::other("it closed the connection without an answer"));
        }
        client.receive(&buffer[..len]);
        while let Some(piece) = client.next_message().map_err(glimpse::explain)? {
            answer.extend_from_slice(piece);
        }
    }
    Ok(Discovered { answer: String::from_utf8(answer).map_err(io::Error::other)?, local_address })
}
