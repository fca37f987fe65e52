"""What page one and the terminal must not leave unsaid, and the decision on a sample."""

import hashlib
from base64 import urlsafe_b64encode
from dataclasses import replace
from datetime import timedelta

import pytest
from lots import LIMITS, START, make_attempt, make_lot, make_run, store_lot
from openpyxl import load_workbook

from benchtest.bench.station import load_station
from benchtest.cli.shared.text import decision_line, record_lines
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.quality.sampling import sample_plan
from benchtest.quality.trend import trend_of
from benchtest.records import Result, UsedFile, Verdict
from benchtest.reports import disclosure, summarise, write_report
from benchtest.reports.distributions import distributions
from benchtest.reports.findings import incapable
from benchtest.reports.rounding import index, index_format, percent, percent_format
from benchtest.run.identity import read_info
from benchtest.run.plan import going_on, make_plan, with_terms
from benchtest.run.provenance import edited_notes
from benchtest.store import Store

BAD, ERROR = Result("VOC", Verdict.FAIL, 4.3), Result("VOC", Verdict.ERROR)
LATER = START + timedelta(hours=1)
PART = "CM1003-S01AA"


def tested(*devices):
    """Each device is its attempts, in letters: Pass, Fail or Error."""
    unusual = {"P": [], "F": [BAD], "E": [ERROR]}
    return lambda run: [
        make_attempt(run, str(serial), *unusual[letter], attempt=number)
        for serial, letters in enumerate(devices)
        for number, letter in enumerate(letters, 1)
    ]


tested.__test__ = False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("devices", "line"),
    [
        ("P P P P F", "RELEASE. The sample is accepted: 1 of 5 devices failed, and the plan allows 1."),
        ("P P P F F", "HOLD. The sample is rejected: 2 of 5"),
        ("P P P F FP", "HOLD. The sample is rejected: 2 of 5"),
        ("P P P F FE", "HOLD. The sample is rejected: 2 of 5"),
        ("P P P F E", "HOLD. Devices without a verdict: 1 ERROR"),
        ("P P P F EP", "RELEASE. The sample is accepted"),
        ("P P P P", "HOLD. Only 4 of the sample's 5 devices"),
        ("F F", "HOLD. The sample is rejected: 2 of 2"),
    ],
)
def test_a_sample_is_accepted_only_when_it_is_whole(tmp_path, devices, line):
    stored = store_lot(
        tmp_path / "a.db", None, tested(*devices.split()), quantity=20, sampling=sample_plan(20, 10)
    )
    assert decision_line(stored.lot, summarise(stored)).startswith(f"Decision: {line}")


@pytest.mark.parametrize(("quantity", "line"), [(3, "HOLD. Only 2 of the lot's 3"), (2, "RELEASE")])
def test_a_lot_short_of_its_quantity_is_held(tmp_path, quantity, line):
    stored = store_lot(tmp_path / "a.db", None, tested(*"PP"), quantity=quantity, release={"yield": 0.5})
    assert decision_line(stored.lot, summarise(stored)).startswith(f"Decision: {line}")


def test_a_lot_keeps_its_identity_and_its_plan(tmp_path):
    part, station = load_part(PART), load_station("sim")
    station = station.model_copy(update={"required_info": ["Date code", "quantity"]})

    def plan(**given):
        return with_terms(make_plan(part, station, "L1"), **given)

    assert plan(info={"date_code": "2451"}).missing_info == ["quantity"]
    begun = {"quantity": 100, "sampling": sample_plan(100, 2.5), "info": {"date_code": "2451"}}
    store_lot(tmp_path / "a.db", None, tested("P"), **begun)
    with Store(tmp_path / "a.db") as store:
        again = going_on(plan(info={"order": "7"}), store)
        assert (again.quantity, again.to_test, again.missing_info) == (100, 20, [])
        assert again.info == {"date_code": "2451", "order": "7"}
        corrected = going_on(plan(info={"Date Code": "2452"}, reason="misread"), store)
        assert corrected.info == {"date_code": "2452"}
        for given, message in (
            ({"info": {"Date Code": "2452"}}, "date_code was 2451"),
            ({"quantity": 99}, "quantity was 100"),
            ({"quantity": 100, "aql": 10, "reason": "please"}, "--aql 2.5 --level II"),
            ({"quantity": 8, "reason": "please"}, "fixed before the first device"),
        ):
            with pytest.raises(InputError, match=message):
                going_on(plan(**given), store)


@pytest.mark.parametrize("pairs", [["supplier"], ["a=1", "A=2"]])
def test_bad_fields_are_refused(pairs):
    with pytest.raises(InputError, match="--info"):
        read_info(pairs)


