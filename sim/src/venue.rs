//! An engine with its specialists' algorithms, on a virtual clock.

use buttonwood_core::{
    Arrival, Capacity, Command, Engine, Event, Messages, Owner, Post, Reaction, Rulebook, Specialist,
    SymbolId, Time, View,
};

/// A specialist's algorithm that a run can own.
pub type Algorithm = Box<dyn Specialist + Send>;

/// The account of the algorithms' messages. No trader and no recorded order has it.
const ALGORITHM_OWNER: Owner = Owner(0);

/// Each symbol's algorithm.
struct BySymbol(Vec<(SymbolId, Algorithm)>);

impl BySymbol {
    fn of(&mut self, view: &View) -> Option<&mut Algorithm> {
        let applies = |symbol: SymbolId| symbol == view.symbol() || symbol == SymbolId::ALL;
        self.0.iter_mut().find(|(symbol, _)| applies(*symbol)).map(|(_, algorithm)| algorithm)
    }
}

impl Specialist for BySymbol {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        self.of(view)?.react(view, order)
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        if let Some(algorithm) = self.of(view) {
            algorithm.quote(view, messages);
        }
    }
}

pub(crate) struct Venue {
    pub(crate) engine: Engine,
    post: Option<Post<BySymbol>>,
    events: Vec<Event>,
}

impl Venue {
    pub(crate) fn new(rules: Rulebook) -> Self {
        Self { engine: Engine::new(rules, Capacity::default()), post: None, events: Vec::new() }
    }

    /// Sets the algorithm of each symbol. [`SymbolId::ALL`] stands for every symbol.
    pub(crate) fn set_algorithms(&mut self, algorithms: Vec<(SymbolId, Algorithm)>) {
        self.post = (!algorithms.is_empty()).then(|| Post::new(BySymbol(algorithms), ALGORITHM_OWNER));
    }

    /// Applies `command`, and gives `observe` it and any messages of the algorithms, each with its events.
    ///
    /// The caller first sends a tick at the time of each timer that is due, so that its events carry that time.
    #[inline]
    pub(crate) fn apply(
        &mut self,
        time: Time,
        command: &Command,
        mut observe: impl FnMut(&Command, &[Event]),
    ) {
        match &mut self.post {
            Some(post) => {
                post.apply(&mut self.engine, time, command, |_, command, events| observe(command, events))
            }
            None => {
                self.events.clear();
                self.engine.apply(time, command, &mut self.events);
                observe(command, &self.events);
            }
        }
    }
}
