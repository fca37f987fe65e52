"""Telling a database URL from a file's name, and keeping its password out of what is printed."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from benchtest.errors import InputError

HIDDEN = "<hidden URL>"

# Generous, since a mistyped URL that passed for a file's name would be printed or made, password and all.
_URL = re.compile(
    r"""^\W*postgres\w*(\+\w+)?(:|//)  # also as Path leaves it, with one slash
    | \w\w://
    | ^(?![a-z]:[/\\]|\\\\)[^@]*:.*@  # user:password@host, but not C:\a@b
    | password\s*=""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def is_url(db: Path | str) -> bool:
    return bool(_URL.search(str(db)))


def spellings(arguments: Sequence[str]) -> list[str]:
    """Each way in which a message may quote an argument that could hold a password, longest first."""
    risky = []
    for place, argument in enumerate(arguments):
        value = re.sub(r"^--[\w-]+=", "", argument)
        if not is_url(value):
            continue
        rest = arguments[place + 1 :]
        if re.search(r":[^/\\]|:/.*:|password\s*=", value, re.IGNORECASE) and not _plain(value):
            risky.append(value)
        if "@" not in value:  # an unquoted space may have split the password
            end = next((n for n, word in enumerate(rest, 1) if "@" in word), 0)
            if end and not any(word.startswith("--") for word in rest[:end]):
                risky += [" ".join(rest[:end]), rest[end - 1]]
    forms = {form for text in risky for form in (text, text.strip(), str(Path(text)))}
    return sorted(forms | {repr(form)[1:-1] for form in forms}, key=len, reverse=True)


def refuse_misplaced(arguments: Sequence[str]) -> None:
    """As a lot's or a file's name, a URL would take its password into the store or a report."""
    for before, argument in pairwise(["", *arguments]):
        option, value = argument.split("=", 1) if re.match(r"--[\w-]+=", argument) else (before, argument)
        if option not in ("--db", "--to") and re.match(r"\W*postgres\S*://", value, re.IGNORECASE):
            raise InputError("A database URL goes after --db, or after --to in benchtest sync.")


def _plain(url: str) -> bool:
    """Well formed and without a password."""
    return bool(re.fullmatch(r"[\w+]+://([\w.-]+@)?([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w.-]*)?", url))
