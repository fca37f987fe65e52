"""A ManagedConsole, for test_procedure.py."""

from pymeasure.display.console import ManagedConsole

from benchtest.procedures.api import procedure_for

console = ManagedConsole(procedure_for("CM1003-S01AA", "RVMS"))
console.manager.port = None  # it would listen on every interface
console.exec()
