"""Whether a fact is true of actual values. They are text, as in a CSV file, and compare as text columns do."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from tgfd_spark.reasoning.closure.bounds import Bound, Value
from tgfd_spark.reasoning.closure.facts import Bounded, Cell, Fact, Present, Relation, is_null_safe
from tgfd_spark.reasoning.closure.outcomes import LESS, MORE, SAME, TIE, Outcomes
from tgfd_spark.rules.constants import NUMBER
from tgfd_spark.rules.operators import OPERATORS

Values = Mapping[Cell, str | None]
"""None is an absent value."""

_NUMBER = re.compile(NUMBER)
_WHOLE_NUMBER = re.compile(r"[+-]?0*[0-9]{1,100}(\.0*)?")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def as_text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:f}"


def _compares(left: str, symbol: str, right: Value) -> bool:
    operator = OPERATORS[symbol]
    right_text = as_text(right)
    are_numbers = is_number(left) and is_number(right_text)
    if isinstance(right, str) and not (operator.is_order and are_numbers):
        return bool(operator.holds(left, right))
    if not are_numbers:
        return False
    if _WHOLE_NUMBER.fullmatch(left) and _WHOLE_NUMBER.fullmatch(right_text):
        return bool(operator.holds(Decimal(left), Decimal(right_text)))
    return bool(operator.holds(float(left), float(right_text)))


def outcome_of(left: str, right: str) -> Outcomes:
    if left == right:
        return SAME
    if _compares(left, "<", right):
        return LESS
    if _compares(left, ">", right):
        return MORE
    return TIE


@lru_cache(maxsize=256)
def _numbers_by_double(bound: Bound) -> dict[float, list[Decimal]]:
    """An index of a list's numbers, so that a long list is not scanned for each value."""
    numbers = defaultdict(list)
    for constant in bound.constants:
        if isinstance(constant, Decimal):
            numbers[float(constant)].append(constant)
    return dict(numbers)


def is_within(value: str | None, bound: Bound) -> bool:
    if value is None:
        return False
    if bound.operator != "=":
        [constant] = bound.constants
        return _compares(value, bound.operator, constant)
    if value in bound.constants:
        return True
    if not is_number(value):
        return False
    close_numbers = _numbers_by_double(bound).get(float(value), ())
    return any(_compares(value, "=", number) for number in close_numbers)


def is_true(fact: Fact, values: Values) -> bool:
    if isinstance(fact, Bounded):
        return is_within(values.get(fact.cell), fact.bound)
    if isinstance(fact, Relation):
        left = values.get(fact.left)
        right = values.get(fact.right)
        if is_null_safe(fact):
            return left == right
        return left is not None and right is not None and _compares(left, fact.operator, right)
    return isinstance(fact, Present) and values.get(fact.cell) is not None
