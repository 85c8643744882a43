"""SQL for what the report shows of one rule's matches: their vertices, their group's key, and their values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Pairing
from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import as_text
from tgfd_spark.results.expression_text import key_of
from tgfd_spark.rules.display.values_shown import charted_value
from tgfd_spark.rules.expressions import Aggregate, Expression, Term
from tgfd_spark.rules.literals import FirstForm, Literal, Other
from tgfd_spark.rules.rule import Rule


def terms_on(side: int, literals: Sequence[Literal]) -> list[Term]:
    """What the literals read of the match on one side of a pair."""
    terms: list[Term] = []
    for literal in literals:
        terms += literal.children[side].terms if isinstance(literal, Other) else literal.terms
    return list(dict.fromkeys(terms))


def with_groups(violations: Violations) -> DataFrame:
    """Their rows, each with its group `g`. Without a window, a group is the matches that have the same vertices."""
    names = violations.batch.names
    if violations.evidence is None:
        ids = ", ".join(name for name in names if name.startswith("id"))
        return violations.rows.drop("g").selectExpr("*", f"xxhash64(rule, {ids}) AS g")
    if violations.batch.pairing is not Pairing.TWO_SIDED:
        return violations.rows
    # With `other`, a match is in a group on each side, and so comes twice.
    whole_match = ["rule", *names]
    members = violations.evidence.numbered.selectExpr("g", *(f"{name} AS member_{name}" for name in whole_match))
    is_the_match = " AND ".join(f"{name} <=> member_{name}" for name in whole_match)
    return members.join(violations.rows, F.expr(is_the_match), "inner")


@dataclass(frozen=True)
class GroupColumns:
    """`ids`, `keys` and `values` give SQL for texts, by the names that people see. It reads what `bind` adds."""

    number: int
    rule: Rule
    layout: Layout

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self.layout.inputs, prefix=f"of_rule{self.number}_")

    def _text(self, expression: Expression) -> str:
        operand = self._compiler.value(expression)
        return as_text(operand.name, operand.type)

    def bind(self, rows: DataFrame) -> DataFrame:
        return self._compiler.bind(rows)

    def charted(self) -> str | None:
        """SQL for the number that the line chart follows, if there is one."""
        value = charted_value(self.rule)
        return None if value is None else f"try_cast({self._text(value)} AS DOUBLE)"

    def aggregates(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for literal in self.rule.then:
            found |= {str(part): self._text(part) for part in literal.walk() if isinstance(part, Aggregate)}
        return found

    def ids(self) -> dict[str, str]:
        return {variable: as_text(id_.name, id_.type) for variable, id_ in self.layout.ids.items()}

    @cached_property
    def keys(self) -> dict[str, str]:
        """What a group's matches agree on. Without a window, that is their vertices."""
        if self.rule.within is None:
            return self.ids()
        keys = {}
        for literal in self.rule.if_:
            if isinstance(literal, FirstForm):
                keys[key_of(literal.expression)] = self._text(literal.expression)
            elif isinstance(literal, Other):
                name = f"{key_of(literal.first)} = {literal.second.key}"
                keys[name] = f"IF(side = 0, {self._text(literal.first)}, {self._text(literal.second)})"
        return keys

    def values(self) -> dict[str, str]:
        """The terms and aggregates of `then`. One that only one side of a pair reads is null on the other."""
        on_first = terms_on(0, self.rule.then)
        on_second = terms_on(1, self.rule.then)
        values = {}
        for term in (*on_first, *on_second):
            if term in on_first and term in on_second:
                values[term.key] = self._text(term)
            else:
                side = 0 if term in on_first else 1
                values[term.key] = f"IF(side = {side}, {self._text(term)}, NULL)"
        return values | self.aggregates()
