"""The social graph as it evolves, held as integer arrays and turned into text one snapshot at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tgfd_spark.synthetic.injected_errors import InjectedErrors
from tgfd_spark.synthetic.social_edges import Edges
from tgfd_spark.synthetic.social_schema import ATTRIBUTES
from tgfd_spark.synthetic.social_vertices import Integers, Vertices

_BATCH_ROWS = 1 << 19


@dataclass(frozen=True)
class Shape:
    vertices: int
    edges: int
    snapshots: int
    change_rate: float
    change_mix: tuple[float, float, float]
    """The shares of attribute changes, edge deletions and edge insertions."""
    skew: float
    error_rate: float
    seed: int
    lasting_rate: float = 0
    """For each checked attribute, the share of vertices whose value changes for good. That is no error."""


class SocialGraph:
    """Starts at snapshot 1, and `advance` moves it to the next."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        # Separate streams, so that the graph under the errors does not depend on the error rate.
        for_graph, for_blips, for_row_order, for_lasting_changes = np.random.default_rng(shape.seed).spawn(4)
        self._row_order = for_row_order
        self._vertices = Vertices(shape.vertices, shape.skew, for_graph)
        self._edges = Edges(self._vertices, shape.edges, for_graph)
        self._errors = []
        for attribute in ATTRIBUTES:
            if attribute.gets_errors:
                errors = InjectedErrors(self._vertices, attribute, shape.snapshots, shape.error_rate, for_blips)
                errors.add_lasting_changes(shape.lasting_rate, for_lasting_changes)
                self._errors.append(errors)

    def advance(self) -> None:
        """Applies one snapshot's changes. None of them breaks a dependency."""
        changes = self._shape.change_rate * self._shape.edges
        updates, deletions, insertions = (round(changes * share) for share in self._shape.change_mix)
        self._vertices.update(updates)
        self._edges.delete(deletions)
        self._edges.insert(insertions)

    def _shuffled_batches(self, count: int) -> list[Integers]:
        batches = max(math.ceil(count / _BATCH_ROWS), 1)
        return np.array_split(self._row_order.permutation(count), batches)

    def vertex_tables(self, t: int) -> Iterator[pa.Table]:
        """`id`, `label` and every attribute, with the errors of snapshot `t`."""
        codes = {name: values.copy() for name, values in self._vertices.codes.items()}
        for errors in self._errors:
            errors.apply(codes[errors.attribute.name], t)
        for rows in self._shuffled_batches(self._vertices.count):
            yield self._vertices.table(rows, codes)

    def edge_tables(self) -> Iterator[pa.Table]:
        """`src`, `dst` and `label`."""
        for rows in self._shuffled_batches(len(self._edges)):
            yield self._edges.table(rows)

    def ground_truth(self) -> pa.Table:
        """A row for each error: `t`, `id`, `attribute`, the wrong `value` and the `correct` one."""
        return pa.concat_tables(errors.ground_truth() for errors in self._errors)
