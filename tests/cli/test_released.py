"""What release 0.1.0 offered is still there. Nothing leaves these lists."""

from importlib import import_module
from operator import attrgetter

import pytest
from typer.main import get_command

from benchtest.cli import app

COMMANDS = {  # ARG is an argument
    "": "--version",
    "capability": "--column --format --max --min --phase ARG",
    "correlate": "--accept-overdue --count --db --duts --format --grade --guard-band --limits --lot "
    "--only --operator --part --seed --serials --station --temperature --trace",
    "demo": "--out",
    "gauge": "--format --tolerance ARG",
    "gauge-study": "--accept-overdue --appraisers --count --db --duts --grade --limits --lot --method "
    "--only --out --part --seed --serials --station --temperature --trace --trials",
    "history": "--all --db --format --name --part ARG",
    "init": "ARG",
    "limits diff": "--limits ARG ARG",
    "limits import": "--into --like --limits --part --replace ARG",
    "limits show": "--format --grade --limits ARG",
    "lots": "--db --engineering --format --grade --last --name --operator --part --production "
    "--real --simulated --since --station --until",
    "operate": "--db --duts --fast-forward --grade --guard-band --lang --limits --part --seed "
    "--serials --station --temperature",
    "panel": "--db --duts --fast-forward --grade --guard-band --host --lang --limits --part --port "
    "--seed --serials --station --temperature",
    "rejudge": "--db --grade --guard-band --lang --limits --out --part ARG",
    "report": "--db --lang --out ARG",
    "run": "--accept-overdue --count --db --duts --engineering --grade --guard-band --limits "
    "--lot --method --only --operator --part --retest --seed --serials --station "
    "--stop-on-fail --temperature --trace",
    "sim serve": "--duts --limits --part --seed --station --write-station",
    "station check": "--grade --limits --method --part --quick --record --reference ARG",
    "sync": "--db --to",
    "trend": "--db --grade --last --name --out --real --simulated --since --station --until ARG",
}
PROCEDURE = "execute startup suits symbol needs on_request spec expected normal overcharge overdischarge "
PROCEDURE += "sees waits_for expect raise_until lower_until time current resistance record"
NAMES = {
    "benchtest": "results __version__",
    "benchtest.errors": "BenchtestError InputError StationError StoreError Stopped",
    "benchtest.parts": "load_part list_parts grades Part Limit Bin",
    "benchtest.procedures.api": "LowSide HighSide IntegratedFet Measurement DeviceFault "
    + " ".join(f"LowSide.{name}" for name in PROCEDURE.split()),
    "benchtest.pytest_plugin": "sim_bench",
    "benchtest.reports": "summarise write_report",
    "benchtest.sim.drift": "drifted",
    "benchtest.store": "Store",
    "benchtest.testing": "open_rig Device Rig.test Rig.inject",
    "benchtest.ui.station": "operate",
}


def test_every_command_flag_and_argument_is_accepted():
    root = get_command(app)
    for words, offered in COMMANDS.items():
        command = root
        for word in words.split():
            command = command.commands[word]
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        assert set(offered.split()) - {"ARG"} <= flags, words
        assert len(arguments) == offered.count("ARG"), words


@pytest.mark.parametrize("module", NAMES)
def test_every_documented_name_imports(module):
    for name in NAMES[module].split():
        assert attrgetter(name)(import_module(module)) is not None
