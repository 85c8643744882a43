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


OPERATORS = {
    "=": Operator(operator.eq, mirror="=", is_order=False, words="is"),
    "!=": Operator(operator.ne, mirror="!=", is_order=False, words="is not"),
    "<": Operator(operator.lt, mirror=">", is_order=True, words="is less than"),
    "<=": Operator(operator.le, mirror=">=", is_order=True, words="is at most"),
    ">": Operator(operator.gt, mirror="<", is_order=True, words="is more than"),
    ">=": Operator(operator.ge, mirror="<=", is_order=True, words="is at least"),
}
