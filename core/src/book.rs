//! One symbol: where its orders are, and the state of its market.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::market::plain::Calm;
use crate::market::{Bands, Momentum};
use crate::store::{Ladder, Place, Queue, Slot, Store, Watch};
use crate::{
    Bust, Imbalance, Listing, Lot, Owner, Participant, Phase, Price, PriceRange, PrintKind, Qty, Quote,
    QuoteId, Side, SymbolId, Time, Venue,
};

/// One value for each side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sides<T>(pub(crate) [T; 2]);

impl<T> std::ops::Index<Side> for Sides<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> std::ops::IndexMut<Side> for Sides<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}

/// What a plain order touches comes first, in as few cache lines as may be.
#[repr(C, align(64))]
pub(crate) struct Book {
    pub(crate) symbol: SymbolId,
    pub(crate) listed: bool,
    /// All the reasons for which orders are watched.
    pub(crate) watching: Watch,
    pub(crate) calm: Calm,
    /// The rank of each side's quoted price: an order that ranks after it leaves the quote alone.
    pub(crate) top_rank: Sides<u32>,
    pub(crate) ladders: Sides<Ladder>,
    pub(crate) status: Status,
    /// Stops, the first to be elected best.
    pub(crate) stops: Sides<Ladder>,
    pub(crate) odd_lots: Sides<Ladder>,
    /// The orders that are on no ladder.
    pub(crate) aside: Queue,
    /// The watched orders, by time.
    pub(crate) watched: Vec<(Slot, Watch)>,
    /// How many orders wait for the close.
    pub(crate) closing_orders: u32,
}

impl Book {
    pub(crate) fn unlisted(symbol: SymbolId) -> Book {
        let ladders = || Sides(Side::BOTH.map(Ladder::new));
        Book {
            symbol,
            listed: false,
            calm: Calm::default(),
            top_rank: Sides([u32::MAX; 2]),
            watching: Watch::empty(),
            ladders: ladders(),
            status: Status::default(),
            stops: Sides(Side::BOTH.map(|side| Ladder::new(side.opposite()))),
            odd_lots: ladders(),
            aside: Queue::default(),
            watched: Vec::new(),
            closing_orders: 0,
        }
    }

    /// The ladder that holds `side`'s orders in `place`, where that is one.
    #[inline]
    pub(crate) fn ladder_for(&mut self, place: Place, side: Side) -> Option<&mut Ladder> {
        match place {
            Place::Stop => Some(&mut self.stops[side]),
            Place::OddLot => Some(&mut self.odd_lots[side]),
            _ => place.is_on_ladder().then(|| &mut self.ladders[side]),
        }
    }

    /// The orders that are watched for any of `reasons`, by time.
    #[inline]
    pub(crate) fn watched(&self, reasons: Watch) -> impl Iterator<Item = Slot> + '_ {
        let watched = if self.watching.intersects(reasons) { &self.watched[..] } else { &[] };
        watched.iter().filter(move |(_, watch)| watch.intersects(reasons)).map(|(slot, _)| *slot)
    }

    /// Every order, each queue in its own order.
    pub(crate) fn orders<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = Slot> + 'a {
        let ladders = [&self.ladders, &self.stops, &self.odd_lots].into_iter().flat_map(|sides| &sides.0);
        let levels = ladders.flat_map(|ladder| ladder.iter(&store.levels));
        levels.flat_map(|level| store.orders(level)).chain(self.aside.iter(&store.nodes))
    }

    /// The public depth of one side, best first.
    pub(crate) fn depth<'a>(&'a self, store: &'a Store, side: Side) -> impl Iterator<Item = Lot> + 'a {
        self.ladders[side].iter(&store.levels).filter_map(|level| {
            let orders = store.has_tickets().then(|| store.orders(level)).into_iter().flatten();
            let private = orders.filter(|slot| !store.nodes[*slot].is_plain() && !store.ticket(*slot).public);
            let private: u64 = private.map(|slot| u64::from(store.nodes[slot].shown)).sum();
            let level = &store.levels[level];
            (level.shown > private).then_some(Lot { qty: level.shown - private, price: level.price })
        })
    }
}

