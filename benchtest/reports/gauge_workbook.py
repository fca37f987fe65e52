"""The workbook of a gauge study."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl.chart import BarChart, LineChart

from benchtest.quality.gauge import ALPHA, Rating
from benchtest.quality.gauge_study import Design, Finding
from benchtest.reports.language import Language, language
from benchtest.reports.output import write_whole
from benchtest.reports.scale import scaled, unit_of
from benchtest.reports.sheets import (
    COUNT,
    FAILED,
    PROSE,
    SERIAL,
    TEXT,
    TIME,
    WARNING,
    Book,
    Column,
    Style,
    fitting,
    new_workbook,
)
from benchtest.reports.study_book import COLOURS, FIRST_ROW, ChartSheet, add_series
from benchtest.store import StoredLot

_SIGMA = Style(number="0.000000", align="right")
_SHARE = Style(number="0.0%", align="right")
_VALUE = Style(number="0.00000", align="right")
_RATINGS: dict[Rating | None, Style] = {
    Rating.MARGINAL: WARNING,
    Rating.NO_RESULT: WARNING,
    Rating.UNACCEPTABLE: FAILED,
}


def write_gauge_workbook(
    stored: StoredLot,
    design: Design,
    table: pd.DataFrame,
    findings: Sequence[Finding],
    path: Path,
    lang: str = "en",
) -> Path:
    """Returns where it went."""
    return write_whole(path, partial(_write, stored, design, table, findings, language(lang)))


def _write(
    stored: StoredLot,
    design: Design,
    table: pd.DataFrame,
    findings: Sequence[Finding],
    say: Language,
    path: Path,
) -> None:
    table = table.reindex(columns=[one.limit.symbol for one in findings])
    table = table / [unit_of(one.limit)[0] for one in findings]
    with new_workbook(path, stored.lot, say) as book:
        _summary(book, stored, design, findings, say)
        remark = say("Each device's mean by appraiser. In a good gauge, the lines coincide.")
        charts = ChartSheet(book, say("Charts"), remark)
        shares = BarChart()
        rows = range(FIRST_ROW, FIRST_ROW + len(findings))
        add_series(shares, book.page("Gauge"), 3, rows, say("GRR / tolerance"), COLOURS[0])
        shares.x_axis.tickLblSkip = 1
        charts.add(shares, say("GRR as a share of the tolerance"), "0%")
        _anova(book, findings, say)
        _means(book, design, table, findings, charts, say)
        columns = [
            _serials(design),
            Column("Appraiser", fitting(design.appraisers, 12)),
            Column("Trial", 8, COUNT),
        ]
        columns += [Column(_titled(one), 12, _VALUE) for one in findings]
        remark = say("Each row is one insertion. An empty cell is a test that gave no value.")
        book.table("Readings", remark, columns, table.reset_index().itertuples(index=False))
        _runs(book, stored, say)


def _titled(one: Finding) -> str:
    return f"{one.limit.symbol} ({unit_of(one.limit)[1]})"


def _serials(design: Design) -> Column:
    return Column("Serial", fitting(design.serials, 13), SERIAL)


def _summary(
    book: Book, stored: StoredLot, design: Design, findings: Sequence[Finding], say: Language
) -> None:
    def row(one: Finding) -> list[object]:
        (factor, unit), gauge = unit_of(one.limit), one.gauge
        sigmas = (
            getattr(gauge, name, None)
            for name in ("repeatability", "reproducibility", "grr", "part", "total")
        )
        return [
            *(one.limit.symbol, (one.rating and say(one.rating.value), _RATINGS.get(one.rating, TEXT))),
            *(one.share, gauge and gauge.share(), gauge and gauge.ndc, unit, scaled(one.tolerance, factor)),
            *(scaled(sigma, factor) for sigma in sigmas),
            *(len(design.serials) - len(one.left_out), say(" ").join(map(say.note, one.notes))),
        ]

    columns = [
        Column("Test", 11),
        Column("Verdict", 16),
        Column("6 x GRR / tolerance", 12, _SHARE),
        Column("GRR / total", 10, _SHARE),
        Column("ndc", 8, COUNT),
        Column("Unit", 8),
        Column("Tolerance", 11, _VALUE.like(number="0.000")),
        Column("Repeatability (EV)", 14, _SIGMA),
        Column("Reproducibility (AV)", 15, _SIGMA),
        *(Column(title, 11, _SIGMA) for title in ("GRR", "Part (PV)", "Total (TV)")),
        Column("Devices", 9, COUNT),
        Column("Note", 36, PROSE),
    ]
    run = stored.runs[-1]
    remark = say(
        "Station {}, {}: {} trials by {}. "
        "Standard deviations by ANOVA. Under 10 % of the tolerance is acceptable, and up to 30 % marginal. "
        "With one limit, the tolerance is twice its distance from the mean.",
        *(run.station, say.note(run.method), design.trials, say(", ").join(design.appraisers)),
    )
    book.table("Gauge", remark, columns, map(row, findings))


def _anova(book: Book, findings: Sequence[Finding], say: Language) -> None:
    rows = []
    for one in findings:
        square = unit_of(one.limit)[0] ** 2
        for source in one.gauge.anova if one.gauge else ():
            pooled = source.name == "Interaction" and one.gauge and one.gauge.pooled
            figures = source.df, source.ss / square, source.ms / square, source.f, source.p
            rows.append([_titled(one), say.note(source.name), *figures, say("yes") if pooled else None])
    columns = [
        Column("Test", 18),
        Column("Source", 16),
        Column("df", 10, COUNT),
        *(Column(title, 16, _VALUE.like(number="0.0000E+00")) for title in ("SS", "MS")),
        *(Column(title, 16, _VALUE.like(number="0.000")) for title in ("F", "p")),
        Column("Pooled", 12),
    ]
    remark = say(
        "SS and MS are in the unit squared. An interaction with p above {} is pooled into the error.", ALPHA
    )
    book.table("ANOVA", remark, columns, rows)


def _means(
    book: Book,
    design: Design,
    table: pd.DataFrame,
    findings: Sequence[Finding],
    charts: ChartSheet,
    say: Language,
) -> None:
    means: Any = table.groupby(["serial", "appraiser"]).mean()
    keys = [(one, appraiser) for one in findings for appraiser in design.appraisers]
    columns = [_serials(design), *(Column(f"{_titled(one)} {name}", 14, _VALUE) for one, name in keys)]
    rows = (
        [serial, *(means.at[(serial, name), one.limit.symbol] for one, name in keys)]
        for serial in design.serials
    )
    remark = say("Each device's mean by appraiser, as the charts show it.")
    book.table("Means", remark, columns, rows)
    span = range(FIRST_ROW, FIRST_ROW + len(design.serials))
    for number, one in enumerate(findings):
        chart = LineChart()
        first = 2 + number * len(design.appraisers)
        for column, (name, colour) in enumerate(zip(design.appraisers, cycle(COLOURS)), first):
            add_series(chart, book.page("Means"), column, span, name, colour)
        charts.add(chart, _titled(one))


def _runs(book: Book, stored: StoredLot, say: Language) -> None:
    columns = [Column("Started (UTC)", 20, TIME), Column("Appraiser", 16, PROSE), Column("Software", 11)]
    columns.append(Column("Instruments and notes", 130, PROSE))
    rows = (
        [
            run.started,
            run.operator,
            run.software,
            say("; ").join(
                f"{name}: {value}" for name, value in [*run.instruments.items(), *say.pairs(run.notes)]
            ),
        ]
        for run in stored.runs
    )
    remark = say("Each round of an appraiser begins with a new correction.")
    book.table("Runs", remark, columns, rows)
