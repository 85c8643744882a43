"""Decides what each rule has to do in a run: nothing, LMatch on its live matches, or matching from the graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tgfd_spark.checking.checked import VIOLATIONS
from tgfd_spark.checking.incremental.filtering import Filtering, filtering_for, live_plan
from tgfd_spark.checking.incremental.format_1 import Misreading
from tgfd_spark.checking.incremental.keys import key_of, stored_name
from tgfd_spark.checking.incremental.recasting import is_carried_alike, types_of
from tgfd_spark.checking.incremental.state import RuleState, State, tables_of_rule, type_of
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.rules.instants import MICROS_PER_DAY
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import Timeline
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.rules.window import MONTHS_IN, Window

_PREVIOUS_SNAPSHOT = Window(1, 1, "snapshots")


@dataclass(frozen=True)
class Recheck:
    """After an upgrade, a rule whose results may be wrong is checked again on every snapshot that is still there."""

    misreadings: list[Misreading]
    deleted: int
    """How many snapshots at the start of the timeline have been deleted."""
    unchanged: int
    """How many are as the last run saw them, the deleted ones included."""
    has_partners: bool
    """Whether the state holds any match of a deleted snapshot."""
    counted_until: int
    """The deleted snapshots before this one are in running counts that can be used."""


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
    filtering: Filtering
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
    recheck: Recheck | None

    @property
    def first_detected(self) -> int:
        """The matches before this position are partners only."""
        return self.recheck.deleted if self.recheck else self.first_checked


def has_running_counts(rule: Rule) -> bool:
    """A rule about change compares the values themselves, so under `inf` it keeps all of its matches instead."""
    return rule.within is not None and rule.within.longest is None and not rule.is_directed


def _looks_back(rule: Rule) -> Window | None:
    """How far back a snapshot's result needs matches."""
    return _PREVIOUS_SNAPSHOT if rule.is_stays else rule.within


def _reach_from_now_on(timeline: Timeline, position: int, window: Window | None) -> range:
    """Neither this snapshot nor a later one has a reach that starts, or stops, before this range does."""
    if window is None:
        return range(position, position)
    # A step of months back from late on the 30th may end after one from early on the 31st.
    slack = MICROS_PER_DAY if window.unit in MONTHS_IN else 0
    start = timeline.reach_of(position, Window(0, window.longest, window.unit), slack).start
    stop = timeline.reach_of(position, window, slack).stop
    return range(start, stop)


