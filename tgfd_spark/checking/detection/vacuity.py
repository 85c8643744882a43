"""Decides whether a rule without violations tested anything, and says why if it did not."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.entries import Entries, entries_of
from tgfd_spark.checking.detection.snapshot_masks import Clock, mask_from
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Has, PairLiteral, Same
from tgfd_spark.rules.pattern import Pattern

# Nearly every rule has a tested pair among its first matches, which spares a pass over all of them.
_FIRST_LOOK = 20_000


def _meet_across_snapshots(entries: Entries, earlier: Sequence[range], clock: Clock) -> DataFrame:
    """Each `pos` that has an X key which is also there at one of the positions `earlier[pos]`."""
    present = entries.rows.groupBy(*entries.x, "side", "step").agg(F.bit_or("mask").alias("mask"))
    seen = present.selectExpr(*(f"{name} AS seen_{name}" for name in (*entries.x, "side", "step", "mask")))
    conditions = [f"{key} = seen_{key}" for key in entries.x]
    conditions += [f"{entries.far_side} = seen_side", "far_step = seen_step", "(reached & seen_mask) != 0"]
    looking_back = clock.with_reach(clock.unfold(present), earlier)
    return looking_back.join(seen, F.expr(" AND ".join(conditions)), "inner").select("pos")


def _meet_within_a_snapshot(entries: Entries, rule: Dependency, first: int, clock: Clock) -> DataFrame:
    """Each `pos`, from `first` on, in which an X key makes more pairs than those that test nothing."""
    pairs = "sum(side) * sum(1 - side)" if entries.is_ordered else "count(*) * count(*)"
    untesting = "0" if _self_is_a_test(rule) else "sum(IF(reflexive AND side = 0, 1, 0))"
    cells = clock.unfold(entries.rows.withColumn("mask", F.expr(mask_from(first)))).groupBy(*entries.x, "pos")
    return cells.agg(F.expr(f"{pairs} > {untesting} AS tested")).where("tested").select("pos")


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


def _searches(
    matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock, wanted: Collection[int]
) -> Iterator[DataFrame]:
    """Ever more thorough queries for the `pos` of the later match of a tested pair. `wanted` may shrink meanwhile."""
    assert rule.within is not None
    reach = clock.reach(rule.within)
    for some in (matches.limit(_FIRST_LOOK), matches):
        earlier = [range(0)] * len(reach)
        for pos in wanted:
            earlier[pos] = range(reach[pos].start, min(reach[pos].stop, pos))
        if any(earlier):
            yield _meet_across_snapshots(entries_of(some, rule, layout), earlier, clock)
        if wanted and rule.within.shortest == 0:
            yield _meet_within_a_snapshot(entries_of(some, rule, layout), rule, min(wanted), clock)


def tests_a_pair(matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock) -> bool:
    """Whether the rule tested anything in the judged snapshots, which have at least one match."""
    if _every_match_is_a_test(rule):
        return True
    judged = range(clock.first_judged, len(clock.timeline))
    return any(not found.isEmpty() for found in _searches(matches, rule, layout, clock, judged))


def untested(matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock, wanted: Collection[int]) -> set[int]:
    """Of the positions `wanted`, which all have a match, those in which the rule tested nothing."""
    if _every_match_is_a_test(rule) or not wanted:
        return set()
    left = set(wanted)
    for found in _searches(matches, rule, layout, clock, left):
        left -= {row.pos for row in found.distinct().collect()}
    return left


def why_no_pair(rule: Dependency, clock: Clock) -> str:
    assert rule.within is not None
    if not any(clock.timeline.reach(rule.within)[clock.first_judged :]):
        return f"no two snapshots are {rule.within} apart"
    shared = ", ".join(str(literal) for literal in rule.if_ if isinstance(literal, PairLiteral))
    if not shared:
        return f"no two matches within {rule.within} exist"
    return f"no two matches within {rule.within} agree on {shared}"


class _Part(NamedTuple):
    """A part of a rule, and the `reason` to give if it is the first that matches nothing."""

    pattern: Pattern
    conditions: list[Condition]
    reason: str


def _parts(rule: Dependency) -> Iterator[_Part]:
    """Ever larger: each edge alone, the whole pattern, and then the pattern with more and more of its conditions."""
    if len(rule.match.edges) > 1:
        for edge in rule.match.edges:
            one_edge = Pattern((rule.match.path_of(edge),))
            yield _Part(one_edge, [], f"{one_edge} matches nothing")
        yield _Part(rule.match, [], "each edge of the pattern occurs, but never all together")
    else:
        yield _Part(rule.match, [], f"{rule.match} matches nothing")
    for count, condition in enumerate(rule.admission, 1):
        demand = f"has {condition.term}" if isinstance(condition, Has) else f"meets {condition}"
        earlier = ", ".join(map(str, rule.admission[: count - 1]))
        subject = f"no match that meets {earlier} also" if earlier else "no match of the pattern"
        yield _Part(rule.match, rule.admission[:count], f"{subject} {demand}")


def telling_parts(rule: Dependency) -> list[tuple[Pattern, list[Condition]]]:
    """The parts that `why_no_match` may ask about: all but the last, which is the rule itself."""
    *smaller, _ = _parts(rule)
    return [(part.pattern, part.conditions) for part in smaller]


def why_no_match(rule: Dependency, occurs: Callable[[Pattern, list[Condition]], bool]) -> str:
    """Names the smallest part of the rule that matches nothing."""
    *smaller, whole = _parts(rule)
    for part in smaller:
        if not occurs(part.pattern, part.conditions):
            return part.reason
    return whole.reason
