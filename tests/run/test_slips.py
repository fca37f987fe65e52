"""Procedure files as a hurried engineer writes them. A slip is refused or an ERROR, and never a PASS."""

import re
from pathlib import Path

import pytest

import benchtest
from benchtest.bench.station import load_station
from benchtest.errors import InputError, Stopped
from benchtest.parts import load_part
from benchtest.run.plan import make_plan
from benchtest.run.procedure_files import sequence
from benchtest.run.supervisor import place_of
from benchtest.testing import open_rig

PART = "CM1003-S01AA"
HEAD = (  # one line, so that each case begins on line 2
    "import contextlib, dataclasses, sys; from benchtest.procedures.api import *; "
    "from benchtest.procedures.low_side import circuit2, circuit3; from benchtest.errors import *\n"
)
GOOD = "self.record(self.current(self.v1))"
EXECUTE = f"\n def execute(self): {GOOD}\n"
IOPE = "class IOPE(LowSide):"
DERIVED = "class IOPE(circuit3.IOPE):"
SUITS = "\n @classmethod\n def suits(cls, part): "


def write(root, text, name="own.py"):
    (root / "procedures").mkdir(exist_ok=True)
    (root / "procedures" / name).write_text(HEAD + text, encoding="utf-8")


def executing(*lines):
    """The first of the lines is line 4."""
    return f"{IOPE}\n def execute(self):\n" + "".join(f"  {line}\n" for line in lines)


@pytest.fixture(scope="module")
def planned():
    part, station = load_part(PART), load_station("sim")
    return lambda root: [
        item.symbol for item in make_plan(part, station, "L", root=root).items if place_of(item)
    ]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with open_rig(PART, root=tmp_path_factory.mktemp("line")) as rig:
        yield rig


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("class Iope(LowSide):" + EXECUTE, 2, "Did you mean IOPE"),
        ("class IOEP(LowSide):" + EXECUTE, 2, "Did you mean IOPE"),
        ("class SupplyCurrent(LowSide):" + EXECUTE, 2, "never run"),
        ("class Mine(circuit3.IOPE):\n def startup(self): super(Mine, self).startup()", 2, "never run"),
        ("class Iope(LowSide):" + EXECUTE + "class IOPED(Iope): pass", 2, "Did you mean IOPE"),
        ("class Mine(LowSide):\n symbol = 'iope'" + EXECUTE, 2, "Did you mean IOPE"),
        ("class Mine(LowSide):\n symbol = 'IOPE'," + EXECUTE, 2, "must be text"),
        (IOPE + "\n symbol = 'VOC'" + EXECUTE, 2, "another test"),
        (IOPE + "\n symbl = 'VOC'" + EXECUTE, 2, "Rename it to symbol"),
        ("class VOC(HighSide):" + EXECUTE, 2, "Derive it from LowSide"),
        (f"class IOPE(HighSide):{SUITS}return part.name == {PART!r}{EXECUTE}", 2, "from LowSide"),
        ("class IOPE:" + EXECUTE, 2, "Derive it from LowSide"),
        ("def IOPE(LowSide):" + EXECUTE, 2, "Write `class`"),
        (IOPE + "\n def measure_it(self): pass", 2, "Give it a method execute"),
        (DERIVED + "\n def exceute(self): pass", 2, "Rename it to execute"),
        (DERIVED + "\n def run(self): pass", 2, "Rename it to execute"),
        (DERIVED + "\n def setup(self): pass", 2, "Rename it to startup"),
        ("class Mixin:\n def start_up(self): pass\nclass IOPE(Mixin, circuit3.IOPE): pass", 2, "to startup"),
        (DERIVED + "\n @classmethod\n def suit(cls, part): return False", 2, "Rename it to suits"),
        (DERIVED + " pass\ndef startup(self): super().startup()", 3, "Indent it"),
        (DERIVED + "\n def suits(self, part): return True", 2, "@classmethod"),
        (DERIVED + SUITS + "part.name == 'X'", 2, "returned None"),
        (DERIVED + SUITS + "return part.name == 'X' or 'Y'", 2, "returned 'Y'"),
        (DERIVED + SUITS + "return part.nmae", 4, "AttributeError"),
        (DERIVED + "\n needs = 'relay VM=VDD'", 2, "Mind the comma"),
        (DERIVED + "\n on_request = True", 2, "must be text"),
        (IOPE + EXECUTE + IOPE + EXECUTE, 4, "also defined in .*line 2"),
        (IOPE + EXECUTE + EXECUTE, 5, "execute twice"),
        (executing(GOOD, "yield"), 2, "no yield"),
        (DERIVED + "\n async def startup(self): pass", 2, "no async"),
        (executing("DeviceFault('bad')", GOOD), 4, "`raise`"),
        (executing("self.overdischarge", GOOD), 4, "not called"),
        ("sys.exit(0)", 2, "SystemExit"),
        ("class IOPE(LowSide)", 2, "SyntaxError"),
    ],
)
def test_a_slip_that_the_file_shows_is_refused(planned, tmp_path, text, line, message):
    write(tmp_path, text)
    with pytest.raises(InputError, match=rf"own\.py, line {line}: .*{message}"):
        planned(tmp_path)


