"""What the user asked of one ingest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tgfd_spark.sources.column_names import ColumnNames
from tgfd_spark.sources.formats.options import ReadOptions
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
