"""The oracle's literals, and when they are true. Below, `a` and `b` are expressions.

    ("same", a)    ("other", a, term)    ("stays",)

The rest are conditions:

    ("const", a, op, constant)    ("terms", a, op, b)    ("in", a, constants)    ("not in", a, constants)
    ("has", a)    ("matches", a, regex)    ("exists", path)
    ("not", condition)    ("and", condition, condition)    ("or", condition, condition)
"""

import re

from tests.oracles.arithmetic import Inexact, Unspecified, settled
from tests.oracles.expressions import Aggregate, Call, parts_of, value_of
from tests.oracles.stored_values import compare, in_type_of, is_nan, number, text

CONNECTIVES = ("not", "and", "or")


def tests_in(literal):
    """The literal and each condition inside it."""
    yield literal
    if literal[0] in CONNECTIVES:
        for part in literal[1:]:
            yield from tests_in(part)


def _operands_of(literal):
    form = literal[0]
    if form in (*CONNECTIVES, "stays", "exists"):
        return []
    if form in ("other", "terms"):
        return [literal[1], literal[-1]]
    return [literal[1]]


def expressions_in(literal):
    """At every depth, but not inside paths."""
    for test in tests_in(literal):
        for operand in _operands_of(test):
            yield from parts_of(operand)


def terms_of(literal):
    return [part for part in expressions_in(literal) if isinstance(part, tuple)]


def uses_direction(literal):
    return any(isinstance(part, Call) and part.name in ("earlier", "later") for part in expressions_in(literal))


def _compared(a, op, b):
    if isinstance(a, Inexact) or isinstance(b, Inexact):
        a, b = settled(a, b)
    return compare(a, op, b)


def _is_outside(value, constants):
    """`not in` is `!=` with each constant, so text that is no number is not outside a list of numbers."""
    is_mixed = len({type(constant) for constant in constants}) > 1
    if is_mixed and isinstance(value, str) and number(value) is None and value not in constants:
        raise Unspecified("text that is no number, and a list of numbers and texts")
    return all(_compared(value, "!=", in_type_of(value, constant)) for constant in constants)


def holds_alone(literal, match, earlier=None):
    """Of a condition. One that uses `earlier` or `later` is given the later match and the earlier one."""
    form = literal[0]
    if form == "not":
        return not holds_alone(literal[1], match, earlier)
    if form == "and":
        return all(holds_alone(part, match, earlier) for part in literal[1:])
    if form == "or":
        return any(holds_alone(part, match, earlier) for part in literal[1:])
    if form == "exists":
        return match[Aggregate("count", literal[1])] > 0
    value = value_of(literal[1], match, earlier)
    if value is None:
        return False
    if form == "has":
        return True
    if form == "matches":
        return re.fullmatch(literal[2], text(value), re.ASCII) is not None
    if form == "in":
        return any(_compared(value, "=", in_type_of(value, constant)) for constant in literal[2])
    if form == "not in":
        return _is_outside(value, literal[2])
    if form == "const":
        return _compared(value, literal[2], in_type_of(value, literal[3]))
    right = value_of(literal[3], match, earlier)
    if earlier is not None and is_nan(value) and is_nan(right):
        raise Unspecified("NaN and NaN, in a comparison across a pair")
    return _compared(value, literal[2], right)


def _remembering(function, argument):
    """`function(argument, match)`, worked out once for each match."""
    known = {}

    def of(match):
        if id(match) not in known:
            known[id(match)] = function(argument, match)
        return known[id(match)]

    return of


def pair_test(literal, in_then):
    """A function that says whether the literal is true of two matches. If they have a direction, the later is first."""
    if uses_direction(literal):
        return lambda later, earlier: holds_alone(literal, later, earlier)
    if literal[0] not in ("same", "other"):
        is_true_of = _remembering(holds_alone, literal)
        return lambda first, second: is_true_of(first) and is_true_of(second)
    left_of = _remembering(value_of, literal[1])
    right_of = _remembering(value_of, literal[-1])

    def agree(first, second):
        a = left_of(first)
        b = right_of(second)
        if is_nan(a) and is_nan(b):
            return True
        return (in_then and a is None and b is None) or _compared(a, "=", b)

    return agree
