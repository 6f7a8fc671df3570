//! The sending half of a session: its position in the stored messages, and any resend that is under way.

use crate::accounts::SessionId;
use crate::fix::codec::{Version, Writer};
use crate::fix::common::Clock;
use crate::fix::outbound::{Outbound, StoredMessage};
use crate::fix::tag;
use crate::report_store::{Cursor, NotKept, ReportStore};
use crate::throttle::SECOND_NS;

/// A message keeps the time at which it was made as its SendingTime, unless it has waited this long.
const STALE_NS: u64 = SECOND_NS;
/// The most stored messages that one gap fill stands for, which bounds the work of a call.
const MAX_SKIPPED: u64 = 4096;

/// The two CompIDs of a session, as the client's Logon wrote them.
#[derive(Clone)]
pub(in crate::fix) struct CompIds {
    pub(super) exchange: Box<[u8]>,
    pub(super) client: Box<[u8]>,
}

struct Resend {
    /// It waits until the messages before this number have gone out for the first time.
    after: u64,
    next: u64,
    last: u64,
    /// The stored message from which reading goes on, and its number.
    position: Option<(Cursor, u64)>,
}

impl Resend {
    /// A request that comes during another widens it.
    fn with(self, earlier: Option<Resend>) -> Resend {
        let Some(earlier) = earlier else { return self };
        Resend { next: self.next.min(earlier.next), last: self.last.max(earlier.last), ..self }
    }
}

/// What the log has brought back for an account's [`Sender`], other than messages. A restart forgets it.
#[derive(Default)]
pub(in crate::fix) struct SendInstructions {
    open_at: Option<u64>,
    resend: Option<Resend>,
}

impl SendInstructions {
    /// Message `number` answers a Logon, which may have said that the client expects `wanted`.
    pub(in crate::fix) fn open(&mut self, number: u64, wanted: Option<u64>) {
        *self = SendInstructions { open_at: Some(number), resend: None };
        if let Some(wanted) = wanted.filter(|&wanted| wanted < number) {
            // The Logon itself is filled over too.
            self.resend(wanted, number, number + 1);
        }
    }

    /// A ResendRequest came when the next number to send was `after`.
    pub(in crate::fix) fn resend(&mut self, begin: u64, end: u64, after: u64) {
        let last = if end == 0 { after - 1 } else { end.min(after - 1) };
        if begin <= last {
            self.resend = Some(Resend { after, next: begin, last, position: None }.with(self.resend.take()));
        }
    }
}

pub(in crate::fix) struct Sender {
    version: Version,
    comp_ids: CompIds,
    session: SessionId,
    /// The next message to go out for the first time, and its number; none until the Logon is answered.
    position: Option<(Cursor, u64)>,
    resend: Option<Resend>,
    /// Whether a Logout has gone out. What follows it waits for the next logon.
    finished: bool,
    /// Counts the stored messages that have been read, so that the caller can bound the work of a turn.
    pub(in crate::fix) reads: u64,
}

impl Sender {
    pub(in crate::fix) fn new(version: Version, comp_ids: CompIds, session: SessionId) -> Self {
        Self { version, comp_ids, session, reads: 0, position: None, resend: None, finished: false }
    }

    /// Applies the instructions that have come back from the journal.
    pub(in crate::fix) fn apply(&mut self, instructions: SendInstructions, store: &mut ReportStore) {
        if let Some(number) = instructions.open_at {
            (self.position, self.resend) = (Some(store.seek(self.session, number)), None);
        }
        if let Some(resend) = instructions.resend {
            self.resend = Some(resend.with(self.resend.take()));
        }
    }

    /// Returns the next message to send, if any. It fails if that message is no longer kept.
    pub(in crate::fix) fn next<'w>(
        &mut self,
        clock: Clock,
        store: &mut ReportStore,
        out: &'w mut Writer,
    ) -> Result<Option<&'w [u8]>, NotKept> {
        let Some((cursor, number)) = self.position.as_mut().filter(|_| !self.finished) else {
            return Ok(None);
        };
        if let Some(mut resend) = self.resend.take_if(|resend| resend.after <= *number) {
            self.write_again(clock, &mut resend, store, out)?;
            self.resend = Some(resend).filter(|resend| resend.next <= resend.last);
            return Ok(Some(out.finish()));
        }
        let Some(mut sent) = read(store, cursor)? else { return Ok(None) };
        self.reads += 1;
        while matches!(sent.message, Outbound::Skipped) {
            *number += 1;
            let Some(next) = read(store, cursor)? else { return Ok(None) };
            sent = next;
        }
        let made_ns = clock.true_ns(sent.unix_ns);
        let time = if clock.now_ns.abs_diff(made_ns) < STALE_NS { made_ns } else { clock.now_ns };
        header(out.begin(self.version, sent.message.kind()), &self.comp_ids, *number, time);
        sent.write_body(*number, out);
        *number += 1;
        self.finished = matches!(sent.message, Outbound::Logout { .. });
        Ok(Some(out.finish()))
    }

    /// Writes message `resend.next` again, or a gap fill from there to the next that is resent.
    fn write_again(
        &mut self,
        clock: Clock,
        resend: &mut Resend,
        store: &mut ReportStore,
        out: &mut Writer,
    ) -> Result<(), NotKept> {
        let (first, now) = (resend.next, clock.now_ns);
        let (mut cursor, mut number) = resend.position.unwrap_or_else(|| store.seek(self.session, first));
        if number > first {
            let (client, last) = (self.comp_ids.client.escape_ascii(), number - 1);
            tracing::warn!("{client} asked for FIX messages {first} to {last}, which are no longer kept");
        }
        let bound = (resend.last + 1).min(number + MAX_SKIPPED);
        let begin = |out: &mut Writer, kind, made_ns: u64| {
            header(out.begin(self.version, kind), &self.comp_ids, first, now);
            out.field(tag::POSS_DUP_FLAG, "Y").time(tag::ORIG_SENDING_TIME, made_ns.min(now));
        };
        while number < bound {
            self.reads += 1;
            let mut after = cursor;
            let sent = read(store, &mut after)?.ok_or(NotKept::Overwritten)?;
            if sent.message.is_resent(self.version) && number > first {
                break;
            }
            (cursor, number) = (after, number + 1);
            if sent.message.is_resent(self.version) {
                begin(out, sent.message.kind(), clock.true_ns(sent.unix_ns));
                sent.write_body(first, out);
                (resend.next, resend.position) = (number, Some((cursor, number)));
                return Ok(());
            }
        }
        (resend.next, resend.position) = (number.min(bound), Some((cursor, number)));
        begin(out, "4", now);
        out.field(tag::GAP_FILL_FLAG, "Y").number(tag::NEW_SEQ_NO, resend.next);
        Ok(())
    }
}

fn read<'s>(store: &'s mut ReportStore, cursor: &mut Cursor) -> Result<Option<StoredMessage<'s>>, NotKept> {
    store
        .next_message(cursor)?
        .map(|bytes| postcard::from_bytes(bytes).map_err(|_| NotKept::Damaged))
        .transpose()
}

pub(super) fn header(out: &mut Writer, comp_ids: &CompIds, number: u64, unix_ns: u64) {
    out.field(tag::SENDER_COMP_ID, &comp_ids.exchange).field(tag::TARGET_COMP_ID, &comp_ids.client);
    out.number(tag::MSG_SEQ_NUM, number).time(tag::SENDING_TIME, unix_ns);
}
