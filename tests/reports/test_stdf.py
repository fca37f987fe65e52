"""Every file is read by two independent readers, which must agree."""

import math
import re
import time
import zlib
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lots import LIMITS, make_attempt, make_lot, store_lot
from stdf_readers import of, read

from benchtest.records import Result, Verdict
from benchtest.reports import write_report


def export(folder, *lot, **attempts):
    return read(write_report(store_lot(folder / "db", *lot, **attempts), folder / "x.stdf"))


def parts(records):
    """Each attempt's PRR, with its PTRs by name."""
    found, tests = [], None
    for record in records:
        if record["is"] == "PIR":
            tests = {}
        elif record["is"] == "PTR":
            tests[record["TEST_TXT"]] = record
        elif record["is"] == "PRR":
            found.append(record | tests)
            tests = None
    return found


def whole(records, text):
    """A field as it was before it was escaped and cut, by the recipe in docs/reference/reports.md."""
    if mark := re.search(r"~[0-9a-f]{16}$", text):
        pieces = [
            r["TEXT_DAT"].split(" ", 2) for r in of(records, "DTR") if r["TEXT_DAT"].startswith(mark[0])
        ]
        text = "".join({number: piece for _, number, piece in pieces}.values())
    return text.encode("ascii").decode("unicode_escape")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return export(tmp_path_factory.mktemp("stdf"))


def test_the_file_begins_and_ends_as_the_standard_requires(mixed):
    assert [record["is"] for record in (*mixed[:2], *mixed[-2:])] == ["FAR", "MIR", "PCR", "MRR"]
    mir = mixed[1]
    assert (mixed[0]["STDF_VER"], mir["LOT_ID"], mir["PART_TYP"]) == (4, "L1", "CM1003-S01AA")
    assert (whole(mixed, mir["OPER_NAM"]), mir["MODE_COD"], mir["USER_TXT"]) == ("早班", "P", "")


def test_devices_keep_their_verdicts_and_a_retest_supersedes(mixed):
    assert [(whole(mixed, p["PART_ID"]), p["PART_FLG"], p["HARD_BIN"]) for p in parts(mixed)] == [
        ("000123", 0, 1),
        ("=1+1", 0x08, 5),
        ("1E5", 0x08, 7),
        ("样品-4", 0x08, 5),
        ("NA", 0x08, 3),
        ("E6", 0x14, 99),
        ("P7", 0x10, 2),
        ("G8", 0, 1),
        ("1E5", 0x01, 1),
    ]
    assert [(p["TEST_T"], p["SITE_NUM"]) for p in parts(mixed)[-2:]] == [(4000, 2), (13000, 1)]


def test_summaries_count_each_device_once(mixed):
    for kind in "HS":
        bins = {
            r[f"{kind}BIN_NUM"]: (r[f"{kind}BIN_CNT"], r[f"{kind}BIN_PF"]) for r in of(mixed, f"{kind}BR")
        }
        assert bins == {1: (3, "P"), 2: (1, " "), 3: (1, "F"), 5: (2, "F"), 7: (0, "F"), 99: (1, " ")}
    (pcr,) = of(mixed, "PCR")
    assert [pcr[f"{name}_CNT"] for name in ("PART", "RTST", "ABRT", "GOOD")] == [8, 1, 1, 3]
    tests = {r["TEST_NAM"]: (r["EXEC_CNT"], r["FAIL_CNT"], r["ALRM_CNT"]) for r in of(mixed, "TSR")}
    assert (tests["TSHORT"], tests["IOPE"], tests["CONTACT"]) == ((7, 0, 0), (7, 1, 1), (8, 1, 0))
    assert of(mixed, "TSR")[0]["TEST_MAX"] == pytest.approx(4.301)


def test_each_kind_of_result_has_its_flags(mixed):
    good, high, low, no_value, _, error, partial, *_ = parts(mixed)
    results = good["VOC"], high["VOC"], low["TSHORT"], no_value["VOC"], good["RVMS"]
    assert [(r["TEST_FLG"], r["PARM_FLG"]) for r in (*results, error["IOPE"])] == [
        *((0, 0xC0), (0x80, 0xC8), (0x80, 0xD0), (0x82, 0xC0), (0x40, 0xC0), (0x63, 0xC0))
    ]
    assert "VCHA" not in partial
    notes = {r["TEXT_DAT"] for r in of(mixed, "DTR")}
    assert {"IOPE: smu1 did not answer", "VCHA: left out by --only"} <= notes


