//! Converts between OUCH's codes and the engine's orders. A code that is not supported is refused.

use buttonwood_core::{
    CancelReason, Flags, Order, OrderId, Percentage, Price, PrintKind, Qty, RejectReason, Side, Time,
    TimeInForce,
};

use super::{
    DISPLAY_ALL, Enter, MARKET_PRICE, MAX_SHARES, Replace, TIF_IOC, TIF_MARKET_HOURS, TIF_SYSTEM_HOURS, Terms,
};
use crate::note::Lifetime;
use crate::orders::{Liquidity, OpenOrder};
use crate::refusal::{Refusal, RejectCause};

const SHORT_FLAGS: Flags = Flags::SHORT.union(Flags::SHORT_EXEMPT);
/// The flags that a standard replace sets again. It keeps an order's other terms.
const STANDARD_FLAGS: Flags = Flags::POST_ONLY.union(Flags::MIDPOINT).union(Flags::ISO);
/// The most shares in an extended order: twice that, for a cross, still fits the reports.
const MAX_EXTENDED_SHARES: u32 = 999_999_999;

#[inline]
pub(super) fn of_enter(enter: &Enter) -> Result<(Order, Lifetime), Refusal> {
    let mut order = Order::market(OrderId::NONE, Side::Buy, Qty::ZERO);
    set_side(&mut order, enter.side)?;
    let mut display = enter.display;
    order.time_in_force = match (enter.cross, display) {
        (b'N' | b' ', _) => TimeInForce::Day,
        (b'O' | b'H', _) => TimeInForce::OnOpen,
        (b'C', b'I') => {
            display = b'Y';
            TimeInForce::ClosingOffset
        }
        (b'C', _) => TimeInForce::OnClose,
        _ => return Err(Refusal::BadCross),
    };
    let Enter { token, shares, price, tif, iso, min_qty, .. } = *enter;
    of_replace(
        order,
        &Replace { old_token: token, new_token: token, shares, price, tif, display, iso, min_qty },
    )
}

#[inline]
pub(super) fn of_replace(mut order: Order, replace: &Replace) -> Result<(Order, Lifetime), Refusal> {
    order.qty = shares(replace.shares, MAX_SHARES)?;
    order.limit = limit(replace.price)?;
    order.flags -= STANDARD_FLAGS;
    order.display = order.display.filter(|shown| !shown.is_zero());
    match replace.display {
        b'Y' | b'A' => {}
        b'I' if order.time_in_force == TimeInForce::ClosingOffset => {}
        b'N' => order.display = Some(Qty::ZERO),
        b'P' | b'L' => order.flags |= Flags::POST_ONLY,
        b'M' => order.flags |= Flags::MIDPOINT,
        b'W' => order.flags |= Flags::MIDPOINT | Flags::POST_ONLY,
        _ => return Err(Refusal::BadDisplay),
    }
    match replace.iso {
        b'N' | b' ' => {}
        b'Y' => order.flags |= Flags::ISO,
        _ => return Err(Refusal::BadSweep),
    }
    let is_for_a_cross = cross_code(&order) != b'N';
    if replace.tif == TIF_IOC && !is_for_a_cross {
        order.time_in_force = TimeInForce::Ioc;
    } else if order.time_in_force == TimeInForce::Ioc {
        order.time_in_force = TimeInForce::Day;
    }
    order.min_qty = Qty(replace.min_qty);
    if replace.min_qty > 0 && (replace.min_qty > replace.shares || order.time_in_force != TimeInForce::Ioc) {
        return Err(Refusal::BadMinimum);
    }
    let is_timed = (1..TIF_MARKET_HOURS).contains(&replace.tif);
    Ok((order, if is_timed { Lifetime::Seconds(replace.tif) } else { Lifetime::Unlimited }))
}

