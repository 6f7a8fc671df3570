//! The messages of OUCH 4.2, field for field.

use super::layout::{Firm, Stock, Token, layouts};

/// The price that makes an order a market order.
pub const MARKET_PRICE: u32 = 0x7FFF_FFFF;
/// The highest limit price: $199,999.99.
pub const MAX_PRICE: u32 = 1_999_999_900;
/// The largest order that a standard message can enter.
pub const MAX_SHARES: u32 = 999_999;
/// Immediate or cancel.
pub const TIF_IOC: u32 = 0;
/// Good until the market closes.
pub const TIF_MARKET_HOURS: u32 = 99_998;
/// Good until the system closes.
pub const TIF_SYSTEM_HOURS: u32 = 99_999;

layouts! {
    /// A new order.
    Enter {
        /// The order's token.
        token: Token,
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// From 1 to [`MAX_SHARES`].
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`].
        price: u32,
        /// The lifetime in seconds, or one of the `TIF_` constants.
        tif: u32,
        /// The firm; blank for the account's own.
        firm: Firm,
        /// `Y` anonymous, `A` attributed, `N` hidden, `P` or `L` post-only, `M` midpoint.
        display: u8,
        /// `A` agency, `P` principal, `R` riskless, `O` other.
        capacity: u8,
        /// `Y` for an intermarket sweep order, else `N`.
        iso: u8,
        /// The fewest shares that may trade.
        min_qty: u32,
        /// `N` continuous, `O` opening, `C` closing, `H` halt cross.
        cross: u8,
        /// `R` retail, `N` not retail, space for the default.
        customer: u8,
    }

    /// Cancels an order and enters another in one step, at the back of the queue.
    Replace {
        /// The token of the order replaced.
        old_token: Token,
        /// The token of the replacement.
        new_token: Token,
        /// The total for the whole chain, with the shares already filled.
        shares: u32,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`].
        price: u32,
        /// The lifetime in seconds, or one of the `TIF_` constants.
        tif: u32,
        /// `Y` anonymous, `A` attributed, `N` hidden, `P` or `L` post-only, `M` midpoint.
        display: u8,
        /// `Y` for an intermarket sweep order, else `N`.
        iso: u8,
        /// The fewest shares that may trade.
        min_qty: u32,
    }

    /// Cancels an order or reduces it in place.
    Cancel {
        /// The order's token.
        token: Token,
        /// The new open size; 0 cancels the order.
        shares: u32,
    }

    /// Changes an order's size, or its side among the kinds of sale.
    Modify {
        /// The order's token.
        token: Token,
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// The total for the whole chain, with the shares already filled.
        shares: u32,
    }

    /// Asks a resting order to trade with interest that locks it.
    TradeNow {
        /// The order's token.
        token: Token,
    }
}

