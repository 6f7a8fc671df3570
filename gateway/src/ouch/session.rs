//! The exchange's half of a SoupBinTCP session that carries OUCH.

use buttonwood_net::soup::{self, Packet};

use super::pending::PendingTokens;
use super::requests::{RequestHandler, Wait};
use super::{Inbound, Schedule};
use crate::accounts::{AccountId, Protocol};
use crate::authenticator::{Login, LoginResult};
use crate::report_store::Cursor;
use crate::session::{CloseReason, Context, ReadOutcome, Session};

/// The longest packet that a client may send. The longest message, a full schedule, is well within it.
const MAX_PACKET_LEN: usize = 8192;

#[derive(Default)]
pub(crate) struct ServerSession {
    reader: Option<(AccountId, Cursor)>,
    /// Whether the cursor is between packets, where one of the session's own may go.
    is_between_packets: bool,
    /// Whether to send the end of the session after the last report.
    is_ending: bool,
}

fn send(cx: &mut Context<'_>, requests: &mut PendingTokens, packet: Packet<'_>) -> bool {
    cx.output.send(requests.scratch(|out| packet.write(out)))
}

impl ServerSession {
    fn log_in(
        &mut self,
        requests: &mut PendingTokens,
        cx: &mut Context<'_>,
        login: soup::Login<'_>,
        len: usize,
    ) -> ReadOutcome {
        let session = cx.durable.manager.day().session;
        let account = cx.durable.manager.accounts.find(login.user);
        let (code, fault) = match cx.authenticate(Login { account, password: Some(login.password) }) {
            LoginResult::Wait => return ReadOutcome::Wait,
            LoginResult::Denied(cause) => (soup::NOT_AUTHORIZED, cause),
            LoginResult::Granted(_) if !login.session.is_empty() && login.session != session.trim_ascii() => {
                (soup::SESSION_UNAVAILABLE, "it asked for a session that is not the current one")
            }
            LoginResult::Granted(account) if cx.attach(account) => {
                let wanted = if login.sequence == 0 { u64::MAX } else { login.sequence };
                let (cursor, sequence) = cx.durable.store.seek(account.session(Protocol::Ouch), wanted);
                send(cx, requests, Packet::Accepted { session: session.trim_ascii(), sequence });
                self.reader = Some((account, cursor));
                self.is_between_packets = true;
                return ReadOutcome::Idle(len);
            }
            LoginResult::Granted(_) => return ReadOutcome::Wait,
        };
        send(cx, requests, Packet::Rejected(code));
        ReadOutcome::Close(CloseReason::LoginFailed(fault))
    }
}

#[inline]
fn handle(handler: &mut RequestHandler<'_>, bytes: &[u8], len: usize) -> ReadOutcome {
    let taken = match bytes.first() {
        Some(&Schedule::KIND) => Schedule::parse(bytes).map(|schedule| handler.schedule(&schedule)),
        _ => Inbound::parse(bytes).map(|message| handler.handle(&message)),
    };
    match taken {
        Ok(Ok(())) => ReadOutcome::Request(len),
        Ok(Err(Wait)) => ReadOutcome::Wait,
        Err(_) => {
            ReadOutcome::Close(CloseReason::Fault("an OUCH message has an unknown type or the wrong length"))
        }
    }
}

impl Session for ServerSession {
    type Shared = PendingTokens;

    #[inline]
    fn handle_input(
        &mut self,
        requests: &mut PendingTokens,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> ReadOutcome {
        let fault = |words| ReadOutcome::Close(CloseReason::Fault(words));
        if matches!(*bytes, [high, low, ..] if usize::from(u16::from_be_bytes([high, low])) > MAX_PACKET_LEN)
        {
            return fault("a SoupBinTCP packet is longer than 8,192 bytes");
        }
        let (packet, len) = match Packet::parse(bytes) {
            Ok(Some(whole)) => whole,
            Ok(None) => return ReadOutcome::Incomplete,
            Err(_) => return fault("a SoupBinTCP packet is malformed"),
        };
        match (packet, self.reader) {
            (Packet::Unsequenced(message), Some((account, _))) => handle(
                &mut RequestHandler { requests, durable: cx.durable, dispatcher: cx.dispatcher, account },
                message,
                len,
            ),
            (Packet::ClientHeartbeat | Packet::Debug(_), _) => ReadOutcome::Idle(len),
            (Packet::Login(login), None) => self.log_in(requests, cx, login, len),
            (Packet::Logout, _) => ReadOutcome::Close(CloseReason::Normal("the client logged out")),
            _ => fault("a SoupBinTCP packet is out of place"),
        }
    }

    #[inline]
    fn poll_output(
        &mut self,
        requests: &mut PendingTokens,
        cx: &mut Context<'_>,
    ) -> Result<bool, CloseReason> {
        let Some((_, cursor)) = &mut self.reader else { return Ok(false) };
        while !cx.durable.store.is_at_end(*cursor) {
            let room = cx.output.room();
            if room == 0 {
                return Ok(true);
            }
            let frames = cx.durable.store.frames(cursor)?;
            let len = frames.len().min(room);
            if !cx.output.send(&frames[..len]) {
                return Ok(true);
            }
            self.is_between_packets = len == frames.len();
            cursor.advance(len);
        }
        if self.is_ending && cx.dispatcher.has_returned(cx.dispatcher.latest()) {
            self.is_ending = !send(cx, requests, Packet::EndOfSession);
        }
        Ok(self.is_ending)
    }

    fn handle_tick(&mut self, requests: &mut PendingTokens, cx: &mut Context<'_>) -> Result<(), CloseReason> {
        if self.reader.is_none() {
            return Ok(());
        }
        if cx.since_received_ns() >= cx.durable.options.silence_timeout_ms as u64 * 1_000_000 {
            return Err(CloseReason::Fault("it was silent for too long"));
        }
        if self.is_between_packets && cx.since_sent_ns() >= soup::HEARTBEAT_NS {
            send(cx, requests, Packet::ServerHeartbeat);
        }
        Ok(())
    }

    fn handle_shutdown(&mut self, _: &mut PendingTokens, _: &mut Context<'_>, is_final: bool) {
        self.is_ending = is_final && self.reader.is_some();
    }
}
