//! Messages for what OUCH 4.2 cannot say. Their types are lower case.
//!
//! Each request has a token of its own, under the same rules as an order's. It is answered by the standard
//! reports on its order if it brings one, by [`Done`] if it does not, or by [`Refused`].

use arrayvec::ArrayVec;

use super::layout::{Alpha, DecodeError, Field, Firm, Stock, Token, layouts, read, take};
use super::standard::TIF_SYSTEM_HOURS;

/// The [`Terms::display`] of an order that shows all its shares.
pub const DISPLAY_ALL: u32 = u32::MAX;
/// The most lines in a [`Schedule`].
pub const MAX_SCHEDULE_LINES: usize = 64;

/// The bits of [`Terms::flags`].
pub mod flag {
    /// Designated for automatic execution.
    pub const NX: u32 = 1;
    /// An auction limit or auction market order.
    pub const AUCTION: u32 = 1 << 1;
    /// All or none.
    pub const ALL_OR_NONE: u32 = 1 << 2;
    /// An intermarket sweep order.
    pub const ISO: u32 = 1 << 3;
    /// A commitment from another market.
    pub const COMMITMENT: u32 = 1 << 4;
    /// Cancelled if it would trade on arrival.
    pub const POST_ONLY: u32 = 1 << 5;
    /// Cancelled if it would be routed.
    pub const DO_NOT_SHIP: u32 = 1 << 6;
    /// Buy minus, or sell plus.
    pub const TICK: u32 = 1 << 9;
    /// Represented by voice in the crowd.
    pub const CROWD: u32 = 1 << 10;
    /// Kept from the specialist's view.
    pub const EXCLUDED: u32 = 1 << 11;
    /// A member's own order, which yields to the public.
    pub const G_ORDER: u32 = 1 << 12;
    /// Follows the national best price on its side.
    pub const PEG: u32 = 1 << 13;
    /// Trades at the national midpoint.
    pub const MIDPOINT: u32 = 1 << 14;
    /// DMM interest for the next manual trade.
    pub const VERBAL: u32 = 1 << 15;
    /// Specialist interest that is public away from the best price too.
    pub const PUBLISHED: u32 = 1 << 16;
    /// A crowd order that denies the specialist parity.
    pub const NO_DEALER_PARITY: u32 = 1 << 17;
    /// A line of the capital commitment schedule.
    pub const SCHEDULE: u32 = 1 << 18;
    /// A schedule line that may fill an order in part.
    pub const PARTIAL: u32 = 1 << 19;
    /// A trailing stop. The `stop` field then holds its distance from the best sale since its entry.
    pub const TRAILING: u32 = 1 << 20;
}

