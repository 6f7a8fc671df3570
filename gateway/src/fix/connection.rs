//! A FIX connection, as the gateway's loop sees it.

use super::codec::{Frame, Message, Writer, frame};
use super::requests::{Flights, Turn};
use super::session::{Credentials, Ending, Outbox, Session};
use super::{Clock, SECOND_NS, unix_ns};
use crate::desk::{AccountId, Protocol};
use crate::intake::Ticket;
use crate::ledger::Ledger;
use crate::server::{self, Context, Hangup, Login, Step};

/// No message of the exchange's is longer.
const MAX_SENT_BYTES: usize = 1024;
/// The most messages that one turn sends, so that a long resend does not hold up other clients.
const MESSAGES_PER_TURN: usize = 256;
/// How long a Logon waits for the account's last connection to finish closing.
const HANDOVER_NS: u64 = SECOND_NS / 2;

/// What all FIX connections share.
pub(crate) struct Acceptor {
    writer: Writer,
    /// Whether each account has a connection.
    is_online: Vec<bool>,
    pub(crate) clock_lead_ns: i64,
}

impl Acceptor {
    pub(crate) fn new(ledger: &Ledger) -> Self {
        Self { writer: Writer::new(), is_online: vec![false; ledger.desk.accounts.len()], clock_lead_ns: 0 }
    }

    #[inline]
    fn clock(&self, cx: &Context<'_>) -> Clock {
        Clock::new(unix_ns(&cx.ledger.desk, cx.now), self.clock_lead_ns)
    }
}

#[derive(Default)]
pub(crate) struct Connection {
    client: Option<Box<Client>>,
    /// When its Logon first found the account in use.
    waiting_since_ns: Option<u64>,
}

/// A connection that has logged on.
struct Client {
    account: AccountId,
    session: Session,
    outbox: Outbox,
    flights: Flights,
    /// The batch of its latest step.
    latest: Ticket,
    /// What `latest` was after its last session-level message.
    latest_admin: Ticket,
    /// The message at the front of the input has been taken, and those that were held for it have not.
    is_advancing: bool,
}

fn turn<'a>(account: AccountId, clock: Clock, flights: &'a mut Flights, cx: &'a mut Context<'_>) -> Turn<'a> {
    let Ledger { desk, fix, .. } = &mut *cx.ledger;
    Turn { account, clock, desk, blotter: &fix.book(account).blotter, intake: cx.intake, flights }
}

impl Client {
    fn start(
        account: AccountId,
        logon: &Message<'_>,
        credentials: &Credentials<'_>,
        clock: Clock,
        cx: &mut Context<'_>,
    ) -> Client {
        let stream = account.stream(Protocol::Fix);
        let book = cx.ledger.fix.book(account);
        book.blotter.prepare();
        book.cues = Default::default();
        let (next_in, next_out) = (book.next_in, cx.ledger.store.next_sequence(stream));
        let mut flights = Flights::new();
        let session = Session::start(
            logon,
            credentials,
            next_in,
            next_out,
            &mut turn(account, clock, &mut flights, cx),
        );
        let (outbox, latest) =
            (Outbox::new(credentials.version, credentials.name, stream), cx.intake.latest());
        Client { account, session, outbox, flights, latest, latest_admin: latest, is_advancing: false }
    }

    /// Lends the session the exchange, and notes the last batch that it logs.
    #[inline]
    fn call<T>(
        &mut self,
        clock: Clock,
        cx: &mut Context<'_>,
        call: impl FnOnce(&mut Session, &mut Turn<'_>) -> T,
    ) -> T {
        let before = cx.intake.latest();
        let outcome = call(&mut self.session, &mut turn(self.account, clock, &mut self.flights, cx));
        if cx.intake.latest() != before {
            self.latest = cx.intake.latest();
        }
        outcome
    }

    fn hangup(&self) -> Option<Hangup> {
        self.session.ending().map(|ending| match ending {
            Ending::Agreed => Hangup::Logout,
            Ending::Fault(cause) => Hangup::Fault(cause),
        })
    }

    #[inline]
    fn take(&mut self, clock: Clock, cx: &mut Context<'_>, message: &Message<'_>) -> Step {
        if !self.is_advancing
            && self.call(clock, cx, |session, turn| session.receive(clock.now_ns, message, turn)).is_err()
        {
            return Step::Wait;
        }
        self.advance(clock, cx, message)
    }

    #[inline]
    fn advance(&mut self, clock: Clock, cx: &mut Context<'_>, message: &Message<'_>) -> Step {
        self.is_advancing =
            self.call(clock, cx, |session, turn| session.advance(clock.now_ns, turn)).is_err();
        match (self.hangup(), message.kind()) {
            (Some(hangup), _) => Step::Close(hangup),
            _ if self.is_advancing => Step::Wait,
            (_, [b'0'..=b'5' | b'A']) => {
                self.latest_admin = self.latest;
                Step::Idle(message.bytes().len())
            }
            _ => Step::Request(message.bytes().len()),
        }
    }
}

impl Connection {
    #[cold]
    fn log_on(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>, logon: &Message<'_>) -> Step {
        let clock = acceptor.clock(cx);
        let mut refuse = |cx: &mut Context<'_>, reason: &str, cause| {
            if let Some(logout) = Credentials::refusal(clock.now_ns, logon, reason, &mut acceptor.writer) {
                cx.wire.send(logout);
            }
            Step::Close(Hangup::Fault(cause))
        };
        let credentials = match Credentials::read(clock.now_ns, logon) {
            Ok(credentials) => credentials,
            Err(reason) => return refuse(cx, &reason, "its first message is not a valid FIX Logon"),
        };
        let account = match cx.login(credentials.name, credentials.password, Protocol::Fix) {
            Login::Wait => return Step::Wait,
            Login::Denied => {
                return refuse(cx, "Wrong SenderCompID or password", "wrong account or password");
            }
            Login::Granted(account) => account,
        };
        // FIX keeps the session that is there, and drops the newcomer without a word.
        if acceptor.is_online[account.index()] {
            let waited_ns = cx.clock_ns - *self.waiting_since_ns.get_or_insert(cx.clock_ns);
            let hangup = Hangup::Fault("its account is already logged on over FIX");
            return if waited_ns < HANDOVER_NS { Step::Wait } else { Step::Close(hangup) };
        }
        if !cx.sit(account, Protocol::Fix) {
            return Step::Wait;
        }
        acceptor.is_online[account.index()] = true;
        self.client
            .insert(Box::new(Client::start(account, logon, &credentials, clock, cx)))
            .advance(clock, cx, logon)
    }
}

