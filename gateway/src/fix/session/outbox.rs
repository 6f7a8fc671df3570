//! The sending half of a session: a place in the stored messages, and another while some are sent again.

use crate::fix::codec::{Version, Writer};
use crate::fix::outbound::{Outbound, Sent};
use crate::fix::{Clock, EXCHANGE_COMP_ID, SECOND_NS, tag};
use crate::replay::{Cursor, Gone, Store};

/// A message keeps the time at which it was made as its SendingTime, unless it has waited this long.
const STALE_NS: u64 = SECOND_NS;
/// The most stored messages that one gap fill stands for, which bounds the work of a call.
const MAX_SKIPPED: u64 = 4096;

struct Resend {
    /// It waits until the messages before this number have gone out for the first time.
    after: u64,
    next: u64,
    last: u64,
    /// The stored message from which reading goes on, and its number.
    place: Option<(Cursor, u64)>,
}

impl Resend {
    /// A request that comes during another widens it.
    fn with(self, earlier: Option<Resend>) -> Resend {
        let Some(earlier) = earlier else { return self };
        Resend { next: self.next.min(earlier.next), last: self.last.max(earlier.last), ..self }
    }
}

/// What the log has brought back for an account's [`Outbox`], other than messages. A restart forgets it.
#[derive(Default)]
pub(in crate::fix) struct Cues {
    open_at: Option<u64>,
    resend: Option<Resend>,
}

impl Cues {
    /// Message `number` answers a Logon, which may have said that the client expects `wanted`.
    pub(in crate::fix) fn open(&mut self, number: u64, wanted: Option<u64>) {
        *self = Cues { open_at: Some(number), resend: None };
        if let Some(wanted) = wanted.filter(|&wanted| wanted < number) {
            // The Logon itself is filled over too.
            self.resend(wanted, number, number + 1);
        }
    }

    /// A ResendRequest came when the next number to send was `after`.
    pub(in crate::fix) fn resend(&mut self, begin: u64, end: u64, after: u64) {
        let last = if end == 0 { after - 1 } else { end.min(after - 1) };
        if begin <= last {
            self.resend = Some(Resend { after, next: begin, last, place: None }.with(self.resend.take()));
        }
    }
}

pub(in crate::fix) struct Outbox {
    version: Version,
    comp_id: Box<[u8]>,
    stream: usize,
    /// The next message to go out for the first time, and its number; none until the Logon is answered.
    place: Option<(Cursor, u64)>,
    resend: Option<Resend>,
    /// Whether a Logout has gone out. What follows it waits for the next logon.
    finished: bool,
}

impl Outbox {
    pub(in crate::fix) fn new(version: Version, comp_id: &[u8], stream: usize) -> Self {
        Self { version, comp_id: comp_id.into(), stream, place: None, resend: None, finished: false }
    }

    /// Does what the steps that have come back call for.
    pub(in crate::fix) fn take(&mut self, cues: Cues, store: &mut Store) {
        if let Some(number) = cues.open_at {
            (self.place, self.resend) = (Some(store.seek(self.stream, number)), None);
        }
        if let Some(resend) = cues.resend {
            self.resend = Some(resend.with(self.resend.take()));
        }
    }

    /// The next message to send, if any. [`Gone`]: the client has fallen behind all that is kept.
    pub(in crate::fix) fn next<'w>(
        &mut self,
        clock: Clock,
        store: &mut Store,
        out: &'w mut Writer,
    ) -> Result<Option<&'w [u8]>, Gone> {
        let Some((cursor, number)) = self.place.as_mut().filter(|_| !self.finished) else { return Ok(None) };
        if let Some(mut resend) = self.resend.take_if(|resend| resend.after <= *number) {
            self.write_again(clock, &mut resend, store, out)?;
            self.resend = Some(resend).filter(|resend| resend.next <= resend.last);
            return Ok(Some(out.finish()));
        }
        let Some(sent) = read(store, cursor)? else { return Ok(None) };
        let made_ns = clock.true_ns(sent.unix_ns);
        let time = if clock.now_ns.abs_diff(made_ns) < STALE_NS { made_ns } else { clock.now_ns };
        header(out.begin(self.version, sent.message.kind()), &self.comp_id, *number, time);
        sent.write_body(out);
        *number += 1;
        self.finished = matches!(sent.message, Outbound::Logout { .. });
        Ok(Some(out.finish()))
    }

    /// Writes message `resend.next` again, or a gap fill from there to the next that is worth it.
    fn write_again(
        &self,
        clock: Clock,
        resend: &mut Resend,
        store: &mut Store,
        out: &mut Writer,
    ) -> Result<(), Gone> {
        let (first, now) = (resend.next, clock.now_ns);
        let (mut cursor, mut number) = resend.place.unwrap_or_else(|| store.seek(self.stream, first));
        if number > first {
            let (client, last) = (self.comp_id.escape_ascii(), number - 1);
            tracing::warn!("{client} asked for FIX messages {first} to {last}, which are no longer kept");
        }
        let bound = (resend.last + 1).min(number + MAX_SKIPPED);
        let begin = |out: &mut Writer, kind, made_ns: u64| {
            header(out.begin(self.version, kind), &self.comp_id, first, now);
            out.field(tag::POSS_DUP_FLAG, "Y").time(tag::ORIG_SENDING_TIME, made_ns.min(now));
        };
        while number < bound {
            let mut after = cursor;
            let sent = read(store, &mut after)?.ok_or(Gone)?;
            if sent.message.is_resent(self.version) && number > first {
                break;
            }
            (cursor, number) = (after, number + 1);
            if sent.message.is_resent(self.version) {
                begin(out, sent.message.kind(), clock.true_ns(sent.unix_ns));
                sent.write_body(out);
                (resend.next, resend.place) = (number, Some((cursor, number)));
                return Ok(());
            }
        }
        (resend.next, resend.place) = (number.min(bound), Some((cursor, number)));
        begin(out, "4", now);
        out.field(tag::GAP_FILL_FLAG, "Y").number(tag::NEW_SEQ_NO, resend.next);
        Ok(())
    }
}

fn read<'s>(store: &'s mut Store, cursor: &mut Cursor) -> Result<Option<Sent<'s>>, Gone> {
    store.next_message(cursor)?.map(|bytes| postcard::from_bytes(bytes).map_err(|_| Gone)).transpose()
}

pub(super) fn header(out: &mut Writer, client: &[u8], number: u64, unix_ns: u64) {
    out.field(tag::SENDER_COMP_ID, EXCHANGE_COMP_ID).field(tag::TARGET_COMP_ID, client);
    out.number(tag::MSG_SEQ_NUM, number).time(tag::SENDING_TIME, unix_ns);
}
