//! From OUCH's inbound messages to the intake, under the rules for tokens.

use std::collections::VecDeque;

use buttonwood_core::{Order, OrderId, Qty};

use super::memo::{Memo, own_firm};
use super::{Cancel, Firm, Inbound, MAX_SHARES, Modify, Replace, Stock, Token, terms, tokens};
use crate::counted::CountedMap;
use crate::desk::{AccountId, Lifetime, Refusal, note::MAX_MEMO_LEN};
use crate::intake::{Amend, Asker, Intake, MAX_IN_FLIGHT, Stop, Ticket};
use crate::ledger::Ledger;
use crate::warm;

/// The request must be offered again later, and has had no effect.
pub(super) struct Wait;

/// The tokens of requests that have not come back, with the order that each will name.
pub(crate) struct Requests {
    pending: CountedMap<(AccountId, Token), Option<OrderId>>,
    in_order: VecDeque<(Ticket, AccountId, Token)>,
    /// For a session's own packets.
    scratch: Vec<u8>,
}

/// One request in hand.
pub(super) struct Turn<'a> {
    pub(super) requests: &'a mut Requests,
    pub(super) ledger: &'a Ledger,
    pub(super) intake: &'a mut Intake,
    pub(super) account: AccountId,
}

impl Requests {
    pub(crate) fn new() -> Self {
        Self {
            pending: CountedMap::new(3 * MAX_IN_FLIGHT, |number| {
                ((AccountId(0), Token::from_number(number)), None)
            }),
            in_order: warm::vec(2 * MAX_IN_FLIGHT).into(),
            scratch: Vec::with_capacity(64),
        }
    }

    /// The bytes that `write` appends.
    pub(super) fn scratch(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> &[u8] {
        self.scratch.clear();
        write(&mut self.scratch);
        &self.scratch
    }

    /// Called as each batch comes back, once the ledger has followed it.
    #[inline]
    pub(crate) fn batch_returned(&mut self, intake: &Intake) {
        while let Some((_, account, token)) = self.in_order.pop_front_if(|first| intake.has_returned(first.0))
        {
            self.pending.remove((account, token));
        }
        warm::rewind(&mut self.in_order);
    }
}

impl Turn<'_> {
    #[inline]
    pub(super) fn take(&mut self, message: &Inbound) -> Result<(), Wait> {
        let mut buffer = [0; MAX_MEMO_LEN];
        let asker = self.memo(message).asker(self.account, &mut buffer);
        let token = message.new_token();
        let outcome = match token.map_or(Ok(true), |token| self.is_fresh(token)) {
            // Silence makes it safe to send everything again after a reconnect.
            Ok(false) => return Ok(()),
            Ok(true) => self.dispatch(message, asker),
            Err(stop) => Err(stop),
        };
        let order = match outcome {
            Ok(Sent::Order(order)) => Some(order),
            Ok(Sent::Other) => None,
            Ok(Sent::Nothing) => return Ok(()),
            Err(Stop::Wait) => return Err(Wait),
            // If the order is about to die, the right answer is silence, and a new token stays free.
            Err(Stop::Refused(_))
                if matches!(message, Inbound::Replace(_) | Inbound::Modify(_))
                    && !self.intake.is_settled(self.account) =>
            {
                return Err(Wait);
            }
            Err(Stop::Refused(refusal)) => {
                self.intake.refuse(asker, refusal);
                None
            }
        };
        token.into_iter().for_each(|token| self.reserve(token, order));
        Ok(())
    }

    /// Refuses `message` without trying it.
    pub(super) fn refuse(&mut self, message: &Inbound, refusal: Refusal) {
        self.intake.refuse(self.memo(message).asker(self.account, &mut [0; MAX_MEMO_LEN]), refusal);
        message.new_token().into_iter().for_each(|token| self.reserve(token, None));
    }

    #[inline]
    fn memo(&self, message: &Inbound) -> Memo {
        Memo { firm: own_firm(&self.ledger.desk.accounts[self.account]), message: *message }
    }

    /// Holds a token until the latest batch comes back.
    #[inline]
    fn reserve(&mut self, token: Token, order: Option<OrderId>) {
        self.requests.pending.insert((self.account, token), order);
        self.requests.in_order.push_back((self.intake.latest(), self.account, token));
    }

