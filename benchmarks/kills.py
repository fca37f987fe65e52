"""Kills `benchtest run` at seeded random moments, and goes on with each lot by the same command.

    python benchmarks/kills.py --kills 50 --seed 1 --jobs 5

Exits with 1 unless every count that must be 0 is. benchmarks/README.md explains them. It needs POSIX signals.
"""

import argparse
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

from benchtest.bench import served
from benchtest.bench.connections import Connections
from benchtest.bench.station import load_station
from benchtest.parts import load_part
from benchtest.sim.serve import Server, live_sources

# Quick tests that between them use every source. Bad devices are beyond the first one's limit.
TESTS = {
    "CM1003-S01AA": "TOD,IOPE,VSHORT,RDOL",
    "S-821BAAC-H8T7S": "TDL,VSHORT2,VCOH,RVMD",
    "CM1127-CCS": "TOD,ISHORT,RSSON,RVMS",
    "CM1103-WC": "TOD,VSHORT,RSSON,TECR",
}
SIGNALS = ("SIGKILL", "SIGKILL", "SIGTERM", "SIGINT")
MOMENTS = ("launch", "start", "device", "device", "device", "device", "device", "bin")
MUST_BE_0 = (
    "lost results",
    "doubled results",
    "damaged parts",
    "hangs",
    "false passes",
    "sources left on",
    "wrong endings",
)
KILLS_A_LOT = 5
HANG_SECONDS = 100


class Lot:
    """One lot, watched from the bench's side. Every third device is bad."""

    def __init__(self, folder, name, devices, random):
        self.folder, self.part, self.random = folder, load_part(name), random
        self.counts, self.printed, self.sim = Counter(), set(), None
        self.process, self.aim, self.messages, self.in_socket = None, "", 0, {}
        self.due = threading.Event()
        self.serials = [f"D{n}" for n in range(devices)]
        self.bad = set(self.serials[1::3])
        limit = self.part.limits[TESTS[name].split(",")[0]]
        rows = [f"{s},{limit.max + 0.2 * limit.window if s in self.bad else ''}" for s in self.serials]
        (folder / "duts.csv").write_text("\n".join([f"serial,{limit.symbol}", *rows]), encoding="utf-8")
        self.command = [sys.executable, "-m", "benchtest", "run", "--part", name, "--lot", "L"]
        self.command += ["--only", TESTS[name], "--count", str(devices)]

    def count(self, what, detail=""):
        self.counts[what] += 1
        if what in MUST_BE_0:
            print(f"{self.part.name}: {what}: {detail}", file=sys.stderr)

    def serve(self, stack, station, seed):
        """The server of `sim serve`, in a thread, so that its hidden state can be seen."""
        wiring = load_station(station).in_simulation()
        self.sim = Connections(wiring, self.part, seed=seed, duts=self.folder / "duts.csv").sim
        write = self.sim.library.write
        self.sim.library.write = lambda session, data: (
            self.hear(data.decode().split()) or write(session, data)
        )
        server = Server(self.sim, {name: entry.address for name, entry in wiring.every_instrument.items()})
        served.write_station(self.folder / "served.toml", wiring, server.addresses, self.serials)
        self.command += ["--station", "served.toml"]
        done = threading.Event()
        thread = threading.Thread(target=server.run, args=(done.is_set,))
        thread.start()
        for step in (server.close, thread.join, done.set):
            stack.callback(step)

    def hear(self, words):
        self.messages += 1
        move = words[0] if words and words[0] in ("LOAD", "BIN") else ""
        named = (word.rpartition("=") for word in words[1:] if move)
        sites = {int(site or 1): value for site, _, value in named}
        if live := [name for site in sites for name in self.connected(site)]:
            self.count("sources left on", f"{live} at {words}")
        leaving = {self.in_socket.get(site) for site in sites} if move == "BIN" else set()
        last = self.aim == "last bin" and self.serials[-1] in leaving
        if leaving and leaving & set(self.stored()) and (self.aim == "bin" or last):
            self.aim = ""
            self.process.send_signal(self.signal)
            self.due.set()
            if self.signal == signal.SIGKILL:
                raise ConnectionResetError  # it died with the result stored, before it could say the bin
        for site, value in sites.items():
            if move == "BIN":
                self.binned(self.in_socket.pop(site), int(value))
                continue
            self.in_socket[site] = value
            if value in self.stored():
                self.count("doubled results", f"{value} was loaded again")
        if (self.aim, move) == ("device", "LOAD") or (self.aim == "start" and self.messages > self.start):
            self.due.set()

    def connected(self, site=None):
        """The sources that are not open circuit, even at 0 V: all of them, or those that reach one socket."""
        socket = self.sim.sockets.get(site)
        worlds = [socket.world] * socket.joined if socket else self.sim.clock.worlds
        return [source.name for world in worlds for source in world.sources if source.forces]

    def binned(self, serial, number):
        good = (self.part.bins["pass"].number, self.part.bins["partial"].number)
        if number in good and (serial in self.bad or serial not in self.stored()):
            self.count("false passes", f"{serial} went to bin {number}")

    def query(self, sql):
        with closing(sqlite3.connect(self.folder / "benchtest.db")) as database:
            return database.execute(sql).fetchall()

    def stored(self):
        try:
            return [serial for (serial,) in self.query("SELECT serial FROM attempts")]
        except sqlite3.OperationalError:  # killed before the tables were made
            return []

    def run(self, name=None, moment=""):
        """Run the command, and send it this signal at such a moment."""
        self.signal, self.start = name and getattr(signal, name), self.random.randrange(200)
        delay = self.random.uniform(0, {"launch": 1.5, "device": 2.0}.get(moment, 0.004))
        self.messages, self.aim = 0, moment
        self.due.clear()
        out, err = self.folder / "out.txt", self.folder / "err.txt"
        with out.open("wb") as stdout, err.open("wb") as stderr:
            self.process = process = subprocess.Popen(
                self.command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            )
        deadline = time.monotonic() + HANG_SECONDS
        while name and moment != "launch" and process.poll() is None and time.monotonic() < deadline:
            if self.due.wait(0.002) or (not self.sim and out.stat().st_size):
                break
        if name and "bin" not in moment:
            time.sleep(delay if self.sim or moment == "launch" else self.random.uniform(0, 0.1))
            process.send_signal(self.signal)
        try:
            status = process.wait(max(deadline - time.monotonic(), 10))
        except subprocess.TimeoutExpired:
            process.kill()
            status = process.wait()
            self.count("hangs", f"{name} at {moment}")
        self.aim = ""
        time.sleep(0.05)  # for the server to hear out the dead run
        self.check_ending(name, moment, status, err.read_text(encoding="utf-8"))
        lines = out.read_text(encoding="utf-8").splitlines()
        self.printed.update(line.split()[0] for line in lines if "  bin " in line and line[0] == "D")
        for serial in self.printed.difference(self.stored()):
            self.count("lost results", f"{serial} was printed but is not stored")

    def check_ending(self, name, moment, status, errors):
        live = self.connected() if self.sim else []
        finished = status == (1 if self.bad else 0) and len(self.stored()) >= len(self.serials)
        if name and (not finished or self.due.is_set()):
            self.count(f"kills by {name}")
            self.count("kills against a served bench" if self.sim else "kills in process")
        if name == "SIGKILL":
            self.counts["kills that left a source live for the next start"] += bool(
                self.sim and live_sources(self.sim)
            )
        elif live and (self.messages or not name):
            self.count("sources left on", f"{live} after {name} at {moment}")
        # Until Python has loaded benchtest, a signal ends it in Python's own way.
        in_python = "KeyboardInterrupt" in errors and "benchtest/" not in errors
        by_signal = name and status == -self.signal
        unheard = (by_signal and name == "SIGKILL") or (moment == "launch" and (by_signal or in_python))
        if not unheard and (not (finished or (name and status == 130)) or "Traceback" in errors):
            self.count("wrong endings", f"status {status} after {name} at {moment}: {errors[-300:]}")

    def check_store(self):
        rows = self.query(
            "SELECT serial, a.verdict, count(value), count(symbol) FROM attempts a "
            "LEFT JOIN results ON attempt_key = a.key GROUP BY a.key"
        )
        stored = Counter(row[0] for row in rows)
        self.counts["devices"] += len(rows)
        for serial in self.serials:
            if stored[serial] != 1:
                self.count("doubled results" if stored[serial] else "lost results", serial)
        for serial, verdict, values, results in rows:
            if values < len(TESTS[self.part.name].split(",")) or results != len(self.part.limits):
                self.count("lost results", f"{serial} is {verdict} with {values} values")
            if verdict != ("FAIL" if serial in self.bad else "PARTIAL"):
                self.count("false passes" if verdict in ("PASS", "PARTIAL") else "wrong endings", serial)
        for damage in self.sim.damage if self.sim else ():
            self.count("damaged parts", damage)
        if self.in_socket:
            self.count("wrong endings", f"{self.in_socket} is still in the socket")


