"""Checks the graph with its changes, and takes back those that give a rule more violations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.detection.violations import RuleViolations
from tgfd_spark.checking.matching.conditions import all_of, any_of
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.cleaning.changes import by_table
from tgfd_spark.cleaning.evidence import id_text
from tgfd_spark.cleaning.patched_table import patched_table
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.rules.expressions import Aggregate
from tgfd_spark.rules.loading import RuleFile
from tgfd_spark.rules.rule import Rule

VIOLATION_COUNTS = ("violating_matches", "violating_pairs")

_CAREFUL_ROUNDS = 3
"""After this many checks, a rule that is still worse loses every change to what it reads."""
_ONE_BLIP = ["kind", "id", "attribute", "value"]
"""Changes that agree on these are taken back together, in whatever snapshots they are."""


@dataclass(frozen=True)
class _WorseRule:
    rule: Rule
    before: RuleViolations | None
    after: RuleViolations


def _check_with(changes: DataFrame, job: ParallelTED, work: Workspace) -> Checked:
    vertices, edges = (patched_table(own, job.survey.positions[own.table]) for own in by_table(changes, job.source))
    # A change may take away the last use of a label, and the patterns' sizes have been accepted already.
    options = replace(job.options, allow_unknown=True, allow_huge=True)
    source = Source(vertices, edges, job.source.until)
    return ParallelTED(source, RuleFile([*job.rules], [*job.rules]), options, quiet=True).check(work)


def _worse_rules(before: Checked, after: Checked) -> Iterator[_WorseRule]:
    for index, outcome in enumerate(after.outcomes):
        old = before.summary["rules"][index]
        new = after.summary["rules"][index]
        if any(new[count] > old[count] for count in VIOLATION_COUNTS):
            assert outcome.violations is not None
            yield _WorseRule(outcome.rule, before.outcomes[index].violations, outcome.violations)


def _is_read_by(rule: Rule) -> Column:
    """True for a change to an attribute that the rule reads, or to an edge that its pattern or a path may follow."""
    labels = {edge.label for edge in rule.match.edges}
    terms = list(rule.terms)
    for use in rule.path_uses:
        labels |= {edge.label for edge in rule.pattern_of(use.path).edges}
        if isinstance(use, Aggregate) and use.value is not None:
            terms += use.value.terms
    is_on_edge = F.lit(True) if None in labels else F.col("attribute").isin(list(labels))
    is_on_term = F.col("attribute").isin(["label", *(term.attribute for term in terms)])
    return F.when(F.col("kind") == "edge", is_on_edge).otherwise(is_on_term).eqNullSafe(True)


def _new_violations(worse: _WorseRule) -> DataFrame:
    """The violating matches that were not there before, or had fewer conflicts."""
    if worse.before is None:
        return worse.after.rows
    old_columns = [F.col("pos").alias("old_pos"), F.col("conflicts").alias("old_conflicts")]
    is_no_worse = [F.expr("pos = old_pos AND conflicts <= old_conflicts")]
    for index, variable in enumerate(worse.after.layout.ids):
        old_columns.append(id_text(variable, worse.before.layout).alias(f"old_id{index}"))
        is_no_worse.append(id_text(variable, worse.after.layout) == F.col(f"old_id{index}"))
    return worse.after.rows.join(worse.before.rows.select(*old_columns), all_of(is_no_worse), "left_anti")


def _culprits(changes: DataFrame, worse: _WorseRule) -> DataFrame:
    """The changes that the rule reads, to the vertices of its new violations and of their partners."""
    layout = worse.after.layout
    pairs = worse.after.with_partners(_new_violations(worse))
    vertices = []
    for prefix in ("", "other_"):
        ids = F.array(*(id_text(variable, layout, prefix) for variable in layout.ids))
        vertices.append(pairs.select(F.col(f"{prefix}pos").alias("pos"), F.explode(ids).alias("id")))
    return changes.where(_is_read_by(worse.rule)).join(union_all(vertices), ["pos", "id"], "left_semi")


def _fewer(changes: DataFrame, worse: Sequence[_WorseRule], work: Workspace, *, careful: bool) -> DataFrame:
    """Always fewer, so that the rounds end: at the latest with no change, which makes nothing worse."""
    mildest_first = []
    if careful:
        culprits = union_all([work.materialise(_culprits(changes, one).select(*_ONE_BLIP)) for one in worse])
        mildest_first.append(changes.join(culprits, _ONE_BLIP, "left_anti").select(*changes.columns))
    mildest_first.append(changes.where(~any_of(_is_read_by(one.rule) for one in worse)))
    count = changes.count()
    for kept in map(work.materialise, mildest_first):
        if kept.count() < count:
            return kept
    return changes.where("false")


def harmless(changes: DataFrame, before: Checked, job: ParallelTED, work: Workspace) -> tuple[DataFrame, Checked]:
    """The changes that are left once no rule is worse than `before`, and the check of the graph with them."""
    rounds = 0
    while not changes.isEmpty():
        logger.info("checking the graph with the changes")
        attempt = work.child()
        after = _check_with(changes, job, attempt)
        worse = list(_worse_rules(before, after))
        if not worse:
            return changes, after
        logger.info("taking back the changes that make %s worse", worse[0].rule.name)
        rounds += 1
        changes = _fewer(changes, worse, work, careful=rounds <= _CAREFUL_ROUNDS)
        attempt.clear()
    return changes, before
