//! Copies of accounts' executions, whichever protocol their orders came by.

use buttonwood_core::{Order, OrderId, Qty, Side};

use super::blotter::{Entry, Name, Ticket};
use super::execution::{Fill, News, Progress, status};
use super::ledger::{Book, Heard, Post};
use super::outbound::Outbound;
use super::terms::Terms;
use crate::config::{Config, Role};
use crate::desk::{AccountId, Change, Desk, OpenOrder, Protocol};
use crate::ouch;

/// For each account, the drop copies that may see it.
pub(super) struct Copies {
    readers: Vec<Vec<AccountId>>,
    /// The DMMs among the accounts that are copied.
    dealers: Vec<AccountId>,
}

impl Copies {
    pub(super) fn new(config: &Config) -> Self {
        let accounts = || (0..).map(AccountId).zip(&config.accounts);
        let mut readers = vec![Vec::new(); config.accounts.len()];
        for (reader, settings) in accounts().filter(|(_, settings)| settings.role == Role::DropCopy) {
            let is_listed =
                |name: &str| settings.copies.iter().any(|listed| listed.eq_ignore_ascii_case(name));
            for (account, _) in accounts().filter(|(_, account)| is_listed(&account.name)) {
                readers[account.index()].push(reader);
            }
        }
        let dealers =
            accounts().filter(|(id, account)| account.role == Role::Dmm && !readers[id.index()].is_empty());
        Self { dealers: dealers.map(|(id, _)| id).collect(), readers }
    }

    #[inline]
    pub(super) fn is_copied(&self, account: AccountId) -> bool {
        !self.readers[account.index()].is_empty()
    }

    /// Copies a fill or a broken trade, once its owner has been told.
    #[inline]
    pub(super) fn send(&self, heard: &Heard, books: &[Book], desk: &Desk, post: &mut Post<'_>) -> Option<()> {
        let (account, protocol, label) = match *heard {
            Heard::Order { order, change: Change::Filled(_), label, .. } => {
                (order.account, order.protocol, label)
            }
            Heard::Busted { account, protocol, label, .. } => (account, protocol, label),
            Heard::DealerFilled { symbol, .. } => {
                let ticker = desk.symbol(symbol)?.ticker;
                let dealer = self.dealers.iter().find(|&&dealer| desk.accounts.is_dmm_in(dealer, ticker))?;
                (*dealer, Protocol::Fix, Default::default())
            }
            _ => return None,
        };
        let readers = Some(&self.readers[account.index()]).filter(|readers| !readers.is_empty())?;
        let (order, stand_in, news) = describe(heard, desk)?;
        let (blotter, token) = (&books[account.index()].blotter, ouch::token_of(&label));
        let mut report = match blotter.slot_of(order).map(|slot| blotter.entry(slot)) {
            Some(Entry { name, ticket: Some(ticket), .. }) => ticket.report(order, name, news),
            _ if protocol == Protocol::Fix => stand_in.report(order, "", news),
            _ => stand_in.report(order, str::from_utf8(token.trimmed()).unwrap_or_default(), news),
        };
        report.asked.label = &desk.accounts[account].name;
        readers.iter().for_each(|&reader| post.send(reader, Outbound::Execution(report)));
        Some(())
    }
}

/// A fill or a broken trade, with a ticket made from what the desk knows of its order.
pub(super) fn describe(heard: &Heard, desk: &Desk) -> Option<(OrderId, Ticket, News<'static>)> {
    let ticket = |symbol, terms: &Order, filled: u64, value, open: Qty| {
        let progress =
            Progress { status: status::NEW, open: 0, filled: filled.try_into().unwrap_or(u32::MAX), value };
        let terms = Terms::of(desk.symbol(symbol)?.ticker, terms);
        let mut ticket = Ticket { label: Name::new(), terms, qty: 0, progress, pending: None };
        ticket.leave(open.0);
        Some(ticket)
    };
    let of_order = |order: &OpenOrder, side| {
        // A cross is on both sides.
        let mut terms = order.terms;
        terms.side = side;
        ticket(order.symbol, &terms, order.filled, order.filled_value, order.open)
    };
    Some(match *heard {
        Heard::Order { ref order, change: Change::Filled(fill), .. } => {
            (order.terms.id, of_order(order, fill.side)?, News::Traded(fill.into()))
        }
        Heard::DealerFilled { symbol, fill: traded } => {
            let (fill, terms) =
                (Fill::from(traded), Order::limit(OrderId::NONE, traded.side, traded.qty, traded.price));
            (
                OrderId::NONE,
                ticket(symbol, &terms, fill.qty.into(), fill.value(), Qty::ZERO)?,
                News::Traded(fill),
            )
        }
        Heard::Busted { order, symbol, side, bust, .. } => {
            let bought = side == Side::Buy;
            let fill =
                Fill { match_id: bust.match_id.0, bought, qty: bust.qty.0, price: bust.price, liquidity: 0 };
            let ticket = desk.order(order).map_or_else(
                || {
                    let ended =
                        ticket(symbol, &Order::limit(order, side, bust.qty, bust.price), 0, 0, Qty::ZERO)?;
                    Some(Ticket {
                        qty: fill.qty,
                        progress: Progress { status: status::CANCELED, ..ended.progress },
                        ..ended
                    })
                },
                |live| of_order(live, side),
            )?;
            (order, ticket, News::Busted(fill))
        }
        _ => return None,
    })
}
