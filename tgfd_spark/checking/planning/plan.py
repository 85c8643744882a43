"""Plans how a pattern is matched: which paths, in which order, reading what."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from tgfd_spark.checking.planning.decomposition import branch_of, ends_of, maximal_paths
from tgfd_spark.checking.planning.derived_values import Derived, derived_in, path_pattern
from tgfd_spark.checking.planning.estimates import Estimator
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.graph.views import View, variables_of, view_for
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.expressions import Aggregate
from tgfd_spark.rules.literals import Compare, Condition, Exists, Literal, Term
from tgfd_spark.rules.pattern import Edge, Pattern

# A path that alone would be this much larger than the pattern with it is matched edge by edge instead.
_BLOW_UP = 4


@dataclass(frozen=True)
class Hop:
    """An edge between two of a path's vertices, given by their indexes."""

    src: int
    dst: int
    view: View


@dataclass(frozen=True)
class PathQuery:
    """A path with no variable names, so that rules can share it. `hops` are in join order.

    A vertex without a view is read by an earlier path, and is only an id here.
    """

    vertices: tuple[View | None, ...]
    labels: tuple[str | None, ...]
    hops: tuple[Hop, ...]

    @property
    def views(self) -> list[View]:
        return [*filter(None, self.vertices), *(hop.view for hop in self.hops)]


@dataclass(frozen=True)
class PlannedPath:
    """A query as one rule uses it: the rule's `variables` and `edges`, in the order of its vertices and hops."""

    query: PathQuery
    variables: tuple[str, ...]
    edges: tuple[Edge, ...]
    estimate: float


@dataclass(frozen=True)
class PathPlan:
    """How the path of an `exists` or an aggregate is matched. `anchors` are the rule's vertices in it."""

    use: Aggregate | Exists
    anchors: tuple[str, ...]
    plan: MatchPlan


@dataclass(frozen=True)
class MatchPlan:
    """`paths` are joined in this order. `after_joins` has the comparisons of one variable's term with another's."""

    pattern: Pattern
    terms: tuple[Term, ...]
    paths: tuple[PlannedPath, ...]
    after_joins: tuple[Condition, ...]
    estimator: Estimator
    split_from: int | None = None
    """In a plan that is cut at a pivot, the index of the first path of the side whose heavy jobs are split."""
    derived: tuple[Derived, ...] = ()
    """What is added to the matches after the joins."""
    lookups: tuple[PathPlan, ...] = ()
    """For each path among `derived`."""
    last_conditions: tuple[Condition, ...] = ()
    """Those that neither a view nor a join can test."""

    @property
    def estimate(self) -> float:
        """Matches in an average snapshot."""
        if not self.pattern.edges:
            return self.paths[0].estimate
        return self.estimator.matches(range(len(self.pattern.edges)))


def _smallest_first(groups: Sequence[list[int]], estimator: Estimator) -> Iterator[list[int]]:
    """Orders groups of edges so that each touches the earlier ones and keeps the running result smallest."""
    waiting = list(groups)
    joined: list[int] = []

    def variables_in(group: list[int]) -> set[str]:
        return set(ends_of(estimator.edges[index] for index in group))

    while waiting:
        bound = variables_in(joined)
        touching = [group for group in waiting if variables_in(group) & bound]
        best = min(touching or waiting, key=lambda group: estimator.matches(joined + group))
        waiting.remove(best)
        joined += best
        yield best


def _without_blow_ups(paths: list[list[int]], estimator: Estimator) -> Iterator[list[int]]:
    whole = estimator.matches(list(itertools.chain(*paths)))
    for path in paths:
        largest_input = max(estimator.rows(estimator.edge_views[index]) for index in path)
        if estimator.matches(path) > _BLOW_UP * max(whole, largest_input):
            yield from ([index] for index in path)
        else:
            yield path


def _lone_vertex(estimator: Estimator, variable: str) -> PlannedPath:
    view = estimator.vertex_views[variable]
    query = PathQuery(vertices=(view,), labels=(view.label,), hops=())
    return PlannedPath(query, variables=(variable,), edges=(), estimate=estimator.rows(view))


def _planned_path(estimator: Estimator, path: list[int], already_read: Collection[str]) -> PlannedPath:
    single_edges = [[index] for index in path]
    order = [index for [index] in _smallest_first(single_edges, estimator)]
    edges = tuple(estimator.edges[index] for index in order)
    variables = tuple(ends_of(edges))
    views = estimator.vertex_views
    query = PathQuery(
        vertices=tuple(None if variable in already_read else views[variable] for variable in variables),
        labels=tuple(views[variable].label for variable in variables),
        hops=tuple(
            Hop(variables.index(edge.src), variables.index(edge.dst), estimator.edge_views[index])
            for index, edge in zip(order, edges, strict=True)
        ),
    )
    return PlannedPath(query, variables, edges, estimator.matches(path))


def _planned_paths(
    estimator: Estimator, indexes: Sequence[int], start: str, read_elsewhere: Collection[str] = ()
) -> tuple[PlannedPath, ...]:
    """The paths for some of the pattern's edges, in join order; or the vertex `start` alone, if there are none."""
    if not indexes:
        return (_lone_vertex(estimator, start),)
    paths = []
    for path in maximal_paths([estimator.edges[index] for index in indexes]):
        paths.append([indexes[index] for index in path])
    planned = []
    already_read = set(read_elsewhere)
    for path in _smallest_first(list(_without_blow_ups(paths, estimator)), estimator):
        planned.append(_planned_path(estimator, path, already_read))
        already_read.update(planned[-1].variables)
    return tuple(planned)


