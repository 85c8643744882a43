"""Chooses which of a rule's literals its live matches must meet, and so whether LMatch can maintain them."""

from __future__ import annotations

from enum import IntEnum

from tgfd_spark.checking.planning.plan import MatchPlan, plan_match
from tgfd_spark.checking.planning.size_bounds import may_explode
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.views import variables_of
from tgfd_spark.rules.dependency import Dependency

# A pattern with this many times more occurrences than the graph has rows is kept only where its literals hold.
_TOO_MANY = 4


class Filtering(IntEnum):
    """Which of a rule's literals the live matches must meet."""

    NONE = 0
    ON_ONE_VARIABLE = 1
    """A vertex or an edge that comes to meet its literals then counts as inserted."""
    ALL = 2
    """LMatch cannot maintain these, so each snapshot is matched as in a batch run."""


def live_plan(rule: Dependency, filtering: Filtering, catalog: Catalog) -> MatchPlan:
    conditions = list(rule.admission)
    if filtering is Filtering.NONE:
        conditions = []
    elif filtering is Filtering.ON_ONE_VARIABLE:
        conditions = [condition for condition in conditions if len(variables_of(condition)) == 1]
    return plan_match(rule.match, rule.terms, conditions, catalog, rule.literals)


def filtering_for(rule: Dependency, catalog: Catalog, snapshots: int) -> Filtering:
    """The least that keeps the live matches few. A pattern may explode at a hub where the rule itself does not."""
    unfiltered = live_plan(rule, Filtering.NONE, catalog)
    if unfiltered.derived:
        # A path's value, or `t`, can change while all of a match's own vertices and edges stay as they are.
        return Filtering.ALL
    if may_explode(unfiltered, catalog, snapshots):
        relates_variables = any(len(variables_of(condition)) > 1 for condition in rule.admission)
        return Filtering.ALL if relates_variables else Filtering.ON_ONE_VARIABLE
    if unfiltered.estimate > _TOO_MANY * (catalog.vertices.rows_with(None) + catalog.edges.rows_with(None)):
        return Filtering.ON_ONE_VARIABLE
    return Filtering.NONE
