"""Column names, as people type them."""

from __future__ import annotations

import logging
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

import pyarrow as pa

from tgfd_spark.errors import InputError
from tgfd_spark.formats.rows import Column, Rows
from tgfd_spark.rules.safe_csv import ESCAPE_COLUMN, unescape

logger = logging.getLogger("tgfd_spark")

HEADER_WITHIN_ROWS = 20


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def find_column(names: Iterable[str], present: Collection[str]) -> str | None:
    """The first of `names` that is there; failing that, the first that differs in case, spaces or '_' alone."""
    names = list(names)
    by_folded = {_folded(column): column for column in reversed(list(present))}
    exact = (name for name in names if name in present)
    return next(exact, None) or next(filter(None, (by_folded.get(_folded(name)) for name in names)), None)


def header_fit(cells: Sequence[str], wanted: Collection[str]) -> int:
    """A title may stand above the header, which is the row with the most of the columns that are looked for."""
    return len(set(map(_folded, cells)) & set(map(_folded, wanted)))


def refuse_repeats(names: Sequence[str], file: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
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
    """Gives the columns their names, and drops those that have none. A first one without is pandas' row number.

    A file that `safe_csv` escaped gets its values back.
    """
    if ESCAPE_COLUMN in names:
        names = _unescaped_names(names)
        batches = map(_unescaped_rows, batches)
    refuse_repeats(names, file)
    kept = [index for index, name in enumerate(names) if name]
    nameless = [index for index, name in enumerate(names) if index and not name]
    for rows in batches:
        for index in [index for index in nameless if rows.table.column(index).null_count < len(rows)]:
            logger.warning("%s: column %d has values but no name, and is left out", file, index + 1)
            nameless.remove(index)
        yield rows.having(rows.table.select(kept).rename_columns([names[index] for index in kept]))