def _estimator(pattern: Pattern, terms: Sequence[Term], conditions: Sequence[Condition], catalog: Catalog) -> Estimator:
    vertex_views = {
        variable: view_for(variable, View(of_edges=False, label=label), terms, conditions)
        for variable, label in pattern.vertices.items()
    }
    edge_views = [
        view_for(edge.name, View(of_edges=True, label=edge.label, directed=edge.directed), terms, conditions)
        for edge in pattern.edges
    ]
    return Estimator(catalog, vertex_views, pattern.edges, edge_views)


def _with_edges_between(anchors: Collection[str], path: Pattern, of_rule: Pattern) -> Pattern:
    """Only the anchors that the rule matches are looked up, so its edges between them can narrow a long path.

    Friends who share a city are few, though the pairs of people who share one are many.
    """
    if len(path.edges) < 2:
        return path
    between = [edge for edge in of_rule.edges if edge.src != edge.dst and edge.ends <= set(anchors)]
    return Pattern(path.paths + tuple(of_rule.path_of(replace(edge, name=None)) for edge in between))


def _plan_path(use: Aggregate | Exists, of_rule: Pattern, catalog: Catalog) -> PathPlan:
    terms = list(dict.fromkeys(use.value.terms)) if isinstance(use, Aggregate) and use.value is not None else []
    anchors = tuple(dict.fromkeys(node.name for node in use.path.nodes if node.name and node.name in of_rule.vertices))
    pattern = _with_edges_between(anchors, path_pattern(use, of_rule), of_rule)
    estimator = _estimator(pattern, terms, [], catalog)
    # The rule's match vouches for an anchor, unless the path asks more of it.
    only_ids = []
    for anchor in anchors:
        if estimator.vertex_views[anchor] == View(of_edges=False, label=of_rule.vertices[anchor]):
            only_ids.append(anchor)
    paths = _planned_paths(estimator, range(len(pattern.edges)), start=anchors[0], read_elsewhere=only_ids)
    return PathPlan(use, anchors, MatchPlan(pattern, tuple(terms), paths, (), estimator))


def plan_match(
    pattern: Pattern,
    terms: Sequence[Term],
    conditions: Sequence[Condition],
    catalog: Catalog,
    other_literals: Sequence[Literal] = (),
) -> MatchPlan:
    """A plan for the matches of `pattern` that meet `conditions`, told apart by their vertices and `terms`.

    The matches also get the values of the paths and of `t` that `other_literals` read.
    """
    pushed_down = []
    after_joins = []
    last_conditions = []
    for condition in conditions:
        if len(variables_of(condition)) == 1 and not derived_in([condition], pattern, catalog):
            pushed_down.append(condition)
        elif isinstance(condition, Compare):
            after_joins.append(condition)
        else:
            last_conditions.append(condition)
    estimator = _estimator(pattern, terms, pushed_down, catalog)
    derived = derived_in([*other_literals, *conditions], pattern, catalog)
    return MatchPlan(
        pattern=pattern,
        terms=tuple(terms),
        paths=_planned_paths(estimator, range(len(pattern.edges)), start=next(iter(pattern.vertices))),
        after_joins=tuple(after_joins),
        estimator=estimator,
        derived=derived,
        lookups=tuple(_plan_path(use, pattern, catalog) for use in derived if isinstance(use, Aggregate | Exists)),
        last_conditions=tuple(last_conditions),
    )


def split_plan(plan: MatchPlan, pivot: str, edge: int) -> MatchPlan:
    """The same matches, as the branch along `edge` and the rest, which meet at `pivot` alone."""
    branch = branch_of(plan.pattern.edges, edge, pivot)
    rest = [index for index in range(len(plan.pattern.edges)) if index not in branch]
    copied = _planned_paths(plan.estimator, rest, start=pivot)
    split = _planned_paths(plan.estimator, branch, start=pivot, read_elsewhere={pivot})
    return replace(plan, paths=copied + split, split_from=len(copied))


def plan_rule(rule: Dependency, catalog: Catalog) -> MatchPlan:
    return plan_match(rule.match, rule.terms, rule.admission, catalog, rule.literals)


def plan_part(pattern: Pattern, conditions: Sequence[Condition], catalog: Catalog) -> MatchPlan:
    """A plan that reads no more than its conditions do."""
    terms = itertools.chain.from_iterable(condition.terms for condition in conditions)
    return plan_match(pattern, list(dict.fromkeys(terms)), conditions, catalog)


def paths_of(plans: Iterable[MatchPlan]) -> Iterator[PathQuery]:
    """A path comes once for each plan that uses it."""
    for plan in plans:
        for path in plan.paths:
            yield path.query
        yield from paths_of(lookup.plan for lookup in plan.lookups)


def views_of(plans: Iterable[MatchPlan], of_edges: bool) -> set[View]:
    """What the plans read of the edges, or of the vertices."""
    views: set[View] = set()
    for path in paths_of(plans):
        views.update(view for view in path.views if view.of_edges == of_edges)
    return views
