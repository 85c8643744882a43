r"""Writes CSV in which no cell is a formula to a spreadsheet, and from which every value can be read back.

A cell that would be a formula gets an apostrophe in front. The file then gets one more column, which is empty and tells
our readers to take those apostrophes off again:

    id,note,_tgfd_escaped
    a,'=1+1,
    b,-5,

A file without that column is read as it is typed, so an apostrophe in a user's own file always stays.

Our readers take a carriage return for a line end, so a cell that holds one is escaped too. Inside an escaped cell,
`\r` is a carriage return and `\\` a backslash.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence

ESCAPE_COLUMN = "_tgfd_escaped"

# Some spreadsheets also take the full-width forms of these four signs.
_SIGNS = r"=+\-@\uff1d\uff0b\uff0d\uff20"
_FORMULA = re.compile(rf"[\t\n]|\s*[{_SIGNS}]")
_NUMBER = re.compile(r"[+-]([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Every cell that `_escape` changes looks like this afterwards. A name such as 't Hart does not.
_ESCAPED = re.compile(rf"'(['\s{_SIGNS}]|.*\\r)", re.DOTALL)


def _is_unsafe(text: str) -> bool:
    if _NUMBER.fullmatch(text):
        return False
    return "\r" in text or _FORMULA.match(text) is not None


def _escape(text: str) -> str:
    if _is_unsafe(text) or _ESCAPED.match(text):
        return "'" + text.replace("\\", r"\\").replace("\r", r"\r")
    return text


def unescape(cell: str) -> str:
    """The value of a cell or a column name, in a file that has `ESCAPE_COLUMN`."""
    if not _ESCAPED.match(cell):
        return cell
    between_backslashes = cell[1:].split(r"\\")
    return "\\".join(part.replace(r"\r", "\r") for part in between_backslashes)


def _as_texts(row: Iterable[object]) -> list[str]:
    return ["" if value is None else str(value) for value in row]


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A header and its rows as CSV. None is an empty cell."""
    header = list(columns)
    body = [_as_texts(row) for row in rows]
    has_unsafe_cell = any(any(map(_is_unsafe, row)) for row in [header, *body])
    if has_unsafe_cell or ESCAPE_COLUMN in header:
        header = [*map(_escape, header), ESCAPE_COLUMN]
        body = [[*map(_escape, row), ""] for row in body]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *body])
    return text.getvalue()
