//! The operator's commands for the market, and the faults that an operator can inject.

use buttonwood_core::{Action, Command, Listing, MatchId, OrderId, Price, Qty, Ticker};

use super::controller::{Controller, Operator, find_account, find_symbol};
use super::queue::{ControlError, Unfinished};
use crate::accounts::Protocol;
use crate::fix;
use crate::ouch::Token;
use crate::throttle::nanoseconds;

/// The most sequence numbers that one fault may skip.
const MAX_SKIPPED: u32 = 10_000;
/// The longest delay of an order.
const MAX_DELAY_MS: u32 = 60_000;

/// A fault to inject into one account's sessions, in order to test how its client recovers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Resets its connection in one protocol, or in both for `None`.
    Disconnect(Option<Protocol>),
    /// Skips this many of the exchange's FIX sequence numbers, up to 10,000, and then sends a Heartbeat. The
    /// client sees a gap, and its ResendRequest gets a gap fill.
    SkipSequence(u32),
    /// Holds back its next new orders. Its later messages wait behind them. A restart clears the fault.
    DelayOrders {
        /// How many orders to delay. Zero clears the fault.
        count: u32,
        /// How long to hold each, up to 60,000.
        delay_ms: u32,
    },
    /// Rejects its next new orders. A restart clears the fault.
    RejectOrders {
        /// How many orders to reject. Zero clears the fault.
        count: u32,
    },
}

impl Controller {
    /// Gives the engine an action that brings no order, such as a halt, for one symbol or for all (`None`).
    ///
    /// It fails with [`ControlError::Refused`] if the action is not an operator's to give, or if the engine
    /// rejects it. An action for all symbols passes over those that would reject it.
    pub fn command(
        &self,
        operator: &Operator,
        symbol: Option<Ticker>,
        action: Action,
    ) -> Result<(), ControlError> {
        self.change_as(operator, move |state, requester| {
            let command = Command::new(find_symbol(state, symbol)?, action);
            Ok(state.dispatcher.command(&state.durable.manager, requester, command)?)
        })
    }

    /// Lists a symbol. It fails with [`ControlError::Refused`] if the symbol is listed already.
    pub fn list(&self, operator: &Operator, listing: Listing) -> Result<(), ControlError> {
        self.change_as(operator, move |state, requester| {
            Ok(state.dispatcher.list(&state.durable.manager, requester, listing)?)
        })
    }

    /// Breaks a trade, and tells both sides. It fails with [`ControlError::NotFound`] for a trade that
    /// [`trades`](Self::trades) does not list.
    pub fn bust(&self, operator: &Operator, match_number: MatchId) -> Result<(), ControlError> {
        self.change_as(operator, move |state, requester| {
            Ok(state.dispatcher.bust(&state.durable.manager, requester, match_number)?)
        })
    }

    /// Cancels one order of any account. It fails with [`ControlError::NotFound`] if the order is not open.
    pub fn cancel_order(&self, operator: &Operator, order: OrderId) -> Result<(), ControlError> {
        self.change_as(operator, move |state, requester| {
            Ok(state.dispatcher.cancel_for_operator(&state.durable.manager, requester, order)?)
        })
    }

    /// Cancels an account's orders in one symbol or in all (`None`), and returns when they are gone.
    pub fn cancel_all(
        &self,
        operator: &Operator,
        account: &str,
        symbol: Option<Ticker>,
    ) -> Result<(), ControlError> {
        self.supervise(operator, account, symbol, None)
    }

    /// Works the kill switch. Blocking an account cancels its orders and rejects its new ones, across restarts.
    pub fn set_blocked(
        &self,
        operator: &Operator,
        account: &str,
        is_blocked: bool,
    ) -> Result<(), ControlError> {
        self.supervise(operator, account, None, Some(is_blocked))
    }

    fn supervise(
        &self,
        operator: &Operator,
        name: &str,
        symbol: Option<Ticker>,
        block: Option<bool>,
    ) -> Result<(), ControlError> {
        let name = name.to_owned();
        let mut has_begun = false;
        self.change_as(operator, move |state, requester| {
            let account = find_account(state, &name)?;
            let symbol = find_symbol(state, symbol)?;
            if !std::mem::replace(&mut has_begun, true) {
                state.dispatcher.kill_switch(&state.durable.manager, requester, account, symbol, block);
            }
            if state.dispatcher.is_cancelling(account) {
                return Err(Unfinished::Wait);
            }
            state.dispatcher.acknowledge(requester);
            Ok(())
        })
    }

    /// Settles a route that another market has not answered: `fill` traded there, and the rest returns.
    ///
    /// It fails with [`ControlError::NotFound`] if no open route has this token.
    pub fn settle_route(
        &self,
        operator: &Operator,
        token: &str,
        fill: Option<(Qty, Price)>,
    ) -> Result<(), ControlError> {
        let token = Token::new(token).unwrap_or_default();
        self.change_as(operator, move |state, requester| {
            Ok(state.dispatcher.settle_route(
                &state.durable.manager,
                &state.durable.routes,
                requester,
                token,
                fill,
            )?)
        })
    }

    /// Injects a fault into an account's sessions.
    ///
    /// It fails with [`ControlError::NotFound`] if there is no connection to drop, and with
    /// [`ControlError::Invalid`] for a number that is out of range.
    pub fn inject(&self, operator: &Operator, account: &str, fault: Fault) -> Result<(), ControlError> {
        let name = account.to_owned();
        self.change_as(operator, move |state, requester| {
            let account = find_account(state, &name)?;
            let name = &state.durable.manager.accounts[account].name;
            match fault {
                Fault::Disconnect(only) => {
                    let protocols = Protocol::WITH_SESSIONS
                        .into_iter()
                        .filter(|protocol| only.is_none_or(|only| only == *protocol));
                    let holders: Vec<_> = protocols
                        .filter_map(|protocol| state.authenticator.holder(account.session(protocol)))
                        .collect();
                    if holders.is_empty() {
                        return Err(ControlError::NotFound(format!("{name} has no such connection")).into());
                    }
                    state.to_disconnect.extend(holders.iter().map(|(connection, _)| *connection));
                }
                Fault::SkipSequence(count @ 1..=MAX_SKIPPED) => {
                    fix::skip_sequence(&mut state.dispatcher, account, count)
                }
                Fault::DelayOrders { count, delay_ms: delay_ms @ ..=MAX_DELAY_MS } => {
                    state.dispatcher.delay_orders(account, count, nanoseconds(delay_ms));
                }
                Fault::RejectOrders { count } => state.dispatcher.reject_orders(account, count),
                Fault::SkipSequence(_) => {
                    return Err(ControlError::Invalid(format!(
                        "a fault may skip 1 to {MAX_SKIPPED} numbers"
                    ))
                    .into());
                }
                Fault::DelayOrders { .. } => {
                    return Err(
                        ControlError::Invalid(format!("a delay may be at most {MAX_DELAY_MS} ms")).into()
                    );
                }
            }
            let manager = &state.durable.manager;
            state.dispatcher.log_command(
                manager,
                requester,
                "fault",
                format_args!("injected {fault:?} for {name}"),
            );
            state.dispatcher.acknowledge(requester);
            Ok(())
        })
    }
}
