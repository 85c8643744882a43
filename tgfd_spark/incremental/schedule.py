"""Decides what each rule has to do in a run: nothing, one step from its live matches, or matching from the graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass

from tgfd_spark.graph.tables import signature_of
from tgfd_spark.graph.timeline import Timeline
from tgfd_spark.incremental.lmatch import live_plan, must_filter_early
from tgfd_spark.incremental.state import RuleState, State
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
    """Numbers are positions on the new timeline."""

    rule: Rule
    layout: Layout
    key: str
    before: RuleState | None
    was_named: str | None
    filters_early: bool
    plan: MatchPlan
    first_checked: int
    """The results before this one stand."""
    checked: list[int]
    """From there on, those that the graph has."""
    known: range
    """The snapshots whose matches the state has, apart from running counts."""
    has_settled: bool
    """Whether its running counts serve for the snapshots before those."""
    unknown: frozenset[int]
    """The snapshots whose matches are needed as well. The graph may no longer have them all."""
    is_step: bool
    kept_from: int
    """Where the matches that the next run gets begin."""


def _reach_ahead(timeline: Timeline, position: int, window: Window | None) -> range:
    """Starts, and stops, no later than the reach of this snapshot or of any that may follow it."""
    if window is None:
        return range(position, position)
    # A step of months back from late on the 30th may end after one from early on the 31st.
    slack = MICROS_PER_DAY if window.unit in MONTHS_IN else 0
    start = timeline.reach_of(position, Window(0, window.longest, window.unit), slack).start
    return range(start, timeline.reach_of(position, window, slack).stop)


def _predecessor(name: str, key: str, earlier: Mapping[str, RuleState]) -> str | None:
    """The name under which the rule's results are stored."""
    return min(
        (old for old, state in earlier.items() if state["key"] == key), key=lambda old: old != name, default=None
    )


class Schedule:
    def __init__(self, job: Job, store: Store, graph: State, first_changed: int) -> None:
        self._job, self._store, self._first_changed = job, store, first_changed
        self.files = set(store.output.own_files(VIOLATIONS))
        self._timeline = job.survey.timeline
        self.deleted = {position for position, snapshot in enumerate(graph["snapshots"]) if snapshot["is_deleted"]}
        self._is_unchanged = first_changed == len(self._timeline) == len(store.state["snapshots"])
        self._has_fold = all(store.is_whole(fold["table"]) for fold in store.state["folds"].values())
        self.tasks = [self._task(rule) for rule in job.plans]

    def _first_without_result(self, before: RuleState) -> int:
        """Rows may have been deleted, or replaced by a run without --incremental."""
        nights = (before["nights"].get(str(tick)) for tick in self._timeline.ticks[: self._first_changed])
        lost = (pos for pos, night in enumerate(nights) if not (night and self.files.issuperset(night["files"])))
        return next((position for position in lost if position not in self.deleted), self._first_changed)

    def _task(self, rule: Rule) -> Task:
        catalog, timeline, earlier = self._job.survey.catalog, self._timeline, self._store.state["rules"]
        layout, last = Layout.of(self._job.plans[rule], catalog), len(timeline) - 1
        types = [astuple(operand.type) for operand in (*layout.ids.values(), *layout.operands.values())]
        key = signature_of(rule.fingerprint, types, self._job.survey.time_type.simpleString())
        was_named = _predecessor(rule.name, key, earlier)
        before = None if was_named is None else earlier[was_named]
        first_checked = self._first_without_result(before) if before else 0
        start, is_endless = min(first_checked, last), rule.within is not None and rule.within.longest is None
        reach, last_reach = (_reach_ahead(timeline, position, rule.within) for position in (start, last))
        is_whole = before is not None and all(
            map(self._store.is_whole, filter(None, [*before["matches"], before["settled"]]))
        )
        kept_from = before["kept_from"] if before and is_whole else start
        has_settled = is_endless and is_whole and kept_from <= min(reach.stop, start)
        known = range(min(max(kept_from, reach.start), start), start)
        unknown = {*range(kept_from if has_settled else reach.start, known.start), *range(start, last + 1)}
        if is_whole and self._is_unchanged and first_checked > last:
            unknown = set()
        filters_early = before["filters_early"] if before else must_filter_early(rule, catalog)
        checked = [position for position in range(first_checked, last + 1) if position not in self.deleted]
        return Task(
            *(rule, layout, key, before, was_named, filters_early, live_plan(rule, filters_early, catalog)),
            *(first_checked, checked, known, has_settled, frozenset(unknown)),
            is_step=is_whole and self._has_fold and unknown - self.deleted == {last},
            kept_from=max(min(last_reach.stop, last), kept_from * has_settled) if is_endless else last_reach.start,
        )
