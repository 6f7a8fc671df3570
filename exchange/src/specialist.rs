//! The specialist's algorithm that the shards run: the built-in one, or a user's.

use std::fmt;
use std::sync::Arc;

use anyhow::Context;
use buttonwood_core::{Arrival, Messages, Owner, Reaction, Specialist, Stabilizer, View, excerpt};
use buttonwood_gateway::{Config, Role};

/// Any algorithm, so that a shard's type does not depend on which one it runs.
pub(crate) struct AnySpecialist(Box<dyn Specialist + Send>);

impl Specialist for AnySpecialist {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        self.0.react(view, order)
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        self.0.quote(view, messages);
    }
}

/// Makes a new algorithm for each shard at the start of each trading day.
#[derive(Clone)]
pub(crate) struct SpecialistFactory(Arc<dyn Fn() -> AnySpecialist + Send + Sync>);

impl SpecialistFactory {
    pub(crate) fn new<S: Specialist + Send + 'static>(make: impl Fn() -> S + Send + Sync + 'static) -> Self {
        Self(Arc::new(move || AnySpecialist(Box::new(make()))))
    }

    pub(crate) fn make(&self) -> AnySpecialist {
        self.0()
    }
}

impl Default for SpecialistFactory {
    fn default() -> Self {
        Self::new(Stabilizer::default)
    }
}

impl fmt::Debug for SpecialistFactory {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("SpecialistFactory")
    }
}

/// Finds the account `name`, which must be the DMM in every symbol for an algorithm to trade for it.
pub(crate) fn owner(gateway: &Config, name: &str) -> anyhow::Result<Owner> {
    let account = gateway.accounts.iter().find(|account| account.name.eq_ignore_ascii_case(name));
    let is_dmm = account.is_some_and(|account| account.role == Role::Dmm && account.symbols.is_empty());
    let owner = gateway.owner(name).filter(|_| is_dmm);
    owner.with_context(|| format!("'{}' is not an account with the role dmm in all symbols", excerpt(name)))
}