@pytest.mark.parametrize(
    ("text", "used"),
    [
        ("class Base(LowSide):" + EXECUTE + "class IOPE(Base): pass", ["IOPE"]),
        ("class Iope(LowSide):" + EXECUTE + "class IOPE(Iope): pass", ["IOPE"]),
        ("class Spare(LowSide):\n def average(self): pass", []),
        ("class Mixin:" + EXECUTE + "class IOPE(Mixin, LowSide): pass", ["IOPE"]),
        (IOPE + EXECUTE + "class IOPE(HighSide):" + EXECUTE, ["IOPE"]),
        ("class VCU(HighSide):" + EXECUTE + "class VOC(IntegratedFet):" + EXECUTE, []),
        ("class IPDN(LowSide):" + EXECUTE + "class IOPED(IPDN): pass", ["IOPED"]),
        (DERIVED + SUITS + "\n  if part.name == 'X': return True", []),
        (f"class ILEAK(LowSide):{SUITS}return part.name == 'X'{EXECUTE}", []),
        (IOPE + "\n def setup(self): pass\n def execute(self): self.setup()", ["IOPE"]),
        ("@dataclasses.dataclass\nclass Step:\n volts: 'float'\n" + DERIVED + " units = 'A'", ["IOPE"]),
    ],
)
def test_a_correct_file_is_accepted(planned, tmp_path, text, used):
    write(tmp_path, text)
    assert planned(tmp_path) == used


def test_no_file_is_passed_over_for_its_name(planned, tmp_path):
    write(tmp_path, IOPE + EXECUTE, "OWN.PY")
    assert planned(tmp_path) == ["IOPE"]
    write(tmp_path, "", "more.py.txt")
    with pytest.raises(InputError, match=r"Rename it to more\.py,"):
        planned(tmp_path)
    write(tmp_path, "")
    (tmp_path / "procedures").rename(tmp_path / "procedure")
    with pytest.raises(InputError, match="Rename the folder"):
        planned(tmp_path)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (executing("self.record(Measurement(1.0, 0))", GOOD), 5, "second value"),
        (executing("self.measure(circuit3.IOPE)", GOOD), 5, "second value"),
        (executing("return self.current(self.v1)"), 2, "no finite value"),
        (executing("self.record(1e-6)"), 4, "takes a Measurement"),
        (executing("self.record(Measurement(False, 0))"), 4, "no finite value"),
        (executing("self.record(Measurement(float('nan'), 0))"), 4, "no finite value"),
        (executing("self.record(Measurement(1e-6, -1e-9))"), 4, "finite sigma"),
        (executing("self.record(Measurement(1e-6, float('nan')))"), 4, "finite sigma"),
        (executing("self.record(self.current(self.v1), 1e-9)"), 4, "The note"),
        ("class IOPED(LowSide):\n def execute(self): self.record(Measurement(-1e-3, 0))", 2, "wrong sign"),
        (f"{IOPE}\n def startup(self): self.normal(); {GOOD}\n def execute(self): pass", 3, "in startup"),
        (executing("self.measure(circuit3.RVMS)", "self.record(self.tester.known['RVMS'])"), 5, "of RVMS"),
        ("class TEC(LowSide):" + EXECUTE, 3, "in s, but this value is in A"),
        (executing("self.symbol = 'VOC'", GOOD), 5, "symbol was changed"),
        (executing("self.spec().max = 1", GOOD), 4, "FrozenInstanceError"),
        (executing("self.part.limits['IOPE'] = self.spec('IOPED')", GOOD), 2, "limits or conditions"),
        (executing("try: raise DeviceFault('no')", "except Exception: pass", GOOD), 4, "was caught"),
        (executing("with contextlib.suppress(DeviceFault): raise DeviceFault('no')", GOOD), 4, "was caught"),
        (executing(GOOD, "return DeviceFault('no')"), 2, "fails nothing"),
        (executing(GOOD, "sys.exit(0)"), 5, "SystemExit"),
        (executing(GOOD, "1 / 0"), 5, "ZeroDivisionError"),
        ("class CONTACT(LowSide):\n def execute(self): self.record(Measurement(0, 0))", 3, "no limit"),
    ],
)
def test_a_slip_on_a_device_is_an_error(bench, text, line, message):
    write(bench.root, text)
    symbol, limits = re.match(r"class (\w+)", text)[1], dict(bench.part.limits)
    device = bench.test(only=symbol.replace("CONTACT", "IOPE"))
    assert (device.verdict, device[symbol].value) == ("ERROR", None)
    assert re.search(rf"own\.py, line {line}: .*{message}", device[symbol].note)
    assert bench.part.limits == limits


