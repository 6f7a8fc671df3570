//! The exchange's messages. They are stored in this form, and written in the client's version when sent.

use serde::{Deserialize, Serialize};

use super::codec::{Version, Writer};
use super::execution::{Execution, write_order_id};
use super::grammar::Fault;
use super::tag;

/// A numbered message, as it is stored. A later release adds variants at the end and changes none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredMessage<'a> {
    pub(super) unix_ns: u64,
    #[serde(borrow)]
    pub(super) message: Outbound<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Outbound<'a> {
    /// `expected` answers a NextExpectedMsgSeqNum (789) with the exchange's own.
    Logon {
        interval_s: u32,
        reset: bool,
        expected: Option<u64>,
    },
    Logout {
        text: &'a str,
    },
    Heartbeat {
        test: &'a [u8],
    },
    TestRequest,
    ResendRequest {
        begin: u64,
    },
    Reject {
        number: u64,
        kind: &'a [u8],
        fault: Fault,
    },
    Unsupported {
        number: u64,
        kind: &'a [u8],
    },
    MassCancelReport {
        name: &'a str,
        scope: u8,
        refusal: Option<(u8, &'a str)>,
    },
    CancelReject(CancelReject<'a>),
    Execution(Execution<'a>),
    /// A Reject, or without a fault a BusinessMessageReject, that repeats more of the bad message.
    DetailedReject {
        number: u64,
        kind: &'a [u8],
        fault: Option<Fault>,
        /// The offending tag as it was written, if it is not a valid number.
        tag_text: &'a [u8],
        /// The bad message's values for the first tag of each pair in [`REVERSED_ROUTE`].
        route: [&'a [u8]; 6],
    },
    /// Takes up a sequence number and is never sent.
    Skipped,
    /// `status` is SecurityTradingStatus (326), as FIX 4.4 has it.
    SecurityStatus {
        request: &'a str,
        symbol: &'a str,
        status: u8,
        is_update: bool,
    },
    /// `status` is TradSesStatus (340).
    SessionStatus {
        request: &'a str,
        status: u8,
        is_update: bool,
    },
}

/// A reply swaps the OnBehalfOf and DeliverTo fields of the message that it answers.
pub(super) const REVERSED_ROUTE: [(tag::Tag, tag::Tag); 6] =
    [(128, 115), (129, 116), (115, 128), (116, 129), (145, 144), (144, 145)];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct CancelReject<'a> {
    /// Zero where the order is unknown.
    pub(super) order: u64,
    pub(super) name: &'a str,
    pub(super) original: &'a str,
    pub(super) status: u8,
    pub(super) replace: bool,
    pub(super) code: u8,
    pub(super) text: &'a str,
}

/// CxlRejReason (102).
pub(super) mod cancel_code {
    pub(in crate::fix) const TOO_LATE: u8 = 0;
    pub(in crate::fix) const UNKNOWN_ORDER: u8 = 1;
    pub(in crate::fix) const EXCHANGE_OPTION: u8 = 2;
    pub(in crate::fix) const PENDING: u8 = 3;
    /// FIX 4.4 only.
    pub(in crate::fix) const DUPLICATE: u8 = 6;
}

impl Outbound<'_> {
    pub(super) fn kind(&self) -> &'static str {
        match self {
            Self::Logon { .. } => "A",
            Self::Logout { .. } => "5",
            Self::Heartbeat { .. } | Self::Skipped => "0",
            Self::TestRequest => "1",
            Self::ResendRequest { .. } => "2",
            Self::Reject { .. } | Self::DetailedReject { fault: Some(_), .. } => "3",
            Self::Unsupported { .. } | Self::DetailedReject { .. } => "j",
            Self::SecurityStatus { .. } => "f",
            Self::SessionStatus { .. } => "h",
            Self::MassCancelReport { .. } => "r",
            Self::CancelReject(_) => "9",
            Self::Execution(_) => "8",
        }
    }

    /// Returns whether a ResendRequest brings it again. A gap fill replaces the other messages.
    pub(super) fn is_resent(&self, version: Version) -> bool {
        match self {
            Self::Reject { .. } | Self::Unsupported { .. } | Self::CancelReject(_) | Self::Execution(_) => {
                true
            }
            Self::DetailedReject { .. } => true,
            Self::MassCancelReport { .. } => version != Version::Fix42,
            _ => false,
        }
    }
}

