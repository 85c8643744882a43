"""Bounds the work of a backtracking matcher, and makes possessive the repeats that it need never go back into."""

from __future__ import annotations

import math
from functools import reduce
from operator import or_
from typing import NamedTuple

from tgfd_spark.rules.regexes.nodes import Characters, Choice, Regex, Repeat, Sequence

_LONG_TEXT = 1_000
"""How many ways an unbounded repeat of one character counts for."""

_BEYOND_ANY_LIMIT = 1e15


class Analysis(NamedTuple):
    regex: Regex
    """It matches the same texts."""
    ways: float
    """How many ways of matching may have to be tried: 1 where the next character always decides what to do."""


class Follow(NamedTuple):
    """The characters that may come after a part of a regular expression."""

    next: Characters = Characters()
    anywhere: Characters = Characters()


def analysed(regex: Regex, follow: Follow) -> Analysis:
    if isinstance(regex, Sequence):
        return _sequence(regex, follow)
    if isinstance(regex, Choice):
        return _choice(regex, follow)
    if isinstance(regex, Repeat):
        return _repeat(regex, follow)
    return Analysis(regex, 1)


def _may_be_empty(regex: Regex) -> bool:
    if isinstance(regex, Sequence):
        return all(map(_may_be_empty, regex.parts))
    if isinstance(regex, Choice):
        return any(map(_may_be_empty, regex.parts))
    return isinstance(regex, Repeat) and (regex.fewest == 0 or _may_be_empty(regex.body))


def _first(regex: Regex) -> Characters:
    """The characters with which a match may start."""
    if isinstance(regex, Characters):
        return regex
    first = Characters()
    for part in regex.parts:
        first |= _first(part)
        if isinstance(regex, Sequence) and not _may_be_empty(part):
            break
    return first


def _next_character(regex: Regex, follow: Follow) -> Characters:
    return _first(regex) | follow.next if _may_be_empty(regex) else _first(regex)


def _all_characters(regex: Regex) -> Characters:
    if isinstance(regex, Characters):
        return regex
    return reduce(or_, map(_all_characters, regex.parts), Characters())


def _ends_with_a_separator(body: Regex, follow: Follow) -> bool:
    """In `([a-z]+,)*[a-z]+` each comma ends one turn of the loop, however the letters before it are matched."""
    if not (isinstance(body, Sequence) and body.parts):
        return False
    *rest, last = body.parts
    return isinstance(last, Characters) and not last.overlaps(_all_characters(Sequence(rest)) | follow.anywhere)


def _sequence(sequence: Sequence, follow: Follow) -> Analysis:
    parts: list[Analysis] = []
    for part in reversed(sequence.parts):
        parts.insert(0, analysed(part, follow))
        follow = Follow(_next_character(part, follow), _all_characters(part) | follow.anywhere)
    return Analysis(Sequence(part.regex for part in parts), math.prod(float(part.ways) for part in parts))


def _choice(choice: Choice, follow: Follow) -> Analysis:
    # Inside a possessive repeat the first option that fits is final, so one that fits anywhere must come last.
    options = [analysed(option, follow) for option in sorted(choice.parts, key=_may_be_empty)]
    is_decided = sum(map(_may_be_empty, choice.parts)) <= 1
    seen = Characters()
    for option in choice.parts:
        start = _next_character(option, follow)
        is_decided = is_decided and not start.overlaps(seen)
        seen |= start
    ways = [option.ways for option in options]
    return Analysis(Choice(option.regex for option in options), max(ways) if is_decided else sum(ways))


def _repeat(repeat: Repeat, follow: Follow) -> Analysis:
    first = _first(repeat.body)
    another_turn = Follow(first | follow.next, _all_characters(repeat.body) | follow.anywhere)
    body = analysed(repeat.body, follow if repeat.most == 1 else another_turn)
    knows_when_to_stop = repeat.fewest == repeat.most or not (first.overlaps(follow.next) or _may_be_empty(repeat.body))
    if knows_when_to_stop and body.ways == 1:
        return Analysis(Repeat(body.regex, repeat.fewest, repeat.most, is_possessive=repeat.most is None), 1)

    if repeat.most is None and _ends_with_a_separator(repeat.body, follow):
        # What follows reads again the text of the last turn, which failed.
        return Analysis(Repeat(body.regex, repeat.fewest, None, is_possessive=True), body.ways + 1)

    regex = Repeat(body.regex, repeat.fewest, repeat.most)
    if repeat.most is None:
        # Java repeats a group by recursion, so that a long text overflows its stack.
        return Analysis(regex, _LONG_TEXT if isinstance(repeat.body, Characters) else math.inf)
    ways = 1.0 if knows_when_to_stop else repeat.most - repeat.fewest + 1.0
    for _ in range(repeat.most):
        ways = min(ways * body.ways, _BEYOND_ANY_LIMIT)
    return Analysis(regex, ways)
