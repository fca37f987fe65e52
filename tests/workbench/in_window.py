"""A ManagedWindow on a bench that is loaded by hand, for test_procedure.py. It prints what it saw."""

import threading
import time

from pymeasure.display.Qt import QtWidgets
from pymeasure.display.windows import ManagedWindow

from benchtest.bench.connections import Connections
from benchtest.bench.station import Station
from benchtest.procedures.api import procedure_for

sims, opening, midway, go_on = [], Connections.open, threading.Event(), threading.Event()
Connections.open = lambda self: sims.append(self.sim) or opening(self)
Station.unattended = Station.has_handler = False
seen = {"asked": []}


class Slow(procedure_for("CM1003-S01AA", "VOD")):
    """Waits midway, as a real bench would let the plot catch up."""

    def execute(self):
        emit = self.emit

        def slowly(topic, record):
            emit(topic, record)
            if topic == "progress" and record > 50:
                midway.set()
                go_on.wait(30)

        self.emit = slowly
        super().execute()


def until(done):
    deadline = time.monotonic() + 30
    while not done():
        assert time.monotonic() < deadline
        app.processEvents()
        time.sleep(0.01)
        for box in app.topLevelWidgets():
            if isinstance(box, QtWidgets.QMessageBox) and box.isVisible():
                seen["asked"].append(box.text())
                if box.text().startswith("Insert"):
                    sims[-1].socket.insert(sims[-1].population.dut("good"))
                box.button(box.StandardButton.Ok).click()


def queued():
    midway.clear()
    go_on.clear()
    window.queue_button.click()
    until(midway.is_set)
    return window.manager.running_experiment()


def points(experiment):
    x, _ = experiment.curve_list[0].getData()
    return 0 if x is None else len(x)


app = QtWidgets.QApplication([])
inputs = ["station", "grade", "serial", "method", "seed", "duts"]
window = ManagedWindow(Slow, x_axis="Level", y_axis="Reading", inputs=inputs, displays=["serial"])
window.manager.port = None  # it would listen on every interface
window.directory = "."
window.inputs.station.setText("sim")
window.inputs.duts.setText("d.csv")
window.inputs.method.setValue("ramp")
window.show()

first = queued()
until(lambda: points(first))
seen["points midway"] = points(first)
go_on.set()
until(lambda: not window.manager.is_running())
seen |= {"points": points(first), "value": float(first.results.data["Value"].iloc[-1])}

second = queued()
window.abort_button.click()
go_on.set()
until(lambda: not window.manager.is_running())
seen["values after abort"] = int(second.results.data["Value"].count())
seen["statuses"] = [Slow.STATUS_STRINGS[each.procedure.status] for each in (first, second)]
seen["live"] = any(source.forces for sim in sims for source in sim.world.sources)
print(seen)
