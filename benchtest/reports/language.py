"""The language of a workbook or a screen. Each phrase is written in English, and looked up by that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from benchtest.decision import rule_in_words
from benchtest.errors import InputError
from benchtest.parts.model import Bin, Limit, guard_band_of
from benchtest.reports.chinese import CHINESE


@dataclass(frozen=True)
class Language:
    """Call it with a phrase and the values for its {}. Users' text goes only in the values."""

    code: str
    phrases: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, phrase: str, *values: object) -> str:
        text = self.phrases.get(phrase, phrase)
        return text.format(*values) if values else text

    def name(self, item: Limit | Bin) -> str:
        return item.name_zh if self.code == "zh" and item.name_zh else item.name

    def rule(self, limits: Iterable[Limit]) -> str:
        ratio = f"{guard_band_of(limits := list(limits)):g}"
        return self(rule_in_words(limits).replace(f"{ratio} x U", "{} x U"), ratio)


ENGLISH = Language("en")


def language(code: str, chinese: Mapping[str, str] | None = None) -> Language:
    """`chinese` adds phrases to the workbook's."""
    match code.lower():
        case "en":
            return ENGLISH
        case "zh":
            return Language("zh", {**CHINESE, **(chinese or {})})
    raise InputError(f"There is no language {code!r}. Give --lang en or --lang zh.")
