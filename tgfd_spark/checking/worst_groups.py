"""Asks the engine for each rule's worst groups, for the report. The answers do not grow with the violations.

There are two queries. The first finds the groups with the most violating matches. The second gives their histories:
which values each group had in which snapshots.

Spark spends more on starting such small queries than on running them, so similar rules share the same two. For that
their values travel as text, in numbered columns: `vertex0`, `key0`, `text0`, and so on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.checking.group_columns import GroupColumns, terms_on
from tgfd_spark.checking.outcome import Outcome
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.results.lanes import History, group_of
from tgfd_spark.results.report.details import FORMAT, Details
from tgfd_spark.rules.timeline import STEP

GROUPS = 6
_HISTORIES = 24
"""For each group. More than get a lane, since only those near the violations are worth one."""
_RULES_AT_ONCE = 16

Texts = dict[str, list[str]]
"""For each numbered column, its SQL for each rule of a batch."""


def _numbered(prefix: str, by_rule: Sequence[Mapping[str, str]]) -> Texts:
    """A rule with fewer texts than another has nulls in the last columns."""
    width = max(map(len, by_rule))
    padded = [[*texts.values(), *["NULL"] * (width - len(texts))] for texts in by_rule]
    return {f"{prefix}{index}": list(column) for index, column in enumerate(zip(*padded, strict=True))}


def _column_of_each(prefix: str, texts: Mapping[str, str]) -> dict[str, str]:
    """Such as `{"p.born": "text0"}`."""
    return {name: f"{prefix}{index}" for index, name in enumerate(texts)}


def _lowest(names: Sequence[str]) -> list[Column]:
    return [F.min(name).alias(name) for name in names]


def _merged_masks() -> list[Column]:
    return [F.bit_or("mask").alias("mask"), F.bit_or("violated").alias("violated")]


@dataclass(frozen=True)
class _Batch:
    """Rules, by their number, that all have a window or all lack one, and likewise `other`."""

    rules: Mapping[int, GroupColumns]
    clock: Clock

    @property
    def _ids(self) -> Texts:
        return _numbered("vertex", [rule.ids() for rule in self.rules.values()])

    @property
    def _keys(self) -> Texts:
        return _numbered("key", [rule.keys() for rule in self.rules.values()])

    @property
    def _values(self) -> Texts:
        return _numbered("text", [rule.values() for rule in self.rules.values()])

    def _entries(self, texts: Texts, chosen: Mapping[int, Sequence[Row]] | None = None) -> DataFrame:
        """`rule`, `g`, `y`, `side`, `broken`, `step`, `mask`, its judged part that is `violated`, and `texts`.

        With `chosen`, every entry of those groups; without, at least the violating entries of all groups.
        """
        entries = []
        verdicts = []
        for index, (number, rule) in enumerate(self.rules.items()):
            is_wanted = "true" if chosen is None else _is_one_of(chosen.get(number, ()))
            columns = [f"{number} AS rule", "g", "y", "side", "broken", "step", "mask"]
            columns += [f"CAST({sql[index]} AS STRING) AS {name}" for name, sql in texts.items()]
            evidence = rule.findings.evidence
            if evidence is None:
                entries.append(rule.lone_entries(self.clock).where(is_wanted).selectExpr(*columns, "violated"))
                continue
            entries.append(evidence.suspects.where(is_wanted).selectExpr(*columns))
            judged = evidence.verdicts.where(f"pos >= {self.clock.first_judged} AND {is_wanted}")
            verdicts.append(
                judged.selectExpr(f"{number} AS rule", "y", "side", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS bit")
            )
        if not verdicts:
            return union_all(entries)
        cell = ["rule", "y", "side", "step"]
        cells = union_all(verdicts).groupBy(*cell).agg(F.expr("bit_or(bit) AS violating_cells"))
        joined = union_all(entries).join(cells, cell, "inner" if chosen is None else "left")
        return joined.selectExpr("*", "mask & coalesce(violating_cells, 0L) AS violated")

    def _violating_by_group(self) -> DataFrame:
        """`rule`, `g`, the keys, and the group's `violating` matches."""
        keys = self._keys
        violating = F.expr("sum(bit_count(violated)) AS violating")
        if not any(rule.rule.is_ordered for rule in self.rules.values()):
            return self._entries(keys).groupBy("rule", "g", *keys).agg(violating)
        # A match may violate on both sides, and the sides may spell one key in two ways.
        whole_match = {"whole_match": [rule.match_hash() for rule in self.rules.values()]}
        by_match = self._entries(keys | whole_match).groupBy("rule", "g", "step", "whole_match")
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
        entries = self._entries(self._ids | self._keys | self._values, chosen)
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

    def details(self) -> dict[int, Details]:
        worst = self._worst()
        if not worst:
            return {}
        shown = {number: groups[:GROUPS] for number, groups in worst.items()}
        rows_by_place: dict[tuple[int, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in sorted(self._history_rows(shown), key=lambda row: (row.place, row.step)):
            rows_by_place[row.rule, row.g][row.place].append(row)
        details = {}
        for number, groups in shown.items():
            rule = self.rules[number]
            drawn = []
            for group in groups:
                histories = [_history(rule, rows) for rows in rows_by_place[number, group.g].values()]
                drawn.append(group_of(rule.rule, histories, group.violating, self.clock.timeline))
            details[number] = Details(format=FORMAT, groups=drawn, has_more=len(worst[number]) > GROUPS)
        return details


def _is_one_of(groups: Sequence[Row]) -> str:
    if not groups:
        return "false"
    return f"g IN ({', '.join(f'{group.g}L' for group in groups)})"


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
    shared_ids = {}
    for variable, column in _column_of_each("vertex", rule.ids()).items():
        if all(row[column] == row[f"last_{column}"] == first[column] for row in rows):
            shared_ids[variable] = first[column]
    return History(
        key={name: first[column] for name, column in _column_of_each("key", rule.keys()).items()},
        terms=terms,
        who=shared_ids,
        y=first.y,
        side=first.side,
        broken=first.broken,
        matches=sum(row.matches for row in rows),
        held=_snapshots(rows, "mask"),
        violated=_snapshots(rows, "violated"),
    )


def worst_groups(outcomes: Sequence[Outcome], clock: Clock, runtime: Runtime) -> list[Details | None]:
    """For each outcome; None if it has no rows of a judged violation."""
    similar = defaultdict(list)
    for number, outcome in enumerate(outcomes):
        if outcome.findings is not None and max(outcome.tallies, default=-1) >= clock.first_judged:
            kind = (outcome.rule.within is None, outcome.rule.is_ordered)
            similar[kind].append((number, GroupColumns(outcome.rule, outcome.findings)))
    batches = []
    for rules in similar.values():
        for start in range(0, len(rules), _RULES_AT_ONCE):
            batches.append(_Batch(dict(rules[start : start + _RULES_AT_ONCE]), clock))
    found: dict[int, Details] = {}
    for details in runtime.each(_Batch.details, batches):
        found.update(details)
    return [found.get(number) for number in range(len(outcomes))]
