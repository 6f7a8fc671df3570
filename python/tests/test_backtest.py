from pathlib import Path

import buttonwood as bw
import pytest


def test_an_order_waits_its_turn_and_fills(small: Path) -> None:
    test = bw.Backtest(small, rulebook="price-time", latency="1ms", maker_fee=-0.002)
    assert test.bid is None
    test.elapse("1s")
    assert test.bid is not None
    order = test.buy(100, test.bid)
    assert test.queue_ahead(order) is None
    test.elapse("100ms")
    assert (test.queue_ahead(order), test.depth("buy")) == (300, [(400, 20.0)])
    assert not test.elapse("1h")
    assert [report.kind for report in test.reports()] == ["filled"]
    assert (test.fills()["time"], test.fills()["qty"], test.position) == ([34205 * 10**9], [100], 100)
    assert test.profit == pytest.approx(0.2)


def test_a_cancel_that_comes_too_late_is_a_report(small: Path) -> None:
    test = bw.Backtest(small, "price-time", order_latency="1ms")
    test.elapse("1s")
    order = test.buy(100, test.offer)
    test.cancel(order)
    test.elapse("1s")
    assert [report.kind for report in test.reports()] == ["accepted", "filled", "refused"]


def test_a_broker_on_parity_fills_before_the_queue_ahead(small: Path) -> None:
    test = bw.Backtest(bw.Recording(small), "parity-2015", role="broker")
    test.elapse("1s")
    test.buy(100, 20)
    while test.wait("1m") and not test.position:
        pass
    assert test.time == 34203 * 10**9


def test_an_agent_gives_the_same_fills_as_a_loop(busy: Path) -> None:
    def join(trader: bw.Trader) -> None:
        if trader.bid and not trader.orders:
            trader.buy(100, trader.bid)

    class Joiner(bw.Agent):
        def wake(self, trader: bw.Trader) -> None:
            join(trader)
            trader.wake_after("100ms")

    looped, driven = (bw.Backtest(busy, latency="1ms") for _ in range(2))
    while looped.elapse("100ms"):
        join(looped)
    driven.run(Joiner())
    assert len(looped.fills()) > 10 and looped.fills() == driven.fills()


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"latency": "soon"}, "soon"), ({"role": "king"}, "'king' is not a role"), ({"symbols": ["GE"] * 2}, "twice")],
)
def test_bad_settings_name_their_cause(small: Path, options: dict[str, object], cause: str) -> None:
    with pytest.raises(ValueError, match=cause):
        bw.Backtest(small, **options).elapse("1h")  # type: ignore[arg-type]