layouts! {
    /// All that can be said of an order's size, price and handling.
    Terms {
        /// `B` buy, `S` sell, `T` sell short, `E` sell short exempt.
        side: u8,
        /// The shares; in a replace, the total for the whole chain.
        shares: u32,
        /// The limit in units of $0.0001, or [`MARKET_PRICE`](super::MARKET_PRICE).
        price: u32,
        /// `D` day, `G` good till cancelled, `I` immediate or cancel, `R` the same under Regulation NMS,
        /// `F` fill or kill, `O` on open, `C` on close, `X` closing offset.
        duration: u8,
        /// Seconds after which it is cancelled, up to 99,997; 0 for no such limit.
        lifetime: u32,
        /// Bits from [`flag`].
        flags: u32,
        /// The shares to show: 0 hides the order, and [`DISPLAY_ALL`] keeps no reserve.
        display: u32,
        /// The price that elects a stop order; 0 for any other order.
        stop: u32,
        /// A d-Quote's range beyond its limit, in units of $0.0001.
        discretion: u32,
        /// The fewest shares that an immediate order may trade.
        min_qty: u32,
        /// A percentage order's kind: `S` straight, `L` last sale, `C` cumulative, `I` immediate or
        /// cancel, `D` CAP-DI. A space for any other order.
        percentage: u8,
    }

    /// A new order of any type.
    EnterOrder {
        /// The order's token.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// The firm; blank for the account's own.
        firm: Firm,
        /// `A` agency, `P` principal, `R` riskless, `O` other.
        capacity: u8,
        /// Its terms.
        terms: Terms,
    }

    /// Replaces all of an order's terms.
    ReplaceOrder {
        /// The token of the order replaced.
        old_token: Token,
        /// The token of the replacement.
        new_token: Token,
        /// The new terms.
        terms: Terms,
    }

    /// Cancels many of the sender's orders.
    MassCancel {
        /// The request's token.
        token: Token,
        /// The symbol; blank for all.
        stock: Stock,
        /// `A` all of them, by either protocol; `L` those of a broker who leaves the crowd; `S` a DMM's
        /// schedule in one symbol.
        scope: u8,
    }

    /// A broker's agency cross. It is reported as one order of twice the shares.
    AgencyCross {
        /// The cross's token.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// The shares on each side.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
    }

    /// A message of the specialist's algorithm.
    Algorithm {
        /// The message's token, by which its interest is reported.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// `S` supplement, `L` layer, `E` establish, `W` withdraw, `V` add volume, `M` match away,
        /// `I` improve, `T` trade with the quote.
        reason: u8,
        /// `B` or `S`.
        side: u8,
        /// The shares.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// The shares to show, or [`DISPLAY_ALL`].
        display: u32,
        /// The order that it reacts to, or 0.
        order_ref: u64,
        /// The published quote that it trades with, or 0.
        quote: u32,
        /// The token of the interest to withdraw; otherwise blank.
        withdrawn: Token,
    }

    /// A command of the DMM or the operator.
    Control {
        /// The request's token.
        token: Token,
        /// The symbol; blank for all, where the command allows it.
        stock: Stock,
        /// `M` manual trade, `G` gap the quote, `Q` requote, `N` begin and `n` end non-firm mode, `B` begin
        /// and `b` end a block report, `T` trial price, `V` view, `H` halt, `P` pre-open, `O` open, `C` close.
        command: u8,
        /// The side of a gap's imbalance; otherwise a space.
        side: u8,
        /// The price for `M`, `G` and `T`, and optionally for `O` and `C`; otherwise 0.
        price: u32,
        /// How many prices a view lists on each side; otherwise 0.
        depth: u8,
    }

    /// The operator sets a symbol's price bands, or lifts them with two zeros.
    PriceBands {
        /// The request's token.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// The lower band.
        low: u32,
        /// The upper band.
        high: u32,
    }

    /// The operator gives another market's protected quote. A side with no shares is empty.
    AwayQuote {
        /// The request's token.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// The market's number.
        venue: u8,
        /// The shares bid for.
        bid_shares: u32,
        /// The bid.
        bid_price: u32,
        /// The shares offered.
        offer_shares: u32,
        /// The offer.
        offer_price: u32,
    }

    /// The operator lists a symbol.
    ListSymbol {
        /// The request's token.
        token: Token,
        /// The symbol.
        stock: Stock,
        /// `O` open, `P` pre-open, `C` closed.
        phase: u8,
        /// The last sale, or 0.
        last_sale: u32,
        /// The previous close, or 0.
        previous_close: u32,
        /// Average daily volume in shares.
        adv: u64,
        /// The specialist's position.
        position: i64,
        /// The price band tier: `1` or `2`.
        tier: u8,
    }

    /// The operator stops an account, or lets it trade again.
    KillSwitch {
        /// The request's token.
        token: Token,
        /// The account's name.
        account: Alpha<32>,
        /// `K` cancel its orders and refuse new ones, `C` only cancel them, `R` let it trade again.
        action: u8,
    }

    /// The operator breaks a trade or cancels an order.
    Supervise {
        /// The request's token.
        token: Token,
        /// `E` erroneous, `C` consent, `S` supervisor or `X` external breaks a trade for that reason.
        /// `O` cancels an order.
        action: u8,
        /// The trade's match number, or the order's reference.
        number: u64,
    }

    /// The operator gives the outcome of a route that will get no answer. What was not filled returns.
    SettleRoute {
        /// The request's token.
        token: Token,
        /// The route's token at the other market, which the log names.
        route: Token,
        /// The shares that traded there and have not been reported.
        filled: u32,
        /// Their price.
        price: u32,
    }

    /// One line of a [`Schedule`].
    ScheduleLine {
        /// The token by which its executions are reported.
        token: Token,
        /// `B` or `S`.
        side: u8,
        /// The shares.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// `Y` if it may also fill an order in part, else `N`.
        partial: u8,
    }
}

