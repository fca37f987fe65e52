"""What is known of the device in the socket, and the method by which it is measured."""

from benchtest.bench.bench import Bench
from benchtest.measure import delays
from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.measure.outputs import Watcher
from benchtest.measure.ramp import ramp
from benchtest.measure.search import Search

METHODS = ("ramp",)


class Tester:
    __test__ = False  # not one of pytest's

    def __init__(self, bench: Bench, method: str = "ramp") -> None:
        self.bench, self.method = bench, method
        self.next_device()

    def next_device(self) -> None:
        self.watcher = Watcher(self.bench)
        self.known: dict[str, Measurement] = {}

    def find(self, search: Search) -> Measurement:
        found = ramp(search, self.bench, self.watcher)
        setting = search.source.present
        if setting.quantity == "V" and not search.shorts and search.source.driver.clamped():
            raise DeviceFault(f"The device loads {setting.pair} beyond the source's limit.")
        return found

    def time(self, step: delays.Step) -> Measurement:
        return delays.on_scope(step, self.bench, self.watcher)
