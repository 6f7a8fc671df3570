//! The interface of a strategy.

use super::messages::Report;
use super::trader::Trader;
use crate::venue::Algorithm;

/// A strategy. The same agent runs in a [`Simulation`](crate::simulation::Simulation) and in a
/// [`Backtest`](crate::backtest::Backtest).
///
/// Each method may send orders through `trader`. They reach the exchange after the agent's latency. An agent
/// that draws its random numbers from [`Trader::random`] behaves the same whenever the seed is the same.
pub trait Agent: Send {
    /// Is called once at the start, and then whenever the time given to [`Trader::wake_after`] has passed.
    fn wake(&mut self, trader: &mut Trader);

    /// Is called with each report from the exchange. The trader's orders and positions already reflect it.
    fn handle_report(&mut self, report: &Report, trader: &mut Trader) {
        let _ = (report, trader);
    }

    /// Is called when the best prices or the condition of the quote change in one of the trader's markets, if
    /// the agent has called [`Trader::subscribe`]. `market` is an index into [`Trader::markets`].
    fn handle_quote(&mut self, market: usize, trader: &mut Trader) {
        let _ = (market, trader);
    }

    /// Gives the algorithm that runs inside the exchange for an agent in the DMM's role. It is asked for once,
    /// at the start. From 2004 to 2006 such an algorithm sees each order before the book does.
    fn algorithm(&mut self) -> Option<Algorithm> {
        None
    }
}
