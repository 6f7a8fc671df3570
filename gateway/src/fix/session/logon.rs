//! Checks the first message of a connection.

use super::sender::{CompIds, header};
use crate::config::Account;
use crate::fix::codec::{Message, Version, Writer, timestamp};
use crate::fix::common::{EXCHANGE_COMP_ID, Text, text};
use crate::fix::grammar::{self, MAX_NAME_BYTES};
use crate::fix::tag;
use crate::throttle::SECOND_NS;

/// The longest heartbeat interval, and the one that a HeartBtInt of zero stands for.
pub(super) const MAX_INTERVAL_S: u64 = 3600;
/// How far a SendingTime may be from the exchange's clock.
pub(super) const MAX_SKEW_NS: u64 = 120 * SECOND_NS;

/// A well-formed Logon, whose password has yet to be checked.
pub(in crate::fix) struct Logon<'a> {
    pub(in crate::fix) version: Version,
    pub(in crate::fix) comp_ids: CompIds,
    pub(in crate::fix) password: Option<&'a [u8]>,
}

/// What is wrong with a Logon.
pub(in crate::fix) struct LogonFault {
    pub(in crate::fix) cause: &'static str,
    /// The tag at fault, if the cause does not name it.
    tag: Option<tag::Tag>,
}

impl LogonFault {
    /// Returns the Text (58) for the client.
    pub(in crate::fix) fn text(&self) -> Text {
        match self.tag {
            Some(tag) => text(format_args!("{}: tag {tag}", self.cause)),
            None => text(format_args!("{}", self.cause)),
        }
    }
}

fn exchange_comp_id(account: Option<&Account>) -> &str {
    account.and_then(|account| account.fix.target_comp_id.as_deref()).unwrap_or(EXCHANGE_COMP_ID)
}

impl<'a> Logon<'a> {
    /// Checks all of a Logon but its password. `account` is the one that its SenderCompID names.
    pub(in crate::fix) fn read(
        now: u64,
        message: &Message<'a>,
        account: Option<&Account>,
    ) -> Result<Self, LogonFault> {
        let refuse = |cause| Err(LogonFault { cause, tag: None });
        let Some(version) = message.version() else {
            return refuse("BeginString must be FIX.4.2, FIX.4.4 or FIXT.1.1");
        };
        if message.kind() != b"A" {
            return refuse("The first message must be a Logon");
        }
        if let Err(fault) = grammar::check(message, version) {
            let cause = fault.reason.code_and_text().1;
            return Err(LogonFault { cause, tag: fault.tag });
        }
        let sent = message.get(tag::SENDING_TIME).and_then(timestamp).unwrap_or_default();
        let exchange = exchange_comp_id(account);
        if message.get(tag::TARGET_COMP_ID) != Some(exchange.as_bytes()) {
            refuse(match exchange {
                EXCHANGE_COMP_ID => "TargetCompID (56) must be BUTTONWOOD",
                _ => "TargetCompID (56) is not the one that is configured for this SenderCompID",
            })
        } else if message.number(tag::MSG_SEQ_NUM).is_none() {
            refuse("MsgSeqNum (34) is missing or is not a number")
        } else if sent.abs_diff(now as i64) > MAX_SKEW_NS {
            refuse("SendingTime accuracy problem: it must be UTC, and within 120 seconds")
        } else if message.number(tag::ENCRYPT_METHOD) != Some(0) {
            refuse("EncryptMethod (98) must be 0")
        } else if message.number(tag::HEART_BT_INT) > Some(MAX_INTERVAL_S) {
            refuse("HeartBtInt (108) must be at most 3600")
        } else if version == Version::Fix50Sp2 && message.get(tag::DEFAULT_APPL_VER_ID) != Some(b"9") {
            refuse("DefaultApplVerID (1137) must be 9, for FIX 5.0 SP2")
        } else {
            let comp_ids = CompIds {
                exchange: exchange.as_bytes().into(),
                client: message.get(tag::SENDER_COMP_ID).unwrap_or_default().into(),
            };
            Ok(Self {
                version,
                comp_ids,
                password: message.get(tag::PASSWORD).or(message.get(tag::RAW_DATA)),
            })
        }
    }
}

/// Returns the Logout for a Logon that was refused before it reached a session, if one is safe to send.
///
/// The Logout cannot use one of the session's numbers. A client in the middle of a session would count it all
/// the same, and then skip a real message. So only a client that starts at number 1 is told the reason.
pub(in crate::fix) fn refuse_logon<'w>(
    now: u64,
    logon: &Message<'_>,
    account: Option<&Account>,
    reason: &str,
    out: &'w mut Writer,
) -> Option<&'w [u8]> {
    let client = logon.get(tag::SENDER_COMP_ID).filter(|name| (1..=MAX_NAME_BYTES).contains(&name.len()))?;
    let is_first = logon.kind() == b"A" && logon.number(tag::MSG_SEQ_NUM) == Some(1);
    let comp_ids = CompIds { exchange: exchange_comp_id(account).as_bytes().into(), client: client.into() };
    header(out.begin(logon.version().filter(|_| is_first)?, "5"), &comp_ids, 1, now);
    Some(out.field(tag::TEXT, reason).finish())
}
