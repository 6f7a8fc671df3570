//! The first message of a connection.

use super::{Ending, Gap, Host, MAX_SKEW_NS, Session, TOO_LOW, outbox, too_low};
use crate::fix::codec::{Message, Version, Writer, timestamp};
use crate::fix::grammar::{self, MAX_NAME_BYTES};
use crate::fix::outbound::Outbound;
use crate::fix::step::Act;
use crate::fix::{EXCHANGE_COMP_ID, SECOND_NS, Text, tag, text};

/// The longest heartbeat interval, and the one that a HeartBtInt of zero stands for.
const MAX_INTERVAL_S: u64 = 3600;

/// Who a well-formed Logon says that it is from.
pub(in crate::fix) struct Credentials<'a> {
    pub(in crate::fix) version: Version,
    pub(in crate::fix) name: &'a [u8],
    pub(in crate::fix) password: &'a [u8],
}

impl<'a> Credentials<'a> {
    /// Checks all of a Logon that needs no account, or says what is wrong with it.
    pub(in crate::fix) fn read(now: u64, logon: &Message<'a>) -> Result<Self, Text> {
        let refuse = |reason: &str| Err(text(format_args!("{reason}")));
        let Some(version) = logon.version() else { return refuse("BeginString must be FIX.4.2 or FIX.4.4") };
        if logon.kind() != b"A" {
            return refuse("The first message must be a Logon");
        }
        if let Err(fault) = grammar::check(logon, version) {
            let (reason, tag) = (fault.reason.code_and_text().1, fault.tag.unwrap_or_default());
            return Err(text(format_args!("{reason}: tag {tag}")));
        }
        let sent = logon.get(tag::SENDING_TIME).and_then(timestamp).unwrap_or_default();
        let name = logon.get(tag::SENDER_COMP_ID).unwrap_or_default();
        if logon.get(tag::TARGET_COMP_ID) != Some(EXCHANGE_COMP_ID.as_bytes()) {
            Err(text(format_args!("TargetCompID (56) must be {EXCHANGE_COMP_ID}")))
        } else if logon.number(tag::MSG_SEQ_NUM).is_none() {
            refuse("MsgSeqNum (34) is missing or is not a number")
        } else if sent.abs_diff(now as i64) > MAX_SKEW_NS {
            refuse("SendingTime accuracy problem: it must be UTC, and within 120 seconds")
        } else if logon.number(tag::ENCRYPT_METHOD) != Some(0) {
            refuse("EncryptMethod (98) must be 0")
        } else if logon.number(tag::HEART_BT_INT) > Some(MAX_INTERVAL_S) {
            Err(text(format_args!("HeartBtInt (108) must be at most {MAX_INTERVAL_S}")))
        } else if let Some(password) = logon.get(tag::PASSWORD).or(logon.get(tag::RAW_DATA)) {
            Ok(Self { version, name, password })
        } else {
            refuse("The password is missing: send Password (554), or RawDataLength (95) and RawData (96)")
        }
    }

    /// The Logout for a Logon that was refused before it reached a session, where one is safe to send.
    ///
    /// It has no number of the session's to use. A client in the middle of a session would count it all
    /// the same, and then skip a real message, so only one that starts afresh is told why.
    pub(in crate::fix) fn refusal<'w>(
        now: u64,
        logon: &Message<'_>,
        reason: &str,
        out: &'w mut Writer,
    ) -> Option<&'w [u8]> {
        let name =
            logon.get(tag::SENDER_COMP_ID).filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()))?;
        let afresh = logon.kind() == b"A" && logon.number(tag::MSG_SEQ_NUM) == Some(1);
        outbox::header(out.begin(logon.version().filter(|_| afresh)?, "5"), name, 1, now);
        Some(out.field(tag::TEXT, reason).finish())
    }
}

impl Session {
    /// Answers the Logon of a client that has proved who it is. `next_in` and `next_out` are the
    /// numbers on record.
    pub(in crate::fix) fn start(
        logon: &Message<'_>,
        credentials: &Credentials<'_>,
        next_in: u64,
        next_out: u64,
        host: &mut impl Host,
    ) -> Session {
        let mut session = Session {
            version: credentials.version,
            comp_id: credentials.name.into(),
            ending: None,
            next_in,
            gap: Gap::default(),
            interval_ns: MAX_INTERVAL_S * SECOND_NS,
            is_testing: false,
        };
        session.open(logon, next_out, host);
        session
    }

    /// Answers the first Logon, or a later one that resets the numbers.
    pub(super) fn open(&mut self, logon: &Message<'_>, next_out: u64, host: &mut impl Host) {
        let number = logon.number(tag::MSG_SEQ_NUM).unwrap_or_default();
        let reset = logon.flag(tag::RESET_SEQ_NUM_FLAG);
        let wanted = logon.number(tag::NEXT_EXPECTED_MSG_SEQ_NUM).filter(|_| self.version != Version::Fix42);
        let fault = |cause| Some((Ending::Fault(cause), text(format_args!("{cause}"))));
        let refusal = match (reset, wanted) {
            (true, _) if number != 1 => fault("MsgSeqNum must be 1 where ResetSeqNumFlag is Y"),
            (false, _) if number < self.next_in => Some((TOO_LOW, too_low(self.next_in, number))),
            (false, Some(wanted)) if !(1..=next_out).contains(&wanted) => {
                fault("NextExpectedMsgSeqNum (789) is beyond the messages that have been sent")
            }
            _ => None,
        };
        if let Some((ending, text)) = &refusal {
            self.log(
                self.next_in,
                Act::Open { reset: false, wanted: None, reply: Outbound::Logout { text } },
                host,
            );
            self.ending = Some(*ending);
            return;
        }
        let interval_s = logon.number(tag::HEART_BT_INT).unwrap_or_default().min(MAX_INTERVAL_S);
        let next_in = if reset || number == self.next_in { number + 1 } else { self.next_in };
        let reply =
            Outbound::Logon { interval_s: interval_s as u32, reset, expected: wanted.and(Some(next_in)) };
        self.log(next_in, Act::Open { reset, wanted: wanted.filter(|_| !reset), reply }, host);
        self.interval_ns = if interval_s == 0 { MAX_INTERVAL_S } else { interval_s } * SECOND_NS;
        self.gap = Gap::default();
        if number > next_in {
            self.gap.hold(number, &[], false);
        }
    }
}
