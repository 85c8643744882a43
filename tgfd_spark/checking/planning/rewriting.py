"""Suggests a cheap way to write a rule whose pattern explodes.

A pattern with two equal arms pairs up all neighbours of a hub. A window does that without forming the pairs:

    match: (a)-[:lives_in]->(c)<-[:lives_in]-(b)         match: (a)-[:lives_in]->(c)
    then: [a.tz = b.tz]                           =>     within: 0
                                                         if: [c.id]
                                                         then: [a.tz]
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from operator import eq, gt, lt, ne
from typing import Any

from tgfd_spark.graph.views import with_terms_renamed
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Compare, Condition, Literal, Same, Term
from tgfd_spark.rules.operators import symbols_for
from tgfd_spark.rules.pattern import Edge, Pattern

_GENERAL_ADVICE = (
    "To compare the neighbours of a vertex with each other, match one of them and let a window pair them up "
    "(within: 0, with that vertex's id in 'if'). Otherwise narrow the pattern with labels, or with conditions in 'if'"
)
PATH_ADVICE = "Put the hub in 'match' and start the path there, or narrow the path with labels"


@dataclass(frozen=True)
class _Arms:
    """Two edges of one kind, from `hub` to vertices of one label that have no other edge."""

    hub: str
    kept: Edge
    dropped: Edge

    def tip(self, arm: Edge) -> str:
        [tip] = arm.ends - {self.hub}
        return tip

    def is_on(self, arm: Edge, literal: Literal) -> bool:
        return any(term.variable in (self.tip(arm), arm.name) for term in literal.terms)

    def on_kept_arm(self, term: Term) -> Term:
        if term.variable == self.tip(self.dropped):
            return Term(self.tip(self.kept), term.attribute)
        if term.variable == self.dropped.name and self.kept.name is not None:
            return Term(self.kept.name, term.attribute)
        return term

    def compared_term(self, literal: Literal, *comparisons: Callable[[Any, Any], Any]) -> Term | None:
        """`a.tz`, for a literal such as `a.tz = b.tz` that compares one attribute of both arms."""
        if not isinstance(literal, Compare) or literal.operator not in symbols_for(*comparisons):
            return None
        if not isinstance(literal.right, Term) or literal.left == literal.right:
            return None
        term = self.on_kept_arm(literal.left)
        return term if term == self.on_kept_arm(literal.right) else None


def _equal_arms(pattern: Pattern, hub: str) -> _Arms | None:
    def is_arm(edge: Edge) -> bool:
        tips = edge.ends - {hub}
        return hub in edge.ends and sum(bool(tips & other.ends) for other in pattern.edges) == 1

    def kind(arm: Edge) -> tuple[object, ...]:
        [tip] = arm.ends - {hub}
        points_at_hub = arm.directed and arm.dst == hub
        return arm.label, arm.directed, points_at_hub, pattern.vertices[tip]

    for first, second in itertools.combinations(filter(is_arm, pattern.edges), 2):
        if kind(first) == kind(second):
            return _Arms(hub, first, second)
    return None


def _new_if(rule: Dependency, arms: _Arms) -> list[Literal] | None:
    """None unless `if` asks the same of both arms."""
    literals: list[Literal] = [Same(Term(arms.hub, "id"))]
    of_kept = set()
    of_dropped = set()
    for literal in rule.if_:
        assert isinstance(literal, Condition)  # The rule has no window.
        is_on_kept = arms.is_on(arms.kept, literal)
        is_on_dropped = arms.is_on(arms.dropped, literal)
        if shared := arms.compared_term(literal, eq):
            literals.append(Same(shared))
        elif arms.compared_term(literal, ne, lt, gt) == Term(arms.tip(arms.kept), "id"):
            continue  # It only tells the two arms apart.
        elif is_on_kept and is_on_dropped:
            return None
        elif is_on_dropped:
            of_dropped.add(with_terms_renamed(literal, arms.on_kept_arm))
        else:
            literals.append(literal)
            if is_on_kept:
                of_kept.add(literal)
    return literals if of_kept == of_dropped else None


def _with_one_arm(rule: Dependency, arms: _Arms) -> Dependency | None:
    """None unless `then` says that the arms agree, or that they differ in one attribute."""
    if_ = _new_if(rule, arms)
    if if_ is None:
        return None
    agreeing = [arms.compared_term(literal, eq) for literal in rule.then]
    unique = arms.compared_term(rule.then[0], ne)
    if all(agreeing):
        then = [Same(term) for term in agreeing if term]
    elif unique and len(rule.then) == 1:
        if_.append(Same(unique))
        then = [Same(Term(arms.tip(arms.kept), "id"))]
    else:
        return None
    paths = tuple(rule.match.path_of(edge) for edge in rule.match.edges if edge is not arms.dropped)
    return Dependency(Pattern(paths), None, tuple(if_), tuple(then), rule.missing)


def advice_for(rule: Dependency, hub: str) -> str:
    """How to avoid the matches that multiply at the variable `hub`."""
    is_plain = rule.within is None and not rule.is_stays and not rule.path_uses
    arms = _equal_arms(rule.match, hub) if is_plain else None
    cheap = _with_one_arm(rule, arms) if arms else None
    if cheap is None:
        return _GENERAL_ADVICE
    keys = [
        f"match: {cheap.match}",
        "within: 0",
        f"if: [{', '.join(map(str, cheap.if_))}]",
        f"then: [{', '.join(map(str, cheap.then))}]",
    ]
    return "Match one neighbour, and let a window compare them without forming the pairs: " + "; ".join(keys)
