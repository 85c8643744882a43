"""Adds to a rule's matches what they do not hold themselves: `exists`, `count`, `sum`, `min`, `max` and `t`.

A path is matched as a pattern of its own, aggregated by the rule's vertices that it names (its anchors), and joined
back. A folded row is split where the value changes:

    id0  mask        anchor0  value  mask        id0  derived0  mask
    eu   111    +    eu       27     001    ->   eu   27        001
                     eu       28     010         eu   28        010
                                                 eu   0         100
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.aggregates import Aggregation, aggregation_of
from tgfd_spark.checking.matching.expressions.compiler import meeting
from tgfd_spark.checking.matching.folds import Folds
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.planning.plan import MatchPlan, PathPlan
from tgfd_spark.rules.expressions import SnapshotTime
from tgfd_spark.rules.literals import Exists
from tgfd_spark.rules.timeline import STEP

Match = Callable[[MatchPlan], DataFrame]
"""Gives a plan's matches: the columns of its layout, and `mask`."""


def _unfolded(rows: DataFrame, names: Sequence[str], snapshots: int) -> DataFrame:
    """In: `names` and `mask`. Out: a row for each `bit` of the mask, which is then the only one in it."""
    only_bit = f"CASE WHEN mask < 0 THEN {STEP - 1} ELSE bit_count(greatest(mask, 1L) - 1L) END"
    rows = rows.selectExpr(*names, "mask", f"CASE WHEN bit_count(mask) = 1 THEN {only_bit} END AS only_bit")
    bits = f"explode(sequence(coalesce(only_bit, 0), coalesce(only_bit, {snapshots - 1}))) AS bit"
    rows = rows.selectExpr(*names, "mask", bits)
    return rows.selectExpr(*names, "bit", "mask & shiftleft(1L, bit) AS mask").where("mask != 0")


def _aggregated(ways: DataFrame, anchors: Sequence[str], aggregation: Aggregation, snapshots: int) -> DataFrame:
    """In: a path's matches. Out: `anchors`, each `value` that they have, and the `mask` of the snapshots with it."""
    partials = aggregation.partials
    by_mask = aggregation.before.add_to(ways).groupBy(*anchors, "mask")
    folded = by_mask.agg(*(F.expr(f"{each.function}({each.of}) AS {each.name}") for each in partials))
    by_snapshot = _unfolded(folded, [*anchors, *(each.name for each in partials)], snapshots).groupBy(*anchors, "mask")
    totals = by_snapshot.agg(*(F.expr(f"{each.function}({each.name}) AS {each.name}") for each in partials))
    values = aggregation.after.add_to(totals).selectExpr(*anchors, f"{aggregation.result.name} AS value", "mask")
    return values.groupBy(*anchors, "value").agg(F.bit_or("mask").alias("mask"))


def _in_every_snapshot(values: DataFrame, anchors: Sequence[str], of_nothing: str) -> DataFrame:
    """In and out: `anchors`, `value` and `mask`. The snapshots in which anchors have no value get `of_nothing`."""
    listed = F.expr("collect_list(named_struct('value', value, 'mask', mask)) AS listed")
    together = values.groupBy(*anchors).agg(listed, F.bit_or("mask").alias("covered"))
    the_rest = f"named_struct('value', {of_nothing}, 'mask', ~covered)"
    rows = together.selectExpr(*anchors, f"explode(concat(listed, array({the_rest}))) AS each")
    return rows.selectExpr(*anchors, "each.value AS value", "each.mask AS mask")


def _path_values(path: PathPlan, match: Match, snapshots: int) -> tuple[DataFrame, str]:
    """`anchor0`, `anchor1`, ..., `value` and `value_mask`; and SQL for the value of anchors that have no row."""
    layout = Layout.of(path.plan, path.plan.estimator.catalog)
    anchors = [layout.ids[variable].name for variable in path.anchors]
    ways = match(path.plan)
    if isinstance(path.use, Exists):
        of_nothing = "false"
        found = ways.groupBy(*anchors).agg(F.bit_or("mask").alias("found"))
        both = found.selectExpr("*", "explode(array(true, false)) AS value")
        values = both.selectExpr(*anchors, "value", "CASE WHEN value THEN found ELSE ~found END AS mask")
    else:
        aggregation = aggregation_of(path.use, layout.operands)
        of_nothing = aggregation.of_nothing
        values = _in_every_snapshot(_aggregated(ways, anchors, aggregation, snapshots), anchors, of_nothing)
    renamed = [f"{name} AS anchor{index}" for index, name in enumerate(anchors)]
    return values.selectExpr(*renamed, "value", "mask AS value_mask"), of_nothing


def _by_snapshot(values: DataFrame, anchors: int, snapshots: int) -> DataFrame:
    """In and out: the columns of `_path_values`. Each `value_mask` that comes out has a single bit."""
    names = [*(f"anchor{index}" for index in range(anchors)), "value"]
    rows = _unfolded(values.withColumnRenamed("value_mask", "mask"), names, snapshots)
    return rows.selectExpr(*names, "mask AS value_mask")


def with_derived(
    rows: DataFrame, plan: MatchPlan, layout: Layout, match: Match, instants: Sequence[int], folds: Folds
) -> DataFrame:
    """In: the layout's `stored_names` and `mask`. Out: all its `names` and `mask`, where the last conditions hold.

    `instants` has the `t` of each bit of the masks. Only a plan that reads `t` needs them.
    """
    names = layout.stored_names
    snapshots = len(instants) or STEP
    for path in plan.lookups:
        values, of_nothing = _path_values(path, match, snapshots)
        same = [f"anchor{index} = {layout.ids[variable].name}" for index, variable in enumerate(path.anchors)]
        at_one_time = "(mask & value_mask) != 0"
        if not isinstance(path.use, Exists) and folds.unfolds(plan) and folds.unfolds(path.plan):
            # A restless match would meet the values of all snapshots, to keep one.
            values = _by_snapshot(values, len(path.anchors), snapshots)
            at_one_time = "mask = value_mask"
        # Sail builds its hash table from the left side.
        joined = values.join(rows, F.expr(" AND ".join([*same, at_one_time])), "right")
        name = layout.derived[path.use].name
        value = f"CASE WHEN value_mask IS NULL THEN {of_nothing} ELSE value END AS {name}"
        rows = joined.selectExpr(*names, value, "mask & coalesce(value_mask, -1L) AS mask")
        names = [*names, name]
    if SnapshotTime() in layout.derived:
        assert instants
        cases = " ".join(f"WHEN {bit} THEN CAST('{instant}' AS BIGINT)" for bit, instant in enumerate(instants))
        instant = f"CASE bit {cases} END AS {layout.derived[SnapshotTime()].name}"
        rows = _unfolded(rows, names, snapshots).selectExpr(*names, instant, "mask")
    if plan.last_conditions:
        rows = meeting(rows, plan.last_conditions, layout.inputs)
    return rows.select(*layout.names, "mask") if plan.derived else rows
