"""A late handler behind two bad lines must end with the exchange's book: see market-data.sh.

It runs in a network namespace of its own, with the exchange. The handler is in a second one, at the far end
of a veth pair for each line. The book that it is held to comes from the OUCH reports, and not from the feed.
"""

import json
import random
import socket
import struct
import subprocess
import tempfile
import threading
from collections import Counter
from pathlib import Path
from typing import Any

from feed_rig import (
    BUTTONWOOD,
    CENT,
    DAY,
    IOC,
    Account,
    await_listening,
    exchange,
    finish,
    started,
    wait_for,
)
from ouch_client import address, join

FAULT_RATE = 0.05
SYMBOLS = ["IBM", "GE"]
# The history is too short to reach back to the start, so only a snapshot can bring the handler in.
CONFIG = """
rulebook = "price-time"
feed = "239.192.0.1:31001"
feed_b = "239.192.0.2:31002"
rerequest = "10.77.1.1:31004"
glimpse = "10.77.1.1:31005"
account = [{ name = "demo", password = "demo" }]
publisher = { networks = ["10.77.1.0/24"], history_messages = 4096 }
"""
LAST_BID = struct.pack(">cI8sI", b"B", 1, b"IBM     ", CENT)
FAR_SIDE = "--feed 239.192.1.1:32001 --feed-b 239.192.1.2:32001 --interface 10.77.1.2 --interface-b 10.77.2.2"
LOSE_ANSWERS = "add table ip bad; add chain ip bad in { type filter hook input priority 0; }; add rule ip bad in udp sport 31004 numgen inc mod 20 == 0 drop"


def lay_cables(far_pid: int) -> list[str]:
    """Gives the words that run a command in the far namespace."""
    far = ["nsenter", f"--net=/proc/{far_pid}/ns/net"]
    commands = [["ip", "link", "set", "lo", "up"], [*far, "nft", LOSE_ANSWERS]]
    for line in (1, 2):
        commands.append(f"ip link add line{line} type veth peer name line{line} netns {far_pid}".split())
        for end, prefix in ((1, []), (2, far)):
            commands.append([*prefix, *f"ip address add 10.77.{line}.{end}/24 dev line{line}".split()])
            commands.append([*prefix, *f"ip link set line{line} up".split()])
    for command in commands:
        subprocess.run(command, check=True)
    return far


def spoil(source: socket.socket, line: int, faults: Counter[str]) -> None:
    """Carries one line to the far namespace, badly."""
    dice, late = random.Random(line), list[tuple[int, bytes]]()
    out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(f"10.77.{line}.1"))
    source.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    source.settimeout(None)
    while True:
        packet = source.recv(2048)
        befalls = {fault for fault in ("lost", "repeated", "reordered") if dice.random() < FAULT_RATE}
        faults.update(befalls)
        copies = 0 if "lost" in befalls else 2 if "repeated" in befalls else 1
        waiting = [(dice.randint(1, 8) if "reordered" in befalls else 0, packet)] * copies + late
        late = [(wait - 1, held) for wait, held in waiting if wait > 0]
        for due in (held for wait, held in waiting if wait == 0):
            out.sendto(due, (f"239.192.1.{line}", 32001))


