"""Counts what it took to get each rule's matches, for the summary. One query serves all rules."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Row
from pyspark.sql import functions as F

from tgfd_spark.checking.balance_record import balance_record
from tgfd_spark.checking.incremental.lmatch import Fate
from tgfd_spark.checking.incremental.local_vio import RuleMatches
from tgfd_spark.engine.workspace import union_all


@dataclass(frozen=True)
class MatchingWork:
    """How many matches had their values read again, were dropped, and were found by matching, out of so many `rows`."""

    updated: int = 0
    dropped: int = 0
    matched: int = 0
    rows: int = 0
    balance: Sequence[Mapping[str, Any]] = ()

    @property
    def summary(self) -> dict[str, int]:
        return {"updated": self.updated, "dropped": self.dropped, "matched": self.matched}


def work_of(matches: Sequence[RuleMatches]) -> list[MatchingWork]:
    """For each of the rules."""
    fates = union_all([found.fates.selectExpr("*", f"{number} AS rule") for number, found in enumerate(matches)])
    sums = F.count("*").alias("rows"), F.sum(F.bit_count("mask")).alias("matches")
    totals = defaultdict(list)
    for total in fates.groupBy("rule", "fate", "step", "part").agg(*sums).collect():
        totals[total.rule].append(total)
    return [_work(found, totals[number]) for number, found in enumerate(matches)]


def _work(found: RuleMatches, totals: Sequence[Row]) -> MatchingWork:
    rows: Counter[int] = Counter()
    for total in totals:
        rows[total.fate] += total.rows
    balance = []
    if found.matching is not None and len(found.task.layout.ids) > 1:
        made = [(total.step, total.part, total.matches) for total in totals]
        balance = balance_record(found.matching.placements[found.task.rule], made, found.matching.survey)
    return MatchingWork(rows[Fate.UPDATED], rows[Fate.DROPPED], rows[Fate.INSERTED], rows.total(), balance)
