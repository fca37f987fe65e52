"""Causes, ranked by how often they occur."""

from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple


class Cause(NamedTuple):
    name: str | None  # None for the rest, taken together
    occurrences: int
    cumulative: float  # share of all occurrences, up to and including this cause


def pareto(counts: Mapping[str, int], most: int) -> list[Cause]:
    """At most `most` rows, the commonest first."""
    ranked: list[tuple[str | None, int]] = [(name, count) for name, count in counts.items() if count]
    ranked.sort(key=lambda cause: -cause[1])
    if len(ranked) > most:
        ranked[most - 1 :] = [(None, sum(count for _, count in ranked[most - 1 :]))]
    sums = list(accumulate(count for _, count in ranked))
    return [Cause(*cause, so_far / sums[-1]) for cause, so_far in zip(ranked, sums, strict=True)]
