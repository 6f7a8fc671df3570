//! Turns the extended messages that are not orders into the dispatcher's commands.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, CancelReason, Command, Listing, Lot, MatchId, OrderId, Phase,
    Price, PriceRange, Qty, QuoteId, Selection, Side, SymbolId, Ticker, Venue,
};

use super::requests::{RequestHandler, Submitted};
use super::terms::{self, optional_price, price};
use super::{
    Algorithm, AwayQuote, Control, Inbound, KillSwitch, ListSymbol, MassCancel, PriceBands, Stock, Supervise,
};
use crate::dispatch::{NotSent, Requester};
use crate::refusal::Refusal;

impl RequestHandler<'_> {
    pub(super) fn command(
        &mut self,
        message: &Inbound,
        requester: Requester<'_>,
    ) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        let (stock, action) = match message {
            Inbound::MassCancel(cancel) => (cancel.stock, self.mass_cancel(cancel)),
            Inbound::Control(command) => (command.stock, control(command)),
            Inbound::PriceBands(message) => (message.stock, bands(message)),
            Inbound::AwayQuote(quote) => (quote.stock, away_quote(quote)),
            Inbound::AgencyCross(cross) => {
                let (symbol, qty) =
                    (manager.find_symbol(cross.stock.0)?, terms::extended_shares(cross.shares)?);
                return self
                    .dispatcher
                    .cross(manager, requester, symbol, qty, price(cross.price)?)
                    .map(Submitted::Order);
            }
            Inbound::Algorithm(message) => return self.algorithm(requester, message),
            _ => return self.supervision(message, requester).map(|()| Submitted::Other),
        };
        let symbol = if stock == Stock::BLANK { SymbolId::ALL } else { manager.find_symbol(stock.0)? };
        self.dispatcher.command(manager, requester, Command::new(symbol, action?)).map(|()| Submitted::Other)
    }

    fn mass_cancel(&self, cancel: &MassCancel) -> Result<Action, Refusal> {
        let (selection, reason) = match cancel.scope {
            b'A' => (Selection::Owner(self.account.owner()), CancelReason::User),
            b'L' => (Selection::LeavingCrowd(self.account.broker()), CancelReason::LeftCrowd),
            b'S' => (Selection::Schedule, CancelReason::User),
            _ => return Err(Refusal::BadField),
        };
        Ok(Action::CancelAll { selection, reason })
    }

    fn algorithm(&mut self, requester: Requester<'_>, message: &Algorithm) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        let symbol = manager.find_symbol(message.stock.0)?;
        let reason = match message.reason {
            b'S' => AlgorithmReason::Supplement,
            b'L' => AlgorithmReason::Layer,
            b'E' => AlgorithmReason::Establish,
            b'V' => AlgorithmReason::AddVolume,
            b'M' => AlgorithmReason::MatchAway,
            b'I' => AlgorithmReason::Improve,
            b'T' => AlgorithmReason::TradeWithQuote,
            b'W' => AlgorithmReason::Withdraw,
            _ => return Err(Refusal::BadField.into()),
        };
        let mut command = if reason == AlgorithmReason::Withdraw {
            let id = self.order(message.withdrawn).unwrap_or(OrderId::NONE);
            AlgorithmMessage::new(id, reason, Side::Buy, Qty::ZERO, Price(0))
        } else {
            let (side, qty) = (terms::side(message.side)?, terms::extended_shares(message.shares)?);
            AlgorithmMessage::new(OrderId::NONE, reason, side, qty, Price(message.price))
        };
        command.order = OrderId(message.order_ref);
        command.quote = QuoteId(message.quote);
        command.display = terms::display(message.display);
        let id = self.dispatcher.algorithm(manager, requester, symbol, command)?;
        Ok(if reason == AlgorithmReason::Withdraw { Submitted::Other } else { Submitted::Order(id) })
    }

    /// Handles the operator's messages. It checks the role first, so that nobody else learns what exists.
    fn supervision(&mut self, message: &Inbound, requester: Requester<'_>) -> Result<(), NotSent> {
        let manager = &self.durable.manager;
        manager.require_operator(self.account)?;
        match *message {
            Inbound::ListSymbol(ref message) => self.dispatcher.list(manager, requester, listing(message)?),
            Inbound::KillSwitch(ref message) => self.kill_switch(requester, message),
            Inbound::Supervise(Supervise { action: b'E' | b'C' | b'S' | b'X', number, .. }) => {
                self.dispatcher.bust(manager, requester, MatchId(number))
            }
            Inbound::Supervise(Supervise { action: b'O', number, .. }) => {
                self.dispatcher.cancel_for_operator(manager, requester, OrderId(number))
            }
            Inbound::SettleRoute(message) => {
                let fill = (message.filled > 0).then_some((Qty(message.filled), Price(message.price)));
                self.dispatcher.settle_route(manager, &self.durable.routes, requester, message.route, fill)
            }
            _ => Err(Refusal::BadField.into()),
        }
    }

    fn kill_switch(&mut self, requester: Requester<'_>, message: &KillSwitch) -> Result<(), NotSent> {
        let manager = &self.durable.manager;
        let account = manager.accounts.find(message.account.trimmed()).ok_or(Refusal::UnknownAccount)?;
        let block = match message.action {
            b'K' => Some(true),
            b'R' => Some(false),
            b'C' => None,
            _ => return Err(Refusal::BadField.into()),
        };
        if !self.dispatcher.is_resuming(requester)? {
            self.dispatcher.kill_switch(manager, requester, account, SymbolId::ALL, block);
            self.dispatcher.wait_for_cancels(requester, account)?;
        }
        self.dispatcher.acknowledge(requester);
        Ok(())
    }
}

