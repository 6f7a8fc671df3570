"""The base class for agents written in Python, and the settings of the ready-made ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar

from ._native import Report, Trader

Span = str | timedelta


class Agent:
    """A strategy for `simulate` or `Backtest.run`. Define `wake`, and any of the other methods.

    The attributes place the agent in a simulation. A backtest has settings of its own.
    """

    #: The group under which its results are added up. The default is the name of its class.
    name: str | None = None
    #: `customer`, `broker` or `dmm`.
    role: str = "customer"
    #: How long its orders take, such as `1ms`, `1ms..3ms`, `lognormal:1ms:0.5` or `file:PATH`.
    latency: Span | None = None
    #: How long its reports and quotes take, if that differs.
    data_latency: Span | None = None
    #: Dollars a share. A rebate is negative.
    maker_fee: float = 0.0
    taker_fee: float = 0.0
    #: Pairs of symbol and venue. The default is the first symbol at venue 0.
    markets: Sequence[tuple[str, int]] | None = None

    def wake(self, trader: Trader) -> None:
        """Is called at the start, and then at each time set with `trader.wake_after`."""

    def handle_report(self, report: Report, trader: Trader) -> None:
        """Is called with each report. The trader's orders and position already reflect it."""

    def handle_quote(self, market: int, trader: Trader) -> None:
        """Is called after `trader.subscribe()` when the quote of `trader.markets[market]` moves."""


@dataclass(kw_only=True)
class ReadyMade:
    """The settings of `count` agents that run in Rust.

    These attributes are those of `Agent`. A subclass's parameter that is `None` keeps the
    default that `docs/guides/simulate.md` gives.
    """

    _ready_made: ClassVar[str]
    count: int = 1
    name: str | None = None
    role: str = "customer"
    latency: Span | None = "1ms"
    data_latency: Span | None = None
    maker_fee: float = 0.0
    taker_fee: float = 0.0
    markets: Sequence[tuple[str, int]] | None = None


@dataclass(kw_only=True)
class NoiseTrader(ReadyMade):
    """Buys and sells at random."""

    _ready_made = "noise"
    interval: Span | None = None
    size: int | None = None
    take_chance: float | None = None
    distance_cents: float | None = None


@dataclass(kw_only=True)
class ValueTrader(ReadyMade):
    """Trades towards a noisy view of the true value."""

    _ready_made = "value"
    interval: Span | None = None
    size: int | None = None
    error_cents: float | None = None
    margin_cents: float | None = None
    max_position: int | None = None


@dataclass(kw_only=True)
class MomentumTrader(ReadyMade):
    """Follows the recent trend."""

    _ready_made = "momentum"
    interval: Span | None = None
    size: int | None = None
    threshold_cents: float | None = None
    max_position: int | None = None


@dataclass(kw_only=True)
class MarketMaker(ReadyMade):
    """Quotes both sides, and leans against its position."""

    _ready_made = "maker"
    size: int | None = None
    levels: int | None = None
    margin_cents: float | None = None
    lean_cents: float | None = None
    max_position: int | None = None
    reaction: Span | None = None


@dataclass(kw_only=True)
class Institution(ReadyMade):
    """Works large orders in small pieces."""

    _ready_made = "institution"
    parent_size: int | None = None
    child_size: int | None = None
    interval: Span | None = None
    take_chance: float | None = None
    pause: Span | None = None


@dataclass(kw_only=True)
class FloorBroker(ReadyMade):
    """Works large orders on parity, with reserve and discretion where the rulebook has them."""

    _ready_made = "broker"
    role: str = "broker"
    parent_size: int | None = None
    display: int | None = None
    discretion: float | None = None
    interval: Span | None = None
    pause: Span | None = None


@dataclass(kw_only=True)
class Dmm(MarketMaker):
    """A market maker with the powers of the specialist or DMM."""

    _ready_made = "dmm"
    role: str = "dmm"
    handling: Span | None = None
    commitment: int | None = None
