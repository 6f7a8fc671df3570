//! Takes each command and its events, keeps the markets up to date, and calls the checks.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, CancelReason, Command, Event, EventKind, LimitKind, MatchId, OrderId, Price, PrintKind, Rulebook,
    Side, SymbolId, Ticker, Time, Trade,
};

use super::finding::{Check, Finding, Log, Summary};
use super::market::{Context, Current, Execution, Fill, Market, Run, is_automatic};
use super::order::LiveOrder;
use super::rules::Rules;
use super::{
    availability, dealer, price_limits, priority, quote, shares, stops, terms, tick_tests, trade_through,
};

/// When a stream's [`Command::TICK`]s come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timers {
    /// Each timer has a tick at the very time when it is due, as in a scenario.
    OnTime,
    /// A tick may come later than its timers were due, as in a journal. Where a check depends on when their events
    /// happened, the engine gets the benefit of the doubt.
    MayBeLate,
}

/// Checks the stream of one engine, from its first command on.
///
/// Timers must fire in ticks of their own: whenever [`Engine::next_timer`](buttonwood_core::Engine::next_timer)
/// is due, send [`Command::TICK`] ahead of the next command. The exchange and scenarios do so.
///
/// Its memory grows with the number of live orders and symbols, and not with the length of the stream.
pub struct Surveillance {
    rules: Rules,
    timers: Timers,
    markets: BTreeMap<SymbolId, Market>,
    /// The symbols that the current command has reached.
    touched: Vec<SymbolId>,
    last_match: Option<MatchId>,
    log: Log,
}

impl Surveillance {
    /// Surveillance of an engine that starts empty under `rulebook`.
    pub fn new(rulebook: &Rulebook, timers: Timers) -> Surveillance {
        Surveillance {
            rules: Rules::of(rulebook),
            timers,
            markets: BTreeMap::new(),
            touched: Vec::new(),
            last_match: None,
            log: Log::default(),
        }
    }

    /// Holds later commands to `rulebook`, as when an exchange restarts with other parameters.
    pub fn set_rulebook(&mut self, rulebook: &Rulebook) {
        self.rules = Rules::of(rulebook);
        self.markets.values_mut().for_each(|market| market.book.reindex(&self.rules));
    }

    /// The ticker of a symbol that is listed.
    pub fn ticker(&self, symbol: SymbolId) -> Option<Ticker> {
        self.markets.get(&symbol)?.ticker
    }

    /// The counts so far.
    pub fn summary(&self) -> &Summary {
        &self.log.summary
    }

    /// Checks a command that the engine applied at `time`, with all of its events, and returns what it finds.
    ///
    /// It never fails. Events that contradict each other are findings, and checking goes on after them.
    pub fn check(&mut self, time: Time, command: &Command, events: &[Event]) -> &[Finding] {
        let is_new_day = matches!(command.action, Action::NewDay { .. });
        let previous = self.log.time;
        let latest = if is_new_day { time } else { time.max(previous) };
        // An exchange that starts lists its symbols and begins its day ahead of its first tick.
        let may_fire_timers = is_new_day || matches!(command.action, Action::Tick | Action::List(_));
        let may_be_late = may_fire_timers && self.timers == Timers::MayBeLate;
        let Surveillance { rules, markets, touched, last_match, log, .. } = self;
        log.time = latest;
        log.findings.clear();
        log.summary.commands += 1;
        let mut context = Context {
            rules,
            symbol: command.symbol,
            action: &command.action,
            earliest: if may_be_late { previous.min(latest) } else { latest },
            latest,
            later: events,
        };
        let is_rejected = events.iter().any(|event| matches!(event.kind, EventKind::Rejected { .. }));
        if let Some(market) = markets.get_mut(&command.symbol).filter(|_| !is_rejected) {
            market.current.is_touched = true;
            touched.push(command.symbol);
            begin_command(&command.action, market);
        }
        for (index, event) in events.iter().enumerate() {
            if matches!(event.kind, EventKind::Rejected { .. }) {
                continue;
            }
            context.symbol = event.symbol;
            context.later = &events[index + 1..];
            log.symbol = event.symbol;
            let market = markets.entry(event.symbol).or_default();
            if !std::mem::replace(&mut market.current.is_touched, true) {
                touched.push(event.symbol);
            }
            shares::check_match_number(last_match, &event.kind, log);
            follow_event(&context, market, &event.kind, log);
        }
        context.later = &[];
        for symbol in touched.drain(..) {
            context.symbol = symbol;
            log.symbol = symbol;
            let market = markets.get_mut(&symbol).expect("a touched symbol has a market");
            end_command(&context, market, log);
        }
        &log.findings
    }
}

