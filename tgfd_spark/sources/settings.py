"""What the user asked of one reading of sources."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypedDict

from tgfd_spark.errors import InputError, suggest
from tgfd_spark.rules.timeline import Moment
from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.formats.options import ReadOptions, texts_of
from tgfd_spark.sources.history.options import HistoryOptions
from tgfd_spark.sources.history.sampling import Every

_HISTORY_ROLES = {"valid_from": ["valid_from"], "valid_to": ["valid_to"], "op": ["op", "_change_type"]}
"""The roles that a column has only in a source and not in a graph, each with its usual names."""


@dataclass(frozen=True)
class Settings:
    """The fields are the options of `tgfd ingest`. `columns` maps a role to the user's name for its column."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    columns: Mapping[str, str] = field(default_factory=dict)
    at: str | None = None
    since: str | None = None
    until: str | None = None
    every: Every | None = None
    inclusive_end: bool = False
    attributes: tuple[str, ...] = ()
    authors_names: bool = False
    history: HistoryOptions = field(default_factory=HistoryOptions)

    def __post_init__(self) -> None:
        self.graph_column_names()  # refuses an unknown role

    def graph_column_names(self) -> ColumnNames:
        return ColumnNames({role: name for role, name in self.columns.items() if role not in _HISTORY_ROLES})

    def candidates(self, role: str) -> list[str]:
        """The names that may fill a role. The user says that no column does by giving an empty name."""
        if role not in self.columns:
            return _HISTORY_ROLES.get(role, [role])
        return [self.columns[role]] if self.columns[role] else []


class TableOptions(TypedDict, total=False):
    """The options for time and for reading, as Python's callers give them."""

    at: Moment | None
    every: str | int | None
    since: Moment | None
    until: Moment | None
    inclusive_end: bool
    columns: Mapping[str, str] | None
    time_from_path: str | None
    versions: bool
    change_feed: bool
    row_key: str | Iterable[str]
    order_column: str | None
    encoding: str | None
    date_order: str | None
    bad_rows: str | None
    absent: str | Iterable[str]
    decimal_comma: str | Iterable[str]


def _text(moment: Moment | None) -> str | None:
    if moment is None:
        return None
    return moment.isoformat() if isinstance(moment, date) else str(moment)


def settings_of(options: TableOptions, defaults: ReadOptions) -> Settings:
    """What the caller gave wins over the `defaults`, which are a mapping file's."""
    known = list(TableOptions.__annotations__)
    for name in options:
        if name not in known:
            raise InputError(f"unknown option {name!r}{suggest(name, known)}")
    reading = ReadOptions(
        encoding=options.get("encoding"),
        date_order=options.get("date_order"),
        bad_rows=options.get("bad_rows"),
        absent=texts_of(options.get("absent", ())),
        decimal_comma=texts_of(options.get("decimal_comma", ())),
    )
    history = HistoryOptions(
        time_from_path=options.get("time_from_path"),
        versions=options.get("versions", False),
        change_feed=options.get("change_feed", False),
        row_key=texts_of(options.get("row_key", ())),
        order_column=options.get("order_column"),
    )
    every = options.get("every")
    return Settings(
        reading=replace(defaults, **{name: value for name, value in vars(reading).items() if value}),
        columns=dict(options.get("columns") or {}),
        at=_text(options.get("at")),
        since=_text(options.get("since")),
        until=_text(options.get("until")),
        every=None if every is None else Every.parse(str(every)),
        inclusive_end=options.get("inclusive_end", False),
        history=history,
    )
