"""What the QuickFIX check runs: the exchange, QuickFIX behind a line that can be cut, and an OUCH client."""

import contextlib
import json
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

PATIENCE_S = 30
Fields = dict[int, str]

SETTINGS = """\
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
FileStorePath={folder}
FileLogPath={folder}
[SESSION]
{version}
SenderCompID={account}
TargetCompID=BUTTONWOOD
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
HeartBtInt=30
StartTime={start}
EndTime={end}
UseDataDictionary=Y
ValidateFieldsOutOfOrder=Y
ValidateFieldsHaveValues=Y
ValidateUserDefinedFields=Y
"""
FIX4 = "BeginString=FIX.4.{minor}\nDataDictionary={folder}/FIX4{minor}.xml"
FIXT = """\
BeginString=FIXT.1.1
DefaultApplVerID=FIX.5.0SP2
TransportDataDictionary={folder}/FIXT11.xml
AppDataDictionary={folder}/FIX50SP2.xml"""


def wait_until(what: str, is_done: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_done():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)


class Exchange:
    """`serve` with a journal. Each start takes new ports."""

    def __init__(self, binary: str, config: Path) -> None:
        self.command = [binary, "serve", "--config", str(config), "--journal", str(config.parent / "journal")]
        self.command += ["--ouch", "127.0.0.1:0", "--fix", "127.0.0.1:0", "--feed", "239.255.66.1:0"]
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(self.command, stdout=subprocess.PIPE)
        assert self.process.stdout
        self.ready = json.loads(self.process.stdout.readline())

    def connect(self, protocol: str) -> socket.socket:
        host, port = self.ready[protocol].split(":")
        return socket.create_connection((host, int(port)))

    def stop(self, signal: int) -> None:
        self.process.send_signal(signal)
        self.process.wait(PATIENCE_S)


class Line:
    """A relay to the exchange. While it is not up it loses what it is sent, and takes no new connection."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.up = threading.Event()
        self.up.set()
        self.ends: list[socket.socket] = []
        self.lost = b""
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            near, _ = self.listener.accept()
            self.up.wait()
            far = self.exchange.connect("fix")
            self.ends = [near, far]
            for ends in (near, far), (far, near):
                threading.Thread(target=self.relay, args=ends, daemon=True).start()

    def relay(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if self.up.is_set():
                    sink.sendall(data)
                else:
                    self.lost += data
            sink.shutdown(socket.SHUT_WR)

    def cut(self) -> None:
        for end in self.ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class QuickFix:
    """One session of initiator.cpp. Its password is its account's name. A minor version of 0 means FIXT.1.1."""

    def __init__(self, program: str, dictionaries: str, folder: Path, line: Line, account: str, minor: int) -> None:
        self.line, self.account, self.minor = line, account, minor
        self.received: list[Fields] = []
        self.sent: list[Fields] = []
        # QuickFIX resets its numbers at the ends of its day, so they are kept far away.
        start, end = (time.strftime("%H:%M:%S", time.gmtime(time.time() + hours * 3600)) for hours in (-6, 6))
        version = (FIX4 if minor else FIXT).format(minor=minor, folder=dictionaries)
        values = {"folder": folder, "version": version, "port": line.listener.getsockname()[1]}
        settings = folder / f"{account}.cfg"
        settings.write_text(SETTINGS.format(account=account, minor=minor, start=start, end=end, **values))
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([program, settings, account], stdin=pipe, stdout=pipe, text=True, bufsize=1)
        threading.Thread(target=self.read, daemon=True).start()

    def read(self) -> None:
        assert self.process.stdout
        for text in self.process.stdout:
            direction, message = text.rstrip("|\n").split(" ", 1)
            fields = {int(tag): value for tag, value in (field.split("=", 1) for field in message.split("|"))}
            (self.received if direction == "in" else self.sent).append(fields)

    def send(self, message: str) -> None:
        print(message, file=self.process.stdin)

    def matching(self, wanted: str) -> list[Fields]:
        """The messages received that have all the fields of `wanted`."""
        pairs = [field.split("=") for field in wanted.split("|")]
        return [message for message in self.received if all(message.get(int(tag)) == value for tag, value in pairs)]

    def expect(self, wanted: str, count: int = 1) -> None:
        wait_until(f"{self.account} to get {count} of {wanted}", lambda: len(self.matching(wanted)) >= count)


class Seller:
    """An OUCH client that sells 100 shares at a time."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.matches: dict[str, list[int]] = {}

    def log_in(self) -> None:
        self.socket = self.exchange.connect("ouch")
        self.socket.settimeout(PATIENCE_S)
        self.stream = self.socket.makefile("rb")
        self.send(b"L" + b"seller" + b"seller".ljust(10) + b" " * 10 + b"0".rjust(20))
        assert self.receive()[:1] == b"A"

    def send(self, packet: bytes) -> None:
        self.socket.sendall(struct.pack(">H", len(packet)) + packet)

    def receive(self) -> bytes:
        return self.stream.read(int.from_bytes(self.stream.read(2)))

    def sell(self, symbol: str) -> None:
        self.log_in()
        matches = self.matches.setdefault(symbol, [])
        token = f"{symbol}{len(matches)}".ljust(14).encode()
        terms = struct.pack(">cI8sII", b"S", 100, symbol.ljust(8).encode(), 200_000, 0)
        self.send(b"UO" + token + terms + b"    YAN" + bytes(4) + b"N ")
        while (packet := self.receive())[:2] != b"SE":
            assert packet and packet[:2] not in (b"SJ", b"SC"), f"the sale failed: {packet!r}"
        matches.append(int.from_bytes(packet[33:41]))
        self.send(b"O")
        self.stream.read()
        self.socket.close()
