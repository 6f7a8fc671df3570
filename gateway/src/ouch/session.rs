//! The exchange's half of a SoupBinTCP session that carries OUCH.

use buttonwood_net::soup::{self, Packet};

use super::requests::{Requests, Turn, Wait};
use super::{Inbound, Schedule};
use crate::desk::{AccountId, Protocol};
use crate::replay::Cursor;
use crate::server::{Context, Hangup, Login, Session, Step};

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

fn send(cx: &mut Context<'_>, requests: &mut Requests, packet: Packet<'_>) -> bool {
    cx.wire.send(requests.scratch(|out| packet.write(out)))
}

impl ServerSession {
    fn log_in(
        &mut self,
        requests: &mut Requests,
        cx: &mut Context<'_>,
        login: soup::Login<'_>,
        len: usize,
    ) -> Step {
        let session = cx.ledger.desk.day().session;
        let (code, fault) = match cx.login(login.user, login.password, Protocol::Ouch) {
            Login::Wait => return Step::Wait,
            Login::Denied => (soup::NOT_AUTHORIZED, "wrong account or password"),
            Login::Granted(_) if !login.session.is_empty() && login.session != session.trim_ascii() => {
                (soup::SESSION_UNAVAILABLE, "it asked for a session that is not the current one")
            }
            Login::Granted(account) if cx.sit(account, Protocol::Ouch) => {
                let wanted = if login.sequence == 0 { u64::MAX } else { login.sequence };
                let (cursor, sequence) = cx.ledger.store.seek(account.stream(Protocol::Ouch), wanted);
                send(cx, requests, Packet::Accepted { session: session.trim_ascii(), sequence });
                (self.reader, self.is_between_packets) = (Some((account, cursor)), true);
                return Step::Idle(len);
            }
            Login::Granted(_) => return Step::Wait,
        };
        send(cx, requests, Packet::Rejected(code));
        Step::Close(Hangup::Fault(fault))
    }
}

#[inline]
fn take(turn: &mut Turn<'_>, bytes: &[u8], len: usize) -> Step {
    let taken = match bytes.first() {
        Some(&Schedule::KIND) => Schedule::parse(bytes).map(|schedule| turn.schedule(&schedule)),
        _ => Inbound::parse(bytes).map(|message| turn.take(&message)),
    };
    match taken {
        Ok(Ok(())) => Step::Request(len),
        Ok(Err(Wait)) => Step::Wait,
        Err(_) => Step::Close(Hangup::Fault("an OUCH message has an unknown type or the wrong length")),
    }
}

impl Session for ServerSession {
    type Shared = Requests;

    #[inline]
    fn step(&mut self, requests: &mut Requests, cx: &mut Context<'_>, bytes: &[u8]) -> Step {
        let fault = |words| Step::Close(Hangup::Fault(words));
        if matches!(*bytes, [high, low, ..] if usize::from(u16::from_be_bytes([high, low])) > MAX_PACKET_LEN)
        {
            return fault("a SoupBinTCP packet is longer than 8,192 bytes");
        }
        let (packet, len) = match Packet::parse(bytes) {
            Ok(Some(whole)) => whole,
            Ok(None) => return Step::Incomplete,
            Err(_) => return fault("a SoupBinTCP packet is malformed"),
        };
        match (packet, self.reader) {
            (Packet::Unsequenced(message), Some((account, _))) => {
                take(&mut Turn { requests, ledger: cx.ledger, intake: cx.intake, account }, message, len)
            }
            (Packet::ClientHeartbeat | Packet::Debug(_), _) => Step::Idle(len),
            (Packet::Login(login), None) => self.log_in(requests, cx, login, len),
            (Packet::Logout, _) => Step::Close(Hangup::Logout),
            _ => fault("a SoupBinTCP packet is out of place"),
        }
    }

    #[inline]
    fn fill(&mut self, requests: &mut Requests, cx: &mut Context<'_>) -> Result<bool, Hangup> {
        let Some((_, cursor)) = &mut self.reader else { return Ok(false) };
        while !cx.ledger.store.is_at_end(*cursor) {
            let room = cx.wire.room();
            if room == 0 {
                return Ok(true);
            }
            let frames = cx.ledger.store.frames(cursor);
            let frames =
                frames.map_err(|_| Hangup::Fault("it fell behind the oldest report that is kept"))?;
            let len = frames.len().min(room);
            if !cx.wire.send(&frames[..len]) {
                return Ok(true);
            }
            self.is_between_packets = len == frames.len();
            cursor.advance(len);
        }
        if self.is_ending && cx.intake.has_returned(cx.intake.latest()) {
            self.is_ending = !send(cx, requests, Packet::EndOfSession);
        }
        Ok(self.is_ending)
    }

    fn tick(&mut self, requests: &mut Requests, cx: &mut Context<'_>) -> Result<(), Hangup> {
        if self.reader.is_none() {
            return Ok(());
        }
        if cx.silent_ns() >= cx.ledger.options.silence_timeout_ms as u64 * 1_000_000 {
            return Err(Hangup::Fault("it was silent for too long"));
        }
        if self.is_between_packets && cx.quiet_ns() >= soup::HEARTBEAT_NS {
            send(cx, requests, Packet::ServerHeartbeat);
        }
        Ok(())
    }

    fn stop(&mut self, _: &mut Requests, _: &mut Context<'_>, is_final: bool) {
        self.is_ending = is_final && self.reader.is_some();
    }
}