/// Takes in what a command says that no event repeats, or none in time.
fn begin_command(action: &Action, market: &mut Market) {
    match *action {
        Action::AwayQuote { venue, bid, offer } => market.away.set(venue, bid, offer),
        Action::Bands(Some(range)) => market.bands = Some(range),
        Action::NonFirm(is_on) => market.is_non_firm = is_on,
        Action::BlockReport(is_on) => market.is_reporting_block = is_on,
        Action::Requote => market.paused_until = None,
        _ => {}
    }
}

fn end_command(context: &Context, market: &mut Market, log: &mut Log) {
    end_run(context, market, log);
    shares::end_command(context, market, log);
    terms::check_leftovers(market, log);
    stops::check_all_elected(context, market, log);
    quote::check(context, market, log);
    let mut orders = std::mem::take(&mut market.current.orders);
    orders.clear();
    market.current = Current { orders, ..Current::default() };
}

fn follow_event(context: &Context, market: &mut Market, event: &EventKind, log: &mut Log) {
    let is_part_of_run = matches!(
        event,
        EventKind::Trade(_)
            | EventKind::Print { .. }
            | EventKind::Cancelled { .. }
            | EventKind::CancelPending { .. }
            | EventKind::Elected { .. }
            | EventKind::Limits { .. }
            | EventKind::ShortSaleTest(_)
            | EventKind::Routed { .. }
    );
    // An order that leaves public view, because its displayed shares are used up, ends no run either.
    if !is_part_of_run && !matches!(event, EventKind::Shown { qty, .. } if qty.is_zero()) {
        end_run(context, market, log);
    }
    match *event {
        EventKind::Trade(trade) => follow_trade(context, market, trade, log),
        EventKind::Print { qty, price, kind } => {
            log.summary.prints += 1;
            shares::check_print(market, price, kind, qty, log);
            if kind != PrintKind::OddLot {
                follow_sale(context, market, price, kind);
            }
        }
        EventKind::Routed { order, side, venue, qty, price } => {
            market.note_arrival(context.rules, order);
            if let Some(order) = market.book.get(order) {
                terms::check_route(context.rules, order, side, price, log);
                trade_through::check_route(market, order, venue, qty.into(), price, log);
                price_limits::check_route(context, market, order, price, log);
            }
            market.away.take(venue, side.opposite(), qty.into());
        }
        EventKind::Cancelled {
            reason: CancelReason::SelfTrade | CancelReason::DmmSelfTrade | CancelReason::NewHighOrLow,
            ..
        } if market.current.before_prevention.is_none() => {
            market.current.before_prevention = Some(market.best_prices(context.rules));
        }
        EventKind::Elected { order, .. } => stops::check_election(context, market, order, log),
        EventKind::Shown { order, side, qty, price, .. } if !qty.is_zero() => {
            if let Some(order) = market.book.get(order) {
                terms::check_shown(order, side, qty.into(), price, log);
            }
        }
        EventKind::Quote(quote) => {
            log.summary.quotes += 1;
            market.quote = quote;
        }
        EventKind::Listed(listing) => market.list(&listing),
        EventKind::Delisted => market.delist(log),
        EventKind::Phase(phase) => {
            let is_last = !context.later().any(|later| matches!(later, EventKind::Phase(_)));
            if matches!(context.action, Action::NewDay { .. }) && is_last {
                market.begin_day();
            }
            market.phase = phase;
            market.paused_until = None;
        }
        EventKind::Limits { kind: LimitKind::Bands, range } => market.bands = range,
        EventKind::Limits { kind: LimitKind::Lrp, range } => market.lrps = range,
        EventKind::ShortSaleTest(is_on) => market.has_short_sale_test = is_on,
        EventKind::Busted(bust) => {
            market.position -= bust.dealer.map_or(0, |side| signed(side, bust.qty.0));
        }
        _ => {}
    }
    shares::follow_order(context, market, event, log);
}

