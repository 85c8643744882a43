"""Finds the matches that go: those whose X group has no match in the next snapshot.

snapshot   0 1 2 3 4
held       1 1 0 1 1
next       1 0 1 1 -      `held`, shifted by one
gone       0 1 0 0 -      the violation is a row of snapshot 2
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import by_rule, is_rule
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.snapshot_masks import Clock, mask_from, without
from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.timeline import STEP


def _gone(entries: DataFrame, shape: EntryShape, clock: Clock) -> DataFrame:
    """Out: `rule`, `x_hash`, the X keys, `step`, and the `mask` of the snapshots after which the group is gone."""
    group = ["rule", "x_hash", *shape.x]
    held = entries.groupBy(*group, "step").agg(F.bit_or("mask").alias("held"))
    following = f"(shiftright(held, 1) & {2**63 - 1}L)"  # Sail's shiftrightunsigned fails on the lowest long
    if len(clock.timeline) > STEP:
        # What follows a superstep's last snapshot is the first of the next superstep.
        in_time = f"OVER (PARTITION BY {', '.join(group)} ORDER BY step)"
        following += f" | IF(lead(step) {in_time} = step + 1, shiftleft(lead(held) {in_time}, {STEP - 1}), 0L)"
    rows = held.selectExpr(*group, "step", f"{without('held', following)} AS mask")
    members = shape.batch.members.items()
    checked = by_rule({number: mask_from(max(member.first_checked - 1, 0)) for number, member in members})
    newest = mask_from(len(clock.timeline) - 1)
    return rows.selectExpr(*group, "step", f"{without(checked, newest)} AS mask").where("mask != 0")


def detect_vanished(entries: DataFrame, shape: EntryShape, clock: Clock, kept: Workspace) -> Violations:
    """A row is the match that went: `other_pos` is its own snapshot, and `pos` the next."""
    gone = _gone(entries, shape, clock)
    gone = gone.selectExpr(*(f"{name} AS gone_{name}" for name in ("rule", "x_hash", *shape.x, "step", "mask")))
    conditions = ["rule = gone_rule", "x_hash = gone_x_hash", "step = gone_step", "(mask & gone_mask) != 0"]
    conditions += [f"{key} <=> gone_{key}" for key in shape.x]
    went = gone.join(entries, F.expr(" AND ".join(conditions)), "inner")
    columns = ["rule", *shape.batch.names, "broken"]
    went = kept.materialise(went.selectExpr(*columns, "step", "mask & gone_mask AS mask"))
    counts = ["1L AS conflicts", "0L AS at_once", "0L AS alone", "0 AS side"]
    rows = clock.unfold(went).selectExpr(*columns, "pos + 1 AS pos", "pos AS other_pos", *counts)
    return Violations(shape.batch, rows, None)


def positions_after_a_match(entries: DataFrame, wanted: Mapping[int, Collection[int]]) -> dict[int, set[int]]:
    """For each rule, those of the `wanted` positions whose previous snapshot has a match."""
    tested: dict[int, set[int]] = {number: set() for number in wanted}
    for number, step, mask in entries.where(is_rule(wanted)).groupBy("rule", "step").agg(F.bit_or("mask")).collect():
        following = {step * STEP + bit + 1 for bit in range(STEP) if mask >> bit & 1}
        tested[number] |= following.intersection(wanted[number])
    return tested
