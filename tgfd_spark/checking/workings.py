"""Has the engine work out, for a few violating pairs, the values that put the violation into words."""

from __future__ import annotations

from typing import cast

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.engine.values import as_text
from tgfd_spark.results.expression_text import worked_out
from tgfd_spark.rules.expressions import Expression
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.tree import Part

WORKINGS = ("workings", "other_workings")


def _text(part: Part, compiler: Compiler) -> Column:
    if isinstance(part, Condition):
        return compiler.condition(part).eqNullSafe(True).cast("string")
    value = compiler.value(cast(Expression, part))
    return F.expr(as_text(value.name, value.type))


def _array(texts: list[Column]) -> Column:
    return F.array(*texts) if texts else F.lit(None).cast("array<string>")


def with_workings(pairs: DataFrame, rule: Rule, layout: Layout) -> DataFrame:
    """In: a match's columns, and its partner's as `other_...`. Adds `WORKINGS`: for each, the texts of `worked_out`.

    What needs both matches is null for the partner.
    """
    partner = layout.prefixed("other_")
    of_own = Compiler(layout.inputs, earlier=partner.inputs)
    of_partner = Compiler(partner.inputs, prefix="v")
    own_texts = []
    partner_texts = []
    for part in worked_out(rule):
        own_texts.append(_text(part, of_own))
        partner_texts.append(F.lit(None).cast("string") if part.is_directed else _text(part, of_partner))
    rows = of_partner.bind(of_own.bind(pairs))
    return rows.select(
        *pairs.columns, _array(own_texts).alias("workings"), _array(partner_texts).alias("other_workings")
    )
