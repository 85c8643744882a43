"""Joins what this run found to the results that stand, and publishes them as files, a summary and the next state."""

from __future__ import annotations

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
from tgfd_spark.incremental.local_vio import MatchingWork, Progress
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
    """`state` describes the graph, and gets its rules here."""

    def __init__(self, job: Job, schedule: Schedule, state: State, store: Store) -> None:
        self._job = job
        self._schedule = schedule
        self._state = state
        self._store = store
        self._output = store.output
        self._timeline = job.survey.timeline
        self._staged: dict[str, str] = {}
        """From each new file's name below `violations` to where it waits."""
        no_outcomes = job.runtime, job.clock, job.survey.time_type, (), job.options.since is not None
        self._checked = Checked(*no_outcomes)
        self._published = Published(*no_outcomes, root=store.output.root, showcases={}, work={})

    def publish(self, progress: Mapping[Rule, Progress], subject: str) -> Published:
        self._state["rules"] = self._rule_states(progress)
        result = replace(
            self._published,
            outcomes=[self._outcome(rule, progress.get(rule)) for rule in self._job.rules],
            showcases=self._judged_showcases(),
            work=self._work_done(progress),
        )
        logger.info("writing the result")
        files = self._files_in_use()
        if not files:
            self._staged |= self._output.stage_nothing(self._checked.stored_rows(), result.folders)
        documents = self._output.documents(result.summary, report_html(result.contents(subject)))
        self._output.swap(VIOLATIONS, self._staged, files, self._store.next_file(self._state) | documents)
        return result

    def _files_in_use(self) -> set[str]:
        files: set[str] = set()
        for rule in self._state["rules"].values():
            for night in rule["nights"].values():
                files.update(night["files"])
        return files

    def _rule_states(self, progress: Mapping[Rule, Progress]) -> dict[str, RuleState]:
        showcases = self._new_showcases(progress)

        def rule_state(task: Task) -> tuple[str, RuleState]:
            return task.rule.name, self._rule_state(task, progress.get(task.rule), showcases.get(task.rule))

        with self._job.runtime.working(WRITING):  # here, since threads would undo each other's settings
            return dict(self._job.runtime.each(rule_state, self._schedule.tasks))

    def _new_result(self, progress: Mapping[Rule, Progress]) -> Checked:
        """What this run found, without the results that stand."""
        outcomes = [
            Outcome(rule, tallies=_tallies(done.nights), findings=done.findings) for rule, done in progress.items()
        ]
        return replace(self._checked, outcomes=outcomes)

    def _new_showcases(self, progress: Mapping[Rule, Progress]) -> dict[Rule, Showcase]:
        new = self._new_result(progress)
        all_examples = self._job.runtime.each(new.examples, new.outcomes)
        showcases = {}
        for outcome, details, examples in zip(new.outcomes, new.details, all_examples, strict=True):
            if examples:
                tick = self._timeline.ticks[max(outcome.tallies)]
                showcases[outcome.rule] = Showcase(tick=tick, details=details, examples=examples)
        return showcases

    def _judged_showcases(self) -> dict[str, Showcase]:
        judged = {}
        for name, rule in self._state["rules"].items():
            showcase = rule["showcase"]
            if showcase and self._timeline.first_from(showcase["tick"]) >= self._job.clock.first_judged:
                judged[name] = showcase
        return judged

    def _standing_nights(self, task: Task) -> dict[int, Night]:
        """The results from earlier runs that still hold, by position."""
        if task.before is None:
            return {}
        nights: dict[int, Night] = {}
        for position, tick in enumerate(self._timeline.ticks):
            night = task.before["nights"].get(str(tick))
            is_checked_again = position >= task.first_checked and position not in self._schedule.deleted
            if night is None or is_checked_again:
                continue
            if not self._schedule.files.issuperset(night["files"]):
                when = self._timeline.text(position)
                logger.warning("%s: the rows for %s are gone, and so is that snapshot", task.rule.name, when)
                night = {**night, "violating_matches": 0, "violating_pairs": 0, "files": []}
            nights[position] = night
        return nights

    def _stage(self, rows: DataFrame, nights: Mapping[int, Night]) -> None:
        """Writes the rows aside, and notes their files in `nights`."""
        for position, staged in self._output.stage(rows, self._checked.folders).items():
            nights[position]["files"] = sorted(staged)
            self._staged.update(staged)

    def _renamed(self, nights: Mapping[int, Night], name: str) -> dict[int, Night]:
        """The same results, with their rows copied under another rule name."""
        copies = {position: night.copy() for position, night in nights.items()}
        with_rows = [position for position, night in nights.items() if night["files"]]
        for start in range(0, len(with_rows), _SNAPSHOTS_PER_COPY):
            parts = [
                self._published.read(nights[position]["files"]).withColumn("pos", F.lit(position))
                for position in with_rows[start : start + _SNAPSHOTS_PER_COPY]
            ]
            self._stage(union_all(parts).withColumn("rule", F.lit(name)), copies)
        return copies

    def _nights(self, task: Task, progress: Progress | None) -> dict[str, Night]:
        """All of a rule's results by tick, with their rows in files."""
        nights = self._standing_nights(task)
        if task.was_named not in (None, task.rule.name):
            nights = self._renamed(nights, task.rule.name)
        if progress:
            if _tallies(progress.nights):
                self._stage(self._new_result({task.rule: progress}).stored_rows(), progress.nights)
            nights |= progress.nights
        return {str(self._timeline.ticks[position]): night for position, night in sorted(nights.items())}

    def _standing_showcase(self, task: Task) -> Showcase | None:
        showcase = task.before["showcase"] if task.before else None
        if showcase and self._timeline.first_from(showcase["tick"]) < task.first_checked:
            return showcase
        return None

    def _rule_state(self, task: Task, progress: Progress | None, showcase: Showcase | None) -> RuleState:
        nights = self._nights(task, progress)
        if progress is None:
            assert task.before is not None
            return {**task.before, "nights": nights}
        lacks_deleted = bool(task.to_read & self._schedule.deleted)
        if lacks_deleted:
            logger.warning("%s: %s", task.rule.name, _LACKS_DELETED)
        elif task.before and task.first_checked > 0:
            lacks_deleted = task.before["lacks_deleted"]
        return RuleState(
            key=task.key,
            nights=nights,
            filters_early=task.filters_early,
            matches=progress.matches,
            kept_from=task.kept_from,
            settled=progress.running_counts,
            lacks_deleted=lacks_deleted,
            showcase=showcase or self._standing_showcase(task),
        )

    def _by_position(self, state: RuleState) -> dict[int, Night]:
        return {self._timeline.first_from(int(tick)): night for tick, night in state["nights"].items()}

    def _why_vacuous(self, rule: Rule, judged: list[Night]) -> str | None:
        if any(night["is_tested"] for night in judged):
            return None
        if any(night["matches"] for night in judged):
            return why_no_pair(rule, self._job.clock)
        parts = telling_parts(rule)
        occurring = []
        for night in judged:
            occurring += [parts[index] for index in night["occurring"]]
        return self._job.why_nothing_is_judged or why_no_match(rule, lambda *part: part in occurring)

    def _outcome(self, rule: Rule, progress: Progress | None) -> Outcome:
        if rule in self._job.unknown:
            return Outcome(rule, why_vacuous=self._job.unknown[rule])
        state = self._state["rules"][rule.name]
        nights = self._by_position(state)
        judged = [night for position, night in nights.items() if position >= self._job.clock.first_judged]
        return Outcome(
            rule,
            matches=sum(night["matches"] for night in nights.values()),
            judged_matches=sum(night["matches"] for night in judged),
            tallies=_tallies(nights),
            why_vacuous=self._why_vacuous(rule, judged),
            balance=progress.balance if progress else (),
            caveat=_LACKS_DELETED if state["lacks_deleted"] else None,
        )

    def _failures(self) -> dict[str, list[str]]:
        """For each snapshot that has any, the rules that fail if it is judged alone."""
        failed: dict[int, list[str]] = defaultdict(list)
        for task in self._schedule.tasks:
            rule = task.rule
            for position, night in self._by_position(self._state["rules"][rule.name]).items():
                if rule.severity == "error" and not rule.tolerate.allows(night["violating_matches"], night["matches"]):
                    failed[position].append(rule.name)
        return {self._timeline.text(position): failed[position] for position in sorted(failed)}

    def _work_done(self, progress: Mapping[Rule, Progress]) -> dict[str, Any]:
        """The summary's key `incremental`."""
        read: set[int] = set()
        rules = []
        for task in self._schedule.tasks:
            read.update(task.to_read - self._schedule.deleted)
            done = progress.get(task.rule)
            work = done.work if done else MatchingWork()
            rules.append({"name": task.rule.name, "snapshots_checked": len(task.checked), **work._asdict()})
        return {
            "last_snapshot": self._timeline.text(len(self._timeline) - 1),
            "failed": self._failures(),
            "snapshots_read": len(read),
            "snapshots_deleted": len(self._schedule.deleted),
            "rules": rules,
        }


def _tallies(nights: Mapping[int, Night]) -> dict[int, Tally]:
    """Of the snapshots that have a violation."""
    return {
        position: Tally(night["violating_matches"], night["violating_pairs"])
        for position, night in nights.items()
        if night["violating_matches"]
    }
