//! What protects a market from automatic trades: LRPs, bands, other markets' quotes, and a book that
//! is not crossed.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, Command, Condition, Engine, Event, EventKind, Flags, LimitKind, Lot, Order, Participant, Phase,
    Price, PriceRange, PrintKind, Quote, Rulebook, Side, SymbolId, Time, TimeInForce, Trade, Venue,
};

use crate::audit::{Account, Orders};
use crate::{Verdict, ensure, parameter};

const WINDOW_NS: u64 = 30_000_000_000;

pub(crate) struct Protection {
    heeds_away: bool,
    has_momentum: bool,
    /// The LRPs move with the quote, so those from before a command bind only its own order.
    lrps_follow_quote: bool,
    dmm_limits: bool,
    markets: BTreeMap<SymbolId, Market>,
}

/// A symbol as the last command left it.
#[derive(Default)]
struct Market {
    quote: Quote,
    lrp: Option<PriceRange>,
    bands: Option<PriceRange>,
    away: BTreeMap<(Venue, Side), Lot>,
    sales: Vec<(Time, Price)>,
}

impl Protection {
    pub(crate) fn new(rules: &Rulebook) -> Self {
        Protection {
            heeds_away: parameter(rules, "away") != "ignore",
            has_momentum: parameter(rules, "momentum") != "none",
            lrps_follow_quote: parameter(rules, "sweep_lrp") != "none",
            dmm_limits: parameter(rules, "dmm_limits") == "on",
            markets: BTreeMap::new(),
        }
    }

    /// `orders` are the live ones before the command and after it.
    pub(crate) fn command(
        &mut self,
        time: Time,
        command: &Command,
        events: &[Event],
        engine: &Engine,
        orders: [&Orders; 2],
    ) -> Verdict {
        self.hear(command, events);
        let entered = Account::of(command).map(|account| account.terms);
        let terms = |id| {
            let known = orders.iter().find_map(|orders| orders.get(&id)).map(|account| account.terms);
            known.or(entered).unwrap_or(Order::market(id, Side::Buy, Default::default()))
        };
        for event in events {
            match event.kind {
                EventKind::Trade(trade)
                    if matches!(trade.kind, PrintKind::Automatic | PrintKind::IntermarketSweep) =>
                {
                    let is_own = entered.is_some_and(|order| order.id == trade.taker.order);
                    let parties = [trade.maker, trade.taker].map(|party| terms(party.order));
                    let verdict = self.automatic(time, event.symbol, &trade, parties, is_own);
                    verdict.map_err(|fault| format!("{fault}: {trade:?}"))?;
                }
                EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                    let market = self.markets.entry(event.symbol).or_default();
                    market.sales.push((time, price));
                    if !matches!(kind, PrintKind::Automatic | PrintKind::IntermarketSweep) {
                        market.lrp = None;
                    }
                    stops_are_elected(event.symbol, price, kind, orders)?;
                }
                _ => {}
            }
        }
        for (symbol, market) in &mut self.markets {
            market.quote = engine.quote(*symbol).unwrap_or_default();
            market.lrp = engine.limits(*symbol, LimitKind::Lrp);
            market.bands = engine.limits(*symbol, LimitKind::Bands);
            is_uncrossed(*symbol, &market.quote, orders[1])?;
            quote_is_the_depth(*symbol, &market.quote, engine)?;
        }
        Ok(())
    }

    /// Takes in away quotes, and what the command routed to them: Rule 1000(e)(iii)(B) routes last.
    fn hear(&mut self, command: &Command, events: &[Event]) {
        let is_refused = events.iter().any(|event| matches!(event.kind, EventKind::Rejected { .. }));
        match command.action {
            _ if is_refused => {}
            Action::List(_) => drop(self.markets.insert(command.symbol, Market::default())),
            Action::NewDay { .. } => self.markets.values_mut().for_each(|market| *market = Market::default()),
            Action::Bands(bands) => self.markets.entry(command.symbol).or_default().bands = bands,
            Action::AwayQuote { venue, bid, offer } => {
                let away = &mut self.markets.entry(command.symbol).or_default().away;
                away.retain(|key, _| key.0 != venue);
                away.extend(bid.map(|lot| ((venue, Side::Buy), lot)));
                away.extend(offer.map(|lot| ((venue, Side::Sell), lot)));
            }
            _ => {}
        }
        for event in events {
            let market = self.markets.entry(event.symbol).or_default();
            match event.kind {
                EventKind::Routed { side, venue, qty, .. } => {
                    let quote = market.away.entry((venue, side.opposite()));
                    quote.and_modify(|lot| lot.qty = lot.qty.saturating_sub(qty.into()));
                }
                // A timer or an opening may set limits anew before it lets orders trade.
                EventKind::Limits { kind: LimitKind::Bands, .. }
                    if matches!(command.action, Action::Tick | Action::Open { .. }) =>
                {
                    market.bands = None
                }
                _ => {}
            }
            if !matches!(command.action, Action::Enter(_))
                && (command.action == Action::Tick || !market.quote.auto_buy)
            {
                market.lrp = None;
            }
        }
    }

    fn automatic(
        &self,
        time: Time,
        symbol: SymbolId,
        trade: &Trade,
        parties: [Order; 2],
        is_own: bool,
    ) -> Verdict {
        let (market, side, price) = (&self.markets[&symbol], trade.maker_side.opposite(), trade.price);
        let allows =
            |range: PriceRange| side.accepts(if side == Side::Buy { range.high } else { range.low }, price);
        let lrp = market.lrp.filter(|_| is_own || !self.lrps_follow_quote);
        ensure!(lrp.is_none_or(allows), "past the LRP of {lrp:?}");
        let momentum = market.momentum(time).filter(|_| self.has_momentum);
        ensure!(momentum.is_none_or(allows), "past the momentum range of {momentum:?}");
        let bands = market.bands;
        ensure!(bands.is_none_or(|bands| (bands.low..=bands.high).contains(&price)), "outside {bands:?}");
        let was_slow = matches!(
            market.quote.condition,
            Condition::NotOpen
                | Condition::Gap
                | Condition::NonFirm
                | Condition::BlockReport
                | Condition::HighPriced
        );
        ensure!(!is_own || !was_slow, "the quote was {:?}", market.quote.condition);
        let both_dealer = parties.iter().all(|order| order.participant == Participant::Dmm);
        ensure!(!self.dmm_limits || !both_dealer, "the DMM traded with itself");
        if self.heeds_away && !parties[1].flags.intersects(Flags::ISO | Flags::COMMITMENT) {
            for ((venue, _), lot) in market.away.iter().filter(|(key, lot)| key.1 != side && lot.qty > 0) {
                ensure!(side.accepts(lot.price, price), "through {lot:?} at venue {venue}");
            }
        }
        Ok(())
    }
}

