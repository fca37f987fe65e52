"""Whether the instruments are still within their calibration."""

from datetime import date

from benchtest.bench.bench import Bench
from benchtest.errors import StationError


def check_calibration(bench: Bench, *, accept_overdue: bool) -> dict[str, str]:
    """Notes for the lot's record. Raises StationError for an overdue instrument, unless that is accepted."""
    overdue = ", ".join(
        f"{name} (due {entry.calibration_due})"
        for name, entry in bench.station.instruments.items()
        if entry.calibration_due and entry.calibration_due < date.today()
    )
    if overdue and not accept_overdue:
        raise StationError(f"Calibration is overdue: {overdue}. Have it done, or run with --accept-overdue.")
    return {"overdue calibration accepted": overdue} if overdue else {}
