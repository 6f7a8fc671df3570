//! Reads the fields of a NewOrderSingle or a replace as an order for the engine.

use buttonwood_core::{
    Flags, Order, OrderId, Percentage, Price, Qty, RejectReason, Side, Ticker, TimeInForce,
};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};

use super::codec::{Message, decimal, timestamp};
use super::common::{Text, text};
use super::grammar::UNSUPPORTED;
use super::tag::{self, Tag};
use crate::activity::RejectKey;
use crate::refusal::{Refusal, RejectCause};

/// OrdRejReason (103), as FIX 4.4 has it. Those over 8 are 0 in FIX 4.2.
pub(super) mod reject_code {
    pub(in crate::fix) const UNKNOWN_SYMBOL: u8 = 1;
    pub(in crate::fix) const CLOSED: u8 = 2;
    pub(in crate::fix) const OVER_LIMIT: u8 = 3;
    pub(in crate::fix) const TOO_LATE: u8 = 4;
    pub(in crate::fix) const UNKNOWN_ORDER: u8 = 5;
    pub(in crate::fix) const DUPLICATE: u8 = 6;
    pub(in crate::fix) const UNSUPPORTED: u8 = 11;
    pub(in crate::fix) const BAD_QUANTITY: u8 = 13;
    pub(in crate::fix) const OTHER: u8 = 99;
}

/// Side (54) of an agency cross.
pub(super) const CROSS: u8 = b'8';

/// The words of ButtonwoodInst (9001) that set a flag.
const WORDS: [(&str, Flags); 12] = [
    ("nx", Flags::NX),
    ("auction", Flags::AUCTION),
    ("iso", Flags::ISO),
    ("its", Flags::COMMITMENT),
    ("do-not-ship", Flags::DO_NOT_SHIP),
    ("crowd", Flags::CROWD),
    ("excluded", Flags::EXCLUDED),
    ("g-order", Flags::G_ORDER),
    ("verbal", Flags::VERBAL),
    ("published", Flags::PUBLISHED),
    ("no-dealer-parity", Flags::NO_DEALER_PARITY),
    ("ccs", Flags::SCHEDULE),
];

/// Fields that are accepted only with the one value that is true of every order here.
const ASSUMED: [(Tag, &str, &str); 7] = [
    (15, "Currency", "USD"),
    (63, "SettlmntTyp", "0"),
    (114, "LocateReqd", "N"),
    (167, "SecurityType", "CS"),
    (423, "PriceType", "2"),
    (854, "QtyType", "0"),
    (tag::DISCRETION_INST, "DiscretionInst", "0"),
];

/// What reports say of an order, in FIX's codes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Terms {
    #[serde(with = "padded")]
    pub(super) symbol: Ticker,
    pub(super) side: u8,
    pub(super) pricing: Pricing,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Pricing {
    pub(super) limit: Option<Price>,
    pub(super) stop: Option<Price>,
    /// With a `stop`, this marks a trailing stop, and `stop` is its distance.
    pub(super) pegged: bool,
    /// TimeInForce (59) as FIX 4.4 has it.
    pub(super) duration: u8,
    /// ExpireTime (126), in nanoseconds since 1970.
    pub(super) expiry_ns: Option<u64>,
}

/// A ticker as its eight bytes. Its own form is text, which takes an allocation to read.
mod padded {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use super::Ticker;

