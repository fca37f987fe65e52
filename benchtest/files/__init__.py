"""The one reader of users' text, TOML, CSV and Excel files, as people save them. Errors name the place.

Bytes become text or sheets in one way, and meaning.py says what a cell means. Three callers then look for
a table in their own way: `read_table` for one with known columns, parts.importing for a datasheet's many
tables, and quality.readings for one whose layout must be guessed.
"""

from benchtest.files.cells import DATE, Cell, Sheet
from benchtest.files.encoding import chosen_encoding
from benchtest.files.hints import nearest, suggest
from benchtest.files.meaning import (
    decimal_mark_of,
    is_overflow,
    is_remark,
    is_summary,
    unused_columns,
    with_point,
    without_marks,
)
from benchtest.files.sheets import read_sheets
from benchtest.files.table import Row, read_table
from benchtest.files.text import MAX_BYTES, decoded, read_bytes, read_text
from benchtest.files.toml import MAX_TOML_BYTES, read_toml, validate

__all__ = [
    "DATE",
    "MAX_BYTES",
    "MAX_TOML_BYTES",
    "Cell",
    "Row",
    "Sheet",
    "chosen_encoding",
    "decimal_mark_of",
    "decoded",
    "is_overflow",
    "is_remark",
    "is_summary",
    "nearest",
    "read_bytes",
    "read_sheets",
    "read_table",
    "read_text",
    "read_toml",
    "suggest",
    "unused_columns",
    "validate",
    "with_point",
    "without_marks",
]