fn follow_trade(context: &Context, market: &mut Market, trade: Trade, log: &mut Log) {
    log.summary.trades += 1;
    shares::note_unprinted(market, &trade, log);
    let Some(execution) = execution_of(market, trade, log) else { return };
    let key = (trade.price, trade.kind, trade.maker_side);
    if market.current.run.as_ref().is_some_and(|run| (run.price, run.kind, run.maker_side) != key) {
        end_run(context, market, log);
    }
    if is_automatic(trade.kind) {
        market.note_arrival(context.rules, trade.taker.order);
    } else if trade.kind != PrintKind::OddLot {
        market.current.arrival = None;
    }
    if market.current.run.is_none() {
        let prices = market.best_prices(context.rules);
        market.current.run = Some(Run {
            price: trade.price,
            kind: trade.kind,
            maker_side: trade.maker_side,
            taker: execution.taker.order,
            readings: market.current.arrival.as_ref().map_or([prices; 2], |arrival| arrival.readings),
            prices,
            tick: market.tape.tick,
            position: market.position,
            fills: Vec::new(),
        });
    }
    let run = market.current.run.as_ref().expect("the run has begun");
    terms::check_trade(market, run, &execution, log);
    availability::check(context, market, &execution, log);
    trade_through::check_trade(context, market, &execution, log);
    tick_tests::check(context, market, run, &execution, log);
    dealer::check_trade(context, market, run, &execution, log);
    price_limits::check_trade(context, market, &execution, log);
    terms::count_towards_minimums(market, &execution);
    shares::follow_trade(context, market, &execution, log);
    for fill in execution.fills().into_iter().filter(|fill| fill.order.is_dealer()) {
        market.position = market.position.saturating_add(signed(fill.side, trade.qty.0));
    }
    if let Some(arrival) = market.current.arrival.as_mut().filter(|_| is_automatic(trade.kind)) {
        arrival.last_price = Some(trade.price);
    }
    let run = market.current.run.as_mut().expect("the run has begun");
    run.fills.extend([execution.maker, execution.taker]);
}

/// Looks up both parties of a trade. There is no execution if either is unknown.
fn execution_of(market: &Market, trade: Trade, log: &mut Log) -> Option<Execution> {
    let [maker, taker] = [trade.maker_side, trade.maker_side.opposite()].map(|side| {
        let party = trade.party(side);
        let order = match party.order {
            OrderId::DEALER => Some(LiveOrder::dealer(side)),
            id => market.book.get(id).copied(),
        };
        if order.is_none() {
            log.flag(Check::Shares, "", party.order, "it traded, and is not live");
        }
        let is_maker = side == trade.maker_side;
        Some(Fill {
            side,
            party,
            order: order?,
            was_resting: is_maker || !is_automatic(trade.kind),
            had_priority: is_maker && !trade.priority.is_zero(),
        })
    });
    Some(Execution { trade, maker: maker?, taker: taker? })
}

fn follow_sale(context: &Context, market: &mut Market, price: Price, kind: PrintKind) {
    let is_guaranteed = dealer::guarantees_stops(context, market);
    market.current.sale = Some((price, is_guaranteed));
    market.tape.record(context.rules.momentum, context.earliest, price);
    stops::note_sale(context, market, price, kind);
    tick_tests::note_sale(context, market, price);
    if !is_automatic(kind) {
        // Rule 60(e)(ii): a manual trade ends a pause.
        market.paused_until = None;
    }
}

fn end_run(context: &Context, market: &mut Market, log: &mut Log) {
    if let Some(run) = market.current.run.take() {
        priority::check(context, market, &run, log);
        dealer::check_run(context, market, &run, log);
    }
}

/// What a trade on `side` adds to a position.
fn signed(side: Side, qty: u32) -> i64 {
    match side {
        Side::Buy => i64::from(qty),
        Side::Sell => -i64::from(qty),
    }
}
