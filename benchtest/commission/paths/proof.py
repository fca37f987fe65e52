"""Proves the wiring with the socket empty, and names the fault that explains what was read instead."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from benchtest.bench.leads import GENTLE
from benchtest.commission.finding import PATHS, Finding, Status
from benchtest.commission.paths.grid import Grid
from benchtest.commission.paths.network import CHARGE_SECONDS, Network, Trial, agree, as_described
from benchtest.commission.paths.suspects import Names, Suspect, crosspoints, leaks, suspects
from benchtest.commission.paths.trials import probing, spare_trials, standard_trials
from benchtest.units import format_quantity

GENTLE_AMPS = 0.01
TELLING_LEAK = 5e-8  # siemens
MOST_FAULTS, MOST_SHOWN = 4, 6


def check_paths(grid: Grid, *, quick: bool) -> list[Finding]:
    """The quick form goes on to the full one if it meets a fault, in order to name it."""
    network, names = as_described(grid), Names(grid)
    standard = list(standard_trials(grid, network))
    expected = {trial: network.predict(trial) for trial, _ in standard}
    spare, unproved = _fill_gaps(grid, network, names, expected)
    with probing(grid) as read:
        first = dict.fromkeys([*(trial for trial, is_quick in standard if is_quick), *spare])
        found = {trial: read(trial) for trial in first}
        if not quick or _misfits(network, found):
            found |= {trial: read(trial) for trial in expected if trial not in found}
            # A probe that saw nothing sees the opposite step if poles are reversed.
            blank = [
                trial for trial in _misfits(network, found) if trial.reads == "scope" and not found[trial]
            ]
            found |= {trial: read(trial) for trial in (each._replace(volts=-each.volts) for each in blank)}
    if _misfits(network, found):
        return list(_diagnose(network, names, found))
    if quick:
        return [Finding(PATHS, "wiring", Status.OK, f"{len(found)} quick trials read as they should")]
    return list(_all_well(grid, network, names, unproved))


def look_gently(grid: Grid) -> list[Finding]:
    """With trials that a device can bear, for one fault that would pass for a device."""
    network = as_described(grid)
    gentle = [
        trial._replace(volts=trial.volts * share, step=trial.step * share)
        for trial, _ in standard_trials(grid, network)
        if trial.reads != "charge" and trial.amps <= GENTLE_AMPS
        for share in [GENTLE if trial.volts > GENTLE else 1.0]
    ]
    with probing(grid) as read:
        found = {trial: read(trial) for trial in gentle}
    causes = list(_diagnose(network, Names(grid), found)) if _misfits(network, found) else []
    return [
        replace(cause, text=f"if the socket is empty: {cause.text}") for cause in causes if len(causes) == 1
    ]


def _fill_gaps(
    grid: Grid, network: Network, names: Names, expected: Mapping[Trial, float | None]
) -> tuple[dict[Trial, float | None], list[Suspect]]:
    """More trials, for the faults that the standard ones would miss, and the faults that none can show."""
    spare: dict[Trial, float | None] = {}
    pool = {trial: network.predict(trial) for trial in spare_trials(grid, expected)}
    pool = {trial: value for trial, value in pool.items() if trial.reads == "load" or abs(value or 0) > 0.5}
    unproved = []
    for suspect in (*suspects(network, names), *leaks(network, names, TELLING_LEAK, between_pins=False)):
        # Last first: the trials of relays and probes, which show most, come last.
        if not _telling(suspect, reversed([*expected.items(), *spare.items()])):
            if trial := _telling(suspect, pool.items()):
                spare[trial] = pool[trial]
            else:
                unproved.append(suspect)
    return spare, unproved


def _telling(suspect: Suspect, trials: Iterable[tuple[Trial, float | None]]) -> Trial | None:
    """The first trial that would read otherwise with that fault."""
    for trial, expected in trials:
        if suspect.near and suspect.near.isdisjoint(trial.closed):
            continue
        faulty = suspect.network.predict(trial)
        # A meter that is cut off does not read the level, but a probe that floats might see anything.
        if trial.reads == "meter" if faulty is None else not agree(trial, expected, faulty):
            return trial
    return None


def _misfits(network: Network, found: Mapping[Trial, float], most: int | None = None) -> list[Trial]:
    wrong = (trial for trial, value in found.items() if not agree(trial, network.predict(trial), value))
    return list(islice(wrong, most))


def _diagnose(network: Network, names: Names, found: Mapping[Trial, float]) -> Iterator[Finding]:
    """Assume the fault that explains most, and go on with what it leaves."""
    misfits = _misfits(network, found)
    for _ in range(MOST_FAULTS):
        candidates = list(suspects(network, names))
        excess = [found[trial] - (network.predict(trial) or 0) for trial in misfits if trial.reads == "load"]
        if (least := min((siemens for siemens in excess if siemens > 0), default=0)) > 0:
            candidates += leaks(network, names, least, between_pins=True)
        best: list[Suspect] = []
        fewest = len(misfits) - 1
        # One that explains none of a spread of the misfits is not worth solving for every trial.
        sample = {trial: found[trial] for trial in misfits[:: 1 + len(misfits) // 8]}
        counts = [len(_misfits(each.network, sample)) for each in candidates]
        for count, suspect in sorted(zip(counts, candidates, strict=True), key=lambda pair: pair[0]):
            if count >= len(sample) or count > fewest:
                break
            if (left := len(_misfits(suspect.network, found, fewest + 1))) <= fewest:
                best, fewest = [*best, suspect] if left == fewest else [suspect], left
        if not best:
            break
        others = "".join(f". Or {each.subject}: {each.fault}" for each in best[1:MOST_SHOWN])
        doubt = ". Other readings are wrong too, so this is a likely cause only" if fewest else ""
        yield Finding(PATHS, best[0].subject, Status.FLAGGED, best[0].fault + others + doubt)
        network = best[0].network
        if not (misfits := _misfits(network, found)):
            return
    for trial in misfits[:MOST_SHOWN]:
        closed = "; ".join(sorted(map(names.switch, trial.closed)))
        text = (
            f"{_reading(trial, found[trial])} instead of {_reading(trial, network.predict(trial) or 0)}, "
            f"with {trial.role} driving and these closed: {closed}"
        )
        yield Finding(PATHS, "unexplained reading", Status.FLAGGED, text)


def _reading(trial: Trial, value: float) -> str:
    if trial.reads == "load":
        return format_quantity(1 / value, "ohm", 3) if value > 1e-8 else "an open circuit"
    if trial.reads == "charge":
        return format_quantity(value * CHARGE_SECONDS, "F", 2)
    return f"{value * trial.step:.3f} V on the {(trial.probe and trial.probe + ' probe') or 'meter'}"


def _all_well(grid: Grid, network: Network, names: Names, unproved: list[Suspect]) -> Iterator[Finding]:
    """Only what no suspect is left for is called good."""
    doubtful = {suspect.subject for suspect in unproved}
    blind = [place for place in network.columns if names.column(place) in doubtful]
    for place in network.columns:
        points = [point for point in crosspoints(network) if point[::2] == place]
        if place in blind:
            yield Finding(PATHS, names.column(place), Status.UNKNOWN, "an empty socket cannot prove it")
        elif rows := [str(point[1]) for point in sorted(points) if names.switch(point) not in doubtful]:
            yield Finding(PATHS, names.column(place), Status.OK, f"rows {', '.join(rows)} close and open")
    lines = [line for line in network.relays if names.switch(line) not in doubtful]
    for line in lines:
        yield Finding(PATHS, names.switch(line), Status.OK, "closes and opens")
    if rest := [line for line in names.lines if line not in lines]:
        listed = ", ".join(f"{names.lines[line].removeprefix('relay ')} ({line})" for line in rest)
        text = f"no source reaches them, or the board file does not say what they join: {listed}"
        yield Finding(PATHS, "other relays", Status.UNKNOWN, text)
    for name, probe in grid.probes.items():
        if name in network.probes and names.row((grid.probe_slot, probe.row)) not in doubtful:
            yield Finding(PATHS, f"{name} probe", Status.OK, f"10:1, on scope channel {probe.channel}")
    said = [*map(names.switch, rest), *(f"column {n} ({names.columns[slot, n]})" for slot, n in blind)]
    for suspect in unproved:
        if not any(words in suspect.subject for words in said):
            yield Finding(PATHS, suspect.subject, Status.UNKNOWN, f"would not show: {suspect.fault}")
    text = "they, and the last of the track to them, show only with a device"
    yield Finding(PATHS, "socket contacts", Status.UNKNOWN, text)
