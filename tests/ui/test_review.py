"""The review in headless Chromium. Every connection goes to a loopback server that the test started."""

import io
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
from browsers import MARKUP, Browser, chromium, need, running
from lots import START, make_attempt, make_lot, make_run, store_lot
from openpyxl import load_workbook

from benchtest.parts.sweep import Sweep
from benchtest.records import Recording, Result, Verdict
from benchtest.store import Store

SWEEP = Recording([4.25, 4.3, 4.31], {"CO": [4.25, 4.3, 0.0]})
HIGH = Result("VOC", Verdict.FAIL, 4.31, 0.001, recording=SWEEP)
RELEASE = {"yield": 0.9}


def two_devices(run):
    return [make_attempt(run, "007"), make_attempt(run, MARKUP, HIGH)]


def sql(db, statement):
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute(statement)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("review") / "benchtest.db"
    for n in range(9):
        mean = Result("VOC", Verdict.PASS, 4.275 + 0.001 * n)  # a drift
        started = START + timedelta(days=n - 10)
        store_lot(path, make_lot(f"T{n}"), lambda run, x=mean: [make_attempt(run, "1", x)], started=started)
    for name, part in ((MARKUP, "P"), ("EDITED", "CM1003-S01AA"), ("GONE", "P"), ("LATER", "P")):
        store_lot(path, make_lot(name, part=part), two_devices, release=RELEASE, operator=MARKUP)
    sql(path, "UPDATE attempts SET verdict = 'PASS' WHERE lot = 'EDITED'")
    for table, column in (("attempts", "lot"), ("runs", "lot"), ("limits", "lot"), ("lots", "name")):
        sql(path, f"DELETE FROM {table} WHERE {column} = 'GONE'")
    return path


@pytest.fixture(scope="module")
def review(db):
    with running("-m", "benchtest", "review", "--port", "0", folder=db.parent) as it:
        yield it


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield Browser(driver)


def go(browser, review, path, shows, **query):
    browser.driver.get(f"{review.url}{path}?{urlencode(query)}")
    browser.sees(shows, ".page")


def fetch(url, **headers):
    opener = build_opener(ProxyHandler({}))
    opener.addheaders = [(name.replace("_", "-"), value) for name, value in headers.items()]
    with opener.open(url) as reply:
        return reply.read()


def fill(browser, field, text):
    browser.driver.find_element("css selector", f".{field} input").send_keys(text)


