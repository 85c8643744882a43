"""Evidence from the literals of `then` that no group votes on: those about one match, and any of an ordered pair."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import RuleViolations
from tgfd_spark.checking.matching.conditions import Operand, condition_column
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.cleaning.evidence import Fields, as_evidence, series_of
from tgfd_spark.cleaning.majority_votes import violating_snapshots
from tgfd_spark.cleaning.marked_text import marked
from tgfd_spark.cleaning.outliers import reads_earlier
from tgfd_spark.engine.values import as_text, carrier, recast
from tgfd_spark.rules.constants import read_constant
from tgfd_spark.rules.display.values_shown import is_plain
from tgfd_spark.rules.expressions import Constant, Expression, Term
from tgfd_spark.rules.literals import Compare, Comparison, Condition, FirstForm, Literal, OneOf, Other
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.value_types import NUMERIC, TEMPORAL, Kind, ValueType

_CONSTANT_CONFIDENCE = 0.9
_LITERAL_CONFIDENCE = 0.4
"""A literal alone does not say which of its terms is wrong, or what would be right."""
_LEFT = Term("left", "")
_RIGHT = Term("right", "")


def _only_constant(condition: Condition) -> Constant | None:
    """The one value that satisfies the condition, if it names one."""
    if isinstance(condition, OneOf) and len(set(condition.constants)) == 1:
        return condition.constants[0]
    if isinstance(condition, Compare) and condition.operator == "=" and isinstance(condition.right, Constant):
        return condition.right
    return None


def _other_side(term: Term, condition: Condition) -> Expression | None:
    """Of `term = ...`, unless that is a constant or reads the term itself."""
    if not isinstance(condition, Comparison) or condition.operator != "=":
        return None
    for own, other in ((condition.left, condition.right), (condition.right, condition.left)):
        if own == term and not isinstance(other, Constant) and term not in other.terms:
            return other
    return None


def _constant_as(constant: Constant, type_: ValueType) -> Column:
    """The constant as a value of a column's type. It may be rounded, or null."""
    value = read_constant(constant, type_)
    if not isinstance(value, Decimal):
        return F.lit(value).try_cast(carrier(type_))
    if value == int(value):
        digits = str(int(value))
    elif type_.kind is Kind.NUMBER:
        digits = f"{value:f}".rstrip("0")
    else:
        digits = f"{value:f}"
    return F.lit(digits).try_cast(carrier(type_))


def _operand_as(operand: Operand, type_: ValueType) -> Column:
    """Another column's value as one of this type. It may be rounded, or null."""
    if operand.type == type_:
        return operand.column
    is_exact_number = type_.kind is Kind.NUMBER and operand.type.kind in NUMERIC
    are_timestamps = type_.kind is Kind.TIMESTAMP and operand.type.kind is Kind.TIMESTAMP
    if is_exact_number or are_timestamps:
        return F.expr(recast(operand.name, operand.type, type_))
    if type_.kind in TEMPORAL or type_.kind is Kind.NUMBER:
        return F.lit(None).cast(carrier(type_))
    return F.expr(as_text(operand.name, operand.type)).try_cast(carrier(type_))


def _are_equal(left: Operand, right: Operand) -> Column:
    return condition_column(Compare(_LEFT, "=", _RIGHT), {_LEFT: left, _RIGHT: right}).eqNullSafe(True)