    pub(super) fn serialize<S: Serializer>(ticker: &Ticker, out: S) -> Result<S::Ok, S::Error> {
        ticker.padded().serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Ticker, D::Error> {
        Ticker::from_padded(Deserialize::deserialize(input)?).ok_or_else(|| de::Error::custom("not a ticker"))
    }
}

impl Terms {
    /// Returns the terms of an order that came by another protocol.
    pub(super) fn of(symbol: Ticker, order: &Order) -> Terms {
        let side = match order.side {
            Side::Buy if order.flags.contains(Flags::TICK) => b'3',
            Side::Buy => b'1',
            Side::Sell if order.flags.contains(Flags::SHORT_EXEMPT) => b'6',
            Side::Sell if order.flags.contains(Flags::SHORT) => b'5',
            Side::Sell if order.flags.contains(Flags::TICK) => b'4',
            Side::Sell => b'2',
        };
        let duration = match order.time_in_force {
            TimeInForce::GoodTillCancelled => b'1',
            TimeInForce::OnOpen => b'2',
            TimeInForce::Ioc | TimeInForce::NmsIoc => b'3',
            TimeInForce::Fok => b'4',
            TimeInForce::OnClose | TimeInForce::ClosingOffset => b'7',
            _ => b'0',
        };
        let pegged = order.flags.intersects(Flags::PEG | Flags::MIDPOINT | Flags::TRAILING);
        Terms {
            symbol,
            side,
            pricing: Pricing { limit: order.limit, stop: order.stop, pegged, duration, expiry_ns: None },
        }
    }
}

/// Why an order is refused: an OrdRejReason (103), the words for Text (58), and the key to count it under.
#[derive(Debug)]
pub(super) struct Refused(pub(super) u8, pub(super) Text, pub(super) RejectKey);

impl From<RejectCause> for Refused {
    fn from(cause: RejectCause) -> Self {
        use {Refusal as Gateway, RejectReason as Core};
        let code = match cause {
            RejectCause::Gateway(Gateway::UnknownSymbol) | RejectCause::Core(Core::UnknownSymbol) => {
                reject_code::UNKNOWN_SYMBOL
            }
            RejectCause::Core(Core::Closed) => reject_code::CLOSED,
            RejectCause::Gateway(
                Gateway::ShareLimit | Gateway::NotionalLimit | Gateway::OpenNotionalLimit,
            )
            | RejectCause::Gateway(Gateway::OpenOrderLimit | Gateway::BookShare | Gateway::PriceDistance)
            | RejectCause::Core(Core::TooLarge | Core::TooLargeToExecute) => reject_code::OVER_LIMIT,
            RejectCause::Core(Core::TooLateForClose) => reject_code::TOO_LATE,
            RejectCause::Core(Core::NotInRulebook | Core::NoReserve | Core::ForbiddenToDmm) => {
                reject_code::UNSUPPORTED
            }
            RejectCause::Gateway(Gateway::BadShares) | RejectCause::Core(Core::BadQuantity) => {
                reject_code::BAD_QUANTITY
            }
            _ => reject_code::OTHER,
        };
        Refused(code, text(format_args!("{}", cause.as_str())), RejectKey::Cause(cause))
    }
}

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        RejectCause::Gateway(refusal).into()
    }
}

pub(super) fn refuse<T>(reason: std::fmt::Arguments<'_>) -> Result<T, Refused> {
    Err(Refused(reject_code::UNSUPPORTED, text(reason), RejectKey::UnsupportedTerms))
}

/// An order as a message gives it. The dispatcher fills in its id, owner and participant.
pub(super) struct ParsedOrder {
    pub(super) order: Order,
    pub(super) terms: Terms,
}

/// Reads a message that has passed the grammar.
pub(super) fn read(message: &Message<'_>) -> Result<ParsedOrder, Refused> {
    check_supported(message)?;
    let symbol = ticker(message).ok_or(Refusal::UnknownSymbol)?;
    let side_code = message.code(tag::SIDE).unwrap_or_default();
    let (side, flags) = match side_code {
        b'1' | CROSS => (Side::Buy, Flags::empty()),
        b'2' => (Side::Sell, Flags::empty()),
        b'3' => (Side::Buy, Flags::TICK),
        b'4' => (Side::Sell, Flags::TICK),
        b'5' => (Side::Sell, Flags::SHORT),
        b'6' => (Side::Sell, Flags::SHORT_EXEMPT),
        _ => return refuse(format_args!("Side (54) must be 1 to 6, or 8")),
    };
    let mut order = Order::market(OrderId::NONE, side, shares(message, tag::ORDER_QTY)?.unwrap_or_default());
    order.flags = flags;
    order.display = shares(message, tag::DISPLAY_QTY)?.or(shares(message, tag::MAX_FLOOR)?);
    order.min_qty = shares(message, tag::MIN_QTY)?.unwrap_or_default();
    read_exec_inst(message, &mut order)?;
    let pricing = read_pricing(message, &mut order)?;
    read_discretion(message, &mut order)?;
    read_our_tags(message, &mut order)?;
    let mut plain = Order::market(order.id, side, order.qty);
    plain.limit = order.limit;
    if side_code == CROSS && (order != plain || order.limit.is_none() || pricing.expiry_ns.is_some()) {
        return refuse(format_args!("a cross is a day limit order with no other instruction (Rule 72(d))"));
    }
    Ok(ParsedOrder { order, terms: Terms { symbol, side: side_code, pricing } })
}

