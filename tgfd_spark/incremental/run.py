"""One incremental run, in order: notice what changed, schedule the rules, advance them, assemble and publish."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.incremental.assembly import Assembly
from tgfd_spark.incremental.changed_snapshots import Noticing
from tgfd_spark.incremental.difference import Difference
from tgfd_spark.incremental.inc_ted import Advance, Progress
from tgfd_spark.incremental.published import Published
from tgfd_spark.incremental.schedule import Schedule, Task
from tgfd_spark.incremental.store import Store
from tgfd_spark.job import Job
from tgfd_spark.matching.run import Matching
from tgfd_spark.results.output import OutputFolder
from tgfd_spark.rules.rule import Rule


class IncrementalRun:
    def __init__(self, store: Store) -> None:
        self._store, self.noticing = store, Noticing(store.state)

    @classmethod
    @contextmanager
    def open(cls, output: OutputFolder) -> Iterator[IncrementalRun]:
        with Store.open(output) as store:
            yield cls(store)

    def check(self, job: Job, work: Workspace, subject: str = "") -> Published:
        """Publishes the result too. `job` was surveyed by `noticing`, and `subject` names the graph in the report."""
        job.warn_of_conflicts()
        state = self.noticing.state
        schedule = Schedule(job, self._store, state, self.noticing.first_changed)
        progress = self._advance(job, schedule, work)
        return Assembly(job, schedule, state, self._store).publish(progress, subject)

    def _advance(self, job: Job, schedule: Schedule, work: Workspace) -> dict[Rule, Progress]:
        tasks = [task for task in schedule.tasks if task.unknown]
        if not tasks:
            self.noticing.state["folds"] = self._store.state["folds"] if schedule.tasks else {}
            return {}
        stepping = [task.plan for task in tasks if task.is_step]
        difference = Difference(job, [task.plan for task in schedule.tasks], stepping, self._store, work)
        self.noticing.state["folds"] = dict(sorted(difference.stored.items()))
        sweeping = [task for task in tasks if not task.is_step]
        read = job.survey.only({position for task in sweeping for position in task.unknown})
        plans = {task.rule: task.plan for task in sweeping}
        matching = Matching(job.source, read, plans, job.options.balance, job.options.partitions)
        swept = matching.run(job.matcher, work)

        def advance(task: Task) -> Progress:
            logger.info("checking %s (rule %d of %d)", task.rule.name, tasks.index(task) + 1, len(tasks))
            rule = Advance(task, job, self._store, difference, work)
            return rule.step() if task.is_step else rule.sweep(swept[task.rule], matching)

        return dict(zip((task.rule for task in tasks), job.runtime.each(advance, tasks), strict=True))
