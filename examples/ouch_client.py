#!/usr/bin/env python3
"""An OUCH 4.2 client in the standard library alone: it bids, trades with its bid, and watches the ITCH feed.

    buttonwood serve --symbols IBM --account alice:secret --ouch 127.0.0.1:31000 --feed 239.192.0.1:31001
    examples/ouch_client.py 127.0.0.1:31000 239.192.0.1:31001 alice:secret IBM

It is too brief to need heartbeats or to recover gaps. A real client does both: see docs/reference/ouch.md.
"""

import argparse
import socket
import ssl
import struct
import sys
import time
from collections.abc import Iterator

DAY, DOLLAR = 99_999, 10_000


def address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host, int(port)


class Session:
    """SoupBinTCP: each packet is a length, a type and a payload."""

    def __init__(self, exchange: tuple[str, int], account: str, password: str, tls: ssl.SSLContext | None = None) -> None:
        self.socket = socket.create_connection(exchange, timeout=10)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=exchange[0])
        self.stream = self.socket.makefile("rb")
        self.send(b"L", f"{account:<6}{password:<10}{'':10}{0:>20}".encode())  # 0: only new reports
        if self.receive()[:1] != b"A":
            sys.exit("the login was rejected")

    def send(self, kind: bytes, payload: bytes = b"") -> None:
        self.socket.sendall(struct.pack(">H", 1 + len(payload)) + kind + payload)

    def receive(self) -> bytes:
        length = self.stream.read(2) or sys.exit("the exchange closed the connection")
        return self.stream.read(int.from_bytes(length))

    def enter(self, token: bytes, side: bytes, shares: int, symbol: str, price: int) -> None:
        # The account's own firm; displayed, agency, no sweep; no minimum; continuous trading.
        terms = struct.pack(">cI8sII", side, shares, symbol.ljust(8).encode(), price, DAY)
        self.send(b"U", b"O" + token + terms + b"    " + b"YAN" + bytes(4) + b"N ")

    def await_report(self, kind: bytes, token: bytes) -> bytes:
        while True:
            packet = self.receive()
            report = packet[1:]
            if packet[:1] == b"S" and report[9:23] == token:
                if report[:1] == b"J":
                    sys.exit(f"the order was rejected with code {report[23:].decode()}")
                if report[:1] == kind:
                    return report


def join(group: tuple[str, int], interface: str) -> socket.socket:
    feed = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    feed.bind(group)
    membership = socket.inet_aton(group[0]) + socket.inet_aton(interface)
    feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    feed.settimeout(10)
    return feed


def messages(feed: socket.socket) -> Iterator[bytes]:
    """MoldUDP64: each packet is a 20-byte header, then messages that each follow their length."""
    while True:
        blocks = feed.recv(65_536)[20:]
        while blocks:
            end = 2 + int.from_bytes(blocks[:2])
            yield blocks[2:end]
            blocks = blocks[end:]


def tls_context(args: argparse.Namespace) -> ssl.SSLContext | None:
    if not args.ca:
        return None
    context = ssl.create_default_context(cafile=args.ca)
    if args.cert:
        context.load_cert_chain(args.cert, args.key)
    return context


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ouch", type=address, help="HOST:PORT")
    parser.add_argument("feed", type=address, help="GROUP:PORT")
    parser.add_argument("login", help="ACCOUNT:PASSWORD")
    parser.add_argument("symbol")
    parser.add_argument("--interface", default="127.0.0.1", help="where the feed arrives")
    parser.add_argument("--ca", metavar="FILE", help="use TLS, and trust this certificate authority")
    parser.add_argument("--cert", metavar="FILE", help="with --ca, the client's certificate")
    parser.add_argument("--key", metavar="FILE", help="the key of --cert")
    args = parser.parse_args()
    feed = messages(join(args.feed, args.interface))
    account, _, password = args.login.partition(":")
    session = Session(args.ouch, account, password, tls_context(args))
    # A token is good once a day, so these count from the clock.
    bid, offer = (b"%014d" % (time.time_ns() // 1000 % 10**13 * 10 + place) for place in (0, 1))

    session.enter(bid, b"B", 300, args.symbol, 20 * DOLLAR)
    reference = session.await_report(b"A", bid)[49:57]
    print(f"OUCH accepted order {int.from_bytes(reference)}")
    session.enter(offer, b"S", 100, args.symbol, 20 * DOLLAR)
    shares, price = struct.unpack_from(">II", session.await_report(b"E", bid), 23)
    print(f"OUCH executed {shares} at {price / DOLLAR:.2f}")
    session.send(b"U", b"X" + bid + bytes(4))
    print(f"OUCH cancelled {int.from_bytes(session.await_report(b'C', bid)[23:27])}")
    session.send(b"O")

    for message in (message for message in feed if message[11:19] == reference):
        if message[:1] == b"A":
            shares, price = struct.unpack_from(">I8xI", message, 20)
            print(f"ITCH added {shares} at {price / DOLLAR:.2f}")
        elif message[:1] == b"E":
            print(f"ITCH executed {int.from_bytes(message[19:23])}")
        elif message[:1] == b"D":
            print("ITCH deleted")
            return


if __name__ == "__main__":
    main()