/// A best bid or offer; with no shares, there is none. Unlike an `Option`, it is copied field by field, so a read
/// just after a write does not stall.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Top {
    pub(crate) qty: u64,
    pub(crate) price: Price,
}

impl Top {
    #[inline(always)]
    pub(crate) fn of(lot: Option<Lot>) -> Top {
        lot.map_or(Top::default(), |Lot { qty, price }| Top { qty, price })
    }

    #[inline(always)]
    pub(crate) fn lot(self) -> Option<Lot> {
        (self.qty > 0).then_some(Lot { qty: self.qty, price: self.price })
    }
}

/// Another market's protected quote, less what has been routed to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AwayQuote {
    pub(crate) venue: Venue,
    pub(crate) lots: Sides<Option<Lot>>,
}

/// All that is known of a symbol apart from its orders. Snapshots store it by field name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[repr(C)]
pub(crate) struct Status {
    /// The book's best bid and offer, as of the last order that it finished with.
    pub(crate) top: Sides<Top>,
    /// The quote as last reported.
    pub(crate) quote: Quote,
    pub(crate) phase: Phase,
    pub(crate) closed_today: bool,

    pub(crate) last_sale: Option<Price>,
    /// Whether the last sale was on a minus or zero-minus tick.
    pub(crate) minus_tick: bool,
    pub(crate) previous_close: Option<Price>,
    pub(crate) day_range: Option<PriceRange>,
    pub(crate) position: i64,

    /// Counts the times that the floor was cleared, which ends priority for one trade.
    pub(crate) floor_epoch: u32,
    /// Counts arrivals.
    pub(crate) stamp: u64,
    /// The price on each side at which the floor's interest is public.
    pub(crate) unveiled: Sides<Option<Price>>,
    pub(crate) has_unfiled_orders: bool,
    /// The wheel for prices at which no order rests, such as the midpoint.
    pub(crate) inside_wheel: Sides<Vec<Participant>>,
    pub(crate) listing: Option<Listing>,
    /// The midpoint at which midpoint orders were last matched with each other.
    pub(crate) midpoint: Option<Price>,
    pub(crate) away: Vec<AwayQuote>,

    /// When the pause at an LRP ends, unless the market is locked or crossed.
    pub(crate) lrp_pause: Option<Time>,
    pub(crate) gap: Option<Sides<Option<Lot>>>,
    pub(crate) non_firm: bool,
    pub(crate) block_report: bool,
    /// The centre of the 2006 LRPs, and their distance from it.
    pub(crate) lrp_centre: Option<(Price, Price)>,
    pub(crate) lrp_due: Option<Time>,
    pub(crate) momentum: Momentum,
    pub(crate) bands: Bands,
    /// The LRPs, momentum range and bands as last reported.
    pub(crate) reported_limits: [Option<PriceRange>; 3],
    /// The days, this one included, for which the short sale price test holds.
    pub(crate) short_test_days: u8,
    /// The accounts that sent an automatic order lately, and when they may again.
    pub(crate) recent_automatic: VecDeque<(Owner, Time)>,

    pub(crate) odd_lots_due: Option<Time>,
    pub(crate) specialist_due: Option<Time>,
    pub(crate) imbalance_due: Option<Time>,
    pub(crate) imbalance: Option<Imbalance>,
    /// The side of a large published imbalance, which late on-close orders may offset.
    pub(crate) large_imbalance: Option<Side>,
}

impl Status {
    /// The last sale, or else the previous close.
    #[inline]
    pub(crate) fn reference(&self) -> Option<Price> {
        self.last_sale.or(self.previous_close)
    }

    /// The state of a symbol that has just been listed.
    pub(crate) fn listed(listing: Listing) -> Status {
        Status {
            listing: Some(listing),
            phase: listing.phase,
            last_sale: listing.last_sale,
            previous_close: listing.previous_close,
            day_range: listing.last_sale.map(|price| PriceRange { low: price, high: price }),
            position: listing.position,
            ..Status::default()
        }
    }

