//! The engine's public face.
#![allow(unused_variables, dead_code)]

use serde::{Deserialize, Serialize};

use crate::*;

/// An engine's limits, and its place among the shards of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    /// The most live orders. One more is rejected.
    pub max_orders: u32,
    /// How many orders to take memory for at the start. Beyond that the engine grows, up to `max_orders`.
    pub reserved_orders: u32,
    /// This engine's number among the shards, from 0.
    pub shard: u16,
    /// How many shards there are. No two of them give a trade the same number.
    pub shards: u16,
}

impl Default for Capacity {
    fn default() -> Self {
        Capacity { max_orders: 16_000_000, reserved_orders: 1_024, shard: 0, shards: 1 }
    }
}

/// The books of many symbols under one rulebook.
pub struct Engine {
    rules: Rulebook,
}

/// All that an engine knows, apart from its rulebook, as plain data.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {}

/// A [`State`] that no engine of this capacity can take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the state cannot be restored: {0}")]
pub struct RestoreError(&'static str);

impl State {
    /// Advances by a logged command and its logged events, with no matching.
    pub fn follow(&mut self, time: Time, command: &Command, events: &[Event]) {}
    /// Every live order, with its open shares as its quantity.
    pub fn orders(&self) -> impl Iterator<Item = (SymbolId, Order)> + '_ {
        std::iter::empty()
    }
}

impl Engine {
    /// An engine with no symbols.
    pub fn new(rules: Rulebook, capacity: Capacity) -> Engine {
        Engine { rules }
    }
    /// Fires the timers due by `time`, applies `command`, and appends what happened to `events`.
    pub fn apply(&mut self, time: Time, command: &Command, events: &mut Vec<Event>) {}
    /// When the next timer is due.
    pub fn next_timer(&self) -> Option<Time> {
        None
    }
    /// The rulebook.
    pub fn rulebook(&self) -> &Rulebook {
        &self.rules
    }
    /// The number of live orders.
    pub fn live_orders(&self) -> usize {
        0
    }
    /// A live order's terms as they now stand, with its open shares as its quantity.
    pub fn order(&self, id: OrderId) -> Option<Order> {
        None
    }
    /// The published quote; none for a symbol that is not listed.
    pub fn quote(&self, symbol: SymbolId) -> Option<Quote> {
        None
    }
    /// The public depth of one side, best first.
    pub fn depth(&self, symbol: SymbolId, side: Side) -> impl Iterator<Item = Lot> + '_ {
        std::iter::empty()
    }
    /// A pair of price limits, where the symbol has it.
    pub fn limits(&self, symbol: SymbolId, kind: LimitKind) -> Option<PriceRange> {
        None
    }
    /// The symbol's phase.
    pub fn phase(&self, symbol: SymbolId) -> Option<Phase> {
        None
    }
    /// A copy of all that the engine knows.
    pub fn state(&self) -> State {
        State {}
    }
    /// An engine that carries on from `state`.
    pub fn restore(rules: Rulebook, capacity: Capacity, state: &State) -> Result<Engine, RestoreError> {
        Ok(Engine { rules })
    }
}

/// The specialist's algorithm.
pub trait Specialist {}

/// The default algorithm.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stabilizer {}
impl Specialist for Stabilizer {}

/// Joins an algorithm to an engine, and turns its decisions into commands.
pub struct Post<S>(S);

impl<S: Specialist> Post<S> {
    /// A post where `algorithm` trades for `owner`.
    pub fn new(algorithm: S, owner: Owner) -> Self {
        Post(algorithm)
    }
    /// The reaction to `incoming`, if any. Apply it just before `incoming`.
    pub fn before(&mut self, engine: &Engine, incoming: &Command) -> Option<Command> {
        None
    }
    /// The quoting messages that follow a command's `events`. Apply them next, without asking the post again.
    pub fn after(&mut self, engine: &Engine, events: &[Event], commands: &mut Vec<Command>) {}
}
