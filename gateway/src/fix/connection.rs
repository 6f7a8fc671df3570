//! A FIX connection, as the gateway's connection loop sees it.

use super::codec::{Frame, Message, Writer, frame};
use super::common::Clock;
use super::pending::PendingRequests;
use super::requests::RequestHandler;
use super::session::{Logon, Sender, Session, refuse_logon};
use super::{grammar, tag};
use crate::accounts::{AccountId, Protocol};
use crate::authenticator::{Login, LoginResult};
use crate::dispatch::BatchId;
use crate::durable::DurableState;
use crate::session::{self, CloseReason, Context, ReadOutcome};
use crate::throttle::SECOND_NS;

/// No message of the exchange's is longer.
const MAX_SENT_BYTES: usize = 1024;
/// The most stored messages that one turn reads, so that a long resend does not hold up other clients.
const MESSAGES_PER_TURN: u64 = 256;
/// How long a Logon waits for the account's last connection to finish closing.
const HANDOVER_NS: u64 = SECOND_NS / 2;

/// What all FIX connections share.
pub(crate) struct Acceptor {
    writer: Writer,

    pub(crate) clock_lead_ns: i64,
}

impl Acceptor {
    pub(crate) fn new() -> Self {
        Self { writer: Writer::new(), clock_lead_ns: 0 }
    }

    #[inline]
    fn clock(&self, cx: &Context<'_>) -> Clock {
        Clock::new(cx.durable.manager.day().unix_ns(cx.now), self.clock_lead_ns)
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
    sender: Sender,
    pending: PendingRequests,
    /// The batch of its latest session record.
    latest: BatchId,
    /// What `latest` was after its last session-level message.
    latest_admin: BatchId,
    /// The message at the front of the input has been taken, and those that were held for it have not.
    is_advancing: bool,
}

fn handler<'a>(
    account: AccountId,
    clock: Clock,
    pending: &'a mut PendingRequests,
    cx: &'a mut Context<'_>,
) -> RequestHandler<'a> {
    let DurableState { manager, fix, .. } = &mut *cx.durable;
    RequestHandler {
        account,
        clock,
        manager,
        blotter: &fix.sessions[account].blotter,
        dispatcher: cx.dispatcher,
        pending,
    }
}

impl Client {
    fn start(
        account: AccountId,
        logon: &Message<'_>,
        checked: Logon<'_>,
        ignored_tags: Vec<tag::Tag>,
        clock: Clock,
        cx: &mut Context<'_>,
    ) -> Client {
        let stream = account.session(Protocol::Fix);
        let session = &mut cx.durable.fix.sessions[account];
        session.blotter.prepare();
        session.instructions = Default::default();
        let (next_in, next_out) = (session.next_in, cx.durable.store.next_sequence(stream));
        let mut pending = PendingRequests::new();
        let session = Session::start(
            logon,
            &checked,
            ignored_tags,
            next_in,
            next_out,
            &mut handler(account, clock, &mut pending, cx),
        );
        let (sender, latest) =
            (Sender::new(checked.version, checked.comp_ids, stream), cx.dispatcher.latest());
        Client { account, session, sender, pending, latest, latest_admin: latest, is_advancing: false }
    }

    /// Calls the session, and notes the last batch that it journals.
    #[inline]
    fn call<T>(
        &mut self,
        clock: Clock,
        cx: &mut Context<'_>,
        call: impl FnOnce(&mut Session, &mut RequestHandler<'_>) -> T,
    ) -> T {
        let before = cx.dispatcher.latest();
        let outcome = call(&mut self.session, &mut handler(self.account, clock, &mut self.pending, cx));
        if cx.dispatcher.latest() != before {
            self.latest = cx.dispatcher.latest();
        }
        outcome
    }

    #[inline]
    fn receive(&mut self, clock: Clock, cx: &mut Context<'_>, message: &Message<'_>) -> ReadOutcome {
        if !self.is_advancing
            && self
                .call(clock, cx, |session, handler| session.receive(clock.now_ns, message, handler))
                .is_err()
        {
            return ReadOutcome::Wait;
        }
        self.advance(clock, cx, message)
    }

    #[inline]
    fn advance(&mut self, clock: Clock, cx: &mut Context<'_>, message: &Message<'_>) -> ReadOutcome {
        self.is_advancing =
            self.call(clock, cx, |session, handler| session.advance(clock.now_ns, handler)).is_err();
        match (self.session.close_reason(), message.kind()) {
            (Some(reason), _) => ReadOutcome::Close(reason),
            _ if self.is_advancing => ReadOutcome::Wait,
            (_, [b'0'..=b'5' | b'A']) => {
                self.latest_admin = self.latest;
                ReadOutcome::Idle(message.bytes().len())
            }
            _ => ReadOutcome::Request(message.bytes().len()),
        }
    }
}

impl Connection {
    #[cold]
    fn log_on(
        &mut self,
        acceptor: &mut Acceptor,
        cx: &mut Context<'_>,
        message: &mut Message<'_>,
    ) -> ReadOutcome {
        let clock = acceptor.clock(cx);
        let accounts = &cx.durable.manager.accounts;
        let named = message.get(tag::SENDER_COMP_ID).and_then(|comp_id| accounts.find_comp_id(comp_id));
        cx.peer.named = named;
        let settings = named.map(|account| &accounts[account]);
        let ignored_tags =
            settings.map_or(Vec::new(), |settings| grammar::tags_to_ignore(&settings.fix.ignore_tags));
        message.remove_tags(&ignored_tags);
        let mut refuse = |cx: &mut Context<'_>, text: &str, cause| {
            let settings = named.map(|account| &cx.durable.manager.accounts[account]);
            if let Some(logout) = refuse_logon(clock.now_ns, message, settings, text, &mut acceptor.writer) {
                cx.output.send(logout);
            }
            ReadOutcome::Close(CloseReason::LoginFailed(cause))
        };
        let logon = match Logon::read(clock.now_ns, message, settings) {
            Ok(logon) => logon,
            Err(fault) => return refuse(cx, &fault.text(), fault.cause),
        };
        let account = match cx.authenticate(Login { account: named, password: logon.password }) {
            LoginResult::Wait => return ReadOutcome::Wait,
            LoginResult::Denied(cause) if logon.password.is_none() => {
                let text =
                    "The password is missing: send Password (554), or RawDataLength (95) and RawData (96)";
                return refuse(cx, text, cause);
            }
            LoginResult::Denied(cause) => return refuse(cx, "Wrong SenderCompID or password", cause),
            LoginResult::Granted(account) => account,
        };
        // FIX keeps the existing connection, and closes the new one without a reply.
        if cx.authenticator.holder(account.session(Protocol::Fix)).is_some() {
            let waited_ns = cx.clock_ns - *self.waiting_since_ns.get_or_insert(cx.clock_ns);
            let reason = CloseReason::LoginFailed("its account is already logged on over FIX");
            return if waited_ns < HANDOVER_NS { ReadOutcome::Wait } else { ReadOutcome::Close(reason) };
        }
        if !cx.attach(account) {
            return ReadOutcome::Wait;
        }
        let client = Client::start(account, message, logon, ignored_tags, clock, cx);
        self.client.insert(Box::new(client)).advance(clock, cx, message)
    }
}

