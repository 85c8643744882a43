"""Gives each expression of a literal its type, and says where one does not fit its place."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal

from tgfd_spark.checking.planning.derived_values import TEXT_FUNCTIONS, path_pattern
from tgfd_spark.errors import Problem
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.rules.constants import as_number, read_constant
from tgfd_spark.rules.expressions import (
    Aggregate,
    Arithmetic,
    Call,
    Constant,
    Earlier,
    Expression,
    Later,
    Negative,
    SnapshotTime,
    Term,
)
from tgfd_spark.rules.literals import And, Comparison, FirstForm, Literal, Matches, Membership, Not, Or, Other, Presence
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.value_types import EXACT_NUMBER, INTEGER, NUMERIC, TEMPORAL, TEXT, TIMESTAMP, Kind, ValueType

_HOW_TO_WRITE = {
    "date": "; write a date as '2024-01-31'",
    "timestamp": "; write a timestamp as '2024-01-31 12:00:00'",
    "time": "; write a time as '12:00:00'",
    "duration": "; write a duration as a number of seconds",
    "boolean": "; write true or false",
}


def _comparable(left: ValueType, right: ValueType, *, ordered: bool) -> bool:
    kinds = {left.kind, right.kind}
    if Kind.OPAQUE in kinds:
        return left.family == right.family and not ordered
    return len(kinds) == 1 or kinds <= NUMERIC | {Kind.TEXT} or kinds <= TEMPORAL


def _is_stored(expression: Expression) -> bool:
    if isinstance(expression, Earlier | Later):
        expression = expression.operand
    return isinstance(expression, Term | SnapshotTime)


class _TypeCheck:
    """A type of None is unknown, for a reason that is reported elsewhere. Nothing more is said of it."""

    def __init__(self, pattern: Pattern, catalog: Catalog) -> None:
        self._pattern = pattern
        self._catalog = catalog
        self.problems: list[Problem] = []

    def literal(self, literal: Literal) -> None:
        if isinstance(literal, Not | And | Or):
            for condition in literal.children:
                self.literal(condition)
        elif isinstance(literal, Other):
            self._both_sides(literal.first, literal.second, ordered=False)
        elif isinstance(literal, Comparison):
            self._comparison(literal)
        elif isinstance(literal, Membership):
            self._constants(literal.expression, literal.constants)
        elif isinstance(literal, Matches):
            self._text(literal.expression, "matches")
        elif isinstance(literal, FirstForm | Presence):
            self._type_of(literal.expression)

    def _comparison(self, comparison: Comparison) -> None:
        if isinstance(comparison.right, Constant):
            self._constants(comparison.left, [comparison.right])
        elif isinstance(comparison.left, Constant):
            self._constants(comparison.right, [comparison.left])
        else:
            self._both_sides(comparison.left, comparison.right, ordered=OPERATORS[comparison.operator].is_order)

    def _both_sides(self, left: Expression, right: Expression, *, ordered: bool) -> None:
        left_type = self._type_of(left)
        right_type = self._type_of(right)
        if left_type is None or right_type is None or _comparable(left_type, right_type, ordered=ordered):
            return
        message = f"cannot compare {left} ({left_type.name}) with {right} ({right_type.name})"
        if TEXT in (left_type, right_type) and {left_type.kind, right_type.kind} & TEMPORAL:
            message += f"; if the text holds ISO dates, compare days({left}, {right}) with 0"
        self.problems.append(Problem(message, left.at))

    def _constants(self, expression: Expression, constants: Iterable[Constant]) -> None:
        type_ = self._type_of(expression)
        for constant in constants:
            if type_ is not None and read_constant(constant, type_) is None:
                hint = _HOW_TO_WRITE.get(type_.name, "")
                message = f"{constant} cannot be read as {type_.name}, the type of {expression}{hint}"
                self.problems.append(Problem(message, constant.at))

    def _type_of(self, expression: Expression) -> ValueType | None:
        match expression:
            case Term():
                if expression.variable not in (*self._pattern.vertices, *self._pattern.edge_names):
                    return None
                return self._catalog.table_of(expression.variable, self._pattern).columns.get(expression.attribute)
            case Constant():
                return EXACT_NUMBER if isinstance(expression.value, Decimal) else TEXT
            case SnapshotTime():
                return self._catalog.time_type
            case Earlier() | Later():
                return self._type_of(expression.operand)
            case Negative():
                self._number(expression.operand, "'-'")
            case Arithmetic():
                for operand in expression.children:
                    self._number(operand, repr(expression.operator))
            case Call():
                return self._call(expression)
            case Aggregate():
                if expression.value is None:
                    return INTEGER
                along_the_path = _TypeCheck(path_pattern(expression, self._pattern), self._catalog)
                along_the_path._number(expression.value, expression.function)
                self.problems += along_the_path.problems
        return EXACT_NUMBER

    def _call(self, call: Call) -> ValueType:
        for argument in call.arguments:
            if call.function in TEXT_FUNCTIONS:
                self._text(argument, call.function)
            elif call.function == "days":
                self._moment(argument)
            else:
                self._number(argument, call.function)
        if call.function == "length":
            return INTEGER
        return TEXT if call.function in TEXT_FUNCTIONS else EXACT_NUMBER

    def _number(self, operand: Expression, user: str) -> None:
        type_ = self._type_of(operand)
        if isinstance(operand, Constant) and isinstance(operand.value, str) and as_number(operand.value) is None:
            message = f"{user} needs a number, but {operand} is none; to join texts, write concat(a, b)"
        elif type_ is None or type_.kind in NUMERIC or type_ == TEXT:
            return
        elif type_.kind in TEMPORAL:
            message = f"{user} needs a number, but {operand} is a {type_.name}; days(a, b) gives the days from a to b"
        else:
            message = f"{user} needs a number, but {operand} is of type {type_.name}; compare it with '=' instead"
        self.problems.append(Problem(message, operand.at))

    def _text(self, operand: Expression, user: str) -> None:
        type_ = self._type_of(operand)
        if type_ is None or type_.kind not in NUMERIC or _is_stored(operand) or isinstance(operand, Constant):
            return
        message = f"{user} takes no computed number, and {operand} is one; compare it as a number instead"
        self.problems.append(Problem(message, operand.at))

    def _moment(self, operand: Expression) -> None:
        type_ = self._type_of(operand)
        if isinstance(operand, Constant) and read_constant(operand, TIMESTAMP) is None:
            message = f"days needs a date or a timestamp, but {operand} is neither{_HOW_TO_WRITE['date']}"
        elif type_ is None or type_.kind in TEMPORAL or type_ == TEXT:
            return
        else:
            message = f"days needs a date, a timestamp or ISO text, but {operand} is of type {type_.name}"
            if type_.kind in NUMERIC:
                message += "; subtract numbers with '-'"
        self.problems.append(Problem(message, operand.at))


def type_problems(literals: Iterable[Literal], pattern: Pattern, catalog: Catalog) -> list[Problem]:
    check = _TypeCheck(pattern, catalog)
    for literal in literals:
        check.literal(literal)
    return check.problems
