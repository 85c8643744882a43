"""Decides whether a rule without violations tested anything, and says why if it did not."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock, mask_from
from tgfd_spark.detection.entries import Entries, entries_of
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Has, PairLiteral, Same
from tgfd_spark.rules.pattern import Pattern

# Nearly every rule has a tested pair among its first matches, which spares a pass over all of them.
_FIRST_LOOK = 20_000


def _meet_across_snapshots(entries: Entries, earlier: Sequence[range], clock: Clock) -> DataFrame:
    present = entries.rows.groupBy(*entries.x, "side", "step").agg(F.bit_or("mask").alias("mask"))
    far = present.selectExpr(*(f"{name} AS seen_{name}" for name in (*entries.x, "side", "step", "mask")))
    same_x = " AND ".join(f"{x} = seen_{x}" for x in entries.x)
    condition = f"{same_x} AND {entries.far_side} = seen_side AND far_step = seen_step AND (reached & seen_mask) != 0"
    return clock.with_reach(clock.unfold(present), earlier).join(far, F.expr(condition), "inner").select("pos")


def _meet_within_a_snapshot(entries: Entries, self_is_a_test: bool, first: int, clock: Clock) -> DataFrame:
    pairs = "sum(side) * sum(1 - side)" if entries.is_ordered else "count(*) * count(*)"
    selves = "0" if self_is_a_test else "sum(IF(reflexive AND side = 0, 1, 0))"
    cells = clock.unfold(entries.rows.withColumn("mask", F.expr(mask_from(first)))).groupBy(*entries.x, "pos")
    return cells.agg(F.expr(f"{pairs} > {selves} AS tested")).where("tested").select("pos")


def _self_is_a_test(rule: Dependency) -> bool:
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


def _searches(
    matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock, wanted: Collection[int]
) -> Iterator[DataFrame]:
    """Ever more thorough queries for the `pos` of the later match of a tested pair. `wanted` may shrink meanwhile."""
    assert rule.within is not None
    reach = clock.reach(rule.within)
    for some in (matches.limit(_FIRST_LOOK), matches):
        earlier = [range(r.start, min(r.stop, pos)) if pos in wanted else range(0) for pos, r in enumerate(reach)]
        if any(earlier):
            yield _meet_across_snapshots(entries_of(some, rule, layout), earlier, clock)
        if wanted and rule.within.shortest == 0:
            yield _meet_within_a_snapshot(entries_of(some, rule, layout), _self_is_a_test(rule), min(wanted), clock)


def tests_a_pair(matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock) -> bool:
    """Whether some pair in reach, whose later match is judged, meets `if`. There is at least one judged match."""
    searches = _searches(matches, rule, layout, clock, range(clock.first_judged, len(clock.timeline)))
    return _every_match_is_a_test(rule) or any(not found.isEmpty() for found in searches)


def untested(matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock, wanted: Collection[int]) -> set[int]:
    """Those of some positions, each of which has a match, that hold the later match of no tested pair."""
    left = set() if _every_match_is_a_test(rule) else set(wanted)
    for found in _searches(matches, rule, layout, clock, left) if left else ():
        left -= {row.pos for row in found.distinct().collect()}
    return left


def why_no_pair(rule: Dependency, clock: Clock) -> str:
    assert rule.within is not None
    if not any(clock.timeline.reach(rule.within)[clock.first_judged :]):
        return f"no two snapshots are {rule.within} apart"
    shared = ", ".join(str(literal) for literal in rule.if_ if isinstance(literal, PairLiteral))
    return f"no two matches within {rule.within} " + (f"agree on {shared}" if shared else "exist")


def _parts(rule: Dependency) -> Iterator[tuple[Pattern, list[Condition], str]]:
    """Ever larger parts of a rule, each with what to say if it is the first to match nothing."""
    for edge in rule.match.edges if len(rule.match.edges) > 1 else ():
        part = Pattern((rule.match.path_of(edge),))
        yield part, [], f"{part} matches nothing"
    whole = "each edge of the pattern occurs, but never all together" if len(rule.match.edges) > 1 else ""
    yield rule.match, [], whole or f"{rule.match} matches nothing"
    for count, condition in enumerate(rule.admission, 1):
        fails = f"has {condition.term}" if isinstance(condition, Has) else f"meets {condition}"
        earlier = ", ".join(map(str, rule.admission[: count - 1]))
        subject = f"no match that meets {earlier} also" if earlier else "no match of the pattern"
        yield rule.match, rule.admission[:count], f"{subject} {fails}"


def telling_parts(rule: Dependency) -> list[tuple[Pattern, list[Condition]]]:
    """The parts that `why_no_match` may ask about."""
    return [(pattern, conditions) for pattern, conditions, _ in _parts(rule)][:-1]


def why_no_match(rule: Dependency, occurs: Callable[[Pattern, list[Condition]], bool]) -> str:
    *parts, (_, _, last_reason) = _parts(rule)
    return next((reason for pattern, conditions, reason in parts if not occurs(pattern, conditions)), last_reason)
