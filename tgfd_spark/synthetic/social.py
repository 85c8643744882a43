"""The social graph as it evolves, held as integer arrays and turned into text one snapshot at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.synthetic.social_schema import (
    ATTRIBUTES,
    EDGE_LABELS,
    MAX_COUNTRIES,
    VERTEX_SHARES,
    Attribute,
    EdgeLabel,
)

Integers = NDArray[np.int64]

_BATCH_ROWS = 1 << 19
_ARROW_TYPES = {"text": pa.string(), "integer": pa.int64(), "date": pa.date32()}
_COLUMNS = {attribute.name: attribute for attribute in ATTRIBUTES}
_ABSENT = -1

VERTEX_SCHEMA = pa.schema(
    [("id", pa.string()), ("label", pa.string()), *((name, _ARROW_TYPES[a.kind]) for name, a in _COLUMNS.items())]
)
EDGE_SCHEMA = pa.schema([(name, pa.string()) for name in ("src", "dst", "label")])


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


@dataclass(frozen=True)
class Blips:
    """Wrong values of one attribute, each in a single snapshot."""

    attribute: Attribute
    vertices: Integers
    times: Integers
    wrong: Integers


@dataclass(frozen=True)
class Changes:
    """Lasting changes of one attribute: from its time on, a vertex's value is `shift` further round."""

    vertices: Integers
    times: Integers
    shift: Integers


def _rendered(attribute: Attribute, codes: Integers) -> pa.Array:
    numbers = pa.array(codes, mask=codes == _ABSENT)
    if attribute.kind == "text":
        return pc.binary_join_element_wise(attribute.name, numbers.cast(pa.string()), "-")
    return numbers.cast(pa.int32()).cast(pa.date32()) if attribute.kind == "date" else numbers


