from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal

import buttonwood as bw
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest


def bought(engine: bw.Engine) -> list[tuple[int, int]]:
    return [(row["order"], row["qty"]) for row in engine.fills().to_pylist() if row["side"] == "buy"]


@pytest.mark.parametrize(("rulebook", "shares"), [("price-time", [500]), ("parity-2015", [300, 200])])
def test_the_rulebook_decides_who_gets_the_shares(rulebook: str, shares: list[int]) -> None:
    engine = bw.Engine(rulebook)
    orders = [engine.buy(1000, 20.05), engine.buy(600, "20.05", by="broker:A")]
    engine.sell(500)
    assert bought(engine) == list(zip(orders, shares))
    assert (engine.bid, engine.offer, engine.depth("buy")) == (20.05, None, [(1100, 20.05)])


def test_an_override_changes_the_rulebook() -> None:
    engine = bw.Engine("parity-2015", overrides={"priority_percent": 100})
    first = engine.buy(1000, 20.05)
    engine.buy(600, Decimal("20.05"), by="broker:A")
    engine.sell(500)
    assert bought(engine) == [(first, 500)]


def test_orders_of_any_symbol_can_be_changed() -> None:
    engine = bw.Engine("price-time", record="events")
    engine.symbol("IBM")
    first, second = engine.buy(100, 20.05 + 0.01), engine.buy(200, 20.06)
    engine.symbol("GE")
    assert (engine.bid, engine.queue_ahead(second)) == (None, 100)
    assert engine.replace(second, 50) and engine.open_shares(second) == 50
    assert engine.cancel(first) and not engine.cancel(first)
    events = engine.events(["rejected", "cancelled"], clear=True)
    assert (events["event"], events["symbol"], len(engine.events())) == (["cancelled"], ["IBM"], 0)


def test_timers_fire_at_their_own_time() -> None:
    engine = bw.Engine("hybrid-2005")
    engine.buy(500, 20.45)
    engine.sell(500, 20.50)
    engine.buy(100, 20.50, auction=True)
    start = engine.time
    engine.elapse(timedelta(minutes=1))
    assert set(engine.fills()["time"]) == {start + 15 * 10**9}


def test_an_opening_names_the_dealer_as_minus_one() -> None:
    engine = bw.Engine("parity-2015")
    engine.symbol("IBM", close=20, preopen=True)
    order = engine.buy(100, on_open=True)
    engine.apply({"open": {"price": "20.00"}})
    assert engine.fills()["order"] == [order, -1]


def test_tables_reach_other_libraries_without_a_copy() -> None:
    engine = bw.Engine("price-time")
    engine.buy(100, 20.05)
    engine.sell(100)
    fills = engine.fills()

    def address(column: pa.ChunkedArray) -> int:
        return int(column.chunk(0).buffers()[1].address)

    frame = fills.to_pandas()
    addresses = {
        address(pa.table(fills)["price"]),
        address(pl.DataFrame(fills).to_arrow()["price"]),
        address(pa.table(frame)["price"]),
    }
    assert len(addresses) == 1
    assert frame["time"][0] == pd.Timedelta(hours=10)
    assert fills.to_polars()["qty"].to_list() == [100, 100]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda engine: bw.Engine("nasdaq"), ValueError, "'nasdaq' is not a rulebook"),
        (lambda engine: bw.Engine(overrides={"sweep": "far"}), ValueError, "sweep, 'far' is not one of"),
        (lambda engine: engine.buy(100, 20.055), bw.Rejected, "not on a tick"),
        (lambda engine: engine.buy(0, 20.05), bw.Rejected, "the quantity is zero"),
        (lambda engine: engine.buy(-1, 20.05), ValueError, "-1 is not a whole number of shares"),
        (lambda engine: engine.buy(1.5, 20.05), TypeError, "1.5 is not a whole number of shares"),
        (lambda engine: engine.buy(100, float("nan")), ValueError, "NaN is not a price"),
        (lambda engine: engine.buy(100, 20.00001), ValueError, "at most four decimals"),
        (lambda engine: engine.buy(100, [20]), TypeError, "a price is a number"),
        (lambda engine: engine.buy(100, 20, hidden=True), ValueError, "'hidden' is not an order option"),
        (lambda engine: engine.buy(100, 20, ioc=True, gtc=True), ValueError, "both 'ioc' and 'gtc'"),
        (lambda engine: engine.buy(100, 20, account="a ioc"), ValueError, "has a space"),
        (lambda engine: engine.elapse(5), TypeError, "such as '100ms'"),
        (lambda engine: engine.elapse("20h"), ValueError, "past midnight"),
        (lambda engine: engine.depth("bid"), ValueError, "'bid' is not a side"),
        (lambda engine: engine.events(), ValueError, "record='events'"),
        (lambda engine: engine.fills()["size"], KeyError, "'size' is not a column"),
        (lambda engine: engine.apply("dance"), ValueError, "unknown variant `dance`"),
    ],
)
def test_bad_input_names_its_cause(call: Callable[[bw.Engine], object], error: type[Exception], cause: str) -> None:
    with pytest.raises(error, match=cause):
        call(bw.Engine("price-time"))
