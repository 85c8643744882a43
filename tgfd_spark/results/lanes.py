"""Cuts a group's whole history down to what the report draws: a stretch of time, and a lane for each of a few values.

A set of snapshots is an integer with a bit for each position, so 0b1101 is the first, the third and the fourth.
"""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple

from pyspark.sql import Row

from tgfd_spark.results.report.details import Group, Lane, Run
from tgfd_spark.results.violation_text import SeenMatch, matches_of, what_is_wrong
from tgfd_spark.rules.display.text import shortened
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.timeline import Timeline
from tgfd_spark.rules.value_types import Kind

LANES = 6
# In snapshots.
_WIDEST_FOCUS = 110
_MARGIN = 20
# In characters.
_LONGEST_VALUE = 80
_LEAD_IN = 20


@dataclass(frozen=True)
class History:
    """The matches of a group that have the same `terms`; without `terms`, all that are left over."""

    key: dict[str, str | None]
    terms: dict[str, str | None] | None
    who: dict[str, str]
    """The vertices that all of these matches share."""
    y: int
    """Two matches agree on `then` if they have the same `y`."""
    side: int
    broken: int | None
    """The index in `then` of a literal that they fail on their own."""
    matches: int
    held: int
    """The snapshots that have such a match."""
    violated: int
    """Those in which it violates."""


class Example(NamedTuple):
    """One violation in words, if that could be done, and the position of its partner."""

    words: str | None
    partner_position: int


def _union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def _as_set(positions: range) -> int:
    return ((1 << len(positions)) - 1) << positions.start


def _ranges(snapshots: int) -> list[range]:
    """The runs of consecutive positions."""
    first_to_last = f"{snapshots:b}"[::-1]
    return [range(*ones.span()) for ones in re.finditer("1+", first_to_last)]


def _earliest(snapshots: int) -> int:
    lowest_bit = snapshots & -snapshots
    return lowest_bit.bit_length() - 1


def _latest(snapshots: int) -> int:
    return snapshots.bit_length() - 1


def _focus(violated: int) -> range:
    """The stretch with the most violating snapshots that is narrow enough to draw."""
    positions = list(itertools.chain(*_ranges(violated)))
    ends = [bisect.bisect_left(positions, position + _WIDEST_FOCUS) for position in positions]
    start = max(range(len(positions)), key=lambda index: ends[index] - index)
    return range(positions[start], positions[ends[start] - 1] + 1)


def _partner(
    rule: Rule, ours: History, histories: Sequence[History], position: int, timeline: Timeline
) -> tuple[History, int] | None:
    """The latest history that `ours` conflicts with at `position`, and when. None if it is among the left over."""
    if ours.broken is not None or rule.within is None:
        return ours, position
    reach = _as_set(timeline.reach_of(position, rule.within))
    far_side = 1 - ours.side if rule.is_ordered else 0
    partners = [other for other in histories if other.side == far_side and other.y != ours.y and other.held & reach]
    if not partners:
        return None
    theirs = max(partners, key=lambda history: (_latest(history.held & reach), history.matches))
    return theirs, _latest(theirs.held & reach)


def first_in_focus(histories: Sequence[History]) -> int:
    """The position of the violation that serves as a group's example."""
    return _focus(_union(history.violated for history in histories)).start


def _time_words(position: int, timeline: Timeline) -> str:
    time = timeline.text(position)
    return f"t = {time}" if timeline.kind is Kind.INTEGER else time


def example_of(rule: Rule, row: Row, timeline: Timeline) -> Example:
    """From a row as `matches_of` takes it, with `other_pos`."""
    ours, theirs = matches_of(rule, row)
    ours = ours._replace(spelling=_time_words(row.pos, timeline))
    theirs = theirs._replace(spelling=_time_words(row.other_pos, timeline))
    wrong = what_is_wrong(rule, ours, theirs, row.side)
    words = f"It is {wrong}." if rule.is_stays else f"At {ours.spelling}, {wrong}."
    return Example(words, row.other_pos)


def _example(rule: Rule, histories: Sequence[History], position: int, timeline: Timeline) -> Example:
    """One violation at `position`, from the histories alone."""

    def seen(history: History, at: int) -> SeenMatch:
        return SeenMatch(
            _time_words(at, timeline), _telling_ids(history, histories), history.terms or {}, history.broken
        )

    violating = [history for history in histories if history.violated & (1 << position)]
    for ours in sorted(violating, key=lambda history: history.matches):
        partner = _partner(rule, ours, histories, position, timeline)
        if partner is not None:
            theirs, their_position = partner
            own = seen(ours, position)
            wrong = what_is_wrong(rule, own, seen(theirs, their_position), ours.side)
            return Example(f"At {own.spelling}, {wrong}.", their_position)
    return Example(None, position)


