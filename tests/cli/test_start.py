import subprocess
import sys

import pytest

from benchtest import BUNDLED
from benchtest.parts import load_part
from benchtest.parts.catalogue import Catalogue

RUN = """
import sys
from benchtest.cli import main
from benchtest.store import Store

def add(*arguments, add=Store.add):
    print("LOADED", *sys.modules)
    return add(*arguments)

Store.add = add
try:
    main()
finally:
    from pymeasure.experiment import Procedure, Results, Worker
    from benchtest.procedures.item import Item
    print("WHOLE", issubclass(Item, Procedure))
"""


@pytest.mark.slow
def test_the_first_result_waits_for_no_import_that_it_does_not_need(tmp_path):
    arguments = "run --part CM1003-S01AA --station sim --lot L --count 1 --only IOPE --seed 1"
    run = subprocess.run(
        [sys.executable, "-c", RUN, *arguments.split()], cwd=tmp_path, capture_output=True, text=True
    )
    first, *_, last = run.stdout.splitlines()
    assert (run.returncode, last) == (0, "WHOLE True"), run.stderr
    assert "benchtest.instruments.keithley.series2600" in first.split()
    assert not {"pandas", "alembic", "benchtest.instruments.tektronix.tbs2000b"} & set(first.split())


def test_a_part_that_is_loaded_alone_is_that_of_the_whole_catalogue():
    whole = Catalogue()
    for name in {path.stem for path in (BUNDLED / "limits").rglob("*.toml")} - {"family"}:
        assert load_part(name.lower()) == whole.load(name)