impl Market {
    /// Rule 1000(a)(v)(B), from the tape alone.
    fn momentum(&self, now: Time) -> Option<PriceRange> {
        let last = self.sales.last()?.1;
        let recent =
            self.sales.iter().filter(|(time, _)| time.0 + WINDOW_NS >= now.0).map(|(_, price)| *price);
        let (low, high) = recent.fold((last, last), |(low, high), price| (low.min(price), high.max(price)));
        // One per cent of the highest sale is the most that the width can be.
        let width = Price::cents((high.0 + 5_000) / 10_000).max(Price::cents(25));
        Some(PriceRange { low: Price(high.0.saturating_sub(width.0)), high: Price(low.0 + width.0) })
    }
}

/// A sale leaves no earlier stop that it reaches unelected, so every cascade runs to its end.
fn stops_are_elected(
    symbol: SymbolId,
    price: Price,
    kind: PrintKind,
    [before, after]: [&Orders; 2],
) -> Verdict {
    for (id, account) in after.iter().filter(|(_, account)| account.symbol == symbol && !account.elected) {
        let is_reached = account.terms.stop.is_some_and(|stop| account.terms.side.accepts(price, stop));
        let was_waiting = before.get(id).is_some_and(|earlier| earlier.terms == account.terms);
        ensure!(
            !is_reached || !was_waiting || kind == PrintKind::Close,
            "a sale at {price} left o{id} unelected"
        );
    }
    Ok(())
}

/// While automatic execution is on, neither the quote nor any two plain orders lock or cross.
fn is_uncrossed(symbol: SymbolId, quote: &Quote, orders: &Orders) -> Verdict {
    if !(quote.auto_buy && quote.auto_sell) {
        return Ok(());
    }
    if let (Some(bid), Some(offer)) = (quote.bid, quote.offer) {
        ensure!(bid.price < offer.price, "the quote is crossed and automatic: {quote:?}");
    }
    let shown = |side| {
        let of_side =
            orders.values().filter(move |account| (account.symbol, account.terms.side) == (symbol, side));
        let public = of_side.filter(|account| account.terms.time_in_force == TimeInForce::Day);
        public.filter_map(|account| account.shown.filter(|shown| shown.qty > 0)).map(|shown| shown.price)
    };
    if let (Some(bid), Some(offer)) = (shown(Side::Buy).max(), shown(Side::Sell).min()) {
        ensure!(bid < offer, "the book is crossed and automatic, {bid} to {offer}");
    }
    Ok(())
}

/// A normal quote says no more than the depth does.
fn quote_is_the_depth(symbol: SymbolId, quote: &Quote, engine: &Engine) -> Verdict {
    if quote.condition != Condition::Normal || engine.phase(symbol) != Some(Phase::Open) {
        return Ok(());
    }
    for side in Side::BOTH {
        let is_in_depth = |best| engine.depth(symbol, side).any(|level| level == best);
        ensure!(
            quote.side(side).is_none_or(is_in_depth),
            "the depth has no such level as the {side} of {quote:?}"
        );
    }
    Ok(())
}
