"""A user's procedure that was written for the matrix gives the same verdict where probes stay on the pins."""

from pathlib import Path

import pytest

from benchtest.bench.source import Source
from benchtest.errors import InputError
from benchtest.sim.population import typical
from benchtest.testing import open_rig

PART = "CM1003-S01AA"
small = pytest.mark.parametrize("station", ["sim-basic", "sim-direct"])


def own(folder, symbol, *lines):
    Path(folder, "procedures").mkdir()
    head = ["from benchtest.procedures.api import *", f"class {symbol}(LowSide):"]
    text = "\n".join(head + [f"    {line}" for line in lines])
    Path(folder, "procedures/own.py").write_text(text, encoding="utf-8")


@small
def test_a_supply_current_leaves_out_the_probes_on_the_outputs(tmp_path, station):
    own(
        tmp_path,
        "IOPE",
        "def execute(self):",
        "    self.v1.set(3.5)",
        "    self.record(self.current(self.v1))",
    )
    with open_rig(PART, station=station, root=tmp_path) as rig:
        device = rig.test(only="IOPE", IOPE=0.4e-6)
    assert (device.failed, device["IOPE"].value) == (["IOPE"], pytest.approx(0.4e-6, abs=2e-8))


@small
def test_an_output_that_falls_with_time_alone_is_seen_to(tmp_path, station):
    own(
        tmp_path,
        "VOC",
        "def execute(self):",
        "    self.v1.set(4.39)",
        "    self.expect(self.co.turns_on, state='the normal state')",
        "    self.waits_for(self.do.turns_off, 'TOC')",
        "    self.record(Measurement(4.425 if self.sees(self.co.turns_on) else 4.39, 0.0))",
    )
    with open_rig(PART, station=station, root=tmp_path) as rig:
        assert rig.test(only="VOC", VOC=4.35).failed == ["VOC"]


def test_a_misspelt_need_is_refused(tmp_path):
    own(tmp_path, "IOPE", "needs = ('realy VM=VDD',)", "def execute(self): ...")
    with (
        pytest.raises(InputError, match=r"own.py, line 2: 'realy VM=VDD' is no need"),
        open_rig(PART, root=tmp_path),
    ):
        pass


def test_an_smu_that_restarts_with_its_lead_on_co_condemns_the_device(monkeypatch):
    force = Source._force
    with open_rig(PART, station="sim-direct") as rig:

        def forced(source, level):
            force(source, level)
            if source.name == "sense" and level > 3 and not rig.sim.faults.struck:
                rig.inject("power_cycle", "smu2")

        monkeypatch.setattr(Source, "_force", forced)
        attempt, results = rig.run(rig.plan, typical(rig.part))
        rig.sim.world.damage.clear()
    assert attempt.verdict == "ERROR"
    assert "Do not ship" in results["CONTACT"].note
