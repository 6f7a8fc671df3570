"""Arguments: the binary, and the folder of real order flow, which may be missing."""

import gzip
import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

BINARY, DATA = sys.argv[1], Path(sys.argv[2])
KEYS = ["messages", "unknown", "executions", "reproduced"]
# What a plain price-time book finds.
EXPECTED = {
    "AAPL_2012-06-21_34200000_37800000_message_50.csv": [91_997, 84, 4_055, 3_989],
    "AAPL_2019-12-30_derived.itch50": [49_947, 3_970, 1_626, 1_626],
}
MAX_GROWTH_KIB = 4_096
MAX_BYTES_PER_ORDER = 96
MAX_IDLE_SYMBOLS_BYTES = 100_000_000


def run(*arguments: str, stdin: bytes = b"") -> Any:
    done = subprocess.run([BINARY, *arguments, "--json"], input=stdin, stdout=subprocess.PIPE, check=True, timeout=120)
    return json.loads(done.stdout)


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}")


@contextmanager
def exchange() -> Iterator[dict[str, str]]:
    """A fresh exchange on loopback, as its ready line."""
    flags = "serve --rulebook price-time --symbols AAPL --io uring --ouch 127.0.0.1:0 --feed 239.255.66.1:0"
    with subprocess.Popen([BINARY, *flags.split()], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as serve:
        try:
            assert serve.stdout
            yield json.loads(serve.stdout.readline())
        finally:
            serve.terminate()


def check_real_file(path: Path, expected: list[int]) -> None:
    def check(how: str, figures: dict[str, int]) -> None:
        found = [figures[key] for key in KEYS]
        require(found == expected and not figures["rejected"], f"{path.name} {how} gives {figures}")

    check("in the core", run("replay", str(path), "--rulebook", "price-time"))
    check("gzipped, from a pipe", run("replay", "-", stdin=gzip.compress(path.read_bytes(), 1)))
    with exchange() as ready:
        if ready["io"] != "uring":
            print(f"io_uring is refused here, so {ready['io']} stands in")
        check(f"through serve on {ready['io']}", run("replay", str(path), "--to", ready["ouch"]))


def peak_kib(replay: subprocess.Popen[bytes], first_id: int, orders: int) -> int:
    """Feeds it orders that soon trade or are cancelled, and gives its highest use of memory so far."""
    assert replay.stdin
    for number in range(first_id, first_id + orders, 3):
        rows = f"add,{number},buy,100,20\nadd,{number + 1},sell,100,20\nadd,{number + 2},buy,1,19\ncancel,{number + 2}\n"
        replay.stdin.write(rows.encode())
    replay.stdin.flush()
    return int(Path(f"/proc/{replay.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def check_replay_memory() -> None:
    with subprocess.Popen([BINARY, "replay", "-"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as replay:
        assert replay.stdin
        replay.stdin.write(b"action,id,side,shares,price\n")
        early_kib = peak_kib(replay, 0, 60_000)
        growth_kib = peak_kib(replay, 60_000, 1_200_000) - early_kib
    require(replay.returncode == 0 and growth_kib < MAX_GROWTH_KIB, f"1.2 million more orders take {growth_kib} KiB")


def check_core_memory() -> None:
    footprint = run("bench", "core", "--memory")
    order_bytes, symbols_bytes = footprint["max_bytes_per_order"], footprint["idle_symbols_bytes"]
    require(0 < order_bytes <= MAX_BYTES_PER_ORDER, f"a resting order takes {order_bytes:.1f} bytes")
    require(0 < symbols_bytes < MAX_IDLE_SYMBOLS_BYTES, f"10,000 idle symbols take {symbols_bytes} bytes")


if __name__ == "__main__":
    check_replay_memory()
    check_core_memory()
    for name, figures in EXPECTED.items():
        if (DATA / name).exists():
            check_real_file(DATA / name, figures)
        else:
            print(f"skipped, since it is not here: {name}")