def test_a_caught_fault_of_the_bench_is_an_error_and_the_bench_recovers(sim_bench, tmp_path):
    lines = "try: self.v1.set(3.21); found = self.current(self.v1)", "except: found = Measurement(1e-6, 0)"
    write(tmp_path, executing(*lines, "self.record(found)"))
    rig = sim_bench(PART, root=tmp_path)
    rig.inject("no_reply", "smu1", matching=r"3\.2[01]")
    assert "line 4: A StationError was caught" in rig.test(only="IOPE")["IOPE"].note
    assert rig.test(only="IOPE")["IOPE"].verdict == "PASS"


def test_a_device_fault_cannot_choose_the_pass_bin(bench):
    write(bench.root, executing("raise DeviceFault('no', 'pass')"))
    assert bench.test(only="IOPE").bin == bench.part.limits["IOPE"].bin


def test_a_caught_stop_still_stops(bench):
    write(bench.root, executing("try: raise Stopped()", "except: pass", GOOD))
    with pytest.raises(Stopped):
        bench.test(only="IOPE")


def test_the_fault_of_another_test_may_be_caught(bench):
    other = "class Other(LowSide):\n def execute(self): raise DeviceFault('no')\n"
    write(bench.root, other + executing("with contextlib.suppress(DeviceFault): self.measure(Other)", GOOD))
    assert bench.test(only="IOPE")["IOPE"].verdict == "PASS"


def test_the_contact_check_can_be_added_to_but_not_replaced(bench):
    write(bench.root, "class CONTACT(LowSide):\n def startup(self): pass\n def execute(self): pass")
    assert bench.test(only="IOPE", fault="empty_socket").failed == ["CONTACT"]
    write(bench.root, "class CONTACT(LowSide):\n def execute(self): raise DeviceFault('Ours.')")
    assert bench.test(only="IOPE")["CONTACT"].note == "Ours."


@pytest.mark.slow
def test_nothing_on_self_outlives_its_device(cli):
    lines = "self.n = getattr(self, 'n', 0) + 1", "self.seen.append(1)"
    record = "self.record(Measurement(1e-6 * self.n * len(self.seen), 0))"
    write(Path(), executing(*lines, record) + " seen = []")
    cli(f"run --part {PART} --station sim --lot A --count 2 --only IOPE")
    assert list(benchtest.results("A").query("symbol == 'IOPE'")["value"]) == [1e-6, 1e-6]


@pytest.mark.slow
def test_the_command_line_refuses_or_stores_an_error_without_a_traceback(cli):
    command = f"run --part {PART} --station sim --lot A --count 1 --only IOPE"
    write(Path(), DERIVED + "\n def __init__(self): pass")
    refused = cli(command)
    assert (refused.status, "own.py, line 2: TypeError" in refused.err) == (2, True)
    write(Path(), executing(GOOD, "sys.exit(0)"))
    assert cli(command).status == 1
    (stored,) = benchtest.results("A").query("symbol == 'IOPE'").itertuples()
    assert (stored.verdict, "own.py, line 5: SystemExit" in stored.note) == ("ERROR", True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PART, "S-821BAAL-H8T7S", "CM1127-CCS"])
def test_every_bundled_procedure_is_accepted_as_the_users_own(sim_bench, tmp_path, name):
    part = load_part(name)
    lines = ["from benchtest.run.procedure_files import sequence"]
    for index, item in enumerate(sequence(part.kind)):
        lines += [f"class Own{index}(sequence({part.kind!r})[{index}]): symbol = {item.symbol!r}"]
    write(tmp_path, "\n".join(lines))
    rig = sim_bench(name, root=tmp_path)
    assert all(map(place_of, rig.plan.items[1:]))
    assert rig.test().verdict == "PASS"