pub(super) fn check_supported(message: &Message<'_>) -> Result<(), Refused> {
    let empty_group = |tag, value: &[u8]| matches!(tag, 78 | 232 | 386 | 711) && value == b"0";
    if message.has_any(&UNSUPPORTED)
        && let Some((tag, _)) =
            message.fields().find(|&(tag, value)| UNSUPPORTED.contains(tag) && !empty_group(tag, value))
    {
        return refuse(format_args!("tag {tag} would change the order's meaning, and is not supported"));
    }
    for (tag, name, value) in ASSUMED {
        if message.get(tag).is_some_and(|sent| sent != value.as_bytes()) {
            return refuse(format_args!("{name} ({tag}) must be {value}"));
        }
    }
    match message.get(211).and_then(decimal) {
        Some(offset) if !offset.is_zero() && !words(message, tag::EXEC_INST).any(|code| code == b"a") => {
            refuse(format_args!("PegDifference (211) must be 0"))
        }
        _ => Ok(()),
    }
}

fn read_exec_inst(message: &Message<'_>, order: &mut Order) -> Result<(), Refused> {
    for code in words(message, tag::EXEC_INST) {
        match code {
            b"a" => order.flags |= Flags::TRAILING,
            b"G" => order.flags |= Flags::ALL_OR_NONE,
            b"6" => order.flags |= Flags::POST_ONLY,
            b"M" => order.flags |= Flags::MIDPOINT,
            b"R" => order.flags |= Flags::PEG,
            b"f" => order.flags |= Flags::ISO,
            b"h" => order.flags |= Flags::DO_NOT_SHIP,
            b"D" => order.percentage = Some(Percentage::Straight),
            // Not held, held, may cross, do not increase or reduce, strict limit, may route: true of every order.
            b"1" | b"5" | b"B" | b"E" | b"F" | b"b" | b"g" => {}
            _ => return refuse(format_args!("ExecInst (18) '{}' is not supported", code.escape_ascii())),
        }
    }
    Ok(())
}

/// Reads OrdType, the prices that it calls for, and TimeInForce. Either version's way to say "on close" is taken.
fn read_pricing(message: &Message<'_>, order: &mut Order) -> Result<Pricing, Refused> {
    let (limit, stop) = (price(message, tag::PRICE)?, price(message, tag::STOP_PX)?);
    let kind = message.code(tag::ORD_TYPE).unwrap_or_default();
    let (limited, stopped) = match kind {
        b'1' | b'5' => (false, false),
        b'2' | b'B' | b'7' => (true, false),
        b'3' => (false, true),
        b'4' => (true, true),
        b'A' | b'P' => (limit.is_some(), false),
        _ => return refuse(format_args!("OrdType (40) {} is not supported", char::from(kind))),
    };
    for (name, wanted, given) in [("Price (44)", limited, limit), ("StopPx (99)", stopped, stop)] {
        if wanted != given.is_some() {
            let verb = if wanted { "needs a positive" } else { "takes no" };
            return refuse(format_args!("OrdType (40) {} {verb} {name}", char::from(kind)));
        }
    }
    let pegged = kind == b'P';
    let is_trailing = order.flags.contains(Flags::TRAILING);
    let stop = if is_trailing { Some(trailing_distance(message, pegged)?) } else { stop };
    if pegged && !is_trailing && !order.flags.intersects(Flags::PEG | Flags::MIDPOINT) {
        return refuse(format_args!("a pegged order needs ExecInst (18) R, M or a"));
    }
    let duration = match (kind, message.code(tag::TIME_IN_FORCE).unwrap_or(b'0')) {
        (b'5' | b'A' | b'B', b'0' | b'7') => b'7',
        (b'5' | b'A' | b'B', _) => {
            return refuse(format_args!("an on-close order's TimeInForce (59) must be 0 or 7"));
        }
        (_, duration) => duration,
    };
    order.time_in_force = match duration {
        b'0' | b'6' => TimeInForce::Day,
        b'1' => TimeInForce::GoodTillCancelled,
        b'2' => TimeInForce::OnOpen,
        b'3' => TimeInForce::Ioc,
        b'4' => TimeInForce::Fok,
        b'7' => TimeInForce::OnClose,
        _ => return refuse(format_args!("TimeInForce (59) {} is not supported", char::from(duration))),
    };
    let expiry_ns = message.get(tag::EXPIRE_TIME).and_then(timestamp).map(|time| time.max(0) as u64);
    if expiry_ns.is_some() != (duration == b'6') {
        return refuse(format_args!("TimeInForce (59) 6 and ExpireTime (126) go together"));
    }
    order.limit = limit;
    order.stop = stop;
    Ok(Pricing { limit, stop, pegged, duration, expiry_ns })
}

