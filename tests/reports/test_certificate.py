"""The PDF certificate, read back as text by another library."""

import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from lots import LIMITS, START, make_attempt, make_lot, random_attempts, store_lot
from pypdf import PdfReader
from typer.testing import CliRunner

from benchtest.cli import app
from benchtest.errors import InputError
from benchtest.parts import load_part
from benchtest.records import SITE, WAIVED, Result, Sampling, Verdict
from benchtest.reports import write_report
from benchtest.store import Store

DB = Path("benchtest.db")
CERTIFIED = "We certify"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    company = 'name = "Acme Cells Ltd"\nname_zh = "顶点电池有限公司"\naddress = "1 Bench Road, Shenzhen"'
    Path("company.toml").write_text(company, encoding="utf-8")


def five(run):
    """VOC is 4.27, 4.28, 4.27, 4.28 and, on the one that fails, 4.30 V."""
    for serial, value in enumerate((4.27, 4.28, 4.27, 4.28, 4.30)):
        yield make_attempt(
            run, str(serial), Result("VOC", Verdict.FAIL if value > 4.295 else Verdict.PASS, value)
        )


def stored(lot=None, attempts=five, least=0.8, **run):
    return store_lot(DB, lot or make_lot(part="XY1"), attempts, release={"yield": least}, **run)


def sign(by="Li Na", lot="L1", release=True, reason=""):
    with Store(DB) as store:
        store.sign(lot, by, release=release, reason=reason, digest=store.read(lot).seal.digest)


def pages(lang="en", lot="L1"):
    with Store(DB) as store:
        path = write_report(store.read(lot), Path("out.pdf"), lang)
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def text(*args):
    return " ".join(pages(*args))


def assert_not_released(why):
    found = pages()
    assert why in found[0] and CERTIFIED not in found[0]
    assert all(page.count("NOT RELEASED") >= 2 for page in found)  # across it, and at its foot
    assert not re.search("(?<!NOT )RELEASED", " ".join(found))


def test_a_released_lot_states_all_that_an_auditor_asks_for():
    plan, info = Sampling(10, "II", 5, 1), {"supplier": "iCM", "date code": "2510"}
    lot = stored(quantity=20, sampling=plan, info=info, calibration={"smu1": "2026-01-31"})
    sign(reason="order 77")
    found = text()
    for fact in (
        "Acme Cells Ltd",
        "1 Bench Road, Shenzhen",
        "Certificate of Conformance RELEASED We certify that 4 of the 5 devices tested passed",
        "Devices that did not pass are not certified.",
        "Part XY1 Lot L1",
        "Lot quantity 20",
        "sample 5, accept 1, reject 2",
        "supplier iCM date code 2510",
        "5 4 1 0 0 80.00% 80.00%",
        # Cpk: 0.015 / (3 x 0.0125 / 1.128). Ppk: 0.015 / (3 x 0.01225).
        "VOC Overcharge voltage V 4.2550 4.2950 4.2700 4.2800 4.3000 5 1 0.45 0.41",
        "Cpk under 1.33: VOC 0.45",
        "Simple acceptance",
        "Model 2602B, 0000001, 3.3.5 2026-01-31",
        "Signed RELEASE by Li Na",
        "order 77",
        lot.seal.digest,
    ):
        assert fact in found
    assert "NOT RELEASED" not in found and "SIMULATED" not in found


@pytest.mark.slow
def test_unsigned_then_held_then_voided():
    stored()
    assert_not_released("Nobody has signed")
    sign(release=False, reason="bent leads")
    assert_not_released("put the lot on HOLD")
    sign("Wu", reason="leads sorted")
    assert re.search("Signed RELEASE by Wu.*leads sorted.*Signed HOLD by Li Na.*bent leads", text())
    stored(attempts=lambda run: [make_attempt(run, "6")], started=START + timedelta(days=1))
    assert_not_released("the signature is void")


def test_an_altered_lot_is_not_released_and_shows_no_digest():
    digest = stored().seal.digest
    sign()
    with closing(sqlite3.connect(DB)) as database, database:
        database.execute("UPDATE attempts SET verdict = 'PASS'")
    assert_not_released("ALTERED")
    assert digest not in text()


def test_a_release_against_the_criteria_certifies_no_conformance():
    stored(least=0.99)
    sign(reason="customer's deviation 12")
    first = pages()[0]
    assert "RELEASED BY CONCESSION" in first and "customer's deviation 12" in first
    assert "under the minimum of 99%" in first and CERTIFIED not in first


@pytest.mark.slow
def test_simulated_and_engineering_lots_say_so():
    stored(make_lot("S", part="XY1", simulated=True))
    sign(lot="S")
    assert all("RELEASED (SIMULATED)" in page for page in pages("en", "S"))
    stored(make_lot(engineering=True))
    sign(reason="samples")
    assert_not_released("ENGINEERING LOT")


