"""What `verify` found, in a report's language. Seals name their records in English, so it goes by wording."""

import re
from collections.abc import Sequence

from benchtest.reports.language import ENGLISH, Language

# The first that fits is taken, and its values are looked up in turn.
_WORDINGS = (
    "The database was sealed, and has been marked as one of format 1.",
    "The whole lot was added, with no seal.",
    "It is not on the list of sealed lots.",
    "The stored copy of {} was changed or removed.",
    "1 record and its seal were removed after {}.",
    "{} records and their seals were removed after {}.",
    "{} was changed ({}).",
    "{} was changed.",
    "{} was removed.",
    "{} was added.",
    "the whole lot",
    "its seal",
    "the end of its seal",
    "the order of its runs",
    "the order of its attempts",
    "the start",
    "the lot's part, grade or limits",
    "the table {}",
    "the column {}",
    "the run of {} UTC at {}",
    "the signature of {} at {} UTC",
    "attempt {} of device {}",
    "correction {} of run {}",
    "habit {} of run {}",
    "now {}",
    "{}, {}",
    "{} of its {} rows removed",
)


def alteration(text: str, say: Language) -> str:
    """One of `Seal.altered`."""
    for wording in () if say is ENGLISH else _WORDINGS:
        pattern = "(.+?)".join(map(re.escape, wording.split("{}")))
        if found := re.fullmatch(pattern, text, re.IGNORECASE | re.DOTALL):
            return say(wording, *(alteration(value, say) for value in found.groups()))
    return text


def alterations(altered: Sequence[str], most: int, say: Language) -> list[str]:
    """The first few, and where the rest are."""
    more = len(altered) - most
    shown = [alteration(each, say) for each in altered[:most]]
    return shown + [say("benchtest verify names {} more.", more)] * (more > 0)
