//! One participant's side of the market. It does no I/O: reports come in, and requests go out.

use std::time::Duration;

use buttonwood_core::{Flags, Order, OrderId, Participant, Price, Qty, Side, Time};
use rand::SeedableRng;

use super::account::Fees;
use super::market::Market;
use super::messages::{Report, ReportKind, Request};
use crate::streams::Random;

/// An order that a trader has sent, and has not yet been told is finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OpenOrder {
    /// Its terms, with its id.
    pub terms: Order,
    /// Its market, as an index into [`Trader::markets`].
    pub market: usize,
    /// The shares that are open as far as the trader knows.
    pub open: Qty,
    /// When the trader sent it.
    pub sent: Time,
    /// Whether the trader has asked to cancel it.
    pub is_cancelling: bool,
}

/// One participant: its clock, its view of its markets, its open orders and its positions.
///
/// A method that takes no market uses the first. Sending never fails: what the exchange refuses comes back as a
/// [`Report`].
#[derive(Debug)]
pub struct Trader {
    pub(crate) time: Time,
    pub(crate) markets: Vec<Market>,
    role: Participant,
    pub(crate) fees: Fees,
    /// Sorted by id.
    orders: Vec<OpenOrder>,
    pub(crate) last_id: u64,
    /// What has been asked and not yet taken by the backtest or simulation, with each request's market.
    pub(crate) requests: Vec<(usize, Request)>,
    pub(crate) alarm: Option<Time>,
    pub(crate) is_subscribed: bool,
    pub(crate) has_stopped: bool,
    random: Random,
}

impl Default for Trader {
    /// A trader with no markets, which can stand in while the real one is lent elsewhere.
    fn default() -> Self {
        Trader::new(Participant::Book, Vec::new(), Fees::default(), Random::seed_from_u64(0))
    }
}

impl Trader {
    pub(crate) fn new(role: Participant, markets: Vec<Market>, fees: Fees, random: Random) -> Self {
        Trader {
            time: Time(0),
            markets,
            role,
            fees,
            orders: Vec::new(),
            last_id: 0,
            requests: Vec::new(),
            alarm: None,
            is_subscribed: false,
            has_stopped: false,
            random,
        }
    }

    /// The time on the trader's clock.
    pub fn time(&self) -> Time {
        self.time
    }

    /// Whether it trades as a customer, a floor broker or the DMM.
    pub fn role(&self) -> Participant {
        self.role
    }

    /// Its first market.
    ///
    /// # Panics
    ///
    /// For a [default](Trader::default) trader, which has none.
    pub fn market(&self) -> &Market {
        &self.markets[0]
    }

    /// All of its markets.
    pub fn markets(&self) -> &[Market] {
        &self.markets
    }

    /// Its position in its first market, which is negative when short.
    pub fn position(&self) -> i64 {
        self.market().account.position()
    }

    /// Its profit over all markets in dollars, after fees.
    pub fn profit(&self) -> f64 {
        self.markets.iter().map(Market::profit).sum()
    }

    /// Its open orders, oldest first.
    pub fn orders(&self) -> &[OpenOrder] {
        &self.orders
    }

    /// One of its open orders.
    pub fn order(&self, id: OrderId) -> Option<&OpenOrder> {
        self.place_of(id).map(|place| &self.orders[place])
    }

    /// Its own stream of random numbers, which depends only on the run's seed and on the agent's number.
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// Sets when the agent is next woken, in the place of any earlier setting. The least delay is a nanosecond.
    pub fn wake_after(&mut self, delay: Duration) {
        self.alarm = Some(self.time + delay.max(Duration::from_nanos(1)));
    }

    /// Asks for [`Agent::handle_quote`](super::Agent::handle_quote) to be called from now on.
    pub fn subscribe(&mut self) {
        self.is_subscribed = true;
    }

    /// Ends the run with [`Error::Stopped`](crate::Error::Stopped) once the agent returns.
    pub fn stop(&mut self) {
        self.has_stopped = true;
    }

    /// Sends a day limit order to buy, and gives its id.
    pub fn buy(&mut self, qty: Qty, price: Price) -> OrderId {
        self.submit(0, Order::limit(OrderId::NONE, Side::Buy, qty, price))
    }

