"""The Statistics and Outliers sheets."""

from collections.abc import Iterator, Sequence

from benchtest.quality.capability import CAPABLE, MOVING_RANGE
from benchtest.quality.pat import FEWEST
from benchtest.reports.distributions import Distribution
from benchtest.reports.language import Language
from benchtest.reports.rounding import index_format
from benchtest.reports.scale import NUMBER, Scale
from benchtest.reports.sheets import COUNT, PROSE, SERIAL, WARNING, Book, Column, Styled, fitting

_INDEX = NUMBER.like(number="0.00_▲")


def index_cell(value: float | None) -> Styled:
    """A Cpk or a Ppk, marked if it is too low."""
    if value is not None and value < CAPABLE:
        return value, WARNING.like(align="right", number=f'{index_format(value)}"▼"')
    return value, _INDEX


def _remarks(test: Distribution, say: Language) -> Iterator[str]:
    limit, found = test.limit, test.capability
    if found.flagged:
        yield say("Cpk under {}", CAPABLE)
    elif found.ppk is not None and found.ppk < CAPABLE:
        yield say("Ppk under {}", CAPABLE)
    if test.without_value:
        yield say("{} failed without a value", test.without_value)
    if not limit.judged:
        yield say("typical value only")
    elif limit.min is None or limit.max is None:
        yield say("one limit")
    if found.n < 2:
        yield say("too few values")
    elif not found.sigma_overall:
        yield say("no spread")
    elif not test.pat:
        enough = test.readings["device_passed"].sum() >= FEWEST
        yield say("no PAT: Q3 = Q1") if enough else say("no PAT: too few devices")


def write_statistics(book: Book, tests: Sequence[Distribution], say: Language) -> None:
    def row(test: Distribution) -> list[object]:
        limit, found, scale = test.limit, test.capability, Scale(test.limit)
        return [
            *(limit.symbol, say.name(limit), scale.unit, scale.number(limit.min), scale.number(limit.max)),
            *(found.n, scale.number(found.mean), *map(scale.fine, (found.sigma_within, found.sigma_overall))),
            *map(scale.number, (found.min, found.max)),
            *(found.cp, index_cell(found.cpk), found.pp, index_cell(found.ppk)),
            *map(scale.number, (test.pat.low, test.pat.high) if test.pat else (None, None)),
            say("; ").join(_remarks(test, say)),
        ]

    columns = [
        Column("Test", 11),
        Column("Name", 31, PROSE),
        Column("Unit", 7.5),
        *(Column(title, 9.5, NUMBER) for title in ("Low limit", "High limit")),
        Column("n", 7, COUNT),
        *(Column(title, 10, NUMBER) for title in ("Mean", "Sigma within", "Sigma overall")),
        *(Column(title, 9.5, NUMBER) for title in ("Lowest", "Highest")),
        *(Column(title, 8.5, _INDEX) for title in ("Cp", "Cpk", "Pp", "Ppk")),
        *(Column(title, 9.5, NUMBER) for title in ("PAT low", "PAT high")),
        Column("Remarks", 24, PROSE),
    ]
    remark = say(
        "Each device's last value, failures included, against the datasheet's limits. Cp and Cpk use the "
        "within sigma ({}); Pp and Ppk use the overall sigma (n - 1).",
        say(MOVING_RANGE),
    )
    book.table("Statistics", remark, columns, map(row, tests))


def write_outliers(book: Book, tests: Sequence[Distribution], say: Language) -> None:
    rows = []
    for test in tests:
        if pat := test.pat:
            scale, outliers = Scale(test.limit), test.outliers
            for serial, value in zip(outliers["serial"], outliers["value"], strict=True):
                figures = map(scale.number, (value, pat.low, pat.median, pat.high))
                distance = (value - pat.median) / pat.sigma
                rows.append([serial, test.limit.symbol, say.name(test.limit), *figures, scale.unit, distance])
    columns = [
        Column("Serial", fitting((str(row[0]) for row in rows), 13), SERIAL),
        Column("Test", 12),
        Column("Name", 40, PROSE),
        *(Column(title, 12, NUMBER) for title in ("Value", "PAT low", "Median", "PAT high")),
        Column("Unit", 8),
        Column("Robust sigmas from median", 18, NUMBER.like(number="+0.0;-0.0")),
    ]
    remark = say(
        "Passing devices outside median ± 6 x (Q3 - Q1) / 1.35 of the lot's passing devices (AEC-Q001). "
        "They keep their verdict and bin."
    )
    if not rows:
        remark = say("None was found. The Statistics sheet shows which tests were screened.")
    book.table("Outliers", remark, columns, rows)
