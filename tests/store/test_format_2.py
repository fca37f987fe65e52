"""format-2.db opens whole. The expected values are those that make_format_2.py gave the bench."""

import shutil
from pathlib import Path

import pytest

import benchtest
from benchtest.store import Store


@pytest.fixture
def released(cli):
    shutil.copy(Path(__file__).with_name("format-2.db"), "benchtest.db")


def test_its_lots_signature_and_recording_are_there(released):
    with Store("benchtest.db") as store:
        lot = store.read("批次-2")
        failed = lot.attempts.set_index("serial").loc["high"]
        assert list(store.recordings(failed["id"])) == ["VOC"]
    assert lot.seal.whole and lot.signature.reason == "VOC"
    assert all(lot.corrections[run.id] and lot.habits[run.id] for run in lot.runs)
    voc = benchtest.results("批次-2", symbols=["VOC"])
    assert voc[["serial", "site", "verdict"]].values.tolist() == [["good", 1, "PASS"], ["high", 2, "FAIL"]]
    assert list(voc["value"]) == pytest.approx([4.28, 4.315], abs=0.05 * 0.050)
    assert list(benchtest.results("CHAR")["point"]) == [3.2, 4.0]


def test_it_verifies_and_reports(released, cli):
    for line in ("verify", "report 批次-2 --out lot.csv", "report CHAR --out sweep.csv"):
        ran = cli(line)
        assert ran.status == 0, ran.err
    assert len(Path("lot.csv").read_text(encoding="utf-8").splitlines()) == 1 + 2 * 22
