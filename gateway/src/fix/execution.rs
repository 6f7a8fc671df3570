//! The ExecutionReport, and how each version writes it.

use buttonwood_core::{Price, Side};
use serde::{Deserialize, Serialize};

use super::codec::{Version, Writer};
use super::tag::{self, Tag};
use super::terms::{Pricing, reject_code};
use crate::orders::{self, Liquidity};

/// OrdStatus (39), as FIX 4.4 has it.
pub(super) mod status {
    pub(in crate::fix) const NEW: u8 = b'0';
    pub(in crate::fix) const PARTIALLY_FILLED: u8 = b'1';
    pub(in crate::fix) const FILLED: u8 = b'2';
    pub(in crate::fix) const CANCELED: u8 = b'4';
    pub(in crate::fix) const PENDING_CANCEL: u8 = b'6';
    pub(in crate::fix) const REJECTED: u8 = b'8';
    pub(in crate::fix) const EXPIRED: u8 = b'C';
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Execution<'a> {
    /// Zero where the exchange has no such order.
    pub(super) order: u64,
    #[serde(borrow)]
    pub(super) echo: OrderEcho<'a>,
    pub(super) original: &'a str,
    pub(super) pricing: Option<Pricing>,
    pub(super) kind: ExecKind<'a>,
    /// Counts the account's reports. It is the ExecID of any report that is not about a trade.
    pub(super) serial: u64,
    pub(super) progress: Progress,
    pub(super) text: &'a str,
}

/// An order's status and quantities.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) status: u8,
    pub(super) open: u32,
    pub(super) filled: u32,
    /// What the filled shares cost, in units of $0.0001.
    pub(super) value: u64,
}

impl Progress {
    pub(super) const REJECTED: Progress = Progress { status: status::REJECTED, open: 0, filled: 0, value: 0 };
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum ExecKind<'a> {
    Accepted,
    Rejected {
        code: u8,
    },
    Traded(Fill),
    Busted(Fill),
    /// Cancelled or expired, as the status says.
    Ended,
    /// The exchange cancelled some of its shares.
    Reduced,
    CancelPending,
    Replaced,
    Status {
        request: &'a str,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Fill {
    pub(super) match_id: u64,
    pub(super) bought: bool,
    pub(super) qty: u32,
    pub(super) price: Price,
    /// LastLiquidityInd (851); zero in an auction.
    pub(super) liquidity: u8,
}

impl Fill {
    pub(super) fn value(self) -> u64 {
        u64::from(self.qty) * u64::from(self.price.0)
    }
}

impl Execution<'_> {
    pub(super) fn write(&self, unix_ns: u64, out: &mut Writer) {
        let Progress { open, filled, value, .. } = self.progress;
        write_order_id(self.order, out).optional(tag::CL_ORD_ID, self.echo.name);
        out.optional(tag::ORIG_CL_ORD_ID, self.original);
        self.write_ids(out);
        self.write_news(out);
        out.optional(tag::ACCOUNT, self.echo.account_tag).field(tag::SYMBOL, self.echo.symbol);
        // FIX 4.2 has no sides with letters, and they are refused: "undisclosed" stands in for them.
        let lettered = self.echo.side > b'9' && out.version() == Version::Fix42;
        out.field(tag::SIDE, [if lettered { b'7' } else { self.echo.side }])
            .number(tag::ORDER_QTY, self.echo.qty);
        if let Some(pricing) = self.pricing {
            pricing.write(out);
        }
        let (last_qty, last_price) = match self.kind {
            ExecKind::Traded(fill) | ExecKind::Busted(fill) => (fill.qty, fill.price.0),
            _ => (0, 0),
        };
        out.number(tag::LAST_SHARES, last_qty).decimal(tag::LAST_PX, last_price.into(), 4);
        // Rounded to eight decimals. The whole units are split off first, so that nothing overflows.
        let shares = u64::from(filled.max(1));
        let average = value / shares * 10_000 + (value % shares * 10_000 + shares / 2) / shares;
        out.number(tag::LEAVES_QTY, open).number(tag::CUM_QTY, filled).decimal(tag::AVG_PX, average, 8);
        out.time(tag::TRANSACT_TIME, unix_ns).optional(tag::TEXT, self.text);
    }

    /// A trade's ExecID comes from its match number, so that the drop copy has the same.
    fn write_ids(&self, out: &mut Writer) {
        let side = |fill: Fill| if fill.bought { "B" } else { "S" };
        match self.kind {
            ExecKind::Traded(fill) => write_id(out, tag::EXEC_ID, side(fill), fill.match_id),
            ExecKind::Busted(fill) => {
                write_id(out, tag::EXEC_ID, if fill.bought { "XB" } else { "XS" }, fill.match_id);
                write_id(out, tag::EXEC_REF_ID, side(fill), fill.match_id);
            }
            ExecKind::Status { .. } => write_id(out, tag::EXEC_ID, "", 0),
            _ => write_id(out, tag::EXEC_ID, "R", self.serial),
        }
    }

