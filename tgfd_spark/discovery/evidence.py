"""Boils a sample down to counts: how many pairs agree on which terms, and how many matches meet which literals.

The engine makes one pass for a pattern, and the driver then weighs any number of candidates against the counts.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.discovery.sampling import UNIFORM_ROWS, Pick, Sample, in_blocks, pairs_of
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Condition, Has, OneOf, Term
from tgfd_spark.rules.value_types import Kind

Flags = NDArray[np.bool_]
Weights = NDArray[np.float64]

_ROWS_PER_TERM = 3_000
_ROWS_IN_ALL = 45_000
# Lags, in snapshots, at which a dependency is looked for, before its exact window is. Seven is for weekly habits.
_LAGS = ((1, 1), (2, 3), (4, 6), (7, 7), (8, 24))
_OFTEN_EQUAL = 0.5
_BITS_PER_WORD = 32


@dataclass(frozen=True)
class PairEvidence:
    """A row for each kind of pair. The flags have a column for each of the sample's terms, or of its constants."""

    agree: Flags
    present: Flags
    meet: Flags
    weights: Weights
    """A column for pairs within one snapshot, one for each range of lags, and a last one for any distance."""

    def where(self, chosen: Flags) -> PairEvidence:
        rows = np.flatnonzero(chosen)
        return PairEvidence(self.agree[rows], self.present[rows], self.meet[rows], self.weights[rows])


@dataclass(frozen=True)
class MatchEvidence:
    """A row for each kind of match."""

    meets: dict[Condition, Flags]
    weights: Weights

    def meeting(self, conditions: Iterable[Condition]) -> Flags:
        met = np.ones(len(self.weights), dtype=bool)
        for condition in conditions:
            if isinstance(condition, OneOf):
                choices = [self.meets[Compare(condition.term, "=", constant)] for constant in condition.constants]
                met &= np.any(choices, axis=0)
            elif isinstance(condition, Compare) and condition.operator == "!=":
                met &= self.meets[Has(condition.left)] & ~self.meets[replace(condition, operator="=")]
            else:
                met &= self.meets[condition]
        return met

    def share(self, conditions: Iterable[Condition]) -> float:
        """Of the matches, those that meet them all."""
        return float(self.weights @ self.meeting(conditions) / self.weights.sum())


def _packed(tests: Sequence[str]) -> list[str]:
    """SQL for a few integers that hold a bit for each test."""
    bits = [f"IF({test}, {1 << index % _BITS_PER_WORD}L, 0L)" for index, test in enumerate(tests)]
    return [" + ".join(bits[first : first + _BITS_PER_WORD]) for first in range(0, len(bits), _BITS_PER_WORD)]


def _counted(rows: DataFrame, tag: str, tests: Sequence[str], sums: Sequence[str]) -> tuple[Weights, Flags, Weights]:
    """Groups rows by `tag` and the outcome of the tests. Gives each group's tag, its outcomes and its sums."""
    keys = [F.expr(f"{key} AS key{index}") for index, key in enumerate([tag, *_packed(tests)])]
    totals = [F.expr(f"sum({sql}) AS sum{index}") for index, sql in enumerate(sums)]
    table = rows.groupBy(*keys).agg(*totals).toArrow()
    numbers = np.column_stack([column.to_numpy().astype(np.int64) for column in table.columns])
    numbers = numbers[np.lexsort(numbers.T)]
    packed = np.ascontiguousarray(numbers[:, 1 : len(keys)], dtype="<u4").view(np.uint8)
    flags = np.unpackbits(packed, axis=1, count=len(tests), bitorder="little").astype(bool)
    return numbers[:, 0].astype(float), flags, numbers[:, len(keys) :].astype(float)


def _lagged_mask(shortest: int, longest: int) -> str:
    """SQL for the snapshots that lie this far from one in the mask."""
    masks = []
    for lag in range(shortest, longest + 1):
        masks.append(f"shiftleft(mask, {lag})")
        if lag > 0:
            # Sail has no unsigned shift.
            masks.append(f"(shiftright(mask, {lag}) & {(1 << (64 - lag)) - 1}L)")
    return " | ".join(masks)


