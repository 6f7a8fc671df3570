//! Makes random commands. It watches an engine of its own, so that most of them make sense.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, BrokerId, Bust, CancelReason, Capacity, Command, Cross,
    Engine, EventKind, Listing, Lot, MatchId, Order, OrderId, Owner, Phase, Price, PriceRange, Qty, Rulebook,
    Selection, Side, SymbolId, Time, Venue,
};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::Step;

/// Which commands a flow has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mix {
    /// The continuous market that the naive book knows.
    Plain,
    /// Every order type and command.
    Whole,
    /// Those, with extreme values and terms that contradict each other.
    Nonsense,
}

pub(crate) struct Flow {
    pub(crate) random: SmallRng,
    pub(crate) mix: Mix,
    /// The price about which orders gather.
    pub(crate) mid: Price,
    /// The kinds of order and command that this flow favours, so that rare ones meet each other.
    pub(crate) favourites: [u32; 4],
    last_id: u64,
    engine: Engine,
    now: Time,
    symbol: SymbolId,
    live: Vec<(SymbolId, OrderId)>,
    routes: Vec<(SymbolId, OrderId, Venue, Qty, Price)>,
    steps: Vec<Step>,
}

impl Flow {
    pub(crate) fn generate(rules: &Rulebook, mix: Mix, seed: u64, length: usize) -> Vec<Step> {
        let mut random = SmallRng::seed_from_u64(seed);
        let mid = *[2_000, 2_000, 2_000, 2_500, 100, 9_000].choose(&mut random).unwrap();
        let mut flow = Flow {
            favourites: random.random(),
            random,
            mix,
            mid: Price::cents(mid),
            last_id: 0,
            engine: Engine::new(rules.clone(), Capacity::default()),
            now: Time::hms(10, 0, 0),
            symbol: SymbolId(0),
            live: Vec::new(),
            routes: Vec::new(),
            steps: Vec::new(),
        };
        // Where the engine panics, the flow ends with the guilty command and the check finds it again.
        let _ = catch_unwind(AssertUnwindSafe(|| {
            (0..if mix == Mix::Plain { 1 } else { 2 }).for_each(|symbol| flow.list(symbol));
            while flow.steps.len() < length {
                flow.step();
            }
        }));
        flow.steps
    }

