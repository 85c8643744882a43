"""The steps from a check's findings to suspects, in order, and the rows that users get."""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.cleaning.confidence import PLACE, across_rules, against_history, against_record
from tgfd_spark.cleaning.evidence import TRACK, Slots, unmarked
from tgfd_spark.cleaning.failed_literals import LiteralCharges
from tgfd_spark.cleaning.histories import EDGE_COLUMNS, histories, placed
from tgfd_spark.cleaning.majority_votes import Ballot, group_charges
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.values import as_time
from tgfd_spark.engine.workspace import Workspace, no_rows_of, union_all
from tgfd_spark.job import Job
from tgfd_spark.results.result import Checked
from tgfd_spark.rules.literals import Same

SUSPECT_COLUMNS = ("t", "id", "attribute", "value", "suggested", "confidence", "rules", "reason", "kind", *EDGE_COLUMNS)
_TYPES = dict.fromkeys([*PLACE, "suggested", "reason"], "STRING")
_TYPES |= {"pos": "BIGINT", "rules": "ARRAY<STRING>", "confidence": "DOUBLE"}


def _charges(checked: Checked, slots: Slots, work: Workspace) -> Iterator[DataFrame]:
    ballots = []
    for number, outcome in enumerate(checked.outcomes):
        rule, findings = outcome.rule, outcome.findings
        if findings is None or not outcome.tallies:
            continue
        literals = LiteralCharges(number, rule, findings, slots)
        yield from literals.of_conditions(checked.clock)
        if rule.is_ordered:
            yield from literals.of_pairs()
        elif findings.evidence is not None:
            terms = dict.fromkeys(literal.term for literal in rule.then if isinstance(literal, Same))
            ballots += [Ballot(number, rule, term, findings.layout, findings.evidence) for term in terms]
    if ballots:
        yield group_charges(ballots, slots, checked.clock, work)


def _named(charges: DataFrame, seen: DataFrame, slots: Slots, job: Job) -> DataFrame:
    """Says what each charge is about in the graph's terms, which different patterns share."""
    rules = job.runtime.lookup(rule=range(len(job.rules)), name=[rule.name for rule in job.rules])
    kinds = job.runtime.lookup(
        slot=range(len(slots)), kind=[slot.kind for slot in slots], attribute=[slot.attribute or "" for slot in slots]
    )
    rows = charges.join(seen, [*TRACK, "pos", "value"], "inner").join(rules, "rule", "inner")
    return rows.join(kinds, "slot", "inner").withColumns(
        {
            "id": F.expr("IF(kind = 'edge attribute', edge_src, id)"),
            "attribute": F.expr("IF(kind = 'edge', edge_label, attribute)"),
        }
    )


def blame(job: Job, checked: Checked, work: Workspace) -> DataFrame:
    """`PLACE`, `suggested`, `reason`, `rules` and `confidence`, with marked values. The result needs only `work`."""
    slots, scratch = Slots(), work.child()
    try:
        logger.info("comparing each value with its group")
        if found := job.runtime.each(scratch.materialise, list(_charges(checked, slots, scratch))):
            charges = scratch.materialise(union_all(found)) if len(found) > 1 else found[0]
            logger.info("reading the suspects' histories")
            if (seen := histories(job, charges, slots, scratch)) is not None:
                logger.info("weighing the evidence")
                charges = scratch.materialise(against_history(placed(charges, seen, slots), seen, scratch))
                charges = against_record(charges, len(job.clock.timeline))
                return work.materialise(across_rules(_named(charges, seen, slots, job)))
    finally:
        scratch.clear()
    return no_rows_of(job.runtime.spark, _TYPES)


def presented(suspects: DataFrame, job: Job) -> DataFrame:
    """`SUSPECT_COLUMNS` and the `spelling` of `t`, the likeliest errors first."""
    rows = suspects.join(job.clock.names, F.expr("pos = position"), "inner").withColumns(
        {
            "t": F.expr(as_time("instant", job.survey.time_type)),
            "value": unmarked("value"),
            "suggested": unmarked("suggested"),
        }
    )
    return rows.orderBy(F.desc("confidence"), *PLACE).select(*SUSPECT_COLUMNS, "spelling")
