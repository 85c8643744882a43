"""Tests a pattern's candidates, each on whole X groups of its own: could it hold by chance, and in which window?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.discovery.sampling import ROWS_PER_TERM, UNIFORM_ROWS, Pick, Sample, in_blocks, pairs_of
from tgfd_spark.discovery.windows import AT_ONCE, WindowSearch
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Condition, Has, OneOf
from tgfd_spark.rules.window import Window


def _test(sample: Sample, condition: Condition) -> str:
    """SQL for a condition on the sample's rows."""
    if isinstance(condition, Has):
        return f"{sample.code(condition.term)} IS NOT NULL"
    if isinstance(condition, OneOf):
        flags = [sample.flag(Compare(condition.term, "=", constant)) for constant in condition.constants]
        return f"({' OR '.join(flags)})"
    assert isinstance(condition, Compare)
    is_equal = sample.flag(replace(condition, operator="="))
    return f"NOT {is_equal}" if condition.operator == "!=" else is_equal


def _pick(sample: Sample, candidate: Candidate) -> Pick:
    anchor = sample.anchor(candidate.shared)
    tests = [sample.groups(anchor, ROWS_PER_TERM if anchor else UNIFORM_ROWS)]
    tests += [_test(sample, condition) for condition in candidate.dependency.admission]
    return Pick(" AND ".join(tests), candidate.shared)


def _by_tag(choices: Sequence[str]) -> str:
    cases = " ".join(f"WHEN {tag} THEN {choice}" for tag, choice in enumerate(choices))
    return f"CASE tag {cases} END"


class SignificanceTest:
    """A candidate's `tag` is its index, which its rows carry."""

    def __init__(self, sample: Sample, candidates: Sequence[Candidate], windows: WindowSearch) -> None:
        self._sample = sample
        self._candidates = candidates
        self._windows = windows
        self._ids = [sample.code(term) for term in sample.ids]

    def passing(self, work: Workspace) -> Iterator[Candidate]:
        """The candidates that are beyond chance, with their windows."""
        blocks = self._blocks(work)
        trials = self._trials(blocks)
        about_pairs = []
        for tag, candidate in enumerate(self._candidates):
            if not candidate.is_beyond_chance(trials[tag]):
                continue
            if candidate.shared:
                about_pairs.append(tag)
            else:
                yield candidate
        if about_pairs:
            yield from self._with_windows(self._witnesses(blocks, about_pairs), about_pairs)

    def _blocks(self, work: Workspace) -> DataFrame:
        """Each candidate's rows: `tag`, `key`, `place`, `step`, `mask`, the ids, and the code of `then` as `y`."""
        sample = self._sample
        then_codes = _by_tag([sample.code(candidate.then.terms[0]) for candidate in self._candidates])
        keyed = sample.keyed([_pick(sample, candidate) for candidate in self._candidates])
        keyed = keyed.selectExpr("tag", "key", "draw", "step", "mask", *self._ids, f"{then_codes} AS y")
        return in_blocks(keyed, UNIFORM_ROWS, work)

    def _trials(self, rows: DataFrame) -> list[int]:
        """For each candidate, how many independent cases test it. `rows` has `tag`, `key`, `mask` and the ids.

        A vertex is one case however often it occurs, and the first of a group only sets the value for the others.
        """
        cells = rows.selectExpr("tag", "key", "mask", f"posexplode(array({', '.join(self._ids)})) AS (vertex, code)")
        groups = cells.groupBy("tag", "vertex", "key").agg(
            F.expr("count(DISTINCT code) AS members"), F.expr("sum(bit_count(mask)) AS n")
        )
        sums = groups.groupBy("tag", "vertex").agg(F.expr("sum(members - 1)"), F.expr("sum(IF(n > 1, 1, 0))")).collect()
        repeats = {(tag, self._sample.ids[vertex]): count for tag, vertex, count, _ in sums}
        tested_groups = {tag: count for tag, _, _, count in sums}
        trials = []
        for tag, candidate in enumerate(self._candidates):
            # What is said of one vertex is not tested again by each of its edges.
            owners = [term for term in candidate.free if term.variable in candidate.variables]
            counts = [repeats.get((tag, term), 0) for term in owners or candidate.free]
            trials.append(int(min(counts, default=tested_groups.get(tag, 0))))
        return trials

    def _differ_in_free_vertices(self, candidate: Candidate) -> str:
        tests = [f"{self._sample.code(term)} != {self._sample.code(term, 'far_')}" for term in candidate.free]
        return " AND ".join(tests) or "true"

    def _witnesses(self, blocks: DataFrame, tags: list[int]) -> DataFrame:
        """Pairs of these candidates' rows that differ in every vertex that the candidate leaves free."""
        blocks = blocks.where(F.col("tag").isin(tags)).where(f"place < {ROWS_PER_TERM}")
        pairs = pairs_of(blocks, [*self._ids, "y", "step", "mask"])
        return pairs.where(_by_tag([self._differ_in_free_vertices(candidate) for candidate in self._candidates]))

    def _holding_windows(self, witnesses: DataFrame, tags: list[int]) -> Mapping[int, tuple[Window, ...]]:
        """By tag, the windows in which a candidate holds beyond chance, widest first."""
        kinds = F.expr("place = far_place AS is_one_row"), F.expr("y != far_y AS fails")
        counts = witnesses.groupBy("tag", "step", "mask", "far_step", "far_mask", *kinds).count().toArrow()
        found = {}
        for tag in tags:
            candidate = self._candidates[tag]
            own = counts.filter(counts["tag"].to_numpy() == tag)
            columns = {name: own[name].to_numpy() for name in own.column_names}
            holding = self._windows.holding(columns, may_start_late=len(candidate.if_) == 1)
            found[tag] = tuple(window for window, pairs in holding.items() if candidate.is_beyond_chance(pairs))
        return {tag: windows for tag, windows in found.items() if windows}

    def _trials_within_snapshots(self, witnesses: DataFrame) -> list[int]:
        meeting = witnesses.where("step = far_step AND (mask & far_mask) != 0 AND place != far_place")
        ids = [f"IF(is_far, far_{name}, {name}) AS {name}" for name in self._ids]
        both_sides = meeting.selectExpr("*", "explode(array(false, true)) AS is_far")
        return self._trials(both_sides.selectExpr("tag", "key", "mask", *ids))

    def _with_windows(self, witnesses: DataFrame, tags: list[int]) -> Iterator[Candidate]:
        found = self._holding_windows(witnesses, tags)
        # A rule that holds only within one snapshot is tested only by the vertices that meet in one.
        at_once = [tag for tag, windows in found.items() if windows[0] == AT_ONCE]
        trials = self._trials_within_snapshots(witnesses) if at_once else []
        for tag, windows in found.items():
            candidate = self._candidates[tag]
            if tag not in at_once or candidate.is_beyond_chance(trials[tag]):
                yield replace(candidate, windows=windows)