def _is_outlier(history: History, histories: Sequence[History]) -> bool:
    """Whether a more frequent value starts no later than this one, and ends no earlier."""
    for other in histories:
        is_rival = other.side == history.side and other.y != history.y and other.broken is None
        surrounds = _earliest(other.held) <= _earliest(history.held) and _latest(other.held) >= _latest(history.held)
        if is_rival and other.matches > history.matches and surrounds:
            return True
    return False


def _telling_ids(history: History, histories: Sequence[History]) -> dict[str, str]:
    """Leaves out an id that the whole group has, or that only repeats a value, as `city:Paris` does."""
    values = {value for value in (history.terms or {}).values() if value}
    telling = {}
    for variable, id_ in history.who.items():
        is_shared = all(other.who.get(variable) == id_ for other in histories)
        repeats_a_value = id_ in values or id_.partition(":")[2] in values
        if not is_shared and not repeats_a_value:
            telling[variable] = id_
    return telling


def _first_difference(text: str, other: str) -> int:
    for index, (ours, theirs) in enumerate(zip(text, other, strict=False)):
        if ours != theirs:
            return index
    return min(len(text), len(other))


def _short(text: str, rivals: Iterable[str | None] = ()) -> str:
    """A long text keeps the place where it first differs from the most similar of its rivals."""
    if len(text) <= _LONGEST_VALUE:
        return text
    alike = max((_first_difference(text, rival) for rival in rivals if rival and rival != text), default=0)
    if alike > _LONGEST_VALUE - _LEAD_IN:
        text = f"{text[:_LEAD_IN]}…{text[alike - _LEAD_IN :]}"
    return shortened(text, _LONGEST_VALUE)


def _all_short(texts: Mapping[str, str | None], rivals: Sequence[Mapping[str, str | None]]) -> dict[str, str | None]:
    short: dict[str, str | None] = {}
    for name, text in texts.items():
        short[name] = text and _short(text, [rival.get(name) for rival in rivals])
    return short


def _lifetime(rule: Rule, histories: Sequence[History], timeline: Timeline) -> range:
    if rule.within is None:
        # Only the failing matches are known, not how long their vertices last.
        return range(len(timeline))
    runs = _ranges(_union(history.held for history in histories))
    return range(runs[0].start, runs[-1].stop)


def _with_a_lane(histories: Sequence[History], in_view: int, in_focus: int) -> list[History]:
    """In the order in which they are drawn."""
    drawn = [history for history in histories if history.held & in_view]
    if len(drawn) > LANES:
        drawn = [history for history in drawn if history.held & in_focus][:LANES]
    return sorted(drawn, key=lambda history: (history.side, _earliest(history.held & in_view), -history.matches))


def group_of(
    rule: Rule, histories: Sequence[History], violating_matches: int, timeline: Timeline, example: Example | None = None
) -> Group:
    """`histories` come in the order of their claim to a lane. An `example` is from the snapshot `first_in_focus`."""
    with_values = [history for history in histories if history.terms is not None]
    violated = _union(history.violated for history in histories)
    focus = _focus(violated)
    example = example or _example(rule, with_values, focus.start, timeline)
    # The picture reaches back to the example's partner, if that is near.
    start = max(example.partner_position, focus.stop - _WIDEST_FOCUS - _MARGIN)
    lifetime = _lifetime(rule, histories, timeline)
    in_view = _as_set(range(max(start - _MARGIN, lifetime.start), min(focus.stop + _MARGIN, lifetime.stop)))
    drawn = _with_a_lane(with_values, in_view, in_focus=_as_set(range(start, focus.stop)))
    drawn_terms = [history.terms or {} for history in drawn]

    def runs(snapshots: int) -> list[Run]:
        return [[timeline.text(run[0]), timeline.text(run[-1])] for run in _ranges(snapshots & in_view)]

    def lane(history: History) -> Lane:
        return Lane(
            terms=_all_short(history.terms or {}, drawn_terms),
            who={name: _short(id_) for name, id_ in _telling_ids(history, histories).items()},
            side=history.side,
            is_broken=history.broken is not None,
            is_odd=not rule.is_directed and _is_outlier(history, with_values),
            matches_at_once=round(history.matches / history.held.bit_count()),
            held=runs(history.held),
        )

    return Group(
        key=_all_short(histories[0].key, ()),
        violating_matches=violating_matches,
        example=example.words,
        shown=runs(in_view)[0],
        violated=runs(violated),
        violates_elsewhere=bool(violated & ~in_view),
        lanes=[lane(history) for history in drawn],
        rest_held=runs(_union(history.held for history in histories if history not in drawn)),
    )
