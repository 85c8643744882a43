"""Turns the parse tree of a literal into values. Each public method handles the grammar rule of its name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from lark import Token, v_args

from tgfd_spark.errors import Location, Problem, RuleError
from tgfd_spark.rules.expressions import (
    AGGREGATES,
    FUNCTIONS,
    Aggregate,
    Arithmetic,
    Call,
    Constant,
    Earlier,
    Expression,
    Later,
    Negative,
    Signature,
    SnapshotTime,
    Term,
)
from tgfd_spark.rules.literals import (
    And,
    Comparison,
    Condition,
    Exists,
    Has,
    Literal,
    Matches,
    Membership,
    Not,
    Or,
    Other,
    Same,
    Stays,
    compare,
    has,
    one_of,
    same,
)
from tgfd_spark.rules.pattern import MAX_EDGES, Path
from tgfd_spark.rules.pattern_builder import PatternBuilder, unquoted
from tgfd_spark.rules.regexes import RegexError, translated

MAX_CONSTANTS = 10_000
MAX_PLACES = 30
TOO_MANY_CONSTANTS = f"a list may hold {MAX_CONSTANTS:,} constants at most"

_SIGNATURES = FUNCTIONS | {word: Signature(1, 1, f"{word}(x.a)") for word in ("has", "other", "earlier", "later")}
FUNCTION_NAMES = (*_SIGNATURES, *AGGREGATES, "exists")

_ONLY_USE_OF_OTHER = "other(...) stands only in a literal of the form x.a = other(y.b)"
_TIME_IN_COMPARISONS = "t stands only inside a comparison, as in days(x.start, t) <= 30"
_STAYS_ALONE = "'stays' stands alone, as in 'then: [stays]'"


@dataclass(frozen=True)
class _OtherSide:
    """`other(y.b)`, until its comparison is built."""

    term: Term
    at: Location


_Parsed = Expression | Literal | _OtherSide


def _error(message: str, at: Location | None) -> RuleError:
    return RuleError(Problem(message, at))


def _shown(part: object) -> str:
    text = str(part)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def _expression(part: _Parsed) -> Expression:
    if isinstance(part, Expression):
        return part
    if isinstance(part, _OtherSide | Other):
        raise _error(_ONLY_USE_OF_OTHER, part.at)
    if isinstance(part, Stays):
        raise _error(_STAYS_ALONE, part.at)
    hint = f"; count({part.path}) gives a number" if isinstance(part, Exists) else ""
    raise _error(f"{_shown(part)} is a condition, but a value must stand here{hint}", part.at)


def _condition(part: _Parsed) -> Condition:
    """An operand of `not`, `and` or `or`."""
    if isinstance(part, Condition):
        return part
    if isinstance(part, _OtherSide | Other):
        raise _error("other(...) cannot stand under not, and or or; make it a literal of its own", part.at)
    if isinstance(part, Stays):
        raise _error(_STAYS_ALONE, part.at)
    raise _error(f"{_shown(part)} is a value, but not, and and or take conditions; compare it with something", part.at)


def _without_time(part: _Parsed, message: str = _TIME_IN_COMPARISONS) -> Expression:
    expression = _expression(part)
    for time in expression.find_all(SnapshotTime):
        raise _error(message, time.at)
    return expression


def _refuse_directions_in(expression: Expression, message: str) -> None:
    for part in expression.walk():
        if isinstance(part, Earlier | Later):
            raise _error(message, part.at)


def _value_along_a_path(part: _Parsed) -> Expression:
    value = _expression(part)
    _refuse_directions_in(value, "a path lies in one snapshot; put earlier(...) or later(...) around the whole call")
    for inner in value.walk():
        if isinstance(inner, Aggregate | SnapshotTime):
            raise _error("a value along a path is made of the path's terms, and cannot hold t or a path", inner.at)
    return value


def _check_places(places: Expression) -> None:
    number = places.value if isinstance(places, Constant) else None
    if not (isinstance(number, Decimal) and abs(number) <= MAX_PLACES and number == int(number)):
        message = f"round takes a whole number of places from -{MAX_PLACES} to {MAX_PLACES}, as in round(x.a, 2)"
        raise _error(message, places.at)


def _check_argument_count(function: str, given: int, at: Location) -> None:
    fewest, most, example = _SIGNATURES[function]
    if fewest <= given and (most is None or given <= most):
        return
    wanted = "1 argument" if fewest == 1 else f"{fewest} arguments"
    if most is None:
        wanted += " or more"
    raise _error(f"{function} takes {wanted}, not {given}, as in {example}", at)


def _call(function: str, arguments: Sequence[_Parsed], at: Location) -> _Parsed:
    _check_argument_count(function, len(arguments), at)
    if function == "has":
        return has(_without_time(arguments[0]))
    values = tuple(map(_expression, arguments))
    if function == "other":
        if not isinstance(values[0], Term):
            raise _error("other(...) takes a bare term, as in x.a = other(y.b)", values[0].at)
        return _OtherSide(values[0], at)
    if function in ("earlier", "later"):
        _refuse_directions_in(values[0], "earlier and later do not nest; to look further back, widen 'within'")
        return Earlier(values[0], at) if function == "earlier" else Later(values[0], at)
    if function == "round":
        _check_places(values[1])
    return Call(function, values, at)


@v_args(inline=True)
class LiteralBuilder(PatternBuilder):
    """The grammar lets any part stand anywhere. This refuses what is out of place, and can say why."""

    def literal(self, part: _Parsed) -> Literal:
        if isinstance(part, Literal):
            return part
        expression = _without_time(part)
        if isinstance(expression, Constant):
            raise _error(f"the constant {expression} is no literal; compare it with something", expression.at)
        message = "earlier and later stand only in a condition, such as x.a >= earlier(x.a)"
        _refuse_directions_in(expression, message)
        return same(expression)

    def any_of(self, *parts: _Parsed) -> Or:
        return Or(tuple(map(_condition, parts)))

    def all_of(self, *parts: _Parsed) -> And:
        return And(tuple(map(_condition, parts)))

    def not_(self, word: Token, part: _Parsed) -> Not:
        return Not(_condition(part), self._at(word))

    def comparison(self, left: _Parsed, operator: Token, right: _Parsed) -> Comparison | Other:
        if isinstance(right, _OtherSide):
            return self.plain_other(_without_time(left, "t cannot be compared with other(...)"), operator, right.term)
        return compare(_expression(left), str(operator), _expression(right))

    def membership(self, part: _Parsed, word: Token, constants: tuple[Constant, ...]) -> Membership:
        if len(constants) > MAX_CONSTANTS:
            raise _error(TOO_MANY_CONSTANTS, part.at)
        return one_of(_without_time(part), constants, negated=word.type == "NOT_IN")

    def constants(self, *constants: Constant) -> tuple[Constant, ...]:
        return constants

    def matches(self, part: _Parsed, regex: Token) -> Matches:
        text = unquoted(regex)
        try:
            translated(text)
        except RegexError as error:
            doubled_quotes = text.count(regex[0], 0, error.offset)
            offset = (regex.start_pos or 0) + 1 + error.offset + doubled_quotes
            raise self._source.error(str(error), offset) from None
        return Matches(_without_time(part), text)

    def arithmetic(self, left: _Parsed, operator: Token, right: _Parsed) -> Arithmetic:
        return Arithmetic(_expression(left), str(operator), _expression(right), self._at(operator))

    def negative(self, sign: Token, part: _Parsed) -> Negative:
        return Negative(_expression(part), self._at(sign))

    def word(self, word: Token) -> SnapshotTime | Stays:
        if word == "t":
            return SnapshotTime(self._at(word))
        if word == "stays":
            return Stays(self._at(word))
        if word == self._source.text.strip():
            raise self._error(f"{word[:40]!r} is no literal; write a term, such as x.{word[:40]}, or 'stays'", word)
        raise self._error(f"{word[:40]!r} is neither a term nor a constant; text goes in single quotes", word)

    def call(self, function: Token, _open: Token, *arguments: _Parsed | None) -> _Parsed:
        given = [argument for argument in arguments if argument is not None]
        return _call(str(function), given, self._at(function))

    def over_path(self, opening: Token, path: Path, *values: _Parsed) -> Aggregate | Exists:
        function = opening.removesuffix("(").rstrip()
        if len(path.links) > MAX_EDGES:
            raise self._error(f"a path may have {MAX_EDGES} edges at most", opening)
        if function not in ("exists", "count"):
            if len(values) != 1:
                example = f"{function}((x)-[:r]->(y), y.a)"
                raise self._error(f"{function} takes a path and a value along it, as in {example}", opening)
            return Aggregate(function, path, _value_along_a_path(values[0]), self._at(opening))
        if values:
            raise _error(f"{function} takes one path and nothing else, as in {function}({path})", values[0].at)
        if function == "exists":
            return Exists(path, self._at(opening))
        return Aggregate(function, path, None, self._at(opening))

    def group(self, _open: Token, part: _Parsed) -> _Parsed:
        return part

    def plain_same(self, term: Term) -> Same:
        return Same(term)

    def plain_other(self, first: Expression, operator: Token, second: Term) -> Other:
        if operator != "=":
            raise self._error("other(...) goes with = only", operator)
        return Other(first, second)

    def plain_has(self, term: Term) -> Has:
        return Has(term)
