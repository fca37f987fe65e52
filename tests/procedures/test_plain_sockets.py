"""High-side and integrated-FET parts on sockets without relays, against the devices' hidden true values."""

from dataclasses import replace
from pathlib import Path

import campaign
import pytest
from benches import beyond, error_share, random_dut, rig

from benchtest import BUNDLED
from benchtest.bench.station import load_station
from benchtest.errors import InputError
from benchtest.files import read_toml
from benchtest.parts import list_parts, load_part
from benchtest.records import CANNOT_RUN, Verdict
from benchtest.run.plan import make_plan
from benchtest.sim.population import typical

BASIC, DIRECT = "sim-basic", "sim-direct"
S821, CM1127, CM1103 = "S-821BAAK-H8T7S", "CM1127-CCS", "CM1103-WC"
ON_CELL = "IOPE IPDN VOC VOCR TOC VOD VODR TOD"
HIGH_SIDE = "VDL VDU TCU TDL VSHORT2 VRIOV RVMD RVMS IPDN V0INH"
RUNS = {
    (S821, BASIC): HIGH_SIDE,
    (S821, DIRECT): f"{HIGH_SIDE} VDIOV1 TDIOV1 VSHORT VCIOV RDOL",
    (CM1127, BASIC): f"{ON_CELL} RVMD V0IN",
    (CM1127, DIRECT): f"{ON_CELL} RVMD V0IN",
    (CM1103, DIRECT): f"{ON_CELL} VEC TEC VCHA TCHA TCHAR VSHORT TSHORT TSHORTR",
}
OTHERS = [name for name in list_parts() if name.startswith("S-821BA") and name != S821] + [
    "EXAMPLE-S-821BA-1"
]
slow = pytest.mark.slow
each_socket = pytest.mark.parametrize(("name", "station"), RUNS)


def check_values(bench, dut, method=None):
    """The tests that ran. The others say why not."""
    attempt, results = bench.test(dut, method=method)
    ran = {symbol for symbol, each in results.items() if each.verdict != Verdict.SKIP}
    for symbol in ran:
        limit, result = bench.part.limits[symbol], results[symbol]
        assert error_share(limit, result, dut) <= max(0.05, result.uncertainty / limit.window), result
    for symbol in results.keys() - ran - {"TSHD+", "TSHD-"}:
        assert results[symbol].note.startswith(f"{CANNOT_RUN} add ")
    assert attempt.verdict in (Verdict.PARTIAL, Verdict.FAIL)
    return attempt, ran


def rewired(folder, station, *changes):
    """A copy of a bundled station, built as its changed file says."""
    text = Path(load_station(station).path).read_text(encoding="utf-8")
    for old, new in (("as_built = ", 'as_built = "file" # '), *changes):
        assert old in text
        text = text.replace(old, new)
    (path := folder / "own.toml").write_text(text, encoding="utf-8")
    return path


@each_socket
@pytest.mark.sweep
def test_a_good_device_ends_partial_with_every_given_value_right(name, station):
    with rig(name, station=station) as bench:
        attempt, ran = check_values(bench, typical(bench.part))
    assert (attempt.verdict, ran) == (Verdict.PARTIAL, set(RUNS[name, station].split()))


@slow
@pytest.mark.parametrize(
    ("name", "station"), [*RUNS, *((name, each) for name in OTHERS for each in (BASIC, DIRECT))]
)
def test_values_of_random_devices_are_right_by_both_methods(name, station):
    with rig(name, station=station, seed=list(name.encode())[7]) as bench:
        for seed, method in enumerate(["fast", "fast", "ramp"]):
            assert len(check_values(bench, random_dut(bench.part, seed), method)[1]) >= 8


@slow
@pytest.mark.parametrize(("name", "station"), [*RUNS, ("EXAMPLE-S-821BA-1", DIRECT)])
def test_a_defect_at_each_limit_fails_its_test(name, station):
    with rig(name, station=station, seed=7) as bench:
        runs = {item.symbol for item in bench.plan.items}
        cases = [(limit, dut) for limit, dut in beyond(bench.part, 0.06) if limit.symbol in runs]
        assert len(cases) > len(runs)
        for limit, dut in cases:
            attempt, results = bench.test(dut, only=[limit.symbol])
            assert (results[limit.symbol].verdict, attempt.bin) == (Verdict.FAIL, limit.bin), dut.serial


@slow
@each_socket
@pytest.mark.parametrize("trait", ["mix", campaign.GROSS])
def test_traits_and_gross_defects_give_no_wrong_value_and_no_damage(name, station, trait):
    tally = campaign.run(campaign.Lot(name, station, "fast", trait, 1, 8))
    offences = [str(each) for each in tally.offences if each.kind != campaign.EXCUSED]
    assert tally.errors
    assert [each for each in offences if "ended in PARTIAL" not in each] == []


