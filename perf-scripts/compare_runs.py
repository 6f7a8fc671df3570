"""Prints the table of `compare-commits`. Arguments: a name and a file of `bench core` JSON lines, twice."""

import json
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

# With fewer runs than this of each, chance alone often keeps two sets apart.
MIN_RUNS = 4


def read(path: str) -> dict[str, list[float]]:
    """Each case's nanoseconds per message, in every run."""
    cases = defaultdict(list)
    for line in Path(path).read_text().splitlines():
        for row in json.loads(line):
            cases[f"{row['workload']} {row['rulebook']}"].append(row["ns_per_message"])
    return cases


def summary(runs: list[float]) -> str:
    return f"{median(runs):.1f} ({min(runs):.1f} to {max(runs):.1f})"


def verdict(old: list[float], new: list[float]) -> str:
    if min(len(old), len(new)) < MIN_RUNS:
        return "too few runs to tell"
    if max(new) < min(old):
        return "clearly faster"
    return "clearly slower" if min(new) > max(old) else "within the noise"


def main() -> None:
    old_name, old_path, new_name, new_path = sys.argv[1:]
    old, new = read(old_path), read(new_path)
    width = max(len(case) for case in [*old, "ns per message"])
    print(f"{'ns per message':{width}}  {old_name:24} {new_name:24} change")
    for case in (case for case in old if case in new):
        change = median(new[case]) / median(old[case]) - 1
        figures = f"{summary(old[case]):24} {summary(new[case]):24} {change:+6.1%}"
        print(f"{case:{width}}  {figures}  {verdict(old[case], new[case])}")


if __name__ == "__main__":
    main()
