"""Runs the binary where its users will: see operations.sh."""

import contextlib
import ctypes
import errno
import itertools
import json
import os
import pty
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

# The example's script finds the binary in the environment.
BUTTONWOOD = os.environ["BUTTONWOOD"] = os.path.abspath(sys.argv[1])
PATIENCE_S = 30
NOBODY = 65534
IOC, DAY = 0, 99_999


def wait_for(what: str, is_met: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_met():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)


@contextlib.contextmanager
def running(command: list[str], log: Path, exchanges: int = 1) -> Iterator[tuple[int, list[dict[str, str]]]]:
    """The process id and ready lines of a command, which must stop cleanly afterwards."""
    with log.open("w") as stderr, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr) as process:
        try:
            assert process.stdout
            yield process.pid, [json.loads(process.stdout.readline()) for _ in range(exchanges)]
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        except BaseException:
            process.terminate()
            print(log.read_text(), file=sys.stderr)
            raise


def get(ready: dict[str, str], path: str) -> tuple[int, str]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://{ready['metrics']}{path}", timeout=PATIENCE_S) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Trader:
    """The account demo, over OUCH."""

    def __init__(self, ready: dict[str, str]) -> None:
        host, port = ready["ouch"].split(":")
        self.socket = socket.create_connection((host, int(port)), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = self.socket.makefile("rb")
        self.tokens = itertools.count(1)
        self.send(b"Ldemo  demo      " + b" " * 10 + b"1".rjust(20))

    def send(self, packet: bytes) -> None:
        self.socket.sendall(struct.pack(">H", len(packet)) + packet)

    def report(self) -> bytes:
        while True:
            packet = self.stream.read(struct.unpack(">H", self.stream.read(2))[0])
            if packet[:1] == b"S" and packet[1:2] != b"S":
                return packet[1:]

    def enter(self, side: bytes = b"B", lifetime: int = DAY) -> bytes:
        token = b"%-14d" % next(self.tokens)
        self.send(
            b"UO"
            + token
            + side
            + struct.pack(">I8sII4s3sI2s", 100, b"XYZ     ", 200_000, lifetime, b"    ", b"YAN", 0, b"NN")
        )
        return self.report()

    def cancel(self, accepted: bytes) -> bytes:
        self.send(b"UX" + accepted[9:23] + bytes(4))
        return self.report()


def refuse_io_uring() -> None:
    """Makes io_uring_setup fail for this process and its children, as Docker's default profile does."""
    load_call, jump_if_equal, answer, io_uring_setup = 0x20, 0x15, 0x06, 425
    steps = [
        (load_call, 0, 0, 0),
        (jump_if_equal, 0, 1, io_uring_setup),
        (answer, 0, 0, 0x5_0000 | errno.EPERM),
        (answer, 0, 0, 0x7FFF_0000),
    ]
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    set_no_new_privileges, set_seccomp, by_filter = 38, 22, 2
    prctl = ctypes.CDLL(None).prctl
    assert prctl(set_no_new_privileges, 1, 0, 0, 0) == 0
    assert prctl(set_seccomp, by_filter, struct.pack("HP", len(steps), ctypes.addressof(program))) == 0


def demo_in_a_small_container(folder: Path) -> None:
    def confine() -> None:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        refuse_io_uring()

    folder.chmod(0o755)
    user: dict[str, Any] = {"user": NOBODY, "group": NOBODY} if os.geteuid() == 0 else {}
    command = [shutil.copy(BUTTONWOOD, folder), "demo", "--json", "--seconds", "1"]
    done = subprocess.run(
        command, cwd="/", env={}, preexec_fn=confine, capture_output=True, text=True, check=False, **user
    )
    assert done.returncode == 0 and done.stderr.count("using epoll") == 1, done
    summary = json.loads(done.stdout)
    assert summary["io"] == "epoll" and summary["trades"] > 0, summary


def no_color(_: Path) -> None:
    def is_coloured(arguments: list[str], environment: dict[str, str]) -> bool:
        screen, terminal = pty.openpty()
        subprocess.run(
            [BUTTONWOOD, *arguments],
            stdout=terminal,
            stderr=terminal,
            env={"TERM": "xterm", **environment},
            check=False,
        )
        shown = os.read(screen, 1 << 16)
        os.close(screen)
        os.close(terminal)
        return b"\x1b[" in shown

    for arguments in (["--no-such-flag"], ["serve", "--check", "--config", os.devnull]):
        assert is_coloured(arguments, {}) and not is_coloured(arguments, {"NO_COLOR": "1"}), arguments


def two_markets(folder: Path) -> None:
    log = folder / "log"
    with running(["examples/two-markets/run"], log, exchanges=2) as (_, [one, other]):
        wait_for("both routes", lambda: log.read_text().count("routing to market") == 2)
        seller, buyer = Trader(one), Trader(other)
        assert seller.enter(b"S")[:1] == b"A"
        wait_for(
            "the offer to be protected",
            lambda: buyer.enter(b"B", IOC)[:1] == b"A" and buyer.report()[:1] == b"E",
        )
        assert seller.report()[:1] == b"E"


def no_page_fault_once_warm(folder: Path) -> None:
    with running([BUTTONWOOD, "serve", "--ouch", "0", "--threads", "1"], folder / "log") as (pid, [ready]):
        stats = (task / "stat" for task in Path(f"/proc/{pid}/task").iterdir())
        stat = next(stat for stat in stats if "(gateway)" in stat.read_text())
        trader, faults = Trader(ready), []
        for _ in range(2):
            for _ in range(5_000):
                assert trader.cancel(trader.enter())[:1] == b"C"
            faults.append(int(stat.read_text().split()[9]))
        assert faults[1] - faults[0] < 10, faults


def full_disk(folder: Path) -> None:
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=24m tmpfs {folder}/disk"
    (folder / "disk").mkdir()
    if subprocess.run([*private, mount], check=False).returncode != 0:
        print("full_disk: skipped, since a file system cannot be mounted here")
        return
    serve = f'{mount} && exec "$0" serve --ouch 0 --journal {folder}/disk/journal'
    with running([*private, serve, BUTTONWOOD], folder / "log") as (pid, [ready]):
        trader, ballast = Trader(ready), Path(f"/proc/{pid}/root{folder}/disk/ballast")
        first = trader.enter()
        with contextlib.suppress(OSError):
            ballast.write_bytes(bytes(24 << 20))
        refusal = next(report for report in (trader.enter() for _ in range(200_000)) if report[:1] != b"A")
        assert refusal[:1] == b"J", refusal
        wait_for(
            "ill health",
            lambda: (
                get(ready, "/health") == (503, "the journal's disk is full, so new orders are rejected\n")
            ),
        )
        wait_for("the cause in the log", lambda: "No space left" in (folder / "log").read_text())
        assert trader.cancel(first)[:1] == b"C"
        ballast.unlink()
        wait_for("health", lambda: get(ready, "/health")[0] == 200)
        assert trader.enter()[:1] == b"A"


for check in (demo_in_a_small_container, no_color, two_markets, no_page_fault_once_warm, full_disk):
    if check.__name__ in sys.argv[2:] or not sys.argv[2:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(Path(scratch))
        print(f"{check.__name__}: ok")