impl server::Session for Connection {
    type Shared = Acceptor;

    #[inline]
    fn step(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>, bytes: &[u8]) -> Step {
        let (length, is_whole) = match frame(bytes) {
            Frame::Partial => return Step::Incomplete,
            Frame::Whole(length) => (length, true),
            Frame::Garbled(length) => (length, false),
            Frame::TooLong => {
                let cause = "a message is longer than 4,096 bytes";
                if let Some(client) = &mut self.client {
                    client.call(acceptor.clock(cx), cx, |session, turn| {
                        session.log_out(Ending::Fault(cause), cause, turn)
                    });
                }
                return Step::Close(Hangup::Fault(cause));
            }
        };
        let message = if is_whole { Message::parse(&bytes[..length]) } else { None };
        match (&mut self.client, &message) {
            (Some(client), Some(message)) => client.take(acceptor.clock(cx), cx, message),
            (Some(_), None) => Step::Idle(length),
            (None, Some(message)) => self.log_on(acceptor, cx, message),
            (None, None) => Step::Close(Hangup::Fault("its first message is garbled, or is not FIX")),
        }
    }

    #[inline]
    fn fill(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>) -> Result<bool, Hangup> {
        let Some(client) = &mut self.client else { return Ok(false) };
        let clock = acceptor.clock(cx);
        let Ledger { fix, store, .. } = &mut *cx.ledger;
        client.outbox.take(std::mem::take(&mut fix.book(client.account).cues), store);
        for _ in 0..MESSAGES_PER_TURN {
            if cx.wire.room() < MAX_SENT_BYTES {
                break;
            }
            match client.outbox.next(clock, store, &mut acceptor.writer) {
                Ok(Some(message)) => _ = cx.wire.send(message),
                // A ResendRequest that is still out will add nothing to the store, so nothing else would wake it.
                Ok(None) => return Ok(!cx.intake.has_returned(client.latest_admin)),
                Err(_) => return Err(Hangup::Fault("it fell behind the oldest report that is kept")),
            }
        }
        Ok(true)
    }

    fn tick(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>) -> Result<(), Hangup> {
        // While a step is out, the log is what is slow, and more steps would only queue behind it.
        let is_settled =
            |client: &&mut Box<Client>| cx.intake.has_returned(client.latest) && !cx.intake.is_full();
        let Some(client) = self.client.as_mut().filter(is_settled) else { return Ok(()) };
        let (silent_ns, quiet_ns) =
            (cx.silent_ns(), if cx.wire.room() < MAX_SENT_BYTES { 0 } else { cx.quiet_ns() });
        client.call(acceptor.clock(cx), cx, |session, turn| session.tick(silent_ns, quiet_ns, turn));
        client.hangup().map_or(Ok(()), Err)
    }

    fn stop(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>, is_final: bool) {
        let text = if is_final {
            "The day has ended: sequence numbers start again at 1"
        } else {
            "The exchange is stopping"
        };
        if let Some(client) = &mut self.client {
            client.call(acceptor.clock(cx), cx, |session, turn| session.log_out(Ending::Agreed, text, turn));
        }
    }

    fn closed(&mut self, acceptor: &mut Acceptor, _: &mut Context<'_>) {
        if let Some(client) = &self.client {
            acceptor.is_online[client.account.index()] = false;
        }
    }
}
