"""Says what a violation is, in plain words: who, when, and which two values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from pyspark.sql import Row

from tgfd_spark.rules.literals import Literal, Other, Same, Term
from tgfd_spark.rules.rule import Rule

_LONGEST_VALUE = 80


class SeenMatch(NamedTuple):
    """A match in one snapshot. `match` may leave vertices out; `broken` indexes a literal of `then` that it fails."""

    spelling: str
    match: Mapping[str, str]
    values: Mapping[str, str | None]
    broken: int | None


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _value(values: Mapping[str, str | None], term: Term) -> str:
    text = values[term.key]
    return "absent" if text is None else f"'{_cut(text)}'"


def _who(match: Mapping[str, str], rule: Rule, unless_in: Mapping[str, str]) -> str:
    """Such as "p = ann, c = lyon"."""
    parts = []
    for variable in rule.match.vertices:
        if variable in match and unless_in.get(variable) != match[variable]:
            parts.append(f"{variable} = {_cut(match[variable])}")
    return ", ".join(parts)


def _disagreement(rule: Rule, ours: SeenMatch, theirs: SeenMatch, side: int) -> tuple[Term, Term]:
    """The term of our match and the term of its partner that differ."""
    compared = [(literal.term, literal.term) for literal in rule.then if isinstance(literal, Same)]
    compared += [(literal.first, literal.second) for literal in rule.then if isinstance(literal, Other)]
    if side == 1:
        compared = [(second, first) for first, second in compared]
    for own, other in compared:
        if ours.values[own.key] != theirs.values[other.key]:
            return own, other
    return compared[0]


def _values_read(literal: Literal, match: SeenMatch) -> str:
    return " and ".join(f"{term} is {_value(match.values, term)}" for term in literal.terms)


def what_is_wrong(rule: Rule, ours: SeenMatch, theirs: SeenMatch, side: int) -> str:
    """Of a violating pair, in which our match is on `side`."""
    partner = "in the same snapshot" if ours.spelling == theirs.spelling else f"at {theirs.spelling}"
    other_vertices = _who(theirs.match, rule, unless_in=ours.match)
    if other_vertices:
        partner += f" for {other_vertices}"
    if ours.broken is not None:
        literal = rule.then[ours.broken]
        wrong = f"{_values_read(literal, ours)}, but {literal} must hold"
        return wrong if ours == theirs else f"{wrong}; its partner is {partner}"
    if theirs.broken is not None:
        literal = rule.then[theirs.broken]
        return f"its partner {partner} fails {literal}: {_values_read(literal, theirs)}"
    own, other = _disagreement(rule, ours, theirs, side)
    other_name = "" if own == other else f"{other} is "
    return f"{own} is {_value(ours.values, own)}, but {other_name}{_value(theirs.values, other)} {partner}"


def describe(rule: Rule, row: Row) -> tuple[str, str]:
    """Who and when, and what is wrong. `row` has the columns of `presented`."""
    ours = SeenMatch(row.spelling, row.match, row["values"], row.broken)
    theirs = SeenMatch(row.other_spelling, row.other_match, row.other_values, row.other_broken)
    return f"at {ours.spelling}, {_who(ours.match, rule, {})}", what_is_wrong(rule, ours, theirs, row.side)
