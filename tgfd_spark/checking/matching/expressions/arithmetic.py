"""Arithmetic that is exact while the numbers fit, and falls back on doubles where they do not.

Every number has two columns, a decimal and a double. The size of each decimal result follows from the types alone, so
none can overflow. Integers need only their decimals, and the doubles beside them are then never computed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.decimals import (
    EXACT_DIGITS,
    EXACT_SCALE,
    SHORT_BELOW,
    Decimals,
    fit_one_type,
    millionths,
    narrowed,
    nearest_double,
    shortest_spelling,
)
from tgfd_spark.engine.values import number_text, text_constant
from tgfd_spark.rules.constants import NUMBER
from tgfd_spark.rules.value_types import EXACT_NUMBER, FLOAT, MOST_DECIMAL_DIGITS, Kind

_DIGITS_OF_A_LONG = 19
_DIGITS_OF_TEXT = 20
"""Enough for any 64-bit integer."""
_PLAIN_NUMBER = rf"\A[+-]?[0-9]{{0,{_DIGITS_OF_TEXT}}}(\.[0-9]{{0,{EXACT_SCALE}}}0{{0,30}})?\z"


class Held(Enum):
    """Which of a number's two columns holds it."""

    AS_DECIMAL = auto()
    AS_DOUBLE = auto()
    AS_EITHER = auto()
    """The decimal where that is not null, and else the double."""


@dataclass(frozen=True)
class Computed:
    """A number. `double` is null only where it is absent."""

    exact: Decimals
    double: str
    held: Held


def of_decimals(exact: Decimals, steps: Bindings) -> Computed:
    return Computed(exact, nearest_double(exact, steps), Held.AS_DECIMAL)


def of_double(sql: str, steps: Bindings) -> Computed:
    double = steps.let(sql)
    return Computed(shortest_spelling(double, steps), double, Held.AS_DOUBLE)


def of_constant(constant: Decimal, steps: Bindings) -> Computed:
    whole, _, fraction = f"{constant.copy_abs():f}".partition(".")
    fraction = fraction.rstrip("0")
    if len(whole) + len(fraction) > MOST_DECIMAL_DIGITS:
        return of_double(f"CAST('{float(constant) + 0.0!r}' AS DOUBLE)".replace("inf", "Infinity"), steps)
    sign = "-" if constant < 0 else ""
    return of_decimals(Decimals.let(f"'{sign}{whole}.{fraction}0'", len(whole), len(fraction), steps), steps)


def _of_text(text: str, double: str, steps: Bindings) -> Computed:
    """`double` is the text as a double, or null if it is no number."""
    is_plain = f"{double} IS NOT NULL AND {text} RLIKE {text_constant(_PLAIN_NUMBER)}"
    plain = Decimals.let(f"CASE WHEN {is_plain} THEN {text} END", _DIGITS_OF_TEXT, EXACT_SCALE, steps)
    exact = f"coalesce({plain.name}, {shortest_spelling(double, steps).name})"
    return Computed(Decimals.let(exact, _DIGITS_OF_TEXT, EXACT_SCALE, steps), double, Held.AS_EITHER)


def of_column(column: Operand, steps: Bindings) -> Computed:
    """A date counts its days, and a timestamp its microseconds. Text that is no number is absent."""
    name = column.name
    as_double = f"try_cast({name} AS DOUBLE) + 0D"
    match column.type.kind:
        case Kind.FLOAT:
            return of_double(name, steps)
        case Kind.NUMBER:
            return _of_text(name, steps.let(as_double), steps)
        case Kind.TEXT:
            is_number = name + " RLIKE " + text_constant(rf"\A{NUMBER}\z")
            return _of_text(name, steps.let(f"CASE WHEN {is_number} THEN {as_double} END"), steps)
    if column.type.precision:
        return of_decimals(Decimals(name, column.type.precision - column.type.scale, column.type.scale), steps)
    return of_decimals(Decimals.let(name, _DIGITS_OF_A_LONG, 0, steps), steps)


def carried(number: Computed, steps: Bindings) -> Operand:
    """One column, in which equal numbers are equal."""
    if number.held is Held.AS_DECIMAL:
        return Operand(steps.keep(number.exact.name), number.exact.type)
    double = number.double
    if number.held is Held.AS_DOUBLE:
        # Infinity minus Infinity is a NaN with other bits, which Sail would tell apart.
        return Operand(steps.keep(f"CASE WHEN isnan({double}) THEN CAST('NaN' AS DOUBLE) ELSE {double} END"), FLOAT)
    exact = number.exact
    needs_every_digit = f"{exact.name} IS NOT NULL AND abs({double}) >= {SHORT_BELOW}"
    of_exact = number_text(exact.name, exact.type)
    text = f"CASE WHEN {needs_every_digit} THEN {of_exact} ELSE {number_text(double, FLOAT)} END"
    return Operand(steps.keep(text), EXACT_NUMBER)