layouts! {
    /// A request that brings no order was carried out.
    Done {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The request's token.
        token: Token,
    }

    /// An extended request was refused, and its token is used up.
    Refused {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The request's token.
        token: Token,
        /// The reject code, as in the standard message.
        reason: u8,
        /// The reason in words.
        text: Alpha<80>,
    }

    /// What an opening or close at a trial price would trade.
    TrialResult {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The request's token.
        token: Token,
        /// The trial price.
        price: u32,
        /// The shares that would buy.
        buy: u64,
        /// The shares that would sell.
        sell: u64,
    }

    /// One price of the specialist's view.
    ViewLevel {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The request's token.
        token: Token,
        /// `B` or `S`.
        side: u8,
        /// The price, or [`MARKET_PRICE`](super::MARKET_PRICE).
        price: u32,
        /// The book's shares.
        book: u64,
        /// All brokers' shares together.
        brokers: u64,
        /// The specialist's own shares.
        dealer: u64,
        /// The crowd's shares.
        crowd: u64,
        /// The shares of stop orders, where the rulebook shows them.
        stops: u64,
    }

    /// The end of the specialist's view.
    ViewEnd {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The request's token.
        token: Token,
        /// The specialist's position, negative when short.
        position: i64,
    }

    /// The dealer traded without an order of the DMM's: in an auction, with an odd lot, or by algorithm.
    DealerExecuted {
        /// Nanoseconds since midnight.
        timestamp: u64,
        /// The symbol.
        stock: Stock,
        /// The dealer's side: `B` or `S`.
        side: u8,
        /// The shares.
        shares: u32,
        /// The price in units of $0.0001.
        price: u32,
        /// The trade's number.
        match_number: u64,
    }
}

impl Terms {
    /// A displayed limit order, good for the day.
    pub fn limit(side: u8, shares: u32, price: u32) -> Self {
        Self {
            side,
            shares,
            price,
            duration: b'D',
            display: DISPLAY_ALL,
            percentage: b' ',
            ..Self::default()
        }
    }

    /// The time in force that the standard reports show.
    pub(super) fn tif(&self) -> u32 {
        match (self.duration, self.lifetime) {
            (b'I' | b'R' | b'F', _) => 0,
            (_, 0) => TIF_SYSTEM_HOURS,
            (_, seconds) => seconds,
        }
    }
}

impl EnterOrder {
    /// An agency order of the account's own firm.
    pub fn new(token: Token, stock: Stock, terms: Terms) -> Self {
        Self { token, stock, firm: Firm::BLANK, capacity: b'A', terms }
    }
}

impl Control {
    /// A command with no side, price or depth.
    pub fn new(token: Token, stock: Stock, command: u8) -> Self {
        Self { token, stock, command, side: b' ', price: 0, depth: 0 }
    }
}

/// Type `s`: a DMM's whole capital commitment schedule in one symbol, in place of the last.
///
/// It is the one message whose length varies: the lines simply follow the symbol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// The request's token.
    pub token: Token,
    /// The symbol.
    pub stock: Stock,
    lines: ArrayVec<ScheduleLine, MAX_SCHEDULE_LINES>,
}

impl Schedule {
    pub(super) const KIND: u8 = b's';

    /// A schedule, or `None` for more than [`MAX_SCHEDULE_LINES`] lines.
    pub fn new(token: Token, stock: Stock, lines: &[ScheduleLine]) -> Option<Self> {
        Some(Self { token, stock, lines: lines.try_into().ok()? })
    }

    /// Its lines.
    pub fn lines(&self) -> &[ScheduleLine] {
        &self.lines
    }

    /// Reads one whole message.
    pub fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        let wrong_length = DecodeError::Length { kind: Self::KIND, len: bytes.len() };
        let mut body = match bytes {
            [] => return Err(DecodeError::Empty),
            [Self::KIND, body @ ..] if body.len() >= Token::LEN + Stock::LEN => body,
            [Self::KIND, ..] => return Err(wrong_length),
            [kind, ..] => return Err(DecodeError::UnknownType(*kind)),
        };
        let mut schedule = Self { token: take(&mut body), stock: take(&mut body), lines: ArrayVec::new() };
        for line in body.chunks(ScheduleLine::LEN) {
            let line = read(Self::KIND, line).map_err(|_| wrong_length)?;
            schedule.lines.try_push(line).map_err(|_| wrong_length)?;
        }
        Ok(schedule)
    }

    /// Appends the message to `out`.
    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(Self::KIND);
        out.extend(self.token.0.iter().chain(&self.stock.0));
        for line in &self.lines {
            let mut bytes = [0; ScheduleLine::LEN];
            line.put(&mut bytes);
            out.extend(bytes);
        }
    }
}