@pytest.mark.slow
def test_a_lot_is_found_read_and_downloaded_and_its_text_stays_text(review, browser):
    go(browser, review, "", "removed from the database: GONE")
    browser.until(lambda: browser.text(".lots .badge.altered") == "ALTERED")
    fill(browser, "name", "<IMG\n")
    browser.sees("The newest 1 of 1", ".page")
    browser.sees("HOLD", ".lots")
    browser.click(".lots td a")
    browser.sees("Final yield 50.00% is under the minimum of 90%.", ".decision")
    assert browser.text(".heading") == MARKUP
    browser.sees("VOC", ".pareto")
    links = browser.js("return [...document.querySelectorAll('.download')].map(a => a.href)")
    pdf, workbook, csv, *_ = map(fetch, links)
    assert pdf.startswith(b"%PDF") and b"4.31" in csv
    assert any(MARKUP in row for row in load_workbook(io.BytesIO(workbook))["Summary"].values)

    browser.click(".tab-histograms")
    browser.sees("4.3", ".grid .plot")
    browser.click(".tab-devices")
    browser.sees("2 of 2", ".devices")
    fill(browser, "serial", "img")
    browser.sees("1 of 2", ".devices")
    browser.click(".devices td")
    browser.sees("max 4.295 V", ".device .plot")
    browser.sees("4.31 V", ".device .plot")
    assert "4.31 V" in browser.text(".device tbody tr")
    assert browser.js("return [document.title, document.images.length]") == ["benchtest", 0]
    # A script or a font from elsewhere would be refused, and logged.
    assert [entry for entry in browser.driver.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.slow
def test_a_held_lot_is_released_with_a_name_and_a_reason(review, browser, db):
    go(browser, review, "lot", "Not signed", name=MARKUP)
    fill(browser, "by", "王工")
    browser.click(".release")
    browser.sees("a release needs a reason.", ".refusal")
    fill(browser, "reason", "<b>")
    browser.click(".release")
    browser.sees("Signed RELEASE by 王工", ".signed")
    with Store(db) as store:
        [signature] = store.read(MARKUP).signatures
    assert (signature.by, signature.release, signature.reason) == ("王工", True, "<b>")


@pytest.mark.slow
def test_neither_an_altered_lot_nor_one_tested_since_it_was_opened_is_signed(review, browser, db):
    go(browser, review, "lot", "已被改动", name="EDITED", lang="zh")
    assert "暂扣" in browser.text(".decision") and not browser.text(".release")
    go(browser, review, "lot", "Not signed", name="LATER")
    store_lot(db, make_lot("LATER", part="P"), lambda run: [make_attempt(run, "8", HIGH)], release=RELEASE)
    fill(browser, "by", "Li")
    browser.click(".hold")
    browser.sees("tested further", ".refusal")
    with Store(db) as store:
        assert store.read("LATER").signatures == ()


@pytest.mark.slow
def test_a_serial_and_a_trend(review, browser):
    go(browser, review, "serial", "FAIL", serial=MARKUP, name="img")
    browser.click("td a")
    browser.sees("4.31 V", ".device")
    go(browser, review, "trend", "Left out, as they are ALTERED: EDITED", part="CM1003-S01AA")
    browser.sees("Mean VOC", ".picks")
    browser.click(".picks tbody tr:nth-child(2)")
    browser.sees("6 in a row rising", ".page")
    book = load_workbook(io.BytesIO(fetch(browser.js("return document.querySelector('.download').href"))))
    assert "EDITED" in book["Trend"]["A2"].value


@pytest.mark.slow
def test_only_its_own_page_on_this_pc_may_sign(review):
    page = f"{review.url}lot?name=T1"
    assert b"Sign as held" in fetch(page)
    assert b"Sign as held" not in fetch(page, X_Forwarded_For="192.0.2.1")  # only a header's value
    assert review.ask(Host="other.invalid").status == 403
    assert review.ask("/_nicegui_ws/socket.io/?EIO=4&transport=polling", Origin="null").status == 403
    assert review.ask("/report?name=T1&format=../x").status == 400
    assert review.ask("/report?name=EDITED&format=csv").status == 400
    for query, refusal in (
        ("?since=soon", b"is not a date"),
        ("?last=0", b"is not a number"),
        ("lot", b"no lot"),
    ):
        assert refusal in fetch(review.url + query)


@pytest.mark.slow
def test_a_file_of_format_1_is_read_and_left_as_it_was(review, db):
    old = Path(__file__).parents[1] / "store" / "format-1.db"
    kept = db.rename(db.with_name("kept.db"))  # the review holds no file open between pages
    try:
        shutil.copyfile(old, db)
        with closing(sqlite3.connect(db)) as connection:
            [(name,)] = connection.execute("SELECT name FROM lots LIMIT 1")
        assert b"Not sealed" in fetch(f"{review.url}lot?{urlencode({'name': name})}")
        assert b"The newest" in fetch(review.url)
        assert db.read_bytes() == old.read_bytes()
    finally:
        kept.replace(db)


@pytest.mark.parametrize(("peer", "local"), [("127.0.0.1", True), ("::1", True), ("192.0.2.1", False)])
def test_any_other_address_only_reads(peer, local):
    need("nicegui")
    from starlette.requests import Request

    from benchtest.ui.review.visit import visit_of

    scope = {"type": "http", "path": "/", "query_string": b"", "headers": [], "client": (peer, 1)}
    assert visit_of(Request(scope), "benchtest.db", "en").local == local  # no socket is opened


def test_a_missing_database_is_refused_before_anything_starts(cli, tmp_path):
    ran = cli("review --port 0")
    assert (ran.status, list(tmp_path.iterdir())) == (2, []) and "--db" in ran.err


@pytest.mark.slow
def test_the_trend_workbook_finds_the_one_site_that_shifted(cli):
    with Store("benchtest.db", create=True) as store:
        for n in range(12):
            run = make_run(started=START + timedelta(days=n))
            store.begin(make_lot(f"L{n}"), run)
            for site in (1, 2):
                value = 4.274 + 0.002 * (n % 2) + 0.015 * ((n, site) == (11, 2))
                store.add(make_attempt(run, str(site), Result("VOC", Verdict.PASS, value), site=site))
    assert cli("trend CM1003-S01AA --out t.xlsx").status == 0
    book = load_workbook("t.xlsx")
    rows = {row[:3]: row[3:] for row in book["Control"].iter_rows(min_row=4, values_only=True)}
    reach = 3 * 0.002 / 1.128
    steady = rows["L11", "bench-1, site 1", "Mean VOC (V)"]
    assert steady[:4] == pytest.approx((4.276, 4.275 - reach, 4.275, 4.275 + reach))
    signals = {key[:2] for key, row in rows.items() if row[-1]}
    assert ("L11", "bench-1, site 2") in signals and not any("site 1" in place for _, place in signals)
    assert "site 2" in str([chart.title.tx.rich.p[0].r[0].t for chart in book["Control charts"]._charts[:2]])


@pytest.mark.slow
def test_a_sweep_shows_its_curves_and_each_point_and_offers_no_certificate(db, review, browser):
    def two_points(run):
        return [make_attempt(run, "1", point=25.0), make_attempt(run, "1", HIGH, attempt=2, point=60.0)]

    store_lot(db, make_lot("SWEPT", engineering=True, sweep=Sweep("temperature", ())), two_points)
    go(browser, review, "lot", "1 @ 60 degC", name="SWEPT")
    page = browser.text(".page")
    assert ("1 @ 25 degC" in page, "Slope +1 mV/degC" in page, "Certificate" in page) == (True, True, False)
