"""What the checks of market data and of the console share."""

import contextlib
import json
import os
import struct
import subprocess
import time
from collections.abc import Callable, Iterator
from typing import Any

from ouch_client import Session, address

BUTTONWOOD = os.environ["BUTTONWOOD"]
PATIENCE_S = 60
CENT, IOC, DAY = 100, 0, 99_999


def wait_for(what: str, has_come: Callable[[], object]) -> None:
    for _ in range(PATIENCE_S * 50):
        if has_come():
            return
        time.sleep(0.02)
    raise TimeoutError(f"{what} never came")


@contextlib.contextmanager
def started(*command: str) -> Iterator[subprocess.Popen[str]]:
    """A process whose output is piped, and which does not outlive the block."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def exchange(*flags: str) -> Iterator[tuple[subprocess.Popen[str], dict[str, Any]]]:
    with started(BUTTONWOOD, "serve", "--ouch", "0", *flags) as process:
        assert process.stdout
        line = process.stdout.readline()
        assert line, process.communicate()[1]
        yield process, json.loads(line)


def await_listening(process: subprocess.Popen[str], lines: int = 1) -> None:
    assert process.stderr
    for _ in range(lines):
        said = process.stderr.readline()
        assert "listening on" in said, said


def finish(process: subprocess.Popen[str]) -> tuple[str, str]:
    output, log = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, log
    return output, log


class Account(Session):
    """A built-in account, whose password is its name."""

    def __init__(self, ready: dict[str, Any], name: str) -> None:
        super().__init__(address(ready["ouch"]), name, name)
        self.socket.settimeout(PATIENCE_S)
        self.used = 0

    def token(self) -> bytes:
        self.used += 1
        return b"%014d" % self.used

    def order(self, side: bytes, shares: int, stock: str, cents: int, display: bytes = b"Y", life: int = DAY) -> bytes:
        token = self.token()
        terms = struct.pack(">cI8sII", side, shares, stock.ljust(8).encode(), cents * CENT, life)
        self.send(b"U", b"O" + token + terms + b"    " + display + b"AN" + bytes(4) + b"N ")
        return token

    def rest(self, side: bytes, shares: int, stock: str, cents: int, display: bytes = b"Y") -> bytes:
        token = self.order(side, shares, stock, cents, display)
        self.await_report(b"A", token)
        return token

    def replace(self, old: bytes, shares: int, cents: int) -> bytes:
        token = self.token()
        self.send(b"U", b"U" + old + token + struct.pack(">III", shares, cents * CENT, DAY) + b"YN" + bytes(4))
        return token

    def cancel(self, token: bytes, shares: int = 0) -> None:
        self.send(b"U", b"X" + token + struct.pack(">I", shares))

    def command(self, kind: bytes, rest: bytes) -> None:
        token = self.token()
        self.send(b"U", kind + token + rest)
        self.await_report(b"k", token)

    def control(self, stock: str, code: bytes) -> None:
        self.command(b"c", stock.ljust(8).encode() + code + b" " + bytes(5))
