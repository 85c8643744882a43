"""Evidence from a condition on change, such as `x.n >= earlier(x.n)`: which end of a violating pair is wrong.

In 15, 19874, 25, 30 the pair that fails is (19874, 25). Without 19874, the 15 before it fits the 25. Without 25, the
30 after it does not fit 19874. So 19874 is the outlier: the end at which the fewest snapshots must be left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import Clock
from tgfd_spark.checking.detection.violations import RuleViolations
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.cleaning.evidence import Fields, as_evidence, series_of
from tgfd_spark.cleaning.marked_text import marked
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.expressions import Earlier, Term
from tgfd_spark.rules.literals import Condition
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.tree import Part

_LONGEST_OUTLIER = 3
"""In snapshots. A value that lasts longer is a change."""
_UNCONFIRMED_COST = 1.5
"""Added to the snapshots that are left out at an end, if no value beyond them fits."""
_CROWD = 2
"""A group with more matches than this in one snapshot is followed match by match."""
_UNCONFIRMED_CONFIDENCE = 0.45
_UNDECIDED_CONFIDENCE = 0.3
_LEAST_DOUBT = 0.001


class _End(Enum):
    """Of a violating pair. Each is the prefix of that end's columns."""

    EARLIER = "other_"
    LATER = ""

    @property
    def opposite(self) -> _End:
        return _End.LATER if self is _End.EARLIER else _End.EARLIER


def _terms_at(end: _End, part: Part) -> list[Term]:
    """What a condition reads of one end."""
    if isinstance(part, Earlier):
        return list(part.terms) if end is _End.EARLIER else []
    if isinstance(part, Term):
        return [part] if end is _End.LATER else []
    terms = []
    for child in part.children:
        terms += _terms_at(end, child)
    return list(dict.fromkeys(terms))


def _verdicts(near: DataFrame) -> DataFrame:
    """In: `_near` of both ends. Out: each `pair`, `which_end` is to blame, and the outlier's `length`.

    Also its `confidence`, and whether it `is_confirmed` by a value beyond those snapshots that fits.
    """
    snapshots = near.groupBy("pair", "which_end", "distance").agg(F.expr("min(IF(fits, 1, 0)) = 1 AS fits"))
    ends = snapshots.groupBy("pair", "which_end").agg(
        F.expr("min(IF(fits, distance, NULL)) AS first_fit"),
        F.max("distance").alias("neighbours"),
    )
    ends = ends.withColumn("cost", F.expr(f"coalesce(CAST(first_fit AS DOUBLE), neighbours + {_UNCONFIRMED_COST}D)"))
    ends = ends.withColumn("both_costs", F.sum("cost").over(W.partitionBy("pair")))
    is_tied = "cost * 2 = both_costs"
    confidence = f"""CASE
        WHEN {is_tied} THEN {_UNDECIDED_CONFIDENCE}D
        WHEN first_fit IS NULL THEN {_UNCONFIRMED_CONFIDENCE}D
        ELSE 1 - cost / both_costs END"""
    is_confirmed = f"first_fit IS NOT NULL AND NOT {is_tied}"
    return ends.where("cost * 2 <= both_costs").selectExpr(
        "pair",
        "which_end",
        f"{is_confirmed} AS is_confirmed",
        f"IF({is_confirmed}, first_fit, 1) AS length",
        f"{confidence} AS confidence",
    )


def _weighed_by_size(rows: DataFrame, value: Column, at_other_end: Column) -> DataFrame:
    """In: `_near` with its verdict, and two marked values. Raises the `confidence` against a number that is far out.

    In 15, 19874, 25 the outlier is 1,985 times as far from 25 as 15 is. The doubt is divided by the root of that.
    """

    def number(text: Column) -> Column:
        return F.substr(text, F.lit(2)).try_cast("double")

    rows = rows.withColumn("gap", F.abs(number(value) - number(at_other_end)))
    rows = rows.withColumn("usual_gap", F.max(F.expr("IF(distance = length, gap, NULL)")).over(W.partitionBy("pair")))
    is_far_out = "is_confirmed AND usual_gap > 0 AND gap > usual_gap AND NOT isnan(gap)"
    doubt = f"greatest((1 - confidence) * sqrt(usual_gap / nullif(gap, 0D)), {_LEAST_DOUBT}D)"
    return rows.withColumn("confidence", F.expr(f"IF({is_far_out}, 1 - {doubt}, confidence)"))


