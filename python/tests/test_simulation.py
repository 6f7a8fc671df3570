import signal
import threading
import time
from pathlib import Path

import buttonwood as bw
import gymnasium
import numpy as np
import pytest
from buttonwood.gym import NO_ORDER, TAKE
from gymnasium.utils.env_checker import check_env


class Buyer(bw.Agent):
    latency = "1ms"

    def __init__(self) -> None:
        self.kinds: list[str] = []

    def wake(self, trader: bw.Trader) -> None:
        self.trader = trader
        if trader.offer and trader.position < 300:
            trader.buy(100, trader.offer, ioc=True)
        trader.wake_after("1s")

    def handle_report(self, report: bw.Report, trader: bw.Trader) -> None:
        self.kinds.append(report.kind)


def test_the_same_seed_gives_the_same_results() -> None:
    agent = Buyer()
    one, same, other = (
        bw.simulate(agents=[buyer], rulebook="hybrid-2006", seed=seed, duration="1m")
        for buyer, seed in [(agent, 1), (Buyer(), 1), (Buyer(), 2)]
    )
    assert one.trades == same.trades and one.fills == same.fills and one.trades != other.trades
    assert sum(one.fills["qty"]) >= 300 and "filled" in agent.kinds
    assert one.agents["group"][0] == "Buyer" and len(one.quality) > 0
    with pytest.raises(RuntimeError, match="only during the call"):
        agent.trader.buy(100)


def test_a_market_can_be_built_from_ready_made_agents() -> None:
    agents = [bw.Dmm(size=700), bw.NoiseTrader(count=20, interval="1s"), bw.FloorBroker(count=2)]
    others = [bw.ValueTrader(), bw.MomentumTrader(), bw.MarketMaker(), bw.Institution()]
    outcome = bw.simulate(agents + others, ["parity-2015", "price-time"], market="empty", duration="1m")
    assert outcome.agents["agents"] == [1, 20, 2, 1, 1, 1, 1] and len(outcome.trades) > 0
    with pytest.raises(ValueError, match="take_chance"):
        bw.simulate([bw.NoiseTrader(take_chance=2)])


def test_an_agents_exception_ends_the_run() -> None:
    class Faulty(bw.Agent):
        def wake(self, trader: bw.Trader) -> None:
            raise ZeroDivisionError("in the strategy")

    with pytest.raises(ZeroDivisionError, match="in the strategy"):
        bw.simulate([Faulty()])
    with pytest.raises(TypeError, match="needs a method wake"):
        bw.simulate([bw.Agent()])


def test_a_long_run_releases_the_gil_and_stops_at_ctrl_c() -> None:
    simulation = bw.Simulation(settings={"noise": 20_000}, tape=False)

    def interrupt() -> None:
        time.sleep(0.2)
        signal.raise_signal(signal.SIGINT)

    # The other thread can raise the signal during the run only if the GIL is free.
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.elapse("14h", progress=False)
    assert simulation.time < 23 * 3600 * 10**9


def test_progress_goes_to_standard_error(capsys: pytest.CaptureFixture[str]) -> None:
    bw.simulate(duration="1s", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_recorded", [False, True])
def test_the_environment_passes_its_check_and_trades(is_recorded: bool, busy: Path) -> None:
    env = gymnasium.make("buttonwood/Quoting-v0", file=busy if is_recorded else None, steps=20, max_position=300)
    check_env(env.unwrapped)
    env.reset(seed=1)
    steps = [env.step(np.array([TAKE, NO_ORDER])) for _ in range(20)]
    assert [step[3] for step in steps] == [False] * 19 + [True]
    assert 200 < steps[-1][4]["position"] <= 300
    assert sum(float(step[1]) for step in steps) == pytest.approx(steps[-1][4]["profit"])
