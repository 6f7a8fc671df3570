//! What the log says of OUCH sessions: the tokens used, and the order that each live token names.

use std::collections::BTreeSet;

use buttonwood_core::OrderId;

use serde::{Deserialize, Serialize};

use super::tokens::{UsedTokens, UsedTokensState};
use super::{Firm, Stock, Token};
use crate::config::Config;
use crate::counted::CountedMap;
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
    pub(super) live: CountedMap<(AccountId, Token), OrderId>,
    /// Who is told of the dealer's trades in a symbol: each DMM that has sent an extended message for it
    /// today. A stock client could not read the report.
    pub(super) posts: BTreeSet<(Stock, AccountId)>,
}

/// What a snapshot keeps of a [`Ledger`]. Live tokens are in the desk's labels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerState {
    used: UsedTokensState,
    posts: BTreeSet<(Stock, AccountId)>,
}

impl Ledger {
    pub(crate) fn new(config: &Config) -> Self {
        let reserved = config.options.reserved_orders as usize;
        Self {
            used: UsedTokens::new(config.accounts.len(), reserved),
            max_token_entries: config.options.max_token_entries,
            live: CountedMap::new(2 * reserved, |number| {
                ((AccountId(0), Token::from_number(number)), OrderId::NONE)
            }),
            posts: BTreeSet::new(),
        }
    }

    /// Forgets the day's tokens, but for those of orders that live on.
    pub(super) fn begin_day(&mut self) {
        self.used.clear();
        self.posts.clear();
        self.live.keys().for_each(|(account, token)| self.used.insert(account.0, token));
    }

    pub(crate) fn state(&self) -> LedgerState {
        LedgerState { used: self.used.state(), posts: self.posts.clone() }
    }

    pub(crate) fn restore(&mut self, state: LedgerState, desk: &Desk) {
        self.used.restore(state.used);
        self.posts = state.posts;
        for (order, label) in desk.orders().filter(|(order, _)| order.protocol == Protocol::Ouch) {
            self.live.insert((order.account, token_of(label)), order.terms.id);
        }
    }
}