    /// Makes a new quote of the best prices, as automatic as the last.
    #[inline(always)]
    pub(crate) fn quote_top(&mut self) -> Quote {
        let (bid, offer) = (self.top[Side::Buy].lot(), self.top[Side::Sell].lot());
        let (id, Quote { auto_buy, auto_sell, condition, .. }) =
            (QuoteId(self.quote.id.0.wrapping_add(1)), self.quote);
        (self.quote.bid, self.quote.offer, self.quote.id) = (bid, offer, id);
        Quote { bid, offer, id, auto_buy, auto_sell, condition }
    }

    /// Takes in a print that is a last sale.
    #[inline]
    pub(crate) fn record_sale(&mut self, price: Price) {
        if let Some(last) = self.reference() {
            // An equal price keeps the last tick.
            self.minus_tick = u64::from(price.0) < u64::from(last.0) + u64::from(self.minus_tick);
        }
        self.last_sale = Some(price);
        let PriceRange { low, high } = self.day_range.unwrap_or(PriceRange { low: price, high: price });
        self.day_range = Some(PriceRange { low: low.min(price), high: high.max(price) });
        self.clear_floor();
    }

    /// Rule 72 III: all bids and offers are deemed entered again, at the same time.
    #[inline]
    pub(crate) fn clear_floor(&mut self) {
        self.floor_epoch = self.floor_epoch.wrapping_add(1);
    }

    #[inline]
    pub(crate) fn add_to_position(&mut self, side: Side, shares: u32) {
        let change = if side == Side::Buy { i64::from(shares) } else { -i64::from(shares) };
        self.position = self.position.saturating_add(change);
    }

    /// Replaces a venue's quote.
    pub(crate) fn set_away(&mut self, venue: Venue, lots: [Option<Lot>; 2]) {
        self.away.retain(|quote| quote.venue != venue);
        let lots = Sides(lots.map(|lot| lot.filter(|lot| lot.qty > 0)));
        if lots.0.iter().any(Option::is_some) {
            self.away.push(AwayQuote { venue, lots });
        }
    }

    /// Takes routed shares off a venue's quote.
    pub(crate) fn take_away(&mut self, venue: Venue, side: Side, qty: Qty) {
        for quote in self.away.iter_mut().filter(|quote| quote.venue == venue) {
            let left = quote.lots[side].map(|lot| Lot { qty: lot.qty.saturating_sub(qty.into()), ..lot });
            quote.lots[side] = left.filter(|lot| lot.qty > 0);
        }
        self.away.retain(|quote| quote.lots.0.iter().any(Option::is_some));
    }

    /// Puts the specialist's position back after a trade is broken.
    pub(crate) fn undo(&mut self, bust: &Bust) {
        if let Some(side) = bust.dealer {
            self.add_to_position(side.opposite(), bust.qty.0);
        }
    }

    /// Takes in a published imbalance. One of `large` shares at the close invites late orders.
    pub(crate) fn note_imbalance(&mut self, imbalance: Imbalance, large: Qty) {
        self.imbalance = Some(imbalance);
        if imbalance.auction == PrintKind::Close && imbalance.excess >= large.into() {
            self.large_imbalance = imbalance.side;
        }
    }

    /// Forgets the day, but for what the next one starts from.
    pub(crate) fn begin_day(&mut self) {
        *self = Status {
            top: self.top,
            quote: self.quote,
            phase: self.phase,
            listing: self.listing,
            previous_close: self.reference(),
            minus_tick: self.minus_tick,
            position: self.position,
            floor_epoch: self.floor_epoch.wrapping_add(1),
            stamp: self.stamp,
            unveiled: self.unveiled,
            has_unfiled_orders: self.has_unfiled_orders,
            reported_limits: self.reported_limits,
            short_test_days: self.short_test_days.saturating_sub(1),
            ..Status::default()
        };
    }
}
