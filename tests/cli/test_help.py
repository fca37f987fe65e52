import subprocess
import sys

import pytest
from typer.main import get_command

from benchtest.cli import app


def every(command, *words):
    yield words, command
    for word, own in getattr(command, "commands", {}).items():
        yield from every(own, *words, word)


@pytest.mark.slow
def test_every_help_suits_any_console_and_lists_each_command_in_one_whole_line(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for words, command in every(get_command(app)):
        status, text, _ = cli("", *words, "--help")
        lines = [" ".join(line.split()) for line in text.splitlines()]
        assert status == 0 and text.isascii() and max(map(len, text.splitlines())) < 80, words
        assert "[[" not in lines[0], words
        for name in getattr(command, "commands", ()):
            assert any(line.startswith(f"{name} ") and line.endswith(".") for line in lines), name
        for flag in (each.opts[0] for each in command.params if each.param_type_name == "option"):
            assert any(line.split()[:1] == [flag] for line in lines), (words, flag)


def test_commands_stand_under_roles_and_options_under_headings(cli):
    assert "Operators:\n  operate " in cli("--help").out
    assert "Sampling:\n  --quantity " in cli("run --help").out


def test_help_waits_for_no_heavy_library():
    script = "import sys, benchtest.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "pydantic", "pymeasure", "pyvisa", "rich", "sqlalchemy"} & {
        *loaded.split()
    }
