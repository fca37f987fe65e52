"""benchtest demo"""

from pathlib import Path
from typing import Annotated

from typer import Option

from benchtest.errors import InputError

PART, COUNT, SEED = "CM1003-S01AA", 25, 1
MIN_YIELD, MAX_OVERCHARGE = 0.9, 0.05  # examples: no bundled part has release limits


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where the database and reports go.")] = Path(
        "benchtest-demo"
    ),
) -> None:
    """Test 25 simulated devices, some bad, and write a workbook."""
    from dataclasses import replace
    from itertools import count

    from benchtest import BUNDLED
    from benchtest.bench.connections import Connections
    from benchtest.bench.station import load_station
    from benchtest.cli.shared.batch import run_batch
    from benchtest.parts import load_part
    from benchtest.parts.model import YIELD
    from benchtest.reports import write_report
    from benchtest.run.plan import make_plan
    from benchtest.store import Store

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: cannot make this folder ({error.strerror}). Name another.") from None
    db = out / "benchtest.db"
    with Store(db, create=True) as store:
        lot = next(name for n in count(1) if not store.progress(name := f"DEMO-{n}"))
    station = load_station(BUNDLED / "stations" / "sim.toml")
    station = station.model_copy(
        update={"simulation": {"defective": 0.12}}
    )  # so that there are failures to see
    part = load_part(PART)
    release = {YIELD: MIN_YIELD, str(part.bins["overcharge"].number): MAX_OVERCHARGE}
    plan = make_plan(replace(part, release=release), station, lot, operator="demo")
    run_batch(plan, Connections(station, plan.part, seed=SEED), db, count=COUNT)
    with Store(db) as store:
        stored = store.read(lot)
    print(f"CSV:      {write_report(stored, out / f'{lot}.csv')}")
    print(f"Workbook: {write_report(stored, out / f'{lot}.xlsx')}")
