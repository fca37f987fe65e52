from pathlib import Path

import pytest

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.run import plan


def station(line):
    text = (BUNDLED / "stations/sim.toml").read_text(encoding="utf-8")
    Path("s.toml").write_text(f"{line}\n{text}", encoding="utf-8")


@pytest.mark.parametrize(
    "command",
    ["run --lot L --station s.toml", "gauge-study --lot L --station s.toml", "station check s.toml"],
)
def test_the_option_outranks_the_station_file(cli, monkeypatch, command):
    def stop(*_, method, **__):
        raise InputError(f"by {method}")

    monkeypatch.setattr(plan, "make_plan", stop)
    for line, option, used in (
        ("", "", "fast"),
        ("method = 'ramp'", "", "ramp"),
        ("method = 'ramp'", "--method fast", "fast"),
    ):
        station(line)
        assert f"by {used}" in cli(f"{command} --part CM1006-B {option}").err


@pytest.mark.parametrize("command", ["operate", "panel"])
def test_an_unknown_method_is_refused_before_the_shift(cli, command):
    ran = cli(f"{command} --station sim --method rmap")
    assert ran.status == 2 and "--method rmap" in ran.err and "ramp" in ran.err
    station("method = 'slow'")
    ran = cli(f"{command} --station s.toml")
    assert ran.status == 2 and all(word in ran.err for word in ("s.toml", "method", "ramp"))
