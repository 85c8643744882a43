"""The paper's IncTED: finds the violations of the new snapshots, among their matches and the stored ones.

The paper keeps hash maps from X values, and from X and Y values, to the times of their matches (π_X and π_XY, with
τ_X and τ_XY). Here a stored match holds its X and Y values, and its `mask` holds its times. Grouping those rows gives
the paper's maps, so the batch algorithm's detection serves as it is, with the earlier snapshots as partners only.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Member
from tgfd_spark.checking.detection.one_pass import Detection
from tgfd_spark.checking.detection.snapshot_masks import Clock, mask_from
from tgfd_spark.checking.detection.violations import RuleViolations, Tally
from tgfd_spark.checking.incremental.masks import count_by_position, only_within
from tgfd_spark.checking.incremental.running_counts import running_counts, with_unit_weights
from tgfd_spark.checking.incremental.schedule import Task, is_endless
from tgfd_spark.checking.incremental.state import Night
from tgfd_spark.engine.workspace import Workspace, union_all


@dataclass(frozen=True)
class Detected:
    nights: dict[int, Night]
    """By position. Their `occurring` and `files` are still empty."""
    violations: RuleViolations | None
    next_counts: DataFrame | None
    """For a window without end, the running counts that the next run is to get."""


class IncTED:
    def __init__(self, task: Task, clock: Clock, detector: str, work: Workspace) -> None:
        self._task = task
        self._clock = clock
        self._detector = detector
        self._work = work

    def run(self, matches: DataFrame, earlier_counts: DataFrame | None) -> Detected:
        """`matches` has the layout's columns, `step` and `mask`: the new matches, and the earlier ones in their reach.

        `earlier_counts` are running counts, which stand for the matches before those.
        """
        task = self._task
        first_checked = task.recheck.deleted if task.recheck else task.first_checked
        match_counts = count_by_position(matches, self._clock)
        size = sum(match_counts.values())
        next_counts = None
        if is_endless(task.rule):
            matches = with_unit_weights(matches)
            if earlier_counts is not None:
                matches = union_all([matches, earlier_counts])
                size += earlier_counts.count()
            reached_for_good = only_within(matches, range(task.kept_from))
            next_counts = running_counts(reached_for_good, size, task.rule, task.layout, self._work)
        elif task.rule.within is None:
            matches = matches.withColumn("mask", F.expr(mask_from(first_checked)))

        with_matches = match_counts.keys() & task.checked
        detection = Detection([Member(task.rule, task.layout, first_checked)], self._clock, self._detector, self._work)
        if with_matches:
            detection.add({0: matches.selectExpr("*", "0 AS part")}, is_weighted=is_endless(task.rule))
        violations = detection.violations(self._work).get(0)
        tallies = violations.tallies if violations else {}
        in_doubt = with_matches - tallies.keys()
        without_test = in_doubt - detection.tested({0: in_doubt}, one_is_enough=False)[0] if in_doubt else set()

        nights = {}
        for position in task.checked:
            tally = tallies.get(position, Tally(0, 0))
            nights[position] = Night(
                matches=match_counts.get(position, 0),
                violating_matches=tally.matches,
                violating_pairs=tally.pairs,
                is_tested=position in with_matches and position not in without_test,
                occurring=[],
                files=[],
            )
        return Detected(nights, violations, next_counts)
