"""Matches and pairs in pandas, with none of the product's matching or detection: the experiments' ground truth.

Windows are in snapshots, and `t` is a snapshot's position.
"""

import itertools
import operator
from dataclasses import dataclass
from decimal import Decimal

import pandas as pd

from tgfd_spark.rules.literals import Same

OPERATORS = {"=": operator.eq, "!=": operator.ne, ">": operator.gt, ">=": operator.ge}


def _read_table(folder, name):
    if (folder / "vertices.csv.gz").exists():
        return pd.read_csv(folder / f"{name}.csv.gz", dtype="string")
    return pd.read_parquet(folder / name).astype("string").astype({"t": int})


@dataclass
class Graph:
    vertices: pd.DataFrame
    edges: pd.DataFrame

    @classmethod
    def read(cls, folder):
        """All attributes as text, and `t` as the position, from 0."""
        vertices = _read_table(folder, "vertices")
        edges = _read_table(folder, "edges")
        positions = {t: position for position, t in enumerate(sorted(set(vertices.t)))}
        for table in (vertices, edges):
            table["t"] = table.t.map(positions).astype(int)
        return cls(vertices, edges)

    def write(self, folder):
        self.vertices.to_parquet(folder / "vertices.parquet", index=False)
        self.edges.to_parquet(folder / "edges.parquet", index=False)


def holds(literal, column):
    constant = literal.right.value
    if isinstance(constant, Decimal):
        column = pd.to_numeric(column)
        constant = float(constant)
    return OPERATORS[literal.operator](column, constant).fillna(False).astype(bool)


def _pattern_tables(graph, rule):
    """A table for each edge and each vertex of the pattern, with `t`, a column for each variable, and its terms."""
    tables = []
    for edge in rule.match.edges:
        edges = graph.edges[graph.edges.label == edge.label]
        tables.append(pd.DataFrame({"t": edges.t, edge.src: edges.src, edge.dst: edges.dst}))
    for variable, label in rule.match.vertices.items():
        vertices = graph.vertices[graph.vertices.label == label]
        values = {term.key: vertices[term.attribute] for term in rule.terms if term.variable == variable}
        tables.append(pd.DataFrame({"t": vertices.t, variable: vertices.id, **values}))
    return tables


def _share_a_variable(first, second):
    shared = set(first.columns) & set(second.columns)
    return shared != {"t"}


def _joined(tables):
    rows, *waiting = tables
    while waiting:
        index = next(index for index, table in enumerate(waiting) if _share_a_variable(rows, table))
        rows = rows.merge(waiting.pop(index))
    return rows


def matches(graph, rule):
    """A row for each match that takes part.

    `key` is its snapshot `t` and its vertices, and `x` the number of its group. `y` is the value that `then` reads, on
    the vertex `y_vertex`. `sound` is false if that value alone breaks `then`.
    """
    [then] = rule.then
    rows = _joined(_pattern_tables(graph, rule))
    variables = sorted(rule.match.vertices)
    for first, second in itertools.combinations(variables, 2):
        rows = rows[rows[first] != rows[second]]
    for literal in rule.if_:
        column = rows[literal.terms[0].key]
        rows = rows[column.notna() if isinstance(literal, Same) else holds(literal, column)]
    x = [literal.term.key for literal in rule.if_ if isinstance(literal, Same)]
    y = rows[then.terms[0].key]
    return pd.DataFrame(
        {
            "t": rows.t,
            "key": rows.t.astype("string").str.cat(rows[variables], sep="|"),
            "x": rows.groupby(x).ngroup(),
            "y": y.fillna(""),
            "sound": True if isinstance(then, Same) else holds(then, y),
            "y_vertex": rows[then.terms[0].variable],
        }
    ).drop_duplicates("key")


def pairs_in_groups(found, first, last):
    """The pairs of one group that are `first` to `last` snapshots apart, each once. The later match is `..._later`."""
    apart = [
        found.merge(found.assign(t=found.t - gap), on=["x", "t"], suffixes=("", "_later"))
        for gap in range(first, last + 1)
    ]
    return pd.concat(apart)


def unordered_pairs(first, second):
    return {tuple(sorted(pair)) for pair in zip(first, second, strict=True)}


def violating(pairs):
    broken = pairs[(pairs.y != pairs.y_later) | ~pairs.sound]
    return unordered_pairs(broken.key, broken.key_later)
