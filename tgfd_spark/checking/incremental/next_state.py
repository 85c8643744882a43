"""Makes a rule's next state from what this run found and the stored results that still stand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pyspark.sql import DataFrame

from tgfd_spark.checking.checked import Checked
from tgfd_spark.checking.detection.violations import Tally
from tgfd_spark.checking.incremental.caveats import LACKS_DELETED, unverified_text
from tgfd_spark.checking.incremental.format_1 import Fault, in_words
from tgfd_spark.checking.incremental.inc_ted import Progress
from tgfd_spark.checking.incremental.recasting import types_of
from tgfd_spark.checking.incremental.schedule import Schedule, Task
from tgfd_spark.checking.incremental.state import Night, RuleState, Showcase, StoredExplosion, Unverified, fields_of
from tgfd_spark.checking.incremental.violation_files import ViolationFiles
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.engine.runtime import logger
from tgfd_spark.rules.rule import Rule


def tallies_of(nights: Mapping[int, Night]) -> dict[int, Tally]:
    """Of the snapshots that have a violation."""
    return {
        position: Tally(night["violating_matches"], night["violating_pairs"])
        for position, night in nights.items()
        if night["violating_matches"]
    }


class NextState:
    """`no_result` has no outcomes, and serves to turn violations into rows."""

    def __init__(self, job: ParallelTED, schedule: Schedule, no_result: Checked, files: ViolationFiles) -> None:
        self._job = job
        self._schedule = schedule
        self._no_result = no_result
        self._files = files
        self._timeline = job.survey.timeline
        self._time_type = job.survey.time_type.simpleString()

    def stage_new_rows(self, progress: Mapping[Rule, Progress]) -> None:
        """Writes the new violations of all rules at once, and notes their files in the nights of `progress`."""
        outcomes = []
        for task in self._schedule.tasks:
            done = progress.get(task.rule)
            if done is None:
                continue
            outcome = Outcome(task.rule, tallies=tallies_of(done.nights), violations=done.violations)
            to_merge = self._nights_to_merge(task, done)
            if to_merge:
                self._files.merge(task, self._stored_rows([outcome]), to_merge, done.nights)
            elif outcome.tallies:
                outcomes.append(outcome)
        if outcomes:
            nights = {outcome.rule.name: progress[outcome.rule].nights for outcome in outcomes}
            self._files.stage_rules(self._stored_rows(outcomes), nights)

    def of(self, task: Task, progress: Progress | None, showcase: Showcase | None) -> RuleState:
        """Comes after `stage_new_rows`. Without `progress`, the rule had nothing to check."""
        nights = self._standing_nights(task)
        if progress:
            nights |= progress.nights
        by_tick = {str(self._timeline.ticks[position]): night for position, night in sorted(nights.items())}
        if progress is None:
            assert task.before is not None
            return {**task.before, "nights": by_tick, "time_type": self._time_type}
        return RuleState(
            key=task.key,
            types={name: fields_of(type_) for name, type_ in types_of(task.layout).items()},
            time_type=self._time_type,
            nights=by_tick,
            filtering=task.filtering,
            matches=progress.matches,
            kept_from=task.kept_from,
            running_counts=progress.running_counts,
            lacks_deleted=self._lacks_deleted(task),
            unverified=self._unverified(task, nights),
            explosion=self._explosion(task),
            showcase=showcase or self._standing_showcase(task, by_tick),
        )

    def _stored_nights(self, task: Task) -> dict[int, Night]:
        """Copies, by position."""
        stored = task.before["nights"] if task.before else {}
        ticks = enumerate(map(str, self._timeline.ticks))
        return {position: stored[tick].copy() for position, tick in ticks if tick in stored}

    def _standing_nights(self, task: Task) -> dict[int, Night]:
        """The results from earlier runs that still hold, by position."""
        nights = {}
        for position, night in self._stored_nights(task).items():
            if not self._schedule.stands(task, self._timeline.ticks[position]):
                continue
            if not self._schedule.files.issuperset(night["files"]):
                when = self._timeline.text(position)
                logger.warning("%s: the rows for %s are gone, and so is that snapshot", task.rule.name, when)
                night.update({"violating_matches": 0, "violating_pairs": 0, "files": []})
            nights[position] = night
        if task.before and (task.was_named != task.rule.name or task.before["time_type"] != self._time_type):
            self._files.copy(task, nights)
        return nights

    def _stored_rows(self, outcomes: list[Outcome]) -> DataFrame:
        return replace(self._no_result, outcomes=outcomes).stored_rows()

    def _nights_to_merge(self, task: Task, progress: Progress) -> dict[int, Night]:
        """The old results of snapshots that were checked again, if they may know more about deleted partners."""
        recheck = task.recheck
        window = task.rule.within
        if recheck is None or window is None or task.before is None:
            return {}
        # Converted nested values are exact, so there the new check also refutes old rows that name a deleted partner.
        faults = {misreading.fault for misreading in recheck.misreadings}
        has_exact_partners = progress.has_deleted_partners and faults == {Fault.NESTED}
        to_merge = {}
        for position, night in self._stored_nights(task).items():
            if position not in progress.nights or position >= recheck.unchanged:
                continue
            reach = self._timeline.reach_of(position, window)
            if not reach or reach.start >= recheck.deleted:
                continue
            if not has_exact_partners or not _state_holds(reach, task.before["kept_from"], recheck.counted_until):
                if night["files"] and self._schedule.files.issuperset(night["files"]):
                    to_merge[position] = night
                if night["is_tested"] and progress.nights[position]["matches"]:
                    progress.nights[position]["is_tested"] = True
        return to_merge

    def _lacks_deleted(self, task: Task) -> bool:
        if task.to_read & self._schedule.deleted:
            logger.warning("%s: %s", task.rule.name, LACKS_DELETED)
            return True
        keeps_results = task.first_checked > 0 or (task.recheck is not None and bool(self._schedule.deleted))
        return keeps_results and task.before is not None and task.before["lacks_deleted"]

    def _unverified(self, task: Task, nights: Mapping[int, Night]) -> Unverified | None:
        deleted = [self._timeline.ticks[position] for position in sorted(self._schedule.deleted & nights.keys())]
        if task.recheck and task.recheck.misreadings and deleted:
            unverified = Unverified(ticks=deleted, misread=in_words(task.recheck.misreadings))
            logger.warning("%s: %s", task.rule.name, unverified_text(unverified, self._job.clock))
            return unverified
        before = task.before["unverified"] if task.before else None
        if before is None:
            return None
        still_deleted = sorted(set(before["ticks"]).intersection(deleted))
        return Unverified(ticks=still_deleted, misread=before["misread"]) if still_deleted else None

    def _explosion(self, task: Task) -> StoredExplosion | None:
        found = self._job.size_guard.found.get(task.rule)
        if found is None:
            return None
        return StoredExplosion(tick=self._timeline.ticks[found.position], matches=found.matches, text=found.text)

    def _standing_showcase(self, task: Task, nights: Mapping[str, Night]) -> Showcase | None:
        """For a run that found no violation itself."""
        showcase = task.before["showcase"] if task.before else None
        night = nights.get(str(showcase["tick"])) if showcase else None
        return showcase if night and night["violating_matches"] else None


def _state_holds(reach: range, kept_from: int, counted_until: int) -> bool:
    """Whether the stored matches and running counts cover all the deleted snapshots in a reach."""
    return reach.start >= kept_from or 0 < counted_until <= reach.stop
