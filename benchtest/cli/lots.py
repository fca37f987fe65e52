"""benchtest lots"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from benchtest.cli.shared import options
from benchtest.cli.shared.table import UTC_IN_CSV, aligned, print_csv
from benchtest.records import Verdict
from benchtest.text import as_text

if TYPE_CHECKING:
    from benchtest.store import Seal
    from benchtest.store.queries import LotEntry

_VERDICTS = (Verdict.PASS, Verdict.FAIL, Verdict.ERROR, Verdict.PARTIAL)
_UNCHECKED = "not verified"


def lots(
    name: options.LotPattern = None,
    part: Annotated[str | None, Option(help="Lots of this part.")] = None,
    grade: Annotated[str | None, Option(help="Lots of this grade.")] = None,
    station: options.RanOn = None,
    operator: Annotated[str | None, Option(metavar="NAME", help="Lots that this operator ran.")] = None,
    since: options.Since = None,
    until: options.Until = None,
    engineering: Annotated[bool | None, Option("--engineering/--production", help="Only this kind.")] = None,
    simulated: Annotated[bool | None, Option("--simulated/--real", help="Only this kind.")] = None,
    last: Annotated[
        int | None,
        Option(
            min=1,
            max=options.MOST_LOTS,
            metavar="N",
            help="The newest N. Default: 100 in a table, all in CSV.",
        ),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Do not verify the lots that are listed.")] = False,
    output: options.CsvFormat = options.TableOrCsv.TABLE,
    db: options.AnyDb = options.DB,
) -> None:
    """List stored lots, with their yields."""
    from benchtest.cli.shared.stored import unless_garbled, warn_of_altered
    from benchtest.store import Store
    from benchtest.store.queries import Selection, list_lots, lot_names

    chosen = Selection(None, name, part, grade, station, operator, since, until, engineering, simulated, last)
    with Store(db) as store:
        table = output != options.TableOrCsv.CSV
        chosen_here = replace(chosen, last=last or options.SHOWN_LOTS) if table else chosen
        checked = [] if quick else lot_names(store, chosen_here)
        seals = warn_of_altered(store, [*checked, *store.removed()])
        with unless_garbled(store, chosen_here):
            entries, total = list_lots(store, chosen_here), len(lot_names(store, chosen))
    if not table:
        print_csv(_rows(entries, seals))
        return
    if not entries:
        typer.echo(f"No lot in {store.path} matches.", err=True)
        return
    print("\n".join(_lines(entries, seals)))
    if total > len(entries):
        typer.echo(f"The newest {len(entries)} of {total:,} lots. For more, give --last N.", err=True)


def _seal_marks(seal: Seal | None) -> list[str]:
    return [_UNCHECKED] if seal is None else [] if seal.whole else [seal.state]


def _counts(lot: LotEntry) -> list[int]:
    return [lot.counts.total(), *(lot.counts[verdict] for verdict in _VERDICTS)]


def _yield(lot: LotEntry) -> float | None:
    from benchtest.quality.release import yield_of

    return None if lot.engineering else yield_of(lot.counts)


def _lines(entries: Sequence[LotEntry], seals: Mapping[str, Seal]) -> list[str]:
    from benchtest.cli.shared.text import marks
    from benchtest.reports.rounding import percent

    heads = ["Lot", "Part", "Grade", "Started (UTC)", "Devices", *_VERDICTS, "Yield"]
    rows = [[*heads, "Station", "Operator", "Marks"]]
    for lot in entries:
        row = [lot.name, lot.part, lot.grade, f"{lot.started:%Y-%m-%d %H:%M}", *map(str, _counts(lot))]
        row.append("-" if (share := _yield(lot)) is None else percent(share))
        notes = _seal_marks(seals.get(lot.name)) + marks(lot)
        rows.append([*row, *map(", ".join, (lot.stations, lot.operators, notes))])
    return aligned(rows, right=range(4, 10))


def _rows(entries: Sequence[LotEntry], seals: Mapping[str, Seal]) -> Iterator[Sequence[object]]:
    yield [
        *("lot", "part", "grade", "started", "devices", *map(str.lower, _VERDICTS), "yield"),
        *("stations", "operators", "simulated", "engineering", "seal"),
    ]
    for lot in entries:
        row = [as_text(lot.name), as_text(lot.part), lot.grade, lot.started.strftime(UTC_IN_CSV)]
        names = (as_text("; ".join(each)) for each in (lot.stations, lot.operators))
        seal = seals[lot.name].state if lot.name in seals else _UNCHECKED
        yield [*row, *_counts(lot), _yield(lot), *names, lot.simulated, lot.engineering, seal]
