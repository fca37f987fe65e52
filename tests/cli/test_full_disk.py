"""A disk that fills under the store, the trace or the output, at any moment."""

import errno
import io
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from sweeps import first_quick

from benchtest.bench import connections
from benchtest.parts import load_part
from benchtest.store import Store

resource = pytest.importorskip("resource", reason="needs a limit on the size of files")

BINS = {key: each.number for key, each in load_part("CM1003-S01AA").bins.items()}
RUN = "run --station sim --part CM1003-S01AA --lot L --only IOPE --count 4 --seed 1"


@pytest.fixture
def sims(monkeypatch):
    made, simulate = [], connections.Connections._simulate
    monkeypatch.setattr(
        connections.Connections, "_simulate", lambda self, *a: (simulate(self, *a), made.append(self.sim))
    )
    return made


class Filling(io.StringIO):
    """Full from the first text that holds `word`."""

    def __init__(self, word):
        super().__init__()
        self.word = word

    def write(self, text):
        if self.word in text:
            self.word = ""
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super().write(text)


@contextmanager
def full_after(monkeypatch, devices):
    """The kernel refuses to write any file, once so many devices are stored."""
    before, add = resource.getrlimit(resource.RLIMIT_FSIZE), Store.add

    def limited(store, attempt):
        if int(attempt.serial) > devices:
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
        add(store, attempt)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", limited)
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def stored():
    with Store("benchtest.db") as store:
        return list(store.read("L").attempts.serial)


def check_stop(cli, ran, sim, words):
    assert ran.status == 3 and words in ran.err
    assert not [source.name for source in sim.world.sources if source.forces]
    assert sim.damage == []
    assert sim.twins["handler"].bins[BINS["partial"]] == len(stored()) < 4
    assert cli(RUN).status == 0
    assert stored() == [f"{n:04d}" for n in range(1, 5)]


def test_a_device_that_could_not_be_stored_gets_no_good_bin(cli, sims, monkeypatch):
    with full_after(monkeypatch, 2):
        ran = cli(RUN)
    assert stored() == ["0001", "0002"]
    check_stop(cli, ran, sims[0], "Could not write benchtest.db")


@pytest.mark.parametrize("word", first_quick(["*IDN?", "LOAD 0002", "OUTPUT_HIGH_Z print"]))
def test_a_full_trace_stops_the_lot(cli, sims, monkeypatch, word):
    opener = Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: Filling(word) if path.name == "t.txt" else opener(path, *a, **k)
    )
    check_stop(cli, cli(RUN, "--trace", "t.txt"), sims[0], "Could not write the trace")


def test_full_standard_output_stops_the_lot(cli, sims, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Filling("0002"))
        ran = cli(RUN)
    check_stop(cli, ran, sims[0], "Could not write to standard output")


def test_full_standard_error_stops_nothing(cli, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Filling(""))
    assert cli(RUN).status == 0
    assert len(stored()) == 4
