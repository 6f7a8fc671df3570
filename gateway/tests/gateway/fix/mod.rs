//! FIX clients on the rig. They spell and check their own bytes, so that a fault in the codec cannot hide itself.

mod allocation;
mod copies;
mod fine_print;
mod logging;
mod orders;
mod outages;
mod random;
mod session;
mod settings;
mod terms;

use std::net::SocketAddr;

use buttonwood_core::{Action, Command, SymbolId};
use buttonwood_gateway::{Account, Config, Protocol, Role};
use buttonwood_net::fake::Network;
use buttonwood_net::{ConnectionId, Event, StreamOptions, Streams, Tcp};

use crate::rig::{PASSWORD, Rig, config};

const LOGON: &str = "35=A|98=0|108=30|554=secret";
/// Stands for FIXT.1.1 where a client is given its minor version of FIX 4.
const FIXT: u8 = 0;
/// Marks a message as sent before.
const AGAIN: &str = "43=Y|122=20231115-09:59:00";
const HEADER_TAGS: [&str; 8] = ["8", "35", "49", "56", "34", "52", "43", "122"];

/// A day limit order for XYZ.
fn buy(name: &str, shares: u32, price: &str) -> String {
    format!("35=D|11={name}|55=XYZ|54=1|40=2|38={shares}|44={price}")
}

fn sell(name: &str, shares: u32, price: &str) -> String {
    buy(name, shares, price).replace("54=1", "54=2")
}

fn cancel(name: &str, original: &str) -> String {
    format!("35=F|11={name}|41={original}|55=XYZ|54=1")
}

fn replace(name: &str, original: &str, shares: u32, price: &str) -> String {
    format!("{}|41={original}", buy(name, shares, price).replace("35=D", "35=G"))
}

fn status(name: &str) -> String {
    format!("35=H|11={name}|55=XYZ|54=1")
}

fn begin_string(minor: u8) -> String {
    if minor == FIXT { "8=FIXT.1.1".into() } else { format!("8=FIX.4.{minor}") }
}

fn tag_of(field: &str) -> &str {
    field.split('=').next().unwrap()
}

fn value<'a>(message: &'a str, tag: &str) -> Option<&'a str> {
    message.split('|').find_map(|field| field.strip_prefix(tag)?.strip_prefix('='))
}

/// Whether `message` meets every term of `wanted`: `tag=value`, `tag~part of the value`, or `!tag` for none.
fn matches(message: &str, wanted: &str) -> bool {
    wanted.split('|').all(|term| match (term.strip_prefix('!'), term.split_once('~')) {
        (Some(tag), _) => value(message, tag).is_none(),
        (_, Some((tag, part))) => value(message, tag).is_some_and(|value| value.contains(part)),
        _ => message.split('|').any(|field| field == term),
    })
}

/// Adds BodyLength and CheckSum.
fn framed(begin: &str, body: &str) -> String {
    let text = format!("{begin}|9={}|{body}", body.len()).replace('|', "\x01");
    format!("{text}10={:03}\x01", text.bytes().fold(0, u8::wrapping_add))
}

#[derive(Clone, Copy)]
struct Client(usize);

struct Line {
    connection: ConnectionId,
    account: String,
    exchange: &'static str,
    minor: u8,
    next_number: u64,
    unsent: Vec<u8>,
    unread: String,
    is_closed: bool,
}

struct Floor {
    rig: Rig,
    net: Tcp,
    lines: Vec<Line>,
}

impl Floor {
    fn new() -> Self {
        Self::with("price-time", |_| {})
    }

    /// The rig's accounts, one more in each other role, and `copy`, which may see `alice` and `dmm`.
    fn with(rulebook: &str, change: impl FnOnce(&mut Config)) -> Self {
        let mut config = config();
        let roles = [
            ("broker", Role::Broker),
            ("dmm", Role::Dmm),
            ("market", Role::Market),
            ("copy", Role::DropCopy),
        ];
        config.accounts.extend(roles.map(|(name, role)| Account::new(name, PASSWORD).with_role(role)));
        config.accounts.last_mut().unwrap().copies = vec!["alice".into(), "dmm".into()];
        change(&mut config);
        let rig = Rig::on(&Network::new(1), 9000, rulebook, config);
        let mut floor = Self { net: rig.network.streams(StreamOptions::default()), rig, lines: Vec::new() };
        floor.listen();
        floor
    }

    fn address() -> SocketAddr {
        ([127, 0, 0, 1], 9100).into()
    }

    fn listen(&mut self) {
        self.rig.gateway().listen(Protocol::Fix, Self::address()).unwrap();
    }

    /// Gives the engine a command for XYZ from outside the gateway.
    fn apply(&mut self, action: Action) {
        self.settle();
        self.rig.core.apply(Command::new(SymbolId(0), action));
    }

    fn connect(&mut self, account: &str, minor: u8) -> Client {
        let (connection, account) = (self.net.connect(Self::address()).unwrap(), account.into());
        let (unsent, unread) = Default::default();
        self.lines.push(Line {
            connection,
            account,
            exchange: "BUTTONWOOD",
            minor,
            next_number: 1,
            unsent,
            unread,
            is_closed: false,
        });
        Client(self.lines.len() - 1)
    }

