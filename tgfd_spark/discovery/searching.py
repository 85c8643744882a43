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
from tgfd_spark.discovery.patterns import Shape, grown
from tgfd_spark.discovery.profiles import EdgeType, edge_types_of, profiles_of
from tgfd_spark.discovery.sampling import Sample
from tgfd_spark.discovery.settings import Budget, Settings
from tgfd_spark.discovery.significance import confirmed
from tgfd_spark.discovery.windows import ANY, Ladder
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Has, Literal, Same, Term

_LOOKED_AT_TOGETHER = 30
_RULES_PER_THEN = 2
_MOST_SETS = 5_000


def _topic(shape: Shape, then: Literal, is_across: bool) -> Hashable:
    """What a rule explains, whatever its pattern. An id is a topic only in its own pattern."""
    term = then.terms[0]
    owner = (shape, term.variable) if term.attribute == "id" else shape.elements[term.variable]
    return owner, term.attribute, then.right if isinstance(then, Compare) else type(then).__name__, is_across


def _topic_of(candidate: Candidate) -> Hashable:
    return _topic(candidate.shape, candidate.then, bool(candidate.free))


class Search:
    """Once a topic has a rule, longer `if` sets would restate it. Larger patterns still try single terms, and ids."""

    def __init__(self, graph: FoldedGraph, settings: Settings, budget: Budget, work: Workspace) -> None:
        self._graph, self._settings, self._budget, self._work = graph, settings, budget, work
        logger.info("profiling the labels")
        self._profiles = profiles_of(graph, work)
        self._ladder = Ladder(graph.timeline, settings.allowed)
        self._explained: set[Hashable] = set()
        self.patterns = 0

    def _best(self, sample: Sample, candidates: Iterable[Candidate], work: Workspace) -> Iterator[Candidate]:
        """Of those that stand a closer look, the best few for each topic."""
        waiting = [candidate for candidate in candidates if candidate.support >= self._settings.min_support]
        waiting.sort(key=lambda candidate: (-round(candidate.support), len(candidate.variables), candidate.chance))
        taken: Counter[Hashable] = Counter()
        while waiting:
            batch, waiting = waiting[:_LOOKED_AT_TOGETHER], waiting[_LOOKED_AT_TOGETHER:]
            for candidate in confirmed(sample, batch, self._ladder, work):
                taken[_topic_of(candidate)] += 1
                if len(candidate.if_) < 2 or taken[_topic_of(candidate)] <= _RULES_PER_THEN:
                    yield candidate
            if waiting and not self._budget.allows_searching():
                return

    def _candidates(self, sample: Sample, work: Workspace) -> list[Candidate]:
        shape, allowed, matches = sample.shape, self._settings.allowed, match_evidence(sample)
        alone = MatchSearch(sample, matches, allowed)
        equalities = list(alone.equalities())
        copies = {term for equality in equalities for term in equality.then.terms}
        pending = [equality for equality in equalities if shape.is_needed_for(equality.variables)]
        pending += [c for c in alone.implications(copies) if _topic_of(c) not in self._explained]
        search = PairSearch(sample, pair_evidence(sample, work), matches, copies, allowed)
        found: list[Candidate] = []
        explained: set[Hashable] = set()
        level: list[If] = [()]

        def is_open(term: Term, is_across: bool, is_plain: bool) -> bool:
            topic = _topic(shape, Same(term), is_across)
            return topic not in explained and (is_plain or topic not in self._explained)

        for size in range(1, MAX_IF + 1):
            level = list(itertools.islice((larger for if_ in level for larger in search.larger(if_)), _MOST_SETS))
            in_time = level if size == 1 else itertools.takewhile(lambda _: self._budget.allows_searching(), level)
            pending += search.holding(in_time, is_open)
            found += self._best(sample, pending, work)
            explained, pending = set(map(_topic_of, found)), []
            if not self._budget.allows_searching():
                break
        # Where one term fixes another for good, a rule for each of its values would only spell that out.
        general = {(*c.shared, *c.then.terms) for c in found if len(c.if_) == 1 and c.windows[0] == ANY}
        return [c for c in found if c.shared or isinstance(c.then, Has) or tuple(c.dependency.terms) not in general]

    def _search(self, shape: Shape, number: int, count: int) -> list[Candidate] | None:
        """None if the pattern is rare, or there is no time for it."""
        if (shape.edges or number > 1) and not self._budget.allows_searching():
            return None
        logger.info("searching %s (pattern %d of %d of that size)", shape.pattern(()), number, count)
        work = self._work.child()
        try:
            sample = Sample(shape, self._graph, self._profiles, work)
            return self._candidates(sample, work) if sample.support >= self._settings.min_support else None
        finally:
            work.clear()

    def _level(self, shapes: list[Shape]) -> dict[Shape, list[Candidate]]:
        results = self._work.runtime.each(lambda n: self._search(shapes[n], n + 1, len(shapes)), range(len(shapes)))
        return {shape: result for shape, result in zip(shapes, results, strict=True) if result is not None}

    def run(self) -> list[Candidate]:
        graph, settings = self._graph, self._settings
        sizes = {str(view.label): graph.catalog.vertices.rows_with(view.label) for view in graph.views[False]}
        shapes = [Shape((label,)) for label in sorted(sizes, key=lambda label: -sizes[label])]
        types: list[EdgeType] = []
        found: list[Candidate] = []
        for edges in range(settings.max_edges + 1):
            if edges == 1 and self._budget.allows_searching():
                types = [type_ for type_ in edge_types_of(graph) if type_.matches >= settings.min_support]
            frequent = self._level(grown(shapes, types) if edges else shapes)
            found += itertools.chain(*frequent.values())
            self._explained.update(map(_topic_of, found))
            self.patterns += len(frequent)
            shapes = list(frequent) if edges else shapes
        return found
