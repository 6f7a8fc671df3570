# %% [markdown]
# # What does parity do to a market maker's fills?
#
# One simple strategy quotes at the best bid and offer of a deep one-tick stock. It runs as a
# customer under price-time, and then as a customer and as a floor broker under the 2015 parity rules.
#
#     python python/examples/market_maker.py [--file RECORDED] [--plot market_maker.png]
#
# With `--file` it trades in recorded flow, and otherwise in a simulated market. Editors such as
# VS Code and JupyterLab (with Jupytext) open this file as a notebook. It needs matplotlib and polars.

# %%
import argparse

import buttonwood as bw
import matplotlib.pyplot as plt
import polars as pl

parser = argparse.ArgumentParser()
parser.add_argument("--file", help="recorded flow, in any format that `buttonwood replay` reads")
parser.add_argument("--duration", default="1h", help="the length of the simulation")
parser.add_argument("--plot", default="market_maker.png", help="where to save the plots")
# A notebook's kernel has arguments of its own.
arguments, _ = parser.parse_known_args()

# %% [markdown]
# ## The strategy
#
# It keeps 100 shares at the best price on each side, and stops adding to a position of 1,000.
# An order that is still at the best price is left alone, so that it keeps its place in the queue.


# %%
class Joiner(bw.Agent):
    latency = "1ms"
    maker_fee = -0.002
    taker_fee = 0.003

    def __init__(self, role: str) -> None:
        self.role = role
        self.history: list[dict[str, float]] = []

    def wake(self, trader: bw.Trader) -> None:
        wanted = {
            "buy": trader.bid if trader.position < 1000 else None,
            "sell": trader.offer if trader.position > -1000 else None,
        }
        for order in trader.orders:
            if order.is_cancelling:
                continue
            if order.price == wanted[order.side]:
                wanted[order.side] = None
            else:
                trader.cancel(order.id)
        if wanted["buy"] is not None:
            trader.buy(100, wanted["buy"], post_only=True)
        if wanted["sell"] is not None:
            trader.sell(100, wanted["sell"], post_only=True)
        self.history.append({"hour": trader.time / 3.6e12, "position": trader.position, "profit": trader.profit})
        trader.wake_after("500ms")


# %% [markdown]
# ## Three runs
#
# The same agent runs in a simulation and in a backtest. Both give an Arrow table of fills.


# %%
def run(rulebook: str, role: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    agent = Joiner(role)
    if arguments.file:
        test = bw.Backtest(
            arguments.file, rulebook, role=role, latency="1ms", maker_fee=agent.maker_fee, taker_fee=agent.taker_fee
        )
        test.run(agent)
        fills = test.fills()
    else:
        fills = bw.simulate([agent], rulebook, seed=1, market="one-tick", duration=arguments.duration).fills
    return pl.DataFrame(fills), pl.DataFrame(agent.history)


runs = {
    f"{rulebook}, {role}": run(rulebook, role)
    for rulebook, role in [("price-time", "customer"), ("parity-2015", "customer"), ("parity-2015", "broker")]
}
for name, (fills, history) in runs.items():
    print(f"{name:22} {fills['qty'].sum():>8} shares filled, profit ${history['profit'][-1]:>9.2f}")

# %% [markdown]
# ## Fills, position and profit
#
# A broker has a turn of its own on the parity wheel, where a customer waits in the book's queue.
# This is one seed or one file, so run several before you draw a conclusion about profit.

# %%
figure, (filled, position, profit) = plt.subplots(3, sharex=True, figsize=(9, 8), layout="constrained")
for name, (fills, history) in runs.items():
    filled.step(fills["time"].dt.total_nanoseconds() / 3.6e12, fills["qty"].cum_sum(), where="post", label=name)
    position.plot(history["hour"], history["position"], linewidth=0.8)
    profit.plot(history["hour"], history["profit"], linewidth=0.8)
filled.set_ylabel("Shares filled")
filled.legend()
position.set_ylabel("Position")
profit.set_ylabel("Profit after fees ($)")
profit.set_xlabel("Hour of the day")
figure.savefig(arguments.plot)
print(f"The plots are in {arguments.plot}")