@dataclass(frozen=True)
class Outliers:
    """Of one rule with `earlier`."""

    rule_number: int
    rule: Rule
    violations: RuleViolations
    fields: Fields
    work: Workspace

    @property
    def _layout(self) -> Layout:
        return self.violations.layout

    def _series(self, prefix: str) -> str:
        """SQL for the series that a match belongs to. It reads `g` and `is_crowded`."""
        ids = ", ".join(prefix + operand.name for operand in self._layout.ids.values())
        return f"IF(is_crowded, xxhash64(g, {ids}), g)"

    def _histories(self, clock: Clock) -> DataFrame:
        """Out: the matches of each violating group `g`, with `pos`, `is_crowded`, `series` and the `place` in it."""
        groups = self.violations.evidence
        assert groups is not None
        entries = groups.numbered.join(self.violations.rows.select("g").distinct(), "g", "left_semi")
        rows = clock.unfold(entries).select("g", "pos", *self._layout.names)
        rows = rows.withColumn("at_once", F.count("*").over(W.partitionBy("g", "pos")))
        rows = rows.withColumn("is_crowded", F.max("at_once").over(W.partitionBy("g")) > _CROWD)
        rows = rows.withColumn("series", F.expr(self._series("")))
        place = F.dense_rank().over(W.partitionBy("series").orderBy("pos")).cast("long")
        return self.work.materialise(rows.withColumn("place", place))

    def _failing_pairs(self, condition: Condition, histories: DataFrame) -> DataFrame:
        """Out: `pair`, which is a number for it, `g`, `is_crowded`, and each end's `pos` and columns."""
        layout = self._layout
        partner = layout.prefixed("other_")
        pairs = self.violations.with_partners(self.violations.rows)
        pairs = pairs.select("g", "pos", "other_pos", *layout.names, *partner.names)
        compiler = Compiler(layout.inputs, earlier=partner.inputs)
        failing = compiler.where(pairs, ~compiler.condition(condition).eqNullSafe(True))
        failing = failing.withColumn("pair", F.xxhash64("g", "pos", *map(marked, layout.columns)))
        return self.work.materialise(failing.join(histories.select("g", "is_crowded").distinct(), "g", "inner"))

    def _near(self, end: _End, condition: Condition, pairs: DataFrame, histories: DataFrame) -> DataFrame:
        """Out: each pair with the matches at one `end` and a small `distance` beyond it, as `near_...`.

        Such a match `fits` if the condition would hold with it in the end's place.
        """
        layout = self._layout
        near = layout.prefixed("near_")
        direction = -1 if end is _End.EARLIER else 1
        places = histories.selectExpr("series", "pos AS end_pos", "place AS end_place").distinct()
        rows = pairs.selectExpr("*", f"{self._series(end.value)} AS series", f"{end.value}pos AS end_pos")
        rows = rows.join(places, ["series", "end_pos"], "inner")
        rows = rows.withColumn("distance", F.explode(F.array(*map(F.lit, range(_LONGEST_OUTLIER + 1)))))
        rows = rows.withColumn("place", F.col("end_place") + F.col("distance") * direction)
        renamed = (f"{name} AS near_{name}" for name in ("pos", *layout.names))
        rows = rows.join(histories.selectExpr("series", "place", *renamed), ["series", "place"], "inner")
        if end is _End.EARLIER:
            compiler = Compiler(layout.inputs, earlier=near.inputs)
        else:
            compiler = Compiler(near.inputs, earlier=layout.prefixed("other_").inputs)
        fits = compiler.condition(condition).eqNullSafe(True).alias("fits")
        kept = [*pairs.columns, "distance", "near_pos", *near.names]
        return self.work.materialise(compiler.bind(rows).select(*kept, F.lit(end.name).alias("which_end"), fits))

    def _blame(self, end: _End, term: Term, near: DataFrame, verdicts: DataFrame, is_only_term: bool) -> DataFrame:
        """Out: `EVIDENCE`. It suggests a value only if the snapshots on both sides of the outlier have that one."""
        value = marked(self._layout.prefixed("near_").operands[term])
        at_other_end = marked(self._layout.prefixed(end.opposite.value).operands[term])
        rows = near.join(verdicts, ["pair", "which_end"], "inner")
        is_back = F.when(F.col("distance") == F.col("length"), (value == at_other_end).cast("int"))
        rows = rows.withColumn("is_back", F.min(is_back).over(W.partitionBy("pair")) == 1)
        rows = _weighed_by_size(rows, value, at_other_end).where("distance < length AND NOT fits")
        is_blip = F.expr("is_confirmed AND is_back") & (value != at_other_end)
        is_known = F.col("is_confirmed") & (is_blip | F.lit(is_only_term))
        return as_evidence(
            rows,
            **series_of(term, self.rule.match, self._layout, self.fields, "near_"),
            rule=F.lit(self.rule_number),
            pos=F.col("near_pos"),
            value=value,
            suggested=F.when(is_blip, at_other_end),
            reason=F.when(is_blip, "blip").when(is_known, "outlier").otherwise("conflict"),
            confidence=F.when(is_known, F.col("confidence")).otherwise(
                F.least("confidence", F.lit(_UNCONFIRMED_CONFIDENCE))
            ),
        )

    def evidence(self, clock: Clock) -> Iterator[DataFrame]:
        """Out: tables of `EVIDENCE`, from each condition of `then` that reads a term, and the earlier match."""
        conditions = [
            each for each in dict.fromkeys(self.rule.then_pair_conditions) if each.terms and reads_earlier(each)
        ]
        if not conditions:
            return
        histories = self._histories(clock)
        for condition in conditions:
            pairs = self._failing_pairs(condition, histories)
            near = {end: self._near(end, condition, pairs, histories) for end in _End}
            verdicts = self.work.materialise(_verdicts(union_all(list(near.values()))))
            for end in _End:
                terms = _terms_at(end, condition)
                for term in terms:
                    yield self._blame(end, term, near[end], verdicts, is_only_term=len(terms) == 1)


def reads_earlier(condition: Condition) -> bool:
    return any(isinstance(part, Earlier) for part in condition.walk())
