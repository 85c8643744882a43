"""Finds the snapshots in which a rule tested anything: those that hold the later match of a pair that meets `if`."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Pairing, by_rule, is_rule
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Same

# Nearly every rule has a tested pair in a sample of this many entries, which spares a pass over all of them.
_FIRST_LOOK = 20_000

_Wanted = Mapping[int, Collection[int]]
"""For some rules, the positions that are asked about."""


def _self_is_a_test(rule: Dependency) -> bool:
    """Whether a match that is paired with itself can fail `then`."""
    return not all(isinstance(literal, Same) for literal in rule.then)


def _every_match_is_a_test(rule: Dependency) -> bool:
    if rule.within is None:
        return True
    if rule.is_ordered:
        return False
    # `within: 0` demands uniqueness, which a match passes by having no partner.
    if rule.within.longest == 0:
        return True
    return rule.within.shortest == 0 and _self_is_a_test(rule)


def _across_snapshots(entries: DataFrame, shape: EntryShape, wanted: _Wanted, clock: Clock) -> DataFrame:
    """Out: each `rule` and `pos` with an X key that an earlier snapshot in reach has too."""
    earlier = {}
    for number, positions in wanted.items():
        window = shape.batch.members[number].rule.within
        assert window is not None
        earlier[number] = [range(0)] * len(clock.timeline)
        for position in positions:
            reached = clock.timeline.reach_of(position, window)
            earlier[number][position] = range(reached.start, min(reached.stop, position))
    group = ["rule", "x_hash", *shape.x]
    present = entries.groupBy(*group, "side", "step").agg(F.bit_or("mask").alias("mask"))
    seen = present.selectExpr(*(f"{name} AS seen_{name}" for name in (*group, "side", "step", "mask")))
    conditions = ["rule = seen_rule", "x_hash = seen_x_hash", *(f"{key} <=> seen_{key}" for key in shape.x)]
    conditions += [f"{shape.batch.far_side} = seen_side", "far_step = seen_step", "(reached & seen_mask) != 0"]
    looking_back = clock.with_reach(clock.unfold(present), earlier)
    return seen.join(looking_back, F.expr(" AND ".join(conditions)), "inner").select("rule", "pos")


def _within_a_snapshot(
    entries: DataFrame, shape: EntryShape, rules: Mapping[int, Dependency], clock: Clock
) -> DataFrame:
    """Out: each `rule` and `pos` in which an X key makes more pairs than those that test nothing."""
    is_two_sided = shape.batch.pairing is Pairing.TWO_SIDED
    pairs = "sum(side) * sum(1 - side)" if is_two_sided else "count(*) * count(*)"
    self_tests_nothing = is_rule(number for number, rule in rules.items() if not _self_is_a_test(rule))
    untesting = f"sum(IF({self_tests_nothing} AND reflexive AND side = 0, 1, 0))"
    cells = clock.unfold(entries.where(is_rule(rules))).groupBy("rule", *shape.x, "pos")
    return cells.agg(F.expr(f"{pairs} > {untesting} AS tested")).where("tested").select("rule", "pos")


def _search(entries: DataFrame, shape: EntryShape, wanted: _Wanted, clock: Clock) -> list[tuple[int, int]]:
    entries = entries.where(f"{is_rule(wanted)} AND x_hash IS NOT NULL")
    found = [_across_snapshots(entries, shape, wanted, clock)]
    rules = {number: shape.batch.members[number].rule for number in wanted}
    reaching_zero = {number: rule for number, rule in rules.items() if rule.within and rule.within.shortest == 0}
    if reaching_zero:
        found.append(_within_a_snapshot(entries, shape, reaching_zero, clock))
    return [(row.rule, row.pos) for row in union_all(found).distinct().collect() if row.pos in wanted[row.rule]]


def tested_positions(
    entries: DataFrame,
    shape: EntryShape,
    wanted: _Wanted,
    sizes: Mapping[int, int],
    clock: Clock,
    *,
    one_is_enough: bool,
) -> dict[int, set[int]]:
    """See `Detection.tested`. `sizes` are the rules' numbers of entries."""
    tested: dict[int, set[int]] = {}
    for number, positions in wanted.items():
        tested[number] = set(positions) if _every_match_is_a_test(shape.batch.members[number].rule) else set()

    def still_open() -> _Wanted:
        left = {number: set(wanted[number]) - tested[number] for number in wanted}
        return {number: own for number, own in left.items() if own and not (one_is_enough and tested[number])}

    # By the hash, the sample holds whole X groups.
    one_in = {number: str(math.ceil(sizes[number] / _FIRST_LOOK)) for number in still_open()}
    is_worth_sampling = any(sizes[number] > _FIRST_LOOK for number in one_in)
    looks = [entries.where(f"pmod(x_hash, {by_rule(one_in)}) = 0"), entries] if is_worth_sampling else [entries]
    for some in looks:
        if still_open():
            for number, position in _search(some, shape, still_open(), clock):
                tested[number].add(position)
    return tested
