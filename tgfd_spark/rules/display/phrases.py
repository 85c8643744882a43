"""A rule's window and literals in plain words, as HTML."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from markupsafe import Markup

from tgfd_spark.rules.display.text import counted, visible
from tgfd_spark.rules.literals import Compare, Has, Literal, OneOf, Other, Same, Term
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Window

_CONSTANTS_SHOWN = 8


def _code(part: object) -> Markup:
    return Markup("<code>{}</code>").format(visible(str(part)))


def window_words(window: Window | None) -> str:
    if window is None:
        return "each match on its own"
    if window.longest == 0:
        return "any two matches in one snapshot"
    if not window.needs_unit:
        return "any two matches, however far apart"
    unit = (window.unit or "time units").removesuffix("s")
    length = counted(window.longest or window.shortest, unit)
    if window.longest is None:
        return f"any two matches at least {length} apart"
    if window.shortest == window.longest:
        return f"any two matches exactly {length} apart"
    if window.shortest == 0:
        return f"any two matches at most {length} apart"
    return f"any two matches {window.shortest:,} to {length} apart"


def _condition_words(literal: Compare | OneOf | Has) -> Markup:
    if isinstance(literal, Compare):
        return Markup("{} {} {}").format(_code(literal.left), OPERATORS[literal.operator].words, _code(literal.right))
    if isinstance(literal, Has):
        return _code(literal.term) + " has a value"
    constants = Markup(", ").join(map(_code, literal.constants[:_CONSTANTS_SHOWN]))
    if len(literal.constants) > _CONSTANTS_SHOWN:
        constants += f" and {len(literal.constants) - _CONSTANTS_SHOWN:,} more"
    return _code(literal.term) + " is one of " + constants


def _series(parts: Iterable[Markup]) -> Markup:
    """Such as "a, b and c"."""
    *others, last = parts
    return Markup(", ").join(others) + " and " + last if others else last


def _term_words(term: Term, rule: Rule) -> Markup:
    if term.attribute == "id" and term.variable in rule.match.vertices:
        return visible(rule.match.vertices[term.variable] or "vertex") + " " + _code(term.variable)
    return _code(term)


def clauses(literals: Sequence[Literal], rule: Rule) -> Iterator[Markup]:
    """The literals of `if` or of `then`, as clauses to join with "and"."""
    same = [literal.term for literal in literals if isinstance(literal, Same)]
    if same:
        yield "they have the same " + _series(_term_words(term, rule) for term in same)
    for literal in literals:
        if isinstance(literal, Other):
            yield Markup("one's {} equals the other's {}").format(_code(literal.first), _code(literal.second))
        elif not isinstance(literal, Same):
            words = _condition_words(literal)
            yield words if rule.within is None else words + " in both"


def then_terms(rule: Rule) -> Markup:
    terms = itertools.chain.from_iterable(literal.terms for literal in rule.then)
    return _series(map(_code, dict.fromkeys(terms)))


def leniencies(rule: Rule) -> list[str]:
    """A sentence for each of `missing`, `tolerate` and `severity` that is not the default."""
    tolerate = rule.tolerate
    found = []
    if rule.missing == "skip":
        found.append("Matches that lack a value for “then” are left out.")
    if tolerate.amount and tolerate.percent:
        found.append(f"Up to {tolerate} of the matches may violate.")
    elif tolerate.amount:
        found.append(f"Up to {counted(int(tolerate.amount), 'match', 'matches')} may violate.")
    if rule.severity == "warn":
        found.append("Violations only warn.")
    return found