class Schedule:
    """`graph` describes the snapshots as they are now. Those before `first_changed` are as the last run saw them.

    The rules in `to_recheck` are checked again all the same.
    """

    def __init__(
        self,
        job: ParallelTED,
        store: Store,
        graph: State,
        first_changed: int,
        to_recheck: Mapping[Rule, list[Misreading]],
    ) -> None:
        self._to_recheck = to_recheck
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

    def stands(self, task: Task, tick: int) -> bool:
        """Whether a rule's stored result for a snapshot is kept as it is."""
        position = self._timeline.first_from(tick)
        is_on_timeline = position <= self._newest and self._timeline.ticks[position] == tick
        return is_on_timeline and (position < task.first_checked or position in self.deleted)

    def _first_without_result(self, before: RuleState | None) -> int:
        """Besides a change in the graph, rows may have been deleted, or replaced by a run without --incremental."""
        if before is None:
            return 0
        unverified = set(before["unverified"]["ticks"]) if before["unverified"] else set()
        for position, tick in enumerate(self._timeline.ticks[: self._first_changed]):
            night = before["nights"].get(str(tick))
            has_result = night is not None and self.files.issuperset(night["files"]) and tick not in unverified
            if not has_result and position not in self.deleted:
                return position
        return self._first_changed

    def _next_kept_from(self, rule: Rule, counted_until: int) -> int:
        """`counted_until` is where the running counts that this run starts from end."""
        reach = _reach_from_now_on(self._timeline, self._newest, _looks_back(rule))
        if not has_running_counts(rule):
            return reach.start
        # What every later snapshot reaches goes into the running counts.
        return max(min(reach.stop, self._newest), counted_until)

    def _stored_name(self, rule: Rule, key: str) -> str | None:
        """None if the state has nothing that serves the rule."""
        stored_rules = self._store.state["rules"]
        name = stored_name(rule.name, key, stored_rules)
        if name is None or self.deleted:
            return name
        # Ids that turn into text sort in another order, which gives other partners.
        was_text = type_of(stored_rules[name]["types"]["id0"]).kind is Kind.TEXT
        is_text = self._job.survey.catalog.vertices.columns["id"].kind is Kind.TEXT
        return name if was_text == is_text else None

    def _recheck(self, rule: Rule, before: RuleState | None, has_tables: bool) -> Recheck | None:
        if before is None or rule not in self._to_recheck:
            return None
        deleted = next(position for position in range(len(self._timeline)) if position not in self.deleted)
        deleted = min(deleted, self._first_changed)
        counted_until = 0
        if has_tables and before["running_counts"] and before["kept_from"] <= self._first_changed:
            counted_until = min(before["kept_from"], deleted)
        has_partners = has_tables and (counted_until > 0 or before["kept_from"] < deleted)
        return Recheck(self._to_recheck[rule], deleted, self._first_changed, has_partners, counted_until)

    def _filtering(self, rule: Rule, before: RuleState | None) -> Filtering:
        """It never goes down, so that a graph near a threshold does not switch back and forth."""
        needed = filtering_for(rule, self._job.survey.catalog, len(self._timeline))
        return max(needed, Filtering(before["filtering"])) if before else needed

    def _can_carry_on(self, before: RuleState, layout: Layout, filtering: Filtering) -> bool:
        """Whether the live matches are as this run would make them.

        On the night that a type widens, the newest snapshot is matched and folded anew, and earlier matches are recast.
        """
        stored_types = before["types"]
        if stored_types.keys() != types_of(layout).keys():
            return False
        is_alike = all(is_carried_alike(type_of(stored_types[name]), now) for name, now in types_of(layout).items())
        return is_alike and before["filtering"] == filtering

    def _is_to_be_placed(self, rule: Rule) -> bool:
        """A user who sets the partitions asks for GenAssign, which places the jobs of a whole snapshot."""
        options = self._job.options
        return options.balance and options.partitions is not None and len(rule.match.vertices) > 1

    def _task(self, rule: Rule) -> Task:
        catalog = self._job.survey.catalog
        layout = Layout.of(self._job.plans[rule], catalog)
        key = key_of(rule, self._job.survey.time_type.simpleString())
        was_named = self._stored_name(rule, key)
        before = None if was_named is None else self._store.state["rules"][was_named]
        has_tables = before is not None and all(map(self._store.is_whole, tables_of_rule(before)))
        recheck = self._recheck(rule, before, has_tables)
        has_tables = has_tables and recheck is None
        filtering = self._filtering(rule, before)
        has_live_matches = has_tables and before is not None and self._can_carry_on(before, layout, filtering)

        first_checked = 0 if recheck else self._first_without_result(before)
        # Even with nothing to check, the newest snapshot may have to be matched for its live matches.
        first_matched = min(first_checked, self._newest)
        reach = _reach_from_now_on(self._timeline, first_matched, _looks_back(rule))
        stored_from = before["kept_from"] if before and has_tables else first_matched
        stored = range(min(max(stored_from, reach.start), first_matched), first_matched)
        uses_running_counts = has_running_counts(rule) and has_tables and stored_from <= min(reach.stop, first_matched)
        counted_until = stored_from if uses_running_counts else 0

        to_read = {*range(max(counted_until, reach.start), stored.start), *range(first_matched, self._newest + 1)}
        if has_live_matches and self._is_unchanged and first_checked > self._newest:
            to_read = set()
        if recheck:
            to_read -= self.deleted
            counted_until = recheck.counted_until
        reads_only_newest = to_read - self.deleted == {self._newest}
        can_use_lmatch = has_live_matches and self._has_fold and reads_only_newest and filtering is not Filtering.ALL
        return Task(
            rule=rule,
            layout=layout,
            key=key,
            before=before,
            was_named=was_named,
            filtering=filtering,
            plan=live_plan(rule, filtering, catalog),
            first_checked=first_checked,
            checked=[position for position in range(first_checked, self._newest + 1) if position not in self.deleted],
            stored=stored,
            uses_running_counts=uses_running_counts,
            to_read=frozenset(to_read),
            uses_lmatch=can_use_lmatch and not self._is_to_be_placed(rule),
            kept_from=self._next_kept_from(rule, counted_until),
            recheck=recheck,
        )
