//! The intake: turns any protocol's requests into batches for the core.
//!
//! It checks a request against the desk and against what is still in flight, and holds nothing that a crash
//! must keep. Where the outcome of an earlier request would change the answer, it says [`Stop::Wait`].

mod commands;
mod outbox;
mod risk;
mod routes;

use std::collections::VecDeque;

use buttonwood_core::{Action, CancelReason, Command, Note, Order, OrderId, Price, Qty, Record, SymbolId};

use outbox::Outbox;
pub use outbox::Sink;
pub(crate) use outbox::{MAX_IN_FLIGHT, Ticket};

use crate::desk::{AccountId, Desk, Exposure, Lifetime, Protocol, Refusal, Request, new_terms, note, value};

use crate::warm;

/// The most orders whose size can be changing in place at once.
const MAX_RESIZING: usize = 64;

/// Who asks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asker<'a> {
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    /// Handed back with the reports, as [`Request::memo`]: at most [`note::MAX_MEMO_LEN`] bytes.
    pub(crate) memo: &'a [u8],
    /// The protocol's own notes, which go first in the batch.
    pub(crate) notes: &'a [Note],
}

/// Why a request sent nothing to the core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// Ask again once more batches have come back.
    Wait,
    /// Pass it to [`Intake::refuse`], so that the answer takes its turn.
    Refused(Refusal),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// How new terms take the place of old.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Amend {
    /// Under a new id, at the back of the queue.
    Replace,
    /// Under the same id, keeping its time unless the size grows or other terms change.
    Modify,
}

/// A new id whose batch has not come back.
struct Flight {
    ticket: Ticket,
    account: AccountId,
    protocol: Protocol,
    symbol: SymbolId,
    terms: Order,
    value: u128,
}

#[derive(Clone, Copy, Default)]
struct AccountFlights {
    exposure: Exposure,
    latest: Ticket,
    latest_resize: Ticket,
    latest_mass_cancel: Ticket,
    is_blocked: bool,
}

pub(crate) struct Intake {
    outbox: Outbox,
    /// In order of id, without gaps.
    flights: VecDeque<Flight>,
    /// Orders whose total is not known until a batch comes back.
    resizing: VecDeque<(Ticket, OrderId)>,
    /// Answers that have not come back: the route, and the shares that each answers for.
    route_answers: VecDeque<(Ticket, u64, Qty)>,
    accounts: Vec<AccountFlights>,
    /// The last command that must come back before another of its sort can be checked.
    latest_exclusive: Ticket,
    is_refusing: bool,
}

impl Intake {
    pub(crate) fn new(desk: &Desk) -> Self {
        let flights =
            |(id, _)| AccountFlights { is_blocked: desk.is_blocked(id), ..AccountFlights::default() };
        Self {
            outbox: Outbox::new(),
            flights: warm::vec(2 * MAX_IN_FLIGHT).into(),
            resizing: warm::vec(MAX_RESIZING).into(),
            route_answers: warm::vec(2 * MAX_IN_FLIGHT).into(),
            accounts: desk.accounts.iter().map(flights).collect(),
            latest_exclusive: Ticket::default(),
            is_refusing: false,
        }
    }

    /// Enters an order. Its id, owner, participant and self-trade rule are set here.
    #[inline]
    pub(crate) fn enter(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        symbol: SymbolId,
        mut order: Order,
        lifetime: Lifetime,
    ) -> Result<OrderId, Stop> {
        self.admit(desk, asker.account, symbol, &mut order, None)?;
        Ok(self.launch(desk, asker, lifetime, Command::new(symbol, Action::Enter(order))))
    }

    /// The terms of one of the asker's orders, live or on its way, to base new terms on.
    /// Their `qty` is the chain's total.
    #[inline]
    pub(crate) fn terms(&self, desk: &Desk, asker: Asker<'_>, id: OrderId) -> Result<Order, Stop> {
        if self.resizing.iter().any(|(_, resized)| *resized == id) {
            return Err(Stop::Wait);
        }
        Ok(self.find(desk, asker, id)?.1)
    }

