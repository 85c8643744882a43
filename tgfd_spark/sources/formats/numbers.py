"""Numbers with a decimal comma, which rules would take for text."""

from __future__ import annotations

import logging
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.formats.rows import Rows

logger = logging.getLogger("tgfd_spark")

_THOUSANDS = "[. \u00a0\u202f]"
_NUMBER = rf"^[+-]?(\d{{1,3}}({_THOUSANDS}\d{{3}})+|\d+)(,\d+)?$"
# 1,234 is no sign of a decimal comma, since that comma may part thousands.
_CLEARLY_DECIMAL = r",(\d\d?|\d{4,})$"
_SAMPLE_ROWS = 1000


def with_decimal_points(table: pa.Table, names: Collection[str]) -> pa.Table:
    """In the named columns, `1.234,5` becomes `1234.5`. Text that is no such number stays."""
    for name in names:
        found = find_column([name], table.column_names)
        if found is None or not pa.types.is_string(table[found].type):
            continue
        typed = table[found]
        without_thousands = pc.replace_substring_regex(typed, _THOUSANDS, "")
        with_point = pc.replace_substring(without_thousands, ",", ".")
        column = pc.if_else(pc.match_substring_regex(typed, _NUMBER), with_point, typed)
        table = table.set_column(table.column_names.index(found), found, column)
    return table


def warn_of_decimal_commas(rows: Rows) -> None:
    sample = rows.table.slice(0, _SAMPLE_ROWS)
    for name, column in zip(sample.column_names, sample.columns, strict=True):
        holds_numbers = pa.types.is_string(column.type) and pc.all(pc.match_substring_regex(column, _NUMBER)).as_py()
        if not holds_numbers:
            continue
        examples = column.filter(pc.match_substring_regex(column, _CLEARLY_DECIMAL))
        if len(examples) > 0:
            message = "%s: column %r holds %r, which rules take for text; --decimal-comma %r makes it a number"
            logger.warning(message, rows.source, name, examples[0].as_py(), name)
