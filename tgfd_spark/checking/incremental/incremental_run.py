"""One incremental run, in order: find the changed snapshots, schedule the rules, check them, assemble and publish."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.checking.incremental.assembly import Assembly
from tgfd_spark.checking.incremental.changed_snapshots import ChangedSnapshots
from tgfd_spark.checking.incremental.difference import Difference
from tgfd_spark.checking.incremental.filtering import Filtering
from tgfd_spark.checking.incremental.format_1 import Misreading, Upgrade
from tgfd_spark.checking.incremental.inc_ted import IncTED, Progress
from tgfd_spark.checking.incremental.local_vio import LocalVio, RuleMatches
from tgfd_spark.checking.incremental.published import Published
from tgfd_spark.checking.incremental.schedule import Schedule, Task
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.matching.all_supersteps import Matching
from tgfd_spark.checking.matching.size_guard import Explosion
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.engine.footers import Remembered
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.survey import Survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import STEP


class IncrementalRun:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._snapshots = ChangedSnapshots(store.state)

    @classmethod
    @contextmanager
    def open(cls, output: OutputFolder) -> Iterator[IncrementalRun]:
        with Store.open(output) as store:
            yield cls(store)

    @property
    def remembered_footers(self) -> Remembered:
        """What the last run read in the Parquet files' footers."""
        return self._snapshots.shapes

    def survey(self, source: Source) -> Survey:
        """Like a batch run's survey, but it reads only what changed, and deleted snapshots stay on the timeline."""
        return self._snapshots.survey(source)

    def check(self, job: ParallelTED, work: Workspace, subject: str = "") -> Published:
        """Publishes the result too. `job` was built with `self.survey`, and `subject` names the graph in the report."""
        job.warn_of_conflicts()
        state = self._snapshots.state
        schedule = self._schedule(job)
        _remember_explosions(schedule, job)
        progress = self._carry_out(job, schedule, work)
        return Assembly(job, schedule, state, self._store, work).publish(progress, subject)

    def _schedule(self, job: ParallelTED) -> Schedule:
        """Upgrades a state in format 1 first, which takes the rules and the graph."""
        state = self._snapshots.state
        first_changed = self._snapshots.first_changed
        to_recheck: dict[Rule, list[Misreading]] = {}
        if self._store.in_format_1:
            upgrade = Upgrade(self._store.in_format_1, job)
            self._store.state["rules"] = upgrade.rules
            to_recheck = upgrade.misreadings
            if upgrade.hashes_may_differ and first_changed < self._snapshots.first_moved:
                # A new hash need not mean new rows, so every rule keeps what it knows of deleted snapshots.
                first_changed = self._snapshots.first_moved
                to_recheck = {rule: to_recheck.get(rule, []) for rule in job.plans}
        return Schedule(job, self._store, state, first_changed, to_recheck)

    def _carry_out(self, job: ParallelTED, schedule: Schedule, work: Workspace) -> dict[Rule, Progress]:
        """Checks the rules that have anything to do."""
        state = self._snapshots.state
        tasks = [task for task in schedule.tasks if task.to_read]
        if not tasks:
            if schedule.tasks:
                state["folds"] = self._store.state["folds"]
            return {}

        difference = self._difference(job, schedule, work)
        state["folds"] = dict(sorted(difference.stored.items()))
        maintained = {task.rule: task.plan for task in tasks if task.uses_lmatch}
        maintained = {rule: plan for rule, plan in maintained.items() if not difference.is_large_for(plan)}
        newest_step = (len(job.survey.timeline) - 1) // STEP
        job.size_guard.check(maintained, difference.newest, step=newest_step, snapshots=1, work=work)

        matching = _matching_for([task for task in tasks if task.rule not in maintained], job)
        matches = matching.run(job.matcher, work)

        def matches_of(task: Task) -> RuleMatches:
            logger.info("updating the matches of %s (rule %d of %d)", task.rule.name, tasks.index(task) + 1, len(tasks))
            local_vio = LocalVio(task, job, self._store, difference, work)
            if task.rule in maintained:
                return local_vio.from_changes()
            return local_vio.from_graph(matches[task.rule], matching)

        progress = IncTED(job.runtime.each(matches_of, tasks), job, self._store, work).run()
        return {task.rule: done for task, done in zip(tasks, progress, strict=True)}

    def _difference(self, job: ParallelTED, schedule: Schedule, work: Workspace) -> Difference:
        maintainable = [task.plan for task in schedule.tasks if task.filtering is not Filtering.ALL]
        maintained = [task.plan for task in schedule.tasks if task.to_read and task.uses_lmatch]
        return Difference(job, maintainable, maintained, self._store, work)


def _matching_for(tasks: list[Task], job: ParallelTED) -> Matching:
    """Batch matching, over the snapshots that any of the tasks has to read."""
    positions: set[int] = set()
    for task in tasks:
        positions.update(task.to_read)
    plans = {task.rule: task.plan for task in tasks}
    options = job.options
    survey = job.survey.only(positions)
    return Matching(job.source, survey, plans, options.balance, options.partitions, job.size_guard, options.superstep)


def _remember_explosions(schedule: Schedule, job: ParallelTED) -> None:
    """A batch run would warn of a pattern that explodes in any snapshot, so the warning lasts while the result does."""
    for task in schedule.tasks:
        explosion = task.before["explosion"] if task.before else None
        if explosion and schedule.stands(task, explosion["tick"]):
            position = job.survey.timeline.first_from(explosion["tick"])
            job.size_guard.remember(task.rule, Explosion(explosion["matches"], position, explosion["text"]))
