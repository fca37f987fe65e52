"""Tests that a station cannot run, with a waiver and without: in verdicts, reports and `rejudge`."""

import csv
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from lots import make_attempt, make_lot, store_lot
from openpyxl import load_workbook
from pystdf.Importer import ImportSTDF

from benchtest.cli.shared.text import summary_lines
from benchtest.parts import load_part
from benchtest.records import CANNOT_RUN, WAIVED, Result, Verdict
from benchtest.reports import summarise, write_report
from benchtest.run.judge import judge_device

PART = load_part("CM1003-S01AA")
LIMITS = tuple(PART.limits.values())
REASON = "=1+1 {0} <b> [red] 晶圆已测"
EXCUSED = Result("TSHORT", Verdict.SKIP, note=f"{WAIVED} {REASON}")
LACKING = Result("TEC", Verdict.SKIP, note=f"{CANNOT_RUN} Add a scope.")
GOOD = [
    Result(
        limit.symbol, Verdict.PASS if limit.judged else Verdict.INFO, limit.typ or limit.max or limit.min, 0.0
    )
    for limit in LIMITS
]


def device(run, serial, *unusual, **changes):
    outcome = {"verdict": Verdict.PASS, "bin": PART.bins["pass"]} if unusual == (EXCUSED,) else {}
    results = {result.symbol: result for result in (*GOOD, *unusual)}.values()
    return make_attempt(run, serial, *results, limits=LIMITS, **outcome, **changes)


def lot_of(folder, *devices):
    """Each device is its unusual results."""
    return store_lot(
        folder / "benchtest.db",
        make_lot(limits=LIMITS),
        lambda run: [device(run, str(number), *unusual) for number, unusual in enumerate(devices)],
        release={"yield": 0.5},
    )


def first_page(stored, folder, lang="en"):
    page = load_workbook(write_report(stored, folder / f"{lang}.xlsx", lang)).worksheets[0]
    assert not any(cell.data_type == "f" for row in page.rows for cell in row)
    return [cells for row in page.values if (cells := [cell for cell in row if cell is not None])]


@pytest.mark.parametrize(
    ("waivers", "gaps", "verdict"),
    [
        (["TSHORT"], {"waived": ["TSHORT"]}, "PASS"),
        (["TSHORT"], {"left_out": ["TSHORT"]}, "PARTIAL"),
        (["TSHORT"], {"waived": ["TSHORT"], "left_out": ["TEC"]}, "PARTIAL"),
        (["TSHORT"], {}, "ERROR"),  # the station could have run it
        (["TEC"], {"waived": ["TSHORT"]}, "ERROR"),
    ],
)
def test_a_device_passes_without_a_test_only_if_the_part_and_the_plan_both_waive_it(waivers, gaps, verdict):
    part = replace(PART, waivers=dict.fromkeys(waivers, "why"))
    results = [EXCUSED if result.symbol == "TSHORT" else result for result in GOOD]
    assert judge_device(part, results, **gaps) == verdict


def test_a_waiver_hides_no_failure_and_passes_no_device_without_a_judged_value():
    part = replace(PART, waivers=dict.fromkeys(PART.limits, "why"))
    assert judge_device(part, [*GOOD, Result("TSHORT", Verdict.FAIL, 1.0)], waived=["TSHORT"]) == "FAIL"
    nothing = [replace(EXCUSED, symbol=symbol) for symbol in PART.limits]
    assert judge_device(part, nothing, waived=list(PART.limits)) == "PARTIAL"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lang", "decision", "banner", "share"),
    [("en", "RELEASE", "WAIVED: these tests", "2 of 3"), ("zh", "放行", "已豁免 WAIVED", "2 / 3 颗")],
)
def test_the_first_page_shows_a_waiver_right_under_the_decision(tmp_path, lang, decision, banner, share):
    rows = first_page(lot_of(tmp_path, [EXCUSED], [EXCUSED], []), tmp_path, lang)
    at = next(number for number, row in enumerate(rows) if row[0] == decision)
    assert "TSHORT" in rows[at][1] and rows[at + 1][0].startswith(banner)
    assert rows[at + 3][0].startswith("TSHORT · ") and rows[at + 3][1:] == [REASON, share]


