#!/usr/bin/env python3
"""A trading program for `buttonwood bench tick --external` to measure. It buys every offer that it sees.

    buttonwood bench tick --external --rate 2000 &
    examples/tick_trader.py 127.0.0.1:31100 239.192.0.9:31101

Put your own program in its place. It must join the feed, log in over OUCH, and answer each ITCH Add Order
with an order to buy at that price. docs/guides/latency.md has the details.
"""

import argparse
import contextlib
import itertools
import socket
import struct
import sys
import time
from collections.abc import Iterator

IMMEDIATE_OR_CANCEL = 0
CONNECT_SECONDS = 10


def address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host, int(port)


def packet(kind: bytes, payload: bytes) -> bytes:
    """A SoupBinTCP packet."""
    return struct.pack(">H", 1 + len(payload)) + kind + payload


def join(group: tuple[str, int], interface: str) -> socket.socket:
    feed = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    feed.bind(group)
    feed.setsockopt(
        socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group[0]) + socket.inet_aton(interface)
    )
    feed.setblocking(False)
    return feed


def log_in(market: tuple[str, int]) -> socket.socket:
    """Connects, waiting for the market to start if need be. The market accepts any name and password."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            orders = socket.create_connection(market)
            break
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                sys.exit("nothing listens there: start `buttonwood bench tick --external`")
            time.sleep(0.05)
    orders.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    orders.sendall(packet(b"L", f"{'trader':<6}{'':10}{'':10}{0:>20}".encode()))
    return orders


def messages(datagram: bytes) -> Iterator[bytes]:
    """A MoldUDP64 packet is a 20-byte header, then messages that each follow their length."""
    start = 20
    while start < len(datagram):
        end = start + 2 + int.from_bytes(datagram[start : start + 2])
        yield datagram[start + 2 : end]
        start = end


def trade(feed: socket.socket, orders: socket.socket) -> None:
    """Polls both sockets without sleeping, until the market closes the connection."""
    tokens = (b"%014d" % number for number in itertools.count())
    while True:
        with contextlib.suppress(BlockingIOError):
            for message in messages(feed.recv(2048)):
                if message[:1] == b"A" and message[19:20] == b"S":
                    # Shares, symbol and price lie side by side in ITCH, as they do in OUCH.
                    terms = b"B" + message[20:36] + struct.pack(">I", IMMEDIATE_OR_CANCEL)
                    orders.sendall(packet(b"U", b"O" + next(tokens) + terms + b"    YAN" + bytes(4) + b"N "))
        with contextlib.suppress(BlockingIOError):
            if not orders.recv(65_536, socket.MSG_DONTWAIT):
                return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ouch", type=address, help="HOST:PORT")
    parser.add_argument("feed", type=address, help="GROUP:PORT")
    parser.add_argument("--interface", default="127.0.0.1", help="where the feed arrives")
    args = parser.parse_args()
    feed = join(args.feed, args.interface)
    with contextlib.suppress(ConnectionResetError):
        trade(feed, log_in(args.ouch))


if __name__ == "__main__":
    main()