pub(super) fn of_extended(terms: &Terms) -> Result<(Order, Lifetime), Refusal> {
    let mut order = Order::market(OrderId::NONE, Side::Buy, extended_shares(terms.shares)?);
    order.flags = Flags::from_bits(terms.flags)
        .filter(|flags| !flags.intersects(SHORT_FLAGS))
        .ok_or(Refusal::BadField)?;
    set_side(&mut order, terms.side)?;
    order.limit = limit(terms.price)?;
    order.stop = optional_price(terms.stop)?;
    order.display = display(terms.display);
    (order.discretion, order.min_qty) = (Price(terms.discretion), Qty(terms.min_qty));
    order.time_in_force = match terms.duration {
        b'D' => TimeInForce::Day,
        b'G' => TimeInForce::GoodTillCancelled,
        b'I' => TimeInForce::Ioc,
        b'R' => TimeInForce::NmsIoc,
        b'F' => TimeInForce::Fok,
        b'O' => TimeInForce::OnOpen,
        b'C' => TimeInForce::OnClose,
        b'X' => TimeInForce::ClosingOffset,
        _ => return Err(Refusal::BadField),
    };
    order.percentage = match terms.percentage {
        b' ' => None,
        b'S' => Some(Percentage::Straight),
        b'L' => Some(Percentage::LastSale),
        b'C' => Some(Percentage::Cumulative),
        b'I' => Some(Percentage::ImmediateOrCancel),
        b'D' => Some(Percentage::CapDi),
        _ => return Err(Refusal::BadField),
    };
    match terms.lifetime {
        0 => Ok((order, Lifetime::Unlimited)),
        // A lifetime counts on one day's clock.
        1..TIF_MARKET_HOURS if terms.duration != b'G' => Ok((order, Lifetime::Seconds(terms.lifetime))),
        _ => Err(Refusal::BadField),
    }
}

#[inline]
pub(super) fn set_side(order: &mut Order, code: u8) -> Result<(), Refusal> {
    let (side, short) = match code {
        b'T' => (Side::Sell, Flags::SHORT),
        b'E' => (Side::Sell, Flags::SHORT_EXEMPT),
        _ => (side(code)?, Flags::empty()),
    };
    (order.side, order.flags) = (side, (order.flags - SHORT_FLAGS) | short);
    Ok(())
}

#[inline]
pub(super) fn side(code: u8) -> Result<Side, Refusal> {
    match code {
        b'B' => Ok(Side::Buy),
        b'S' => Ok(Side::Sell),
        _ => Err(Refusal::BadSide),
    }
}

#[inline]
fn shares(shares: u32, most: u32) -> Result<Qty, Refusal> {
    if (1..=most).contains(&shares) { Ok(Qty(shares)) } else { Err(Refusal::BadShares) }
}

pub(super) fn extended_shares(count: u32) -> Result<Qty, Refusal> {
    shares(count, MAX_EXTENDED_SHARES)
}

pub(super) fn display(shares: u32) -> Option<Qty> {
    (shares != DISPLAY_ALL).then_some(Qty(shares))
}

#[inline]
pub(super) fn price(price: u32) -> Result<Price, Refusal> {
    if Price(price).is_valid() { Ok(Price(price)) } else { Err(Refusal::BadPrice) }
}

pub(super) fn optional_price(zero_or_price: u32) -> Result<Option<Price>, Refusal> {
    (zero_or_price != 0).then(|| price(zero_or_price)).transpose()
}

#[inline]
fn limit(market_or_price: u32) -> Result<Option<Price>, Refusal> {
    (market_or_price != MARKET_PRICE).then(|| price(market_or_price)).transpose()
}

#[inline]
pub(super) fn side_code(side: Side) -> u8 {
    if side == Side::Buy { b'B' } else { b'S' }
}

/// Returns the side, with its short marking.
#[inline]
pub(crate) fn marked_side_code(order: &Order) -> u8 {
    match order.side {
        Side::Sell if order.flags.contains(Flags::SHORT_EXEMPT) => b'E',
        Side::Sell if order.flags.contains(Flags::SHORT) => b'T',
        side => side_code(side),
    }
}

