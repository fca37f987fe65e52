"""Reads a CSV file or an Excel workbook as sheets."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files.cells import HEADER_WITHIN, MAX_COLUMNS, MAX_ROWS, Sheet, too_long
from benchtest.files.delimited import csv_delimiters, csv_records
from benchtest.files.meaning import without_marks
from benchtest.files.text import ARCHIVE, MAX_BYTES, OLD_WORKBOOK, decoded, read_bytes

MAX_CSV_BYTES = 5_000_000  # without its empty rows


def read_sheets(path: Path, headings: Callable[[Sequence[str]], int]) -> list[Sheet]:
    """`headings` counts the known headings in a row, which shows a CSV file's delimiter."""
    content = text_or_sheets(path)
    return [_read_csv(path, content, headings)] if isinstance(content, str) else content


def text_or_sheets(path: Path) -> str | list[Sheet]:
    """By what the file holds, whatever its name says."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(OLD_WORKBOOK):
        raise InputError(f"{path}: an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if not data.startswith(ARCHIVE):
        return decoded(data, path)
    from benchtest.files.workbook import read_workbook  # openpyxl is slow to import

    return read_workbook(path, data)


def _read_csv(path: Path, text: str, headings: Callable[[Sequence[str]], int]) -> Sheet:
    delimiters, text = csv_delimiters(text)
    text = re.sub(r"(?m)^[,;\t ]++$", "", text)  # Excel saves each formatted row, however empty
    if len(text) - text.count("\n") > MAX_CSV_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_CSV_BYTES:,} bytes. Is it the right file?")

    def score(delimiter: str) -> int:
        top = islice(csv_records(path, text, delimiter, strict=False), HEADER_WITHIN)
        return max((headings(cells[:MAX_COLUMNS]) for _, cells in top), default=0)

    sheet = Sheet(str(path), delimiter=max(delimiters + "，；|", key=score))
    records = list(islice(csv_records(path, text, sheet.delimiter, strict=True), MAX_ROWS + 1))
    if len(records) > MAX_ROWS:
        raise too_long(path)
    for line, cells in records:
        for column, typed in enumerate(cells[:MAX_COLUMNS], 1):
            if seen := without_marks(typed):
                sheet.put(line, column, text=seen, typed=typed)
    return sheet
