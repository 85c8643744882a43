"""Lists the violating pairs themselves. Classes are paired first, so the work is in step with the output."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.cells import CLASS_CELL
from tgfd_spark.checking.detection.change.directed import directed_pairs
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import RuleViolations, as_other
from tgfd_spark.rules.dependency import Dependency


def violating_pairs(violations: RuleViolations, rule: Dependency, clock: Clock, limit: int | None) -> DataFrame:
    """The layout's columns, `broken` and `pos`, and the same as `other_...`.

    The first match is the later one; in a rule with `other(...)`, it is the one that stands outside `other`.
    """

    def limited(rows: DataFrame) -> DataFrame:
        # Each row of each stage leads to a pair, so the limit holds for all of them.
        return rows if limit is None else rows.limit(limit)

    names = [*violations.of_batch.batch.names, "broken"]
    both = [*names, "pos", *(f"other_{name}" for name in (*names, "pos"))]
    if violations.evidence is None or rule.within is None:
        return limited(violations.with_partners(violations.rows)).select(*both)
    if rule.is_directed:
        return limited(directed_pairs(violations, clock, limit)).select(*both)
    evidence = violations.evidence
    reach = {violations.number: clock.reach(rule.within)}
    far_cells = evidence.cells.of_classes.selectExpr(*as_other(["g", "y", "side", "pos"]))
    in_reach = "other_pos BETWEEN first_reached AND last_reached"
    # Within one snapshot, both cells of a pair find each other.
    meets = "side != other_side" if rule.is_ordered else "true"
    once = "side = 0" if rule.is_ordered else "y >= other_y"
    condition = f"g = other_g AND {in_reach} AND {meets} AND (bad OR y != other_y) AND (other_pos < pos OR {once})"
    violating = clock.with_bounds(evidence.violating_cells.select(*CLASS_CELL), reach)
    pairs = limited(violating.join(far_cells, F.expr(condition), "inner"))
    members = clock.unfold(evidence.numbered)
    near = members.selectExpr("y AS near_y", "side AS near_side", "pos AS near_pos", "r", *names)
    pairs = limited(pairs.join(near, F.expr("y = near_y AND side = near_side AND pos = near_pos"), "inner"))
    far = members.selectExpr("y AS far_y", "side AS far_side", "pos AS far_pos", *as_other(["r", *names]))
    once = "true" if rule.is_ordered else "(other_pos < pos OR y != other_y OR r >= other_r)"
    condition = f"other_y = far_y AND other_side = far_side AND other_pos = far_pos AND {once}"
    pairs = limited(pairs.join(far, F.expr(condition), "inner"))
    swapped = both[len(both) // 2 :] + both[: len(both) // 2]
    return pairs.selectExpr(
        *(f"IF(side = 0, {name}, {twin}) AS {name}" for name, twin in zip(both, swapped, strict=True))
    )
