"""The literals of `if` and `then`.

The paper's forms, over bare terms and constants, have classes of their own, which planning and reasoning can look into.
The same forms over other expressions have `Value` in their names. `same`, `compare`, `one_of` and `has` choose.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tgfd_spark.errors import Location
from tgfd_spark.rules.expressions import Constant as Constant
from tgfd_spark.rules.expressions import Expression
from tgfd_spark.rules.expressions import Term as Term
from tgfd_spark.rules.pattern import Path
from tgfd_spark.rules.regexes import translated
from tgfd_spark.rules.tree import Part, Precedence


class _OfOneExpression(Part):
    """A literal about one expression. Its place is the expression's."""

    expression: Expression

    @property
    def at(self) -> Location | None:
        return self.expression.at

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.expression,)


@dataclass(frozen=True)
class _OfOneTerm(Part):
    term: Term

    @property
    def expression(self) -> Term:
        return self.term

    @property
    def at(self) -> Location | None:
        return self.term.at

    @property
    def children(self) -> tuple[Term, ...]:
        return (self.term,)


class Same(_OfOneTerm):
    """`x.a`: both matches have the same value."""

    def __str__(self) -> str:
        return str(self.term)

    def with_children(self, children: Sequence[Expression]) -> FirstForm:
        return same(children[0])


@dataclass(frozen=True)
class SameValue(_OfOneExpression):
    """`round(x.a, 2)`: both matches give the same value."""

    expression: Expression

    def __str__(self) -> str:
        return str(self.expression)

    def with_children(self, children: Sequence[Expression]) -> FirstForm:
        return same(children[0])


@dataclass(frozen=True)
class Other(Part):
    """`x.a = other(y.b)`: the first match's `x.a` equals the second match's `y.b`. `first` may be computed."""

    first: Expression
    second: Term

    def __str__(self) -> str:
        return f"{self.first} = other({self.second})"

    @property
    def at(self) -> Location | None:
        return self.first.at

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.first, self.second)

    def with_children(self, children: Sequence[Any]) -> Other:
        return Other(*children)


class _Comparison(Part):
    left: Expression
    operator: str
    """A key of `OPERATORS`."""
    right: Expression

    def __str__(self) -> str:
        return f"{self.left} {self.operator} {self.right}"

    @property
    def at(self) -> Location | None:
        return self.left.at

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.left, self.right)

    def with_children(self, children: Sequence[Expression]) -> Comparison:
        return compare(children[0], self.operator, children[1])


@dataclass(frozen=True)
class Compare(_Comparison):
    """`x.a < 5` or `x.a = y.b`, within one match."""

    left: Term
    operator: str
    right: Term | Constant


@dataclass(frozen=True)
class CompareValues(_Comparison):
    """`x.a + x.b < 5` or `x.a >= earlier(x.a)`."""

    left: Expression
    operator: str
    right: Expression


@dataclass(frozen=True)
class OneOf(_OfOneTerm):
    """`x.a in ['c', 'd']`."""

    constants: tuple[Constant, ...]
    negated = False

    def __str__(self) -> str:
        return f"{self.term} in [{', '.join(map(str, self.constants))}]"

    def with_children(self, children: Sequence[Expression]) -> Membership:
        return one_of(children[0], self.constants)


@dataclass(frozen=True)
class ValueIn(_OfOneExpression):
    """`lower(x.a) in ['c', 'd']`, or any `not in`. Both are false of an absent value."""

    expression: Expression
    constants: tuple[Constant, ...]
    negated: bool

    def __str__(self) -> str:
        word = "not in" if self.negated else "in"
        return f"{self.expression} {word} [{', '.join(map(str, self.constants))}]"

    def with_children(self, children: Sequence[Expression]) -> Membership:
        return one_of(children[0], self.constants, negated=self.negated)