@pytest.mark.parametrize("station", [BASIC, DIRECT])
def test_a_device_that_detects_overcharge_at_rest_fails_though_vcu_cannot_run(station):
    with rig(S821, station=station) as bench:
        attempt, results = bench.test(typical(bench.part, VCU=2.9, VCL=4.425), only=["TCU"])
    assert (attempt.verdict, results["TCU"].value) == (Verdict.FAIL, None)


@each_socket
@pytest.mark.sweep
def test_the_contact_check_holds(name, station):
    with rig(name, station=station) as bench:
        for fault in ("empty_socket", "open_vm", "vdd_short", "do_stuck_low"):
            attempt, results = bench.test(replace(typical(bench.part), fault=fault))
            assert (attempt.verdict, results["CONTACT"].verdict) == (Verdict.FAIL, Verdict.FAIL), fault


@pytest.mark.slow
@pytest.mark.parametrize("name", [S821, CM1127])
def test_station_check_lists_every_test(cli, name):
    output = " ".join(cli(f"station check {BASIC} --part {name} --quick").out.split())
    for symbol in load_part(name).limits.keys() - {"TSHD+", "TSHD-"}:
        text = output.partition("Tolerance to uncertainty")[2].partition(f" {symbol} ")[2]
        assert (
            text[0].isdigit() if symbol in RUNS[name, BASIC].split() else text.startswith("cannot run: add")
        )


def test_an_addition_names_only_what_the_part_uses():
    def lacks(name, station):
        return " ".join(
            way.lacks for way in make_plan(load_part(name), load_station(station), "L").ways.values()
        )

    assert "S1" not in lacks(CM1127, BASIC)
    assert "path to VM" not in lacks(CM1103, DIRECT)
    assert not {"PS", "TH", "R2"} & set(lacks("S-821BAAC-H8T7S", BASIC).replace(",", "").split())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (CM1103, "reaches S1 through 1 kohm"),
        ("EXAMPLE-S-821BA-2", "the strap PS=VDD"),
        ("EXAMPLE-S-821BA-3", "a resistor from TH to VSS"),
    ],
)
def test_a_socket_that_does_not_suit_the_part_is_refused(name, words):
    with pytest.raises(InputError, match=f"{words}.*, for CONTACT"):
        make_plan(load_part(name), load_station(BASIC), "L")


NTC = [('"TH=VSS" = "lead"\n', ""), ('kohm" }]', 'kohm" }, { joins = ["TH", "VSS"], value = "470 kohm" }]')]
ON_PS = [('"PS=VSS" = "lead"', ""), ('smu1.b = { DO = "lead" }\nsmu2.a = { VM-', "smu2.a = { VM-")]
ON_PS += [("smu2.b = { VINI-VDD", 'smu1.b = { PS = "lead" }\nsmu2.b = { VINI-VDD')]


@slow
@pytest.mark.parametrize(
    ("name", "changes", "gained"),
    [
        ("EXAMPLE-S-821BA-2", [('"PS=VSS" =', '"PS=VDD" =')], "VDL"),
        ("EXAMPLE-S-821BA-4", NTC, "VDL"),
        (S821, ON_PS, "VPSH VPSL"),
        (S821, [('smu1.b = { DO = "lead" }', 'smu1.b = { CO = "lead" }')], "RCOL TCIOV"),
    ],
)
def test_the_addition_that_is_asked_for_makes_the_test_run(tmp_path, name, changes, gained):
    with rig(name, station=rewired(tmp_path, DIRECT, *changes)) as bench:
        attempt, ran = check_values(bench, typical(bench.part))
    assert attempt.verdict == Verdict.PARTIAL
    assert ran >= set(gained.split())


def test_r1_without_its_bypass_is_refused(tmp_path):
    r1 = 'high_poles = { VDD-VSS = "V1" }\ncomponents = [{ joins = ["V1", "VDD"], value = "1 kohm" }, '
    path = rewired(tmp_path, DIRECT, ('components = [{ joins = ["VINI"', r1 + '{ joins = ["VINI"'))
    with pytest.raises(InputError, match="R1 bypass"), rig(S821, station=path) as bench:
        bench.test(typical(bench.part))


@pytest.mark.parametrize("bench", ["basic", "direct"])
def test_each_template_has_the_sockets_of_its_simulated_bench(bench):
    names = (f"{bench}-template", f"sim-{bench}")
    template, simulated = (read_toml(BUNDLED / "stations" / f"{name}.toml")["wiring"] for name in names)
    assert template == simulated
