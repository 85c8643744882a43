"""`days(a, b)`. ISO text is taken apart here, because the engines read different forms, and in the session's zone."""

from __future__ import annotations

from decimal import Decimal

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.expressions.arithmetic import (
    Computed,
    divide,
    multiply,
    of_column,
    of_constant,
    subtract,
)
from tgfd_spark.checking.matching.expressions.bindings import Bindings
from tgfd_spark.engine.values import text_constant
from tgfd_spark.rules.instants import MICROS_PER_DAY, parse_date
from tgfd_spark.rules.value_types import TIMESTAMP, Kind

_HOURS = "([01][0-9]|2[0-3])"
_SIXTIETHS = "([0-5][0-9])"
_CLOCK = f"{_HOURS}(?::?{_SIXTIETHS}(?::?{_SIXTIETHS}(?:[.,]([0-9]+))?)?)?"
_ZONE = f" ?(?:Z|UTC|GMT|([+-]){_HOURS}(?::?{_SIXTIETHS})?)"
_ISO = rf"\A([0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}})(?:[T ]{_CLOCK}(?:{_ZONE})?)?\z"
_ISO_GROUPS = ("date", "hours", "minutes", "seconds", "fraction", "zone_sign", "zone_hours", "zone_minutes")
_FIRST_DAY = parse_date("0001-01-01")


def _timestamp_in(text: str, steps: Bindings) -> Operand:
    """Null for text that is no ISO date or time."""
    parts = {}
    for group, part in enumerate(_ISO_GROUPS, 1):
        parts[part] = steps.let(f"regexp_extract({text}, {text_constant(_ISO)}, {group})")

    def number(part: str) -> str:
        return steps.let(f"try_cast(concat('0', {parts[part]}) AS BIGINT)")

    day = steps.let(f"CAST(unix_date(try_cast({parts['date']} AS DATE)) AS BIGINT)")
    zone_sign = steps.let(f"CASE WHEN {parts['zone_sign']} = '-' THEN -1L ELSE 1L END")
    zone = steps.let(f"{zone_sign} * ({number('zone_hours')} * 60 + {number('zone_minutes')})")
    seconds = steps.let(f"({number('hours')} * 60 + {number('minutes')} - {zone}) * 60 + {number('seconds')}")
    fraction = steps.let(f"try_cast(rpad({parts['fraction']}, 6, '0') AS BIGINT)")
    micros = f"{day} * {MICROS_PER_DAY}L + {seconds} * 1000000L + {fraction}"
    return Operand(steps.let(f"CASE WHEN {day} >= {_FIRST_DAY} THEN {micros} END"), TIMESTAMP)


def _micros(moment: Operand, steps: Bindings) -> Computed:
    if moment.type.kind is Kind.TEXT:
        return of_column(_timestamp_in(moment.name, steps), steps)
    if moment.type.kind is Kind.DATE:
        return multiply(of_column(moment, steps), of_constant(Decimal(MICROS_PER_DAY), steps), steps)
    return of_column(moment, steps)


def days_between(start: Operand, end: Operand, steps: Bindings) -> Computed:
    """Each is a date, a timestamp or text."""
    if start.type.kind is Kind.DATE and end.type.kind is Kind.DATE:
        return subtract(of_column(end, steps), of_column(start, steps), steps)
    micros = subtract(_micros(end, steps), _micros(start, steps), steps)
    return divide(micros, of_constant(Decimal(MICROS_PER_DAY), steps), steps)
