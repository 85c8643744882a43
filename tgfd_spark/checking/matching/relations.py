"""Rows with a mask of snapshots, and the one join that matching is made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.slices import one_after_the_other, slices_of
from tgfd_spark.engine.workspace import Workspace


@dataclass(frozen=True)
class Extent:
    """What is known of some rows before they are computed."""

    per_snapshot: float = 0.0
    """Estimated rows in one snapshot."""
    snapshots: int = 1
    is_unfolded: bool = False
    """Whether every mask has a single bit."""

    @property
    def most_rows(self) -> float:
        return self.per_snapshot * self.snapshots

    @property
    def likely_rows(self) -> float:
        return self.most_rows if self.is_unfolded else self.per_snapshot

    def joined_with(self, other: Extent) -> Extent:
        per_snapshot = max(self.per_snapshot, other.per_snapshot)
        return Extent(per_snapshot, max(self.snapshots, other.snapshots), self.is_unfolded or other.is_unfolded)


class Relation:
    """Rows with a `mask`, and their other columns' names: asking a Connect DataFrame for them costs a round trip.

    With a workspace, a join that is too large runs in slices. They stay apart until `frame` is asked for, so that a
    filter still reaches the join of each.
    """

    def __init__(
        self, frame: DataFrame, names: Sequence[str], extent: Extent | None = None, work: Workspace | None = None
    ) -> None:
        self._slices = [frame]
        self.names = list(names)
        self.extent = extent or Extent()
        self._work = work

    @cached_property
    def frame(self) -> DataFrame:
        return self._slices[0] if self._work is None else one_after_the_other(self._slices, self._work)

    def _with_slices(self, slices: list[DataFrame], names: Sequence[str], extent: Extent) -> Relation:
        relation = Relation(slices[0], names, extent, self._work)
        relation._slices = slices
        return relation

    def transformed(self, step: Callable[[DataFrame], DataFrame], names: Sequence[str] | None = None) -> Relation:
        """`step` treats each row on its own. `names` are the columns that it gives, if they are others."""
        slices = [step(rows) for rows in self._slices]
        return self._with_slices(slices, self.names if names is None else names, self.extent)

    def where(self, condition: Column | str) -> Relation:
        return self.transformed(lambda rows: rows.where(condition))

    def renamed(self, sources: Mapping[str, str]) -> Relation:
        """`sources` maps each new name to the column that fills it."""
        columns = [f"{source} AS {name}" for name, source in sources.items()]
        return self.transformed(lambda rows: rows.selectExpr(*columns, "mask"), list(sources))

    def with_rows(self, frame: DataFrame, names: Sequence[str]) -> Relation:
        """About as many rows as these, with the same masks."""
        return self._with_slices([frame], names, self.extent)

    def with_extent(self, extent: Extent) -> Relation:
        return self._with_slices(self._slices, self.names, extent)

    def stored(self, work: Workspace) -> Relation:
        """Computes the rows now."""
        rows = self.frame if len(self._slices) > 1 else work.materialise(self.frame)
        return self.with_rows(rows, self.names)

    def join(self, other: Relation) -> Relation:
        """On the columns of one name, keeping the snapshots in which both rows exist. Sail hashes this side."""
        shared = [name for name in other.names if name in self.names]
        names = self.names + [name for name in other.names if name not in shared]
        renamed = [f"{name} AS {name}_too" if name in shared else name for name in other.names]
        right = other.frame.selectExpr(*renamed, "mask AS mask_too")
        # Single bits overlap only where they are equal, and an equality is a key of the join.
        are_unfolded = self.extent.is_unfolded and other.extent.is_unfolded
        at_one_time = "mask = mask_too" if are_unfolded else "(mask & mask_too) != 0"
        condition = F.expr(" AND ".join([*(f"{name} = {name}_too" for name in shared), at_one_time]))
        lefts = [self.frame] if self._work is None else slices_of(self.frame, self.extent.most_rows, self._work.runtime)
        slices = [left.join(right, condition, "inner").selectExpr(*names, "mask & mask_too AS mask") for left in lefts]
        return self._with_slices(slices, names, self.extent.joined_with(other.extent))


def join_smaller_first(first: Relation, second: Relation) -> Relation:
    """Sail has no statistics here, and builds its hash table from the left side."""
    if second.extent.likely_rows < first.extent.likely_rows:
        return second.join(first)
    return first.join(second)
