"""Holds the feed's bytes against tshark and itchfeed: see market-data.sh."""

import json
import os
import struct
import subprocess
import tempfile
import time
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

from feed_rig import BUTTONWOOD, Account, await_listening, exchange, finish, started
from itch.parser import MessageParser

END_OF_SESSION = 0xFFFF
HEADER = ("timestamp", "stock_locate", "tracking_number")
# Each message's type and fields as itchfeed reads them. A * stands for a number that the publisher makes up.
EXPECTED = """\
S O
R IBM N _ 100 N C Z P _ _ 1 N 0 N
H IBM T _ _
S S
S Q
A 1 B 500 IBM 200000
X 1 100
U 1 2 300 200100
E 2 100 1
P 0 B 200 IBM 200500 2
B 2
H IBM H _ _
A 6 S 500 IBM 200100
I 0 500 S IBM 0 200100 200500 H L
C 2 200 3 N 200100
C 6 200 3 N 200100
Q 200 IBM 200100 * H
H IBM T _ _
D 6
S M
S E
S C"""


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def trade(ready: dict[str, Any]) -> None:
    """Causes one message of each kind."""
    trader, operator = Account(ready, "demo"), Account(ready, "admin")
    bid = trader.rest(b"B", 500, "IBM", 2000)
    trader.cancel(bid, 400)
    trader.replace(bid, 300, 2001)
    trader.rest(b"S", 100, "IBM", 2001)
    trader.rest(b"S", 200, "IBM", 2005, display=b"N")
    trader.rest(b"B", 200, "IBM", 2005)
    operator.command(b"y", b"E" + struct.pack(">Q", 2))
    operator.control("IBM", b"H")
    offer = trader.rest(b"S", 500, "IBM", 2001)
    await_imbalance(ready)
    operator.control("IBM", b"O")
    trader.cancel(offer)
    trader.await_report(b"C", offer)


def await_imbalance(ready: dict[str, Any]) -> None:
    with started(
        BUTTONWOOD, "feed", "--ready", json.dumps(ready), "--glimpse", "off", "--json", "--seconds", "30"
    ) as feed:
        assert feed.stdout
        assert any(json.loads(line).get("near") == "20.01" for line in feed.stdout), "no imbalance was published"


def dissect(capture: Path, port: str) -> list[tuple[int, int, list[bytes]]]:
    """The sequence number, count and messages of each packet to `port`, as tshark finds them."""
    fields = ["moldudp64.sequence", "moldudp64.count", "moldudp64.msgdata", "_ws.expert.message"]
    flags = ["-d", f"udp.port=={port},moldudp64", "-Y", f"udp.dstport=={port}", "-T", "fields"]
    packets = []
    for line in run("tshark", "-r", capture, *flags, *(f"-e{field}" for field in fields)).splitlines():
        sequence, count, data, complaint = line.split("\t")
        # tshark takes every bare header with a count for a request, the end of a session too.
        assert not complaint or (int(count), complaint) == (END_OF_SESSION, "Number of Requested Messages"), line
        packets.append((int(sequence), int(count), [bytes.fromhex(message) for message in data.split(",") if message]))
    return packets


def stream(capture: Path, line: str) -> list[bytes]:
    """A line's messages. It must be numbered without a gap, and have a heartbeat and an end."""
    packets = dissect(capture, line.split(":")[1])
    for (sequence, count, messages), (following, _, _) in pairwise(packets):
        assert count in (len(messages), END_OF_SESSION) and sequence + len(messages) == following, packets
    assert any(count == 0 for _, count, _ in packets) and packets[-1][1] == END_OF_SESSION, packets
    return [message for _, _, messages in packets for message in messages]


def words(message: Any) -> list[str]:
    values = (value for name, value in vars(message).items() if name not in HEADER)
    texts = [value.decode().strip() or "_" if isinstance(value, bytes) else str(value) for value in values]
    return [message.message_type.decode(), *texts]


def assert_printed_alike(printed: str, messages: list[Any]) -> None:
    """`feed --json` must find in each message what itchfeed does."""
    assert messages
    for line, message in zip(printed.splitlines(), messages, strict=True):
        ours = json.loads(line)
        assert [ours[name] for name in ("timestamp", "locate", "tracking")] == [
            getattr(message, name) for name in HEADER
        ]
        values = [str(value) or "_" for value in list(ours.values())[list(ours).index("timestamp") + 1 :]]
        assert [
            ours["type"],
            *(str(int(Decimal(value) * 10_000)) if "." in value else value for value in values),
        ] == words(message), line


def check_live(folder: Path) -> None:
    capture, recording = folder / "lines.pcap", folder / "day.itch"
    flags = [
        "--symbols",
        "IBM",
        "--feed-b",
        "239.192.0.2:0",
        "--rule",
        "hidden_orders=on",
        "--rule",
        "imbalance_interval=200ms",
    ]
    with exchange(*flags) as (server, ready):
        record = [BUTTONWOOD, "feed", "record", "--ready", json.dumps(ready), "--glimpse", "off"]
        with started(*record, str(capture)) as packets, started(*record, str(recording)) as messages:
            await_listening(packets, lines=3)
            await_listening(messages)
            trade(ready)
            time.sleep(1.1)  # For a heartbeat.
            server.terminate()
            for process in (server, packets, messages):
                finish(process)

    with recording.open("rb") as file:
        day = list(MessageParser().parse_file(file))
    # On a slow host, the halted market's imbalance is also published before anything crosses.
    steady = [message for message in day if getattr(message, "near_price", None) != 0]
    read = [" ".join("*" if len(word) == 19 else word for word in words(message)) for message in steady]
    assert read == EXPECTED.splitlines(), "\n".join(read)
    assert_printed_alike(run(BUTTONWOOD, "feed", "--json", recording), day)

    # A capture asks for nothing again, so it may lack the messages that began the day.
    lines = [stream(capture, ready[line]) for line in ("feed", "feed_b")]
    for heard in lines:
        assert len(heard) >= len(day) - 5 and heard == [message.to_bytes() for message in day[-len(heard) :]]
    live = day[-max(map(len, lines)) :]
    assert {message[:1] for message in stream(capture, ready["quotes"])} == {b"Q", b"T", b"H", b"B"}
    run("editcap", "-F", "pcapng", capture, folder / "lines.pcapng")
    for file_name in (capture, folder / "lines.pcapng"):
        assert_printed_alike(run(BUTTONWOOD, "feed", "--json", "--channel", "itch", file_name), live)
    print(f"market data: tshark and itchfeed read all {len(day)} messages")


def check_nasdaq(capture: Path) -> None:
    if not capture.is_file():
        print("market data: Nasdaq's capture is skipped, since it is not here")
        return
    theirs = [
        MessageParser().get_message_type(message)
        for _, _, messages in dissect(capture, "26477")
        for message in messages
    ]
    assert_printed_alike(run(BUTTONWOOD, "feed", "--json", capture), theirs)
    print(f"market data: Nasdaq's {len(theirs)} captured messages decode")


if __name__ == "__main__":
    check_nasdaq(Path(os.environ.get("SHARED", "")) / "data/nasdaq-mold-itch.pcap")
    with tempfile.TemporaryDirectory() as scratch:
        check_live(Path(scratch))
