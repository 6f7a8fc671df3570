//! From the extended messages that are not orders to the intake's commands.

use buttonwood_core::{
    Action, AlgorithmMessage, AlgorithmReason, CancelReason, Command, Listing, Lot, MatchId, OrderId, Phase,
    Price, PriceRange, Qty, QuoteId, Selection, Side, SymbolId, Ticker, Venue,
};

use super::requests::{Sent, Turn};
use super::terms::{self, optional_price, price};
use super::{
    Algorithm, AwayQuote, Control, Inbound, KillSwitch, ListSymbol, MassCancel, PriceBands, Stock, Supervise,
};
use crate::desk::Refusal;
use crate::intake::{Asker, Stop};

impl Turn<'_> {
    pub(super) fn command(&mut self, message: &Inbound, asker: Asker<'_>) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        let (stock, action) = match message {
            Inbound::MassCancel(cancel) => (cancel.stock, self.mass_cancel(cancel)),
            Inbound::Control(command) => (command.stock, control(command)),
            Inbound::PriceBands(asked) => (asked.stock, bands(asked)),
            Inbound::AwayQuote(quote) => (quote.stock, away_quote(quote)),
            Inbound::AgencyCross(cross) => {
                let (symbol, qty) = (desk.find_symbol(cross.stock.0)?, terms::extended_shares(cross.shares)?);
                return self.intake.cross(desk, asker, symbol, qty, price(cross.price)?).map(Sent::Order);
            }
            Inbound::Algorithm(message) => return self.algorithm(asker, message),
            _ => return self.supervision(message, asker).map(|()| Sent::Other),
        };
        let symbol = if stock == Stock::BLANK { SymbolId::ALL } else { desk.find_symbol(stock.0)? };
        self.intake.command(desk, asker, Command::new(symbol, action?)).map(|()| Sent::Other)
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

    fn algorithm(&mut self, asker: Asker<'_>, asked: &Algorithm) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        let symbol = desk.find_symbol(asked.stock.0)?;
        let reason = match asked.reason {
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
        let mut message = if reason == AlgorithmReason::Withdraw {
            let id = self.order(asked.withdrawn).unwrap_or(OrderId::NONE);
            AlgorithmMessage::new(id, reason, Side::Buy, Qty::ZERO, Price(0))
        } else {
            let (side, qty) = (terms::side(asked.side)?, terms::extended_shares(asked.shares)?);
            AlgorithmMessage::new(OrderId::NONE, reason, side, qty, Price(asked.price))
        };
        (message.order, message.quote) = (OrderId(asked.order_ref), QuoteId(asked.quote));
        message.display = terms::display(asked.display);
        let id = self.intake.algorithm(desk, asker, symbol, message)?;
        Ok(if reason == AlgorithmReason::Withdraw { Sent::Other } else { Sent::Order(id) })
    }

    /// The operator's own messages. The role comes first, so that nobody else learns what exists.
    fn supervision(&mut self, message: &Inbound, asker: Asker<'_>) -> Result<(), Stop> {
        let desk = &self.ledger.desk;
        desk.require_operator(self.account)?;
        match *message {
            Inbound::ListSymbol(ref asked) => self.intake.list(desk, asker, listing(asked)?),
            Inbound::KillSwitch(ref asked) => self.kill_switch(asker, asked),
            Inbound::Supervise(Supervise { action: b'E' | b'C' | b'S' | b'X', number, .. }) => {
                self.intake.bust(desk, asker, MatchId(number))
            }
            Inbound::Supervise(Supervise { action: b'O', number, .. }) => {
                let symbol = desk.order(OrderId(number)).ok_or(Refusal::UnknownOrder)?.symbol;
                let cancel = Action::Cancel { order: OrderId(number), reason: CancelReason::Supervisor };
                self.intake.command(desk, asker, Command::new(symbol, cancel))
            }
            Inbound::SettleRoute(asked) => {
                let fill = (asked.filled > 0).then_some((Qty(asked.filled), Price(asked.price)));
                self.intake.settle_route(desk, &self.ledger.routes, asker, asked.route, fill)
            }
            _ => Err(Refusal::BadField.into()),
        }
    }

    fn kill_switch(&mut self, asker: Asker<'_>, asked: &KillSwitch) -> Result<(), Stop> {
        let desk = &self.ledger.desk;
        let account = desk.accounts.find(asked.account.trimmed()).ok_or(Refusal::UnknownAccount)?;
        match asked.action {
            b'K' | b'R' => self.intake.block(account, asked.action == b'K'),
            b'C' => {}
            _ => return Err(Refusal::BadField.into()),
        }
        if asked.action != b'R' {
            self.intake.cancel_all(desk, account, CancelReason::Supervisor);
        }
        self.intake.acknowledge(asker);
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

fn listing(asked: &ListSymbol) -> Result<Listing, Refusal> {
    let mut listing = Listing::new(Ticker::from_padded(asked.stock.0).ok_or(Refusal::UnknownSymbol)?);
    listing.phase = match asked.phase {
        b'O' => Phase::Open,
        b'P' => Phase::PreOpen,
        b'C' => Phase::Closed,
        _ => return Err(Refusal::BadField),
    };
    if !matches!(asked.tier, b'1' | b'2') || asked.position.unsigned_abs() > u32::MAX.into() {
        return Err(Refusal::BadField);
    }
    (listing.last_sale, listing.previous_close) =
        (optional_price(asked.last_sale)?, optional_price(asked.previous_close)?);
    (listing.adv, listing.position, listing.first_tier) = (asked.adv, asked.position, asked.tier == b'1');
    Ok(listing)
}