    #[inline]
    pub(super) fn is_fresh(&self, token: Token) -> Result<bool, Stop> {
        let ouch = &self.ledger.ouch;
        if ouch.used.contains(self.account.0, token) {
            Ok(false)
        } else if self.requests.pending.get((self.account, token)).is_some() {
            // A replace that finds its order dead leaves the token free.
            Err(Stop::Wait)
        } else if !tokens::is_valid(token) {
            Err(Refusal::BadToken.into())
        } else if ouch.used.entries(self.account.0) >= ouch.max_token_entries {
            Err(Refusal::TooManyTokens.into())
        } else {
            Ok(true)
        }
    }

    /// The order that a token names, or soon will.
    #[inline]
    pub(super) fn order(&self, token: Token) -> Option<OrderId> {
        let key = (self.account, token);
        self.requests.pending.get(key).copied().unwrap_or_else(|| self.ledger.ouch.live.get(key).copied())
    }

    #[inline]
    fn dispatch(&mut self, message: &Inbound, asker: Asker<'_>) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        match message {
            Inbound::Enter(enter) => self.enter(asker, enter.stock, enter.firm, terms::of_enter(enter)),
            Inbound::EnterOrder(enter) => {
                self.enter(asker, enter.stock, enter.firm, terms::of_extended(&enter.terms))
            }
            Inbound::Cancel(cancel) => {
                let Some(order) = self.order(cancel.token) else { return Ok(Sent::Nothing) };
                self.intake.cancel(desk, asker, order, Qty(cancel.shares)).map(|()| Sent::Other)
            }
            Inbound::Replace(replace) => self.replace(asker, replace),
            Inbound::ReplaceOrder(replace) => {
                let old = self.order(replace.old_token).ok_or(Refusal::UnknownOrder)?;
                let (with, lifetime) = terms::of_extended(&replace.terms)?;
                self.intake.amend(desk, asker, old, with, lifetime, Amend::Replace).map(Sent::Order)
            }
            Inbound::Modify(modify) => self.modify(asker, modify),
            // Nothing rests that could trade automatically, so there is never more to do than say so.
            Inbound::TradeNow(asked) if self.order(asked.token).is_some() => {
                self.intake.acknowledge(asker);
                Ok(Sent::Other)
            }
            Inbound::TradeNow(_) => Ok(Sent::Nothing),
            _ => self.command(message, asker),
        }
    }

    #[inline]
    fn enter(
        &mut self,
        asker: Asker<'_>,
        stock: Stock,
        firm: Firm,
        terms: Result<(Order, Lifetime), Refusal>,
    ) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        let symbol = desk.find_symbol(stock.0)?;
        let (order, lifetime) = terms?;
        if firm != Firm::BLANK {
            let account = &desk.accounts[self.account];
            let is_text = firm.0.iter().all(|byte| (b' '..=b'~').contains(byte));
            if !is_text || account.firm.is_some() && firm != own_firm(account) {
                return Err(Refusal::BadFirm.into());
            }
        }
        self.intake.enter(desk, asker, symbol, order, lifetime).map(Sent::Order)
    }

    fn replace(&mut self, asker: Asker<'_>, replace: &Replace) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        let Some(old) = self.order(replace.old_token) else { return Ok(Sent::Nothing) };
        match terms::of_replace(self.intake.terms(desk, asker, old)?, replace) {
            Ok((with, lifetime)) => {
                self.intake.amend(desk, asker, old, with, lifetime, Amend::Replace).map(Sent::Order)
            }
            // Invalid details cancel the old order, and leave the new token free.
            Err(_) => match self.take(&Cancel { token: replace.old_token, shares: 0 }.into()) {
                Ok(()) => Ok(Sent::Nothing),
                Err(Wait) => Err(Stop::Wait),
            },
        }
    }

    fn modify(&mut self, asker: Asker<'_>, modify: &Modify) -> Result<Sent, Stop> {
        let desk = &self.ledger.desk;
        let Some(id) = self.order(modify.token) else { return Ok(Sent::Nothing) };
        let old = self.intake.terms(desk, asker, id)?;
        let mut with = old;
        terms::set_side(&mut with, modify.side)?;
        if with.side != old.side {
            return Err(Refusal::BadSide.into());
        }
        if modify.shares > MAX_SHARES.max(old.qty.0) {
            return Err(Refusal::BadShares.into());
        }
        if modify.shares == 0 {
            return self.intake.cancel(desk, asker, id, Qty::ZERO).map(|()| Sent::Other);
        }
        with.qty = Qty(modify.shares);
        self.intake.amend(desk, asker, id, with, Lifetime::Unchanged, Amend::Modify).map(|_| Sent::Other)
    }
}

/// What a request sent to the core.
pub(super) enum Sent {
    /// An order, which the request's token names.
    Order(OrderId),
    Other,
    /// Nothing on its own account: its token stays free.
    Nothing,
}