class Has(_OfOneTerm):
    """`has(x.a)`: the value is not absent."""

    def __str__(self) -> str:
        return f"has({self.term})"

    def with_children(self, children: Sequence[Expression]) -> Presence:
        return has(children[0])


@dataclass(frozen=True)
class HasValue(_OfOneExpression):
    """`has(number(x.a))`."""

    expression: Expression

    def __str__(self) -> str:
        return f"has({self.expression})"

    def with_children(self, children: Sequence[Expression]) -> Presence:
        return has(children[0])


@dataclass(frozen=True)
class Matches(_OfOneExpression):
    """`x.a matches '[0-9]{5}'`."""

    expression: Expression
    regex: str

    def __str__(self) -> str:
        return f"{self.expression} matches {Constant(self.regex)}"

    @property
    def pattern(self) -> str:
        """The regular expression for the engine: anchored at both ends, and with one meaning in Java and Rust."""
        return translated(self.regex)

    def with_children(self, children: Sequence[Expression]) -> Matches:
        return Matches(children[0], self.regex)


@dataclass(frozen=True)
class Exists(Part):
    """`exists((b)-[:borders]->(a))`."""

    path: Path
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"exists({self.path})"


@dataclass(frozen=True)
class Not(Part):
    condition: Condition
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"not {self.condition.as_operand(self.precedence)}"

    @property
    def precedence(self) -> Precedence:
        return Precedence.NOT

    @property
    def children(self) -> tuple[Condition, ...]:
        return (self.condition,)

    def with_children(self, children: Sequence[Condition]) -> Not:
        return replace(self, condition=children[0])


@dataclass(frozen=True)
class _Junction(Part):
    conditions: tuple[Condition, ...]

    def _joined_by(self, word: str) -> str:
        return f" {word} ".join(condition.as_operand(self.precedence + 1) for condition in self.conditions)

    @property
    def at(self) -> Location | None:
        return self.conditions[0].at

    @property
    def children(self) -> tuple[Condition, ...]:
        return self.conditions

    def with_children(self, children: Sequence[Condition]) -> Part:
        return replace(self, conditions=tuple(children))


class And(_Junction):
    def __str__(self) -> str:
        return self._joined_by("and")

    @property
    def precedence(self) -> Precedence:
        return Precedence.AND


class Or(_Junction):
    def __str__(self) -> str:
        return self._joined_by("or")

    @property
    def precedence(self) -> Precedence:
        return Precedence.OR


@dataclass(frozen=True)
class Stays(Part):
    """`stays`: the next snapshot has a match that agrees with this one on the first-form literals of `if`."""

    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return "stays"


FirstForm = Same | SameValue
Comparison = Compare | CompareValues
Membership = OneOf | ValueIn
Presence = Has | HasValue

PairLiteral = FirstForm | Other
"""Says that the two matches agree."""

Condition = Comparison | Membership | Presence | Matches | Exists | Not | And | Or
"""True or false of one match on its own; or, if it `is_directed`, of an earlier and a later match."""

Literal = PairLiteral | Condition | Stays


def same(expression: Expression) -> FirstForm:
    return Same(expression) if isinstance(expression, Term) else SameValue(expression)


def compare(left: Expression, operator: str, right: Expression) -> Comparison:
    if isinstance(left, Term) and isinstance(right, Term | Constant):
        return Compare(left, operator, right)
    return CompareValues(left, operator, right)


def one_of(expression: Expression, constants: tuple[Constant, ...], *, negated: bool = False) -> Membership:
    if isinstance(expression, Term) and not negated:
        return OneOf(expression, constants)
    return ValueIn(expression, constants, negated)


def has(expression: Expression) -> Presence:
    return Has(expression) if isinstance(expression, Term) else HasValue(expression)


def terms_of(literals: Iterable[Literal]) -> list[Term]:
    """The terms that the literals read outside paths, in order and with repeats."""
    terms: list[Term] = []
    for literal in literals:
        terms += literal.terms
    return terms
