"""The map file: what the user says that uncertain rows mean, and the nominal values that a table lacks."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from benchtest.errors import InputError
from benchtest.files import read_toml, validate
from benchtest.parts.schema import Table
from benchtest.text import only_printable

UNTESTED = "untested"
_HEAD = """\
# Answer each line that has a ?, then import again with --map and this file.
# Under [rows], write a symbol of ours or "untested". To confirm a suggestion, take its ? away.
# Under [nominal], write the value that your part was ordered with, such as "4.275 V".
"""


class Answers(Table):
    rows: dict[str, str] = Field(default={})
    nominal: dict[str, str] = Field(default={})

    def table(self, name: str) -> dict[str, str]:
        return self.rows if name == "rows" else self.nominal


@dataclass(frozen=True)
class Question:
    table: str  # of the map file
    key: str
    text: str
    guess: str = ""


def quoted(text: str) -> str:
    return json.dumps(only_printable(text), ensure_ascii=False)


def read_answers(path: Path | None) -> Answers:
    """Only those that are confirmed."""
    file = validate(Answers, read_toml(path), path) if path and path.exists() else Answers()
    rows, nominal = (
        {key: text.strip() for key, text in table.items() if text.strip() and "?" not in text}
        for table in (file.rows, file.nominal)
    )
    return Answers(rows=rows, nominal=nominal)


def write_answers(path: Path, answers: Answers, questions: Iterable[Question]) -> None:
    """Keeps the answers that the file has already."""
    old, lines, questions = read_answers(path), [_HEAD], list(questions)
    for name in ("rows", "nominal"):
        given = old.table(name) | answers.table(name)
        lines += [f"[{name}]", *(f"{quoted(key)} = {quoted(text)}" for key, text in given.items())]
        for question in questions:
            if question.table == name and question.key not in given:
                comment = only_printable(question.text)
                lines += [f"# {comment}", f"{quoted(question.key)} = {quoted(question.guess + '?')}"]
        lines.append("")
    try:
        path.write_text("\n".join(lines), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Could not write {path}: {error.strerror}. Name another file with --map.") from None
