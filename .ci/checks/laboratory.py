"""Arguments: the binary, and the folder of real order flow, which may be missing."""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

BINARY = sys.argv[1]
AAPL = Path(sys.argv[2]) / "AAPL_2012-06-21_34200000_37800000_message_50.csv"


def run(*arguments: str | Path) -> Any:
    done = subprocess.run([BINARY, *arguments, "--json"], stdout=subprocess.PIPE, check=True, timeout=600)
    return json.loads(done.stdout)


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}")


def read_parquet(path: Path) -> list[dict[str, Any]]:
    parquet: Any = pq
    return list(parquet.read_table(path).to_pylist())


def check_fills(folder: Path) -> None:
    """70,000 trades fill more than one row group."""
    orders = folder / "orders.csv"
    orders.write_text("time,side,shares,price\n" + "10:00:01,buy,100,20.05\n10:00:01,sell,100,20.05\n" * 70_000)
    for name in ("fills.parquet", "fills.csv"):
        run("replay", orders, "--fills", folder / name)
    rows = read_parquet(folder / "fills.parquet")
    with (folder / "fills.csv").open() as file:
        lines = list(csv.DictReader(file))
    require([row["maker"] for row in rows] == [int(line["maker"]) for line in lines], "Parquet and CSV agree")
    last = rows[-1]
    found = (len(rows), last["time"], last["price"], last["maker_side"])
    require(found == (70_000, 36_001 * 10**9, 20.05, "buy"), f"the fills have their values and types: {found}")


def check_studies(folder: Path) -> None:
    for study in ("parity", "hybrid"):
        result = run("simulate", "--study", study, "--seeds", "4", "--duration", "30m", "--parquet", folder / study)
        findings = result["findings"]
        require(all(row["mean"] is not None for row in findings), f"the {study} study has every finding")
        stored = read_parquet(folder / study / "findings.parquet")
        is_same = all(abs(one["mean"] - other["mean"]) < 0.001 for one, other in zip(findings, stored, strict=True))
        require(is_same and stored[0]["difference"] is None, "its Parquet holds what it printed")


def check_real_flow() -> None:
    def spreads(*flags: str) -> list[float]:
        rulebooks = "price-time,direct-plus-2001,hybrid-2006,parity-2015"
        return [row["quoted_cents"] for row in run("compare", AAPL, "--rulebooks", rulebooks, *flags)["spreads"]]

    sound = spreads()
    require(max(sound) < 1.1 * min(sound), f"the same orders quote alike under every rulebook: {sound}")
    kept = spreads("--displaced", "keep")
    require(kept[1] < sound[1] / 2, f"displaced orders that stay narrow the spread of 2001: {kept}")

    def facts(*flags: str | Path) -> list[float]:
        return [row["real"] for row in run("simulate", "--duration", "1s", *flags)["facts"]]

    measured = facts("--beside", AAPL)
    require(facts() == measured, f"the built-in stylised facts are those of the file: {measured}")


with tempfile.TemporaryDirectory() as scratch:
    check_fills(Path(scratch))
    check_studies(Path(scratch))
if AAPL.exists():
    check_real_flow()
else:
    print(f"skipped: there is no {AAPL}")
