"""The oracle's expressions, and their values.

An expression is a term, which is (variable, attribute); a constant, which is a Decimal (a number) or a str (quoted);
a `Call`; or an `Aggregate`.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from tests.oracles.arithmetic import OPERATIONS, Unspecified, as_number, calculate, divide, middle, total
from tests.oracles.paths import Path, ways
from tests.oracles.stored_values import is_nan, moment, text

TEXT_FUNCTIONS = {
    "lower": str.lower,
    "upper": str.upper,
    "trim": lambda written: written.strip(" "),
    "concat": lambda *parts: "".join(parts),
    "length": lambda written: Decimal(len(written)),
}


@dataclass(frozen=True)
class Call:
    """`name` is an operator, "negate" for `-a`, a function, "earlier", "later", or "t" with no arguments."""

    name: str
    arguments: tuple = ()


@dataclass(frozen=True)
class Aggregate:
    """`name` is "count", which has no `value`, "sum", "min" or "max"."""

    name: str
    path: Path
    value: object = None


def call(name, *arguments):
    return Call(name, arguments)


@dataclass
class Snapshot:
    vertices: list
    edges: list


class Match(dict):
    """The value of each term, and of each `Aggregate` that has been asked for. It knows where it was found."""

    def __init__(self, values, vertex_at, snapshot):
        super().__init__(values)
        self.vertex_at = vertex_at
        self.snapshot = snapshot

    def __missing__(self, aggregate):
        self[aggregate] = _aggregated(aggregate, self)
        return self[aggregate]


def _aggregated(aggregate, match):
    terms = [part for part in parts_of(aggregate.value) if isinstance(part, tuple)]
    found = ways(aggregate.path, match, terms)
    if aggregate.name == "count":
        return Decimal(len(found))
    numbers = [as_number(value_of(aggregate.value, dict(zip(terms, stored, strict=True)))) for _, stored in found]
    numbers = [number for number in numbers if number is not None]
    if any(map(is_nan, numbers)):
        raise Unspecified("whether NaN is a number to a sum, a minimum or a maximum")
    numbers.sort(key=middle)
    if aggregate.name == "sum":
        return total(*numbers)
    if not numbers:
        return None
    return numbers[0] if aggregate.name == "min" else numbers[-1]


def _instant(value):
    """In UTC, without a zone. None for text that is no ISO date or time."""
    if not isinstance(value, str):
        return moment(value)
    try:
        parsed = datetime.fromisoformat(value)
    except ValueError:
        return None
    return parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed


def _days(start, end):
    start = _instant(start)
    end = _instant(end)
    if start is None or end is None:
        return None
    microsecond = timedelta(microseconds=1)
    return divide(Decimal((end - start) // microsecond), Decimal(timedelta(days=1) // microsecond))


def value_of(expression, match, earlier=None):
    """None is an absent value. In a pair with a direction, `match` is the later one."""
    if isinstance(expression, tuple | Aggregate):
        return match[expression]
    if not isinstance(expression, Call):
        return expression
    if expression.name == "t":
        return match.snapshot.vertices[0]["t"]
    if expression.name == "earlier":
        return value_of(expression.arguments[0], earlier)
    if expression.name == "later":
        return value_of(expression.arguments[0], match)
    values = [value_of(argument, match, earlier) for argument in expression.arguments]
    if any(value is None for value in values):
        return None
    if expression.name in OPERATIONS:
        return calculate(expression.name, values)
    if expression.name == "days":
        return _days(*values)
    return TEXT_FUNCTIONS[expression.name](*map(text, values))


def parts_of(expression):
    """The expression and all that is inside it, except what is inside a path."""
    yield expression
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from parts_of(argument)
