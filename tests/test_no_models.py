"""Only a driver, a twin or a station file names an instrument model, a slot or a row."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = ("benchtest/instruments/", "benchtest/sim/", "benchtest/bench/station/fixture_file.py")
NAMED = re.compile(
    r"""(?ix)
    (?<![\w.]) (26[0-3][1-6][AB]? | 24[0-7][01] | 77[0-3]\d | 344\d\dA) (?![\w.])
    | B29\d\d | DAQ\ ?6510 | [DM]SO-?X | DS1\d{3} | MSO1\d{3} | TBS\d | InfiniiVision | ThermoStream
    | (keithley|keysight|rigol|tektronix|temptronic) [._ ]? (\d | ats | series)
    | instruments\.(keithley|keysight|rigol|tektronix|temptronic)
    | \b smu\d
    | \b (slot|rows?) \ \d
    | (?-i: _SLOT \b | (METER|SOURCE|PROBE)_ROW \b )
    """
)


@pytest.mark.parametrize(
    "line", ['card == "7709"', "a 2602B", "Keithley2450", "smu1.a", "by slot 1 row 3", "SOURCE_SLOT = 1"]
)
def test_the_search_finds_a_name(line):
    assert NAMED.search(line)


def test_no_other_code_names_a_model_slot_or_row():
    files = [path for folder in ("benchtest", "procedures") for path in (ROOT / folder).rglob("*.py")]
    found = [
        f"{name}:{number}: {line.strip()}"
        for path in files
        if not (name := path.relative_to(ROOT).as_posix()).startswith(ALLOWED)
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if NAMED.search(line)
    ]
    assert len(files) > 100
    assert not found, "\n".join(found)
