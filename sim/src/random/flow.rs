//! Makes random commands. It watches an engine of its own, so that most of them make sense.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, BrokerId, Bust, CancelReason, Capacity, Command, Condition,
    Cross, Engine, Event, EventKind, Listing, Lot, Order, OrderId, Owner, Participant, Phase, Price,
    PriceRange, Product, Qty, Rulebook, Selection, Side, SymbolId, Time, Trade, Venue,
};

use super::dice::{Dice, Mix};
use super::orders;

/// The number of kinds of command that `floor_action` knows.
const FLOOR_KINDS: usize = 24;

/// Shares that wait for an answer from another market.
struct Route {
    symbol: SymbolId,
    order: OrderId,
    venue: Venue,
    qty: Qty,
    price: Price,
}

struct Flow {
    dice: Dice,
    engine: Engine,
    events: Vec<Event>,
    now: Time,
    symbol: SymbolId,
    live: Vec<(SymbolId, OrderId)>,
    routes: Vec<Route>,
    last_trade: Option<(SymbolId, Trade)>,
    steps: Vec<(Time, Command)>,
}

/// At least `length` commands with their times. The same arguments give the same commands.
///
/// If the engine panics, the flow ends with the command that made it panic.
pub fn generate(rules: &Rulebook, mix: Mix, seed: u64, length: usize) -> Vec<(Time, Command)> {
    let mut dice = Dice::new(mix, seed);
    // One flow in five runs into the last minutes of the day, which have rules of their own.
    let is_late = mix != Mix::Plain && dice.one_in(5);
    let now = if is_late { Time::hms(15, dice.pick(&[44, 49, 54, 58]), 0) } else { Time::hms(10, 0, 0) };
    let mut flow = Flow {
        dice,
        engine: Engine::new(rules.clone(), Capacity::default()),
        events: Vec::new(),
        now,
        symbol: SymbolId(0),
        live: Vec::new(),
        routes: Vec::new(),
        last_trade: None,
        steps: Vec::new(),
    };
    let _ = catch_unwind(AssertUnwindSafe(|| {
        (0..if mix == Mix::Plain { 1 } else { 2 }).for_each(|symbol| flow.list(symbol));
        while flow.steps.len() < length {
            flow.step();
        }
    }));
    flow.steps
}

impl Flow {
    fn list(&mut self, symbol: u16) {
        let dice = &mut self.dice;
        let mut listing = Listing::new(format!("S{symbol}").parse().expect("that is a ticker"));
        if dice.mix != Mix::Plain {
            listing.last_sale = dice.pick(&[None, Some(dice.mid), Some(dice.mid)]);
            // A fall from this close to the mid nearly trips the short sale price test.
            let fallen_from = Price(dice.mid.0 / 9 * 10).tick_down();
            listing.previous_close = dice.pick(&[None, Some(dice.mid), Some(fallen_from)]);
            listing.position = dice.pick(&[0, 1_500, -1_500]);
            if dice.one_in(8) {
                listing.product = dice.pick(&[Product::InvestmentCompanyUnit, Product::TrustIssuedReceipt]);
            }
            listing.adv = dice.pick(&[0, 0, 500_000]);
            listing.phase = dice.pick(&[Phase::Open, Phase::Open, Phase::Open, Phase::PreOpen]);
        }
        self.send(SymbolId(symbol), Action::List(listing));
    }

    fn send(&mut self, symbol: SymbolId, action: Action) {
        let command = Command::new(symbol, action);
        self.steps.push((self.now, command));
        self.engine.apply(self.now, &command, &mut self.events);
        for Event { symbol, kind } in self.events.drain(..) {
            match kind {
                EventKind::Accepted { order, .. } | EventKind::Replaced { new_id: order, .. } => {
                    self.live.push((symbol, order));
                }
                EventKind::Routed { order, venue, qty, price, .. } => {
                    self.routes.push(Route { symbol, order, venue, qty, price });
                }
                EventKind::Trade(trade) => self.last_trade = Some((symbol, trade)),
                _ => {}
            }
        }
        self.live.retain(|(_, order)| self.engine.order(*order).is_some());
    }

