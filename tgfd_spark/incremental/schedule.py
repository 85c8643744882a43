"""Decides what each rule has to do in a run: nothing, LMatch on its live matches, or matching from the graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass

from tgfd_spark.graph.tables import signature_of
from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.incremental.lmatch import live_plan, must_filter_early
from tgfd_spark.incremental.state import RuleState, State, tables_of_rule
from tgfd_spark.incremental.store import Store
from tgfd_spark.instants import MICROS_PER_DAY
from tgfd_spark.job import Job
from tgfd_spark.matching.superstep import Layout
from tgfd_spark.planning.plan import MatchPlan
from tgfd_spark.results.result import VIOLATIONS
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import MONTHS_IN, Window


@dataclass(frozen=True)
class Task:
    """One rule's work. Numbers are positions on the new timeline.

    With `within: 1..2` and a new snapshot at position 9, `stored` is 7 and 8, and `checked` and `to_read` are 9.
    """

    rule: Rule
    layout: Layout
    key: str
    before: RuleState | None
    """What the last run stored for the rule."""
    was_named: str | None
    filters_early: bool
    plan: MatchPlan
    first_checked: int
    """The results before this one stand."""
    checked: list[int]
    """From there on, the snapshots that the graph has."""
    stored: range
    """The snapshots whose matches come from the state, apart from running counts."""
    uses_running_counts: bool
    """Whether the state's running counts serve for the snapshots before those."""
    to_read: frozenset[int]
    """The snapshots whose matches are needed as well. The graph may no longer have them all."""
    uses_lmatch: bool
    kept_from: int
    """The next run gets the matches from this snapshot on."""


def is_endless(rule: Rule) -> bool:
    return rule.within is not None and rule.within.longest is None


def _reach_from_now_on(timeline: Timeline, position: int, window: Window | None) -> range:
    """Neither this snapshot nor a later one has a reach that starts, or stops, before this range does."""
    if window is None:
        return range(position, position)
    # A step of months back from late on the 30th may end after one from early on the 31st.
    slack = MICROS_PER_DAY if window.unit in MONTHS_IN else 0
    start = timeline.reach_of(position, Window(0, window.longest, window.unit), slack).start
    stop = timeline.reach_of(position, window, slack).stop
    return range(start, stop)


def _stored_name(name: str, key: str, stored_rules: Mapping[str, RuleState]) -> str | None:
    """The name under which a rule's results are stored: its own, or the one that it had before it was renamed."""
    names = [stored_name for stored_name, state in stored_rules.items() if state["key"] == key]
    if name in names:
        return name
    return next(iter(names), None)


class Schedule:
    """`graph` describes the snapshots as they are now. Those before `first_changed` are as the last run saw them."""

    def __init__(self, job: Job, store: Store, graph: State, first_changed: int) -> None:
        self._job = job
        self._store = store
        self._first_changed = first_changed
        self._timeline = job.survey.timeline
        self._newest = len(self._timeline) - 1
        self._is_unchanged = first_changed == len(self._timeline) == len(store.state["snapshots"])
        self._has_fold = all(store.is_whole(fold["table"]) for fold in store.state["folds"].values())
        self.files = set(store.output.own_files(VIOLATIONS))
        self.deleted = {position for position, snapshot in enumerate(graph["snapshots"]) if snapshot["is_deleted"]}
        self.tasks = [self._task(rule) for rule in job.plans]

    def _first_without_result(self, before: RuleState | None) -> int:
        """Besides a change in the graph, rows may have been deleted, or replaced by a run without --incremental."""
        if before is None:
            return 0
        for position, tick in enumerate(self._timeline.ticks[: self._first_changed]):
            night = before["nights"].get(str(tick))
            has_result = night is not None and self.files.issuperset(night["files"])
            if not has_result and position not in self.deleted:
                return position
        return self._first_changed

    def _next_kept_from(self, rule: Rule, counted_until: int) -> int:
        """`counted_until` is where the running counts that this run starts from end."""
        reach = _reach_from_now_on(self._timeline, self._newest, rule.within)
        if not is_endless(rule):
            return reach.start
        # What every later snapshot reaches goes into the running counts.
        return max(min(reach.stop, self._newest), counted_until)

    def _task(self, rule: Rule) -> Task:
        catalog = self._job.survey.catalog
        layout = Layout.of(self._job.plans[rule], catalog)
        types = [astuple(operand.type) for operand in (*layout.ids.values(), *layout.operands.values())]
        key = signature_of(rule.fingerprint, types, self._job.survey.time_type.simpleString())
        was_named = _stored_name(rule.name, key, self._store.state["rules"])
        before = None if was_named is None else self._store.state["rules"][was_named]
        has_tables = before is not None and all(map(self._store.is_whole, tables_of_rule(before)))

        first_checked = self._first_without_result(before)
        # If snapshots were only withdrawn, the one that is now the newest is still matched, for its live matches.
        first_matched = min(first_checked, self._newest)
        reach = _reach_from_now_on(self._timeline, first_matched, rule.within)
        stored_from = before["kept_from"] if before and has_tables else first_matched
        stored = range(min(max(stored_from, reach.start), first_matched), first_matched)
        uses_running_counts = is_endless(rule) and has_tables and stored_from <= min(reach.stop, first_matched)
        counted_until = stored_from if uses_running_counts else 0

        to_read = {*range(max(counted_until, reach.start), stored.start), *range(first_matched, self._newest + 1)}
        if has_tables and self._is_unchanged and first_checked > self._newest:
            to_read = set()
        filters_early = before["filters_early"] if before else must_filter_early(rule, catalog)
        return Task(
            rule=rule,
            layout=layout,
            key=key,
            before=before,
            was_named=was_named,
            filters_early=filters_early,
            plan=live_plan(rule, catalog, filters_early=filters_early),
            first_checked=first_checked,
            checked=[position for position in range(first_checked, self._newest + 1) if position not in self.deleted],
            stored=stored,
            uses_running_counts=uses_running_counts,
            to_read=frozenset(to_read),
            uses_lmatch=has_tables and self._has_fold and to_read - self.deleted == {self._newest},
            kept_from=self._next_kept_from(rule, counted_until),
        )