@pytest.mark.slow
def test_a_gap_without_a_waiver_holds_the_lot_and_is_named(tmp_path):
    stored = lot_of(tmp_path, [EXCUSED], [EXCUSED, LACKING, replace(LACKING, symbol="TCHA")])
    assert ["TEC, TCHA", "Add a scope.", "1 of 2"] in first_page(stored, tmp_path)
    lines = summary_lines(stored.lot, summarise(stored))
    assert lines[4:6] == [f"Waived:   TSHORT: {REASON}", "Not run:  TEC, TCHA (1 of 2 devices): Add a scope."]
    assert lines[6].startswith("Decision: HOLD.")
    assert lines[6].endswith("run TEC, TCHA, and no waiver applies. Waived, and not tested: TSHORT.")


def test_a_retest_at_a_fuller_station_closes_the_gap(tmp_path):
    stored = store_lot(
        tmp_path / "a.db",
        make_lot(limits=LIMITS),
        lambda run: [device(run, "1", EXCUSED, LACKING), device(run, "1", attempt=2)],
    )
    assert summarise(stored).waived == summarise(stored).cannot_run == ()


def test_the_note_of_a_measured_result_and_a_serial_are_no_waivers(tmp_path):
    posing = [replace(EXCUSED, verdict=verdict) for verdict in (Verdict.FAIL, Verdict.ERROR, Verdict.INFO)]
    stored = store_lot(
        tmp_path / "a.db",
        make_lot(limits=LIMITS),
        lambda run: [device(run, f"{WAIVED} {result.verdict}", result) for result in posing],
    )
    assert summarise(stored).waived == ()


def test_every_format_has_the_test_as_not_run_with_its_note(cli, tmp_path):
    stored = lot_of(tmp_path, [EXCUSED], [LACKING])
    with write_report(stored, tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = [
            (r["dut_verdict"], r["value"], r["note"]) for r in csv.DictReader(file) if r["verdict"] == "SKIP"
        ]
    assert rows == [("PASS", "", EXCUSED.note), ("PARTIAL", "", LACKING.note)]

    junit = ElementTree.parse(write_report(stored, tmp_path / "a.xml"))
    assert [case.get("message") for case in junit.iter("skipped")] == [EXCUSED.note, LACKING.note]

    records = [
        (type(kind).__name__, dict(zip(kind.fieldNames, fields, strict=True)))
        for kind, fields in ImportSTDF(str(write_report(stored, tmp_path / "a.stdf")))
    ]
    tested = [record["TEST_TXT"] for kind, record in records if kind == "Ptr"]
    assert tested.count("TSHORT") == tested.count("TEC") == tested.count("VOC") - 1
    assert [record["PART_FLG"] for kind, record in records if kind == "Prr"] == [0, 0x10]
    assert any(record.get("TEXT_DAT", "").startswith("TSHORT: Waived: =1+1") for _, record in records)

    (listed,) = csv.DictReader(cli("lots --format csv").out.splitlines())
    assert (listed["pass"], listed["partial"]) == ("1", "1")


@pytest.mark.parametrize(
    ("options", "waivers", "again"),
    [
        ("--guard-band 1", "", "1 PASS, 1 PARTIAL"),  # by the stored limits, whatever the files now say
        ("--limits limits", 'TSHORT = "reworded"', "1 PASS, 1 PARTIAL"),
        ("--limits limits", 'TSHORT = "why"\nTEC = "written after the run"', "1 PASS, 1 PARTIAL"),
        ("--limits limits", "", "2 PARTIAL"),
    ],
)
@pytest.mark.sweep
def test_rejudging_keeps_a_waiver_that_still_holds_and_fills_no_gap(cli, tmp_path, options, waivers, again):
    lot_of(tmp_path, [EXCUSED], [LACKING])
    Path("limits").mkdir()
    Path("limits/w.toml").write_text(f'part = "{PART.name}"\n[waivers]\n{waivers}', encoding="utf-8")
    out = cli(f"rejudge L1 {options}").out
    assert f"Again:    {again}" in out
    assert ("Waived, and not tested: TSHORT." in out) == ("PASS" in again)
    assert ("TEC, TSHORT, and no waiver applies" in out) == ("PASS" not in again)