    pub(crate) fn one_in(&mut self, odds: u32) -> bool {
        self.random.random_ratio(1, odds)
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    pub(crate) fn next_id(&mut self) -> OrderId {
        self.last_id += 1;
        if self.one_in(80) {
            OrderId(self.random.random_range(1..=self.last_id))
        } else {
            OrderId(self.last_id)
        }
    }

    fn list(&mut self, symbol: u16) {
        let mut listing = Listing::new(format!("S{symbol}").parse().unwrap());
        if self.mix != Mix::Plain {
            listing.last_sale = self.pick(&[None, Some(self.mid), Some(self.mid)]);
            let fallen_from = Price(self.mid.0 / 9 * 10).tick_down();
            listing.previous_close = self.pick(&[None, Some(self.mid), Some(fallen_from)]);
            listing.position = self.pick(&[0, 1_500, -1_500]);
            listing.phase = self.pick(&[Phase::Open, Phase::Open, Phase::PreOpen]);
        }
        self.send(SymbolId(symbol), Action::List(listing));
    }

    fn send(&mut self, symbol: SymbolId, action: Action) {
        let (command, mut events) = (Command::new(symbol, action), Vec::new());
        self.steps.push((self.now, command));
        self.engine.apply(self.now, &command, &mut events);
        for event in events {
            match event.kind {
                EventKind::Accepted { order, .. } | EventKind::Replaced { new_id: order, .. } => {
                    self.live.push((event.symbol, order));
                }
                EventKind::Routed { order, venue, qty, price, .. } => {
                    self.routes.push((event.symbol, order, venue, qty, price));
                }
                _ => {}
            }
        }
        self.live.retain(|(_, order)| self.engine.order(*order).is_some());
    }

    fn step(&mut self) {
        if self.one_in(25) {
            self.mid = self.price(Side::Buy, -4..=4);
            self.mid = if self.mid.is_valid() && self.mid < Price::cents(20_000) {
                self.mid
            } else {
                Price::cents(2_000)
            };
        }
        if self.mix != Mix::Plain {
            self.symbol = SymbolId(self.one_in(12).into());
            let wait_ms = self.pick(&[0, 0, 0, 0, 0, 0, 50, 1_000, 1_000, 2_000, 5_000, 31_000]);
            self.now = self.now + Duration::from_millis(wait_ms);
            if self.one_in(4) {
                return self.floor_step();
            }
        }
        if self.random.random_range(0..90) < 10 + self.live.len() {
            return self.amend();
        }
        let order = self.order();
        if self.mix != Mix::Plain && self.one_in(10) {
            self.react(&order);
        }
        self.send(self.symbol, Action::Enter(order));
    }

    fn amend(&mut self) {
        let dead = (self.symbol, OrderId(self.random.random_range(0..=self.last_id)));
        let chosen = self.live.choose(&mut self.random).copied();
        let (symbol, order) = chosen.filter(|_| !self.one_in(30)).unwrap_or(dead);
        let mut with = self.engine.order(order).unwrap_or(Order::limit(order, Side::Buy, Qty(100), self.mid));
        let action = match self.random.random_range(0..10) {
            0..5 => Action::Cancel { order, reason: CancelReason::User },
            5 => Action::Reduce { order, open: if self.one_in(8) { Qty::ZERO } else { self.qty() } },
            _ => {
                let total = Qty(with.qty.0.saturating_add(self.pick(&[0, 100])));
                with.qty = self.qty();
                if self.one_in(2) {
                    with.limit = with.limit.map(|_| self.price(with.side, -4..=2));
                }
                if self.mix == Mix::Nonsense && self.one_in(3) {
                    with = Order::market(order, with.side, with.qty);
                    self.garble(&mut with);
                }
                with.id = if self.one_in(5) { self.next_id() } else { order };
                let previous_total = self.one_in(6).then_some(total);
                Action::Replace { order, with, previous_total, keep_time: !self.one_in(6) }
            }
        };
        self.send(symbol, action);
    }

    fn react(&mut self, order: &Order) {
        let reasons = [AlgorithmReason::AddVolume, AlgorithmReason::MatchAway, AlgorithmReason::Improve];
        let (id, reason, side) = (self.next_id(), self.pick(&reasons), order.side.opposite());
        let (qty, price) = (if self.one_in(2) { order.qty } else { self.qty() }, self.price(side, -2..=2));
        let mut message = AlgorithmMessage::new(id, reason, side, qty, price);
        message.order = order.id;
        self.send(self.symbol, Action::Algorithm(message));
    }

    /// A command of the specialist, a broker, the operator or another market.
    fn floor_step(&mut self) {
        let (side, price) = (self.pick(&Side::BOTH), self.price(Side::Buy, -3..=3));
        let named = self.one_in(2).then_some(price);
        let action = match self.engine.phase(self.symbol) {
            Some(Phase::Closed) if self.one_in(2) => return self.new_day(),
            Some(Phase::Closed) => Action::PreOpen,
            Some(Phase::PreOpen | Phase::Halted) if self.one_in(2) => Action::Open { price: named },
            _ if !self.routes.is_empty() && self.one_in(2) => return self.answer(),
            _ => match self.random.random_range(0..100) {
                0..25 => self.away_quote(),
                25..55 => Action::Manual { price: self.clearing_price().unwrap_or(price) },
                55..65 => self.message(side),
                65..70 => Action::Requote,
                70..73 => Action::Gap { side, price: self.price(side, 5..=20) },
                73..77 => Action::NonFirm(self.one_in(5)),
                77..81 => Action::BlockReport(self.one_in(5)),
                81..85 => self.cross(price),
                85..87 => Action::Halt,
                87 => Action::Close { price: named },
                88..91 => Action::Bands(self.bands()),
                91..93 => Action::Trial { price },
                93..95 => Action::View { depth: self.random.random() },
                95..97 => Action::CancelAll { selection: self.selection(), reason: CancelReason::Supervisor },
                97 => {
                    let (buyer, seller, qty) = (OrderId(1), OrderId(2), self.qty());
                    Action::Bust(Bust { match_id: MatchId(1), buyer, seller, qty, price, dealer: Some(side) })
                }
                _ => Action::Tick,
            },
        };
        let allows_all =
            matches!(action, Action::Halt | Action::Open { price: None } | Action::CancelAll { .. });
        let mix = self.mix;
        let symbol = match mix {
            Mix::Nonsense if self.one_in(10) => self.pick(&[SymbolId::ALL, SymbolId(7)]),
            _ if allows_all && self.one_in(3) => SymbolId::ALL,
            _ => self.symbol,
        };
        self.send(symbol, action);
    }

    fn new_day(&mut self) {
        self.now = Time::hms(10, 0, 0);
        let phase = self.pick(&[Phase::PreOpen, Phase::Open]);
        self.send(SymbolId::ALL, Action::NewDay { phase, midnight_unix_s: 0, session: [0; 10] });
    }

    /// The limit of a live order, which is often a price that clears the book.
    fn clearing_price(&mut self) -> Option<Price> {
        let quote = self.engine.quote(self.symbol)?;
        let live = self.live.choose(&mut self.random).and_then(|(_, order)| self.engine.order(*order)?.limit);
        self.pick(&[live, quote.bid.map(|bid| bid.price), quote.offer.map(|offer| offer.price)])
    }

    fn away_quote(&mut self) -> Action {
        let [bid, offer] = Side::BOTH.map(|side| {
            let lot = Lot { qty: self.qty().into(), price: self.price(side, -6..=0) };
            (!self.one_in(3)).then_some(lot)
        });
        Action::AwayQuote { venue: Venue(self.random.random_range(0..3)), bid, offer }
    }

    fn answer(&mut self) {
        let index = self.random.random_range(0..self.routes.len());
        let (symbol, order, venue, qty, price) = self.routes.swap_remove(index);
        let filled = self.pick(&[Qty::ZERO, qty, qty.min(Qty(100))]);
        let returned = if self.mix == Mix::Nonsense && self.one_in(3) { self.qty() } else { qty - filled };
        self.send(symbol, Action::RouteAnswer { order, venue, filled, price, returned });
    }

    fn message(&mut self, side: Side) -> Action {
        use AlgorithmReason::{Establish, Layer, Supplement, TradeWithQuote, Withdraw};
        let reason = self.pick(&[Supplement, Layer, Establish, Withdraw, TradeWithQuote, TradeWithQuote]);
        let quote = self.engine.quote(self.symbol).unwrap_or_default();
        let quoted = match reason {
            Supplement => quote.side(side),
            TradeWithQuote => quote.side(side.opposite()),
            _ => None,
        };
        let price = quoted.map_or(self.price(side, -5..=1), |lot| lot.price);
        let live = self.live.choose(&mut self.random).map(|(_, order)| *order);
        let id = live.filter(|_| reason == Withdraw).unwrap_or_else(|| self.next_id());
        let mut message = AlgorithmMessage::new(id, reason, side, self.qty(), price);
        if reason == TradeWithQuote {
            message.quote = quote.id;
        }
        Action::Algorithm(message)
    }

    fn cross(&mut self, price: Price) -> Action {
        let qty = if self.one_in(2) { Qty(10_000) } else { self.qty() };
        Action::Cross(Cross { id: self.next_id(), qty, price, broker: BrokerId(0), owner: Owner(1) })
    }

    fn bands(&mut self) -> Option<PriceRange> {
        let [low, high] = Side::BOTH.map(|side| self.price(side, -12..=-2));
        (!self.one_in(3)).then_some(PriceRange { low, high })
    }

    fn selection(&mut self) -> Selection {
        self.pick(&[Selection::Owner(Owner(2)), Selection::LeavingCrowd(BrokerId(1)), Selection::Schedule])
    }
}
