"""The steps from a check's violations to suspects, in order, and the rows that users get.

1. Gather evidence: values that lose their group's vote (`majority_votes`), fail a literal (`failed_literals`), or do
   not fit their neighbours in time (`outliers`).
2. Read what each blamed cell held in every snapshot (`histories`), and cut that into `episodes`.
3. Weigh the evidence against those histories, and add up the rules (`confidence`).
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.detection.violations import RuleViolations
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.cleaning.confidence import SUSPECT_KEY, combine_rules, settle_ends, weigh_against_history
from tgfd_spark.cleaning.evidence import SERIES, Fields
from tgfd_spark.cleaning.failed_literals import FailedLiterals
from tgfd_spark.cleaning.histories import EDGE_COLUMNS, blame_edges, read_histories
from tgfd_spark.cleaning.majority_votes import Ballot, outvoted_values
from tgfd_spark.cleaning.marked_text import unmarked
from tgfd_spark.cleaning.outliers import Outliers
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.values import as_time
from tgfd_spark.engine.workspace import Workspace, no_rows_of, union_all
from tgfd_spark.rules.literals import FirstForm
from tgfd_spark.rules.rule import Rule

SUSPECT_COLUMNS = ("t", "id", "attribute", "value", "suggested", "confidence", "rules", "reason", "kind", *EDGE_COLUMNS)

_TEXT_COLUMNS = dict.fromkeys([*SUSPECT_KEY, "suggested", "reason"], "STRING")
_BLAME_COLUMNS = _TEXT_COLUMNS | {"pos": "BIGINT", "rules": "ARRAY<STRING>", "confidence": "DOUBLE"}


def _ballots(number: int, rule: Rule, violations: RuleViolations) -> Iterator[Ballot]:
    groups = violations.evidence
    if groups is None:
        return
    for expression in dict.fromkeys(literal.expression for literal in rule.then if isinstance(literal, FirstForm)):
        for term in dict.fromkeys(expression.terms):
            yield Ballot(number, rule, expression, term, violations.layout, groups)


def _evidence(checked: Checked, fields: Fields, work: Workspace) -> Iterator[DataFrame]:
    """Out: tables of `EVIDENCE`."""
    ballots: list[Ballot] = []
    for number, outcome in enumerate(checked.outcomes):
        rule = outcome.rule
        violations = outcome.violations
        if violations is None or not outcome.tallies or rule.is_stays:
            continue
        literals = FailedLiterals(number, rule, violations, fields)
        yield from literals.in_conditions(checked.clock)
        if rule.is_directed:
            yield from Outliers(number, rule, violations, fields, work).evidence(checked.clock)
        if rule.is_ordered or rule.is_directed:
            yield from literals.in_pairs()
        else:
            ballots += _ballots(number, rule, violations)
    if ballots:
        yield outvoted_values(ballots, fields, checked.clock, work)


def _in_the_graphs_terms(evidence: DataFrame, histories: DataFrame, fields: Fields, job: ParallelTED) -> DataFrame:
    """Adds the rule's `name` and the columns of `SUSPECT_KEY`.

    Two patterns may reach one edge from its two ends, as two fields. These columns are the same for both.
    """
    rules = job.runtime.lookup(rule=range(len(job.rules)), name=[rule.name for rule in job.rules])
    kinds = job.runtime.lookup(
        field=range(len(fields)),
        kind=[field.kind for field in fields],
        attribute=[field.attribute or "" for field in fields],
    )
    with_edges = evidence.join(histories, [*SERIES, "pos", "value"], "inner")
    named = with_edges.join(rules, "rule", "inner").join(kinds, "field", "inner")
    return named.withColumns(
        {
            "id": F.expr("IF(kind = 'edge attribute', edge_src, id)"),
            "attribute": F.expr("IF(kind = 'edge', edge_label, attribute)"),
        }
    )


def _suspects(job: ParallelTED, checked: Checked, scratch: Workspace) -> DataFrame | None:
    """None if nothing is blamed."""
    fields = Fields()
    logger.info("comparing each value with its group")
    parts = job.runtime.each(scratch.materialise, list(_evidence(checked, fields, scratch)))
    if not parts:
        return None
    evidence = scratch.materialise(union_all(parts)) if len(parts) > 1 else parts[0]

    logger.info("reading the suspects' histories")
    histories = read_histories(job, evidence, fields, scratch)
    if histories is None:
        return None

    logger.info("weighing the evidence")
    evidence = blame_edges(evidence, histories, fields)
    evidence = scratch.materialise(weigh_against_history(evidence, histories, scratch))
    evidence = settle_ends(evidence, snapshots=len(job.clock.timeline))
    return combine_rules(_in_the_graphs_terms(evidence, histories, fields, job))


def blame(job: ParallelTED, checked: Checked, work: Workspace) -> DataFrame:
    """Out: `SUSPECT_KEY`, `suggested`, `reason`, `rules` and `confidence`, with marked values. It needs only `work`."""
    scratch = work.child()
    try:
        suspects = _suspects(job, checked, scratch)
        if suspects is None:
            return no_rows_of(job.runtime.spark, _BLAME_COLUMNS)
        return work.materialise(suspects)
    finally:
        scratch.clear()


def presented(suspects: DataFrame, job: ParallelTED) -> DataFrame:
    """In: rows of `blame`. Out: `SUSPECT_COLUMNS` and the `spelling` of `t`, the likeliest errors first."""
    rows = suspects.join(job.clock.names, F.expr("pos = position"), "inner").withColumns(
        {
            "t": F.expr(as_time("instant", job.survey.time_type)),
            "value": unmarked("value"),
            "suggested": unmarked("suggested"),
        }
    )
    return rows.orderBy(F.desc("confidence"), *SUSPECT_KEY).select(*SUSPECT_COLUMNS, "spelling")
