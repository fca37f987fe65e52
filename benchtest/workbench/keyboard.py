"""Waits for an engineer's line, and meanwhile sees that the socket is not left live."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from benchtest.bench.bench import Bench
from benchtest.bench.lid import LOOK_SECONDS
from benchtest.errors import LidError, StationError, Stopped
from benchtest.process.stop import StopRequest, is_typed

IDLE_SECONDS = 300.0
ALIVE_SECONDS = 1.0  # between proofs that the sources still answer


def socket_state(bench: Bench) -> str:
    return "MAY BE LIVE" if bench.unsafe else "LIVE" if bench.live else "off"


class Keyboard:
    def __init__(self, stop: StopRequest, idle: float = IDLE_SECONDS) -> None:
        self.stop, self.idle = stop, idle
        self.cut: Exception | None = None  # why the sources were switched off during the last wait
        self._edits = False
        if is_typed() and sys.stdout.isatty():
            with suppress(ImportError):  # Windows has none, and its console edits lines by itself
                import readline  # noqa: F401

                self._edits = True

    def line(self, prompt: str) -> str | None:
        """None once the input has ended. A signal raises Stopped."""
        with (
            self.stop.prompting() if threading.current_thread() is threading.main_thread() else nullcontext()
        ):
            try:
                if self._edits:
                    return input(prompt)
                print(prompt, end="", file=sys.stderr, flush=True)
                if line := sys.stdin.readline() if sys.stdin else "":
                    if not is_typed():
                        print(line.rstrip(), file=sys.stderr)
                    return line.rstrip("\r\n").lstrip("\ufeff")
            except UnicodeError:
                print("That is not text in the terminal's encoding.", file=sys.stderr)
                return "#"
            except (EOFError, OSError):
                pass
            except Stopped:
                print(file=sys.stderr)
                raise
        print(file=sys.stderr)
        return None

    def command(self, bench: Bench, prompt: str, *, mid_test: bool = False) -> str | None:
        """The prompt begins with the state of the socket. `mid_test`, an SMU may be busy with a job."""
        self.cut = None
        with self._keeping(bench, prompt, mid_test) if bench.live else nullcontext():
            return self.line(f"[{socket_state(bench)}] {prompt}")

    @contextmanager
    def _keeping(self, bench: Bench, prompt: str, mid_test: bool) -> Iterator[None]:
        """The caller leaves the bench alone while it waits, so the keeper needs no lock."""
        done = threading.Event()

        def keep() -> None:
            try:
                self._watch(bench, done, mid_test)
                return
            except Exception as error:
                self.cut = error
            with suppress(StationError):
                bench.off()
            why = "The lid was opened." if isinstance(self.cut, LidError) else self.cut
            state = (
                f"Not every source is confirmed off. {bench.unsafe}" if bench.unsafe else "Sources are off."
            )
            typed = sys.modules["readline"].get_line_buffer() if self._edits else ""
            typed = "" if typed.endswith("\n") else typed
            text = f"\n{why} {state}\n[{socket_state(bench)}] {prompt}{typed}"
            print(text, end="", file=sys.stderr, flush=True)

        keeper = threading.Thread(target=keep, name="keeper")
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()

    def _watch(self, bench: Bench, done: threading.Event, mid_test: bool) -> None:
        began, bench_began, proved = time.monotonic(), bench.clock.now(), 0.0
        while not done.wait(LOOK_SECONDS):
            waited = time.monotonic() - began
            if waited >= self.idle:
                raise Stopped(f"Idle for {self.idle:g} s.")
            bench.clock.sleep(bench_began + waited - bench.clock.now())  # a clock of its own must keep up
            bench.lid.check()
            if not mid_test and waited - proved >= ALIVE_SECONDS:
                proved = waited
                for source in bench.channels.values():
                    if source.output.is_on:
                        source.driver.clamped()