impl session::Session for Connection {
    type Shared = Acceptor;

    #[inline]
    fn handle_input(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>, bytes: &[u8]) -> ReadOutcome {
        let (length, is_whole) = match frame(bytes) {
            Frame::Partial => return ReadOutcome::Incomplete,
            Frame::Whole(length) => (length, true),
            Frame::Garbled(length) => (length, false),
            Frame::TooLong => {
                let cause = "a message is longer than 4,096 bytes";
                if let Some(client) = &mut self.client {
                    client.call(acceptor.clock(cx), cx, |session, handler| {
                        session.log_out(CloseReason::Fault(cause), cause, handler)
                    });
                }
                return ReadOutcome::Close(CloseReason::Fault(cause));
            }
        };
        let mut message = if is_whole { Message::parse(&bytes[..length]) } else { None };
        match (&mut self.client, &mut message) {
            (Some(client), Some(message)) => {
                client.session.remove_ignored_tags(message);
                client.receive(acceptor.clock(cx), cx, message)
            }
            (Some(_), None) => ReadOutcome::Idle(length),
            (None, Some(message)) => self.log_on(acceptor, cx, message),
            (None, None) => {
                ReadOutcome::Close(CloseReason::LoginFailed("its first message is garbled, or is not FIX"))
            }
        }
    }

    #[inline]
    fn poll_output(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>) -> Result<bool, CloseReason> {
        let Some(client) = &mut self.client else { return Ok(false) };
        let clock = acceptor.clock(cx);
        let DurableState { fix, store, .. } = &mut *cx.durable;
        client.sender.apply(std::mem::take(&mut fix.sessions[client.account].instructions), store);
        let last_read = client.sender.reads + MESSAGES_PER_TURN;
        while client.sender.reads < last_read && cx.output.room() >= MAX_SENT_BYTES {
            match client.sender.next(clock, store, &mut acceptor.writer)? {
                Some(message) => _ = cx.output.send(message),
                // A ResendRequest that is still out will add nothing to the store, so nothing else would wake it.
                None => return Ok(!cx.dispatcher.has_returned(client.latest_admin)),
            }
        }
        Ok(true)
    }

    fn handle_tick(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>) -> Result<(), CloseReason> {
        // While a record is in flight, a heartbeat would only queue behind it.
        let is_settled =
            |client: &&mut Box<Client>| cx.dispatcher.has_returned(client.latest) && !cx.dispatcher.is_full();
        let Some(client) = self.client.as_mut().filter(is_settled) else { return Ok(()) };
        let (since_received_ns, since_sent_ns) =
            (cx.since_received_ns(), if cx.output.room() < MAX_SENT_BYTES { 0 } else { cx.since_sent_ns() });
        client.call(acceptor.clock(cx), cx, |session, handler| {
            session.handle_tick(since_received_ns, since_sent_ns, handler)
        });
        client.session.close_reason().map_or(Ok(()), Err)
    }

    fn handle_shutdown(&mut self, acceptor: &mut Acceptor, cx: &mut Context<'_>, is_final: bool) {
        let text = if is_final {
            "The day has ended: sequence numbers start again at 1"
        } else {
            "The exchange is stopping"
        };
        if let Some(client) = &mut self.client {
            client.call(acceptor.clock(cx), cx, |session, handler| {
                session.log_out(CloseReason::Normal("the exchange is stopping"), text, handler)
            });
        }
    }
}
