//! Keeps its own account of every order from the events alone, and holds the engine to it.

use std::collections::BTreeMap;

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, Capacity, Command, Engine, Event, EventKind, Flags, Lot,
    MatchId, Order, OrderId, Participant, Party, Percentage, Phase, Price, PrintKind, Qty, Rulebook, Side,
    SymbolId, Time, TimeInForce, Trade,
};

use crate::{Step, Verdict, ensure, parameter};

/// More events than this from one command mean a cascade that feeds itself.
const MAX_EVENTS: usize = 5_000;
const NEVER_SHOWN: Flags =
    Flags::ALL_OR_NONE.union(Flags::CROWD).union(Flags::MIDPOINT).union(Flags::SCHEDULE).union(Flags::VERBAL);

/// Checks that shares are conserved, no limit is broken and hidden interest never shows.
pub(crate) fn shares(rules: &Rulebook, steps: &[Step]) -> Verdict {
    let mut engine = Engine::new(rules.clone(), Capacity::default());
    let mut audit = Audit { private_floor: parameter(rules, "private_floor") == "on", ..Audit::default() };
    let mut apply = |engine: &mut Engine, time: Time, command: &Command| {
        let mut events = Vec::new();
        engine.apply(time, command, &mut events);
        ensure!(engine.next_timer().is_none_or(|due| due > time), "a timer that is due did not fire");
        audit.command(command, &events, engine)
    };
    for (time, command) in steps {
        // Each timer gets a command of its own, so that its trades are judged at its time.
        while let Some(due) = engine.next_timer().filter(|due| due <= time) {
            apply(&mut engine, due, &Command::TICK)?;
        }
        apply(&mut engine, *time, command)?;
    }
    Ok(())
}

type Orders = BTreeMap<OrderId, Account>;

/// What the events have said of a live order.
#[derive(Clone, Debug)]
struct Account {
    symbol: SymbolId,
    terms: Order,
    /// A cross or a reaction, whose terms name no side.
    either_side: bool,
    open: u32,
    routed: u32,
    elected: bool,
    shown: Option<Lot>,
}

#[derive(Default)]
struct Audit {
    private_floor: bool,
    orders: Orders,
    symbols: Vec<SymbolId>,
    last_match: Option<MatchId>,
    /// The trades that no print covers yet.
    unprinted: Vec<Trade>,
}

impl Audit {
    fn command(&mut self, command: &Command, events: &[Event], engine: &Engine) -> Verdict {
        ensure!(events.len() < MAX_EVENTS, "one command gave {} events", events.len());
        for event in events {
            self.event(command, event).map_err(|fault| format!("{fault}: {:?}", event.kind))?;
        }
        ensure!(self.unprinted.is_empty(), "trades were not printed: {:?}", self.unprinted);
        ensure!(
            engine.live_orders() == self.orders.len(),
            "the engine has {} live orders",
            engine.live_orders()
        );
        for (id, account) in &self.orders {
            let open = engine.order(*id).map(|order| order.qty.0);
            ensure!(
                open == Some(account.open),
                "o{id} has {open:?} open, and its events say {}",
                account.open
            );
            let is_immediate = matches!(
                account.terms.time_in_force,
                TimeInForce::Ioc | TimeInForce::NmsIoc | TimeInForce::Fok
            );
            let may_wait = account.terms.stop.is_some() || engine.phase(account.symbol) != Some(Phase::Open);
            ensure!(
                !is_immediate || may_wait || account.open == account.routed,
                "immediate o{id} is still here"
            );
        }
        let sides = self.symbols.iter().flat_map(|symbol| Side::BOTH.map(|side| (*symbol, side)));
        sides.into_iter().try_for_each(|(symbol, side)| self.public_view(symbol, side, engine))
    }

