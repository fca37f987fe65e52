"""Splits CSV text into records."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from benchtest.errors import InputError


def csv_delimiters(text: str) -> tuple[str, str]:
    """The delimiters to try, and the text with Excel's "sep=" line and a pasted ``` fence made blank."""
    text = re.sub(r"(?m)^```[a-z]*$", "", text)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        return declared[1], text[declared.end() - 1 :]
    return ";\t,", text  # the comma last: in a file of one column it is a decimal comma


def csv_records(path: Path, text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for record in reader:
            cells = [_unwrapped(cell.strip().strip("\u200b\ufeff")) for cell in record]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check the quotation marks.") from None


def too_many_cells(path: Path, line: int, columns: int, delimiter: str) -> InputError:
    return InputError(
        f"{path}, line {line}: more cells than the header has columns ({columns}). "
        f"Name every column, and put quotes round a cell that holds {delimiter!r}."
    )


def _unwrapped(cell: str) -> str:
    """Exports write ="007" to keep a cell as text."""
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell
