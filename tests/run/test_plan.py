from dataclasses import replace
from pathlib import Path

import pytest
from benches import rig

from benchtest.bench.station import load_station
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical

WHOLE = load_part("CM1006-B")
PART = replace(
    WHOLE, limits={symbol: WHOLE.limits[symbol] for symbol in ("IOPE", "TEC", "VDIOV")}, assumed=WHOLE.limits
)


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Adds a procedure of the user's own."""
    monkeypatch.chdir(tmp_path)
    Path("procedures").mkdir()

    def add(symbol, *lines):
        head = ["from benchtest.procedures.item import Item", f"class {symbol}(Item):\n    kind = 'low_side'"]
        Path("procedures/own.py").write_text("\n".join(head + [f"    {x}" for x in lines]), encoding="utf-8")

    return add


@pytest.mark.parametrize(("name", "used"), [("CM1006-B", True), ("another", False)])
def test_an_item_is_used_only_for_a_part_that_it_suits(own, name, used):
    own("TEC", f"suits = classmethod(lambda cls, part: part.name == {name!r})", "def execute(self): ...")
    (item,) = (item for item in make_plan(PART, load_station("sim"), "L").items if item.symbol == "TEC")
    assert (item.__module__ == "user_procedures") == used


@pytest.mark.parametrize(("symbol", "verdict"), [("VDIOV", "PASS"), ("TEC", "PARTIAL")])
def test_an_item_on_request_is_skipped_and_a_judged_one_lets_no_device_pass(own, symbol, verdict):
    own(symbol, "on_request = 'It is slow'", "needs = ('instrument oven',)")
    with rig(PART) as bench:
        attempt, results = bench.test(typical(PART))
    assert (attempt.verdict, results[symbol].verdict) == (verdict, "SKIP")
    assert results[symbol].note.startswith("It is slow.")
    with pytest.raises(InputError, match=f"instrument oven, for {symbol}"):
        make_plan(PART, load_station("sim"), "L", only=[symbol])
