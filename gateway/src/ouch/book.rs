//! What the log says of OUCH sessions: the tokens used, and the order that each live token names.

use buttonwood_core::OrderId;
use foldhash::{HashMap, HashMapExt};
use serde::{Deserialize, Serialize};

use super::tokens::{UsedTokens, UsedTokensState};
use super::{Firm, Token};
use crate::config::Config;
use crate::desk::{AccountId, Desk, Label, Protocol};

/// What OUCH keeps in an order's [`Label`].
#[derive(Clone, Copy)]
pub(super) struct Name {
    pub(super) token: Token,
    pub(super) firm: Firm,
    pub(super) capacity: u8,
    pub(super) cross: u8,
}

impl Name {
    #[inline]
    pub(super) fn of(label: &Label) -> Self {
        let [token @ .., a, b, c, d, capacity, cross] = *label;
        Self { token: super::Alpha(token), firm: super::Alpha([a, b, c, d]), capacity, cross }
    }

    #[inline]
    pub(super) fn label(&self) -> Label {
        let mut label = Label::default();
        label[..14].copy_from_slice(&self.token.0);
        label[14..18].copy_from_slice(&self.firm.0);
        [label[18], label[19]] = [self.capacity, self.cross];
        label
    }
}

/// The token of the OUCH order that has this label.
pub(crate) fn token_of(label: &Label) -> Token {
    Name::of(label).token
}

pub(crate) struct Ledger {
    pub(super) used: UsedTokens,
    pub(super) max_token_entries: u32,
    pub(super) live: HashMap<(AccountId, Token), OrderId>,
    /// The DMMs that have sent an extended message today, and so can be told of the dealer's trades.
    pub(super) extended_dmms: Vec<AccountId>,
}

/// What a snapshot keeps of a [`Ledger`]. Live tokens are in the desk's labels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerState {
    used: UsedTokensState,
    extended_dmms: Vec<AccountId>,
}

impl Ledger {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            used: UsedTokens::new(config.accounts.len()),
            max_token_entries: config.options.max_token_entries,
            live: HashMap::with_capacity(2 * config.options.reserved_orders as usize),
            extended_dmms: Vec::with_capacity(config.accounts.len()),
        }
    }

    /// Whether the token is taken: used today, or still naming an order from an earlier day.
    #[inline]
    pub(super) fn is_used(&self, account: AccountId, token: Token) -> bool {
        self.used.contains(account.0, token)
    }

    /// Forgets the day's tokens, but for those of orders that live on.
    pub(super) fn begin_day(&mut self) {
        self.used.clear();
        self.extended_dmms.clear();
        self.live.keys().for_each(|(account, token)| self.used.insert(account.0, *token));
    }

    pub(crate) fn state(&self) -> LedgerState {
        LedgerState { used: self.used.state(), extended_dmms: self.extended_dmms.clone() }
    }

    pub(crate) fn restore(&mut self, state: LedgerState, desk: &Desk) {
        self.used.restore(state.used);
        self.extended_dmms.extend(state.extended_dmms);
        let orders = desk.orders().filter(|(order, _)| order.protocol == Protocol::Ouch);
        self.live
            .extend(orders.map(|(order, label)| ((order.account, Name::of(label).token), order.terms.id)));
    }
}