    /// Gives an order new terms, whose `qty` is the chain's new total, and says its id from then on.
    pub(crate) fn amend(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        id: OrderId,
        mut with: Order,
        lifetime: Lifetime,
        how: Amend,
    ) -> Result<OrderId, Stop> {
        let previous_total = Some(self.terms(desk, asker, id)?.qty);
        let symbol = self.find(desk, asker, id)?.0;
        self.admit(desk, asker.account, symbol, &mut with, Some(id))?;
        if how == Amend::Replace {
            let action = Action::Replace { order: id, with, previous_total, keep_time: false };
            return Ok(self.launch(desk, asker, lifetime, Command::new(symbol, action)));
        }
        with.id = id;
        let action = Action::Replace { order: id, with, previous_total, keep_time: true };
        self.resize(asker, lifetime, id, Command::new(symbol, action)).map(|()| id)
    }

    /// Cancels an order down to `open` shares.
    #[inline]
    pub(crate) fn cancel(
        &mut self,
        desk: &Desk,
        asker: Asker<'_>,
        id: OrderId,
        open: Qty,
    ) -> Result<(), Stop> {
        let symbol = self.find(desk, asker, id)?.0;
        if !open.is_zero() {
            return self.resize(
                asker,
                Lifetime::Unchanged,
                id,
                Command::new(symbol, Action::Reduce { order: id, open }),
            );
        }
        let cancel = Action::Cancel { order: id, reason: CancelReason::User };
        self.ask(asker, None, Lifetime::Unchanged, Some(Command::new(symbol, cancel)));
        Ok(())
    }

    /// Logs a refusal, which comes back as [`News::Refused`](crate::desk::News::Refused).
    pub(crate) fn refuse(&mut self, asker: Asker<'_>, refusal: Refusal) {
        self.ask(asker, Some(refusal), Lifetime::Unchanged, None);
    }

    /// Logs a request that asks nothing of the core. It comes back as [`News::Done`](crate::desk::News::Done).
    pub(crate) fn acknowledge(&mut self, asker: Asker<'_>) {
        self.ask(asker, None, Lifetime::Unchanged, None);
    }

    /// Logs notes, and perhaps a command for one symbol, that are nobody's request.
    pub(crate) fn log(&mut self, notes: &[Note], command: Option<Command>) -> Ticket {
        match notes {
            [] => self.outbox.add(&[], note::of(&[note::UNASKED]), command),
            [notes @ .., last] => self.outbox.add(notes, *last, command),
        }
    }

    #[inline]
    fn find(&self, desk: &Desk, asker: Asker<'_>, id: OrderId) -> Result<(SymbolId, Order), Refusal> {
        let place = self.flights.front().and_then(|first| id.0.checked_sub(first.terms.id.0));
        let found = match place.and_then(|place| self.flights.get(usize::try_from(place).ok()?)) {
            Some(flight) => Some((flight.account, flight.protocol, flight.symbol, flight.terms)),
            None => desk.order(id).map(|order| (order.account, order.protocol, order.symbol, order.terms)),
        };
        match found {
            Some((account, protocol, symbol, terms))
                if (account, protocol) == (asker.account, asker.protocol) =>
            {
                Ok((symbol, terms))
            }
            _ => Err(Refusal::UnknownOrder),
        }
    }

    /// Checks new terms against the account's role and limits, and fills in what the account decides.
    #[inline]
    fn admit(
        &self,
        desk: &Desk,
        account: AccountId,
        symbol: SymbolId,
        order: &mut Order,
        replaced: Option<OrderId>,
    ) -> Result<(), Stop> {
        let (settings, flights) = (&desk.accounts[account], &self.accounts[account.index()]);
        let listed = desk.symbol(symbol).ok_or(Refusal::UnknownSymbol)?;
        order.participant =
            desk.accounts.participant(account, listed.ticker, order).ok_or(Refusal::WrongRole)?;
        (order.owner, order.self_trade) = (account.owner(), settings.self_trade);
        order.id = OrderId(self.flights.back().map_or(desk.last_order(), |last| last.terms.id).0 + 1);
        if flights.is_blocked {
            return Err(Refusal::Blocked.into());
        }
        if self.is_refusing {
            return Err(Refusal::NoJournalRoom.into());
        }
        risk::check_order(&settings.limits, order, listed.reference)?;
        self.check_exposure(desk, account, desk.unit_value(symbol, order), order.qty, replaced)
    }

