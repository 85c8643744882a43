"""What an incremental run remembers, as it stands in the state's JSON file. `format_1.py` reads the earlier format."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any, Literal, TypedDict

from tgfd_spark.results.report.details import Details
from tgfd_spark.rules.value_types import Kind, ValueType

FORMAT = 2

TableName = Literal["vertices", "edges"]
TypeFields = list[Any]
"""The fields of a `ValueType`."""


class StoredTable(TypedDict):
    folder: str
    """Below the state's own."""
    schema: str
    files: int


class StoredFold(TypedDict):
    table: StoredTable
    labels: list[str | None]
    slots: list[tuple[str | None, dict[str, str]]]


class Snapshot(TypedDict):
    tick: int
    signature: str
    is_deleted: bool


LabelCounts = list[tuple[str | None, int]]


class Part(TypedDict):
    """The vertices or the edges of one snapshot."""

    rows: LabelCounts
    shapes: list[int]
    """For each Parquet file, an index into `State.shapes`."""


class Widening(TypedDict):
    """From the snapshot at `tick` on, a column has had values of this type or of narrower ones."""

    tick: int
    type: TypeFields
    nested: str | None
    """The Arrow type of a list, map or struct, encoded."""


class TableMemory(TypedDict):
    labels: list[str]
    columns: dict[str, TypeFields]
    widenings: dict[str, list[Widening]]
    """For each column that has had a value, oldest first."""
    sizes: dict[str, LabelCounts]
    """Of the last two snapshots, by tick."""


class Night(TypedDict):
    """One rule's result for one snapshot."""

    matches: int
    violating_matches: int
    violating_pairs: int
    is_tested: bool
    occurring: list[int]
    """Where there is no match: the indexes of the rule's `telling_parts` that do have one."""
    files: list[str]
    """Below `violations`."""


class Showcase(TypedDict):
    """What people are shown of a rule's violations. `tick` is the latest snapshot among them."""

    tick: int
    details: Details | None
    examples: list[tuple[str, str]]


class StoredExplosion(TypedDict):
    """The snapshot in which a rule's pattern had the most matches, if those drew a warning."""

    tick: int
    matches: int
    text: str


class Unverified(TypedDict):
    """Deleted snapshots whose results come from a release that may have misread them."""

    ticks: list[int]
    misread: str
    """What, in words."""


class RuleState(TypedDict):
    key: str
    """Changes with what the rule means, and not with the types of its columns."""
    types: dict[str, TypeFields]
    """Of the layout's columns in `matches` and `running_counts`."""
    time_type: str
    """Of `other_t` in the files of `nights`."""
    nights: dict[str, Night]
    """By tick."""
    filtering: int
    """See `filtering.py`."""
    matches: list[StoredTable]
    """The live matches, and the matches of the snapshots from the position `kept_from` on."""
    kept_from: int
    running_counts: StoredTable | None
    """For a window without end: those of the snapshots before `kept_from`."""
    lacks_deleted: bool
    unverified: Unverified | None
    explosion: StoredExplosion | None
    showcase: Showcase | None


class State(TypedDict):
    time: str
    snapshots: list[Snapshot]
    parts: dict[str, Part]
    """By signature."""
    shapes: list[list[Any]]
    tables: dict[TableName, TableMemory]
    folds: dict[TableName, StoredFold]
    """The last snapshot."""
    rules: dict[str, RuleState]


def no_state() -> State:
    return State(time="", snapshots=[], parts={}, shapes=[], tables={}, folds={}, rules={})


def fields_of(type_: ValueType) -> TypeFields:
    return list(astuple(type_))


def type_of(fields: TypeFields) -> ValueType:
    kind, name, precision, scale = fields
    return ValueType(Kind(kind), name, precision, scale)


def tables_of_rule(rule: RuleState) -> list[StoredTable]:
    if rule["running_counts"] is None:
        return rule["matches"]
    return [*rule["matches"], rule["running_counts"]]


def tables_of(state: State) -> list[StoredTable]:
    tables = [fold["table"] for fold in state["folds"].values()]
    for rule in state["rules"].values():
        tables += tables_of_rule(rule)
    return tables
