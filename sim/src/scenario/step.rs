//! One line of a scenario, as the parser leaves it.

use buttonwood_core::{Action, AlgorithmMessage, MatchId, Order, OrderId, Price, Qty, SymbolId, Time, Venue};

use super::expect::Expectation;
use super::terms::Term;

/// One line that is neither blank nor a comment.
pub(super) struct Step {
    pub(super) line: usize,
    pub(super) text: String,
    /// The clock once the line is done.
    pub(super) time: Time,
    /// The current symbol once the line is done.
    pub(super) symbol: SymbolId,
    pub(super) instruction: Instruction,
}

pub(super) enum Instruction {
    /// The line only changed the parser's state, as `rulebook` does.
    Nothing,
    /// Let the clock reach the step's time.
    Wait,
    /// An action for the current symbol, or for the symbol of the order that it names.
    Act(Action),
    /// An action for every symbol.
    ActOnAll(Action),
    Enter {
        order: Order,
        reactions: Vec<AlgorithmMessage>,
    },
    Replace {
        order: OrderId,
        qty: Qty,
        limit: Option<Price>,
        terms: Vec<Term>,
    },
    Back {
        order: OrderId,
        venue: Venue,
        filled: Qty,
    },
    Bust(MatchId),
    /// Start or stop the default specialist algorithm.
    Algorithm(bool),
    Show,
    /// List the live orders.
    Orders,
    Expect(Expectation),
}

impl Step {
    /// The order that the line enters or replaces.
    pub(super) fn entered(&self) -> Option<OrderId> {
        match &self.instruction {
            Instruction::Enter { order, .. } => Some(order.id),
            Instruction::Replace { order, .. } => Some(*order),
            Instruction::Act(Action::Cross(cross)) => Some(cross.id),
            _ => None,
        }
    }
}
