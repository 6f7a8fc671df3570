"""QuickFIX trades against an OUCH client through a dropped connection, a crash and a restart.

Usage: check.py BUTTONWOOD INITIATOR DICTIONARIES
"""

import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from peers import Exchange, Line, QuickFix, Seller, wait_until

CONFIG = """\
symbols = ["FIX42", "FIX44", "FIX50"]
account = [
    { name = "seller", password = "seller" },
    { name = "alice", password = "secret" },
    { name = "FIX42", password = "FIX42" },
    { name = "FIX44", password = "FIX44" },
    { name = "FIX50", password = "FIX50" },
    { name = "COPY", password = "COPY", role = "drop-copy", copies = ["seller", "FIX42"] },
]
"""


def buy(trader: QuickFix, kind: str, name: str, rest: str = "") -> None:
    """Each trader buys the symbol that has its own name."""
    trader.send(f"35={kind}|11={name}|55={trader.account}|54=1{rest}")


def draw_every_answer(trader: QuickFix) -> None:
    """So that QuickFIX holds each kind of message against the dictionary."""
    is_old = trader.minor == 2
    for kind, name, rest, answer in [
        ("D", "a", "|21=1|40=2|38=500|44=19.5|111=100|1=desk", "150=0|39=0|151=500|1=desk"),
        ("G", "b", "|41=a|21=1|40=2|38=700|44=19.6", "150=5|41=a|151=700|44=19.6"),
        ("H", "b", "", "20=3|39=0" if is_old else "150=I|39=0"),
        ("F", "c", "|41=b", "150=4|39=4|41=b|151=0"),
        ("F", "d", "|41=c", "35=9|434=1|102=0|39=4"),
        ("G", "e", "|41=none|40=2|38=100|44=19", "35=9|434=2|102=1"),
        ("H", "none", "", "39=8|103=5"),
        ("D", "a", "|40=2|38=100|44=19", "150=8|103=6|39=4"),
        ("D", "f", "|40=2|38=100|44=19.001", "150=8|39=8"),
        ("D", "g", "|40=2|38=100|44=19|59=3", "150=4|14=0"),
        ("D", "h", "|40=3|38=100|99=30", "150=0|40=3|99=30"),
    ]:
        buy(trader, kind, name, rest)
        trader.expect(f"11={name}|{answer}")
    trader.send("35=D|11=i|54=1|40=1|38=100")
    trader.expect("35=3|371=55|373=1")
    trader.send(f"35=R|131=q|55={trader.account}")
    trader.expect("35=j|372=R|380=3")
    trader.send(f"35=e|324=s|55={trader.account}|263=0")
    trader.expect("35=f|324=s|326=17")
    trader.send("35=g|335=t|263=0")
    trader.expect("35=h|335=t|340=2")
    if not is_old:
        trader.send("35=q|11=all|530=7")
        trader.expect("35=r|531=7")
        trader.expect("11=h|150=4")


def suffer(outage: str, exchange: Exchange, seller: Seller, traders: list[QuickFix], copy: QuickFix) -> None:
    """Loses messages in both directions, ends the connections, and trades on before they are back."""
    sessions = [*traders, copy]
    logons = [len(session.matching("35=A")) for session in sessions]
    for session in sessions:
        session.line.lost = b""
        session.line.up.clear()
    for trader in traders:
        seller.sell(trader.account)
        buy(trader, "D", outage, "|40=2|38=100|44=19")
    wait_until("reports to be lost", lambda: all(b"\x0135=8\x01" in session.line.lost for session in sessions))
    wait_until("orders to be lost", lambda: all(b"\x0135=D\x01" in trader.line.lost for trader in traders))
    if outage != "drop":
        exchange.stop(signal.SIGKILL if outage == "crash" else signal.SIGTERM)
        exchange.start()
    for session in sessions:
        session.line.cut()
    for trader in traders:
        seller.sell(trader.account)
    for session, count in zip(sessions, logons, strict=True):
        session.line.up.set()
        session.expect("35=A", count + 1)
    for trader in traders:
        trader.expect(f"11={outage}|150=0")
        seller.sell(trader.account)
        trader.expect(f"17=B{seller.matches[trader.account][-1]}")
    copy.expect(f"17=S{seller.matches[traders[-1].account][-1]}")


def audit(seller: Seller, traders: list[QuickFix], copy: QuickFix) -> None:
    """Every report came once and in order, and QuickFIX found nothing to reject or reset."""
    for trader in traders:
        fills = [(report[17], int(report[14])) for report in trader.matching("11=standing|32=100|31=20")]
        wanted = [(f"B{match}", 100 * count) for count, match in enumerate(seller.matches[trader.account], 1)]
        assert fills == wanted, f"{trader.account} got {fills}, and OUCH says {wanted}"
        ids = Counter(report[17] for report in trader.matching("35=8") if report[17] != "0")
        assert max(ids.values()) == 1, f"an ExecID came twice: {ids}"
        for outage in "drop", "crash", "restart":
            assert len(trader.matching(f"11={outage}")) == 1, f"the order '{outage}' had several answers"
        assert len(trader.matching("35=8|43=Y")) == 6, "each outage should have two reports sent again"
    copied = [f"S{match}" for matches in seller.matches.values() for match in matches]
    copied += [f"B{match}" for match in seller.matches["FIX42"]]
    assert sorted(report[17] for report in copy.matching("35=8")) == sorted(copied), "the drop copy differs"
    for session in *traders, copy:
        complaints = [sent for sent in session.sent if sent[35] in "3j" or 141 in sent or (sent[35] == "5" and 58 in sent)]
        assert not complaints, f"QuickFIX objected: {complaints}"


def run_example(exchange: Exchange) -> None:
    command = [sys.executable, "examples/fix_client.py", exchange.ready["fix"], "alice:secret", "FIX42"]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    states = [line.split(": ")[1] for line in printed.splitlines()]
    wanted = [f"ExecType {kind}, filled 0, open {shares}" for kind, shares in ((0, 100), (5, 200), (4, 0))]
    assert states == wanted, f"the example printed {printed}"


def main(binary: str, program: str, dictionaries: str) -> None:
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        (folder / "exchange.toml").write_text(CONFIG)
        exchange = Exchange(binary, folder / "exchange.toml")
        cleanup.callback(exchange.stop, signal.SIGKILL)
        run_example(exchange)
        sessions = []
        for account, minor in ("FIX42", 2), ("FIX44", 4), ("FIX50", 0), ("COPY", 2):
            sessions.append(QuickFix(program, dictionaries, folder, Line(exchange), account, minor))
            cleanup.callback(sessions[-1].process.kill)
        *traders, copy = sessions
        try:
            copy.expect("35=A")
            for trader in traders:
                trader.expect("35=A")
                draw_every_answer(trader)
                buy(trader, "D", "standing", "|40=2|38=10000|44=20")
                trader.expect("11=standing|150=0")
            seller = Seller(exchange)
            for outage in "drop", "crash", "restart":
                suffer(outage, exchange, seller, traders, copy)
            audit(seller, traders, copy)
        except AssertionError:
            for log in sorted(folder.glob("FIX*.log")):
                print(f"--- {log.name}\n{log.read_text().replace(chr(1), '|')}", file=sys.stderr)
            raise
    print("QuickFIX 4.2, 4.4, 5.0 SP2 and drop copy: no report lost or repeated through three outages")


if __name__ == "__main__":
    main(*sys.argv[1:])
