"""The queries for each rule's worst groups. The answers do not grow with the violations.

There are two queries. The first finds the groups with the most violating matches. The second gives their histories:
which values each group had in which snapshots.

The rules of a batch share the same two. For that
their values travel as text, in numbered columns: `vertex0`, `key0`, `text0`, and so on.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.batches import Pairing, by_rule, is_rule
from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.checking.group_columns import GroupColumns, terms_on, with_groups
from tgfd_spark.results.lanes import History
from tgfd_spark.rules.timeline import STEP

GROUPS = 6
_HISTORIES = 24
"""For each group. More than get a lane, since only those near the violations are worth one."""

Texts = dict[str, str]
"""For each numbered column, its SQL."""


def _numbered(prefix: str, texts: Mapping[int, Mapping[str, str]]) -> Texts:
    """From each rule's texts. A rule with fewer than another has nulls in the last columns."""
    width = max(map(len, texts.values()))
    padded = {number: [*own.values(), *["NULL"] * (width - len(own))] for number, own in texts.items()}
    columns = {}
    for index in range(width):
        own = {number: f"CAST({sql[index]} AS STRING)" for number, sql in padded.items()}
        columns[f"{prefix}{index}"] = by_rule(own)
    return columns


def _column_of_each(prefix: str, texts: Mapping[str, str]) -> dict[str, str]:
    """Such as `{"p.born": "text0"}`."""
    return {name: f"{prefix}{index}" for index, name in enumerate(texts)}


def _lowest(names: Sequence[str]) -> list[Column]:
    return [F.min(name).alias(name) for name in names]


def _merged_masks() -> list[Column]:
    return [F.bit_or("mask").alias("mask"), F.bit_or("violated").alias("violated")]


class Ranked(NamedTuple):
    g: int
    violating_matches: int
    histories: list[History]


