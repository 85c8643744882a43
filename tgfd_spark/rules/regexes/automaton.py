"""Rewrites a regular expression through its minimal deterministic automaton, so that it takes linear time.

The steps are the textbook's: Thompson's construction, subsets, Moore's minimisation, and state elimination. A text has
one run through the automaton, so each loop of the result can be possessive: `(a+)+b` becomes `aa*+b`.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tgfd_spark.rules.regexes.nodes import Characters, Choice, Regex, Repeat, Sequence

_MAX_SIZE = 1_000
_MAX_HEIGHT = 110  # Rust refuses more than 250 levels of syntax, and one of these makes about two
_MAX_STATES = 150
_MAX_STEPS = 200_000

_ENTRY = -1
_EXIT = -2


class _Nfa:
    """State 0 is the start, and `end` the only accepting state."""

    def __init__(self, regex: Regex) -> None:
        self.moves: dict[int, tuple[Characters, int]] = {}
        self._free_moves: dict[int, list[int]] = defaultdict(list)
        self._numbers = itertools.count(1)
        self.end = self._add(regex, 0)

    def _state_after(self, *states: int) -> int:
        new = next(self._numbers)
        for state in states:
            self._free_moves[state].append(new)
        return new

    def _add(self, regex: Regex, state: int) -> int:
        """Adds the states that read `regex` from `state` on, and gives the last."""
        if isinstance(regex, Characters):
            end = self._state_after()
            self.moves[self._state_after(state)] = (regex, end)
            return end
        if isinstance(regex, Choice):
            return self._state_after(*(self._add(option, state) for option in regex.parts))
        if isinstance(regex, Repeat):
            return self._add_repeat(regex, state)
        for part in regex.parts:
            state = self._add(part, state)
        return state

    def _add_repeat(self, repeat: Repeat, state: int) -> int:
        if repeat.most is None:
            for _ in range(repeat.fewest - 1):
                state = self._add(repeat.body, state)
            loop = self._state_after(state)
            end = self._add(repeat.body, loop)
            self._free_moves[end].append(loop)
            return self._state_after(end if repeat.fewest else loop)
        ends = [state]
        for _ in range(repeat.most):
            ends.append(self._add(repeat.body, ends[-1]))
        return self._state_after(*ends[repeat.fewest :])

    def reached_freely(self, states: Iterable[int]) -> frozenset[int]:
        reached = set(states)
        waiting = list(reached)
        while waiting:
            new = set(self._free_moves[waiting.pop()]) - reached
            reached |= new
            waiting += new
        return frozenset(reached)


class _Dfa(NamedTuple):
    """State 0 is the start. A symbol is a set of characters that the regular expression does not tell apart."""

    moves: list[dict[Characters, int]]
    accepting: set[int]


def _symbols_by_set(sets: set[Characters]) -> dict[Characters, list[Characters]]:
    """Splits sets that overlap: for `[a-z]` and `c`, the symbols are `[abd-z]` and `c`."""
    cuts = set()
    for characters in sets:
        for first, last in characters.ranges:
            cuts |= {first, last + 1}
    ranges_by_holders = defaultdict(list)
    for first, after in itertools.pairwise(sorted(cuts)):
        holders = frozenset(characters for characters in sets if first in characters)
        ranges_by_holders[holders].append((first, after - 1))
    symbols = defaultdict(list)
    for holders, ranges in ranges_by_holders.items():
        for characters in holders:
            symbols[characters].append(Characters.of(ranges))
    return symbols


def _determinised(nfa: _Nfa) -> _Dfa | None:
    symbols = _symbols_by_set({characters for characters, _ in nfa.moves.values()})
    subsets = [nfa.reached_freely([0])]
    moves = []
    steps = 0
    for subset in subsets:  # it grows as new ones are found
        targets = defaultdict(set)
        for state in sorted(subset & nfa.moves.keys()):
            characters, target = nfa.moves[state]
            for symbol in symbols[characters]:
                targets[symbol].add(target)
        own_moves = {}
        for symbol, states in targets.items():
            reached = nfa.reached_freely(states)
            if reached not in subsets:
                subsets.append(reached)
            own_moves[symbol] = subsets.index(reached)
            steps += len(reached)
            if len(subsets) > _MAX_STATES or steps > _MAX_STEPS:
                return None
        moves.append(own_moves)
    return _Dfa(moves, {number for number, subset in enumerate(subsets) if nfa.end in subset})


def _representatives(dfa: _Dfa) -> list[int]:
    """For each state, the first state that accepts the same texts."""
    blocks = [0] * len(dfa.moves)
    while True:
        first_with: dict[object, int] = {}
        finer = []
        for state, moves in enumerate(dfa.moves):
            behaviour = frozenset((symbol, blocks[target]) for symbol, target in moves.items())
            finer.append(first_with.setdefault((state in dfa.accepting, behaviour), state))
        if finer == blocks:
            return blocks
        blocks = finer


_Edges = dict[tuple[int, int], Regex]


def _either(one: Regex | None, another: Regex) -> Regex:
    if one is None:
        return another
    if isinstance(one, Characters) and isinstance(another, Characters):
        return one | another
    options = one.parts if isinstance(one, Choice) else (one,)
    return Choice([*options, another])


def _one_after_another(parts: Iterable[Regex]) -> Regex:
    flat: list[Regex] = []
    for part in parts:
        flat += part.parts if isinstance(part, Sequence) else [part]
    return Sequence(flat)


def _minimal_edges(dfa: _Dfa) -> _Edges:
    blocks = _representatives(dfa)
    edges: _Edges = {(_ENTRY, 0): Sequence([])}
    for state in sorted(set(blocks)):
        for symbol, target in dfa.moves[state].items():
            ends = (state, blocks[target])
            edges[ends] = _either(edges.get(ends), symbol)
        if state in dfa.accepting:
            edges[state, _EXIT] = Sequence([])
    return edges


def _cheapest_state(edges: _Edges) -> int:
    """The state whose elimination writes the least."""
    incoming = defaultdict(list)
    outgoing = defaultdict(list)
    for (source, target), regex in edges.items():
        if source != target:
            outgoing[source].append(regex.size)
            incoming[target].append(regex.size)

    def growth(state: int) -> int:
        ins = incoming[state]
        outs = outgoing[state]
        loop = edges[state, state].size if (state, state) in edges else 0
        return sum(ins) * (len(outs) - 1) + sum(outs) * (len(ins) - 1) + loop * (len(ins) * len(outs) - 1)

    return min(sorted(incoming.keys() - {_EXIT}), key=growth)


def _eliminate(state: int, edges: _Edges) -> None:
    """Replaces each way through the state by one edge."""
    loops = []
    if (state, state) in edges:
        loops.append(Repeat(edges.pop((state, state)), 0, None, is_possessive=True))
    incoming = {source: edges.pop((source, target)) for source, target in list(edges) if target == state}
    outgoing = {target: edges.pop((source, target)) for source, target in list(edges) if source == state}
    for source, target in itertools.product(incoming, outgoing):
        through = _one_after_another([incoming[source], *loops, outgoing[target]])
        edges[source, target] = _either(edges.get((source, target)), through)


def without_backtracking(regex: Regex) -> Regex | None:
    """An equal regular expression that takes linear time and little stack, or None if that would be too large."""
    dfa = _determinised(_Nfa(regex)) if regex.size <= _MAX_SIZE else None
    if dfa is None:
        return None
    edges = _minimal_edges(dfa)
    while edges.keys() != {(_ENTRY, _EXIT)}:
        _eliminate(_cheapest_state(edges), edges)
        if any(edge.size > _MAX_SIZE or edge.height > _MAX_HEIGHT for edge in edges.values()):
            return None
    return edges[_ENTRY, _EXIT]