def test_a_viewer_that_ignores_the_flags_finds_only_measured_values(mixed):
    *_, no_value, open_contact, error = parts(mixed)[:6]
    assert not {limit.symbol for limit in LIMITS} & open_contact.keys()
    assert all(math.isnan(r["RESULT"]) for r in (no_value["VOC"], open_contact["CONTACT"], error["IOPE"]))
    values = [r["RESULT"] for r in of(mixed, "PTR") if r["TEST_TXT"] == "VOC" and not math.isnan(r["RESULT"])]
    assert sorted(values) == pytest.approx([4.275] * 5 + [4.2761235, 4.301])


def test_values_are_in_base_units_and_open_sides_are_flagged(mixed):
    good = parts(mixed)[0]
    iope = good["IOPE"]
    assert (iope["RESULT"], iope["HI_LIMIT"]) == pytest.approx((1.5e-6, 3e-6))
    assert (iope["UNITS"], iope["RES_SCAL"], good["RVMS"]["RES_SCAL"]) == ("A", 6, -3)
    assert [good[symbol]["OPT_FLAG"] for symbol in ("VOC", "IOPE", "RVMS")] == [0x02, 0x46, 0xCE]


def test_test_limits_stand_beside_the_specification_and_numbers_do_not_move(tmp_path, mixed):
    limits = (
        replace(LIMITS[2], test_min=1e-6, guard_band=2),
        replace(LIMITS[0], test_max=4.28, guard_band=2),
    )
    just_out = Result("VOC", Verdict.FAIL, 4.28 + 1e-12, 0.001)
    (part,) = parts(
        export(
            tmp_path,
            make_lot(limits=limits),
            attempts=lambda run: [make_attempt(run, "1", just_out, limits=limits)],
        )
    )
    voc = part["VOC"]
    edges = [voc[name] for name in ("LO_SPEC", "LO_LIMIT", "HI_LIMIT", "HI_SPEC")]
    assert edges == pytest.approx([4.255, 4.257, 4.28, 4.295])
    assert voc["RESULT"] > voc["HI_LIMIT"]
    assert part["IOPE"]["OPT_FLAG"] == 0x06
    assert voc["TEST_NUM"] == parts(mixed)[0]["VOC"]["TEST_NUM"] == zlib.crc32(b"VOC") % 2**31


@pytest.mark.parametrize(("mark", "mode"), [("simulated", "D"), ("engineering", "E")])
def test_a_lot_that_is_not_production_says_so_even_if_empty(tmp_path, mark, mode):
    records = export(tmp_path, make_lot(**{mark: True}), attempts=lambda run: [])
    assert (records[1]["MODE_COD"], records[1]["USER_TXT"]) == (mode, mark.upper())
    assert of(records, "PCR")[0]["PART_CNT"] == 0


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The time zone cannot be set.")
def test_times_are_local(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CST-8")
        time.tzset()
        records = export(tmp_path)
    time.tzset()
    times = records[1]["START_T"], records[-1]["FINISH_T"]
    assert [time.strftime("%F %T", time.gmtime(t)) for t in times] == [
        "2025-03-04 16:30:00",
        "2025-03-04 16:35:13",
    ]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The time zone cannot be set.")
def test_a_lot_that_spans_the_end_of_summer_time_keeps_one_offset(tmp_path):
    began = datetime(2025, 10, 26, 0, 50, tzinfo=UTC)  # ten minutes before Europe's clocks go back

    def attempts(run):
        return [make_attempt(run, str(n), started=began + timedelta(minutes=n)) for n in (0, 20)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        stored = store_lot(tmp_path / "db", attempts=attempts, started=began)
        files = [write_report(stored, tmp_path / f"x.{kind}") for kind in ("stdf", "csv", "xml")]
    time.tzset()
    records = read(files[0])
    times = records[1]["START_T"], records[-1]["FINISH_T"]
    assert [time.strftime("%T", time.gmtime(t)) for t in times] == ["02:50:00", "03:10:04"]
    assert "Times: UTC+02:00" in [r["TEXT_DAT"] for r in of(records, "DTR")]
    assert all(
        b"T00:50:00Z" in file.read_bytes() and b"T01:10:00Z" in file.read_bytes() for file in files[1:]
    )


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.text(st.sampled_from("aµ样😀\\u~ \n\x01"), min_size=1, max_size=9), st.sampled_from([1, 60]))
def test_any_text_can_be_had_back(tmp_path_factory, text, times):
    serials = [text * times + end for end in "12"]
    records = export(
        tmp_path_factory.mktemp("text"),
        make_lot(serials[0]),
        attempts=lambda run: [make_attempt(run, serial) for serial in serials],
    )
    assert [whole(records, part["PART_ID"]) for part in parts(records)] == serials
    assert whole(records, records[1]["LOT_ID"]) == serials[0]
