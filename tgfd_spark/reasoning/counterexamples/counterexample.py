"""A small graph that satisfies some rules and violates a candidate."""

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

_MARK = "# The graph in this folder violates this rule. `tgfd implies` wrote it, and may write it again.\n"
_ROWS_SHOWN = 40


def _csv(columns: Sequence[str], rows: Sequence[Row]) -> str:
    cells = []
    for row in rows:
        cells.append([row.get(column) for column in columns])
    return csv_text(columns, cells)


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
        marked = Path(folder, "candidate.yaml")
        contents = {
            marked: _MARK + str(self.candidate),
            Path(folder, "vertices.csv"): _csv(list(self.vertices[0]), self.vertices),
            Path(folder, "edges.csv"): _csv(self.edge_columns, self.edges),
        }
        try:
            if not (marked.is_file() and marked.read_bytes().startswith(_MARK.encode())):
                for path in filter(os.path.lexists, contents):
                    raise InputError(
                        f"{path}: this file is not part of a counterexample, and stays; use another folder"
                    )
            Path(folder).mkdir(parents=True, exist_ok=True)
            for path, content in contents.items():
                path.write_bytes(content.encode(errors="backslashreplace"))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot write the counterexample: {error.strerror}") from None

    def lines(self) -> list[str]:
        def attributes(row: Row, keys: Sequence[str]) -> str:
            shown = [f"{key}: {Constant(value)}" for key, value in row.items() if key not in keys and value is not None]
            return f" {{{', '.join(shown)}}}" * bool(shown)

        def label(row: Row) -> str:
            return f":{row['label']}" * bool(row["label"])

        rows = [
            (row["t"], f"({row['id']}{label(row)}{attributes(row, ('t', 'id', 'label'))})") for row in self.vertices
        ]
        for row in self.edges:
            inside = label(row) + attributes(row, ("t", "src", "dst", "label"))
            rows.append((row["t"], f"({row['src']})-[{inside}]->({row['dst']})"))
        times = list(dict.fromkeys(t for t, _ in rows))
        shown = times if len(rows) <= _ROWS_SHOWN or len(times) < 3 else [times[0], times[-1]]
        lines = [line for t in shown for line in (f"t = {t}", *(f"  {text}" for at, text in rows if at == t))]
        between = [f"{len(times) - 2:,} snapshots of one vertex lie between these."] * (len(shown) < len(times))
        return [*lines, *between, self.why]

    def to_dict(self) -> dict[str, object]:
        return {"vertices": self.vertices, "edges": self.edges, "why": self.why}

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__
