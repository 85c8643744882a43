"""`round(a, n)`: halves go away from zero, and a double is rounded as it prints, so 2.675 becomes 2.68."""

from __future__ import annotations

from tgfd_spark.checking.matching.expressions.arithmetic import Computed, Held, narrow, of_decimals, of_double
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.checking.matching.expressions.decimals import Decimals, fit_one_type, narrowed, nearest_double
from tgfd_spark.rules.value_types import MOST_DECIMAL_DIGITS


def _rounded_decimals(exact: Decimals, places: int, steps: Bindings) -> Decimals:
    if places >= exact.scale:
        return exact
    places = max(places, -exact.digits - 1)  # From there on, the result is zero.
    return Decimals.let(f"round({exact.name}, {places})", exact.digits + 1, max(places, 0), steps)


def _rounded_double(double: str, places: int, steps: Bindings) -> str:
    """A double prints as 2.675 or more just where it is at least the double nearest to 2.675, so no text is needed.

    That holds for a half of up to 15 digits. A longer one is found in the printed double.
    """
    power = f"1E{abs(places)}D"
    to_units = f"* {power}" if places >= 0 else f"/ {power}"
    from_units = f"/ {power}" if places >= 0 else f"* {power}"
    size = steps.let(f"abs({double})")
    units = steps.let(f"{size} {to_units}")
    below = steps.let(f"CAST(try_cast({units} AS BIGINT) AS DOUBLE)")
    nearest = steps.let(
        f"({below} + CASE WHEN {size} >= ({below} + 0.5D) {from_units} THEN 1D ELSE 0D END) {from_units}"
    )
    if places >= 0:
        long_text = steps.let(f"CASE WHEN {units} >= 1E14D AND {units} < 1E17D THEN CAST({size} AS STRING) END")
        printed = Decimals.let(long_text, MOST_DECIMAL_DIGITS - places, places, steps)
        nearest = steps.let(f"coalesce({nearest_double(printed, steps)}, {nearest})")
    # A double has 17 digits, so past that there is nothing to round off.
    return steps.let(
        f"CASE WHEN {units} >= 1E17D THEN {double} WHEN {double} < 0D THEN 0D - {nearest} ELSE {nearest} END"
    )


def rounded(number: Computed, places: int, steps: Bindings) -> Computed:
    if places < 0 and number.exact.precision == MOST_DECIMAL_DIGITS:
        number = narrow(number, steps)
    of_exact = of_decimals(_rounded_decimals(number.exact, places, steps), steps)
    if number.held is Held.AS_DECIMAL:
        return of_exact
    of_inexact = of_double(_rounded_double(number.double, places, steps), steps)
    if number.held is Held.AS_DOUBLE:
        return of_inexact
    first = of_exact.exact
    second = of_inexact.exact
    if not fit_one_type(first, second):
        first = narrowed(first, steps)
    either = f"CASE WHEN {number.exact.name} IS NULL THEN {second.name} ELSE {first.name} END"
    exact = Decimals.let(either, max(first.digits, second.digits), max(first.scale, second.scale), steps)
    return Computed(exact, steps.let(f"coalesce({of_exact.double}, {of_inexact.double})"), Held.AS_EITHER)
