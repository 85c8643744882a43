"""Joins what this run found to the results that stand, as files, as the next state and as outcomes."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.detection.findings import Tally
from tgfd_spark.detection.vacuity import telling_parts, why_no_match, why_no_pair
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.incremental.inc_ted import Progress
from tgfd_spark.incremental.published import Published
from tgfd_spark.incremental.schedule import Schedule, Task
from tgfd_spark.incremental.state import Night, RuleState, Showcase, State
from tgfd_spark.incremental.store import Store
from tgfd_spark.job import Job
from tgfd_spark.report.pages import report_html
from tgfd_spark.results.output import WRITING
from tgfd_spark.results.result import VIOLATIONS, Checked
from tgfd_spark.results.summary import Outcome
from tgfd_spark.rules.rule import Rule

_LACKS_DELETED = "it was computed without snapshots that had been deleted, so violations that involve them are missing"
_SNAPSHOTS_PER_COPY = 32


class Assembly:
    """`state` describes the graph, and gets the rules' part here."""

    def __init__(self, job: Job, schedule: Schedule, state: State, store: Store) -> None:
        self._job, self._schedule, self._state, self._store = job, schedule, state, store
        self._output, self._timeline = store.output, job.survey.timeline
        self._staged: dict[str, str] = {}
        parts = job.runtime, job.clock, job.survey.time_type, (), job.options.since is not None
        self._checked, self._published = Checked(*parts), Published(*parts, store.output.root, {}, {})

    def publish(self, progress: Mapping[Rule, Progress], subject: str) -> Published:
        tasks = self._schedule.tasks
        showcases = self._showcases(progress)
        with self._job.runtime.working(WRITING):  # here, since threads would undo each other's settings
            states = self._job.runtime.each(
                lambda t: self._rule_state(t, progress.get(t.rule), showcases.get(t.rule)), tasks
            )
        self._state["rules"] = rules = {task.rule.name: state for task, state in zip(tasks, states, strict=True)}
        first_tick = self._timeline.ticks[min(self._job.clock.first_judged, len(self._timeline) - 1)]
        shown = {name: found for name, s in rules.items() if (found := s["showcase"]) and found["tick"] >= first_tick}
        result = replace(
            self._published,
            outcomes=[self._outcome(rule, rules.get(rule.name), progress.get(rule)) for rule in self._job.rules],
            showcases={} if self._job.why_nothing_is_judged else shown,
            work=self._work_done(progress),
        )
        logger.info("writing the result")
        kept = {file for state in states for night in state["nights"].values() for file in night["files"]}
        if not kept:
            self._staged |= self._output.stage_nothing(self._checked.stored_rows(), result.folders)
        documents = self._output.documents(result.summary, report_html(result.contents(subject)))
        self._output.swap(VIOLATIONS, self._staged, kept, self._store.next_file(self._state) | documents)
        return result

    def _fresh(self, progress: Mapping[Rule, Progress]) -> Checked:
        """What this run found, as if it were all."""
        outcomes = [
            Outcome(rule, tallies=_tallies(done.nights), findings=done.findings) for rule, done in progress.items()
        ]
        return replace(self._checked, outcomes=outcomes)

    def _showcases(self, progress: Mapping[Rule, Progress]) -> dict[Rule, Showcase]:
        fresh = self._fresh(progress)
        examples = self._job.runtime.each(fresh.examples, fresh.outcomes)
        return {
            outcome.rule: Showcase(tick=self._timeline.ticks[max(outcome.tallies)], details=details, examples=shown)
            for outcome, details, shown in zip(fresh.outcomes, fresh.details, examples, strict=True)
            if shown
        }

    def _standing(self, task: Task) -> dict[int, Night]:
        """The results from earlier runs that still hold."""
        stored, deleted = task.before["nights"] if task.before else {}, self._schedule.deleted
        nights: dict[int, Night] = {}
        for position, tick in enumerate(self._timeline.ticks):
            if (position < task.first_checked or position in deleted) and (night := stored.get(str(tick))):
                nights[position] = night
                if not self._schedule.files.issuperset(night["files"]):
                    when = self._timeline.text(position)
                    logger.warning("%s: the rows for %s are gone, and so is that snapshot", task.rule.name, when)
                    nights[position] = {**night, "violating_matches": 0, "violating_pairs": 0, "files": []}
        return nights

    def _stage(self, rows: DataFrame, nights: Mapping[int, Night]) -> None:
        for position, staged in self._output.stage(rows, self._checked.folders).items():
            nights[position]["files"] = sorted(staged)
            self._staged.update(staged)

    def _renamed(self, nights: Mapping[int, Night], name: str) -> dict[int, Night]:
        copies = {position: night.copy() for position, night in nights.items()}
        with_rows = iter([position for position, night in nights.items() if night["files"]])
        while some := list(itertools.islice(with_rows, _SNAPSHOTS_PER_COPY)):
            parts = [self._published.read(nights[pos]["files"]).withColumn("pos", F.lit(pos)) for pos in some]
            self._stage(union_all(parts).withColumn("rule", F.lit(name)), copies)
        return copies

    def _rule_state(self, task: Task, progress: Progress | None, showcase: Showcase | None) -> RuleState:
        before, nights = task.before, self._standing(task)
        if task.was_named not in (None, task.rule.name):
            nights = self._renamed(nights, task.rule.name)
        if progress and _tallies(progress.nights):
            self._stage(self._fresh({task.rule: progress}).stored_rows(), progress.nights)
        nights |= progress.nights if progress else {}
        by_tick = {str(self._timeline.ticks[position]): night for position, night in sorted(nights.items())}
        if progress is None:
            assert before is not None
            return {**before, "nights": by_tick}
        earlier = before["showcase"] if before else None
        if earlier and self._timeline.first_from(earlier["tick"]) < task.first_checked:
            showcase = showcase or earlier
        lacks_deleted = bool(task.unknown & self._schedule.deleted)
        if lacks_deleted:
            logger.warning("%s: %s", task.rule.name, _LACKS_DELETED)
        return RuleState(
            key=task.key,
            nights=by_tick,
            filters_early=task.filters_early,
            matches=progress.matches,
            kept_from=task.kept_from,
            settled=progress.settled,
            lacks_deleted=lacks_deleted or bool(before and task.first_checked and before["lacks_deleted"]),
            showcase=showcase,
        )

    def _outcome(self, rule: Rule, state: RuleState | None, progress: Progress | None) -> Outcome:
        if state is None:
            return Outcome(rule, why_vacuous=self._job.unknown[rule])
        nights = {self._timeline.first_from(int(tick)): night for tick, night in state["nights"].items()}
        judged = [night for position, night in nights.items() if position >= self._job.clock.first_judged]
        total, judged_total = (sum(night["matches"] for night in some) for some in (nights.values(), judged))
        reason = None
        if not judged_total:
            parts = telling_parts(rule)
            occurring = [parts[index] for index in {index for night in judged for index in night["occurring"]}]
            reason = self._job.why_nothing_is_judged or why_no_match(rule, lambda *part: part in occurring)
        elif not any(night["is_tested"] for night in judged):
            reason = why_no_pair(rule, self._job.clock)
        caveat = _LACKS_DELETED if state["lacks_deleted"] else None
        return Outcome(
            rule, total, judged_total, _tallies(nights), None, reason, progress.balance if progress else (), caveat
        )

    def _failures(self) -> dict[str, list[str]]:
        """For each snapshot that has any, the rules that fail if it is judged alone."""
        failed: dict[int, list[str]] = defaultdict(list)
        for rule in (task.rule for task in self._schedule.tasks if task.rule.severity == "error"):
            for tick, night in self._state["rules"][rule.name]["nights"].items():
                if not rule.tolerate.allows(night["violating_matches"], night["matches"]):
                    failed[self._timeline.first_from(int(tick))].append(rule.name)
        return {self._timeline.text(position): failed[position] for position in sorted(failed)}

    def _work_done(self, progress: Mapping[Rule, Progress]) -> dict[str, Any]:
        tasks, deleted = self._schedule.tasks, self._schedule.deleted
        idle = dict.fromkeys(("updated", "dropped", "matched"), 0)
        return {
            "last_snapshot": self._timeline.text(len(self._timeline) - 1),
            "failed": self._failures(),
            "snapshots_read": len({position for task in tasks for position in task.unknown} - deleted),
            "snapshots_deleted": len(deleted),
            "rules": [
                {
                    "name": task.rule.name,
                    "snapshots_checked": len(done.nights) if done else 0,
                    **(done.work if done else idle),
                }
                for task in tasks
                for done in [progress.get(task.rule)]
            ],
        }


def _tallies(nights: Mapping[int, Night]) -> dict[int, Tally]:
    found = {pos: Tally(night["violating_matches"], night["violating_pairs"]) for pos, night in nights.items()}
    return {position: tally for position, tally in found.items() if tally.matches}
