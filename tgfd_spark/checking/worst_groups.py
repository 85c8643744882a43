"""Gathers what the report shows of each rule's worst groups: an example, and lanes or a line chart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from tgfd_spark.checking.detection.violations import Violations
from tgfd_spark.checking.examples import Examples
from tgfd_spark.checking.group_columns import GroupColumns
from tgfd_spark.checking.group_queries import GROUPS, GroupQueries, Ranked
from tgfd_spark.checking.outcome import Outcome, by_batch
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.results.lanes import example_of, first_in_focus, group_of
from tgfd_spark.results.lines import Reading, line_of
from tgfd_spark.results.report.details import FORMAT, Details, Group
from tgfd_spark.rules.display.values_shown import charted_value, has_plain_violations


def _drawn(outcome: Outcome, ranked: Sequence[Ranked], examples: Examples) -> list[Group]:
    rule = outcome.rule
    timeline = examples.clock.timeline
    if has_plain_violations(rule):
        return [group_of(rule, group.histories, group.violating_matches, timeline) for group in ranked]
    rows = examples.of_groups(outcome, {group.g: first_in_focus(group.histories) for group in ranked})
    drawn = []
    for group in ranked:
        example = example_of(rule, rows[group.g], timeline)
        drawn.append(group_of(rule, group.histories, group.violating_matches, timeline, example))
    return drawn


def _add_lines(drawn: dict[int, Group], rule: GroupColumns, queries: GroupQueries) -> None:
    """`drawn` is by `g`. A group gets no line if it has too few numbers."""
    number = rule.charted()
    if number is None:
        return
    readings = defaultdict(list)
    for row in queries.points(list(drawn), number).orderBy("pos").collect():
        readings[row.g].append(Reading(row.pos, row.lowest, row.highest, row.violating))
    for g, group in drawn.items():
        line = line_of(str(charted_value(rule.rule)), readings[g], group["shown"], queries.clock.timeline)
        if line is not None:
            group.update({"line": line, "lanes": [], "rest_held": []})


def _of_batch(violations: Violations, outcomes: dict[int, Outcome], examples: Examples) -> dict[str, Details]:
    """By the rule's name."""
    rules = {}
    for number, outcome in outcomes.items():
        rules[number] = GroupColumns(number, outcome.rule, violations.batch.layouts[number])
    queries = GroupQueries(violations, rules, examples.clock)
    details = {}
    for number, ranked in queries.histories().items():
        shown = ranked[:GROUPS]
        drawn = _drawn(outcomes[number], shown, examples)
        _add_lines(dict(zip((group.g for group in shown), drawn, strict=True)), rules[number], queries)
        details[rules[number].rule.name] = Details(format=FORMAT, groups=drawn, has_more=len(ranked) > GROUPS)
    return details


def worst_groups(outcomes: Sequence[Outcome], examples: Examples, runtime: Runtime) -> list[Details | None]:
    """For each outcome; None if it has no rows of a judged violation."""
    judged = [outcome for outcome in outcomes if outcome.violating_from(examples.clock.first_judged)]
    found: dict[str, Details] = {}
    for details in runtime.each(lambda batch: _of_batch(batch[0], batch[1], examples), by_batch(judged).items()):
        found |= details
    return [found.get(outcome.rule.name) for outcome in outcomes]
