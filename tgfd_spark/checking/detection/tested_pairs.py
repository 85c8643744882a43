"""Finds the snapshots in which a rule tested anything: those that hold the later match of a pair that meets `if`."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Pairing, by_rule, is_rule
from tgfd_spark.checking.detection.change.sides import Sides
from tgfd_spark.checking.detection.entries import EntryShape
from tgfd_spark.checking.detection.snapshot_masks import Clock, Reach, strictly_earlier
from tgfd_spark.checking.detection.violations import as_other
from tgfd_spark.checking.matching.conditions import all_of
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import FirstForm

# Nearly every rule has a tested pair in a sample of this many entries, which spares a pass over all of them.
_FIRST_LOOK = 20_000

_Wanted = Mapping[int, Collection[int]]
"""For some rules, the positions that are asked about."""


def _self_is_a_test(rule: Dependency) -> bool:
    """Whether a match that is paired with itself can fail `then`."""
    return not all(isinstance(literal, FirstForm) for literal in rule.then)


def _pairs_within_a_snapshot(rule: Dependency) -> bool:
    return rule.within is not None and rule.within.shortest == 0 and not rule.is_directed


def _every_match_is_a_test(rule: Dependency) -> bool:
    if rule.within is None:
        return True
    if rule.is_ordered or rule.is_directed:
        return False
    # `within: 0` demands uniqueness, which a match passes by having no partner.
    if rule.within.longest == 0:
        return True
    return rule.within.shortest == 0 and _self_is_a_test(rule)


def _earlier_reach(shape: EntryShape, wanted: _Wanted, clock: Clock) -> Reach:
    earlier = {}
    for number, positions in wanted.items():
        window = shape.batch.members[number].rule.within
        assert window is not None
        ranges = [range(0)] * len(clock.timeline)
        for position in positions:
            ranges[position] = clock.timeline.reach_of(position, window)
        earlier[number] = strictly_earlier(ranges)
    return earlier


def _across_snapshots(
    entries: DataFrame, shape: EntryShape, wanted: _Wanted, clock: Clock, values: Sequence[str] = ()
) -> DataFrame:
    """Out: each `rule` and `pos` with an X key that an earlier snapshot in reach has too.

    The columns `values` come out as well, and as `other_...` for the earlier snapshot.
    """
    group = ["rule", "x_hash", *shape.x, *values, "side", "step"]

    def present(rows: DataFrame, level: str) -> DataFrame:
        if shape.batch.pairing is Pairing.DIRECTED:
            rows = rows.where(f"{level} IS NOT NULL")
        return rows.groupBy(*group).agg(F.bit_or("mask").alias("mask"))

    seen = present(entries, "earlier_level").selectExpr(*as_other([*group, "mask"]))
    conditions = ["rule = other_rule", "x_hash = other_x_hash", *(f"{key} <=> other_{key}" for key in shape.x)]
    conditions += [f"{shape.batch.far_side} = other_side", "far_step = other_step", "(reached & other_mask) != 0"]
    looking_back = clock.with_reach(clock.unfold(present(entries, "later_level")), _earlier_reach(shape, wanted, clock))
    return seen.join(looking_back, F.expr(" AND ".join(conditions)), "inner")


def _meeting_if(entries: DataFrame, shape: EntryShape, number: int, wanted: _Wanted, clock: Clock) -> DataFrame:
    """As `_across_snapshots`, for a rule whose `if` compares the later match with the earlier."""
    layout = shape.batch.layouts[number]
    sides = Sides.of(shape.batch.members[number].rule)
    values = list(dict.fromkeys(layout.inputs[compared].name for compared in sides.compared))
    pairs = _across_snapshots(entries.where(is_rule([number])), shape, {number: wanted[number]}, clock, values)
    compiler = Compiler(layout.inputs, earlier=layout.prefixed("other_").inputs)
    return compiler.where(pairs, all_of(compiler.condition(condition) for condition in sides.if_.of_both))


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
    rules = {number: shape.batch.members[number].rule for number in wanted}
    comparing = [number for number, rule in rules.items() if Sides.of(rule).if_.of_both]
    found = [_meeting_if(entries, shape, number, wanted, clock) for number in comparing]
    plain = {number: positions for number, positions in wanted.items() if number not in comparing}
    if plain:
        found.append(_across_snapshots(entries.where(is_rule(plain)), shape, plain, clock))
    reaching_zero = {number: rule for number, rule in rules.items() if _pairs_within_a_snapshot(rule)}
    if reaching_zero:
        found.append(_within_a_snapshot(entries, shape, reaching_zero, clock))
    positions = union_all([rows.select("rule", "pos") for rows in found]).distinct().collect()
    return [(row.rule, row.pos) for row in positions if row.pos in wanted[row.rule]]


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
