"""The search, from the smallest patterns to the largest, and within each from the smallest `if` sets."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

from tgfd_spark.discovery.candidates import MAX_IF, Candidate
from tgfd_spark.discovery.evidence import match_evidence, pair_evidence
from tgfd_spark.discovery.folded import FoldedGraph
from tgfd_spark.discovery.match_search import MatchSearch
from tgfd_spark.discovery.pair_search import If, PairSearch
from tgfd_spark.discovery.patterns import TreePattern, grown
from tgfd_spark.discovery.profiles import EdgeType, edge_types_of, profiles_of
from tgfd_spark.discovery.sampling import Sample
from tgfd_spark.discovery.settings import Budget, Settings
from tgfd_spark.discovery.significance import SignificanceTest
from tgfd_spark.discovery.windows import ANY, WindowSearch
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Has, Literal, Same, Term

_TESTED_TOGETHER = 30
_RULES_PER_TARGET = 2
_MOST_SETS = 5_000


def _target(tree: TreePattern, then: Literal, is_across_vertices: bool) -> Hashable:
    """What a rule explains, whatever its pattern: a patient's town, say. An id is a target only in its own pattern."""
    term = then.terms[0]
    owner = (tree, term.variable) if term.attribute == "id" else tree.elements[term.variable]
    claim = then.right if isinstance(then, Compare) else type(then).__name__
    return owner, term.attribute, claim, is_across_vertices


def _target_of(candidate: Candidate) -> Hashable:
    return _target(candidate.tree, candidate.then, is_across_vertices=bool(candidate.free))


def _without_special_cases(found: list[Candidate]) -> list[Candidate]:
    """Where one term fixes another for good, a rule for each of its values would only spell that out."""
    general = set()
    for candidate in found:
        if len(candidate.if_) == 1 and candidate.windows[0] == ANY:
            general.add((*candidate.shared, *candidate.then.terms))

    def is_special_case(candidate: Candidate) -> bool:
        if candidate.shared or isinstance(candidate.then, Has):
            return False
        return tuple(candidate.dependency.terms) in general

    return [candidate for candidate in found if not is_special_case(candidate)]


class Search:
    """Once a target has a rule, longer `if` sets would restate it. Larger patterns still try single terms, and ids."""

    def __init__(self, graph: FoldedGraph, settings: Settings, budget: Budget, work: Workspace) -> None:
        self._graph = graph
        self._settings = settings
        self._budget = budget
        self._work = work
        logger.info("profiling the labels")
        self._profiles = profiles_of(graph, work)
        self._windows = WindowSearch(graph.timeline, settings.allowed)
        self._explained: set[Hashable] = set()
        """The targets that have a rule with a smaller pattern."""
        self.patterns = 0
        """How many have been searched."""

    def run(self) -> list[Candidate]:
        labels = [str(view.label) for view in self._graph.vertex_views]
        labels.sort(key=self._graph.catalog.vertices.rows_with, reverse=True)
        trees = [TreePattern((label,)) for label in labels]
        found = list(itertools.chain(*self._search_all(trees).values()))
        edge_types = self._frequent_edge_types()
        for _ in range(self._settings.max_edges):
            self._explained.update(map(_target_of, found))
            frequent = self._search_all(grown(trees, edge_types))
            found += itertools.chain(*frequent.values())
            trees = list(frequent)
        return found

    def _frequent_edge_types(self) -> list[EdgeType]:
        if not self._settings.max_edges or not self._budget.allows_searching():
            return []
        return [type_ for type_ in edge_types_of(self._graph) if type_.matches >= self._settings.min_support]

    def _search_all(self, trees: list[TreePattern]) -> dict[TreePattern, list[Candidate]]:
        """The candidates of each frequent one among patterns of one size."""

        def search(index: int) -> list[Candidate] | None:
            return self._search(trees[index], index + 1, len(trees))

        results = self._work.runtime.each(search, range(len(trees)))
        frequent = {tree: result for tree, result in zip(trees, results, strict=True) if result is not None}
        self.patterns += len(frequent)
        return frequent

    def _search(self, tree: TreePattern, number: int, count: int) -> list[Candidate] | None:
        """None if the pattern is rare, or there is no time for it."""
        is_the_very_first = not tree.edges and number == 1
        if not is_the_very_first and not self._budget.allows_searching():
            return None
        logger.info("searching %s (pattern %d of %d of that size)", tree.pattern(()), number, count)
        work = self._work.child()
        try:
            sample = Sample(tree, self._graph, self._profiles, work)
            return self._candidates(sample, work) if sample.support >= self._settings.min_support else None
        finally:
            work.clear()

    def _candidates(self, sample: Sample, work: Workspace) -> list[Candidate]:
        tree = sample.tree
        matches = match_evidence(sample)
        match_search = MatchSearch(sample, matches, self._settings.allowed)
        equalities = list(match_search.equalities())
        copies: set[Term] = set()
        for equality in equalities:
            copies.update(equality.then.terms)
        untested = [equality for equality in equalities if tree.is_needed_for(equality.variables)]
        untested += [found for found in match_search.implications(copies) if _target_of(found) not in self._explained]

        pair_search = PairSearch(sample, pair_evidence(sample, work), matches, copies, self._settings.allowed)
        found: list[Candidate] = []
        explained_here: set[Hashable] = set()

        def is_wanted(then: Term, is_across_vertices: bool, is_plain: bool) -> bool:
            target = _target(tree, Same(then), is_across_vertices)
            return target not in explained_here and (is_plain or target not in self._explained)

        ifs: list[If] = [()]
        for size in range(1, MAX_IF + 1):
            larger = itertools.chain.from_iterable(map(pair_search.larger, ifs))
            ifs = list(itertools.islice(larger, _MOST_SETS))
            in_time = ifs if size == 1 else itertools.takewhile(lambda _: self._budget.allows_searching(), ifs)
            untested += pair_search.holding(in_time, is_wanted)
            found += self._best_significant(sample, untested, work)
            explained_here.update(map(_target_of, found))
            untested = []
            if not self._budget.allows_searching():
                break
        return _without_special_cases(found)

    def _best_significant(
        self, sample: Sample, candidates: Iterable[Candidate], work: Workspace
    ) -> Iterator[Candidate]:
        """Of the candidates that are beyond chance, the best few for each target."""
        ranked = [candidate for candidate in candidates if candidate.support >= self._settings.min_support]
        ranked.sort(key=lambda candidate: (-round(candidate.support), len(candidate.variables), candidate.chance))
        taken: Counter[Hashable] = Counter()
        for start in range(0, len(ranked), _TESTED_TOGETHER):
            if start > 0 and not self._budget.allows_searching():
                return
            batch = ranked[start : start + _TESTED_TOGETHER]
            for candidate in SignificanceTest(sample, batch, self._windows).passing(work):
                taken[_target_of(candidate)] += 1
                if len(candidate.if_) < 2 or taken[_target_of(candidate)] <= _RULES_PER_TARGET:
                    yield candidate
