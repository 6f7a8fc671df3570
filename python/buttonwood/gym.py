"""A Gymnasium environment in which an agent quotes one symbol. Importing this registers it.

>>> import gymnasium, buttonwood.gym
>>> env = gymnasium.make("buttonwood/Quoting-v0", rulebook="parity-2015", role="broker")
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, TypeAlias

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ._native import Backtest, Recording, Simulation, Trader
from .agents import Agent

#: What an action can choose for each side.
NO_ORDER, BEHIND, JOIN, IMPROVE, TAKE = range(5)

_CENT = 0.01
#: Spreads and price changes are observed up to this many cents.
_MAX_CENTS = 100.0

Observation: TypeAlias = NDArray[np.float32]
Action: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class _View:
    """What the trader knew at the end of a step."""

    bid: float | None
    offer: float | None
    imbalance: float
    position: int
    profit: float
    is_at_bid: bool
    is_at_offer: bool

    @staticmethod
    def of(trader: Trader) -> "_View":
        resting = {(order.side, order.price) for order in trader.orders if not order.is_cancelling}
        return _View(
            bid=trader.bid,
            offer=trader.offer,
            imbalance=(trader.bid_size - trader.offer_size) / max(trader.bid_size + trader.offer_size, 1),
            position=trader.position,
            profit=trader.profit,
            is_at_bid=("buy", trader.bid) in resting,
            is_at_offer=("sell", trader.offer) in resting,
        )


class _SimulatedMarket(Agent):
    """Steps a simulation from outside. A simulation lends its trader only during a wake-up, so
    this agent wakes twice a step: just after its start to act, and at its end to look."""

    def __init__(self, step: timedelta) -> None:
        self.step = step
        self.simulation: Simulation | None = None
        self.act: Callable[[Trader], None] | None = None
        self.view: _View | None = None

    def wake(self, trader: Trader) -> None:
        instant = timedelta(microseconds=1)
        if self.act is None:
            self.view = _View.of(trader)
            trader.wake_after(instant)
        else:
            self.act(trader)
            self.act = None
            trader.wake_after(self.step - instant)

    def advance(self, act: Callable[[Trader], None]) -> tuple[_View, bool]:
        assert self.simulation is not None
        self.act = act
        self.simulation.elapse(self.step, progress=False)
        assert self.view is not None
        return self.view, True


class _RecordedMarket:
    def __init__(self, test: Backtest, step: timedelta) -> None:
        self.test = test
        self.step = step

    def advance(self, act: Callable[[Trader], None]) -> tuple[_View, bool]:
        act(self.test)
        goes_on = self.test.elapse(self.step, progress=False)
        return _View.of(self.test), goes_on


class QuotingEnv(gymnasium.Env[Observation, Action]):  # type: ignore[misc, unused-ignore]
    """The agent keeps up to one bid and one offer in a simulated market, or in the recorded `file`.

    An action is a pair, for the bid and the offer, of `NO_ORDER`, `BEHIND`, `JOIN`, `IMPROVE` or
    `TAKE`. An order that is already at the chosen price keeps its place in the queue.

    An observation is the spread and the midpoint's last move in cents, the imbalance of the quoted
    sizes, the position over `max_position`, whether the agent is at the bid and at the offer, and
    the share of the episode that is left.

    The reward is the change in profit in dollars, less `inventory_penalty` times the square of the
    position over `max_position`. An episode is truncated after `steps` steps or at the end of the
    file. It begins after `warm_up_steps` steps, and in a file after up to `max_skipped_steps` more.
    """

    def __init__(
        self,
        file: str | PathLike[str] | None = None,
        rulebook: str = "parity-2015",
        *,
        role: str = "customer",
        latency: str = "1ms",
        maker_fee: float = 0.0,
        taker_fee: float = 0.0,
        step: timedelta = timedelta(seconds=1),
        steps: int = 300,
        warm_up_steps: int = 30,
        max_skipped_steps: int = 0,
        size: int = 100,
        max_position: int = 1000,
        inventory_penalty: float = 0.0,
    ) -> None:
        if step < timedelta(milliseconds=1):
            raise ValueError("step must be at least a millisecond")
        if min(steps, warm_up_steps, size, max_position) < 1 or max_skipped_steps < 0:
            raise ValueError("steps, warm_up_steps, size and max_position must be positive")
        self._recording = None if file is None else Recording(file)
        self._rulebook = rulebook
        self._terms: dict[str, Any] = {"role": role, "latency": latency, "maker_fee": maker_fee, "taker_fee": taker_fee}
        self._step = step
        self._steps = steps
        self._warm_up_steps = warm_up_steps
        self._max_skipped_steps = max_skipped_steps
        self._size = size
        self._max_position = max_position
        self._inventory_penalty = inventory_penalty
        self._episode: tuple[_SimulatedMarket | _RecordedMarket, _View] | None = None
        self._steps_left = 0
        self.action_space = gymnasium.spaces.MultiDiscrete([TAKE + 1, TAKE + 1])
        self.observation_space = gymnasium.spaces.Box(
            low=np.array([0, -_MAX_CENTS, -1, -1, 0, 0, 0], dtype=np.float32),
            high=np.array([_MAX_CENTS, _MAX_CENTS, 1, 1, 1, 1, 1], dtype=np.float32),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        market = self._new_market(int(self.np_random.integers(2**63)))
        skipped = 0 if self._recording is None else int(self.np_random.integers(self._max_skipped_steps + 1))
        for _ in range(self._warm_up_steps + skipped):
            view, goes_on = market.advance(lambda trader: None)
            if not goes_on:
                raise ValueError("the file ends during the warm-up: lower warm_up_steps or max_skipped_steps")
        self._episode = (market, view)
        self._steps_left = self._steps
        return self._observe(view, view), {"position": 0, "profit": 0.0}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        if not self.action_space.contains(np.asarray(action)):
            raise ValueError(f"an action is two whole numbers from 0 to {TAKE}, not {action!r}")
        market, before = self._episode

        def act(trader: Trader) -> None:
            self._quote(trader, "buy", int(action[0]))
            self._quote(trader, "sell", int(action[1]))

        view, goes_on = market.advance(act)
        self._episode = (market, view)
        self._steps_left = max(self._steps_left - 1, 0)
        reward = view.profit - before.profit - self._inventory_penalty * (view.position / self._max_position) ** 2
        is_truncated = self._steps_left == 0 or not goes_on
        info = {"position": view.position, "profit": view.profit}
        return self._observe(before, view), reward, False, is_truncated, info

    def _new_market(self, seed: int) -> _SimulatedMarket | _RecordedMarket:
        if self._recording is not None:
            return _RecordedMarket(Backtest(self._recording, self._rulebook, seed=seed, **self._terms), self._step)
        market = _SimulatedMarket(self._step)
        vars(market).update(self._terms)
        market.simulation = Simulation([market], self._rulebook, seed=seed, tape=False)
        market.simulation.elapse(timedelta(0))
        return market

    def _quote(self, trader: Trader, side: Literal["buy", "sell"], choice: int) -> None:
        sign = 1 if side == "buy" else -1
        own, other = (trader.bid, trader.offer)[::sign]
        price = None
        if sign * trader.position + self._size <= self._max_position:
            if choice == TAKE:
                price = other
            elif choice != NO_ORDER and own is not None:
                price = round(own + sign * (choice - JOIN) * _CENT, 2)
                # A bid that would reach the offer joins the bid.
                price = own if other is not None and sign * (other - price) <= 0 else price
        orders = [order for order in trader.orders if order.side == side and not order.is_cancelling]
        for order in orders:
            if order.price != price:
                trader.cancel(order.id)
        if price is not None and price > 0 and all(order.price != price for order in orders):
            send = trader.buy if side == "buy" else trader.sell
            send(self._size, price, ioc=choice == TAKE)

    def _observe(self, before: _View, view: _View) -> Observation:
        spread = _MAX_CENTS
        move = 0.0
        if view.bid is not None and view.offer is not None:
            spread = (view.offer - view.bid) / _CENT
            if before.bid is not None and before.offer is not None:
                move = (view.bid + view.offer - before.bid - before.offer) / 2 / _CENT
        values = [
            min(max(spread, 0.0), _MAX_CENTS),
            min(max(move, -_MAX_CENTS), _MAX_CENTS),
            view.imbalance,
            min(max(view.position / self._max_position, -1.0), 1.0),
            float(view.is_at_bid),
            float(view.is_at_offer),
            self._steps_left / self._steps,
        ]
        return np.array(values, dtype=np.float32)


gymnasium.register(id="buttonwood/Quoting-v0", entry_point="buttonwood.gym:QuotingEnv")
