"""Decides whether a rule without violations tested anything, and says why if it did not."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.entries import Entries, entries_of
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, Has, PairLiteral, Same
from tgfd_spark.rules.pattern import Pattern

# Nearly every rule has a tested pair among its first matches, which spares a pass over all of them.
_FIRST_LOOK = 20_000


def _meet_across_snapshots(entries: Entries, reach: Sequence[range], clock: Clock) -> bool:
    earlier = [
        range(r.start, min(r.stop, pos)) if pos >= clock.first_judged else range(0) for pos, r in enumerate(reach)
    ]
    if not any(earlier):
        return False
    present = entries.rows.groupBy(*entries.x, "side", "step").agg(F.bit_or("mask").alias("mask"))
    far = present.selectExpr(*(f"{name} AS seen_{name}" for name in (*entries.x, "side", "step", "mask")))
    same_x = " AND ".join(f"{x} = seen_{x}" for x in entries.x)
    condition = f"{same_x} AND {entries.far_side} = seen_side AND far_step = seen_step AND (reached & seen_mask) != 0"
    return not clock.with_reach(clock.unfold(present), earlier).join(far, F.expr(condition), "inner").isEmpty()


def _meet_within_a_snapshot(entries: Entries, self_is_a_test: bool, clock: Clock) -> bool:
    pairs = "sum(side) * sum(1 - side)" if entries.is_ordered else "count(*) * count(*)"
    selves = "0" if self_is_a_test else "sum(IF(reflexive AND side = 0, 1, 0))"
    cells = clock.unfold(entries.rows.withColumn("mask", clock.judged_mask)).groupBy(*entries.x, "pos")
    return not cells.agg(F.expr(f"{pairs} > {selves} AS tested")).where("tested").isEmpty()


def tests_a_pair(matches: DataFrame, rule: Dependency, layout: Layout, clock: Clock) -> bool:
    """Whether some pair in reach, whose later match is judged, meets `if`. There is at least one judged match."""
    self_is_a_test = not all(isinstance(literal, Same) for literal in rule.then)
    if rule.within is None or (rule.within.shortest == 0 and self_is_a_test and not rule.is_ordered):
        return True
    reach = clock.timeline.reach(rule.within)
    for some in (matches.limit(_FIRST_LOOK), matches):
        entries = entries_of(some, rule, layout)
        if _meet_across_snapshots(entries, reach, clock):
            return True
        if rule.within.shortest == 0 and _meet_within_a_snapshot(entries, self_is_a_test, clock):
            return True
    return False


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


def why_no_match(rule: Dependency, occurs: Callable[[Pattern, list[Condition]], bool]) -> str:
    *parts, (_, _, last_reason) = _parts(rule)
    return next((reason for pattern, conditions, reason in parts if not occurs(pattern, conditions)), last_reason)
