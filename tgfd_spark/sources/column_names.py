"""Which of a table's columns are its time, its ids and its label."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tgfd_spark.errors import InputError, suggest

_ROLES = ("t", "id", "label", "src", "dst", "edge_label")


@dataclass(frozen=True)
class ColumnNames:
    """The user's names for the columns that have a role."""

    given: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        unknown = [role for role in self.given if role not in _ROLES]
        if unknown:
            raise InputError(*(f"columns: unknown role {role!r}{suggest(role, _ROLES)}" for role in unknown))

    def candidates(self, of_edges: bool) -> dict[str, list[str]]:
        """For each role, the names that may fill it, best first."""
        roles = ("t", "src", "dst", "label") if of_edges else ("t", "id", "label")
        names = {role: [self.given.get(role, role)] for role in roles}
        if of_edges and "edge_label" in self.given:
            names["label"] = [self.given["edge_label"]]
        elif of_edges:
            names["label"].append("label")
        return names

    def resolve(self, of_edges: bool, present: Collection[str], where: str) -> dict[str, str]:
        """For each role, the column that fills it. Case and spaces are overlooked where nothing fits exactly."""
        roles = {}
        problems = []
        for role, names in self.candidates(of_edges).items():
            found = [name for name in names if name in present]
            found = found or [column for column in present if column.strip().lower() == names[0].lower()]
            if found:
                roles[role] = found[0]
                continue
            key = "edge_label" if of_edges and role == "label" else role
            problems.append(
                f"{where}: there is no column {names[0]!r}{suggest(names[0], present).rstrip('?')}; "
                f"name yours with --{key.replace('_', '-')}-column, or columns={{{key!r}: ...}} in Python"
            )
        if problems:
            raise InputError(*problems)
        return roles
