import re

import pytest
from typer.testing import CliRunner

from benchtest.bench.station import load_station
from benchtest.cli.limits import limits as app
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.run.plan import make_plan

NAME = "CM1006-B"  # VOC is 4.255 / 4.280 / 4.305 V


def load(folder, text, file="mine.toml", grade="25C"):
    (folder / file).write_text(f'part = "{NAME.lower()}"\n{text}', encoding="utf-8")
    return load_part(NAME, grade, [folder])


def test_a_few_lines_tighten_a_bundled_part_and_leave_the_datasheets_limits(tmp_path):
    part = load(tmp_path, 'guard_band = 1\n[test_limits.25C]\nVOC = { min = "4.26 V", max = "max - 10 mV" }')
    voc = part.limits["VOC"]
    assert (part.name, voc.min, voc.max, voc.test_min, voc.test_max) == (NAME, 4.255, 4.305, 4.26, 4.295)
    assert voc.window == pytest.approx(0.05)
    wide = load_part(NAME, "-20..60C", [tmp_path]).limits["VOC"]
    assert (wide.tightened, wide.guard_band) == (False, 1)
    shown = CliRunner().invoke(app, ["show", NAME, "--limits", str(tmp_path)]).stdout
    assert re.search(r"VOC .* 4.255 +4.28 +4.305 +4.26 +4.295 +V", shown)
    assert "Decision rule: Guarded acceptance" in shown


def test_the_strictest_of_several_files_holds(tmp_path):
    own = 'family = "CM1006-B"\nguard_band = 2\n[test_limits.25C]\nVOC = { min = "4.26 V", max = "4.29 V" }'
    load(tmp_path, own, "a.toml")
    more = 'guard_band = 1\n[test_limits.25C]\nVOC = { min = "4.27 V", max = "4.3 V" }'
    voc = load(tmp_path, more).limits["VOC"]
    assert (voc.test_min, voc.test_max, voc.guard_band) == (4.27, 4.29, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('test_limits.25C.VOC.max = "4.306 V"', "VOC.max: 4.306 V is looser than the datasheet's 4.305 V"),
        ('test_limits.25C.VOC.min = "4.25 V"', "VOC.min: 4.25 V is looser"),
        ('test_limits.25C.VOC = { min = "4.29 V", max = "4.27 V" }', "VOC: min .* is not below max"),
        ('test_limits.25C.VOC.min = "4.31 V"', "VOC: min .* is not below max"),
        ('test_limits."-20..60C".VOC.max = "5 V"', "60C.VOC.max: 5 V is looser"),
        ('test_limits.25C.VOC.max = "4 uA"', "VOC.max: .* not in V"),
        ("test_limits.25C.VOC = {}", "VOC: has no value"),
        ('test_limits.25C.VDIOV.max = "1 V"', "VDIOV: has only a typical value"),
        ('test_limits.25C.VOCC.max = "4.3 V"', "unknown .* test 'VOCC'"),
        ('test_limits.85C.VOC.max = "4.3 V"', "unknown grade '85C'"),
        *((f"guard_band = {bad}", "guard_band: ") for bad in ("-1", "nan", "inf", "true", '"1 mV"')),
    ],
)
def test_bad_ones_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(tmp_path, text)


def test_a_misspelt_part_is_not_left_untightened(tmp_path):
    (tmp_path / "mine.toml").write_text('part = "CM1006B"\nguard_band = 1', encoding="utf-8")
    with pytest.raises(InputError, match="Did you mean CM1006-B"):
        load_part(NAME, folders=[tmp_path])


def test_a_run_may_only_widen_the_parts_band(tmp_path):
    part, station = load(tmp_path, "guard_band = 1"), load_station("sim")
    for asked, expected in ((None, 1), (1.5, 1.5)):
        plan = make_plan(part, station, "L", guard_band=asked)
        assert {limit.guard_band for limit in (*plan.lot.limits, *plan.part.limits.values())} == {expected}
    for bad in (0, 0.5, -1, float("nan"), float("inf")):
        with pytest.raises(InputError, match="--guard-band"):
            make_plan(part, station, "L", guard_band=bad)