    fn event(&mut self, command: &Command, event: &Event) -> Verdict {
        match event.kind {
            EventKind::Listed(_) => self.symbols.push(event.symbol),
            EventKind::Accepted { order, open } => {
                let account = Account::of(command).ok_or("nothing was entered")?;
                ensure!((order, open.0) == (account.terms.id, account.open), "that is not what was entered");
                ensure!(self.orders.insert(order, account).is_none(), "the id is a live order's");
            }
            EventKind::Replaced { order, new_id, open, kept_time } => {
                let Action::Replace { with, .. } = command.action else { return Err("no replace".into()) };
                let old = self.orders.remove(&order).ok_or("the order is not live")?;
                ensure!(!kept_time || open.0 <= old.open, "a larger order kept its time");
                let (shown, elected) = (old.shown.filter(|_| kept_time), old.elected && kept_time);
                let new = Account { terms: with, open: open.0, shown, elected, either_side: false, ..old };
                ensure!(self.orders.insert(new_id, new).is_none(), "the new id is a live order's");
            }
            EventKind::Cancelled { order, qty, open, .. } => self.take(order, qty, open)?,
            EventKind::Trade(trade) => self.trade(&trade)?,
            EventKind::Print { qty, price, kind } => {
                let trades = std::mem::take(&mut self.unprinted);
                ensure!(
                    qty > 0 && qty == trades.iter().map(|trade| u64::from(trade.qty)).sum::<u64>(),
                    "other shares traded"
                );
                ensure!(
                    trades.iter().all(|trade| (trade.price, trade.kind) == (price, kind)),
                    "mixed trades"
                );
            }
            EventKind::Elected { order, .. } => self.account(order)?.elected = true,
            EventKind::Routed { order, side, qty, price, .. } => {
                let account = self.account(order)?;
                account.routed += qty.0;
                ensure!(qty.0 > 0 && account.routed <= account.open, "more was routed than is open");
                account.may_trade(side, price)?;
            }
            EventKind::FilledAway { order, qty, open, .. } => {
                self.account(order)?.come_back(qty)?;
                self.take(order, qty, open)?;
            }
            EventKind::Returned { order, qty, .. } => self.account(order)?.come_back(qty)?,
            EventKind::Shown { order, side, qty, price, .. } => {
                self.account(order)?.show(side, qty, price)?
            }
            _ => {}
        }
        Ok(())
    }

    fn account(&mut self, order: OrderId) -> Result<&mut Account, String> {
        self.orders.get_mut(&order).ok_or_else(|| format!("o{order} is not live"))
    }

    fn take(&mut self, order: OrderId, qty: Qty, left: Qty) -> Verdict {
        let account = self.account(order)?;
        ensure!(qty.0 > 0 && account.open.checked_sub(qty.0) == Some(left.0), "{} were open", account.open);
        ensure!(left.0 >= account.routed, "the shares are at another market");
        account.open = left.0;
        if left.is_zero() {
            self.orders.remove(&order);
        }
        Ok(())
    }

    fn trade(&mut self, trade: &Trade) -> Verdict {
        ensure!(self.last_match.replace(trade.match_id) < Some(trade.match_id), "trade numbers do not rise");
        ensure!(trade.priority <= trade.qty, "more shares had priority than traded");
        self.unprinted.push(*trade);
        let mut parties = [(trade.maker, trade.maker_side), (trade.taker, trade.maker_side.opposite())];
        // The two sides of a cross come off one order, in either sequence.
        parties.sort_by_key(|(party, _)| std::cmp::Reverse(party.open));
        parties.into_iter().try_for_each(|(party, side)| self.fill(trade, party, side))
    }

    fn fill(&mut self, trade: &Trade, party: Party, side: Side) -> Verdict {
        if party.order == OrderId::DEALER {
            return Ok(());
        }
        let account = self.account(party.order)?;
        account.may_trade(side, trade.price)?;
        let is_automatic = matches!(trade.kind, PrintKind::Automatic | PrintKind::IntermarketSweep);
        ensure!(
            !is_automatic || !account.terms.flags.contains(Flags::CROWD),
            "the crowd traded automatically"
        );
        if party.shown {
            let shown = account.shown.as_mut().filter(|shown| shown.qty >= trade.qty.into());
            shown.ok_or("the public never saw those shares")?.qty -= u64::from(trade.qty);
        }
        self.take(party.order, trade.qty, party.open)
    }

