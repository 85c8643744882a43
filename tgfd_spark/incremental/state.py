"""What an incremental run remembers, as it stands in the state's JSON file."""

from __future__ import annotations

from typing import Any, Literal, TypedDict

from tgfd_spark.report.details import Details

FORMAT = 1

TableName = Literal["vertices", "edges"]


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


class Part(TypedDict):
    """The vertices or the edges of one snapshot."""

    rows: list[tuple[str | None, int]]
    """By label."""
    shapes: list[int]
    """For each Parquet file, an index into `State.shapes`."""


class TableMemory(TypedDict):
    labels: list[str]
    columns: dict[str, list[Any]]
    """The fields of each one's `ValueType`."""
    valueless: list[str]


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


class RuleState(TypedDict):
    key: str
    nights: dict[str, Night]
    """By tick."""
    filters_early: bool
    matches: list[StoredTable]
    """The live matches, and the matches of the snapshots from the position `kept_from` on."""
    kept_from: int
    settled: StoredTable | None
    """For a window without end: the running counts of the snapshots before `kept_from`."""
    lacks_deleted: bool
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


def tables_of_rule(rule: RuleState) -> list[StoredTable]:
    if rule["settled"] is None:
        return rule["matches"]
    return [*rule["matches"], rule["settled"]]


def tables_of(state: State) -> list[StoredTable]:
    tables = [fold["table"] for fold in state["folds"].values()]
    for rule in state["rules"].values():
        tables += tables_of_rule(rule)
    return tables
