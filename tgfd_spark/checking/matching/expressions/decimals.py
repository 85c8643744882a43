"""Decimal columns of a known size, and the ways between them and doubles that give the same on every engine."""

from __future__ import annotations

from dataclasses import dataclass

from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.engine.footers import EXACT_IN_A_DOUBLE
from tgfd_spark.rules.value_types import MOST_DECIMAL_DIGITS, ValueType, decimal_type

EXACT_DIGITS = 15
EXACT_SCALE = 6
"""Arithmetic is exact on numbers with at most this many digits before the point, and after it."""

SHORT_BELOW = "1E9D"
"""Below this, a number with six digits after the point has 15 in all, and a double tells those apart."""
_LARGEST_EXACT_POWER = 22


@dataclass(frozen=True)
class Decimals:
    """A column that has `digits` before the point and `scale` after it."""

    name: str
    digits: int
    scale: int

    @classmethod
    def let(cls, sql: str, digits: int, scale: int, steps: Bindings) -> Decimals:
        """Null where the value is too large."""
        return cls(steps.let(f"try_cast({sql} AS DECIMAL({digits + scale},{scale}))"), digits, scale)

    @property
    def precision(self) -> int:
        return self.digits + self.scale

    @property
    def type(self) -> ValueType:
        return decimal_type(self.precision, self.scale)


def narrowed(wide: Decimals, steps: Bindings) -> Decimals:
    """With 15 digits before the point and 6 after at most; null for a value that has more."""
    digits = max(min(wide.digits, EXACT_DIGITS), 1)
    rounded = Decimals.let(wide.name, digits, min(wide.scale, EXACT_SCALE), steps)
    if wide.scale <= EXACT_SCALE:
        return rounded
    return Decimals(steps.let(f"CASE WHEN {rounded.name} = {wide.name} THEN {rounded.name} END"), digits, EXACT_SCALE)


def fit_one_type(left: Decimals, right: Decimals, spare_digits: int = 0) -> bool:
    return max(left.digits, right.digits) + spare_digits + max(left.scale, right.scale) <= MOST_DECIMAL_DIGITS


def nearest_double(exact: Decimals, steps: Bindings) -> str:
    """Sail divides the digits by a power of ten, which rounds twice if either is long. Text is rounded once."""
    direct = f"CAST({exact.name} AS DOUBLE)"
    if exact.scale == 0:
        return steps.let(direct)
    from_text = f"try_cast(try_cast({exact.name} AS STRING) AS DOUBLE)"
    if exact.scale > _LARGEST_EXACT_POWER:
        return steps.let(from_text)
    rough = steps.let(direct)
    limit = EXACT_IN_A_DOUBLE / 2 / 10**exact.scale
    return steps.let(f"CASE WHEN abs({rough}) < {limit!r}D THEN {rough} ELSE {from_text} END")


def millionths(double: str, steps: Bindings) -> str:
    """A double times a million, if it is short and its shortest spelling has six digits after the point at most."""
    whole = steps.let(f"rint({double} * 1E6D)")
    return steps.let(f"CASE WHEN abs({double}) < {SHORT_BELOW} AND {whole} / 1E6D = {double} THEN {whole} END")


def shortest_spelling(double: str, steps: Bindings) -> Decimals:
    """A double as the decimal that it prints as, so 0.1 is 0.1; null if that is too long to be exact."""
    whole = f"CAST(try_cast({millionths(double, steps)} AS BIGINT) AS DECIMAL({EXACT_DIGITS},0))"
    short = Decimals.let(f"{whole} * CAST('0.000001' AS DECIMAL(6,6))", EXACT_DIGITS, EXACT_SCALE, steps)
    # Printing is slow, so only long numbers take that way. They have 17 digits at most, so 7 after the point.
    is_long = f"abs({double}) >= {SHORT_BELOW} AND abs({double}) < 1E{EXACT_DIGITS}D"
    printed = Decimals.let(f"CASE WHEN {is_long} THEN CAST({double} AS STRING) END", EXACT_DIGITS, 7, steps)
    long = narrowed(printed, steps)
    return Decimals(steps.let(f"coalesce({short.name}, {long.name})"), EXACT_DIGITS, EXACT_SCALE)