/// Reads how far a trailing stop follows the last sale. The side decides the direction, so the sign is ignored.
fn trailing_distance(message: &Message<'_>, is_pegged: bool) -> Result<Price, Refused> {
    match message.get(tag::PEG_OFFSET_VALUE).and_then(decimal) {
        Some(offset) if is_pegged && !offset.is_zero() => to_price(offset.abs(), tag::PEG_OFFSET_VALUE),
        _ => refuse(format_args!(
            "a trailing stop needs OrdType (40) P and a distance in PegOffsetValue (211)"
        )),
    }
}

/// FIX adds the offset to the price, so a seller's is negative. Its size alone is taken too.
fn read_discretion(message: &Message<'_>, order: &mut Order) -> Result<(), Refused> {
    let Some(offset) = message.get(tag::DISCRETION_OFFSET).and_then(decimal) else { return Ok(()) };
    if order.side == Side::Buy && offset < Decimal::ZERO {
        return refuse(format_args!("a buyer's DiscretionOffset (389) may not be negative"));
    }
    order.discretion = to_price(offset.abs(), tag::DISCRETION_OFFSET)?;
    Ok(())
}

fn read_our_tags(message: &Message<'_>, order: &mut Order) -> Result<(), Refused> {
    let unknown =
        |tag, word: &[u8]| refuse(format_args!("tag {tag} cannot be '{}' here", word.escape_ascii()));
    for word in words(message, tag::BUTTONWOOD_INST) {
        match (word, order.time_in_force, WORDS.iter().find(|(known, _)| known.as_bytes() == word)) {
            (_, _, Some(&(_, flag))) => order.flags |= flag,
            (b"ccs-partial", ..) => order.flags |= Flags::SCHEDULE | Flags::PARTIAL,
            (b"nms-ioc", TimeInForce::Ioc, _) => order.time_in_force = TimeInForce::NmsIoc,
            (b"closing-offset", TimeInForce::OnClose, _) => order.time_in_force = TimeInForce::ClosingOffset,
            _ => return unknown(tag::BUTTONWOOD_INST, word),
        }
    }
    order.percentage = match message.get(tag::PERCENTAGE_KIND) {
        None => order.percentage,
        Some(b"S") => Some(Percentage::Straight),
        Some(b"L") => Some(Percentage::LastSale),
        Some(b"C") => Some(Percentage::Cumulative),
        Some(b"I") => Some(Percentage::ImmediateOrCancel),
        Some(b"D") => Some(Percentage::CapDi),
        Some(other) => return unknown(tag::PERCENTAGE_KIND, other),
    };
    Ok(())
}

pub(super) fn ticker(message: &Message<'_>) -> Option<Ticker> {
    let (symbol, mut padded) = (message.get(tag::SYMBOL)?, [b' '; 8]);
    padded.get_mut(..symbol.len())?.copy_from_slice(symbol);
    Ticker::from_padded(padded)
}

fn words<'a>(message: &Message<'a>, tag: Tag) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    message.get(tag).unwrap_or_default().split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

pub(super) fn shares(message: &Message<'_>, tag: Tag) -> Result<Option<Qty>, Refused> {
    let Some(value) = message.get(tag).and_then(decimal) else { return Ok(None) };
    value.to_u32().filter(|_| value.is_integer()).map(|shares| Some(Qty(shares))).ok_or_else(|| {
        Refused(
            reject_code::BAD_QUANTITY,
            text(format_args!("tag {tag} is not a whole number of shares in range")),
            RejectKey::Cause(RejectCause::Gateway(Refusal::BadShares)),
        )
    })
}

/// Zero counts as no price, since many clients fill in every field.
fn price(message: &Message<'_>, tag: Tag) -> Result<Option<Price>, Refused> {
    message
        .get(tag)
        .and_then(decimal)
        .filter(|value| !value.is_zero())
        .map(|value| to_price(value, tag))
        .transpose()
}

fn to_price(value: Decimal, tag: Tag) -> Result<Price, Refused> {
    let units =
        value.checked_mul(Decimal::from(10_000)).filter(Decimal::is_integer).and_then(|units| units.to_u32());
    units.map(Price).ok_or_else(|| {
        let reason = format_args!("the price in tag {tag} is out of range, or not on a tick (Rule 62)");
        Refused(reject_code::OTHER, text(reason), RejectKey::Cause(RejectCause::Gateway(Refusal::BadPrice)))
    })
}