def run_lot(name, station, kills, devices, seed, in_process="sim"):
    """`kills` are pairs of a signal's name and a moment. Without a station to serve, it is in process."""
    with tempfile.TemporaryDirectory() as folder:
        lot = Lot(Path(folder), name, devices, Random(f"moments/{seed}"))
        with ExitStack() as stack:
            if station:
                lot.serve(stack, station, seed)
            else:
                lot.command += ["--station", in_process, "--duts", "duts.csv"]
            for kill in kills:
                lot.run(*kill)
            lot.run()
        lot.check_store()
    return lot.counts


def plan_lots(kills, seed, stations):
    random = Random(f"kills/{seed}")
    for number, first in enumerate(range(0, kills, KILLS_A_LOT)):
        station = None if number % 5 == 4 else stations[number % 5 % len(stations)]
        moments = [random.choice(MOMENTS) for _ in range(min(KILLS_A_LOT, kills - first))]
        if not station:
            moments = [moment if moment == "launch" else "device" for moment in moments]
        elif number % 2:
            moments[-1] = "last bin"
        chosen = [(random.choice(SIGNALS), moment) for moment in moments]
        in_process = stations[number // 5 % len(stations)]
        devices = 6 * len(load_station(station).numbers) + 1 if station else 100
        yield (
            list(TESTS)[(number + number // 5 * 2) % len(TESTS)],
            station,
            chosen,
            devices,
            seed * 1000 + number,
            in_process,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=5, help="lots at once: a served one mostly waits")
    parser.add_argument("--stations", nargs="+", default=["sim", "sim-keysight", "sim-twin", "sim-quad"])
    options, began, counts = parser.parse_args(), time.monotonic(), Counter()
    lots = plan_lots(options.kills, options.seed, options.stations)
    with ProcessPoolExecutor(options.jobs) as pool:
        for each in pool.map(run_lot, *zip(*lots, strict=True)):
            counts.update(each)
    for what in (*sorted(counts.keys() - MUST_BE_0), *MUST_BE_0):
        print(f"{counts[what]:5} {what}")
    print(f"Simulated, in {time.monotonic() - began:.0f} s.")
    return int(any(counts[what] for what in MUST_BE_0))


if __name__ == "__main__":
    sys.exit(main())
