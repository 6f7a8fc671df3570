//! The controller's queries. Long lists are read a page at a time, so that the gateway keeps serving clients.

use buttonwood_core::{Side, SymbolId};

use super::controller::{Controller, find_account, find_symbol};
use super::info::{
    AccountInfo, Filter, OrderInfo, RejectCount, SessionInfo, SymbolInfo, TradeInfo, TradeSide,
};
use super::queue::ControlError;
use crate::accounts::{AccountId, Protocol};
use crate::orders::Slot;
use crate::ouch;
use crate::state::GatewayState;

/// The most rows that one pass of the gateway makes.
const ROWS_PER_PAGE: usize = 256;
/// The most slots of the order table, and the most trades, that one pass searches.
const SLOTS_PER_PAGE: Slot = 32_768;
const TRADES_PER_PAGE: usize = 2048;

impl Controller {
    /// Collects up to `limit` rows. `page` adds the rows from a position, and returns the next position.
    fn pages<T: Send + 'static>(
        &self,
        first: u64,
        limit: usize,
        page: impl Fn(&GatewayState, u64, &mut Vec<T>) -> Option<u64> + Copy + Send + 'static,
    ) -> Result<Vec<T>, ControlError> {
        let mut rows = Vec::new();
        let mut next = Some(first);
        while let Some(position) = next.filter(|_| rows.len() < limit) {
            let (more, after) = self.query(move |state| {
                let mut more = Vec::new();
                let after = page(state, position, &mut more);
                (more, after)
            })?;
            rows.extend(more);
            next = after;
        }
        rows.truncate(limit);
        Ok(rows)
    }

    fn for_each_account<T: Send + 'static>(
        &self,
        add_rows: fn(&GatewayState, AccountId, &mut Vec<T>),
    ) -> Result<Vec<T>, ControlError> {
        self.pages(0, usize::MAX, move |state, first, rows| {
            let mut accounts = state.durable.manager.accounts.iter_from(AccountId(first as u16));
            accounts.by_ref().take(ROWS_PER_PAGE).for_each(|(account, _)| add_rows(state, account, rows));
            accounts.next().map(|(account, _)| account.0.into())
        })
    }

    /// Lists the sessions that are connected or have been used today, with their sequence numbers.
    pub fn sessions(&self) -> Result<Vec<SessionInfo>, ControlError> {
        self.for_each_account(|state, account, rows| {
            for protocol in Protocol::WITH_SESSIONS {
                let session = account.session(protocol);
                let peer = state.authenticator.holder(session).map(|(_, address)| address);
                let next_outbound = state.durable.store.next_sequence(session);
                // Every OUCH session starts the day with a system event, whether or not it is used.
                let is_used = next_outbound > if protocol == Protocol::Ouch { 2 } else { 1 };
                if is_used || state.dispatcher.activity.peers[account][protocol as usize].is_some() {
                    rows.push(SessionInfo {
                        account: state.durable.manager.accounts[account].name.clone(),
                        protocol,
                        connected: peer.is_some(),
                        peer,
                        next_inbound: (protocol == Protocol::Fix)
                            .then(|| state.durable.fix.next_inbound(account)),
                        next_outbound,
                    });
                }
            }
        })
    }

    /// Lists every account, with its limits, its use of them and its counters.
    pub fn accounts(&self) -> Result<Vec<AccountInfo>, ControlError> {
        self.for_each_account(|state, account, rows| {
            let manager = &state.durable.manager;
            let settings = &manager.accounts[account];
            let exposure = manager.exposure(account);
            rows.push(AccountInfo {
                name: settings.name.clone(),
                owner: account.owner().0,
                role: settings.role,
                blocked: manager.is_blocked(account),
                limits: settings.limits,
                open_orders: exposure.orders,
                open_notional: exposure.value.div_ceil(10_000).try_into().unwrap_or(u64::MAX),
                counters: state.dispatcher.activity.counters[account],
            });
        })
    }

    /// Counts the rejected requests by reason, in order of the reason's name.
    pub fn rejects(&self) -> Result<Vec<RejectCount>, ControlError> {
        let mut by_name = std::collections::BTreeMap::new();
        for (key, count) in self.query(|state| state.dispatcher.activity.rejects.clone())? {
            *by_name.entry(key.name()).or_default() += count;
        }
        Ok(by_name.into_iter().map(|(reason, count)| RejectCount { reason, count }).collect())
    }

    /// Lists the symbols.
    pub fn symbols(&self) -> Result<Vec<SymbolInfo>, ControlError> {
        self.query(|state| {
            let manager = &state.durable.manager;
            let listed =
                manager.symbols().iter().zip(0..).filter_map(|(symbol, id)| Some((SymbolId(id), (*symbol)?)));
            let rows = listed.map(|(id, symbol)| SymbolInfo {
                symbol: symbol.ticker,
                id,
                phase: symbol.phase,
                last_price: symbol.reference,
                open_orders: manager.count_orders(id) as u32,
            });
            rows.collect()
        })
    }

    fn resolve(&self, filter: &Filter) -> Result<(Option<AccountId>, SymbolId), ControlError> {
        let Filter { account, symbol, .. } = filter.clone();
        self.query(move |state| {
            Ok((account.map(|name| find_account(state, &name)).transpose()?, find_symbol(state, symbol)?))
        })?
    }

    /// Lists open orders by number. Orders that arrive or end during the call may or may not appear.
    ///
    /// It fails with [`ControlError::NotFound`] if the filter names an unknown account or symbol.
    pub fn open_orders(&self, filter: &Filter) -> Result<Vec<OrderInfo>, ControlError> {
        let (account, symbol) = self.resolve(filter)?;
        let mut rows = self.pages(0, filter.limit, move |state, first, rows| {
            let manager = &state.durable.manager;
            let end = manager.slots().min(first as Slot + SLOTS_PER_PAGE);
            for slot in (first as Slot..end).filter(|slot| manager.slot_matches(*slot, account, symbol)) {
                if rows.len() == ROWS_PER_PAGE {
                    return Some(slot.into());
                }
                rows.extend(order_info(state, slot));
            }
            (end < manager.slots()).then_some(end.into())
        })?;
        rows.sort_by_key(|row: &OrderInfo| row.order);
        Ok(rows)
    }

    /// Lists the trades that can still be broken, newest first.
    ///
    /// It fails with [`ControlError::NotFound`] if the filter names an unknown account or symbol.
    pub fn trades(&self, filter: &Filter) -> Result<Vec<TradeInfo>, ControlError> {
        let (account, symbol) = self.resolve(filter)?;
        self.pages(u64::MAX, filter.limit, move |state, end, rows| {
            let manager = &state.durable.manager;
            for (searched, (position, trade)) in manager.trades_before(end).enumerate() {
                if searched == TRADES_PER_PAGE || rows.len() == ROWS_PER_PAGE {
                    return Some(position + 1);
                }
                let accounts = trade.legs.map(|leg| leg.map(|leg| leg.0));
                let is_selected = (symbol == SymbolId::ALL || symbol == trade.symbol)
                    && (account.is_none() || accounts.contains(&account));
                let Some(listed) = manager.symbol(trade.symbol).filter(|_| is_selected) else { continue };
                let side = |side, order| TradeSide {
                    account: accounts[usize::from(side == Side::Sell)]
                        .map(|id| manager.accounts[id].name.clone()),
                    order,
                };
                rows.push(TradeInfo {
                    match_number: trade.details.match_id,
                    time: trade.time,
                    symbol: listed.ticker,
                    shares: trade.details.qty,
                    price: trade.details.price,
                    buyer: side(Side::Buy, trade.details.buyer),
                    seller: side(Side::Sell, trade.details.seller),
                });
            }
            None
        })
    }
}

fn order_info(state: &GatewayState, slot: Slot) -> Option<OrderInfo> {
    let manager = &state.durable.manager;
    let (order, client_data) = manager.order_at(slot);
    Some(OrderInfo {
        order: order.terms.id,
        account: manager.accounts[order.account].name.clone(),
        protocol: order.protocol,
        name: match order.protocol {
            Protocol::Fix => state.durable.fix.cl_ord_id(order.account, order.terms.id).into(),
            _ => String::from_utf8_lossy(ouch::token_of(client_data).trimmed()).into(),
        },
        symbol: manager.symbol(order.symbol)?.ticker,
        side: order.terms.side,
        price: order.terms.limit,
        stop: order.terms.stop,
        time_in_force: order.terms.time_in_force,
        open: order.open,
        filled: order.filled,
    })
}
