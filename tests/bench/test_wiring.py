"""Station files with wiring tables: their mistakes, and what the plan makes of each bench."""

from pathlib import Path

import pytest
from benches import random_dut, rig

from benchtest import BUNDLED
from benchtest.bench.station import load_station
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.records import Verdict
from benchtest.run.plan import make_plan

BASIC, DIRECT = (
    (BUNDLED / "stations" / f"sim-{name}.toml").read_text(encoding="utf-8").replace("as_built", "# as_built")
    for name in ("basic", "direct")
)
PART = load_part("CM1006-B")
SMU3 = '[instruments]\nsmu3 = { model = "Keithley 2450", address = "TCPIP0::smu3.invalid::5025::SOCKET" }'
METER = (
    '[instruments]\nmeter = { model = "Keysight 34461A", address = "TCPIP0::meter.invalid::5025::SOCKET" }'
)
CHANNELS = "[wiring.low_side.channels]"


def changed(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def saved(folder, text):
    path = Path(folder, "mine.toml")
    path.write_text(text, encoding="utf-8")
    return path


def without_scope(text):
    return "\n".join(line for line in text.splitlines() if not line.startswith("scope"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("smu1.a = { VDD", "smu1.a = { VCC", "channels.smu1.a: the socket has no pin 'VCC'"),
        ("smu1.a = { VDD", "smu9.a = { VDD", "channels.smu9.a: instruments has no smu9"),
        ("smu1.a = { VDD", "smu1.c = { VDD", "has no source channel c. Use one of a, b"),
        ('smu1.b = { DO = "lead"', 'smu1.b = { DO = "wire"', "DO: 'wire' is no way to a pin"),
        ('smu1.b = { DO = "lead"', 'smu1.b = { DO = "smu1.1"', "no free digital line 1"),
        ('smu1.b = { DO = "lead"', 'smu1.b = { DO = "lead", CO = "lead"', "a fixed lead stays on one"),
        ('smu1.b = { DO = "lead"', 'smu1.b = { DO = "smu1.3", CO = "smu1.3"', "smu1.3 is used twice"),
        ('smu1.b = { DO = "lead"', 'smu1.b = { VM = "lead"', "two SMU channels are on VM"),
        ('smu1.a = { VDD = "lead" }', "", "no SMU channel reaches VDD"),
        ('scope.4 = { DO = "lead"', 'scope.4 = { DO = "hand"', "probes are not moved"),
        ("scope.4 =", "scope.5 =", "has no probe channel 5"),
        ("wiring.low_side", "wiring.lowside", "Did you mean low_side?"),
        ('["smu1", "smu2"]', '["smu1", "scope"]', "trigger_line: scope is no SMU"),
        ("trigger_line =", 'fixture = "standard"\ntrigger_line =', "both a fixture and wiring"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, words):
    path = saved(tmp_path, changed(DIRECT, (old, new)))
    with pytest.raises(InputError) as refusal:
        make_plan(PART, load_station(path), "L")
    assert str(path) in str(refusal.value)
    assert words in str(refusal.value)


def test_mistakes_come_all_at_once(tmp_path):
    text = changed(
        DIRECT, ("smu1.a = { VDD", "smu1.a = { VCC"), ('scope.4 = { DO = "lead"', 'scope.4 = { DO = "x"')
    )
    with pytest.raises(InputError, match=r"(?s)VCC.*\n.*scope\.4"):
        load_station(saved(tmp_path, text))


def test_letter_case_and_quoted_channels_read_alike(tmp_path):
    text = changed(DIRECT, ('smu1.a = { VDD = "lead"', '"smu1.A" = { vdd-vss = "Lead"'))
    assert load_station(saved(tmp_path, text)).wiring_for("low_side") == load_station(
        "sim-direct"
    ).wiring_for("low_side")


BENCHES = {
    "no trigger line": (changed(DIRECT, ("trigger_line =", "# =")), {}),
    "no scope": (without_scope(DIRECT), {"VSHORT": "a probe on DO", "TSHORT": "probes on VM and DO"}),
    "relays": (DIRECT + '\n[wiring.low_side.relays]\n"VM=VDD" = "smu1.2"\n', {}),
    "third channel by relays": (
        changed(
            DIRECT,
            ('smu2.b = { CO = "lead" }', ""),
            ('DO = "lead" }\nsmu2.a', 'DO = "smu1.2", CO = "smu1.3" }\nsmu2.a'),
        ),
        {},
    ),
    "third channel by hand": (
        changed(BASIC, ("[instruments]", SMU3), ('VM = "hand", CO', 'VM = "lead" }\nsmu3 = { CO')),
        {},
    ),
    "a meter": (
        changed(
            BASIC, ("[instruments]", METER), (CHANNELS, CHANNELS + '\nmeter = { VDD = "hand", VM = "hand" }')
        ),
        {},
    ),
    "no jumper": (
        changed(BASIC, ('"VM=VSS" = "hand"', "")),
        {f"R{pin}{level}": "the jumper VM=VSS" for pin in ("CO", "DO") for level in "HL"},
    ),
}


@pytest.mark.parametrize("name", BENCHES)
@pytest.mark.sweep
def test_a_bench_measures_what_its_wiring_allows_and_names_what_it_lacks(tmp_path, name):
    text, lacking = BENCHES[name]
    with rig(PART, station=saved(tmp_path, text)) as bench:
        dut = random_dut(PART, 0)
        attempt, results = bench.test(dut)
    assert attempt.verdict == (Verdict.PARTIAL if lacking else Verdict.PASS), attempt.results
    for symbol, limit in PART.limits.items():
        result = results[symbol]
        if symbol in lacking:
            assert (result.verdict, lacking[symbol] in result.note) == (Verdict.SKIP, True), result
        else:
            assert abs(result.value - dut.values[symbol]) <= max(0.05 * limit.window, result.uncertainty), (
                result
            )
