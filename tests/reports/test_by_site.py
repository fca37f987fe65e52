"""Lots of several sites, made from records."""

import csv
import random
from dataclasses import replace
from datetime import timedelta

import pytest
from lots import CORRECTIONS, HABITS, LIMITS, START, make_attempt, make_lot, make_run
from openpyxl import load_workbook
from stdf_readers import of, read

import benchtest
from benchtest.cli.shared.text import summary_lines
from benchtest.quality.sites import Sample, chance_of_means, shifted
from benchtest.records import IN_STEP, IN_TURN, SIDE_BY_SIDE, Result, Verdict
from benchtest.reports import summarise, write_report
from benchtest.store import Store


def sited(path, devices, sites=4, way=IN_STEP):
    """`devices` gives a site, a serial, results and changes. A later sitting tests nothing."""
    lot, runs = make_lot(), {}
    with Store(path, create=True) as store:
        for site in range(1, sites + 1):
            instruments = {"smu1": f"Model 2602B, 000{site}", "handler": "H1"}
            notes = {"sites": way, "site": str(site)}
            runs[site] = run = make_run(id=f"run{site}", instruments=instruments, notes=notes)
            store.begin(lot, run)
            store.add_corrections(run.id, CORRECTIONS)
            store.add_habits(run.id, HABITS[:1])
        store.begin(lot, replace(runs[1], id="later", started=START + timedelta(hours=1)))
        for n, (site, serial, results, changes) in enumerate(devices):
            when = START + timedelta(seconds=n)
            store.add(make_attempt(runs[site], serial, *results, site=site, started=when, **changes))
        return store.read(lot.name)


def unlike_sites():
    """Site 2 reads VOC 20 % of its window high, and site 4 fails 12 of 20, which then pass on site 1."""
    rng, failed = random.Random(1), []
    for n in range(80):
        site = n % 4 + 1
        results = [Result("VOC", Verdict.PASS, rng.gauss(4.275 + 0.008 * (site == 2), 0.002))]
        if site == 4 and n < 48:
            results.append(Result("IOPE", Verdict.FAIL, 9e-6))
            failed.append(f"D{n}")
        yield site, f"D{n}", results, {}
    yield from ((1, serial, [], {"attempt": 2}) for serial in failed)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sites")


@pytest.fixture(scope="module")
def stored(folder):
    return sited(folder / "db", unlike_sites())


def test_the_workbook_names_the_sites_that_differ_and_whose_each_figure_is(stored, folder):
    book = load_workbook(write_report(stored, folder / "a.xlsx"))
    front = {row[0]: row[1] for row in book["Summary"].values}
    (flag,) = (text for text in front if "differs" in str(text))
    assert "Site 4 differs: 12 of 20 devices failed, against 0 of 60 elsewhere." in flag
    assert "Site 2 differs in its means" in flag
    assert flag.count("differs") == 2
    assert (front["handler"], front["smu1"]) == ("H1", "Site 4: Model 2602B, 0004")
    rows = {row[0]: row[3:] for row in book["Sites"].values}
    assert rows["First-pass yield"][:4] == (1, 1, 1, 0.4)
    assert rows["VOC"][:4] == pytest.approx((4.275, 4.283, 4.275, 4.275), abs=0.0015)
    assert rows["VOC"][-1] == "differs: 2; too few values to compare: 4"
    sitting = {(1, 1), (1, 2), (1, 3), (1, 4)}
    assert {row[:2] for row in list(book["Runs"].values)[3:]} == sitting | {(2, 1)}
    for sheet, top in (("Corrections", 3), ("Silicon", 3), ("Devices", 5)):
        assert {row[-2:] for row in list(book[sheet].values)[top:]} == sitting
    assert {row[-1] for row in list(book["Failures"].values)[3:]} == {4}


def test_two_sites_differ_from_each_other_in_chinese(tmp_path):
    devices = [
        (n % 2 + 1, f"D{n}", [Result("VOC", Verdict.PASS, 4.27 + n % 2 * 0.004)], {}) for n in range(20)
    ]
    book = load_workbook(write_report(sited(tmp_path / "db", devices, 2), tmp_path / "a.xlsx", "zh"))
    assert "工位 2 与工位 1 的均值有差异，差值占规格宽度：VOC +10%。见“工位”表。" in [
        row[0] for row in book["汇总"].values
    ]
    assert "工位" in book.sheetnames