class Trader(Account):
    """Trades at random, and keeps its displayed orders from its reports alone."""

    def __init__(self, ready: dict[str, Any]) -> None:
        super().__init__(ready, "demo")
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.dice = random.Random(0)
        self.open: dict[bytes, tuple[tuple[str, bytes, int], int]] = {}

    def follow(self, report: bytes) -> None:
        kind, token = report[:1], report[9:23]
        assert kind != b"J", report
        if kind == b"U":
            del self.open[report[65:79]]
        if kind in b"AU" and report[48:49] != b"N" and report[64:65] == b"L":
            side, shares, stock, price = struct.unpack_from(">cI8sI", report, 23)
            self.open[token] = (stock.decode().strip(), side, price), shares
        elif kind in b"EC" and token in self.open:
            level, shares = self.open.pop(token)
            if left := shares - int.from_bytes(report[23:27]):
                self.open[token] = level, left

    def follow_until(self, token: bytes) -> None:
        while True:
            packet = self.receive()
            if packet[:1] == b"S":
                self.follow(packet[1:])
                if packet[1:2] == b"A" and packet[10:24] == token:
                    return

    def trade(self, rounds: int) -> None:
        for _ in range(rounds):
            choice, shares = self.dice.random(), self.dice.randint(1, 900)
            if self.open and choice < 0.5:
                token = self.dice.choice(list(self.open))
                if choice < 0.4:
                    self.cancel(token, 0 if choice < 0.3 else shares)
                else:
                    self.replace(token, shares + 900, self.open[token][0][2] // CENT + self.dice.randint(-2, 2))
            side, sign = self.dice.choice([(b"B", -1), (b"S", 1)])
            cents = 2000 + sign * self.dice.randint(-4, 25)
            display, life = self.dice.choice([(b"Y", DAY)] * 8 + [(b"N", DAY), (b"Y", IOC)])
            self.follow_until(self.order(side, shares, self.dice.choice(SYMBOLS), cents, display, life))

    def book(self) -> dict[tuple[str, bytes, int], tuple[int, int]]:
        # A bid that cannot trade: once it is accepted, every earlier report has come.
        self.follow_until(self.order(b"B", 1, "IBM", 1))
        levels: dict[tuple[str, bytes, int], tuple[int, int]] = {}
        for level, shares in self.open.values():
            total, orders = levels.get(level, (0, 0))
            levels[level] = total + shares, orders + 1
        return levels


def main(far: list[str], folder: Path) -> None:
    config, recording = folder / "exchange.toml", folder / "heard.itch"
    config.write_text(CONFIG)
    faults: list[Counter[str]] = [Counter(), Counter()]
    with exchange("--config", str(config), "--symbols", ",".join(SYMBOLS)) as (_, ready):
        trader = Trader(ready)
        trader.trade(4000)
        for line, key in ((1, "feed"), (2, "feed_b")):
            source = join(address(ready[key]), "127.0.0.1")
            threading.Thread(target=spoil, args=(source, line, faults[line - 1]), daemon=True).start()
        repair = ["--rerequest", ready["rerequest"], "--glimpse", ready["glimpse"]]
        with started(*far, BUTTONWOOD, "feed", "record", str(recording), *FAR_SIDE.split(), *repair) as handler:
            await_listening(handler)
            trader.trade(6000)
            expected = trader.book()
            wait_for("the last bid", lambda: recording.read_bytes().endswith(LAST_BID))
            handler.terminate()
            _, log = finish(handler)
    with started(BUTTONWOOD, "feed", "--book", "--json", str(recording)) as reader:
        output, complaints = finish(reader)
    assert "WARN" not in complaints, complaints

    rebuilt = {
        (book["stock"], side, round(float(level["price"]) * 10_000)): (level["shares"], level["orders"])
        for book in map(json.loads, output.splitlines())
        for side, levels in ((b"B", book["bids"]), (b"S", book["asks"]))
        for level in levels
    }
    counters = {name: int(value) for name, _, value in (word.partition("=") for word in log.split()) if value.isdigit()}
    assert len(expected) > 50 and rebuilt == expected, set(rebuilt.items()) ^ set(expected.items())
    assert all(len(line) == 3 and min(line.values()) > 100 for line in faults), faults
    assert min(counters[name] for name in ("duplicates", "gaps", "requests", "snapshots")) > 0, counters
    print(f"market data: {len(expected)} levels agree after {dict(sum(faults, Counter()))}; the handler saw {counters}")


if __name__ == "__main__":
    with started("unshare", "--net", "sh", "-c", "echo; exec cat") as holder, tempfile.TemporaryDirectory() as scratch:
        assert holder.stdout and holder.stdout.readline()
        main(lay_cables(holder.pid), Path(scratch))