    fn step(&mut self) {
        if self.dice.one_in(25) {
            self.dice.move_mid();
        }
        if self.dice.mix != Mix::Plain {
            self.symbol = SymbolId(self.dice.one_in(20).into());
            let wait_ms =
                self.dice.pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 50, 1_000, 1_000, 2_000, 5_000, 31_000]);
            self.now = self.now + Duration::from_millis(wait_ms);
            if self.dice.one_in(4) {
                return self.floor_step();
            }
        }
        if self.dice.below(90) < 5 + self.live.len() {
            return self.amend();
        }
        let order = orders::order(&mut self.dice);
        if self.dice.mix != Mix::Plain && self.dice.one_in(10) {
            self.react(&order);
        }
        self.send(self.symbol, Action::Enter(order));
    }

    fn amend(&mut self) {
        let dice = &mut self.dice;
        let chosen = dice.pick_any(&self.live).filter(|_| !dice.one_in(30));
        let (symbol, order) = chosen.unwrap_or_else(|| (self.symbol, dice.used_id()));
        let action = match dice.below(10) {
            0..5 => Action::Cancel { order, reason: CancelReason::User },
            5 => Action::Reduce { order, open: if dice.one_in(8) { Qty::ZERO } else { dice.qty() } },
            _ => self.replacement(order),
        };
        self.send(symbol, action);
    }

    fn replacement(&mut self, order: OrderId) -> Action {
        let dice = &mut self.dice;
        let mut with = self.engine.order(order).unwrap_or(Order::limit(order, Side::Buy, Qty(100), dice.mid));
        let total = Qty(with.qty.0.saturating_add(dice.pick(&[0, 100])));
        with.qty = dice.qty();
        if dice.one_in(2) {
            with.limit = with.limit.map(|_| dice.price(with.side, -4..=2));
        }
        if dice.mix == Mix::Nonsense && dice.one_in(3) {
            with = Order::market(order, with.side, with.qty);
            orders::garble(dice, &mut with);
        }
        with.id = if dice.one_in(8) { dice.next_id() } else { order };
        Action::Replace {
            order,
            with,
            previous_total: dice.one_in(8).then_some(total),
            keep_time: !dice.one_in(8),
        }
    }

    fn react(&mut self, order: &Order) {
        let dice = &mut self.dice;
        let reason =
            dice.pick(&[AlgorithmReason::AddVolume, AlgorithmReason::MatchAway, AlgorithmReason::Improve]);
        let side = order.side.opposite();
        let qty = if dice.one_in(2) { order.qty } else { dice.qty() };
        let mut message = AlgorithmMessage::new(dice.next_id(), reason, side, qty, dice.price(side, -2..=2));
        message.order = order.id;
        self.send(self.symbol, Action::Algorithm(message));
    }

    /// A command of the specialist, a broker, the operator or another market.
    fn floor_step(&mut self) {
        let price = self.dice.price(Side::Buy, -3..=3);
        let named = self.dice.one_in(2).then_some(price);
        let condition = self.engine.quote(self.symbol).unwrap_or_default().condition;
        let action = match self.engine.phase(self.symbol) {
            Some(Phase::Closed) if self.dice.one_in(2) => return self.new_day(),
            Some(Phase::Closed) => Action::PreOpen,
            Some(Phase::PreOpen | Phase::Halted) if self.dice.one_in(2) => Action::Open { price: named },
            _ if condition == Condition::NonFirm && self.dice.one_in(2) => Action::NonFirm(false),
            _ if condition == Condition::BlockReport && self.dice.one_in(2) => Action::BlockReport(false),
            _ if !self.routes.is_empty() && self.dice.one_in(2) => return self.answer(),
            _ if self.last_trade.is_some() && self.dice.one_in(100) => return self.bust(),
            _ => self.floor_action(price, named),
        };
        let allows_all =
            matches!(action, Action::Halt | Action::Open { price: None } | Action::Close { price: None });
        let symbol = match action {
            _ if self.dice.mix == Mix::Nonsense && self.dice.one_in(10) => {
                self.dice.pick(&[SymbolId::ALL, SymbolId(7)])
            }
            Action::CancelAll { selection: Selection::Owner(_), .. } => SymbolId::ALL,
            _ if allows_all && self.dice.one_in(3) => SymbolId::ALL,
            _ => self.symbol,
        };
        self.send(symbol, action);
    }

    fn floor_action(&mut self, price: Price, named: Option<Price>) -> Action {
        let side = self.dice.pick(&Side::BOTH);
        match self.dice.kind(FLOOR_KINDS) {
            0..6 => self.away_quote(),
            6..11 => Action::Manual { price: self.crossing_price().unwrap_or(price) },
            11..14 => self.message(side),
            14 => Action::Requote,
            15 => Action::Gap { side, price: self.dice.price(side, 5..=20) },
            16 => self.dice.pick(&[Action::NonFirm(true), Action::BlockReport(true), Action::Tick]),
            17 => self.cross(price),
            18 => Action::Halt,
            19 if self.dice.one_in(2) => Action::Close { price: named },
            19..22 => Action::Bands(self.bands()),
            22 => self.dice.pick(&[Action::Trial { price }, Action::View { depth: 3 }]),
            _ => {
                let choices =
                    [Selection::Owner(Owner(2)), Selection::LeavingCrowd(BrokerId(1)), Selection::Schedule];
                Action::CancelAll { selection: self.dice.pick(&choices), reason: CancelReason::Supervisor }
            }
        }
    }

    fn new_day(&mut self) {
        self.now = Time::hms(10, 0, 0);
        let phase = self.dice.pick(&[Phase::PreOpen, Phase::Open]);
        self.send(SymbolId::ALL, Action::NewDay { phase, midnight_unix_s: 0, session: [0; 10] });
    }

    /// The limit of a live order or a side of the quote, at which orders often cross.
    fn crossing_price(&mut self) -> Option<Price> {
        let quote = self.engine.quote(self.symbol)?;
        let live = self.dice.pick_any(&self.live).and_then(|(_, order)| self.engine.order(order)?.limit);
        self.dice.pick(&[live, quote.bid.map(|bid| bid.price), quote.offer.map(|offer| offer.price)])
    }

    fn away_quote(&mut self) -> Action {
        let dice = &mut self.dice;
        let [bid, offer] = Side::BOTH.map(|side| {
            let lot = Lot { qty: dice.qty().into(), price: dice.price(side, -6..=0) };
            (!dice.one_in(3)).then_some(lot)
        });
        Action::AwayQuote { venue: Venue(dice.pick(&[0, 1, 2])), bid, offer }
    }

    fn answer(&mut self) {
        let dice = &mut self.dice;
        let Route { symbol, order, venue, qty, price } =
            self.routes.swap_remove(dice.below(self.routes.len()));
        let filled = dice.pick(&[Qty::ZERO, qty, qty.min(Qty(100))]);
        let returned = if dice.mix == Mix::Nonsense && dice.one_in(3) { dice.qty() } else { qty - filled };
        self.send(symbol, Action::RouteAnswer { order, venue, filled, price, returned });
    }

    fn bust(&mut self) {
        let Some((symbol, trade)) = self.last_trade.take() else { return };
        let [buyer, seller] = Side::BOTH.map(|side| trade.party(side).order);
        let dealer = Side::BOTH.into_iter().find(|side| {
            let order = trade.party(*side).order;
            order == OrderId::DEALER
                || self.engine.order(order).is_some_and(|live| live.participant == Participant::Dmm)
        });
        let Trade { match_id, qty, price, .. } = trade;
        self.send(symbol, Action::Bust(Bust { match_id, buyer, seller, qty, price, dealer }));
    }

    fn message(&mut self, side: Side) -> Action {
        use AlgorithmReason::{Establish, Layer, Supplement, TradeWithQuote, Withdraw};
        let dice = &mut self.dice;
        let reason = dice.pick(&[Supplement, Layer, Establish, Withdraw, TradeWithQuote, TradeWithQuote]);
        let quote = self.engine.quote(self.symbol).unwrap_or_default();
        let quoted = match reason {
            Supplement => quote.side(side),
            TradeWithQuote => quote.side(side.opposite()),
            _ => None,
        };
        let price = quoted.map_or_else(|| dice.price(side, -5..=1), |lot| lot.price);
        let live = dice.pick_any(&self.live).map(|(_, order)| order);
        let id = live.filter(|_| reason == Withdraw).unwrap_or_else(|| dice.next_id());
        let mut message = AlgorithmMessage::new(id, reason, side, dice.qty(), price);
        if reason == TradeWithQuote {
            message.quote = quote.id;
        }
        Action::Algorithm(message)
    }

    fn cross(&mut self, price: Price) -> Action {
        let qty = if self.dice.one_in(2) { Qty(10_000) } else { self.dice.qty() };
        Action::Cross(Cross { id: self.dice.next_id(), qty, price, broker: BrokerId(0), owner: Owner(1) })
    }

    fn bands(&mut self) -> Option<PriceRange> {
        let [low, high] = Side::BOTH.map(|side| self.dice.price(side, -12..=-2));
        (!self.dice.one_in(3)).then_some(PriceRange { low, high })
    }
}
