"""The social graph's vertices. A vertex is a number, and an attribute's value is a code from 0 up."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tgfd_spark.synthetic.social_schema import ATTRIBUTES, EDGE_LABELS, MAX_COUNTRIES, VERTEX_SHARES, Attribute

Integers = NDArray[np.int64]

_ABSENT = -1
_VERTICES_PER_COUNTRY = 400
# Labels that share an attribute's name, such as `name`, share its column.
_COLUMNS = {attribute.name: attribute for attribute in ATTRIBUTES}


def values_of(attribute: Attribute, codes: Integers) -> pa.Array:
    """The code 7 is the text `email-7`, the integer 7, or the date 1970-01-08."""
    numbers = pa.array(codes, mask=codes == _ABSENT)
    if attribute.kind == "text":
        return pc.binary_join_element_wise(attribute.name, numbers.cast(pa.string()), "-")
    if attribute.kind == "date":
        return numbers.cast(pa.int32()).cast(pa.date32())
    return numbers


def _sizes_by_label(count: int, countries: int) -> dict[str, int]:
    """Each label has a vertex in every country. People make up what rounding leaves over."""
    rest = count - countries
    sizes = {label: max(int(rest * share), countries) for label, share in VERTEX_SHARES.items()}
    sizes["person"] += rest - sum(sizes.values())
    sizes["country"] = countries
    return sizes


class Vertices:
    """Each label has a range of numbers, with the countries last."""

    def __init__(self, count: int, skew: float, random: np.random.Generator) -> None:
        self._random = random
        self.count = count
        self.countries = min(max(count // _VERTICES_PER_COUNTRY, 3), MAX_COUNTRIES)
        sizes = _sizes_by_label(count, self.countries)
        self.ranges: dict[str, range] = {}
        start = 0
        for label, size in sizes.items():
            self.ranges[label] = range(start, start + size)
            start += size

        label_indexes = np.repeat(np.arange(len(sizes)), list(sizes.values()))
        self._labels = pa.array(list(sizes)).take(label_indexes)
        number_in_label = np.concatenate([np.arange(size) for size in sizes.values()])
        self.ids = pc.binary_join_element_wise(self._labels, pa.array(number_in_label).cast(pa.string()), ":")

        self.at_hub = self._draw_hub_members(skew)
        """For each vertex, whether its edges go to the one city or forum that the skew favours."""
        self.country = number_in_label % self.countries
        self.country[self.at_hub] = 0

        self.codes = {name: np.full(count, _ABSENT) for name in _COLUMNS}
        """By column, each vertex's correct value."""
        for attribute in ATTRIBUTES:
            self.codes[attribute.name][self.labelled(attribute.label)] = self._first_codes(attribute)

    def labelled(self, label: str) -> Integers:
        return np.arange(self.ranges[label].start, self.ranges[label].stop)

    def _draw_hub_members(self, skew: float) -> NDArray[np.bool_]:
        at_hub = np.zeros(self.count, dtype=bool)
        # Sorted, since the order of a set differs from one process to the next.
        for label in sorted({edge.src for edge in EDGE_LABELS if edge.to_hub}):
            vertices = self.labelled(label)
            at_hub[vertices] = self._random.random(len(vertices)) < skew
        return at_hub

    def _first_codes(self, attribute: Attribute) -> Integers:
        vertices = self.labelled(attribute.label)
        if attribute.follows in ("vertex", "nothing"):
            return self._random.integers(attribute.values, size=len(vertices))
        source = self.country if attribute.follows == "country" else self.codes[attribute.follows]
        return source[vertices] % attribute.values

    def update(self, count: int) -> None:
        """Gives `count` random vertices another value of their attribute that is free to change."""
        chosen = self._random.integers(self.count - self.countries, size=count)
        for attribute in ATTRIBUTES:
            if attribute.follows != "nothing":
                continue
            with_label = self.ranges[attribute.label]
            vertices = chosen[(chosen >= with_label.start) & (chosen < with_label.stop)]
            shifts = self._random.integers(1, attribute.values, size=len(vertices))
            codes = self.codes[attribute.name]
            codes[vertices] = (codes[vertices] + shifts) % attribute.values

    def table(self, rows: Integers, codes: Mapping[str, Integers]) -> pa.Table:
        """These vertices' `id` and `label`, and the value of each column of `codes`."""
        columns = {"id": self.ids.take(rows), "label": self._labels.take(rows)}
        for name, attribute in _COLUMNS.items():
            columns[name] = values_of(attribute, codes[name][rows])
        return pa.table(columns)
