//! Rule 1005: in the Direct+ pilot an account may send one automatic order every 30 seconds.

use std::collections::VecDeque;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::stored::Stored;
use crate::{Owner, Time};

#[derive(Clone, Debug, Default)]
pub(crate) struct AccountInterval {
    /// The accounts that sent an automatic order lately, and when they may send the next. The earliest is first.
    recent: VecDeque<(Owner, Time)>,
    /// The same, by account.
    next_allowed: FxHashMap<Owner, Time>,
}

impl AccountInterval {
    pub(crate) fn allows(&self, owner: Owner, now: Time) -> bool {
        self.next_allowed.get(&owner).is_none_or(|next| *next <= now)
    }

    /// Takes in an order that was [allowed](Self::allows).
    pub(crate) fn record_order(&mut self, owner: Owner, now: Time, interval: Duration) {
        while let Some((owner, _)) = self.recent.pop_front_if(|(_, next)| *next <= now) {
            self.next_allowed.remove(&owner);
        }
        self.recent.push_back((owner, now + interval));
        self.next_allowed.insert(owner, now + interval);
    }

    pub(super) fn load(stored: &Stored) -> AccountInterval {
        let recent = stored.recent_automatic.clone();
        AccountInterval { next_allowed: recent.iter().copied().collect(), recent }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.recent_automatic = self.recent.clone();
    }
}
