"""Joins what this run found to the results that stand, and publishes them as files, a summary and the next state."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tgfd_spark.checking.checked import VIOLATIONS, Checked
from tgfd_spark.checking.detection.vacuity import telling_parts, why_no_match, why_no_pair
from tgfd_spark.checking.incremental.caveats import caveat_of
from tgfd_spark.checking.incremental.inc_ted import Progress
from tgfd_spark.checking.incremental.matching_work import MatchingWork
from tgfd_spark.checking.incremental.next_state import NextState, tallies_of
from tgfd_spark.checking.incremental.published import Published
from tgfd_spark.checking.incremental.schedule import Schedule, Task
from tgfd_spark.checking.incremental.state import Night, RuleState, Showcase, State
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.incremental.violation_files import ViolationFiles
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.results.output import WRITING
from tgfd_spark.results.report.pages import report_html
from tgfd_spark.rules.rule import Rule


class Assembly:
    """`state` describes the graph, and gets its rules here."""

    def __init__(self, job: ParallelTED, schedule: Schedule, state: State, store: Store, work: Workspace) -> None:
        self._job = job
        self._schedule = schedule
        self._state = state
        self._store = store
        self._output = store.output
        self._timeline = job.survey.timeline
        no_outcomes = job.runtime, job.clock, job.survey.time_type, (), job.options.since is not None
        self._checked = Checked(*no_outcomes)
        self._published = Published(*no_outcomes, root=store.output.root, showcases={}, work={})
        self._files = ViolationFiles(store.output, self._published, work)

    def publish(self, progress: Mapping[Rule, Progress], subject: str) -> Published:
        self._state["rules"] = self._rule_states(progress)
        result = replace(
            self._published,
            outcomes=[self._outcome(rule, progress.get(rule)) for rule in self._job.rules],
            showcases=self._judged_showcases(),
            work=self._work_done(progress),
            writes=self._writes(),
            warnings=self._job.warnings,
        )
        logger.info("writing the result")
        files = set(itertools.chain.from_iterable(result.writes))
        staged = self._files.staged
        if not files:
            staged = self._output.stage_nothing(self._checked.stored_rows(), result.folders)
        documents = self._output.documents(result.summary, report_html(result.contents(subject)))
        self._output.swap(VIOLATIONS, staged, files, self._store.next_file(self._state) | documents)
        return result

    def _writes(self) -> list[list[str]]:
        """The files of each rule and night that has any."""
        writes = []
        for rule in self._state["rules"].values():
            writes += [night["files"] for night in rule["nights"].values() if night["files"]]
        return writes

    def _rule_states(self, progress: Mapping[Rule, Progress]) -> dict[str, RuleState]:
        showcases = self._new_showcases(progress)
        next_state = NextState(self._job, self._schedule, self._checked, self._files)
        next_state.stage_new_rows(progress)

        def rule_state(task: Task) -> tuple[str, RuleState]:
            return task.rule.name, next_state.of(task, progress.get(task.rule), showcases.get(task.rule))

        with self._job.runtime.working(WRITING):  # here, since threads would undo each other's settings
            return dict(self._job.runtime.each(rule_state, self._schedule.tasks))

    def _new_showcases(self, progress: Mapping[Rule, Progress]) -> dict[Rule, Showcase]:
        outcomes = [
            Outcome(rule, tallies=tallies_of(done.nights), violations=done.violations)
            for rule, done in progress.items()
        ]
        new = replace(self._checked, outcomes=outcomes)
        showcases = {}
        for outcome, details in zip(new.outcomes, new.details, strict=True):
            examples = new.examples(outcome)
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

    def _by_position(self, state: RuleState) -> dict[int, Night]:
        return {self._timeline.first_from(int(tick)): night for tick, night in state["nights"].items()}

    def _why_vacuous(self, outcome: Outcome, judged: list[Night]) -> str | None:
        rule = outcome.rule
        if any(night["is_tested"] for night in judged):
            return None
        if outcome.may_have_tested:
            return self._job.why_nothing_is_judged or why_no_pair(rule, self._job.clock)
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
        outcome = Outcome(
            rule,
            matches=sum(night["matches"] for night in nights.values()),
            judged_matches=sum(night["matches"] for night in judged),
            tallies=tallies_of(nights),
            balance=progress.work.balance if progress else (),
            caveat=caveat_of(rule, state, self._job.clock),
        )
        return replace(outcome, why_vacuous=self._why_vacuous(outcome, judged))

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
            rules.append({"name": task.rule.name, "snapshots_checked": len(task.checked), **work.summary})
        return {
            "last_snapshot": self._timeline.text(len(self._timeline) - 1),
            "failed": self._failures(),
            "snapshots_read": len(read),
            "snapshots_deleted": len(self._schedule.deleted),
            "rules": rules,
        }
