"""Which values of a rule's `then` are worth showing to people, and which of them are numbers."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from tgfd_spark.rules.expressions import (
    Aggregate,
    Arithmetic,
    Call,
    Constant,
    Earlier,
    Later,
    Negative,
    SnapshotTime,
    Term,
)
from tgfd_spark.rules.literals import Compare, Comparison, Has, OneOf, Other, Same
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.tree import Part

_FUNCTIONS_OF_NUMBERS = ("abs", "number", "round")
_FUNCTIONS_TO_NUMBERS = (*_FUNCTIONS_OF_NUMBERS, "length", "days")


def is_plain(literal: Part) -> bool:
    """Whether it is one of the paper's forms, over bare terms and constants."""
    if isinstance(literal, Other):
        return isinstance(literal.first, Term)
    return isinstance(literal, Same | Compare | OneOf | Has)


def has_plain_violations(rule: Rule) -> bool:
    """Whether the stored values of two matches, in either order, say all about a violation."""
    return not rule.is_directed and all(map(is_plain, rule.then))


def undirected(part: Part) -> Part:
    """`x.a` for `earlier(x.a)` and for `later(x.a)`."""
    return part.operand if isinstance(part, Earlier | Later) else part


def moving_values(rule: Rule) -> list[Part]:
    """What the rule reads with `earlier`, apart from `t`."""
    found = []
    for literal in (*rule.then, *rule.if_):
        found += [part.operand for part in literal.walk() if isinstance(part, Earlier)]
    return [value for value in dict.fromkeys(found) if not isinstance(value, SnapshotTime | Constant)]


def inputs_of(literal: Part) -> list[Term | Aggregate]:
    """The terms and aggregates that it reads, once each."""
    return list(dict.fromkeys(part for part in literal.walk() if isinstance(part, Term | Aggregate)))


def _gives_a_number(part: Part) -> bool:
    part = undirected(part)
    if isinstance(part, Constant):
        return isinstance(part.value, Decimal)
    if isinstance(part, Call):
        return part.function in _FUNCTIONS_TO_NUMBERS
    return isinstance(part, Arithmetic | Negative | Aggregate)


def _takes_numbers(part: Part) -> bool:
    if isinstance(part, Comparison):
        return OPERATORS[part.operator].is_order or any(map(_gives_a_number, part.children))
    if isinstance(part, Call):
        return part.function in _FUNCTIONS_OF_NUMBERS
    return isinstance(part, Arithmetic | Negative)


def amounts_in(literal: Part) -> Iterator[Part]:
    """The values that it treats as amounts. A postcode may look like a number, but is not one of them."""
    for part in literal.walk():
        if _gives_a_number(part):
            yield undirected(part)
        if _takes_numbers(part):
            yield from map(undirected, part.children)


def charted_value(rule: Rule) -> Term | Aggregate | None:
    """The amount whose history explains the rule's violations best, if it has one."""
    if rule.within is None or has_plain_violations(rule):
        return None
    for literal in sorted(rule.then, key=lambda literal: not literal.is_directed):
        amounts = set(amounts_in(literal))
        for value in inputs_of(literal):
            if value in amounts:
                return value
    return None