class SocialGraph:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        # Separate streams, so that the graph under the errors does not depend on the error rate.
        self._random, errors, self._shuffling, lasting = np.random.default_rng(shape.seed).spawn(4)
        self._countries = min(max(shape.vertices // 400, 3), MAX_COUNTRIES)
        rest = shape.vertices - self._countries
        sizes = {label: max(int(rest * share), self._countries) for label, share in VERTEX_SHARES.items()}
        sizes["person"] += rest - sum(sizes.values())
        sizes["country"] = self._countries
        ends = np.cumsum(list(sizes.values()))
        self._ranges = {label: range(end - size, end) for (label, size), end in zip(sizes.items(), ends, strict=True)}
        self._labels = pa.array(list(sizes)).take(np.repeat(np.arange(len(sizes)), list(sizes.values())))
        numbers = np.concatenate([np.arange(size) for size in sizes.values()])
        self._ids = pc.binary_join_element_wise(self._labels, pa.array(numbers).cast(pa.string()), ":")
        self._country = numbers % self._countries
        self._at_hub = np.zeros(shape.vertices, dtype=bool)
        for label in sorted({edge.src for edge in EDGE_LABELS if edge.to_hub}):
            self._at_hub[self._all(label)] = self._random.random(sizes[label]) < shape.skew
        self._country[self._at_hub] = 0
        self._codes = {name: np.full(shape.vertices, _ABSENT) for name in _COLUMNS}
        for attribute in ATTRIBUTES:
            self._codes[attribute.name][self._all(attribute.label)] = self._first_values(attribute)
        self._edges: Integers = np.empty(0, dtype=np.int64)
        self._insert_edges(shape.edges, evenly=True)
        self.blips = [self._blips(attribute, errors) for attribute in ATTRIBUTES if attribute.gets_errors]
        self._changes = {blips.attribute: self._lasting(blips.attribute, lasting) for blips in self.blips}

    def _all(self, label: str) -> Integers:
        return np.arange(self._ranges[label].start, self._ranges[label].stop)

    def _first_values(self, attribute: Attribute) -> Integers:
        vertices = self._all(attribute.label)
        if attribute.follows in ("vertex", "nothing"):
            return self._random.integers(attribute.values, size=len(vertices))
        source = self._country if attribute.follows == "country" else self._codes[attribute.follows]
        return source[vertices] % attribute.values

    def _blips(self, attribute: Attribute, random: np.random.Generator) -> Blips:
        vertices = self._all(attribute.label)
        vertices = np.sort(random.choice(vertices, round(len(vertices) * self._shape.error_rate), replace=False))
        shift = random.integers(1, attribute.values, size=len(vertices))
        wrong = (self._codes[attribute.name][vertices] + shift) % attribute.values
        return Blips(attribute, vertices, random.integers(1, self._shape.snapshots + 1, size=len(vertices)), wrong)

    def _lasting(self, attribute: Attribute, random: np.random.Generator) -> Changes:
        vertices, last = self._all(attribute.label), self._shape.snapshots
        count = round(len(vertices) * self._shape.lasting_rate) if last > 1 else 0
        times, shift = random.integers(2, last + 1, size=count), random.integers(1, attribute.values, size=count)
        return Changes(random.choice(vertices, count, replace=False), times, shift)

    def _changed(self, attribute: Attribute, codes: Integers, vertices: Integers, times: Integers | int) -> Integers:
        """The `codes` of `vertices`, after the lasting changes up to `times`."""
        changes = self._changes[attribute]
        if not len(changes.vertices):
            return codes
        since, shift = np.zeros((2, self._shape.vertices), dtype=np.int64)
        since[changes.vertices], shift[changes.vertices] = changes.times, changes.shift
        return (codes + shift[vertices] * (since[vertices] <= times)) % attribute.values

    def _new_edges(self, number: int, label: EdgeLabel, count: int, evenly: bool) -> Integers:
        """Each edge as one integer, which makes repeats easy to find."""
        sources, targets = self._all(label.src), self._ranges[label.dst]
        src = np.resize(self._random.permutation(sources), count) if evenly else self._random.choice(sources, count)
        dst = self._random.integers(len(targets), size=count)
        if label.domestic:
            dst = (
                self._random.integers(len(targets) // self._countries, size=count) * self._countries
                + self._country[src]
            )
        if label.to_hub:
            dst[self._at_hub[src]] = 0
        dst += targets.start
        edges: Integers = (src * self._shape.vertices + dst) * len(EDGE_LABELS) + number
        return np.compress(src != dst, edges)

    def _insert_edges(self, count: int, evenly: bool = False) -> None:
        wanted, weights = len(self._edges) + count, np.array([label.weight for label in EDGE_LABELS])
        # Some draws repeat an edge. A graph that is nearly full ends up a little short.
        for attempt in range(20):
            if len(self._edges) == wanted:
                break
            counts = self._random.multinomial(wanted - len(self._edges), weights / weights.sum())
            drawn = [
                self._new_edges(n, label, counts[n], evenly and not attempt) for n, label in enumerate(EDGE_LABELS)
            ]
            new = np.sort(np.concatenate(drawn))
            places = np.searchsorted(self._edges, new)
            is_new = (np.diff(new, prepend=-1) != 0) & (np.append(self._edges, -1)[places] != new)
            self._edges = np.insert(self._edges, places[is_new], new[is_new])

    def advance(self) -> None:
        """Applies one snapshot's changes. None of them breaks a dependency."""
        changes = self._shape.change_rate * self._shape.edges
        updates, deletions, insertions = (round(changes * share) for share in self._shape.change_mix)
        vertices = self._random.integers(self._shape.vertices - self._countries, size=updates)
        for attribute in (attribute for attribute in ATTRIBUTES if attribute.follows == "nothing"):
            span, codes = self._ranges[attribute.label], self._codes[attribute.name]
            own = vertices[(vertices >= span.start) & (vertices < span.stop)]
            codes[own] = (codes[own] + self._random.integers(1, attribute.values, size=len(own))) % attribute.values
        gone = self._random.choice(len(self._edges), min(deletions, len(self._edges)), replace=False)
        self._edges = np.delete(self._edges, gone)
        self._insert_edges(insertions)

    def _shuffled_batches(self, count: int) -> list[Integers]:
        return np.array_split(self._shuffling.permutation(count), max(-(-count // _BATCH_ROWS), 1))

    def vertex_tables(self, t: int) -> Iterator[pa.Table]:
        codes = {name: values.copy() for name, values in self._codes.items()}
        for blips in self.blips:
            own, changing = codes[blips.attribute.name], self._changes[blips.attribute].vertices
            own[blips.vertices[blips.times == t]] = blips.wrong[blips.times == t]
            own[changing] = self._changed(blips.attribute, own[changing], changing, t)
        for rows in self._shuffled_batches(self._shape.vertices):
            attributes = [_rendered(attribute, codes[name][rows]) for name, attribute in _COLUMNS.items()]
            yield pa.table([self._ids.take(rows), self._labels.take(rows), *attributes], schema=VERTEX_SCHEMA)

    def edge_tables(self) -> Iterator[pa.Table]:
        names = pa.array([label.name for label in EDGE_LABELS])
        for rows in self._shuffled_batches(len(self._edges)):
            ends, label = np.divmod(self._edges[rows], len(EDGE_LABELS))
            src, dst = np.divmod(ends, self._shape.vertices)
            yield pa.table([self._ids.take(src), self._ids.take(dst), names.take(label)], schema=EDGE_SCHEMA)

    def _errors(self, blips: Blips) -> pa.Table:
        attribute, vertices = blips.attribute, blips.vertices
        values = {"value": blips.wrong, "correct": self._codes[attribute.name][vertices]}
        texts = {
            name: _rendered(attribute, self._changed(attribute, codes, vertices, blips.times)).cast(pa.string())
            for name, codes in values.items()
        }
        names = pa.repeat(attribute.name, len(vertices))
        return pa.table({"t": blips.times, "id": self._ids.take(vertices), "attribute": names, **texts})

    def ground_truth(self) -> pa.Table:
        return pa.concat_tables(map(self._errors, self.blips))