def test_exceptions_stand_on_page_one():
    waived = Result("IOPE", Verdict.SKIP, note=f"{WAIVED} no picoammeter")
    limits = (replace(load_part("CM1003-S01AA").limits["VOC"], max=4.5), *LIMITS[1:])

    def attempts(run):
        return [replace(make_attempt(run, "1", waived), verdict=Verdict.PASS)]

    stored(make_lot(limits=limits), attempts, calibration={"smu1": "2025-01-31"})
    sign()
    first = pages()[0]
    for fact in (
        "RELEASED WITH EXCEPTIONS",
        "Limit loosened: VOC max is 4.5 V",
        "IOPE. Reason: no picoammeter",
        "smu1 (2025-01-31)",
    ):
        assert fact in first


@pytest.mark.slow
def test_the_number_is_the_same_in_chinese_and_changes_with_a_signature():
    def number(found):
        return re.search(r"COC-\d{8}-\w{8}", found)[0]

    stored(info={"supplier": "iCM"})
    unsigned = text("zh")
    sign()
    signed = text("zh")
    assert "未放行" in unsigned and "未放行" not in signed
    assert all(fact in signed for fact in ("顶点电池有限公司", "合格证明", "过充电电压", "供应商 iCM"))
    assert number(unsigned) != number(signed) == number(text())


def test_users_text_stays_text_in_an_embedded_font():
    typed = {"markup": "<b>R&D</b> {0} (a\\b) %s", "customer": "株式会社髙橋でんち", "maker": "삼성 Müller"}
    stored(info=typed | {"odd": "a\u202eb\x07 ก\nc"})
    found = text()
    assert all(value in found for value in typed.values()) and "早班" in found
    assert "a[U+202E]b[U+0007] [U+0E01] c" in found
    for page in PdfReader("out.pdf").pages:
        assert all(
            "/FontFile2" in f.get_object()["/FontDescriptor"] for f in page["/Resources"]["/Font"].values()
        )


def largest(**run):
    part = load_part("S-821BAAC-H8T7S")
    limits = [
        replace(each, typ=each.window / 2) if each.typ is None else each for each in part.limits.values()
    ]
    lot = make_lot(part=part.name, limits=tuple(limits))
    for site in range(1, 5):
        names = [f"smu{site}a", f"smu{site}b", "scope", "matrix"]
        instruments = {
            name: f"Keithley Instruments Inc., Model 2636B, {name}-4401234, 3.3.5" for name in names
        }

        def attempts(run, site=site):
            for each in random_attempts(run, lot.limits, 8, site):
                yield replace(each, serial=f"{site}-{each.serial}", site=site)

        stored(lot, attempts, 0.1, instruments=instruments, notes={SITE: str(site)}, **run)
    return lot


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["en", "zh"])
def test_the_largest_part_and_very_long_text_fit_two_pages_and_say_what_is_cut(lang):
    lot = largest(info={f"field {n}": "长" * 1500 for n in range(4)})
    sign(reason="because " * 1000)
    found = pages(lang)
    assert len(found) == 2
    whole = " ".join(found)
    assert all(f" {limit.symbol} " in whole for limit in lot.limits) and "smu4b-4401234" in whole
    cuts = re.findall(r"(长+)…\D+(\d+)", whole.replace(" ", ""))
    assert [len(shown) + int(rest) for shown, rest in cuts] == [1500] * 4


@pytest.mark.slow
def test_what_cannot_fit_two_pages_gets_a_third():
    stored(info={f"field{n}": f"value{n}." for n in range(300)})
    found = pages()
    assert len(found) == 3 and "Page 3 of 3" in found[2]
    assert all(f"value{n}." in " ".join(found) for n in range(300))


@pytest.mark.slow
def test_a_lot_without_devices():
    stored(attempts=lambda run: [])
    assert_not_released("No device has been tested.")


@pytest.mark.slow
def test_a_lot_of_format_1():
    shutil.copy(Path(__file__).parents[1] / "store" / "format-1.db", DB)
    before = DB.read_bytes()
    with closing(sqlite3.connect(DB)) as database:
        [(name, part)] = database.execute("SELECT name, part FROM lots LIMIT 1")
    found = text("en", name)
    assert all(fact in found for fact in (part, "NOT RELEASED", "Not sealed", "Lot quantity Not stated"))
    assert DB.read_bytes() == before


def test_a_misspelt_key_names_the_file_and_writes_nothing():
    stored()
    Path("company.toml").write_text('adress = "x"', encoding="utf-8")
    with pytest.raises(InputError, match=r"company\.toml: adress: unknown key\. Did you mean address"):
        pages()
    assert not [*Path().glob("*.pdf"), *Path().glob(".*.tmp")]


def test_the_command_writes_beside_a_file_that_a_viewer_holds(monkeypatch):
    stored()
    Path("company.toml").unlink()
    rename = Path.replace

    def locked(draft, target):
        if target.name == "L1.pdf":
            raise PermissionError(13, "Access is denied")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    result = CliRunner().invoke(app, ["report", "L1", "--out", "L1.pdf"])
    assert (result.exit_code, result.stdout) == (0, "L1 (2).pdf\n")
    assert all(words in result.stderr for words in ("open in a viewer", "NOT RELEASED", "company.toml"))
    assert "Company not stated" in PdfReader("L1 (2).pdf").pages[0].extract_text()
