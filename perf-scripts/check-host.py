#!/usr/bin/env python3
"""Checks how fit this host is for low latency, and says what to change. It changes nothing itself."""

import argparse
import gc
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

CPU = Path("/sys/devices/system/cpu")
# A spinning loop that loses this long was interrupted.
GAP_NS = 10_000
QUIET_GAPS_PER_SECOND = 10
QUIET_LONGEST_NS = 100_000
MAX_WAKE_US = 10


class Finding(NamedTuple):
    subject: str
    state: str
    # None where this host does not show the setting.
    is_fine: bool | None
    advice: str


def read(path: Path | str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""


def core_list(text: str) -> set[int]:
    """The cores in the kernel's notation, such as 2,4-7."""
    cores: set[int] = set()
    for part in filter(None, text.replace("(null)", "").split(",")):
        first, _, last = part.partition("-")
        cores.update(range(int(first), int(last or first) + 1))
    return cores


def listed(items: Iterable[int] | Iterable[str]) -> str:
    return ",".join(str(item) for item in sorted(items)) or "none"


def isolation(cores: set[int]) -> Iterator[Finding]:
    names = listed(cores)
    for subject, file, option in [
        ("isolated cores", "isolated", f"isolcpus=managed_irq,domain,{names}"),
        ("tickless cores", "nohz_full", f"nohz_full={names} rcu_nocbs={names}"),
    ]:
        found = core_list(read(CPU / file))
        yield Finding(subject, listed(found), cores <= found, f"boot with {option}")
    siblings = {
        sibling
        for core in cores
        for sibling in core_list(read(CPU / f"cpu{core}/topology/thread_siblings_list")) - {core}
    }
    yield Finding("hyperthread siblings", listed(siblings), not siblings, "leave them idle, or boot with nosmt")


def power(cores: set[int]) -> Iterator[Finding]:
    governors = {read(CPU / f"cpu{core}/cpufreq/scaling_governor") for core in cores} - {""}
    advice = f"cpupower --cpu {listed(cores)} frequency-set --governor performance"
    yield Finding("governor", listed(governors), governors == {"performance"} if governors else None, advice)
    states = [state for core in cores for state in (CPU / f"cpu{core}/cpuidle").glob("state*")]
    wake_us = max((int(read(state / "latency") or 0) for state in states if read(state / "disable") == "0"), default=0)
    advice = f"cpupower --cpu {listed(cores)} idle-set --disable-by-latency {MAX_WAKE_US + 1}"
    yield Finding("deepest sleep", f"wakes in {wake_us} us", wake_us <= MAX_WAKE_US if states else None, advice)


def interrupts(cores: set[int]) -> Iterator[Finding]:
    lines = [line for line in Path("/proc/irq").glob("[0-9]*") if any(entry.is_dir() for entry in line.glob("*"))]
    here = [
        int(line.name)
        for line in lines
        if cores & core_list(read(line / "effective_affinity_list") or read(line / "smp_affinity_list"))
    ]
    others = core_list(read(CPU / "online")) - cores
    advice = f"boot with irqaffinity={listed(others)}" if others else "leave one core to the system"
    yield Finding("device interrupts", f"{listed(here)} on these cores", not here if lines else None, advice)
    balanced = any(read(name) == "irqbalance" for name in Path("/proc").glob("[0-9]*/comm"))
    yield Finding("irqbalance", "running" if balanced else "not running", not balanced, "systemctl stop irqbalance")


def memory() -> Iterator[Finding]:
    path = "/sys/kernel/mm/transparent_hugepage/enabled"
    mode = read(path).partition("[")[2].partition("]")[0]
    yield Finding("transparent huge pages", mode, mode != "never" if mode else None, f"echo madvise >{path}")
    swaps = len(read("/proc/swaps").splitlines()[1:])
    yield Finding("swap", "on" if swaps else "off", not swaps, "swapoff --all")


def kernel() -> Iterator[Finding]:
    folder = "/sys/devices/system/clocksource/clocksource0"
    clock = read(f"{folder}/current_clocksource")
    is_fast = clock in ("tsc", "arch_sys_counter", "kvm-clock") if clock else None
    yield Finding("clock source", clock, is_fast, f"echo tsc >{folder}/current_clocksource")
    disabled = read("/proc/sys/kernel/io_uring_disabled")
    state = "allowed" if disabled == "0" else "restricted"
    yield Finding("io_uring", state, disabled == "0" if disabled else None, "sysctl kernel.io_uring_disabled=0")


def jitter(core: int, seconds: float) -> Finding:
    """Spins on `core`, and counts the times that something else took it."""
    subject = f"jitter on core {core}"
    try:
        os.sched_setaffinity(0, {core})
    except OSError:
        return Finding(subject, "", None, "")
    gc.disable()
    gaps_ns = []
    last_ns = time.monotonic_ns()
    end_ns = last_ns + int(seconds * 1e9)
    while last_ns < end_ns:
        now_ns = time.monotonic_ns()
        if now_ns - last_ns > GAP_NS:
            gaps_ns.append(now_ns - last_ns)
        last_ns = now_ns
    rate, longest_ns, lost = len(gaps_ns) / seconds, max(gaps_ns, default=0), sum(gaps_ns) / 1e9 / seconds
    state = f"{rate:.0f} gaps over {GAP_NS // 1000} us a second, longest {longest_ns // 1000} us, {lost:.2%} of the time"
    is_quiet = rate <= QUIET_GAPS_PER_SECOND and longest_ns <= QUIET_LONGEST_NS
    return Finding(subject, state, is_quiet, "follow the advice above, and move other work off this core")


def main() -> None:
    online = core_list(read(CPU / "online")) or os.sched_getaffinity(0)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=core_list, help="the exchange's, as 2,4-7 (default: the isolated, or the last)")
    parser.add_argument("--seconds", type=float, default=2.0, help="how long to measure each core (default: 2)")
    args = parser.parse_args()
    cores = args.cores or core_list(read(CPU / "isolated")) or {max(online)}
    if not cores <= online:
        parser.error(f"this host has no core {listed(cores - online)}")
    if not 0 < args.seconds <= 3600:
        parser.error("--seconds takes more than 0, up to 3600")

    print(f"For an exchange on cores {listed(cores)}:")
    measured = (jitter(core, args.seconds) for core in sorted(cores))
    for findings in [isolation(cores), power(cores), interrupts(cores), memory(), kernel(), measured]:
        for subject, state, is_fine, advice in findings:
            if is_fine is None:
                print(f"  ?     {subject:23} not shown by this host")
            elif is_fine:
                print(f"  ok    {subject:23} {state}")
            else:
                print(f"  tune  {subject:23} {state}\n{'':32}-> {advice}")


if __name__ == "__main__":
    main()
