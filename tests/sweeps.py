"""Keeps the README's test command short. `.ci/run` runs every case."""

import pytest


def first_quick(cases):
    """For `parametrize`: every case but the first is marked slow. A tuple is one case's arguments."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=[pytest.mark.slow] if n else [])
        for n, case in enumerate(cases)
    ]