    fn log_on(&mut self, account: &str, minor: u8) -> Client {
        let client = self.connect(account, minor);
        self.ask(client, LOGON, &["35=A|34=1|98=0|108=30"]);
        client
    }

    /// Drops the connection, losing what is on its way, and makes another that keeps its numbers.
    fn reconnect(&mut self, client: Client) {
        self.net.abort(self.lines[client.0].connection);
        let connection = self.net.connect(Self::address()).unwrap();
        let line = &mut self.lines[client.0];
        (line.connection, line.is_closed, line.unsent, line.unread) =
            (connection, false, Vec::new(), String::new());
    }

    /// `fields` as a message. Header fields among them take the place of the usual ones, and `!tag` leaves one
    /// out. Only a message without a number of its own uses up the next.
    fn spell(&mut self, client: Client, fields: &str) -> String {
        let Line { account, exchange, minor, next_number, .. } = &mut self.lines[client.0];
        let usual = format!(
            "{}|49={account}|56={exchange}|34={next_number}|52=20231115-{}",
            begin_string(*minor),
            self.rig.core.now
        );
        *next_number += u64::from(value(fields, "34").is_none());
        let is_kept = |tag: &&&str| !fields.split('|').any(|field| field.strip_prefix('!') == Some(**tag));
        let header = HEADER_TAGS.iter().filter(is_kept).filter_map(|tag| {
            value(fields, tag).or(value(&usual, tag)).map(|value| format!("{tag}={value}|"))
        });
        let body = fields
            .split('|')
            .filter(|field| !HEADER_TAGS.contains(&tag_of(field)) && !field.starts_with('!'));
        let text: String = header.chain(body.map(|field| format!("{field}|"))).collect();
        let (begin, rest) = text.split_once('|').unwrap();
        framed(begin, rest)
    }

    fn send_bytes(&mut self, client: Client, bytes: impl AsRef<[u8]>) {
        self.lines[client.0].unsent.extend(bytes.as_ref());
    }

    fn send(&mut self, client: Client, fields: &str) {
        let message = self.spell(client, fields);
        self.send_bytes(client, message);
    }

    fn move_clients(&mut self) -> usize {
        let mut work = self.net.poll();
        while let Some(event) = self.net.next_event() {
            if let Event::Closed { connection, .. } = event {
                self.lines.iter_mut().for_each(|line| line.is_closed |= line.connection == connection);
            }
        }
        for Line { connection, unsent, unread, .. } in &mut self.lines {
            let len = unsent.len().min(self.net.room(*connection));
            if len > 0 && self.net.send(*connection, &unsent[..len]).is_ok() {
                work += unsent.drain(..len).len();
            }
            self.net.receive(*connection, |_, bytes| {
                unread.push_str(str::from_utf8(bytes).unwrap());
                bytes.len()
            });
        }
        self.net.flush();
        work
    }

    fn settle(&mut self) {
        while (0..3).map(|_| self.move_clients() + self.rig.pass()).sum::<usize>() > 0 {}
    }

    fn wait_ms(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 100 {
            self.settle();
            self.rig.wait_ms(100);
        }
    }

    /// The whole messages that have come since the last look, with `|` after each field.
    fn received(&mut self, client: Client) -> Vec<String> {
        self.settle();
        let Line { unread, account, exchange, minor, .. } = &mut self.lines[client.0];
        let mut messages = Vec::new();
        while let Some(trailer) = unread.find("\x0110=").filter(|trailer| trailer + 8 <= unread.len()) {
            let bytes: String = unread.drain(..trailer + 8).collect();
            let message = bytes.replace('\x01', "|");
            let body = message[..=trailer].splitn(3, '|').last().unwrap();
            assert_eq!(bytes, framed(&begin_string(*minor), body));
            assert!(body.starts_with("35=") && !body.contains("=|"), "{message}");
            assert!(matches(&message, &format!("49={exchange}|56={account}|52~2023111")), "{message}");
            messages.push(message);
        }
        messages
    }

    /// Checks all that has come since the last look.
    #[track_caller]
    fn expect(&mut self, client: Client, wanted: &[&str]) {
        let received = self.received(client);
        let agrees = received.iter().zip(wanted).all(|(message, wanted)| matches(message, wanted));
        assert!(agrees && received.len() == wanted.len(), "wanted {wanted:#?}, received {received:#?}");
    }

    #[track_caller]
    fn ask(&mut self, client: Client, fields: impl AsRef<str>, wanted: &[&str]) {
        self.send(client, fields.as_ref());
        self.expect(client, wanted);
    }

    /// Checks that the session lives, and that the exchange expects `number` next.
    #[track_caller]
    fn expects_next(&mut self, client: Client, number: u64) {
        self.lines[client.0].next_number = number;
        self.ask(client, "35=1|112=probe", &["35=0|112=probe"]);
    }

    fn is_closed(&mut self, client: Client) -> bool {
        self.settle();
        self.lines[client.0].is_closed
    }
}
