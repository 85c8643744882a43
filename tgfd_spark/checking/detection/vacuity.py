"""Says why a rule tested nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tgfd_spark.checking.detection.snapshot_masks import Clock, strictly_earlier
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Condition, PairLiteral, Presence
from tgfd_spark.rules.pattern import Pattern


def why_no_pair(rule: Dependency, clock: Clock) -> str:
    if rule.is_stays:
        return "no match has a next snapshot"
    assert rule.within is not None
    reach = clock.timeline.reach(rule.within)
    if rule.is_directed:
        reach = strictly_earlier(reach)
    if not any(reach[clock.first_judged :]):
        return f"no two snapshots are {rule.within} apart"
    demands = []
    shared = ", ".join(str(literal) for literal in rule.if_ if isinstance(literal, PairLiteral))
    if shared:
        demands.append(f"agree on {shared}")
    if rule.if_pair_conditions:
        demands.append(f"meet {', '.join(map(str, rule.if_pair_conditions))}")
    return f"no two matches within {rule.within} {' and '.join(demands) or 'exist'}"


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
        demand = f"has {condition.expression}" if isinstance(condition, Presence) else f"meets {condition}"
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
