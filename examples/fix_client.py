#!/usr/bin/env python3
"""A FIX 4.2 client in the standard library alone: it enters an order, replaces it, and cancels it.

    buttonwood serve --symbols IBM --account alice:secret --fix 127.0.0.1:31006
    examples/fix_client.py 127.0.0.1:31006 alice:secret IBM

It resets the sequence numbers at logon and keeps no messages. A real client recovers gaps: see docs/reference/fix.md.
"""

import argparse
import socket
import ssl
import sys
from datetime import UTC, datetime

Fields = dict[int, str]


def now() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


class Session:
    def __init__(self, address: str, account: str, tls: ssl.SSLContext | None = None) -> None:
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), timeout=10)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self.account, self.sent, self.unread = account, 0, b""

    def send(self, kind: str, fields: Fields) -> None:
        self.sent += 1
        header = {35: kind, 49: self.account, 56: "BUTTONWOOD", 34: str(self.sent), 52: now()}
        body = "".join(f"{tag}={value}\x01" for tag, value in (header | fields).items()).encode()
        message = b"8=FIX.4.2\x019=%d\x01%s" % (len(body), body)
        self.socket.sendall(message + b"10=%03d\x01" % (sum(message) % 256))

    def receive(self) -> Fields:
        while (trailer := self.unread.find(b"\x0110=")) < 0 or len(self.unread) < trailer + 8:
            self.unread += self.socket.recv(4096) or sys.exit("the exchange closed the connection")
        message, self.unread = self.unread[:trailer], self.unread[trailer + 8 :]
        pairs = (field.split("=", 1) for field in message.decode().split("\x01"))
        return {int(tag): value for tag, value in pairs}

    def ask(self, kind: str, fields: Fields) -> Fields:
        """Sends a request and gives its answer, printing each execution report on the way."""
        self.send(kind, fields)
        while True:
            message = self.receive()
            if message[35] == "8":
                print(f"{message[11]}: ExecType {message[150]}, filled {message[14]}, open {message[151]}")
            if message[35] == "1":
                self.send("0", {112: message[112]})
            elif message[35] == kind or (message[35] == "8" and message[11] == fields.get(11) and message[39] != "8"):
                return message
            elif message[35] in "359j" or message.get(39) == "8":
                sys.exit(f"refused: {message.get(58)}")


def tls_context(args: argparse.Namespace) -> ssl.SSLContext | None:
    if not args.ca:
        return None
    context = ssl.create_default_context(cafile=args.ca)
    if args.cert:
        context.load_cert_chain(args.cert, args.key)
    return context


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("address", metavar="HOST:PORT")
    parser.add_argument("login", metavar="NAME:PASSWORD")
    parser.add_argument("symbol")
    parser.add_argument("--ca", metavar="FILE", help="use TLS, and trust this certificate authority")
    parser.add_argument("--cert", metavar="FILE", help="with --ca, the client's certificate")
    parser.add_argument("--key", metavar="FILE", help="the key of --cert")
    args = parser.parse_args()
    account, _, password = args.login.partition(":")

    session = Session(args.address, account, tls_context(args))
    session.ask("A", {98: "0", 108: "30", 141: "Y", 95: str(len(password)), 96: password})
    # A ClOrdID is good for one use a day.
    new, replace, cancel = (f"{step}-{now()[9:]}" for step in ("new", "replace", "cancel"))
    buy = {55: args.symbol, 54: "1", 60: now()}
    session.ask("D", {11: new, **buy, 21: "1", 38: "100", 40: "2", 44: "10.00"})
    session.ask("G", {11: replace, 41: new, **buy, 21: "1", 38: "200", 40: "2", 44: "10.01"})
    session.ask("F", {11: cancel, 41: replace, **buy, 38: "200"})
    session.ask("5", {})


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"cannot talk to the exchange: {error}")
