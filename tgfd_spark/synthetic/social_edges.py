"""The social graph's edges, each packed into one integer and kept sorted, so that repeats are easy to find."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from tgfd_spark.synthetic.social_schema import EDGE_LABELS, EdgeLabel
from tgfd_spark.synthetic.social_vertices import Integers, Vertices

_ATTEMPTS = 20
_NO_EDGE = -1


class Edges:
    def __init__(self, vertices: Vertices, count: int, random: np.random.Generator) -> None:
        self._vertices = vertices
        self._random = random
        self._packed: Integers = np.empty(0, dtype=np.int64)
        self.insert(count, evenly=True)

    def __len__(self) -> int:
        return len(self._packed)

    def insert(self, count: int, *, evenly: bool = False) -> None:
        """Adds new edges. `evenly` deals them out, so that no vertex starts far more than another of its label.

        Some draws repeat an edge and are drawn again. A graph that is nearly full ends up a little short.
        """
        wanted = len(self) + count
        weights = np.array([label.weight for label in EDGE_LABELS])
        for attempt in range(_ATTEMPTS):
            if len(self) == wanted:
                break
            counts = self._random.multinomial(wanted - len(self), weights / weights.sum())
            drawn = []
            for label, label_count in zip(EDGE_LABELS, counts, strict=True):
                drawn.append(self._draw(label, label_count, evenly=evenly and attempt == 0))
            self._add_without_repeats(np.concatenate(drawn))

    def delete(self, count: int) -> None:
        gone = self._random.choice(len(self), min(count, len(self)), replace=False)
        self._packed = np.delete(self._packed, gone)

    def table(self, rows: Integers) -> pa.Table:
        """These edges' `src`, `dst` and `label`."""
        ends, label_indexes = np.divmod(self._packed[rows], len(EDGE_LABELS))
        src, dst = np.divmod(ends, self._vertices.count)
        labels = pa.array([label.name for label in EDGE_LABELS])
        ids = self._vertices.ids
        return pa.table({"src": ids.take(src), "dst": ids.take(dst), "label": labels.take(label_indexes)})

    def _draw(self, label: EdgeLabel, count: int, *, evenly: bool) -> Integers:
        """Packed edges, without self-loops."""
        vertices = self._vertices
        sources = vertices.labelled(label.src)
        targets = vertices.ranges[label.dst]
        src = np.resize(self._random.permutation(sources), count) if evenly else self._random.choice(sources, count)
        dst = self._random.integers(len(targets), size=count)
        if label.domestic:
            # A label's vertices take the countries in turn.
            turns = self._random.integers(len(targets) // vertices.countries, size=count)
            dst = turns * vertices.countries + vertices.country[src]
        if label.to_hub:
            dst[vertices.at_hub[src]] = 0
        dst += targets.start
        packed: Integers = (src * vertices.count + dst) * len(EDGE_LABELS) + EDGE_LABELS.index(label)
        return np.compress(src != dst, packed)

    def _add_without_repeats(self, drawn: Integers) -> None:
        drawn = np.sort(drawn)
        places = np.searchsorted(self._packed, drawn)
        differs_from_previous = np.diff(drawn, prepend=_NO_EDGE) != 0
        not_there_yet = np.append(self._packed, _NO_EDGE)[places] != drawn
        new = differs_from_previous & not_there_yet
        self._packed = np.insert(self._packed, places[new], drawn[new])