def narrow(number: Computed, steps: Bindings) -> Computed:
    """The same number, with a decimal that leaves room for a further step."""
    if number.exact.digits <= EXACT_DIGITS and number.exact.scale <= EXACT_SCALE:
        return number
    return Computed(narrowed(number.exact, steps), number.double, Held.AS_EITHER)


def _result(exact: Decimals, in_doubles: str, operands: list[Computed], steps: Bindings) -> Computed:
    if all(operand.held is Held.AS_DECIMAL for operand in operands):
        return of_decimals(exact, steps)
    # Adding zero turns -0.0 into 0.0.
    return Computed(exact, steps.let(f"coalesce({nearest_double(exact, steps)}, {in_doubles} + 0D)"), Held.AS_EITHER)


def _add_or_subtract(left: Computed, sign: str, right: Computed, steps: Bindings) -> Computed:
    if not fit_one_type(left.exact, right.exact, spare_digits=1):
        left = narrow(left, steps)
        right = narrow(right, steps)
    digits = max(left.exact.digits, right.exact.digits) + 1
    scale = max(left.exact.scale, right.exact.scale)
    exact = Decimals.let(f"{left.exact.name} {sign} {right.exact.name}", digits, scale, steps)
    return _result(exact, f"{left.double} {sign} {right.double}", [left, right], steps)


def add(left: Computed, right: Computed, steps: Bindings) -> Computed:
    return _add_or_subtract(left, "+", right, steps)


def subtract(left: Computed, right: Computed, steps: Bindings) -> Computed:
    return _add_or_subtract(left, "-", right, steps)


def _product_fits(left: Decimals, right: Decimals) -> bool:
    """Spark wants one digit more than a product needs, and takes it from after the point, down to six."""
    spare_digits = 1 if left.scale + right.scale > EXACT_SCALE else 0
    return left.precision + right.precision + spare_digits <= MOST_DECIMAL_DIGITS


def _long_product(left: Decimals, right: Decimals, steps: Bindings) -> Decimals:
    """Two narrow decimals may need 42 digits together. The whole part and the fraction of one are multiplied apart."""
    digits = EXACT_DIGITS + 1
    whole = Decimals.let(left.name, digits, 0, steps)
    fraction = Decimals.let(f"{left.name} - {whole.name}", 1, left.scale, steps)
    of_whole = Decimals.let(f"{whole.name} * {right.name}", digits, right.scale, steps)
    return Decimals.let(f"{of_whole.name} + {fraction.name} * {right.name}", digits, left.scale + right.scale, steps)


def multiply(left: Computed, right: Computed, steps: Bindings) -> Computed:
    if not _product_fits(left.exact, right.exact):
        left = narrow(left, steps)
        right = narrow(right, steps)
    if _product_fits(left.exact, right.exact):
        digits = left.exact.digits + right.exact.digits
        scale = left.exact.scale + right.exact.scale
        exact = Decimals.let(f"{left.exact.name} * {right.exact.name}", digits, scale, steps)
    else:
        exact = _long_product(left.exact, right.exact, steps)
        left = replace(left, held=Held.AS_EITHER)  # The product is null where it is too large.
    return _result(exact, f"{left.double} * {right.double}", [left, right], steps)


def divide(left: Computed, right: Computed, steps: Bindings) -> Computed:
    """In doubles. Short decimals are made whole first, so that 0.3 / 0.1 is 3."""

    def quotient(dividend: str, divisor: str) -> str:
        unless_zero = steps.let(f"CASE WHEN {divisor} != 0D THEN {divisor} END")
        return steps.let(f"{dividend} / {unless_zero} + 0D")

    plain = quotient(left.double, right.double)
    if all(side.held is Held.AS_DECIMAL and side.exact.scale == 0 for side in (left, right)):
        return of_double(plain, steps)
    of_wholes = quotient(millionths(left.double, steps), millionths(right.double, steps))
    return of_double(f"coalesce({of_wholes}, {plain})", steps)


def _with_new_sign(number: Computed, exact: str, double: str, steps: Bindings) -> Computed:
    signed = Decimals.let(exact, number.exact.digits, number.exact.scale, steps)
    return Computed(signed, steps.let(double), number.held)


def negative(number: Computed, steps: Bindings) -> Computed:
    # With ANSI mode off, Sail fails on `-x` of a decimal. `0 - x` needs room for more digits.
    if not fit_one_type(number.exact, number.exact, spare_digits=2):
        number = narrow(number, steps)
    return _with_new_sign(number, f"0 - {number.exact.name}", f"0D - {number.double}", steps)


def absolute(number: Computed, steps: Bindings) -> Computed:
    return _with_new_sign(number, f"abs({number.exact.name})", f"abs({number.double})", steps)


OPERATIONS = {"+": add, "-": subtract, "*": multiply, "/": divide}
