"""Column names, as people type them."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache

import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.rules.safe_csv import ESCAPE_COLUMN, unescape
from tgfd_spark.sources.formats.rows import Column, Rows

logger = logging.getLogger("tgfd_spark")

HEADER_WITHIN_ROWS = 20


def column_name(cell: str) -> str:
    """A header's cell on one line, without spaces at its ends."""
    return re.sub(r"\r\n?|\n", " ", cell.strip())


@lru_cache(1 << 14)
def _normalised(name: str) -> str:
    """`Date_Added` and `date  added` both give `date added`."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split()
    return " ".join(words)


def find_column(names: Iterable[str], present: Collection[str]) -> str | None:
    """The first of `names` that is there; failing that, the first that differs in case, spaces or '_' alone."""
    names = list(names)
    for name in names:
        if name and name in present:
            return name
    by_normalised: dict[str, str] = {}
    for column in present:
        by_normalised.setdefault(_normalised(column), column)
    for name in names:
        if similar := by_normalised.get(_normalised(name)):
            return similar
    return None


def header_fit(cells: Sequence[str], wanted: Collection[str]) -> int:
    """How many of the `wanted` columns a row names. The header is the row that names the most."""
    return len(set(map(_normalised, cells)) & set(map(_normalised, wanted)))


def refuse_repeats(names: Sequence[str], file: str) -> None:
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        raise InputError(*(f"{file}: two columns are named {name!r}" for name in repeated))


def _unescaped_names(names: list[str]) -> list[str]:
    """The escape column loses its name, so that it is dropped. An attribute of the same name stands before it."""
    last = max(index for index, name in enumerate(names) if name == ESCAPE_COLUMN)
    unescaped = [unescape(name) for name in names]
    unescaped[last] = ""
    return unescaped


def _unescaped_column(column: Column) -> Column:
    return pa.array([None if cell is None else unescape(cell) for cell in column.to_pylist()], pa.string())


def _unescaped_rows(rows: Rows) -> Rows:
    columns = [_unescaped_column(column) for column in rows.table.columns]
    return rows.having(pa.table(columns, rows.table.column_names))


def named(batches: Iterator[Rows], names: list[str], file: str) -> Iterator[Rows]:
    """Gives the columns their names, and drops those that have none.

    A file that `safe_csv` escaped gets its values back.
    """
    if ESCAPE_COLUMN in names:
        names = _unescaped_names(names)
        batches = map(_unescaped_rows, batches)
    refuse_repeats(names, file)
    kept = [index for index, name in enumerate(names) if name]
    # A first column without a name is pandas' row number, which needs no warning.
    to_warn_of = [index for index, name in enumerate(names) if index > 0 and not name]
    for rows in batches:
        with_values = [index for index in to_warn_of if rows.table.column(index).null_count < len(rows)]
        for index in with_values:
            logger.warning("%s: column %d has values but no name, and is left out", file, index + 1)
            to_warn_of.remove(index)
        table = rows.table.select(kept).rename_columns([names[index] for index in kept])
        yield rows.having(table)