layouts! {
    /// The start or end of the day.
    SystemEvent {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// `S` start of day, `E` end of day.
        event: u8,
    }

    /// An order was accepted.
    Accepted {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// The shares accepted.
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`].
        price: u32,
        /// The lifetime in seconds, or one of the `TIF_` constants.
        tif: u32,
        /// The firm; blank for the account's own.
        firm: Firm,
        /// `Y` anonymous, `A` attributed, `N` hidden, `P` or `L` post-only, `M` midpoint.
        display: u8,
        /// The exchange's number for the order.
        order_ref: u64,
        /// `A` agency, `P` principal, `R` riskless, `O` other.
        capacity: u8,
        /// `Y` for an intermarket sweep order, else `N`.
        iso: u8,
        /// The fewest shares that may trade.
        min_qty: u32,
        /// `N` continuous, `O` opening, `C` closing, `H` halt cross.
        cross: u8,
        /// `L` live, or `D` dead with nothing to follow.
        state: u8,
        /// Distance from the best price; a space if not given.
        bbo_weight: u8,
    }

    /// An order was replaced; `token` is the new one.
    Replaced {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// The shares now open.
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`].
        price: u32,
        /// The lifetime in seconds, or one of the `TIF_` constants.
        tif: u32,
        /// The firm; blank for the account's own.
        firm: Firm,
        /// `Y` anonymous, `A` attributed, `N` hidden, `P` or `L` post-only, `M` midpoint.
        display: u8,
        /// The exchange's number for the order.
        order_ref: u64,
        /// `A` agency, `P` principal, `R` riskless, `O` other.
        capacity: u8,
        /// `Y` for an intermarket sweep order, else `N`.
        iso: u8,
        /// The fewest shares that may trade.
        min_qty: u32,
        /// `N` continuous, `O` opening, `C` closing, `H` halt cross.
        cross: u8,
        /// `L` live, or `D` dead with nothing to follow.
        state: u8,
        /// The token of the order replaced.
        old_token: Token,
        /// Distance from the best price; a space if not given.
        bbo_weight: u8,
    }

    /// Some or all of an order was canceled.
    Canceled {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The shares just removed.
        decrement: u32,
        /// `U` user, `I` immediate, `T` expired, `S` supervisor, `D` regulatory, `Z` system, and others.
        reason: u8,
    }

    /// Shares were canceled to prevent a trade with the same account.
    SelfMatchCanceled {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The shares just removed.
        decrement: u32,
        /// Always `Q`.
        reason: u8,
        /// The shares that would have traded.
        prevented: u32,
        /// The price at which they would have traded.
        price: u32,
        /// `A` added, `R` removed, `J` added hidden, `O` `C` `H` in a cross, `k` `m` at the midpoint.
        liquidity: u8,
    }

    /// Some or all of an order traded.
    Executed {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The shares just traded.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// `A` added, `R` removed, `J` added hidden, `O` `C` `H` in a cross, `k` `m` at the midpoint.
        liquidity: u8,
        /// The trade's number, the same for both sides.
        match_number: u64,
    }

    /// An execution with a reference price.
    ExecutedWithReference {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The shares just traded.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// `A` added, `R` removed, `J` added hidden, `O` `C` `H` in a cross, `k` `m` at the midpoint.
        liquidity: u8,
        /// The trade's number, the same for both sides.
        match_number: u64,
        /// The reference price.
        ref_price: u32,
        /// `I` indicative value.
        ref_type: u8,
    }

    /// A trade was corrected.
    Corrected {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The shares traded.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// `A` added, `R` removed, `J` added hidden, `O` `C` `H` in a cross, `k` `m` at the midpoint.
        liquidity: u8,
        /// The trade's number, the same for both sides.
        match_number: u64,
        /// `N` adjusted to net asset value.
        reason: u8,
    }

    /// A trade was broken.
    Broken {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The trade's number, the same for both sides.
        match_number: u64,
        /// `E` erroneous, `C` consent, `S` supervisor, `X` external.
        reason: u8,
    }

    /// A request was refused, and its token is used up.
    Rejected {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The reject code.
        reason: u8,
    }

    /// A cancel waits for a cross, or for shares routed to another market.
    CancelPending {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
    }

    /// A cancel cannot be honoured.
    CancelRejected {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
    }

    /// The exchange gave an order a new place in the queue.
    PriorityUpdated {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`].
        price: u32,
        /// `Y` anonymous, `A` attributed, `N` hidden, `P` or `L` post-only, `M` midpoint.
        display: u8,
        /// The exchange's number for the order.
        order_ref: u64,
    }

    /// An order was modified.
    Modified {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// The shares now open.
        shares: u32,
    }

    /// A [`TradeNow`] was received.
    TradeNowAccepted {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The order's token.
        token: Token,
    }
}

impl Enter {
    /// A displayed limit order, good for the day.
    #[inline]
    pub fn limit(token: Token, side: u8, shares: u32, stock: Stock, price: u32) -> Self {
        Self {
            token,
            side,
            shares,
            stock,
            price,
            tif: TIF_SYSTEM_HOURS,
            firm: Firm::BLANK,
            display: b'Y',
            capacity: b'A',
            iso: b'N',
            min_qty: 0,
            cross: b'N',
            customer: b' ',
        }
    }
}

impl Replace {
    /// Replaces an order with a displayed limit order, good for the day.
    #[inline]
    pub fn limit(old_token: Token, new_token: Token, shares: u32, price: u32) -> Self {
        Self {
            old_token,
            new_token,
            shares,
            price,
            tif: TIF_SYSTEM_HOURS,
            display: b'Y',
            iso: b'N',
            min_qty: 0,
        }
    }
}
