"""Asks the engine for each rule's worst groups. The answers do not grow with the violations.

Spark spends more on starting such small queries than on running them, so similar rules share the same two. For that
their values travel as text, in numbered columns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from tgfd_spark.detection.clock import BIT_OF_POS, STEP_OF_POS, Clock
from tgfd_spark.detection.findings import Findings
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import as_text
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.graph.timeline import STEP
from tgfd_spark.report.details import FORMAT, Details
from tgfd_spark.results.lanes import History, group_of
from tgfd_spark.results.summary import Outcome
from tgfd_spark.rules.literals import Literal, Other, PairLiteral, Term
from tgfd_spark.rules.rule import Rule

GROUPS = 6
_HISTORIES = 24
"""For each group. More than get a lane, since only those near the violations are worth one."""
_RULES_AT_ONCE = 16


def _terms_on(side: int, literals: Sequence[Literal]) -> list[Term]:
    """What the literals read of the match on one side of a pair."""
    read = ((literal.terms[side],) if isinstance(literal, Other) else literal.terms for literal in literals)
    return list(dict.fromkeys(term for terms in read for term in terms))


@dataclass(frozen=True)
class _Source:
    """One rule's findings. `ids`, `keys` and `values` give SQL for texts, by the names that people see."""

    number: int
    rule: Rule
    findings: Findings

    def _text(self, term: Term) -> str:
        operand = self.findings.layout.operands[term]
        return as_text(operand.name, operand.type)

    def ids(self) -> dict[str, str]:
        return {variable: as_text(id_.name, id_.type) for variable, id_ in self.findings.layout.ids.items()}

    def keys(self) -> dict[str, str]:
        def text(first: str, second: str | None = None) -> str:
            return f"IF(side = 0, {first}, {second})" if second else first

        pair_literals = [literal.terms for literal in self.rule.if_ if isinstance(literal, PairLiteral)]
        keys = {" = ".join(term.key for term in terms): text(*map(self._text, terms)) for terms in pair_literals}
        return keys if self.rule.within else self.ids()

    def values(self) -> dict[str, str]:
        first, second = (_terms_on(side, self.rule.then) for side in (0, 1))
        return {
            term.key: self._text(term)
            if term in first and term in second
            else f"IF(side = {int(term in second)}, {self._text(term)}, NULL)"
            for term in (*first, *second)
        }

    def entries(self, first_judged: int) -> DataFrame:
        if self.findings.evidence:
            return self.findings.evidence.suspects
        ids = ", ".join(operand.name for operand in self.findings.layout.ids.values())
        return self.findings.rows.selectExpr(
            *self.findings.layout.names,
            *(f"xxhash64({ids}) AS g", "0L AS y", "side", "broken", f"{STEP_OF_POS} AS step"),
            *(f"{BIT_OF_POS} AS mask", f"IF(pos >= {first_judged}, {BIT_OF_POS}, 0L) AS violated"),
        )


