"""Times the Python package beside bourse and hftbacktest, in one run.

    pip install ./python bourse hftbacktest
    python python/benchmarks/speed.py RECORDED_FILE

The two sides take turns, and each figure is the best of the rounds, in CPU time.
"""

import argparse
import random
import time
from collections.abc import Callable
from typing import Any

import bourse
import buttonwood as bw
import hftbacktest as hft
import numba
import numpy as np

ROUNDS = 7
ORDERS = 200_000
#: Each order is cancelled, if it is still there, when this many more have been sent.
LIFETIME = 1_000

Run = Callable[[], object]


def compare(title: str, messages: int, peer: str, prepare: list[Callable[[], Run]]) -> None:
    """`prepare` has a function for us and one for the peer. Each gives a run, and only that is timed."""
    best = [float("inf")] * 2
    for _ in range(ROUNDS):
        for side, make in enumerate(prepare):
            run = make()
            start = time.process_time()
            run()
            best[side] = min(best[side], time.process_time() - start)
    ours, theirs = (messages / seconds / 1e6 for seconds in best)
    print(f"{title}: buttonwood {ours:.2f}, {peer} {theirs:.2f} million a second: {ours / theirs:.2f} times")


def orders_one_at_a_time() -> None:
    choose = random.Random(1)
    flow = []
    for _ in range(ORDERS):
        is_buy = choose.random() < 0.5
        cents = 2000 + (-1 if is_buy else 1) * choose.randint(-2, 20)
        flow.append((is_buy, 100 * choose.randint(1, 9), cents, cents / 100))

    def ours() -> Run:
        engine = bw.Engine("price-time")

        def run() -> None:
            for number, (is_buy, qty, _, dollars) in enumerate(flow):
                order = engine.buy(qty, dollars) if is_buy else engine.sell(qty, dollars)
                if number >= LIFETIME:
                    engine.cancel(order - LIFETIME)

        return run

    def theirs() -> Run:
        book = bourse.core.OrderBook(0, 1)

        def run() -> None:
            for number, (is_buy, qty, cents, _) in enumerate(flow):
                # It queues orders by their time, so each needs a new one.
                book.set_time(number)
                order = book.place_order(is_buy, qty, 0, cents)
                if number >= LIFETIME:
                    book.cancel_order(order - LIFETIME)

        return run

    compare("Orders and cancels from a Python loop", 2 * ORDERS - LIFETIME, "bourse", [ours, theirs])


def market_by_order(flow: bw.Table) -> Any:
    """The same messages in hftbacktest's form, where an execution is a fill and then a change of the order."""
    live: dict[int, tuple[int, float, int]] = {}
    rows = []

    def add_row(kind: int, now: int, order: int, qty: int) -> None:
        side, price, _ = live[order]
        rows.append((kind | side | hft.EXCH_EVENT | hft.LOCAL_EVENT, now, now + 1_000_000, price, qty, order, 0, 0))

    def shrink(now: int, order: int, qty: int | None) -> None:
        side, price, before = live[order]
        left = 0 if qty is None else before - qty
        add_row(hft.MODIFY_ORDER_EVENT if left > 0 else hft.CANCEL_ORDER_EVENT, now, order, left)
        live[order] = (side, price, left)

    for row in flow.to_pylist():
        message, now, order = row["message"], row["time"], row["order"]
        if message == "execute":
            add_row(hft.FILL_EVENT, now, order, row["qty"])
        if message in ("execute", "reduce", "cancel", "replace"):
            shrink(now, order, row["qty"] if message in ("execute", "reduce") else None)
        if message in ("add", "replace"):
            order = row["new_order"] or order
            live[order] = (hft.BUY_EVENT if row["side"] == "buy" else hft.SELL_EVENT, row["price"], row["qty"])
            add_row(hft.ADD_ORDER_EVENT, now, order, row["qty"])
    return np.array(rows, dtype=hft.event_dtype)


def peer_strategy(test: Any) -> None:
    """Keeps 100 shares at the best bid. It is compiled by numba, as hftbacktest's users do."""
    order = 0
    price = 0.0
    while test.elapse(100_000_000) == 0:
        bid = test.depth(0).best_bid
        if bid > 0 and bid != price:
            test.clear_inactive_orders(0)
            test.cancel(0, order, False)
            order += 1
            price = bid
            test.submit_buy_order(0, order, bid, 100, 0, 0, False)


def backtest(path: str) -> None:
    flow = bw.read_flow(path)
    recording = bw.Recording(path)
    data = market_by_order(flow)
    compiled = numba.njit(peer_strategy)

    def ours() -> Run:
        test = bw.Backtest(recording, "price-time", latency="1ms")

        def run() -> None:
            order = 0
            price = 0.0
            while test.elapse("100ms"):
                bid = test.bid
                if bid and bid != price:
                    test.cancel(order)
                    order = test.buy(100, bid)
                    price = bid

        return run

    def theirs() -> Run:
        asset = hft.BacktestAsset().data([data]).linear_asset(1.0).constant_order_latency(1_000_000, 1_000_000)
        asset = asset.l3_fifo_queue_model().no_partial_fill_exchange().tick_size(0.01).lot_size(1)
        test = hft.HashMapMarketDepthBacktest([asset])
        return lambda: compiled(test)

    compare("Messages in a backtest that wakes every 100 ms", len(flow), "hftbacktest", [ours, theirs])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="recorded flow in one symbol")
    file = parser.parse_args().file
    orders_one_at_a_time()
    backtest(file)
