"""Times the review's pages in Chromium, on a store of 1,000 lots and 300,000 devices, each with 22 results.

python benchmarks/review.py [--db FILE]

--db keeps the generated store, or uses the one that is there. It needs Selenium and Chromium.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from selenium import webdriver

from benchtest.parts import load_part
from benchtest.records import Lot, Run
from benchtest.store import Store, chain, digests

LOTS, DEVICES, REEL = 1000, 300_000, 3000
SEALED = 60  # the newest lots, which are all that a timed page checks. To seal the rest would take minutes
PART = load_part("CM1003-S01AA")
LIMITS = [limit for limit in PART.limits.values() if limit.judged]
ATTEMPT = """INSERT INTO attempts (key, id, lot, run, serial, attempt, started, seconds, verdict, bin,
    bin_name, bin_name_zh, site, temperature_source) VALUES (?, ?, ?, ?, ?, 1, ?, 4, ?, ?, ?, ?, ?, '')"""
RESULT = """INSERT INTO results (attempt_key, position, symbol, verdict, value, uncertainty, note, seconds)
    VALUES (?, ?, ?, ?, ?, ?, '', 0.2)"""
OLD_ATTEMPTS = """
WITH RECURSIVE n(i) AS (SELECT :first UNION ALL SELECT i + 1 FROM n WHERE i + 1 < :first + :size)
INSERT INTO attempts (key, id, lot, run, serial, attempt, started, seconds, verdict, bin, bin_name,
    bin_name_zh, site, temperature_source)
SELECT i, printf('%032x', i), lot, id, printf('%04d', i - :first + 1), 1, started, 4, 'PASS', 1, '', '', 1, ''
FROM runs, n WHERE lot = :lot"""
OLD_RESULTS = """
INSERT INTO results (attempt_key, position, symbol, verdict, value, uncertainty, note, seconds)
SELECT key, position, symbol, 'PASS', coalesce(typ, max, min), 1e-9, '', 0.2
FROM attempts CROSS JOIN limits USING (lot) WHERE lot = :lot"""


def add_lot(store, name, number, size, first_key):
    """In bulk. The last lots drift, to give the trend a signal."""
    rng, started = (
        np.random.default_rng(number),
        datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=8 * number),
    )
    station, operator = f"bench-{1 + number % 2}", f"operator-{1 + number % 3}"
    run = Run(operator, station, {}, "benchmark", "fast", started=started, release={"yield": 0.97})
    store.begin(Lot(name, PART.name, PART.grade, tuple(LIMITS), simulated=True), run)
    if number < LOTS - SEALED:
        with store._database.writing() as connection:
            for statement in (OLD_ATTEMPTS, OLD_RESULTS):
                connection.exec_driver_sql(statement, {"lot": name, "first": first_key, "size": size})
        return
    low, high = (np.array([getattr(x, side) for x in LIMITS], dtype=float) for side in ("min", "max"))
    middle = np.where(np.isnan(low), high / 2, np.where(np.isnan(high), 1.5 * low, (low + high) / 2))
    window = np.array([limit.window for limit in LIMITS])
    scatter = np.resize(
        [0.18, 0.09, 0.07, 0.155, 0.08, 0.1, 0.06, 0.145, 0.07, 0.08, 0.09, 0.06], len(LIMITS)
    )
    middle += window * rng.normal(0, 0.01, len(LIMITS))
    middle[0] += window[0] * 0.01 * max(0, number - LOTS + 12)
    values = rng.normal(middle, window * scatter, (size, len(LIMITS)))
    attempts, results = [], []
    for n, (own, failed) in enumerate(
        zip(values.tolist(), ((values < low) | (values > high)).tolist(), strict=True)
    ):
        key, when = first_key + n, f"{started + timedelta(seconds=5 * n):%Y-%m-%d %H:%M:%S.%f}"
        verdict, to = ("FAIL", LIMITS[failed.index(True)].bin) if any(failed) else ("PASS", PART.bins["pass"])
        outcome = verdict, to.number, to.name, to.name_zh
        attempts.append((key, f"{key:032x}", name, run.id, f"{n + 1:04}", when, *outcome, 1 + n % 2))
        results += [
            (key, at, limit.symbol, "FAIL" if failed[at] else "PASS", own[at], limit.window / 50)
            for at, limit in enumerate(LIMITS)
        ]
    with store._database.writing() as connection:
        connection.exec_driver_sql(ATTEMPT, attempts)
        connection.exec_driver_sql(RESULT, results)
        chain.seal(connection, name, digests.attempt_records(connection, lot=name))


def build(path, lots=LOTS):
    """The newest lot is the reel. Fewer `lots` leave out the oldest."""
    ends = np.linspace(0, DEVICES - REEL, LOTS, dtype=int).tolist()
    with Store(path, create=True) as store:
        for number in range(LOTS - lots, LOTS - 1):
            add_lot(store, f"L{number + 1:04}", number, ends[number + 1] - ends[number], ends[number])
        add_lot(store, "REEL", LOTS - 1, REEL, ends[-1])


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu no-proxy-server disable-dev-shm-usage disable-background-networking"
    for flag in [
        *flags.split(),
        "window-size=1366,900",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def cpu(pid):
    """Where there is no /proc, NaN."""
    stat = Path(f"/proc/{pid}/stat")
    if not stat.exists():
        return float("nan")
    return sum(map(int, stat.read_text(encoding="utf-8").rpartition(")")[2].split()[11:13])) / os.sysconf(
        "SC_CLK_TCK"
    )


def measure(path):
    command = [sys.executable, "-m", "benchtest", "review", "--db", path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, chromium() as browser:
        try:
            url = server.stdout.readline().split()[4]
            browser.get(f"{url}serial")  # the browser fetches the scripts once
            browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
            for title, page, drawn, target in (
                ("A reel's page", "lot?name=REEL", ".pareto svg", 2),
                ("The list", "", ".lots td a", 2),
                ("A serial in every lot", "serial?serial=0007", "td a", None),
                (
                    "The list with every decision",
                    "",
                    ".lots tbody tr:last-child td:nth-child(2) .badge",
                    None,
                ),
                ("A trend of 50 lots", "trend", ".card .plot svg", None),
            ):
                began, used = time.perf_counter(), cpu(server.pid)
                browser.get(url + page)
                while not browser.find_elements("css selector", drawn):
                    assert time.perf_counter() < began + 300, f"{title} did not open"
                    time.sleep(0.05)
                took, used = time.perf_counter() - began, cpu(server.pid) - used
                metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
                drawing = next(one["value"] for one in metrics if one["name"] == "TaskDuration")
                verdict = "" if target is None else f"  {'under' if took < target else 'OVER'} {target} s"
                print(
                    f"{title:<30}{took:5.2f} s (CPU: server {used:.2f} s, page {drawing:.2f} s){verdict}",
                    flush=True,
                )
                browser.get("about:blank")
                time.sleep(1)
        finally:
            server.terminate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", type=Path)
    with tempfile.TemporaryDirectory() as folder:
        path = parser.parse_args().db or Path(folder, "benchtest.db")
        if not path.exists():
            build(path)
            print(
                f"Built {LOTS:,} lots of {len(LIMITS)} tests in {time.process_time():.0f} s of CPU",
                flush=True,
            )
        measure(path)
