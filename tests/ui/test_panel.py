"""The panel in headless Chromium. Every connection goes to a loopback server that the test started."""

import json
import os
import re
import signal
import socket
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from browsers import MARKUP, Browser, chromium, need, running

from benchtest.parts import load_part
from benchtest.records import Recording, Verdict
from benchtest.store import Store
from benchtest.ui.listener import announce
from benchtest.ui.shift.view import Line, Outcome, Stage, View

READY = View(stage=Stage.ASKING, turn=7, prompt="Scan a serial", safe=True, safe_text="Safe to touch")
PASSED = replace(READY, outcome=Outcome("007", Verdict.PASS, "PASS", 1, "Bin 1"))
SCRIPTED = Path(__file__).with_name("scripted_panel.py")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    with running(SCRIPTED, folder=tmp_path_factory.mktemp("panel")) as it:
        yield it


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield Browser(driver)


def test_a_failure_is_shown_as_text_and_plotted_from_the_panels_own_origin(panel, browser):
    limit = load_part("CM1003-S01AA").limits["VOC"]
    limit = replace(limit, min=4.25, max=4.31, test_max=4.3)
    sweep = Recording([4.35, 4.4, 4.41], {"CO": [4.35, 4.4, 0.0]})
    failed = Line("VOC", "Overcharge", Verdict.FAIL, "FAIL", "4.41 V", "4.25 to 4.3 V", limit, sweep)
    good = [Line(f"T{n}", "Delay", Verdict.PASS, "PASS", "1 s", "0.7 to 1.3 s") for n in range(30)]
    outcome = Outcome(MARKUP, Verdict.FAIL, "FAIL", 3, "Bin 3")
    panel.show(replace(READY, facts={"Lot": MARKUP}, lines=(*good[:15], failed, *good[15:]), outcome=outcome))
    browser.driver.get_log("performance"), browser.driver.get_log("browser")
    browser.open(panel.url)
    browser.sees(MARKUP, ".serial")
    assert MARKUP in browser.text(".facts")
    assert browser.js("return [document.title, document.images.length]") == ["benchtest", 0]
    assert browser.text(".line.FAIL").split("\n")[2:] == ["4.41 V", "4.25 to 4.3 V"]

    browser.until(lambda: browser.js("return document.querySelector('.plot svg text')"))
    drawn = browser.js("return document.querySelector('.plot').textContent")
    assert "min 4.25 V" in drawn and "max 4.3 V" in drawn  # though the sweep never came near them
    for selector in (".verdict", ".number", ".serial", ".socket", ".line.FAIL", ".plot", ".entry", ".stop"):
        on_top = """const e = document.querySelector(arguments[0]), r = e.getBoundingClientRect();
            return e.contains(document.elementFromPoint(r.x + r.width / 2, r.bottom - 3))"""
        assert browser.js(on_top, selector), selector

    events = [json.loads(entry["message"])["message"] for entry in browser.driver.get_log("performance")]
    urls = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
    urls += [e["params"]["url"] for e in events if e["method"] == "Network.webSocketCreated"]
    assert {urlsplit(url).netloc for url in urls if url.startswith(("http", "ws"))} == {panel.authority}
    assert [e for e in browser.driver.get_log("browser") if e["level"] == "SEVERE"] == []  # nor tried to


@pytest.mark.slow
def test_scanner_keys_and_buttons_reach_the_flow_with_the_turn_on_screen(panel, browser):
    panel.show(replace(READY, choices={"y": "Retest"}))
    browser.open(panel.url)
    browser.sees("Retest")
    browser.type("007\n008\t")
    assert [panel.call(), panel.call()] == [["enter", "007", 7], ["enter", "008", 7]]
    browser.type("00")  # a scan answers the question that it began in
    panel.show(replace(READY, turn=8, choices={"y": "Again"}))
    browser.sees("Again")
    browser.type("9\n")
    assert panel.call() == ["enter", "009", 7]
    panel.show(replace(READY, choices={"y": "Retest"}))
    browser.sees("Retest")
    browser.click(".choice")
    assert panel.call() == ["enter", "y", 7]
    browser.click(".stop")
    assert panel.call() == ["stop"]
    browser.click(".language")
    browser.sees("停止")
    browser.type("批次\n\x1b")  # the buttons have not taken the focus
    assert [panel.call(), panel.call()] == [["enter", "批次", 7], ["stop"]]


@pytest.mark.slow
@posix
def test_a_silent_server_takes_the_verdict_down_and_no_scan_is_kept_for_it(panel, browser):
    panel.show(PASSED)
    browser.open(panel.url)
    browser.sees("PASS")
    panel.process.send_signal(signal.SIGSTOP)
    try:
        browser.sees("No connection")
        assert not re.search("PASS|Safe to touch|Scan", browser.text())
        browser.type("009\n")
    finally:
        panel.process.send_signal(signal.SIGCONT)
    browser.sees("Safe to touch")
    browser.type("\x1b")
    assert panel.call() == ["stop"]


