"""Finds a batch's violating matches, each with its number of conflicts and one partner.

The steps are `pruning`, `partitions`, `cells`, and then one of the `DETECTORS`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection import bit_planes, window_functions
from tgfd_spark.checking.detection.batches import Batch, Pairing, is_rule
from tgfd_spark.checking.detection.cells import Cells
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.partitions import group_slices, numbered
from tgfd_spark.checking.detection.pruning import prune
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock, Reach
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.slices import join_in_slices
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.errors import InputError

DETECTORS = {"window": window_functions.violating_cells, "planes": bit_planes.violating_cells}


def choose_detector(runtime: Runtime, asked: str | None) -> str:
    if asked is None:
        return "planes" if runtime.is_sail else "window"
    if asked not in DETECTORS:
        raise InputError(f"unknown detector {asked!r}; it is 'window' or 'planes'")
    return asked


class Tally(NamedTuple):
    matches: int
    pairs: int


def as_other(names: Iterable[str]) -> list[str]:
    return [f"{name} AS other_{name}" for name in names]


@dataclass(frozen=True)
class Evidence:
    """What detection keeps of rules that have a window."""

    numbered: DataFrame
    """The entries that pruning kept; see `partitions.numbered`."""
    cells: Cells
    violating_cells: DataFrame
    """See `Cells.with_partners`."""

    def of_rules(self, numbers: Iterable[int]) -> Evidence:
        wanted = is_rule(numbers)
        return Evidence(self.numbered.where(wanted), self.cells.where(wanted), self.violating_cells.where(wanted))


@dataclass(frozen=True, eq=False)
class Violations:
    """`rows` has a row for each violating match and snapshot, of all the rules of a batch.

    Its columns are `rule`, the batch's ids and values, `broken`, `pos`, `conflicts`, those `at_once` in its own
    snapshot, `alone` (1 if it violates with itself, or 0), `other_pos`, and the `side` on which it meets that partner.
    """

    batch: Batch
    rows: DataFrame
    evidence: Evidence | None

    @cached_property
    def tallies(self) -> dict[int, dict[int, Tally]]:
        """By rule and position. A pair within one snapshot shows in both of its rows, and is counted once here."""
        sums = self.rows.groupBy("rule", "pos").agg(F.count("*"), F.sum("conflicts"), F.sum(F.expr("at_once - alone")))
        tallies: dict[int, dict[int, Tally]] = defaultdict(dict)
        for number, position, matches, conflicts, mutual in sums.collect():
            tallies[number][position] = Tally(matches, conflicts - mutual // 2)
        return dict(tallies)

    def with_partners(self, rows: DataFrame) -> DataFrame:
        """Adds to some of `self.rows` the partner's ids, values and `broken`, as `other_...`."""
        partner = as_other([*self.batch.names, "broken"])
        if self.evidence is None:
            return rows.selectExpr("*", *partner)
        partners = self.evidence.numbered.selectExpr("r AS partner_r", *partner)
        return rows.join(partners, F.expr("other_r = partner_r"), "inner")


@dataclass(frozen=True)
class RuleViolations:
    """One rule's share of a batch's violations."""

    of_batch: Violations
    number: int

    @property
    def layout(self) -> Layout:
        return self.of_batch.batch.layouts[self.number]

    @property
    def rows(self) -> DataFrame:
        return self.of_batch.rows.where(is_rule([self.number]))

    @property
    def evidence(self) -> Evidence | None:
        return self.of_batch.evidence and self.of_batch.evidence.of_rules([self.number])

    @property
    def tallies(self) -> dict[int, Tally]:
        return self.of_batch.tallies.get(self.number, {})

    def with_partners(self, rows: DataFrame) -> DataFrame:
        return self.of_batch.with_partners(rows)


def reach_of(batch: Batch, clock: Clock) -> Reach:
    reach = {}
    for number, member in batch.members.items():
        assert member.rule.within is not None
        reach[number] = clock.reach(member.rule.within, member.first_checked)
    return reach


def _one_row_per_match(rows: DataFrame, batch: Batch) -> DataFrame:
    """Adds up a match's two sides. Both have counted its pair with itself, which has one order."""
    return rows.groupBy("rule", *batch.names, "pos").agg(
        F.expr("max(broken) AS broken"),
        F.expr("sum(conflicts) - max(alone) AS conflicts"),
        F.expr("sum(at_once) - max(alone) AS at_once"),
        F.expr("max(alone) AS alone"),
        F.expr("max(other_pos) AS other_pos"),
        *(F.expr(f"max_by({name}, other_pos * 2 + 1 - side) AS {name}") for name in ("other_r", "side")),
    )


def matches_of_cells(evidence: Evidence, kept: Workspace) -> DataFrame:
    """Each entry, once for each snapshot in which its class violates."""
    cells = evidence.violating_cells.selectExpr(
        *("y AS cell_y", "side AS cell_side", f"{STEP_OF_POS} AS cell_step", f"{BIT_OF_POS} AS bit"),
        *("pos", "conflicts", "at_once", "other_pos", "other_r"),
    )
    in_cell = "y = cell_y AND side = cell_side AND step = cell_step AND (mask & bit) != 0"
    most_cells = cells.count() if kept.runtime.is_sail else 0
    return join_in_slices(cells, evidence.numbered, F.expr(in_cell), most_cells, kept)


def _counting_itself(rows: DataFrame, batch: Batch) -> DataFrame:
    """`alone` becomes 1 where a match violates with itself, and 0 elsewhere."""
    members = batch.members.items()
    pairs_with_itself = is_rule(n for n, member in members if member.rule.within and member.rule.within.shortest == 0)
    return rows.withColumn("alone", F.expr(f"IF(alone AND {pairs_with_itself}, 1L, 0L)"))


def _checked_alone(entries: DataFrame, batch: Batch, clock: Clock, kept: Workspace) -> Violations:
    broken = kept.materialise(
        entries.where("broken IS NOT NULL").select("rule", *batch.names, "broken", "step", "mask")
    )
    counts = (f"1L AS {name}" for name in ("conflicts", "at_once", "alone"))
    return Violations(batch, clock.unfold(broken).selectExpr("*", *counts, "pos AS other_pos", "0 AS side"), None)


def detect(
    entries: DataFrame, shape: EntryShape, clock: Clock, detector: str, scratch: Workspace, kept: Workspace
) -> Violations | None:
    """For rules that are not about change. None if pruning leaves nothing.

    The result's `rows` read from `kept` only, and its cells from `scratch`.
    """
    batch = shape.batch
    if batch.pairing is Pairing.ALONE:
        return _checked_alone(entries, batch, clock, kept)
    pruned = prune(entries, shape, scratch)
    if pruned is None:
        return None
    classes = kept.materialise(numbered(pruned.entries, pruned.largest_group, shape, scratch))
    cells = Cells.of(classes, clock, scratch)
    found = []
    for some in map(cells.where, group_slices(cells.of_classes, scratch.runtime)):
        violating = DETECTORS[detector](some, batch.far_side, reach_of(batch, clock), clock)
        found.append(kept.materialise(some.with_partners(violating, batch.far_side)))
    evidence = Evidence(classes, cells, union_all(found))
    rows = _counting_itself(matches_of_cells(evidence, kept), batch)
    if batch.pairing is Pairing.TWO_SIDED:
        rows = kept.materialise(_one_row_per_match(rows, batch))
    return Violations(batch, rows, evidence)
