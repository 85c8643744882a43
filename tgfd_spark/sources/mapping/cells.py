"""A table's column as SQL, in the forms that a mapping needs. No text of a user's enters that SQL but as hex digits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from tgfd_spark.engine.stored_types import StoredType
from tgfd_spark.engine.values import as_text, number_text, text_constant
from tgfd_spark.rules.value_types import NUMERIC, TEXT, Kind, ValueType

NO_TEXT = "CAST(NULL AS STRING)"
_TIMESTAMP_LENGTH = len("2024-01-31 12:00:00.000000")


@dataclass(frozen=True)
class Cell:
    value: str
    """As the engine carries a value of `type`."""
    type: ValueType
    text: str
    """As it stands in an id or a template. Equal values have one text: 7.0 is `7`."""
    exact: str = NO_TEXT
    """As `typed_text.encoded` spells a value of the type `arrow`. From this, `ingest` writes what the source had."""
    arrow: pa.DataType = field(default_factory=pa.string)
    has_values: bool = True
    """Tools guess the type of a column that holds nothing, so its type has no say."""
    may_be_list: bool = False

    @classmethod
    def of_text(cls, text: str) -> Cell:
        return cls(value=text, type=TEXT, text=text, exact=text)

    @classmethod
    def of_stored(cls, column: str, stored: StoredType, absent: Sequence[str] = ()) -> Cell:
        """Of a column that the engine reads itself. The texts `absent` mean no value."""
        value = f"({stored.carried(column)})"
        if stored.nesting:  # it is carried as JSON
            return replace(cls.of_text(value), may_be_list=stored.value.family == "array")
        if stored.value == TEXT and absent:
            value = f"IF({value} IN ({', '.join(map(text_constant, absent))}), NULL, {value})"
        return cls(value, stored.value, text_of(value, stored.value))


NO_CELL = replace(Cell.of_text(NO_TEXT), has_values=False)


def text_of(value: str, type_: ValueType) -> str:
    if type_.kind is Kind.FLOAT:
        # pandas writes NaN for an empty cell.
        return f"IF(isnan({value}), NULL, {number_text(value, type_)})"
    if type_.kind in NUMERIC:
        return number_text(value, type_)
    text = as_text(value, type_)
    if type_.kind is Kind.TIMESTAMP and not type_.scale:
        return f"rpad(regexp_replace({text}, '^([^.]*)$', '$1.'), {_TIMESTAMP_LENGTH}, '0')"
    return text


def joined(texts: Sequence[str], cells: Sequence[Cell]) -> Cell:
    """A template, filled: `texts` stand around the `cells`. It is absent where one of them is."""
    pieces = [text_constant(texts[0])]
    for cell, text_after in zip(cells, texts[1:], strict=True):
        pieces += [cell.text, text_constant(text_after)]
    return Cell.of_text(f"concat({', '.join(pieces)})")