    /// The public depth is what was shown, and no more.
    fn public_view(&self, symbol: SymbolId, side: Side, engine: &Engine) -> Verdict {
        let depth: Vec<_> = engine.depth(symbol, side).collect();
        let mut levels = BTreeMap::new();
        for (id, account) in self.orders.iter().filter(|(_, a)| (a.symbol, a.terms.side) == (symbol, side)) {
            let Some(shown) = account.shown.filter(|shown| shown.qty > 0) else { continue };
            ensure!(shown.qty <= (account.open - account.routed).into(), "o{id} shows more than it has here");
            let on_floor = account.terms.participant != Participant::Book;
            let is_private =
                self.private_floor && on_floor && !account.terms.flags.contains(Flags::PUBLISHED);
            let is_best = depth.first().is_some_and(|best| best.price == shown.price);
            ensure!(!is_private || is_best, "the floor's o{id} shows away from the best price");
            *levels.entry(shown.price).or_default() += shown.qty;
        }
        let mut shown: Vec<_> = levels.into_iter().map(|(price, qty)| Lot { qty, price }).collect();
        if side == Side::Buy {
            shown.reverse();
        }
        ensure!(depth == shown, "the {side} depth is {depth:?}, and the events showed {shown:?}");
        Ok(())
    }
}

impl Account {
    /// The account that `command` opens, if it is accepted.
    pub(crate) fn of(command: &Command) -> Option<Account> {
        let (terms, either_side) = match command.action {
            Action::Enter(order) => (order, false),
            Action::Cross(x) => (Order::market(x.id, Side::Buy, Qty(x.qty.0.checked_mul(2)?)), true),
            Action::Algorithm(AlgorithmMessage { id, reason, side, qty, price, display, .. }) => {
                let mut order = Order::market(id, side, qty);
                let is_priced = !matches!(reason, AlgorithmReason::AddVolume | AlgorithmReason::MatchAway);
                (order.limit, order.display) = (is_priced.then_some(price), display);
                order.participant = Participant::Dmm;
                (order, reason.is_reaction())
            }
            _ => return None,
        };
        let (symbol, open) = (command.symbol, terms.qty.0);
        Some(Account { symbol, terms, either_side, open, routed: 0, elected: false, shown: None })
    }

    fn may_trade(&self, side: Side, price: Price) -> Verdict {
        let Order { id, limit, discretion, stop, .. } = self.terms;
        ensure!(self.either_side || side == self.terms.side, "o{id} is on the other side");
        let is_within =
            |limit: Price| side.accepts(limit, price) || limit.0.abs_diff(price.0) <= discretion.0;
        ensure!(limit.is_none_or(is_within), "that is past the limit of o{id}");
        ensure!(stop.is_none() || self.elected, "the stop o{id} was not elected");
        Ok(())
    }

    fn come_back(&mut self, qty: Qty) -> Verdict {
        self.routed = self.routed.checked_sub(qty.0).ok_or("fewer shares were routed")?;
        Ok(())
    }

    fn show(&mut self, side: Side, qty: Qty, price: Price) -> Verdict {
        self.shown = Some(Lot { qty: qty.into(), price });
        if qty.is_zero() {
            return Ok(());
        }
        let terms = &self.terms;
        let lapses = matches!(terms.percentage, Some(Percentage::CapDi | Percentage::ImmediateOrCancel));
        let is_for_auction = matches!(
            terms.time_in_force,
            TimeInForce::OnOpen | TimeInForce::OnClose | TimeInForce::ClosingOffset
        );
        ensure!(!terms.flags.intersects(NEVER_SHOWN) && !lapses && !is_for_auction, "the order is hidden");
        ensure!(terms.percentage.is_none() || self.elected, "the order was not elected");
        ensure!(terms.display.is_none_or(|display| qty <= display), "reserve shows");
        ensure!(terms.limit.is_none_or(|limit| side.accepts(limit, price)), "it shows past its limit");
        self.may_trade(side, price)
    }
}