    fn write_news(&self, out: &mut Writer) {
        let modern = out.version() != Version::Fix42;
        let status = self.progress.status;
        let (transaction, kind) = match self.kind {
            ExecKind::Accepted | ExecKind::Ended => (b'0', status),
            ExecKind::Rejected { .. } => (b'0', b'8'),
            ExecKind::Traded(_) if modern => (b'0', b'F'),
            ExecKind::Traded(_) => (b'0', if status == status::FILLED { b'2' } else { b'1' }),
            ExecKind::Busted(_) => (b'1', if modern { b'H' } else { status }),
            ExecKind::Reduced => (b'0', b'D'),
            ExecKind::CancelPending => (b'0', b'6'),
            ExecKind::Replaced => (b'0', b'5'),
            ExecKind::Status { .. } => (b'3', if modern { b'I' } else { status }),
        };
        if !modern {
            out.field(tag::EXEC_TRANS_TYPE, [transaction]);
        }
        // FIX 4.2 has a status "replaced", which a fill outranks.
        let replaced = !modern && self.kind == ExecKind::Replaced && status == status::NEW;
        out.field(tag::EXEC_TYPE, [kind]).field(tag::ORD_STATUS, [if replaced { b'5' } else { status }]);
        match self.kind {
            ExecKind::Rejected { code } => {
                _ = out.number(tag::ORD_REJ_REASON, if modern || code <= 8 { code } else { 0 })
            }
            ExecKind::Reduced => _ = out.field(tag::EXEC_RESTATEMENT_REASON, "5"),
            ExecKind::Traded(fill) if modern && fill.liquidity != 0 => {
                out.number(tag::LAST_LIQUIDITY_IND, fill.liquidity);
            }
            ExecKind::Status { request } => {
                if self.order == 0 {
                    out.number(tag::ORD_REJ_REASON, reject_code::UNKNOWN_ORDER);
                }
                out.optional(tag::ORD_STATUS_REQ_ID, if modern { request } else { "" });
            }
            _ => {}
        }
    }
}

fn write_id(out: &mut Writer, tag: Tag, prefix: &str, number: u64) {
    let mut id = arrayvec::ArrayString::<24>::new();
    id.push_str(prefix);
    id.push_str(itoa::Buffer::new().format(number));
    out.field(tag, id.as_str());
}

impl Pricing {
    /// FIX 4.2 says "on close" in OrdType, and FIX 4.4 in TimeInForce.
    fn write(self, out: &mut Writer) {
        let on_close = self.duration == b'7' && out.version() == Version::Fix42;
        let kind = match (self.limit.is_some(), self.stop.is_some()) {
            _ if self.pegged => "P",
            (false, false) if on_close => "5",
            (true, false) if on_close => "B",
            (false, false) => "1",
            (true, false) => "2",
            (false, true) => "3",
            (true, true) => "4",
        };
        out.field(tag::ORD_TYPE, kind);
        for (tag, price) in [
            (tag::PRICE, self.limit),
            (if self.pegged { tag::PEG_OFFSET_VALUE } else { tag::STOP_PX }, self.stop),
        ] {
            if let Some(price) = price {
                out.decimal(tag, price.0.into(), 4);
            }
        }
        out.field(tag::TIME_IN_FORCE, [if on_close { b'0' } else { self.duration }]);
        if let Some(expiry_ns) = self.expiry_ns {
            out.time(tag::EXPIRE_TIME, expiry_ns);
        }
    }
}

/// The fields of a request that its report repeats. They are enough to answer even if there is no such order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct OrderEcho<'a> {
    pub(super) name: &'a str,
    pub(super) account_tag: &'a str,
    pub(super) symbol: &'a str,
    pub(super) side: u8,
    pub(super) qty: u32,
}

pub(super) fn write_order_id(order: u64, out: &mut Writer) -> &mut Writer {
    if order == 0 { out.field(tag::ORDER_ID, "NONE") } else { out.number(tag::ORDER_ID, order) }
}

impl From<orders::Fill> for Fill {
    fn from(fill: orders::Fill) -> Self {
        let liquidity = match fill.liquidity {
            Liquidity::Added | Liquidity::AddedHidden | Liquidity::AddedAtMidpoint => 1,
            Liquidity::Removed | Liquidity::RemovedAtMidpoint => 2,
            Liquidity::Routed(_) => 3,
            Liquidity::Auction(_) => 0,
        };
        let bought = fill.side == Side::Buy;
        Fill { match_id: fill.match_id.0, bought, qty: fill.qty.0, price: fill.price, liquidity }
    }
}

impl<'a> Execution<'a> {
    /// Returns a report about a request for which the exchange has no order.
    pub(super) fn without_order(echo: OrderEcho<'a>, kind: ExecKind<'a>, text: &'a str) -> Self {
        Self {
            order: 0,
            echo,
            original: "",
            pricing: None,
            kind,
            serial: 0,
            progress: Progress::REJECTED,
            text,
        }
    }
}
