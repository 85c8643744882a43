"""The errors that are put into the social graph, and the lasting changes that could be mistaken for them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from tgfd_spark.synthetic.social_schema import Attribute
from tgfd_spark.synthetic.social_vertices import Integers, Vertices, values_of


class InjectedErrors:
    """One attribute's blips: a share `rate` of its vertices each have a wrong value in one snapshot."""

    def __init__(
        self, vertices: Vertices, attribute: Attribute, snapshots: int, rate: float, random: np.random.Generator
    ) -> None:
        self.attribute = attribute
        self._vertices = vertices
        self._snapshots = snapshots

        candidates = vertices.labelled(attribute.label)
        count = round(len(candidates) * rate)
        self._blip_vertices = np.sort(random.choice(candidates, count, replace=False))
        self._correct_codes = vertices.codes[attribute.name][self._blip_vertices]
        shifts = random.integers(1, attribute.values, size=count)
        self._wrong_codes = (self._correct_codes + shifts) % attribute.values
        self._blip_times = random.integers(1, snapshots + 1, size=count)

        self._change_vertices: Integers = np.empty(0, dtype=np.int64)
        self._change_times: Integers = np.empty(0, dtype=np.int64)
        self._change_shifts: Integers = np.empty(0, dtype=np.int64)

    def add_lasting_changes(self, rate: float, random: np.random.Generator) -> None:
        """A share `rate` of the vertices each get a shift, which is added to their code from some snapshot on."""
        if self._snapshots == 1:
            return
        candidates = self._vertices.labelled(self.attribute.label)
        count = round(len(candidates) * rate)
        self._change_times = random.integers(2, self._snapshots + 1, size=count)
        self._change_shifts = random.integers(1, self.attribute.values, size=count)
        self._change_vertices = random.choice(candidates, count, replace=False)

    def apply(self, codes: Integers, t: int) -> None:
        """Turns the attribute's correct `codes`, one for each vertex, into those of snapshot `t`."""
        now = self._blip_times == t
        codes[self._blip_vertices[now]] = self._wrong_codes[now]
        changing = self._change_vertices
        codes[changing] = self._after_lasting_changes(codes[changing], changing, t)

    def ground_truth(self) -> pa.Table:
        """A row for each blip: `t`, `id`, `attribute`, the wrong `value` and the `correct` one."""
        columns = {
            "t": self._blip_times,
            "id": self._vertices.ids.take(self._blip_vertices),
            "attribute": pa.repeat(self.attribute.name, len(self._blip_vertices)),
            "value": self._texts_at_blips(self._wrong_codes),
            "correct": self._texts_at_blips(self._correct_codes),
        }
        return pa.table(columns)

    def _texts_at_blips(self, codes: Integers) -> pa.Array:
        codes = self._after_lasting_changes(codes, self._blip_vertices, self._blip_times)
        return values_of(self.attribute, codes).cast(pa.string())

    def _after_lasting_changes(self, codes: Integers, vertices: Integers, times: Integers | int) -> Integers:
        """The `codes` of `vertices`, shifted where a change has happened by `times`."""
        if len(self._change_vertices) == 0:
            return codes
        since = np.zeros(self._vertices.count, dtype=np.int64)
        since[self._change_vertices] = self._change_times
        shifts = np.zeros(self._vertices.count, dtype=np.int64)
        shifts[self._change_vertices] = self._change_shifts
        shifts_so_far = np.where(since[vertices] <= times, shifts[vertices], 0)
        return (codes + shifts_so_far) % self.attribute.values
