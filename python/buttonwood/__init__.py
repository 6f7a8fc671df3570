"""Buttonwood's matching engine, scenarios, backtests and simulated markets.

>>> import buttonwood as bw
>>> engine = bw.Engine("price-time")
>>> order = engine.buy(300, 20.05)
>>> _ = engine.sell(100)
>>> engine.open_shares(order)
200
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta

from ._native import (
    RULEBOOKS,
    Backtest,
    Engine,
    OpenOrder,
    Outcome,
    Recording,
    Rejected,
    Report,
    Scenario,
    Simulation,
    Table,
    Trader,
    __version__,
    read_flow,
    read_journal,
)
from .agents import (
    Agent,
    Dmm,
    FloorBroker,
    Institution,
    MarketMaker,
    MomentumTrader,
    NoiseTrader,
    ReadyMade,
    ValueTrader,
)

__all__ = [
    "RULEBOOKS",
    "Agent",
    "Backtest",
    "Dmm",
    "Engine",
    "FloorBroker",
    "Institution",
    "MarketMaker",
    "MomentumTrader",
    "NoiseTrader",
    "OpenOrder",
    "Outcome",
    "ReadyMade",
    "Recording",
    "Rejected",
    "Report",
    "Scenario",
    "Simulation",
    "Table",
    "Trader",
    "ValueTrader",
    "__version__",
    "read_flow",
    "read_journal",
    "simulate",
]


def simulate(
    agents: Sequence[Agent | ReadyMade] = (),
    rulebook: str | Sequence[str] = "parity-2015",
    *,
    seed: int = 1,
    duration: str | timedelta = "30m",
    market: str = "default",
    settings: Mapping[str, object] | None = None,
    symbols: Sequence[str] | None = None,
    tape: bool = True,
    overrides: Mapping[str, object] | None = None,
    progress: bool | Callable[[float | None], object] | None = None,
) -> Outcome:
    """Runs `agents` in a market of ready-made agents, and returns the results.

    `market` is `default`, `one-tick`, `rmsc04` or `empty`, and `settings` change it, as in
    `{"noise": 50}`. Several rulebooks make several venues. The same arguments give the same
    results. An exception in an agent ends the run and is raised here.
    """
    simulation = Simulation(
        agents, rulebook, seed=seed, market=market, settings=settings, symbols=symbols, tape=tape, overrides=overrides
    )
    simulation.elapse(duration, progress=progress)
    return simulation.finish()