@dataclass(frozen=True)
class GroupQueries:
    """For some rules of one batch, by their number."""

    violations: Violations
    rules: Mapping[int, GroupColumns]
    clock: Clock

    @property
    def _ids(self) -> Texts:
        return _numbered("vertex", {number: rule.ids() for number, rule in self.rules.items()})

    @property
    def _keys(self) -> Texts:
        return _numbered("key", {number: rule.keys for number, rule in self.rules.items()})

    @property
    def _values(self) -> Texts:
        return _numbered("text", {number: rule.values() for number, rule in self.rules.items()})

    def _lone_entries(self) -> DataFrame:
        """For rules without a window: the violating rows, as groups of the matches that have the same vertices."""
        return with_groups(self.violations).selectExpr(
            *("rule", *self.violations.batch.names, "side", "broken"),
            *("g", "0L AS y", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS mask"),
            f"IF(pos >= {self.clock.first_judged}, {BIT_OF_POS}, 0L) AS violated",
        )

    def _entries(self, texts: Texts, groups: Sequence[int] | None = None) -> DataFrame:
        """`rule`, `g`, `y`, `side`, `broken`, `step`, `mask`, its judged part that is `violated`, and `texts`.

        With `groups`, every entry of those; without, at least the violating entries of all groups.
        """
        is_wanted = is_rule(self.rules) if groups is None else f"g IN ({', '.join(f'{g}L' for g in groups)})"
        evidence = self.violations.evidence
        if evidence is None:
            rows = self._lone_entries().where(is_wanted)
        else:
            judged = evidence.violating_cells.where(f"pos >= {self.clock.first_judged} AND {is_wanted}")
            cell = [F.expr("y AS cell_y"), F.expr("side AS cell_side"), F.expr(f"{STEP_OF_POS} AS cell_step")]
            cells = judged.groupBy(*cell).agg(F.expr(f"bit_or({BIT_OF_POS}) AS violating_cells"))
            in_cell = F.expr("y = cell_y AND side = cell_side AND step = cell_step")
            rows = cells.join(evidence.numbered.where(is_wanted), in_cell, "inner" if groups is None else "right")
            rows = rows.selectExpr("*", "mask & coalesce(violating_cells, 0L) AS violated")
        for rule in self.rules.values():
            rows = rule.bind(rows)
        named_texts = [f"{sql} AS {name}" for name, sql in texts.items()]
        return rows.selectExpr("rule", "g", "y", "side", "broken", "step", "mask", "violated", *named_texts)

    def _violating_by_group(self) -> DataFrame:
        """`rule`, `g`, the keys, and the group's `violating` matches."""
        keys = self._keys
        violating = F.expr("sum(bit_count(violated)) AS violating")
        if self.violations.batch.pairing is not Pairing.TWO_SIDED:
            return self._entries(keys).groupBy("rule", "g", *keys).agg(violating)
        # A match may violate on both sides, and the sides may spell one key in two ways.
        whole_match = {name: name for name in self.violations.batch.names}
        by_match = self._entries(keys | whole_match).groupBy("rule", "g", "step", *whole_match)
        once = by_match.agg(F.expr("bit_or(violated) AS violated"), *_lowest(list(keys)))
        return once.groupBy("rule", "g").agg(violating, *_lowest(list(keys)))

    def _worst(self) -> dict[int, list[Row]]:
        """For each rule, `g` and its `violating` matches, for one group more than is shown."""
        # `g` differs from engine to engine, so ties go by the key.
        order = ", ".join(["violating DESC", *self._keys, "g"])
        rows = (
            self._violating_by_group()
            .where("violating > 0")
            .selectExpr("rule", "g", "violating", f"row_number() OVER (PARTITION BY rule ORDER BY {order}) AS place")
            .where(f"place <= {GROUPS + 1}")
        )
        worst = defaultdict(list)
        for row in sorted(rows.collect(), key=lambda row: row.place):
            worst[row.rule].append(row)
        return worst

    def _history_rows(self, chosen: Mapping[int, Sequence[Row]]) -> list[Row]:
        """A row for each group, `place` and superstep, with its `matches`, `mask`, `violated` and texts.

        A place is one set of values, the most violating first. The place after `_HISTORIES` stands for all the rest.
        Each id comes as its lowest and, as `last_...`, its highest, which are equal if all the matches share it.
        """
        ids = list(self._ids)
        shared = [*ids, *self._keys]
        identity = ["y", "side", "broken", *self._values]
        groups = [group.g for group in itertools.chain.from_iterable(chosen.values())]
        entries = self._entries(self._ids | self._keys | self._values, groups)
        by_values = entries.groupBy("rule", "g", "step", *identity).agg(
            F.expr("sum(bit_count(mask)) AS matches"),
            F.expr("sum(bit_count(violated)) AS violating"),
            *_lowest(shared),
            *(F.max(name).alias(f"last_{name}") for name in ids),
            *_merged_masks(),
        )
        over_steps = f"OVER (PARTITION BY rule, g, {', '.join(identity)})"
        totals = [f"sum({name}) {over_steps} AS all_{name}" for name in ("matches", "violating")]
        order = ", ".join(["all_violating DESC", "all_matches DESC", *(f"{name} NULLS FIRST" for name in identity)])
        ranked = by_values.selectExpr("*", *totals).selectExpr(
            "*", f"dense_rank() OVER (PARTITION BY rule, g ORDER BY {order}) AS rank"
        )
        by_place = ranked.groupBy("rule", "g", "step", F.expr(f"least(rank, {_HISTORIES + 1}) AS place")).agg(
            F.expr("sum(matches) AS matches"),
            *_lowest([*shared, *identity]),
            *(F.max(f"last_{name}").alias(f"last_{name}") for name in ids),
            *_merged_masks(),
        )
        return by_place.collect()

    def histories(self) -> dict[int, list[Ranked]]:
        """For each rule its worst groups, and one more without its histories."""
        worst = self._worst()
        if not worst:
            return {}
        shown = {number: groups[:GROUPS] for number, groups in worst.items()}
        rows_by_place: dict[tuple[int, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in sorted(self._history_rows(shown), key=lambda row: (row.place, row.step)):
            rows_by_place[row.rule, row.g][row.place].append(row)
        ranked = defaultdict(list)
        for number, groups in worst.items():
            for group in groups:
                histories = [_history(self.rules[number], rows) for rows in rows_by_place[number, group.g].values()]
                ranked[number].append(Ranked(group.g, group.violating, histories))
        return ranked

    def points(self, groups: Sequence[int], number: str) -> DataFrame:
        """`g`, `pos`, the group's `lowest` and `highest` of the `number`, and one that is `violating`, if any is."""
        entries = self.clock.unfold(self._entries({"number": number}, groups))
        return entries.groupBy("g", "pos").agg(
            F.min("number").alias("lowest"),
            F.max("number").alias("highest"),
            F.expr(f"min(IF((violated & {BIT_OF_POS}) != 0, number, NULL)) AS violating"),
        )


def _snapshots(rows: Sequence[Row], column: str) -> int:
    """The supersteps' masks as one integer, with a bit for each position."""
    snapshots = 0
    for row in rows:
        unsigned = row[column] % (1 << STEP)
        snapshots |= unsigned << (STEP * row.step)
    return snapshots


def _history(rule: GroupColumns, rows: Sequence[Row]) -> History:
    """From the rows of one group and place."""
    first = rows[0]
    terms = None
    if first.place <= _HISTORIES:
        value_columns = _column_of_each("text", rule.values())
        terms = {term.key: first[value_columns[term.key]] for term in terms_on(first.side, rule.rule.then)}
        terms |= {name: first[value_columns[name]] for name in rule.aggregates()}
    shared_ids = {}
    for variable, column in _column_of_each("vertex", rule.ids()).items():
        if all(row[column] == row[f"last_{column}"] == first[column] for row in rows):
            shared_ids[variable] = first[column]
    return History(
        key={name: first[column] for name, column in _column_of_each("key", rule.keys).items()},
        terms=terms,
        who=shared_ids,
        y=first.y,
        side=first.side,
        broken=first.broken,
        matches=sum(row.matches for row in rows),
        held=_snapshots(rows, "mask"),
        violated=_snapshots(rows, "violated"),
    )