@pytest.mark.slow
def test_a_real_shift_outlives_reloads_and_a_second_tab(browser, tmp_path):
    (tmp_path / "duts.csv").write_text("serial,VOC\ngood,\nhigh,4.46\n", encoding="utf-8")
    line = "-m benchtest panel --station sim --part CM1003-S01AA --duts duts.csv --seed 1 --port 0"
    line += " --fast-forward"
    with running(*line.split(), folder=tmp_path) as panel:
        browser.open(panel.url)
        for question, answer in (("name", "Li"), ("the lot", "A1"), ("new lot", "/YES")):
            browser.sees(question, ".prompt")
            browser.type(answer + "\n")
        browser.sees("next serial")
        turn = browser.js("return Number(document.querySelector('.pulse').dataset.turn)")
        browser.type("good\n")
        browser.sees("good", ".serial")
        browser.driver.get("about:blank")  # without waiting for the verdict
        browser.driver.switch_to.new_window("tab")
        browser.open(panel.url)
        browser.sees("PASS", ".verdict")
        browser.sees("next serial")
        browser.js(
            "emitEvent('entry', {text: 'stale', turn: arguments[0]})", turn
        )  # as a tab that lags would
        browser.sees("stale was ignored", ".refusal")
        browser.type("high\n")
        browser.sees("FAIL", ".verdict")
        browser.driver.refresh()
        browser.sees("VOC", ".line.FAIL")
        browser.sees("good PASS", ".recent")
        browser.sees("max 4.45 V", ".plot")  # the datasheet's 4.425 V + 25 mV
        browser.sees("Safe to touch")
        panel.process.terminate()
        assert panel.process.wait(20) == 130 or os.name != "posix"
    with Store(tmp_path / "benchtest.db") as store:
        assert store.progress("A1") == {"good": (1, "PASS"), "high": (1, "FAIL")}


def test_only_its_own_page_is_answered(panel):
    own, port = f"http://{panel.authority}", urlsplit(panel.url).port
    page = panel.ask()
    assert page.status == 200
    assert page.getheader("X-Frame-Options") == "DENY"
    assert "frame-ancestors 'none'" in page.getheader("Content-Security-Policy")

    io = "/_nicegui_ws/socket.io/?EIO=4&transport="
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "A" * 22 + "=="
    for path, headers, accepted in (
        ("/", {}, 200),
        (io + "polling", {}, 200),
        (io + "websocket", upgrade, 101),
    ):
        assert panel.ask(path, Origin=own, **headers).status == accepted
        # These are only header values: the connection is always to the panel.
        for origin in ("http://other.invalid", "null", "http://127.0.0.1", own + ".other.invalid"):
            assert panel.ask(path, Origin=origin, **headers).status == 403
        rebound = f"other.invalid:{port}"
        assert panel.ask(path, Host=rebound, Origin=f"http://{rebound}", **headers).status == 403
        assert panel.ask(path, Host=rebound, **headers).status == 403
    assert panel.ask(io + "websocket", **upgrade).status == 403
    assert panel.ask(io + "polling", "POST").status == 403


def test_a_busy_port_is_an_error_before_anything_starts(cli, tmp_path):
    need("nicegui")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        ran = cli(f"panel --station sim --port {busy.getsockname()[1]}")
    assert ran.status == 2
    assert "--port" in ran.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("bound", "warned"), [("127.0.0.1", False), ("::1", False), ("0.0.0.0", True)])
def test_listening_beyond_loopback_is_warned_of(bound, warned, capsys):
    announce("panel", SimpleNamespace(getsockname=lambda: (bound, 8765)), "")  # no socket is opened
    assert ("no password" in capsys.readouterr().err) == warned


def test_a_missing_extra_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    ran = cli("panel --station sim --port 0")
    assert ran.status == 2
    assert ".[panel]" in ran.err


@pytest.mark.slow
@posix
def test_ctrl_c_waits_for_the_bench_and_leaves_no_verdict_up(panel, browser):
    """The last in this file, as it ends the shared panel."""
    panel.show(PASSED)
    browser.open(panel.url)
    browser.sees("PASS")
    panel.process.send_signal(signal.SIGINT)
    assert panel.call() == ["quit"]
    panel.process.send_signal(signal.SIGINT)  # an impatient second one
    assert panel.call() == ["safe"]
    assert panel.process.wait(20) == 0
    browser.sees("has ended")
    assert not re.search("PASS|Safe to touch", browser.text())
