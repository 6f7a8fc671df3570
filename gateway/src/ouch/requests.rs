//! Passes OUCH's inbound messages to the dispatcher, under the rules for tokens.

use buttonwood_core::{Order, OrderId, Qty};

use super::layout::{Firm, Stock, Token};
use super::logged_request::{LoggedRequest, own_firm};
use super::messages::Inbound;
use super::pending::PendingTokens;
use super::standard::{Cancel, MAX_SHARES, Modify, Replace};
use super::{terms, tokens};
use crate::accounts::AccountId;
use crate::dispatch::{Amend, Dispatcher, NotSent, Requester};
use crate::durable::DurableState;
use crate::note::{Lifetime, MAX_PAYLOAD_LEN};
use crate::refusal::Refusal;

/// The request must be offered again later, and has had no effect.
pub(super) struct Wait;

/// Handles one account's requests for the length of a call.
pub(super) struct RequestHandler<'a> {
    pub(super) requests: &'a mut PendingTokens,
    pub(super) durable: &'a DurableState,
    pub(super) dispatcher: &'a mut Dispatcher,
    pub(super) account: AccountId,
}

impl RequestHandler<'_> {
    #[inline]
    pub(super) fn handle(&mut self, message: &Inbound) -> Result<(), Wait> {
        let mut buffer = [0; MAX_PAYLOAD_LEN];
        let requester = self.logged(message).requester(self.account, &mut buffer);
        let token = message.new_token();
        let outcome = match token.map_or(Ok(true), |token| self.is_fresh(token)) {
            // A used token gets no reply, which makes it safe to send everything again after a reconnect.
            Ok(false) => return Ok(()),
            Ok(true) => self.dispatch(message, requester),
            Err(stop) => Err(stop),
        };
        let order = match outcome {
            Ok(Submitted::Order(order)) => Some(order),
            Ok(Submitted::Other) => None,
            Ok(Submitted::Nothing) => return Ok(()),
            Err(NotSent::Wait) => return Err(Wait),
            // If the order is about to die, the right answer is silence, and a new token stays free.
            Err(NotSent::Refused(_))
                if matches!(message, Inbound::Replace(_) | Inbound::Modify(_))
                    && !self.dispatcher.is_settled(self.account) =>
            {
                return Err(Wait);
            }
            Err(NotSent::Refused(refusal)) => {
                self.dispatcher.refuse(requester, refusal);
                None
            }
        };
        token.into_iter().for_each(|token| self.reserve(token, order));
        Ok(())
    }

    /// Refuses `message` without trying it.
    pub(super) fn refuse(&mut self, message: &Inbound, refusal: Refusal) {
        self.dispatcher
            .refuse(self.logged(message).requester(self.account, &mut [0; MAX_PAYLOAD_LEN]), refusal);
        message.new_token().into_iter().for_each(|token| self.reserve(token, None));
    }

    #[inline]
    fn logged(&self, message: &Inbound) -> LoggedRequest {
        LoggedRequest { firm: own_firm(&self.durable.manager.accounts[self.account]), message: *message }
    }

    /// Holds a token until the latest batch comes back.
    #[inline]
    fn reserve(&mut self, token: Token, order: Option<OrderId>) {
        self.requests.insert(self.dispatcher.latest(), self.account, token, order);
    }

    #[inline]
    pub(super) fn is_fresh(&self, token: Token) -> Result<bool, NotSent> {
        let ouch = &self.durable.ouch;
        if ouch.used.contains(self.account.0, token) {
            Ok(false)
        } else if self.requests.get(self.account, token).is_some() {
            // A replace that finds its order dead leaves the token free.
            Err(NotSent::Wait)
        } else if !tokens::is_valid(token) {
            Err(Refusal::BadToken.into())
        } else if ouch.used.entries(self.account.0) >= ouch.max_token_entries {
            Err(Refusal::TooManyTokens.into())
        } else {
            Ok(true)
        }
    }

    /// Returns the order that a token names, or soon will.
    #[inline]
    pub(super) fn order(&self, token: Token) -> Option<OrderId> {
        let pending = self.requests.get(self.account, token);
        pending.unwrap_or_else(|| self.durable.ouch.order(&self.durable.manager, self.account, token))
    }

    #[inline]
    fn dispatch(&mut self, message: &Inbound, requester: Requester<'_>) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        match message {
            Inbound::Enter(enter) => self.enter(requester, enter.stock, enter.firm, terms::of_enter(enter)),
            Inbound::EnterOrder(enter) => {
                self.enter(requester, enter.stock, enter.firm, terms::of_extended(&enter.terms))
            }
            Inbound::Cancel(cancel) => {
                let Some(order) = self.order(cancel.token) else { return Ok(Submitted::Nothing) };
                self.dispatcher
                    .cancel(manager, requester, order, Qty(cancel.shares))
                    .map(|()| Submitted::Other)
            }
            Inbound::Replace(replace) => self.replace(requester, replace),
            Inbound::ReplaceOrder(replace) => {
                let old = self.order(replace.old_token).ok_or(Refusal::UnknownOrder)?;
                let (with, lifetime) = terms::of_extended(&replace.terms)?;
                self.dispatcher
                    .amend(manager, requester, old, with, lifetime, Amend::Replace)
                    .map(Submitted::Order)
            }
            Inbound::Modify(modify) => self.modify(requester, modify),
            // An order here trades as soon as the rules allow, so the request only needs an acknowledgement.
            Inbound::TradeNow(message) if self.order(message.token).is_some() => {
                self.dispatcher.acknowledge(requester);
                Ok(Submitted::Other)
            }
            Inbound::TradeNow(_) => Ok(Submitted::Nothing),
            _ => self.command(message, requester),
        }
    }

    #[inline]
    fn enter(
        &mut self,
        requester: Requester<'_>,
        stock: Stock,
        firm: Firm,
        terms: Result<(Order, Lifetime), Refusal>,
    ) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        let symbol = manager.find_symbol(stock.0)?;
        let (order, lifetime) = terms?;
        if firm != Firm::BLANK {
            let account = &manager.accounts[self.account];
            let is_text = firm.0.iter().all(|byte| (b' '..=b'~').contains(byte));
            if !is_text || account.firm.is_some() && firm != own_firm(account) {
                return Err(Refusal::BadFirm.into());
            }
        }
        self.dispatcher.enter(manager, requester, symbol, order, lifetime).map(Submitted::Order)
    }

    fn replace(&mut self, requester: Requester<'_>, replace: &Replace) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        let Some(old) = self.order(replace.old_token) else { return Ok(Submitted::Nothing) };
        match terms::of_replace(self.dispatcher.terms(manager, requester, old)?, replace) {
            Ok((with, lifetime)) => self
                .dispatcher
                .amend(manager, requester, old, with, lifetime, Amend::Replace)
                .map(Submitted::Order),
            // Invalid details cancel the old order, and leave the new token free.
            Err(_) => match self.handle(&Cancel { token: replace.old_token, shares: 0 }.into()) {
                Ok(()) => Ok(Submitted::Nothing),
                Err(Wait) => Err(NotSent::Wait),
            },
        }
    }

    fn modify(&mut self, requester: Requester<'_>, modify: &Modify) -> Result<Submitted, NotSent> {
        let manager = &self.durable.manager;
        let Some(id) = self.order(modify.token) else { return Ok(Submitted::Nothing) };
        let old = self.dispatcher.terms(manager, requester, id)?;
        let mut with = old;
        terms::set_side(&mut with, modify.side)?;
        if with.side != old.side {
            return Err(Refusal::BadSide.into());
        }
        if modify.shares > MAX_SHARES.max(old.qty.0) {
            return Err(Refusal::BadShares.into());
        }
        if modify.shares == 0 {
            return self.dispatcher.cancel(manager, requester, id, Qty::ZERO).map(|()| Submitted::Other);
        }
        with.qty = Qty(modify.shares);
        self.dispatcher
            .amend(manager, requester, id, with, Lifetime::Unchanged, Amend::Modify)
            .map(|_| Submitted::Other)
    }
}

/// What a request sent to the core.
pub(super) enum Submitted {
    /// It sent an order, which the request's token names.
    Order(OrderId),
    Other,
    /// It sent nothing, and its token stays free.
    Nothing,
}
