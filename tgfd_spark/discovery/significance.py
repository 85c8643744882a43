"""Looks again at a pattern's candidates, each on whole X groups of its own: is it chance, and in which window?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.discovery.sampling import ROWS_PER_TERM, UNIFORM_ROWS, Sample, in_blocks, pairs_of
from tgfd_spark.discovery.windows import AT_ONCE, Ladder
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Condition, Has, OneOf, Term


def _test(sample: Sample, condition: Condition) -> str:
    if isinstance(condition, Has):
        return f"{sample.code(condition.term)} IS NOT NULL"
    if isinstance(condition, OneOf):
        return f"({' OR '.join(sample.flag(Compare(condition.term, '=', c)) for c in condition.constants)})"
    return "NOT " * (condition.operator == "!=") + sample.flag(replace(condition, operator="="))


def _pick(sample: Sample, candidate: Candidate) -> tuple[str, list[Term]]:
    anchor = sample.anchor(candidate.shared)
    chosen = sample.groups(anchor, ROWS_PER_TERM if anchor else UNIFORM_ROWS)
    return " AND ".join([chosen, *(_test(sample, c) for c in candidate.dependency.admission)]), candidate.shared


def _by_tag(choices: Sequence[str]) -> str:
    return f"CASE tag {' '.join(f'WHEN {tag} THEN {choice}' for tag, choice in enumerate(choices))} END"


def _trials(sample: Sample, candidates: Sequence[Candidate], rows: DataFrame) -> list[int]:
    """For each candidate, how many independent cases test it.

    A vertex is one case however often it occurs, and the first of a group only sets the value for the others.
    """
    codes = ", ".join(map(sample.code, sample.ids))
    cells = rows.selectExpr("tag", "key", "mask", f"posexplode(array({codes})) AS (vertex, code)")
    groups = cells.groupBy("tag", "vertex", "key").agg(
        F.expr("count(DISTINCT code) AS members"), F.expr("sum(bit_count(mask)) AS n")
    )
    sums = groups.groupBy("tag", "vertex").agg(F.expr("sum(members - 1)"), F.expr("sum(IF(n > 1, 1, 0))")).collect()
    repeats = {(tag, sample.ids[vertex]): count for tag, vertex, count, _ in sums}
    tested_groups = {tag: count for tag, _, _, count in sums}

    def trials(tag: int, candidate: Candidate) -> int:
        # What is said of one vertex is not tested again by each of its edges.
        owners = [term for term in candidate.free if term.variable in candidate.variables]
        counts = [repeats.get((tag, term), 0) for term in owners or candidate.free]
        return int(min(counts, default=tested_groups.get(tag, 0)))

    return [trials(tag, candidate) for tag, candidate in enumerate(candidates)]


def confirmed(sample: Sample, candidates: Sequence[Candidate], ladder: Ladder, work: Workspace) -> Iterator[Candidate]:
    """Those that are beyond chance, with their windows."""
    ids = [sample.code(term) for term in sample.ids]
    values = _by_tag([sample.code(candidate.then.terms[0]) for candidate in candidates])
    keyed = sample.keyed([_pick(sample, candidate) for candidate in candidates])
    keyed = keyed.selectExpr("tag", "key", "draw", "step", "mask", *ids, f"{values} AS y")
    blocks = in_blocks(keyed, UNIFORM_ROWS, work)
    trials = _trials(sample, candidates, blocks)
    kept = {tag: c for tag, c in enumerate(candidates) if c.is_beyond_chance(trials[tag])}
    yield from (candidate for candidate in kept.values() if not candidate.shared)
    if not (windowed := [tag for tag, candidate in kept.items() if candidate.shared]):
        return
    differing = ([f"{sample.code(t)} != {sample.code(t, 'far_')}" for t in c.free] for c in candidates)
    blocks = blocks.where(F.col("tag").isin(windowed)).where(f"place < {ROWS_PER_TERM}")
    witnesses = pairs_of(blocks, [*ids, "y", "step", "mask"])
    witnesses = witnesses.where(_by_tag([" AND ".join(tests) or "true" for tests in differing]))
    kinds = F.expr("place = far_place AS is_one_row"), F.expr("y != far_y AS fails")
    counts = witnesses.groupBy("tag", "step", "mask", "far_step", "far_mask", *kinds).count().toArrow()
    found = {}
    for tag in windowed:
        own = counts.filter(counts["tag"].to_numpy() == tag)
        holding = ladder.windows({name: own[name].to_numpy() for name in own.column_names}, len(kept[tag].if_) == 1)
        found[tag] = tuple(window for window, pairs in holding.items() if kept[tag].is_beyond_chance(pairs))
    if any(windows[:1] == (AT_ONCE,) for windows in found.values()):
        # Such a rule is tested only by the vertices that meet in a snapshot.
        meeting = witnesses.where("step = far_step AND (mask & far_mask) != 0 AND place != far_place")
        sides = (f"IF(is_far, far_{name}, {name}) AS {name}" for name in ids)
        both = meeting.selectExpr("*", "explode(array(false, true)) AS is_far").selectExpr("tag", "key", "mask", *sides)
        trials = _trials(sample, candidates, both)
    for tag, windows in found.items():
        if windows and (windows[0] != AT_ONCE or kept[tag].is_beyond_chance(trials[tag])):
            yield replace(kept[tag], windows=windows)
