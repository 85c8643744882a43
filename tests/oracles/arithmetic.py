"""The oracle's computed numbers: a Decimal where the answer must be exact, and an `Inexact` where doubles may serve."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

from tests.oracles.stored_values import is_nan, number

# Generous for a few steps in doubles, and far below any difference that a test means to show.
RELATIVE_ERROR = Decimal("1e-13")
_WIDE = Context(prec=400)


class Unspecified(Exception):
    """The documentation allows more than one answer, so the oracle gives none."""


@dataclass(frozen=True)
class Inexact:
    """Within `error` of `value`. Two that were computed in the same way, from the same numbers, are equal."""

    value: Decimal
    error: Decimal
    recipe: tuple


def _fits(value):
    return abs(value) < 10**15 and value == value.quantize(Decimal("1e-6"))


def _is_a_double(value):
    return Decimal(float(value)) == value


def middle(operand):
    return operand.value if isinstance(operand, Inexact) else operand


def error_of(operand):
    return operand.error if isinstance(operand, Inexact) else Decimal(0)


def _result(value, name, operands, carried_error=0, may_be_exact=True):
    if may_be_exact and _fits(value) and not any(isinstance(operand, Inexact) for operand in operands):
        return value
    return Inexact(value, carried_error + abs(value) * RELATIVE_ERROR, (name, *operands))


def as_number(value):
    """A double counts as its shortest spelling. None for an absent value, and for text that is no number."""
    if value is None or isinstance(value, Inexact) or is_nan(value):
        return value
    found = number(value)
    if found is None:
        return None
    exact = Decimal(str(found))
    return exact if _fits(exact) else Inexact(exact, abs(exact) * RELATIVE_ERROR, ("stored", exact))


def total(*operands):
    value = sum(map(middle, operands), Decimal(0))
    size = sum(abs(middle(operand)) for operand in operands)
    return _result(value, "+", operands, sum(map(error_of, operands)) + size * RELATIVE_ERROR)


def negate(a):
    return _result(-middle(a), "negate", [a], error_of(a))


def absolute(a):
    return _result(abs(middle(a)), "abs", [a], error_of(a))


def subtract(a, b):
    return total(a, negate(b))


def multiply(a, b):
    error = abs(middle(a)) * error_of(b) + abs(middle(b)) * error_of(a)
    return _result(middle(a) * middle(b), "*", [a, b], error)


def divide(a, b):
    if b == 0:
        return None
    if abs(middle(b)) <= 2 * error_of(b):
        raise Unspecified("the divisor may or may not be zero")
    value = middle(a) / middle(b)
    error = 2 * (error_of(a) + abs(value) * error_of(b)) / abs(middle(b))
    doubles_get_it_right = all(map(_is_a_double, (middle(a), middle(b), value)))
    return _result(value, "/", [a, b], error, may_be_exact=doubles_get_it_right)


def rounded(a, digits):
    step = Decimal(1).scaleb(-int(digits))
    lowest = (middle(a) - error_of(a)).quantize(step, ROUND_HALF_UP, _WIDE)
    highest = (middle(a) + error_of(a)).quantize(step, ROUND_HALF_UP, _WIDE)
    if lowest == highest and _fits(lowest):
        return lowest
    return Inexact(lowest, highest - lowest + abs(lowest) * RELATIVE_ERROR, ("round", a, digits))


OPERATIONS = {
    "+": total,
    "-": subtract,
    "*": multiply,
    "/": divide,
    "negate": negate,
    "abs": absolute,
    "number": lambda a: a,
    "round": rounded,
}


def calculate(name, values):
    operands = [as_number(value) for value in values]
    if any(operand is None for operand in operands):
        return None
    if any(map(is_nan, operands)):
        if name == "/" and operands[1] == 0:
            return None
        return math.nan
    return OPERATIONS[name](*operands)


def settled(a, b):
    """Plain numbers that compare as `a` and `b` do, of which at least one is `Inexact`."""
    a = as_number(a)
    b = as_number(b)
    if a is None or b is None or is_nan(a) or is_nan(b):
        return None, None
    slack = error_of(a) + error_of(b)
    if a != b and slack and abs(middle(a) - middle(b)) <= slack:
        raise Unspecified(f"{middle(a)} and {middle(b)} are too close to tell apart in doubles")
    return middle(a), middle(b)
