"""Searches for minimal `if` sets under which two matches agree on a term.

A pair is a *witness* only if its matches differ in every vertex whose id the rule does not name. So a name that
belongs to one person says nothing about birthdays, and an industry fixes a sector only if it does across companies.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from tgfd_spark.discovery.candidates import LIFT, Candidate
from tgfd_spark.discovery.evidence import Flags, MatchEvidence, PairEvidence, Weights
from tgfd_spark.discovery.sampling import Sample
from tgfd_spark.rules.literals import Compare, Has, Same, Term

# The sample is small and its distances are rough, so it lets through what may yet pass the significance test.
_LENIENCE = 2
_FEWEST_PAIRS = 10
# With fewer witnesses among the pairs that meet `if`, it is all but a key.
_WITNESS_SHARE = 0.05
# A dependency that fails less often than this is a looser rule as it is, and more literals would only fit its errors.
_PLAINLY_FAILS = 0.15
# A plain `if` is less likely to be such a fit, and needs less.
_OFTEN_FAILS = 0.08
_COMMON_CONSTANT = 0.1

If = tuple[Same | Compare, ...]


class _Form(NamedTuple):
    """What decides which `then`s an `if` is tried with. A plain one shares a single term, or ids only."""

    variables: frozenset[str]
    ids: frozenset[Term]
    is_single: bool
    is_plain: bool


class PairSearch:
    """`copies` has the terms that hold the value of another."""

    def __init__(
        self,
        sample: Sample,
        pairs: Mapping[Term | None, PairEvidence],
        matches: MatchEvidence,
        copies: Collection[Term],
        allowed: float,
    ) -> None:
        self._sample = sample
        self._pairs = pairs
        self._matches = matches
        self._allowed = allowed * _LENIENCE
        self._columns = {term: index for index, term in enumerate(sample.terms)}
        self._thens = [term for term in sample.terms if term not in copies]
        # Ids come first, as very wide labels have more sets than are tried.
        self._ifs = sorted(sample.without_copies(copies), key=lambda term: not sample.tree.is_id(term))
        self._constants = [
            constant
            for constant in sample.constants
            if constant.left in self._ifs and matches.share([constant]) >= _COMMON_CONSTANT
        ]

    def _meeting(self, if_: If) -> PairEvidence:
        """The pairs that meet `if`."""
        shared = [literal.term for literal in if_ if isinstance(literal, Same)]
        anchor = self._sample.anchor(shared)
        pairs = self._pairs[anchor]
        tests = [pairs.agree[:, self._columns[term]] for term in shared if term != anchor]
        tests += [pairs.meet[:, self._sample.constants.index(each)] for each in if_ if isinstance(each, Compare)]
        return pairs.where(np.asarray(np.all(tests, axis=0))) if tests else pairs

    def _failing(self, if_: If, pairs: PairEvidence) -> tuple[Weights, Weights]:
        """For each range of lags and `then`: the witnesses, and the share of them that disagree."""
        free = [self._columns[term] for term in self._sample.ids if Same(term) not in if_]
        shared_vertices = pairs.agree[:, free].sum(axis=1)
        witnesses: Flags = pairs.present & (shared_vertices == 0)[:, None]
        witnesses[:, free] |= pairs.agree[:, free] & (shared_vertices == 1)[:, None]
        tested = pairs.weights.T @ witnesses
        return tested, pairs.weights.T @ (witnesses & ~pairs.agree) / np.maximum(tested, 1)

    def _failing_at_best(self, rival: If, if_: If) -> Weights:
        """For each `then`, how often a smaller `if` fails at the lags that suit it best, on the witnesses of `if_`."""
        tested, failing = self._failing(if_ if rival else (), self._meeting(rival))
        return np.asarray(np.where(tested >= np.minimum(_FEWEST_PAIRS, tested[-1]), failing, 1).min(axis=0))

    def _form(self, if_: If) -> _Form:
        is_id = self._sample.tree.is_id
        shared = [literal.term for literal in if_ if isinstance(literal, Same)]
        variables = frozenset(literal.terms[0].variable for literal in if_)
        is_single = len(if_) == 1
        return _Form(variables, frozenset(filter(is_id, shared)), is_single, is_single or all(map(is_id, shared)))

    def _is_worth_asking(self, form: _Form, then: Term) -> bool:
        tree = self._sample.tree
        if not tree.is_needed_for({*form.variables, then.variable}):
            return False
        if self._sample.tree.is_id(then):
            # That several literals single out a vertex is no news, except where they name a place, such as a rank.
            return then.variable not in form.variables and (form.is_single or (len(tree.edges) == 1 and bool(form.ids)))
        # At the end of a path, attributes from all over it would be stand-ins for a nearer cause.
        return form.is_plain or len(tree.edges) < 2 or tree.is_inner(then.variable)

    def _failing_without_a_literal(self, if_: If) -> Weights:
        """For each `then`, how often it fails under the smaller `if` that suits it best."""
        rivals = [*itertools.combinations(if_, len(if_) - 1), ()]
        if isinstance(if_[-1], Compare):
            # A constant is needless where any value does as well.
            rivals.append((*if_[:-1], Same(if_[-1].left)))
        failing = np.min([self._failing_at_best(rival, if_) for rival in dict.fromkeys(rivals)], axis=0)
        if len(if_) == 2 and {*if_} == {*map(Same, self._sample.ids)}:
            # It takes both ends to name an edge, even where one end has no other.
            of_edge = [self._sample.tree.elements[term.variable].of_edges for term in self._sample.terms]
            failing = np.where(of_edge, self._failing_at_best((), if_), 0)
        return np.asarray(failing)

    def holding(self, ifs: Iterable[If], is_wanted: Callable[[Term, bool, bool], bool]) -> Iterator[Candidate]:
        """The rules that hold in the sample. `is_wanted(then, is_across_vertices, is_plain)` says which to try."""

        @cache
        def wanted_thens(form: _Form) -> Flags:
            free = {*self._sample.ids} - form.ids
            wanted = np.zeros(len(self._columns), dtype=bool)
            for then in self._thens:
                is_across_vertices = bool(free - {then})
                if self._is_worth_asking(form, then) and is_wanted(then, is_across_vertices, form.is_plain):
                    wanted[self._columns[then]] = True
            return wanted

        for if_ in ifs:
            form = self._form(if_)
            if wanted_thens(form).any():
                yield from self._holding(if_, form, wanted_thens(form))

    def _holding(self, if_: If, form: _Form, wanted: Flags) -> Iterator[Candidate]:
        pairs = self._meeting(if_)
        tested, failing_by_lag = self._failing(if_, pairs)
        has_witnesses = tested >= np.maximum(_WITNESS_SHARE * (pairs.weights.T @ pairs.present), _FEWEST_PAIRS)
        failing = np.where(has_witnesses & has_witnesses[-1], failing_by_lag, 1).min(axis=0)
        holds = wanted & (failing <= self._allowed)
        holds[[self._columns[literal.terms[0]] for literal in if_]] = False
        if not holds.any():
            return
        failing_with_less = self._failing_without_a_literal(if_)
        least = min(self._allowed, _OFTEN_FAILS) if form.is_plain and isinstance(if_[-1], Same) else _PLAINLY_FAILS
        needs_every_literal = failing_with_less > np.maximum(LIFT * failing, least)
        for then in itertools.compress(self._sample.terms, holds & needs_every_literal):
            yield self._candidate(if_, then, chance=1 - float(failing_with_less[self._columns[then]]))

    def _candidate(self, if_: If, then: Term, chance: float) -> Candidate:
        sample = self._sample
        admission = [Has(literal.term) if isinstance(literal, Same) else literal for literal in (*if_, Same(then))]
        missing = "differs" if sample.attributes[then].is_always_there else "skip"
        support = sample.support * self._matches.share(admission)
        return Candidate(sample.tree, if_, Same(then), missing, chance, support)

    def larger(self, if_: If) -> Iterator[If]:
        """Adds a later term or a constant, unless hardly any of the pairs meet it, or nearly all do."""
        if not if_:
            yield from ((Same(term),) for term in self._ifs)
            return
        last = if_[-1]
        if not isinstance(last, Same):
            return
        pairs = self._meeting(if_)
        weights = pairs.weights[:, -1]
        nearly_all = (1 - self._allowed) * weights.sum()
        agreeing = weights @ pairs.agree
        for term in self._ifs[self._ifs.index(last.term) + 1 :]:
            count = agreeing[self._columns[term]]
            if count >= _FEWEST_PAIRS and (count < nearly_all or self._sample.tree.is_id(term)):
                yield (*if_, Same(term))
        meeting = weights @ pairs.meet
        used_terms = {literal.terms[0] for literal in if_}
        for constant in self._constants:
            count = meeting[self._sample.constants.index(constant)]
            if constant.left not in used_terms and _FEWEST_PAIRS <= count < nearly_all:
                yield (*if_, constant)
