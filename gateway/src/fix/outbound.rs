//! The exchange's messages. They are kept in this form, and spelled in the client's version as they leave.

use serde::{Deserialize, Serialize};

use super::codec::{Version, Writer};
use super::execution::Execution;
use super::grammar::Fault;
use super::tag;

/// A numbered message, as it is stored. A later release adds variants at the end and changes none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sent<'a> {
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
}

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
            Self::Heartbeat { .. } => "0",
            Self::TestRequest => "1",
            Self::ResendRequest { .. } => "2",
            Self::Reject { .. } => "3",
            Self::Unsupported { .. } => "j",
            Self::MassCancelReport { .. } => "r",
            Self::CancelReject(_) => "9",
            Self::Execution(_) => "8",
        }
    }

    /// Whether a ResendRequest brings it again. A gap fill stands for the others.
    pub(super) fn is_resent(&self, version: Version) -> bool {
        match self {
            Self::Reject { .. } | Self::Unsupported { .. } | Self::CancelReject(_) | Self::Execution(_) => {
                true
            }
            Self::MassCancelReport { .. } => version != Version::Fix42,
            _ => false,
        }
    }
}

impl Sent<'_> {
    pub(super) fn write_body(&self, out: &mut Writer) {
        let modern = out.version() == Version::Fix44;
        match self.message {
            Outbound::Logon { interval_s, reset, expected } => {
                out.field(tag::ENCRYPT_METHOD, "0").number(tag::HEART_BT_INT, interval_s);
                out.optional(tag::RESET_SEQ_NUM_FLAG, if reset { "Y" } else { "" });
                if let Some(expected) = expected {
                    out.number(tag::NEXT_EXPECTED_MSG_SEQ_NUM, expected);
                }
            }
            Outbound::Logout { text } => _ = out.optional(tag::TEXT, text),
            Outbound::Heartbeat { test } => _ = out.optional(tag::TEST_REQ_ID, test),
            Outbound::TestRequest => _ = out.time(tag::TEST_REQ_ID, self.unix_ns),
            Outbound::ResendRequest { begin } => {
                out.number(tag::BEGIN_SEQ_NO, begin).field(tag::END_SEQ_NO, "0");
            }
            Outbound::Reject { number, kind, fault } => {
                let (code, text) = fault.reason.code_and_text();
                out.number(tag::REF_SEQ_NUM, number);
                if let Some(tag) = fault.tag {
                    out.number(tag::REF_TAG_ID, tag);
                }
                out.optional(tag::REF_MSG_TYPE, kind);
                if modern || code <= 11 {
                    out.number(tag::SESSION_REJECT_REASON, code);
                }
                out.field(tag::TEXT, text);
            }
            Outbound::Unsupported { number, kind } => {
                out.number(tag::REF_SEQ_NUM, number).field(tag::REF_MSG_TYPE, kind);
                out.field(tag::BUSINESS_REJECT_REASON, "3").field(tag::TEXT, "Unsupported message type");
            }
            Outbound::MassCancelReport { name, scope, refusal } => {
                write_order_id(0, out)
                    .field(tag::CL_ORD_ID, name)
                    .field(tag::MASS_CANCEL_REQUEST_TYPE, [scope]);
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

pub(super) fn write_order_id(order: u64, out: &mut Writer) -> &mut Writer {
    if order == 0 { out.field(tag::ORDER_ID, "NONE") } else { out.number(tag::ORDER_ID, order) }
}