class _Batch:
    """Rules that all have a window or all lack one, and likewise `other`."""

    def __init__(self, sources: Sequence[_Source], clock: Clock) -> None:
        self._sources, self._clock, self._like = sources, clock, sources[0].rule

    def _columns(self, texts: Callable[[_Source], Mapping[str, str]]) -> dict[str, list[str]]:
        """`ids0`, `ids1` and so on, each with its SQL for each rule."""
        found = [list(texts(source).values()) for source in self._sources]
        return {
            f"{texts.__name__}{index}": [own[index] if index < len(own) else "NULL" for own in found]
            for index in range(max(map(len, found)))
        }

    def _entries(self, texts: Mapping[str, list[str]], chosen: Mapping[int, Sequence[Row]] | None) -> DataFrame:
        """`rule`, `g`, `y`, `side`, `broken`, `step`, `mask`, its judged part that is `violated`, and `texts`.

        With `chosen`, every entry of those groups; without, at least the violating entries of all groups.
        """
        entries, verdicts, first_judged = [], [], self._clock.first_judged
        for index, source in enumerate(self._sources):
            groups = "" if chosen is None else ", ".join(f"{group.g}L" for group in chosen.get(source.number, ()))
            wanted, rule = f"g IN ({groups})" if groups else str(chosen is None), f"{source.number} AS rule"
            columns = ["g", "y", "side", "broken", "step", "mask", *["violated"] * (self._like.within is None)]
            columns += [f"CAST({sql[index]} AS STRING) AS {name}" for name, sql in texts.items()]
            entries.append(source.entries(first_judged).where(wanted).selectExpr(rule, *columns))
            if evidence := source.findings.evidence:
                judged = evidence.verdicts.where(f"pos >= {first_judged} AND {wanted}")
                verdicts.append(judged.selectExpr(rule, "y", "side", f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS bit"))
        if not verdicts:
            return union_all(entries)
        cell = ["rule", "y", "side", "step"]
        cells = union_all(verdicts).groupBy(*cell).agg(F.expr("bit_or(bit) AS violating_cells"))
        joined = union_all(entries).join(cells, cell, "inner" if chosen is None else "left")
        return joined.selectExpr("*", "mask & coalesce(violating_cells, 0L) AS violated")

    def _worst(self) -> dict[int, list[Row]]:
        """For each rule, `g` and its `violating` matches, for one group more than is shown."""
        keys = self._columns(_Source.keys)
        if self._like.is_ordered:
            # A match may violate on both sides, and the sides may spell one key in two ways.
            whole = {"whole": [f"xxhash64({_whole_match(source)})" for source in self._sources]}
            once = self._entries(keys | whole, None).groupBy("rule", "g", "step", "whole")
            first_keys = [F.min(key).alias(key) for key in keys]
            entries = once.agg(F.expr("bit_or(violated) AS violated"), *first_keys).groupBy("rule", "g")
        else:
            entries, first_keys = self._entries(keys, None).groupBy("rule", "g", *keys), []
        # `g` differs from engine to engine, so ties go by the key.
        order = ", ".join(["violating DESC", *keys, "g"])
        rows = (
            entries.agg(F.expr("sum(bit_count(violated)) AS violating"), *first_keys)
            .where("violating > 0")
            .selectExpr("rule", "g", "violating", f"row_number() OVER (PARTITION BY rule ORDER BY {order}) AS place")
            .where(f"place <= {GROUPS + 1}")
        )
        worst = defaultdict(list)
        for row in sorted(rows.collect(), key=lambda row: row.place):
            worst[row.rule].append(row)
        return worst

    def _history_rows(self, chosen: Mapping[int, Sequence[Row]]) -> list[Row]:
        """A row for each group, `place` and superstep. The place after `_HISTORIES` stands for all the rest."""
        ids, keys, values = map(self._columns, (_Source.ids, _Source.keys, _Source.values))
        identity = ["y", "side", "broken", *values]

        def merged(last: str, others: Sequence[str]) -> list[str]:
            lowest = (f"min({name}) AS {name}" for name in (*ids, *keys, *others))
            highest = (f"max({last}{name}) AS last_{name}" for name in ids)
            return [*lowest, *highest, "bit_or(mask) AS mask", "bit_or(violated) AS violated"]

        counts = "sum(bit_count(mask)) AS matches", "sum(bit_count(violated)) AS violating"
        over_steps = f"OVER (PARTITION BY rule, g, {', '.join(identity)})"
        order = ", ".join(["all_violating DESC", "all_matches DESC", *(f"{name} NULLS FIRST" for name in identity)])
        return (
            self._entries(ids | keys | values, chosen)
            .groupBy("rule", "g", "step", *identity)
            .agg(*map(F.expr, [*merged("", []), *counts]))
            .selectExpr("*", *(f"sum({name}) {over_steps} AS all_{name}" for name in ("matches", "violating")))
            .selectExpr("*", f"dense_rank() OVER (PARTITION BY rule, g ORDER BY {order}) AS rank")
            .groupBy("rule", "g", "step", F.expr(f"least(rank, {_HISTORIES + 1}) AS place"))
            .agg(*map(F.expr, [*merged("last_", identity), "sum(matches) AS matches"]))
            .collect()
        )

    def details(self) -> dict[int, Details]:
        worst = self._worst()
        rows = self._history_rows({number: groups[:GROUPS] for number, groups in worst.items()}) if worst else []
        places: dict[tuple[int, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in sorted(rows, key=lambda row: (row.place, row.step)):
            places[row.rule, row.g][row.place].append(row)

        def of(source: _Source) -> Details:
            groups = []
            for group in worst[source.number][:GROUPS]:
                histories = [_history(source, rows) for rows in places[source.number, group.g].values()]
                groups.append(group_of(source.rule, histories, group.violating, self._clock.timeline))
            return Details(format=FORMAT, groups=groups, has_more=len(worst[source.number]) > GROUPS)

        return {source.number: of(source) for source in self._sources if source.number in worst}


def _whole_match(source: _Source) -> str:
    # The hash skips a null, so it must be told where the nulls are.
    return ", ".join(f"{name}, {name} IS NULL" for name in source.findings.layout.names)


def _history(source: _Source, rows: Sequence[Row]) -> History:
    """From the rows of one group and place."""
    first = rows[0]

    def texts(of: Callable[[_Source], Mapping[str, str]]) -> dict[str, str]:
        return {name: f"{of.__name__}{index}" for index, name in enumerate(of(source))}

    def snapshots(column: str) -> int:
        return sum(row[column] % (1 << STEP) << STEP * row.step for row in rows)

    values = texts(_Source.values)
    terms = {term.key: first[values[term.key]] for term in _terms_on(first.side, source.rule.then)}
    who = {
        variable: first[column]
        for variable, column in texts(_Source.ids).items()
        if all(row[column] == row[f"last_{column}"] == first[column] for row in rows)
    }
    return History(
        {name: first[column] for name, column in texts(_Source.keys).items()},
        None if first.place > _HISTORIES else terms,
        *(who, first.y, first.side, first.broken, sum(row.matches for row in rows)),
        *(snapshots("mask"), snapshots("violated")),
    )


def gather(outcomes: Sequence[Outcome], clock: Clock, runtime: Runtime) -> list[Details | None]:
    """For each outcome; None if it has no rows of a judged violation."""
    similar = defaultdict(list)
    for number, outcome in enumerate(outcomes):
        if outcome.findings is not None and max(outcome.tallies, default=-1) >= clock.first_judged:
            rule = outcome.rule
            similar[rule.within is None, rule.is_ordered].append(_Source(number, rule, outcome.findings))
    batches = [
        _Batch(sources[start : start + _RULES_AT_ONCE], clock)
        for sources in similar.values()
        for start in range(0, len(sources), _RULES_AT_ONCE)
    ]
    found = {number: details for batch in runtime.each(_Batch.details, batches) for number, details in batch.items()}
    return [found.get(number) for number in range(len(outcomes))]
