"""A small graph that satisfies some rules and violates a candidate: how it is printed and saved."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tgfd_spark.errors import InputError
from tgfd_spark.rules.literals import Constant
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.safe_csv import csv_text

Row = dict[str, str | None]

VERTEX_KEYS = ("t", "id", "label")
EDGE_KEYS = ("t", "src", "dst", "label")

_MARK = "# The graph in this folder violates this rule. `tgfd implies` wrote it, and may write it again.\n"
_ROWS_SHOWN = 40


def _csv(columns: Sequence[str], rows: Sequence[Row]) -> str:
    return csv_text(columns, (map(row.get, columns) for row in rows))


def _label_and_attributes(row: Row, keys: Sequence[str]) -> str:
    """For example `:person {age: '7'}`."""
    text = f":{row['label']}" if row["label"] else ""
    attributes = [f"{name}: {Constant(value)}" for name, value in row.items() if name not in keys and value is not None]
    if attributes:
        text += " {" + ", ".join(attributes) + "}"
    return text


@dataclass(frozen=True, repr=False)
class Counterexample:
    """`vertices` and `edges` are the rows of its two tables, as text; None is an absent value."""

    candidate: Rule
    vertices: list[Row]
    edges: list[Row]
    edge_columns: tuple[str, ...]
    why: str

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes `vertices.csv`, `edges.csv` and `candidate.yaml`. Replaces only an earlier counterexample."""
        rule_file = Path(folder, "candidate.yaml")
        contents = {
            rule_file: _MARK + str(self.candidate),
            Path(folder, "vertices.csv"): _csv(list(self.vertices[0]), self.vertices),
            Path(folder, "edges.csv"): _csv(self.edge_columns, self.edges),
        }
        try:
            existing = [path for path in contents if os.path.lexists(path)]
            is_ours = rule_file.is_file() and rule_file.read_bytes().startswith(_MARK.encode())
            if existing and not is_ours:
                raise InputError(
                    f"{existing[0]}: this file is not part of a counterexample, and stays; use another folder"
                )
            Path(folder).mkdir(parents=True, exist_ok=True)
            for path, content in contents.items():
                path.write_bytes(content.encode(errors="backslashreplace"))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot write the counterexample: {error.strerror}") from None

    def lines(self) -> list[str]:
        """The graph, snapshot by snapshot. Of a long one, only the two snapshots that hold the matches."""
        snapshots: dict[str | None, list[str]] = {}
        for row in self.vertices:
            vertex = f"({row['id']}{_label_and_attributes(row, VERTEX_KEYS)})"
            snapshots.setdefault(row["t"], []).append(vertex)
        for row in self.edges:
            edge = f"({row['src']})-[{_label_and_attributes(row, EDGE_KEYS)}]->({row['dst']})"
            snapshots.setdefault(row["t"], []).append(edge)

        times = list(snapshots)
        is_cut = len(self.vertices) + len(self.edges) > _ROWS_SHOWN and len(times) > 2
        shown = [times[0], times[-1]] if is_cut else times
        lines = []
        for t in shown:
            lines.append(f"t = {t}")
            lines += [f"  {text}" for text in snapshots[t]]
        if is_cut:
            lines.append(f"{len(times) - 2:,} snapshots of one vertex lie between these.")
        return [*lines, self.why]

    def to_dict(self) -> dict[str, object]:
        return {"vertices": self.vertices, "edges": self.edges, "why": self.why}

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__