/// A field that the command does not read must be empty.
fn control(control: &Control) -> Result<Action, Refusal> {
    let Control { command, side, price: at, depth, .. } = *control;
    Ok(match (command, side, at, depth) {
        (b'M', b' ', _, 0) => Action::Manual { price: price(at)? },
        (b'G', _, _, 0) => Action::Gap { side: terms::side(side)?, price: price(at)? },
        (b'T', b' ', _, 0) => Action::Trial { price: price(at)? },
        (b'O', b' ', _, 0) => Action::Open { price: optional_price(at)? },
        (b'C', b' ', _, 0) => Action::Close { price: optional_price(at)? },
        (b'V', b' ', 0, _) => Action::View { depth },
        (b'Q', b' ', 0, 0) => Action::Requote,
        (b'N' | b'n', b' ', 0, 0) => Action::NonFirm(command == b'N'),
        (b'B' | b'b', b' ', 0, 0) => Action::BlockReport(command == b'B'),
        (b'H', b' ', 0, 0) => Action::Halt,
        (b'P', b' ', 0, 0) => Action::PreOpen,
        _ => return Err(Refusal::BadField),
    })
}

fn bands(bands: &PriceBands) -> Result<Action, Refusal> {
    match (optional_price(bands.low)?, optional_price(bands.high)?) {
        (None, None) => Ok(Action::Bands(None)),
        (Some(low), Some(high)) if low <= high => Ok(Action::Bands(Some(PriceRange { low, high }))),
        _ => Err(Refusal::BadPrice),
    }
}

fn away_quote(quote: &AwayQuote) -> Result<Action, Refusal> {
    let lot = |shares: u32, at| {
        (shares > 0).then(|| price(at).map(|price| Lot { qty: shares.into(), price })).transpose()
    };
    let (bid, offer) = (lot(quote.bid_shares, quote.bid_price)?, lot(quote.offer_shares, quote.offer_price)?);
    Ok(Action::AwayQuote { venue: Venue(quote.venue), bid, offer })
}

fn listing(message: &ListSymbol) -> Result<Listing, Refusal> {
    let mut listing = Listing::new(Ticker::from_padded(message.stock.0).ok_or(Refusal::UnknownSymbol)?);
    listing.phase = match message.phase {
        b'O' => Phase::Open,
        b'P' => Phase::PreOpen,
        b'C' => Phase::Closed,
        _ => return Err(Refusal::BadField),
    };
    if !matches!(message.tier, b'1' | b'2') || message.position.unsigned_abs() > u32::MAX.into() {
        return Err(Refusal::BadField);
    }
    (listing.last_sale, listing.previous_close) =
        (optional_price(message.last_sale)?, optional_price(message.previous_close)?);
    (listing.adv, listing.position, listing.first_tier) =
        (message.adv, message.position, message.tier == b'1');
    Ok(listing)
}
