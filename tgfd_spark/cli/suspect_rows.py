"""The rows that `suspects` and `repair` print."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tgfd_spark.cleaning import LIKELY
from tgfd_spark.cli.display import Example, show_examples
from tgfd_spark.cli.job_setup import OpenJob

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

ROWS_SHOWN = 10
_LONGEST_VALUE = 80
_REASONS = {
    "blip": "a blip",
    "minority": "its group disagrees",
    "constant": "the rule names the value",
    "unsettled": "seen once, at the start or the end",
    "change": "a lasting change",
    "steady": "it did not move, so something else may have",
    "literal": "it fails a literal",
    "expression": "it fails a literal",
    "outlier": "it does not fit the values around it",
    "conflict": "it or its partner is wrong",
}
_MAY_SUGGEST_NOTHING = ("literal", "expression", "outlier", "conflict")


def first_rows(rows: DataFrame, limit: int, opened: OpenJob) -> list[dict[str, Any]]:
    """In: the suspects' columns and `spelling`, which is `t` as text. Out: the same without `spelling`, for JSON."""
    if not limit:
        return []
    first = []
    for row in rows.drop("t").limit(limit).collect():
        cells = row.asDict()
        time = opened.json_time(cells.pop("spelling"))
        first.append({"t": time, **cells})
    return first


def _quoted(value: str | None) -> str:
    if value is None:
        return "absent"
    if len(value) > _LONGEST_VALUE:
        value = value[: _LONGEST_VALUE - len("...")] + "..."
    return f"'{value}'"


def _what_is_wrong(row: Mapping[str, Any]) -> str:
    edge = f"the edge {row['edge_src']} -[{row['edge_label'] or ''}]-> {row['edge_dst']}"
    should = "should" if row["confidence"] >= LIKELY else "could"
    if row["kind"] == "edge":
        direction = "go to" if row["id"] == row["edge_src"] else "come from"
        return f"{edge} {should} {direction} {row['suggested']}"
    owner = row["id"] if row["kind"] == "attribute" else edge
    what = f"{row['attribute']} of {owner} is {_quoted(row['value'])}"
    if row["reason"] in _MAY_SUGGEST_NOTHING and row["suggested"] is None:
        return what
    return f"{what}; it {should} be {_quoted(row['suggested'])}"


def _describe(row: Mapping[str, Any]) -> Example:
    why = f"confidence {row['confidence']:.3f}: {_REASONS[row['reason']]} ({', '.join(row['rules'])})"
    return f"at {row['t']}, {_what_is_wrong(row)}", why


def show_first_rows(rows: Sequence[Mapping[str, Any]], total: int) -> None:
    if not rows:
        return
    show_examples(map(_describe, rows))
    if total > len(rows):
        print(f"  and {total - len(rows):,} more")
    print()