#[inline]
pub(super) fn display_code(order: &Order) -> u8 {
    match (order.flags.contains(Flags::MIDPOINT), order.flags.contains(Flags::POST_ONLY)) {
        (true, true) => b'W',
        (true, false) => b'M',
        _ if order.time_in_force == TimeInForce::ClosingOffset => b'I',
        _ if order.display == Some(Qty::ZERO) => b'N',
        (false, true) => b'P',
        (false, false) => b'Y',
    }
}

#[inline]
pub(super) fn cross_code(order: &Order) -> u8 {
    match order.time_in_force {
        TimeInForce::OnOpen => b'O',
        TimeInForce::OnClose | TimeInForce::ClosingOffset => b'C',
        _ => b'N',
    }
}

/// A time in force beyond the defined ones gets system hours.
#[inline]
pub(super) fn accepted_tif(tif: u32) -> u32 {
    tif.min(TIF_SYSTEM_HOURS)
}

#[inline]
pub(super) fn liquidity_code(liquidity: Liquidity, order: &Order) -> u8 {
    match liquidity {
        Liquidity::Added => b'A',
        Liquidity::AddedHidden => b'J',
        Liquidity::AddedAtMidpoint => b'k',
        Liquidity::Removed => b'R',
        Liquidity::RemovedAtMidpoint => b'm',
        Liquidity::Auction(PrintKind::Open) => b'O',
        Liquidity::Auction(PrintKind::Close) if order.time_in_force == TimeInForce::ClosingOffset => b'L',
        Liquidity::Auction(PrintKind::Close) => b'C',
        Liquidity::Auction(_) => b'H',
        Liquidity::Routed(_) => b'X',
    }
}

#[inline]
pub(super) fn cancel_code(reason: CancelReason, order: &OpenOrder, now: Time) -> u8 {
    use CancelReason as R;
    match reason {
        R::User | R::LeftCrowd => b'U',
        R::Immediate | R::NoLiquidity | R::NotAutomatic | R::Unused => b'I',
        // The close expires an on-close order that it did not fill, unless its own lifetime ended first.
        R::Expired if cross_code(&order.terms) != b'N' && order.expires.is_none_or(|due| due > now) => b'C',
        R::Expired => b'T',
        R::Supervisor => b'S',
        R::SelfTrade | R::DmmSelfTrade => b'Q',
        R::PostOnly => b'G',
        R::Collar => b'K',
        R::Auction => b'C',
        R::Band
        | R::WouldRoute
        | R::NotAllowed
        | R::NewHighOrLow
        | R::ShortSale
        | R::SweptPast
        | R::BrokenUp => b'D',
        _ => b'Z',
    }
}

/// Returns the reject code. If the rulebook lacks what the request's `display` or `cross` asks for, the code
/// names that field.
pub(super) fn reject_code(cause: RejectCause, display: u8, cross: u8) -> u8 {
    use RejectReason as R;
    match cause {
        RejectCause::Gateway(refusal) => refusal.code(),
        RejectCause::Core(R::UnknownSymbol | R::AlreadyListed) => b'S',
        RejectCause::Core(R::BadQuantity | R::TooLarge | R::TooLargeToExecute | R::ScheduleOddLot) => b'Z',
        RejectCause::Core(R::BadPrice | R::OutsideBands | R::CrossOutsideQuote | R::LeavesBetterOrders) => {
            b'X'
        }
        RejectCause::Core(R::BadMinimum) => b'N',
        RejectCause::Core(R::NoReserve | R::DisplayTooSmall) => b'D',
        RejectCause::Core(R::Closed) => b'C',
        RejectCause::Core(R::TooLateForClose) => b'R',
        RejectCause::Core(R::WrongPhase | R::NotInRulebook | R::BadTerms)
            if matches!(cross, b'O' | b'C' | b'H') =>
        {
            b'R'
        }
        RejectCause::Core(R::WrongPhase) => b'H',
        RejectCause::Core(R::NotInRulebook | R::BadTerms | R::WrongParticipant)
            if !matches!(display, b'Y' | b'A') =>
        {
            b'D'
        }
        RejectCause::Core(R::WrongParticipant | R::ForbiddenToDmm) => b'L',
        RejectCause::Core(_) => b'O',
    }
}
