import re
from pathlib import Path

import buttonwood as bw
import pytest

ROOT = Path(__file__).parents[2]


def test_a_scenario_runs_under_any_rulebook() -> None:
    scenario = bw.Scenario("symbol X\nbuy s 1000@20\nbuy e 600@20 by=broker:A\nsell m 500@market\nexpect fills s=1@20")
    assert scenario.check() == ["line 5: expected fills s=1@20.00, got fills e=200@20.00 s=300@20.00"]
    assert scenario.fills()["order"] == ["s", "m", "e", "m"]
    assert scenario.fills(rulebook="price-time")["order"] == ["s", "m"]
    assert "sell m 500@market" in scenario.trace()
    assert scenario.surveil() == []
    assert bw.Scenario.read(ROOT / "examples/sweep.scenario").check() == []


def test_recorded_flow_has_a_row_for_each_message(small: Path) -> None:
    shares_done: list[float | None] = []
    flow = bw.read_flow(small, symbol="IBM", progress=shares_done.append)
    assert flow["message"] == ["add", "add", "add", "execute", "hidden-execution", "execute", "cancel"]
    assert flow.to_pylist()[3] == {
        "time": 34203 * 10**9,
        "symbol": "IBM",
        "message": "execute",
        "order": 1,
        "side": "buy",
        "qty": 300,
        "price": 20.0,
        "new_order": None,
    }
    assert shares_done[-1] == 1.0


def test_a_journal_of_the_first_release_reads() -> None:
    journal = ROOT / "tests/journals/1/exchange"
    fills = bw.read_journal(journal, ["fill"])
    assert len(fills) > 0 and None not in fills["symbol"]
    assert sum(fills["qty"]) == 2 * sum(bw.read_journal(journal, ["print"])["qty"])


def test_bad_files_name_their_cause(tmp_path: Path, small: Path) -> None:
    with pytest.raises(ValueError, match="line 2"):
        bw.Scenario("symbol X\nbuy a many@20")
    with pytest.raises(FileNotFoundError):
        bw.read_flow(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="holds no journal"):
        bw.read_journal(tmp_path)
    small.write_text(small.read_text() + "34207.0,1,9,many,200000,1\n")
    with pytest.raises(ValueError, match="line 8"):
        bw.read_flow(small)
    test = bw.Backtest(small)
    with pytest.raises(ValueError, match="line 8"):
        test.elapse("1h")


def test_the_manuals_examples_run(small: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(small.parent)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/python.md").read_text(), re.DOTALL)
    assert len(blocks) >= 5
    for block in blocks:
        exec(block, {})  # noqa: S102
