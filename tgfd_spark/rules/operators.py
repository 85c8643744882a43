"""The comparison operators. The grammar, the checks, the report and the reasoning all read this one table."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Operator:
    holds: Callable[[Any, Any], Any]
    """Compares two Python values, or two Spark columns."""
    mirror: str
    """The operator that says the same with the sides swapped: `a < b` is `b > a`."""
    is_order: bool
    """Whether it asks which value is greater. Text is then compared as a number, where it is one."""
    words: str
    demand: str
    """What a violation says that the left side should have been."""
    trend: str
    """The words for `x.a <operator> earlier(x.a)`."""


OPERATORS = {
    "=": Operator(operator.eq, mirror="=", is_order=False, words="is", demand="must be", trend="stays the same"),
    "!=": Operator(operator.ne, mirror="!=", is_order=False, words="is not", demand="must not be", trend="changes"),
    "<": Operator(
        operator.lt, mirror=">", is_order=True, words="is less than", demand="must be less than", trend="falls"
    ),
    "<=": Operator(
        operator.le, mirror=">=", is_order=True, words="is at most", demand="must be at most", trend="does not rise"
    ),
    ">": Operator(
        operator.gt, mirror="<", is_order=True, words="is more than", demand="must be more than", trend="rises"
    ),
    ">=": Operator(
        operator.ge, mirror="<=", is_order=True, words="is at least", demand="must be at least", trend="does not fall"
    ),
}


def symbols_for(*comparisons: Callable[[Any, Any], Any]) -> list[str]:
    """The ways to write these comparisons: `["<"]` for `operator.lt`."""
    return [symbol for symbol, row in OPERATORS.items() if row.holds in comparisons]