def test_welchs_chance_is_that_of_students_table():
    """t = 2.878 has 1 % beyond it with 18 degrees of freedom."""
    assert chance_of_means(Sample(10, 0, 5), Sample(10, 2.878, 5)) == pytest.approx(0.01, rel=0.01)


def test_a_shift_is_flagged_only_beyond_chance_and_if_it_matters():
    def flagged(n, shift, tests=22):
        return shifted({site: Sample(n, shift * (site == 3), 0.01) for site in (1, 2, 3, 4)}, 1.0, tests)

    assert flagged(10**5, 0.06) == {3: 0.06}
    assert flagged(10**5, 0.04) == flagged(9, 0.5) == {}
    assert (flagged(50, 0.07, tests=1), flagged(50, 0.07)) == ({3: 0.07}, {})  # t = 3.5: 1 in 1,400


@pytest.mark.parametrize(("way", "seconds"), [(IN_TURN, 27), (IN_STEP, 8 + 7 + 4), (SIDE_BY_SIDE, 4 + 7 + 4)])
def test_units_an_hour_are_the_stations(tmp_path, way, seconds):
    times = [(1, 4.0), (2, 8.0), (1, 7.0), (2, 4.0), (1, 4.0)]
    lot = sited(tmp_path / "db", [(s, f"D{n}", [], {"seconds": t}) for n, (s, t) in enumerate(times)], 2, way)
    assert summary_lines(lot.lot, summarise(lot))[-2] == (
        f"Time:     5.4 s of bench time a device, {5 * 3600 / seconds:,.0f} units an hour on 2 sites "
        "without handling"
    )


def test_stdf_has_each_sites_records_beside_the_totals(tmp_path):
    bad = [Result("VOC", Verdict.FAIL, 4.31)]
    devices = [(1, "A", [], {}), (2, "B", bad, {}), (2, "C", bad, {}), (1, "B", [], {"attempt": 2})]
    records = read(write_report(sited(tmp_path / "db", devices, 3), tmp_path / "a.stdf"))
    assert [record["is"] for record in records[:3]] == ["FAR", "MIR", "SDR"]
    assert records[2]["SITE_NUM"] == [1, 2, 3]
    for kind, each in (("PIR", 1), ("PRR", 1), ("PTR", len(LIMITS))):
        assert [record["SITE_NUM"] for record in of(records, kind)][::each] == [1, 2, 2, 1]

    def counts(kind, *fields, **only):
        chosen = (r for r in of(records, kind) if only.items() <= r.items())
        return {(r["HEAD_NUM"], r["SITE_NUM"]): tuple(r[field] for field in fields) for r in chosen}

    scopes = [(1, 1), (1, 2), (1, 3), (255, 0)]
    for found, expected in (
        (counts("PCR", "PART_CNT", "RTST_CNT", "GOOD_CNT"), [(2, 1, 2), (1, 0, 0), (0, 0, 0), (3, 1, 2)]),
        (counts("HBR", "HBIN_CNT", HBIN_NUM=5), [(0,), (1,), (0,), (1,)]),
        (counts("SBR", "SBIN_CNT", SBIN_NUM=1), [(2,), (0,), (0,), (2,)]),
        (counts("TSR", "EXEC_CNT", "FAIL_CNT", TEST_NAM="VOC"), [(2, 0), (1, 1), (0, 0), (3, 1)]),
    ):
        assert found == dict(zip(scopes, expected, strict=True))


def test_every_other_format_carries_the_site(stored, folder, cli):
    with write_report(stored, folder / "a.csv").open(encoding="utf-8-sig") as file:
        assert {row["site"] for row in csv.DictReader(file) if row["serial"] == "D2"} == {"3"}
    assert '<property name="site" value="3"/>' in write_report(stored, folder / "a.xml").read_text("utf-8")
    assert set(benchtest.results("L1", db=folder / "db", serial="D3", all_attempts=True)["site"]) == {4, 1}
    assert "bench-1, site 3" in cli("history D2 --db", str(folder / "db")).out
