"""Keeps the README's test command short. `.ci/run` runs every case."""

import pytest


def first_quick(cases, every=None):
    """For `parametrize`: every case but the first, or the first of `every` so many, is marked slow."""
    cases = list(cases)
    return quick_among(cases, cases[::every] if every else cases[:1])


def quick_among(cases, quick):
    """For `parametrize`: cases outside `quick` are marked slow. A tuple is one case's arguments."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]), marks=[pytest.mark.slow] * (case not in quick)
        )
        for case in cases
    ]
