"""For test_procedure.py: loads the results file that is named first, and gives a ManagedConsole the rest."""

import sys

from pymeasure.experiment import Results


def run_console():
    from pymeasure.display.console import ManagedConsole

    from benchtest.procedures.api import procedure_for

    console = ManagedConsole(procedure_for("CM1003-S01AA", "RVMS"))
    console.manager.port = None  # it would listen on every interface
    console.exec()


loaded = Results.load(sys.argv.pop(1))  # before anything has imported benchtest
print(ascii([loaded.procedure.note, loaded.procedure.part, float(loaded.data["Value"].iloc[-1])]))
run_console()
