//! Backtests and simulations, through the library's public interface.

mod backtest;
mod simulation;