@pytest.mark.slow
def test_page_one_and_the_terminal_say_it_all(tmp_path):
    (tmp_path / "procedures").mkdir()
    own = tmp_path / "procedures" / "mine.py"
    own.write_text(
        "from benchtest.procedures.api import LowSide\n"
        "class IOPE(LowSide):\n    def execute(self):\n        pass\n",
        encoding="utf-8",
    )
    limits = tmp_path / "limits" / "wide.toml"
    limits.parent.mkdir()
    limits.write_text(
        f'part = "{PART}"\nlike = "{PART}"\n[limits.25C]\n'
        'VOC = { min = "4.41 V", max = "4.5 V" }\nIOPE = { max = "3 uA" }\n',
        encoding="utf-8",
    )
    plan = make_plan(load_part(PART, "25C", [limits.parent]), load_station("sim"), "L1", root=tmp_path)
    facts = {"files": plan.files, "notes": plan.notes, "calibration": {"smu1": "2025-03-03"}}

    def devices(run):
        wide = Result("VOC", Verdict.PASS, 4.48), Result("VOC", Verdict.FAIL, 4.55)
        return [make_attempt(run, str(n), result, limits=LIMITS[:1]) for n, result in enumerate(wide)]

    db = tmp_path / "a.db"
    store_lot(db, plan.lot, devices, release={"yield": 0.9}, quantity=2, info={"supplier": "=1+1"}, **facts)
    with Store(db) as store:
        run = make_run(release={"yield": 0.5}, started=LATER, operator="Wu", reason="agreed by ACME", **facts)
        store.begin(plan.lot, run)
        store.sign("L1", "Li", release=False, reason="wait", digest=store.read("L1").seal.digest)
        stored = store.read("L1")
    sheet = load_workbook(write_report(stored, tmp_path / "a.xlsx"))["Summary"]
    page = "\n".join(str(cell) for row in sheet.values for cell in row if cell)
    for text in (page, "\n".join(record_lines(stored, summarise(stored)))):
        for words in (
            "VOC max is 4.5 V, and the datasheet's is 4.45 V. Passing devices beyond it: 1.",
            "leaves out these tests of the datasheet: IOPED, VOCR",
            f"replaced by the user's own: IOPE ({own})",
            "Wu at 2025-03-04 09:30 UTC: Release limits from yield at least 90% to yield at least 50%",
            "was HOLD, and is now RELEASE (SIMULATED).",
            "Before: Final yield 50.00% is under the minimum of 90%",
            "Reason: agreed by ACME",
            "2025-03-03 OVERDUE",
            "Ppk under 1.33: VOC",
            "=1+1",
            "Signed HOLD by Li",
        ):
            assert words in text
    assert "VOC min" not in page and "the datasheet's limits" not in page
    assert stored.seal.digest in page
    for path in (own, limits):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page
        assert path.read_text(encoding="utf-8") in [file.text for file in stored.runs[0].files]
    assert {"stations/sim.toml", "procedures/low_side/contact.py"} <= {file.name for file in plan.files}
    assert "void" in disclosure.signed(replace(stored, seal=replace(stored.seal, digest="tested since")))
    edited = replace(stored, seal=replace(stored.seal, altered=("A result was changed.",)))
    assert decision_line(edited.lot, summarise(edited)).startswith(
        "Decision: HOLD (SIMULATED). The lot's rec"
    )


def test_a_lot_of_the_first_release_is_compared_with_the_datasheet_too(tmp_path):
    lot = make_lot(limits=(replace(LIMITS[0], min=None), *LIMITS[1:]))
    stored = store_lot(tmp_path / "a.db", lot, tested("P"))
    assert (
        "VOC min is not set, and the datasheet's is 4.4 V"
        in disclosure.cautions(stored, summarise(stored))[0]
    )


def test_a_retest_that_reads_the_same_leaves_cpk_alone_and_a_drift_shows_in_ppk(tmp_path):
    def devices(run):
        values = [4.26 + n / 2000 for n in range(40)]
        values[9] = 4.3
        first = [make_attempt(run, str(n), replace(BAD, value=value)) for n, value in enumerate(values)]
        return [*first, make_attempt(run, "9", BAD, attempt=2, started=LATER)]

    voc = distributions(stored := store_lot(tmp_path / "a.db", None, devices))[0]
    assert trend_of([stored]).lots[0].tests["VOC"] == voc.capability
    moving_range = (37 * 0.0005 + (4.3 - 4.264) + (4.3 - 4.265)) / 39
    assert voc.capability.sigma_within == pytest.approx(moving_range / 1.128)
    assert [sentence[:20] for sentence in incapable([voc])] == ["Ppk under 1.33: VOC "]


def test_words_and_cells_round_alike():
    assert [percent(29 / 32), percent(2 / 3, 0.6667), percent(29999 / 30000)] == [
        "90.63%",
        "66.667%",
        "99.997%",
    ]
    assert [percent_format(29 / 32), percent_format(2 / 3, 0.6667), percent(1)] == [
        "0.00%",
        "0.000%",
        "100.00%",
    ]
    assert [index(1.125), index(1.328), index_format(1.328), index(1.331)] == [
        "1.13",
        "1.328",
        "0.000",
        "1.33",
    ]


def test_an_edit_to_an_installed_limit_file_is_named(tmp_path):
    """RECORD is as the packaging specification for installed projects has it."""
    shipped, package = hashlib.sha256(b"max = 4.3"), tmp_path / "benchtest"
    files = [
        UsedFile("limits", "limits/same.toml", shipped.hexdigest(), "", True),
        UsedFile("limits", "limits/other.toml", hashlib.sha256(b"max = 4.5").hexdigest(), "", True),
    ]
    assert edited_notes(files, package) == {}  # a checkout
    (record := tmp_path / "benchtest-9.dist-info" / "RECORD").parent.mkdir()
    code = urlsafe_b64encode(shipped.digest()).decode().rstrip("=")
    record.write_text("".join(f"benchtest/{file.name},sha256={code},9\n" for file in files), encoding="utf-8")
    stored = store_lot(tmp_path / "a.db", files=tuple(files), notes=edited_notes(files, package))
    assert "may not be the datasheet's" in disclosure.limits_used(stored)
    assert disclosure.cautions(stored, summarise(stored))[0].endswith("installed: limits/other.toml.")
