//! Answers requests for the status of a symbol or of the trading session, and updates their subscribers.

use std::collections::BTreeMap;

use buttonwood_core::{Phase, SymbolId, Ticker};

use super::blotter::{self, Name};
use super::message_log::MessageLog;
use super::outbound::Outbound;
use crate::accounts::AccountId;
use crate::orders::OrderManager;

/// Each subscription's request ID, by symbol and account. [`SymbolId::ALL`] stands for the trading session.
pub(super) type Subscriptions = BTreeMap<(SymbolId, AccountId), Name>;

#[derive(Default)]
pub(super) struct MarketStatus {
    pub(super) subscriptions: Subscriptions,
    /// How many symbols are open, halted or paused, and in the pre-open.
    counts: [u32; 3],
}

/// Returns SecurityTradingStatus (326).
fn security_status(phase: Option<Phase>) -> u8 {
    match phase {
        Some(Phase::Open) => 17,
        Some(Phase::Halted | Phase::Paused) => 2,
        Some(Phase::PreOpen) => 21,
        Some(_) => 18,
        None => 20,
    }
}

impl MarketStatus {
    pub(super) fn restore(&mut self, subscriptions: Subscriptions, manager: &OrderManager) {
        self.subscriptions = subscriptions;
        manager.symbols().iter().flatten().for_each(|symbol| self.count(symbol.phase, 1));
    }

    fn count(&mut self, phase: Option<Phase>, change: i32) {
        let position = match phase {
            Some(Phase::Open) => 0,
            Some(Phase::Halted | Phase::Paused) => 1,
            Some(Phase::PreOpen) => 2,
            _ => return,
        };
        self.counts[position] = self.counts[position].saturating_add_signed(change);
    }

    /// Returns TradSesStatus (340). The session is open while any symbol is.
    fn session_status(&self) -> u8 {
        match self.counts {
            [(1..), _, _] => 2,
            [_, (1..), _] => 1,
            [_, _, (1..)] => 4,
            _ => 3,
        }
    }

    fn subscribe(&mut self, key: (SymbolId, AccountId), request: &str, subscription: u8) {
        match subscription {
            b'1' => _ = self.subscriptions.insert(key, blotter::name(request)),
            b'2' => _ = self.subscriptions.remove(&key),
            _ => {}
        }
    }

    /// Ends an account's subscriptions, as each new logon does.
    pub(super) fn unsubscribe(&mut self, account: AccountId) {
        self.subscriptions.retain(|(_, subscriber), _| *subscriber != account);
    }

    pub(super) fn answer_security(
        &mut self,
        manager: &OrderManager,
        account: AccountId,
        (request, symbol, subscription): (&str, &str, u8),
        log: &mut MessageLog<'_>,
    ) {
        let ticker = crate::ouch::Stock::new(symbol);
        let id = ticker.and_then(|ticker| manager.find_symbol(ticker.0).ok());
        id.into_iter().for_each(|id| self.subscribe((id, account), request, subscription));
        let status = security_status(id.and_then(|id| manager.symbol(id)?.phase));
        log.send(account, Outbound::SecurityStatus { request, symbol, status, is_update: false });
    }

    pub(super) fn answer_session(
        &mut self,
        account: AccountId,
        request: &str,
        subscription: u8,
        log: &mut MessageLog<'_>,
    ) {
        self.subscribe((SymbolId::ALL, account), request, subscription);
        log.send(
            account,
            Outbound::SessionStatus { request, status: self.session_status(), is_update: false },
        );
    }

    pub(super) fn handle_phase(
        &mut self,
        id: SymbolId,
        ticker: Ticker,
        from: Option<Phase>,
        to: Phase,
        log: &mut MessageLog<'_>,
    ) {
        let session_before = self.session_status();
        self.count(from, -1);
        self.count(Some(to), 1);
        let subscribers = |id| self.subscriptions.range((id, AccountId(0))..=(id, AccountId(u16::MAX)));
        for ((_, account), request) in subscribers(id) {
            let status = security_status(Some(to));
            log.send(
                *account,
                Outbound::SecurityStatus { request, symbol: ticker.as_str(), status, is_update: true },
            );
        }
        let status = self.session_status();
        for ((_, account), request) in subscribers(SymbolId::ALL).filter(|_| status != session_before) {
            log.send(*account, Outbound::SessionStatus { request, status, is_update: true });
        }
    }
}
