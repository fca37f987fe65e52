"""Options that several commands share."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from benchtest.errors import InputError

DB = "benchtest.db"
MOST_LOTS = 1_000_000
SHOWN_LOTS = 100  # in a table or a trend, unless the user says
_DAYS = ["%Y-%m-%d", "%Y/%m/%d"]
_STATION = "sim is the simulated bench. Default: stations/default.toml."


class TableOrJson(StrEnum):
    TABLE = "table"
    JSON = "json"


class TableOrCsv(StrEnum):
    TABLE = "table"
    CSV = "csv"


class Lang(StrEnum):
    EN = "en"
    ZH = "zh"


def _choose_encoding(context: Context, name: str | None) -> str | None:
    if name is not None:
        from benchtest.files import chosen_encoding

        context.with_resource(chosen_encoding(name))
    return name


# A command only declares `encoding: options.Encoding = None`. Every file that it then reads follows it.
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        callback=_choose_encoding,
        help="Of text files that are not Unicode: gbk, big5, shift-jis, windows-1252 or another.",
    ),
]
Language = Annotated[Lang, Option(case_sensitive=False, help="The report's language: English or Chinese.")]
JsonFormat = Annotated[TableOrJson, Option("--format", case_sensitive=False)]
CsvFormat = Annotated[TableOrCsv, Option("--format", case_sensitive=False, help="CSV is in SI base units.")]
Part = Annotated[str, Option(help="The part, as its datasheet prints it.")]
Station = Annotated[str | None, Option(metavar="NAME|FILE", help=_STATION)]
StationArgument = Annotated[str | None, Argument(metavar="NAME|FILE", help=_STATION)]
Sites = Annotated[
    str | None,
    Option(metavar="N,...", help="Use just these sites. Default: those that the station file enables."),
]
Serials = Annotated[Path | None, Option(metavar="FILE", help="The devices' serials, one a line.")]
Grade = Annotated[str, Option(help="The temperature grade whose limits apply.")]
Temperature = Annotated[
    str | None,
    Option(metavar="DEGC", help="Held by the station's ATS. Without one, recorded as your figure."),
]
Method = Annotated[
    str | None,
    Option(metavar="fast|ramp", help="How thresholds are found. Default: the station file's, or else fast."),
]
Operator = Annotated[str, Option(metavar="NAME", help="Stored with each device. Default: the login name.")]
AcceptOverdue = Annotated[
    bool, Option("--accept-overdue", help="Run though a calibration is overdue. This is recorded.")
]
GuardBand = Annotated[
    float | None,
    Option(metavar="R", help="Pass only values at least R x their uncertainty inside the limits."),
]
Limits = Annotated[Path | None, Option(metavar="DIR", help="A folder of your own limit files.")]
Db = Annotated[Path, Option(metavar="FILE", help="The results database.")]
AnyDb = Annotated[
    str, Option(metavar="FILE|URL", help="The results database: a file, or the plant's postgresql:// URL.")
]
Trace = Annotated[Path | None, Option(metavar="FILE", help="Write every instrument message here.")]
Seed = Annotated[int | None, Option(min=0, help="Picks the simulated devices and errors.")]
Duts = Annotated[Path | None, Option(metavar="FILE", help="The simulated devices' true values.")]
Level = Annotated[str | None, Option(metavar="S-1..S-4|I|II|III", help="The inspection level. Default: II.")]
ZeroAcceptance = Annotated[
    bool, Option("--zero-acceptance", help="Take the same sample, and accept no failure in it.")
]
Column = Annotated[str | None, Option(metavar="NAME,...", help="The readings' columns.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Of a workbook with several tables.")]
Port = Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")]

# Which of the stored lots
Lot = Annotated[str, Argument(metavar="LOT", help="The lot's name.")]
LotPattern = Annotated[
    str | None, Option(metavar="PATTERN", help="Lot names: * is any text, ? one character.")
]
RanOn = Annotated[str | None, Option(metavar="NAME", help="Lots that ran on this station.")]
Since = Annotated[
    datetime | None, Option(formats=_DAYS, metavar="DATE", help="With a run begun from this UTC day.")
]
Until = Annotated[
    datetime | None, Option(formats=_DAYS, metavar="DATE", help="With a run begun up to this UTC day.")
]


def sites(text: str | None) -> list[int] | None:
    words = [word.strip() for word in split(text) or ()]
    if not all(word.isascii() and word.isdigit() and len(word) < 4 for word in words):
        raise InputError(f"--sites {text}: give the sites' numbers, as in --sites 1,3.")
    return None if text is None else [int(word) for word in words]


def split(text: str | None) -> list[str] | None:
    """At commas, Chinese ones too."""
    return None if text is None else text.replace("，", ",").split(",")
