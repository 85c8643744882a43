"""Says what a violation is, in plain words: who, when, and which two values."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyspark.sql import Row

from tgfd_spark.results.expression_text import FailedLiteral, key_of, worked_out
from tgfd_spark.rules.display.text import cut
from tgfd_spark.rules.display.values_shown import is_plain
from tgfd_spark.rules.literals import FirstForm, Literal, Other, Same, SameValue
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.tree import Part

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class SeenMatch(NamedTuple):
    """A match in one snapshot. `match` may leave vertices out; `broken` indexes a literal of `then` that it fails."""

    spelling: str
    match: Mapping[str, str]
    values: Mapping[str, str | None]
    broken: int | None


def _value(values: Mapping[str, str | None], term: Part) -> str:
    text = values[key_of(term)]
    return "absent" if text is None else f"'{cut(text)}'"


def _who(match: Mapping[str, str], rule: Rule, unless_in: Mapping[str, str]) -> str:
    """Such as "p = ann, c = lyon"."""
    parts = []
    for variable in rule.match.vertices:
        if variable in match and unless_in.get(variable) != match[variable]:
            parts.append(f"{variable} = {cut(match[variable])}")
    return ", ".join(parts)


def _disagreement(rule: Rule, ours: SeenMatch, theirs: SeenMatch, side: int) -> str:
    """Of the first two values that should be the same and are not: "p.born is '1971', but '1970'"."""
    compared = [literal for literal in rule.then if isinstance(literal, FirstForm)]
    sentences = []
    for literal in [*compared, *(literal for literal in rule.then if isinstance(literal, Other))]:
        own = literal.children[0 if side == 0 else -1]
        other = literal.children[-1 if side == 0 else 0]
        if isinstance(literal, SameValue):
            failed = FailedLiteral(rule, literal, ours.values, theirs.values, since="")
            sentence = f"{failed.name(own)} is {failed.shown(own, ours.values)}, but {failed.shown(own, theirs.values)}"
        else:
            other_name = "" if own == other else f"{other} is "
            sentence = f"{own} is {_value(ours.values, own)}, but {other_name}{_value(theirs.values, other)}"
        if ours.values[key_of(own)] != theirs.values[key_of(other)]:
            return sentence
        sentences.append(sentence)
    return sentences[0]


def _values_read(literal: Literal, match: SeenMatch) -> str:
    return " and ".join(f"{term} is {_value(match.values, term)}" for term in literal.terms)


def _on_its_own(rule: Rule, literal: Literal, match: SeenMatch) -> str:
    failed = FailedLiteral(rule, literal, match.values, earlier={}, since="")
    if is_plain(literal):
        return f"{_values_read(literal, match)}, but {literal} must hold{failed.note_on_absence}"
    return str(failed)


def _gone(rule: Rule, ours: SeenMatch, theirs: SeenMatch) -> str:
    """Of `stays`. The values that a match must keep are named, unless they are its ids."""
    terms = [literal.term for literal in rule.if_ if isinstance(literal, Same) and literal.term.attribute != "id"]
    kept = " and ".join(f"{term} {_value(ours.values, term)}" for term in terms)
    there = f"there with {kept}" if kept else "there"
    preposition = "on" if _DATE.fullmatch(ours.spelling) else "at"
    return f"no longer {there} {preposition} {ours.spelling}; last seen {preposition} {theirs.spelling}"


def what_is_wrong(rule: Rule, ours: SeenMatch, theirs: SeenMatch, side: int) -> str:
    """Of a violating pair, in which our match is on `side`. If the pair has a direction, ours is the later."""
    if rule.is_stays:
        return _gone(rule, ours, theirs)
    other_vertices = _who(theirs.match, rule, unless_in=ours.match)
    whose = f" for {other_vertices}" if other_vertices else ""
    when = "in the same snapshot" if ours.spelling == theirs.spelling else f"at {theirs.spelling}"
    partner = when + whose
    for literal in rule.then_pair_conditions:
        if ours.values[key_of(literal)] == "false":
            return str(FailedLiteral(rule, literal, ours.values, theirs.values, f"since {theirs.spelling}{whose}"))
    if ours.broken is not None:
        wrong = _on_its_own(rule, rule.then[ours.broken], ours)
        return wrong if ours == theirs else f"{wrong}; its partner is {partner}"
    if theirs.broken is not None:
        broken = rule.then[theirs.broken]
        if is_plain(broken):
            return f"its partner {partner} fails {broken}: {_values_read(broken, theirs)}"
        return f"its partner {partner} fails: {_on_its_own(rule, broken, theirs)}"
    return f"{_disagreement(rule, ours, theirs, side)} {partner}"


def matches_of(rule: Rule, row: Row) -> tuple[SeenMatch, SeenMatch]:
    """The match and its partner. `row` has the columns of `presented`, and the `WORKINGS` if the rule has any."""
    keys = [key_of(part) for part in worked_out(rule)]

    def seen(prefix: str) -> SeenMatch:
        workings: Sequence[str | None] = row[f"{prefix}workings"] if keys else []
        values = row[f"{prefix}values"] | dict(zip(keys, workings, strict=True))
        return SeenMatch(row[f"{prefix}spelling"], row[f"{prefix}match"], values, row[f"{prefix}broken"])

    return seen(""), seen("other_")


def describe(rule: Rule, row: Row) -> tuple[str, str]:
    """Who and when, and what is wrong, of a row as `matches_of` takes it."""
    ours, theirs = matches_of(rule, row)
    return f"at {ours.spelling}, {_who(ours.match, rule, {})}", what_is_wrong(rule, ours, theirs, row.side)