    /// Sends a day limit order to sell, and gives its id.
    pub fn sell(&mut self, qty: Qty, price: Price) -> OrderId {
        self.submit(0, Order::limit(OrderId::NONE, Side::Sell, qty, price))
    }

    /// Sends any order to one of the trader's markets, and gives its id. The order's own id, owner and
    /// participant are ignored.
    ///
    /// Under the 2001 pilot a customer's marketable limit order is marked `nx` whenever its size and the
    /// time since the last such order allow. Otherwise it waits for the specialist.
    pub fn submit(&mut self, market: usize, mut order: Order) -> OrderId {
        self.last_id += 1;
        order.id = OrderId(self.last_id);
        order.participant = self.role;
        if let Some(market) = self.markets.get_mut(market)
            && market.features.nx_limit.is_some_and(|most| order.qty <= most)
            && self.role == Participant::Book
            && market.nx_allowed <= self.time
            && let (Some(limit), Some(contra)) = (order.limit, market.best(order.side.opposite()))
            && order.side.accepts(limit, contra)
        {
            order.flags |= Flags::NX;
            // The margin covers a latency that varies from one order to the next.
            market.nx_allowed = self.time + market.features.nx_interval + Duration::from_secs(1);
        }
        self.orders.push(OpenOrder {
            terms: order,
            market,
            open: order.qty,
            sent: self.time,
            is_cancelling: false,
        });
        self.requests.push((market, Request::Enter(order)));
        order.id
    }

    /// Asks to cancel an order. If the order has finished by the time that the request arrives, the answer is
    /// [`ReportKind::Refused`].
    pub fn cancel(&mut self, id: OrderId) {
        let order = self.place_of(id).map(|place| &mut self.orders[place]);
        let market = order.map_or(0, |order| {
            order.is_cancelling = true;
            order.market
        });
        self.requests.push((market, Request::Cancel(id)));
    }

    /// Asks to cancel each open order for which `is_unwanted` is true, unless that has been asked already.
    pub fn cancel_if(&mut self, mut is_unwanted: impl FnMut(&OpenOrder) -> bool) {
        for order in self.orders.iter_mut().filter(|order| !order.is_cancelling && is_unwanted(order)) {
            order.is_cancelling = true;
            self.requests.push((order.market, Request::Cancel(order.terms.id)));
        }
    }

    /// Asks to give an order `qty` open shares at `price`. The order keeps its id. It keeps its place in the
    /// queue only if the price is the same and the size does not grow.
    pub fn replace(&mut self, id: OrderId, qty: Qty, price: Price) {
        let order = self.order(id);
        let market = order.map_or(0, |order| order.market);
        let mut terms = order.map_or(Order::limit(id, Side::Buy, qty, price), |order| order.terms);
        terms.qty = qty;
        terms.limit = Some(price);
        terms.flags.remove(Flags::NX);
        self.requests.push((market, Request::Replace(terms)));
    }

    /// Sends any request, such as one for the depth or for a manual trade. Requests about orders are the same
    /// as calls of [`submit`](Self::submit) and [`cancel`](Self::cancel).
    pub fn send(&mut self, market: usize, request: Request) {
        match request {
            Request::Enter(order) => _ = self.submit(market, order),
            Request::Cancel(order) => self.cancel(order),
            other => self.requests.push((market, other)),
        }
    }

    /// Updates the open orders and the accounts.
    pub(crate) fn handle_report(&mut self, report: &Report) {
        let closed = match &report.kind {
            ReportKind::Filled(fill) => {
                self.markets[report.market].account.add(fill, &self.fees);
                fill.qty
            }
            ReportKind::Cancelled { qty, .. } => *qty,
            ReportKind::Rejected(_) => Qty(u32::MAX),
            ReportKind::Replaced(_) => Qty::ZERO,
            _ => return,
        };
        let Some(place) = self.place_of(report.order) else { return };
        let order = &mut self.orders[place];
        if let ReportKind::Replaced(terms) = report.kind {
            order.terms = terms;
            order.open = terms.qty;
        }
        order.open -= closed.min(order.open);
        if order.open.is_zero() {
            self.orders.remove(place);
        }
    }

    fn place_of(&self, id: OrderId) -> Option<usize> {
        self.orders.binary_search_by_key(&id, |order| order.terms.id).ok()
    }
}