@dataclass(frozen=True)
class FailedLiterals:
    """Of one rule. A `prefix` is '' for a match's own columns, and 'other_' for its partner's."""

    rule_number: int
    rule: Rule
    violations: RuleViolations
    fields: Fields

    def _operand(self, term: Term, prefix: str = "") -> Operand:
        operand = self.violations.layout.operands[term]
        return replace(operand, name=prefix + operand.name)

    def _blame(
        self, rows: DataFrame, literal: Literal, term: Term, prefix: str, should_equal: Constant | Operand | None
    ) -> DataFrame:
        """Out: `EVIDENCE` against `term` in each row. It suggests `should_equal`, if that fits the column."""
        operand = self._operand(term, prefix)
        candidate = Operand("candidate", operand.type)
        is_constant = F.lit(False)
        suggested = F.lit(None)
        if isinstance(should_equal, Constant):
            rows = rows.withColumn(candidate.name, _constant_as(should_equal, operand.type))
            is_constant = condition_column(Compare(_LEFT, "=", should_equal), {_LEFT: candidate})
            suggested = F.when(is_constant, marked(candidate))
        elif should_equal is not None:
            rows = rows.withColumn(candidate.name, _operand_as(should_equal, operand.type))
            suggested = F.when(_are_equal(candidate, should_equal), marked(candidate))
        return as_evidence(
            rows,
            **series_of(term, self.rule.match, self.violations.layout, self.fields, prefix),
            rule=F.lit(self.rule_number),
            pos=F.col(f"{prefix}pos"),
            value=marked(operand),
            suggested=suggested,
            reason=F.when(is_constant, "constant").otherwise("literal" if is_plain(literal) else "expression"),
            confidence=F.when(is_constant, _CONSTANT_CONFIDENCE).otherwise(_LITERAL_CONFIDENCE),
        )

    def _matches_that_fail_a_condition(self, clock: Clock) -> DataFrame:
        """Out: those in a violation, once for each snapshot `pos`."""
        groups = self.violations.evidence
        if groups is None:
            return self.violations.rows
        # Under a window, `rows` has their sound partners too, and lacks those whose partners all come later.
        failing = clock.unfold(groups.numbered.where("bad"))
        return failing.join(violating_snapshots(groups), ["g", "pos"], "left_semi")

    def _failing(self, matches: DataFrame, condition: Condition) -> Iterator[DataFrame]:
        """Blames each term. In `x.a = ...`, the other side is what `x.a` should be."""
        compiler = Compiler(self.violations.layout.inputs)
        failing = compiler.where(matches, ~compiler.condition(condition).eqNullSafe(True))
        for term in dict.fromkeys(condition.terms):
            other_side = _other_side(term, condition)
            if other_side is None:
                yield self._blame(failing, condition, term, "", _only_constant(condition))
            else:
                compiler = Compiler(self.violations.layout.inputs)
                should_equal = compiler.value(other_side)
                yield self._blame(compiler.bind(failing), condition, term, "", should_equal)

    def in_conditions(self, clock: Clock) -> Iterator[DataFrame]:
        """Blames the terms of each condition that a match fails, on its own or as the later one."""
        matches = self._matches_that_fail_a_condition(clock)
        for condition in dict.fromkeys(self.rule.then_match_conditions):
            yield from self._failing(matches, condition)
        for condition in dict.fromkeys(self.rule.then_pair_conditions):
            if not reads_earlier(condition):
                yield from self._failing(self.violations.rows, condition)

    def _disagreeing(
        self, pairs: DataFrame, literal: Literal, own: Expression, partners: Expression
    ) -> Iterator[DataFrame]:
        layout = self.violations.layout
        of_own = Compiler(layout.inputs)
        of_partner = Compiler(layout.prefixed("other_").inputs, prefix="v")
        own_value = of_own.value(own)
        partners_value = of_partner.value(partners)
        agree = _are_equal(own_value, partners_value) | (marked(own_value) == marked(partners_value))
        failing = of_own.where(of_partner.bind(pairs), ~agree)
        # What a computed value should be says nothing of its terms.
        suggests = is_plain(literal)
        for term in dict.fromkeys(own.terms):
            yield self._blame(failing, literal, term, "", partners_value if suggests else None)
        for term in dict.fromkeys(partners.terms):
            yield self._blame(failing, literal, term, "other_", own_value if suggests else None)

    def in_pairs(self) -> Iterator[DataFrame]:
        """Blames both values, where a violating match and its partner disagree."""
        pairs = self.violations.with_partners(self.violations.rows)
        # On side 0 the match is the first of the pair, and on side 1 the second.
        as_first = pairs.where("side = 0")
        as_second = pairs.where("side = 1")
        for literal in dict.fromkeys(self.rule.then):
            if isinstance(literal, Other):
                yield from self._disagreeing(as_first, literal, literal.first, literal.second)
                yield from self._disagreeing(as_second, literal, literal.second, literal.first)
            elif isinstance(literal, FirstForm):
                yield from self._disagreeing(pairs, literal, literal.expression, literal.expression)