    /// What is in flight can only be estimated from above, so a refusal waits for the exact figures.
    #[inline]
    fn check_exposure(
        &self,
        desk: &Desk,
        account: AccountId,
        unit_value: Price,
        qty: Qty,
        replaced: Option<OrderId>,
    ) -> Result<(), Stop> {
        let (limits, flights) = (&desk.accounts[account].limits, &self.accounts[account.index()]);
        let is_exact = self.is_settled(account);
        let (mut added, mut released) = (Exposure { orders: 1, value: value(unit_value, qty) }, 0);
        if let Some(old) = replaced.filter(|_| is_exact).and_then(|id| desk.order(id)) {
            let spent = old.terms.qty.0.saturating_sub(old.open.0);
            added = Exposure { orders: 0, value: value(unit_value, Qty(qty.0.saturating_sub(spent))) };
            released = value(old.unit_value, old.open);
        }
        let open = desk.exposure(account);
        let total = Exposure {
            orders: open.orders + flights.exposure.orders + added.orders,
            value: open.value + flights.exposure.value + added.value - released,
        };
        let may_be_growing = limits.max_open_notional.is_some() && !self.has_returned(flights.latest_resize);
        match risk::check_exposure(limits, total) {
            Ok(()) if !may_be_growing => Ok(()),
            Err(refusal) if is_exact => Err(refusal.into()),
            _ => Err(Stop::Wait),
        }
    }

    /// Sends a command that brings the id that [`Intake::admit`] chose.
    #[inline]
    fn launch(&mut self, desk: &Desk, asker: Asker<'_>, lifetime: Lifetime, command: Command) -> OrderId {
        let terms = new_terms(&command.action).expect("the command brings an order");
        let ticket = self.ask(asker, None, lifetime, Some(command));
        let Asker { account, protocol, .. } = asker;
        let exposure = &mut self.accounts[account.index()].exposure;
        exposure.orders += 1;
        let value = value(desk.unit_value(command.symbol, &terms), terms.qty);
        exposure.value += value;
        self.flights.push_back(Flight { ticket, account, protocol, symbol: command.symbol, terms, value });
        terms.id
    }

    fn resize(
        &mut self,
        asker: Asker<'_>,
        lifetime: Lifetime,
        id: OrderId,
        command: Command,
    ) -> Result<(), Stop> {
        if self.resizing.len() == MAX_RESIZING {
            return Err(Stop::Wait);
        }
        let ticket = self.ask(asker, None, lifetime, Some(command));
        self.resizing.push_back((ticket, id));
        self.accounts[asker.account.index()].latest_resize = ticket;
        Ok(())
    }

    #[inline]
    fn ask(
        &mut self,
        asker: Asker<'_>,
        refusal: Option<Refusal>,
        lifetime: Lifetime,
        command: Option<Command>,
    ) -> Ticket {
        let note = Request::note(asker.account, asker.protocol, refusal, lifetime, asker.memo);
        let ticket = self.outbox.add(asker.notes, note, command);
        self.accounts[asker.account.index()].latest = ticket;
        ticket
    }

    /// Says whether the record ends one of the gateway's batches. Call it after the desk has followed it.
    #[inline]
    pub(crate) fn follow(&mut self, record: &Record) -> bool {
        if !self.outbox.follow(record) {
            return false;
        }
        if let Some(flight) = self.flights.pop_front_if(|flight| self.outbox.has_returned(flight.ticket)) {
            let exposure = &mut self.accounts[flight.account.index()].exposure;
            exposure.orders -= 1;
            exposure.value -= flight.value;
            warm::rewind(&mut self.flights);
        }
        self.resizing.pop_front_if(|(ticket, _)| self.outbox.has_returned(*ticket));
        self.route_answers.pop_front_if(|(ticket, ..)| self.outbox.has_returned(*ticket));
        true
    }

    /// Whether all of the account's requests have come back.
    pub(crate) fn is_settled(&self, account: AccountId) -> bool {
        self.has_returned(self.accounts[account.index()].latest)
    }

    /// The latest batch of all.
    #[inline]
    pub(crate) fn latest(&self) -> Ticket {
        self.outbox.latest()
    }

    #[inline]
    pub(crate) fn has_returned(&self, ticket: Ticket) -> bool {
        self.outbox.has_returned(ticket)
    }

    /// How many batches have not come back.
    #[inline]
    pub(crate) fn in_flight(&self) -> u64 {
        self.outbox.in_flight()
    }

    /// Whether requests must wait for the core to catch up.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.outbox.is_full()
    }

    #[inline]
    pub(crate) fn drain(&mut self, sink: &mut impl Sink) -> usize {
        self.outbox.drain(sink)
    }

    pub(crate) fn set_refusing(&mut self, is_refusing: bool) {
        self.is_refusing = is_refusing;
    }
}
