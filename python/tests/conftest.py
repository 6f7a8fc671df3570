import random
from pathlib import Path

import pytest

# Bids of 300 and 200 at 20.00 and an offer. At 34203 and 34205 the file executes the bids in turn.
SMALL = """\
34200.0,1,1,300,200000,1
34200.0,1,2,100,200400,-1
34202.0,1,3,200,200000,1
34203.0,4,1,300,200000,1
34204.0,5,0,50,200200,-1
34205.0,4,3,200,200000,1
34206.0,3,2,100,200400,-1
"""


@pytest.fixture
def small(tmp_path: Path) -> Path:
    path = tmp_path / "messages.csv"
    path.write_text(SMALL)
    return path


@pytest.fixture
def busy(tmp_path: Path) -> Path:
    """Ten minutes of LOBSTER messages, in which orders join 20.00 and 20.02 and the oldest trade."""
    choose = random.Random(1)
    queues: dict[int, list[int]] = {1: [], -1: []}
    lines = []
    for number in range(1, 3001):
        side = choose.choice([1, -1])
        is_trade = len(queues[side]) > 3 and choose.random() < 0.55
        order = queues[side].pop(0) if is_trade else number
        if not is_trade:
            queues[side].append(order)
        lines.append(f"{34200 + number / 5:.1f},{4 if is_trade else 1},{order},100,{200100 - 100 * side},{side}\n")
    path = tmp_path / "busy.csv"
    path.write_text("".join(lines))
    return path