def _pair_counts(lagged_masks: Sequence[str]) -> list[str]:
    """SQL for how many pairs of matches two folded rows make: at each range of lags, and then at any."""
    # A row with itself stands for one match at different times, and makes half as many pairs as two rows do.
    weight = "IF(place = far_place, 1, 2)"
    at_once = "IF(step = far_step AND place != far_place, bit_count(mask & far_mask), 0)"
    lagged = [f"IF(step = far_step, bit_count(mask & far_{mask}), 0) * {weight}" for mask in lagged_masks]
    at_any_lag = f"bit_count(mask) * (bit_count(far_mask) - IF(place = far_place, 1, 0)) * {weight}"
    return [at_once, *lagged, at_any_lag]


def pair_evidence(sample: Sample, work: Workspace) -> dict[Term | None, PairEvidence]:
    """For each term, of pairs that agree on it; under None, of any pairs."""
    anchors = [None, *sample.terms]
    rows = min(_ROWS_PER_TERM, _ROWS_IN_ALL // len(anchors))
    picks = [Pick(sample.groups(term, rows), [term] if term else []) for term in anchors]
    lagged_masks = {f"lagged{index}": F.expr(_lagged_mask(*lags)) for index, lags in enumerate(_LAGS)}
    blocks = in_blocks(sample.keyed(picks).withColumns(lagged_masks), rows, work)
    codes = [sample.code(term) for term in sample.terms]
    flags = [sample.flag(constant) for constant in sample.constants]
    pairs = pairs_of(blocks, [*codes, *flags, *lagged_masks, "step", "mask"])
    tests = [f"{code} = far_{code}" for code in codes]
    tests += [f"{code} IS NOT NULL AND far_{code} IS NOT NULL" for code in codes]
    tests += [f"{flag} AND far_{flag}" for flag in flags]
    tags, outcomes, weights = _counted(pairs, "tag", tests, _pair_counts(list(lagged_masks)))
    agree, present, meet = np.split(outcomes, [len(codes), 2 * len(codes)], axis=1)
    evidence = PairEvidence(agree, present, meet, weights)
    return {anchor: evidence.where(tags == tag) for tag, anchor in enumerate(anchors)}


def _often_equal(sample: Sample, rows: DataFrame) -> list[tuple[Term, Term]]:
    """The terms that hold one value in most of the matches that have both."""
    codes = ", ".join(map(sample.code, sample.terms))
    cells = rows.where(sample.uniform(_ROWS_IN_ALL // len(sample.terms))).selectExpr(
        "draw", f"posexplode(array({codes})) AS (term, code)"
    )
    others = cells.selectExpr("draw AS far_draw", "term AS far_term", "code AS far_code")
    shares = (
        cells.join(others, F.expr("draw = far_draw AND term < far_term"))
        .groupBy("term", "far_term")
        .agg(F.expr("avg(CAST(code = far_code AS INT)) AS share"))
        .where(f"share >= {_OFTEN_EQUAL}")
    )
    found = []
    for index, far_index, _ in sorted(shares.collect()):
        first = sample.terms[index]
        second = sample.terms[far_index]
        if sample.types[first] == sample.types[second] and sample.types[first].kind is not Kind.BOOLEAN:
            found.append((first, second))
    return found


def match_evidence(sample: Sample) -> MatchEvidence:
    rows = sample.rows.where(sample.uniform(UNIFORM_ROWS))
    tests: dict[Condition, str] = {Has(term): f"{sample.code(term)} IS NOT NULL" for term in sample.terms}
    tests |= {constant: sample.flag(constant) for constant in sample.constants}
    for first, second in _often_equal(sample, rows):
        tests[Compare(first, "=", second)] = sample.are_equal(first, second)
    one_tag = "step * 0"  # a bare 0 would name a column by its position
    _, met, weights = _counted(rows, one_tag, list(tests.values()), ["bit_count(mask)"])
    return MatchEvidence(dict(zip(tests, np.ascontiguousarray(met.T), strict=True)), weights[:, 0])
