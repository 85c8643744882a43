"""Detection for all rules at once: their matches are stored, counted, pruned and judged together.

The number of queries depends on how many kinds of `Pairing` the rules have, and not on how many rules there are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Batch, Member, Pairing, batches_of
from tgfd_spark.checking.detection.change.directed import detect_directed
from tgfd_spark.checking.detection.change.stays import detect_vanished, positions_after_a_match
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.tested_pairs import tested_positions
from tgfd_spark.checking.detection.violations import RuleViolations, Violations, detect
from tgfd_spark.engine.workspace import Workspace, union_all


@dataclass
class MatchCounts:
    """One rule's matches, over all snapshots and over those that are judged."""

    total: int = 0
    judged: int = 0
    folded_rows: int = 0
    by_partition: list[tuple[int, int, int]] = field(default_factory=list)
    """Each superstep and partition, with the matches made there."""


class Detection:
    """Rules go by their index in `members`. First `add` all their matches, and then ask."""

    def __init__(self, members: Sequence[Member], clock: Clock, detector: str, scratch: Workspace) -> None:
        self._clock = clock
        self._detector = detector
        self._scratch = scratch
        self._shapes = [EntryShape(batch) for batch in batches_of(members)]
        self._stored: dict[Batch, list[DataFrame]] = defaultdict(list)
        self._counts: dict[int, MatchCounts] | None = None

    def add(self, matches: Mapping[int, DataFrame], *, is_weighted: bool = False, are_stored: bool = False) -> None:
        """Computes and stores some rules' matches. See `EntryShape.entries` for their columns.

        Matches that `are_stored` read from tables already, so their entries are computed where they are needed.
        """
        for shape in self._shapes:
            own = matches.keys() & shape.batch.members.keys()
            entries = [shape.entries(number, matches[number], is_weighted=is_weighted) for number in sorted(own)]
            if entries:
                rows = union_all(entries)
                self._stored[shape.batch].append(rows if are_stored else self._scratch.materialise(rows))

    @property
    def counts(self) -> Mapping[int, MatchCounts]:
        if self._counts is None:
            self._counts = self._count()
        return self._counts

    def _count(self) -> dict[int, MatchCounts]:
        counts: dict[int, MatchCounts] = defaultdict(MatchCounts)
        tables = []
        for stored in self._stored.values():
            tables += [entries.where("is_counted").select("rule", "step", "part", "mask") for entries in stored]
        if not tables:
            return counts
        sums = [F.sum(F.bit_count("mask")), F.sum(F.bit_count(self._clock.judged_mask)), F.count("*")]
        for number, step, part, total, judged, rows in (
            union_all(tables).groupBy("rule", "step", "part").agg(*sums).collect()
        ):
            counts[number].total += total
            counts[number].judged += judged
            counts[number].folded_rows += rows
            counts[number].by_partition.append((step, part, total))
        return counts

    def violations(self, kept: Workspace) -> dict[int, RuleViolations]:
        """Of the rules that have any. Their rows read from `kept`."""

        def of_batch(shape: EntryShape) -> dict[int, RuleViolations]:
            found = self._detect(shape, kept)
            if found is None:
                return {}
            return {number: RuleViolations(found, number) for number in found.tallies}

        violations: dict[int, RuleViolations] = {}
        for found in self._scratch.runtime.each(of_batch, self._shapes_with_entries):
            violations |= found
        return violations

    def _detect(self, shape: EntryShape, kept: Workspace) -> Violations | None:
        entries = union_all(self._stored[shape.batch])
        if shape.batch.pairing is Pairing.STAYS:
            return detect_vanished(entries, shape, self._clock, kept)
        if shape.batch.pairing is Pairing.DIRECTED:
            return detect_directed(entries, shape, self._clock, self._scratch, kept)
        return detect(entries, shape, self._clock, self._detector, self._scratch, kept)

    def tested(self, wanted: Mapping[int, Collection[int]], *, one_is_enough: bool) -> dict[int, set[int]]:
        """For some rules, those of the `wanted` positions that tested anything, if they have a match.

        With `one_is_enough`, the answer for a rule may stop short once it has one.
        """
        sizes = {number: self.counts[number].folded_rows for number in wanted}
        tested: dict[int, set[int]] = {number: set() for number in wanted}
        for shape in self._shapes_with_entries:
            own = {number: positions for number, positions in wanted.items() if number in shape.batch.members}
            if not own:
                continue
            entries = union_all(self._stored[shape.batch])
            if shape.batch.pairing is Pairing.STAYS:
                tested |= positions_after_a_match(entries, own)
            else:
                tested |= tested_positions(entries, shape, own, sizes, self._clock, one_is_enough=one_is_enough)
        return tested

    @property
    def _shapes_with_entries(self) -> list[EntryShape]:
        return [shape for shape in self._shapes if shape.batch in self._stored]