impl StoredMessage<'_> {
    /// Writes all that follows the standard header. `number` is the message's sequence number.
    pub(super) fn write_body(&self, number: u64, out: &mut Writer) {
        let is_fixt = out.version() == Version::Fix50Sp2;
        let modern = out.version() != Version::Fix42;
        match self.message {
            Outbound::Logon { interval_s, reset, expected } => {
                out.field(tag::ENCRYPT_METHOD, "0").number(tag::HEART_BT_INT, interval_s);
                out.optional(tag::RESET_SEQ_NUM_FLAG, if reset { "Y" } else { "" });
                if let Some(expected) = expected {
                    out.number(tag::NEXT_EXPECTED_MSG_SEQ_NUM, expected);
                }
                out.optional(tag::DEFAULT_APPL_VER_ID, if is_fixt { "9" } else { "" });
            }
            Outbound::Logout { text } => _ = out.optional(tag::TEXT, text),
            Outbound::Heartbeat { test } => _ = out.optional(tag::TEST_REQ_ID, test),
            Outbound::TestRequest => _ = out.time(tag::TEST_REQ_ID, self.unix_ns),
            Outbound::ResendRequest { begin } => {
                out.number(tag::BEGIN_SEQ_NO, begin).field(tag::END_SEQ_NO, "0");
            }
            Outbound::Reject { number, kind, fault } => write_reject(number, kind, Some(fault), &[], out),
            Outbound::Unsupported { number, kind } => write_reject(number, kind, None, &[], out),
            Outbound::DetailedReject { number, kind, fault, tag_text, route } => {
                for ((_, tag), value) in REVERSED_ROUTE.into_iter().zip(route) {
                    out.optional(tag, value);
                }
                write_reject(number, kind, fault, tag_text, out);
            }
            Outbound::Skipped => {}
            Outbound::SecurityStatus { request, symbol, status, is_update } => {
                out.field(tag::SECURITY_STATUS_REQ_ID, request).field(tag::SYMBOL, symbol);
                out.field(tag::UNSOLICITED_INDICATOR, if is_update { "Y" } else { "N" });
                // FIX 4.2 has no code for pre-open (21), so it gets "not available for trading".
                out.number(tag::SECURITY_TRADING_STATUS, if modern || status <= 20 { status } else { 18 });
                out.time(tag::TRANSACT_TIME, self.unix_ns);
            }
            Outbound::SessionStatus { request, status, is_update } => {
                out.field(tag::TRAD_SES_REQ_ID, request).field(tag::TRADING_SESSION_ID, "1");
                out.field(tag::UNSOLICITED_INDICATOR, if is_update { "Y" } else { "N" });
                out.number(tag::TRAD_SES_STATUS, status);
            }
            Outbound::MassCancelReport { name, scope, refusal } => {
                write_order_id(0, out)
                    .field(tag::CL_ORD_ID, name)
                    .field(tag::MASS_CANCEL_REQUEST_TYPE, [scope]);
                if is_fixt {
                    out.number(tag::MASS_ACTION_REPORT_ID, number);
                }
                out.field(tag::MASS_CANCEL_RESPONSE, [if refusal.is_some() { b'0' } else { scope }]);
                if let Some((code, text)) = refusal {
                    out.number(tag::MASS_CANCEL_REJECT_REASON, code).field(tag::TEXT, text);
                }
            }
            Outbound::CancelReject(reject) => reject.write(self.unix_ns, out),
            Outbound::Execution(ref execution) => execution.write(self.unix_ns, out),
        }
    }
}

impl CancelReject<'_> {
    fn write(&self, unix_ns: u64, out: &mut Writer) {
        let code = match (self.code, out.version()) {
            (cancel_code::DUPLICATE, Version::Fix42) => cancel_code::EXCHANGE_OPTION,
            (code, _) => code,
        };
        write_order_id(self.order, out).field(tag::CL_ORD_ID, self.name);
        out.field(tag::ORIG_CL_ORD_ID, self.original).field(tag::ORD_STATUS, [self.status]);
        out.time(tag::TRANSACT_TIME, unix_ns)
            .field(tag::CXL_REJ_RESPONSE_TO, if self.replace { "2" } else { "1" });
        out.number(tag::CXL_REJ_REASON, code).field(tag::TEXT, self.text);
    }
}

/// Writes the body of a Reject or, without a fault, of a BusinessMessageReject.
fn write_reject(number: u64, kind: &[u8], fault: Option<Fault>, tag_text: &[u8], out: &mut Writer) {
    out.number(tag::REF_SEQ_NUM, number);
    let Some(fault) = fault else {
        out.field(tag::REF_MSG_TYPE, kind).field(tag::BUSINESS_REJECT_REASON, "3");
        out.field(tag::TEXT, "Unsupported message type");
        return;
    };
    match fault.tag {
        Some(tag) if tag_text.is_empty() => out.number(tag::REF_TAG_ID, tag),
        _ => out.optional(tag::REF_TAG_ID, tag_text),
    };
    out.optional(tag::REF_MSG_TYPE, kind);
    let (code, text) = fault.reason.code_and_text();
    if out.version() != Version::Fix42 || code <= 11 {
        out.number(tag::SESSION_REJECT_REASON, code);
    }
    out.field(tag::TEXT, text);
}
