"""Charges from the literals of `then` that no group votes on: those about one match, and any beside `other`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.evidence import Slots, as_charges, marked, track_of
from tgfd_spark.cleaning.majority_votes import troubled
from tgfd_spark.detection.clock import Clock
from tgfd_spark.detection.findings import Findings
from tgfd_spark.engine.values import as_text, carrier, recast
from tgfd_spark.matching.conditions import Operand, condition_column
from tgfd_spark.planning.catalog import NUMERIC, TEMPORAL, Kind, ValueType
from tgfd_spark.planning.constants import read_constant
from tgfd_spark.rules.literals import Compare, Condition, Constant, OneOf, PairLiteral, Term
from tgfd_spark.rules.rule import Rule

_CONSTANT_CONFIDENCE = 0.9
_LITERAL_CONFIDENCE = 0.4
"""A literal alone does not say which of its terms is wrong, or what would be right."""
_OURS, _THEIRS = Term("ours", ""), Term("theirs", "")


def _only_constant(condition: Condition) -> Constant | None:
    if isinstance(condition, OneOf) and len(set(condition.constants)) == 1:
        return condition.constants[0]
    if isinstance(condition, Compare) and condition.operator == "=" and isinstance(condition.right, Constant):
        return condition.right
    return None


def _constant_as(constant: Constant, type_: ValueType) -> Column:
    value = read_constant(constant, type_)
    if isinstance(value, Decimal):
        value = str(int(value)) if value == int(value) else f"{value:f}"
        if type_.kind is Kind.NUMBER and "." in value:
            value = value.rstrip("0")
    return F.lit(value).try_cast(carrier(type_))


def _operand_as(operand: Operand, type_: ValueType) -> Column:
    if operand.type == type_:
        return operand.column
    is_exact_number = type_.kind is Kind.NUMBER and operand.type.kind in NUMERIC
    if is_exact_number or operand.type.kind is type_.kind is Kind.TIMESTAMP:
        return F.expr(recast(operand.name, operand.type, type_))
    if type_.kind in TEMPORAL or type_.kind is Kind.NUMBER:
        return F.lit(None).cast(carrier(type_))
    return F.expr(as_text(operand.name, operand.type)).try_cast(carrier(type_))


def _equal(ours: Operand, theirs: Operand) -> Column:
    return condition_column(Compare(_OURS, "=", _THEIRS), {_OURS: ours, _THEIRS: theirs}).eqNullSafe(True)


@dataclass(frozen=True)
class LiteralCharges:
    rule_number: int
    rule: Rule
    findings: Findings
    slots: Slots

    def _operand(self, term: Term, prefix: str = "") -> Operand:
        operand = self.findings.layout.operands[term]
        return replace(operand, name=prefix + operand.name)

    def _charge(self, rows: DataFrame, term: Term, prefix: str, right: Constant | Operand | None) -> DataFrame:
        """Blames `term` in each row, and suggests what it should equal, if its column can hold that."""
        operand = self._operand(term, prefix)
        candidate = Operand("candidate", operand.type)
        is_constant, suggested = F.lit(False), F.lit(None)
        if isinstance(right, Constant):
            rows = rows.withColumn(candidate.name, _constant_as(right, operand.type))
            is_constant = condition_column(Compare(_OURS, "=", right), {_OURS: candidate})
            suggested = F.when(is_constant, marked(candidate))
        elif right is not None:
            rows = rows.withColumn(candidate.name, _operand_as(right, operand.type))
            suggested = F.when(_equal(candidate, right), marked(candidate))
        return as_charges(
            rows,
            **track_of(term, self.rule.match, self.findings.layout, self.slots, prefix),
            rule=F.lit(self.rule_number),
            pos=F.col(f"{prefix}pos"),
            value=marked(operand),
            suggested=suggested,
            reason=F.when(is_constant, "constant").otherwise("literal"),
            confidence=F.when(is_constant, _CONSTANT_CONFIDENCE).otherwise(_LITERAL_CONFIDENCE),
        )

    def of_conditions(self, clock: Clock) -> Iterator[DataFrame]:
        broken, evidence = self.findings.rows, self.findings.evidence
        if evidence is not None:
            # Under a window, `rows` has their sound partners too, and lacks those whose partners all come later.
            broken = clock.unfold(evidence.suspects.where("bad")).join(troubled(evidence), ["g", "pos"], "left_semi")
        for condition in dict.fromkeys(literal for literal in self.rule.then if isinstance(literal, Condition)):
            failing = broken.where(~condition_column(condition, self.findings.layout.operands).eqNullSafe(True))
            for term, far in zip(condition.terms, reversed(condition.terms), strict=True):
                is_equation = isinstance(condition, Compare) and condition.operator == "=" and far != term
                yield self._charge(failing, term, "", self._operand(far) if is_equation else _only_constant(condition))

    def of_pairs(self) -> Iterator[DataFrame]:
        """Blames both ends of each violating match's pair with its partner."""
        pairs = self.findings.with_partners(self.findings.rows)
        for literal in dict.fromkeys(literal for literal in self.rule.then if isinstance(literal, PairLiteral)):
            first, second = literal.terms[0], literal.terms[-1]
            for side, (near, far) in enumerate([(first, second), (second, first)]):
                ours, theirs = self._operand(near), self._operand(far, "other_")
                agree = _equal(ours, theirs) | (marked(ours) == marked(theirs))
                failing = pairs.where((F.col("side") == side) & ~agree)
                yield self._charge(failing, near, "", theirs)
                yield self._charge(failing, far, "other_", ours)
