"""The paper's IncTED: finds the violations of the new snapshots, among their matches and the stored ones.

The paper keeps hash maps from X values, and from X and Y values, to the times of their matches (π_X and π_XY, with
τ_X and τ_XY). Here a stored match holds its X and Y values, and its `mask` holds its times. Grouping those rows gives
the paper's maps, so the batch algorithm's detection serves as it is, with the earlier snapshots as partners only.
As in a batch run, all rules go through it together.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Member
from tgfd_spark.checking.detection.one_pass import Detection
from tgfd_spark.checking.detection.snapshot_masks import mask_from
from tgfd_spark.checking.detection.vacuity import telling_parts
from tgfd_spark.checking.detection.violations import RuleViolations, Tally
from tgfd_spark.checking.incremental.local_vio import RuleMatches
from tgfd_spark.checking.incremental.masks import count_by_rule_and_position, only_within, positions_with_a_row
from tgfd_spark.checking.incremental.matching_work import MatchingWork, work_of
from tgfd_spark.checking.incremental.running_counts import has_computed_values, running_counts, with_unit_weights
from tgfd_spark.checking.incremental.schedule import Task, has_running_counts
from tgfd_spark.checking.incremental.state import Night, StoredTable
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.plan import plan_part
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace, union_all

FEWEST_ROWS_LEFT_IN_PLACE = 50_000
# A larger query takes longer to plan than two would take to run.
_RULES_PER_WRITE = 12


@dataclass(frozen=True)
class Progress:
    """What came of one rule's task. `nights` are by position, and have no files yet."""

    matches: list[StoredTable]
    running_counts: StoredTable | None
    nights: dict[int, Night]
    violations: RuleViolations | None
    work: MatchingWork
    has_deleted_partners: bool
    """Whether a recheck could use the stored matches of deleted snapshots."""


def _weighted(found: RuleMatches) -> DataFrame:
    """The layout's columns, `step`, `mask`, `weight` and `only_side`: the matches and the running counts."""
    matches = with_unit_weights(found.rows)
    return matches if found.earlier_counts is None else union_all([matches, found.earlier_counts])


def _to_detect(found: RuleMatches) -> DataFrame:
    """What `_weighted` gives, and `part`."""
    rows = _weighted(found).selectExpr("*", "0 AS part")
    needs_no_partner = found.task.rule.within is None and not found.task.rule.is_stays
    if needs_no_partner:
        return rows.withColumn("mask", F.expr(mask_from(found.task.first_detected)))
    return rows


def _at_stake(task: Task, counts: Mapping[int, int]) -> set[int]:
    """The checked positions that can have a violation. Under `stays`, one without a match can."""
    if task.rule.is_stays:
        return set(task.checked)
    return counts.keys() & task.checked


def _tested(
    detection: Detection, at_stake: Mapping[int, set[int]], violations: Mapping[int, RuleViolations]
) -> dict[int, set[int]]:
    """For each rule, the positions that tested anything. One with a violation did."""
    tested = {number: set(violations[number].tallies) if number in violations else set() for number in at_stake}
    in_doubt = {number: own - tested[number] for number, own in at_stake.items() if own - tested[number]}
    if in_doubt:
        for number, positions in detection.tested(in_doubt, one_is_enough=False).items():
            tested[number] |= positions
    return tested


class IncTED:
    """A rule's number is its index in `matches`."""

    def __init__(self, matches: Sequence[RuleMatches], job: ParallelTED, store: Store, work: Workspace) -> None:
        self._matches = matches
        self._job = job
        self._store = store
        self._work = work

    def run(self) -> list[Progress]:
        logger.info("finding the violations")
        matching_work = work_of(self._matches)
        counts = count_by_rule_and_position(self._checked_matches(), self._job.clock)
        at_stake = {number: _at_stake(found.task, counts[number]) for number, found in enumerate(self._matches)}
        detection = self._detection([number for number, positions in at_stake.items() if positions], matching_work)
        violations = detection.violations(self._work)
        tested = _tested(detection, at_stake, violations)

        def progress(number: int) -> Progress:
            found = self._matches[number]
            return Progress(
                matches=found.tables,
                running_counts=self._next_counts(found, matching_work[number].rows),
                nights=self._nights(found, counts[number], violations.get(number), tested[number]),
                violations=violations.get(number),
                work=matching_work[number],
                has_deleted_partners=found.has_deleted_partners,
            )

        return self._job.runtime.each(progress, range(len(self._matches)))

    def _checked_matches(self) -> dict[int, DataFrame]:
        """Each rule's `step` and `mask`, without the snapshots that are partners only."""
        return {
            number: found.rows.selectExpr("step", f"{mask_from(found.task.first_detected)} AS mask")
            for number, found in enumerate(self._matches)
        }

    def _detection(self, numbers: Collection[int], work: Sequence[MatchingWork]) -> Detection:
        """With the matches of some rules. Nearly all are unchanged, so they are not written again if they are many."""
        members = [Member(found.task.rule, found.task.layout, found.task.first_detected) for found in self._matches]
        detection = Detection(members, self._job.clock, self._job.detector, self._work)
        to_write = []
        for number in numbers:
            found = self._matches[number]
            if work[number].rows < FEWEST_ROWS_LEFT_IN_PLACE or has_computed_values(found.task.rule):
                to_write.append(number)
            else:
                detection.add({number: _to_detect(found)}, is_weighted=True, are_stored=True)
        for start in range(0, len(to_write), _RULES_PER_WRITE):
            together = to_write[start : start + _RULES_PER_WRITE]
            detection.add({number: _to_detect(self._matches[number]) for number in together}, is_weighted=True)
        return detection

    def _next_counts(self, found: RuleMatches, rows: int) -> StoredTable | None:
        """The running counts that the next run is to get. The rule's matches have at most so many `rows`."""
        task = found.task
        if not has_running_counts(task.rule):
            return None
        if found.earlier_counts is not None:
            rows += found.earlier_counts.count()
        reached_for_good = only_within(_weighted(found), range(task.kept_from))
        return self._store.add(running_counts(reached_for_good, rows, task.rule, task.layout, self._work))

    def _nights(
        self, found: RuleMatches, counts: Mapping[int, int], violations: RuleViolations | None, tested: set[int]
    ) -> dict[int, Night]:
        tallies = violations.tallies if violations else {}
        empty = [position for position in found.task.checked if position not in counts]
        occurring = self._occurring_parts(found, empty)
        nights = {}
        for position in found.task.checked:
            tally = tallies.get(position, Tally(0, 0))
            nights[position] = Night(
                matches=counts.get(position, 0),
                violating_matches=tally.matches,
                violating_pairs=tally.pairs,
                is_tested=position in tested,
                occurring=occurring.get(position, []),
                files=[],
            )
        return nights

    def _occurring_parts(self, found: RuleMatches, empty: Collection[int]) -> dict[int, list[int]]:
        """For each snapshot without a match, the indexes of the parts of the rule that do have one.

        With these, a vacuous rule can later say why it is vacuous without reading the snapshots again.
        """
        if not empty:
            return {}
        occurring: dict[int, list[int]] = {position: [] for position in empty}
        for index, (pattern, conditions) in enumerate(telling_parts(found.task.rule)):
            plan = plan_part(pattern, conditions, self._job.survey.catalog)
            for position in positions_with_a_row(found.occurrences(plan), empty, self._job.clock):
                occurring[position].append(index)
        return occurring
